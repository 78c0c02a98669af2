//! The terms aᵢⱼ·xⱼ of a residual, which are subtracted from it while their sizes are added up.

use super::dense::size;
use super::order::graph::Lists;
use super::values::Entries;
use super::vectors::CHUNK;
use crate::kernel::simd::{build, stay_rolled};
use crate::runtime::cpu::vectorized;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// So many entries of each list are worth a thread that needs vectors of its own.
const LONG_LIST: usize = 3;

/// Those of one side of the matrix, for vectors in rows of `width` entries.
#[derive(Clone, Copy)]
pub struct Terms<'a, T> {
    side: Entries<'a, T>,
    /// Whether a list is a row of the operator, and whether it is a column. With symmetry it is both.
    gathers: bool,
    scatters: bool,
    /// Whether a list is conjugated as a row.
    conjugate: bool,
    width: usize,
    x: &'a [T],
}

impl<'a, T: Scalar> Terms<'a, T> {
    pub fn new(side: Entries<'a, T>, transposed: bool, conjugate: bool, width: usize, x: &'a [T]) -> Self {
        let is_row = side.are_rows != transposed;
        Self { side, gathers: side.mirrored || is_row, scatters: side.mirrored || !is_row, conjugate, width, x }
    }

    /// R ← R − A·X, and `magnitudes` ← `magnitudes` + |A|·|X|.
    pub fn subtract(self, r: &mut [T], magnitudes: &mut [T::Real]) {
        let Self { side, conjugate, width, x, .. } = self;
        assert!([x.len(), r.len(), magnitudes.len()].iter().all(|&len| len >= side.lists.len() * width));
        if width > 1 {
            return self.subtract_block(r, magnitudes);
        }
        let terms = |lists: Range<usize>, r: &mut [T], magnitudes: &mut [T::Real]| match (self.gathers, self.scatters) {
            (true, true) => subtract_one::<T, true, true>((side, lists), conjugate, x, r, magnitudes),
            (true, false) => subtract_one::<T, true, false>((side, lists), conjugate, x, r, magnitudes),
            (false, _) => subtract_one::<T, false, true>((side, lists), conjugate, x, r, magnitudes),
        };
        sum_in_parts(side.lists, &terms, r, magnitudes);
    }

    /// Each thread owns some rows of the block. Looking through all lists for them costs little beside the arithmetic.
    fn subtract_block(self, r: &mut [T], magnitudes: &mut [T::Real]) {
        let (lists, width) = (self.side.lists, self.width);
        let parts = threads::parts_for(lists.items.len() * width, 4 * CHUNK);
        let (r, magnitudes) = (SharedSlice::new(r), SharedSlice::new(magnitudes));
        pool::run(parts, |part| {
            let (owned, sums) = (lists.part(part, parts), (r.start(), magnitudes.start()));
            // SAFETY: the parts own different rows, and the items of the lists are positions.
            vectorized(
                #[inline(always)]
                move || unsafe {
                    match width {
                        _ if width % 16 == 0 => self.subtract_from_rows::<16>(owned, sums),
                        _ if width % 4 == 0 => self.subtract_from_rows::<4>(owned, sums),
                        _ => self.subtract_from_rows::<1>(owned, sums),
                    }
                },
            )
        });
    }

    /// Takes the vectors in groups of `N`, whose sums stay in registers.
    #[inline(always)]
    unsafe fn subtract_from_rows<const N: usize>(self, owned: Range<usize>, (r, magnitudes): (*mut T, *mut T::Real)) {
        let (groups, x) = (self.width / N, self.x.as_ptr().cast::<[T; N]>());
        let (r, magnitudes) = (r.cast::<[T; N]>(), magnitudes.cast::<[T::Real; N]>());
        for j in if self.scatters { 0..self.side.lists.len() } else { owned.clone() } {
            if self.gathers && owned.contains(&j) {
                for group in 0..groups {
                    let at = j * groups + group;
                    let mut sums = unsafe { (*r.add(at), *magnitudes.add(at)) };
                    for (i, a) in self.side.of(j) {
                        sums = less_term(sums, a.conj_if(self.conjugate), unsafe { *x.add(i * groups + group) });
                    }
                    unsafe { (*r.add(at), *magnitudes.add(at)) = sums };
                }
            }
            for (i, a) in self.side.of(j).take_while(|_| self.scatters) {
                if owned.contains(&i) && !(self.gathers && i == j) {
                    for (at, from) in (i * groups..).zip(j * groups..(j + 1) * groups) {
                        // The groups are not to be vectorized across each other.
                        stay_rolled();
                        unsafe {
                            (*r.add(at), *magnitudes.add(at)) =
                                less_term((*r.add(at), *magnitudes.add(at)), a, *x.add(from));
                        }
                    }
                }
            }
        }
    }
}

