//! Borrowed sparse matrices: a caller's arrays, taken as they are.
//!
//! A view promises that its arrays can be read, not that the indices in them are in range.

use super::dense::Layout;
use super::descriptor::Triangle;
use crate::index::Index;
use crate::runtime::cpu::vectorized;
use std::ops::Range;
use std::slice;

/// Compressed rows without their values. Row `i` occupies `row_start[i] - origin .. row_end[i] - origin`;
/// rows may lie in any order, with gaps, and their columns count from `base`, in any order.
#[derive(Clone, Copy)]
pub struct Pattern<'a, I> {
    pub ncols: usize,
    pub base: usize,
    origin: isize,
    row_start: &'a [I],
    row_end: &'a [I],
    /// Not a slice: finding its length would take a pass over `row_end` in every call.
    col_idx: *const I,
}

// SAFETY: a shared borrow of the arrays.
unsafe impl<I: Sync> Sync for Pattern<'_, I> {}
// SAFETY: as above.
unsafe impl<I: Sync> Send for Pattern<'_, I> {}

impl<'a, I: Index> Pattern<'a, I> {
    /// # Safety
    /// `col_idx` is readable for `'a` over every row that is asked for.
    pub unsafe fn from_raw(
        ncols: usize,
        base: usize,
        origin: isize,
        row_start: &'a [I],
        row_end: &'a [I],
        col_idx: *const I,
    ) -> Self {
        assert_eq!(row_start.len(), row_end.len());
        Self { ncols, base, origin, row_start, row_end, col_idx }
    }

    #[inline(always)]
    pub fn nrows(&self) -> usize {
        self.row_start.len()
    }

    /// The positions of row `i` in the arrays. A row that ends before it starts is empty.
    #[inline(always)]
    pub fn span(&self, i: usize) -> Range<isize> {
        self.row_start[i].get().wrapping_sub(self.origin)..self.row_end[i].get().wrapping_sub(self.origin)
    }

    /// The columns of row `i`, counted from `base`.
    #[inline(always)]
    pub fn columns(&self, i: usize) -> &'a [I] {
        // SAFETY: promised at construction.
        unsafe { part(self.col_idx, self.span(i), 1) }
    }

    /// The columns of each row in turn.
    #[inline(always)]
    pub fn rows(self) -> impl Iterator<Item = &'a [I]> {
        let position = move |pointer: &I| pointer.get().wrapping_sub(self.origin);
        // SAFETY: promised at construction.
        self.row_start
            .iter()
            .zip(self.row_end)
            .map(move |(start, end)| unsafe { part(self.col_idx, position(start)..position(end), 1) })
    }

    /// The columns of all of `rows`, if each row starts where the one before it ends.
    pub fn contiguous(&self, rows: Range<usize>) -> Option<&'a [I]> {
        let (first, later) = self.row_start[rows.clone()].split_first()?;
        let (last, earlier) = self.row_end[rows].split_last()?;
        let span = first.get() - self.origin..last.get() - self.origin;
        // SAFETY: every position in the span belongs to one of the rows.
        (std::ptr::eq(later, earlier) || later == earlier).then(|| unsafe { part(self.col_idx, span, 1) })
    }

    /// The matrix whose values take no room and are never read.
    pub fn without_values(self) -> CsrRef<'a, (), I> {
        CsrRef { pattern: self, values: std::ptr::dangling() }
    }

    /// The number of stored entries, in one pass over the rows.
    pub fn count_entries(&self) -> usize {
        let len = |(start, end): (&I, &I)| (start.get()..end.get()).len();
        vectorized(
            #[inline(always)]
            || self.row_start.iter().zip(self.row_end).map(len).sum(),
        )
    }

    /// How far the rows reach into the array of columns. It is 0 if there are no entries.
    pub fn extent(&self) -> usize {
        let spans = (0..self.nrows()).map(|i| self.span(i));
        spans.filter(|span| !span.is_empty()).map(|span| span.end as usize).max().unwrap_or(0)
    }

    /// The origin, row starts, row ends and columns, as given to [`Self::from_raw`].
    #[inline(always)]
    pub fn raw_parts(&self) -> (isize, &'a [I], &'a [I], *const I) {
        (self.origin, self.row_start, self.row_end, self.col_idx)
    }
}

