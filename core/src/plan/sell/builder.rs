//! Cutting rows into slices.

use super::diagonals::Diagonals;
use super::group::{Group, append, lanes_of};
use super::{Sell, Shape, Slice, height};
use crate::error::{Result, error};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::load::chunks;
use crate::kernel::residence::Residence;
use crate::runtime::aligned::LINE;
use crate::runtime::cpu::prefetch;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;
use std::ops::Range;

/// While listed rows are sliced, so many are asked for ahead, with at most so many cache lines of each array.
const ROWS_AHEAD: usize = 24;
const LINES_AHEAD: usize = 8;
/// The σ of SELL-C-σ: rows are sorted by length within windows of this many, which keeps the results of a slice near each other.
pub const WINDOW: usize = 1024;

/// How many entries ahead steps along diagonals are asked for, and steps that gather. Unless those come from memory,
/// asking early only holds up the entries of x that miss the first-level cache.
fn ahead(residence: Residence) -> [usize; 2] {
    match residence {
        Residence::NEAR => [512, 0],
        Residence::LAST_CACHE => [1024, 0],
        _ => [1024, 1024],
    }
}

/// A row and its length, as a word that sorts the longest first and those of one length by number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(u64);

impl Row {
    #[inline(always)]
    pub fn new(len: u32, number: u32) -> Self {
        Self(u64::from(!len) << 32 | u64::from(number))
    }

    #[inline(always)]
    fn len(self) -> usize {
        (!self.0 >> 32) as usize
    }

    #[inline(always)]
    fn number(self) -> usize {
        self.0 as u32 as usize
    }
}

/// Takes rows of `a`, which has fewer than 2³¹ columns and entries, as `read(i, j, value)` gives them.
pub struct Builder<'a, T, I, K> {
    pub made: Sell<T>,
    a: CsrRef<'a, T, I>,
    read: K,
    /// Whether the slices are to serve a mirror image too.
    for_mirror: bool,
    group: Group<T>,
    diagonals: Diagonals,
}

impl<'a, T: Scalar, I: Index, K: Fn(usize, usize, T) -> Option<T>> Builder<'a, T, I, K> {
    /// Makes room for about so many `entries`. Room that is never used is never touched.
    pub fn new(a: CsrRef<'a, T, I>, entries: usize, read: K) -> Result<Self> {
        let entries = entries + 64;
        let made = Sell {
            values: memory::with_capacity(entries + entries / 2)?,
            narrow: memory::with_capacity(entries)?,
            ahead: ahead(Residence::of_rows(a.pattern, size_of::<T>())),
            ..Sell::default()
        };
        Ok(Self { made, a, read, for_mirror: false, group: Group::default(), diagonals: Diagonals::default() })
    }

    /// Slices of all `rows`, which need nothing of each other.
    pub fn all_rows(mut self, rows: Range<usize>, for_mirror: bool) -> Result<Sell<T>> {
        (self.for_mirror, self.diagonals) = (for_mirror, Diagonals::new(self.a.nrows(), self.a.ncols())?);
        let mut unsliced = Vec::new();
        for window in chunks(rows, WINDOW) {
            unsliced.clear();
            for rows in chunks(window, height::<T>()) {
                self.group.load(self.a, rows.clone(), &self.read)?;
                let before = unsliced.len();
                unsliced.try_grow(rows.len())?;
                unsliced.extend(rows.clone().zip(self.group.lens()).map(|(i, &len)| Row::new(len as u32, i as u32)));
                if rows.len() == height::<T>() && self.consecutive(rows.start)? {
                    unsliced.truncate(before);
                }
            }
            self.listed(&mut unsliced)?;
        }
        self.made.shrink();
        Ok(self.made)
    }

    /// Makes a slice of the group, whose rows start at `first`, unless that would take much padding.
    fn consecutive(&mut self, first: usize) -> Result<bool> {
        let (h, entries, start) = (height::<T>(), self.group.total(), self.made.values.len());
        // Rows of such different lengths cannot pass the test below.
        if self.group.longest() * h > 3 * entries + 3 * h {
            return Ok(false);
        }
        self.diagonals.find(&self.group, first)?;
        // A load that straddles a recent store stalls, so the mirror image must not add to near diagonals in a row.
        if self.for_mirror {
            self.diagonals.distances.sort_unstable_by_key(|&distance| (distance & (h as i32 - 1), distance));
        }
        self.diagonals.store(&mut self.group, first, &mut self.made.values)?;
        // Sorted among other rows, each entry would be gathered, and each result stored by itself.
        if (self.diagonals.distances.len() + 2 * self.group.longest()) * h > 2 * entries + entries / 4 + 3 * h {
            self.made.values.truncate(start);
            return Ok(false);
        }
        self.made.on_diagonals += entries - self.group.total();
        self.finish(start, first, Shape::Consecutive, h).map(|()| true)
    }

