//! Whole rows times one vector.

use crate::index::Index;
use crate::kernel::line::Update;
use crate::kernel::rows::{Lengths, RawRows};
use crate::kernel::simd::{Kernel, Products, Vector};
use crate::scalar::Scalar;
use std::ops::Range;

/// yᵢ ← alpha·Σⱼ aᵢⱼ·xⱼ + beta·yᵢ over whole rows, with a loop chosen by the length of each.
pub struct RowDots<T, I> {
    pub a: RawRows<T, I>,
    pub rows: Range<usize>,
    pub conjugate: bool,
    pub update: Update<T>,
    pub x: *const T,
    pub y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for RowDots<T, I> {
    const GATHERS: bool = true;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe {
            match self.a.lengths {
                Lengths::ShortAndErratic if !V::MASKED => self.all::<V, true, false>(),
                Lengths::Erratic if !V::MASKED => self.all::<V, true, true>(),
                _ => self.a.residence.as_constant(
                    #[inline(always)]
                    |residence| Self { a: self.a.given(residence), rows: self.rows, ..self }.all::<V, false, false>(),
                ),
            }
        }
    }
}

impl<T: Scalar, I: Index> RowDots<T, I> {
    #[inline(always)]
    unsafe fn all<V: Vector<T>, const ERRATIC: bool, const LONG: bool>(self) {
        let Self { a, rows, conjugate, update, x, y } = self;
        let (x, lanes, group) =
            (x.wrapping_sub(a.base), V::LEN as isize, V::LEN.min(if LONG { 8 } else { 4 }) as isize);
        for i in rows {
            unsafe {
                let Range { start: mut at, end } = a.span(i);
                if ERRATIC {
                    a.prefetch(true, at)
                } else {
                    a.stream(at, 0)
                }
                let mut sum = Products::<V>::zero();
                if ERRATIC && end - at >= group {
                    // The last group overlaps the one before it, so that only the loop's end is mispredicted.
                    while end - at > group {
                        Self::add(&mut sum, a, x, at, group, 0);
                        at += group;
                        if LONG {
                            a.prefetch(true, at);
                        }
                    }
                    Self::add(&mut sum, a, x, end - group, group, group - (end - at));
                } else {
                    if end - at >= 2 * lanes {
                        let mut odd = Products::<V>::zero();
                        while end - at >= 2 * lanes {
                            Self::add(&mut sum, a, x, at, lanes, 0);
                            Self::add(&mut odd, a, x, at + lanes, lanes, 0);
                            at += 2 * lanes;
                            if a.residence.is_far {
                                a.stream(at, 0);
                            }
                        }
                        sum = sum.merged(odd);
                    }
                    // Spelled out, since the compiler keeps a loop over the counts, and then knows none of them.
                    at = Self::take(&mut sum, a, x, at..end, lanes);
                    if !V::MASKED {
                        at = Self::take(&mut sum, a, x, at..end, lanes / 2);
                        at = Self::take(&mut sum, a, x, at..end, lanes / 4);
                        at = Self::take(&mut sum, a, x, at..end, lanes / 8);
                    }
                    if V::MASKED && at < end {
                        Self::add(&mut sum, a, x, at, end - at, 0);
                    }
                }
                update.apply::<V>(sum.lanes(conjugate).sum(), y.add(i));
            }
        }
    }

    /// Adds the first `count` of the entries that are `left`, if there are so many, and says where the rest start.
    #[inline(always)]
    unsafe fn take<V: Vector<T>>(
        sum: &mut Products<V>,
        a: RawRows<T, I>,
        x: *const T,
        left: Range<isize>,
        count: isize,
    ) -> isize {
        if count == 0 || left.end - left.start < count {
            return left.start;
        }
        unsafe { Self::add(sum, a, x, left.start, count, 0) };
        left.start + count
    }

    /// Adds the products of `count` entries from `at`, but for the first `skipped`.
    #[inline(always)]
    unsafe fn add<V: Vector<T>>(
        sum: &mut Products<V>,
        a: RawRows<T, I>,
        x: *const T,
        at: isize,
        count: isize,
        skipped: isize,
    ) {
        unsafe {
            let values = V::load_first(a.values.wrapping_offset(at), count as usize);
            let inputs = V::gather_first(x, a.col_idx.wrapping_offset(at), count as usize);
            sum.add(values.without_first(skipped as usize), inputs.without_first(skipped as usize));
        }
    }
}
