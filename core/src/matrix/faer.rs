//! Conversions to and from the sparse matrices of the crate `faer`.

use super::SparseMatrix;
use crate::error::{Error, Result, ensure};
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::scalar::Scalar;
use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMatRef, SymbolicSparseColMat};
use faer::traits::SignedIndex;

/// Copies compressed columns with any index type.
///
/// ```
/// # use spkl::SparseMatrix;
/// let ours = SparseMatrix::<f64>::from_triplets(2, 2, [(0, 0, 1.0), (0, 1, 2.0), (1, 1, 3.0)])?;
/// let theirs = faer::sparse::SparseColMat::<usize, f64>::try_from(&ours)?;
/// assert_eq!(theirs.get(0, 1), Some(&2.0));
/// assert_eq!(SparseMatrix::<f64>::try_from(theirs.as_ref())?.times(&[1.0, 1.0])?, [3.0, 3.0]);
/// # Ok::<(), spkl::Error>(())
/// ```
impl<T: Scalar, I: Index, J: faer::Index> TryFrom<SparseColMatRef<'_, J, T>> for SparseMatrix<'static, T, I> {
    type Error = Error;

    fn try_from(a: SparseColMatRef<'_, J, T>) -> Result<Self> {
        Self::from_triplets(a.nrows(), a.ncols(), a.triplet_iter().map(|entry| (entry.row, entry.col, *entry.val)))
    }
}

/// Copies compressed rows with any index type.
impl<T: Scalar, I: Index, J: faer::Index> TryFrom<SparseRowMatRef<'_, J, T>> for SparseMatrix<'static, T, I> {
    type Error = Error;

    fn try_from(a: SparseRowMatRef<'_, J, T>) -> Result<Self> {
        Self::from_triplets(a.nrows(), a.ncols(), a.triplet_iter().map(|entry| (entry.row, entry.col, *entry.val)))
    }
}

/// Copies the matrix that the stored entries stand for.
impl<T: Scalar, I: Index, J: faer::Index> TryFrom<&SparseMatrix<'_, T, I>> for SparseColMat<J, T> {
    type Error = Error;

    fn try_from(a: &SparseMatrix<'_, T, I>) -> Result<Self> {
        let ((nrows, ncols), columns, most) = (a.shape(), a.to_csr(Op::Transpose)?, J::Signed::MAX.zx());
        ensure!(nrows.max(ncols) <= most, Overflow, "a {nrows} by {ncols} matrix does not fit the index type");
        let narrowed = |index: usize| (index <= most).then(|| J::truncate(index));
        let (col_ptr, row_idx) =
            (super::renumbered(&columns.row_ptr, narrowed)?, super::renumbered(&columns.col_idx, narrowed)?);
        Ok(Self::new(SymbolicSparseColMat::new_checked(nrows, ncols, col_ptr, None, row_idx), columns.values))
    }
}
