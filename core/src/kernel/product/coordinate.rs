//! Products with coordinate storage.

use super::schedule::Scatter;
use super::window::{self, Windowed};
use super::{Product, private};
use crate::format::view::CooRef;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::{GROUP, each_of_group, scatter};
use crate::kernel::load::{CHUNK, EvenLoad};
use crate::kernel::panel::{Operand, Panel, PanelKernel, RowSum};
use crate::kernel::residence::Residence;
use crate::kernel::rows::{extent, hull};
use crate::kernel::simd::{Kernel, Products, Vector, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// From so many [`repeats`] on, the entries are summed in runs; and from the second number, the runs are long.
const RUNS: usize = 6;
const LONG_RUNS: usize = 15;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CooRef<'_, T, I>) {
    let (load, sweep) = (EvenLoad { units: a.values.len(), each: 1 }, Sweep { a, product });
    let spread = |entries: Range<usize>| sweep.sources(entries.clone()).len().max(sweep.reach(entries).len());
    // SAFETY: the caller lends all of Y.
    unsafe {
        if product.operands.is_vector()
            || !(window::by_groups(product, &load, (a.nrows.max(a.ncols), &spread), &|group| multiply(group, a))
                || in_windows(product, a))
        {
            private::or_by_owners(product, &load, &sweep);
        }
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
        let (base, values) = (self.a.base, &self.a.values[entries.clone()]);
        let residence = Residence::of(self.a.values.len(), size_of::<T>() + 2 * size_of::<I>());
        for (term, mirrored) in product.form.terms() {
            let (outputs, inputs) = self.indices(mirrored);
            let (outputs, inputs) = (&outputs[entries.clone()], &inputs[entries.clone()]);
            let term = if mirrored { Term { band: term.band.transposed(), ..term } } else { term };
            let (alpha, whole) = (term.signed(product.alpha), term.band == Band::ALL && owned.len() == product.outputs);
            let owned = owned.start + base..owned.end + base;
            // SAFETY: the caller owns those outputs.
            unsafe {
                if whole && product.operands.is_vector() && repeats(outputs) < RUNS {
                    let (x, y) =
                        (product.operands.x.start.wrapping_sub(base), product.operands.y.start.wrapping_sub(base));
                    product.operands.variant.run(Singles {
                        outputs,
                        inputs,
                        values,
                        residence,
                        conjugate: term.conjugate,
                        alpha,
                        x,
                        y,
                    });
                } else if whole {
                    product.operands.run_panels(&Runs::<T, I, false> {
                        outputs,
                        inputs,
                        values,
                        residence,
                        base,
                        owned,
                        term,
                        alpha,
                    });
                } else {
                    product.operands.run_panels(&Runs::<T, I, true> {
                        outputs,
                        inputs,
                        values,
                        residence,
                        base,
                        owned,
                        term,
                        alpha,
                    });
                }
            }
        }
    }
}

/// How many of 16 entries have the output of the one before. It judges by the first.
fn repeats<I: Index>(outputs: &[I]) -> usize {
    outputs.windows(2).take(16).filter(|pair| pair[0] == pair[1]).count()
}

/// yᵢ ← yᵢ + alpha·aᵢⱼ·xⱼ for one vector, with no branch on the entries.
struct Singles<'a, T, I> {
    outputs: &'a [I],
    inputs: &'a [I],
    values: &'a [T],
    residence: Residence,
    conjugate: bool,
    alpha: T,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for Singles<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { outputs, inputs, values, residence, conjugate, alpha, x, y } = self;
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

/// yᵢ ← yᵢ + alpha·aᵢⱼ·xⱼ. Consecutive entries of one output are summed in registers.
struct Runs<'a, T, I, const FILTER: bool> {
    outputs: &'a [I],
    inputs: &'a [I],
    values: &'a [T],
    residence: Residence,
    base: usize,
    owned: Range<usize>,
    term: Term,
    alpha: T,
}

impl<T: Scalar, I: Index, const FILTER: bool> PanelKernel<T> for Runs<'_, T, I, FILTER> {
    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        unsafe {
            // A request for one line of each long run would only upset the hardware's own.
            if const { P::SINGLE && !FILTER } && self.residence.is_far && repeats(self.outputs) < LONG_RUNS {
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
        let Self { outputs, inputs, values, residence, base, term, alpha, .. } = *self;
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
