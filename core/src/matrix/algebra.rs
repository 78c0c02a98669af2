//! What a [`SparseMatrix`] computes: products, triangular solves, and plans that make them faster.

use super::products::{self, Operand};
use super::{Source, SparseMatrix};
use crate::error::{Result, ensure};
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::plan::{Hint, Work};
use crate::runtime::memory;
use crate::scalar::Scalar;

/// The calls that a plan is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Workload {
    /// [`SparseMatrix::multiply`], and with [`Op::None`] also [`SparseMatrix::times`].
    Multiply(Op),
    /// [`SparseMatrix::multiply_dense`] with so many columns.
    MultiplyDense(Op, Layout, usize),
    /// [`SparseMatrix::solve_triangular`].
    SolveTriangular(Op, Triangle, Diagonal),
}

fn check_len(name: &str, len: usize, nrows: usize, ncols: usize) -> Result<()> {
    ensure!(
        Some(len) == nrows.checked_mul(ncols),
        InvalidArgument,
        "{name} has {len} entries, but must have {}",
        nrows as u128 * ncols as u128
    );
    Ok(())
}

fn triangular(op: Op, triangle: Triangle, diagonal: Diagonal) -> Reading {
    Reading { descriptor: Descriptor::Triangular(triangle, diagonal), ..Reading::general(op) }
}

