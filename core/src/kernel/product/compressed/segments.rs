//! Real rows of unpredictable lengths times one vector, as in an unstructured mesh. A loop over each row would mispredict its
//! end, which costs more than its arithmetic. Here one loop takes all the entries of a block of rows, after a segmented copy
//! of x or before a segmented sum (Blelloch, Heroux and Zagha, 1993). Those two have no branch on the length of a usual row.
//! A symmetric product would need both and a check of the triangle, which together cost what they save.
//!
//! # Safety
//! As in [`crate::kernel::rows`]. Each row starts where the one before it ends, and the outputs are the calling task's alone.

use crate::format::view::Pattern;
use crate::index::Index;
use crate::kernel::line::{Update, scatter};
use crate::kernel::rows::{FEWEST_ROWS, Lengths, RawRows};
use crate::kernel::simd::{Kernel, MOST_MASKED, Variant, Vector, stay_rolled};
use crate::scalar::Scalar;
use std::ops::Range;

/// The entries of a block, and the room after them that whole vectors may reach.
const HELD: usize = if cfg!(test) { 200 } else { 1536 };
const SLACK: usize = 32;

/// Whether segments beat a loop over each row. They do with AVX2, the only set on which they have been timed.
#[inline]
pub fn pay<T: Scalar, I: Index>(pattern: Pattern<'_, I>, lengths: Lengths, variant: Variant) -> bool {
    !T::IS_COMPLEX
        && matches!(lengths, Lengths::ShortAndErratic | Lengths::MiddlingAndErratic)
        && pattern.nrows() >= FEWEST_ROWS
        && variant.lanes::<u8>() == 32
        && pattern.contiguous(0..pattern.nrows()).is_some()
}

/// How the rows meet x and y.
#[derive(Clone, Copy)]
pub enum Way<T> {
    /// Each updates its output by its product with x.
    Dots(Update<T>),
    /// Row i adds alpha·xᵢ times itself to y.
    Axpys { alpha: T },
}

pub struct Segments<'a, T, I> {
    pub a: RawRows<T, I>,
    pub rows: Range<usize>,
    pub way: Way<T>,
    pub x: *const T,
    pub y: *mut T,
    /// Takes a row that is longer than a block.
    pub by_rows: &'a dyn Fn(Range<usize>),
}

impl<T: Scalar, I: Index> Kernel<T> for Segments<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe { if self.a.lengths == Lengths::ShortAndErratic { self.all::<V, 12>() } else { self.all::<V, 24>() } }
    }
}

impl<T: Scalar, I: Index> Segments<'_, T, I> {
    /// A usual row has up to `USUAL` entries.
    #[inline(always)]
    unsafe fn all<V: Vector<T>, const USUAL: usize>(self) {
        let Self { a, rows: mut left, way, x, y, by_rows } = self;
        let mut held = [T::ZERO; HELD + SLACK];
        while !left.is_empty() {
            unsafe {
                let (first, mut count) = (a.span(left.start).start, left.len().min(HELD / USUAL));
                while count > 0 && a.span(left.start + count - 1).end - first > HELD as isize {
                    count /= 2;
                }
                let rows = left.start..left.start + count.max(1);
                left.start = rows.end;
                let block = Block {
                    a,
                    entries: first..a.span(rows.end - 1).end,
                    held: held.as_mut_ptr().wrapping_offset(-first),
                };
                match way {
                    _ if count == 0 => by_rows(rows),
                    Way::Dots(update) => {
                        block.hold_products::<V>(x.wrapping_sub(a.base));
                        for i in rows {
                            let Range { start, end } = a.span(i);
                            update.apply::<V>(sum::<T, V, USUAL>(block.at(start), (end - start) as usize), y.add(i));
                        }
                    }
                    Way::Axpys { alpha } => {
                        for i in rows {
                            let Range { start, end } = a.span(i);
                            repeat::<T, V, USUAL>(alpha * *x.add(i), block.at(start), end - start);
                        }
                        block.add_products::<V>(y.wrapping_sub(a.base));
                    }
                }
            }
        }
    }
}

/// Some entries, with a number that is held for each. Vectors count from the base.
struct Block<T, I> {
    a: RawRows<T, I>,
    entries: Range<isize>,
    held: *mut T,
}

impl<T: Scalar, I: Index> Block<T, I> {
    #[inline(always)]
    fn at(&self, position: isize) -> *mut T {
        self.held.wrapping_offset(position)
    }

    /// Holds aᵢⱼ·xⱼ.
    #[inline(always)]
    unsafe fn hold_products<V: Vector<T>>(&self, x: *const T) {
        let (a, Range { start: mut at, end }) = (self.a, self.entries.clone());
        unsafe {
            while end - at >= 2 * V::LEN as isize {
                a.prefetch(true, at);
                for _ in 0..2 {
                    V::load(a.values.wrapping_offset(at))
                        .mul(V::gather(x, a.col_idx.wrapping_offset(at)))
                        .store(self.at(at));
                    at += V::LEN as isize;
                }
            }
            for at in at..end {
                stay_rolled();
                *self.at(at) = a.value(at) * *x.wrapping_add(a.column(at));
            }
        }
    }

    /// Adds aᵢⱼ times its number to yⱼ.
    #[inline(always)]
    unsafe fn add_products<V: Vector<T>>(&self, y: *mut T) {
        let (a, Range { start: mut at, end }) = (self.a, self.entries.clone());
        unsafe {
            while end - at >= 2 * V::LEN as isize {
                a.prefetch_for_scan(at);
                for _ in 0..2 {
                    let terms = V::load(a.values.wrapping_offset(at)).mul(V::load(self.at(at)));
                    scatter(terms, a.col_idx.wrapping_offset(at), V::LEN, y);
                    at += V::LEN as isize;
                }
            }
            for at in at..end {
                stay_rolled();
                *y.wrapping_add(a.column(at)) += a.value(at) * *self.at(at);
            }
        }
    }
}

/// Writes `len` copies of a value, and perhaps as many more as a usual row has.
#[inline(always)]
unsafe fn repeat<T: Scalar, V: Vector<T>, const USUAL: usize>(value: T, mut to: *mut T, mut len: isize) {
    let vectors = USUAL.div_ceil(V::LEN);
    loop {
        stay_rolled();
        for v in 0..vectors {
            unsafe { V::splat(value).store(to.add(v * V::LEN)) };
        }
        (to, len) = (to.wrapping_add(vectors * V::LEN), len - (vectors * V::LEN) as isize);
        if len <= 0 {
            return;
        }
    }
}

/// The sum of `len` terms. It may read as many more as a usual row has.
#[inline(always)]
unsafe fn sum<T: Scalar, V: Vector<T>, const USUAL: usize>(mut terms: *const T, mut len: usize) -> T {
    let vectors = USUAL.div_ceil(V::LEN);
    debug_assert!(vectors * V::LEN * size_of::<T>() <= MOST_MASKED);
    unsafe {
        let mut sum = V::zero();
        while len > vectors * V::LEN {
            stay_rolled();
            for v in 0..vectors {
                sum = sum.add(V::load(terms.add(v * V::LEN)));
            }
            (terms, len) = (terms.add(vectors * V::LEN), len - vectors * V::LEN);
        }
        for v in 0..vectors {
            sum = sum.add(V::load(terms.add(v * V::LEN)).only_before(v * V::LEN, len));
        }
        sum.sum()
    }
}
