//! LU of small or very sparse blocks, one row at a time with pivoting along the row. Each row is a sparse triangular
//! solve with the rows before it (Gilbert and Peierls, SIAM J. Sci. Stat. Comput. 9, 1988).
//!
//! Rows and columns count from the start of the stage. The *step* of a column is the row that has its pivot there.

use super::cost::Cost;
use super::dense::{Pivot, size};
use super::order::graph::NONE;
use super::pivoting::{Rules, Tally};
use super::stages::SMALL;
use super::values::Entries;
use super::vectors::Vectors;
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;
use num_traits::Float;
use std::ops::Range;

/// The strict triangle of a factor, by rows.
#[derive(Default)]
struct Triangle<T> {
    start: Vec<u32>,
    /// Steps; while a block of U is under way, columns.
    index: Vec<u32>,
    value: Vec<T>,
}

impl<T: Scalar> Triangle<T> {
    #[inline(always)]
    fn span(&self, row: usize) -> Range<usize> {
        self.start[row] as usize..self.start[row + 1] as usize
    }

    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let span = self.span(row);
        self.index[span.clone()].iter().zip(&self.value[span]).map(|(&index, &value)| (index as usize, value))
    }

    /// Drops the rows from `row` on.
    fn truncate(&mut self, row: usize) {
        self.index.truncate(self.start[row] as usize);
        self.value.truncate(self.start[row] as usize);
    }

    fn reserve(&mut self, more: usize) -> Result<()> {
        self.index.try_grow(more).and_then(|()| self.value.try_grow(more))
    }

    #[inline(always)]
    fn push(&mut self, index: u32, value: T) {
        self.index.push(index);
        self.value.push(value);
    }
}

/// The blocks of a stage, scaled.
#[derive(Clone, Copy)]
pub struct Input<'a, T: Scalar> {
    pub entries: Entries<'a, T>,
    /// Of the rows and of the columns of the stage.
    pub scales: [&'a [T::Real]; 2],
    pub starts: &'a [u32],
    pub rules: &'a Rules<'a, T>,
}

impl<T: Scalar> Input<'_, T> {
    #[inline(always)]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, T)> {
        let (first, scale, columns) = (self.rules.first, self.scales[0][i], self.scales[1]);
        self.entries.of(first + i).map(move |(j, value)| (j - first, value.scaled(scale).scaled(columns[j - first])))
    }

    /// The pivot's column, of the `others` and the one `in_place`, which wins unless it is much smaller. With it
    /// comes the largest size, if the pivot has failed that test all the same. The order of `others` has no effect.
    #[inline(always)]
    fn choose(&self, in_place: (u32, T), others: impl Iterator<Item = (u32, T)>, order: usize) -> (u32, T::Real) {
        let (mut best, mut most) = (in_place.0, size(in_place.1));
        for (column, value) in others {
            if size(value) > most || (size(value) == most && column < best) {
                (best, most) = (column, size(value));
            }
        }
        // The forecast of a small block allows for any pivots.
        let (rules, is_small) = (self.rules, order <= SMALL);
        if size(in_place.1) >= rules.diagonal_threshold * most || most <= rules.noise || (rules.is_static && !is_small)
        {
            (in_place.0, most)
        } else {
            (best, T::Real::ZERO)
        }
    }
}

/// A·Q = (L·D)·U for each block, where L and U have unit diagonals.
#[derive(Default)]
pub struct RowLu<T> {
    /// L·D, and U.
    lower: Triangle<T>,
    upper: Triangle<T>,
    pub pivots: Vec<Pivot<T>>,
    inverses: Vec<T>,
    /// Q, as the place that each step exchanged with its own; and the column that was in its place before.
    exchanged: Vec<u32>,
    displaced: Vec<u32>,
    /// The step of each column.
    step_of: Vec<u32>,
    /// The operations up to the end of each block that is factored.
    operations: Vec<f64>,
    pub tally: Tally,
}

