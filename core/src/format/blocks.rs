//! Between validated compressed rows of entries and of blocks. Entries in the same place add up.

use super::convert::accumulate;
use super::counting::GRAIN;
use super::dense::Layout;
use super::owned::Csr;
use super::view::{BsrRef, CsrRef, MatrixRef, Pattern};
use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::shares::balanced_part;
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// The sorted blocks that hold the entries of a matrix, as yet without values.
pub struct Blocking<'a, T, I> {
    a: CsrRef<'a, T, I>,
    size: usize,
    blocks: Csr<T, I>,
    /// The rows of blocks of each task, with its tables.
    parts: Vec<(Range<usize>, Blocker<'a, I>)>,
}

impl<'a, T: Scalar, I: Index> Blocking<'a, T, I> {
    pub fn new(a: CsrRef<'a, T, I>, size: usize, base: usize) -> Result<Self> {
        let (block_rows, entries) = (a.nrows().div_ceil(size), a.pattern.count_entries());
        // Each part has tables of all columns, and together those stay smaller than the values.
        let count = threads::parts_for(entries, GRAIN).min(1 + entries / a.ncols().max(1));
        let before = |row: usize| MatrixRef::Csr(a).stored_in(0..a.nrows().min(row.saturating_mul(size)));
        let mut row_ptr = memory::filled(block_rows + 1, I::cast(base))?;
        let lengths = SharedSlice::new(&mut row_ptr[1..]);
        let found = pool::try_collect(count, |part| {
            let (rows, mut blocker) = (balanced_part(block_rows, before, part, count), Blocker::new(a.pattern, size)?);
            let mut columns = Vec::new();
            for row in rows.clone() {
                let blocks = blocker.find(row);
                let first = columns.len();
                columns.try_grow(blocks.len())?;
                columns.extend(blocks.iter().map(|j| I::cast(j + base)));
                columns[first..].sort_unstable();
                // SAFETY: each row is in one part.
                unsafe { *lengths.item(row) = I::cast(blocks.len()) };
            }
            Ok((columns, (rows, blocker)))
        })?;
        let blocks = found.iter().map(|part| part.0.len()).sum();
        I::checked(blocks + base, "the number of blocks")?;
        (0..block_rows).for_each(|row| row_ptr[row + 1] = I::cast(row_ptr[row].offset(0) + row_ptr[row + 1].offset(0)));
        let mut col_idx = memory::with_capacity(blocks)?;
        found.iter().for_each(|part| col_idx.extend_from_slice(&part.0));
        let blocks = Csr { ncols: a.ncols().div_ceil(size), base, row_ptr, col_idx, values: Vec::new() };
        Ok(Self { a, size, blocks, parts: memory::collect(found.into_iter().map(|part| part.1))? })
    }

    pub fn pattern(&self) -> Pattern<'_, I> {
        self.blocks.view().pattern
    }

    pub fn filled(self, layout: Layout) -> Result<Csr<T, I>> {
        let Self { a, size, blocks, mut parts } = self;
        let (pattern, area) = (blocks.view().pattern, size.saturating_mul(size));
        // SAFETY: every block is written.
        let mut values = unsafe { memory::unwritten(blocks.col_idx.len().saturating_mul(area)) }?;
        let to = SharedSlice::new(&mut values);
        pool::each_chunk(&mut parts, 1, |_, own| {
            let (rows, blocker) = &mut own[0];
            for (row, span) in rows.clone().map(|row| (row, pattern.span(row))) {
                blocker.recall(pattern.columns(row), pattern.base);
                // SAFETY: each row has blocks of its own.
                let values = unsafe { to.part(span.start as usize * area..span.end as usize * area) };
                blocker.fill(a, row, layout, area, values);
            }
        });
        Ok(Csr { values, ..blocks })
    }
}

