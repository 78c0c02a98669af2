//! Incomplete LU factorizations of validated, square rows (Saad, Iterative Methods for Sparse Linear Systems, 10.3-4).
//! L has a unit diagonal, which is not stored, and shares its rows with U.

use crate::error::Result;
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::{Scaled, exponent, power_of_two};
use crate::kernel::units::column_units;
use crate::runtime::memory::{self, Grow};

/// Why there are no factors, and in which row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Unsorted(usize),
    NoDiagonal(usize),
    SmallPivot(usize, f64),
    NotFinite(usize),
}

/// What takes the place of a small pivot in [`ilu0`].
#[derive(Clone, Copy)]
pub enum Replacement {
    Absolute(f64),
    /// This multiple of the diagonal entry of A or, if that is zero, of the root mean square of its row.
    Relative(f64),
}

/// The root mean square of `values`, without overflow or underflow.
fn root_mean_square(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (count, top) = (values.len().max(1), values.clone().map(exponent).max().unwrap_or(0).clamp(-1022, 1022));
    (values.map(|value| (value * power_of_two(-top)).powi(2)).sum::<f64>() / count as f64).sqrt() * power_of_two(top)
}

/// The factors on the pattern of `a`. A pivot that is zero or below `small` becomes `replacement`, if there is one.
pub fn ilu0<I: Index>(
    a: CsrRef<'_, f64, I>,
    small: f64,
    replacement: Option<Replacement>,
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
        if !row.iter().fold(true, |finite, entry| finite & entry.is_finite()) {
            return Ok(Err(Fault::NotFinite(i)));
        }
        if row[own] == 0.0 || row[own].abs() < small {
            let (pivot, given) = (row[own], a.values(i));
            row[own] = match replacement {
                Some(Replacement::Absolute(new)) => new,
                Some(Replacement::Relative(share)) if given[own] != 0.0 => share * given[own].abs(),
                Some(Replacement::Relative(share)) => share * root_mean_square(given.iter().copied()),
                None => 0.0,
            };
            if row[own] == 0.0 || row[own].is_nan() {
                return Ok(Err(Fault::SmallPivot(i, pivot)));
            }
        }
        columns.iter().for_each(|j| place[j.offset(base)] = 0);
        diagonal[i] = own;
    }
    Ok(Ok(factors))
}

/// The factors with the largest `most` entries of each row on each side, of those above `tolerance` times the size
/// of the row of `a`, which is its root mean square. A pivot below that becomes `replacement` times that size, if
/// there is one. A multiplier has no units, so it is measured by what it subtracts: itself times the size of the
/// pivot's row. Scaling the rows of `a` therefore changes no decision.
pub fn ilut<I: Index>(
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
    // The columns of the row as they appear, and those on the left that are still to be eliminated.
    let (mut found, mut pending) = (memory::zeroed::<usize>(n + 1)?, Pending::new(n)?);
    let mut sides: [Vec<(usize, f64)>; 2] = [memory::with_capacity(n)?, memory::with_capacity(n)?];
    let sizes = memory::collect((0..n).map(|i| root_mean_square(a.values(i).iter().copied())))?;
    for (i, &size) in sizes.iter().enumerate() {
        let least = tolerance * size;
        let mut len = 0;
        // `row` is all zeros between rows, so that adding needs no branch.
        let mut add = |row: &mut [f64], pending: &mut Pending, factor: f64, columns: &[I], values: &[f64]| {
            let first = len;
            for (j, value) in columns.iter().map(|j| j.offset(base)).zip(values) {
                (row[j], found[len]) = (row[j] + factor * value, j);
                len += usize::from(std::mem::replace(&mut seen[j], i) != i);
            }
            found[first..len].iter().filter(|&&j| j < i).for_each(|&j| pending.insert(j));
        };
        add(&mut row, &mut pending, 1.0, a.pattern.columns(i), a.values(i));
        while let Some(k) = pending.take_least() {
            let (factor, upper): (f64, _) =
                (row[k] / lu.values[diagonal[k]], diagonal[k] + 1..lu.row_ptr[k + 1].offset(base));
            if factor.abs() * sizes[k] > least {
                sides[0].push((k, factor));
                add(&mut row, &mut pending, -factor, &lu.col_idx[upper.clone()], &lu.values[upper]);
            }
        }
        let mut pivot = row[i];
        let entries = found[..len].iter().map(|&j| (j, std::mem::take(&mut row[j])));
        sides[1].extend(entries.filter(|entry| (entry.0 > i) & (entry.1.abs() > least)));
        if !(size.is_finite() && pivot.is_finite() && sides.iter().flatten().all(|entry| entry.1.is_finite())) {
            return Ok(Err(Fault::NotFinite(i)));
        }
        if pivot == 0.0 || pivot.abs() < least {
            let Some(new) = replacement.map(|new| new * size).filter(|&new| new != 0.0 && new.is_finite()) else {
                return Ok(Err(Fault::SmallPivot(i, pivot)));
            };
            pivot = new;
        }
        let magnitude = |&(j, value): &(usize, f64)| value.abs() * if j < i { sizes[j] } else { 1.0 };
        for side in &mut sides {
            if side.len() > most {
                side.select_nth_unstable_by(most, |a: &(usize, f64), b| {
                    magnitude(b).total_cmp(&magnitude(a)).then(a.0.abs_diff(i).cmp(&b.0.abs_diff(i)))
                });
                side.truncate(most);
            }
            side.sort_unstable_by_key(|entry| entry.0);
        }
        let ([lower, upper], len) = (&mut sides, lu.values.len());
        diagonal[i] = len + lower.len();
        lu.col_idx.try_grow(lower.len() + 1 + upper.len()).and(lu.values.try_grow(lower.len() + 1 + upper.len()))?;
        for (j, value) in lower.drain(..).chain([(i, pivot)]).chain(upper.drain(..)) {
            lu.col_idx.push(I::cast(j + base));
            lu.values.push(value);
        }
        lu.row_ptr[i + 1] = I::checked(lu.values.len() + base, "the number of entries")?;
    }
    Ok(Ok(lu))
}

