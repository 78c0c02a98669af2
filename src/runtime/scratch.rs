//! Work space that outlives a call, because faulting fresh pages in costs more than a product.

use super::{host, memory};
use crate::error::{Error, Result};
use std::sync::Mutex;

/// A unit with the alignment of a cache line.
#[repr(align(64))]
struct Line(#[expect(dead_code)] [u8; 64]);

/// The largest block that has been returned and not yet taken again.
static KEPT: Mutex<Vec<Line>> = Mutex::new(Vec::new());

/// Uninitialized memory, kept for the next call when dropped.
pub struct Scratch(Vec<Line>);

impl Scratch {
    /// Room for `len` items of `T`.
    pub fn take<T>(len: usize) -> Result<Self> {
        let lines = len.checked_mul(size_of::<T>()).ok_or(Error::OUT_OF_MEMORY)?.div_ceil(size_of::<Line>());
        // Never waits for the lock: in a forked child its holder may no longer exist.
        let kept = KEPT.try_lock().map(|mut kept| std::mem::take(&mut *kept)).unwrap_or_default();
        if kept.capacity() >= lines {
            return Ok(Self(kept));
        }
        drop(kept);
        memory::with_capacity(lines).map(Self)
    }

    pub fn start<T>(&mut self) -> *mut T {
        self.0.as_mut_ptr().cast()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        host::stay_loaded();
        if let Ok(mut kept) = KEPT.try_lock()
            && kept.capacity() < self.0.capacity()
        {
            std::mem::swap(&mut *kept, &mut self.0);
        }
    }
}

/// Frees the kept block.
pub fn release() {
    drop(Scratch::take::<u8>(0).map(|mut kept| std::mem::take(&mut kept.0)));
}
