//! Cutting rows into slices.

use super::{MOST, Sell, Shape, Slice, height};
use crate::error::{Result, error};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::load::chunks;
use crate::kernel::residence::Residence;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;
use std::ops::Range;

/// How many entries ahead the slices are asked for, if they stay in a near cache and if not.
const AHEAD: [usize; 2] = [512, 1024];
/// The σ of SELL-C-σ: rows are sorted by length within windows of this many, which keeps the results of a slice near each other.
pub const WINDOW: usize = 1024;

/// Some rows as (column, value).
type Group<T> = [Vec<(u32, T)>; MOST];

/// Takes rows of `a`, which has fewer than 2³¹ columns and entries, as `read(i, j, value)` gives them.
pub struct Builder<'a, T, I, K> {
    pub made: Sell<T>,
    a: CsrRef<'a, T, I>,
    read: K,
    /// Whether the slices are to serve a mirror image too.
    for_mirror: bool,
    group: Group<T>,
    /// For each distance from the diagonal: how many rows of the group have it, and then its step.
    tally: Vec<u16>,
    distances: Vec<i32>,
}

impl<'a, T: Scalar, I: Index, K: Fn(usize, usize, T) -> Option<T>> Builder<'a, T, I, K> {
    /// Makes room for `rows`.
    pub fn new(a: CsrRef<'a, T, I>, rows: Range<usize>, read: K) -> Result<Self> {
        // Room that is never used is never touched.
        let entries = rows.map(|i| a.values(i).len()).sum::<usize>() + 64;
        let made = Sell {
            values: memory::with_capacity(entries + entries / 2)?,
            narrow: memory::with_capacity(entries)?,
            ahead: AHEAD[usize::from(Residence::of_rows(a.pattern, size_of::<T>()).is_far)],
            ..Sell::default()
        };
        Ok(Self {
            made,
            a,
            read,
            for_mirror: false,
            group: Group::default(),
            tally: memory::zeroed_on_small_pages(a.nrows() + a.ncols())?,
            distances: Vec::new(),
        })
    }

    fn load(&mut self, rows: impl Iterator<Item = usize>) -> Result<()> {
        self.group[..height::<T>()].iter_mut().for_each(Vec::clear);
        for (lane, i) in self.group.iter_mut().zip(rows) {
            lane.try_grow(self.a.values(i).len())?;
            lane.extend(self.a.row(i).filter_map(|(j, value)| Some((j as u32, (self.read)(i, j, value)?))));
        }
        Ok(())
    }

    /// Slices of all `rows`, which need nothing of each other.
    pub fn all_rows(mut self, rows: Range<usize>, for_mirror: bool) -> Result<Sell<T>> {
        self.for_mirror = for_mirror;
        let mut unsliced = Vec::new();
        for window in chunks(rows, WINDOW) {
            unsliced.clear();
            for rows in chunks(window, height::<T>()) {
                if rows.len() < height::<T>() || !self.consecutive(rows.start)? {
                    let len = |i| self.a.row(i).filter_map(|(j, value)| (self.read)(i, j, value)).count() as u32;
                    rows.into_iter().try_for_each(|i| unsliced.try_push((len(i), i as u32)))?;
                }
            }
            self.listed(&mut unsliced)?;
        }
        self.made.shrink();
        Ok(self.made)
    }

    /// Makes a slice of the rows from `first`, unless that would take much padding.
    fn consecutive(&mut self, first: usize) -> Result<bool> {
        let h = height::<T>();
        self.load(first..first + h)?;
        let entries: usize = self.group[..h].iter().map(Vec::len).sum();
        // Rows of such different lengths cannot pass the test below.
        if self.group[..h].iter().any(|row| row.len() * h > 3 * entries + 3 * h) {
            return Ok(false);
        }
        let start = self.made.values.len();
        self.find_diagonals(first, entries)?;
        self.store_diagonals(first)?;
        let (longest, left) =
            self.group.iter().fold((0, 0), |(longest, left), row| (longest.max(row.len()), left + row.len()));
        // Sorted among other rows, each entry would be gathered, and each result stored by itself.
        if (self.distances.len() + 2 * longest) * h > 2 * entries + entries / 4 + 3 * h {
            self.made.values.truncate(start);
            return Ok(false);
        }
        self.made.on_diagonals += entries - left;
        self.finish(start, first, Shape::Consecutive, h).map(|()| true)
    }

