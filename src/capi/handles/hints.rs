//! Saying what is to come, and preparing for it.

use super::copies::{Hinted, source_for};
use super::flags::*;
use super::handle::{Handle, on_any, sparse_matrix_t};
use super::lender::Lender;
use crate::capi::decode::{positive, present};
use spkl_core::error::{Result, error};
use spkl_core::index::Index;
use spkl_core::matrix::Source;
use spkl_core::plan::{Hint, Memory, Work};
use spkl_core::runtime::settings;
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// The calls that a hint announces.
#[derive(Clone, Copy)]
struct Expected {
    routine: Hinted,
    work: Work,
    op: sparse_operation_t,
    descr: matrix_descr,
    columns: usize,
    calls: usize,
}

fn note<T: Scalar, I: Index>(handle: &mut Handle<T, I>, expected: Expected) -> Result<()> {
    let Expected { routine, work, op, descr, columns, calls } = expected;
    let mut hint = Hint::for_dense(work, handle.reading(op, descr)?, columns, calls);
    if work == Work::Solve {
        // As in MKL, a hint may describe a symmetric matrix, although the solves themselves name a triangle.
        hint.reading.descriptor = descr.as_triangular().decode()?.0;
        handle.storage().check_solvable(hint.reading).map_err(|error| error!(InvalidArgument, "{error}"))?;
    }
    handle.matrix.hint(hint, source_for(handle.storage().kind, routine, hint))
}

#[inline(never)]
unsafe fn hint(a: sparse_matrix_t, expected: Expected) -> Result<sparse_status_t> {
    unsafe { on_any!("A", a, note(expected)) }.and(DONE)
}

fn limit_memory<T: Scalar, I: Index>(handle: &mut Handle<T, I>, policy: sparse_memory_usage_t) -> Result<()> {
    handle.matrix.memory = choice("policy", policy, MEMORY_NONE, &[Memory::None, Memory::Aggressive])?;
    Ok(())
}

fn build_plans<T: Scalar, I: Index>(Handle { matrix, lender, .. }: &mut Handle<T, I>) -> Result<()> {
    matrix.drop_plans();
    match lender {
        Some(lender) => lender.refresh(&mut matrix.storage)?,
        None => matrix.storage.or_zeros()?.validated().map(drop)?,
    }
    if !matrix.storage.has_values() {
        return Ok(());
    }
    let may_copy = matrix.memory != Memory::None;
    if lender.is_some() || (may_copy && matrix.has_hint_with(Source::Own)) {
        if matrix.storage.is_borrowed() {
            *lender = Some(Lender::detach(&mut matrix.storage)?);
        }
        return matrix.build_plans(Some(Source::Own));
    }
    // Without memory there is neither a plan nor a snapshot.
    matrix.build_plans((!may_copy).then_some(Source::Present))
}

const WORK: [Work; 3] = [Work::Product, Work::Solve, Work::Sweep];

/// Tells mkl_sparse_optimize how many calls of the named routine to expect.
#[export(both = "mkl_sparse_set_mv_hint{_64}", KIND = 0)]
#[export(both = "mkl_sparse_set_dotmv_hint{_64}", KIND = 0)]
#[export(both = "mkl_sparse_set_sv_hint{_64}", KIND = 1)]
#[export(both = "mkl_sparse_set_symgs_hint{_64}", KIND = 2)]
#[export(both = "mkl_sparse_set_lu_smoother_hint{_64}", KIND = 2)]
unsafe fn vector_hint<I: Index, const KIND: usize>(
    a: sparse_matrix_t,
    operation: sparse_operation_t,
    descr: matrix_descr,
    expected_calls: I,
) -> Result<sparse_status_t> {
    let calls = present("A", a, 1).and(positive("expected_calls", expected_calls))?;
    unsafe { hint(a, Expected { routine: Hinted::Other, work: WORK[KIND], op: operation, descr, columns: 1, calls }) }
}

/// Tells mkl_sparse_optimize how many calls to expect of mm, or of trsm, with so many columns.
#[export(both = "mkl_sparse_set_mm_hint{_64}", KIND = 0)]
#[export(both = "mkl_sparse_set_sm_hint{_64}", KIND = 1)]
unsafe fn matrix_hint<I: Index, const KIND: usize>(
    a: sparse_matrix_t,
    operation: sparse_operation_t,
    descr: matrix_descr,
    layout: sparse_layout_t,
    dense_matrix_size: I,
    expected_calls: I,
) -> Result<sparse_status_t> {
    let columns = present("A", a, 1).and(positive("dense_matrix_size", dense_matrix_size))?;
    let (calls, layout) = (positive("expected_calls", expected_calls)?, super::flags::layout(layout)?);
    let (routine, work) = match WORK[KIND] {
        Work::Solve => (Hinted::Trsm, Work::Solve),
        _ => (Hinted::Other, Work::product(layout, columns)),
    };
    unsafe { hint(a, Expected { routine, work, op: operation, descr, columns, calls }) }
}

/// Tells mkl_sparse_optimize how many calls of sorv to expect.
#[export(both = "mkl_sparse_set_sorv_hint{_64}")]
unsafe fn sorv_hint<I: Index>(
    kind: sparse_sor_type_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    expected_calls: I,
) -> Result<sparse_status_t> {
    present("A", a, 1).and(choice("type", kind, SOR_FORWARD, &[(); 3]))?;
    let (op, calls) = (OPERATION_NON_TRANSPOSE, positive("expected_calls", expected_calls)?);
    unsafe { hint(a, Expected { routine: Hinted::Sorv, work: Work::Sweep, op, descr, columns: 1, calls }) }
}

/// Allows mkl_sparse_optimize no memory, not even for a copy, or any amount. Without this call each plan may take
/// the size of the matrix.
#[export(both = "mkl_sparse_set_memory_hint{_64}")]
unsafe fn memory_hint(a: sparse_matrix_t, policy: sparse_memory_usage_t) -> Result<sparse_status_t> {
    unsafe { on_any!("A", a, limit_memory(policy)) }.and(DONE)
}

/// Validates the matrix, and builds from its present values the plans that the hints repay. After most
/// hints a CSR or BSR handle takes a copy of the arrays, and reads them again only in another call of this routine.
#[export(both = "mkl_sparse_optimize{_64}")]
unsafe fn optimize(a: sparse_matrix_t) -> Result<sparse_status_t> {
    unsafe { on_any!("A", a, build_plans()) }.and(DONE)
}

/// Turns the log of SPKL_VERBOSE on or off.
#[export(both = "mkl_sparse_set_verbose_mode{_64}")]
fn verbose_mode(verbose: verbose_mode_t) -> Result<sparse_status_t> {
    settings::set_verbose(choice("verbose", verbose, VERBOSE_OFF, &[false, true, true])?);
    DONE
}
