//! The sum of two sorted rows.

use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::stay_rolled;
use crate::scalar::Scalar;

/// Writes row `i` of A + beta·B and returns its length; `None` if the columns do not rise or it does not fit.
#[inline(always)]
pub unsafe fn merge<T: Scalar, I: Index>(
    a: &RawRows<T, I>,
    beta: T,
    b: &RawRows<T, I>,
    i: usize,
    columns: &mut [I],
    values: &mut [T],
) -> Option<usize> {
    let (room, (p, q)) = (columns.len().min(values.len()), unsafe { (a.span(i), b.span(i)) });
    let fits = p.len() + q.len() <= room;
    let [a, b] = [(a, p), (b, q)].map(|(of, span)| (unsafe { of.columns(i) }, of.values.wrapping_offset(span.start)));
    let to = (columns.as_mut_ptr(), values.as_mut_ptr());
    unsafe {
        if fits { in_order::<T, I, false>(a, beta, b, to, room) } else { in_order::<T, I, true>(a, beta, b, to, room) }
    }
}

/// Unless it is `TIGHT`, there is `room` for both rows. It is a function of its own so that its addresses stay in registers.
#[inline(never)]
unsafe fn in_order<T: Scalar, I: Index, const TIGHT: bool>(
    (a, a_values): (&[I], *const T),
    beta: T,
    (b, b_values): (&[I], *const T),
    (columns, values): (*mut I, *mut T),
    room: usize,
) -> Option<usize> {
    let (mut p, mut q, mut len) = (0, 0, 0);
    // The columns of both rows rise if and only if those of the sum do; a step that does not sets the sign of `steps`.
    let (mut least, mut steps) = (0, 0);
    let mut put = |j: I, value: T| {
        (!TIGHT || len < room).then(|| {
            unsafe { (*columns.add(len), *values.add(len)) = (j, value) };
            (len, least, steps) = (len + 1, j.get() + 1, steps | (j.get() - least));
        })
    };
    unsafe {
        while p < a.len() && q < b.len() {
            let (j, k) = (a[p], b[q]);
            if j < k {
                put(j, *a_values.add(p))?;
                p += 1;
            } else if k < j {
                put(k, beta * *b_values.add(q))?;
                q += 1;
            } else {
                put(j, *a_values.add(p) + beta * *b_values.add(q))?;
                (p, q) = (p + 1, q + 1);
            }
        }
        for (p, &j) in (p..).zip(&a[p..]) {
            put(j, *a_values.add(p))?;
            stay_rolled();
        }
        for (q, &k) in (q..).zip(&b[q..]) {
            put(k, beta * *b_values.add(q))?;
            stay_rolled();
        }
    }
    (steps >= 0).then_some(len)
}
