//! Cutting rows into slices.

use super::{MOST, Shape, Slice, Slices, height};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::load::chunks;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

/// Rows are sorted by length within windows of this many, which keeps the results of a slice near each other.
const WINDOW: usize = 1024;

/// Some rows as (column, value).
type Group<T> = [Vec<(u32, T)>; MOST];

/// Takes rows of `a`, which has fewer than 2³¹ columns and entries, as `read(i, j, value)` gives them.
pub struct Builder<'a, T, I, K> {
    pub made: Slices<T>,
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
    pub fn new(a: CsrRef<'a, T, I>, read: K) -> Result<Self> {
        // Room that is never used is never touched.
        let entries = a.pattern.count_entries() + 64;
        let made = Slices {
            values: memory::with_capacity(entries + entries / 2)?,
            narrow: memory::with_capacity(entries)?,
            ..Slices::default()
        };
        Ok(Self {
            made,
            a,
            read,
            for_mirror: false,
            group: Group::default(),
            tally: memory::zeroed(a.nrows() + a.ncols())?,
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

    /// Slices of all rows, which need nothing of each other.
    pub fn all_rows(mut self, for_mirror: bool) -> Result<Slices<T>> {
        self.for_mirror = for_mirror;
        let mut loose = Vec::new();
        for window in chunks(0..self.a.nrows(), WINDOW) {
            loose.clear();
            for rows in chunks(window, height::<T>()) {
                if rows.len() < height::<T>() || !self.consecutive(rows.start)? {
                    let len = |i| self.a.row(i).filter_map(|(j, value)| (self.read)(i, j, value)).count() as u32;
                    rows.into_iter().try_for_each(|i| loose.try_push((len(i), i as u32)))?;
                }
            }
            self.loose(&mut loose)?;
        }
        self.made.shrink();
        Ok(self.made)
    }

    /// Makes a slice of the rows from `first`, unless that would take much padding.
    fn consecutive(&mut self, first: usize) -> Result<bool> {
        let (h, origin) = (height::<T>(), self.a.nrows() - first);
        self.load(first..first + h)?;
        let Self { group, tally, distances, made, .. } = self;
        let entries: usize = group[..h].iter().map(Vec::len).sum();
        let place = |lane: usize, j: u32| j as usize + origin - lane;
        // Rows of such different lengths cannot pass the test below.
        if group[..h].iter().any(|row| row.len() * h > 3 * entries + 3 * h) {
            return Ok(false);
        }
        // A diagonal that most rows have passes through one of the first half.
        distances.clear();
        distances.try_grow(entries)?;
        for (lane, row) in group[..h].iter().enumerate() {
            for &(j, _) in row {
                let count = &mut tally[place(lane, j)];
                if *count == 0 && 8 * lane <= 3 * h {
                    distances.push(j as i32 - (first + lane) as i32);
                    *count = 1;
                } else if *count > 0 {
                    *count = count.saturating_add(1);
                }
            }
        }
        let at = |distance: i32| self.a.nrows().wrapping_add_signed(distance as isize);
        let mut steps = 0;
        distances.retain(|&distance| {
            let inside = (first as isize + distance as isize) >= 0
                && first.wrapping_add_signed(distance as isize) + h <= self.a.ncols();
            let taken = inside && 8 * usize::from(tally[at(distance)]) >= 5 * h && steps < u16::MAX;
            tally[at(distance)] = 0;
            steps += u16::from(taken);
            taken
        });
        // A load that straddles a recent store stalls, so the mirror image must not add to near diagonals in a row.
        if self.for_mirror {
            distances.sort_unstable_by_key(|&distance| (distance & (h as i32 - 1), distance));
        }
        distances.iter().zip(1..=steps).for_each(|(&distance, step)| tally[at(distance)] = step);
        let start = made.values.len();
        made.values.try_grow(distances.len() * h)?;
        made.values.resize(start + distances.len() * h, T::ZERO);
        for (lane, row) in group[..h].iter_mut().enumerate().filter(|_| steps > 0) {
            row.retain(|&(j, value)| {
                let step = usize::from(tally[place(lane, j)]);
                if step > 0 {
                    made.values[start + (step - 1) * h + lane] += value;
                }
                step == 0
            });
        }
        distances.iter().for_each(|&distance| tally[at(distance)] = 0);
        let (longest, left) =
            group.iter().fold((0, 0), |(longest, left), row| (longest.max(row.len()), left + row.len()));
        // Sorted among other rows, each entry would be gathered, and each result stored by itself.
        if (distances.len() + 2 * longest) * h > 2 * entries + entries / 4 + 3 * h {
            made.values.truncate(start);
            return Ok(false);
        }
        made.on_diagonals += entries - left;
        self.finish(start, first, Shape::Consecutive, h).map(|()| true)
    }

    /// Makes slices of `rows`, which are (length, row) and need nothing of each other.
    pub fn loose(&mut self, rows: &mut [(u32, u32)]) -> Result<()> {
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
        let (h, Slices { slices, values, wide, narrow, .. }) = (height::<T>(), &mut self.made);
        // Rows that share columns take them at different steps, or their mirror images would wait for each other.
        for (lane, row) in self.group[..h].iter_mut().enumerate().filter(|_| self.for_mirror && shape != Shape::Single)
        {
            let by = lane * row.len() / h;
            row.rotate_left(by);
        }
        let (group, gathers) = (&self.group[..h], self.group[..h].iter().map(Vec::len).max().unwrap_or(0));
        let (least, most) =
            group.iter().flatten().fold((u32::MAX, 0), |(least, most), &(j, _)| (least.min(j), most.max(j)));
        let (is_narrow, previous) = (most.saturating_sub(least) <= u16::MAX.into(), slices.last().copied());
        let mut distances = wide.len();
        wide.try_grow(self.distances.len() + gathers * h)?;
        match previous.filter(|before| wide[before.distances as usize..].starts_with(&self.distances)) {
            Some(before) => distances = before.distances as usize,
            None => wide.extend_from_slice(&self.distances),
        }
        let indices = if is_narrow { narrow.len() } else { wide.len() };
        values.try_grow(gathers * h)?;
        narrow.try_grow(gathers * h)?;
        let first = values.len();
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
        if let Some(before) = previous
            .map(|before| before.values as usize * h)
            .filter(|&before| values[before..start].starts_with(&values[start..]))
        {
            values.truncate(start);
            start = before;
        }
        let numbers = [start / h, distances, indices, gathers, row].map(u32::try_from);
        let [Ok(values), Ok(distances), Ok(indices), Ok(gathers), Ok(row)] = numbers else {
            return Err(crate::error::error!(Overflow, "the matrix is too large for slices"));
        };
        let base = if is_narrow { least.min(most) as i32 } else { -1 };
        slices.try_push(Slice {
            values,
            distances,
            indices,
            base,
            gathers,
            row,
            diagonals: self.distances.len() as u16,
            shape,
            count: count as u8,
        })
    }
}
