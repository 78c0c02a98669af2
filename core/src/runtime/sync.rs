//! What the protocols between threads are written on. `tools/loom` compiles them on a model of these names instead.

pub use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32, AtomicUsize, fence};
pub use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

/// How long an idle worker spins before it sleeps: several times what waking it would cost.
const SPIN: Duration = Duration::from_micros(300);
/// The spins between two looks at the clock, and those after which a waiting thread lets others run.
const SPINS_PER_LOOK: usize = 256;
const SPINS_BEFORE_YIELD: u32 = 4096;

/// Spins, then yields, until `ready` holds.
#[inline]
pub fn wait_until(ready: impl Fn() -> bool) {
    let mut spins = 0u32;
    while !ready() {
        spins = spins.saturating_add(1);
        if spins < SPINS_BEFORE_YIELD { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}

/// Spins for a short time, and says whether `ready` came to hold.
pub fn spin_briefly(ready: impl Fn() -> bool) -> bool {
    let since = Instant::now();
    while since.elapsed() < SPIN {
        for _ in 0..SPINS_PER_LOOK {
            if ready() {
                return true;
            }
            std::hint::spin_loop();
        }
    }
    false
}