impl<T: Scalar> RowLu<T> {
    pub fn new(order: usize) -> Result<Self> {
        let triangle = || Ok::<_, crate::Error>(Triangle { start: memory::zeroed(order + 1)?, ..Triangle::default() });
        Ok(Self {
            lower: triangle()?,
            upper: triangle()?,
            pivots: memory::filled(order, Pivot::default())?,
            inverses: memory::zeroed(order)?,
            exchanged: memory::zeroed(order)?,
            displaced: memory::zeroed(order)?,
            step_of: memory::zeroed(order)?,
            ..Self::default()
        })
    }

    pub fn cost(&self) -> Cost {
        let entries = self.pivots.len() + self.lower.index.len() + self.upper.index.len();
        Cost { entries, operations: self.operations.last().copied().unwrap_or(0.0) }
    }

    /// False if the factors would cost more than `limit`. Earlier factors lend their pattern for as long as the new
    /// values choose the same pivots, so the result does not depend on them.
    pub fn factor(&mut self, input: Input<'_, T>, forecast: Cost, limit: Cost) -> Result<bool> {
        let block = |at: usize| input.starts[at] as usize..input.starts[at + 1] as usize;
        let (count, mut row) = (input.starts.len() - 1, memory::zeroed::<T>(self.pivots.len())?);
        let known = if input.rules.hook.is_none() { self.operations.len() } else { 0 };
        let kept = (0..known).take_while(|&at| self.refactor_block(&input, block(at), &mut row)).count();
        self.tally = Tally::default();
        if kept < count {
            row.fill(T::ZERO);
            self.operations.truncate(kept);
            self.operations.try_grow(count - kept)?;
            for triangle in [&mut self.lower, &mut self.upper] {
                triangle.truncate(block(kept).start);
                triangle.reserve(((forecast.entries - row.len()) / 2).saturating_sub(triangle.index.len()))?;
            }
            let mut search = Search::new(row)?;
            let limit = Cost { entries: limit.entries.min(i32::MAX as usize), ..limit };
            for at in kept..count {
                if !self.factor_block(&input, block(at), &mut search, limit)? {
                    return Ok(false);
                }
            }
        }
        self.tally.exchanges = (0..).zip(&self.exchanged).filter(|&(i, &place)| place != i).count();
        Ok(!self.cost().exceeds(limit))
    }

    fn factor_block(
        &mut self,
        input: &Input<'_, T>,
        rows: Range<usize>,
        search: &mut Search<T>,
        limit: Cost,
    ) -> Result<bool> {
        let mut operations = self.cost().operations;
        for j in rows.clone() {
            (self.step_of[j], search.column_at[j], search.place_of[j]) = (NONE, j as u32, j as u32);
        }
        for i in rows.clone() {
            search.find_pattern(self, input, i);
            operations += self.eliminate(i, search)?;
            self.take_pivot(input, i, rows.len(), search)?;
            if rows.len() > SMALL {
                self.prune(i, search);
            }
            if (Cost { operations, ..self.cost() }).exceeds(limit) {
                return Ok(false);
            }
        }
        let first = self.upper.start[rows.start] as usize;
        self.upper.index[first..].iter_mut().for_each(|index| *index = self.step_of[*index as usize]);
        self.operations.push(operations);
        Ok(true)
    }

    /// Makes row `i` of L·D, and returns the operations.
    #[inline(always)]
    fn eliminate(&mut self, i: usize, search: &mut Search<T>) -> Result<f64> {
        self.lower.reserve(search.steps.len())?;
        let mut products = 0;
        for &step in search.steps.iter().rev() {
            let factor = std::mem::take(&mut search.row[self.pivots[step as usize].slots[1] as usize]);
            self.upper.row(step as usize).for_each(|(j, value)| search.row[j] -= factor * value);
            self.lower.push(step, factor);
            products += self.upper.span(step as usize).len();
        }
        self.lower.start[i + 1] = self.lower.index.len() as u32;
        Ok((2 * products + search.free.len()) as f64)
    }

