//! Incomplete LU factorizations of validated, square rows (Saad, Iterative Methods for Sparse Linear Systems, 10.3-4).
//! L has a unit diagonal, which is not stored, and shares its rows with U.

use crate::error::Result;
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};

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
    // The columns of the row as they appear, and those on the left that are still to be eliminated.
    let (mut found, mut pending) = (memory::zeroed::<usize>(n + 1)?, Pending::new(n)?);
    let mut sides: [Vec<(usize, f64)>; 2] = [memory::with_capacity(n)?, memory::with_capacity(n)?];
    for i in 0..n {
        let mean =
            (a.values(i).iter().map(|value| value * value).sum::<f64>() / a.values(i).len().max(1) as f64).sqrt();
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
            if factor.abs() > tolerance * mean {
                sides[0].push((k, factor));
                add(&mut row, &mut pending, -factor, &lu.col_idx[upper.clone()], &lu.values[upper]);
            }
        }
        let mut pivot = row[i];
        let entries = found[..len].iter().map(|&j| (j, std::mem::take(&mut row[j])));
        sides[1].extend(entries.filter(|entry| (entry.0 > i) & (entry.1.abs() > tolerance * mean)));
        if !(pivot.abs() >= tolerance * mean && pivot != 0.0) {
            let Some(new) = replacement.map(|new| new * mean).filter(|new| new.is_normal() && !pivot.is_nan()) else {
                return Ok(Err(Fault::SmallPivot(i, pivot)));
            };
            pivot = new;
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
        for (j, value) in lower.drain(..).chain([(i, pivot)]).chain(upper.drain(..)) {
            lu.col_idx.push(I::cast(j + base));
            lu.values.push(value);
        }
        lu.row_ptr[i + 1] = I::checked(lu.values.len() + base, "the number of entries")?;
    }
    Ok(Ok(lu))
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
