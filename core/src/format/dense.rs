//! Borrowed dense matrices. A vector is a matrix of one column.

use std::marker::PhantomData;

/// The order of the entries of a dense matrix or block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Row after row, as in C.
    RowMajor,
    /// Column after column, as in Fortran.
    ColumnMajor,
}

impl Layout {
    /// MKL's convention: zero-based indices go with C's order, and one-based ones with Fortran's.
    #[doc(hidden)]
    pub fn of_base(base: usize) -> Self {
        if base == 0 { Self::RowMajor } else { Self::ColumnMajor }
    }

    /// The layout in which the same array holds the transpose.
    pub(crate) fn transposed(self) -> Self {
        if self == Self::RowMajor { Self::ColumnMajor } else { Self::RowMajor }
    }

    fn least_leading(self, nrows: usize, ncols: usize) -> usize {
        if self == Self::RowMajor { ncols } else { nrows }
    }

    /// The steps from one row to the next and from one column to the next.
    #[doc(hidden)]
    #[inline(always)]
    pub fn strides(self, leading: usize) -> (usize, usize) {
        match self {
            Self::RowMajor => (leading, 1),
            Self::ColumnMajor => (1, leading),
        }
    }
}

/// A read-only view: entry (i, j) is at `start + i·row_stride + j·col_stride`.
#[derive(Clone, Copy)]
pub struct DenseRef<'a, T> {
    start: *const T,
    pub nrows: usize,
    pub ncols: usize,
    pub row_stride: usize,
    pub col_stride: usize,
    borrow: PhantomData<&'a [T]>,
}

// SAFETY: a shared borrow of the entries.
unsafe impl<T: Sync> Sync for DenseRef<'_, T> {}

impl<'a, T: Copy> DenseRef<'a, T> {
    /// # Safety
    /// Every entry is readable for `'a`.
    pub unsafe fn from_raw(start: *const T, nrows: usize, ncols: usize, layout: Layout, leading: usize) -> Self {
        let (row_stride, col_stride) = layout.strides(leading);
        Self { start, nrows, ncols, row_stride, col_stride, borrow: PhantomData }
    }

    pub fn vector(entries: &'a [T]) -> Self {
        // SAFETY: the entries are those of the slice.
        unsafe { Self::from_raw(entries.as_ptr(), entries.len(), 1, Layout::ColumnMajor, entries.len()) }
    }

    /// `entries` without gaps, which must be `nrows` times `ncols`.
    pub fn packed(entries: &'a [T], nrows: usize, ncols: usize, layout: Layout) -> Self {
        assert_eq!(Some(entries.len()), nrows.checked_mul(ncols));
        // SAFETY: the entries are those of the slice.
        unsafe { Self::from_raw(entries.as_ptr(), nrows, ncols, layout, layout.least_leading(nrows, ncols)) }
    }

    /// The address of entry (i, j), which need not exist.
    #[inline(always)]
    pub fn address(&self, i: usize, j: usize) -> *const T {
        self.start.wrapping_add(i * self.row_stride + j * self.col_stride)
    }

    /// Calls `visit(i, j, address)` for every entry, in the order of memory.
    #[inline]
    pub fn for_each_place(&self, mut visit: impl FnMut(usize, usize, *mut T)) {
        let by_rows = self.col_stride < self.row_stride;
        let (lines, len) = if by_rows { (self.nrows, self.ncols) } else { (self.ncols, self.nrows) };
        for (line, at) in (0..lines).flat_map(|line| (0..len).map(move |at| (line, at))) {
            let (i, j) = if by_rows { (line, at) } else { (at, line) };
            visit(i, j, self.address(i, j).cast_mut());
        }
    }

    /// Calls `visit(i, j, value)` for every entry, in the order of memory.
    #[inline]
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, T)) {
        // SAFETY: the entries are readable.
        self.for_each_place(|i, j, entry| visit(i, j, unsafe { *entry }));
    }

    #[inline]
    pub fn get(&self, i: usize, j: usize) -> T {
        assert!(i < self.nrows && j < self.ncols);
        // SAFETY: the entry exists.
        unsafe { *self.address(i, j) }
    }
}

/// A writable view. It may share its entries with the right-hand side of a triangular solve.
pub struct DenseMut<'a, T>(DenseRef<'a, T>, PhantomData<&'a mut [T]>);

impl<'a, T: Copy> DenseMut<'a, T> {
    /// # Safety
    /// Every entry is writable for `'a`.
    pub unsafe fn from_raw(start: *mut T, nrows: usize, ncols: usize, layout: Layout, leading: usize) -> Self {
        // SAFETY: as the caller promises.
        Self(unsafe { DenseRef::from_raw(start, nrows, ncols, layout, leading) }, PhantomData)
    }

    pub fn vector(entries: &'a mut [T]) -> Self {
        // SAFETY: the entries are those of the slice.
        unsafe { Self::from_raw(entries.as_mut_ptr(), entries.len(), 1, Layout::ColumnMajor, entries.len()) }
    }

    /// `entries` without gaps, which must be `nrows` times `ncols`.
    pub fn packed(entries: &'a mut [T], nrows: usize, ncols: usize, layout: Layout) -> Self {
        assert_eq!(Some(entries.len()), nrows.checked_mul(ncols));
        // SAFETY: the entries are those of the slice.
        unsafe { Self::from_raw(entries.as_mut_ptr(), nrows, ncols, layout, layout.least_leading(nrows, ncols)) }
    }

    /// The same entries, as the transpose.
    pub fn transposed(&mut self) -> DenseMut<'_, T> {
        let DenseRef { nrows, ncols, row_stride, col_stride, .. } = self.0;
        DenseMut(
            DenseRef { nrows: ncols, ncols: nrows, row_stride: col_stride, col_stride: row_stride, ..self.0 },
            PhantomData,
        )
    }

    #[inline]
    pub fn entry(&mut self, i: usize, j: usize) -> &mut T {
        assert!(i < self.nrows && j < self.ncols);
        // SAFETY: the entry exists, and is writable.
        unsafe { &mut *self.address_mut(i, j) }
    }

    /// The address of entry (i, j), which need not exist. Tasks that share the view write through it.
    #[inline(always)]
    pub fn address_mut(&self, i: usize, j: usize) -> *mut T {
        self.address(i, j).cast_mut()
    }
}

impl<'a, T> std::ops::Deref for DenseMut<'a, T> {
    type Target = DenseRef<'a, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
