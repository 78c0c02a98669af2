//! Sums and products of two handles, whole or in stages.

use super::flags::{self, *};
use super::handle::{Handle, on_any, sparse_matrix_t};
use crate::capi::decode::{self, DenseShape, output};
use crate::capi::types::Out;
use spkl_core::error::Result;
use spkl_core::format::dense::DenseMut;
use spkl_core::format::descriptor::{Descriptor, Op};
use spkl_core::index::Index;
use spkl_core::kernel::explicit::Reading;
use spkl_core::matrix::products::{self, Operand};
use spkl_core::matrix::storage::Storage;
use spkl_core::scalar::Scalar;
use spkl_export::export;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Whole,
    /// Only the row pointers.
    Count,
    /// Fills the result of an earlier stage.
    Finish,
}

#[derive(Clone, Copy)]
enum Formula {
    /// op(A)·op(B)
    Product(sparse_operation_t, matrix_descr, sparse_matrix_t),
    /// The upper triangle of op(A)·B·op(A)ᴴ; B is the identity if there is none.
    Symmetric(Option<(sparse_matrix_t, matrix_descr)>),
}

#[derive(Clone, Copy)]
struct Request {
    op: sparse_operation_t,
    descr: matrix_descr,
    formula: Formula,
    stage: sparse_request_t,
}

/// What each request is, from `SPARSE_STAGE_FULL_MULT`, and whether it needs values.
const STAGES: [(Stage, bool); 5] =
    [(Stage::Whole, true), (Stage::Count, false), (Stage::Finish, true), (Stage::Whole, false), (Stage::Finish, false)];

unsafe fn operand<'a, T: Scalar, I: Index>(
    name: &str,
    handle: sparse_matrix_t,
    op: sparse_operation_t,
    descr: matrix_descr,
) -> Result<Operand<'a, T, I>> {
    let handle = unsafe { Handle::<T, I>::get(name, handle) }?;
    Operand::new(handle.storage(), handle.reading(op, descr)?)
}

/// The outer factor of a symmetric product. As in MKL, its transpose is a conjugate one.
fn outer<T: Scalar, I: Index>(a: &Storage<T, I>, op: sparse_operation_t) -> Result<Operand<'_, T, I>> {
    Operand::new(a, Reading::general(if flags::op(op)? == Op::None { Op::None } else { Op::ConjugateTranspose }))
}

/// The middle of a symmetric product. As in MKL, a complex one is Hermitian even if it is called symmetric.
fn middle<T: Scalar, I: Index>(b: &Storage<T, I>, descr: matrix_descr) -> Result<Operand<'_, T, I>> {
    let mut reading = b.reading(Op::None, descr.decode()?)?;
    if let Descriptor::Symmetric(triangle, diagonal) = reading.descriptor {
        reading.descriptor = Descriptor::Hermitian(triangle, diagonal);
    }
    Operand::new(b, reading)
}

unsafe fn compute<T: Scalar, I: Index>(a: &Handle<T, I>, request: Request, result: Out<sparse_matrix_t>) -> Result<()> {
    let result = unsafe { output("C", result) }?;
    let (stage, needs_values) = choice("request", request.stage, STAGE_FULL_MULT, &STAGES)?;
    // A stage that is after the pattern takes operands without values, and its result then has none.
    let mut has_values = true;
    let mut padded = |handle: &Handle<T, I>| {
        has_values &= handle.storage().has_values();
        if needs_values { handle.storage().check_values() } else { Ok(()) }.and_then(|()| handle.storage().or_zeros())
    };
    let (first, reading) = (padded(a)?, a.reading(request.op, request.descr)?);
    let earlier = (stage == Stage::Finish).then(|| unsafe { Handle::<T, I>::get_mut("C", *result) }).transpose()?;
    let mut earlier = earlier.map(Handle::refilling);
    let mut storage = match request.formula {
        Formula::Product(op, descr, b) => {
            let (a, b) = (Operand::new(&first, reading)?, unsafe { Handle::get("B", b) }?);
            let second = padded(b)?;
            let b = Operand::new(&second, b.reading(op, descr)?)?;
            if let Some(earlier) = &mut earlier
                && products::refill(a, b, earlier)?
            {
                earlier.mark_values(has_values);
                return Ok(());
            }
            products::product(a, b, stage != Stage::Count)?
        }
        Formula::Symmetric(None) => products::congruence(outer(&first, request.op)?, None)?,
        Formula::Symmetric(Some((b, descr))) => {
            let (a, second) = (outer(&first, request.op)?, padded(unsafe { Handle::get("B", b) }?)?);
            products::congruence(a, Some(middle(&second, descr)?))?
        }
    };
    storage.mark_values(has_values);
    match earlier {
        Some(earlier) => earlier.take_from(storage),
        None => *result = Handle::create(storage)?,
    }
    Ok(())
}

