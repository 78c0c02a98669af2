//! Factors with as many bits as their condition needs.
//!
//! With a unit roundoff u and a condition κ, Householder QR leaves an error of u·κ in a least-squares solution, and
//! u·κ² more if there is a residual (Wedin, BIT 13, 1973). Weights make κ large without making the answer uncertain, so
//! u is chosen to suit: double-double while that is enough, and then numbers of several words.

use super::analysis::Analysis;
use super::factors::{Factors, Method, Parts};
use super::multiple::Multiple;
use super::number::{DoubleDouble, Number};
use super::rank::check_rank;
use super::sensitivity::{Frontal, random_vectors};
use super::weights::{COLUMN_SIZE, RIGHT_HAND_SIDE_SIZE, column_exponents, largest_exponent, spread_of_weights};
use crate::error::{Result, error, unless_numerical};
use crate::format::Csr;
use crate::kernel::scaled::{exponent, power_of_two, shifted};
use crate::runtime::settings::log;
use crate::runtime::{memory, pool};
use std::sync::Mutex;

/// The bits of double-double.
const BITS: i32 = 104;
/// An unknown may lose so many bits to the residual.
const SLACK: i32 = 4;
/// The bits that numbers of several words keep beyond those that the condition takes: 53, and room for the errors of
/// long sums and of the estimate.
const SPARE_BITS: i32 = 96;

/// A matrix, and its sizes as powers of two.
struct Given {
    a: Csr<f64, i32>,
    /// The largest entry of each column.
    sizes: Vec<i32>,
    /// The ratio of the weights.
    spread: i32,
    /// The machine epsilon of the caller's entries.
    precision: i32,
}

impl Given {
    /// The factors of A with column j multiplied by 2^`shift(j)`, unless one of their pivots is zero.
    fn factors<W: Number>(
        &self,
        analysis: &Analysis,
        shift: &(dyn Fn(usize) -> i32 + Sync),
    ) -> Result<Option<Factors<W>>> {
        let triangularize = |front: &mut Frontal<'_, W>| {
            front.reflections.triangularize(&mut front.values, front.height);
            (0..front.own.len()).find(|&k| front.values[k * front.height + k].rounded() == 0.0)
        };
        let method = Method { shift: &|_, j| shift(j), follows_changes: false, triangularize: &triangularize };
        unless_numerical(Factors::new(analysis, self.a.view(), method))
    }

    /// The power of the condition in the error. A square system has no residual.
    fn power(&self) -> i32 {
        if self.a.view().nrows() == self.a.ncols { 1 } else { 2 }
    }

    fn shift(&self, j: usize) -> i32 {
        COLUMN_SIZE - self.sizes[j]
    }
}

/// Factors in double-double, for which u·κ is negligible.
struct Quick {
    factors: Factors<DoubleDouble>,
    /// Whether u·κ² is negligible too, or plays no part.
    takes_any_residual: bool,
    /// The exponent of the error that a residual of 1 leaves in each unknown.
    drift: Vec<i32>,
}

impl Quick {
    /// Also says whether the condition is small enough to prove that the rank is full.
    fn new(analysis: &Analysis, given: &Given) -> Result<Option<(Self, bool)>> {
        let limit = BITS + given.precision;
        if given.spread > limit {
            return Ok(None);
        }
        let Some(factors) = given.factors::<DoubleDouble>(analysis, &|j| given.shift(j))? else { return Ok(None) };
        let norms = memory::filled(analysis.ncols(), power_of_two(COLUMN_SIZE))?;
        let is_below = |condition: i32| factors.has_condition_below(analysis, &norms, power_of_two(condition));
        if !is_below(limit)? {
            return Ok(None);
        }
        let takes_any_residual = given.power() == 1 || (given.spread <= limit / 2 && is_below(limit / 2)?);
        let has_full_rank = is_below(-given.precision - 10)?;
        // The error is (AᵀA)⁻¹·Eᵀ·r, where E is the backward error of the factors.
        let mut drift = memory::filled(analysis.ncols(), i32::MIN)?;
        for e in random_vectors(analysis.ncols()) {
            let mut errors = memory::collect(e.map(|e| DoubleDouble::of(e * power_of_two(COLUMN_SIZE - BITS))))?;
            factors.solve_r(analysis, &mut errors, true)?;
            factors.solve_r(analysis, &mut errors, false)?;
            drift.iter_mut().zip(errors).for_each(|(drift, error)| *drift = exponent(error.rounded()).max(*drift));
        }
        Ok(Some((Self { factors, takes_any_residual, drift }, has_full_rank)))
    }

