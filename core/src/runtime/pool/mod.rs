//! A spin-then-sleep thread pool in which the caller works.
//!
//! A job finishes even when no worker could be started. The pool serves one job at a time: a nested or concurrent job
//! runs on its caller alone, which keeps many callers from oversubscribing the machine.

#[cfg(test)]
mod private;
mod workers;

pub use super::shared::lock;
#[cfg(test)]
pub use private::on_real_threads;

use super::cpu::FloatMode;
use super::mailboxes::{Job, Mailboxes};
use super::shared::SharedSlice;
use super::threads;
use crate::error::{Error, Result};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Release};
use workers::Workers;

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

fn run_many(tasks: usize, task: &(dyn Fn(usize) + Sync)) {
    let count = threads::count();
    #[cfg(test)]
    if let Some(own) = (tasks > 0).then(|| private::OWN.take()).flatten() {
        let outcome = share(&own, count.min(tasks) - 1, false, tasks, task);
        private::OWN.set(Some(own));
        return outcome.unwrap_or_else(|payload| panic::resume_unwind(payload));
    }
    let width = threads::running(count).min(tasks);
    match (width > 1).then(Workers::get).flatten() {
        Some(workers) if !workers.busy.swap(true, Acquire) => {
            let outcome = share(&workers.mailboxes, workers.start(width - 1), true, tasks, task);
            workers.busy.store(false, Release);
            outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
        }
        _ => (0..tasks).for_each(task),
    }
}

/// Runs the tasks on the caller and so many `helpers`. The error is what one of them panicked with.
fn share(
    mailboxes: &Mailboxes,
    helpers: usize,
    takes_back: bool,
    tasks: usize,
    task: &(dyn Fn(usize) + Sync),
) -> std::thread::Result<()> {
    let (count, float_mode, panicked) = (threads::count(), FloatMode::current(), Mutex::new(None));
    // Workers adopt the caller's thread count and floating-point mode, so that no result depends on who ran a task.
    let prepare = &|| {
        threads::set_local(count);
        float_mode.adopt();
    };
    let task = &|number| {
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| task(number))) {
            *lock(&panicked) = Some(payload);
        }
    };
    mailboxes.run(Job { task, tasks, prepare, helpers, takes_back });
    lock(&panicked).take().map_or(Ok(()), Err)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::error;
    use std::collections::HashSet;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    #[test]
    fn real_threads_each_take_a_task() {
        let seen = Mutex::new(HashSet::new());
        on_real_threads(64, || run(200, |_| _ = lock(&seen).insert(std::thread::current().id())));
        assert_eq!(lock(&seen).len(), 64);
    }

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
