//! LU of a stage of small or very sparse blocks, with pivoting along the rows: A·Q = (L·D)·U for each block, where
//! L and U have unit diagonals. Small blocks are held dense.

use super::cost::Cost;
use super::gilbert_peierls::SparseLu;
use super::kind::Kind;
use super::pivoting::Tally;
use super::row_pivots::{Input, RowPivots};
use super::stages::SMALL;
use super::vectors::{Vectors, Width};
use crate::error::Result;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

pub struct RowLu<T> {
    pub pivots: RowPivots<T>,
    /// The factors of the small blocks that are no singletons, each whole by rows; and where each block starts there.
    pub dense: Vec<T>,
    dense_start: Vec<usize>,
    dense_cost: Cost,
    /// Those of the other blocks.
    pub sparse: SparseLu<T>,
}

/// The rows of each block.
#[inline(always)]
pub fn blocks(starts: &[u32]) -> impl DoubleEndedIterator<Item = Range<usize>> + ExactSizeIterator + Clone {
    starts.windows(2).map(|block| block[0] as usize..block[1] as usize)
}

impl<T: Scalar> RowLu<T> {
    pub fn new(starts: &[u32]) -> Result<Self> {
        let (order, mut len) = (starts[starts.len() - 1] as usize, 0);
        let held = |rows: Range<usize>| if (2..=SMALL).contains(&rows.len()) { rows.len().pow(2) } else { 0 };
        let mut dense_start = memory::with_capacity(starts.len())?;
        for rows in blocks(starts) {
            dense_start.push(len);
            len += held(rows);
        }
        let small = blocks(starts).filter(|rows| rows.len() <= SMALL);
        Ok(Self {
            pivots: RowPivots::new(order)?,
            dense: memory::zeroed(len)?,
            dense_start,
            dense_cost: small.map(|rows| Cost::of_front(Kind::General, (rows.len(), rows.len()))).sum(),
            sparse: SparseLu::new(blocks(starts).filter(|rows| rows.len() > SMALL))?,
        })
    }

    pub fn cost(&self) -> Cost {
        self.dense_cost + self.sparse.cost()
    }

    /// False if the factors would cost more than `limit`.
    pub fn factor(&mut self, input: &Input<'_, T>, starts: &[u32], forecast: Cost, limit: Cost) -> Result<bool> {
        self.pivots.tally = Tally::default();
        for (rows, &start) in blocks(starts).zip(&self.dense_start) {
            match rows.len() {
                1 => {
                    let (i, value) = (rows.start, input.row(rows.start).map(|entry| entry.1).sum());
                    self.pivots.take(i, [i as u32; 2], value, T::Real::ZERO, input.rules);
                }
                order @ ..=SMALL => {
                    factor_dense(input, rows, &mut self.dense[start..][..order * order], &mut self.pivots)
                }
                _ => {}
            }
        }
        let (forecast, limit) = (forecast.above(self.dense_cost), limit.above(self.dense_cost));
        self.sparse.factor(input, &mut self.pivots, forecast, limit)
    }

    /// Solves with the factors of one block.
    #[inline(always)]
    pub fn substitute(&self, block: usize, rows: Range<usize>, sweeps: Sweeps, y: &mut Vectors<'_, T, impl Width>) {
        if rows.len() > SMALL {
            return sweeps.run(&self.pivots, rows, |i| self.sparse.lower.row(i), |i| self.sparse.upper.row(i), y);
        }
        let (Range { start, end }, factors) = (rows.clone(), &self.dense[self.dense_start[block]..]);
        let part = |i: usize, columns: Range<usize>| {
            let values = factors.get((i - start) * (end - start) + columns.start - start..).unwrap_or_default();
            columns.zip(values.iter().copied())
        };
        sweeps.run(&self.pivots, rows, |i| part(i, start..i), |i| part(i, i + 1..end), y);
    }

    /// The memory beside the values of the factors.
    pub fn index_bytes(&self) -> usize {
        4 * self.sparse.cost().entries + self.pivots.column.len() * (8 + size_of::<T>()) + 8 * self.dense_start.len()
    }
}

/// Gaussian elimination of a small block in `a`, which ends with L·D below the diagonal and U above it.
#[inline(always)]
fn factor_dense<T: Scalar>(input: &Input<'_, T>, rows: Range<usize>, a: &mut [T], pivots: &mut RowPivots<T>) {
    let (first, order) = (rows.start, rows.len());
    a.fill(T::ZERO);
    for (i, row) in rows.zip(a.chunks_exact_mut(order)) {
        input.row(i).for_each(|(j, value)| row[j - first] += value);
        pivots.column[i] = i as u32;
    }
    for k in 0..order {
        let row = &a[k * order..][..order];
        let (place, largest) =
            input.choose((k as u32, row[k]), (k as u32 + 1..).zip(row[k + 1..].iter().copied()), true);
        if place as usize != k {
            a.chunks_exact_mut(order).for_each(|row| row.swap(k, place as usize));
            pivots.column.swap(first + k, first + place as usize);
        }
        let (row, below) = a[k * order..].split_at_mut(order);
        let inverse =
            pivots.take(first + k, [pivots.column[first + k], first as u32 + place], row[k], largest, input.rules);
        row[k + 1..].iter_mut().for_each(|entry| *entry *= inverse);
        for (factor, rest) in below.chunks_exact_mut(order).filter_map(|other| other[k..].split_first_mut()) {
            rest.iter_mut().zip(&row[k + 1..]).for_each(|(entry, &u)| *entry -= *factor * u);
        }
    }
}

/// Which halves of a solve to do.
#[derive(Clone, Copy)]
pub struct Sweeps {
    /// Y ← (L·D)⁻¹·Y, or U⁻ᵀ·Qᵀ·Y if `transposed`.
    pub forward: bool,
    /// Y ← Q·U⁻¹·Y, or (L·D)⁻ᵀ·Y.
    pub backward: bool,
    pub transposed: bool,
}

impl Sweeps {
    /// `lower` and `upper` give the rows of L·D and of U, without the diagonal.
    #[inline(always)]
    fn run<T: Scalar, L: Iterator<Item = (usize, T)>, U: Iterator<Item = (usize, T)>>(
        self,
        pivots: &RowPivots<T>,
        rows: Range<usize>,
        lower: impl Fn(usize) -> L,
        upper: impl Fn(usize) -> U,
        y: &mut Vectors<'_, T, impl Width>,
    ) {
        let [forward, backward] =
            [self.forward, self.backward].map(|wanted| rows.start..if wanted { rows.end } else { rows.start });
        if self.transposed {
            forward.clone().for_each(|i| y.swap(i, pivots.exchanged[i] as usize));
            for i in forward {
                y.scatter(i, upper(i));
            }
            for i in backward.rev() {
                y.multiply(i, pivots.inverse[i]);
                y.scatter(i, lower(i));
            }
        } else {
            for i in forward {
                y.gather(i, lower(i));
                y.multiply(i, pivots.inverse[i]);
            }
            for i in backward.clone().rev() {
                y.gather(i, upper(i));
            }
            for i in backward.rev() {
                y.swap(i, pivots.exchanged[i] as usize);
            }
        }
    }
}
