//! Powers of two for the rows and the columns, such that the largest entries of R·A·C are near 1.
//! They change no rounding error: they only decide which pivots are chosen, and what counts as small.

use super::analysis::Analysis;
use super::dense::size;
use super::kind::Kind;
use super::matching::{self, Exponents, WEAK};
use super::sides::ROWS;
use super::values::Values;
use crate::error::Result;
use crate::kernel::scaled;
use crate::runtime::{memory, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// Ruiz's iteration halves the exponents of the maxima in each sweep, so this many cover the range of doubles.
const SWEEPS: usize = 12;
/// Scales that were found for other values serve if they leave the largest entry of each row and column in this range.
const BALANCED: std::ops::RangeInclusive<f64> = 1.0 / 64.0..=16.0;

/// The columns that are worth a thread.
const GRAIN: usize = 4096;

/// Units that are no more than this factor apart count as one.
const ONE_UNIT: f64 = 64.0;

/// By position, for the rows and for the columns. A symmetric matrix has only the first.
#[derive(Default)]
pub struct Scales<R>(pub [Vec<R>; 2]);

/// ⌊log₂ `size`⌋, or 0 for zero.
#[inline(always)]
fn exponent<R: Real>(size: R) -> i32 {
    if size > R::ZERO { scaled::exponent(size.as_f64()) } else { 0 }
}

/// The largest exponent of a scale.
#[inline(always)]
pub fn widest<R: Real>() -> i32 {
    scaled::normal_range::<R>() - 2
}

#[inline(always)]
fn power_of_two<R: Real>(exponent: i32) -> R {
    R::from_f64(scaled::power_of_two(exponent.clamp(-widest::<R>(), widest::<R>())))
}

/// The exponent of the power of two nearest to 1/√`size`.
#[inline(always)]
fn inverse_root<R: Real>(size: R) -> i32 {
    -(exponent(size) + 1).div_euclid(2)
}

impl<R: Real> Scales<R> {
    /// The scales of the rows, or of the columns.
    #[inline(always)]
    pub fn of(&self, side: usize) -> &[R] {
        &self.0[if self.0[1].is_empty() { 0 } else { side }]
    }

    pub fn ones(analysis: &Analysis) -> Result<Self> {
        let side =
            |side: usize| memory::filled(if side < analysis.kind.sides() { analysis.order() } else { 0 }, R::ONE);
        Ok(Self([side(0)?, side(1)?]))
    }

    fn maxima<T: Scalar<Real = R>>(&self, analysis: &Analysis, values: &Values<T>, into: &mut Self) {
        values.maxima(analysis, [self.of(0), self.of(1)], &mut into.0);
    }

    /// Jacobi's scaling, which makes the diagonal near 1, if the matrix needs no pivoting: that is, if it is said to
    /// be definite or is diagonally dominant. The flag tells whether it is dominant.
    pub fn without_pivoting<T: Scalar<Real = R>>(
        analysis: &Analysis,
        values: &Values<T>,
    ) -> Result<Option<(Self, bool)>> {
        let (diagonal, dominant) = match dominant_diagonal(analysis, values)? {
            Some(diagonal) => (diagonal, true),
            None if analysis.kind == Kind::Definite => {
                let mut diagonal = memory::zeroed(analysis.order())?;
                pool::fill(&mut diagonal, GRAIN, |j| values.diagonal(analysis, j));
                (diagonal, false)
            }
            None => return Ok(None),
        };
        let scales = memory::collect(diagonal.iter().map(|&entry| power_of_two(inverse_root(size(entry)))))?;
        Ok(Some((Self([scales, Vec::new()]), dominant)))
    }

    /// Equilibrates in the maximum norm.
    pub fn equilibrating<T: Scalar<Real = R>>(analysis: &Analysis, values: &Values<T>) -> Result<Self> {
        if analysis.kind == Kind::General { Self::in_turn(analysis, values) } else { Self::ruiz(analysis, values) }
    }

    /// Ruiz's iteration (2001), which keeps symmetry.
    fn ruiz<T: Scalar<Real = R>>(analysis: &Analysis, values: &Values<T>) -> Result<Self> {
        let (mut scales, mut maxima) = (Self::ones(analysis)?, Self::ones(analysis)?);
        for _ in 0..SWEEPS {
            scales.maxima(analysis, values, &mut maxima);
            let mut largest_change = 0;
            for (scale, &most) in scales.0[0].iter_mut().zip(&maxima.0[0]) {
                let change = inverse_root(most * *scale);
                (*scale, largest_change) = (power_of_two(exponent(*scale) + change), change.abs().max(largest_change));
            }
            if largest_change <= 2 {
                break;
            }
        }
        Ok(scales)
    }

    /// Scales the rows and then the columns, or the reverse. Either undoes any units of the side that it takes first;
    /// the one with the larger product of scales is nearer to the scaling of a matching, which has the largest.
    fn in_turn<T: Scalar<Real = R>>(analysis: &Analysis, values: &Values<T>) -> Result<Self> {
        let (mut first, mut second) = (Self::ones(analysis)?, Self::ones(analysis)?);
        second.maxima(analysis, values, &mut first);
        first.invert();
        first.maxima(analysis, values, &mut second);
        second.invert();
        let total =
            |scales: [&[R]; 2]| scales.into_iter().flatten().map(|&scale| i64::from(exponent(scale))).sum::<i64>();
        let later = usize::from(total([first.of(0), second.of(1)]) >= total([second.of(0), first.of(1)]));
        std::mem::swap(&mut first.0[later], &mut second.0[later]);
        Ok(first)
    }

    fn invert(&mut self) {
        self.0.iter_mut().flatten().for_each(|most| *most = power_of_two(-exponent(*most)));
    }

    /// The scales with these exponents, if the precision holds them. Unless they are `current`, that is, found for
    /// these very values, they must also be seen to equilibrate them.
    pub fn from_exponents<T: Scalar<Real = R>>(
        analysis: &Analysis,
        values: &Values<T>,
        exponents: &Exponents,
        current: bool,
    ) -> Result<Option<Self>> {
        if !is_usable::<R>(exponents) {
            return Ok(None);
        }
        let (mut scales, general) = (Self::ones(analysis)?, analysis.kind == Kind::General);
        let of = |side: usize, name: u32| i32::from(exponents[side][name as usize]);
        for (side, (scales, names)) in scales.0.iter_mut().zip(analysis.names()).enumerate() {
            for (scale, &name) in scales.iter_mut().zip(names) {
                *scale = power_of_two(if general { of(side, name) } else { (of(0, name) + of(1, name)) / 2 });
            }
        }
        if analysis.eliminated < analysis.order() {
            scales.fit_border(analysis, values)?;
        }
        Ok((current || scales.balance(analysis, values)?).then_some(scales))
    }

    /// Scales the rows and columns of an unfactored Schur complement, which no matching covers.
    fn fit_border<T: Scalar<Real = R>>(&mut self, analysis: &Analysis, values: &Values<T>) -> Result<()> {
        let mut maxima = Self::ones(analysis)?;
        self.maxima(analysis, values, &mut maxima);
        maxima.invert();
        for (scales, fitted) in self.0.iter_mut().zip(&maxima.0).take(analysis.kind.sides()) {
            scales[analysis.interior..].copy_from_slice(&fitted[analysis.interior..]);
        }
        Ok(())
    }

    fn balance<T: Scalar<Real = R>>(&self, analysis: &Analysis, values: &Values<T>) -> Result<bool> {
        let mut maxima = Self::ones(analysis)?;
        self.maxima(analysis, values, &mut maxima);
        let mut all = self.0.iter().flatten().zip(maxima.0.iter().flatten());
        Ok(all.all(|(&scale, &most)| most == R::ZERO || BALANCED.contains(&(scale * most).as_f64())))
    }

    /// Whether the largest scaled entry of each row and column is of about one size in both matrices.
    pub fn suit_alike<T: Scalar<Real = R>>(&self, analysis: &Analysis, both: [&Values<T>; 2]) -> Result<bool> {
        let (mut old, mut new) = (Self::ones(analysis)?, Self::ones(analysis)?);
        self.maxima(analysis, both[0], &mut old);
        self.maxima(analysis, both[1], &mut new);
        Ok(old
            .0
            .iter()
            .flatten()
            .zip(new.0.iter().flatten())
            .all(|(&old, &new)| BALANCED.contains(&(new / old).as_f64())))
    }

    /// Whether no diagonal entry is weak. The scaling is then nearly that of a matching.
    pub fn has_strong_diagonal<T: Scalar<Real = R>>(&self, analysis: &Analysis, values: &Values<T>) -> bool {
        let scaled = |j: usize| size(values.diagonal(analysis, j)) * self.of(0)[j] * self.of(1)[j];
        (0..analysis.eliminated).all(|j| scaled(j).as_f64() >= WEAK)
    }

    /// Whether the rows, or the columns, come in different units.
    pub fn are_mixed(&self) -> bool {
        self.0.iter().any(|scales| {
            let wider = |(least, most): (R, R), &scale: &R| {
                (if scale < least { scale } else { least }, if scale > most { scale } else { most })
            };
            let (least, most) = scales.iter().fold((R::max_value(), R::ZERO), wider);
            most.as_f64() / ONE_UNIT > least.as_f64()
        })
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|scales| size_of_val(&scales[..])).sum()
    }
}

