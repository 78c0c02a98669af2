//! Which pivots are acceptable, and what becomes of those that are zero.

use super::dense::size;
use super::kind::Kind;
use crate::scalar::{Real, Scalar};
use num_traits::Float;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pivoting {
    /// The diagonal, in a matrix that is known to need nothing else.
    Diagonal,
    /// A pivot must not be much smaller than the rest of its column (Duff and Reid, 1983).
    Threshold,
    /// Nearly partial pivoting. In an unsymmetric matrix the pivot must be large in its row too, as in rook pivoting.
    Strict,
    /// A low threshold, under which a quasi-definite matrix needs hardly a delay (Gill, Saunders and Shinnerl, 1996).
    Lenient,
    /// Between the usual threshold and the lenient one, for a matrix whose entries grow too much under that.
    Moderate,
    /// A pivot is refused only if it would cost half of the digits.
    Relaxed,
    /// As `Relaxed`, but no pivot is delayed: one that is too small is raised (Li and Demmel, 1998).
    Static,
}

/// May replace the pivot at a position, and says whether it did.
pub type Hook<'a, T> = &'a (dyn Fn(usize, &mut T) -> bool + Sync);

/// Sizes refer to a matrix whose largest entries are near 1.
#[derive(Clone, Copy)]
pub struct Rules<'a, T: Scalar> {
    pub kind: Kind,
    /// No entry of L may exceed the inverse of this.
    pub threshold: T::Real,
    /// The diagonal entry is taken without a search if it is this part of the largest in its column.
    pub diagonal_threshold: T::Real,
    /// No entry of U may exceed the inverse of this, unless it is 0.
    pub row_threshold: T::Real,
    /// Whether a pivot below `threshold` is raised instead of delayed, and the sign that a zero then gets.
    pub is_static: bool,
    pub static_sign: T::Real,
    /// A pivot up to this size is counted as a sign of singularity.
    pub tiny: T::Real,
    /// A column up to this size is rounding error.
    pub noise: T::Real,
    /// What a zero pivot becomes.
    pub replacement: T::Real,
    pub hook: Option<Hook<'a, T>>,
    /// The position that slots count from.
    pub first: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// The pivots that were too small to tell from zero, or were changed.
    pub tiny: usize,
    /// Those within rounding error of zero that ended positive, and those that ended negative.
    pub zeros: [usize; 2],
    /// The zero pivots that were replaced, and the small ones that static pivoting raised.
    pub replaced: usize,
    pub raised: usize,
    pub hooked: bool,
    /// The position of a pivot that is not positive, in a matrix said to be definite.
    pub indefinite_at: Option<usize>,
}

impl Tally {
    pub fn and(self, other: Self) -> Self {
        Self {
            tiny: self.tiny + other.tiny,
            zeros: [0, 1].map(|sign| self.zeros[sign] + other.zeros[sign]),
            replaced: self.replaced + other.replaced,
            raised: self.raised + other.raised,
            hooked: self.hooked | other.hooked,
            indefinite_at: self.indefinite_at.into_iter().chain(other.indefinite_at).min(),
        }
    }
}

impl<T: Scalar> Rules<'_, T> {
    /// `perturbation` is the size that the caller wants for a zero pivot.
    pub fn new(kind: Kind, pivoting: Pivoting, order: usize, perturbation: f64) -> Self {
        let (epsilon, single) = (T::Real::epsilon().as_f64(), size_of::<T::Real>() == 4);
        // What is left of a zero pivot grows with the number of roundings.
        let roundings = (order + 450).min(if single { 100 } else { 50_000 });
        let noise = (4.0 * epsilon).min(perturbation.max(1e-30) * 1e4);
        // Single precision has fewer digits to lose to growth. An unsymmetric front can do better than its diagonal
        // cheaply, so it asks more of that.
        let usual = if single { 0.05 } else { 0.01 };
        let [threshold, diagonal_threshold, row_threshold] = match (pivoting, kind) {
            (Pivoting::Diagonal, _) => [0.0; 3],
            (Pivoting::Threshold, Kind::General) => [usual, 0.1, 0.0],
            (Pivoting::Threshold, _) => [usual, usual, 0.0],
            (Pivoting::Strict, Kind::General) => [0.5, 0.9, 0.05],
            (Pivoting::Strict, _) => [0.25, 0.25, 0.0],
            (Pivoting::Lenient, _) => [1e-7, 1e-7, 0.0],
            (Pivoting::Moderate, _) => [1e-4, 1e-4, 0.0],
            (Pivoting::Relaxed | Pivoting::Static, _) => [epsilon.sqrt(), epsilon.sqrt(), 0.0],
        }
        .map(T::Real::from_f64);
        // Raised pivots leave errors of their own size in the rest.
        let noise = if pivoting == Pivoting::Static { epsilon.sqrt() } else { noise };
        Self {
            kind,
            threshold,
            diagonal_threshold,
            row_threshold,
            is_static: pivoting == Pivoting::Static,
            static_sign: -T::Real::ONE,
            tiny: T::Real::from_f64((roundings as f64 * epsilon).min(1e3 * perturbation).max(4.0 * epsilon).max(noise)),
            noise: T::Real::from_f64(noise),
            replacement: T::Real::from_f64(perturbation.max(16.0 * noise)),
            hook: None,
            first: 0,
        }
    }

    /// Whether a pivot is not tiny, and is positive if the matrix is said to be definite.
    #[inline(always)]
    pub fn is_clear_of_zero(&self, pivot: T) -> bool {
        (if self.kind == Kind::Definite { pivot.re() } else { size(pivot) }) > self.tiny
    }

    /// The pivot to divide by, or `None` if it shows a definite matrix not to be. `largest` is the largest entry
    /// that it must answer for, or 0 if it has passed the threshold already.
    #[inline(always)]
    pub fn settle(&self, slot: u32, pivot: T, largest: T::Real, tally: &mut Tally) -> Option<T> {
        if self.is_clear_of_zero(pivot) && size(pivot) >= self.threshold * largest && self.hook.is_none() {
            return Some(pivot);
        }
        self.settle_doubtful(self.first + slot as usize, pivot, largest, tally)
    }

    #[inline(never)]
    fn settle_doubtful(&self, position: usize, mut pivot: T, mut largest: T::Real, tally: &mut Tally) -> Option<T> {
        let hooked = self.hook.is_some_and(|hook| hook(position, &mut pivot));
        let noise = if hooked { T::Real::ZERO } else { self.noise };
        if self.kind == Kind::Definite && pivot.re().partial_cmp(&noise).is_none_or(|order| order.is_le()) {
            tally.indefinite_at = Some(position);
            return None;
        }
        if hooked {
            (tally.hooked, largest) = (true, T::Real::ZERO);
        }
        let (size, least) = (size(pivot), self.threshold * largest);
        tally.tiny += usize::from(hooked || size <= self.tiny || size < least);
        // Even a pivot of one rounding error is kept: inverse iteration wants it. Far below that, it is no number at all.
        let is_zero = size <= noise / T::Real::from_f64(256.0);
        let sign = if pivot.re() < T::Real::ZERO { -T::Real::ONE } else { T::Real::ONE };
        if self.is_static && size < least.max(noise) {
            tally.raised += 1;
            return Some(T::from_real(least.max(noise) * if is_zero { self.static_sign } else { sign }));
        }
        tally.zeros[usize::from(sign < T::Real::ZERO)] += usize::from(size <= noise);
        if is_zero || size < least.min(self.replacement) {
            tally.replaced += 1;
            return Some(T::from_real(sign * self.replacement));
        }
        Some(pivot)
    }
}
