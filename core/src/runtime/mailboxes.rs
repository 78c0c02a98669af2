//! How the caller of a job hands its tasks to workers, and learns that they are done.
//!
//! Each worker has a mailbox on a cache line of its own, so workers do not contend for a word unless there are more tasks
//! than threads. Task 0 is the caller's and task k is offered to worker k − 1, so that repeated calls find their data in
//! the same caches. The mailboxes outlive every job: a worker's last act is to mark its own as empty, when it no longer
//! holds a reference to the job.

use super::sync::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, Condvar, Mutex, fence, spin_briefly, wait_until};
use std::collections::TryReserveError;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

const EMPTY: u8 = 0;
const OFFERED: u8 = 1;
const TAKEN: u8 = 2;

#[repr(align(128))]
#[derive(Default)]
struct Mailbox {
    state: AtomicU8,
    is_asleep: AtomicBool,
    /// Valid while the state is [`TAKEN`].
    job: AtomicPtr<()>,
}

impl Mailbox {
    fn is_offered(&self) -> bool {
        self.state.load(Relaxed) == OFFERED
    }

    /// Answers an offer, for the worker or for the caller. Only one of them can.
    fn claim(&self, state: u8) -> bool {
        self.is_offered() && self.state.compare_exchange(OFFERED, state, Acquire, Relaxed).is_ok()
    }
}

/// Neither of its functions may unwind.
pub struct Job<'a> {
    pub task: &'a (dyn Fn(usize) + Sync),
    pub tasks: usize,
    /// What a worker does before its first task.
    pub prepare: &'a (dyn Fn() + Sync),
    /// The workers that are offered a task. They exist, and are fewer than the tasks.
    pub helpers: usize,
    /// Whether the caller, once it is idle, runs the tasks of workers that have not started on them.
    pub takes_back: bool,
}

struct Shared<'a> {
    job: Job<'a>,
    /// The first task that nobody has been offered or has claimed.
    next: AtomicUsize,
}

impl Shared<'_> {
    /// Runs task `first`, and then claims the unoffered ones in increasing order.
    fn work_from(&self, first: usize) {
        (self.job.task)(first);
        while self.job.tasks > self.job.helpers + 1
            && let number = self.next.fetch_add(1, Relaxed)
            && number < self.job.tasks
        {
            (self.job.task)(number);
        }
    }
}

pub struct Mailboxes {
    all: Vec<Mailbox>,
    sleep: Mutex<()>,
    wake: Condvar,
}

impl Mailboxes {
    pub fn new(workers: usize) -> Result<Self, TryReserveError> {
        let mut all = Vec::new();
        all.try_reserve_exact(workers)?;
        all.resize_with(workers, Mailbox::default);
        Ok(Self { all, sleep: Mutex::new(()), wake: Condvar::new() })
    }

    /// Runs every task of `job`. Only one thread at a time may call this.
    pub fn run(&self, job: Job<'_>) {
        let (used, shared) = (&self.all[..job.helpers], Shared { next: AtomicUsize::new(job.helpers + 1), job });
        for mailbox in used {
            mailbox.job.store(ptr::from_ref(&shared).cast_mut().cast(), Relaxed);
            mailbox.state.store(OFFERED, Release);
        }
        // With the fence of a worker that goes to sleep: it sees its offer, or we see that it sleeps.
        fence(SeqCst);
        if used.iter().any(|mailbox| mailbox.is_asleep.load(Relaxed)) {
            self.wake_all();
        }
        shared.work_from(0);
        for (worker, mailbox) in used.iter().enumerate() {
            if shared.job.takes_back && mailbox.claim(EMPTY) {
                (shared.job.task)(worker + 1);
            }
        }
        used.iter().for_each(|mailbox| wait_until(|| mailbox.state.load(Acquire) == EMPTY));
    }

    pub fn wake_all(&self) {
        drop(self.sleep.lock());
        self.wake.notify_all();
    }

    /// One turn of `worker`: it waits until it has an offer, or is woken, or `must_leave`; and does what it is offered.
    pub fn serve(&self, worker: usize, must_leave: impl Fn() -> bool) {
        let mailbox = &self.all[worker];
        if !spin_briefly(|| mailbox.is_offered()) {
            let guard = self.sleep.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
            mailbox.is_asleep.store(true, Relaxed);
            fence(SeqCst);
            if !mailbox.is_offered() && !must_leave() {
                drop(self.wake.wait(guard));
            }
            mailbox.is_asleep.store(false, Relaxed);
        }
        if mailbox.claim(TAKEN) {
            {
                // SAFETY: the caller keeps the job until this mailbox is empty again.
                let shared = unsafe { &*mailbox.job.load(Relaxed).cast::<Shared<'_>>() };
                (shared.job.prepare)();
                shared.work_from(worker + 1);
            }
            mailbox.state.store(EMPTY, Release);
        }
    }
}
