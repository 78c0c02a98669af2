//! From loose entries to a clean matrix in any format: sorted, with duplicates summed.

use super::blocks::Blocking;
use super::compress::rows_of_entries;
use super::convert;
use super::dense::Layout;
use super::descriptor::Triangle;
use super::owned::{Bsr, Coo, Csr, Dia, Matrix, Sky};
use super::view::MatrixRef;
use crate::error::{OUT_OF_MEMORY, Result, ensure};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// What one triangle of a matrix says about the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symmetry {
    /// Nothing: all entries are stored.
    #[default]
    General,
    Symmetric,
    SkewSymmetric,
    Hermitian,
}

impl Symmetry {
    /// Entry (j, i), given that entry (i, j) is `value`.
    #[inline]
    pub fn mirror<T: Scalar>(self, value: T) -> T {
        match self {
            Self::General | Self::Symmetric => value,
            Self::SkewSymmetric => -value,
            Self::Hermitian => value.conj(),
        }
    }

    /// The word that Matrix Market uses.
    pub fn name(self) -> &'static str {
        ["general", "symmetric", "skew-symmetric", "hermitian"][self as usize]
    }
}

/// A storage format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    #[default]
    Csr,
    Csc,
    Coo,
    Dia,
    /// Holds one triangle: the target's, else the lower.
    Sky,
    /// With blocks of this size. A size of the matrix that it does not divide is padded with zeros.
    Bsr(usize),
    /// The CSR of the direct solvers: square, with every diagonal entry stored, and of a symmetric
    /// or Hermitian matrix only the upper triangle.
    Solver,
}

/// The form in which a matrix is wanted. The default is the whole matrix in zero-based CSR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    pub format: Format,
    /// What indices count from: 0 or 1.
    pub base: usize,
    /// Keep only this triangle and the diagonal, instead of expanding a symmetry.
    pub triangle: Option<Triangle>,
    /// Store a zero wherever the diagonal has no entry.
    pub full_diagonal: bool,
    /// Store a zero at (j, i) wherever only (i, j) has an entry.
    pub symmetric_pattern: bool,
}

impl Target {
    /// The whole matrix in `format`, with indices that count from `base`.
    pub fn new(format: Format, base: usize) -> Self {
        Self { format, base, ..Self::default() }
    }

    fn pads_diagonal(&self) -> bool {
        self.full_diagonal || self.format == Format::Solver
    }

    /// The triangle that is kept of a matrix with this symmetry.
    pub fn kept_triangle(&self, symmetry: Symmetry) -> Option<Triangle> {
        self.triangle.or(match (self.format, symmetry) {
            (Format::Solver, Symmetry::Symmetric | Symmetry::Hermitian) => Some(Triangle::Upper),
            (Format::Sky, _) => Some(Triangle::Lower),
            _ => None,
        })
    }
}

/// Every one of `values`, which lie column after column, as an entry.
pub fn from_dense<T: Scalar, I: Index>(nrows: usize, ncols: usize, values: Vec<T>) -> Result<Coo<T, I>> {
    let index = |of: fn(usize, usize) -> usize| memory::collect((0..values.len()).map(|at| I::cast(of(at, nrows))));
    Ok(Coo { nrows, ncols, base: 0, row_idx: index(|at, n| at % n)?, col_idx: index(|at, n| at / n)?, values })
}

/// All values, column after column.
pub fn to_dense<T: Scalar, I: Index>(a: &Coo<T, I>) -> Result<Vec<T>> {
    let mut dense = memory::zeroed(a.nrows.saturating_mul(a.ncols))?;
    MatrixRef::Coo(a.view()).for_each_entry(
        #[inline(always)]
        |i, j, value| convert::accumulate(&mut dense[j * a.nrows + i], value),
    );
    Ok(dense)
}

impl<T: Scalar, I: Index> Coo<T, I> {
    pub(crate) fn empty(nrows: usize, ncols: usize) -> Self {
        Self { nrows, ncols, base: 0, row_idx: Vec::new(), col_idx: Vec::new(), values: Vec::new() }
    }

    /// The zero-based entries of a validated matrix, without the zeros that pad its format.
    pub(crate) fn of(a: MatrixRef<'_, T, I>) -> Result<Self> {
        let ((nrows, ncols), padded, mut entries) = (a.shape(), a.is_padded(), 0);
        I::checked(nrows.max(ncols), "the size of the matrix")?;
        a.for_each_entry(
            #[inline(always)]
            |_, _, value| entries += usize::from(!padded || value != T::ZERO),
        );
        let mut all = Self::empty(nrows, ncols);
        all.reserve(entries)?;
        a.for_each_entry(
            #[inline(always)]
            |i, j, value| {
                if !padded || value != T::ZERO {
                    all.push(I::cast(i), I::cast(j), value)
                }
            },
        );
        Ok(all)
    }

