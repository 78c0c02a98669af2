//! From validated compressed rows to diagonals, skylines and blocks, written into the caller's slices.
//! Entries in the same place add up.

use super::dense::Layout;
use super::descriptor::Triangle;
use super::view::{CsrRef, MatrixRef, Pattern};
use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

/// Adds `value` to a slot that started as zero. The first value keeps its bits, also a negative zero.
#[inline(always)]
pub fn accumulate<T: Scalar>(slot: &mut T, value: T) {
    *slot = if *slot == T::ZERO { value } else { *slot + value };
}

/// The distance and the number of entries of each diagonal that has any, by increasing distance.
pub fn diagonals<I: Index>(a: Pattern<'_, I>) -> Result<Vec<(isize, usize)>> {
    let mut counts = memory::zeroed::<I>(a.nrows() + a.ncols)?;
    let mut used = Vec::new();
    for i in 0..a.nrows() {
        for j in a.columns(i) {
            let at = j.offset(a.base) + a.nrows() - i;
            if counts[at] == I::default() {
                used.try_push(at)?;
            }
            counts[at] = I::cast(counts[at].offset(0) + 1);
        }
    }
    used.sort_unstable();
    memory::collect(used.into_iter().map(|at| (at as isize - a.nrows() as isize, counts[at].offset(0))))
}

/// Fills `values`, a column of `leading` items for each of `distances`. Other entries go to `left_over`.
pub fn fill_diagonals<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    distances: &[I],
    leading: usize,
    values: &mut [T],
    mut left_over: impl FnMut(usize, usize, T),
) -> Result<()> {
    /// The rows that are cleared at a time, so that they are in cache when their entries arrive.
    const ROWS_AT_ONCE: usize = 256;
    // For each diagonal of the matrix, 1 + its column in `values`, or 0.
    let mut column_of = memory::zeroed::<I>(a.nrows() + a.ncols())?;
    for (d, distance) in distances.iter().enumerate().rev() {
        if let Some(slot) = a.nrows().checked_add_signed(distance.get()).and_then(|at| column_of.get_mut(at)) {
            *slot = I::cast(d + 1);
        }
    }
    for first in (0..leading.max(a.nrows())).step_by(ROWS_AT_ONCE) {
        let end = first + ROWS_AT_ONCE;
        (0..distances.len()).for_each(|d| values[d * leading + first..d * leading + end.min(leading)].fill(T::ZERO));
        for i in first..end.min(a.nrows()) {
            a.row(i).for_each(|(j, value)| match column_of[j + a.nrows() - i].offset(0) {
                0 => left_over(i, j, value),
                d => accumulate(&mut values[(d - 1) * leading + i], value),
            });
        }
    }
    Ok(())
}

/// The line of the skyline that holds entry (i, j), and how far from the diagonal it is.
#[inline(always)]
fn in_skyline(triangle: Triangle, i: usize, j: usize) -> Option<(usize, usize)> {
    let (line, other) = if triangle == Triangle::Lower { (i, j) } else { (j, i) };
    Some((line, line.checked_sub(other)?))
}

/// The skyline pointers of one triangle of a square matrix.
pub fn skyline_pointers<I: Index>(a: Pattern<'_, I>, triangle: Triangle, base: usize) -> Result<Vec<I>> {
    let mut pointers = memory::zeroed::<I>(a.nrows() + 1)?;
    MatrixRef::Csr(a.without_values()).for_each_entry(
        #[inline(always)]
        |i, j, ()| {
            if let Some((line, reach)) = in_skyline(triangle, i, j)
                && reach > pointers[line + 1].offset(0)
            {
                pointers[line + 1] = I::cast(reach);
            }
        },
    );
    pointers[0] = I::cast(base);
    for line in 1..pointers.len() {
        pointers[line] =
            I::checked(pointers[line - 1].offset(0) + pointers[line].offset(0) + 1, "the size of the skyline")?;
    }
    Ok(pointers)
}

pub fn fill_skyline<T: Scalar, I: Index>(a: CsrRef<'_, T, I>, triangle: Triangle, pointers: &[I], values: &mut [T]) {
    let origin = pointers[0].offset(0);
    if triangle == Triangle::Lower {
        // Each line is filled while it is in cache from being cleared.
        for (i, span) in pointers.windows(2).enumerate() {
            let line = &mut values[span[0].offset(origin)..span[1].offset(origin)];
            let first = i + 1 - line.len();
            line.fill(T::ZERO);
            a.row(i).filter(|&(j, _)| j <= i).for_each(|(j, value)| accumulate(&mut line[j - first], value));
        }
        return;
    }
    values.fill(T::ZERO);
    MatrixRef::Csr(a).for_each_entry(
        #[inline(always)]
        |i, j, value| {
            if let Some((line, reach)) = in_skyline(triangle, i, j) {
                accumulate(&mut values[pointers[line + 1].offset(origin) - 1 - reach], value);
            }
        },
    );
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

    /// The block column of a column, and its slot. `TABLE` says whether `block_of` is filled; deciding that
    /// for each entry costs a third more time.
    #[inline(always)]
    fn locate<const TABLE: bool>(&self, j: usize) -> (usize, usize) {
        let block = if TABLE { self.block_of[j].offset(0) } else { j / self.size };
        (block, if TABLE { block } else { self.slot(block) })
    }

    pub fn block_rows(&self) -> usize {
        self.pattern.nrows().div_ceil(self.size)
    }

    fn rows(&self, block_row: usize) -> std::ops::Range<usize> {
        block_row * self.size..self.pattern.nrows().min((block_row + 1) * self.size)
    }

    /// The block columns of `block_row`, sorted or as they first appear.
    pub fn find(&mut self, block_row: usize, sorted: bool) -> &[usize] {
        while let Some(block) = self.found.pop() {
            let slot = self.slot(block);
            self.place[slot] = 0;
        }
        if self.used.is_empty() {
            self.mark::<true>(block_row)
        } else {
            self.mark::<false>(block_row)
        }
        if sorted {
            self.found.sort_unstable();
            for at in 0..self.found.len() {
                let slot = self.slot(self.found[at]);
                self.place[slot] = at + 1;
            }
        }
        &self.found
    }

    fn mark<const TABLE: bool>(&mut self, block_row: usize) {
        for i in self.rows(block_row) {
            for j in self.pattern.columns(i) {
                let (block, slot) = self.locate::<TABLE>(j.offset(self.pattern.base));
                if self.place[slot] == 0 {
                    self.found.push(block);
                    self.place[slot] = self.found.len();
                }
            }
        }
    }

    pub fn count(&mut self) -> usize {
        (0..self.block_rows()).map(|block_row| self.find(block_row, false).len()).sum()
    }

    /// Fills the blocks that [`Self::find`] last gave, which lie `stride` items apart in `values`.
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
        for (r, i) in self.rows(block_row).enumerate() {
            for (j, value) in a.row(i) {
                let (block, slot) = self.locate::<TABLE>(j);
                accumulate(
                    &mut values[(self.place[slot] - 1) * stride + r * down + (j - block * size) * across],
                    value,
                );
            }
        }
    }
}
