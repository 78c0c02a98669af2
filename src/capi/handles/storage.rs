//! The arrays behind a handle: the caller's, or our own.

use crate::capi::decode;
use crate::error::{Result, ensure};
use crate::format::Csr;
use crate::format::compress::RowSorter;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Op};
use crate::format::validate;
use crate::format::view::{BsrRef, CooRef, CsrRef, MatrixRef, Pattern};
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

/// For comparing numbers bit by bit, which tells zeros apart, finds a NaN equal to itself and raises no flag.
pub fn bytes<T: Scalar>(values: &[T]) -> &[u8] {
    // SAFETY: a scalar has no padding.
    unsafe { slice::from_raw_parts(values.as_ptr().cast(), size_of_val(values)) }
}

impl<T: Scalar, I: Index> Storage<T, I> {
    /// Takes `rows`, which for CSC are the columns.
    pub fn of_rows(kind: Kind, rows: Csr<T, I>) -> Result<Self> {
        let rows = if let Kind::Bsr(size, layout) = kind { rows.to_blocks(size, layout)? } else { rows };
        let coordinates = rows.values.len();
        let (lines, ncols, base) = (rows.row_ptr.len() - 1, rows.ncols, rows.base);
        let mut owned = match kind {
            Kind::Coo => rows.into_coo().map(|a| (a.row_idx, a.col_idx, a.values))?,
            _ => (rows.row_ptr, rows.col_idx, rows.values),
        };
        let (first, (nrows, ncols)) =
            (owned.0.as_mut_ptr(), if kind == Kind::Csc { (ncols, lines) } else { (lines, ncols) });
        Ok(Self {
            kind,
            nrows,
            ncols,
            base,
            indices: [first, first.wrapping_add(1), owned.1.as_mut_ptr()],
            values: owned.2.as_mut_ptr(),
            coordinates,
            owned,
        })
    }

    /// What `a` stands for under `reading`, as `kind`.
    pub fn converted(a: MatrixRef<'_, T, I>, reading: Reading, kind: Kind, base: usize) -> Result<Self> {
        if let (Kind::Bsr(size, _), (nrows, ncols)) = (kind, a.shape()) {
            ensure!(
                size > 0 && nrows % size == 0 && ncols % size == 0,
                InvalidArgument,
                "blocks of {size} do not divide a {nrows} by {ncols} matrix"
            );
        }
        Self::of_rows(kind, reading.explicit(a, kind == Kind::Csc, base)?)
    }

