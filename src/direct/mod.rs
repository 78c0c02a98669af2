//! The direct solver behind PARDISO and DSS.
//!
//! ```
//! use spkl::direct::{Factorization, Kind};
//! use spkl::format::Csr;
//!
//! let upper = Csr::<f64, i32> { ncols: 2, base: 0, row_ptr: vec![0, 2, 3], col_idx: vec![0, 1, 1], values: vec![4.0, 2.0, 3.0] };
//! let mut x = [6.0, 5.0];
//! Factorization::new(&upper, Kind::Definite)?.solve(&mut x)?;
//! assert_eq!(x, [1.0, 1.0]);
//! # Ok::<(), spkl::Error>(())
//! ```

pub(crate) mod analysis;
mod dense;
pub(crate) mod factor;
pub(crate) mod input;
pub(crate) mod matching;
mod multifrontal;
pub(crate) mod order;
pub(crate) mod qr;
mod schedule;
pub(crate) mod solve;
pub(crate) mod solver;
mod substitute;
#[cfg(test)]
mod tests;
mod tree;
mod values;

use crate::error::{Result, ensure};
use crate::format::Csr;
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::scalar::Scalar;
use analysis::Method;
use factor::{Factors, Settings};
use solve::{Part, Request};
use solver::Solver;
use std::time::{Duration, Instant};

/// What is known of a matrix. All but a general one are given by their upper triangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Hermitian, or real symmetric, and positive definite: L·Lᴴ.
    Definite,
    /// Hermitian, or real symmetric: L·D·Lᴴ.
    Hermitian,
    /// Symmetric, also if complex: L·D·Lᵀ.
    Symmetric,
    /// L·U.
    General,
}

impl Kind {
    /// The triangles that the factors take.
    #[inline(always)]
    fn sides(self) -> usize {
        1 + usize::from(self == Self::General)
    }

    #[inline(always)]
    pub(crate) fn conjugates(self) -> bool {
        matches!(self, Self::Definite | Self::Hermitian)
    }

    /// The entries and the operations of the factors, from those of one triangle.
    fn for_all_sides(self, entries: usize, operations: f64, order: usize) -> (usize, f64) {
        (entries + (self.sides() - 1) * entries.saturating_sub(order), self.sides() as f64 * operations)
    }
}

/// The factors of a square matrix.
pub struct Factorization<T: Scalar> {
    solver: Solver,
    factors: Factors<T>,
    times: [Duration; 2],
}

/// What a factorization took.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    pub factor_entries: usize,
    /// Additions and multiplications of scalars.
    pub operations: f64,
    /// The pivots too small to tell from zero. If there are any, the matrix is singular to working precision.
    pub tiny_pivots: usize,
    pub peak_bytes: usize,
    pub analysis_time: Duration,
    pub factor_time: Duration,
}

impl<T: Scalar> Factorization<T> {
    /// Fails with [`Numerical`](crate::ErrorKind::Numerical) if a matrix is not as definite as `kind` says.
    pub fn new<I: Index>(a: &Csr<T, I>, kind: Kind) -> Result<Self> {
        ensure!(a.row_ptr.len() == a.ncols + 1, InvalidArgument, "the matrix is not square");
        ensure!(a.values.len() == a.col_idx.len(), InvalidMatrix, "there are not as many values as columns");
        let (start, pattern) = (Instant::now(), input::pattern(&a.row_ptr, &a.col_idx, a.base, kind != Kind::General)?);
        let mut solver = Solver::new(
            pattern,
            a.base,
            kind,
            Method::Best,
            &[],
            Some(&a.values[..]).filter(|_| kind == Kind::General),
        )?;
        let (analysed, mut factors) = (start.elapsed(), None);
        solver.factor(
            &mut factors,
            &a.values,
            Settings { perturbation: 1e-8, factor_schur: false, hook: None },
            true,
        )?;
        Ok(Self {
            solver,
            factors: factors.expect("there was no error"),
            times: [analysed, start.elapsed() - analysed],
        })
    }

    /// Overwrites right-hand sides, which lie one after another, with the solutions.
    pub fn solve(&self, vectors: &mut [T]) -> Result<()> {
        let n = self.solver.analysis.order();
        ensure!(
            vectors.len().is_multiple_of(n),
            InvalidArgument,
            "{} entries are not whole vectors of {n}",
            vectors.len()
        );
        let request = Request { op: Op::None, part: Part::Whole, steps: 2, tolerance: None, selected: &[] };
        self.factors.solve(&self.solver.analysis, request, None, vectors).map(drop)
    }

    pub fn report(&self) -> Report {
        let (factors, [analysis_time, factor_time]) = (&self.factors, self.times);
        let factor::Statistics { entries: factor_entries, operations, tiny: tiny_pivots, .. } = factors.statistics;
        let peak_bytes = self.solver.bytes()[1] + factors.bytes() + factors.work_bytes;
        Report { factor_entries, operations, tiny_pivots, peak_bytes, analysis_time, factor_time }
    }
}
