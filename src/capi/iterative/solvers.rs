//! `dcg`, `dcgmrhs` and `dfgmres`, each with `_init`, `_check` and `_get`.

use super::parameters::*;
use crate::capi::boundary::Call;
use crate::capi::decode::{dim, extent, output, slice, slice_mut, value};
use crate::capi::types::{In, Out};
use spkl_core::error::{Result, ensure, error};
use spkl_core::index::Index;
use spkl_core::iterative::monitor::Request;
use spkl_core::kernel::arnoldi::{Arnoldi, Layout};
use spkl_core::runtime::settings::print_line;
use spkl_export::export;

// The values of RCI_request, other than the requests themselves.
const OUT_OF_ITERATIONS: isize = -1;
const CG_BREAKDOWN: isize = -2;
const GMRES_BREAKDOWN: isize = -10;
const NO_STAGE: isize = -11;
const GMRES_FAILED: isize = -12;
const WARNED: isize = -1001;
const CHANGED: isize = -1010;
const WARNED_AND_CHANGED: isize = -1011;
const REFUSED: isize = -1100;
const FAILED: isize = -10_000;

/// Writes the code that `body` returns, or `failure` after an error, which is shown unless ipar says not to.
unsafe fn answer<I: Index>(
    call: Call,
    rci_request: Out<I>,
    ipar: *const I,
    failure: isize,
    body: impl FnOnce() -> Result<isize>,
) -> Result<()> {
    let (request, outcome) = (unsafe { output("rci_request", rci_request) }?, call.guard(body));
    let quiet = !ipar.is_null() && unsafe { *ipar.add(SHOW_ERRORS - 1) } == I::default();
    *request = I::cast_signed(
        outcome.inspect_err(|error| if quiet { call.record(error) } else { call.report(error) }).unwrap_or(failure),
    );
    Ok(())
}

unsafe fn parameters<'a, I>(ipar: *mut I, dpar: *mut f64, more: usize) -> Result<Parameters<'a, I>> {
    unsafe { Ok(Parameters { ipar: slice_mut("ipar", ipar, LEN + more)?, dpar: slice_mut("dpar", dpar, LEN + more)? }) }
}

unsafe fn positive<I: Index>(name: &str, size: In<I>) -> Result<usize> {
    Some(unsafe { dim(name, size) }?)
        .filter(|&size| size > 0)
        .ok_or_else(|| error!(InvalidArgument, "argument {name} is 0"))
}

/// The code of a request, which is `None` if the arrays held no solver. The two kinds number a breakdown differently.
fn code<I: Index>(call: Call, state: &Parameters<'_, I>, request: Option<Request>, breakdown: isize) -> isize {
    let (code, fault) = match request {
        Some(Request::Done) => return 0,
        Some(Request::Multiply) => return 1,
        Some(Request::Test) => return 2,
        Some(Request::Precondition) => return 3,
        Some(Request::TestNorm) => return 4,
        Some(Request::OutOfIterations) => return OUT_OF_ITERATIONS,
        Some(Request::Breakdown) => {
            (breakdown, error!(Numerical, "iteration {} divides by zero, or is not finite", state.get(ITERATION)))
        }
        None => (NO_STAGE, error!(InvalidArgument, "ipar holds no stage of this solver; was it initialized?")),
    };
    if state.on(SHOW_ERRORS) {
        call.report(&fault)
    } else {
        call.record(&fault)
    }
    code
}