    /// Lists the distances of the diagonals that five eighths of the group have. Its rows start at `first`.
    fn find_diagonals(&mut self, first: usize, entries: usize) -> Result<()> {
        let (h, nrows, ncols, Self { group, tally, distances, .. }) =
            (height::<T>(), self.a.nrows(), self.a.ncols(), &mut *self);
        distances.clear();
        distances.try_grow(entries)?;
        for (lane, row) in group[..h].iter().enumerate() {
            for &(j, _) in row {
                let count = &mut tally[j as usize + nrows - first - lane];
                // Such a diagonal passes through one of the first rows.
                if *count == 0 && 8 * lane <= 3 * h {
                    distances.push(j as i32 - (first + lane) as i32);
                    *count = 1;
                } else if *count > 0 {
                    *count = count.saturating_add(1);
                }
            }
        }
        let mut steps = 0;
        distances.retain(|&distance| {
            let count = std::mem::take(&mut tally[nrows.wrapping_add_signed(distance as isize)]);
            let inside = first.checked_add_signed(distance as isize).is_some_and(|column| column + h <= ncols);
            let taken = inside && 8 * usize::from(count) >= 5 * h && steps < u16::MAX;
            steps += u16::from(taken);
            taken
        });
        // A load that straddles a recent store stalls, so the mirror image must not add to near diagonals in a row.
        if self.for_mirror {
            self.distances.sort_unstable_by_key(|&distance| (distance & (h as i32 - 1), distance));
        }
        Ok(())
    }

    /// Moves the entries on those diagonals from the group into steps.
    fn store_diagonals(&mut self, first: usize) -> Result<()> {
        let (h, nrows, Self { group, tally, distances, made, .. }) = (height::<T>(), self.a.nrows(), self);
        let (start, at) = (made.values.len(), |distance: i32| nrows.wrapping_add_signed(distance as isize));
        distances.iter().zip(1..=u16::MAX).for_each(|(&distance, step)| tally[at(distance)] = step);
        made.values.try_grow(distances.len() * h)?;
        made.values.resize(start + distances.len() * h, T::ZERO);
        for (lane, row) in group[..h].iter_mut().enumerate().filter(|_| !distances.is_empty()) {
            row.retain(|&(j, value)| {
                let step = usize::from(tally[j as usize + nrows - first - lane]);
                if step > 0 {
                    made.values[start + (step - 1) * h + lane] += value;
                }
                step == 0
            });
        }
        distances.iter().for_each(|&distance| tally[at(distance)] = 0);
        Ok(())
    }

    /// Makes slices of `rows`, which are (length, row) and need nothing of each other.
    pub fn listed(&mut self, rows: &mut [(u32, u32)]) -> Result<()> {
        let h = height::<T>();
        rows.sort_unstable_by_key(|&(len, row)| (std::cmp::Reverse(len), row));
        let mut rest = &rows[..];
        while let Some(&(longest, row)) = rest.first() {
            let (together, start) = (&rest[..h.min(rest.len())], self.made.values.len());
            let apart: usize = together.iter().map(|row| 2 * (row.0 as usize).div_ceil(h) + 2).sum();
            self.distances.clear();
            if 2 * longest as usize + 5 <= apart {
                let listed = self.made.wide.len();
                self.made.wide.try_grow(h)?;
                self.made.wide.extend(together.iter().cycle().take(h).map(|row| row.1 as i32));
                self.load(together.iter().map(|row| row.1 as usize))?;
                self.finish(start, listed, Shape::Listed, together.len())?;
                rest = &rest[together.len()..];
            } else {
                self.load([row as usize].into_iter())?;
                let (all, others) = self.group.split_first_mut().expect("there are lanes");
                for (lane, other) in (1..h).zip(others) {
                    other.try_grow(all.len() / h + 1)?;
                    other.extend(all.iter().skip(lane).step_by(h));
                }
                let mut places = 0..;
                all.retain(|_| places.next().is_some_and(|at| at % h == 0));
                self.finish(start, row as usize, Shape::Single, 1)?;
                rest = &rest[1..];
            }
        }
        Ok(())
    }

