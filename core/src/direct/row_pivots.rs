//! What the two methods of LU by rows share: their input, the choice of a pivot along a row, and the record of it.
//!
//! Rows and columns count from the start of the stage. The *step* of a column is the row that has its pivot there.

use super::dense::size;
use super::pivoting::{Rules, Tally};
use super::values::Entries;
use crate::error::Result;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// The blocks of a stage, scaled.
#[derive(Clone, Copy)]
pub struct Input<'a, T: Scalar> {
    pub entries: Entries<'a, T>,
    /// Of the rows and of the columns of the stage.
    pub scales: [&'a [T::Real]; 2],
    pub rules: &'a Rules<'a, T>,
}

impl<T: Scalar> Input<'_, T> {
    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, T)> {
        let (first, scale, columns) = (self.rules.first, self.scales[0][i], self.scales[1]);
        self.entries.of(first + i).map(move |(j, value)| (j - first, value.scaled(scale).scaled(columns[j - first])))
    }

    /// The pivot's column, of the `others` and the one `in_place`, which wins unless it is much smaller and pivoting
    /// `may_exchange`. With it comes the largest size that it must answer for. The order of `others` has no effect.
    #[inline(always)]
    pub fn choose(
        &self,
        in_place: (u32, T),
        others: impl Iterator<Item = (u32, T)> + Clone,
        may_exchange: bool,
    ) -> (u32, T::Real) {
        let own = size(in_place.1);
        let most = others.clone().fold(own, |most, (_, value)| if size(value) > most { size(value) } else { most });
        if own >= self.rules.diagonal_threshold * most || most <= self.rules.noise || !may_exchange {
            return (in_place.0, most);
        }
        let largest = others.filter(|&(_, value)| size(value) == most).map(|(column, _)| column);
        (largest.min().unwrap_or(in_place.0), T::Real::ZERO)
    }
}

/// D and Q of A·Q = (L·D)·U, by step.
pub struct RowPivots<T> {
    pub diagonal: Vec<T>,
    pub inverse: Vec<T>,
    pub column: Vec<u32>,
    /// The place that each step exchanged with its own.
    pub exchanged: Vec<u32>,
    pub tally: Tally,
}

impl<T: Scalar> RowPivots<T> {
    pub fn new(order: usize) -> Result<Self> {
        Ok(Self {
            diagonal: memory::zeroed(order)?,
            inverse: memory::zeroed(order)?,
            column: memory::zeroed(order)?,
            exchanged: memory::zeroed(order)?,
            tally: Tally::default(),
        })
    }

    /// Records the pivot of step `i`, whose column was at `place`, and returns its inverse.
    #[inline(always)]
    pub fn take(&mut self, i: usize, [column, place]: [u32; 2], value: T, largest: T::Real, rules: &Rules<'_, T>) -> T {
        let diagonal = rules.settle(column, value, largest, &mut self.tally).unwrap_or(value);
        (self.diagonal[i], self.inverse[i]) = (diagonal, T::ONE.divided(diagonal));
        (self.column[i], self.exchanged[i]) = (column, place);
        self.inverse[i]
    }
}
