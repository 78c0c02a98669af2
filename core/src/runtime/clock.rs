//! The CPU's counter of clock ticks, and frequencies in GHz.

use super::file;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// A count that rises at a constant rate: the time-stamp counter, the generic timer, or else nanoseconds.
pub fn ticks() -> u64 {
    // SAFETY: reads a counter that is open to every process.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_rdtsc()
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        let count: u64;
        std::arch::asm!("isb", "mrs {}, cntvct_el0", out(reg) count, options(nostack));
        count
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed().as_nanos() as u64
    }
}

fn gigahertz(count: u64, time: Duration) -> f64 {
    count as f64 / time.as_nanos().max(1) as f64
}

/// The rate of [`ticks`], which is measured once.
pub fn tick_frequency() -> f64 {
    // Of a few readings of both clocks, the quickest is one that nothing interrupted.
    fn reading() -> (Instant, u64) {
        let readings = [(); 5].map(|()| (Instant::now(), ticks(), Instant::now()));
        let (time, count, _) = readings.into_iter().min_by_key(|&(before, _, after)| after - before).expect("five");
        (time, count)
    }
    static FREQUENCY: LazyLock<f64> = LazyLock::new(|| {
        let (start, first) = reading();
        std::thread::sleep(Duration::from_millis(5));
        let (end, last) = reading();
        gigahertz(last.wrapping_sub(first), end - start)
    });
    *FREQUENCY
}

/// The present frequency of the caller's core, from a chain of additions that take one cycle each.
pub fn core_frequency() -> f64 {
    const ROUNDS: u64 = 4096;
    const CHAIN: u64 = 64;
    let time = |_| {
        let (start, mut sum) = (Instant::now(), 1u64);
        for _ in 0..ROUNDS {
            // SAFETY: changes one register.
            #[cfg(target_arch = "x86_64")]
            unsafe {
                std::arch::asm!(".rept {n}", "add {0}, {0}", ".endr", inout(reg) sum, n = const CHAIN, options(nostack));
            }
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            unsafe {
                std::arch::asm!(".rept {n}", "add {0}, {0}, {0}", ".endr", inout(reg) sum, n = const CHAIN, options(nostack));
            }
            #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
            (0..CHAIN).for_each(|_| sum = std::hint::black_box(sum.wrapping_add(sum)));
        }
        std::hint::black_box(sum);
        start.elapsed()
    };
    gigahertz(ROUNDS * CHAIN, (0..16).map(time).min().unwrap_or_default())
}

/// The highest frequency of a core. Where the system does not say, the highest that can be seen.
pub fn highest_frequency() -> f64 {
    let stated = file::read_start(&[b"/sys/devices/system/cpu/cpu0/cpufreq/cpuinfo_max_freq"], &mut [0; 32])
        .and_then(|kilohertz| kilohertz.trim().parse::<u32>().ok());
    stated.map_or_else(|| core_frequency().max(tick_frequency()), |kilohertz| f64::from(kilohertz) / 1e6)
}
