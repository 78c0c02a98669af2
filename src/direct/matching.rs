//! A row for each column such that the product of those entries is greatest, and the scaling that makes them
//! the largest of their rows and columns (Duff and Koster, SIAM J. Matrix Anal. Appl. 22, 2001).

use super::kind::Kind;
use super::order::graph::{Lists, NONE, inverse};
use crate::error::{Error, Result};
use crate::runtime::memory::{self, Grow};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The largest exponent of a scale.
pub const WIDEST: u16 = 1000;
/// A diagonal entry below this part of the largest in its row is weak.
pub const WEAK: f64 = 0.05;

/// The powers of two for the rows and for the columns, in the caller's order. All are 0 if there is no scaling.
pub type Exponents = [Vec<i16>; 2];

pub fn copied([rows, columns]: &Exponents) -> Result<Exponents> {
    Ok([memory::copied(rows)?, memory::copied(columns)?])
}

pub struct Matching {
    /// The column of each row. Rows that a singular pattern leaves over take the columns that are left.
    pub column_of: Vec<u32>,
    pub exponents: Exponents,
}

/// The class of each row and of each column. A row is matched within its class; one of class [`NONE`], to itself.
#[derive(Clone, Copy)]
pub struct Classes<'a>(pub Option<[&'a [u32]; 2]>);

impl Classes<'_> {
    #[inline(always)]
    fn of(self, side: usize, v: u32) -> u32 {
        self.0.map_or(0, |classes| classes[side][v as usize])
    }

    #[inline(always)]
    fn allow(self, i: u32, j: u32) -> bool {
        self.of(0, i) == self.of(1, j) && self.of(0, i) != NONE
    }
}

/// An assignment problem with costs −log₂|a|, solved by shortest augmenting paths.
/// Always `cost[i, j] ≥ u[i] + v[j]`, with equality where `i` and `j` are matched.
struct Assignment<'a> {
    rows: &'a Lists,
    cost: Vec<f64>,
    u: Vec<f64>,
    v: Vec<f64>,
    column_of: Vec<u32>,
    row_of: Vec<u32>,
    /// The length of the shortest known path to each column: infinite if none is, negative once it is settled.
    distance: Vec<f64>,
    reached_from: Vec<u32>,
    touched: Vec<u32>,
    settled: Vec<(u32, f64)>,
    /// The bits of a distance, which order as it does; a time, so that ties are searched breadth first; the column.
    queue: BinaryHeap<Reverse<(u64, u32, u32)>>,
}

/// −log₂ `size` on a grid, which makes every sum exact and ties true ties. Infinite for zero and what is not finite.
#[inline(always)]
fn cost_of(size: f64) -> f64 {
    const ONE: u64 = 1 << 52;
    let (exponent, fraction) = ((size.to_bits() / ONE) as i32 - 1023, (size.to_bits() % ONE) as f64 / ONE as f64);
    // The parabola is within half a step of log₂(1 + fraction).
    let steps = (64.0 * fraction * (1.346 - 0.346 * fraction) + 0.5) as i32;
    if size > 0.0 && size.is_finite() { -f64::from(64 * exponent + steps) / 64.0 } else { f64::INFINITY }
}

impl Matching {
    /// A matching that was found from the pattern alone.
    pub fn unscaled(column_of: Vec<u32>) -> Result<Self> {
        Ok(Self { exponents: [memory::zeroed(column_of.len())?, memory::zeroed(column_of.len())?], column_of })
    }

    pub fn copy(&self) -> Result<Self> {
        Ok(Self { column_of: memory::copied(&self.column_of)?, exponents: copied(&self.exponents)? })
    }

    /// `size(at)` is the modulus of entry `at` of `pattern`. The flag tells whether every row found an entry that is
    /// not zero; if not, the matrix is singular.
    pub fn new(pattern: &Lists, kind: Kind, classes: Classes<'_>, size: impl Fn(usize) -> f64) -> Result<(Self, bool)> {
        let mut cost = memory::with_capacity(pattern.items.len())?;
        pattern.for_each(|i, j, at| cost.push(if classes.allow(i, j) { cost_of(size(at)) } else { f64::INFINITY }));
        if kind == Kind::General {
            return Self::of_costs(pattern, cost, classes);
        }
        let both_triangles = |item: fn(u32, usize) -> u32| {
            Lists::from_pairs(pattern.len(), |sorter| {
                pattern.for_each(|i, j, at| {
                    sorter.put(i, item(j, at));
                    if i != j {
                        sorter.put(j, item(i, at));
                    }
                })
            })
        };
        let cost = memory::collect(both_triangles(|_, at| at as u32)?.items.iter().map(|&at| cost[at as usize]))?;
        Self::of_costs(&both_triangles(|other, _| other)?, cost, classes)
    }