/// Whether `exponents` scale at all, and the precision holds their powers.
pub fn is_usable<R: Real>(exponents: &Exponents) -> bool {
    (1..=widest::<R>()).contains(&matching::width(exponents))
}

/// Skeel's scaling (1979), under which partial pivoting is stable for each component of a solution x: the rows are
/// divided by `magnitudes`, which is |A|·|x|. The columns are then equilibrated.
pub fn for_solution<T: Scalar>(analysis: &Analysis, values: &Values<T>, magnitudes: &[T::Real]) -> Result<Exponents> {
    let (mut scales, mut maxima) = (Scales::<T::Real>::ones(analysis)?, Scales::ones(analysis)?);
    scales.0[0].iter_mut().zip(magnitudes).for_each(|(scale, &size)| *scale = power_of_two(-exponent(size)));
    scales.maxima(analysis, values, &mut maxima);
    maxima.invert();
    let by_name = |scales: &[T::Real], names: &[u32]| {
        let mut exponents = memory::zeroed::<i16>(names.len())?;
        names.iter().zip(scales).for_each(|(&name, &scale)| exponents[name as usize] = exponent(scale) as i16);
        Ok::<_, crate::Error>(exponents)
    };
    Ok([by_name(scales.of(0), analysis.names()[0])?, by_name(maxima.of(1), analysis.names()[1])?])
}