    /// Adds what is in the group as gathered steps, after the diagonal ones that begin at `start`.
    fn finish(&mut self, mut start: usize, row: usize, shape: Shape, count: usize) -> Result<()> {
        let (h, previous) = (height::<T>(), self.made.slices.last().copied());
        // Rows that share columns take them at different steps, or their mirror images would wait for each other.
        for (lane, row) in self.group[..h].iter_mut().enumerate().filter(|_| self.for_mirror && shape != Shape::Single)
        {
            let by = lane * row.len() / h;
            row.rotate_left(by);
        }
        let distances = self.store_distances(previous)?;
        let (indices, gathers, base) = self.store_gathers()?;
        let (values, before) = (&mut self.made.values, previous.map(|before| before.values as usize * h));
        if let Some(before) = before.filter(|&before| values[before..start].starts_with(&values[start..])) {
            values.truncate(start);
            start = before;
        }
        let numbers = [start / h, distances, indices, gathers, row].map(u32::try_from);
        let [Ok(values), Ok(distances), Ok(indices), Ok(gathers), Ok(row)] = numbers else {
            return Err(error!(Overflow, "the matrix is too large for slices"));
        };
        let (diagonals, count) = (self.distances.len() as u16, count as u8);
        self.made.slices.try_push(Slice { values, distances, indices, base, gathers, row, diagonals, shape, count })
    }

    /// Returns where the distances are: with those of the `previous` slice, if they are the same.
    fn store_distances(&mut self, previous: Option<Slice>) -> Result<usize> {
        let (wide, before) = (&mut self.made.wide, previous.map(|before| before.distances as usize));
        if let Some(before) = before.filter(|&before| wide[before..].starts_with(&self.distances)) {
            return Ok(before);
        }
        wide.try_grow(self.distances.len())?;
        wide.extend_from_slice(&self.distances);
        Ok(wide.len() - self.distances.len())
    }

    /// Stores the group in steps, with padding. Returns where their indices start, how many steps there are, and the
    /// base of narrow indices or −1.
    fn store_gathers(&mut self) -> Result<(usize, usize, i32)> {
        let (h, Sell { values, wide, narrow, .. }) = (height::<T>(), &mut self.made);
        let (group, gathers) = (&self.group[..h], self.group[..h].iter().map(Vec::len).max().unwrap_or(0));
        let (least, most) =
            group.iter().flatten().fold((u32::MAX, 0), |(least, most), &(j, _)| (least.min(j), most.max(j)));
        let is_narrow = most.saturating_sub(least) <= u16::MAX.into();
        let (first, indices) = (values.len(), if is_narrow { narrow.len() } else { wide.len() });
        values.try_grow(gathers * h).and(if is_narrow {
            narrow.try_grow(gathers * h)
        } else {
            wide.try_grow(gathers * h)
        })?;
        values.resize(first + gathers * h, T::ZERO);
        if is_narrow {
            narrow.resize(indices + gathers * h, 0)
        } else {
            wide.resize(indices + gathers * h, 0)
        }
        for (lane, row) in group.iter().enumerate() {
            values[first..].chunks_exact_mut(h).zip(row).for_each(|(step, entry)| step[lane] = entry.1);
            // Padding takes a column that the slice reads anyway: in a solve, any other may hold no number yet.
            // A mirror image adds to it, so there it is not the same in each lane.
            let padding = if self.for_mirror { most.min(least.saturating_add(lane as u32)) } else { least };
            let columns = row.iter().map(|entry| entry.0).chain(std::iter::repeat(padding));
            if is_narrow {
                narrow[indices..]
                    .chunks_exact_mut(h)
                    .zip(columns)
                    .for_each(|(step, j)| step[lane] = (j - least) as u16);
            } else {
                wide[indices..].chunks_exact_mut(h).zip(columns).for_each(|(step, j)| step[lane] = j as i32);
            }
        }
        Ok((indices, gathers, if is_narrow { least.min(most) as i32 } else { -1 }))
    }
}
