//! Incomplete LU with a drop tolerance and a limit on fill (Saad, Iterative Methods for Sparse Linear Systems, 10.4).
//! The factors are stored as those of [`ilu0`](super::ilu::ilu0) are.

use super::ilu::{Fault, modulus, root_mean_square};
use crate::error::Result;
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::shifted;
use crate::kernel::units::column_units;
use crate::runtime::memory::{self, Grow};
use crate::scalar::{Real, Scalar};

/// The factors with the largest `most` entries of each row on each side, of those above `tolerance` times the size
/// of the row of `a`, which is its root mean square. A pivot below that becomes `replacement` times that size, if
/// there is one. A multiplier has no units, so it is measured by what it subtracts: itself times the size of the
/// pivot's row. Scaling the rows of `a` therefore changes no decision.
#[inline(never)]
pub fn ilut<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    tolerance: f64,
    most: usize,
    replacement: Option<f64>,
) -> Result<Result<Csr<T, I>, Fault<T>>> {
    let mut ilut = Ilut::new(a)?;
    for i in 0..a.nrows() {
        let size = ilut.sizes[i];
        let mut pivot = ilut.eliminate(a, i, tolerance * size);
        let is_finite = |value: T| value.re().as_f64().is_finite() && value.im().as_f64().is_finite();
        if !(size.is_finite() && is_finite(pivot) && ilut.sides.iter().flatten().all(|entry| is_finite(entry.1))) {
            return Ok(Err(Fault::NotFinite(i)));
        }
        if pivot == T::ZERO || modulus(pivot) < tolerance * size {
            let new = replacement.map(|new| T::from_real(T::Real::from_f64(new * size)));
            let Some(new) = new.filter(|&new| new != T::ZERO && is_finite(new)) else {
                return Ok(Err(Fault::SmallPivot(i, pivot)));
            };
            pivot = new;
        }
        ilut.keep_largest(i, most);
        ilut.append(i, pivot)?;
    }
    Ok(Ok(ilut.lu))
}

struct Ilut<T, I> {
    /// The rows so far, and where each has its pivot.
    lu: Csr<T, I>,
    diagonal: Vec<usize>,
    /// Of the rows of A.
    sizes: Vec<f64>,
    row: Accumulator<T>,
    /// The entries of the present row on each side of the diagonal.
    sides: [Vec<(usize, T)>; 2],
}

impl<T: Scalar, I: Index> Ilut<T, I> {
    fn new(a: CsrRef<'_, T, I>) -> Result<Self> {
        let (n, base) = (a.nrows(), a.pattern.base);
        let row_ptr = memory::filled(n + 1, I::cast(base))?;
        Ok(Self {
            lu: Csr { ncols: n, base, row_ptr, col_idx: Vec::new(), values: Vec::new() },
            diagonal: memory::zeroed(n)?,
            sizes: memory::collect((0..n).map(|i| root_mean_square(a.values(i))))?,
            row: Accumulator::new(n, base)?,
            sides: [memory::with_capacity(n)?, memory::with_capacity(n)?],
        })
    }

    /// Subtracts the earlier rows from row `i`, and leaves what is above `least` in the sides. Returns the pivot.
    fn eliminate(&mut self, a: CsrRef<'_, T, I>, i: usize, least: f64) -> T {
        let Self { lu, diagonal, sizes, row, sides } = self;
        row.add(i, T::ONE, a.pattern.columns(i), a.values(i));
        while let Some(k) = row.pending.take_least() {
            let (factor, upper) =
                (row.values[k].divided(lu.values[diagonal[k]]), diagonal[k] + 1..lu.row_ptr[k + 1].offset(lu.base));
            if modulus(factor) * sizes[k] > least {
                sides[0].push((k, factor));
                row.add(i, -factor, &lu.col_idx[upper.clone()], &lu.values[upper]);
            }
        }
        let pivot = row.values[i];
        sides[1].extend(row.drain().filter(|entry| (entry.0 > i) & (modulus(entry.1) > least)));
        pivot
    }

