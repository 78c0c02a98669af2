//! Rows of a product on a stencil. Each is the one before it moved right, so a term has the same place in all of them, and
//! its factors lie at even strides. One loop then adds it to many rows, and reads no column.

use super::terms::{Factor, Terms};
use crate::index::Index;
use crate::kernel::simd::stay_rolled;
use crate::scalar::Scalar;
use std::ops::Range;

/// Fewer rows than this do not repay finding the places.
pub const FEWEST_ROWS: usize = 4;
/// The bytes of the rows that are summed together, which stay in the first-level cache.
const HELD: usize = if cfg!(test) { 1 << 10 } else { 12 << 10 };

/// Writes the `values` of some `rows`, each of which lies one right of the row before. The first has these `columns`, at
/// least one, and `places` has room for all. Each sum has the order that it has in one row by itself.
#[inline(never)]
pub unsafe fn fill<T: Scalar, I: Index>(
    terms: Terms<T, I>,
    rows: Range<usize>,
    columns: &[I],
    places: &mut [I],
    values: &mut [T],
) {
    let (Terms { a, b, .. }, len) = (terms, columns.len());
    columns.iter().enumerate().for_each(|(place, j)| places[j.offset(0)] = I::cast(place));
    let each = rows.len().div_ceil(rows.len().div_ceil((HELD / size_of::<T>() / len).max(FEWEST_ROWS)));
    for (skipped, values) in (0..).step_by(each).zip(values[..rows.len() * len].chunks_mut(each * len)) {
        let (count, own) = (values.len() / len, unsafe { a.span(rows.start) });
        values.fill(T::ZERO);
        for position in own.clone() {
            unsafe {
                let k = a.column(position) - a.base;
                let strides = [own.len(), b.span(k).len(), len];
                let factors = a.values.wrapping_offset(position).add(skipped * strides[0]);
                let mut left = terms.part_of(k, rows.start);
                let term = |at: isize| {
                    (
                        b.values.wrapping_offset(at).add(skipped * strides[1]),
                        places.get_unchecked(b.column(at)).offset(0),
                    )
                };
                while left.len() >= 3 {
                    add::<T, 3>(
                        factors,
                        std::array::from_fn(|t| term(left.start + t as isize)),
                        values.as_mut_ptr(),
                        strides,
                        count,
                    );
                    left.start += 3;
                }
                match left.len() {
                    2 => add(factors, [term(left.start), term(left.start + 1)], values.as_mut_ptr(), strides, count),
                    1 => add(factors, [term(left.start)], values.as_mut_ptr(), strides, count),
                    _ => {}
                }
            }
        }
    }
}

/// Adds `N` terms, each an entry of B with its place, to `count` rows. The `strides` are those of A, B and the result.
#[inline(always)]
unsafe fn add<T: Scalar, const N: usize>(
    factors: *const T,
    terms: [(*const T, usize); N],
    values: *mut T,
    strides: [usize; 3],
    count: usize,
) {
    for row in 0..count {
        stay_rolled();
        unsafe {
            let factor = Factor::new(*factors.add(row * strides[0]));
            for (entry, place) in terms {
                factor.add(*entry.add(row * strides[1]), values.add(place).add(row * strides[2]));
            }
        }
    }
}
