//! The matrix that stored entries, an operation and a descriptor stand for, written out as compressed rows.

use super::form::Form;
use super::unfold::unfold;
use crate::error::Result;
use crate::format::Csr;
use crate::format::blocks::Blocking;
use crate::format::compress::{columns_rise, starts_from_counts, take_place};
use crate::format::copy;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// How the stored entries are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub op: Op,
    pub descriptor: Descriptor,
    /// The descriptor's triangle and diagonal are made of blocks of this size.
    pub block_size: usize,
}

impl Reading {
    pub fn general(op: Op) -> Self {
        Self { op, descriptor: Descriptor::General, block_size: 1 }
    }

    /// Calls `visit(row, column, value)` for each entry that a validated matrix stands for.
    #[inline]
    pub fn for_each_entry<T: Scalar, I: Index>(self, a: MatrixRef<'_, T, I>, mut visit: impl FnMut(usize, usize, T)) {
        let (form, size, (nrows, ncols)) = (Form::new(self.op, self.descriptor), self.block_size, a.shape());
        a.for_each_entry(
            #[inline(always)]
            |i, j, value| {
                let distance =
                    if size == 1 { j as isize - i as isize } else { (j / size) as isize - (i / size) as isize };
                if let Some(term) = form.direct.filter(|term| term.band.holds(distance)) {
                    visit(i, j, term.signed(value.conj_if(term.conjugate)));
                }
                if let Some(term) = form.mirrored.filter(|term| term.band.holds(distance)) {
                    visit(j, i, term.signed(value.conj_if(term.conjugate)));
                }
            },
        );
        (0..if form.unit { nrows.min(ncols) } else { 0 }).for_each(|i| visit(i, i, T::ONE));
    }

    /// The rows of a validated matrix, or its columns if `transposed`: sorted, and with duplicates summed.
    #[inline(never)]
    pub fn explicit<T: Scalar, I: Index>(
        self,
        a: MatrixRef<'_, T, I>,
        transposed: bool,
        base: usize,
    ) -> Result<Csr<T, I>> {
        let (nrows, ncols) = a.shape();
        I::checked(nrows.max(ncols) + base, "the size of the matrix")?;
        let is_general = self.descriptor == Descriptor::General;
        let mut rows = match is_general.then(|| copy::rows(a, transposed != (self.op != Op::None), base)).flatten() {
            Some(rows) => self.conjugated(rows?),
            None => self.unsorted(a, transposed, base)?,
        };
        if !columns_rise(rows.view().pattern) {
            rows.sum_duplicates()?;
        }
        Ok(rows)
    }

    /// `rows`, conjugated if the operation is.
    fn conjugated<T: Scalar, I>(self, mut rows: Csr<T, I>) -> Csr<T, I> {
        if T::IS_COMPLEX && self.op == Op::ConjugateTranspose {
            rows.values.iter_mut().for_each(|value| *value = value.conj());
        }
        rows
    }

    /// What a validated matrix stands for in sorted rows of blocks, with duplicates summed.
    #[inline(never)]
    pub fn explicit_blocks<T: Scalar, I: Index>(
        self,
        a: MatrixRef<'_, T, I>,
        (size, layout): (usize, Layout),
        base: usize,
    ) -> Result<Csr<T, I>> {
        if let (MatrixRef::Bsr(a), Descriptor::General) = (a, self.descriptor)
            && a.block_size == size
        {
            let blocks = copy::blocks(a, self.op != Op::None, layout, base)?;
            if columns_rise(blocks.view().pattern) {
                return Ok(self.conjugated(blocks));
            }
        }
        Blocking::new(self.rows(a, false, None)?.view(), size, base)?.filled(layout)
    }

