//! Products with several columns, for any format that has rows.

use super::Product;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::Update;
use crate::kernel::load::chunks;
use crate::kernel::panel::{Operand, Panel, PanelKernel, RowSum};
use crate::kernel::residence::Residence;
use crate::kernel::rows::{Rows, overlap};
use crate::scalar::Scalar;
use std::ops::Range;

/// The rows that one panel takes before the next has its turn, if they come from memory. Memory delivers whole rows
/// far better than parts of many.
const TURN: usize = 16;

/// Writes `rows` of Y from the direct term.
pub unsafe fn gather<T: Scalar, R: Rows<T>>(product: &Product<T>, a: R, rows: Range<usize>, update: Update<T>) {
    let Some(term) = product.form.direct else { return };
    let update = Update { alpha: term.signed(update.alpha), ..update };
    let operands = product.operands;
    let residence = Residence::of(product.inputs, operands.columns * size_of::<T>());
    let (announces, takes_turns) = (residence.is_far, residence == Residence::MEMORY && operands.splits_rows());
    for rows in chunks(rows, if takes_turns { TURN } else { usize::MAX }) {
        // SAFETY: the caller owns these rows of Y.
        unsafe {
            if term.band == Band::ALL {
                operands.run_panels(&Gather::<T, R, false> { a, rows, term, update, announces });
            } else {
                operands.run_panels(&Gather::<T, R, true> { a, rows, term, update, announces });
            }
        }
    }
}

/// Adds what `rows` of A contribute to the rows `owned` of Y, through both terms.
pub unsafe fn add<T: Scalar, R: Rows<T>>(product: &Product<T>, a: R, rows: Range<usize>, owned: Range<usize>) {
    // SAFETY: the caller owns those rows of Y.
    unsafe {
        gather(product, a, overlap(&rows, &owned), Update::new(product.alpha, T::ONE));
        if let Some(term) = product.form.mirrored {
            product.operands.run_panels(&Scatter { a, rows, owned, term, alpha: term.signed(product.alpha) });
        }
    }
}

/// yᵢ ← alpha·Σⱼ aᵢⱼ·xⱼ + beta·yᵢ
struct Gather<T, R, const FILTER: bool> {
    a: R,
    rows: Range<usize>,
    term: Term,
    update: Update<T>,
    /// Whether the rows of X and Y come from memory, and are asked for ahead.
    announces: bool,
}

impl<T: Scalar, R: Rows<T>, const FILTER: bool> PanelKernel<T> for Gather<T, R, FILTER> {
    const COMMON: bool = !FILTER;

    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let Self { a, term, update, announces, .. } = *self;
        let x = P::counted_from(x, a.base());
        for i in self.rows.clone() {
            let columns = term.band.columns(i + a.base());
            unsafe {
                if announces {
                    P::announce(y, i, i);
                    if let Some(j) = a.last_column(i) {
                        P::announce(x, j, i);
                    }
                }
                let mut sum = RowSum::<T, P>::new(P::zero());
                let visit = std::convert::identity(
                    #[inline(always)]
                    |j, value| {
                        if !FILTER || columns.holds(j) {
                            sum.add(term.read(value), panel.load(x, j));
                        }
                    },
                );
                if const { P::UNROLLS && !FILTER } {
                    a.each_unrolled::<false>(i, visit)
                } else {
                    a.each::<false>(i, visit)
                }
                sum.write(panel, update, y, i);
            }
        }
    }
}

/// yⱼ ← yⱼ + aᵢⱼ·(alpha·xᵢ)
struct Scatter<T, R> {
    a: R,
    rows: Range<usize>,
    owned: Range<usize>,
    term: Term,
    alpha: T,
}

impl<T: Scalar, R: Rows<T>> PanelKernel<T> for Scatter<T, R> {
    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let Self { a, term, alpha, .. } = *self;
        let (y, owned) = (P::counted_from(y, a.base()), self.owned.start + a.base()..self.owned.end + a.base());
        for i in self.rows.clone() {
            let columns = term.band.columns_in(i + a.base(), &owned);
            unsafe {
                let scaled = P::scale(alpha, panel.load(x, i));
                a.each::<false>(
                    i,
                    #[inline(always)]
                    |j, value| {
                        if columns.holds(j) {
                            panel.store(y, j, P::scale_add(term.read(value), scaled, panel.load(y, j)));
                        }
                    },
                );
            }
        }
    }
}
