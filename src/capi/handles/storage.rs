//! The arrays behind a handle: the caller's, or our own.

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
use std::slice;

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
    pub values: *mut T,
    /// The entries of coordinate storage.
    pub coordinates: usize,
    /// What the addresses point into, where the arrays are ours.
    pub owned: (Vec<I>, Vec<I>, Vec<T>),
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

    /// A view that trusts the indices.
    #[inline]
    pub fn view(&self) -> MatrixRef<'_, T, I> {
        let Self { nrows, ncols, base, coordinates: len, .. } = *self;
        // SAFETY: as for the pattern.
        unsafe {
            match self.kind {
                Kind::Csr => MatrixRef::Csr(CsrRef::from_raw(self.pattern(), self.values)),
                Kind::Csc => MatrixRef::Csc(CsrRef::from_raw(self.pattern(), self.values)),
                Kind::Bsr(size, layout) => MatrixRef::Bsr(BsrRef::from_raw(self.pattern(), size, layout, self.values)),
                Kind::Coo => {
                    let [row_idx, col_idx] = [0, 2].map(|at| slice::from_raw_parts(self.indices[at], len));
                    MatrixRef::Coo(CooRef {
                        nrows,
                        ncols,
                        base,
                        row_idx,
                        col_idx,
                        values: slice::from_raw_parts(self.values, len),
                    })
                }
            }
        }
    }

    pub fn validated(&self) -> Result<MatrixRef<'_, T, I>> {
        if self.kind != Kind::Coo {
            let (pattern, base) = (self.pattern(), self.base);
            if let Some(i) = (0..pattern.nrows()).find(|&i| pattern.span(i).start < 0) {
                return Err(crate::error::error!(InvalidMatrix, "pointer {} is below the base, {base}", i + base));
            }
        }
        validate::validate(self.view()).map(|()| self.view())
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

    /// How far a validated matrix reaches into its array of indices.
    pub fn extent(&self) -> usize {
        if self.kind == Kind::Coo {
            self.coordinates
        } else {
            (0..self.pattern().nrows()).map(|i| self.pattern().span(i).end as usize).max().unwrap_or(0)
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
                    all.2.extend_from_slice(self.line_values(i));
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

    /// The values of a row, a column or a row of blocks.
    #[expect(clippy::mut_from_ref)]
    fn line_values(&self, i: usize) -> &mut [T] {
        let (span, area) = (self.pattern().span(i), self.block_size().pow(2));
        // SAFETY: the values are behind a pointer, and go with the indices.
        unsafe { slice::from_raw_parts_mut(self.values.wrapping_offset(span.start * area as isize), span.len() * area) }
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
                    slice::from_raw_parts_mut(self.values, self.coordinates),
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
