//! Workers of a test's own. The pool of the process runs no more threads than there are cores, and none while another
//! test has it, so it would let a test of 64 threads pass on one.

use crate::runtime::mailboxes::Mailboxes;
use crate::runtime::threads;
use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

thread_local! {
    /// Taken while a job runs.
    pub static OWN: RefCell<Option<Arc<Mailboxes>>> = const { RefCell::new(None) };
}

/// Runs `work` with `count` threads that all exist, and that each run the task that they are offered.
pub fn on_real_threads<R>(count: usize, work: impl FnOnce() -> R) -> R {
    let (mailboxes, done) = (Arc::new(Mailboxes::new(count - 1).unwrap()), &AtomicBool::new(false));
    let outcome = std::thread::scope(|scope| {
        for worker in 0..count - 1 {
            let mailboxes = &*mailboxes;
            let serve = move || {
                while !done.load(Relaxed) {
                    mailboxes.serve(worker, || done.load(Relaxed));
                }
            };
            std::thread::Builder::new().stack_size(super::workers::STACK).spawn_scoped(scope, serve).unwrap();
        }
        OWN.set(Some(mailboxes.clone()));
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| threads::with_count(count, work)));
        OWN.set(None);
        done.store(true, Relaxed);
        mailboxes.wake_all();
        outcome
    });
    outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
}