    /// Becomes `other`, whose arrays are ours. Where the sizes agree the addresses stay, since they may be exported.
    pub fn take_from(&mut self, other: Self) {
        let outline = |a: &Self| (a.kind, a.nrows, a.ncols, a.base, a.owned.0.len(), a.owned.1.len(), a.owned.2.len());
        if outline(self) != outline(&other) {
            *self = other;
            return;
        }
        self.owned.0.copy_from_slice(&other.owned.0);
        self.owned.1.copy_from_slice(&other.owned.1);
        self.owned.2.copy_from_slice(&other.owned.2);
        self.mark_values(other.has_values());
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
            _ => self
                .check_indices()
                .and_then(|()| decode::extent::<T>("values", self.extent(), self.block_size().pow(2))),
        }
    }

    /// Borrows `values` if the other arrays are borrowed, and else copies them.
    ///
    /// # Safety
    /// There are [`Self::count_values`] of them, and they last as the other arrays do.
    pub unsafe fn replace_values(&mut self, values: *mut T) {
        if self.is_borrowed() {
            self.values = values;
            return;
        }
        self.mark_values(true);
        let len = self.owned.2.len().min(self.extent() * self.block_size().pow(2));
        if len > 0 {
            // The new values may be our own, changed through an export.
            unsafe { self.values.copy_from(values, len) };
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

    fn check_indices(&self) -> Result<()> {
        if self.kind != Kind::Coo {
            let (pattern, base) = (self.pattern(), self.base);
            if let Some(i) = (0..pattern.nrows()).find(|&i| pattern.span(i).start < 0) {
                return Err(crate::error::error!(InvalidMatrix, "pointer {} is below the base, {base}", i + base));
            }
        }
        validate::validate(self.view())
    }

    /// How `descriptor`, which may speak `of_blocks`, reads this matrix.
    #[inline]
    pub fn reading(&self, op: Op, (descriptor, of_blocks): (Descriptor, bool)) -> Result<Reading> {
        let (Self { nrows, ncols, .. }, mirrors) =
            (self, matches!(descriptor, Descriptor::Symmetric(..) | Descriptor::Hermitian(..)));
        ensure!(
            !mirrors || nrows == ncols,
            InvalidArgument,
            "a matrix with symmetry must be square, not {nrows} by {ncols}"
        );
        Ok(Reading { op, descriptor, block_size: if of_blocks { self.block_size() } else { 1 } })
    }

    /// How far a validated matrix reaches into its array of indices. It is 0 if there are no entries.
    pub fn extent(&self) -> usize {
        if self.kind == Kind::Coo {
            self.coordinates
        } else {
            let pattern = self.pattern();
            let spans = (0..pattern.nrows()).map(|i| pattern.span(i));
            spans.filter(|span| !span.is_empty()).map(|span| span.end as usize).max().unwrap_or(0)
        }
    }

    /// The same entries in the same order, in arrays of our own, with no gaps between rows.
    pub fn copy(&self) -> Result<Self> {
        let area = self.block_size().pow(2);
        let mut owned = match self.validated()? {
            MatrixRef::Coo(a) => (memory::copied(a.row_idx)?, memory::copied(a.col_idx)?, memory::copied(a.values)?),
            _ => {
                let pattern = self.pattern();
                let entries = I::checked(pattern.count_entries() + 1, "the number of entries")?.offset(1);
                let mut all = (
                    memory::filled(pattern.nrows() + 1, I::cast(self.base))?,
                    memory::with_capacity(entries)?,
                    memory::with_capacity(entries * area)?,
                );
                for i in 0..pattern.nrows() {
                    all.1.extend_from_slice(pattern.columns(i));
                    all.2.extend_from_slice(self.values_in(pattern.span(i)));
                    all.0[i + 1] = I::cast(all.1.len() + self.base);
                }
                all
            }
        };
        let first = owned.0.as_mut_ptr();
        Ok(Self {
            indices: [first, first.wrapping_add(1), owned.1.as_mut_ptr()],
            values: owned.2.as_mut_ptr(),
            owned,
            ..*self
        })
    }

    /// A validated matrix in arrays of our own. Each entry keeps its position, so that an array of values that suits
    /// the one suits the other; gaps are not read, and their pages take no memory.
    pub fn snapshot(&self) -> Result<Self> {
        if self.kind == Kind::Coo {
            return self.copy();
        }
        let (pattern, len, area) = (self.pattern(), self.extent(), self.block_size().pow(2));
        let (_, starts, ends, _) = pattern.raw_parts();
        let whole = pattern.contiguous(0..starts.len()).filter(|all| all.len() == len);
        let (mut pointers, mut indices, mut values) = match whole {
            Some(all) => (
                memory::moved(&starts[..1], ends.len() + 1)?,
                memory::copied(all)?,
                memory::copied(self.values_in(0..len as isize))?,
            ),
            None => (
                memory::moved(starts, 2 * ends.len())?,
                memory::zeroed_on_small_pages(len)?,
                memory::zeroed_on_small_pages(len * area)?,
            ),
        };
        for i in (0..starts.len()).take_while(|_| whole.is_none()).filter(|&i| !pattern.span(i).is_empty()) {
            let (start, end) = (pattern.span(i).start as usize, pattern.span(i).end as usize);
            indices[start..end].copy_from_slice(pattern.columns(i));
            values[start * area..end * area].copy_from_slice(self.values_in(pattern.span(i)));
        }
        let ends_at = pointers.len();
        pointers.extend_from_slice(ends);
        let first = pointers.as_mut_ptr();
        Ok(Self {
            indices: [first, first.wrapping_add(ends_at), indices.as_mut_ptr()],
            values: values.as_mut_ptr(),
            owned: (pointers, indices, values),
            ..*self
        })
    }

    /// Whether `other` has the entries of this snapshot, bit for bit and in the same order.
    pub fn equals(&self, other: &Self) -> bool {
        if let (MatrixRef::Coo(a), MatrixRef::Coo(b)) = (self.view(), other.view()) {
            return bytes(a.values) == bytes(b.values) && (a.row_idx, a.col_idx) == (b.row_idx, b.col_idx);
        }
        let (ours, theirs) = (self.pattern(), other.pattern());
        let ((_, starts, ends, _), (_, other_starts, other_ends, _)) = (ours.raw_parts(), theirs.raw_parts());
        let (lines, same_values) =
            (0..starts.len(), |span: Range<isize>| bytes(self.values_in(span.clone())) == bytes(other.values_in(span)));
        (starts, ends) == (other_starts, other_ends)
            && match ours.contiguous(lines.clone()) {
                Some(all) => {
                    Some(all) == theirs.contiguous(lines.clone())
                        && same_values(ours.span(0).start..ours.span(lines.end - 1).end)
                }
                None => lines.into_iter().all(|i| ours.columns(i) == theirs.columns(i) && same_values(ours.span(i))),
            }
    }

    /// Where the values are of the entries, or blocks, at the positions `span`.
    fn place_of(&self, span: Range<isize>) -> *mut [T] {
        let area = self.block_size().pow(2);
        ptr::slice_from_raw_parts_mut(self.first_value().wrapping_offset(span.start * area as isize), span.len() * area)
    }

    /// The values of some whole rows, columns or rows of blocks.
    fn values_in(&self, span: Range<isize>) -> &[T] {
        // SAFETY: the values go with the indices.
        unsafe { &*self.place_of(span) }
    }

    /// The values of a row, a column or a row of blocks.
    #[expect(clippy::mut_from_ref)]
    fn line_values(&self, i: usize) -> &mut [T] {
        // SAFETY: the values are behind a pointer, and go with the indices.
        unsafe { &mut *self.place_of(self.pattern().span(i)) }
    }

    /// Sorts the entries where they are.
    pub fn sort(&mut self) -> Result<()> {
        self.validated()?;
        let (area, [rows, _, columns]) = (self.block_size().pow(2), self.indices);
        if self.kind == Kind::Coo {
            // SAFETY: the arrays have so many entries.
            let (rows, columns, values) = unsafe {
                (
                    slice::from_raw_parts_mut(rows, self.coordinates),
                    slice::from_raw_parts_mut(columns, self.coordinates),
                    slice::from_raw_parts_mut(self.first_value(), self.coordinates),
                )
            };
            let mut all = memory::collect((0..values.len()).map(|at| (rows[at], columns[at], at, values[at])))?;
            all.sort_unstable_by_key(|entry| (entry.0, entry.1, entry.2));
            all.into_iter()
                .enumerate()
                .for_each(|(at, (i, j, _, value))| (rows[at], columns[at], values[at]) = (i, j, value));
            return Ok(());
        }
        let (mut entries, mut blocks) = (RowSorter::default(), RowSorter::default());
        for i in (0..self.pattern().nrows()).filter(|&i| !self.pattern().columns(i).is_sorted()) {
            let (span, values) = (self.pattern().span(i), self.line_values(i));
            // SAFETY: the span is that of a validated row.
            let columns = unsafe { slice::from_raw_parts_mut(columns.offset(span.start), span.len()) };
            if area == 1 {
                entries.sort(columns, values)?;
            } else {
                let (old, mut places) = (memory::copied(values)?, memory::collect(0..span.len())?);
                blocks.sort(columns, &mut places)?;
                values
                    .chunks_mut(area)
                    .zip(places)
                    .for_each(|(block, from)| block.copy_from_slice(&old[from * area..][..area]));
            }
        }
        Ok(())
    }

    /// Makes `value` that of the stored entry (i, j), counted from the base. Duplicates of it become zero.
    pub fn set(&mut self, i: I, j: I, mut value: T) -> Result<()> {
        self.visit(i, j, |entry| *entry = std::mem::take(&mut value))
    }

    /// Visits the values that are stored for entry (i, j). It is an error if there is none.
    pub fn visit(&mut self, i: I, j: I, mut visit: impl FnMut(&mut T)) -> Result<()> {
        self.check_values()?;
        let ((nrows, ncols), size, (row, column)) =
            (self.view().shape(), self.block_size(), (i.offset(self.base), j.offset(self.base)));
        ensure!(row < nrows && column < ncols, InvalidArgument, "entry ({i}, {j}) is outside the matrix");
        let mut found = false;
        let mut put = |entry: &mut T| {
            found = true;
            visit(entry)
        };
        if let MatrixRef::Coo(a) = self.view() {
            // SAFETY: there is a value for each coordinate.
            (0..a.values.len())
                .filter(|&at| (a.row_idx[at], a.col_idx[at]) == (i, j))
                .for_each(|at| put(unsafe { &mut *self.values.add(at) }));
        } else {
            let (line, across) = if self.kind == Kind::Csc { (column, row) } else { (row / size, column / size) };
            let (down, right) = if let Kind::Bsr(_, layout) = self.kind { layout.strides(size) } else { (0, 0) };
            let blocks = self.pattern().columns(line).iter().zip(self.line_values(line).chunks_mut(size * size));
            blocks
                .filter(|(index, _)| index.offset(self.base) == across)
                .for_each(|(_, block)| put(&mut block[row % size * down + column % size * right]));
        }
        ensure!(found, InvalidArgument, "entry ({i}, {j}) is not stored");
        Ok(())
    }
}
