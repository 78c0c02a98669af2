//! The sum of two sorted rows.

use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::scalar::Scalar;

/// Writes row `i` of A + beta·B and returns its length; `None` if the columns do not rise or it does not fit.
#[inline(always)]
pub unsafe fn merge<T: Scalar, I: Index>(
    a: RawRows<T, I>,
    beta: T,
    b: RawRows<T, I>,
    i: usize,
    columns: &mut [I],
    values: &mut [T],
) -> Option<usize> {
    let (values, mut len, mut least) = (&mut values[..columns.len()], 0, 0);
    // The columns of both rows rise if and only if those of the sum do.
    let mut put = |j: usize, value: T| {
        (j >= least && len < columns.len()).then(|| {
            (columns[len], values[len]) = (I::cast(j), value);
            (len, least) = (len + 1, j + 1);
        })
    };
    unsafe {
        let (mut p, mut q) = (a.span(i), b.span(i));
        while !p.is_empty() && !q.is_empty() {
            let (j, k) = (a.column(p.start), b.column(q.start));
            if j < k {
                put(j, a.value(p.start))?;
                p.start += 1;
            } else if k < j {
                put(k, beta * b.value(q.start))?;
                q.start += 1;
            } else {
                put(j, a.value(p.start) + beta * b.value(q.start))?;
                (p.start, q.start) = (p.start + 1, q.start + 1);
            }
        }
        for at in p {
            put(a.column(at), a.value(at))?;
        }
        for at in q {
            put(b.column(at), beta * b.value(at))?;
        }
    }
    Some(len)
}
