//! The routine through which a program follows, and may stop, a long computation: `mkl_progress`.

use super::host;
use std::ffi::{c_char, c_void};
use std::sync::LazyLock;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// Takes the thread, the step, the stage and the length of its text. The integers are passed 64 bits wide, which
/// suits a routine that reads either width.
pub type Routine = unsafe extern "C" fn(*mut i64, *mut i64, *mut c_char, usize) -> i32;

static INSTALLED: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

/// What watches when the program does not. It shares its section with the library's own definitions of `mkl_progress`.
#[cfg_attr(target_os = "linux", unsafe(link_section = "spkl_default_progress"))]
extern "C" fn unwatched(_: *mut i64, _: *mut i64, _: *mut c_char, _: usize) -> i32 {
    0
}

// The linker defines the bounds of that section, and would export them.
#[cfg(target_os = "linux")]
std::arch::global_asm!(".hidden __start_spkl_default_progress", ".hidden __stop_spkl_default_progress");

/// Whether `address` is one of those, whose names the linker may have given to a program's routine.
fn is_own_default(address: *const c_void) -> bool {
    #[cfg(target_os = "linux")]
    {
        unsafe extern "C" {
            static __start_spkl_default_progress: c_void;
            static __stop_spkl_default_progress: c_void;
        }
        (&raw const __start_spkl_default_progress..&raw const __stop_spkl_default_progress).contains(&address)
    }
    #[cfg(not(target_os = "linux"))]
    std::ptr::eq(address, unwatched as *const c_void)
}

/// What the linker has bound each spelling to.
fn linked() -> [*const c_void; 4] {
    // The assembler refuses a weak reference to a name that is defined beside it.
    #[cfg(feature = "service")]
    {
        unsafe extern "C" {
            fn mkl_progress();
            fn mkl_progress_();
            fn MKL_PROGRESS();
            fn MKL_PROGRESS_();
        }
        static LINKED: [unsafe extern "C" fn(); 4] = [mkl_progress, mkl_progress_, MKL_PROGRESS, MKL_PROGRESS_];
        // SAFETY: reads a static. The volatile read keeps the compiler from assuming our own definitions.
        unsafe { std::ptr::read_volatile(&LINKED) }.map(|routine| routine as *const c_void)
    }
    #[cfg(not(feature = "service"))]
    host::weak_routines!(spkl_progress_table: mkl_progress, mkl_progress_, MKL_PROGRESS, MKL_PROGRESS_)
}

fn routine_at(address: *const c_void) -> Option<Routine> {
    // SAFETY: each address here is null, or that of a routine for which the program vouches.
    unsafe { std::mem::transmute(address) }
}

/// The routine that is in force while `installed` is.
fn in_force(installed: *const c_void) -> Routine {
    static DEFINED: LazyLock<Option<Routine>> = LazyLock::new(|| {
        let is_programs = |&address: &*const c_void| {
            !address.is_null() && !is_own_default(address) && !host::comes_with(address, &[c"mkl_set_progress"])
        };
        linked().into_iter().find(is_programs).and_then(routine_at)
    });
    routine_at(installed).or_else(|| *DEFINED).unwrap_or(unwatched)
}

/// Puts `routine` in place of the one that the program defines, or with none undoes that. Returns what was in force.
pub fn install(routine: Option<Routine>) -> Routine {
    in_force(INSTALLED.swap(routine.map_or(std::ptr::null_mut(), |routine| routine as *mut c_void), AcqRel))
}

fn watcher() -> Option<Routine> {
    Some(in_force(INSTALLED.load(Acquire))).filter(|&routine| !is_own_default(routine as *const c_void))
}

/// Whether the program has installed or defined a routine.
pub fn is_watched() -> bool {
    watcher().is_some()
}

/// Tells the program's routine, if there is one, that `stage` has come to `step`. True if it asks to stop.
pub fn report(step: usize, stage: &str) -> bool {
    watcher().is_some_and(|routine| {
        let (mut text, mut thread, mut step) = ([0u8; 128], 0, step.min(i32::MAX as usize) as i64);
        let len = stage.len().min(text.len() - 1);
        text[..len].copy_from_slice(&stage.as_bytes()[..len]);
        // SAFETY: the program vouches for its routine, and the text ends in a NUL.
        unsafe { routine(&mut thread, &mut step, text.as_mut_ptr().cast(), len) != 0 }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    thread_local!(static LAST_STEP: Cell<i64> = const { Cell::new(-1) });

    /// Tests of the solvers may run meanwhile, and their stages pass.
    unsafe extern "C" fn stop_at_50(_: *mut i64, step: *mut i64, stage: *mut c_char, len: usize) -> i32 {
        let (step, stage) = unsafe { (*step, std::ffi::CStr::from_ptr(stage)) };
        LAST_STEP.set(step);
        (stage == c"a test" && len == 6 && step >= 50).into()
    }

    #[test]
    fn an_installed_routine_hears_each_step_and_can_stop() {
        assert!(!is_watched() && !report(99, "a test"));
        let before = install(Some(stop_at_50));
        assert!(is_watched() && !report(49, "a test") && LAST_STEP.get() == 49 && report(50, "a test"));
        install(Some(before));
        assert!(!is_watched() && !report(99, "a test") && LAST_STEP.get() == 50);
    }
}
