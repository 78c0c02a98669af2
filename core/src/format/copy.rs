//! Copies of a validated matrix, or of its transpose, in compressed rows. Duplicates stay, and nothing is sorted.

use super::blocks::expand;
use super::compress::{compress, to_csr};
use super::counting::GRAIN;
use super::dense::Layout;
use super::owned::Csr;
use super::view::{BsrRef, CooRef, CsrRef, MatrixRef, Pattern};
use crate::error::Result;
use crate::index::Index;
use crate::runtime::shared::SharedSlice;
use crate::runtime::shares::balanced_part;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// The rows of `a`, or its columns if `transposed`. `None` for diagonals and skylines.
pub fn rows<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, transposed: bool, base: usize) -> Option<Result<Csr<T, I>>> {
    let counted = |a, entries: usize| I::checked(entries + base, "the number of entries").and_then(|_| to_csr(a, base));
    Some(match (a, transposed) {
        (MatrixRef::Csr(a), false) | (MatrixRef::Csc(a), true) => blocks(a.into(), false, Layout::RowMajor, base),
        (MatrixRef::Csr(a) | MatrixRef::Csc(a), _) => counted(MatrixRef::Csc(a), a.pattern.count_entries()),
        (MatrixRef::Coo(a), false) => counted(MatrixRef::Coo(a), a.values.len()),
        (MatrixRef::Coo(a), true) => {
            let turned = CooRef { nrows: a.ncols, ncols: a.nrows, row_idx: a.col_idx, col_idx: a.row_idx, ..a };
            counted(MatrixRef::Coo(turned), a.values.len())
        }
        (MatrixRef::Bsr(a), false) => expanded(a, base),
        (MatrixRef::Bsr(a), true) => {
            let layout = a.layout.transposed();
            blocks(a, true, layout, 0).and_then(|turned| expanded(turned.blocks(a.block_size, layout), base))
        }
        (MatrixRef::Dia(_) | MatrixRef::Sky(_), _) => return None,
    })
}

fn expanded<T: Scalar, I: Index>(a: BsrRef<'_, T, I>, base: usize) -> Result<Csr<T, I>> {
    let ((nrows, ncols), area) = (MatrixRef::Bsr(a).shape(), a.block_size * a.block_size);
    let entries = a.pattern.count_entries().saturating_mul(area);
    I::checked(entries.saturating_add(base), "the number of entries")?;
    // SAFETY: all three are written whole.
    let (mut row_ptr, mut col_idx, mut values) =
        unsafe { (memory::unwritten(nrows + 1)?, memory::unwritten(entries)?, memory::unwritten(entries)?) };
    expand((a, area), base, &mut row_ptr, &mut col_idx, &mut values);
    Ok(Csr { ncols, base, row_ptr, col_idx, values })
}

/// The rows of blocks of `a`, or of its transpose, with this `layout`.
#[inline(never)]
pub fn blocks<T: Scalar, I: Index>(
    a: BsrRef<'_, T, I>,
    transposed: bool,
    layout: Layout,
    base: usize,
) -> Result<Csr<T, I>> {
    let (count, area) = (a.pattern.count_entries(), a.block_size * a.block_size);
    I::checked(count + base, "the number of entries")?;
    let (nrows, ncols) =
        if transposed { (a.pattern.ncols, a.pattern.nrows()) } else { (a.pattern.nrows(), a.pattern.ncols) };
    // SAFETY: all three are written whole.
    let mut copy = unsafe {
        let (row_ptr, col_idx) = (memory::unwritten(nrows + 1)?, memory::unwritten(count)?);
        Csr { ncols, base, row_ptr, col_idx, values: memory::unwritten(count.saturating_mul(area))? }
    };
    let turns = area > 1 && (a.layout != layout) != transposed;
    if transposed {
        transpose(a, turns, &mut copy)?
    } else {
        close_gaps(a, turns, &mut copy)
    }
    Ok(copy)
}