#[inline(never)]
unsafe fn on_handle(a: sparse_matrix_t, request: Request, c: Out<sparse_matrix_t>) -> Result<sparse_status_t> {
    unsafe { on_any!("A", a, compute(request, c)) }.and(DONE)
}

/// C = op(A) B
#[export(both = "mkl_sparse_spmm{_64}")]
unsafe fn spmm(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    b: sparse_matrix_t,
    c: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe {
        sp2m(operation, matrix_descr::GENERAL, a, OPERATION_NON_TRANSPOSE, matrix_descr::GENERAL, b, STAGE_FULL_MULT, c)
    }
}

/// C = op(A) op(B), at once or in stages. A finishing stage fills the C of an earlier call, and may be repeated for new values.
#[export(both = "mkl_sparse_sp2m{_64}")]
unsafe fn sp2m(
    transa: sparse_operation_t,
    descra: matrix_descr,
    a: sparse_matrix_t,
    transb: sparse_operation_t,
    descrb: matrix_descr,
    b: sparse_matrix_t,
    request: sparse_request_t,
    c: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    let request = Request { op: transa, descr: descra, formula: Formula::Product(transb, descrb, b), stage: request };
    unsafe { on_handle(a, request, c) }
}

/// C = the upper triangle of A A^H, or of A^H A.
#[export(both = "mkl_sparse_syrk{_64}")]
unsafe fn syrk(operation: sparse_operation_t, a: sparse_matrix_t, c: Out<sparse_matrix_t>) -> Result<sparse_status_t> {
    let request = Request {
        op: operation,
        descr: matrix_descr::GENERAL,
        formula: Formula::Symmetric(None),
        stage: STAGE_FULL_MULT,
    };
    unsafe { on_handle(a, request, c) }
}

/// C = the upper triangle of A B A^H, or of A^H B A, for a symmetric or Hermitian B.
#[export(both = "mkl_sparse_sypr{_64}")]
unsafe fn sypr(
    transa: sparse_operation_t,
    a: sparse_matrix_t,
    b: sparse_matrix_t,
    descrb: matrix_descr,
    c: Out<sparse_matrix_t>,
    request: sparse_request_t,
) -> Result<sparse_status_t> {
    let request = Request {
        op: transa,
        descr: matrix_descr::GENERAL,
        formula: Formula::Symmetric(Some((b, descrb))),
        stage: request,
    };
    unsafe { on_handle(a, request, c) }
}

/// C = alpha op(A) + B
#[export(both = "mkl_sparse_{sdcz}_add{_64}")]
unsafe fn add<T: Scalar, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    alpha: T,
    b: sparse_matrix_t,
    c: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    let (_, c) = unsafe { (Handle::<T, I>::get("A", a)?, output("C", c)?) };
    let a = unsafe { operand::<T, I>("A", a, operation, matrix_descr::GENERAL) }?;
    let b = unsafe { operand("B", b, OPERATION_NON_TRANSPOSE, matrix_descr::GENERAL) }?;
    *c = Handle::create(products::sum(alpha, a, b)?)?;
    DONE
}

/// A dense result: its address, layout and leading dimension.
type Target<T, I> = (*mut T, sparse_layout_t, I);

