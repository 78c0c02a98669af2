//! Progress bars. They appear only on a terminal, and only once the work has taken a while.

use indicatif::{ProgressBar, ProgressStyle};
use spkl::io::Progress;
use spkl_core::runtime::progress;
use std::ffi::c_char;
use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(200);

/// How much is done of how much, which is 0 while that is unknown. There is one bar at a time.
static DONE: AtomicU64 = AtomicU64::new(0);
static TOTAL: AtomicU64 = AtomicU64::new(0);

fn advance(done: u64, total: Option<u64>) {
    DONE.store(done, Relaxed);
    TOTAL.store(total.unwrap_or(0), Relaxed);
}

/// Draws until the sender of `finished` is gone. The clock runs also while the work has nothing to tell.
fn draw(label: &'static str, finished: mpsc::Receiver<()>) {
    let bar = ProgressBar::hidden().with_message(label);
    while finished.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
        let total = TOTAL.load(Relaxed);
        let template = if total > 0 { "{msg} {wide_bar} {percent}% {elapsed}" } else { "{msg} {spinner} {elapsed}" };
        ProgressStyle::with_template(template).into_iter().for_each(|style| bar.set_style(style));
        bar.set_length(total);
        bar.set_position(DONE.load(Relaxed));
        if bar.is_hidden() {
            bar.set_draw_target(indicatif::ProgressDrawTarget::stderr());
        }
        bar.tick();
    }
    bar.finish_and_clear();
}

pub fn with_bar<R>(label: &'static str, work: impl FnOnce(Progress<'_>) -> R) -> R {
    advance(0, None);
    std::thread::scope(|scope| {
        let (_working, finished) = mpsc::channel();
        if std::io::stderr().is_terminal() {
            // Without a thread there is no bar.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || draw(label, finished));
        }
        work(&advance)
    })
}

/// Runs a factorization, which tells its progress as it does to `mkl_progress`.
pub fn factoring<R>(work: impl FnOnce() -> R) -> R {
    unsafe extern "C" fn hear(_: *mut i64, percent: *mut i64, _: *mut c_char, _: usize) -> i32 {
        // SAFETY: the library passes the address of a number.
        advance(unsafe { *percent } as u64, Some(100));
        0
    }
    progress::install(Some(hear));
    let result = with_bar("factoring", |_| work());
    progress::install(None);
    result
}
