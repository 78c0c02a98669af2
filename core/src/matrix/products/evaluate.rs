//! The result of an expression, in arrays of its own.

use crate::error::{OUT_OF_MEMORY, Result, ensure};
use crate::format::Csr;
use crate::format::descriptor::Triangle;
use crate::format::view::{BsrRef, CsrRef};
use crate::index::Index;
use crate::kernel::sparse::Expression;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// One thread does not count the entries of a result first if it has fewer terms than this. It takes room for every
/// term instead, since what it does not touch costs nothing.
const MOST_UNCOUNTED_TERMS: usize = 1 << 27;

/// What is made of two operands.
#[derive(Clone, Copy)]
pub enum Formula<T> {
    Product,
    /// Of the product. The rows of the second operand must be sorted.
    Triangle(Triangle),
    /// The first, plus this multiple of the second.
    Sum(T),
}

impl<T: Scalar> Formula<T> {
    pub fn of<'a, I>(self, [a, b]: [CsrRef<'a, T, I>; 2]) -> Expression<'a, T, I> {
        match self {
            Self::Product => Expression::Product(a, b),
            Self::Triangle(triangle) => Expression::Triangle(a, b, triangle),
            Self::Sum(beta) => Expression::Sum(a, beta, b),
        }
    }
}

/// The rows of the result; with `filled` false, only their pointers are right.
pub fn rows<T: Scalar, I: Index>(expression: Expression<'_, T, I>, filled: bool) -> Result<Csr<T, I>> {
    let (first, second) = expression.operands();
    let ncols = second.ncols();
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

/// The rows of blocks of the result, for operands with the same size and layout of blocks. Its pattern is that of the
/// same formula on zeros, of which there is one for each block.
pub fn blocks<T: Scalar, I: Index>(formula: Formula<T>, operands: [BsrRef<'_, T, I>; 2]) -> Result<Csr<T, I>> {
    let zeros = memory::zeroed::<T>(operands[0].pattern.extent().max(operands[1].pattern.extent()))?;
    // SAFETY: there is a zero for each block.
    let patterns = operands.map(|a| unsafe { CsrRef::from_raw(a.pattern, zeros.as_ptr()) });
    let without_values = if let Formula::Sum(_) = formula { Formula::Sum(T::ONE) } else { formula };
    let mut result = Csr { values: Vec::new(), ..rows(without_values.of(patterns), true)? };
    let len = result.col_idx.len().checked_mul(operands[0].block_size.pow(2)).ok_or(OUT_OF_MEMORY)?;
    // SAFETY: every block is written, or else the values are dropped; and the patterns are those of the operands.
    unsafe {
        let mut values = memory::unwritten(len)?;
        let fits = formula.of(patterns).fill_blocks(operands, result.view().pattern, &mut values)?;
        ensure!(fits, InvalidMatrix, "an operand changed during the call");
        result.values = values;
    }
    Ok(result)
}
