//! `dcsrilu0` and `dcsrilut`. Indices count from 1, and outputs are written only on success.

use super::parameters::{SHOW_ERRORS, SHOW_WARNINGS};
use crate::capi::boundary::Call;
use crate::capi::decode::{Compressed, output, present, slice, slice_mut, value};
use crate::capi::types::{In, Out};
use spkl_core::error::{Error, ErrorKind, Result, error};
use spkl_core::format::validate;
use spkl_core::format::view::CsrRef;
use spkl_core::index::Index;
use spkl_core::iterative::ilu::{self, Fault, Replacement};
use spkl_core::iterative::ilut;
use spkl_core::runtime::settings::print_line;
use spkl_export::export;

/// The entry of `ipar` that allows small pivots to be replaced, and of `dpar` that gives a size.
const SMALL: usize = 31;
/// What replaces a small pivot of `dcsrilu0`, relative to its diagonal entry, if dpar(32) is 0.
const DEFAULT_REPLACEMENT: f64 = 1e-10;

// The values of ierr that both routines share.
const NO_DIAGONAL: isize = -101;
const SMALL_PIVOT: isize = -102;
const NO_MEMORY: isize = -104;
const BAD_ARGUMENT: isize = -107;
// Those of dcsrilu0.
const ILU0_OVERFLOW: isize = -103;
const ILU0_BAD_ORDER: isize = -105;
const ILU0_BAD_COLUMNS: isize = -106;
// Those of dcsrilut.
const ILUT_FALLING_POINTERS: isize = -103;
const ILUT_BAD_MAXFIL: isize = -105;
const ILUT_BAD_ORDER: isize = -106;
const ILUT_FIRST_WARNING: isize = 101;

/// An error and its code.
struct Failure(isize, Error);
type Outcome<R> = std::result::Result<R, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(
            if matches!(error.kind(), ErrorKind::OutOfMemory | ErrorKind::Overflow) { NO_MEMORY } else { BAD_ARGUMENT },
            error,
        )
    }
}

unsafe fn answer<I: Index>(
    call: Call,
    ierr: Out<I>,
    ipar: *const I,
    body: impl FnOnce(&[I]) -> Outcome<isize>,
) -> Result<()> {
    let (ierr, ipar) = unsafe { (output("ierr", ierr)?, slice("ipar", ipar, SMALL)) };
    let loud = ipar.as_ref().map_or(true, |ipar| ipar[SHOW_ERRORS - 1].get() != 0);
    let outcome = call.guard(|| Ok(body(ipar?))).unwrap_or_else(|error| Err(error.into()));
    *ierr = I::cast_signed(outcome.unwrap_or_else(|Failure(code, error)| {
        if loud {
            call.report(&error)
        } else {
            call.record(&error)
        }
        code
    }));
    Ok(())
}

/// The checked matrix. `codes` are those of an order below 1, an empty row, falling pointers and a column out of range.
unsafe fn matrix<'a, I: Index>(
    n: In<I>,
    a: *const f64,
    ia: *const I,
    ja: *const I,
    codes: [isize; 4],
) -> Outcome<CsrRef<'a, f64, I>> {
    let order = unsafe { value("n", n) }?;
    let n = Some(order.get())
        .filter(|&n| n > 0)
        .ok_or_else(|| Failure(codes[0], error!(InvalidArgument, "argument n is {order}")))? as usize;
    let a = unsafe { Compressed::three(("a", a), ("ja", ja), ("ia", ia)).csr(n, n, 1) }?;
    validate::pointers(a.pattern, "row").map_err(|error| Failure(codes[2], error))?;
    validate::compressed(a.pattern, "row", "column").map_err(|error| Failure(codes[3], error))?;
    (0..n)
        .find(|&i| a.values(i).is_empty())
        .map_or(Ok(a), |i| Err(Failure(codes[1], error!(InvalidMatrix, "row {} is empty", i + 1))))
}

/// `not_finite` is the code for factors that overflow.
fn explained(fault: Fault<f64>, not_finite: isize) -> Failure {
    match fault {
        Fault::NoDiagonal(i) => Failure(NO_DIAGONAL, error!(InvalidMatrix, "row {} has no diagonal entry", i + 1)),
        Fault::Unsorted(i) => {
            Failure(ILU0_BAD_COLUMNS, error!(InvalidMatrix, "the columns of row {} do not rise", i + 1))
        }
        Fault::SmallPivot(i, pivot) => {
            Failure(SMALL_PIVOT, error!(Numerical, "the pivot of row {} is {pivot:e}", i + 1))
        }
        Fault::NotFinite(i) => Failure(not_finite, error!(Numerical, "row {} of the factors is not finite", i + 1)),
    }
}

