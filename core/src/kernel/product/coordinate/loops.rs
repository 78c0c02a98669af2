//! The loops over a part of the entries. Consecutive entries of one row are a *run*. Indices count from the base.

use crate::format::descriptor::Triangle;
use crate::index::Index;
use crate::kernel::form::Term;
use crate::kernel::line::{Dot, GROUP, Multiplier, each_of_group, scatter};
use crate::kernel::load::CHUNK;
use crate::kernel::panel::{Operand, Panel, PanelKernel, RowSum};
use crate::kernel::residence::Residence;
use crate::kernel::simd::{Kernel, Products, Vector, no_speculation, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// From so many [`repeats`] on, the entries are summed in runs.
pub const RUNS: usize = 6;
/// The entries of a long run on average, if they are real and if complex; and those that are taken together from it.
const LONG_RUN: [usize; 2] = [12, 4];
const STEP: usize = 8;

/// Three arrays of one length.
#[derive(Clone, Copy)]
pub struct Entries<'a, T, I> {
    pub rows: &'a [I],
    pub columns: &'a [I],
    pub values: &'a [T],
    pub base: usize,
    pub residence: Residence,
}

/// How many of 16 entries have the index of the one before. It judges by the first.
pub fn repeats<I: Index>(indices: &[I]) -> usize {
    indices.windows(2).take(16).filter(|pair| pair[0] == pair[1]).count()
}

/// It judges by the distance from the first index to the last, as if they were sorted.
pub fn has_long_runs<T: Scalar, I: Index>(indices: &[I]) -> bool {
    repeats(indices) >= RUNS
        && indices[0].get().abs_diff(indices[indices.len() - 1].get())
            < indices.len() / LONG_RUN[usize::from(T::IS_COMPLEX)]
}

/// Whether most of the first runs differ in length from the one before.
pub fn has_erratic_runs<I: Index>(indices: &[I]) -> bool {
    let pairs = indices.windows(2).take(64).enumerate();
    let mut ends = pairs.fold(0u64, |ends, (at, pair)| ends | u64::from(pair[0] != pair[1]) << at);
    let (runs, mut last, mut changes) = (ends.count_ones(), 0, 0);
    while ends != 0 {
        let len = ends.trailing_zeros();
        (ends, changes, last) = (ends >> len >> 1, changes + u32::from(len != last), len);
    }
    changes > 2 + runs / 2
}

/// yᵢ ← yᵢ + alpha·aᵢⱼ·xⱼ for one vector, with no branch on the entries.
pub struct Singles<'a, T, I> {
    pub a: Entries<'a, T, I>,
    pub conjugate: bool,
    pub alpha: T,
    pub x: *const T,
    pub y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for Singles<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { a: Entries { rows: outputs, columns: inputs, values, residence, .. }, conjugate, alpha, x, y } =
            self;
        let (outputs, inputs, whole) = (outputs.as_ptr(), inputs.as_ptr(), values.len() / GROUP * GROUP);
        unsafe {
            let add = std::convert::identity(
                #[inline(always)]
                |at: isize, values: V, count: usize| {
                    let terms = Products::of(values, V::gather_first(x, inputs.offset(at), count));
                    scatter(terms.lanes(conjugate).scale(alpha), outputs.offset(at), count, y);
                },
            );
            for first in (0..whole).step_by(GROUP) {
                prefetch(values.as_ptr().wrapping_add(first).wrapping_offset(residence.ahead));
                prefetch(outputs.wrapping_add(first + CHUNK));
                each_of_group(values.as_ptr(), first as isize, add);
            }
            for (at, value) in values.iter().enumerate().skip(whole) {
                add(at as isize, V::load_first(value, 1), 1);
            }
        }
    }
}

/// The same for long runs, which are summed [`STEP`] entries at a time.
pub struct LongRuns<'a, T, I>(pub Singles<'a, T, I>);

