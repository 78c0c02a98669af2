//! A row for each column such that the product of those entries is greatest, and the scaling that makes them
//! the largest of their rows and columns (Duff and Koster, SIAM J. Matrix Anal. Appl. 22, 2001).

use super::assignment::{self, Solution};
use super::kind::Kind;
use super::order::graph::{Lists, NONE, inverse};
use crate::error::{Error, Result};
use crate::runtime::memory::{self, Grow};

/// The largest exponent of a scale.
pub const WIDEST: u16 = 1000;
/// A diagonal entry below this part of the largest in its row is weak.
pub const WEAK: f64 = 0.05;

/// The powers of two for the rows and for the columns, in the caller's order. All are 0 if there is no scaling.
pub type Exponents = [Vec<i16>; 2];

pub fn copied([rows, columns]: &Exponents) -> Result<Exponents> {
    Ok([memory::copied(rows)?, memory::copied(columns)?])
}

/// The largest size of an exponent.
pub fn width(exponents: &Exponents) -> i32 {
    exponents.iter().flatten().map(|&exponent| i32::from(exponent).abs()).max().unwrap_or(0)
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

/// −log₂ `size` on a grid, which makes every sum exact and ties true ties. Infinite for zero and what is not finite.
#[inline(always)]
fn cost_of(size: f64) -> f64 {
    const ONE: u64 = 1 << 52;
    let (exponent, fraction) = ((size.to_bits() / ONE) as i32 - 1023, (size.to_bits() % ONE) as f64 / ONE as f64);
    // The parabola is within half a step of log₂(1 + fraction).
    let steps = (64.0 * fraction * (1.346 - 0.346 * fraction) + 0.5) as i32;
    if size > 0.0 && size.is_finite() { -f64::from(64 * exponent + steps) / 64.0 } else { f64::INFINITY }
}

/// The cost of each entry of `pattern`, whose modulus is `size(at)`. It is infinite if the entry may not be matched.
pub fn costs(pattern: &Lists, classes: Classes<'_>, size: impl Fn(usize) -> f64) -> Result<Vec<f64>> {
    let mut cost = memory::with_capacity(pattern.items.len())?;
    pattern.for_each(|i, j, at| cost.push(if classes.allow(i, j) { cost_of(size(at)) } else { f64::INFINITY }));
    Ok(cost)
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
        let cost = costs(pattern, classes, size)?;
        if kind == Kind::General {
            return Self::of_costs(pattern, cost, classes, &[]);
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
        Self::of_costs(&both_triangles(|other, _| other)?, cost, classes, &[])
    }

    /// Of the many scalings that suit a matching, it finds one near to the whole exponents `start` for the columns, or
    /// to no scaling if that is empty.
    pub fn of_costs(rows: &Lists, mut cost: Vec<f64>, classes: Classes<'_>, start: &[f64]) -> Result<(Self, bool)> {
        if !start.is_empty() {
            cost.iter_mut().zip(&rows.items).for_each(|(cost, &j)| *cost -= start[j as usize]);
        }
        let Solution { mut column_of, row_of, u, mut v } = assignment::solve(rows, cost, |i| classes.of(0, i) == NONE)?;
        v.iter_mut().zip(start).for_each(|(v, start)| *v += start);
        let (n, complete) = (rows.len(), !column_of.contains(&NONE));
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
