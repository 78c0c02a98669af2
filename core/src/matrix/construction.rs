//! Making a [`SparseMatrix`]. Every way validates the arrays, and nothing does so again.

use super::SparseMatrix;
use super::storage::{Kind, Storage};
use crate::error::{Error, Result, ensure};
use crate::format::dense::Layout;
use crate::format::view::{CooRef, CsrRef, MatrixRef};
use crate::format::{Bsr, Coo, Csr, Matrix};
use crate::index::Index;
use crate::runtime::memory::Grow;
use crate::scalar::Scalar;

/// Both sizes must leave room for indices that count from 1.
fn check_shape<I: Index>((nrows, ncols): (usize, usize), block_size: usize) -> Result<()> {
    I::checked(nrows.max(ncols).saturating_mul(block_size).saturating_add(1), "the size of the matrix").map(drop)
}

impl<T: Scalar, I: Index> SparseMatrix<'static, T, I> {
    /// The matrix with these (row, column, value), which count from 0 and may come in any order. Values in one place
    /// add up. It is stored in compressed rows, sorted by column.
    pub fn from_triplets(
        nrows: usize,
        ncols: usize,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        check_shape::<I>((nrows, ncols), 1)?;
        let mut entries = Coo::empty(nrows, ncols);
        for (at, (i, j, value)) in triplets.into_iter().enumerate() {
            ensure!(
                i < nrows && j < ncols,
                InvalidMatrix,
                "triplet {at}: ({i}, {j}) is outside the {nrows} by {ncols} matrix"
            );
            entries.row_idx.try_push(I::cast(i))?;
            entries.col_idx.try_push(I::cast(j))?;
            entries.values.try_push(value)?;
        }
        Self::of_entries(entries)
    }

    fn of_entries(entries: Coo<T, I>) -> Result<Self> {
        Storage::of_rows(Kind::Csr, entries.into_csr(0)?).map(Self::new)
    }

    /// Takes zero-based compressed rows: row `i` has the entries from `row_ptr[i]` up to `row_ptr[i + 1]`, in any order.
    ///
    /// ```
    /// # use spkl::SparseMatrix;
    /// let a = SparseMatrix::from_csr(2, vec![0i64, 2, 3], vec![0, 1, 1], vec![1f32, 2.0, 3.0])?;
    /// assert_eq!(a.times(&[1.0, 1.0])?, [3.0, 3.0]);
    /// assert!(SparseMatrix::from_csr(2, vec![0, 1], vec![7], vec![1.0]).is_err());
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn from_csr(ncols: usize, row_ptr: Vec<I>, col_idx: Vec<I>, values: Vec<T>) -> Result<Self> {
        Matrix::Csr(Csr { ncols, base: 0, row_ptr, col_idx, values }).try_into()
    }

    /// As [`Self::from_csr`], for compressed columns.
    pub fn from_csc(nrows: usize, col_ptr: Vec<I>, row_idx: Vec<I>, values: Vec<T>) -> Result<Self> {
        Matrix::Csc(Csr { ncols: nrows, base: 0, row_ptr: col_ptr, col_idx: row_idx, values }).try_into()
    }
}

