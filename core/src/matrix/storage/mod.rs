//! The arrays of a matrix: the caller's, or our own.
//!
//! Whoever makes a [`Storage`] of borrowed arrays promises that they stay readable, as far as the pointers say, while
//! it lives, and writable if it is asked to change them. Its indices are trusted unless a method says that it validates.

mod copies;
mod edit;

pub use copies::bytes;

use crate::error::{Result, ensure, error};
use crate::format::blocks::Blocking;
use crate::format::dense::{DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Op};
use crate::format::validate;
use crate::format::view::{BsrRef, CooRef, CsrRef, MatrixRef, Pattern};
use crate::format::{Coo, Csr};
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;
use std::{ptr, slice};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Csr,
    Csc,
    Coo,
    Bsr(usize, Layout),
}

pub struct Storage<T, I> {
    pub kind: Kind,
    /// In blocks, for BSR.
    pub nrows: usize,
    pub ncols: usize,
    pub base: usize,
    /// The starts, the ends and the indices of compressed storage; or the rows, nothing and the columns.
    pub indices: [*mut I; 3],
    /// Null if the matrix is only a pattern.
    pub values: *mut T,
    /// The entries of coordinate storage.
    pub coordinates: usize,
    /// What the addresses point into, where the arrays are ours.
    pub owned: (Vec<I>, Vec<I>, Vec<T>),
}

impl<T: Scalar, I: Index> Storage<T, I> {
    /// Takes the pointers, indices and values of compressed storage, or the rows, columns and values of coordinates.
    pub fn owning(
        kind: Kind,
        (nrows, ncols): (usize, usize),
        base: usize,
        mut owned: (Vec<I>, Vec<I>, Vec<T>),
    ) -> Self {
        let first = owned.0.as_mut_ptr();
        let indices = [first, first.wrapping_add(1), owned.1.as_mut_ptr()];
        Self { kind, nrows, ncols, base, indices, values: owned.2.as_mut_ptr(), coordinates: owned.2.len(), owned }
    }

    /// Takes `rows`, which for CSC are the columns.
    #[inline(never)]
    pub fn of_rows(kind: Kind, rows: Csr<T, I>) -> Result<Self> {
        let Kind::Bsr(size, layout) = kind else { return Self::of_lines(kind, rows) };
        Self::of_lines(kind, Blocking::new(rows.view(), size, rows.base)?.filled(layout)?)
    }

    /// As [`Self::of_rows`], but the rows for BSR are of blocks already.
    pub fn of_lines(kind: Kind, rows: Csr<T, I>) -> Result<Self> {
        let (lines, across, base) = (rows.row_ptr.len() - 1, rows.ncols, rows.base);
        let owned = match kind {
            Kind::Coo => rows.into_coo().map(|a| (a.row_idx, a.col_idx, a.values))?,
            _ => (rows.row_ptr, rows.col_idx, rows.values),
        };
        Ok(Self::owning(kind, if kind == Kind::Csc { (across, lines) } else { (lines, across) }, base, owned))
    }

    /// The entries of `dense` that are not zero, as `kind`.
    #[inline(never)]
    pub fn of_dense(dense: DenseRef<'_, T>, kind: Kind, base: usize) -> Result<Self> {
        let (mut count, mut entries) = (0, Coo::empty(dense.nrows, dense.ncols));
        dense.for_each_entry(|_, _, value| count += usize::from(value != T::ZERO));
        entries.reserve(count)?;
        dense.for_each_entry(|i, j, value| {
            if value != T::ZERO {
                entries.push(I::cast(i), I::cast(j), value)
            }
        });
        Self::converted(MatrixRef::Coo(entries.view()), Reading::general(Op::None), kind, base)
    }

    /// What `a` stands for under `reading`, as `kind`.
    #[inline(never)]
    pub fn converted(a: MatrixRef<'_, T, I>, reading: Reading, kind: Kind, base: usize) -> Result<Self> {
        if let (Kind::Bsr(size, layout), (nrows, ncols)) = (kind, a.shape()) {
            ensure!(
                size > 0 && nrows % size == 0 && ncols % size == 0,
                InvalidArgument,
                "blocks of {size} do not divide a {nrows} by {ncols} matrix"
            );
            return Self::of_lines(kind, reading.explicit_blocks(a, (size, layout), base)?);
        }
        Self::of_rows(kind, reading.explicit(a, kind == Kind::Csc, base)?)
    }

    pub fn is_borrowed(&self) -> bool {
        self.owned.0.is_empty()
    }

    pub fn has_values(&self) -> bool {
        !self.values.is_null() || self.extent() == 0
    }

    #[inline]
    pub fn check_values(&self) -> Result<()> {
        ensure!(self.has_values(), NullPointer, "the matrix is a pattern without values");
        Ok(())
    }

    /// Says whether the values in our own arrays mean anything.
    pub fn mark_values(&mut self, meaningful: bool) {
        self.values = if meaningful { self.owned.2.as_mut_ptr() } else { ptr::null_mut() };
    }

    /// The same arrays, with zeros for values that are missing: for work that needs only the pattern.
    pub fn or_zeros(&self) -> Result<Self> {
        let mut same = Self { owned: Default::default(), ..*self };
        if !self.has_values() {
            same.owned.2 = memory::zeroed_on_small_pages(self.count_values()?)?;
            same.mark_values(true);
        }
        Ok(same)
    }

