//! Conversions to and from the matrices of the crate `sprs`.

use super::SparseMatrix;
use crate::error::{Error, Result, error};
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::scalar::Scalar;
use sprs::{CsMatBase, CsMatI, SpIndex};
use std::ops::Deref;

/// Copies a matrix or a view, in rows or in columns, with any index types.
///
/// ```
/// # use spkl::SparseMatrix;
/// let theirs = sprs::CsMat::new((2, 2), vec![0, 2, 3], vec![0, 1, 1], vec![1.0, 2.0, 3.0]);
/// let ours = SparseMatrix::<f64>::try_from(&theirs)?;
/// assert_eq!(ours.times(&[1.0, 1.0])?, [3.0, 3.0]);
/// assert_eq!(sprs::CsMat::try_from(&ours)?, theirs);
/// # Ok::<(), spkl::Error>(())
/// ```
impl<T, I, J, P, Pointers, Indices, Values> TryFrom<&CsMatBase<T, J, Pointers, Indices, Values, P>>
    for SparseMatrix<'static, T, I>
where
    T: Scalar,
    I: Index,
    J: SpIndex,
    P: SpIndex,
    Pointers: Deref<Target = [P]>,
    Indices: Deref<Target = [J]>,
    Values: Deref<Target = [T]>,
{
    type Error = Error;

    fn try_from(a: &CsMatBase<T, J, Pointers, Indices, Values, P>) -> Result<Self> {
        Self::from_triplets(a.rows(), a.cols(), a.iter().map(|(&value, (i, j))| (i.index(), j.index(), value)))
    }
}

/// Copies the matrix that the stored entries stand for, as compressed rows.
impl<T: Scalar, I: Index, J: SpIndex, P: SpIndex> TryFrom<&SparseMatrix<'_, T, I>> for CsMatI<T, J, P> {
    type Error = Error;

    fn try_from(a: &SparseMatrix<'_, T, I>) -> Result<Self> {
        let rows = a.to_csr(Op::None)?;
        let row_ptr = super::renumbered(&rows.row_ptr, P::try_from_usize)?;
        let col_idx = super::renumbered(&rows.col_idx, J::try_from_usize)?;
        Self::try_new(a.shape(), row_ptr, col_idx, rows.values).map_err(|refusal| error!(Overflow, "{}", refusal.3))
    }
}