    /// Makes slices of `rows`, which need nothing of each other.
    pub fn listed(&mut self, rows: &mut [Row]) -> Result<()> {
        let h = height::<T>();
        rows.sort_unstable();
        self.diagonals.distances.clear();
        let (mut rest, mut asked) = (&rows[..], 0);
        while !rest.is_empty() {
            // Sorted rows lie at strides that the processor does not foresee.
            let wanted = rows.len().min(rows.len() - rest.len() + ROWS_AHEAD);
            rows[asked..wanted].iter().for_each(|row| self.prefetch(row.number()));
            asked = wanted;
            let ((shape, count), start) = (self.best_slice(&rest[..h.min(rest.len())]), self.made.values.len());
            let (together, mut row) = (&rest[..count], rest[0].number());
            self.group.load(self.a, together.iter().map(|row| row.number()), &self.read)?;
            if shape != Shape::Listed {
                self.group.deal(count)?;
            }
            if shape != Shape::Single {
                row = self.made.wide.len();
                let lanes = append(&mut self.made.wide, if self.for_mirror { h } else { count }, 0)?;
                lanes.iter_mut().zip(together.iter().cycle()).for_each(|(lane, row)| *lane = row.number() as i32);
            }
            self.finish(start, row, shape, count)?;
            rest = &rest[count..];
        }
        Ok(())
    }

    /// The shape of the slice that starts with the longest of `rows`, and how many of them it takes: the one that saves
    /// most, for each unit of its cost, over a slice for each row.
    fn best_slice(&self, rows: &[Row]) -> (Shape, usize) {
        let (h, longest) = (height::<T>(), rows[0].len());
        if rows.len() == h && 4 * rows[h - 1].len() + 4 >= 3 * longest {
            return (Shape::Listed, h);
        }
        let steps = |count: usize| {
            (0..count).map(|row| rows[row].len().div_ceil(lanes_of::<T>(row, count))).fold(0, usize::max)
        };
        let dealt =
            (2..=rows.len().min(h - 1)).filter(|_| !self.for_mirror).map(|count| (Shape::Dealt, count, steps(count)));
        let apart =
            |count: usize| rows[..count].iter().map(|row| Shape::Single.cost(row.len().div_ceil(h))).sum::<usize>();
        let mut best = (Shape::Single, 1, [1, 1]);
        for (shape, count, steps) in [(Shape::Listed, rows.len(), longest)].into_iter().chain(dealt) {
            let ([saved, cost], [most, least]) = ([apart(count), shape.cost(steps)].map(|cost| cost as u64), best.2);
            if saved * least >= most * cost {
                best = (shape, count, [saved, cost]);
            }
        }
        (best.0, best.1)
    }

    #[inline(always)]
    fn prefetch(&self, i: usize) {
        let (columns, values) = (self.a.pattern.columns(i), self.a.values(i));
        columns.chunks(LINE / size_of::<I>()).take(LINES_AHEAD).for_each(|line| prefetch(line.as_ptr()));
        values.chunks(height::<T>()).take(LINES_AHEAD).for_each(|line| prefetch(line.as_ptr()));
    }

    /// Adds what is in the group as gathered steps, after the diagonal ones that begin at `start`.
    fn finish(&mut self, mut start: usize, row: usize, shape: Shape, count: usize) -> Result<()> {
        let (h, previous) = (height::<T>(), self.made.slices.last().copied());
        // Rows that share columns take them at different steps, or their mirror images would wait for each other.
        if self.for_mirror && shape != Shape::Single {
            for lane in 1..h {
                let row = self.group.lane_mut(lane);
                row.rotate_left(lane * row.len() / h);
            }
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
        let (diagonals, count) = (self.diagonals.distances.len() as u16, count as u8);
        self.made.slices.try_push(Slice { values, distances, indices, base, gathers, row, diagonals, shape, count })
    }

    /// Returns where the distances are: with those of the `previous` slice, if they are the same.
    fn store_distances(&mut self, previous: Option<Slice>) -> Result<usize> {
        let (wide, before) = (&mut self.made.wide, previous.map(|before| before.distances as usize));
        if let Some(before) = before.filter(|&before| wide[before..].starts_with(&self.diagonals.distances)) {
            return Ok(before);
        }
        wide.try_grow(self.diagonals.distances.len())?;
        wide.extend_from_slice(&self.diagonals.distances);
        Ok(wide.len() - self.diagonals.distances.len())
    }

    /// Stores the group in steps, with padding. Returns where their indices start, how many steps there are, and the
    /// base of narrow indices or −1.
    fn store_gathers(&mut self) -> Result<(usize, usize, i32)> {
        let (gathers, Sell { values, wide, narrow, .. }) = (self.group.longest(), &mut self.made);
        if gathers == 0 {
            return Ok((narrow.len(), 0, 0));
        }
        let (least, most) = self.group.columns();
        // Padding takes a column that the slice reads anyway: in a solve, any other may hold no number yet.
        // A mirror image adds to it, so there it is not the same in each lane.
        let padding = |lane: usize| if self.for_mirror { most.min(least + lane as u32) } else { least };
        if most - least <= u16::MAX.into() {
            let first = narrow.len();
            self.group.store(gathers, (values, narrow), padding, |j| (j - least) as u16)?;
            Ok((first, gathers, least as i32))
        } else {
            let first = wide.len();
            self.group.store(gathers, (values, wide), padding, |j| j as i32)?;
            Ok((first, gathers, -1))
        }
    }
}