/// Incomplete LU on the pattern of A, whose columns must rise. If ipar(31) is not 0, a pivot below dpar(31) becomes dpar(32).
/// ierr: -101 no diagonal entry, -102 a zero pivot, -103 factors that overflow, -104 no memory, -105 n below 1, -106 bad columns.
#[export(fortran = "dcsrilu0")]
unsafe fn ilu0<I: Index>(
    call: Call,
    n: In<I>,
    a: *const f64,
    ia: *const I,
    ja: *const I,
    alu: *mut f64,
    ipar: *const I,
    dpar: *const f64,
    ierr: Out<I>,
) -> Result<()> {
    unsafe {
        answer(call, ierr, ipar, |ipar| {
            let a = matrix(n, a, ia, ja, [ILU0_BAD_ORDER, NO_DIAGONAL, ILU0_BAD_COLUMNS, ILU0_BAD_COLUMNS])?;
            let given = (ipar[SMALL - 1].get() != 0).then(|| slice("dpar", dpar, SMALL + 1)).transpose()?;
            let small = given.map_or(0.0, |dpar| dpar[SMALL - 1]);
            let replacement = given.map(|dpar| match dpar[SMALL] {
                0.0 => Replacement::Relative(DEFAULT_REPLACEMENT),
                new => Replacement::Absolute(new),
            });
            let factors = ilu::ilu0(a, small, replacement)?.map_err(|fault| explained(fault, ILU0_OVERFLOW))?;
            slice_mut("alu", alu, factors.len())?.copy_from_slice(&factors);
            Ok(0)
        })
    }
}

/// Incomplete LU that drops entries below tol times the size of their row, and keeps at most maxfil on each side.
/// If ipar(31) is not 0, a small pivot becomes dpar(31) times the size of its row. ierr: -101 an empty row, -102 a small pivot,
/// -103 falling pointers, -104 no memory, -105 maxfil below 0, -106 n below 1, -107 bad columns. The warnings 101 (maxfil
/// reaches n), 102 (tol is negative), 103 (tol exceeds dpar(31)) and 104 (ipar(31) is set and dpar(31) is 0) stop the work if ipar(7) is 0.
#[export(fortran = "dcsrilut")]
unsafe fn ilut<I: Index>(
    call: Call,
    n: In<I>,
    a: *const f64,
    ia: *const I,
    ja: *const I,
    alut: *mut f64,
    ialut: *mut I,
    jalut: *mut I,
    tol: In<f64>,
    maxfil: In<I>,
    ipar: *const I,
    dpar: *const f64,
    ierr: Out<I>,
) -> Result<()> {
    unsafe {
        answer(call, ierr, ipar, |ipar| {
            let (a, tolerance, most) = (
                matrix(n, a, ia, ja, [ILUT_BAD_ORDER, NO_DIAGONAL, ILUT_FALLING_POINTERS, BAD_ARGUMENT])?,
                value("tol", tol)?,
                value("maxfil", maxfil)?,
            );
            let most = usize::try_from(most.get())
                .map_err(|_| Failure(ILUT_BAD_MAXFIL, error!(InvalidArgument, "argument maxfil is {most}")))?;
            let (size, replaces) = (slice("dpar", dpar, SMALL)?[SMALL - 1], ipar[SMALL - 1].get() != 0);
            let warnings = [
                (most >= a.nrows(), "maxfil is not below n"),
                (tolerance < 0.0, "tol is negative; its size is used"),
                (tolerance.abs() > size.abs(), "tol exceeds dpar(31), so replaced pivots would still be small"),
                (replaces && size == 0.0, "dpar(31) is 0"),
            ];
            // As in MKL, the first warning stops the work, or else the last one is returned.
            let mut last = 0;
            for (code, (_, text)) in (ILUT_FIRST_WARNING..).zip(warnings).filter(|(_, warning)| warning.0) {
                if ipar[SHOW_WARNINGS - 1].get() == 0 {
                    return Ok(code);
                }
                print_line(format_args!("{}: warning: {text}", call.name));
                last = code;
            }
            let lu = ilut::ilut(a, tolerance.abs(), most, replaces.then_some(size))?
                .map_err(|fault| explained(fault, SMALL_PIVOT))?;
            present("alut", alut, 1).and(present("jalut", jalut, 1))?;
            slice_mut("ialut", ialut, lu.row_ptr.len())?.copy_from_slice(&lu.row_ptr);
            slice_mut("jalut", jalut, lu.col_idx.len())?.copy_from_slice(&lu.col_idx);
            slice_mut("alut", alut, lu.values.len())?.copy_from_slice(&lu.values);
            Ok(last)
        })
    }
}
