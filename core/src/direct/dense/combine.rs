//! Linear combinations of the columns of a front.

use super::Columns;
use crate::kernel::simd::Vector;
use crate::scalar::Scalar;
use std::ops::Range;

/// `to[rows] ← from[rows] + Σ factors[c] · L[rows, first + c]`
#[inline(always)]
pub unsafe fn combine<T: Scalar, V: Vector<T>>(
    l: Columns<T>,
    first: usize,
    factors: &[T],
    rows: Range<usize>,
    from: *const T,
    to: *mut T,
) {
    #[inline(always)]
    unsafe fn vectors<T: Scalar, V: Vector<T>, const N: usize>(
        l: Columns<T>,
        first: usize,
        factors: &[T],
        i: usize,
        lanes: usize,
        from: *const T,
        to: *mut T,
    ) {
        unsafe {
            let (mut sums, mut entry, mut step) = ([V::zero(); N], l.at(i, first), l.step(first));
            for v in 0..N {
                sums[v] =
                    if lanes == V::LEN { V::load(from.add(i + v * V::LEN)) } else { V::load_first(from.add(i), lanes) };
            }
            for &factor in factors {
                for v in 0..N {
                    let column =
                        if lanes == V::LEN { V::load(entry.add(v * V::LEN)) } else { V::load_first(entry, lanes) };
                    sums[v] = column.scale_add(factor, sums[v]);
                }
                (entry, step) = (entry.wrapping_add(step), step.wrapping_sub(1));
            }
            for v in 0..N {
                if lanes == V::LEN {
                    sums[v].store(to.add(i + v * V::LEN))
                } else {
                    sums[v].store_first(to.add(i), lanes)
                }
            }
        }
    }
    let mut i = rows.start;
    unsafe {
        while i + 4 * V::LEN <= rows.end {
            vectors::<T, V, 4>(l, first, factors, i, V::LEN, from, to);
            i += 4 * V::LEN;
        }
        while i + V::LEN <= rows.end {
            vectors::<T, V, 1>(l, first, factors, i, V::LEN, from, to);
            i += V::LEN;
        }
        if i < rows.end {
            vectors::<T, V, 1>(l, first, factors, i, rows.end - i, from, to);
        }
    }
}
