//! How many threads a call may use.

use super::{cores, host, settings};
use std::cell::Cell;
use std::ffi::CStr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Larger requests are cut to this.
pub const MAX_THREADS: usize = 1024;

/// A family of routines with a count of its own, numbered as MKL numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    All = 0,
    Blas = 1,
    Fft = 2,
    Vml = 3,
    Pardiso = 4,
    Lapack = 5,
}

/// The requested counts by domain; 0 is no request.
static REQUESTED: [AtomicUsize; 6] = [const { AtomicUsize::new(0) }; 6];
static DYNAMIC: LazyLock<AtomicBool> = LazyLock::new(|| settings::switch(c"MKL_DYNAMIC").unwrap_or(true).into());

thread_local! {
    static LOCAL: Cell<usize> = const { Cell::new(0) };
}

fn from_environment() -> usize {
    // OpenMP lists one count for each level of nesting; the first is the outermost.
    let read = |name: &CStr| settings::variable(name, |v| v.split(',').next()?.trim().parse().ok().filter(|&n| n > 0));
    read(c"MKL_NUM_THREADS").or_else(|| read(c"OMP_NUM_THREADS")).unwrap_or_else(cores::available)
}

/// The count for `domain`: the first that is set of this thread's, the domain's, the process's and the environment's.
pub fn of_domain(domain: Domain) -> usize {
    static DEFAULT: LazyLock<usize> = LazyLock::new(from_environment);
    let requests = [LOCAL.get(), REQUESTED[domain as usize].load(Relaxed), REQUESTED[0].load(Relaxed)];
    requests.into_iter().find(|&count| count > 0).unwrap_or_else(|| *DEFAULT).min(MAX_THREADS)
}

/// The count for the work at hand. Results may depend on it, and on nothing else about threads.
pub fn count() -> usize {
    of_domain(Domain::Blas)
}

/// Into how many parts to cut `work` so that each gets at least `grain`.
#[inline]
pub fn parts_for(work: usize, grain: usize) -> usize {
    if work < 2 * grain { 1 } else { count().min(work / grain) }
}

/// Sets the count of a domain; 0 withdraws the request.
pub fn set(domain: Domain, count: usize) {
    REQUESTED[domain as usize].store(count, Relaxed);
}

/// Sets the calling thread's own count, 0 for none, and returns the previous one.
pub fn set_local(count: usize) -> usize {
    LOCAL.replace(count)
}

/// Runs `work` with `count` as this thread's own count.
pub fn with_count<R>(count: usize, work: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            set_local(self.0);
        }
    }
    let _previous = Restore(set_local(count));
    work()
}

/// How many of `count` threads really run. Results are the same either way.
pub fn running(count: usize) -> usize {
    match dynamic() {
        true if count > 1 && host::in_openmp_region() => 1,
        true => count.min(cores::available()),
        false => count,
    }
}

/// Whether no more threads run than there are cores, and only the caller's within an OpenMP region.
pub fn dynamic() -> bool {
    DYNAMIC.load(Relaxed)
}

pub fn set_dynamic(dynamic: bool) {
    DYNAMIC.store(dynamic, Relaxed);
}
