//! The arithmetic that a matrix needs: its own, double, or more.

use super::analysis::Analysis;
use super::extended::Extended;
use super::factors::{Factors, Parts};
use super::ordinary::ordinary_factors;
use super::weights::{Exponents, column_exponents, scaled, spread_of_weights};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::power_of_two;
use crate::runtime::memory;
use crate::scalar::Real;

// All sizes here are powers of two.
/// Rows whose weights are no further apart than this count as unweighted.
pub const BALANCED: i32 = 4;
/// Double precision serves for weights up to this far apart; for fewer in a tall matrix, whose residual magnifies
/// rounding by the square of their ratio.
const ORDINARY_IF_SQUARE: i32 = 24;
const ORDINARY_IF_TALL: i32 = 12;
/// It also needs that ratio times the condition to be below this.
const AMPLIFICATION: i32 = 32;

pub enum Precision<R> {
    Working(Factors<R>),
    Double(Factors<f64>),
    Extended(Box<Extended>),
}

/// `epsilon` is that of the caller's entries, which decides what counts as rank deficient.
impl<R: Real> Precision<R> {
    pub fn new<I: Index>(analysis: &Analysis, a: CsrRef<'_, R, I>, epsilon: f64) -> Result<Self> {
        let columns = column_exponents(a)?;
        let ordinary = Self::ordinary(analysis, a, &columns, epsilon)?;
        ordinary.map_or_else(|| Self::extended(analysis, a, epsilon), Ok)
    }

    /// `None` if the weights are too far apart, or the rank is in doubt.
    pub fn ordinary<I: Index>(
        analysis: &Analysis,
        a: CsrRef<'_, R, I>,
        columns: &[Exponents],
        epsilon: f64,
    ) -> Result<Option<Self>> {
        let spread = spread_of_weights(a, columns);
        Ok(if spread <= BALANCED {
            ordinary_factors(analysis, a, columns, epsilon, f64::MAX)?.map(Self::Working)
        } else if spread <= if a.nrows() == a.ncols() { ORDINARY_IF_SQUARE } else { ORDINARY_IF_TALL } {
            ordinary_factors(analysis, a, columns, epsilon, power_of_two(AMPLIFICATION - spread))?.map(Self::Double)
        } else {
            None
        })
    }

    pub fn extended<I: Index>(analysis: &Analysis, a: CsrRef<'_, R, I>, epsilon: f64) -> Result<Self> {
        memory::boxed(Extended::new(analysis, scaled(a, |_, _| 0)?, epsilon)?).map(Self::Extended)
    }

    /// Applies `parts` to `x`, which has an entry for each row of A, and zeros after the operand.
    pub fn apply(&self, analysis: &Analysis, parts: Parts, x: &mut [R]) -> Result<()> {
        match self {
            Self::Working(factors) => factors.apply(analysis, parts, x),
            Self::Double(factors) => in_double(analysis, parts, x, &|y| factors.apply(analysis, parts, y)),
            Self::Extended(factors) => in_double(analysis, parts, x, &|y| factors.apply(analysis, parts, y)),
        }
    }
}

/// Runs `apply` on a copy of `x` in double precision, and rounds the result of `parts` back.
pub fn in_double<R: Real>(
    analysis: &Analysis,
    parts: Parts,
    x: &mut [R],
    apply: &dyn Fn(&mut [f64]) -> Result<()>,
) -> Result<()> {
    let mut y = memory::collect(x.iter().map(|x| x.as_f64()))?;
    apply(&mut y)?;
    x.iter_mut().zip(&y[..parts.len_of_result(analysis)]).for_each(|(x, &y)| *x = R::from_f64(y));
    Ok(())
}
