//! The rows of one slice while it is built.

use super::{MOST, height};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory::Grow;
use crate::scalar::Scalar;

/// A column and its value.
pub type Entry<T> = (u32, T);

/// The entries of each lane, in one buffer that only grows.
#[derive(Default)]
pub struct Group<T> {
    entries: Vec<Entry<T>>,
    starts: [usize; MOST],
    lens: [usize; MOST],
}

impl<T: Scalar> Group<T> {
    /// Gives a lane to each of `rows`, with the entries that `read(i, j, value)` gives. Any further lanes are empty.
    #[inline]
    pub fn load<I: Index>(
        &mut self,
        a: CsrRef<'_, T, I>,
        rows: impl Iterator<Item = usize>,
        read: &impl Fn(usize, usize, T) -> Option<T>,
    ) -> Result<()> {
        let mut start = 0;
        (self.starts, self.lens) = ([0; MOST], [0; MOST]);
        for (lane, i) in rows.enumerate() {
            let (row, mut len) = (a.row(i), 0);
            self.make_room(start + row.len())?;
            let entries = &mut self.entries[start..];
            // An entry that is left out is written all the same, and then overwritten, which needs no branch.
            for (j, value) in row {
                let kept = read(i, j, value);
                entries[len] = (j as u32, kept.unwrap_or(value));
                len += usize::from(kept.is_some());
            }
            (self.starts[lane], self.lens[lane], start) = (start, len, start + len);
        }
        Ok(())
    }

    #[inline(always)]
    fn make_room(&mut self, len: usize) -> Result<()> {
        if let Some(more @ 1..) = len.checked_sub(self.entries.len()) {
            append(&mut self.entries, more, (0, T::ZERO))?;
        }
        Ok(())
    }

    /// Deals the entries of the first `rows` lanes out to all, in turn. Row r gets the lanes r, r + `rows` and so on.
    pub fn deal(&mut self, rows: usize) -> Result<()> {
        let (h, total, starts, lens) = (height::<T>(), self.total(), self.starts, self.lens);
        self.make_room(2 * total)?;
        let ((given, dealt), mut start) = (self.entries.split_at_mut(total), 0);
        for lane in 0..h {
            let (row, turn) = (lane % rows, lane / rows);
            let own = given[starts[row]..][..lens[row]].iter().skip(turn).step_by(lanes_of::<T>(row, rows));
            let count = dealt[start..].iter_mut().zip(own).map(|(to, &entry)| *to = entry).count();
            (self.starts[lane], self.lens[lane], start) = (total + start, count, start + count);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn lens(&self) -> &[usize] {
        &self.lens[..height::<T>()]
    }

    #[inline(always)]
    pub fn total(&self) -> usize {
        self.lens().iter().sum()
    }

    #[inline(always)]
    pub fn longest(&self) -> usize {
        self.lens().iter().copied().fold(0, usize::max)
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> &[Entry<T>] {
        &self.entries[self.starts[lane]..][..self.lens[lane]]
    }

    #[inline(always)]
    pub fn lane_mut(&mut self, lane: usize) -> &mut [Entry<T>] {
        &mut self.entries[self.starts[lane]..][..self.lens[lane]]
    }

    /// Removes from a lane the entries that `takes` accepts.
    #[inline(always)]
    pub fn remove(&mut self, lane: usize, mut takes: impl FnMut(Entry<T>) -> bool) {
        let (entries, mut len) = (self.lane_mut(lane), 0);
        for at in 0..entries.len() {
            if !takes(entries[at]) {
                (entries[len], len) = (entries[at], len + 1);
            }
        }
        self.lens[lane] = len;
    }

    /// The least column and the greatest.
    #[inline]
    pub fn columns(&self) -> (u32, u32) {
        let widen = |(least, most): (u32, u32), &(j, _): &Entry<T>| (least.min(j), most.max(j));
        (0..height::<T>()).fold((u32::MAX, 0), |bounds, lane| self.lane(lane).iter().fold(bounds, widen))
    }

    /// Appends so many `steps` to `values` and `indices`. Short lanes get zeros in the column `padding(lane)`.
    #[inline]
    pub fn store<O: Copy + Default>(
        &self,
        steps: usize,
        (values, indices): (&mut Vec<T>, &mut Vec<O>),
        padding: impl Fn(usize) -> u32,
        index: impl Fn(u32) -> O,
    ) -> Result<()> {
        let h = height::<T>();
        let (values, indices) = (append(values, steps * h, T::ZERO)?, append(indices, steps * h, O::default())?);
        for lane in 0..h {
            let mut steps = values.chunks_exact_mut(h).zip(indices.chunks_exact_mut(h));
            for (&(j, value), (values, indices)) in self.lane(lane).iter().zip(&mut steps) {
                (values[lane], indices[lane]) = (value, index(j));
            }
            steps.for_each(|(_, indices)| indices[lane] = index(padding(lane)));
        }
        Ok(())
    }
}

/// The lanes that one of so many `rows` is dealt to.
#[inline(always)]
pub fn lanes_of<T>(row: usize, rows: usize) -> usize {
    (height::<T>() - row).div_ceil(rows)
}

/// Appends `len` copies of `item`, and returns them.
#[inline(always)]
pub fn append<T: Copy>(items: &mut Vec<T>, len: usize, item: T) -> Result<&mut [T]> {
    let start = items.len();
    items.try_grow(len)?;
    items.resize(start + len, item);
    Ok(&mut items[start..])
}