/// Writes all entries of the blocks of `a` to compressed rows that count from `base`, and have room for just those. The
/// blocks lie `stride` values apart. With no room for `values`, it leaves them out.
#[inline(never)]
pub fn expand<T: Scalar, I: Index>(
    (a, stride): (BsrRef<'_, T, I>, usize),
    base: usize,
    row_ptr: &mut [I],
    col_idx: &mut [I],
    values: &mut [T],
) {
    let (size, mut end) = (a.block_size, base);
    row_ptr[0] = I::cast(base);
    for (ends, columns) in row_ptr[1..].chunks_mut(size).zip(a.pattern.rows()) {
        for pointer in ends {
            end += columns.len() * size;
            *pointer = I::cast(end);
        }
    }
    assert!(col_idx.len() == end - base && (values.is_empty() || values.len() == col_idx.len()));
    let (parts, with_values) = (threads::parts_for(col_idx.len(), GRAIN), !values.is_empty());
    let (col_idx, values, before) =
        (SharedSlice::new(col_idx), SharedSlice::new(values), |row: usize| row_ptr[row * size].offset(base));
    pool::run(parts, |part| {
        let rows = balanced_part(a.pattern.nrows(), before, part, parts);
        let to = (col_idx.start().wrapping_add(before(rows.start)), values.start().wrapping_add(before(rows.start)));
        let expansion = Expansion { a, stride, base, col_idx: to.0, values: with_values.then_some(to.1) };
        // SAFETY: each part has the places that were counted for its rows.
        unsafe {
            match size {
                2 => expansion.write(rows, 2),
                3 => expansion.write(rows, 3),
                _ => expansion.write(rows, size),
            }
        }
    });
}

struct Expansion<'a, T, I> {
    a: BsrRef<'a, T, I>,
    stride: usize,
    base: usize,
    /// Where the next entry goes.
    col_idx: *mut I,
    values: Option<*mut T>,
}

impl<T: Scalar, I: Index> Expansion<'_, T, I> {
    /// # Safety
    /// The blocks have this `size`, and the arrays have room for their entries.
    #[inline(always)]
    unsafe fn write(self, block_rows: Range<usize>, size: usize) {
        let Self { a, stride, base, col_idx, values } = self;
        let ((down, across), mut start) = (a.layout.strides(size), 0);
        for row in block_rows {
            let (columns, first) = (a.pattern.columns(row), a.pattern.span(row).start as usize);
            let len = columns.len() * size;
            for (k, j) in columns.iter().enumerate() {
                let (column, block) =
                    (j.offset(a.pattern.base) * size + base, a.raw_values().wrapping_add((first + k) * stride));
                for r in 0..size {
                    let at = start + r * len + k * size;
                    unsafe {
                        (0..size).for_each(|c| *col_idx.add(at + c) = I::cast(column + c));
                        if let Some(values) = values {
                            (0..size).for_each(|c| *values.add(at + c) = *block.add(r * down + c * across));
                        }
                    }
                }
            }
            start += size * len;
        }
    }
}

/// Groups entries into blocks, one row of blocks at a time. A size that the blocks do not divide is padded.
pub struct Blocker<'a, I> {
    pattern: Pattern<'a, I>,
    size: usize,
    /// For each column, its block column: a table is cheaper than dividing each index. Empty if `used` is not.
    block_of: Vec<I>,
    /// The block columns that have entries, sorted, if there are far more columns than entries.
    used: Vec<usize>,
    /// For each block column, or each of `used`, 1 + its place in the current row of blocks, or 0.
    place: Vec<usize>,
    found: Vec<usize>,
}

impl<'a, I: Index> Blocker<'a, I> {
    pub fn new(pattern: Pattern<'a, I>, size: usize) -> Result<Self> {
        let (mut block_of, mut used, mut blocks) = (Vec::new(), Vec::new(), pattern.ncols.div_ceil(size));
        if pattern.ncols / 16 > pattern.count_entries() {
            let columns = (0..pattern.nrows()).flat_map(|i| pattern.columns(i));
            used = memory::collect(columns.map(|j| j.offset(pattern.base) / size))?;
            used.sort_unstable();
            used.dedup();
            blocks = used.len();
        } else {
            block_of = memory::zeroed(pattern.ncols)?;
            block_of.chunks_mut(size).enumerate().for_each(|(block, columns)| columns.fill(I::cast(block)));
        }
        let (place, found) = (memory::zeroed(blocks)?, memory::with_capacity(blocks)?);
        Ok(Self { pattern, size, block_of, used, place, found })
    }

