//! Sums over dense vectors. Their order is fixed, so the result does not depend on the threads.

use crate::runtime::cpu::vectorized;
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;

/// The least entries in a part, and the most parts.
const GRAIN: usize = 4096;
const PARTS: usize = 64;
/// Independent sums, enough to hide the latency of an addition in the widest vectors.
const LANES: usize = 16;

/// The sum of `part(range)` over ranges that tile `0..len`, on several threads.
#[inline(always)]
fn in_parts<T: Scalar>(len: usize, part: impl Fn(Range<usize>) -> T + Sync) -> T {
    let each = len.div_ceil(PARTS).max(GRAIN).next_multiple_of(LANES);
    let (count, mut sums) = (len.div_ceil(each), [T::ZERO; PARTS]);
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
    sums[..count].iter().copied().sum()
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
pub fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    in_parts(
        x.len(),
        #[inline(always)]
        |range| plain_dot(&x[range.clone()], &y[range]),
    )
}

/// What [`update`] returns of the new y.
#[derive(Clone, Copy)]
pub enum Then<'a, T> {
    Nothing,
    SquaredNorm,
    Dot(&'a [T]),
}

/// y ← alpha·x + beta·y, and a sum over the result while it is in cache. A zero `beta` does not read y.
pub fn update<T: Scalar>(alpha: T, x: &[T], beta: T, y: &mut [T], then: Then<'_, T>) -> T {
    let (len, y) = (y.len(), SharedSlice::new(y));
    in_parts(
        len,
        #[inline(always)]
        |range| {
            let mut sum = T::ZERO;
            for range in super::load::chunks(range, 1024) {
                // SAFETY: the parts do not overlap.
                let (x, y) = (&x[range.clone()], unsafe { y.part(range.clone()) });
                if beta == T::ZERO {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y = alpha * x);
                } else if beta == T::ONE {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y += alpha * x);
                } else {
                    y.iter_mut().zip(x).for_each(|(y, &x)| *y = alpha * x + beta * *y);
                }
                sum += match then {
                    Then::Nothing => T::ZERO,
                    Then::SquaredNorm => plain_dot(y, y),
                    Then::Dot(other) => plain_dot(&other[range], y),
                };
            }
            sum
        },
    )
}
