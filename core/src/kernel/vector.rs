//! Sums over dense vectors. Their order is fixed, so the result does not depend on the threads.

use super::load::chunks;
use super::scaled::{Scaled, exponent};
use crate::runtime::cpu::vectorized;
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::{Real, Scalar, as_reals};
use std::ops::{Add, Range};

/// The least entries in a part, and the most parts.
const GRAIN: usize = 4096;
const PARTS: usize = 64;
/// Independent sums, enough to hide the latency of an addition in the widest vectors.
const LANES: usize = 16;
/// The entries that stay in the first-level cache between two passes.
const BLOCK: usize = 1024;

/// The sum of `part(range)` over ranges that tile `0..len`, on several threads.
#[inline(always)]
fn in_parts<T: Copy + Default + Send + Sync + Add<Output = T>>(
    len: usize,
    part: impl Fn(Range<usize>) -> T + Sync,
) -> T {
    let each = len.div_ceil(PARTS).max(GRAIN).next_multiple_of(LANES);
    let (count, mut sums) = (len.div_ceil(each), [T::default(); PARTS]);
    let (tasks, shared) = (crate::runtime::threads::parts_for(len, 2 * GRAIN).min(count), SharedSlice::new(&mut sums));
    pool::run(tasks, |task| {
        for at in count * task / tasks..count * (task + 1) / tasks {
            let sum = vectorized(
                #[inline(always)]
                || part(at * each..len.min((at + 1) * each)),
            );
            // SAFETY: each part has a sum of its own.
            unsafe { *shared.item(at) = sum };
        }
    });
    sums[..count].iter().fold(T::default(), |total, &sum| total + sum)
}

/// Σ conj(xᵢ)·yᵢ on this thread. It vectorizes where its caller does.
#[inline(always)]
pub fn plain_dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    let ((x, x_rest), (y, y_rest), mut sums) =
        (x.as_chunks::<LANES>(), y[..x.len()].as_chunks::<LANES>(), [T::ZERO; LANES]);
    for (x, y) in x.iter().zip(y) {
        for lane in 0..LANES {
            sums[lane] += x[lane].conj() * y[lane];
        }
    }
    let quarters: [T; 4] = std::array::from_fn(|k| (sums[k] + sums[k + 8]) + (sums[k + 4] + sums[k + 12]));
    x_rest
        .iter()
        .zip(y_rest)
        .fold((quarters[0] + quarters[2]) + (quarters[1] + quarters[3]), |sum, (x, &y)| sum + x.conj() * y)
}

/// Σ conj(xᵢ)·yᵢ
#[inline(never)]
pub fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    in_parts(
        x.len(),
        #[inline(always)]
        |range| plain_dot(&x[range.clone()], &y[range]),
    )
}

/// A number that is no less than the exponent of any entry, and equals the largest if that is normal.
#[inline(always)]
fn top_exponent(x: &[f64]) -> i32 {
    // Every instruction set has a maximum of short integers, and none raises a flag.
    let (words, rest) = x.as_chunks::<LANES>();
    let mut top = [0i16; 4 * LANES];
    for words in words {
        // SAFETY: the sizes agree, and any bits are integers.
        let quarters: &[i16; 4 * LANES] = unsafe { &*words.as_ptr().cast() };
        top.iter_mut().zip(quarters).for_each(|(top, quarter)| *top = (*top).max(quarter & 0x7ff0));
    }
    let leading = top.into_iter().skip(if cfg!(target_endian = "big") { 0 } else { 3 }).step_by(4);
    rest.iter().map(|&x| exponent(x)).fold(i32::from(leading.max().unwrap_or(0) >> 4) - 1023, i32::max)
}

