//! Products with coordinate storage.

mod loops;

use super::schedule::Scatter;
use super::window::{self, Windowed};
use super::{Product, private};
use crate::format::view::CooRef;
use crate::index::Index;
use crate::kernel::form::Band;
use crate::kernel::load::EvenLoad;
use crate::kernel::panel::Operands;
use crate::kernel::residence::Residence;
use crate::kernel::rows::{FEWEST_ROWS, extent, hull};
use crate::scalar::Scalar;
use loops::{BothSides, BothTerms, Entries, LongRuns, RUNS, Runs, Singles, has_erratic_runs, has_long_runs, repeats};
use std::ops::Range;

/// In rows of up to so many entries, mispredicting the end of a run costs more than summing it in registers saves.
const SHORT_ROW: usize = 9;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CooRef<'_, T, I>) {
    let (load, sweep) = (EvenLoad { units: a.values.len(), each: 1 }, Sweep { a, product });
    let spread = |entries: Range<usize>| sweep.sources(entries.clone()).len().max(sweep.reach(entries).len());
    // SAFETY: the caller lends all of Y.
    unsafe {
        if !product.operands.is_vector()
            && (window::by_groups(product, &load, (a.nrows.max(a.ncols), &spread), &|group| multiply(group, a))
                || in_windows(product, a))
        {
            return;
        }
        private::or_by_owners(product, &load, &sweep);
    }
}

/// Returns false, having done nothing, if windows do not suit the product.
pub unsafe fn in_windows<T: Scalar, I: Index>(product: &Product<T>, a: CooRef<'_, T, I>) -> bool {
    // SAFETY: the caller lends all of Y.
    unsafe { window::scatter(product, &EvenLoad { units: a.values.len(), each: 1 }, &Sweep { a, product }) }
}

struct Sweep<'a, T, I> {
    a: CooRef<'a, T, I>,
    product: &'a Product<T>,
}

impl<T: Scalar, I: Index> Sweep<'_, T, I> {
    /// The arrays that index the output and the input.
    fn indices(&self, mirrored: bool) -> (&[I], &[I]) {
        if mirrored { (self.a.col_idx, self.a.row_idx) } else { (self.a.row_idx, self.a.col_idx) }
    }
}

impl<T: Scalar, I: Index> Windowed<T> for Sweep<'_, T, I> {
    fn sources(&self, entries: Range<usize>) -> Range<usize> {
        extent(&self.indices(self.product.form.direct.is_none()).1[entries], self.a.base)
    }
}

impl<T: Scalar, I: Index> Scatter<T> for Sweep<'_, T, I> {
    fn reach(&self, entries: Range<usize>) -> Range<usize> {
        let outputs = self.product.form.terms().map(|(_, mirrored)| &self.indices(mirrored).0[entries.clone()]);
        outputs.map(|outputs| extent(outputs, self.a.base)).fold(0..0, hull)
    }

    fn home(&self, entry: usize) -> usize {
        self.indices(self.product.form.direct.is_none()).0[entry].offset(self.a.base)
    }

    unsafe fn add(&self, product: &Product<T>, entries: Range<usize>, owned: Range<usize>) {
        let (Product { form, alpha, operands, .. }, base) = (*product, self.a.base);
        let (rows, columns) = (&self.a.row_idx[entries.clone()], &self.a.col_idx[entries.clone()]);
        let residence = Residence::of(self.a.values.len(), size_of::<T>() + 2 * size_of::<I>());
        let stored = Entries { rows, columns, values: &self.a.values[entries], base, residence };
        // The loops sum along rows. A matrix with symmetry may be taken either way, and is taken as it is sorted.
        let is_transposed = form.direct.is_none() || (form.mirrored.is_some() && repeats(columns) > repeats(rows));
        let (a, form) = if is_transposed {
            (Entries { rows: columns, columns: rows, ..stored }, form.for_transposed_storage())
        } else {
            (stored, form)
        };
        let Some(term) = form.direct else { return };
        let (owns_all, owned) = (owned.len() == product.outputs, owned.start + base..owned.end + base);
        let split =
            |by_vectors| if by_vectors { operands.split_at_panels() } else { (operands, operands.select(0..0)) };
        let vectors = |rest: Operands<T>| {
            rest.vectors().map(move |vector| (vector.x.start.wrapping_sub(base), vector.y.start.wrapping_sub(base)))
        };
        // SAFETY: the caller owns those outputs.
        unsafe {
            if let Some(mirrored) = form.mirrored {
                let (terms, (in_panels, rest)) =
                    (&BothTerms { a, owned, direct: term, mirrored, alpha }, split(owns_all));
                in_panels.run_panels(terms);
                return vectors(rest).for_each(|(x, y)| operands.variant.run(BothSides { terms, x, y }));
            }
            let alpha = term.signed(alpha);
            if term.band != Band::ALL || !owns_all {
                return operands.run_panels(&Runs::<T, I, true> { a, owned, term, alpha });
            }
            let has_many_short_rows =
                product.outputs >= FEWEST_ROWS && self.a.values.len() <= SHORT_ROW * product.outputs;
            let is_long = has_long_runs::<T, I>(a.rows);
            let (in_panels, rest) =
                split(is_long || repeats(a.rows) < RUNS || (has_many_short_rows && has_erratic_runs(a.rows)));
            in_panels.run_panels(&Runs::<T, I, false> { a, owned, term, alpha });
            for (x, y) in vectors(rest) {
                let singles = Singles { a, conjugate: term.conjugate, alpha, x, y };
                if is_long { operands.variant.run(LongRuns(singles)) } else { operands.variant.run(singles) }
            }
        }
    }
}
