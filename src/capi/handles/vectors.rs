//! The routines that join a product or a sweep with other work on vectors.

use super::algebra::mv;
use super::flags::*;
use super::handle::{Handle, sparse_matrix_t};
use crate::capi::boundary::Call;
use crate::capi::decode::{present, slice, slice_mut};
use spkl_core::error::Result;
use spkl_core::format::dense::Layout;
use spkl_core::format::descriptor::Op;
use spkl_core::index::Index;
use spkl_core::kernel::sor::Sweeps;
use spkl_core::kernel::{relax, vector};
use spkl_core::matrix::storage::Kind;
use spkl_core::plan::{Operator, Work};
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// y = alpha op(A) x + beta y, and then d = conj(x) . y over the shorter of the two.
#[export(both = "mkl_sparse_{sdcz}_dotmv{_64}")]
unsafe fn dotmv<T: Scalar, I: Index>(
    call: Call,
    operation: sparse_operation_t,
    alpha: T,
    a: sparse_matrix_t,
    descr: matrix_descr,
    x: *const T,
    beta: T,
    y: *mut T,
    d: *mut T,
) -> Result<sparse_status_t> {
    present("d", d, 1)?;
    unsafe {
        mv::<T, I>(call, operation, alpha, a, descr, x, beta, y)?;
        let (nrows, ncols) = Handle::<T, I>::get("A", a)?.storage().view().shape();
        *d = vector::dot(slice("x", x, nrows.min(ncols))?, slice("y", y, nrows.min(ncols))?);
    }
    DONE
}

/// A square op(A), with b and x.
type System<'a, T, I> = (Operator<'a, T, I>, &'a [T], &'a mut [T]);

unsafe fn system<'a, T: Scalar, I: Index>(
    op: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    b: *const T,
    x: *mut T,
) -> Result<System<'a, T, I>> {
    let handle = unsafe { Handle::<T, I>::get("A", a) }?;
    handle.storage().check_square()?;
    let n = handle.storage().view().shape().0;
    let (b, x) = unsafe { (slice("b", b, n)?, slice_mut("x", x, n)?) };
    Ok((handle.matrix.operator(Work::Sweep, handle.reading(op, descr)?, 1)?, b, x))
}

fn relaxed<T: Scalar, I: Index>(
    (a, b, x): System<'_, T, I>,
    alpha: T,
    omega: T,
    backward: &[bool],
) -> Result<sparse_status_t> {
    a.relax(Sweeps { alpha, omega, backward }, b, x).and(DONE)
}

/// A forward and a backward Gauss-Seidel sweep for op(A) x = b, from alpha x.
#[export(both = "mkl_sparse_{sdcz}_symgs{_64}")]
unsafe fn symgs<T: Scalar, I: Index>(
    op: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    alpha: T,
    b: *const T,
    x: *mut T,
) -> Result<sparse_status_t> {
    relaxed(unsafe { system::<T, I>(op, a, descr, b, x) }?, alpha, T::ONE, &[false, true])
}

/// As symgs, and then y = op(A) x.
#[export(both = "mkl_sparse_{sdcz}_symgs_mv{_64}")]
unsafe fn symgs_mv<T: Scalar, I: Index>(
    call: Call,
    op: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    alpha: T,
    b: *const T,
    x: *mut T,
    y: *mut T,
) -> Result<sparse_status_t> {
    present("y", y, 1)?;
    unsafe {
        symgs::<T, I>(op, a, descr, alpha, b, x).and_then(|_| mv::<T, I>(call, op, T::ONE, a, descr, x, T::ZERO, y))
    }
}

/// A forward, backward or symmetric sweep of successive over-relaxation for A x = b, from alpha x.
#[export(both = "mkl_sparse_{sd}_sorv{_64}")]
unsafe fn sorv<T: Scalar, I: Index>(
    kind: sparse_sor_type_t,
    descr: matrix_descr,
    a: sparse_matrix_t,
    omega: T,
    alpha: T,
    x: *mut T,
    b: *const T,
) -> Result<sparse_status_t> {
    relaxed(
        unsafe { system::<T, I>(OPERATION_NON_TRANSPOSE, a, descr, b, x) }?,
        alpha,
        omega,
        choice("type", kind, SOR_FORWARD, &[&[false][..], &[true], &[false, true]])?,
    )
}

/// x += inv((L + D) E (U + D)) (rhs - (L + D + U) x), where L and U are the strict triangles of op(A), D is diag
/// and E is approx_diag_inverse. For BSR these are blocks, laid out as the matrix's are.
#[export(both = "mkl_sparse_{sdcz}_lu_smoother{_64}")]
unsafe fn lu_smoother<T: Scalar, I: Index>(
    op: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    diag: *const T,
    approx_diag_inverse: *const T,
    x: *mut T,
    rhs: *const T,
) -> Result<sparse_status_t> {
    let ((operator, b, x), kind) =
        unsafe { (system::<T, I>(op, a, descr, rhs, x)?, Handle::<T, I>::get("A", a)?.storage().kind) };
    let (size, layout) = if let Kind::Bsr(size, layout) = kind { (size, layout) } else { (1, Layout::RowMajor) };
    let (d, e) = unsafe {
        (slice("diag", diag, x.len() * size)?, slice("approx_diag_inverse", approx_diag_inverse, x.len() * size)?)
    };
    // D and E belong to A, so the operation applies to them too.
    let (op, (down, across)) = (super::flags::op(op)?, layout.strides(size));
    let (down, across) = op.shape(down, across);
    let entry = |all: &[T], k: usize, r: usize, c: usize| {
        all[k * size * size + r * down + c * across].conj_if(op == Op::ConjugateTranspose)
    };
    relax::smooth(operator.rows()?.view(), size, &|k, r, c| entry(d, k, r, c), &|k, r, c| entry(e, k, r, c), b, x)
        .and(DONE)
}