    pub(crate) fn reserve(&mut self, more: usize) -> Result<()> {
        let reserved = self.row_idx.try_reserve_exact(more).and(self.col_idx.try_reserve_exact(more));
        reserved.and(self.values.try_reserve_exact(more)).map_err(|_| OUT_OF_MEMORY)
    }

    /// Appends an entry for which there is room.
    #[inline]
    pub(crate) fn push(&mut self, i: I, j: I, value: T) {
        debug_assert!(self.values.len() < self.values.capacity());
        self.row_idx.push(i);
        self.col_idx.push(j);
        self.values.push(value);
    }

    pub(crate) fn transposed(self) -> Self {
        Self { nrows: self.ncols, ncols: self.nrows, row_idx: self.col_idx, col_idx: self.row_idx, ..self }
    }

    /// Sorted by rows, then by columns, with duplicates summed. Memory follows the entries, not the size.
    pub(crate) fn into_sorted(mut self) -> Result<Self> {
        let (base, entries) = (self.base, self.values.len());
        if self.nrows / 4 <= entries {
            return self.into_csr(base)?.into_coo();
        }
        // Sort the matrix of just the rows that are used.
        let mut used = memory::collect(self.row_idx.iter().copied())?;
        used.sort_unstable();
        used.dedup();
        self.row_idx.iter_mut().for_each(|i| *i = I::cast(used.partition_point(|row| row < i) + base));
        let nrows = std::mem::replace(&mut self.nrows, used.len());
        let mut sorted = self.into_csr(base)?.into_coo()?;
        sorted.row_idx.iter_mut().for_each(|i| *i = used[i.offset(base)]);
        Ok(Self { nrows, ..sorted })
    }

    /// Adds `mirror(value)` at (j, i) for each entry (i, j) off the diagonal.
    fn add_mirror_images(&mut self, mirror: impl Fn(T) -> T) -> Result<()> {
        self.reserve(self.row_idx.iter().zip(&self.col_idx).filter(|(i, j)| i != j).count())?;
        for at in 0..self.values.len() {
            if self.row_idx[at] != self.col_idx[at] {
                self.push(self.col_idx[at], self.row_idx[at], mirror(self.values[at]));
            }
        }
        Ok(())
    }

    /// Entries of the other triangle move across if there is a symmetry, and are dropped if not.
    pub(crate) fn keep_triangle(&mut self, triangle: Triangle, symmetry: Symmetry) {
        self.retain(|i, j, value| match if triangle == Triangle::Lower { i >= j } else { i <= j } {
            true => Some((i, j, value)),
            false => (symmetry != Symmetry::General).then(|| (j, i, symmetry.mirror(value))),
        });
    }

