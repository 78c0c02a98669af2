//! The four precisions: real and complex, single and double.

use crate::runtime::memory::Zeroable;
use num_complex::Complex;
use num_traits::{Float, NumAssign};
use std::fmt::{Debug, Display, LowerExp};
use std::iter::Sum;
use std::ops::Neg;

/// `f32`, `f64`, `Complex32` or `Complex64`. The trait is sealed.
pub trait Scalar:
    Zeroable + Copy + Default + Debug + Display + Send + Sync + NumAssign + Neg<Output = Self> + Sum + 'static
{
    /// The type of the real and imaginary parts.
    type Real: Real;
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;
    /// Whether there is an imaginary part.
    const IS_COMPLEX: bool;

    /// `re + i·im`; a real type drops `im`.
    fn from_parts(re: Self::Real, im: Self::Real) -> Self;
    /// The real part.
    fn re(self) -> Self::Real;
    /// The imaginary part.
    fn im(self) -> Self::Real;

    /// `re + 0i`.
    #[inline(always)]
    fn from_real(re: Self::Real) -> Self {
        Self::from_parts(re, Self::Real::ZERO)
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conj(self) -> Self {
        Self::from_parts(self.re(), -self.im())
    }

    /// The modulus.
    #[inline(always)]
    fn modulus(self) -> Self::Real {
        if Self::IS_COMPLEX { self.re().hypot(self.im()) } else { self.re().abs() }
    }

    /// The nearest value of another precision; a real type drops the imaginary part.
    #[inline(always)]
    fn convert<U: Scalar>(self) -> U {
        U::from_parts(U::Real::from_f64(self.re().as_f64()), U::Real::from_f64(self.im().as_f64()))
    }

    /// The conjugate if `conjugate`, else the value.
    #[doc(hidden)]
    #[inline(always)]
    fn conj_if(self, conjugate: bool) -> Self {
        if conjugate { self.conj() } else { self }
    }

    /// The product with a real number.
    #[doc(hidden)]
    #[inline(always)]
    fn scaled(self, by: Self::Real) -> Self {
        Self::from_parts(self.re() * by, self.im() * by)
    }

    /// The square of the modulus.
    #[doc(hidden)]
    #[inline(always)]
    fn modulus_squared(self) -> Self::Real {
        if Self::IS_COMPLEX { self.re() * self.re() + self.im() * self.im() } else { self.re() * self.re() }
    }

    /// Whether no part is infinite or NaN.
    #[doc(hidden)]
    #[inline(always)]
    fn finite(self) -> bool {
        // `is_finite` becomes a vector comparison that Valgrind 3.19 gets wrong for NaN.
        self.re().abs() <= Self::Real::max_value() && self.im().abs() <= Self::Real::max_value()
    }

    /// `self / by`, by Smith's method for complex numbers: the `/` operator squares `by` and overflows early.
    #[doc(hidden)]
    #[inline]
    fn divided(self, by: Self) -> Self {
        let (a, b, c, d) = (self.re(), self.im(), by.re(), by.im());
        if !Self::IS_COMPLEX {
            return Self::from_real(a / c);
        }
        if d == Self::Real::ZERO {
            return Self::from_parts(quotient(a, c), quotient(b, c));
        }
        // Multiplying both numbers by −i makes the real part of the divisor the larger.
        let (a, b, c, d) = if c.abs() >= d.abs() { (a, b, c, d) } else { (b, -a, d, -c) };
        let ratio = quotient(d, c);
        let scale = c + d * ratio;
        Self::from_parts(quotient(a + b * ratio, scale), quotient(b - a * ratio, scale))
    }
}

/// `x`, which the compiler must have by itself at this very place. It knows nothing of floating-point flags: left
/// alone, it computes before the test that guards a computation, and joins two numbers in a vector whose spare lanes
/// hold anything.
#[inline(always)]
pub(crate) fn pinned<R: Real>(x: R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        macro_rules! through_register {
            ($real:ty) => {
                // SAFETY: `R` is this type, and there is no instruction.
                unsafe {
                    let mut same: $real = std::mem::transmute_copy(&x);
                    std::arch::asm!("/* {} */", inout(xmm_reg) same, options(nomem, nostack, preserves_flags));
                    std::mem::transmute_copy(&same)
                }
            };
        }
        if const { size_of::<R>() == 4 } { through_register!(f32) } else { through_register!(f64) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(x)
}

/// `a / b`, computed only if and where it is asked for.
#[inline(always)]
fn quotient<R: Real>(a: R, b: R) -> R {
    pinned(a / pinned(b))
}

/// `sum + entry`, computed only if and where it is asked for: for an entry among others that are to be ignored.
#[inline(always)]
pub(crate) fn sum_with<T: Scalar>(sum: T, entry: T) -> T {
    let im = if T::IS_COMPLEX { pinned(sum.im() + pinned(entry.im())) } else { T::Real::ZERO };
    T::from_parts(pinned(sum.re() + pinned(entry.re())), im)
}

/// The real numbers in a scalar.
#[inline(always)]
pub const fn parts<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 2 } else { 1 }
}

/// The real and imaginary parts of `values`, in turn.
#[inline(always)]
pub fn as_reals<T: Scalar>(values: &[T]) -> &[T::Real] {
    // SAFETY: a scalar is laid out as an array of its parts.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len() * parts::<T>()) }
}

#[inline(always)]
pub fn as_reals_mut<T: Scalar>(values: &mut [T]) -> &mut [T::Real] {
    // SAFETY: as above.
    unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), values.len() * parts::<T>()) }
}

/// `f32` or `f64`. The trait is sealed.
pub trait Real: Scalar<Real = Self> + Float + LowerExp {
    /// The nearest value.
    fn from_f64(value: f64) -> Self;
    /// The same value.
    fn as_f64(self) -> f64;
}

macro_rules! impl_real {
    ($($real:ty),*) => {$(
        impl Scalar for $real {
            type Real = Self;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const IS_COMPLEX: bool = false;

            #[inline(always)]
            fn from_parts(re: Self, _im: Self) -> Self {
                re
            }

            #[inline(always)]
            fn re(self) -> Self {
                self
            }

            #[inline(always)]
            fn im(self) -> Self {
                0.0
            }
        }

        impl Real for $real {
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }
        }
    )*};
}

impl_real!(f32, f64);

impl<R: Real> Scalar for Complex<R> {
    type Real = R;
    const ZERO: Self = Self::new(R::ZERO, R::ZERO);
    const ONE: Self = Self::new(R::ONE, R::ZERO);
    const IS_COMPLEX: bool = true;

    #[inline(always)]
    fn from_parts(re: R, im: R) -> Self {
        Self::new(re, im)
    }

    #[inline(always)]
    fn re(self) -> R {
        self.re
    }

    #[inline(always)]
    fn im(self) -> R {
        self.im
    }
}