    /// Chooses the pivot of row `i`, and makes that row of U.
    #[inline(always)]
    fn take_pivot(&mut self, input: &Input<'_, T>, i: usize, order: usize, search: &mut Search<T>) -> Result<()> {
        let Search { row, free, column_at, place_of, .. } = search;
        let (displaced, entry) = (column_at[i], |j: u32| (j, row[j as usize]));
        let (column, largest) = input.choose(entry(displaced), free.iter().map(|&j| entry(j)), order);
        let place = place_of[column as usize];
        (column_at[place as usize], place_of[displaced as usize]) = (displaced, place);
        (self.exchanged[i], self.displaced[i], self.step_of[column as usize]) = (place, displaced, i as u32);
        let found = std::mem::take(&mut row[column as usize]);
        let diagonal = input.rules.settle(column, found, largest, &mut self.tally).unwrap_or(found);
        let inverse = T::ONE.divided(diagonal);
        (self.pivots[i], self.inverses[i]) =
            (Pivot { diagonal, slots: [i as u32, column], ..Pivot::default() }, inverse);
        self.upper.reserve(free.len())?;
        for &j in free.iter().filter(|&&j| j != column) {
            self.upper.push(j, std::mem::take(&mut row[j as usize]) * inverse);
        }
        self.upper.start[i + 1] = self.upper.index.len() as u32;
        Ok(())
    }

    /// Symmetric pruning (Eisenstat and Liu, 1993): if an earlier row that row `i` used holds the new pivot's column,
    /// its free columns are all reached through row `i`, and later searches skip them.
    fn prune(&mut self, i: usize, search: &mut Search<T>) {
        let column = self.pivots[i].slots[1];
        for step in search.steps.iter().map(|&step| step as usize) {
            let span = self.upper.span(step);
            if search.searched_end[step] != NONE || !self.upper.index[span.clone()].contains(&column) {
                continue;
            }
            let mut end = span.start;
            for at in span {
                if self.step_of[self.upper.index[at] as usize] != NONE {
                    self.upper.index.swap(at, end);
                    self.upper.value.swap(at, end);
                    end += 1;
                }
            }
            search.searched_end[step] = end as u32;
        }
    }

    /// Puts new values in the pattern of a block. False if they would choose another pivot, or give a doubtful one.
    #[inline(always)]
    fn refactor_block(&mut self, input: &Input<'_, T>, rows: Range<usize>, row: &mut [T]) -> bool {
        let Self { lower, upper, pivots, inverses, displaced, step_of, .. } = self;
        for i in rows.clone() {
            input.row(i).for_each(|(j, value)| row[step_of[j] as usize] += value);
            let span = lower.span(i);
            for (&step, factor) in lower.index[span.clone()].iter().zip(&mut lower.value[span]) {
                let found = std::mem::take(&mut row[step as usize]);
                upper.row(step as usize).for_each(|(k, value)| row[k] -= found * value);
                *factor = found;
            }
            let (span, diagonal) = (upper.span(i), row[i]);
            let (steps, values) = (&upper.index[span.clone()], &mut upper.value[span]);
            let entry = |step: u32| (pivots[step as usize].slots[1], row[step as usize]);
            if displaced[i] != pivots[i].slots[1] {
                let others = steps.iter().copied().chain([i as u32]).map(entry);
                if input.choose(entry(step_of[displaced[i] as usize]), others, rows.len()).0 != pivots[i].slots[1] {
                    return false;
                }
            }
            let (inverse, mut most) = (T::ONE.divided(diagonal), T::Real::ZERO);
            for (&step, value) in steps.iter().zip(values) {
                let found = std::mem::take(&mut row[step as usize]);
                (*value, most) = (found * inverse, if size(found) > most { size(found) } else { most });
            }
            (pivots[i].diagonal, inverses[i], row[i]) = (diagonal, inverse, T::ZERO);
            if !(size(diagonal) > input.rules.tiny && size(diagonal) >= input.rules.diagonal_threshold * most) {
                return false;
            }
        }
        true
    }

