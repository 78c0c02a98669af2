//! Products with diagonal storage. A mirrored diagonal is only shifted, so every output has one writer.

use super::{Product, schedule};
use crate::format::view::DiaRef;
use crate::index::Index;
use crate::kernel::line::Update;
use crate::kernel::load::{EvenLoad, chunks};
use crate::kernel::panel::Operands;
use crate::kernel::rows::{Stripe, overlap};
use crate::kernel::simd::{Kernel, Products, Vector, build};
use crate::scalar::Scalar;
use std::ops::Range;

/// The diagonals that are read side by side: few enough for the hardware to prefetch them all.
const BATCH: usize = 9;
/// The outputs that stay in the first-level cache from one batch to the next.
const BLOCK: usize = 1024;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: DiaRef<'_, T, I>) {
    // An entry costs about a third of a compressed one.
    let load = EvenLoad { units: product.outputs, each: 1 + a.distances.len() / 3 };
    schedule::by_rows(product, &load, &|rows| {
        for rows in chunks(rows, BLOCK) {
            // SAFETY: the task owns these rows of Y.
            unsafe { product.start(rows.clone()) };
            for (term, mirrored) in product.form.terms() {
                let mut stripes = Stripe::all(a, term.band, mirrored)
                    .map(|stripe| Stripe { outputs: overlap(&stripe.outputs, &rows), ..stripe })
                    .filter(|stripe| !stripe.outputs.is_empty());
                while let Some(first) = stripes.next() {
                    let (mut batch, mut len): ([_; BATCH], _) = (std::array::from_fn(|_| first.clone()), 1);
                    for stripe in stripes.by_ref().take(BATCH - 1) {
                        (batch[len], len) = (stripe, len + 1);
                    }
                    // SAFETY: as above.
                    unsafe { add_batch(&batch[..len], term.signed(product.alpha), term.conjugate, product.operands) };
                }
            }
        }
    });
}

/// Adds the stripes together where they all have entries, and one by one at their ends.
unsafe fn add_batch<T: Scalar>(stripes: &[Stripe<T>], alpha: T, conjugate: bool, operands: Operands<T>) {
    let common = stripes.iter().fold(0..usize::MAX, |common, stripe| overlap(&common, &stripe.outputs));
    for vector in operands.vectors() {
        let add = |stripes, rows: Range<usize>| {
            if !rows.is_empty() {
                let (update, x, y) = (Update::new(alpha, T::ONE), vector.x.start, vector.y.start);
                // SAFETY: the stripes have entries in all these rows, which the caller owns.
                unsafe { operands.variant.run(SideBySide { stripes, rows, conjugate, update, x, y }) };
            }
        };
        add(stripes, common.clone());
        for stripe in stripes {
            add(std::slice::from_ref(stripe), overlap(&stripe.outputs, &(0..common.start)));
            add(std::slice::from_ref(stripe), overlap(&stripe.outputs, &(common.end..usize::MAX)));
        }
    }
}

struct SideBySide<'a, T> {
    stripes: &'a [Stripe<T>],
    rows: Range<usize>,
    conjugate: bool,
    update: Update<T>,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar> Kernel<T> for SideBySide<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let mut i = self.rows.start;
        unsafe {
            while i + 4 * V::LEN <= self.rows.end {
                self.strip::<V, 4>(i, V::LEN);
                i += 4 * V::LEN;
            }
            while i < self.rows.end {
                self.strip::<V, 1>(i, V::LEN.min(self.rows.end - i));
                i += V::LEN;
            }
        }
    }
}

impl<T: Scalar> SideBySide<'_, T> {
    /// `N` vectors of `count` outputs each, from output `i`.
    #[inline(always)]
    unsafe fn strip<V: Vector<T>, const N: usize>(&self, i: usize, count: usize) {
        unsafe {
            let mut sums = [Products::<V>::zero(); N];
            for stripe in self.stripes {
                let (values, x) = (stripe.values.wrapping_add(i), self.x.wrapping_add(i).wrapping_offset(stripe.shift));
                sums = build(
                    #[inline(always)]
                    |part| {
                        let (values, x, mut sum) = (values.add(part * V::LEN), x.add(part * V::LEN), sums[part]);
                        if N > 1 {
                            sum.add(V::load(values), V::load(x))
                        } else {
                            sum.add(V::load_first(values, count), V::load_first(x, count))
                        }
                        sum
                    },
                );
            }
            build::<(), N>(
                #[inline(always)]
                |part| {
                    self.update.apply_lanes(sums[part].lanes(self.conjugate), self.y.add(i + part * V::LEN), count);
                },
            );
        }
    }
}
