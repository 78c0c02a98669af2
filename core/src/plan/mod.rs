//! Plans: for each hinted operation, at most one other form of the matrix that makes it faster.

mod blocks;
mod choice;
mod levels;
mod operator;
mod product;
mod sell;
mod symmetric;
#[cfg(test)]
mod tests;

pub use operator::Operator;

use crate::format::Csr;
use crate::format::dense::Layout;
use crate::kernel::explicit::Reading;
use blocks::Blocks;
use levels::Levels;
use product::SellProduct;
use symmetric::SellTriangle;

/// Fewer calls than this do not repay the building of a plan, whose cost is in `docs/performance.md`.
pub const BREAK_EVEN: usize = 60;

/// Fewer columns than this are best multiplied one by one, by a plan for one vector.
const MANY_COLUMNS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// Products with one vector.
    Product,
    /// Products with several, stored by columns.
    ColumnProduct,
    /// Products with operands stored by rows.
    RowProduct,
    Solve,
    /// Relaxation, which needs the rows as they are.
    Sweep,
}

impl Work {
    /// That of a product with a dense operand of this layout.
    #[inline]
    pub fn product(layout: Layout, columns: usize) -> Self {
        match layout {
            Layout::RowMajor => Self::RowProduct,
            Layout::ColumnMajor if columns > 1 => Self::ColumnProduct,
            Layout::ColumnMajor => Self::Product,
        }
    }

    /// Whether the stored arrays may have no kernel, so that a call without a plan may have to write the matrix out.
    #[inline]
    pub fn needs_explicit_rows(self, reading: Reading) -> bool {
        reading.block_size > 1 || self == Self::Sweep
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Memory {
    None,
    /// At most the size of the matrix for each operation.
    #[default]
    OneCopy,
    Aggressive,
}

#[derive(Clone, Copy, Debug)]
pub struct Hint {
    pub work: Work,
    pub reading: Reading,
    /// The most columns of a call.
    pub columns: usize,
    /// The expected calls, times the columns of each.
    pub vectors: usize,
}

impl Hint {
    /// For so many `calls` on operands with so many `columns`.
    pub fn for_dense(work: Work, reading: Reading, columns: usize, calls: usize) -> Self {
        let vectors = match work {
            // The columns of one row share each entry, and cost about a quarter each.
            Work::RowProduct => calls.saturating_mul(columns.div_ceil(4)),
            // Levels serve one vector at a time.
            Work::Solve if columns > 1 => 2,
            _ => calls.saturating_mul(columns),
        };
        Self { work, reading, columns, vectors }
    }

    /// Whether it is for products that take one column after another.
    fn is_by_vectors(&self) -> bool {
        self.work == Work::Product || (self.work == Work::ColumnProduct && self.columns < MANY_COLUMNS)
    }

    #[inline]
    pub fn is_for(&self, work: Work, reading: Reading) -> bool {
        (self.work, self.reading) == (work, reading)
    }
}

pub enum Plan<T, I> {
    /// The matrix that the reading stands for: a stored transpose, or both halves of a symmetric one.
    Rows(Csr<T, I>),
    Sell(SellProduct<T>),
    /// One triangle of a symmetric matrix, which serves its mirror image too.
    Triangle(SellTriangle<T>),
    Levels(Levels<T>),
    Blocks(Blocks<T, I>),
    /// The stored matrix, or else these explicit rows, on copies of the operands that are stored by rows.
    ThroughRows(Option<Csr<T, I>>),
}
