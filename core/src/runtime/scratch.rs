//! Work space that outlives a call, because faulting fresh pages in costs more than a product.

use super::aligned::Line;
use super::{host, memory, settings, usage};
use crate::error::{OUT_OF_MEMORY, Result};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};

/// Memory that is entered in the account of [`usage`], unless it is empty.
#[derive(Default)]
struct Block(Vec<Line>);

impl Block {
    fn bytes(&self) -> usize {
        self.0.capacity() * size_of::<Line>()
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if self.bytes() > 0 {
            usage::remove(self.bytes());
        }
    }
}

/// The largest block that has been returned and not yet taken again.
static KEPT: Mutex<Block> = Mutex::new(Block(Vec::new()));
static KEEPING: LazyLock<AtomicBool> =
    LazyLock::new(|| (settings::switch(c"MKL_DISABLE_FAST_MM") != Some(true)).into());

/// Never waits for the lock: in a forked child its holder may no longer exist.
fn take_kept() -> Block {
    KEPT.try_lock().map(|mut kept| std::mem::take(&mut *kept)).unwrap_or_default()
}

/// Uninitialized memory, kept for the next call when dropped.
pub struct Scratch(Block);

impl Scratch {
    /// Room for `len` items of `T`.
    pub fn take<T>(len: usize) -> Result<Self> {
        let lines = len.checked_mul(size_of::<T>()).ok_or(OUT_OF_MEMORY)?.div_ceil(size_of::<Line>());
        let kept = take_kept();
        if kept.0.capacity() >= lines {
            return Ok(Self(kept));
        }
        drop(kept);
        let fresh = Block(memory::with_capacity(lines)?);
        usage::add(fresh.bytes());
        Ok(Self(fresh))
    }

    pub fn start<T>(&mut self) -> *mut T {
        self.0.0.as_mut_ptr().cast()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        host::stay_loaded();
        if KEEPING.load(Relaxed)
            && let Ok(mut kept) = KEPT.try_lock()
            && kept.bytes() < self.0.bytes()
        {
            std::mem::swap(&mut *kept, &mut self.0);
        }
    }
}

/// Frees the kept block.
pub fn release() {
    drop(take_kept());
}

/// Frees the kept block, and keeps none from now on.
pub fn stop_keeping() {
    KEEPING.store(false, Relaxed);
    release();
}
