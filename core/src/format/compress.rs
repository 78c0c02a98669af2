//! Sorting entries into compressed rows.

use super::counting::{GRAIN, Tables};
use super::owned::{Coo, Csr};
use super::view::{MatrixRef, Pattern};
use crate::error::Result;
use crate::index::Index;
use crate::runtime::cpu::{prefetch, vectorized};
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// With more entries than this, the places that they go to are asked for ahead.
const CACHED: usize = 1 << 19;
/// So many entries are taken while an answer comes from memory.
const FAR: usize = 512;

/// Turns the count of each row `i`, held in `row_ptr[i + 1]`, into its start. Placing the entries
/// of the row with [`take_place`] then moves it on to its end, and the pointers are finished.
pub fn starts_from_counts<I: Index>(row_ptr: &mut [I], base: usize) -> usize {
    let mut next = base;
    row_ptr[0] = I::cast(base);
    for pointer in &mut row_ptr[1..] {
        next += std::mem::replace(pointer, I::cast(next)).offset(0);
    }
    next - base
}

/// The position of the next entry of row `i`; before [`starts_from_counts`], this counts the entry.
#[inline(always)]
pub fn take_place<I: Index>(row_ptr: &mut [I], i: usize, base: usize) -> usize {
    let next = row_ptr[i + 1].offset(0);
    row_ptr[i + 1] = I::cast(next + 1);
    next - base
}

/// Sorts the entries of `a` into compressed rows by counting. Within a row they keep the order in which `a` holds them.
///
/// Of a padded format it takes only those that `keep` accepts. `arrays` is told their number, which must be known to fit,
/// and gives room for their columns and values.
pub fn compress<'a, T: Copy + Send + Sync + 'a, I: Index>(
    a: MatrixRef<'_, T, I>,
    keep: fn(T) -> bool,
    row_ptr: &mut [I],
    base: usize,
    arrays: impl FnOnce(usize) -> Result<(&'a mut [I], &'a mut [T])>,
) -> Result<()> {
    let mut tables = Tables::new(row_ptr, base, a.stored_in(0..a.units()));
    let parts = tables.parts;
    tables.each(&|part, counts| count(a, a.part(part, parts), keep, counts));
    let entries = tables.allot(base);
    let (col_idx, values) = arrays(entries)?;
    let to = (SharedSlice::new(&mut col_idx[..entries]), SharedSlice::new(&mut values[..entries]));
    tables.each(&|part, next| {
        let (next, col_idx, values) =
            (next.as_mut_ptr(), to.0.start().wrapping_sub(base), to.1.start().wrapping_sub(base));
        let units = a.part(part, parts);
        // SAFETY: each entry goes to the place that was counted for it.
        unsafe {
            if entries > CACHED {
                Places::<T, I, true> { next, col_idx, values }.fill(a, units, keep, base)
            } else {
                Places::<T, I, false> { next, col_idx, values }.fill(a, units, keep, base)
            }
        }
    });
    Ok(())
}

/// Adds to `counts` the entries that the `units` of `a` have in each row.
#[inline(never)]
fn count<T: Copy, I: Index>(a: MatrixRef<'_, T, I>, units: Range<usize>, keep: fn(T) -> bool, counts: &mut [I]) {
    // One loop over all indices has no ends of lines to mispredict.
    let listed = match a {
        MatrixRef::Csc(a) => a.pattern.contiguous(units.clone()).map(|rows| (rows, a.pattern.base)),
        MatrixRef::Coo(a) => Some((&a.row_idx[units.clone()], a.base)),
        _ => None,
    };
    let mut add = move |i: usize| counts[i] = I::cast(counts[i].offset(0) + 1);
    let Some((rows, base)) = listed else {
        return a.for_each_entry_in(units, move |i, _, value| {
            if !a.is_padded() || keep(value) {
                add(i);
            }
        });
    };
    let (groups, rest) = rows.as_chunks::<4>();
    groups.iter().for_each(|group| group.map(|i| i.offset(base)).into_iter().for_each(&mut add));
    rest.iter().for_each(|i| add(i.offset(base)));
}