    /// Returns false, and leaves `x` as it is, if the result might be inaccurate.
    fn apply(&self, analysis: &Analysis, given: &Given, parts: Parts, x: &mut [f64]) -> Result<bool> {
        // Q and R by themselves must belong together whatever the right-hand side.
        if !(self.takes_any_residual || (parts.q && parts.r)) {
            return Ok(false);
        }
        let n = analysis.ncols();
        let shift = |applies: bool, j: usize| if parts.r && applies && j < n { given.shift(j) } else { 0 };
        let (before, after) = (|j| shift(!parts.least_squares, j), |j| shift(parts.least_squares, j));
        let common =
            RIGHT_HAND_SIDE_SIZE - largest_exponent(x.iter().enumerate().map(|(j, &x)| (x, before(j)))).unwrap_or(0);
        let mut y = memory::collect((0..x.len()).map(|j| DoubleDouble::of(shifted(x[j], before(j) + common))))?;
        self.factors.apply(analysis, parts, &mut y)?;
        if parts.q
            && parts.r
            && parts.least_squares
            && let Some(residual) = largest_exponent(y[n..].iter().map(|r| (r.rounded(), 0)))
        {
            let is_spoilt = |j: usize| residual + self.drift[j] > exponent(y[j].rounded()) + given.precision + SLACK;
            if (0..n).any(is_spoilt) {
                return Ok(false);
            }
        }
        (0..parts.len_of_result(analysis)).for_each(|j| x[j] = shifted(y[j].rounded(), after(j) - common));
        Ok(true)
    }
}

/// Factors in numbers of several words, however many.
trait Thorough: Send {
    fn apply_to_doubles(&self, analysis: &Analysis, parts: Parts, x: &mut [f64]) -> Result<()>;
}

impl<const N: usize> Thorough for Factors<Multiple<N>> {
    fn apply_to_doubles(&self, analysis: &Analysis, parts: Parts, x: &mut [f64]) -> Result<()> {
        let mut y = memory::collect(x.iter().map(|&x| Multiple::of(x)))?;
        self.apply(analysis, parts, &mut y)?;
        (0..parts.len_of_result(analysis)).for_each(|j| x[j] = y[j].scaled().nearest());
        Ok(())
    }
}

/// The factors in numbers of `N` words, if those are enough.
fn in_words<const N: usize>(analysis: &Analysis, given: &Given) -> Result<Option<Box<dyn Thorough>>> {
    let limit = (64 * N as i32 - SPARE_BITS) / given.power();
    if given.spread > limit {
        return Ok(None);
    }
    log!("QR: in numbers of {} bits, since the weights of the lines are 2^{} apart", 64 * N, given.spread);
    let Some(factors) = given.factors::<Multiple<N>>(analysis, &|_| 0)? else { return Ok(None) };
    for e in random_vectors(analysis.ncols()) {
        let mut growth = memory::collect(e.zip(&given.sizes).map(|(e, &size)| Multiple::of(e).shifted(size)))?;
        factors.solve_r(analysis, &mut growth, true)?;
        if growth.iter().any(|entry| entry.scaled().exponent > limit) {
            return Ok(None);
        }
    }
    Ok(Some(memory::boxed(factors)?))
}

fn in_enough_words(analysis: &Analysis, given: &Given) -> Result<Box<dyn Thorough>> {
    // The last takes weights from one end of the doubles to the other.
    for attempt in [in_words::<4>, in_words::<10>, in_words::<24>, in_words::<70>] {
        if let Some(factors) = attempt(analysis, given)? {
            return Ok(factors);
        }
    }
    Err(error!(Numerical, "the matrix is as good as rank deficient: its condition is beyond 1e650"))
}

pub struct Extended {
    given: Given,
    quick: Option<Quick>,
    /// These are dear, so they are made when first needed.
    thorough: Mutex<Option<Box<dyn Thorough>>>,
}

impl Extended {
    /// A matrix that rounding its entries to `epsilon` could make rank deficient is an error.
    pub fn new(analysis: &Analysis, a: Csr<f64, i32>, epsilon: f64) -> Result<Self> {
        let columns = column_exponents(a.view())?;
        let (spread, sizes) = (spread_of_weights(a.view(), &columns), columns.iter().map(|column| column.largest()));
        log!("QR: in extended precision, since the rank is in doubt or the weights of the lines are 2^{spread} apart");
        let given = Given { sizes: memory::collect(sizes)?, a, spread, precision: exponent(epsilon) };
        let (quick, has_full_rank) = Quick::new(analysis, &given)?.unzip();
        if has_full_rank != Some(true) {
            check_rank(analysis, given.a.view(), epsilon)?;
        }
        let thorough = quick.is_none().then(|| in_enough_words(analysis, &given)).transpose()?;
        Ok(Self { given, quick, thorough: Mutex::new(thorough) })
    }

    /// As [`Factors::apply`], but without the residual.
    pub fn apply(&self, analysis: &Analysis, parts: Parts, x: &mut [f64]) -> Result<()> {
        if !x.iter().all(|x| x.is_finite()) {
            x.fill(f64::NAN);
            return Ok(());
        }
        if self.quick.as_ref().map_or(Ok(false), |quick| quick.apply(analysis, &self.given, parts, x))? {
            return Ok(());
        }
        let mut kept = pool::lock(&self.thorough);
        let factors = kept.take().map_or_else(|| in_enough_words(analysis, &self.given), Ok)?;
        kept.insert(factors).apply_to_doubles(analysis, parts, x)
    }
}
