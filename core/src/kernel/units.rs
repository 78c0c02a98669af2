//! The units of the columns and rows of a matrix.

use super::scaled::exponent_of;
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// The sweeps stop when one moves no exponent by more than this, or after so many. Units that vary at random have
/// faded by then; going on would also flatten the gradual differences that belong to the problem.
const SETTLED: f64 = 0.125;
const SWEEPS: usize = 200;

/// The entries of row `i` that are not zero, as (column, exponent).
pub fn exponents<T: Scalar, I: Index>(a: CsrRef<'_, T, I>, i: usize) -> impl Iterator<Item = (usize, i32)> {
    a.row(i).filter(|entry| entry.1 != T::ZERO).map(|(j, value)| (j, exponent_of(value)))
}

/// Exponents cⱼ such that log₂|aᵢⱼ| ≈ rᵢ + cⱼ in the least-squares sense (Curtis and Reid, J. Inst. Maths Applics 10,
/// 1972), by alternating between rows and columns.
pub fn column_units<T: Scalar, I: Index>(a: CsrRef<'_, T, I>) -> Result<Vec<i32>> {
    let logs = |i: usize| exponents(a, i).map(|(j, log)| (j, f64::from(log)));
    let fit_row = |i: usize, columns: &[f64]| {
        let (sum, count) = logs(i).fold((0.0, 0), |(sum, count), (j, log)| (sum + log - columns[j], count + 1));
        sum / f64::from(count.max(1))
    };
    let (mut columns, mut sums) = (memory::zeroed::<f64>(a.ncols())?, memory::filled(a.ncols(), (0.0, 0usize))?);
    for _ in 0..SWEEPS {
        for i in 0..a.nrows() {
            let row = fit_row(i, &columns);
            logs(i).for_each(|(j, log)| sums[j] = (sums[j].0 + log - row, sums[j].1 + 1));
        }
        let mut moved = 0f64;
        for (column, (sum, count)) in columns.iter_mut().zip(sums.iter_mut().map(std::mem::take)) {
            let before = std::mem::replace(column, sum / count.max(1) as f64);
            moved = moved.max((*column - before).abs());
        }
        if moved <= SETTLED {
            break;
        }
    }
    memory::collect(columns.iter().map(|column| column.round() as i32))
}

/// The exponent of the largest entry of each row, once the units of the `columns` are taken out.
pub fn row_units<T: Scalar, I: Index>(a: CsrRef<'_, T, I>, columns: &[i32]) -> Result<Vec<i32>> {
    memory::collect((0..a.nrows()).map(|i| exponents(a, i).map(|(j, size)| size - columns[j]).max().unwrap_or(0)))
}
