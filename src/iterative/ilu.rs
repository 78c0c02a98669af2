//! Incomplete LU factorizations of validated, square rows (Saad, Iterative Methods for Sparse Linear Systems, 10.3-4).
//! L has a unit diagonal, which is not stored, and shares its rows with U.

use crate::error::{Error, Result};
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Why there are no factors, and in which row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Unsorted(usize),
    NoDiagonal(usize),
    SmallPivot(usize, f64),
}

/// The factors on the pattern of `a`. A pivot below `small` becomes `replacement`, if there is one.
pub fn on_pattern<I: Index>(
    a: CsrRef<'_, f64, I>,
    small: f64,
    replacement: Option<f64>,
) -> Result<Result<Vec<f64>, Fault>> {
    let (n, base, start) = (a.nrows(), a.pattern.base, |i: usize| a.pattern.span(i).start as usize);
    let (mut factors, mut diagonal) =
        (memory::with_capacity::<f64>(a.pattern.count_entries())?, memory::zeroed::<usize>(n)?);
    // 1 + the place of each column in the present row.
    let mut place = memory::zeroed::<usize>(n)?;
    for i in 0..n {
        let columns = a.pattern.columns(i);
        if !columns.is_sorted_by(|a, b| a < b) {
            return Ok(Err(Fault::Unsorted(i)));
        }
        factors.extend_from_slice(a.values(i));
        let (done, row) = factors.split_at_mut(start(i));
        (1..).zip(columns).for_each(|(at, j)| place[j.offset(base)] = at);
        let Some(own) = place[i].checked_sub(1) else { return Ok(Err(Fault::NoDiagonal(i))) };
        for (at, k) in columns[..own].iter().map(|k| k.offset(base)).enumerate() {
            let (above, upper) = (&done[start(k) + diagonal[k]..], &a.pattern.columns(k)[diagonal[k] + 1..]);
            let factor = row[at] / above[0];
            row[at] = factor;
            for (j, value) in upper.iter().zip(&above[1..]) {
                if let Some(to) = place[j.offset(base)].checked_sub(1) {
                    row[to] -= factor * value;
                }
            }
        }
        if !(row[own].abs() >= small && row[own] != 0.0) {
            let Some(replacement) = replacement.filter(|&new| new != 0.0 && !row[own].is_nan()) else {
                return Ok(Err(Fault::SmallPivot(i, row[own])));
            };
            row[own] = replacement;
        }
        columns.iter().for_each(|j| place[j.offset(base)] = 0);
        diagonal[i] = own;
    }
    Ok(Ok(factors))
}

/// The factors with the largest `most` entries of each row on each side, of those above `tolerance` times the
/// root mean square of the row of `a`. A pivot below that becomes `replacement` times that mean, if there is one.
pub fn by_threshold<I: Index>(
    a: CsrRef<'_, f64, I>,
    tolerance: f64,
    most: usize,
    replacement: Option<f64>,
) -> Result<Result<Csr<f64, I>, Fault>> {
    let (n, base) = (a.nrows(), a.pattern.base);
    let mut lu: Csr<f64, I> = Csr {
        ncols: n,
        base,
        row_ptr: memory::filled(n + 1, I::cast(base))?,
        col_idx: Vec::<I>::new(),
        values: Vec::new(),
    };
    let (mut row, mut seen, mut diagonal) =
        (memory::zeroed::<f64>(n)?, memory::filled(n, usize::MAX)?, memory::zeroed::<usize>(n)?);
    let (mut pending, mut right, mut sides): (BinaryHeap<Reverse<usize>>, Vec<usize>, [Vec<(usize, f64)>; 2]) =
        (BinaryHeap::new(), memory::with_capacity(n)?, [memory::with_capacity(n)?, memory::with_capacity(n)?]);
    pending.try_reserve(n).map_err(|_| Error::OUT_OF_MEMORY)?;
    for i in 0..n {
        let mean =
            (a.values(i).iter().map(|value| value * value).sum::<f64>() / a.values(i).len().max(1) as f64).sqrt();
        (row[i], seen[i]) = (0.0, i);
        let mut add = |row: &mut [f64], pending: &mut BinaryHeap<_>, j: usize, value: f64| {
            if std::mem::replace(&mut seen[j], i) == i {
                row[j] += value;
            } else {
                row[j] = value;
                if j < i { pending.push(Reverse(j)) } else { right.push(j) }
            }
        };
        a.row(i).for_each(|(j, value)| add(&mut row, &mut pending, j, value));
        while let Some(Reverse(k)) = pending.pop() {
            let (factor, upper): (f64, _) =
                (row[k] / lu.values[diagonal[k]], diagonal[k] + 1..lu.row_ptr[k + 1].offset(base));
            if factor.abs() > tolerance * mean {
                sides[0].push((k, factor));
                lu.col_idx[upper.clone()]
                    .iter()
                    .zip(&lu.values[upper])
                    .for_each(|(j, value)| add(&mut row, &mut pending, j.offset(base), -factor * value));
            }
        }
        sides[1].extend(right.drain(..).map(|j| (j, row[j])).filter(|entry| entry.1.abs() > tolerance * mean));
        if !(row[i].abs() >= tolerance * mean && row[i] != 0.0) {
            let Some(new) = replacement.map(|new| new * mean).filter(|new| new.is_normal() && !row[i].is_nan()) else {
                return Ok(Err(Fault::SmallPivot(i, row[i])));
            };
            row[i] = new;
        }
        for side in &mut sides {
            if side.len() > most {
                side.select_nth_unstable_by(most, |a: &(usize, f64), b| {
                    b.1.abs().total_cmp(&a.1.abs()).then(a.0.abs_diff(i).cmp(&b.0.abs_diff(i)))
                });
                side.truncate(most);
            }
            side.sort_unstable_by_key(|entry| entry.0);
        }
        let ([lower, upper], len) = (&mut sides, lu.values.len());
        diagonal[i] = len + lower.len();
        lu.col_idx.try_grow(lower.len() + 1 + upper.len()).and(lu.values.try_grow(lower.len() + 1 + upper.len()))?;
        for (j, value) in lower.drain(..).chain([(i, row[i])]).chain(upper.drain(..)) {
            lu.col_idx.push(I::cast(j + base));
            lu.values.push(value);
        }
        lu.row_ptr[i + 1] = I::checked(lu.values.len() + base, "the number of entries")?;
    }
    Ok(Ok(lu))
}
