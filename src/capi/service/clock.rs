//! Time, clock ticks and frequencies.

use crate::capi::decode::output;
use crate::capi::types::Out;
use spkl_core::error::Result;
use spkl_core::runtime::clock;
use spkl_core::scalar::Real;
use spkl_export::export;
use std::ffi::c_ulonglong;
use std::sync::LazyLock;
use std::time::Instant;

/// The seconds that have passed since the first call.
#[export(fortran = "dsecnd", T = f64)]
#[export(fortran = "second", T = f32)]
fn seconds<T: Real>() -> Result<T> {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    Ok(T::from_f64(START.elapsed().as_secs_f64()))
}

/// The CPU's count of clock ticks, which rises at the rate of mkl_get_clocks_frequency.
#[export(c = "MKL_Get_Cpu_Clocks")]
#[export(fortran = "mkl_get_cpu_clocks")]
unsafe fn ticks(cpu_clocks: Out<c_ulonglong>) -> Result<()> {
    *unsafe { output("cpu_clocks", cpu_clocks) }? = clock::ticks();
    Ok(())
}

/// The rate of mkl_get_cpu_clocks, in GHz.
#[export(c = "MKL_Get_Clocks_Frequency")]
#[export(fortran = "mkl_get_clocks_frequency")]
fn tick_frequency() -> Result<f64> {
    Ok(clock::tick_frequency())
}

/// The present frequency of the calling thread's core, in GHz, as measured over about a millisecond.
#[export(c = "MKL_Get_Cpu_Frequency")]
#[export(fortran = "mkl_get_cpu_frequency")]
fn core_frequency() -> Result<f64> {
    Ok(clock::core_frequency())
}

/// The highest frequency of a core, in GHz. Where the system does not state it, the greater of the other two frequencies.
#[export(c = "MKL_Get_Max_Cpu_Frequency")]
#[export(fortran = "mkl_get_max_cpu_frequency")]
fn highest_frequency() -> Result<f64> {
    Ok(clock::highest_frequency())
}