/// The checks that all solvers share, after which `doubt` may name another.
fn check<I: Index>(call: Call, state: &mut Parameters<'_, I>, n: usize, doubt: Option<&str>) -> isize {
    let untested = ![TEST_ITERATIONS, TEST_RESIDUAL, ASK_CALLER].into_iter().any(|entry| state.on(entry));
    if untested {
        [TEST_ITERATIONS, TEST_RESIDUAL].into_iter().for_each(|entry| state.set(entry, 1));
    }
    // As in MKL, the tolerances are looked at only if their test is on.
    let by_residual = state.on(TEST_RESIDUAL);
    let mut repair = |entry: usize, most: f64, default: f64| {
        let wrong = by_residual && !(0.0..=most).contains(state.real(entry));
        if wrong {
            *state.real(entry) = default;
        }
        wrong
    };
    let changes = [
        (untested, "no stopping test was on; now ipar(8) and ipar(9) are"),
        (repair(RELATIVE, 1.0, DEFAULT_RELATIVE), "dpar(1) was not between 0 and 1; now it is 1e-6"),
        (repair(ABSOLUTE, f64::INFINITY, 0.0), "dpar(2) was negative; now it is 0"),
    ];
    let changed = changes.iter().any(|change| change.0);
    let doubts = [
        (state.get(ORDER) != n as isize, "ipar(1) is not n"),
        (state.on(ITERATION), "ipar(4), the iteration count, does not start at 0"),
        (
            state.on(TEST_ITERATIONS) && state.get(MOST_ITERATIONS) <= state.get(ITERATION),
            "ipar(5) allows no iteration",
        ),
        (by_residual && state.dpar[..ABSOLUTE] == [0.0; 2], "dpar(1) and dpar(2) are both 0"),
    ];
    let doubt = doubts.into_iter().find(|doubt| doubt.0).map(|doubt| doubt.1).or(doubt);
    for warning in doubt
        .into_iter()
        .chain(changes.into_iter().filter(|change| change.0).map(|change| change.1))
        .filter(|_| state.on(SHOW_WARNINGS))
    {
        print_line(format_args!("{}: warning: {warning}", call.name));
    }
    [0, WARNED, CHANGED, WARNED_AND_CHANGED][usize::from(doubt.is_some()) + 2 * usize::from(changed)]
}

/// Fills ipar and dpar, of 128 entries each, with the defaults. tmp has 4 n entries.
#[export(fortran = "dcg_init")]
unsafe fn cg_init<I: Index>(
    call: Call,
    n: In<I>,
    _x: *const f64,
    _b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, std::ptr::null(), FAILED, || {
            let n = positive("n", n)?;
            parameters(ipar, dpar, 0)?.initialize_cg(n);
            slice_mut("tmp", tmp, extent::<f64>("tmp", n, 3)?)?.fill(0.0);
            Ok(0)
        })
    }
}

/// Gives 0, -1001 after a warning, -1010 after changing ipar or dpar, -1011 after both, or -1100 for an error.
#[export(fortran = "dcg_check")]
unsafe fn cg_check<I: Index>(
    call: Call,
    n: In<I>,
    _x: *const f64,
    _b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    _tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, REFUSED, || {
            Ok(check(call, &mut parameters(ipar, dpar, 0)?, positive("n", n)?, None))
        })
    }
}

/// Conjugate gradients. Request 1: tmp(:,2) = A tmp(:,1). 2: your stopping test. 3: tmp(:,4) = inv(M) tmp(:,3).
/// 0: done. -1: out of iterations. -2: breakdown.
#[export(fortran = "dcg")]
unsafe fn cg_step<I: Index>(
    call: Call,
    n: In<I>,
    x: *mut f64,
    b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, FAILED, || {
            let (n, mut state) = (positive("n", n)?, parameters(ipar, dpar, 0)?);
            let tmp = slice_mut("tmp", tmp, extent::<f64>("tmp", n, 3 + usize::from(state.on(PRECONDITIONED)))?)?;
            let (x, b) = (slice_mut("x", x, n)?, slice("b", b, n)?);
            let request = state.with_cg(|cg| cg.step(x, b, tmp));
            Ok(code(call, &state, request, CG_BREAKDOWN))
        })
    }
}

