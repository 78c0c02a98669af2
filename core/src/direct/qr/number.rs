//! What the factors need of an arithmetic, and three that have it: `f32`, `f64` and double-double.

use crate::kernel::scaled::normal_range;
use crate::kernel::vector::plain_dot;
use crate::runtime::memory::Zeroable;
use crate::scalar::Real;
use std::ops::{Add, Div, Mul, Neg, Sub};

pub trait Number:
    Zeroable
    + Copy
    + Default
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// 2 to plus and minus this power are normal numbers.
    const RANGE: i32;

    fn of(value: f64) -> Self;
    /// A double that is near it, and has its sign.
    fn rounded(self) -> f64;
    /// The square root of a positive number.
    fn root(self) -> Self;
    fn dot(x: &[Self], y: &[Self]) -> Self;
}

impl<R: Real> Number for R {
    const RANGE: i32 = normal_range::<R>();

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self::from_f64(value)
    }

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.as_f64()
    }

    fn root(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn dot(x: &[Self], y: &[Self]) -> Self {
        plain_dot(x, y)
    }
}

/// The unevaluated sum of two doubles, with about 104 bits (Dekker, Numer. Math. 18, 1971). The error of a sum is
/// small beside its terms, which is all that an orthogonal transformation needs.
#[derive(Clone, Copy, Default)]
pub struct DoubleDouble {
    high: f64,
    low: f64,
}

// SAFETY: two zeros are zero.
unsafe impl Zeroable for DoubleDouble {}

impl DoubleDouble {
    /// The sum of a number and a smaller correction.
    #[inline(always)]
    fn corrected(value: f64, correction: f64) -> Self {
        let high = value + correction;
        Self { high, low: correction - (high - value) }
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.high + other.high;
        let taken = sum - self.high;
        let error = (self.high - (sum - taken)) + (other.high - taken);
        Self::corrected(sum, error + (self.low + other.low))
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.high * other.high;
        let error = self.high.mul_add(other.high, -product);
        Self::corrected(product, self.high.mul_add(other.low, self.low.mul_add(other.high, error)))
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let quotient = self.high / other.high;
        Self::corrected(quotient, (self - other * Self::of(quotient)).high / other.high)
    }
}

impl Number for DoubleDouble {
    const RANGE: i32 = f64::RANGE;

    #[inline(always)]
    fn of(value: f64) -> Self {
        Self { high: value, low: 0.0 }
    }

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.high
    }

    fn root(self) -> Self {
        let root = self.high.sqrt();
        Self::corrected(root, (self - Self::of(root) * Self::of(root)).high / (2.0 * root))
    }

    #[inline(always)]
    fn dot(x: &[Self], y: &[Self]) -> Self {
        /// Independent sums, which hide the long latency of an addition.
        const LANES: usize = 8;
        let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y[..x.len()].as_chunks::<LANES>());
        let (mut high, mut low) = ([0.0; LANES], [0.0; LANES]);
        for (x, y) in x.iter().zip(y) {
            for lane in 0..LANES {
                let sum = Self { high: high[lane], low: low[lane] } + x[lane] * y[lane];
                (high[lane], low[lane]) = (sum.high, sum.low);
            }
        }
        let mut sum = Self::default();
        for lane in 0..if x.is_empty() { 0 } else { LANES } {
            sum = sum + Self { high: high[lane], low: low[lane] };
        }
        for (&x, &y) in x_rest.iter().zip(y_rest) {
            sum = sum + x * y;
        }
        sum
    }
}
