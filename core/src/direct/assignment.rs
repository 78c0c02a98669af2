//! The assignment problem: a column for each row, such that the sum of the costs is least. It is solved by shortest
//! augmenting paths (Duff and Koster, SIAM J. Matrix Anal. Appl. 22, 2001).
//!
//! One search for each free row can take quadratic time, when each crosses most of the graph. So a search gives up after
//! its share of the entries, and the rows that are left search all at once, as in the global updates of Goldberg and
//! Kennedy (1997). A round of both takes a few passes over the entries.

use super::order::graph::{Lists, NONE};
use crate::error::{OUT_OF_MEMORY, Result};
use crate::runtime::memory;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A search from one row may scan this many entries, or its share of them all if that is more.
const SHORT_SEARCH: usize = 200;

/// A problem that lasts so many rounds, and does not halve its free rows in one, has a plateau of nearly equal costs, which bad duals or small differences
/// hide. It starts again from the duals of so many sweeps of Sinkhorn's iteration, with differences below 1 ignored.
/// On a grid with a weak diagonal in random units, that cuts 300 rounds to 3.
const RESTART: (usize, usize) = (4, 100);
/// So few free rows are matched sooner than Sinkhorn's iteration ends.
const FEW: usize = 16;
/// After so many rounds each step of a path costs this much, so that paths are short (Gabow and Tarjan, 1989).
const PENALTY: (usize, f64) = (15, 0.125);

/// Unless a row stays free, `cost[i, j] ≥ u[i] + v[j]`, with equality where `i` and `j` are matched; on a hard
/// problem, to within 1.
pub struct Solution {
    pub column_of: Vec<u32>,
    pub row_of: Vec<u32>,
    pub u: Vec<f64>,
    pub v: Vec<f64>,
}

/// `cost` is infinite for an entry that may not be used. A row that `is_fixed` has no other, and gets its own column.
pub fn solve(rows: &Lists, cost: Vec<f64>, is_fixed: impl Fn(u32) -> bool) -> Result<Solution> {
    let mut state = Assignment::new(rows, cost)?;
    state.first_duals()?;
    let (mut free, mut rounds, mut restarted) = (state.match_tight_entries(&is_fixed)?, 0, false);
    while let before @ 1.. = free.len()
        && state.round(&mut free)?
    {
        rounds += 1;
        if !restarted && rounds >= RESTART.0 && free.len() > FEW.max(before / 2) {
            state.balance_duals()?;
            (free, restarted) = (state.match_tight_entries(&is_fixed)?, true);
        }
        state.penalty = if rounds >= PENALTY.0 { PENALTY.1 } else { 0.0 };
    }
    let Assignment { column_of, row_of, u, v, .. } = state;
    Ok(Solution { column_of, row_of, u, v })
}

#[derive(PartialEq, Eq)]
enum Search {
    Augmented,
    NoPath,
    GaveUp,
}

struct Assignment<'a> {
    rows: &'a Lists,
    cost: Vec<f64>,
    u: Vec<f64>,
    v: Vec<f64>,
    column_of: Vec<u32>,
    row_of: Vec<u32>,
    /// The length of the shortest known path to each column: infinite if none is, negative once it is settled.
    distance: Vec<f64>,
    /// The last row on that path, and the first.
    reached_from: Vec<[u32; 2]>,
    touched: Vec<u32>,
    settled: Vec<(u32, f64)>,
    /// The bits of a distance, which order as it does; a time, so that ties are searched breadth first; the column.
    queue: BinaryHeap<Reverse<(u64, u32, u32)>>,
    /// In a search from one row, the nearest free column so far and its distance. Nothing farther is looked at.
    bound: (f64, u32),
    /// What is added to the cost of an entry while it is not matched.
    penalty: f64,
}

impl<'a> Assignment<'a> {
    fn new(rows: &'a Lists, cost: Vec<f64>) -> Result<Self> {
        let n = rows.len();
        Ok(Self {
            rows,
            cost,
            u: memory::filled(n, f64::INFINITY)?,
            v: memory::filled(n, f64::INFINITY)?,
            column_of: memory::filled(n, NONE)?,
            row_of: memory::filled(n, NONE)?,
            distance: memory::filled(n, f64::INFINITY)?,
            reached_from: memory::filled(n, [NONE; 2])?,
            touched: memory::with_capacity(n)?,
            settled: memory::with_capacity(n)?,
            queue: BinaryHeap::new(),
            bound: (f64::INFINITY, NONE),
            penalty: 0.0,
        })
    }

