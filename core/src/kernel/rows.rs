//! Formats whose entries can be visited row by row, and how much work their rows hold.
//!
//! # Safety
//! Every `unsafe fn` here needs the view that its arrays came from to be alive, the row that it is given to exist, and
//! each position that it reads to lie within a row.

use super::form::Band;
use super::line::GROUP;
use super::load::CHUNK;
use super::residence::Residence;
use super::simd::{build, prefetch, unpack};
use crate::format::validate::bounds;
use crate::format::view::{BsrRef, CsrRef, DiaRef, Pattern};
use crate::index::Index;
use crate::scalar::Scalar;
use std::ops::Range;
use std::slice;

/// A processor learns the lengths of fewer rows by heart.
pub const FEWEST_ROWS: usize = if cfg!(test) { 2000 } else { 25_000 };

/// Row access with no checks.
pub trait Rows<T>: Copy + Sync {
    /// Whether the format is used with row-major operands.
    const ROW_MAJOR: bool = true;

    /// What the columns given to `visit` count from.
    fn base(&self) -> usize;

    /// Calls `visit(column, value)` for each entry of row `i`, which exists, from the last if `REVERSE`.
    unsafe fn each<const REVERSE: bool>(&self, i: usize, visit: impl FnMut(usize, T));

    /// As `each`, for a `visit` so short that the loop around it is worth unrolling.
    #[inline(always)]
    unsafe fn each_unrolled<const REVERSE: bool>(&self, i: usize, visit: impl FnMut(usize, T)) {
        unsafe { self.each::<REVERSE>(i, visit) }
    }

    /// The column of the last entry of row `i`, where that is quickly told. In a mesh, it is the furthest so far.
    #[inline(always)]
    unsafe fn last_column(&self, _i: usize) -> Option<usize> {
        None
    }
}

/// The arrays of compressed rows, moved so that the row pointers index them directly.
#[derive(Clone, Copy)]
pub struct RawRows<T, I> {
    row_start: *const I,
    row_end: *const I,
    pub col_idx: *const I,
    pub values: *const T,
    pub base: usize,
    pub lengths: Lengths,
    pub residence: Residence,
}

// SAFETY: only read, while the view that it came from is alive.
unsafe impl<T: Sync, I: Sync> Sync for RawRows<T, I> {}

impl<T: Scalar, I: Index> RawRows<T, I> {
    #[inline(always)]
    fn new(pattern: Pattern<'_, I>, values: *const T, values_per_entry: usize) -> Self {
        let (origin, row_start, row_end, col_idx) = pattern.raw_parts();
        Self {
            row_start: row_start.as_ptr(),
            row_end: row_end.as_ptr(),
            col_idx: col_idx.wrapping_offset(origin.wrapping_neg()),
            values: values.wrapping_offset(origin.wrapping_neg().wrapping_mul(values_per_entry as isize)),
            base: pattern.base,
            lengths: Lengths::of(pattern),
            residence: Residence::of_rows(pattern, values_per_entry * size_of::<T>()),
        }
    }

    #[inline(always)]
    pub fn of(a: CsrRef<'_, T, I>) -> Self {
        Self::new(a.pattern, a.raw_values(), 1)
    }

    #[inline(always)]
    pub fn given(self, residence: Residence) -> Self {
        Self { residence, ..self }
    }

    #[inline(always)]
    pub unsafe fn span(&self, i: usize) -> Range<isize> {
        unsafe { (*self.row_start.add(i)).get()..(*self.row_end.add(i)).get() }
    }

    #[inline(always)]
    pub unsafe fn column(&self, position: isize) -> usize {
        unsafe { (*self.col_idx.wrapping_offset(position)).get() as usize }
    }

    #[inline(always)]
    pub unsafe fn value(&self, position: isize) -> T {
        unsafe { *self.values.wrapping_offset(position) }
    }

    #[inline(always)]
    pub unsafe fn columns(&self, i: usize) -> &[I] {
        let span = unsafe { self.span(i) };
        if span.is_empty() {
            &[]
        } else {
            unsafe { slice::from_raw_parts(self.col_idx.wrapping_offset(span.start), span.len()) }
        }
    }

    /// Whether two rows have the same columns, in the same order, and at least one.
    #[inline(always)]
    pub unsafe fn same_columns(&self, i: usize, other: usize) -> bool {
        let (own, other) = unsafe { (self.columns(i), self.columns(other)) };
        !own.is_empty() && own == other
    }

    /// Visits the first `N` of the entries that are `left`, or the last.
    #[inline(always)]
    pub unsafe fn take<const REVERSE: bool, const N: usize>(
        &self,
        left: &mut Range<isize>,
        visit: &mut impl FnMut(usize, T),
    ) {
        let first = if REVERSE { left.end - N as isize } else { left.start };
        // Loading first keeps the loads from waiting behind the stores of `visit`.
        let entries: [_; N] = build(
            #[inline(always)]
            |k| unsafe { (unpack(self.col_idx.wrapping_offset(first), k, N), self.value(first + k as isize)) },
        );
        for k in 0..N {
            let (column, value) = entries[if REVERSE { N - 1 - k } else { k }];
            visit(column, value);
        }
        if REVERSE { left.end = first } else { left.start += N as isize }
    }

