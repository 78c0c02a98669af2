//! Sums and products of sparse matrices. A result has the format of the first operand and sorted rows;
//! it counts from 1 if all operands do.

use super::flags::{self, *};
use super::handle::{self, Handle, sparse_matrix_t};
use super::storage::{Kind, Storage};
use crate::capi::decode::{self, DenseShape, output};
use crate::capi::types::Out;
use crate::error::{Result, ensure};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::kernel::multiply;
use crate::kernel::sparse::Expression;
use crate::runtime::memory;
use crate::scalar::Scalar;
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

pub struct Request {
    op: sparse_operation_t,
    descr: matrix_descr,
    formula: Formula,
    stage: sparse_request_t,
}

/// A validated matrix as it is read.
#[derive(Clone, Copy)]
struct Factor<'a, T, I> {
    a: MatrixRef<'a, T, I>,
    reading: Reading,
    base: usize,
}

impl<'a, T: Scalar, I: Index> Factor<'a, T, I> {
    fn new(storage: &'a Storage<T, I>, op: Op, descr: matrix_descr) -> Result<Self> {
        Ok(Self { reading: storage.reading(op, descr.decode()?)?, a: storage.validated()?, base: storage.base })
    }

    unsafe fn of(name: &str, handle: sparse_matrix_t, op: sparse_operation_t, descr: matrix_descr) -> Result<Self> {
        Self::new(&unsafe { Handle::get(name, handle) }?.storage, flags::op(op)?, descr)
    }

    fn shape(&self) -> (usize, usize) {
        self.reading.op.shape(self.a.shape().0, self.a.shape().1)
    }

    /// op(A) and op(A)ᴴ. As in MKL, a transpose is here a conjugate one.
    fn with_adjoint(self) -> [Self; 2] {
        let ops = if self.reading.op == Op::None {
            [Op::None, Op::ConjugateTranspose]
        } else {
            [Op::ConjugateTranspose, Op::None]
        };
        ops.map(|op| Self { reading: Reading::general(op), ..self })
    }
}

/// The rows whose product is A·B, or its transpose.
fn operands<'a, T: Scalar, I: Index>(
    a: Factor<'a, T, I>,
    b: Factor<'a, T, I>,
    transposed: bool,
) -> Result<[Rows<'a, T, I>; 2]> {
    let ((m, k), (inner, n), base) = (a.shape(), b.shape(), Some(a.base & b.base));
    ensure!(k == inner, InvalidArgument, "a {m} by {k} matrix cannot multiply a {inner} by {n} one");
    let [a, b] = if transposed { [b, a] } else { [a, b] };
    Ok([a.reading.rows(a.a, transposed, base)?, b.reading.rows(b.a, transposed, base)?])
}

/// The rows of the result; with `filled` false, only their pointers are right.
fn evaluate<T: Scalar, I: Index>(
    expression: Expression<'_, T, I>,
    first: CsrRef<'_, T, I>,
    ncols: usize,
    filled: bool,
) -> Result<Csr<T, I>> {
    let (mut row_ptr, base) = (memory::zeroed::<I>(first.nrows() + 1)?, first.pattern.base);
    // One thread need not count first if room for every term can be had: what it does not touch costs nothing.
    if let Some(terms) =
        (filled && !expression.is_threaded()).then(|| expression.count_terms()).filter(|&terms| terms < 1 << 27)
        // SAFETY: what is not written is cut off.
        && let (Ok(mut col_idx), Ok(mut values)) = unsafe { (memory::unwritten(terms), memory::unwritten(terms)) }
    {
        expression.in_one_pass(&mut row_ptr, &mut col_idx, &mut values)?;
        let entries = row_ptr[first.nrows()].offset(base);
        col_idx.truncate(entries);
        values.truncate(entries);
        // The allocator reuses a block for the next such product only if it is freed at its full size.
        if terms > 2 * entries {
            memory::shrink(&mut col_idx);
            memory::shrink(&mut values);
        }
        return Ok(Csr { ncols, base, row_ptr, col_idx, values });
    }
    let moves = expression.pointers(&mut row_ptr)?;
    let entries = row_ptr[first.nrows()].offset(base);
    if !filled {
        return Ok(Csr { ncols, base, row_ptr, col_idx: memory::zeroed(entries)?, values: memory::zeroed(entries)? });
    }
    // SAFETY: every entry is written, or else the arrays are dropped.
    let (mut col_idx, mut values) = unsafe { (memory::unwritten(entries)?, memory::unwritten(entries)?) };
    // SAFETY: the moves are of these operands.
    let misfit = unsafe { expression.fill(&row_ptr, Some(&moves), &mut col_idx, &mut values) }?;
    ensure!(misfit.is_none(), InvalidMatrix, "an operand changed during the call");
    Ok(Csr { ncols, base, row_ptr, col_idx, values })
}