    fn of_costs(rows: &Lists, cost: Vec<f64>, classes: Classes<'_>) -> Result<(Self, bool)> {
        let (n, mut state) = (rows.len(), Assignment::new(rows, cost)?);
        state.first_duals()?;
        state.match_tight_entries();
        let mut complete = true;
        for i in 0..n as u32 {
            if classes.of(0, i) == NONE {
                (state.column_of[i as usize], state.row_of[i as usize]) = (i, i);
            }
            complete &= state.column_of[i as usize] != NONE || state.augment(i)?;
        }
        let Assignment { mut column_of, row_of, u, v, .. } = state;
        let left_over = |side: usize, partner: &[u32]| {
            let mut left = memory::collect((0..n as u32).filter(|&v| partner[v as usize] == NONE))?;
            left.sort_unstable_by_key(|&v| (classes.of(side, v), v));
            Ok::<_, Error>(left)
        };
        left_over(0, &column_of)?.into_iter().zip(left_over(1, &row_of)?).for_each(|(i, j)| column_of[i as usize] = j);
        // The rows and the columns share the scaling evenly.
        let shift = ((u.iter().sum::<f64>() - v.iter().sum::<f64>()) / (2 * n) as f64).round();
        let usable = complete
            && u.iter().map(|u| u - shift).chain(v.iter().map(|v| v + shift)).all(|dual| dual.abs() <= WIDEST.into());
        let exponents = |duals: &[f64], shift: f64| {
            memory::collect(duals.iter().map(|dual| if usable { (dual + shift).round() as i16 } else { 0 }))
        };
        Ok((Self { column_of, exponents: [exponents(&u, -shift)?, exponents(&v, shift)?] }, complete))
    }

    /// Whether each diagonal entry is weak under the scaling.
    pub fn weak_diagonal(&self, pattern: &Lists, size: impl Fn(usize) -> f64) -> Result<Vec<bool>> {
        memory::collect((0..pattern.len()).map(|v| {
            let diagonal: f64 = pattern.span(v).filter(|&at| pattern.items[at] as usize == v).map(&size).sum();
            self.exponents.iter().map(|side| f64::from(side[v])).sum::<f64>() - cost_of(diagonal) < WEAK.log2()
        }))
    }

    /// For a symmetric matrix: cuts each cycle of the matching into pairs, which make good 2 × 2 pivots
    /// (Duff and Pralet, 2005). A pair of which neither is `weak` stays apart.
    pub fn pairs(&self, weak: impl Fn(u32) -> bool) -> Result<Lists> {
        let n = self.column_of.len();
        let (mut leader, mut cycle) = (memory::filled(n, NONE)?, Vec::new());
        for first in 0..n as u32 {
            cycle.clear();
            let mut v = first;
            while leader[v as usize] == NONE {
                cycle.try_push(v)?;
                (leader[v as usize], v) = (v, self.column_of[v as usize]);
            }
            // An odd cycle leaves one alone, if possible one that can be a pivot by itself.
            let alone = cycle.len() % 2;
            let strong = cycle.iter().position(|&v| !weak(v)).unwrap_or(0);
            cycle.rotate_left(strong);
            for pair in cycle[alone..].chunks_exact(2).filter(|pair| weak(pair[0]) || weak(pair[1])) {
                leader[pair[1] as usize] = pair[0];
            }
        }
        let leaders = memory::collect((0..n as u32).filter(|&v| leader[v as usize] == v))?;
        let number = inverse(&leaders, n)?;
        leader.iter_mut().for_each(|v| *v = number[*v as usize]);
        Lists::by_key(leaders.len(), &leader)
    }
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
            reached_from: memory::zeroed(n)?,
            touched: memory::with_capacity(n)?,
            settled: memory::with_capacity(n)?,
            queue: BinaryHeap::new(),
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

    /// Matches entries that are tight: those on the diagonal first, to keep a symmetric pattern.
    fn match_tight_entries(&mut self) {
        let Self { rows, cost, u, v, column_of, row_of, .. } = self;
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
    }

    /// Matches row `first` along a shortest path to a free column, if there is a path.
    fn augment(&mut self, first: u32) -> Result<bool> {
        let (mut i, mut so_far, mut best) = (first, 0.0, (f64::INFINITY, NONE));
        'search: loop {
            for (at, &j) in self.rows.span(i as usize).zip(self.rows.of(i as usize)) {
                let length = so_far + (self.cost[at] - self.u[i as usize] - self.v[j as usize]);
                let known = &mut self.distance[j as usize];
                if length < known.min(best.0) {
                    if *known == f64::INFINITY {
                        self.touched.push(j);
                    }
                    (*known, self.reached_from[j as usize]) = (length, i);
                    if self.row_of[j as usize] == NONE {
                        best = (length, j);
                    } else {
                        self.queue.try_reserve(1).map_err(|_| Error::OUT_OF_MEMORY)?;
                        self.queue.push(Reverse((length.abs().to_bits(), self.touched.len() as u32, j)));
                    }
                }
            }
            loop {
                let Some(Reverse((bits, _, j))) = self.queue.pop().filter(|next| f64::from_bits(next.0.0) < best.0)
                else {
                    break 'search;
                };
                if self.distance[j as usize] >= 0.0 {
                    (i, so_far, self.distance[j as usize]) = (self.row_of[j as usize], f64::from_bits(bits), -1.0);
                    self.settled.push((j, so_far));
                    break;
                }
            }
        }
        self.queue.clear();
        let (length, mut j) = best;
        if j == NONE {
            // No later path can pass through these columns either, so they stay settled.
            self.touched.clear();
            self.settled.clear();
            return Ok(false);
        }
        self.u[first as usize] += length;
        for (j, distance) in self.settled.drain(..) {
            self.v[j as usize] -= length - distance;
            self.u[self.row_of[j as usize] as usize] += length - distance;
        }
        self.touched.drain(..).for_each(|j| self.distance[j as usize] = f64::INFINITY);
        while j != NONE {
            let i = self.reached_from[j as usize];
            self.row_of[j as usize] = i;
            j = std::mem::replace(&mut self.column_of[i as usize], j);
        }
        Ok(true)
    }
}
