//! The version calls. The numbers give the level of MKL's interface; the strings name SPKL.

use crate::capi::decode;
use crate::capi::types::Out;
use spkl_core::error::Result;
use spkl_export::export;
use std::ffi::c_char;

const VERSION: &str =
    concat!("SPKL ", env!("CARGO_PKG_VERSION"), ", with the sparse interface of MKL Version 2025.3\0");

#[repr(C)]
#[allow(non_snake_case)]
pub struct MKLVersion {
    pub MajorVersion: i32,
    pub MinorVersion: i32,
    pub UpdateVersion: i32,
    pub PatchVersion: i32,
    pub ProductStatus: *mut c_char,
    pub Build: *mut c_char,
    pub Processor: *mut c_char,
    pub Platform: *mut c_char,
}

/// The level of the interface, and strings that name SPKL.
#[export(c = "MKL_Get_Version")]
unsafe fn version(ver: Out<MKLVersion>) -> Result<()> {
    let text = |text: &'static str| text.as_ptr().cast_mut().cast();
    let (build, platform) = (text(concat!("SPKL ", env!("CARGO_PKG_VERSION"), "\0")), text("64-bit architecture\0"));
    *unsafe { decode::output("ver", ver) }? = MKLVersion {
        MajorVersion: 2025,
        MinorVersion: 0,
        UpdateVersion: 3,
        PatchVersion: 0,
        ProductStatus: text("SPKL\0"),
        Build: build,
        Processor: text("any processor\0"),
        Platform: platform,
    };
    Ok(())
}

/// A line that names SPKL and the level of the interface, cut to len bytes with its NUL.
#[export(c = "MKL_Get_Version_String")]
unsafe fn version_string(buf: *mut c_char, len: i32) -> Result<()> {
    let buffer = unsafe { decode::slice_mut("buf", buf.cast::<u8>(), decode::size("len", len)?.min(VERSION.len())) }?;
    buffer.copy_from_slice(&VERSION.as_bytes()[..buffer.len()]);
    buffer.last_mut().into_iter().for_each(|last| *last = 0);
    Ok(())
}

// It has no other way than the hidden length to know its buffer.
#[export(fortran = "mkl_get_version_string")]
unsafe fn fortran_version_string(buf: *mut c_char, hidden_len: i32) -> Result<()> {
    let buffer = unsafe { decode::slice_mut("buf", buf.cast::<u8>(), decode::size("len", hidden_len)?) }?;
    let text = VERSION.trim_end_matches('\0').bytes().chain(std::iter::repeat(b' '));
    buffer.iter_mut().zip(text).for_each(|(to, byte)| *to = byte);
    Ok(())
}
