//! Aligned allocation and its account. Each block has its size, its alignment and the start of its allocation just before it.

use super::codes::*;
use crate::capi::decode::{output, value};
use crate::capi::types::{In, Out};
use spkl_core::error::Result;
use spkl_core::runtime::{scratch, usage};
use spkl_export::export;
use std::ffi::{c_longlong, c_void};

#[derive(Clone, Copy)]
struct Prefix {
    allocation: *mut c_void,
    size: usize,
    alignment: usize,
}

/// Null if there is no memory, or for size 0. An alignment that is no power of two, or is less than a cache line, becomes a cache line.
fn allocate(size: usize, alignment: usize, cleared: bool) -> *mut c_void {
    let alignment = if alignment.is_power_of_two() { alignment.max(64) } else { 64 };
    let total = size.saturating_add(alignment + size_of::<Prefix>());
    if size == 0 || total > isize::MAX as usize {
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
        usage::add(size);
        block
    }
}

/// An aligned block. Null for size 0, or without memory.
#[export(c = "MKL_malloc")]
fn malloc(size: usize, align: i32) -> Result<*mut c_void> {
    Ok(allocate(size, align as usize, false))
}

/// An aligned block of zeros. Null for no bytes, or without memory.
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
        let block = allocate(size, old.alignment, false);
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
        let Prefix { allocation, size, .. } = unsafe { *ptr.cast::<Prefix>().sub(1) };
        usage::remove(size);
        unsafe { libc::free(allocation) };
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

/// Frees the work space, as mkl_free_buffers does. The library stays usable.
#[export(c = "MKL_Finalize")]
fn finalize() -> Result<()> {
    free_buffers()
}

/// Frees the work space, keeps none between calls from now on, and returns 1.
#[export(c = "MKL_Disable_Fast_MM")]
fn disable_fast_mm() -> Result<i32> {
    scratch::stop_keeping();
    Ok(1)
}

/// The bytes in the blocks of mkl_malloc and in the work space, and in nbuffers their number. The memory of handles
/// and solvers is not counted.
#[export(c = "MKL_Mem_Stat")]
unsafe fn mem_stat(nbuffers: Out<i32>) -> Result<c_longlong> {
    let (bytes, buffers) = usage::current();
    if let Ok(nbuffers) = unsafe { output("nbuffers", nbuffers) } {
        *nbuffers = buffers.try_into().unwrap_or(i32::MAX);
    }
    Ok(bytes as c_longlong)
}

/// MKL_PEAK_MEM_ENABLE and MKL_PEAK_MEM_DISABLE start and stop recording the peak of mkl_mem_stat, and return 0.
/// MKL_PEAK_MEM returns it, and MKL_PEAK_MEM_RESET also lets it start again; both return -1 if it is not being recorded.
#[export(c = "MKL_Peak_Mem_Usage")]
fn peak_mem_usage(mode: i32) -> Result<c_longlong> {
    let peak = usage::peak().map_or(-1, |bytes| bytes as c_longlong);
    Ok(match mode {
        MKL_PEAK_MEM_ENABLE | MKL_PEAK_MEM_DISABLE => {
            usage::record_peak(mode == MKL_PEAK_MEM_ENABLE);
            0
        }
        MKL_PEAK_MEM_RESET => {
            usage::reset_peak();
            peak
        }
        MKL_PEAK_MEM => peak,
        _ => -1,
    })
}

/// Returns 0, which says that no limit is set: the call concerns high-bandwidth memory, which SPKL does not use.
#[export(c = "MKL_Set_Memory_Limit")]
fn set_memory_limit(_mem_type: i32, _limit: usize) -> Result<i32> {
    Ok(0)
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

#[export(fortran = "mkl_finalize")]
fn fortran_finalize() -> Result<()> {
    finalize()
}

#[export(fortran = "mkl_disable_fast_mm")]
fn fortran_disable_fast_mm() -> Result<i32> {
    disable_fast_mm()
}

#[export(fortran = "mkl_mem_stat")]
unsafe fn fortran_mem_stat(n_buff: Out<i32>) -> Result<c_longlong> {
    unsafe { mem_stat(n_buff) }
}

#[export(fortran = "mkl_peak_mem_usage")]
unsafe fn fortran_peak_mem_usage(reset: In<i32>) -> Result<c_longlong> {
    peak_mem_usage(unsafe { value("reset", reset) }?)
}

#[export(fortran = "mkl_set_memory_limit")]
unsafe fn fortran_set_memory_limit(mem_type: In<i32>, limit: In<usize>) -> Result<i32> {
    unsafe { set_memory_limit(value("mem_type", mem_type)?, value("limit", limit)?) }
}
