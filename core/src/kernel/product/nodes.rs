//! Products with operands stored by rows, for a real matrix whose neighbouring rows have the same columns, as the unknowns
//! of a node do. Such rows share each row of X. Every sum has the order that it has in [`panels`].

use super::{Product, panels};
use crate::format::dense::Layout;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::Update;
use crate::kernel::panel::{Operand, Panel, PanelKernel, RowSum};
use crate::kernel::rows::RawRows;
use crate::kernel::simd::build;
use crate::scalar::Scalar;
use std::ops::Range;

/// Shorter rows do not repay the comparison.
const LONG_ROW: usize = 8;

/// As [`panels::gather`]. It judges the rows by the first few.
pub unsafe fn gather<T: Scalar, I: Index>(
    product: &Product<T>,
    a: RawRows<T, I>,
    rows: Range<usize>,
    update: Update<T>,
) {
    // SAFETY: the rows exist, and the caller owns them in Y.
    unsafe {
        let is_shared = |&i: &usize| a.span(i).len() >= LONG_ROW && a.same_columns(i, i + 1);
        let has_nodes = || (rows.start..rows.end.saturating_sub(1)).take(6).filter(is_shared).nth(2).is_some();
        match product.form.direct {
            Some(term)
                if const { !T::IS_COMPLEX }
                    && product.operands.layout == Layout::RowMajor
                    && term.band == Band::ALL
                    && has_nodes() =>
            {
                let update = Update { alpha: term.signed(update.alpha), ..update };
                product.operands.run_panels(&Nodes { a, rows, term, update })
            }
            _ => panels::gather(product, a, rows, update),
        }
    }
}

struct Nodes<T, I> {
    a: RawRows<T, I>,
    rows: Range<usize>,
    term: Term,
    update: Update<T>,
}

impl<T: Scalar, I: Index> PanelKernel<T> for Nodes<T, I> {
    const COLUMN_MAJOR: bool = false;
    const COMMON: bool = true;

    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let (x, Range { start: mut i, end }) = (P::counted_from(x, self.a.base), self.rows.clone());
        while i < end {
            unsafe {
                i += if i + 1 == end || !self.a.same_columns(i, i + 1) {
                    self.together::<P, 1>(panel, x, y, i)
                } else if i + 2 == end || !self.a.same_columns(i, i + 2) {
                    self.together::<P, 2>(panel, x, y, i)
                } else {
                    self.together::<P, 3>(panel, x, y, i)
                };
            }
        }
    }
}

impl<T: Scalar, I: Index> Nodes<T, I> {
    /// Writes `K` rows from row `i` on, and returns `K`.
    #[inline(always)]
    unsafe fn together<P: Panel<T>, const K: usize>(&self, panel: P, x: Operand<T>, y: Operand<T>, i: usize) -> usize {
        let Self { a, term, update, .. } = *self;
        unsafe {
            let starts: [isize; K] = build(
                #[inline(always)]
                |k| a.span(i + k).start,
            );
            let mut sums = [RowSum::<T, P>::new(P::zero()); K];
            for at in 0..a.span(i).len() as isize {
                if a.residence.is_far {
                    a.prefetch(true, starts[0] + K as isize * at);
                }
                let factors = build(
                    #[inline(always)]
                    |k| term.read(a.value(starts[k] + at)),
                );
                panel.add_to_each(x, a.column(starts[0] + at), factors, &mut sums);
            }
            for (k, sum) in sums.iter().enumerate() {
                sum.write(panel, update, y, i + k);
            }
        }
        K
    }
}
