//! Sums and products of sparse matrices. A result has the format of the first operand and sorted rows;
//! it counts from 1 if all operands do.

use super::storage::{Kind, Storage};
use crate::error::{OUT_OF_MEMORY, Result, ensure};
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

/// One thread does not count the entries of a result first if it has fewer terms than this. It takes room for every
/// term instead, since what it does not touch costs nothing.
const MOST_UNCOUNTED_TERMS: usize = 1 << 27;

/// A validated matrix as it is read.
#[derive(Clone, Copy)]
pub struct Operand<'a, T, I> {
    a: MatrixRef<'a, T, I>,
    reading: Reading,
    kind: Kind,
    base: usize,
}

impl<'a, T: Scalar, I: Index> Operand<'a, T, I> {
    pub fn new(storage: &'a Storage<T, I>, reading: Reading) -> Result<Self> {
        storage.validated().map(|_| Self::trusted(storage, reading))
    }

    /// For storage that has been validated.
    pub(super) fn trusted(storage: &'a Storage<T, I>, reading: Reading) -> Self {
        Self { a: storage.view(), reading, kind: storage.kind, base: storage.base }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.reading.op.shape(self.a.shape().0, self.a.shape().1)
    }

    /// The conjugate transpose, unless the operation is a plain transpose of complex numbers.
    pub fn adjoint(self) -> Self {
        debug_assert!(self.reading.op != Op::Transpose);
        let op = if self.reading.op == Op::None { Op::ConjugateTranspose } else { Op::None };
        Self { reading: Reading { op, ..self.reading }, ..self }
    }

    /// The format of a result of this shape: the operand's, unless its blocks do not fit.
    fn kind_for(&self, (nrows, ncols): (usize, usize)) -> Kind {
        if matches!(self.kind, Kind::Bsr(size, _) if nrows % size != 0 || ncols % size != 0) {
            Kind::Csr
        } else {
            self.kind
        }
    }
}

/// The rows whose product is A·B, or its transpose.
fn factors<'a, T: Scalar, I: Index>(
    a: Operand<'a, T, I>,
    b: Operand<'a, T, I>,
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
    let terms = (filled && !expression.is_threaded()).then(|| expression.count_terms());
    if let Some(terms) = terms.filter(|&terms| terms < MOST_UNCOUNTED_TERMS)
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

