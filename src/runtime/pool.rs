//! A spin-then-park thread pool in which the caller works.
//!
//! Tasks are claimed in increasing order by whichever thread is free, so a job finishes even when no
//! worker could be started. The pool serves one job at a time: a nested or concurrent job runs on its
//! caller alone, which keeps many callers from oversubscribing the machine.

use super::cpu::FloatMode;
use super::shared::SharedSlice;
pub use super::shared::lock;
use super::{host, memory, threads};
use crate::error::{Error, Result};
use std::any::Any;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::sync::{Condvar, Mutex, Once};
use std::time::{Duration, Instant};

/// How long an idle worker spins before it sleeps: several times what waking it would cost.
const SPIN: Duration = Duration::from_micros(300);
const WORKER_STACK: usize = 8 << 20;

/// Runs `task(0)` to `task(tasks - 1)` on up to [`threads::count`] threads and waits for them all.
///
/// A task may wait for a lower-numbered one, never for a higher-numbered one: all may run on one thread.
#[inline]
pub fn run(tasks: usize, task: impl Fn(usize) + Sync) {
    if tasks == 1 { task(0) } else { run_many(tasks, &task) }
}

/// As [`run`], for tasks that can fail. All run; the error is that of the lowest-numbered one.
pub fn try_run(tasks: usize, task: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    let first: Mutex<Option<(usize, Error)>> = Mutex::new(None);
    run(tasks, |number| {
        if let Err(error) = task(number) {
            let mut first = lock(&first);
            if first.as_ref().is_none_or(|(earlier, _)| number < *earlier) {
                *first = Some((number, error));
            }
        }
    });
    lock(&first).take().map_or(Ok(()), |(_, error)| Err(error))
}

/// The results of both, which run at the same time if `together`.
pub fn join<A: Send, B: Send>(
    together: bool,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if !together {
        return (first(), second());
    }
    let (first, second, a, b) = (Mutex::new(Some(first)), Mutex::new(Some(second)), Mutex::new(None), Mutex::new(None));
    run(2, |task| match task {
        0 => *lock(&a) = lock(&first).take().map(|first| first()),
        _ => *lock(&b) = lock(&second).take().map(|second| second()),
    });
    lock(&a).take().zip(lock(&b).take()).expect("both tasks ran")
}

/// Runs `task(start, chunk)` on consecutive chunks of `len` items.
pub fn each_chunk<T: Send>(items: &mut [T], len: usize, task: impl Fn(usize, &mut [T]) + Sync) {
    let (all, items) = (items.len(), SharedSlice::new(items));
    // SAFETY: each task takes only its own chunk.
    run(all.div_ceil(len), |at| task(at * len, unsafe { items.part(at * len..all.min(at * len + len)) }));
}

/// Runs one task for each of `items` while the calling thread first does `chore`.
pub fn each_beside<T: Send>(items: &mut [T], task: impl Fn(usize, &mut T) + Sync, chore: &mut dyn FnMut()) {
    struct CallerOnly<'a>(Mutex<&'a mut dyn FnMut()>);
    // SAFETY: only task 0 uses it, and that always runs on the calling thread.
    unsafe impl Sync for CallerOnly<'_> {}
    let (tasks, items, chore) = (items.len(), SharedSlice::new(items), &CallerOnly(Mutex::new(chore)));
    run(tasks + 1, |number| match number.checked_sub(1) {
        None => lock(&{ chore }.0)(),
        // SAFETY: each task runs once and takes only its own item.
        Some(at) => task(at, unsafe { items.item(at) }),
    });
}

