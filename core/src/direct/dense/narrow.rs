//! Triangular solves with one vector and a front of a few columns. Most fronts are such, and their time goes into
//! mispredicted branches; with the width a constant, only the loop over the passed rows has one.

use super::Columns;
use crate::kernel::simd::{build, stay_rolled};
use crate::scalar::Scalar;

/// The largest front for these kernels. Vector instructions win on a larger one.
pub const WIDEST: usize = 8;
pub const TALLEST: usize = 64;

/// Evaluates the body with the constant `W` equal to a width from 1 to [`WIDEST`].
macro_rules! by_narrow_width {
    ($width:expr, |$name:ident| $body:expr) => {
        by_narrow_width!($width, $name, $body, 1 2 3 4 5 6 7 8)
    };
    ($width:expr, $name:ident, $body:expr, $($each:literal)*) => {
        match $width {
            $($each => {
                const $name: usize = $each;
                $body
            })*
            _ => unreachable!("a front has columns, and this one is narrow"),
        }
    };
}
pub(crate) use by_narrow_width;

/// Returns L₁⁻¹·x for the unit triangle L₁, and takes its product with passed row `k` of L from `*passed(k)`.
#[inline(always)]
pub unsafe fn forward<T: Scalar, const W: usize>(
    l: Columns<T>,
    mut x: [T; W],
    passed: impl Fn(usize) -> *mut T,
) -> [T; W] {
    let columns: [*mut T; W] = build(|c| l.at(0, c));
    let entry = |i: usize, c: usize| unsafe { *columns[c].wrapping_add(i) };
    for i in 1..W {
        x[i] = (0..i).fold(x[i], |sum, c| sum - entry(i, c) * x[c]);
    }
    for i in W..l.height {
        stay_rolled();
        let sum = (1..W).fold(entry(i, 0) * x[0], |sum, c| sum + entry(i, c) * x[c]);
        unsafe { *passed(i - W) -= sum };
    }
    x
}

/// The first `W` entries of L⁻ᵀ·y, or of L⁻ᴴ·y if `conjugate`, where y is x followed by the values of `passed`.
#[inline(always)]
pub unsafe fn backward<T: Scalar, const W: usize>(
    l: Columns<T>,
    mut x: [T; W],
    passed: impl Fn(usize) -> T,
    conjugate: bool,
) -> [T; W] {
    let columns: [*mut T; W] = build(|c| l.at(0, c));
    let entry = |i: usize, c: usize| unsafe { *columns[c].wrapping_add(i) }.conj_if(T::IS_COMPLEX && conjugate);
    for i in W..l.height {
        stay_rolled();
        let known = passed(i - W);
        (0..W).for_each(|c| x[c] -= entry(i, c) * known);
    }
    for i in (1..W).rev() {
        let known = x[i];
        (0..i).for_each(|c| x[c] -= entry(i, c) * known);
    }
    x
}
