//! Sums and products of sparse matrices. A result has the format of the first operand and sorted rows;
//! it counts from 1 if all operands do.

mod evaluate;
mod operand;

pub use operand::Operand;

use super::storage::{Kind, Storage};
use crate::error::{OUT_OF_MEMORY, Result, ensure};
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Op, Triangle};
use crate::format::owned::is_whole;
use crate::format::view::{MatrixRef, Pattern};
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::kernel::multiply;
use crate::runtime::memory;
use crate::scalar::Scalar;
use evaluate::Formula;

type Operands<'a, T, I> = [Operand<'a, T, I>; 2];
type ByRows<'a, T, I> = (Formula<T>, [Rows<'a, T, I>; 2]);

fn check_shapes<T: Scalar, I: Index>(formula: Formula<T>, [a, b]: Operands<'_, T, I>) -> Result<()> {
    let ((m, k), (inner, n)) = (a.shape(), b.shape());
    if let Formula::Sum(_) = formula {
        ensure!(
            (m, k) == (inner, n),
            InvalidArgument,
            "matrices of the shapes {:?} and {:?} cannot be added",
            (inner, n),
            (m, k)
        );
    } else {
        ensure!(k == inner, InvalidArgument, "a {m} by {k} matrix cannot multiply a {inner} by {n} one");
    }
    Ok(())
}

/// A formula and rows for it that give the result, or its transpose.
fn by_rows<'a, T: Scalar, I: Index>(
    formula: Formula<T>,
    [a, b]: Operands<'a, T, I>,
    transposed: bool,
) -> Result<ByRows<'a, T, I>> {
    check_shapes(formula, [a, b])?;
    let (formula, [a, b]) = match formula {
        Formula::Product if transposed => (formula, [b, a]),
        Formula::Triangle(Triangle::Upper) if transposed => (Formula::Triangle(Triangle::Lower), [b, a]),
        Formula::Triangle(Triangle::Lower) if transposed => (Formula::Triangle(Triangle::Upper), [b, a]),
        _ => (formula, [a, b]),
    };
    let (base, sorted) = (a.base & b.base, matches!(formula, Formula::Triangle(_)));
    Ok((formula, [a.rows(transposed, base, false)?, b.rows(transposed, base, sorted)?]))
}

/// The result as `kind`. Unless it is to be `filled`, one in compressed rows or columns has only its pointers.
/// A triangle of BSR has whole blocks on its diagonal.
#[inline(never)]
fn compute<T: Scalar, I: Index>(
    formula: Formula<T>,
    [a, b]: Operands<'_, T, I>,
    kind: Kind,
    filled: bool,
) -> Result<Storage<T, I>> {
    let is_triangle = matches!(formula, Formula::Triangle(_));
    if let Kind::Bsr(size, layout) = kind
        && (is_triangle || [a, b].iter().all(|operand| operand.block_size() == Some(size)))
    {
        check_shapes(formula, [a, b])?;
        let (shape, base) = ((size, layout), a.base & b.base);
        let (a, b) = (a.blocks(shape, base, false)?, b.blocks(shape, base, is_triangle)?);
        return Storage::of_lines(kind, evaluate::blocks(formula, [a.view(), b.view()])?);
    }
    let (formula, [a, b]) = by_rows(formula, [a, b], kind == Kind::Csc)?;
    let filled = filled || !matches!(kind, Kind::Csr | Kind::Csc);
    Storage::of_rows(kind, evaluate::rows(formula.of([a.view(), b.view()]), filled)?)
}

/// A·B. Unless it is to be `filled`, a result in compressed rows or columns has only its pointers.
#[inline(never)]
pub fn product<T: Scalar, I: Index>(a: Operand<'_, T, I>, b: Operand<'_, T, I>, filled: bool) -> Result<Storage<T, I>> {
    compute(Formula::Product, [a, b], a.kind_for((a.shape().0, b.shape().1)), filled)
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
    let ((formula, rows), (row_ptr, col_idx, values)) =
        (by_rows(Formula::Product, [a, b], kind == Kind::Csc)?, &mut earlier.owned);
    let rows = [rows[0].view(), rows[1].view()];
    let (expression, base) = (formula.of(rows), earlier.base);
    // SAFETY: the pointers are those of an earlier result, and no moves are given.
    let misfit = unsafe {
        let known =
            Pattern::from_raw(rows[1].ncols(), base, base as isize, &row_ptr[..lines], &row_ptr[1..], col_idx.as_ptr());
        if is_whole(base, row_ptr, col_idx.len()) && expression.fill_known(known, values)? {
            return Ok(true);
        }
        expression.fill(row_ptr, None, col_idx, values)?
    };
    ensure!(misfit.is_none(), InvalidArgument, "the product no longer has the pattern that was counted for C");
    Ok(true)
}

/// The upper triangle of A·B·Aᴴ; B is the identity if there is none.
#[inline(never)]
pub fn congruence<T: Scalar, I: Index>(a: Operand<'_, T, I>, b: Option<Operand<'_, T, I>>) -> Result<Storage<T, I>> {
    let kind = if a.kind == Kind::Coo { Kind::Csr } else { a.kind };
    // A·B is the smaller of the two partial products where A restricts to a coarser grid.
    let partial = b.map(|b| compute(Formula::Product, [a, b], kind, true)).transpose()?;
    let left = partial.as_ref().map_or(a, |partial| Operand::trusted(partial.view(), Reading::general(Op::None)));
    compute(Formula::Triangle(Triangle::Upper), [left, a.adjoint()], a.kind, true)
}

/// alpha·A + B
#[inline(never)]
pub fn sum<T: Scalar, I: Index>(alpha: T, a: Operand<'_, T, I>, b: Operand<'_, T, I>) -> Result<Storage<T, I>> {
    compute(Formula::Sum(alpha), [b, a], a.kind, true)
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
    // Rows of C that are not contiguous take their terms slowly. Transposing both operands pays if each entry has many.
    let [left, right] = [a, b].map(|operand| operand.a.stored_in(0..operand.a.units()) as f64);
    let transposed = c.col_stride != 1 && left * right >= 4.0 * (left + right) * a.shape().1 as f64;
    let formula = if upper { Formula::Triangle(Triangle::Upper) } else { Formula::Product };
    let (formula, [a, b]) = by_rows(formula, [a, b], transposed)?;
    let product = formula.of([a.view(), b.view()]);
    if transposed { product.into_dense(alpha, beta, &mut c.transposed()) } else { product.into_dense(alpha, beta, c) }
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