/// The items of the entries in `span`, at `width` items an entry.
///
/// # Safety
/// They are readable for `'a`.
#[inline(always)]
unsafe fn part<'a, T>(array: *const T, span: Range<isize>, width: usize) -> &'a [T] {
    if span.is_empty() {
        return &[];
    }
    // SAFETY: the caller knows the span to be readable.
    unsafe { slice::from_raw_parts(array.offset(span.start * width as isize), span.len() * width) }
}

/// Compressed sparse rows, in the three- or the four-array form.
#[derive(Clone, Copy)]
pub struct CsrRef<'a, T, I> {
    pub pattern: Pattern<'a, I>,
    values: *const T,
}

// SAFETY: a shared borrow of the arrays.
unsafe impl<T: Sync, I: Sync> Sync for CsrRef<'_, T, I> {}
// SAFETY: as above.
unsafe impl<T: Sync, I: Sync> Send for CsrRef<'_, T, I> {}

impl<'a, T: Copy + 'a, I: Index> CsrRef<'a, T, I> {
    /// # Safety
    /// `values` is readable for `'a` wherever the pattern's columns are.
    pub unsafe fn from_raw(pattern: Pattern<'a, I>, values: *const T) -> Self {
        Self { pattern, values }
    }

    #[inline(always)]
    pub fn nrows(&self) -> usize {
        self.pattern.nrows()
    }

    #[inline(always)]
    pub fn ncols(&self) -> usize {
        self.pattern.ncols
    }

    /// The values of row `i`.
    #[inline(always)]
    pub fn values(&self, i: usize) -> &'a [T] {
        // SAFETY: promised at construction.
        unsafe { part(self.values, self.pattern.span(i), 1) }
    }

    /// The entries of row `i` as (zero-based column, value).
    #[inline(always)]
    pub fn row(
        &self,
        i: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, T)> + ExactSizeIterator + Clone + use<'a, T, I> {
        let base = self.pattern.base;
        self.pattern.columns(i).iter().zip(self.values(i)).map(move |(j, &value)| (j.offset(base), value))
    }

    #[inline(always)]
    pub fn raw_values(&self) -> *const T {
        self.values
    }
}

/// Compressed rows of square blocks. The pattern counts blocks.
#[derive(Clone, Copy)]
pub struct BsrRef<'a, T, I> {
    pub pattern: Pattern<'a, I>,
    pub block_size: usize,
    pub layout: Layout,
    values: *const T,
}

// SAFETY: a shared borrow of the arrays.
unsafe impl<T: Sync, I: Sync> Sync for BsrRef<'_, T, I> {}
// SAFETY: as above.
unsafe impl<T: Sync, I: Sync> Send for BsrRef<'_, T, I> {}

impl<'a, T: Copy, I: Index> BsrRef<'a, T, I> {
    /// # Safety
    /// `values` holds, for `'a`, a block for each of the pattern's columns.
    pub unsafe fn from_raw(pattern: Pattern<'a, I>, block_size: usize, layout: Layout, values: *const T) -> Self {
        Self { pattern, block_size, layout, values }
    }

    /// The blocks of block row `i`, one after another.
    #[inline(always)]
    pub fn values(&self, i: usize) -> &'a [T] {
        // SAFETY: promised at construction.
        unsafe { part(self.values, self.pattern.span(i), self.block_size * self.block_size) }
    }

    #[inline(always)]
    pub fn raw_values(&self) -> *const T {
        self.values
    }
}

/// Entries are blocks of size 1.
impl<'a, T, I> From<CsrRef<'a, T, I>> for BsrRef<'a, T, I> {
    fn from(CsrRef { pattern, values }: CsrRef<'a, T, I>) -> Self {
        Self { pattern, block_size: 1, layout: Layout::RowMajor, values }
    }
}

