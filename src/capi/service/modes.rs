//! The log, the use of the environment, and the choice of an MPI library.

use crate::capi::decode::{self, value};
use crate::capi::types::In;
use spkl_core::error::Result;
use spkl_core::runtime::settings;
use spkl_export::export;
use std::ffi::{CStr, c_char};

/// Turns the log of SPKL_VERBOSE off for 0, or on for 1 or 2. Returns enable, or -1 if it is none of those.
#[export(c = "MKL_Verbose")]
fn verbose(enable: i32) -> Result<i32> {
    if !(0..=2).contains(&enable) {
        return Ok(-1);
    }
    settings::set_verbose(enable > 0);
    // MKL's manual promises the previous state, but MKL returns the new one.
    Ok(enable)
}

/// Appends the log to a file from now on. Returns 0, or 1 if the file cannot be opened.
#[export(c = "MKL_Verbose_Output_File")]
unsafe fn output_file(fname: *const c_char) -> Result<i32> {
    Ok((fname.is_null() || settings::log_to(unsafe { CStr::from_ptr(fname) }.to_bytes()).is_err()).into())
}

/// With mode 1, the MKL_ variables of the environment that have not yet been read are ignored. Mode 0 only asks.
/// Returns the previous mode.
#[export(c = "MKL_Set_Env_Mode")]
fn set_env_mode(mode: i32) -> Result<i32> {
    let previous = settings::ignores_mkl_variables();
    if mode == 1 {
        settings::ignore_mkl_variables();
    }
    Ok(previous.into())
}

/// Returns -3, which says that no MPI library can be chosen: SPKL loads none.
#[export(c = "MKL_Set_mpi")]
fn set_mpi(_vendor: i32, _custom_library_name: *const c_char) -> Result<i32> {
    Ok(-3)
}

#[export(fortran = "mkl_verbose")]
unsafe fn fortran_verbose(enable: In<i32>) -> Result<i32> {
    verbose(unsafe { value("enable", enable) }?)
}

// The name ends at its hidden length, without trailing blanks, or at a NUL that the program has appended.
#[export(fortran = "mkl_verbose_output_file")]
unsafe fn fortran_output_file(file_path: *const c_char, hidden_len: i32) -> Result<i32> {
    let text = unsafe { decode::slice("file_path", file_path.cast::<u8>(), hidden_len.max(0) as usize) };
    let name = text.map(|text| text.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end());
    Ok(name.and_then(settings::log_to).is_err().into())
}

#[export(fortran = "mkl_set_env_mode")]
unsafe fn fortran_set_env_mode(mode: In<i32>) -> Result<i32> {
    set_env_mode(unsafe { value("mode", mode) }?)
}

#[export(fortran = "mkl_set_mpi")]
unsafe fn fortran_set_mpi(vendor: In<i32>, custom_library_name: *const c_char, _hidden_len: i32) -> Result<i32> {
    set_mpi(unsafe { value("vendor", vendor) }?, custom_library_name)
}
