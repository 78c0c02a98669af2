//! The preconditioners that [`Solver`](super::Solver) offers, each as a pair of triangular factors.

use super::ilu::{Fault, ilu0};
use super::ilut::equilibrated_ilut;
use crate::error::{Result, error};
use crate::format::Csr;
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// A small pivot of [`Preconditioner::Ilut`] becomes the drop tolerance times the size of its row, but no less than this.
const LEAST_PIVOT: f64 = 1e-4;

/// An approximation of the matrix that is cheap to solve with.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// The identity.
    None,
    /// The diagonal.
    Jacobi,
    /// Incomplete LU on the pattern of the matrix.
    Ilu0,
    /// Incomplete LU with a relative drop tolerance, and at most so many entries in each row of each factor.
    Ilut(f64, usize),
}

/// L and U for the sorted, zero-based, square `a`, in one matrix.
pub(super) fn factors<T: Scalar, I: Index>(a: &Csr<T, I>, preconditioner: Preconditioner) -> Result<Option<Csr<T, I>>> {
    let factors = match preconditioner {
        Preconditioner::None => return Ok(None),
        Preconditioner::Jacobi => diagonal(a)?,
        Preconditioner::Ilu0 => {
            let (row_ptr, col_idx) = (memory::copied(&a.row_ptr)?, memory::copied(&a.col_idx)?);
            ilu0(a.view(), 0.0, None)?.map(|values| Csr { row_ptr, col_idx, values, ..*a })
        }
        Preconditioner::Ilut(tolerance, most) => {
            equilibrated_ilut(a, tolerance, most, Some(tolerance.max(LEAST_PIVOT)))?
        }
    };
    factors.map(Some).map_err(|fault| match fault {
        Fault::SmallPivot(i, _) | Fault::NoDiagonal(i) | Fault::Unsorted(i) => {
            error!(Numerical, "the preconditioner has no pivot in row {}, counted from 1", i + 1)
        }
        Fault::NotFinite(i) => error!(Numerical, "the preconditioner is not finite in row {}, counted from 1", i + 1),
    })
}

fn diagonal<T: Scalar, I: Index>(a: &Csr<T, I>) -> Result<Result<Csr<T, I>, Fault<T>>> {
    let (n, entry) = (a.ncols, |i: usize| a.view().row(i).find(|entry| entry.0 == i).map_or(T::ZERO, |entry| entry.1));
    let values = memory::collect((0..n).map(entry))?;
    if let Some(i) = values.iter().position(|&pivot| pivot == T::ZERO || !pivot.finite()) {
        return Ok(Err(Fault::SmallPivot(i, values[i])));
    }
    let (row_ptr, col_idx) = (memory::collect((0..=n).map(I::cast))?, memory::collect((0..n).map(I::cast))?);
    Ok(Ok(Csr { ncols: n, base: 0, row_ptr, col_idx, values }))
}
