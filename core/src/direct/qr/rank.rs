//! Whether a matrix has full rank to working precision. Weights have no part in the rank, so they are taken out.

use super::analysis::Analysis;
use super::factors::{Factors, Method};
use super::ordinary::ordinary_factors;
use super::sensitivity::{self, Frontal};
use super::weights::{COLUMN_SIZE, column_exponents, scaled};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::kernel::units::{column_units, row_units};
use crate::runtime::memory;
use crate::runtime::settings::log;

/// An error if rounding the entries of A to `epsilon` could make a column depend on the others.
pub fn check_rank(analysis: &Analysis, a: CsrRef<'_, f64, i32>, epsilon: f64) -> Result<()> {
    let units = column_units(a)?;
    // A small condition under any scaling proves the rank. Tiny entries mislead the first, and units the second.
    for columns in [&units, &memory::zeroed(a.ncols())?] {
        let rows = row_units(a, columns)?;
        let balanced = scaled(a, |i, j| -rows[i] - columns[j])?;
        let sizes = column_exponents(balanced.view())?;
        if ordinary_factors::<f64, _, _>(analysis, balanced.view(), &sizes, epsilon, f64::MAX)?.is_some() {
            return Ok(());
        }
    }
    log!("QR: the rank is in doubt, so the rounding error of each entry is estimated");
    let rows = row_units(a, &units)?;
    let shift = |i: usize, j: usize| COLUMN_SIZE - rows[i] - units[j];
    let triangularize = |front: &mut Frontal<'_, _>| sensitivity::triangularize(front, epsilon);
    Factors::new(analysis, a, Method { shift: &shift, follows_changes: true, triangularize: &triangularize }).map(drop)
}