impl<T: Scalar, I: Index> Kernel<T> for LongRuns<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Singles { a: Entries { rows, columns, values, residence, .. }, conjugate, alpha, x, y } = self.0;
        let (outputs, inputs, len, values, mut at) =
            (rows.as_ptr(), columns.as_ptr(), values.len(), values.as_ptr(), 0);
        while at < len {
            unsafe {
                let (output, mut sums) = (*outputs.add(at), [Products::<V>::zero(); 2]);
                let mut takes = std::convert::identity(
                    #[inline(always)]
                    |at: usize, entries: usize| {
                        let is_own = at + entries <= len
                            && (0..entries).fold(true, |all, k| all & (*outputs.add(at + k) == output));
                        let count = V::LEN.min(entries);
                        for v in 0..if is_own { entries / count } else { return false } {
                            let first = at + v * count;
                            sums[v % 2].add(
                                V::load_first(values.add(first), count),
                                V::gather_first(x, inputs.add(first), count),
                            );
                        }
                        true
                    },
                );
                while takes(at, STEP) {
                    prefetch(outputs.wrapping_add(at + CHUNK));
                    if residence.is_far {
                        residence.stream(values.add(at));
                        residence.stream(inputs.add(at));
                    }
                    at += STEP;
                }
                if takes(at, STEP / 2) {
                    at += STEP / 2;
                }
                let mut sum = Dot::<T, V>::of(sums[0].merged(sums[1]));
                while at < len && *outputs.add(at) == output {
                    sum.add(*values.add(at), x.wrapping_offset((*inputs.add(at)).get()));
                    at += 1;
                }
                sum.add_scaled_to(alpha, conjugate, y.wrapping_offset(output.get()));
            }
        }
    }
}

/// yᵢ ← yᵢ + alpha·aᵢⱼ·xⱼ. Consecutive entries of one output are summed in registers.
pub struct Runs<'a, T, I, const FILTER: bool> {
    pub a: Entries<'a, T, I>,
    pub owned: Range<usize>,
    pub term: Term,
    pub alpha: T,
}

impl<T: Scalar, I: Index, const FILTER: bool> PanelKernel<T> for Runs<'_, T, I, FILTER> {
    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        unsafe {
            if const { P::SINGLE && !FILTER } && self.a.residence.is_far {
                self.all::<P, true>(panel, x, y)
            } else {
                self.all::<P, false>(panel, x, y)
            }
        }
    }
}

impl<T: Scalar, I: Index, const FILTER: bool> Runs<'_, T, I, FILTER> {
    #[inline(always)]
    unsafe fn all<P: Panel<T>, const ASKS: bool>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let Self { a: Entries { rows: outputs, columns: inputs, values, base, residence }, term, alpha, .. } = *self;
        let (x, y, owned) = (P::counted_from(x, base), P::counted_from(y, base), self.owned.clone());
        let mut at = 0;
        while at < values.len() {
            unsafe {
                let output = *outputs.get_unchecked(at);
                // The next chunk's outputs are scanned before it is begun.
                prefetch(outputs.as_ptr().wrapping_add(at + CHUNK));
                if ASKS {
                    prefetch(inputs.as_ptr().add(at).wrapping_offset(residence.ahead));
                    prefetch(values.as_ptr().add(at).wrapping_offset(residence.ahead));
                }
                let i = output.get() as usize;
                if FILTER && !owned.contains(&i) {
                    at += 1;
                    continue;
                }
                let (columns, mut sum) = (term.band.columns(i), RowSum::<T, P>::new(P::zero()));
                let mut ends_run = std::convert::identity(
                    #[inline(always)]
                    || {
                        let j = inputs.get_unchecked(at).get() as usize;
                        if !FILTER || columns.holds(j) {
                            sum.add(term.read(*values.get_unchecked(at)), panel.load(x, j));
                        }
                        at += 1;
                        at == values.len() || *outputs.get_unchecked(at) != output
                    },
                );
                // The speed of a loop of one short step would hang on where its code falls in a cache line.
                while !(ends_run() || (const { P::SINGLE && !FILTER } && (ends_run() || ends_run() || ends_run()))) {}
                panel.store(y, i, P::scale_add(alpha, sum.total(), panel.load(y, i)));
            }
        }
    }
}