    /// As [`Self::explicit`], with the entries of each row as they come.
    fn unsorted<T: Scalar, I: Index>(self, a: MatrixRef<'_, T, I>, transposed: bool, base: usize) -> Result<Csr<T, I>> {
        let turned = |(i, j)| if transposed { (j, i) } else { (i, j) };
        let ((nrows, ncols), mut entries) = (turned(self.op.shape(a.shape().0, a.shape().1)), 0);
        if let MatrixRef::Csr(lines) | MatrixRef::Csc(lines) = a
            && self.block_size == 1
            && I::try_from(2 * lines.pattern.count_entries() + lines.nrows() + base).is_ok()
        {
            let form = super::for_storage(&a, Form::new(self.op, self.descriptor));
            return unfold(lines, if transposed { form.transposed() } else { form }, (nrows, ncols), base);
        }
        let mut counts = memory::zeroed::<usize>(nrows + 1)?;
        self.for_each_entry(
            a,
            #[inline(always)]
            |i, j, _| (counts[turned((i, j)).0 + 1], entries) = (counts[turned((i, j)).0 + 1] + 1, entries + 1),
        );
        I::checked(entries + base, "the number of entries")?;
        let mut row_ptr = memory::collect(counts.into_iter().map(I::cast))?;
        starts_from_counts(&mut row_ptr, base);
        let (mut col_idx, mut values) = (memory::zeroed(entries)?, memory::zeroed(entries)?);
        self.for_each_entry(
            a,
            #[inline(always)]
            |i, j, value| {
                let (i, j) = turned((i, j));
                let at = take_place(&mut row_ptr, i, base);
                (col_idx[at], values[at]) = (I::cast(j + base), value);
            },
        );
        Ok(Csr { ncols, base, row_ptr, col_idx, values })
    }

    /// As [`Self::explicit`], but the stored arrays serve if they can, sorted or not. Any base will do if none is given.
    pub fn rows<'a, T: Scalar, I: Index>(
        self,
        a: MatrixRef<'a, T, I>,
        transposed: bool,
        base: Option<usize>,
    ) -> Result<Rows<'a, T, I>> {
        match self.as_stored(a, transposed) {
            Some(a) if base.is_none_or(|base| base == a.pattern.base) => Ok(Rows::Stored(a)),
            _ => self.explicit(a, transposed, base.unwrap_or(0)).map(Rows::Made),
        }
    }

    /// As [`Self::rows`] for a triangular matrix, but stored rows serve although they hold entries to be ignored.
    pub fn rows_or_more<'a, T: Scalar, I: Index>(self, a: MatrixRef<'a, T, I>) -> Result<Rows<'a, T, I>> {
        Self::general(self.op).as_stored(a, false).map_or_else(|| self.rows(a, false, None), |a| Ok(Rows::Stored(a)))
    }

    /// Rows that hold the stored triangle of a matrix with symmetry, and perhaps entries to be ignored.
    pub fn stored_triangle<'a, T: Scalar, I: Index>(self, a: MatrixRef<'a, T, I>) -> Result<Rows<'a, T, I>> {
        let descriptor = match self.descriptor {
            Descriptor::Symmetric(triangle, diagonal) | Descriptor::Hermitian(triangle, diagonal) => {
                Descriptor::Triangular(triangle, diagonal)
            }
            _ => Descriptor::General,
        };
        Self { op: Op::None, descriptor, ..self }.rows_or_more(a)
    }

    /// The stored arrays, if they are the rows, or the columns if `transposed`.
    fn as_stored<'a, T: Scalar, I: Index>(self, a: MatrixRef<'a, T, I>, transposed: bool) -> Option<CsrRef<'a, T, I>> {
        let plain = self.descriptor == Descriptor::General && !(T::IS_COMPLEX && self.op == Op::ConjugateTranspose);
        match (a, transposed != (self.op != Op::None)) {
            (MatrixRef::Csr(a), false) | (MatrixRef::Csc(a), true) if plain => Some(a),
            _ => None,
        }
    }
}

pub enum Rows<'a, T, I> {
    Stored(CsrRef<'a, T, I>),
    Made(Csr<T, I>),
}

impl<T: Copy, I: Index> Rows<'_, T, I> {
    pub fn view(&self) -> CsrRef<'_, T, I> {
        match self {
            Self::Stored(a) => *a,
            Self::Made(a) => a.view(),
        }
    }
}
