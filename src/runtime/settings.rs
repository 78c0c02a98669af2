//! Settings from the environment, each read at its first use, and lines on standard error.

use std::ffi::CStr;
use std::fmt;
use std::io::{Cursor, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What `parse` makes of the environment variable `name`. Allocates nothing.
pub fn variable<R>(name: &CStr, parse: impl FnOnce(&str) -> Option<R>) -> Option<R> {
    // SAFETY: `getenv` gives null or a C string, which stays while the host leaves the variable alone.
    let value = unsafe { CStr::from_ptr(libc::getenv(name.as_ptr()).as_ref()?) };
    parse(value.to_str().ok()?.trim())
}

/// The value of an on-or-off variable, if it is set.
pub fn switch(name: &CStr) -> Option<bool> {
    variable(name, |value| Some(!["", "0", "false", "no", "off"].iter().any(|off| value.eq_ignore_ascii_case(off))))
}

/// `SPKL_CHECK`: validate indices before products and triangular solves.
pub fn check() -> bool {
    static CHECK: LazyLock<bool> = LazyLock::new(|| switch(c"SPKL_CHECK") == Some(true));
    *CHECK
}

static VERBOSE: LazyLock<AtomicBool> = LazyLock::new(|| (switch(c"SPKL_VERBOSE") == Some(true)).into());

/// `SPKL_VERBOSE`: log each call.
pub fn verbose() -> bool {
    VERBOSE.load(Relaxed)
}

pub fn set_verbose(verbose: bool) {
    VERBOSE.store(verbose, Relaxed);
}

/// Prints one line to standard error in one write, cut at 1 KiB. Allocates nothing and never panics.
#[cold]
pub fn print_line(text: fmt::Arguments<'_>) {
    let mut line = [0; 1024];
    let mut cursor = Cursor::new(&mut line[..1023]);
    // A full buffer cuts the line short, and there is nowhere to report a closed stderr.
    let _ = write!(cursor, "SPKL: {text}");
    let len = cursor.position() as usize;
    line[len] = b'\n';
    let _ = std::io::stderr().write_all(&line[..=len]);
}

/// Prints a line under `SPKL_VERBOSE`.
macro_rules! log {
    ($($text:tt)+) => {
        if $crate::runtime::settings::verbose() {
            $crate::runtime::settings::print_line(format_args!($($text)+));
        }
    };
}

pub(crate) use log;