unsafe fn target<'a, T: Scalar, I: Index>(
    (c, layout, ldc): Target<T, I>,
    nrows: usize,
    ncols: usize,
) -> Result<DenseMut<'a, T>> {
    unsafe {
        DenseShape {
            name: "C",
            nrows,
            ncols,
            layout: flags::layout(layout)?,
            leading: ("ldc", decode::size("ldc", ldc)?),
        }
        .output(c)
    }
}

unsafe fn into_dense<T: Scalar, I: Index>(
    [a, b]: [Operand<'_, T, I>; 2],
    alpha: T,
    beta: T,
    upper: bool,
    c: Target<T, I>,
) -> Result<sparse_status_t> {
    let mut c = unsafe { target(c, a.shape().0, b.shape().1) }?;
    products::product_into_dense(alpha, [a, b], beta, upper, &mut c).and(DONE)
}

/// Dense C = op(A) B
#[export(both = "mkl_sparse_{sdcz}_spmmd{_64}")]
unsafe fn spmmd<T: Scalar, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    b: sparse_matrix_t,
    layout: sparse_layout_t,
    c: *mut T,
    ldc: I,
) -> Result<sparse_status_t> {
    unsafe {
        sp2md(
            operation,
            matrix_descr::GENERAL,
            a,
            OPERATION_NON_TRANSPOSE,
            matrix_descr::GENERAL,
            b,
            T::ONE,
            T::ZERO,
            c,
            layout,
            ldc,
        )
    }
}

/// Dense C = alpha op(A) op(B) + beta C
#[export(both = "mkl_sparse_{sdcz}_sp2md{_64}")]
unsafe fn sp2md<T: Scalar, I: Index>(
    transa: sparse_operation_t,
    descra: matrix_descr,
    a: sparse_matrix_t,
    transb: sparse_operation_t,
    descrb: matrix_descr,
    b: sparse_matrix_t,
    alpha: T,
    beta: T,
    c: *mut T,
    layout: sparse_layout_t,
    ldc: I,
) -> Result<sparse_status_t> {
    unsafe {
        into_dense(
            [operand("A", a, transa, descra)?, operand("B", b, transb, descrb)?],
            alpha,
            beta,
            false,
            (c, layout, ldc),
        )
    }
}

/// The upper triangle of dense C = alpha A A^H + beta C, or alpha A^H A + beta C.
#[export(both = "mkl_sparse_{sdcz}_syrkd{_64}")]
unsafe fn syrkd<T: Scalar, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    alpha: T,
    beta: T,
    c: *mut T,
    layout: sparse_layout_t,
    ldc: I,
) -> Result<sparse_status_t> {
    let a = outer(unsafe { Handle::<T, I>::get("A", a) }?.storage(), operation)?;
    unsafe { into_dense([a, a.adjoint()], alpha, beta, true, (c, layout, ldc)) }
}

/// The upper triangle of dense C = alpha A B A^H + beta C, or alpha A^H B A + beta C. B is dense, Hermitian, and given by its upper triangle.
#[export(both = "mkl_sparse_{sdcz}_syprd{_64}")]
unsafe fn syprd<T: Scalar, I: Index>(
    op: sparse_operation_t,
    a: sparse_matrix_t,
    b: *const T,
    layoutb: sparse_layout_t,
    ldb: I,
    alpha: T,
    beta: T,
    c: *mut T,
    layoutc: sparse_layout_t,
    ldc: I,
) -> Result<sparse_status_t> {
    let a = outer(unsafe { Handle::<T, I>::get("A", a) }?.storage(), op)?;
    let ((m, k), layout, leading) = (a.shape(), layout(layoutb)?, ("ldb", decode::size("ldb", ldb)?));
    let b = unsafe { DenseShape { name: "B", nrows: k, ncols: k, layout, leading }.input(b) }?;
    products::congruence_into_dense(alpha, a, b, beta, &mut unsafe { target((c, layoutc, ldc), m, m) }?).and(DONE)
}
