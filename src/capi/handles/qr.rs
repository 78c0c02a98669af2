//! Sparse QR.

use super::flags::{self, *};
use super::handle::{Handle, on_any, sparse_matrix_t};
use crate::capi::decode::{self, DenseShape, positive, present};
use spkl_core::direct::qr::{Solver, Step};
use spkl_core::error::{Result, ensure, error};
use spkl_core::index::Index;
use spkl_core::matrix::storage::Storage;
use spkl_core::scalar::{Real, Scalar};
use spkl_export::export;

#[allow(non_camel_case_types)]
type sparse_qr_hint_t = i32;

fn analyse<T: Scalar, I: Index>(handle: &mut Handle<T, I>, descr: matrix_descr) -> Result<()> {
    handle.qr = None;
    ensure!(!T::IS_COMPLEX, Unsupported, "sparse QR is for real matrices");
    let reading = handle.reading(OPERATION_NON_TRANSPOSE, descr)?;
    handle.qr = Some(Solver::new(handle.storage().validated()?, reading)?);
    Ok(())
}

/// Accepted, with no effect: a matrix that would need pivots is rank deficient, and gets a status.
#[export(both = "mkl_sparse_set_qr_hint")]
unsafe fn hint(a: sparse_matrix_t, hint: sparse_qr_hint_t) -> Result<sparse_status_t> {
    present("A", a, 1).and(choice("hint", hint, 0, &[()])).and(DONE)
}

/// Orders the columns and analyses the pattern.
#[export(both = "mkl_sparse_qr_reorder")]
unsafe fn reorder(a: sparse_matrix_t, descr: matrix_descr) -> Result<sparse_status_t> {
    unsafe { on_any!("A", a, analyse(descr)) }.and(DONE)
}

/// Factors the matrix, with alt_values in place of its own unless that is null. Gives EXECUTION_FAILED if it is rank deficient.
#[export(both = "mkl_sparse_{sd}_qr_factorize")]
unsafe fn factorize<T: Real, I: Index>(a: sparse_matrix_t, alt_values: *mut T) -> Result<sparse_status_t> {
    let Handle { matrix, qr, .. } = unsafe { Handle::<T, I>::get_mut("A", a) }?;
    let solver = qr.as_mut().ok_or_else(|| error!(NullPointer, "mkl_sparse_qr_reorder must succeed first"))?;
    solver.release();
    let values = if alt_values.is_null() { matrix.storage.values } else { alt_values };
    solver.factor(Storage { values, owned: Default::default(), ..matrix.storage }.validated()?).and(DONE)
}

#[expect(clippy::too_many_arguments)]
unsafe fn apply<T: Real, I: Index>(
    step: Step,
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    let solver = unsafe { Handle::<T, I>::get("A", a) }?.qr.as_ref().filter(|solver| solver.has_factors());
    let solver = solver.ok_or_else(|| error!(NullPointer, "the factorization must succeed first"))?;
    let (ncols, layout, op) = (positive("columns", columns)?, flags::layout(layout)?, op(operation)?);
    let (outputs, inputs) = solver.shape_of(step, op);
    let shape = |name, leading, given, nrows| {
        decode::size(leading, given).map(|given| DenseShape { name, nrows, ncols, layout, leading: (leading, given) })
    };
    let (b, mut x) =
        unsafe { (shape("b", "ldb", ldb, inputs)?.input(b)?, shape("x", "ldx", ldx, outputs)?.output(x)?) };
    solver.apply(step, op, b, &mut x).and(DONE)
}

/// The least-squares solution of op(A) x = b or, if op(A) is wide, that of least norm. alt_values is not read.
#[export(both = "mkl_sparse_{sd}_qr_solve")]
unsafe fn solve<T: Real, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    _alt_values: *mut T,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe { apply(Step::Whole, operation, a, layout, columns, x, ldx, b, ldb) }
}

/// One half of qr_solve. For a tall op(A) qmult comes first and gives Q^T b; for a wide one rsolve comes first.
#[export(both = "mkl_sparse_{sd}_qr_qmult", IS_Q = true)]
#[export(both = "mkl_sparse_{sd}_qr_rsolve", IS_Q = false)]
unsafe fn half<T: Real, I: Index, const IS_Q: bool>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe { apply(if IS_Q { Step::Q } else { Step::R }, operation, a, layout, columns, x, ldx, b, ldb) }
}

/// Reorders, factors and solves.
#[export(both = "mkl_sparse_{sd}_qr")]
unsafe fn whole<T: Real, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe {
        reorder(a, descr)
            .and_then(|_| factorize::<T, I>(a, std::ptr::null_mut()))
            .and_then(|_| apply(Step::Whole, operation, a, layout, columns, x, ldx, b, ldb))
    }
}