    /// Replaces each entry with what `change` makes of it, if anything.
    pub(crate) fn retain(&mut self, change: impl Fn(I, I, T) -> Option<(I, I, T)>) {
        let mut kept = 0;
        for at in 0..self.values.len() {
            if let Some(entry) = change(self.row_idx[at], self.col_idx[at], self.values[at]) {
                (self.row_idx[kept], self.col_idx[kept], self.values[kept]) = entry;
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.row_idx.truncate(len);
        self.col_idx.truncate(len);
        self.values.truncate(len);
    }

    fn check_fits(&self, symmetry: Symmetry, target: &Target) -> Result<()> {
        let (Target { format, base, .. }, (nrows, ncols)) = (*target, (self.nrows, self.ncols));
        ensure!(base <= 1, InvalidArgument, "the base is {base}, but must be 0 or 1");
        ensure!(format != Format::Bsr(0), InvalidArgument, "the block size must be at least 1");
        let square =
            symmetry != Symmetry::General || target.symmetric_pattern || matches!(format, Format::Sky | Format::Solver);
        ensure!(!square || nrows == ncols, InvalidArgument, "this form needs a square matrix, not {nrows} by {ncols}");
        if format == Format::Sky && target.triangle.is_none() && symmetry == Symmetry::General {
            let lower = self.row_idx.iter().zip(&self.col_idx).all(|(i, j)| i >= j);
            ensure!(lower, InvalidArgument, "a skyline holds one triangle and this matrix has two: say which to keep");
        }
        Ok(())
    }

    /// Drops, mirrors and adds entries until they are those that `target` stores.
    fn complete(&mut self, symmetry: Symmetry, target: &Target) -> Result<()> {
        // Negative zero is the one number that changes no other when added to it.
        let zero = -T::ZERO;
        match target.kept_triangle(symmetry) {
            Some(triangle) => self.keep_triangle(triangle, symmetry),
            None if symmetry != Symmetry::General => self.add_mirror_images(|value| symmetry.mirror(value))?,
            None if target.symmetric_pattern => self.add_mirror_images(|_| zero)?,
            None => {}
        }
        if target.pads_diagonal() {
            self.reserve(self.nrows.min(self.ncols))?;
            for i in self.base..self.base + self.nrows.min(self.ncols) {
                self.push(I::cast(i), I::cast(i), zero);
            }
        }
        Ok(())
    }

    /// The matrix in the form of `target`. With a symmetry, each entry also stands for its mirror image.
    #[inline(never)]
    pub(crate) fn assemble(mut self, symmetry: Symmetry, target: &Target) -> Result<Matrix<T, I>> {
        let (Target { format, base, .. }, triangle) = (*target, target.kept_triangle(symmetry));
        self.check_fits(symmetry, target)?;
        self.complete(symmetry, target)?;
        if format == Format::Csc {
            self = self.transposed();
        }
        let plain_zeros = |values: &mut [T]| {
            if target.pads_diagonal() || target.symmetric_pattern {
                values.iter_mut().filter(|value| **value == T::ZERO).for_each(|value| *value = T::ZERO);
            }
        };
        if format == Format::Coo {
            let mut sorted = self.into_sorted()?;
            plain_zeros(&mut sorted.values);
            let old_base = std::mem::replace(&mut sorted.base, base);
            sorted
                .row_idx
                .iter_mut()
                .chain(&mut sorted.col_idx)
                .for_each(|index| *index = I::cast(index.offset(old_base) + base));
            return Ok(Matrix::Coo(sorted));
        }
        let mut rows = self.into_csr(base)?;
        plain_zeros(&mut rows.values);
        Ok(match format {
            Format::Csc => Matrix::Csc(rows),
            Format::Dia => Matrix::Dia(rows.to_dia()?),
            Format::Sky => Matrix::Sky(rows.to_sky(triangle.unwrap_or(Triangle::Lower))?),
            Format::Bsr(size) => Matrix::Bsr(Bsr {
                block_size: size,
                blocks: Blocking::new(rows.view(), size, base)?.filled(Layout::of_base(base))?,
            }),
            _ => Matrix::Csr(rows),
        })
    }
}

impl<T: Scalar, I: Index> Csr<T, I> {
    pub(crate) fn into_coo(self) -> Result<Coo<T, I>> {
        let mut row_idx = memory::zeroed(self.values.len())?;
        rows_of_entries(self.view().pattern, self.base, &mut row_idx);
        let Self { ncols, base, row_ptr, col_idx, values } = self;
        Ok(Coo { nrows: row_ptr.len() - 1, ncols, base, row_idx, col_idx, values })
    }

    /// Drops the entries (i, j) that `keep` refuses.
    pub(crate) fn retain(&mut self, keep: impl Fn(usize, usize) -> bool) {
        let (mut kept, mut start) = (0, 0);
        for (i, end) in self.row_ptr[1..].iter_mut().enumerate() {
            for at in std::mem::replace(&mut start, end.offset(self.base))..start {
                (self.col_idx[kept], self.values[kept]) = (self.col_idx[at], self.values[at]);
                kept += usize::from(keep(i, self.col_idx[at].offset(self.base)));
            }
            *end = I::cast(kept + self.base);
        }
        self.col_idx.truncate(kept);
        self.values.truncate(kept);
    }

    fn to_dia(&self) -> Result<Dia<T, I>> {
        let (a, nrows) = (self.view(), self.row_ptr.len() - 1);
        let distances =
            memory::collect(convert::diagonals(a.pattern)?.into_iter().map(|(distance, _)| I::cast_signed(distance)))?;
        let mut values = memory::zeroed(distances.len().saturating_mul(nrows))?;
        convert::Diagonals::new(a.pattern, &distances)?.fill(a, nrows, &mut values);
        Ok(Dia { nrows, ncols: self.ncols, distances, values })
    }

    fn to_sky(&self, triangle: Triangle) -> Result<Sky<T, I>> {
        let pointers = convert::skyline_pointers(self.view().pattern, true, triangle, self.base)?;
        let mut values = memory::zeroed(pointers[self.ncols].offset(self.base))?;
        // SAFETY: assembled rows are valid and sorted.
        unsafe { convert::fill_skyline(self.view(), true, triangle, &pointers, &mut values) };
        Ok(Sky { triangle, pointers, values })
    }
}