/// Coordinates and values, of equal length and in any order.
#[derive(Clone, Copy)]
pub struct CooRef<'a, T, I> {
    pub nrows: usize,
    pub ncols: usize,
    pub base: usize,
    pub row_idx: &'a [I],
    pub col_idx: &'a [I],
    pub values: &'a [T],
}

/// Diagonals: entry (i, i + distances[d]) is at `values[d·leading + i]`. The rest is padding, and never read.
#[derive(Clone, Copy)]
pub struct DiaRef<'a, T, I> {
    pub nrows: usize,
    pub ncols: usize,
    pub distances: &'a [I],
    pub leading: usize,
    values: *const T,
}

// SAFETY: a shared borrow of the arrays.
unsafe impl<T: Sync, I: Sync> Sync for DiaRef<'_, T, I> {}
// SAFETY: as above.
unsafe impl<T: Sync, I: Sync> Send for DiaRef<'_, T, I> {}

impl<'a, T: Copy, I: Index> DiaRef<'a, T, I> {
    /// # Safety
    /// The entries of `values` that are not padding are readable for `'a`.
    pub unsafe fn from_raw(nrows: usize, ncols: usize, distances: &'a [I], leading: usize, values: *const T) -> Self {
        Self { nrows, ncols, distances, leading, values }
    }

    /// The rows that diagonal `d` crosses.
    #[inline(always)]
    pub fn rows(&self, d: usize) -> Range<usize> {
        let distance = self.distances[d].get();
        let end = (self.ncols as isize).saturating_sub(distance).clamp(0, self.nrows as isize);
        distance.saturating_neg().clamp(0, end) as usize..end as usize
    }

    /// The values of diagonal `d` in those rows.
    #[inline(always)]
    pub fn values(&self, d: usize) -> &'a [T] {
        let rows = self.rows(d);
        // SAFETY: promised at construction.
        unsafe { part(self.values.wrapping_add(d * self.leading), rows.start as isize..rows.end as isize, 1) }
    }
}

/// A skyline: the rows of a lower triangle, or the columns of an upper one, each ending at the diagonal.
#[derive(Clone, Copy)]
pub struct SkyRef<'a, T, I> {
    pub triangle: Triangle,
    /// One more than the order; they count from the first.
    pub pointers: &'a [I],
    pub values: &'a [T],
}

impl<'a, T, I: Index> SkyRef<'a, T, I> {
    #[inline(always)]
    pub fn order(&self) -> usize {
        self.pointers.len() - 1
    }

    /// Row or column `i`, whose last entry is the diagonal one.
    #[inline(always)]
    pub fn line(&self, i: usize) -> &'a [T] {
        let origin = self.pointers[0].get() as usize;
        &self.values[self.pointers[i].offset(origin)..self.pointers[i + 1].offset(origin)]
    }
}

/// A matrix in any of the six formats.
#[derive(Clone, Copy)]
pub enum MatrixRef<'a, T, I> {
    Csr(CsrRef<'a, T, I>),
    /// Compressed columns, held as the compressed rows of the transpose.
    Csc(CsrRef<'a, T, I>),
    Coo(CooRef<'a, T, I>),
    Dia(DiaRef<'a, T, I>),
    Sky(SkyRef<'a, T, I>),
    Bsr(BsrRef<'a, T, I>),
}

impl<T: Copy, I: Index> MatrixRef<'_, T, I> {
    /// The numbers of rows and of columns, in entries and not in blocks.
    #[inline]
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Csr(a) => (a.nrows(), a.ncols()),
            Self::Csc(a) => (a.ncols(), a.nrows()),
            Self::Coo(a) => (a.nrows, a.ncols),
            Self::Dia(a) => (a.nrows, a.ncols),
            Self::Sky(a) => (a.order(), a.order()),
            Self::Bsr(a) => (a.pattern.nrows() * a.block_size, a.pattern.ncols * a.block_size),
        }
    }
}
