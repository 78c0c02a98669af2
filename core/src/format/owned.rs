//! Matrices that own their arrays. The fields are open; whatever takes a [`Matrix`] checks it first.

use super::dense::Layout;
use super::descriptor::Triangle;
use super::validate::validate;
use super::view::{BsrRef, CooRef, CsrRef, DiaRef, MatrixRef, Pattern, SkyRef};
use crate::error::{Result, ensure};
use crate::index::Index;

/// Compressed sparse rows in the three-array form.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr<T, I> {
    pub ncols: usize,
    /// What `row_ptr` and `col_idx` count from: 0 or 1.
    pub base: usize,
    /// One more than the rows; rises from `base` to `base + col_idx.len()`.
    pub row_ptr: Vec<I>,
    pub col_idx: Vec<I>,
    pub values: Vec<T>,
}

/// Coordinates and values, in any order. Entries in the same place add up.
#[derive(Clone, Debug, PartialEq)]
pub struct Coo<T, I> {
    pub nrows: usize,
    pub ncols: usize,
    pub base: usize,
    pub row_idx: Vec<I>,
    pub col_idx: Vec<I>,
    pub values: Vec<T>,
}

/// Diagonals: entry (i, i + `distances[d]`) is `values[d * nrows + i]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Dia<T, I> {
    pub nrows: usize,
    pub ncols: usize,
    pub distances: Vec<I>,
    pub values: Vec<T>,
}

/// The rows of a lower triangle or the columns of an upper one, each from its first entry to the diagonal.
#[derive(Clone, Debug, PartialEq)]
pub struct Sky<T, I> {
    pub triangle: Triangle,
    /// One more than the order; they count from the first.
    pub pointers: Vec<I>,
    pub values: Vec<T>,
}

/// Compressed rows of square blocks, stored by rows if the base is 0 and by columns if it is 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Bsr<T, I> {
    pub block_size: usize,
    /// Counts in blocks, and holds `block_size²` values for each.
    pub blocks: Csr<T, I>,
}

/// A matrix in any of the six formats.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix<T, I> {
    Csr(Csr<T, I>),
    /// Compressed columns: the compressed rows of the transpose.
    Csc(Csr<T, I>),
    Coo(Coo<T, I>),
    Dia(Dia<T, I>),
    Sky(Sky<T, I>),
    Bsr(Bsr<T, I>),
}

impl<T: Copy, I: Index> Csr<T, I> {
    /// For a matrix that the library built or checked.
    pub(crate) fn view(&self) -> CsrRef<'_, T, I> {
        let (starts, ends) = (&self.row_ptr[..self.row_ptr.len() - 1], &self.row_ptr[1..]);
        // SAFETY: the row pointers stay within both arrays.
        unsafe {
            let pattern =
                Pattern::from_raw(self.ncols, self.base, self.base as isize, starts, ends, self.col_idx.as_ptr());
            CsrRef::from_raw(pattern, self.values.as_ptr())
        }
    }

    /// As [`Self::view`], where each entry is a block of values.
    pub(crate) fn blocks(&self, size: usize, layout: Layout) -> BsrRef<'_, T, I> {
        debug_assert_eq!(self.values.len(), self.col_idx.len() * size * size);
        // SAFETY: there is a block of values for each entry of the pattern.
        unsafe { BsrRef::from_raw(self.view().pattern, size, layout, self.values.as_ptr()) }
    }

    /// A view, after checking every length and index.
    pub(crate) fn checked_view(&self) -> Result<MatrixRef<'_, T, I>> {
        CsrRef::checked(self.ncols, self.base, &self.row_ptr, &self.col_idx, &self.values).map(MatrixRef::Csr)
    }

    fn is_whole(&self, values_per_entry: usize) -> bool {
        is_whole(self.base, &self.row_ptr, self.col_idx.len())
            && self.col_idx.len().checked_mul(values_per_entry) == Some(self.values.len())
    }
}

/// Whether `pointers` rise from `base` through so many `entries`.
pub(crate) fn is_whole<I: Index>(base: usize, pointers: &[I], entries: usize) -> bool {
    let ends = pointers.first().zip(pointers.last()).map(|(first, last)| (first.offset(base), last.offset(base)));
    base <= 1 && ends == Some((0, entries)) && pointers.is_sorted()
}