    /// As [`Rows::each_unrolled`], for the part of a row that is `left`.
    #[inline(always)]
    pub unsafe fn each_in<const REVERSE: bool>(&self, mut left: Range<isize>, mut visit: impl FnMut(usize, T)) {
        unsafe {
            self.prefetch(!REVERSE, left.start);
            if self.lengths == Lengths::ShortAndErratic {
                // One loop has one end to mispredict. The last entry, often the diagonal, gets branches of its own.
                while left.end - left.start > 1 {
                    self.take::<REVERSE, 1>(&mut left, &mut visit);
                }
            } else {
                while left.end - left.start >= 4 {
                    self.take::<REVERSE, 4>(&mut left, &mut visit);
                    if self.residence.is_far {
                        self.prefetch(!REVERSE, if REVERSE { left.end } else { left.start });
                    }
                }
                if left.end - left.start >= 2 {
                    self.take::<REVERSE, 2>(&mut left, &mut visit);
                }
            }
            if left.end > left.start {
                self.take::<REVERSE, 1>(&mut left, &mut visit);
            }
        }
    }

    /// Whether `test` holds for a group of columns from `position`. With no branch, it takes one vector.
    #[inline(always)]
    pub unsafe fn all_columns(&self, position: isize, test: impl Fn(I) -> bool) -> bool {
        let group = unsafe { self.col_idx.wrapping_offset(position).cast::<[I; GROUP]>().read() };
        group.into_iter().fold(true, |all, j| all & test(j))
    }

    /// As `prefetch`, and the columns a chunk further on: threads that scatter scan those before they use them.
    #[inline(always)]
    pub fn prefetch_for_scan(&self, position: isize) {
        let position = position + self.residence.ahead;
        prefetch(self.values.wrapping_offset(position));
        prefetch(self.col_idx.wrapping_offset(position).wrapping_add(CHUNK));
    }

    /// Asks for the entries after `position` by [`Residence::stream`], and for the columns a `lead` further on.
    #[inline(always)]
    pub fn stream(&self, position: isize, lead: usize) {
        self.residence.stream(self.values.wrapping_offset(position));
        self.residence.stream(self.col_idx.wrapping_offset(position).wrapping_add(lead));
    }

    /// Asks for the entries that a walk, which is now at `position`, will soon reach.
    #[inline(always)]
    pub fn prefetch(&self, forward: bool, position: isize) {
        let position = position + if forward { self.residence.ahead } else { -self.residence.ahead };
        prefetch(self.values.wrapping_offset(position));
        prefetch(self.col_idx.wrapping_offset(position));
    }
}

/// Whether a branch on the length of a row can be predicted. If not, it is dear, and most so for short rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lengths {
    Steady,
    Erratic,
    ShortAndErratic,
    /// As in a mesh of tetrahedra.
    MiddlingAndErratic,
}

impl Lengths {
    /// Judges by a sample. A processor learns the lengths of fewer than `MANY` short rows by heart.
    #[inline]
    fn of<I: Index>(pattern: Pattern<'_, I>) -> Self {
        const MANY: usize = if cfg!(test) { 2000 } else { 20_000 };
        const SAMPLES: usize = 24;
        let rows = pattern.nrows();
        if rows < MANY / 4 {
            return Self::Steady;
        }
        let (mut short, mut middling, mut wild) = (0, 0, 0);
        for i in (0..SAMPLES).map(|sample| rows / SAMPLES * sample) {
            let (len, next) = (pattern.span(i).len(), pattern.span(i + 1).len());
            short += usize::from((1..=12).contains(&len) && len != next);
            middling += usize::from((11..=32).contains(&len) && len != next);
            wild += usize::from(len.max(next) > 12 + 3 * len.min(next) / 2);
        }
        match [short, middling, wild].map(|count| 2 * count >= SAMPLES) {
            [true, ..] if rows >= MANY => Self::ShortAndErratic,
            [.., true] => Self::Erratic,
            [_, true, _] if rows >= MANY => Self::MiddlingAndErratic,
            _ => Self::Steady,
        }
    }
}

impl<T: Scalar, I: Index> Rows<T> for RawRows<T, I> {
    #[inline(always)]
    fn base(&self) -> usize {
        self.base
    }

    #[inline(always)]
    unsafe fn last_column(&self, i: usize) -> Option<usize> {
        let span = unsafe { self.span(i) };
        if span.is_empty() { None } else { Some(unsafe { self.column(span.end - 1) }) }
    }