impl<T: Scalar, I: Index> SparseMatrix<'_, T, I> {
    /// A·x
    pub fn times(&self, x: &[T]) -> Result<Vec<T>> {
        let mut y = memory::zeroed(self.shape().0)?;
        self.multiply(T::ONE, Op::None, x, T::ZERO, &mut y).map(|()| y)
    }

    /// y ← alpha·op(A)·x + beta·y. With a zero `beta`, what y held does not count, even if it is NaN.
    ///
    /// ```
    /// # use spkl::{Op, SparseMatrix};
    /// let a = SparseMatrix::<f64>::from_triplets(1, 2, [(0, 0, 1.0), (0, 1, 2.0)])?;
    /// let mut y = [1.0, 1.0];
    /// a.multiply(10.0, Op::Transpose, &[3.0], 1.0, &mut y)?;
    /// assert_eq!(y, [31.0, 61.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn multiply(&self, alpha: T, op: Op, x: &[T], beta: T, y: &mut [T]) -> Result<()> {
        self.multiply_dense(alpha, op, (Layout::ColumnMajor, 1), x, beta, y)
    }

    /// Y ← alpha·op(A)·X + beta·Y, where X and Y have the same layout and number of columns, and no gaps.
    ///
    /// ```
    /// # use spkl::{Layout, Op, SparseMatrix};
    /// let swap = SparseMatrix::<f64>::from_triplets(2, 2, [(0, 1, 1.0), (1, 0, 1.0)])?;
    /// let mut y = [0.0; 6];
    /// swap.multiply_dense(1.0, Op::None, (Layout::RowMajor, 3), &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 0.0, &mut y)?;
    /// assert_eq!(y, [4.0, 5.0, 6.0, 1.0, 2.0, 3.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn multiply_dense(
        &self,
        alpha: T,
        op: Op,
        (layout, columns): (Layout, usize),
        x: &[T],
        beta: T,
        y: &mut [T],
    ) -> Result<()> {
        let (outputs, inputs) = op.shape(self.shape().0, self.shape().1);
        check_len("x", x.len(), inputs, columns).and(check_len("y", y.len(), outputs, columns))?;
        if x.is_empty() || y.is_empty() {
            y.iter_mut().for_each(|y| *y = if beta == T::ZERO { T::ZERO } else { beta * *y });
            return Ok(());
        }
        let layout = if columns == 1 { Layout::ColumnMajor } else { layout };
        let operator = self.raw.operator(Work::product(layout, columns), self.reading(op), columns)?;
        let (x, mut y) = (DenseRef::packed(x, inputs, columns, layout), DenseMut::packed(y, outputs, columns, layout));
        // SAFETY: the indices are validated, and y is borrowed mutably.
        unsafe { operator.multiply(alpha, x, beta, &mut y) }
    }

    /// x ← op(T)⁻¹·x, where T is one triangle of the stored entries; the descriptor plays no part. So one matrix can
    /// hold both factors of an LU factorization. As in the BLAS, a zero or missing diagonal entry gives infinities.
    ///
    /// ```
    /// # use spkl::{Diagonal, Op, SparseMatrix, Triangle};
    /// let lower = SparseMatrix::<f64>::from_triplets(2, 2, [(0, 0, 2.0), (1, 0, 1.0), (1, 1, 4.0)])?;
    /// let mut x = [2.0, 9.0];
    /// lower.solve_triangular(Op::None, Triangle::Lower, Diagonal::Stored, &mut x)?;
    /// assert_eq!(x, [1.0, 2.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn solve_triangular(&self, op: Op, triangle: Triangle, diagonal: Diagonal, x: &mut [T]) -> Result<()> {
        self.solve_triangular_dense(op, triangle, diagonal, (Layout::ColumnMajor, 1), x)
    }

    /// As [`Self::solve_triangular`], for a dense X with this layout and number of columns.
    pub fn solve_triangular_dense(
        &self,
        op: Op,
        triangle: Triangle,
        diagonal: Diagonal,
        (layout, columns): (Layout, usize),
        x: &mut [T],
    ) -> Result<()> {
        let operator = self.raw.operator(Work::Solve, triangular(op, triangle, diagonal), columns)?;
        check_len("x", x.len(), self.shape().0, columns)?;
        if x.is_empty() {
            return Ok(());
        }
        let mut x =
            DenseMut::packed(x, self.shape().0, columns, if columns == 1 { Layout::ColumnMajor } else { layout });
        // SAFETY: the indices are validated, and a solve may work in place.
        unsafe { operator.solve(T::ONE, *x, &mut x) }
    }

    /// Prepares for so many `calls`, and says whether it built a plan: another form of the matrix, at most as large,
    /// that makes them faster. It builds none if the calls would not repay it. A plan changes results only by rounding.
    ///
    /// ```
    /// # use spkl::{Op, SparseMatrix, Workload};
    /// let second_differences = (1..1000).flat_map(|i| [(i, i, 2.0), (i, i - 1, -1.0), (i - 1, i, -1.0)]);
    /// let mut a = SparseMatrix::<f64>::from_triplets(1000, 1000, second_differences)?;
    /// assert!(a.plan(Workload::Multiply(Op::None), 10_000)?);
    /// assert_eq!(a.times(&[1.0; 1000])?[500], 0.0);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn plan(&mut self, workload: Workload, calls: usize) -> Result<bool> {
        let hint = match workload {
            Workload::Multiply(op) => Hint::for_dense(Work::Product, self.reading(op), 1, calls),
            Workload::MultiplyDense(op, layout, columns) => {
                let layout = if columns == 1 { Layout::ColumnMajor } else { layout };
                Hint::for_dense(Work::product(layout, columns), self.reading(op), columns, calls)
            }
            Workload::SolveTriangular(op, triangle, diagonal) => {
                self.raw.storage.check_square()?;
                Hint::for_dense(Work::Solve, triangular(op, triangle, diagonal), 1, calls)
            }
        };
        if self.values().is_empty() {
            return Ok(false);
        }
        self.raw.hint(hint, Source::Own)?;
        self.raw.build_plans(None)?;
        Ok(self.raw.has_plan(hint.work, hint.reading))
    }

    fn operand(&self, op: Op) -> Operand<'_, T, I> {
        Operand::trusted(self.raw.storage.view(), self.reading(op))
    }

    /// op(A)·op(B), in the format of A and sorted. Entries that cancel stay, as zeros.
    ///
    /// ```
    /// # use spkl::{Op, SparseMatrix};
    /// let a = SparseMatrix::<f64>::from_triplets(1, 2, [(0, 0, 3.0), (0, 1, 4.0)])?;
    /// assert_eq!(a.product(Op::None, &a, Op::Transpose)?.values(), [25.0]);
    /// assert_eq!(a.sum(2.0, Op::None, &a)?.values(), [9.0, 12.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn product(&self, op: Op, b: &SparseMatrix<'_, T, I>, op_b: Op) -> Result<SparseMatrix<'static, T, I>> {
        products::product(self.operand(op), b.operand(op_b), true).map(SparseMatrix::new)
    }

    /// alpha·op(A) + B, in the format of A and sorted.
    pub fn sum(&self, alpha: T, op: Op, b: &SparseMatrix<'_, T, I>) -> Result<SparseMatrix<'static, T, I>> {
        products::sum(alpha, self.operand(op), b.operand(Op::None)).map(SparseMatrix::new)
    }
}
