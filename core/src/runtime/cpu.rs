//! Running in the chosen instruction set, and the floating-point mode of a thread.

use super::aligned::Line;
use super::dispatch;
pub use super::isa::Isa;
use super::memory::{Zeroable, bytes_of_mut};

impl Isa {
    /// The set that the kernels use.
    #[inline]
    pub fn current() -> Self {
        dispatch::chosen()
    }
}

/// Runs `work`, an `#[inline(always)]` closure of plain loops, compiled for the current instruction set.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    match Isa::current() {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(simd) => simd.vectorize(work),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(simd) => simd.vectorize(work),
        _ => work(),
    }
}

/// Asks for the cache line at `address`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch never faults.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
}

/// As [`prefetch`], but only into the second-level cache, which can wait for more lines at once than the first.
#[inline(always)]
pub fn prefetch_to_second_level<T>(address: *const T) {
    // SAFETY: a prefetch never faults.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
}

/// Sets `items` to zero. Where the processor allows, it does not first read their cache lines from memory.
pub fn clear_past_caches<T: Zeroable>(items: &mut [T]) {
    // SAFETY: zero bytes are values of the items, and any bytes are a line.
    unsafe {
        let (head, lines, tail) = bytes_of_mut(items).align_to_mut::<Line>();
        head.fill(0);
        tail.fill(0);
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::x86_64::{__m128i, _mm_setzero_si128, _mm_sfence, _mm_stream_si128};
            let start = lines.as_mut_ptr().cast::<__m128i>();
            (0..4 * lines.len()).for_each(|quarter| _mm_stream_si128(start.add(quarter), _mm_setzero_si128()));
            _mm_sfence();
        }
        #[cfg(not(target_arch = "x86_64"))]
        lines.as_mut_ptr().write_bytes(0, lines.len());
    }
}

/// The rounding and flush-to-zero settings of a thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FloatMode(u64);

impl FloatMode {
    pub fn current() -> Self {
        let mut bits = 0u64;
        // SAFETY: reads a control register into `bits`.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack));
            #[cfg(target_arch = "aarch64")]
            std::arch::asm!("mrs {}, fpcr", inout(reg) bits, options(nomem, nostack));
        }
        // On x86 the six low bits record past exceptions and are no part of the mode.
        Self(bits & !0x3f)
    }

    /// Makes this the mode of the calling thread, which must be one of our own workers.
    pub fn adopt(self) {
        if self != Self::current() {
            // SAFETY: writes a value that was read from the same register.
            unsafe {
                #[cfg(target_arch = "x86_64")]
                std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack, readonly));
                #[cfg(target_arch = "aarch64")]
                std::arch::asm!("msr fpcr, {}", in(reg) self.0, options(nomem, nostack));
            }
        }
    }
}