    /// Where `place` keeps a block column.
    #[inline(always)]
    fn slot(&self, block: usize) -> usize {
        if self.used.is_empty() { block } else { self.used.partition_point(|&other| other < block) }
    }

    /// Gives the block column of a column, and its slot. `TABLE` says whether `block_of` is filled; deciding that
    /// for each entry costs a third more time.
    #[inline(always)]
    fn locator<const TABLE: bool>(&self) -> impl Fn(usize) -> (usize, usize) {
        let (block_of, size) = (&self.block_of[..], self.size);
        move |j| {
            let block = if TABLE { block_of[j].offset(0) } else { j / size };
            (block, if TABLE { block } else { self.slot(block) })
        }
    }

    pub fn block_rows(&self) -> usize {
        self.pattern.nrows().div_ceil(self.size)
    }

    fn rows(&self, block_row: usize) -> Range<usize> {
        block_row * self.size..self.pattern.nrows().min((block_row + 1) * self.size)
    }

    /// The block columns of `block_row`, as they first appear.
    pub fn find(&mut self, block_row: usize) -> &[usize] {
        self.forget();
        if self.used.is_empty() {
            self.mark::<true>(block_row)
        } else {
            self.mark::<false>(block_row)
        }
        &self.found
    }

    /// As [`Self::find`], for a row whose block `columns` are known.
    fn recall(&mut self, columns: &[I], base: usize) {
        self.forget();
        for block in columns.iter().map(|j| j.offset(base)) {
            let slot = self.slot(block);
            self.found.push(block);
            self.place[slot] = self.found.len();
        }
    }

    #[inline(always)]
    fn forget(&mut self) {
        while let Some(block) = self.found.pop() {
            let slot = self.slot(block);
            self.place[slot] = 0;
        }
    }

    fn mark<const TABLE: bool>(&mut self, block_row: usize) {
        let (rows, pattern, mut place) = (self.rows(block_row), self.pattern, std::mem::take(&mut self.place));
        let (places, mut found) = (&mut place[..], std::mem::take(&mut self.found));
        let locate = self.locator::<TABLE>();
        // The rows of a block tend to have the same columns.
        for i in rows.clone().filter(|&i| i == rows.start || pattern.columns(i) != pattern.columns(i - 1)) {
            for j in pattern.columns(i) {
                let (block, slot) = locate(j.offset(pattern.base));
                if places[slot] == 0 {
                    found.push(block);
                    places[slot] = found.len();
                }
            }
        }
        drop(locate);
        (self.place, self.found) = (place, found);
    }

    pub fn count(&mut self) -> usize {
        (0..self.block_rows()).map(|block_row| self.find(block_row).len()).sum()
    }

    /// Fills the blocks that were last found, which lie `stride` items apart in `values`.
    pub fn fill<T: Scalar>(
        &self,
        a: CsrRef<'_, T, I>,
        block_row: usize,
        layout: Layout,
        stride: usize,
        values: &mut [T],
    ) {
        let size = self.size;
        if stride == size * size {
            values.fill(T::ZERO)
        } else {
            values.chunks_mut(stride).for_each(|block| block[..size * size].fill(T::ZERO))
        }
        let add = if self.used.is_empty() { Self::add::<T, true> } else { Self::add::<T, false> };
        add(self, a, block_row, layout, stride, values);
    }

    fn add<T: Scalar, const TABLE: bool>(
        &self,
        a: CsrRef<'_, T, I>,
        block_row: usize,
        layout: Layout,
        stride: usize,
        values: &mut [T],
    ) {
        let (size, (down, across)) = (self.size, layout.strides(self.size));
        let (locate, place) = (self.locator::<TABLE>(), &self.place[..]);
        for (r, i) in self.rows(block_row).enumerate() {
            for (j, value) in a.row(i) {
                let (block, slot) = locate(j);
                accumulate(&mut values[(place[slot] - 1) * stride + r * down + (j - block * size) * across], value);
            }
        }
    }
}