/// yᵢ ← yᵢ + alpha·aᵢⱼ·xⱼ and yⱼ ← yⱼ + aᵢⱼ·(alpha·xᵢ) in one pass, for a matrix with symmetry.
pub struct BothTerms<'a, T, I> {
    pub a: Entries<'a, T, I>,
    pub owned: Range<usize>,
    pub direct: Term,
    pub mirrored: Term,
    pub alpha: T,
}

impl<T: Scalar, I: Index> PanelKernel<T> for BothTerms<'_, T, I> {
    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let Self { a: Entries { rows, columns, values, base, .. }, direct, mirrored, alpha, .. } = *self;
        let (x, y, owned) = (P::counted_from(x, base), P::counted_from(y, base), self.owned.clone());
        let (factors, mut at) = ([direct.signed(alpha), mirrored.signed(alpha)], 0);
        while at < values.len() {
            unsafe {
                let row = *rows.get_unchecked(at);
                let i = row.get() as usize;
                let (inputs, outputs) = (direct.band.columns(i), mirrored.band.columns_in(i, &owned));
                let (scaled, mut sum) = (P::scale(factors[1], panel.load(x, i)), P::zero());
                loop {
                    let (j, value) = (columns.get_unchecked(at).get() as usize, *values.get_unchecked(at));
                    if inputs.holds(j) {
                        sum = P::scale_add(direct.read(value), panel.load(x, j), sum);
                    }
                    if outputs.holds(j) {
                        panel.store(y, j, P::scale_add(mirrored.read(value), scaled, panel.load(y, j)));
                    }
                    at += 1;
                    if at == values.len() || *rows.get_unchecked(at) != row {
                        break;
                    }
                }
                if owned.contains(&i) {
                    panel.store(y, i, P::scale_add(factors[0], sum, panel.load(y, i)));
                }
            }
        }
    }
}

/// The same for one vector, all of whose outputs are owned. An entry then takes one test.
pub struct BothSides<'a, T, I> {
    pub terms: &'a BothTerms<'a, T, I>,
    pub x: *const T,
    pub y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for BothSides<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let BothTerms { a: Entries { rows, columns, values, residence, .. }, direct, mirrored, alpha, .. } =
            *self.terms;
        let Self { x, y, .. } = self;
        let (factors, diagonal, mut at) =
            ([direct.signed(alpha), mirrored.signed(alpha)], direct.diagonal_with(mirrored), 0);
        // Inverting the bits of the indices turns a lower triangle into an upper one.
        let inverted = -isize::from(direct.band.side() == Some(Triangle::Lower));
        while at < values.len() {
            unsafe {
                prefetch(rows.as_ptr().wrapping_add(at + CHUNK));
                prefetch(columns.as_ptr().wrapping_add(at + CHUNK));
                prefetch(values.as_ptr().add(at).wrapping_offset(residence.ahead));
                let (row, mut sum) = (*rows.get_unchecked(at), Dot::<T, V>::zero());
                let (i, scaled) =
                    (row.get(), Multiplier::new(factors[1] * *x.wrapping_offset(row.get()), mirrored.conjugate));
                let mut ends_run = std::convert::identity(
                    #[inline(always)]
                    || {
                        let (j, value) = (columns.get_unchecked(at).get(), values.get_unchecked(at));
                        if j ^ inverted > i ^ inverted {
                            sum.add(*value, x.wrapping_offset(j));
                            scaled.add_to::<V>(*value, y.wrapping_offset(j));
                        } else if j == i
                            && let Some(flip) = diagonal
                        {
                            no_speculation();
                            sum.add(value.conj_if(flip), x.wrapping_offset(i));
                        }
                        at += 1;
                        at == values.len() || *rows.get_unchecked(at) != row
                    },
                );
                while !(ends_run() || ends_run() || ends_run() || ends_run()) {}
                sum.add_scaled_to(factors[0], direct.conjugate, y.wrapping_offset(i));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_are_erratic_if_their_lengths_keep_changing() {
        let rows = |len: fn(usize) -> usize| Vec::from_iter((0..50).flat_map(|i| vec![i as i32; len(i)]));
        assert!(has_erratic_runs(&rows(|i| 3 + i * 3 % 5)));
        assert!(![rows(|_| 1), rows(|_| 5), rows(|_| 64), Vec::new()].iter().any(|rows| has_erratic_runs(rows)));
    }
}