/// The number of iterations so far.
#[export(fortran = "dcg_get")]
unsafe fn cg_get<I: Index>(
    _n: In<I>,
    _x: *const f64,
    _b: *const f64,
    _rci_request: In<I>,
    ipar: *const I,
    _dpar: *const f64,
    _tmp: *const f64,
    itercount: Out<I>,
) -> Result<()> {
    unsafe { *output("itercount", itercount)? = slice("ipar", ipar, ITERATION)?[ITERATION - 1] };
    Ok(())
}

/// As dcg_init. ipar and dpar have 128 + 2 nrhs entries, tmp has n (3 + nrhs), and method is 1.
#[export(fortran = "dcgmrhs_init")]
unsafe fn many_init<I: Index>(
    call: Call,
    n: In<I>,
    _x: *const f64,
    nrhs: In<I>,
    _b: *const f64,
    method: In<I>,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, std::ptr::null(), FAILED, || {
            let (n, count, method) = (positive("n", n)?, positive("nrhs", nrhs)?, value("method", method)?);
            ensure!(method.get() == 1, InvalidArgument, "argument method is {method}, but must be 1");
            let mut state = parameters(ipar, dpar, count)?;
            slice_mut("tmp", tmp, extent::<f64>("tmp", n, 3 + count)?)?.fill(0.0);
            state.initialize_sequence(n);
            Ok(0)
        })
    }
}

/// As dcg_check.
#[export(fortran = "dcgmrhs_check")]
unsafe fn many_check<I: Index>(
    call: Call,
    n: In<I>,
    x: *const f64,
    _nrhs: In<I>,
    b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe { cg_check(call, n, x, b, rci_request, ipar, dpar, tmp) }
}

/// As dcg, for several right-hand sides. Request 3: tmp(:,3) = inv(M) tmp(:,3+ipar(3)).
#[export(fortran = "dcgmrhs")]
unsafe fn many_step<I: Index>(
    call: Call,
    n: In<I>,
    x: *mut f64,
    nrhs: In<I>,
    b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, FAILED, || {
            let (n, count) = (positive("n", n)?, positive("nrhs", nrhs)?);
            let (mut state, tmp) =
                (parameters(ipar, dpar, count)?, slice_mut("tmp", tmp, extent::<f64>("tmp", n, 3 + count)?)?);
            let request = state.step_sequence(slice_mut("x", x, n * count)?, slice("b", b, n * count)?, tmp);
            Ok(code(call, &state, request, CG_BREAKDOWN))
        })
    }
}

/// The number of iterations so far for each right-hand side.
#[export(fortran = "dcgmrhs_get")]
unsafe fn many_get<I: Index>(
    _n: In<I>,
    _x: *const f64,
    nrhs: In<I>,
    _b: *const f64,
    _rci_request: In<I>,
    ipar: *const I,
    _dpar: *const f64,
    _tmp: *const f64,
    itercount: *mut I,
) -> Result<()> {
    unsafe {
        let count = dim("nrhs", nrhs)?;
        slice_mut("itercount", itercount, count)?.copy_from_slice(&slice("ipar", ipar, LEN + count)?[LEN..]);
    }
    Ok(())
}

fn layout<I: Index>(n: usize, restart: isize) -> Result<Layout> {
    ensure!(restart > 0, InvalidArgument, "ipar(15), the restart length, is {restart}, but must be positive");
    let layout = Layout::new(n, restart as usize).ok_or_else(|| error!(Overflow, "tmp would be larger than memory"))?;
    I::checked(layout.len(), "the length of tmp").map(|_| layout)
}

/// Fills ipar and dpar, of 128 entries each, with the defaults. With m = ipar(15), tmp has (2 m + 1) n + m (m + 9) / 2 + 1 entries.
#[export(fortran = "dfgmres_init")]
unsafe fn gmres_init<I: Index>(
    call: Call,
    n: In<I>,
    _x: *const f64,
    _b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    _tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, std::ptr::null(), FAILED, || {
            let (n, mut state) = (positive("n", n)?, parameters(ipar, dpar, 0)?);
            state.initialize_gmres(n);
            // The default restart may be too long for this n; the caller has yet to choose one.
            state.publish(layout::<I>(n, n.min(DEFAULT_ITERATIONS) as isize).ok());
            Ok(0)
        })
    }
}