    /// Finds feasible duals with a tight entry in each row and column. Long rows and columns adapt to the others: if
    /// they set the duals instead, nearly every path would lead through them, and the searches take quadratic time.
    fn first_duals(&mut self) -> Result<()> {
        let Self { rows, cost, u, v, .. } = self;
        let (long, mut count) = (64.max(16 * rows.items.len() / rows.len().max(1)), memory::zeroed::<u32>(rows.len())?);
        rows.items.iter().for_each(|&j| count[j as usize] += 1);
        let entries = |i: usize| rows.of(i).iter().map(|&j| j as usize).zip(&cost[rows.span(i)]);
        for i in (0..rows.len()).filter(|&i| rows.span(i).len() <= long) {
            u[i] =
                entries(i).filter(|&(j, _)| count[j] as usize <= long).fold(u[i], |least, (_, &cost)| least.min(cost));
            entries(i).filter(|_| u[i].is_finite()).for_each(|(j, cost)| v[j] = v[j].min(cost - u[i]));
        }
        let late = memory::collect((0..rows.len()).filter(|&i| u[i].is_infinite()))?;
        for &i in &late {
            let least =
                entries(i).filter(|&(j, _)| v[j].is_finite()).fold(u[i], |least, (j, cost)| least.min(cost - v[j]));
            u[i] = if least.is_finite() { least } else { 0.0 };
        }
        late.iter().for_each(|&i| entries(i).for_each(|(j, cost)| v[j] = v[j].min(cost - u[i])));
        v.iter_mut().filter(|dual| dual.is_infinite()).for_each(|dual| *dual = 0.0);
        Ok(())
    }

    /// New duals from Sinkhorn's iteration on the entries 2^−cost, whose limit depends on no units. The reduced
    /// costs are then rounded down.
    fn balance_duals(&mut self) -> Result<()> {
        let Self { rows, cost, u, v, .. } = self;
        let (mut entries, n) = (memory::with_capacity(cost.len())?, rows.len());
        rows.for_each(|i, j, at| entries.push((u[i as usize] + v[j as usize] - cost[at]).min(0.0).exp2()));
        let (mut scales, mut sums) = (memory::filled(n, 1.0)?, memory::zeroed::<f64>(n)?);
        let inverse = |sum: f64| if sum > 0.0 { sum.recip().clamp(1e-100, 1e100) } else { 1.0 };
        for _ in 0..RESTART.1 {
            for row in (0..n).map(|i| rows.of(i).iter().map(|&j| j as usize).zip(&entries[rows.span(i)])) {
                let scale = inverse(row.clone().map(|(j, entry)| entry * scales[j]).sum());
                row.for_each(|(j, entry)| sums[j] += entry * scale);
            }
            scales.iter_mut().zip(&mut sums).for_each(|(scale, sum)| *scale = inverse(std::mem::take(sum)));
        }
        v.iter_mut().zip(scales).for_each(|(v, scale)| *v += (64.0 * scale.log2()).round() / 64.0);
        for (i, u) in u.iter_mut().enumerate() {
            let (columns, costs) = (rows.of(i).iter().map(|&j| v[j as usize]), &mut cost[rows.span(i)]);
            let least = columns.clone().zip(&*costs).map(|(v, cost)| cost - v).fold(f64::INFINITY, f64::min);
            *u = if least.is_finite() { least } else { 0.0 };
            columns.zip(costs).for_each(|(v, cost)| *cost = *u + v + (*cost - *u - v).floor());
        }
        Ok(())
    }

    /// Starts a matching from entries that are tight: those on the diagonal first, to keep a symmetric pattern.
    /// Returns the rows that are left free.
    fn match_tight_entries(&mut self, is_fixed: impl Fn(u32) -> bool) -> Result<Vec<u32>> {
        let Self { rows, cost, u, v, column_of, row_of, distance, .. } = self;
        (0..).zip(&mut *column_of).for_each(|(i, j)| *j = if is_fixed(i) { i } else { NONE });
        row_of.copy_from_slice(column_of);
        distance.fill(f64::INFINITY);
        for diagonal in [true, false] {
            rows.for_each(|i, j, at| {
                let (row, column) = (i as usize, j as usize);
                if (i == j) == diagonal
                    && column_of[row] == NONE
                    && row_of[column] == NONE
                    && cost[at] == u[row] + v[column]
                {
                    (column_of[row], row_of[column]) = (j, i);
                }
            });
        }
        memory::collect((0..rows.len() as u32).filter(|&i| column_of[i as usize] == NONE))
    }