    /// Y ← (L·D)⁻¹·Y for the rows of one block, or U⁻ᵀ·Qᵀ·Y if `transposed`.
    #[inline(always)]
    pub fn forward(&self, rows: Range<usize>, transposed: bool, y: &mut Vectors<'_, T>) {
        if transposed {
            rows.clone().for_each(|i| y.swap(i, self.exchanged[i] as usize));
            rows.for_each(|i| y.scatter(i, self.upper.row(i)));
        } else {
            for i in rows {
                y.gather(i, self.lower.row(i));
                y.multiply(i, self.inverses[i]);
            }
        }
    }

    /// Y ← Q·U⁻¹·Y for the rows of one block, or (L·D)⁻ᵀ·Y if `transposed`.
    #[inline(always)]
    pub fn backward(&self, rows: Range<usize>, transposed: bool, y: &mut Vectors<'_, T>) {
        if transposed {
            for i in rows.rev() {
                y.multiply(i, self.inverses[i]);
                y.scatter(i, self.lower.row(i));
            }
        } else {
            rows.clone().rev().for_each(|i| y.gather(i, self.upper.row(i)));
            if self.tally.exchanges > 0 {
                rows.rev().for_each(|i| y.swap(i, self.exchanged[i] as usize));
            }
        }
    }

    /// The memory beside the values of the factors.
    pub fn index_bytes(&self) -> usize {
        4 * self.cost().entries + self.pivots.len() * (16 + size_of::<Pivot<T>>())
    }
}

/// The work space of one row.
struct Search<T> {
    /// The row, by column; zero between rows.
    row: Vec<T>,
    /// The last row that reached each column, plus 1.
    reached_by: Vec<u32>,
    /// The earlier rows that this one needs, each after all that depend on it; and its columns that have no step.
    steps: Vec<u32>,
    free: Vec<u32>,
    /// Steps, each with its next entry.
    path: Vec<[u32; 2]>,
    /// Where a search stops in each row of U, if that was pruned.
    searched_end: Vec<u32>,
    /// The columns without a step, by their places under the exchanges so far.
    column_at: Vec<u32>,
    place_of: Vec<u32>,
}

impl<T: Scalar> Search<T> {
    fn new(row: Vec<T>) -> Result<Self> {
        let n = row.len();
        Ok(Self {
            row,
            reached_by: memory::zeroed(n)?,
            steps: memory::with_capacity(n)?,
            free: memory::with_capacity(n)?,
            path: memory::with_capacity(n)?,
            searched_end: memory::filled(n, NONE)?,
            column_at: memory::zeroed(n)?,
            place_of: memory::zeroed(n)?,
        })
    }

    /// Spreads out row `i`, and finds its pattern in the factors by a depth-first search through U.
    #[inline(always)]
    fn find_pattern(&mut self, lu: &RowLu<T>, input: &Input<'_, T>, i: usize) {
        let mark = i as u32 + 1;
        self.steps.clear();
        self.free.clear();
        for (j, value) in input.row(i) {
            self.row[j] += value;
            if !self.reach(lu, j as u32, mark) {
                continue;
            }
            while let Some(&[step, next]) = self.path.last() {
                let (top, end) =
                    (self.path.len() - 1, self.searched_end[step as usize].min(lu.upper.start[step as usize + 1]));
                match (next..end).find(|&at| self.reach(lu, lu.upper.index[at as usize], mark)) {
                    Some(at) => self.path[top][1] = at + 1,
                    None => {
                        self.steps.push(step);
                        self.path.pop();
                    }
                }
            }
        }
    }

    /// Notes that a column is in the row. True if that lengthens the path.
    #[inline(always)]
    fn reach(&mut self, lu: &RowLu<T>, column: u32, mark: u32) -> bool {
        if std::mem::replace(&mut self.reached_by[column as usize], mark) == mark {
            return false;
        }
        match lu.step_of[column as usize] {
            NONE => self.free.push(column),
            step => self.path.push([step, lu.upper.start[step as usize]]),
        }
        lu.step_of[column as usize] != NONE
    }
}
