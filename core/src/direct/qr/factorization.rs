//! Sparse QR as Rust programs see it.

use super::solver::{Solver, Step};
use crate::error::{Result, ensure};
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::descriptor::{Descriptor, Op};
use crate::index::Index;
use crate::matrix::SparseMatrix;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// The QR factors of a matrix of any shape and of full rank.
///
/// ```
/// use spkl::direct::QrFactorization;
/// use spkl::{Op, SparseMatrix};
///
/// // The line c₀ + c₁·t nearest to the points (0, 1), (1, 2) and (2, 6).
/// let a = SparseMatrix::<f64>::from_triplets(3, 2, (0..3).flat_map(|t| [(t, 0, 1.0), (t, 1, t as f64)]))?;
/// let c = QrFactorization::new(&a)?.solve(Op::None, &[1.0, 2.0, 6.0])?;
/// assert!((c[0] - 0.5).abs() < 1e-14 && (c[1] - 2.5).abs() < 1e-14);
/// # Ok::<(), spkl::Error>(())
/// ```
pub struct QrFactorization<T: Scalar> {
    solver: Solver<T>,
    descriptor: Descriptor,
}

impl<T: Scalar> QrFactorization<T> {
    /// Fails with [`Numerical`](crate::ErrorKind::Numerical) if the matrix is rank deficient.
    pub fn new<I: Index>(a: &SparseMatrix<'_, T, I>) -> Result<Self> {
        ensure!(a.shape().0 > 0 && a.shape().1 > 0, InvalidArgument, "the matrix has no rows or no columns");
        let mut solver = Solver::new(a.view(), a.reading(Op::None))?;
        solver.factor(a.view()).map(|()| Self { solver, descriptor: a.descriptor() })
    }

    /// Factors new values on the same pattern. After a failure there are no factors until this succeeds.
    pub fn refactor<I: Index>(&mut self, a: &SparseMatrix<'_, T, I>) -> Result<()> {
        self.solver.release();
        let is_same =
            a.descriptor() == self.descriptor && a.shape() == self.solver.shape_of(Step::Whole, Op::Transpose);
        ensure!(is_same, InvalidMatrix, "the matrix does not have the shape and the descriptor of the first");
        self.solver.factor(a.view())
    }

    /// The x that minimizes ‖op(A)·x − b‖₂ or, if op(A) has more columns than rows, the solution of least norm.
    pub fn solve(&self, op: Op, b: &[T]) -> Result<Vec<T>> {
        let (outputs, inputs) = self.solver.shape_of(Step::Whole, op);
        ensure!(b.len() == inputs, InvalidArgument, "b has {} entries, but must have {inputs}", b.len());
        let mut x = memory::zeroed(outputs)?;
        self.solver.apply(Step::Whole, op, DenseRef::vector(b), &mut DenseMut::vector(&mut x)).map(|()| x)
    }
}