/// As dcg_check. As in MKL, a restart length other than the default gives -1001.
#[export(fortran = "dfgmres_check")]
unsafe fn gmres_check<I: Index>(
    call: Call,
    n: In<I>,
    _x: *const f64,
    _b: *const f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    _tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, REFUSED, || {
            let (n, mut state) = (positive("n", n)?, parameters(ipar, dpar, 0)?);
            let layout = layout::<I>(n, state.get(RESTART))?;
            let moved = !state.has_published(layout);
            state.publish(Some(layout));
            Ok(check(call, &mut state, n, moved.then_some("ipar(15) has changed; ipar(16) to ipar(21) now follow it")))
        })
    }
}

unsafe fn arnoldi<'a, I: Index>(n: usize, restart: isize, tmp: *mut f64) -> Result<Arnoldi<'a, f64>> {
    let layout = layout::<I>(n, restart)?;
    Ok(Arnoldi::new(layout, unsafe { slice_mut("tmp", tmp, layout.len()) }?))
}

/// Flexible GMRES. Request 1: tmp(ipar(23):) = A tmp(ipar(22):). 2: your stopping test. 3: as 1, with inv(M).
/// 4: your test of whether dpar(7) is zero. 0: done; call dfgmres_get. -1: out of iterations. -10: breakdown.
#[export(fortran = "dfgmres")]
unsafe fn gmres_step<I: Index>(
    call: Call,
    n: In<I>,
    x: *mut f64,
    b: *mut f64,
    rci_request: Out<I>,
    ipar: *mut I,
    dpar: *mut f64,
    tmp: *mut f64,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, GMRES_FAILED, || {
            let (n, mut state) = (positive("n", n)?, parameters(ipar, dpar, 0)?);
            let mut arnoldi = arnoldi::<I>(n, state.get(RESTART), tmp)?;
            let (x, b) = (slice_mut("x", x, n)?, slice("b", b, n)?);
            let request = state.with_gmres(|gmres| gmres.step(x, b, &mut arnoldi));
            Ok(code(call, &state, request, GMRES_BREAKDOWN))
        })
    }
}

/// The number of iterations, and the solution so far: in x if ipar(13) is 0, in b if it is positive. The iteration may go on afterwards.
#[export(fortran = "dfgmres_get")]
unsafe fn gmres_get<I: Index>(
    call: Call,
    n: In<I>,
    x: *mut f64,
    b: *mut f64,
    rci_request: Out<I>,
    ipar: *const I,
    _dpar: *const f64,
    tmp: *mut f64,
    itercount: Out<I>,
) -> Result<()> {
    unsafe {
        answer(call, rci_request, ipar, FAILED, || {
            let (n, ipar) = (positive("n", n)?, slice("ipar", ipar, RESTART)?);
            let [inner, restart, destination, preconditioned] =
                [INNER, RESTART, DESTINATION, PRECONDITIONED].map(|entry| ipar[entry - 1].get());
            ensure!(
                (0..=restart).contains(&inner),
                InvalidArgument,
                "ipar(14) is {inner}, but the restart length is {restart}"
            );
            *output("itercount", itercount)? = ipar[ITERATION - 1];
            if destination >= 0 {
                let (mut arnoldi, mut to) = (arnoldi::<I>(n, restart, tmp)?, slice_mut("x", x, n)?);
                if destination > 0 {
                    let x = std::mem::replace(&mut to, slice_mut("b", b, n)?);
                    to.copy_from_slice(x);
                }
                arnoldi.add_correction(inner as usize, preconditioned != 0, destination == 0, to);
            }
            Ok(0)
        })
    }
}
