//! Rows of a product for the unknowns of one node. Those rows of A have the same columns, so each takes a lane of a vector,
//! and an entry of B is read once for all. Each sum has the order, and the rounding, that it has in one row by itself.

use super::steps::step;
use super::terms::Terms;
use crate::index::Index;
use crate::kernel::line::GROUP;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::{Kernel, Plain, Variant, Vector, build, stay_rolled, unpack};
use crate::runtime::aligned::Aligned;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

/// The most rows that count as one node, and the fewest lanes that they take.
pub const LARGEST: usize = 8;
const LANES: usize = 4;
/// The most columns of a result whose sums are held in lanes, and stay in cache.
const MOST_COLUMNS: usize = if cfg!(test) { 100 } else { 1 << 15 };
/// Shorter rows of A do not repay the work of a node.
const LONG_ROW: usize = 8;

/// Whether a sample of the `rows` of A has many that repeat the one before.
pub fn are_common<T: Scalar, I: Index>(a: RawRows<T, I>, rows: usize) -> bool {
    const SAMPLES: usize = 8;
    // SAFETY: the rows exist.
    let repeats = |i: usize| unsafe { a.span(i).len() >= LONG_ROW && step(a, i) == Some(0) };
    let firsts = (0..SAMPLES).map(|sample| rows.saturating_sub(2) * sample / SAMPLES);
    rows > 2 && 2 * firsts.filter(|&i| repeats(i + 1) || repeats(i + 2)).count() >= SAMPLES
}

/// The first of `rows`, with those after it that have the same columns.
#[inline(always)]
pub unsafe fn first<T: Scalar, I: Index>(a: RawRows<T, I>, rows: Range<usize>) -> Range<usize> {
    let end = rows.end.min(rows.start + LARGEST);
    rows.start..(rows.start + 1..end).find(|&i| unsafe { step(a, i) } != Some(0)).unwrap_or(end)
}

/// The sums of a node, with the lanes of each column side by side.
pub struct Sums<T>(Option<Aligned<T>>);

impl<T: Scalar> Sums<T> {
    pub fn new() -> Self {
        Self(None)
    }

    /// Writes the `values` of the rows of a `node`, one after another. Together they have these `columns`, and each has its
    /// [`Terms::share`] of them. `places` has room for all columns.
    #[inline(never)]
    pub unsafe fn fill<I: Index>(
        &mut self,
        terms: Terms<T, I>,
        node: Range<usize>,
        columns: &[I],
        places: &mut [I],
        values: &mut [T],
    ) {
        columns.iter().enumerate().for_each(|(place, j)| places[j.offset(0)] = I::cast(place));
        unsafe {
            match self.room(columns.len()) {
                Some(sums) => {
                    Variant::current().run(Node { terms, node, columns, places: places.as_ptr(), sums, values })
                }
                None => row_by_row(terms, node, columns, places, values),
            }
        }
    }

    /// For so many columns, unless that is too much to ask.
    fn room(&mut self, columns: usize) -> Option<*mut T> {
        if columns <= MOST_COLUMNS && self.0.as_ref().is_none_or(|sums| sums.len() < LARGEST * columns) {
            self.0 = Aligned::new(2 * LARGEST * columns, memory::zeroed).ok();
        }
        self.0.as_mut().filter(|sums| sums.len() >= LARGEST * columns).map(|sums| sums.as_mut_ptr())
    }
}

/// The same with no work space.
unsafe fn row_by_row<T: Scalar, I: Index>(
    terms: Terms<T, I>,
    node: Range<usize>,
    columns: &[I],
    places: &[I],
    mut values: &mut [T],
) {
    values.fill(T::ZERO);
    for i in node {
        let (own, mut beyond) = (terms.share(columns, i), T::ZERO);
        let row = values.split_off_mut(..own.len()).expect("there is room for each row");
        // The walk may have passed the diagonal of this row, and then gives terms beyond it.
        unsafe { terms.add_to(i, |j| row.get_mut(places[j].offset(0).wrapping_sub(own.start)).unwrap_or(&mut beyond)) };
    }
}

struct Node<'a, T, I> {
    terms: Terms<T, I>,
    node: Range<usize>,
    columns: &'a [I],
    places: *const I,
    sums: *mut T,
    values: &'a mut [T],
}