    /// Searches from each of the `free` rows, and then from all that are left. False if those have no path.
    fn round(&mut self, free: &mut Vec<u32>) -> Result<bool> {
        let (share, mut left) = (SHORT_SEARCH.max(self.cost.len() / free.len()), 0);
        for at in 0..free.len() {
            free[left] = free[at];
            left += usize::from(self.augment(&[free[at]], share)? == Search::GaveUp);
        }
        free.truncate(left);
        let has_path = left == 0 || self.augment(free, usize::MAX)? == Search::Augmented;
        free.retain(|&i| self.column_of[i as usize] == NONE);
        Ok(has_path)
    }

    /// Dijkstra's search from the free rows `sources`, until half as many free columns are reached or `limit` entries
    /// are scanned. Then matches each source that is the nearest to one of those columns.
    fn augment(&mut self, sources: &[u32], limit: usize) -> Result<Search> {
        let (alone, mut scanned, mut wanted, mut radius) = (sources.len() == 1, 0, sources.len().div_ceil(2), None);
        self.bound = (f64::INFINITY, NONE);
        sources.iter().try_for_each(|&i| self.scan([i, i], 0.0, alone))?;
        while let Some((j, distance)) = self.settle_nearest().filter(|_| scanned <= limit) {
            let i = self.row_of[j as usize];
            if i != NONE {
                scanned += self.rows.span(i as usize).len();
                self.scan([i, self.reached_from[j as usize][1]], distance, alone)?;
                continue;
            }
            (radius, wanted) = (Some(distance), wanted - 1);
            if wanted == 0 {
                break;
            }
        }
        if self.bound.1 != NONE {
            radius = Some(self.bound.0);
            self.settled.push((self.bound.1, self.bound.0));
        }
        let outcome = match radius {
            _ if scanned > limit => Search::GaveUp,
            Some(radius) => {
                self.update_duals(sources, radius);
                self.flip_paths();
                Search::Augmented
            }
            // No later path can pass through these columns either, so they stay settled.
            None => {
                self.touched.clear();
                Search::NoPath
            }
        };
        self.touched.drain(..).for_each(|j| self.distance[j as usize] = f64::INFINITY);
        self.settled.clear();
        self.queue.clear();
        Ok(outcome)
    }

    /// Offers paths through row `from[0]`, which is `so_far` from the source `from[1]`.
    #[inline(always)]
    fn scan(&mut self, from: [u32; 2], so_far: f64, alone: bool) -> Result<()> {
        let (i, so_far) = (from[0] as usize, so_far + self.penalty);
        for (&cost, &j) in self.cost[self.rows.span(i)].iter().zip(self.rows.of(i)) {
            let (length, known) = (so_far + (cost - self.u[i] - self.v[j as usize]), &mut self.distance[j as usize]);
            if length < *known && length < self.bound.0 {
                if *known == f64::INFINITY {
                    self.touched.push(j);
                }
                (*known, self.reached_from[j as usize]) = (length, from);
                if alone && self.row_of[j as usize] == NONE {
                    self.bound = (length, j);
                } else {
                    self.queue.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
                    self.queue.push(Reverse((length.abs().to_bits(), self.touched.len() as u32, j)));
                }
            }
        }
        Ok(())
    }

    /// The nearest column that is not settled yet, with its distance, if that is within the bound.
    #[inline(always)]
    fn settle_nearest(&mut self) -> Option<(u32, f64)> {
        loop {
            let Reverse((bits, _, j)) = self.queue.pop().filter(|next| f64::from_bits(next.0.0) < self.bound.0)?;
            if std::mem::replace(&mut self.distance[j as usize], -1.0) >= 0.0 {
                self.settled.push((j, f64::from_bits(bits)));
                return self.settled.last().copied();
            }
        }
    }

    /// Makes every entry tight that is on a shortest path no longer than `radius`.
    fn update_duals(&mut self, sources: &[u32], radius: f64) {
        sources.iter().for_each(|&i| self.u[i as usize] += radius);
        for &(j, distance) in self.settled.iter().filter(|settled| settled.1 < radius) {
            self.v[j as usize] -= radius - distance;
            self.u.get_mut(self.row_of[j as usize] as usize).into_iter().for_each(|u| *u += radius - distance);
        }
    }

    /// Rematches along the path to each free column that is settled. Paths from different sources do not meet.
    fn flip_paths(&mut self) {
        for &(mut j, _) in &self.settled {
            if self.row_of[j as usize] != NONE || self.column_of[self.reached_from[j as usize][1] as usize] != NONE {
                continue;
            }
            while j != NONE {
                let i = self.reached_from[j as usize][0];
                (self.row_of[j as usize], self.u[i as usize]) = (i, self.u[i as usize] - self.penalty);
                j = std::mem::replace(&mut self.column_of[i as usize], j);
            }
        }
    }
}