/// The next place in each row, and the arrays, moved so that the places index them. Each method needs the rows that it
/// meets to exist, and their places to be the caller's alone.
#[derive(Clone, Copy)]
struct Places<T, I, const AHEAD: bool> {
    next: *mut I,
    col_idx: *mut I,
    values: *mut T,
}

impl<T: Copy, I: Index, const AHEAD: bool> Places<T, I, AHEAD> {
    #[inline(always)]
    unsafe fn put(self, i: isize, column: I, value: T) {
        unsafe {
            let next = self.next.wrapping_offset(i);
            let at = (*next).offset(0);
            *next = I::cast(at + 1);
            let (to_index, to_value) = (self.col_idx.wrapping_add(at), self.values.wrapping_add(at));
            if AHEAD {
                prefetch(to_index.wrapping_add(8));
                prefetch(to_value.wrapping_add(8));
            }
            (*to_index, *to_value) = (column, value);
        }
    }

    #[inline(never)]
    unsafe fn fill(self, a: MatrixRef<'_, T, I>, units: Range<usize>, keep: fn(T) -> bool, base: usize) {
        let put = move |i: usize, j: usize, value: T| unsafe { self.put(i as isize, I::cast(j + base), value) };
        match a {
            MatrixRef::Csc(a) => {
                let (origin, starts, ends, rows) = a.pattern.raw_parts();
                let from = (rows.wrapping_offset(-origin), a.raw_values().wrapping_offset(-origin));
                let moved = Self { next: self.next.wrapping_sub(a.pattern.base), ..self };
                unsafe { moved.transpose([&starts[units.clone()], &ends[units.clone()]], from, units.start + base) }
            }
            _ if a.is_padded() => a.for_each_entry_in(units, move |i, j, value| {
                if keep(value) {
                    put(i, j, value)
                }
            }),
            _ => a.for_each_entry_in(units, put),
        }
    }

    /// Takes the columns from `first` on. It is a function of its own so that all its addresses stay in registers.
    #[inline(never)]
    unsafe fn transpose(self, [starts, ends]: [&[I]; 2], (rows, values): (*const I, *const T), first: usize) {
        for (j, (start, end)) in (first..).zip(starts.iter().zip(ends)) {
            if AHEAD && start < end {
                prefetch(rows.wrapping_offset(start.get() + FAR as isize));
                prefetch(values.wrapping_offset(start.get() + FAR as isize));
                // In a mesh, the last entry of a column is the first to come near its place.
                let frontier =
                    unsafe { *self.next.wrapping_offset((*rows.wrapping_offset(end.get() - 1)).get()) }.offset(0);
                prefetch(self.col_idx.wrapping_add(frontier + FAR));
                prefetch(self.values.wrapping_add(frontier + FAR));
            }
            for at in start.get()..end.get() {
                unsafe { self.put((*rows.wrapping_offset(at)).get(), I::cast(j), *values.wrapping_offset(at)) };
            }
        }
    }
}

/// The row pointers, counted from `base`, of entries whose `rows` do not fall and count from `row_base`.
pub fn pointers_of_sorted<I: Index>(rows: &[I], row_base: usize, nrows: usize, base: usize) -> Result<Vec<I>> {
    let (mut row_ptr, mut end) = (memory::zeroed::<I>(nrows + 1)?, I::cast(base));
    pool::each_chunk(&mut row_ptr[1..], nrows.div_ceil(threads::parts_for(rows.len(), GRAIN)).max(1), |first, ends| {
        let [start, stop] = [first, first + ends.len()].map(|row| rows.partition_point(|i| i.offset(row_base) < row));
        (base + start + 1..)
            .zip(&rows[start..stop])
            .for_each(|(end, i)| ends[i.offset(row_base + first)] = I::cast(end));
    });
    for pointer in &mut row_ptr {
        end = end.max(*pointer);
        *pointer = end;
    }
    Ok(row_ptr)
}