    #[inline(always)]
    unsafe fn each<const REVERSE: bool>(&self, i: usize, mut visit: impl FnMut(usize, T)) {
        unsafe {
            let Range { mut start, mut end } = self.span(i);
            self.prefetch(!REVERSE, start);
            while start < end {
                let position = if REVERSE { end - 1 } else { start };
                visit(self.column(position), self.value(position));
                if REVERSE { end -= 1 } else { start += 1 }
            }
        }
    }

    #[inline(always)]
    unsafe fn each_unrolled<const REVERSE: bool>(&self, i: usize, visit: impl FnMut(usize, T)) {
        unsafe { self.each_in::<REVERSE>(self.span(i), visit) }
    }
}

/// Compressed rows of blocks.
#[derive(Clone, Copy)]
pub struct RawBlocks<T, I> {
    pub rows: RawRows<T, I>,
    pub size: usize,
    /// The steps inside a block from row to row and from column to column.
    pub strides: (usize, usize),
}

impl<T: Scalar, I: Index> RawBlocks<T, I> {
    pub fn of(a: BsrRef<'_, T, I>) -> Self {
        let size = a.block_size;
        Self { rows: RawRows::new(a.pattern, a.raw_values(), size * size), size, strides: a.layout.strides(size) }
    }

    /// The zero-based block column and the values of the block at `position`; `size` is `self.size`.
    #[inline(always)]
    pub unsafe fn block(&self, position: isize, size: usize) -> (usize, *const T) {
        let values = self.rows.values.wrapping_offset(position.wrapping_mul((size * size) as isize));
        (unsafe { self.rows.column(position) } - self.rows.base, values)
    }
}

impl<T: Scalar, I: Index> Rows<T> for RawBlocks<T, I> {
    #[inline(always)]
    fn base(&self) -> usize {
        0
    }

    #[inline(always)]
    unsafe fn each<const REVERSE: bool>(&self, i: usize, mut visit: impl FnMut(usize, T)) {
        let (size, (down, across)) = (self.size, self.strides);
        unsafe {
            for position in self.rows.span(i / size) {
                let (j, block) = self.block(position, size);
                let row = block.add(i % size * down);
                for column in 0..size {
                    visit(j * size + column, *row.add(column * across));
                }
            }
        }
    }
}

/// One stored diagonal as op(A) sees it: output `i`, for i in `outputs`, takes `values[i]` times input `i + shift`.
#[derive(Clone)]
pub struct Stripe<T> {
    pub outputs: Range<usize>,
    pub values: *const T,
    pub shift: isize,
}

// SAFETY: only read, while the view that it came from is alive.
unsafe impl<T: Sync> Sync for Stripe<T> {}

impl<T: Scalar> Stripe<T> {
    /// The diagonals of `a` in `band`, as they are or mirrored.
    #[inline(always)]
    pub fn all<I: Index>(a: DiaRef<'_, T, I>, band: Band, mirrored: bool) -> impl Iterator<Item = Self> {
        (0..a.distances.len()).filter_map(move |d| {
            let (distance, rows) = (a.distances[d].get(), a.rows(d));
            (band.holds(distance) && !rows.is_empty()).then(|| {
                let (first, shift) = if mirrored {
                    (rows.start.wrapping_add_signed(distance), -distance)
                } else {
                    (rows.start, distance)
                };
                Self { outputs: first..first + rows.len(), values: a.values(d).as_ptr().wrapping_sub(first), shift }
            })
        })
    }
}

impl<T: Scalar> Rows<T> for &[Stripe<T>] {
    const ROW_MAJOR: bool = false;

    #[inline(always)]
    fn base(&self) -> usize {
        0
    }

    #[inline(always)]
    unsafe fn each<const REVERSE: bool>(&self, i: usize, mut visit: impl FnMut(usize, T)) {
        for stripe in *self {
            if stripe.outputs.contains(&i) {
                visit(i.wrapping_add_signed(stripe.shift), unsafe { *stripe.values.wrapping_add(i) });
            }
        }
    }
}

/// What the ranges share; empty, and never backwards, if nothing.
#[inline(always)]
pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// A range that holds every one of `indices`, which count from `base`; empty if there are none.
pub fn extent<I: Index>(indices: &[I], base: usize) -> Range<usize> {
    bounds(indices).map_or(0..0, |(least, most)| (least as usize).wrapping_sub(base)..(most + 1).max(1) as usize - base)
}

/// The least range that holds both.
pub fn hull(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

/// A range that holds every column of `rows`.
pub fn columns_of<I: Index>(pattern: Pattern<'_, I>, rows: Range<usize>) -> Range<usize> {
    match pattern.contiguous(rows.clone()) {
        Some(all) => extent(all, pattern.base),
        None => rows.map(|i| extent(pattern.columns(i), pattern.base)).fold(0..0, hull),
    }
}