impl<T: Scalar, I: Index> Kernel<T> for Node<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (lanes, Terms { a, b, .. }, mut used) = (V::LEN.max(LANES), self.terms, 0);
        for first in self.node.clone().step_by(lanes) {
            let rows = first..self.node.end.min(first + lanes);
            unsafe {
                self.sums.write_bytes(0, lanes * self.columns.len());
                // Spare lanes repeat the last row.
                let len = a.span(first).len();
                let offsets: [isize; LARGEST] = build(
                    #[inline(always)]
                    |lane| (((first + lane).min(rows.end - 1) - self.node.start) * len) as isize,
                );
                self.terms.each_node(
                    self.node.clone(),
                    #[inline(always)]
                    |position, count, k, span| {
                        let factors = (a.values.wrapping_offset(position), &offsets);
                        match count {
                            1 => self.add::<V, 1>(factors, b.span(k).len(), span),
                            2 => self.add::<V, 2>(factors, b.span(k).len(), span),
                            _ => self.add::<V, 3>(factors, b.span(k).len(), span),
                        }
                    },
                );
                for (lane, i) in rows.enumerate() {
                    let own = self.terms.share(self.columns, i);
                    for (value, place) in self.values[used..][..own.len()].iter_mut().zip(own.clone()) {
                        *value = *self.sums.add(place * lanes + lane);
                    }
                    used += own.len();
                }
            }
        }
    }
}

impl<T: Scalar, I: Index> Node<'_, T, I> {
    /// Adds a `span` of a row of B, and the same of the rows after it, `K` in all and `stride` apart. The `K` factors of each
    /// lane are at its offset.
    #[inline(always)]
    unsafe fn add<V: Vector<T>, const K: usize>(
        &self,
        (factors, offsets): (*const T, &[isize; LARGEST]),
        stride: usize,
        mut span: Range<isize>,
    ) {
        let (b, lanes) = (self.terms.b, V::LEN.max(LANES));
        unsafe {
            let factors: [[Factors<V>; LANES]; K] = build(
                #[inline(always)]
                |k| {
                    build(
                        #[inline(always)]
                        |v| {
                            let own: [T; LARGEST] = build(
                                #[inline(always)]
                                |lane| *factors.add(k).offset(offsets[(v * V::LEN + lane) % lanes]),
                            );
                            Factors::new(V::load(own.as_ptr()))
                        },
                    )
                },
            );
            let add = std::convert::identity(
                #[inline(always)]
                |position: isize, place: I| {
                    for v in 0..lanes / V::LEN {
                        let to = self.sums.add(place.offset(0) * lanes + v * V::LEN);
                        let mut sum = V::load(to);
                        for (k, factors) in factors.iter().enumerate() {
                            sum = factors[v].add(b.value(position + (k * stride) as isize), sum);
                        }
                        sum.store(to);
                    }
                },
            );
            // The places of a group are read first, so that they need not wait behind its stores.
            while span.end - span.start >= GROUP as isize {
                let places: [I; GROUP] = build(
                    #[inline(always)]
                    |at| *self.places.add(unpack(b.col_idx.wrapping_offset(span.start), at, GROUP)),
                );
                build::<(), GROUP>(
                    #[inline(always)]
                    |at| add(span.start + at as isize, places[at]),
                );
                span.start += GROUP as isize;
            }
            for position in span {
                stay_rolled();
                add(position, *self.places.add(b.column(position)));
            }
        }
    }
}

/// A [`super::terms::Factor`] in each lane.
#[derive(Clone, Copy)]
struct Factors<V> {
    straight: V,
    swapped: V,
}

impl<V> Factors<V> {
    #[inline(always)]
    unsafe fn new<T: Scalar>(factors: V) -> Self
    where
        V: Vector<T>,
    {
        if !T::IS_COMPLEX {
            return Self { straight: factors, swapped: factors };
        }
        unsafe {
            let signs = V::splat(T::from_parts(-T::Real::ONE, T::Real::ONE));
            Self { straight: factors.real_parts(), swapped: factors.imaginary_parts().mul(signs) }
        }
    }

    #[inline(always)]
    unsafe fn add<T: Scalar>(self, value: T, sum: V) -> V
    where
        V: Vector<T>,
    {
        unsafe {
            let add = std::convert::identity(
                #[inline(always)]
                |a: V, b: V, sum: V| if Plain::<T>::FUSED { a.mul_add(b, sum) } else { a.mul(b).add(sum) },
            );
            let sum = add(V::splat(value), self.straight, sum);
            if T::IS_COMPLEX { add(V::splat(value).swap_parts(), self.swapped, sum) } else { sum }
        }
    }
}
