//! Incomplete LU on the pattern of validated, square rows (Saad, Iterative Methods for Sparse Linear Systems, 10.3).
//! L has a unit diagonal, which is not stored, and shares its rows with U.

use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::{exponent, power_of_two};
use crate::runtime::memory;
use crate::scalar::{Real, Scalar, as_reals};

/// Why there are no factors, and in which row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault<T> {
    Unsorted(usize),
    NoDiagonal(usize),
    SmallPivot(usize, T),
    NotFinite(usize),
}

/// What takes the place of a small pivot in [`ilu0`].
#[derive(Clone, Copy)]
pub enum Replacement {
    Absolute(f64),
    /// This multiple of the diagonal entry of A or, if that is zero, of the root mean square of its row.
    Relative(f64),
}

#[inline(always)]
pub(super) fn modulus<T: Scalar>(value: T) -> f64 {
    value.modulus().as_f64()
}

/// The root mean square of `values`, without overflow or underflow.
pub(super) fn root_mean_square<T: Scalar>(values: &[T]) -> f64 {
    let parts = as_reals(values).iter().map(|part| part.as_f64());
    let top = parts.clone().map(exponent).max().unwrap_or(0).clamp(-1022, 1022);
    let squares = parts.map(|part| (part * power_of_two(-top)).powi(2)).sum::<f64>();
    (squares / values.len().max(1) as f64).sqrt() * power_of_two(top)
}

impl Replacement {
    /// For the row `given` of A, whose diagonal entry is at `own`. `None` if that gives no number to divide by.
    fn pivot<T: Scalar>(self, given: &[T], own: usize) -> Option<T> {
        let new = match self {
            Self::Absolute(new) => new,
            Self::Relative(share) if given[own] != T::ZERO => share * modulus(given[own]),
            Self::Relative(share) => share * root_mean_square(given),
        };
        (new != 0.0 && !new.is_nan()).then(|| T::from_real(T::Real::from_f64(new)))
    }
}

/// The factors on the pattern of `a`. A pivot that is zero or below `small` becomes `replacement`, if there is one.
#[inline(never)]
pub fn ilu0<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    small: f64,
    replacement: Option<Replacement>,
) -> Result<Result<Vec<T>, Fault<T>>> {
    let (n, base, start) = (a.nrows(), a.pattern.base, |i: usize| a.pattern.span(i).start as usize);
    let (mut factors, mut diagonal) =
        (memory::with_capacity::<T>(a.pattern.count_entries())?, memory::zeroed::<usize>(n)?);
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
            let factor = row[at].divided(above[0]);
            row[at] = factor;
            for (j, &value) in upper.iter().zip(&above[1..]) {
                if let Some(to) = place[j.offset(base)].checked_sub(1) {
                    row[to] -= factor * value;
                }
            }
        }
        if !as_reals(row).iter().fold(true, |finite, &part| finite & part.as_f64().is_finite()) {
            return Ok(Err(Fault::NotFinite(i)));
        }
        if row[own] == T::ZERO || modulus(row[own]) < small {
            match replacement.and_then(|replacement| replacement.pivot(a.values(i), own)) {
                Some(new) => row[own] = new,
                None => return Ok(Err(Fault::SmallPivot(i, row[own]))),
            }
        }
        columns.iter().for_each(|j| place[j.offset(base)] = 0);
        diagonal[i] = own;
    }
    Ok(Ok(factors))
}
