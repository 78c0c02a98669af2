//! Floating point with a fraction of `N` words (Knuth, The Art of Computer Programming 2, section 4.3.1).
//!
//! Results are cut off and not rounded, and the exponent is too wide to overflow. Only integers are used, so no
//! floating-point flag is raised.

use super::number::Number;
use crate::kernel::scaled::Scaled;
use crate::runtime::memory::Zeroable;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
pub struct Multiple<const N: usize> {
    /// The most significant first. The top bit stands for 2^`exponent`, and is set unless the number is zero.
    words: [u64; N],
    exponent: i32,
    negative: bool,
}

// SAFETY: all zeros are the number zero.
unsafe impl<const N: usize> Zeroable for Multiple<N> {}

impl<const N: usize> Default for Multiple<N> {
    fn default() -> Self {
        Self { words: [0; N], exponent: 0, negative: false }
    }
}

/// The word that starts `bits` into `high`, where `bits` is at most 64.
#[inline(always)]
fn across(high: u64, low: u64, bits: u32) -> u64 {
    ((u128::from(high) << 64 | u128::from(low)) << bits >> 64) as u64
}

impl<const N: usize> Multiple<N> {
    pub fn is_zero(self) -> bool {
        self.words[0] == 0
    }

    /// The product with 2ᵏ.
    pub fn shifted(self, k: i32) -> Self {
        Self { exponent: self.exponent.saturating_add(k), ..self }
    }

    /// Rounded to the digits of a double.
    pub fn scaled(self) -> Scaled {
        let top = self.words[0] as f64;
        Scaled::new(if self.negative { -top } else { top }, self.exponent.saturating_sub(63))
    }

    /// With its top bit set.
    #[inline(always)]
    fn normalized(mut self) -> Self {
        let Some(first) = self.words.iter().position(|&word| word != 0) else { return Self::default() };
        if first > 0 {
            self.words.rotate_left(first);
        }
        let bits = self.words[0].leading_zeros();
        let next = |k: usize| self.words.get(k + 1).copied().unwrap_or(0);
        let words = std::array::from_fn(|k| across(self.words[k], next(k), bits));
        Self { words, ..self.shifted(-((64 * first as u32 + bits) as i32)) }
    }

    /// The words of this number under a larger `exponent`.
    #[inline(always)]
    fn aligned(&self, exponent: i32) -> [u64; N] {
        let distance = exponent.abs_diff(self.exponent);
        let word = |k: usize| self.words.get(k.wrapping_sub(distance as usize / 64)).copied().unwrap_or(0);
        std::array::from_fn(|k| across(word(k.wrapping_sub(1)), word(k), 64 - distance % 64))
    }

    /// Newton's iteration from an estimate with the digits of a double. Each `step` doubles them.
    fn refined(estimate: Scaled, step: impl Fn(Self) -> Self) -> Self {
        (0..N.ilog2() + 2).fold(Self::of(estimate.fraction).shifted(estimate.exponent), |x, _| step(x))
    }
}

impl<const N: usize> Add for Multiple<N> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other } else { self };
        }
        let is_larger = (self.exponent, &self.words) >= (other.exponent, &other.words);
        let (large, small) = if is_larger { (&self, &other) } else { (&other, &self) };
        // One more bit makes room for the carry. A difference is the sum with the two's complement.
        let (exponent, opposite) = (large.exponent.saturating_add(1), self.negative != other.negative);
        let (mut words, mut carry) = (large.aligned(exponent), u128::from(opposite));
        for (word, other) in words.iter_mut().zip(small.aligned(exponent)).rev() {
            let sum = u128::from(*word) + u128::from(if opposite { !other } else { other }) + carry;
            (*word, carry) = (sum as u64, sum >> 64);
        }
        Self { words, exponent, negative: large.negative }.normalized()
    }
}

impl<const N: usize> Neg for Multiple<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { negative: !self.negative, ..self }
    }
}

impl<const N: usize> Sub for Multiple<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const N: usize> Mul for Multiple<N> {
    type Output = Self;

    /// Only the products of words that reach the upper half are formed.
    #[inline]
    fn mul(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::default();
        }
        let mut words = [0; N];
        for i in (0..N).rev() {
            let word = u128::from(self.words[i]);
            let mut carry = (word * u128::from(other.words[N - 1 - i])) >> 64;
            for k in (i + 1..N).rev() {
                let sum = word * u128::from(other.words[k - 1 - i]) + u128::from(words[k]) + carry;
                (words[k], carry) = (sum as u64, sum >> 64);
            }
            words[i] = carry as u64;
        }
        let exponent = self.exponent.saturating_add(other.exponent).saturating_add(1);
        Self { words, exponent, negative: self.negative != other.negative }.normalized()
    }
}

impl<const N: usize> Div for Multiple<N> {
    type Output = Self;

    /// The divisor is not zero.
    fn div(self, other: Self) -> Self {
        self * Self::refined(Scaled::from(1.0) / other.scaled(), |x| x + x * (Self::of(1.0) - other * x))
    }
}

impl<const N: usize> Number for Multiple<N> {
    const RANGE: i32 = f64::RANGE;

    /// The value is finite.
    fn of(value: f64) -> Self {
        let (Scaled { fraction, exponent }, mut words) = (Scaled::from(value), [0; N]);
        words[0] = if value == 0.0 { 0 } else { fraction.to_bits() << 11 | 1 << 63 };
        Self { words, exponent, negative: value < 0.0 }
    }

    /// Beyond the range of the doubles it is near their end, so that only zero gives zero.
    fn rounded(self) -> f64 {
        let near = self.scaled();
        Scaled { exponent: near.exponent.clamp(-Self::RANGE, Self::RANGE), ..near }.nearest()
    }

    fn root(self) -> Self {
        let step = |x: Self| x + (x * (Self::of(1.0) - self * x * x)).shifted(-1);
        self * Self::refined(Scaled::from(1.0) / self.scaled().sqrt(), step)
    }

    fn dot(x: &[Self], y: &[Self]) -> Self {
        x.iter().zip(y).fold(Self::default(), |sum, (&x, &y)| sum + x * y)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn has_all_its_bits<const N: usize>() {
        let (mut rng, of) = (fastrand::Rng::with_seed(N as u64), Multiple::<N>::of);
        for _ in 0..200 {
            let [a, b] = [0; 2].map(|_| (rng.f64() - 0.5) * 2f64.powi(rng.i32(-70..70)));
            let found = [of(a) + of(b), of(a) - of(b), of(a) * of(b), of(a) / of(b), of(a.abs()).root()];
            for (found, exact) in found.into_iter().zip([a + b, a - b, a * b, a / b, a.abs().sqrt()]) {
                assert!((found.rounded() - exact).abs() <= f64::EPSILON * exact.abs(), "{a} and {b}");
            }
            let (quotient, root) = (of(a) / of(b), of(a.abs()).root());
            for error in [quotient * of(b) - of(a), root * root - of(a.abs())] {
                assert!(error.is_zero() || error.exponent - of(a).exponent < 12 - 64 * N as i32, "{a} and {b}");
            }
        }
    }

    #[test]
    fn arithmetic_agrees_with_doubles_and_goes_beyond_them() {
        has_all_its_bits::<4>();
        has_all_its_bits::<10>();
        has_all_its_bits::<70>();
    }
}