fn product<T: Scalar, I: Index>([a, b]: &[Rows<'_, T, I>; 2], filled: bool) -> Result<Csr<T, I>> {
    evaluate(Expression::Product(a.view(), b.view()), a.view(), b.view().ncols(), filled)
}

/// The format of a result: that of A, unless its blocks do not fit.
fn kind_for(kind: Kind, (nrows, ncols): (usize, usize)) -> Kind {
    if matches!(kind, Kind::Bsr(size, _) if nrows % size != 0 || ncols % size != 0) { Kind::Csr } else { kind }
}

pub unsafe fn compute<T: Scalar, I: Index>(
    handle: &Handle<T, I>,
    request: Request,
    result: Out<sparse_matrix_t>,
) -> Result<()> {
    let result = unsafe { output("C", result) }?;
    let stages = [
        (Stage::Whole, true),
        (Stage::Count, false),
        (Stage::Finish, true),
        (Stage::Whole, false),
        (Stage::Finish, false),
    ];
    let (stage, needs_values) = choice("request", request.stage, 90, &stages)?;
    // A stage that is after the pattern takes operands without values, and its result then has none.
    let mut has_values = true;
    let mut operand = |storage: &Storage<T, I>| {
        has_values &= storage.has_values();
        if needs_values { storage.check_values() } else { Ok(()) }.and_then(|()| storage.or_zeros())
    };
    let a = operand(&handle.storage)?;
    let a = Factor::new(&a, op(request.op)?, request.descr)?;
    let earlier = (stage == Stage::Finish)
        .then(|| unsafe { Handle::<T, I>::get_mut("C", *result) })
        .transpose()?
        .map(Handle::refilling);
    let transposed = handle.storage.kind == Kind::Csc;
    let mut storage = match request.formula {
        Formula::Product(op, descr, b) => {
            let b = operand(&unsafe { Handle::get("B", b) }?.storage)?;
            let b = Factor::new(&b, flags::op(op)?, descr)?;
            let (shape, rows) = ((a.shape().0, b.shape().1), operands(a, b, transposed)?);
            let (kind, [first, second]) = (kind_for(handle.storage.kind, shape), rows.each_ref().map(Rows::view));
            let direct = matches!(kind, Kind::Csr | Kind::Csc);
            if let Some(earlier) = earlier.filter(|earlier| {
                direct
                    && (earlier.kind, earlier.view().shape(), earlier.base, earlier.owned.0.len())
                        == (kind, shape, first.pattern.base, first.nrows() + 1)
            }) {
                let (row_ptr, col_idx, values) = &mut earlier.owned;
                let misfit = unsafe { Expression::Product(first, second).fill(row_ptr, None, col_idx, values) }?;
                ensure!(
                    misfit.is_none(),
                    InvalidArgument,
                    "the product no longer has the pattern that was counted for C"
                );
                earlier.mark_values(has_values);
                return Ok(());
            }
            Storage::of_rows(kind, product(&rows, !direct || stage != Stage::Count)?)?
        }
        Formula::Symmetric(middle) => {
            let [left, mut right] = a.with_adjoint();
            let inner = middle
                .map(|(b, descr)| {
                    let b = operand(&unsafe { Handle::get("B", b) }?.storage)?;
                    product(&operands(hermitian(&b, descr)?, right, false)?, true)
                })
                .transpose()?;
            if let Some(inner) = &inner {
                right =
                    Factor { a: MatrixRef::Csr(inner.view()), reading: Reading::general(Op::None), base: inner.base };
            }
            let (mut whole, size) = (product(&operands(left, right, transposed)?, true)?, handle.storage.block_size());
            whole.retain(|i, j| if transposed { j <= i } else { i / size <= j / size });
            Storage::of_rows(handle.storage.kind, whole)?
        }
    };
    storage.mark_values(has_values);
    match stage {
        Stage::Finish => unsafe { Handle::<T, I>::get_mut("C", *result) }?.storage.take_from(storage),
        _ => *result = Handle::create(storage)?,
    }
    Ok(())
}

/// The middle of a symmetric product. As in MKL, a complex one is Hermitian even if it is called symmetric.
fn hermitian<T: Scalar, I: Index>(b: &Storage<T, I>, descr: matrix_descr) -> Result<Factor<'_, T, I>> {
    let mut b = Factor::new(b, Op::None, descr)?;
    if let Descriptor::Symmetric(triangle, diagonal) = b.reading.descriptor {
        b.reading.descriptor = Descriptor::Hermitian(triangle, diagonal);
    }
    Ok(b)
}