impl<'a, T: Copy, I: Index> CsrRef<'a, T, I> {
    /// A view of a matrix that the library built.
    pub fn of(a: &'a Csr<T, I>) -> Self {
        a.view()
    }

    /// A view of three arrays, after checking every length and index.
    pub fn checked(ncols: usize, base: usize, row_ptr: &'a [I], col_idx: &'a [I], values: &'a [T]) -> Result<Self> {
        ensure!(
            is_whole(base, row_ptr, col_idx.len()) && col_idx.len() == values.len(),
            InvalidMatrix,
            "the base, the pointers and the lengths of the arrays do not agree"
        );
        let (starts, ends) = (&row_ptr[..row_ptr.len() - 1], &row_ptr[1..]);
        // SAFETY: the row pointers stay within both arrays.
        let view = unsafe {
            Self::from_raw(
                Pattern::from_raw(ncols, base, base as isize, starts, ends, col_idx.as_ptr()),
                values.as_ptr(),
            )
        };
        validate(MatrixRef::Csr(view)).map(|()| view)
    }
}

impl<T: Copy, I: Index> Bsr<T, I> {
    /// For a matrix that the library built or checked.
    pub(crate) fn view(&self) -> BsrRef<'_, T, I> {
        self.blocks.blocks(self.block_size, Layout::of_base(self.blocks.base))
    }
}

impl<T, I> Coo<T, I> {
    pub(crate) fn view(&self) -> CooRef<'_, T, I> {
        let Self { nrows, ncols, base, ref row_idx, ref col_idx, ref values } = *self;
        CooRef { nrows, ncols, base, row_idx, col_idx, values }
    }
}

impl<T: Copy, I: Index> Coo<T, I> {
    /// A view, after checking every length and index.
    pub(crate) fn checked_view(&self) -> Result<MatrixRef<'_, T, I>> {
        self.view().checked()
    }
}

impl<'a, T: Copy, I: Index> CooRef<'a, T, I> {
    /// The same view, after checking every length and index.
    pub fn checked(self) -> Result<MatrixRef<'a, T, I>> {
        let whole = self.base <= 1 && [self.row_idx.len(), self.col_idx.len()] == [self.values.len(); 2];
        ensure!(whole, InvalidMatrix, "the base and the lengths of the arrays do not agree");
        validate(MatrixRef::Coo(self)).map(|()| MatrixRef::Coo(self))
    }
}

impl<T: Copy, I: Index> Matrix<T, I> {
    /// A view, after checking every length and index.
    pub(crate) fn checked_view(&self) -> Result<MatrixRef<'_, T, I>> {
        let whole = match self {
            Self::Csr(a) | Self::Csc(a) => a.is_whole(1),
            Self::Coo(a) => return a.checked_view(),
            Self::Dia(a) => a.nrows.checked_mul(a.distances.len()) == Some(a.values.len()),
            Self::Sky(a) => {
                a.pointers.last().is_some_and(|last| last.get().abs_diff(a.pointers[0].get()) == a.values.len())
            }
            Self::Bsr(a) => a.block_size > 0 && a.blocks.is_whole(a.block_size.saturating_mul(a.block_size)),
        };
        ensure!(whole, InvalidMatrix, "the base, the pointers and the lengths of the arrays do not agree");
        // SAFETY: the lengths were just checked.
        let view = unsafe {
            match self {
                Self::Csr(a) => MatrixRef::Csr(a.view()),
                Self::Csc(a) => MatrixRef::Csc(a.view()),
                Self::Coo(a) => MatrixRef::Coo(a.view()),
                Self::Dia(a) => {
                    MatrixRef::Dia(DiaRef::from_raw(a.nrows, a.ncols, &a.distances, a.nrows, a.values.as_ptr()))
                }
                Self::Sky(a) => {
                    MatrixRef::Sky(SkyRef { triangle: a.triangle, pointers: &a.pointers, values: &a.values })
                }
                Self::Bsr(a) => MatrixRef::Bsr(a.view()),
            }
        };
        validate(view).map(|()| view)
    }
}
