//! Products and triangular solves with dense operands.

use super::flags::{self, *};
use super::handle::{Handle, sparse_matrix_t};
use crate::capi::boundary::Call;
use crate::capi::decode::{self, DenseShape, positive};
use spkl_core::error::Result;
use spkl_core::format::dense::{DenseMut, DenseRef, Layout};
use spkl_core::index::Index;
use spkl_core::plan::{Operator, Work};
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// The layout, the columns and the leading dimensions of X and Y; `None` for vectors.
type Block<I> = Option<(sparse_layout_t, I, [I; 2])>;

/// The operator and its operands.
type Prepared<'a, T, I> = (Operator<'a, T, I>, DenseRef<'a, T>, DenseMut<'a, T>);

#[inline]
unsafe fn prepare<'a, T: Scalar, I: Index>(
    call: Call,
    solving: bool,
    (operation, a, descr): (sparse_operation_t, sparse_matrix_t, matrix_descr),
    block: Block<I>,
    x: *const T,
    y: *mut T,
) -> Result<Prepared<'a, T, I>> {
    let handle = unsafe { Handle::<T, I>::get("A", a) }?;
    let (layout, ncols) = block.map_or(Ok((Layout::ColumnMajor, 1)), |(layout, columns, _)| {
        Ok::<_, crate::Error>((flags::layout(layout)?, positive("columns", columns)?))
    })?;
    let work = if solving { Work::Solve } else { Work::product(layout, ncols) };
    let operator = handle.matrix.operator(work, handle.reading(operation, descr)?, ncols)?;
    let (nrows, across) = operator.a.shape();
    call.describe(format_args!(
        "{nrows} x {across}, {ncols} columns, {:?}, planned: {}",
        operator.reading,
        operator.plan.is_some()
    ));
    let (outputs, inputs) = operator.reading.op.shape(nrows, across);
    let shape = |name, leading, nrows, at: usize| {
        let leading = (leading, block.map_or(Ok(nrows), |(.., given)| decode::size(leading, given[at]))?);
        Ok::<_, crate::Error>(DenseShape { name, nrows, ncols, layout, leading })
    };
    unsafe { Ok((operator, shape("x", "ldx", inputs, 0)?.input(x)?, shape("y", "ldy", outputs, 1)?.output(y)?)) }
}

/// y = alpha op(A) x + beta y
#[export(both = "mkl_sparse_{sdcz}_mv{_64}")]
pub unsafe fn mv<T: Scalar, I: Index>(
    call: Call,
    operation: sparse_operation_t,
    alpha: T,
    a: sparse_matrix_t,
    descr: matrix_descr,
    x: *const T,
    beta: T,
    y: *mut T,
) -> Result<sparse_status_t> {
    let (operator, x, mut y) = unsafe { prepare::<T, I>(call, false, (operation, a, descr), None, x, y) }?;
    unsafe { operator.multiply(alpha, x, beta, &mut y) }.and(DONE)
}

/// Y = alpha op(A) X + beta Y
#[export(both = "mkl_sparse_{sdcz}_mm{_64}")]
unsafe fn mm<T: Scalar, I: Index>(
    call: Call,
    operation: sparse_operation_t,
    alpha: T,
    a: sparse_matrix_t,
    descr: matrix_descr,
    layout: sparse_layout_t,
    x: *const T,
    columns: I,
    ldx: I,
    beta: T,
    y: *mut T,
    ldy: I,
) -> Result<sparse_status_t> {
    let (operator, x, mut y) =
        unsafe { prepare(call, false, (operation, a, descr), Some((layout, columns, [ldx, ldy])), x, y) }?;
    unsafe { operator.multiply(alpha, x, beta, &mut y) }.and(DONE)
}

/// y = alpha inv(op(A)) x
#[export(both = "mkl_sparse_{sdcz}_trsv{_64}")]
unsafe fn trsv<T: Scalar, I: Index>(
    call: Call,
    operation: sparse_operation_t,
    alpha: T,
    a: sparse_matrix_t,
    descr: matrix_descr,
    x: *const T,
    y: *mut T,
) -> Result<sparse_status_t> {
    let (operator, x, mut y) = unsafe { prepare::<T, I>(call, true, (operation, a, descr), None, x, y) }?;
    unsafe { operator.solve(alpha, x, &mut y) }.and(DONE)
}

/// Y = alpha inv(op(A)) X
#[export(both = "mkl_sparse_{sdcz}_trsm{_64}")]
unsafe fn trsm<T: Scalar, I: Index>(
    call: Call,
    operation: sparse_operation_t,
    alpha: T,
    a: sparse_matrix_t,
    descr: matrix_descr,
    layout: sparse_layout_t,
    x: *const T,
    columns: I,
    ldx: I,
    y: *mut T,
    ldy: I,
) -> Result<sparse_status_t> {
    let (operator, x, mut y) =
        unsafe { prepare(call, true, (operation, a, descr), Some((layout, columns, [ldx, ldy])), x, y) }?;
    unsafe { operator.solve(alpha, x, &mut y) }.and(DONE)
}
