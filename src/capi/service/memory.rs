//! Aligned allocation. Each block has its size, its alignment and the start of its allocation just before it.

use crate::capi::decode::value;
use crate::capi::types::In;
use crate::error::Result;
use crate::runtime::scratch;
use spkl_export::export;
use std::ffi::c_void;

#[derive(Clone, Copy)]
struct Prefix {
    allocation: *mut c_void,
    size: usize,
    alignment: usize,
}

/// Null if there is no memory. An alignment that is no power of two, or is less than a cache line, becomes a cache line.
fn allocate(size: usize, alignment: usize, cleared: bool) -> *mut c_void {
    let alignment = if alignment.is_power_of_two() { alignment.max(64) } else { 64 };
    let total = size.saturating_add(alignment + size_of::<Prefix>());
    if total > isize::MAX as usize {
        return std::ptr::null_mut();
    }
    // SAFETY: the allocation has room for the prefix and the block at any alignment.
    unsafe {
        let allocation = if cleared { libc::calloc(total, 1) } else { libc::malloc(total) };
        if allocation.is_null() {
            return allocation;
        }
        let block = allocation.map_addr(|start| (start + size_of::<Prefix>()).next_multiple_of(alignment));
        block.cast::<Prefix>().sub(1).write(Prefix { allocation, size, alignment });
        block
    }
}

/// An aligned block, or null.
#[export(c = "MKL_malloc")]
fn malloc(size: usize, align: i32) -> Result<*mut c_void> {
    Ok(allocate(size, align as usize, false))
}

/// An aligned block of zeros, or null.
#[export(c = "MKL_calloc")]
fn calloc(num: usize, size: usize, align: i32) -> Result<*mut c_void> {
    Ok(allocate(num.saturating_mul(size), align as usize, true))
}

/// Resizes a block and keeps its alignment. Size 0 frees it. Without memory, returns null and leaves it alone.
#[export(c = "MKL_realloc")]
unsafe fn realloc(ptr: *mut c_void, size: usize) -> Result<*mut c_void> {
    if ptr.is_null() {
        return malloc(size, 0);
    }
    unsafe {
        let old = *ptr.cast::<Prefix>().sub(1);
        let block = if size == 0 { std::ptr::null_mut() } else { allocate(size, old.alignment, false) };
        if !block.is_null() {
            block.copy_from_nonoverlapping(ptr, size.min(old.size));
        }
        if size == 0 || !block.is_null() {
            free(ptr)?;
        }
        Ok(block)
    }
}

/// Frees a block, which may be null.
#[export(c = "MKL_free")]
unsafe fn free(ptr: *mut c_void) -> Result<()> {
    if !ptr.is_null() {
        unsafe { libc::free((*ptr.cast::<Prefix>().sub(1)).allocation) };
    }
    Ok(())
}

/// Frees the work space that is kept between calls.
#[export(c = "MKL_Free_Buffers")]
#[export(c = "MKL_Thread_Free_Buffers")]
#[export(fortran = "mkl_free_buffers")]
#[export(fortran = "mkl_thread_free_buffers")]
fn free_buffers() -> Result<()> {
    scratch::release();
    Ok(())
}

#[export(fortran = "mkl_malloc")]
unsafe fn fortran_malloc(size: In<usize>, align: In<i32>) -> Result<*mut c_void> {
    unsafe { malloc(value("size", size)?, value("align", align)?) }
}

#[export(fortran = "mkl_calloc")]
unsafe fn fortran_calloc(num: In<usize>, size: In<usize>, align: In<i32>) -> Result<*mut c_void> {
    unsafe { calloc(value("num", num)?, value("size", size)?, value("align", align)?) }
}

#[export(fortran = "mkl_realloc")]
unsafe fn fortran_realloc(ptr: In<*mut c_void>, size: In<usize>) -> Result<*mut c_void> {
    unsafe { realloc(value("ptr", ptr)?, value("size", size)?) }
}

#[export(fortran = "mkl_free")]
unsafe fn fortran_free(ptr: In<*mut c_void>) -> Result<()> {
    unsafe { free(value("ptr", ptr)?) }
}