/// Spins, then yields, until `ready` holds.
#[inline]
pub fn wait_until(ready: impl Fn() -> bool) {
    let mut spins = 0u32;
    while !ready() {
        spins = spins.saturating_add(1);
        if spins < 4096 { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}

fn run_many(tasks: usize, task: &(dyn Fn(usize) + Sync)) {
    let count = threads::count();
    let width = threads::running(count).min(tasks);
    let pool = if width > 1 && u32::try_from(tasks).is_ok() { Pool::get() } else { None };
    match pool {
        Some(pool) if !pool.busy.swap(true, Acquire) => {
            let job = Job { task, count, float_mode: FloatMode::current(), done: 0.into(), panic: Mutex::new(None) };
            pool.serve(&job, tasks, width - 1);
            pool.busy.store(false, Release);
            if let Some(payload) = lock(&job.panic).take() {
                panic::resume_unwind(payload);
            }
        }
        _ => (0..tasks).for_each(task),
    }
}

struct Job<'a> {
    task: &'a (dyn Fn(usize) + Sync),
    /// The caller's thread count and floating-point mode, which workers adopt so that no result
    /// depends on who ran a task.
    count: usize,
    float_mode: FloatMode,
    done: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

#[derive(Default)]
struct Pool {
    busy: AtomicBool,
    /// The number of tasks in the high half, and the next one to claim in the low half.
    ticket: AtomicU64,
    /// Valid for whoever holds a claimed task that is not yet counted as done.
    job: AtomicPtr<()>,
    /// Workers numbered below this take part.
    helpers: AtomicUsize,
    started: AtomicUsize,
    numbered: AtomicUsize,
    sleepers: AtomicUsize,
    bed: Mutex<()>,
    bell: Condvar,
}

static POOL: AtomicPtr<Pool> = AtomicPtr::new(ptr::null_mut());

impl Pool {
    /// The pool of this process. It is never freed.
    fn get() -> Option<&'static Self> {
        // A forked child has no workers, and their locks may be held: it starts a pool of its own.
        extern "C" fn forget_pool() {
            POOL.store(ptr::null_mut(), Relaxed);
        }
        static AT_FORK: Once = Once::new();

        // SAFETY: the handler only stores to an atomic, and `POOL` holds null or a leaked box.
        unsafe {
            if POOL.load(Acquire).is_null() {
                host::stay_loaded();
                AT_FORK.call_once(|| _ = libc::pthread_atfork(None, None, Some(forget_pool)));
                let fresh = Box::into_raw(memory::boxed(Self::default()).ok()?);
                if POOL.compare_exchange(ptr::null_mut(), fresh, AcqRel, Acquire).is_err() {
                    drop(Box::from_raw(fresh));
                }
            }
            POOL.load(Acquire).as_ref()
        }
    }

    fn serve(&'static self, job: &Job<'_>, tasks: usize, helpers: usize) {
        while self.started.load(Relaxed) < helpers && self.start_worker() {
            self.started.fetch_add(1, Relaxed);
        }
        self.job.store(ptr::from_ref(job).cast_mut().cast(), Relaxed);
        self.helpers.store(helpers, Relaxed);
        // Task 0 is the caller's, so that repeated calls find their data in the same core's cache.
        self.ticket.store((tasks as u64) << 32 | 1, SeqCst);
        if self.sleepers.load(SeqCst) + helpers > self.started.load(Relaxed) {
            drop(lock(&self.bed));
            self.bell.notify_all();
        }
        job.perform(0);
        while let Some(number) = self.claim() {
            job.perform(number);
        }
        wait_until(|| job.done.load(Acquire) == tasks);
    }

    fn claim(&self) -> Option<usize> {
        let ticket = self.ticket.fetch_update(AcqRel, Acquire, |ticket| Self::is_open(ticket).then_some(ticket + 1));
        ticket.ok().map(|ticket| ticket as u32 as usize)
    }

    fn is_open(ticket: u64) -> bool {
        (ticket as u32) < (ticket >> 32) as u32
    }

    /// Starts a detached thread with every signal blocked, so that the host's signals reach the host's threads.
    fn start_worker(&'static self) -> bool {
        extern "C" fn main(pool: *mut c_void) -> *mut c_void {
            // SAFETY: the argument is the leaked pool.
            unsafe { &*pool.cast::<Pool>() }.work()
        }
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let (mut all, mut previous) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each object is initialized by the call that first takes it.
        unsafe {
            if libc::pthread_attr_init(attributes.as_mut_ptr()) != 0 {
                return false;
            }
            libc::pthread_attr_setdetachstate(attributes.as_mut_ptr(), libc::PTHREAD_CREATE_DETACHED);
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), WORKER_STACK);
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), previous.as_mut_ptr());
            let pool = ptr::from_ref(self).cast_mut().cast();
            let status = libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), main, pool);
            libc::pthread_sigmask(libc::SIG_SETMASK, previous.as_ptr(), ptr::null_mut());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            status == 0
        }
    }

    fn work(&self) -> ! {
        let number = self.numbered.fetch_add(1, Relaxed);
        let wanted = || Self::is_open(self.ticket.load(SeqCst)) && number < self.helpers.load(Relaxed);
        loop {
            self.idle_until(wanted);
            while wanted()
                && let Some(task) = self.claim()
            {
                // SAFETY: the job's owner waits until this claimed task is counted as done.
                let job = unsafe { &*self.job.load(Relaxed).cast::<Job<'_>>() };
                threads::set_local(job.count);
                job.float_mode.adopt();
                job.perform(task);
            }
        }
    }

    fn idle_until(&self, wanted: impl Fn() -> bool) {
        let since = Instant::now();
        while since.elapsed() < SPIN {
            for _ in 0..256 {
                if wanted() {
                    return;
                }
                std::hint::spin_loop();
            }
        }
        let bed = lock(&self.bed);
        self.sleepers.fetch_add(1, SeqCst);
        // Any bell ends the sleep: a worker that woke too late for one job spins for the next.
        if !wanted() {
            drop(self.bell.wait(bed));
        }
        self.sleepers.fetch_sub(1, SeqCst);
    }
}

impl Job<'_> {
    fn perform(&self, number: usize) {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| (self.task)(number))) {
            *lock(&self.panic) = Some(payload);
        }
        self.done.fetch_add(1, Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::error;

    #[test]
    fn every_task_runs_once_also_nested_and_from_many_callers() {
        std::thread::scope(|scope| {
            for count in [1, 2, 3, 64] {
                scope.spawn(move || {
                    threads::set_local(count);
                    for tasks in 0..200 {
                        let hits: Vec<_> = (0..tasks).map(|_| AtomicUsize::new(0)).collect();
                        run(tasks, |task| run(3, |_| _ = hits[task].fetch_add(1, Relaxed)));
                        assert!(hits.iter().all(|hit| hit.load(Relaxed) == 3));
                    }
                });
            }
        });
    }

    #[test]
    fn the_first_error_and_any_panic_reach_the_caller() {
        threads::set_local(4);
        let failed = try_run(9, |task| if task % 4 == 3 { Err(error!(Numerical, "{task}")) } else { Ok(()) });
        assert_eq!(failed.unwrap_err().to_string(), "3");
        assert!(panic::catch_unwind(|| run(8, |task| assert_ne!(task, 5))).is_err());
    }
}