impl<'a, T: Scalar, I: Index> SparseMatrix<'a, T, I> {
    /// As [`SparseMatrix::from_csr`], on the caller's arrays.
    ///
    /// ```
    /// # use spkl::SparseMatrix;
    /// let (row_ptr, col_idx, values) = ([0, 2, 3], [0, 1, 1], [1.0, 2.0, 3.0]);
    /// let a = SparseMatrix::borrow_csr(2, &row_ptr, &col_idx, &values)?;
    /// assert_eq!(a.times(&[1.0, 1.0])?, [3.0, 3.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn borrow_csr(ncols: usize, row_ptr: &'a [I], col_idx: &'a [I], values: &'a [T]) -> Result<Self> {
        check_shape::<I>((row_ptr.len().saturating_sub(1), ncols), 1)?;
        Self::borrowing(MatrixRef::Csr(CsrRef::checked(ncols, 0, row_ptr, col_idx, values)?))
    }

    /// As [`SparseMatrix::from_csc`], on the caller's arrays.
    pub fn borrow_csc(nrows: usize, col_ptr: &'a [I], row_idx: &'a [I], values: &'a [T]) -> Result<Self> {
        check_shape::<I>((nrows, col_ptr.len().saturating_sub(1)), 1)?;
        let columns = CsrRef::checked(nrows, 0, col_ptr, row_idx, values);
        Self::borrowing(MatrixRef::Csc(columns.map_err(|error| error.within("with the columns taken as rows"))?))
    }

    /// On the caller's zero-based coordinates, in any order. Compressed rows are faster to work with.
    pub fn borrow_coo(nrows: usize, ncols: usize, row_idx: &'a [I], col_idx: &'a [I], values: &'a [T]) -> Result<Self> {
        check_shape::<I>((nrows, ncols), 1)?;
        Self::borrowing(CooRef { nrows, ncols, base: 0, row_idx, col_idx, values }.checked()?)
    }

    /// On a validated view without gaps, whose pointers count from its base. Diagonals and skylines are copied.
    fn borrowing(a: MatrixRef<'a, T, I>) -> Result<Self> {
        let (kind, pattern, values) = match a {
            MatrixRef::Csr(a) => (Kind::Csr, a.pattern, a.raw_values()),
            MatrixRef::Csc(a) => (Kind::Csc, a.pattern, a.raw_values()),
            MatrixRef::Bsr(a) => (Kind::Bsr(a.block_size, a.layout), a.pattern, a.raw_values()),
            MatrixRef::Coo(CooRef { nrows, ncols, base, row_idx, col_idx, values }) => {
                let (indices, coordinates) =
                    ([row_idx, row_idx, col_idx].map(|all| all.as_ptr().cast_mut()), values.len());
                let (kind, values, owned) = (Kind::Coo, values.as_ptr().cast_mut(), Default::default());
                return Ok(Self::new(Storage { kind, nrows, ncols, base, indices, values, coordinates, owned }));
            }
            MatrixRef::Dia(_) | MatrixRef::Sky(_) => return SparseMatrix::of_entries(Coo::of(a)?),
        };
        let ((_, starts, ends, indices), lines) = (pattern.raw_parts(), pattern.nrows());
        let (nrows, ncols) = if kind == Kind::Csc { (pattern.ncols, lines) } else { (lines, pattern.ncols) };
        let (indices, values) =
            ([starts.as_ptr(), ends.as_ptr(), indices].map(<*const I>::cast_mut), values.cast_mut());
        let (base, owned) = (pattern.base, Default::default());
        Ok(Self::new(Storage { kind, nrows, ncols, base, indices, values, coordinates: 0, owned }))
    }
}

/// Borrows a matrix in any format and base. Diagonals and skylines are copied into compressed rows.
impl<'a, T: Scalar, I: Index> TryFrom<&'a Matrix<T, I>> for SparseMatrix<'a, T, I> {
    type Error = Error;

    fn try_from(matrix: &'a Matrix<T, I>) -> Result<Self> {
        match matrix {
            Matrix::Csr(a) | Matrix::Csc(a) => check_shape::<I>((a.row_ptr.len().saturating_sub(1), a.ncols), 1),
            Matrix::Bsr(Bsr { block_size, blocks }) => {
                check_shape::<I>((blocks.row_ptr.len().saturating_sub(1), blocks.ncols), *block_size)
            }
            Matrix::Coo(a) => check_shape::<I>((a.nrows, a.ncols), 1),
            Matrix::Dia(a) => check_shape::<I>((a.nrows, a.ncols), 1),
            Matrix::Sky(a) => check_shape::<I>((a.pointers.len(), 0), 1),
        }?;
        Self::borrowing(matrix.checked_view()?)
    }
}

/// Takes a matrix in any format and base, such as one that was read from a file. Diagonals and skylines become
/// compressed rows.
impl<T: Scalar, I: Index> TryFrom<Matrix<T, I>> for SparseMatrix<'static, T, I> {
    type Error = Error;

    fn try_from(matrix: Matrix<T, I>) -> Result<Self> {
        let borrowed = SparseMatrix::try_from(&matrix)?;
        if matches!(matrix, Matrix::Dia(_) | Matrix::Sky(_)) {
            return borrowed.into_owned();
        }
        let Storage { nrows, ncols, base, .. } = borrowed.raw.storage;
        let (kind, arrays) = match matrix {
            Matrix::Csr(a) => (Kind::Csr, (a.row_ptr, a.col_idx, a.values)),
            Matrix::Csc(a) => (Kind::Csc, (a.row_ptr, a.col_idx, a.values)),
            Matrix::Coo(a) => (Kind::Coo, (a.row_idx, a.col_idx, a.values)),
            Matrix::Bsr(Bsr { block_size, blocks: a }) => {
                (Kind::Bsr(block_size, Layout::of_base(base)), (a.row_ptr, a.col_idx, a.values))
            }
            Matrix::Dia(_) | Matrix::Sky(_) => unreachable!("these were copied above"),
        };
        Ok(Self::new(Storage::owning(kind, (nrows, ncols), base, arrays)))
    }
}
