//! Products with several columns, for any format that has rows.

use super::Product;
use crate::kernel::form::{Band, Form, Term};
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
    let Product { form: Form { direct, mirrored, .. }, alpha, operands, .. } = *product;
    let Some(mirrored) = mirrored else {
        // SAFETY: the caller owns those rows of Y.
        return unsafe { gather(product, a, overlap(&rows, &owned), Update::new(alpha, T::ONE)) };
    };
    let [first, end] = [owned.start, owned.end].map(|i| i.clamp(rows.start, rows.end));
    for (rows, direct) in [(rows.start..first, None), (first..end, direct), (end..rows.end, None)] {
        if !rows.is_empty() {
            // SAFETY: as above.
            unsafe { operands.run_panels(&Scatter { a, rows, owned: owned.clone(), direct, mirrored, alpha }) };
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

/// yⱼ ← yⱼ + aᵢⱼ·(alpha·xᵢ). The same pass adds any `direct` term, for which the `rows` must be `owned`.
struct Scatter<T, R> {
    a: R,
    rows: Range<usize>,
    owned: Range<usize>,
    direct: Option<Term>,
    mirrored: Term,
    alpha: T,
}

impl<T: Scalar, R: Rows<T>> PanelKernel<T> for Scatter<T, R> {
    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        unsafe {
            match self.direct {
                Some(direct) => self.all(panel, x, y, Some(direct)),
                None => self.all(panel, x, y, None),
            }
        }
    }
}

impl<T: Scalar, R: Rows<T>> Scatter<T, R> {
    #[inline(always)]
    unsafe fn all<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>, direct: Option<Term>) {
        let Self { a, mirrored, alpha, .. } = *self;
        let base = a.base();
        let (x, y) = (P::counted_from(x, base), P::counted_from(y, base));
        let (owned, factor) = (self.owned.start + base..self.owned.end + base, mirrored.signed(alpha));
        for row in self.rows.clone() {
            let i = row + base;
            let outputs = mirrored.band.columns_in(i, &owned);
            unsafe {
                let (scaled, mut sum) = (P::scale(factor, panel.load(x, i)), RowSum::<T, P>::new(P::zero()));
                a.each::<false>(
                    row,
                    #[inline(always)]
                    |j, value| {
                        if let Some(term) = direct
                            && term.band.columns(i).holds(j)
                        {
                            sum.add(term.read(value), panel.load(x, j));
                        }
                        if outputs.holds(j) {
                            panel.store(y, j, P::scale_add(mirrored.read(value), scaled, panel.load(y, j)));
                        }
                    },
                );
                if let Some(term) = direct {
                    panel.store(y, i, P::scale_add(term.signed(alpha), sum.total(), panel.load(y, i)));
                }
            }
        }
    }
}
