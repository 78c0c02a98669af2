//! The service calls that install a program's routines. Fortran passes a routine as C does.

use super::boundary::Outcome;
use super::xerbla;
use spkl_core::error::{Error, Result};
use spkl_core::runtime::progress;
use spkl_export::export;
use std::ffi::c_char;
use std::mem::transmute;

/// Hears that argument number num of the routine name, a text of len characters, is wrong.
pub type XerblaEntry = Option<unsafe extern "C" fn(name: *const c_char, num: *const i32, len: i32)>;

/// Hears that stage, a text of stage_len characters, has come to step. Returns 0 to go on, and anything else to stop.
pub type ProgressEntry =
    Option<unsafe extern "C" fn(thread: *mut i32, step: *mut i32, stage: *mut c_char, stage_len: i32) -> i32>;

/// Would hear why the library ends the process.
pub type MKLExitHandler = Option<unsafe extern "C" fn(why: i32)>;

impl Outcome for XerblaEntry {
    fn failure(_: &Error) -> Self {
        None
    }
}

impl Outcome for ProgressEntry {
    fn failure(_: &Error) -> Self {
        None
    }
}

/// Installs a routine in place of the program's xerbla, or with null undoes that, and returns the one that was in force.
#[export(fortran = "mkl_set_xerbla")]
unsafe fn set_xerbla(xerbla: XerblaEntry) -> Result<XerblaEntry> {
    // SAFETY: the types differ only in the width of integers, as `Routine` explains.
    unsafe {
        let previous = xerbla::install(transmute::<XerblaEntry, Option<xerbla::Routine>>(xerbla));
        Ok(transmute::<xerbla::Routine, XerblaEntry>(previous))
    }
}

/// Installs a routine in place of mkl_progress, or with null undoes that, and returns the one that was in force.
#[export(fortran = "mkl_set_progress")]
unsafe fn set_progress(progress: ProgressEntry) -> Result<ProgressEntry> {
    // SAFETY: as above.
    unsafe {
        let previous = progress::install(transmute::<ProgressEntry, Option<progress::Routine>>(progress));
        Ok(transmute::<progress::Routine, ProgressEntry>(previous))
    }
}

macro_rules! replaceable {
    ($($name:ident),*) => {$(
        /// Returns 0. A program that defines this routine hears how far a factorization has come, and can stop it.
        #[unsafe(no_mangle)]
        #[cfg_attr(target_os = "linux", unsafe(link_section = "spkl_default_progress"))]
        pub extern "C" fn $name(thread: *mut i32, step: *mut i32, stage: *mut c_char, lstage: i32) -> i32 {
            // The compiler would merge equal functions into one symbol.
            std::hint::black_box((stringify!($name), thread, step, stage, lstage));
            0
        }
    )*};
}

replaceable!(mkl_progress, mkl_progress_, MKL_PROGRESS, MKL_PROGRESS_);

/// Accepts a handler that is never called: SPKL reports every failure to its caller, and never ends the process.
#[export(c = "MKL_Set_Exit_Handler")]
fn set_exit_handler(_handler: MKLExitHandler) -> Result<()> {
    Ok(())
}

#[export(fortran = "mkl_set_exit_handler")]
fn fortran_set_exit_handler(handler: MKLExitHandler) -> Result<()> {
    set_exit_handler(handler)
}