/// A group of residuals less a·`x`, and their magnitudes plus its size.
#[inline(always)]
fn less_term<T: Scalar, const N: usize>(
    (r, magnitudes): ([T; N], [T::Real; N]),
    a: T,
    x: [T; N],
) -> ([T; N], [T::Real; N]) {
    (
        build(
            #[inline(always)]
            |c| r[c] - a * x[c],
        ),
        build(
            #[inline(always)]
            |c| magnitudes[c] + size_of_term(a * x[c], a, x[c]),
        ),
    )
}

/// Subtracts the terms of some lists from a residual, and adds their sizes to its magnitudes.
type OfLists<'a, T> = &'a (dyn Fn(Range<usize>, &mut [T], &mut [<T as Scalar>::Real]) + Sync);

/// Shares the lists among threads. All but the first have vectors of their own, which long lists repay.
fn sum_in_parts<T: Scalar>(lists: &Lists, terms: OfLists<'_, T>, r: &mut [T], magnitudes: &mut [T::Real]) {
    let (n, entries) = (r.len(), lists.items.len());
    let others = threads::parts_for(entries, CHUNK).min(entries / (LONG_LIST * n).max(1)).saturating_sub(1);
    let Some((mut sums, mut sizes)) = memory::zeroed(others * n).ok().zip(memory::zeroed(others * n).ok()) else {
        return terms(0..lists.len(), r, magnitudes);
    };
    let (first, own) = (
        (SharedSlice::new(r), SharedSlice::new(magnitudes)),
        (SharedSlice::new(&mut sums), SharedSlice::new(&mut sizes)),
    );
    pool::run(others + 1, |part| {
        let ((sums, sizes), start) = if part == 0 { (&first, 0) } else { (&own, (part - 1) * n) };
        // SAFETY: each part has vectors of its own.
        unsafe { terms(lists.part(part, others + 1), sums.part(start..start + n), sizes.part(start..start + n)) }
    });
    for (sums, sizes) in sums.chunks_exact(n.max(1)).zip(sizes.chunks_exact(n.max(1))) {
        r.iter_mut().zip(sums).for_each(|(r, &sum)| *r += sum);
        magnitudes.iter_mut().zip(sizes).for_each(|(magnitude, &size)| *magnitude += size);
    }
}

/// The terms of one vector: those of each of some lists as a row if `GATHERS`, and as a column if `SCATTERS`.
#[inline(never)]
fn subtract_one<T: Scalar, const GATHERS: bool, const SCATTERS: bool>(
    (side, lists): (Entries<'_, T>, Range<usize>),
    conjugate: bool,
    x: &[T],
    r: &mut [T],
    magnitudes: &mut [T::Real],
) {
    assert!([x.len(), r.len(), magnitudes.len()].iter().all(|&len| len >= side.lists.len()));
    let (x, r, magnitudes) = (x.as_ptr(), r.as_mut_ptr(), magnitudes.as_mut_ptr());
    // SAFETY: there is a list for each position, and the items are positions.
    unsafe {
        for j in lists {
            let (own, before, mut sum, mut magnitude) =
                (*x.add(j), (*r.add(j), *magnitudes.add(j)), T::ZERO, T::Real::ZERO);
            for (i, a) in side.of(j) {
                if GATHERS {
                    let term = a.conj_if(conjugate) * *x.add(i);
                    (sum, magnitude) = (sum + term, magnitude + size_of_term(term, a, *x.add(i)));
                }
                if SCATTERS {
                    *r.add(i) -= a * own;
                    *magnitudes.add(i) += size_of_term(a * own, a, own);
                }
            }
            // This drops what the diagonal has scattered, so that it counts once.
            if GATHERS {
                (*r.add(j), *magnitudes.add(j)) = (before.0 - sum, before.1 + magnitude);
            }
        }
    }
}

/// |a|·|x|, which for real numbers needs no second product.
#[inline(always)]
fn size_of_term<T: Scalar>(term: T, a: T, x: T) -> T::Real {
    if T::IS_COMPLEX { size(a) * size(x) } else { size(term) }
}
