//! A row for each column such that the product of those entries is greatest, and the scaling that makes them
//! the largest of their rows and columns (Duff and Koster, SIAM J. Matrix Anal. Appl. 22, 2001).

use super::order::graph::{Lists, NONE, inverse};
use crate::error::{Error, Result};
use crate::runtime::memory::{self, Grow};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The largest exponent of a scale. Nearer the ends of the range, scales would overflow the solution.
pub const WIDEST: u16 = 400;

pub struct Matching {
    /// The column of each row. Rows that a singular pattern leaves over take the columns that are left.
    pub column_of: Vec<u32>,
    /// The powers of two for the rows and for the columns.
    pub exponents: [Vec<i16>; 2],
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

impl Matching {
    /// `size(at)` is the modulus of entry `at` of `rows`. Zeros and numbers that are not finite count as absent.
    pub fn new(rows: &Lists, size: impl Fn(usize) -> f64) -> Result<Self> {
        let n = rows.len();
        // Costs on a grid make every sum exact, and ties true ties.
        let cost_of = |size: f64| if size.is_finite() { (-size.log2() * 64.0).round() / 64.0 } else { f64::INFINITY };
        let mut state = Assignment {
            rows,
            cost: memory::collect((0..rows.items.len()).map(|at| cost_of(size(at))))?,
            u: memory::filled(n, f64::INFINITY)?,
            v: memory::filled(n, f64::INFINITY)?,
            column_of: memory::filled(n, NONE)?,
            row_of: memory::filled(n, NONE)?,
            distance: memory::filled(n, f64::INFINITY)?,
            reached_from: memory::zeroed(n)?,
            touched: memory::with_capacity(n)?,
            settled: memory::with_capacity(n)?,
            queue: BinaryHeap::new(),
        };
        state.start();
        let mut complete = true;
        for i in 0..n as u32 {
            complete &= state.column_of[i as usize] != NONE || state.augment(i)?;
        }
        let Assignment { mut column_of, row_of, u, v, .. } = state;
        let spare = (0..).zip(&row_of).filter(|pair| *pair.1 == NONE).map(|pair| pair.0);
        column_of.iter_mut().filter(|j| **j == NONE).zip(spare).for_each(|(j, spare)| *j = spare);
        // The rows and the columns share the scaling evenly.
        let shift = ((u.iter().sum::<f64>() - v.iter().sum::<f64>()) / (2 * n) as f64).round();
        let usable = complete
            && u.iter().map(|u| u - shift).chain(v.iter().map(|v| v + shift)).all(|dual| dual.abs() <= WIDEST.into());
        let exponents = |duals: &[f64], shift: f64| {
            memory::collect(duals.iter().map(|dual| if usable { (dual + shift).round() as i16 } else { 0 }))
        };
        Ok(Self { column_of, exponents: [exponents(&u, -shift)?, exponents(&v, shift)?] })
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

impl Assignment<'_> {
    /// Finds feasible duals, and matches entries that are tight: those on the diagonal first, to keep a symmetric pattern.
    fn start(&mut self) {
        let Self { rows, cost, u, v, column_of, row_of, .. } = self;
        let finite =
            |duals: &mut [f64]| duals.iter_mut().filter(|dual| dual.is_infinite()).for_each(|dual| *dual = 0.0);
        rows.for_each(|i, _, at| u[i as usize] = u[i as usize].min(cost[at]));
        finite(u);
        rows.for_each(|i, j, at| v[j as usize] = v[j as usize].min(cost[at] - u[i as usize]));
        finite(v);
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
