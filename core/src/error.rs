//! The one error type of the library.

use std::borrow::Cow;
use std::ffi::CStr;
use std::fmt::{self, Write};

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, as far as a program can act on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A required pointer is null.
    NullPointer,
    /// A size, flag or option is out of range, or does not fit the others.
    InvalidArgument,
    /// The arrays do not describe a matrix: an index out of range, pointers that run backwards.
    InvalidMatrix,
    /// The request makes sense but is not implemented.
    Unsupported,
    /// An allocation failed.
    OutOfMemory,
    /// A count does not fit the integer type.
    Overflow,
    /// The numbers defeat the method: a singular or indefinite matrix, a breakdown.
    Numerical,
    /// The operating system refused to read or write.
    Io,
    /// A file does not follow its format.
    InvalidFile,
    /// A fault in SPKL itself.
    Internal,
    /// The program's `mkl_progress` asked to stop.
    Interrupted,
    /// Only from PARDISO and DSS: less memory is allowed than factors out of core need.
    #[doc(hidden)]
    CoreLimit,
    /// Only from PARDISO and DSS: the file of the factors cannot be written or read.
    #[doc(hidden)]
    Transfer,
}

/// A kind of failure and a message that names its cause.
#[derive(Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: Cow<'static, str>,
}

pub const OUT_OF_MEMORY: Error = Error { kind: ErrorKind::OutOfMemory, message: Cow::Borrowed("out of memory") };

/// The message is one line of [`Printable`] text. Never aborts: without memory for the message, the error is [`OUT_OF_MEMORY`].
#[cold]
pub fn new(kind: ErrorKind, message: fmt::Arguments<'_>) -> Error {
    text(format_args!("{}", Printable(message))).map_or(OUT_OF_MEMORY, |text| Error { kind, message: Cow::Owned(text) })
}

impl Error {
    /// The same error, with where it happened before its message.
    #[doc(hidden)]
    #[cold]
    pub fn within(self, place: impl fmt::Display) -> Self {
        new(self.kind, format_args!("{place}: {self}"))
    }

    pub(crate) fn on_line(self, line: usize) -> Self {
        self.within(format_args!("line {line}"))
    }

    /// The cause, in words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl Clone for Error {
    fn clone(&self) -> Self {
        new(self.kind, format_args!("{self}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::OutOfMemory => OUT_OF_MEMORY,
            std::io::ErrorKind::InvalidData => error!(Io, "the packed data are damaged"),
            std::io::ErrorKind::UnexpectedEof => error!(Io, "the packed data end too early"),
            // The standard library would allocate the system's text, and abort if it could not.
            kind => {
                let mut text = [0u8; 128];
                // SAFETY: the length is that of the buffer, less a final NUL.
                let known = error
                    .raw_os_error()
                    .is_some_and(|code| unsafe { libc::strerror_r(code, text.as_mut_ptr().cast(), 127) } == 0);
                match CStr::from_bytes_until_nul(&text).ok().and_then(|text| text.to_str().ok()).filter(|_| known) {
                    Some(text) => error!(Io, "{text}"),
                    None => error!(Io, "{kind}"),
                }
            }
        }
    }
}

/// `None` if the numbers defeated the work.
pub(crate) fn unless_numerical<R>(outcome: Result<R>) -> Result<Option<R>> {
    outcome.map(Some).or_else(|error| if error.kind() == ErrorKind::Numerical { Ok(None) } else { Err(error) })
}

/// The text of `arguments`, if there is memory for it.
pub(crate) fn text(arguments: fmt::Arguments<'_>) -> Option<String> {
    let mut text = FallibleText(String::new());
    text.write_fmt(arguments).ok().map(|()| text.0)
}

/// Whether a terminal or an editor would act on `c` instead of showing it.
pub fn is_control(c: char) -> bool {
    // The others end a line, or turn the direction of writing.
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text with each control character spelt out, as in `\u{1b}`.
pub struct Printable<T>(pub T);

impl<T: fmt::Display> fmt::Display for Printable<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        struct Escaping<'a, 'b>(&'a mut fmt::Formatter<'b>);
        impl Write for Escaping<'_, '_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                text.chars().try_for_each(|c| {
                    if is_control(c) { write!(self.0, "{}", c.escape_default()) } else { self.0.write_char(c) }
                })
            }
        }
        write!(Escaping(f), "{}", self.0)
    }
}

struct FallibleText(String);

impl Write for FallibleText {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.try_reserve(text.len()).map_err(|_| fmt::Error)?;
        self.0.push_str(text);
        Ok(())
    }
}

/// `error!(InvalidArgument, "m is {m}")` builds an [`Error`].
#[macro_export]
macro_rules! new_error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::new($crate::error::ErrorKind::$kind, format_args!($($message)+))
    };
}

/// `ensure!(m >= 0, InvalidArgument, "m is {m}")` returns an [`Error`] unless the condition holds.
#[macro_export]
macro_rules! ensure_or_return {
    ($condition:expr, $($error:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($($error)+));
        }
    };
}

pub use {ensure_or_return as ensure, new_error as error};