/// The inverse of [`pointers_of_sorted`]: the row of each entry, counted from `base`, for rows that have no gaps.
pub fn rows_of_entries<I: Index>(a: Pattern<'_, I>, base: usize, row_idx: &mut [I]) {
    /// Writing so many at once, of which the next row overwrites some, spares short rows a loop.
    const RUN: usize = 8;
    let mut start = 0;
    for (i, len) in (base..).zip(a.rows().map(<[I]>::len)) {
        match row_idx[start..].first_chunk_mut::<RUN>() {
            Some(run) if len <= RUN => *run = [I::cast(i); RUN],
            _ => row_idx[start..start + len].fill(I::cast(i)),
        }
        start += len;
    }
}

/// The compressed rows of a matrix whose entries the index type can count.
pub fn to_csr<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, base: usize) -> Result<Csr<T, I>> {
    let (nrows, ncols) = a.shape();
    let (mut row_ptr, mut col_idx, mut values) = (memory::zeroed(nrows + 1)?, Vec::new(), Vec::new());
    let arrays = (&mut col_idx, &mut values);
    compress(
        a,
        |_| true,
        &mut row_ptr,
        base,
        move |entries| {
            let (col_idx, values) = arrays;
            // SAFETY: every entry is placed.
            (*col_idx, *values) = unsafe { (memory::unwritten(entries)?, memory::unwritten(entries)?) };
            Ok((&mut col_idx[..], &mut values[..]))
        },
    )?;
    Ok(Csr { ncols, base, row_ptr, col_idx, values })
}

/// Sorts rows by column, keeping entries of one column in their order.
#[derive(Default)]
pub struct RowSorter<T, I>(Vec<(I, usize, T)>);

impl<T: Copy, I: Index> RowSorter<T, I> {
    /// Up to this length insertion beats copying the row out.
    const SHORT: usize = 24;

    #[inline]
    pub fn sort(&mut self, columns: &mut [I], values: &mut [T]) -> Result<()> {
        if columns.len() <= Self::SHORT {
            for next in 1..columns.len() {
                let (column, value, mut at) = (columns[next], values[next], next);
                while at > 0 && columns[at - 1] > column {
                    (columns[at], values[at]) = (columns[at - 1], values[at - 1]);
                    at -= 1;
                }
                (columns[at], values[at]) = (column, value);
            }
        } else if !columns.is_sorted() {
            self.0.clear();
            self.0.try_grow(columns.len())?;
            self.0.extend((0..columns.len()).map(|at| (columns[at], at, values[at])));
            self.0.sort_unstable_by_key(|entry| (entry.0, entry.1));
            for (at, entry) in self.0.iter().enumerate() {
                (columns[at], values[at]) = (entry.0, entry.2);
            }
        }
        Ok(())
    }
}

/// Sorts each row of three-array storage whose pointers count from the first.
#[inline(never)]
pub fn sort_rows<T: Copy + Default + Send, I: Index>(row_ptr: &[I], col_idx: &mut [I], values: &mut [T]) -> Result<()> {
    let (origin, nrows, parts) = (row_ptr[0].offset(0), row_ptr.len() - 1, threads::parts_for(values.len(), GRAIN));
    let (col_idx, values) = (SharedSlice::new(col_idx), SharedSlice::new(values));
    pool::try_run(parts, |part| {
        let (mut sorter, row_ptr) = (RowSorter::default(), &row_ptr[nrows * part / parts..=nrows * (part + 1) / parts]);
        let span = |rows: &[I]| rows[0].offset(origin)..rows[rows.len() - 1].offset(origin);
        // SAFETY: the pointers do not fall, so rows do not overlap.
        unsafe {
            if are_in_order([row_ptr, &row_ptr[1..]], col_idx.read(span(row_ptr)), |j, next| j > next) {
                return Ok(());
            }
            row_ptr.windows(2).try_for_each(|row| sorter.sort(col_idx.part(span(row)), values.part(span(row))))
        }
    })
}

