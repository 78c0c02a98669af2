//! Keeping floating-point exceptions from the host.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use std::arch::asm;

/// Runs `work` with no exception trapping, and then puts back the calling thread's traps and flags, as C's
/// `feholdexcept` and `fesetenv` would. Workers take the caller's mode, so they do not trap either.
///
/// It is for work that learns by trial: a factorization that overflows and is replaced is not the caller's concern.
pub fn held<R>(work: impl FnOnce() -> R) -> R {
    /// The call keeps the compiler from moving arithmetic across the changes of mode.
    #[inline(never)]
    fn apart<R>(work: impl FnOnce() -> R) -> R {
        std::hint::black_box(work())
    }
    let _restored_on_drop = Environment::hold();
    apart(work)
}

/// As [`held`] on aarch64, whose compiled triangular solves raise a needless overflow on diagonals of extreme size.
#[inline(always)]
pub fn held_on_arm<R>(work: impl FnOnce() -> R) -> R {
    if cfg!(target_arch = "aarch64") { held(work) } else { work() }
}

/// The control and the status register.
struct Environment([u64; 2]);

impl Environment {
    #[cfg(target_arch = "x86_64")]
    fn hold() -> Self {
        const MASKS: u64 = 0x1f80;
        let mut both = 0u64;
        // SAFETY: reads MXCSR into `both`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut both, options(nostack)) };
        Self::write([both | MASKS, 0]);
        Self([both, 0])
    }

    #[cfg(target_arch = "x86_64")]
    fn write(registers: [u64; 2]) {
        // SAFETY: the value came from MXCSR, with at most more exceptions masked.
        unsafe { asm!("ldmxcsr [{}]", in(reg) registers.as_ptr(), options(nostack)) };
    }

    #[cfg(target_arch = "aarch64")]
    fn hold() -> Self {
        const TRAPS: u64 = 0x9f00;
        let (control, status): (u64, u64);
        // SAFETY: reads two registers.
        unsafe { asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack)) };
        Self::write([control & !TRAPS, status]);
        Self([control, status])
    }

    #[cfg(target_arch = "aarch64")]
    fn write([control, status]: [u64; 2]) {
        // SAFETY: the values came from these registers, with at most fewer traps enabled.
        unsafe { asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) status, options(nostack)) };
    }

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    fn hold() -> Self {
        Self([0; 2])
    }

    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    fn write(_: [u64; 2]) {}
}

impl Drop for Environment {
    fn drop(&mut self) {
        Self::write(self.0);
    }
}
