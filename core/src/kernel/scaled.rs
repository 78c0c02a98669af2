//! Numbers with an exponent of their own, for sums of products that a double cannot hold.
//! No operation here raises a floating-point flag other than inexact or underflow for finite operands.

use crate::scalar::{Real, Scalar};
use std::hint::black_box;
use std::ops::{Add, Div, Mul};

const BIAS: i32 = 1023;
const EXPONENT_BITS: u64 = 0x7ff << 52;

/// ⌊log₂|x|⌋. It is −1075 for zero, which is below that of any other number, and 1024 if `x` is not finite.
#[inline]
pub fn exponent(x: f64) -> i32 {
    let bits = x.abs().to_bits();
    if bits >> 52 == 0 { -1011 - bits.leading_zeros() as i32 } else { (bits >> 52) as i32 - BIAS }
}

/// 2ᵏ, with k held to the range of the normal numbers.
#[inline]
pub fn power_of_two(k: i32) -> f64 {
    f64::from_bits(((k.clamp(1 - BIAS, BIAS) + BIAS) as u64) << 52)
}

/// x · 2ᵏ, rounded once.
#[inline]
pub fn shifted<T: Scalar>(x: T, k: i32) -> T {
    let part = |part: T::Real| T::Real::from_f64(Scaled::new(part.as_f64(), k).nearest());
    if k == 0 { x } else { T::from_parts(part(x.re()), if T::IS_COMPLEX { part(x.im()) } else { x.im() }) }
}

/// The larger [`exponent`] of the two parts of `x`.
#[inline]
pub fn exponent_of<T: Scalar>(x: T) -> i32 {
    let of_real_part = exponent(x.re().as_f64());
    if T::IS_COMPLEX { of_real_part.max(exponent(x.im().as_f64())) } else { of_real_part }
}

/// 2 to plus and minus this power are normal numbers of `R`.
pub const fn normal_range<R: Real>() -> i32 {
    if size_of::<R>() == 4 { 126 } else { 1022 }
}

/// `fraction` · 2^`exponent`, where 1 ≤ |`fraction`| < 2 unless it is zero or not finite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scaled {
    pub fraction: f64,
    pub exponent: i32,
}

impl Scaled {
    /// x · 2ᵏ
    #[inline]
    pub fn new(x: f64, k: i32) -> Self {
        if x == 0.0 || !x.is_finite() {
            return Self { fraction: x, exponent: 0 };
        }
        let own = exponent(x);
        let bits = x.abs().to_bits() << (1 - BIAS - own).max(0);
        let fraction = f64::from_bits(bits & !EXPONENT_BITS | 1f64.to_bits()).copysign(x);
        Self { fraction, exponent: own.saturating_add(k) }
    }

    /// The product with 2ᵏ.
    pub fn shifted(self, k: i32) -> Self {
        Self::new(self.fraction, self.exponent.saturating_add(k))
    }

    /// The nearest double, which may be infinite.
    pub fn nearest(self) -> f64 {
        if self.exponent > BIAS {
            return f64::INFINITY.copysign(self.fraction);
        }
        self.fraction * power_of_two(self.exponent) * power_of_two((self.exponent.saturating_add(BIAS - 1)).min(0))
    }

    pub fn is_zero(self) -> bool {
        self.fraction == 0.0
    }

    pub fn is_finite(self) -> bool {
        self.fraction.is_finite()
    }

    pub fn abs(self) -> Self {
        Self { fraction: self.fraction.abs(), ..self }
    }

    /// The square root of the magnitude.
    pub fn sqrt(self) -> Self {
        Self::new((self.fraction.abs() * power_of_two(self.exponent & 1)).sqrt(), self.exponent >> 1)
    }

    /// Whether the magnitude is at most `bound`.
    pub fn is_within(self, bound: Self) -> bool {
        (bound + Self { fraction: -self.fraction.abs(), ..self }).fraction >= 0.0
    }
}

impl From<f64> for Scaled {
    #[inline]
    fn from(x: f64) -> Self {
        Self::new(x, 0)
    }
}

impl Add for Scaled {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other } else { self };
        }
        let top = self.exponent.max(other.exponent);
        let aligned = |term: Self| term.fraction * power_of_two(term.exponent.saturating_sub(top));
        Self::new(aligned(self) + aligned(other), top)
    }
}

impl Mul for Scaled {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.fraction * other.fraction, self.exponent.saturating_add(other.exponent))
    }
}

impl Div for Scaled {
    type Output = Self;

    /// The quotient by zero is NaN.
    fn div(self, other: Self) -> Self {
        if other.is_zero() {
            return f64::NAN.into();
        }
        // The compiler must not divide before the test.
        Self::new(self.fraction / black_box(other.fraction), self.exponent.saturating_sub(other.exponent))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_doubles_and_reaches_beyond_them() {
        let all = [0.0, 5e-324, -3e-310, f64::MIN_POSITIVE, 1e-160, 0.3, -1.0, 7.0, 1e160, -f64::MAX];
        for (a, b) in all.into_iter().flat_map(|a| all.map(|b| (a, b))) {
            let (x, y) = (Scaled::from(a), Scaled::from(b));
            assert_eq!((x.nearest(), x.sqrt().nearest(), (x + y).nearest()), (a, a.abs().sqrt(), a + b));
            assert_eq!((x.is_within(y), (x * x).sqrt().nearest()), (a.abs() <= b, a.abs()));
            assert!((a * b).is_subnormal() || (x * y).nearest() == a * b, "{a} {b}");
            assert!(b == 0.0 || (a / b).is_subnormal() || (x / y).nearest() == a / b, "{a} {b}");
        }
        assert_eq!([0.0, 5e-324, f64::MIN_POSITIVE, -3.0].map(exponent), [-1075, -1074, -1022, 1]);
    }
}
