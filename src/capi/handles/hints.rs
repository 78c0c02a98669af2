//! Saying what is to come, and preparing for it.

use super::flags::*;
use super::handle::{any, sparse_matrix_t};
use super::life::positive;
use super::planned::Hinted;
use crate::error::Result;
use crate::format::dense::Layout;
use crate::index::Index;
use crate::plan::{Memory, Work};
use crate::runtime::settings;
use spkl_export::export;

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
    unsafe { any("A", a) }?
        .hint(Hinted::Other, WORK[KIND], operation, descr, positive("expected_calls", expected_calls)?)
        .and(DONE)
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
    let (a, columns, calls) = (
        unsafe { any("A", a) }?,
        positive("dense_matrix_size", dense_matrix_size)?,
        positive("expected_calls", expected_calls)?,
    );
    let (work, vectors) = match (WORK[KIND], super::flags::layout(layout)?) {
        (Work::Product, Layout::RowMajor) => (Work::RowProduct, calls.saturating_mul(columns.div_ceil(4))),
        (Work::Product, _) if columns > 1 => (Work::ColumnProduct, calls.saturating_mul(columns)),
        // Levels serve one vector at a time.
        (Work::Solve, _) if columns > 1 => (Work::Solve, 2),
        (work, _) => (work, calls.saturating_mul(columns)),
    };
    a.hint(if work == Work::Solve { Hinted::Trsm } else { Hinted::Other }, work, operation, descr, vectors).and(DONE)
}

/// Tells mkl_sparse_optimize how many calls of sorv to expect.
#[export(both = "mkl_sparse_set_sorv_hint{_64}")]
unsafe fn sorv_hint<I: Index>(
    kind: sparse_sor_type_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    expected_calls: I,
) -> Result<sparse_status_t> {
    let a = unsafe { any("A", a) }?;
    choice("type", kind, 110, &[(); 3])?;
    a.hint(Hinted::Sorv, Work::Sweep, 10, descr, positive("expected_calls", expected_calls)?).and(DONE)
}

/// Allows mkl_sparse_optimize no memory, not even for a copy, or any amount. Without this call each plan may take
/// the size of the matrix.
#[export(both = "mkl_sparse_set_memory_hint{_64}")]
unsafe fn memory_hint(a: sparse_matrix_t, policy: sparse_memory_usage_t) -> Result<sparse_status_t> {
    unsafe { any("A", a) }?.limit_memory(choice("policy", policy, 80, &[Memory::None, Memory::Aggressive])?);
    DONE
}

/// Validates the matrix, and builds from its present values the plans that the hints repay. After most
/// hints a CSR or BSR handle takes a copy of the arrays, and reads them again only in another call of this routine.
#[export(both = "mkl_sparse_optimize{_64}")]
unsafe fn optimize(a: sparse_matrix_t) -> Result<sparse_status_t> {
    unsafe { any("A", a) }?.optimize().and(DONE)
}

/// Turns the log of SPKL_VERBOSE on or off.
#[export(both = "mkl_sparse_set_verbose_mode{_64}")]
fn verbose_mode(verbose: verbose_mode_t) -> Result<sparse_status_t> {
    settings::set_verbose(choice("verbose", verbose, 70, &[false, true, true])?);
    DONE
}