/// Copies blocks of this `size`, and transposes each if it `turns`.
#[inline]
fn copy_blocks<T: Copy>(from: &[T], to: &mut [T], size: usize, turns: bool) {
    if !turns {
        return to.copy_from_slice(from);
    }
    for (from, to) in from.chunks_exact(size * size).zip(to.chunks_exact_mut(size * size)) {
        (0..size).for_each(|r| (0..size).for_each(|c| to[r * size + c] = from[c * size + r]));
    }
}

fn close_gaps<T: Scalar, I: Index>(a: BsrRef<'_, T, I>, turns: bool, copy: &mut Csr<T, I>) {
    let (Csr { base, row_ptr, col_idx, values, .. }, pattern, size) = (copy, a.pattern, a.block_size);
    let (base, is_whole) = (*base, pattern.contiguous(0..pattern.nrows()).is_some());
    fill_pointers(pattern, is_whole, base, row_ptr);
    let (parts, before) = (threads::parts_for(values.len(), GRAIN), |row: usize| row_ptr[row].offset(base));
    let (col_idx, values) = (SharedSlice::new(col_idx), SharedSlice::new(values));
    let copy_run = |rows: Range<usize>| {
        let Some(columns) = pattern.contiguous(rows.clone()).filter(|columns| !columns.is_empty()) else { return };
        let (start, end, area, old_base) = (before(rows.start), before(rows.end), size * size, pattern.base);
        // SAFETY: each row is in one part, and the values go with the columns.
        unsafe {
            let from = a.raw_values().offset(pattern.span(rows.start).start * area as isize);
            let to = values.part(start * area..end * area);
            copy_blocks(std::slice::from_raw_parts(from, to.len()), to, size, turns);
            col_idx
                .part(start..end)
                .iter_mut()
                .zip(columns)
                .for_each(|(to, j)| *to = I::cast(j.offset(old_base) + base));
        }
    };
    pool::run(parts, |part| {
        let rows = balanced_part(pattern.nrows(), before, part, parts);
        if is_whole { copy_run(rows) } else { rows.for_each(|i| copy_run(i..i + 1)) }
    });
}

/// Those of the rows of `pattern` without their gaps. There are none if it `is_whole`.
fn fill_pointers<I: Index>(pattern: Pattern<'_, I>, is_whole: bool, base: usize, row_ptr: &mut [I]) {
    let ((_, starts, ends, _), mut end) = (pattern.raw_parts(), base);
    row_ptr[0] = I::cast(base);
    if is_whole {
        let shift = base as isize - starts[0].get();
        return row_ptr[1..].iter_mut().zip(ends).for_each(|(to, end)| *to = I::cast_signed(end.get() + shift));
    }
    for (to, row) in row_ptr[1..].iter_mut().zip(pattern.rows()) {
        end += row.len();
        *to = I::cast(end);
    }
}

/// Sorts the positions of the blocks by column, and then moves each block once.
fn transpose<T: Scalar, I: Index>(a: BsrRef<'_, T, I>, turns: bool, copy: &mut Csr<T, I>) -> Result<()> {
    let (pattern, size, area) = (a.pattern, a.block_size, a.block_size * a.block_size);
    let positions = memory::collect((0..pattern.extent()).map(I::cast))?;
    let mut sources = memory::zeroed::<I>(copy.col_idx.len())?;
    // SAFETY: there is a position for each column.
    let numbered = MatrixRef::Csc(unsafe { CsrRef::from_raw(pattern, positions.as_ptr()) });
    let arrays = (&mut copy.col_idx[..], &mut sources[..]);
    compress(numbered, |_| true, &mut copy.row_ptr, copy.base, move |_| Ok(arrays))?;
    let len = sources.len().div_ceil(threads::parts_for(copy.values.len(), GRAIN)).max(1);
    pool::each_chunk(&mut copy.values, len * area, |first, blocks| {
        for (to, source) in blocks.chunks_exact_mut(area).zip(&sources[first / area..]) {
            // SAFETY: there is a block at each position.
            let from = unsafe { std::slice::from_raw_parts(a.raw_values().add(source.offset(0) * area), area) };
            copy_blocks(from, to, size, turns);
        }
    });
    Ok(())
}
