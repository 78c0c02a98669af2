//! How many threads a call may use.

use super::{cores, host, settings};
use std::cell::Cell;
use std::ffi::CStr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Larger requests are cut to this.
pub const MAX_THREADS: usize = 1024;

/// A family of routines with a count of its own, numbered as MKL numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    All = 0,
    Blas = 1,
    Fft = 2,
    Vml = 3,
    Pardiso = 4,
    Lapack = 5,
}

/// The requested counts by domain; 0 is no request. That of `Domain::All` starts without one.
static REQUESTED: LazyLock<[AtomicUsize; 6]> = LazyLock::new(|| {
    let mut counts = by_domain();
    counts[Domain::All as usize] = 0;
    counts.map(AtomicUsize::new)
});
static DYNAMIC: LazyLock<AtomicBool> = LazyLock::new(|| settings::switch(c"MKL_DYNAMIC").unwrap_or(true).into());

thread_local! {
    static LOCAL: Cell<usize> = const { Cell::new(0) };
}

/// The counts of `MKL_DOMAIN_NUM_THREADS`; 0 where it gives none.
fn by_domain() -> [usize; 6] {
    settings::variable(c"MKL_DOMAIN_NUM_THREADS", |text| Some(parse_domains(text))).unwrap_or_default()
}

/// Reads a list such as `MKL_DOMAIN_ALL=2, MKL_DOMAIN_PARDISO 4`, with any punctuation between its words.
fn parse_domains(text: &str) -> [usize; 6] {
    let words = text.split(|letter: char| !letter.is_alphanumeric() && !"_-".contains(letter));
    let words = words.filter(|word| !word.is_empty());
    ["ALL", "BLAS", "FFT", "VML", "PARDISO", "LAPACK"].map(|domain| {
        let mut rest = words.clone().skip_while(|word| word.strip_prefix("MKL_DOMAIN_") != Some(domain));
        rest.nth(1).and_then(|count| count.parse().ok()).unwrap_or(0)
    })
}

fn count_in(variable: &CStr) -> Option<usize> {
    // OpenMP lists one count for each level of nesting; the first is the outermost.
    settings::variable(variable, |text| text.split(',').next()?.trim().parse().ok().filter(|&count| count > 0))
}

/// The count where no call has set one: that of MKL's variables, else OpenMP's, else the cores.
fn unrequested() -> usize {
    static OWN: LazyLock<Option<usize>> =
        LazyLock::new(|| count_in(c"MKL_NUM_THREADS").or(Some(by_domain()[0]).filter(|&count| count > 0)));
    static OPENMP: LazyLock<Option<usize>> = LazyLock::new(|| count_in(c"OMP_NUM_THREADS"));
    static ALLOWED: LazyLock<usize> = LazyLock::new(cores::allowed);
    OWN.unwrap_or_else(|| match host::openmp_threads().or(*OPENMP) {
        None => cores::available(),
        Some(count) if Some(count) == *OPENMP => count,
        // OpenMP's own default knows nothing of a cgroup's quota.
        Some(count) if dynamic() || count == *ALLOWED => count.min(cores::available()),
        Some(count) => count,
    })
}

/// The count for `domain`: the first that is set of this thread's, the domain's, the process's and the default.
pub fn of_domain(domain: Domain) -> usize {
    let requests = [LOCAL.get(), REQUESTED[domain as usize].load(Relaxed), REQUESTED[0].load(Relaxed)];
    requests.into_iter().find(|&count| count > 0).unwrap_or_else(unrequested).min(MAX_THREADS)
}

/// The number of threads that a call from this thread may use.
pub fn count() -> usize {
    of_domain(Domain::Blas)
}

/// Into how many parts to cut `work` so that each gets at least `grain`.
#[inline]
pub fn parts_for(work: usize, grain: usize) -> usize {
    if work < 2 * grain { 1 } else { count().min(work / grain) }
}

/// Sets the count of a domain; 0 withdraws the request.
pub fn set(domain: Domain, count: usize) {
    REQUESTED[domain as usize].store(count, Relaxed);
}

/// Sets the count of the process. With 0 it is again that of the environment, or else the number of cores.
pub fn set_count(count: usize) {
    set(Domain::All, count);
}

/// Sets the calling thread's own count, 0 for none, and returns the previous one.
pub fn set_local(count: usize) -> usize {
    LOCAL.replace(count)
}

/// Runs `work` with `count` threads for the calls that it makes on this thread; 0 stands for the count of the process.
pub fn with_count<R>(count: usize, work: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            set_local(self.0);
        }
    }
    let _previous = Restore(set_local(count));
    work()
}

/// How many of `count` threads really run. Results are the same either way.
pub fn running(count: usize) -> usize {
    match dynamic() {
        true if count > 1 && host::in_openmp_region() => 1,
        true => count.min(cores::available()),
        false => count,
    }
}

/// Whether no more threads run than there are cores, and only the caller's within an OpenMP region.
pub fn dynamic() -> bool {
    DYNAMIC.load(Relaxed)
}

pub fn set_dynamic(dynamic: bool) {
    DYNAMIC.store(dynamic, Relaxed);
}

#[cfg(test)]
mod tests {
    use super::parse_domains;

    #[test]
    fn a_list_of_domains_takes_any_separators_and_skips_what_it_does_not_know() {
        assert_eq!(parse_domains("MKL_DOMAIN_ALL=3, MKL_DOMAIN_BLAS=4"), [3, 4, 0, 0, 0, 0]);
        assert_eq!(parse_domains("MKL_DOMAIN_PARDISO 5 : MKL_DOMAIN_FFT,3;MKL_DOMAIN_VML = 7"), [0, 0, 3, 7, 5, 0]);
        assert_eq!(parse_domains("MKL_DOMAIN_BLAS=-3,junk=4,MKL_DOMAIN_LAPACK=5,MKL_DOMAIN_ALL"), [0, 0, 0, 0, 0, 5]);
    }
}