    /// The length of the array of values. It validates the indices.
    pub fn count_values(&self) -> Result<usize> {
        match self.kind {
            Kind::Coo => Ok(self.coordinates),
            _ => {
                self.check_indices()?;
                let len = self.extent().checked_mul(self.block_size().pow(2));
                len.filter(|&len| len <= isize::MAX as usize / size_of::<T>())
                    .ok_or_else(|| error!(Overflow, "argument values would be larger than memory"))
            }
        }
    }

    /// Where the values start, also if there are none.
    #[inline]
    fn first_value(&self) -> *mut T {
        if self.values.is_null() { ptr::dangling_mut() } else { self.values }
    }

    pub fn block_size(&self) -> usize {
        if let Kind::Bsr(size, _) = self.kind { size } else { 1 }
    }

    fn pattern(&self) -> Pattern<'_, I> {
        let ((lines, across), [starts, ends, indices]) =
            (if self.kind == Kind::Csc { (self.ncols, self.nrows) } else { (self.nrows, self.ncols) }, self.indices);
        // SAFETY: the arrays are ours, or the caller keeps them while the handle lives.
        unsafe {
            Pattern::from_raw(
                across,
                self.base,
                self.base as isize,
                slice::from_raw_parts(starts, lines),
                slice::from_raw_parts(ends, lines),
                indices,
            )
        }
    }

    /// A view that trusts the indices, and that there are values.
    #[inline]
    pub fn view(&self) -> MatrixRef<'_, T, I> {
        let Self { nrows, ncols, base, coordinates: len, .. } = *self;
        // SAFETY: as for the pattern.
        unsafe {
            match self.kind {
                Kind::Csr => MatrixRef::Csr(CsrRef::from_raw(self.pattern(), self.first_value())),
                Kind::Csc => MatrixRef::Csc(CsrRef::from_raw(self.pattern(), self.first_value())),
                Kind::Bsr(size, layout) => {
                    MatrixRef::Bsr(BsrRef::from_raw(self.pattern(), size, layout, self.first_value()))
                }
                Kind::Coo => {
                    let [row_idx, col_idx] = [0, 2].map(|at| slice::from_raw_parts(self.indices[at], len));
                    MatrixRef::Coo(CooRef {
                        nrows,
                        ncols,
                        base,
                        row_idx,
                        col_idx,
                        values: slice::from_raw_parts(self.first_value(), len),
                    })
                }
            }
        }
    }

    pub fn validated(&self) -> Result<MatrixRef<'_, T, I>> {
        self.check_values().and_then(|()| self.check_indices()).map(|()| self.view())
    }

    #[inline(never)]
    fn check_indices(&self) -> Result<()> {
        if self.kind != Kind::Coo {
            let (pattern, base) = (self.pattern(), self.base);
            if let Some(i) = validate::first_outside(pattern.raw_parts().1, base, usize::MAX / 2) {
                return Err(error!(InvalidMatrix, "pointer {} is below the base, {base}", i + base));
            }
        }
        validate::validate(self.view())
    }

    pub fn check_square(&self) -> Result<()> {
        let Self { nrows, ncols, .. } = self;
        ensure!(nrows == ncols, InvalidArgument, "the matrix must be square, not {nrows} by {ncols}");
        Ok(())
    }

    /// Succeeds if a triangular solve can be done under `reading`.
    pub fn check_solvable(&self, reading: Reading) -> Result<()> {
        ensure!(
            matches!(reading.descriptor, Descriptor::Triangular(..) | Descriptor::Diagonal(_)),
            Unsupported,
            "a solve needs a triangular or diagonal descriptor"
        );
        self.check_square()
    }

    /// How `descriptor`, which may speak `of_blocks`, reads this matrix.
    #[inline]
    pub fn reading(&self, op: Op, (descriptor, of_blocks): (Descriptor, bool)) -> Result<Reading> {
        let (Self { nrows, ncols, .. }, mirrors) =
            (self, matches!(descriptor, Descriptor::Symmetric(..) | Descriptor::Hermitian(..) | Descriptor::Skew(_)));
        ensure!(
            !mirrors || nrows == ncols,
            InvalidArgument,
            "a matrix with symmetry must be square, not {nrows} by {ncols}"
        );
        Ok(Reading { op, descriptor, block_size: if of_blocks { self.block_size() } else { 1 } })
    }

    /// How far a validated matrix reaches into its array of indices. It is 0 if there are no entries.
    pub fn extent(&self) -> usize {
        if self.kind == Kind::Coo { self.coordinates } else { self.pattern().extent() }
    }

    /// Where the values are of the entries, or blocks, at the positions `span`.
    fn place_of(&self, span: Range<isize>) -> *mut [T] {
        let area = self.block_size().pow(2);
        ptr::slice_from_raw_parts_mut(self.first_value().wrapping_offset(span.start * area as isize), span.len() * area)
    }

    /// All the values of a validated matrix without gaps.
    pub(super) fn values(&self) -> &[T] {
        let entries = match self.kind {
            Kind::Coo => self.coordinates as isize,
            _ => self.pattern().nrows().checked_sub(1).map_or(0, |last| self.pattern().span(last).end),
        };
        self.values_in(0..entries)
    }

    /// The values of some whole rows, columns or rows of blocks.
    fn values_in(&self, span: Range<isize>) -> &[T] {
        // SAFETY: the values go with the indices.
        unsafe { &*self.place_of(span) }
    }
}
