//! Thread counts.

use crate::capi::decode::value;
use crate::capi::types::In;
use spkl_core::error::Result;
use spkl_core::runtime::settings;
use spkl_core::runtime::threads::{self, Domain};
use spkl_export::export;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

fn domain_of(code: i32) -> Option<Domain> {
    [Domain::All, Domain::Blas, Domain::Fft, Domain::Vml, Domain::Pardiso, Domain::Lapack].get(code as usize).copied()
}

/// Sets the number of threads. A count below 1 is ignored.
#[export(c = "MKL_Set_Num_Threads")]
fn set_count(nt: i32) -> Result<()> {
    if nt > 0 {
        threads::set(Domain::All, nt as usize);
    }
    Ok(())
}

/// Sets the number of threads for calls from this thread, 0 for no number of its own, and returns the previous one.
#[export(c = "MKL_Set_Num_Threads_Local")]
fn set_local(nt: i32) -> Result<i32> {
    Ok(threads::set_local(nt.max(0) as usize) as i32)
}

/// The number of threads that a call may use.
#[export(c = "MKL_Get_Max_Threads")]
#[export(fortran = "mkl_get_max_threads")]
fn count() -> Result<i32> {
    Ok(threads::of_domain(Domain::All) as i32)
}

/// Sets the number of threads of a domain, and returns 1 if there is such a domain. Sparse BLAS is in MKL_DOMAIN_BLAS.
#[export(c = "MKL_Domain_Set_Num_Threads")]
fn set_domain(nt: i32, domain: i32) -> Result<i32> {
    Ok(domain_of(domain).filter(|_| nt >= 0).map(|domain| threads::set(domain, nt as usize)).is_some().into())
}

/// The number of threads that a call in a domain may use.
#[export(c = "MKL_Domain_Get_Max_Threads")]
fn domain_count(domain: i32) -> Result<i32> {
    Ok(threads::of_domain(domain_of(domain).unwrap_or(Domain::All)) as i32)
}

/// If flag is not 0, which is the default, no more threads run than there are cores, and none starts
/// within an OpenMP region.
#[export(c = "MKL_Set_Dynamic")]
fn set_dynamic(flag: i32) -> Result<()> {
    threads::set_dynamic(flag != 0);
    Ok(())
}

/// What mkl_set_dynamic last set.
#[export(c = "MKL_Get_Dynamic")]
#[export(fortran = "mkl_get_dynamic")]
fn dynamic() -> Result<i32> {
    Ok(threads::dynamic().into())
}

static STRIPES: LazyLock<AtomicI32> =
    LazyLock::new(|| settings::variable(c"MKL_NUM_STRIPES", |text| text.parse().ok()).unwrap_or(-1).into());

/// Remembers a number of stripes, unless it is negative. It concerns MKL's dense products, so nothing in SPKL uses it.
#[export(c = "MKL_Set_Num_Stripes")]
fn set_stripes(nstripes: i32) -> Result<()> {
    if nstripes >= 0 {
        STRIPES.store(nstripes, Relaxed);
    }
    Ok(())
}

/// What mkl_set_num_stripes or MKL_NUM_STRIPES has set, or else -1.
#[export(c = "MKL_Get_Num_Stripes")]
#[export(fortran = "mkl_get_num_stripes")]
fn stripes() -> Result<i32> {
    Ok(STRIPES.load(Relaxed))
}

// These read four bytes whatever the integer width, as MKL's do; on little-endian machines that also suits eight.

#[export(fortran = "mkl_set_num_threads")]
unsafe fn fortran_set_count(nt: In<i32>) -> Result<()> {
    set_count(unsafe { value("nt", nt) }?)
}

#[export(fortran = "mkl_set_num_threads_local")]
unsafe fn fortran_set_local(nt: In<i32>) -> Result<i32> {
    set_local(unsafe { value("nt", nt) }?)
}

#[export(fortran = "mkl_domain_set_num_threads")]
unsafe fn fortran_set_domain(nt: In<i32>, domain: In<i32>) -> Result<i32> {
    unsafe { set_domain(value("nt", nt)?, value("domain", domain)?) }
}

#[export(fortran = "mkl_domain_get_max_threads")]
unsafe fn fortran_domain_count(domain: In<i32>) -> Result<i32> {
    domain_count(unsafe { value("domain", domain) }?)
}

#[export(fortran = "mkl_set_dynamic")]
unsafe fn fortran_set_dynamic(flag: In<i32>) -> Result<()> {
    set_dynamic(unsafe { value("flag", flag) }?)
}

#[export(fortran = "mkl_set_num_stripes")]
unsafe fn fortran_set_stripes(nstrp: In<i32>) -> Result<()> {
    set_stripes(unsafe { value("nstrp", nstrp) }?)
}