/// C = op(A) B
#[export(both = "mkl_sparse_spmm{_64}")]
unsafe fn spmm(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    b: sparse_matrix_t,
    c: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe { sp2m(operation, matrix_descr::GENERAL, a, 10, matrix_descr::GENERAL, b, 90, c) }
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
    unsafe { handle::any("A", a)?.product(request, c) }.and(DONE)
}

/// C = the upper triangle of A A^H, or of A^H A.
#[export(both = "mkl_sparse_syrk{_64}")]
unsafe fn syrk(operation: sparse_operation_t, a: sparse_matrix_t, c: Out<sparse_matrix_t>) -> Result<sparse_status_t> {
    let request = Request { op: operation, descr: matrix_descr::GENERAL, formula: Formula::Symmetric(None), stage: 90 };
    unsafe { handle::any("A", a)?.product(request, c) }.and(DONE)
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
    unsafe { handle::any("A", a)?.product(request, c) }.and(DONE)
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
    let (kind, c) = unsafe { (Handle::<T, I>::get("A", a)?.storage.kind, output("C", c)?) };
    let (a, b) = unsafe {
        (Factor::<T, I>::of("A", a, operation, matrix_descr::GENERAL)?, Factor::of("B", b, 10, matrix_descr::GENERAL)?)
    };
    ensure!(
        a.shape() == b.shape(),
        InvalidArgument,
        "matrices of the shapes {:?} and {:?} cannot be added",
        a.shape(),
        b.shape()
    );
    let [first, second] = [b, a].map(|term| term.reading.rows(term.a, kind == Kind::Csc, Some(a.base & b.base)));
    let (first, second) = (first?, second?);
    let sum = evaluate(Expression::Sum(first.view(), alpha, second.view()), first.view(), first.view().ncols(), true)?;
    *c = Handle::create(Storage::of_rows(kind, sum)?)?;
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
    [a, b]: [Factor<'_, T, I>; 2],
    alpha: T,
    beta: T,
    upper: bool,
    c: Target<T, I>,
) -> Result<sparse_status_t> {
    let (mut c, [a, b]) = (unsafe { target(c, a.shape().0, b.shape().1) }?, operands(a, b, false)?);
    Expression::Product(a.view(), b.view()).into_dense(alpha, beta, upper, &mut c).and(DONE)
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
    unsafe { sp2md(operation, matrix_descr::GENERAL, a, 10, matrix_descr::GENERAL, b, T::ONE, T::ZERO, c, layout, ldc) }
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
            [Factor::of("A", a, transa, descra)?, Factor::of("B", b, transb, descrb)?],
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
    unsafe {
        into_dense(
            Factor::of("A", a, operation, matrix_descr::GENERAL)?.with_adjoint(),
            alpha,
            beta,
            true,
            (c, layout, ldc),
        )
    }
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
    unsafe {
        let [left, _] = Factor::<T, I>::of("A", a, op, matrix_descr::GENERAL)?.with_adjoint();
        let ((m, k), rows) = (left.shape(), left.reading.rows(left.a, false, None)?);
        let (b, c) = (
            DenseShape {
                name: "B",
                nrows: k,
                ncols: k,
                layout: layout(layoutb)?,
                leading: ("ldb", decode::size("ldb", ldb)?),
            }
            .input(b)?,
            target((c, layoutc, ldc), m, m)?,
        );
        let whole = memory::collect(
            (0..k * k).map(|at| (at / k, at % k)).map(|(i, j)| (*b.address(i.min(j), i.max(j))).conj_if(i > j)),
        )?;
        let mut half = memory::zeroed::<T>(decode::extent::<T>("C", m, k)?)?;
        let (x, mut y) = (
            DenseRef::from_raw(whole.as_ptr(), k, k, Layout::RowMajor, k),
            DenseMut::from_raw(half.as_mut_ptr(), m, k, Layout::RowMajor, k),
        );
        multiply(alpha, Op::None, MatrixRef::Csr(rows.view()), Descriptor::General, x, T::ZERO, &mut y)?;
        for (i, j) in (0..m).flat_map(|i| (i..m).map(move |j| (i, j))) {
            let (sum, entry) =
                (rows.view().row(j).map(|(l, value)| half[i * k + l] * value.conj()).sum(), c.address_mut(i, j));
            *entry = if beta == T::ZERO { sum } else { sum + beta * *entry };
        }
    }
    DONE
}
