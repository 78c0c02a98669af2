//! The routine that a program may define, under any of its names, to choose pivots itself.

use spkl_core::direct::factor::PivotHook;
use spkl_core::runtime::pool;
use spkl_core::scalar::{Real, Scalar};
use std::cell::Cell;
use std::sync::Mutex;

/// Sees each pivot bii, with the diagonal entry aii of the matrix and the size eps of a tiny pivot. Returns 1 if it changed bii.
pub type PardisopivotEntry = Option<unsafe extern "C" fn(aii: *mut f64, bii: *mut f64, eps: *mut f64) -> i32>;

static INSTALLED: Mutex<PardisopivotEntry> = Mutex::new(None);

thread_local! {
    /// Set by our own definitions, which tells them from a program's.
    static WAS_DEFAULT: Cell<bool> = const { Cell::new(false) };
}

unsafe fn default(bii: *mut f64, eps: *const f64) -> i32 {
    WAS_DEFAULT.set(true);
    let Some((pivot, &eps)) = (unsafe { bii.as_mut().zip(eps.as_ref()) }).filter(|(pivot, eps)| pivot.abs() < **eps)
    else {
        return 0;
    };
    *pivot = eps.copysign(*pivot);
    1
}

macro_rules! replaceable {
    ($($name:ident),*) => {
        $(
            #[unsafe(no_mangle)]
            #[inline(never)]
            unsafe extern "C" fn $name(_aii: *const f64, bii: *mut f64, eps: *const f64) -> i32 {
                // The compiler would merge equal functions into one symbol.
                std::hint::black_box(stringify!($name));
                unsafe { default(bii, eps) }
            }
        )*
        /// The linker binds these to the program's definitions, if it has any.
        static LINKED: [unsafe extern "C" fn(*const f64, *mut f64, *const f64) -> i32; 4] = [$($name),*];
    };
}
replaceable!(mkl_pardiso_pivot, mkl_pardiso_pivot_, MKL_PARDISO_PIVOT, MKL_PARDISO_PIVOT_);

/// Installs a routine in place of mkl_pardiso_pivot, or none, and returns the previous one.
#[unsafe(no_mangle)]
pub extern "C" fn mkl_set_pardiso_pivot(pardiso_pivot: PardisopivotEntry) -> PardisopivotEntry {
    std::mem::replace(&mut pool::lock(&INSTALLED), pardiso_pivot)
}

/// The program's routine, which sees only real pivots. Where there is none, the engine's own rules hold.
pub(super) fn hook<T: Scalar>() -> Option<PivotHook<T>> {
    let hook: PivotHook<T> = |diagonal, pivot, tiny| {
        let (installed, before) = (*pool::lock(&INSTALLED), pivot.re().as_f64());
        let (mut aii, mut eps) = (diagonal.re().as_f64(), tiny.as_f64());
        let mut ask = |routine: &dyn Fn(*mut f64, *mut f64, *mut f64) -> i32| {
            let mut bii = before;
            WAS_DEFAULT.set(false);
            let said = routine(&mut aii, &mut bii, &mut eps);
            (!WAS_DEFAULT.get()).then_some((said, bii))
        };
        // SAFETY: the program vouches for its routine. The volatile read keeps the call from going straight to ours.
        let answer = match installed {
            Some(routine) => ask(&|aii, bii, eps| unsafe { routine(aii, bii, eps) }),
            None => LINKED
                .iter()
                .find_map(|routine| ask(&|aii, bii, eps| unsafe { std::ptr::read_volatile(routine)(aii, bii, eps) })),
        };
        let Some((said, bii)) = answer else { return false };
        *pivot = T::from_real(T::Real::from_f64(bii));
        said != 0 || bii != before
    };
    (!T::IS_COMPLEX).then_some(hook)
}