/// Whether each row has its columns in order, and none twice. False if the rows do not lie one after another.
pub fn columns_rise<I: Index>(a: Pattern<'_, I>) -> bool {
    let ((_, starts, ends, _), Some(all)) = (a.raw_parts(), a.contiguous(0..a.nrows())) else { return false };
    let (parts, rise) = (threads::parts_for(all.len(), GRAIN), AtomicBool::new(true));
    pool::run(parts, |part| {
        let rows = MatrixRef::Csr(a.without_values()).part(part, parts);
        let (pointers, own) = ([&starts[rows.clone()], &ends[rows.clone()]], a.contiguous(rows).unwrap_or_default());
        rise.fetch_and(own.is_empty() || are_in_order(pointers, own, |j, next| j >= next), Relaxed);
    });
    rise.into_inner()
}

/// Whether the columns fall only where a row begins. The pointers count from the first.
#[inline(always)]
fn are_in_order<I: Index>([starts, ends]: [&[I]; 2], col_idx: &[I], is_fall: impl Fn(I, I) -> bool) -> bool {
    let (origin, later) = (starts[0].offset(0), col_idx.get(1..).unwrap_or_default());
    let falls = vectorized(
        #[inline(always)]
        || col_idx.iter().zip(later).map(|(&j, &next)| usize::from(is_fall(j, next))).sum::<usize>(),
    );
    let falls_after = |&(start, end): &(&I, &I)| {
        let last = end.offset(origin).wrapping_sub(1);
        (start < end) & later.get(last).is_some_and(|&next| is_fall(col_idx[last], next))
    };
    falls == starts.iter().zip(ends).filter(falls_after).count()
}

impl<T: Scalar, I: Index> Csr<T, I> {
    /// Sorts the rows and adds up entries in the same place.
    pub(crate) fn sum_duplicates(&mut self) -> Result<()> {
        sort_rows(&self.row_ptr, &mut self.col_idx, &mut self.values)?;
        // Equal neighbours are rare, even counting those in different rows.
        let Some(twin) = self.col_idx.windows(2).position(|pair| pair[0] == pair[1]) else { return Ok(()) };
        let first_row = self.row_ptr.partition_point(|pointer| pointer.offset(self.base) <= twin) - 1;
        let mut start = self.row_ptr[first_row].offset(self.base);
        let mut kept = start;
        for pointer in &mut self.row_ptr[first_row + 1..] {
            let (first, end) = (kept, pointer.offset(self.base));
            for at in start..end {
                if kept > first && self.col_idx[kept - 1] == self.col_idx[at] {
                    let value = self.values[at];
                    self.values[kept - 1] += value;
                } else {
                    (self.col_idx[kept], self.values[kept]) = (self.col_idx[at], self.values[at]);
                    kept += 1;
                }
            }
            (*pointer, start) = (I::cast(kept + self.base), end);
        }
        self.col_idx.truncate(kept);
        self.values.truncate(kept);
        Ok(())
    }
}

impl<T: Scalar, I: Index> Coo<T, I> {
    /// Compressed rows with sorted, distinct columns.
    pub(crate) fn into_csr(mut self, base: usize) -> Result<Csr<T, I>> {
        I::checked(self.values.len() + base, "the number of entries")?;
        // One pass without branches finds whether the rows, and then the columns, are in order already.
        let (mut in_order, mut finished) = (true, true);
        for (i, j) in self.row_idx.windows(2).zip(self.col_idx.windows(2)) {
            (in_order, finished) = (in_order & (i[0] <= i[1]), finished & ((i[0] < i[1]) | (j[0] < j[1])));
        }
        if base != self.base {
            self.col_idx.iter_mut().for_each(|j| *j = I::cast(j.offset(self.base) + base));
        }
        let row_ptr = if in_order {
            pointers_of_sorted(&self.row_idx, self.base, self.nrows, base)?
        } else {
            self.order_by_rows(base)?
        };
        drop(self.row_idx);
        let mut matrix = Csr { ncols: self.ncols, base, row_ptr, col_idx: self.col_idx, values: self.values };
        if !(in_order && finished) {
            matrix.sum_duplicates()?;
        }
        Ok(matrix)
    }