    /// Cuts each side to its largest `most` entries, and sorts it.
    fn keep_largest(&mut self, i: usize, most: usize) {
        let magnitude = |&(j, value): &(usize, T)| modulus(value) * if j < i { self.sizes[j] } else { 1.0 };
        for side in &mut self.sides {
            if side.len() > most {
                side.select_nth_unstable_by(most, |a, b| {
                    magnitude(b).total_cmp(&magnitude(a)).then(a.0.abs_diff(i).cmp(&b.0.abs_diff(i)))
                });
                side.truncate(most);
            }
            side.sort_unstable_by_key(|entry| entry.0);
        }
    }

    fn append(&mut self, i: usize, pivot: T) -> Result<()> {
        let Self { lu, diagonal, sides: [lower, upper], .. } = self;
        diagonal[i] = lu.values.len() + lower.len();
        lu.col_idx.try_grow(lower.len() + 1 + upper.len()).and(lu.values.try_grow(lower.len() + 1 + upper.len()))?;
        for (j, value) in lower.drain(..).chain([(i, pivot)]).chain(upper.drain(..)) {
            lu.col_idx.push(I::cast(j + lu.base));
            lu.values.push(value);
        }
        lu.row_ptr[i + 1] = I::checked(lu.values.len() + lu.base, "the number of entries")?;
        Ok(())
    }
}

/// A row while it is eliminated.
struct Accumulator<T> {
    base: usize,
    /// All zeros between rows, so that adding needs no branch.
    values: Vec<T>,
    /// The last row that had each column.
    seen: Vec<usize>,
    /// The first `len` are the columns of the row, as they appeared.
    found: Vec<usize>,
    len: usize,
    /// Those on the left that are still to be eliminated.
    pending: Pending,
}

impl<T: Scalar> Accumulator<T> {
    fn new(n: usize, base: usize) -> Result<Self> {
        let (values, seen, found) = (memory::zeroed(n)?, memory::filled(n, usize::MAX)?, memory::zeroed(n + 1)?);
        Ok(Self { base, values, seen, found, len: 0, pending: Pending::new(n)? })
    }

    /// Adds `factor` times some entries to row `i`.
    #[inline(always)]
    fn add<I: Index>(&mut self, i: usize, factor: T, columns: &[I], values: &[T]) {
        let (row, seen, found, mut len) = (&mut self.values[..], &mut self.seen[..], &mut self.found[..], self.len);
        for (j, &value) in columns.iter().map(|j| j.offset(self.base)).zip(values) {
            (row[j], found[len]) = (row[j] + factor * value, j);
            len += usize::from(std::mem::replace(&mut seen[j], i) != i);
        }
        found[self.len..len].iter().filter(|&&j| j < i).for_each(|&j| self.pending.insert(j));
        self.len = len;
    }

    fn drain(&mut self) -> impl Iterator<Item = (usize, T)> {
        self.found[..std::mem::take(&mut self.len)].iter().map(|&j| (j, std::mem::take(&mut self.values[j])))
    }
}

/// As [`ilut`], but entries are compared after the units of their columns are taken out. `a` counts from 0.
pub(super) fn equilibrated_ilut<T: Scalar, I: Index>(
    a: &Csr<T, I>,
    tolerance: f64,
    most: usize,
    replacement: Option<f64>,
) -> Result<Result<Csr<T, I>, Fault<T>>> {
    let units = column_units(a.view())?;
    let values =
        memory::collect(a.col_idx.iter().zip(&a.values).map(|(j, &value)| shifted(value, -units[j.offset(0)])))?;
    // SAFETY: there is a value for each entry of the pattern.
    let scaled = unsafe { CsrRef::from_raw(a.view().pattern, values.as_ptr()) };
    Ok(ilut(scaled, tolerance, most, replacement)?.map(|mut lu| {
        // A·C = L·U gives A = L·(U·C⁻¹).
        for (i, row) in lu.row_ptr.windows(2).enumerate() {
            for at in (row[0].offset(0)..row[1].offset(0)).filter(|&at| lu.col_idx[at].offset(0) >= i) {
                lu.values[at] = shifted(lu.values[at], units[lu.col_idx[at].offset(0)]);
            }
        }
        lu
    }))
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