fn product_of_rows<T: Scalar, I: Index>([a, b]: &[Rows<'_, T, I>; 2], filled: bool) -> Result<Csr<T, I>> {
    evaluate(Expression::Product(a.view(), b.view()), a.view(), b.view().ncols(), filled)
}

/// A·B. Unless it is to be `filled`, a result in compressed rows or columns has only its pointers.
#[inline(never)]
pub fn product<T: Scalar, I: Index>(a: Operand<'_, T, I>, b: Operand<'_, T, I>, filled: bool) -> Result<Storage<T, I>> {
    let (kind, rows) = (a.kind_for((a.shape().0, b.shape().1)), factors(a, b, a.kind == Kind::Csc)?);
    Storage::of_rows(kind, product_of_rows(&rows, filled || !matches!(kind, Kind::Csr | Kind::Csc))?)
}

/// Writes A·B into the arrays of an `earlier` product with the same pattern. False, with nothing written, if that does
/// not have the format, the shape or the base.
#[inline(never)]
pub fn refill<T: Scalar, I: Index>(
    a: Operand<'_, T, I>,
    b: Operand<'_, T, I>,
    earlier: &mut Storage<T, I>,
) -> Result<bool> {
    let shape = (a.shape().0, b.shape().1);
    let (kind, lines) = (a.kind_for(shape), if a.kind == Kind::Csc { shape.1 } else { shape.0 });
    let outline = (earlier.kind, earlier.view().shape(), earlier.base, earlier.owned.0.len());
    if !matches!(kind, Kind::Csr | Kind::Csc) || outline != (kind, shape, a.base & b.base, lines + 1) {
        return Ok(false);
    }
    let ([first, second], (row_ptr, col_idx, values)) = (factors(a, b, kind == Kind::Csc)?, &mut earlier.owned);
    // SAFETY: no moves are given.
    let misfit = unsafe { Expression::Product(first.view(), second.view()).fill(row_ptr, None, col_idx, values) }?;
    ensure!(misfit.is_none(), InvalidArgument, "the product no longer has the pattern that was counted for C");
    Ok(true)
}

/// The upper triangle of A·B·Aᴴ; B is the identity if there is none.
#[inline(never)]
pub fn congruence<T: Scalar, I: Index>(a: Operand<'_, T, I>, b: Option<Operand<'_, T, I>>) -> Result<Storage<T, I>> {
    let inner = b.map(|b| product_of_rows(&factors(b, a.adjoint(), false)?, true)).transpose()?;
    let right = inner.as_ref().map_or(a.adjoint(), |inner| Operand {
        a: MatrixRef::Csr(inner.view()),
        reading: Reading::general(Op::None),
        kind: Kind::Csr,
        base: inner.base,
    });
    let (transposed, size) = (a.kind == Kind::Csc, if let Kind::Bsr(size, _) = a.kind { size } else { 1 });
    let mut whole = product_of_rows(&factors(a, right, transposed)?, true)?;
    whole.retain(|i, j| if transposed { j <= i } else { i / size <= j / size });
    Storage::of_rows(a.kind, whole)
}

/// alpha·A + B
#[inline(never)]
pub fn sum<T: Scalar, I: Index>(alpha: T, a: Operand<'_, T, I>, b: Operand<'_, T, I>) -> Result<Storage<T, I>> {
    let shapes = (a.shape(), b.shape());
    ensure!(
        shapes.0 == shapes.1,
        InvalidArgument,
        "matrices of the shapes {:?} and {:?} cannot be added",
        shapes.0,
        shapes.1
    );
    let [first, second] = [b, a].map(|term| term.reading.rows(term.a, a.kind == Kind::Csc, Some(a.base & b.base)));
    let (first, second) = (first?, second?);
    let sum = evaluate(Expression::Sum(first.view(), alpha, second.view()), first.view(), first.view().ncols(), true)?;
    Storage::of_rows(a.kind, sum)
}

/// C ← alpha·A·B + beta·C for a dense C, or only its `upper` triangle.
#[inline(never)]
pub fn product_into_dense<T: Scalar, I: Index>(
    alpha: T,
    [a, b]: [Operand<'_, T, I>; 2],
    beta: T,
    upper: bool,
    c: &mut DenseMut<'_, T>,
) -> Result<()> {
    let [a, b] = factors(a, b, false)?;
    Expression::Product(a.view(), b.view()).into_dense(alpha, beta, upper, c)
}

/// The upper triangle of C ← alpha·A·B·Aᴴ + beta·C. B and C are dense; B is Hermitian, and given by its upper triangle.
#[inline(never)]
pub fn congruence_into_dense<T: Scalar, I: Index>(
    alpha: T,
    a: Operand<'_, T, I>,
    b: DenseRef<'_, T>,
    beta: T,
    c: &mut DenseMut<'_, T>,
) -> Result<()> {
    let ((m, k), rows) = (a.shape(), a.reading.rows(a.a, false, None)?);
    let places = (0..k * k).map(|at| (at / k, at % k));
    let whole = memory::collect(places.map(|(i, j)| b.get(i.min(j), i.max(j)).conj_if(i > j)))?;
    let mut half = memory::zeroed::<T>(m.checked_mul(k).ok_or(OUT_OF_MEMORY)?)?;
    let (x, mut y) =
        (DenseRef::packed(&whole, k, k, Layout::RowMajor), DenseMut::packed(&mut half, m, k, Layout::RowMajor));
    // SAFETY: the operand is validated.
    unsafe { multiply(alpha, Op::None, MatrixRef::Csr(rows.view()), Descriptor::General, x, T::ZERO, &mut y) }?;
    for (i, j) in (0..m).flat_map(|i| (i..m).map(move |j| (i, j))) {
        let (sum, entry) = (rows.view().row(j).map(|(l, value)| half[i * k + l] * value.conj()).sum(), c.entry(i, j));
        *entry = if beta == T::ZERO { sum } else { sum + beta * *entry };
    }
    Ok(())
}