/// As [`ilut`], but entries are compared after the units of their columns are taken out. `a` counts from 0.
pub fn equilibrated_ilut(
    a: &Csr<f64, i32>,
    tolerance: f64,
    most: usize,
    replacement: Option<f64>,
) -> Result<Result<Csr<f64, i32>, Fault>> {
    let units = column_units(a.view())?;
    let values = a.col_idx.iter().zip(&a.values).map(|(&j, &value)| Scaled::new(value, -units[j as usize]).nearest());
    let values = memory::collect(values)?;
    // SAFETY: there is a value for each entry of the pattern.
    let scaled = unsafe { CsrRef::from_raw(a.view().pattern, values.as_ptr()) };
    Ok(ilut(scaled, tolerance, most, replacement)?.map(|mut lu| {
        // A·C = L·U gives A = L·(U·C⁻¹).
        for (i, row) in lu.row_ptr.windows(2).enumerate() {
            for at in (row[0] as usize..row[1] as usize).filter(|&at| lu.col_idx[at] as usize >= i) {
                lu.values[at] = Scaled::new(lu.values[at], units[lu.col_idx[at] as usize]).nearest();
            }
        }
        lu
    }))
}

/// The diagonal of `a`, as factors.
pub fn jacobi(a: CsrRef<'_, f64, i32>) -> Result<Result<Csr<f64, i32>, Fault>> {
    let n = a.nrows();
    let values = memory::collect((0..n).map(|i| a.row(i).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1)))?;
    if let Some(i) = values.iter().position(|&pivot| pivot == 0.0 || !pivot.is_finite()) {
        return Ok(Err(Fault::SmallPivot(i, values[i])));
    }
    let (row_ptr, col_idx) = (memory::collect(0..=n as i32)?, memory::collect(0..n as i32)?);
    Ok(Ok(Csr { ncols: n, base: 0, row_ptr, col_idx, values }))
}

/// A set of columns that gives up its least quickly: bits, and a bit for each word of them that is not zero.
struct Pending {
    bits: Vec<u64>,
    words: Vec<u64>,
    /// No member is below this.
    least: usize,
    len: usize,
}

impl Pending {
    fn new(n: usize) -> Result<Self> {
        Ok(Self { bits: memory::zeroed(n.div_ceil(64))?, words: memory::zeroed(n.div_ceil(4096))?, least: n, len: 0 })
    }

    /// `j` is no member yet.
    fn insert(&mut self, j: usize) {
        self.bits[j / 64] |= 1 << (j % 64);
        self.words[j / 4096] |= 1 << (j / 64 % 64);
        (self.least, self.len) = (if self.len == 0 { j } else { self.least.min(j) }, self.len + 1);
    }

    fn take_least(&mut self) -> Option<usize> {
        self.len = self.len.checked_sub(1)?;
        let group = self.least / 4096 + self.words[self.least / 4096..].iter().position(|&word| word != 0)?;
        let word = 64 * group + self.words[group].trailing_zeros() as usize;
        self.least = 64 * word + self.bits[word].trailing_zeros() as usize;
        self.bits[word] &= self.bits[word] - 1;
        self.words[group] ^= u64::from(self.bits[word] == 0) << (word % 64);
        Some(self.least)
    }
}