/// The diagonal, if it dominates all rows or all columns of the diagonal blocks by more than rounding could undo.
/// Such a matrix is nonsingular, and elimination needs no pivoting (Wilkinson, 1961).
fn dominant_diagonal<T: Scalar>(analysis: &Analysis, values: &Values<T>) -> Result<Option<Vec<T>>> {
    let (n, general) = (analysis.order(), analysis.kind == Kind::General);
    let share = 1.0 - 4.0 * T::Real::epsilon().as_f64().sqrt();
    if analysis.is_triangular() {
        let diagonal = memory::collect((0..n).map(|j| values.side(analysis, ROWS).of(j).map(|entry| entry.1).sum()))?;
        return Ok((!diagonal.contains(&T::ZERO)).then_some(diagonal));
    }
    let (mut diagonal, mut failed) = (memory::zeroed::<T>(n)?, [false, !general]);
    let mut sums = [memory::zeroed::<f64>(n)?, memory::zeroed(if general { n } else { 0 })?];
    let below = |sum: f64, entry: T| sum < share * entry.modulus().as_f64();
    for side in values.sides(analysis, false) {
        let (along, across) = if side.mirrored { (0, 0) } else { side.directions() };
        for j in 0..n {
            let (mut own, mut entry, others) = (0.0, diagonal[j], &mut sums[across][..]);
            for (i, value) in side.of(j) {
                let size = if i == j { 0.0 } else { size(value).as_f64() };
                (own, others[i], entry) = (own + size, others[i] + size, if i == j { entry + value } else { entry });
            }
            (sums[along][j], diagonal[j]) = (sums[along][j] + own, entry);
            if !side.lists.span(j).is_empty() {
                (0..analysis.kind.sides()).for_each(|direction| failed[direction] |= !below(sums[direction][j], entry));
                if failed == [true; 2] {
                    return Ok(None);
                }
            }
        }
    }
    let dominates = |sums: &Vec<f64>| sums.iter().zip(&diagonal).all(|(&sum, &entry)| below(sum, entry));
    Ok(sums[..analysis.kind.sides()].iter().any(dominates).then_some(diagonal))
}
