//! Where errors and panics stop: each becomes the thread's last error and a return value.

use super::xerbla;
use spkl_core::error::{Error, ErrorKind, Result, error};
use spkl_core::runtime::{dispatch, pool, settings, threads};
use spkl_core::{Complex32, Complex64};
use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::fmt;
use std::io::Write;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::time::Instant;

/// What an entry point returns.
pub trait Outcome {
    /// Whether the value tells the caller of a failure. If not, a line on standard error does.
    const IS_STATUS: bool = false;

    fn failure(error: &Error) -> Self;
}

impl Outcome for () {
    fn failure(_: &Error) {}
}

macro_rules! zero_on_failure {
    ($($number:ty),*) => {$(
        impl Outcome for $number {
            fn failure(_: &Error) -> Self {
                Self::default()
            }
        }
    )*};
}

zero_on_failure!(i32, i64, f32, f64, Complex32, Complex64);

impl<T> Outcome for *mut T {
    fn failure(_: &Error) -> Self {
        std::ptr::null_mut()
    }
}

impl<T> Outcome for *const T {
    fn failure(_: &Error) -> Self {
        std::ptr::null()
    }
}

/// The entry point that is running.
#[derive(Clone, Copy)]
pub struct Call {
    pub name: &'static str,
}

/// Runs the body of the entry point `name`, whose `arguments` are listed with blanks between them.
#[inline(always)]
pub fn run<R: Outcome>(name: &'static str, arguments: &'static str, body: impl FnOnce(Call) -> Result<R>) -> R {
    let call = Call { name };
    let start = settings::verbose().then(Instant::now);
    let result = without_panic(|| body(call));
    if let Some(start) = start {
        call.log(start);
    }
    result.unwrap_or_else(|error| {
        if R::IS_STATUS {
            call.record(&error)
        } else {
            call.refuse(arguments, &error)
        }
        R::failure(&error)
    })
}

/// The outcome of a call that got a null pointer for a scalar.
#[cold]
pub fn null_argument<R: Outcome>(name: &'static str) -> R {
    run(name, "", |_| Err(error!(NullPointer, "an argument is a null pointer")))
}

#[inline(always)]
fn without_panic<R>(body: impl FnOnce() -> Result<R>) -> Result<R> {
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| Err(from_panic(&*payload)))
}

#[cold]
fn from_panic(payload: &(dyn std::any::Any + Send)) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    error!(Internal, "internal error: {}", text.unwrap_or("unknown cause"))
}

impl Call {
    /// For a routine whose status is an argument: runs `body`, and turns a panic into an error.
    pub fn guard<R>(self, body: impl FnOnce() -> Result<R>) -> Result<R> {
        without_panic(body)
    }

    /// Says what the call works on, for its line under `SPKL_VERBOSE`.
    #[inline(always)]
    pub fn describe(self, details: fmt::Arguments<'_>) {
        if settings::verbose() {
            DETAILS.set(Text::new(details));
        }
    }

    #[cold]
    fn log(self, start: Instant) {
        let (details, micros) = (DETAILS.replace(Text::EMPTY), start.elapsed().as_secs_f64() * 1e6);
        let (name, isa, threads) = (self.name, dispatch::expected().name(), threads::count());
        settings::log_line(format_args!("{name}({details}) kernel={isa} threads={threads} time={micros:.1}us"));
    }

    /// Makes `error` the last error of this thread and tells the handler, if there is one.
    #[cold]
    pub fn record(self, error: &Error) {
        if !self.notify(error) {
            settings::log!("{}: {error}", self.name);
        }
    }

    /// As [`Self::record`], but without a handler the error goes to standard error.
    #[cold]
    pub fn report(self, error: &Error) {
        self.refuse("", error)
    }

    /// As [`Self::report`], but the program's `xerbla` also hears of a bad argument, in place of standard error.
    #[cold]
    fn refuse(self, arguments: &str, error: &Error) {
        let handled = self.notify(error);
        if !xerbla::tell(self.name, arguments, error) && !handled {
            settings::print_line(format_args!("{}: {error}", self.name));
        }
    }

    fn notify(self, error: &Error) -> bool {
        let message = Text::new(format_args!("{}: {error}", self.name));
        LAST_KIND.set(Some(error.kind()));
        LAST_MESSAGE.set(message);
        let Some(Handler { function, context }) = *pool::lock(&HANDLER) else { return false };
        // SAFETY: whoever installed the handler vouches for it and its context.
        unsafe { function(message.0.as_ptr().cast(), context) };
        true
    }
}

/// A caller's function that is told of each error.
#[derive(Clone, Copy)]
pub struct Handler {
    pub function: unsafe extern "C" fn(message: *const c_char, context: *mut c_void),
    pub context: *mut c_void,
}

// SAFETY: the handler is documented to be called from any thread that calls the library.
unsafe impl Send for Handler {}

static HANDLER: Mutex<Option<Handler>> = Mutex::new(None);

pub fn set_handler(handler: Option<Handler>) {
    *pool::lock(&HANDLER) = handler;
}

/// The kind of this thread's last error, and its message as a C string that lives as long as the thread.
pub fn last_error() -> (Option<ErrorKind>, *const c_char) {
    (LAST_KIND.get(), LAST_MESSAGE.with(|message| message.as_ptr().cast_const().cast()))
}

pub fn clear_error() {
    LAST_KIND.set(None);
    LAST_MESSAGE.set(Text::EMPTY);
}

thread_local! {
    static LAST_KIND: Cell<Option<ErrorKind>> = const { Cell::new(None) };
    static LAST_MESSAGE: Cell<Text<1024>> = const { Cell::new(Text::EMPTY) };
    static DETAILS: Cell<Text<256>> = const { Cell::new(Text::EMPTY) };
}

/// A C string that needs no allocation and no destructor; longer text is cut.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Text<const N: usize>([u8; N]);

impl<const N: usize> Text<N> {
    const EMPTY: Self = Self([0; N]);

    #[cold]
    fn new(text: fmt::Arguments<'_>) -> Self {
        let mut bytes = [0; N];
        let _ = (&mut bytes[..N - 1]).write_fmt(text);
        Self(bytes)
    }
}

impl<const N: usize> fmt::Display for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.split(|&byte| byte == 0).next().unwrap_or_default();
        text.utf8_chunks().try_for_each(|chunk| f.write_str(chunk.valid()))
    }
}
