//! Telling the program's `mkl_progress` how far a factorization is. Only the calling thread does, and never backwards.

use crate::error::{Result, ensure};
use crate::runtime::progress;
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const STAGE: &str = "Pardiso: factorization phase";

thread_local! {
    /// The last percentage that was told, on a thread whose factorization is watched.
    static TOLD: Cell<Option<usize>> = const { Cell::new(None) };
}

fn tell(percent: usize) -> Result<()> {
    TOLD.set(Some(percent));
    ensure!(!progress::report(percent, STAGE), Interrupted, "mkl_progress asked to stop");
    Ok(())
}

/// Runs a factorization, with all its attempts, between the reports of 0 and of 100 percent.
pub fn watched(factor: impl FnOnce() -> Result<()>) -> Result<()> {
    if !progress::is_watched() {
        return factor();
    }
    let outcome = tell(0).and_then(|()| factor()).and_then(|()| tell(100));
    TOLD.set(None);
    outcome
}

/// The operations of one attempt.
pub struct Meter {
    done: AtomicU64,
    total: f64,
}

impl Meter {
    /// `None` unless a program watches this thread's factorization.
    pub fn new(total: f64) -> Option<Self> {
        TOLD.get().map(|_| Self { done: 0.into(), total })
    }

    pub fn advance(&self, operations: f64) -> Result<()> {
        let done = self.done.fetch_add(operations as u64, Relaxed) as f64 + operations;
        let percent = ((100.0 * done / self.total) as usize).min(99);
        if TOLD.get().is_some_and(|told| percent > told) { tell(percent) } else { Ok(()) }
    }
}
