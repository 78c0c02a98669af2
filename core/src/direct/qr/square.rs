//! Square matrices with weighted rows. The weights have no part in the solution, so they are taken out. They can only
//! be estimated, and tiny entries mislead the estimate, so each solution is refined and checked against A itself.

use super::analysis::Analysis;
use super::factors::Parts;
use super::precision::{Precision, in_double};
use super::weights::{RIGHT_HAND_SIDE_SIZE, largest_exponent, scaled};
use crate::error::{Result, unless_numerical};
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::shifted;
use crate::kernel::units::{column_units, row_units};
use crate::runtime::{memory, pool};
use crate::scalar::Real;
use std::sync::Mutex;

const REFINEMENTS: usize = 4;
/// A backward error of this many machine epsilons is accepted.
const ACCEPTED: f64 = 64.0;

pub struct Equilibrated {
    given: Csr<f64, i32>,
    /// Of the caller's entries.
    epsilon: f64,
    /// Those of A with entry (i, j) divided by 2 to the power `rows[i] + columns[j]`.
    factors: Precision<f64>,
    rows: Vec<i32>,
    columns: Vec<i32>,
    /// Q or R by itself must be that of A as it is given. Those are dear, so they are made when first needed.
    factors_of_given: Mutex<Option<Precision<f64>>>,
}

impl Equilibrated {
    pub fn new<R: Real, I: Index>(analysis: &Analysis, a: CsrRef<'_, R, I>) -> Result<Self> {
        let (columns, epsilon) = (column_units(a)?, R::epsilon().as_f64());
        let rows = row_units(a, &columns)?;
        let factors = Precision::new(analysis, scaled(a, |i, j| -rows[i] - columns[j])?.view(), epsilon)?;
        Ok(Self { given: scaled(a, |_, _| 0)?, epsilon, factors, rows, columns, factors_of_given: Mutex::new(None) })
    }

    /// As [`Precision::apply`].
    pub fn apply<R: Real>(&self, analysis: &Analysis, parts: Parts, x: &mut [R]) -> Result<()> {
        in_double(analysis, parts, x, &|y| {
            if parts.q && parts.r {
                self.solve(analysis, parts, y).map(|solution| y.copy_from_slice(&solution))
            } else {
                self.apply_as_given(analysis, parts, y)
            }
        })
    }

    fn solve(&self, analysis: &Analysis, parts: Parts, b: &[f64]) -> Result<Vec<f64>> {
        let (x, error) = self.refined(b, !parts.least_squares, &|x| self.apply_equilibrated(analysis, parts, x))?;
        if error <= ACCEPTED * self.epsilon || !b.iter().all(|b| b.is_finite()) {
            return Ok(x);
        }
        // Zeros in a solution can keep the error of both near 1; then the caller's units are the better guess.
        match unless_numerical(self.refined(b, !parts.least_squares, &|x| self.apply_as_given(analysis, parts, x)))? {
            Some((other, other_error)) if other_error <= 2.0 * error => Ok(other),
            _ => Ok(x),
        }
    }

    fn apply_equilibrated(&self, analysis: &Analysis, parts: Parts, x: &mut [f64]) -> Result<()> {
        let (before, after) =
            if parts.least_squares { (&self.rows, &self.columns) } else { (&self.columns, &self.rows) };
        let common =
            RIGHT_HAND_SIDE_SIZE - largest_exponent(x.iter().zip(before).map(|(&x, unit)| (x, -unit))).unwrap_or(0);
        x.iter_mut().zip(before).for_each(|(x, unit)| *x = shifted(*x, common - unit));
        self.factors.apply(analysis, parts, x)?;
        x.iter_mut().zip(after).for_each(|(x, unit)| *x = shifted(*x, -common - unit));
        Ok(())
    }

    fn apply_as_given(&self, analysis: &Analysis, parts: Parts, x: &mut [f64]) -> Result<()> {
        let mut kept = pool::lock(&self.factors_of_given);
        let factors = kept.take().map_or_else(|| Precision::new(analysis, self.given.view(), self.epsilon), Ok)?;
        kept.insert(factors).apply(analysis, parts, x)
    }

    /// The solution by `solve` after iterative refinement (Skeel, Math. Comp. 35, 1980), and its backward error.
    fn refined(
        &self,
        b: &[f64],
        transposed: bool,
        solve: &dyn Fn(&mut [f64]) -> Result<()>,
    ) -> Result<(Vec<f64>, f64)> {
        let (mut x, mut r, mut error) = (memory::zeroed::<f64>(b.len())?, memory::copied(b)?, f64::INFINITY);
        for _ in 0..=REFINEMENTS {
            solve(&mut r)?;
            x.iter_mut().zip(&r).for_each(|(x, correction)| *x += correction);
            if !x.iter().all(|x| x.is_finite()) {
                return Ok((x, f64::INFINITY));
            }
            error = self.residual(b, &x, transposed, &mut r)?;
            if error <= 2.0 * self.epsilon {
                break;
            }
        }
        Ok((x, error))
    }

    /// r ← b − op(A)·x. Returns the largest |rᵢ| / (|op(A)|·|x| + |b|)ᵢ, which does not depend on any units.
    fn residual(&self, b: &[f64], x: &[f64], transposed: bool, r: &mut [f64]) -> Result<f64> {
        /// The sums of magnitudes are kept this much smaller, so that they do not overflow.
        const SHARE: f64 = 1.0 / 1024.0;
        let mut sizes = memory::collect(b.iter().map(|b| SHARE * b.abs()))?;
        r.copy_from_slice(b);
        for row in 0..b.len() {
            for (column, value) in self.given.view().row(row) {
                let (i, j) = if transposed { (column, row) } else { (row, column) };
                (r[i], sizes[i]) = (r[i] - value * x[j], sizes[i] + SHARE * (value * x[j]).abs());
            }
        }
        Ok(r.iter().zip(sizes).map(|(r, size)| SHARE * r.abs() / (size + f64::MIN_POSITIVE)).fold(0.0, f64::max))
    }
}
