//! Settings from the environment, each read at its first use, and the lines of errors and of the log.

use super::file::Name;
use super::shared::lock;
use crate::error::Result;
use std::ffi::CStr;
use std::fmt;
use std::fs::File;
use std::io::{Cursor, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};

static IGNORES_MKL: AtomicBool = AtomicBool::new(false);

/// From now on, variables whose names start with `MKL_` count as unset.
pub fn ignore_mkl_variables() {
    IGNORES_MKL.store(true, Relaxed);
}

pub fn ignores_mkl_variables() -> bool {
    IGNORES_MKL.load(Relaxed)
}

/// What `parse` makes of the environment variable `name`. Allocates nothing.
pub fn variable<R>(name: &CStr, parse: impl FnOnce(&str) -> Option<R>) -> Option<R> {
    if ignores_mkl_variables() && name.to_bytes().starts_with(b"MKL_") {
        return None;
    }
    // SAFETY: `getenv` gives null or a C string, which stays while the host leaves the variable alone.
    let value = unsafe { CStr::from_ptr(libc::getenv(name.as_ptr()).as_ref()?) };
    parse(value.to_str().ok()?.trim())
}

/// The value of an on-or-off variable, if it is set.
pub fn switch(name: &CStr) -> Option<bool> {
    variable(name, |value| Some(!["", "0", "false", "no", "off"].iter().any(|off| value.eq_ignore_ascii_case(off))))
}

/// `SPKL_CHECK`: validate indices before products and triangular solves.
#[inline]
pub fn check() -> bool {
    static CHECK: LazyLock<bool> = LazyLock::new(|| switch(c"SPKL_CHECK") == Some(true));
    *CHECK
}

static VERBOSE: LazyLock<AtomicBool> =
    LazyLock::new(|| (switch(c"SPKL_VERBOSE").or_else(|| switch(c"MKL_VERBOSE")) == Some(true)).into());

/// `SPKL_VERBOSE`, else `MKL_VERBOSE`: log each call.
#[inline]
pub fn verbose() -> bool {
    VERBOSE.load(Relaxed)
}

pub fn set_verbose(verbose: bool) {
    VERBOSE.store(verbose, Relaxed);
}

/// Where the log goes, if not to standard error.
static LOG: LazyLock<Mutex<Option<File>>> =
    LazyLock::new(|| variable(c"MKL_VERBOSE_OUTPUT_FILE", |name| open_log(name.as_bytes()).ok()).into());

fn open_log(name: &[u8]) -> Result<File> {
    Ok(Name::new(&[name])?.open(libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND)?)
}

/// Appends the log to the file `name` from now on.
pub fn log_to(name: &[u8]) -> Result<()> {
    open_log(name).map(|file| *lock(&LOG) = Some(file))
}

/// Writes one line in one write, cut at 1 KiB. Allocates nothing and never panics.
fn write_line(to: &mut dyn Write, text: fmt::Arguments<'_>) {
    let mut line = [0; 1024];
    let mut cursor = Cursor::new(&mut line[..1023]);
    // A full buffer cuts the line short, and there is nowhere to report a failed write.
    let _ = write!(cursor, "SPKL: {text}");
    let len = cursor.position() as usize;
    line[len] = b'\n';
    let _ = to.write_all(&line[..=len]);
}

/// Prints one line to standard error.
#[cold]
pub fn print_line(text: fmt::Arguments<'_>) {
    write_line(&mut std::io::stderr(), text);
}

/// Adds one line to the log.
#[cold]
pub fn log_line(text: fmt::Arguments<'_>) {
    match lock(&LOG).as_mut() {
        Some(file) => write_line(file, text),
        None => print_line(text),
    }
}

/// Prints a line under `SPKL_VERBOSE`.
#[macro_export]
macro_rules! log_if_verbose {
    ($($text:tt)+) => {
        if $crate::runtime::settings::verbose() {
            $crate::runtime::settings::log_line(format_args!($($text)+));
        }
    };
}

pub use log_if_verbose as log;