    /// Sorts the columns and values by row, and returns the row pointers. The entries go first into
    /// buckets of rows, each of which is then sorted within a cache.
    fn order_by_rows(&mut self, base: usize) -> Result<Vec<I>> {
        let wanted = (self.values.len() / GRAIN).clamp(1, 1024);
        let shift = self.nrows.div_ceil(wanted).next_power_of_two().trailing_zeros();
        let starts = self.fill_buckets(shift)?;
        let mut row_ptr = memory::filled(self.nrows + 1, I::cast(base))?;
        let (ends, col_idx, values) = (
            SharedSlice::new(&mut row_ptr[1..]),
            SharedSlice::new(&mut self.col_idx),
            SharedSlice::new(&mut self.values),
        );
        pool::try_run(starts.len() - 1, |bucket| {
            let (span, first) = (starts[bucket]..starts[bucket + 1], bucket << shift);
            // SAFETY: buckets share neither rows nor entries.
            let (ends, col_idx, values) = unsafe {
                (
                    ends.part(first..self.nrows.min(first + (1 << shift))),
                    col_idx.part(span.clone()),
                    values.part(span.clone()),
                )
            };
            let rows = self.row_idx[span.clone()].iter().map(|i| i.offset(self.base + first));
            let mut local = memory::zeroed::<I>(ends.len() + 1)?;
            rows.clone().for_each(|i| _ = take_place(&mut local, i, 0));
            starts_from_counts(&mut local, base + span.start);
            let (old_idx, old_values) = (memory::copied(col_idx)?, memory::copied(values)?);
            for (i, entry) in rows.zip(old_idx.into_iter().zip(old_values)) {
                let at = take_place(&mut local, i, base + span.start);
                (col_idx[at], values[at]) = entry;
            }
            ends.copy_from_slice(&local[1..]);
            Ok(())
        })?;
        Ok(row_ptr)
    }

    /// Sorts the entries by `row >> shift` and returns where each bucket starts. The old arrays shrink as
    /// the new ones fill, so that memory never holds both whole.
    fn fill_buckets(&mut self, shift: u32) -> Result<Vec<usize>> {
        let (entries, base) = (self.values.len(), self.base);
        let (buckets, parts) = (self.nrows.div_ceil(1 << shift) + 1, threads::parts_for(entries / 8, GRAIN));
        let cut = |segment: usize| (entries as u128 * segment as u128 / (8 * parts) as u128) as usize;
        // For each segment of the entries, how many it has in each bucket; then where they go.
        let mut next = memory::zeroed::<usize>(8 * parts * buckets)?;
        pool::each_chunk(&mut next, buckets, |at, counts| {
            self.row_idx[cut(at / buckets)..cut(at / buckets + 1)]
                .iter()
                .for_each(|i| counts[i.offset(base) >> shift] += 1)
        });
        let places = (0..buckets).flat_map(|bucket| (bucket..8 * parts * buckets).step_by(buckets));
        places.fold(0, |start, at| start + std::mem::replace(&mut next[at], start));
        let starts = memory::copied(&next[..buckets])?;
        let (mut rows, mut columns, mut values) = (
            memory::zeroed_on_small_pages(entries)?,
            memory::zeroed_on_small_pages(entries)?,
            memory::zeroed_on_small_pages(entries)?,
        );
        for (eighth, next) in next.chunks_mut(parts * buckets).enumerate().rev() {
            let to = (SharedSlice::new(&mut rows), SharedSlice::new(&mut columns), SharedSlice::new(&mut values));
            pool::each_chunk(next, buckets, |at, next| {
                let span = cut(eighth * parts + at / buckets)..cut(eighth * parts + at / buckets + 1);
                for ((&i, &j), &value) in
                    self.row_idx[span.clone()].iter().zip(&self.col_idx[span.clone()]).zip(&self.values[span])
                {
                    let at = &mut next[i.offset(base) >> shift];
                    // SAFETY: each segment has places of its own.
                    unsafe { (*to.0.item(*at), *to.1.item(*at), *to.2.item(*at)) = (i, j, value) };
                    *at += 1;
                }
            });
            let start = cut(eighth * parts);
            memory::resize(&mut self.row_idx, start, I::default())?;
            memory::resize(&mut self.col_idx, start, I::default())?;
            memory::resize(&mut self.values, start, T::ZERO)?;
        }
        (self.row_idx, self.col_idx, self.values) = (rows, columns, values);
        Ok(starts)
    }
}
