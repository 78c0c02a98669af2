//! The threads of the pool, which start when they are first needed and never end.

use crate::runtime::mailboxes::Mailboxes;
use crate::runtime::{host, memory, threads};
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Once;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

pub const STACK: usize = 8 << 20;

pub struct Workers {
    /// Whether a job has them.
    pub busy: AtomicBool,
    pub mailboxes: Mailboxes,
    /// The threads that were created, and those of them that have taken their number.
    started: AtomicUsize,
    numbered: AtomicUsize,
}

static WORKERS: AtomicPtr<Workers> = AtomicPtr::new(ptr::null_mut());

impl Workers {
    /// Those of this process. They are never freed.
    pub fn get() -> Option<&'static Self> {
        // A forked child has no workers, and their locks may be held: it starts a pool of its own.
        extern "C" fn forget() {
            WORKERS.store(ptr::null_mut(), Relaxed);
        }
        static AT_FORK: Once = Once::new();

        // SAFETY: the handler only stores to an atomic, and `WORKERS` holds null or a leaked box.
        unsafe {
            if WORKERS.load(Acquire).is_null() {
                host::stay_loaded();
                AT_FORK.call_once(|| _ = libc::pthread_atfork(None, None, Some(forget)));
                let mailboxes = Mailboxes::new(threads::MAX_THREADS).ok()?;
                let fresh = Self { busy: false.into(), mailboxes, started: 0.into(), numbered: 0.into() };
                let fresh = Box::into_raw(memory::boxed(fresh).ok()?);
                if WORKERS.compare_exchange(ptr::null_mut(), fresh, AcqRel, Acquire).is_err() {
                    drop(Box::from_raw(fresh));
                }
            }
            WORKERS.load(Acquire).as_ref()
        }
    }

    /// Starts threads until there are as many as `wanted`, and returns how many of those there are.
    pub fn start(&'static self, wanted: usize) -> usize {
        while self.started.load(Relaxed) < wanted && self.start_one() {
            self.started.fetch_add(1, Relaxed);
        }
        self.started.load(Relaxed).min(wanted)
    }

    /// Starts a detached thread with every signal blocked, so that the host's signals reach the host's threads.
    fn start_one(&'static self) -> bool {
        extern "C" fn main(workers: *mut c_void) -> *mut c_void {
            // SAFETY: the argument is the leaked pool.
            let workers = unsafe { &*workers.cast::<Workers>() };
            let number = workers.numbered.fetch_add(1, Relaxed);
            loop {
                workers.mailboxes.serve(number, || false);
            }
        }
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let (mut all, mut previous) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each object is initialized by the call that first takes it.
        unsafe {
            if libc::pthread_attr_init(attributes.as_mut_ptr()) != 0 {
                return false;
            }
            libc::pthread_attr_setdetachstate(attributes.as_mut_ptr(), libc::PTHREAD_CREATE_DETACHED);
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), STACK);
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), previous.as_mut_ptr());
            let workers = ptr::from_ref(self).cast_mut().cast();
            let status = libc::pthread_create(thread.as_mut_ptr(), attributes.as_ptr(), main, workers);
            libc::pthread_sigmask(libc::SIG_SETMASK, previous.as_ptr(), ptr::null_mut());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            status == 0
        }
    }
}