/// Σ xᵢ·yᵢ over at most a block. Entries that could overflow, or a sum that may have underflowed, take a slow path.
/// It is NaN if an entry is not finite.
#[inline(always)]
fn scaled_dot_of_doubles(x: &[f64], y: &[f64]) -> Scaled {
    /// A block of products with exponents up to this cannot overflow, and underflow is nothing beside its inverse.
    const SAFE: i32 = 960;
    #[inline(never)]
    fn term_by_term(x: &[f64], y: &[f64]) -> Scaled {
        let terms = x.iter().zip(y).filter(|&(&x, &y)| x != 0.0 && y != 0.0);
        terms.fold(Scaled::default(), |sum, (&x, &y)| sum + Scaled::from(x) * y.into())
    }
    let top = top_exponent(x);
    let other = if std::ptr::eq(x, y) { top } else { top_exponent(y) };
    if top.max(other) == exponent(f64::INFINITY) {
        return f64::NAN.into();
    }
    if top + other <= SAFE {
        let sum = plain_dot(x, y);
        // A residual is often zero over long stretches.
        let is_zero = |x: &[f64]| x.iter().fold(0, |bits, x| bits | x.to_bits()) << 1 == 0;
        if exponent(sum) >= -SAFE || is_zero(x) || is_zero(y) {
            return sum.into();
        }
    }
    term_by_term(x, y)
}

/// The real part of Σ conj(xᵢ)·yᵢ over at most a block. Doubles hold any product of single numbers.
#[inline(always)]
fn scaled_dot_of_block<T: Scalar>(x: &[T], y: &[T]) -> Scaled {
    let (x, y) = (as_reals(x), as_reals(y));
    if size_of::<T::Real>() == size_of::<f64>() {
        // SAFETY: the real type of this size is `f64`.
        let [x, y] = [x, y].map(|all| unsafe { std::slice::from_raw_parts(all.as_ptr().cast(), all.len()) });
        return scaled_dot_of_doubles(x, y);
    }
    let mut sums = [0.0; LANES];
    for (x, y) in x.chunks(LANES).zip(y.chunks(LANES)) {
        sums.iter_mut().zip(x.iter().zip(y)).for_each(|(sum, (x, y))| *sum += x.as_f64() * y.as_f64());
    }
    sums.iter().sum::<f64>().into()
}

/// The real part of Σ conj(xᵢ)·yᵢ, without overflow or underflow.
#[inline(never)]
pub fn scaled_dot<T: Scalar>(x: &[T], y: &[T]) -> Scaled {
    in_parts(
        x.len(),
        #[inline(always)]
        |range| {
            let mut sum = Scaled::default();
            for range in chunks(range, BLOCK) {
                sum = sum + scaled_dot_of_block(&x[range.clone()], &y[range]);
            }
            sum
        },
    )
}

/// ‖x‖₂, without overflow or underflow.
pub fn norm<T: Scalar>(x: &[T]) -> Scaled {
    scaled_dot(x, x).sqrt()
}

/// What [`update`] finds out about the new y.
#[derive(Clone, Copy)]
pub enum Then<'a, T> {
    Nothing,
    SquaredNorm,
    /// The component along a vector of unit length, which cannot overflow unless ‖y‖₂ does.
    Component(&'a [T]),
}

/// The answer to a [`Then`], in the field of that name.
#[derive(Clone, Copy, Default)]
pub struct Sums<T> {
    pub squared_norm: Scaled,
    pub component: T,
}

impl<T: Scalar> Add for Sums<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { squared_norm: self.squared_norm + other.squared_norm, component: self.component + other.component }
    }
}

/// y ← alpha·x + beta·y, and a sum over the result while it is in cache. A zero `beta` does not read y.
#[inline(never)]
pub fn update<T: Scalar>(alpha: T, x: &[T], beta: T::Real, y: &mut [T], then: Then<'_, T>) -> Sums<T> {
    let (len, y) = (y.len(), SharedSlice::new(y));
    in_parts(
        len,
        #[inline(always)]
        |range| {
            let mut sums = Sums::default();
            for range in chunks(range, BLOCK) {
                // SAFETY: the parts do not overlap.
                let (x, y) = (&x[range.clone()], unsafe { y.part(range.clone()) });
                if beta == T::Real::ZERO {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y = alpha * x);
                } else if beta == T::Real::ONE {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y += alpha * x);
                } else {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y = alpha * x + y.scaled(beta));
                }
                match then {
                    Then::Nothing => {}
                    Then::SquaredNorm => sums.squared_norm = sums.squared_norm + scaled_dot_of_block(y, y),
                    Then::Component(unit) => sums.component += plain_dot(&unit[range], y),
                }
            }
            sums
        },
    )
}
