//! What the unit tests share.

mod guard;

pub use guard::guarded;

use crate::scalar::{Real, Scalar};
use num_complex::Complex64;

/// A value with both parts uniform in [-1, 1).
pub fn random<T: Scalar>(rng: &mut fastrand::Rng) -> T {
    Complex64::new(2.0 * rng.f64() - 1.0, 2.0 * rng.f64() - 1.0).convert()
}

/// The machine epsilon of `T`.
pub fn epsilon<T: Scalar>() -> f64 {
    <T::Real as num_traits::Float>::epsilon().as_f64()
}
