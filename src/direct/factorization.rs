//! The direct solver as Rust programs see it.

use super::factor::Settings;
use super::input;
use super::kind::Kind;
use super::problem::Options;
use super::solve::Request;
use super::solver::{Slot, Solver};
use crate::error::{Result, ensure};
use crate::format::Csr;
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::scalar::Scalar;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

/// The factors of a square matrix.
pub struct Factorization<T: Scalar> {
    /// Written only by a solve that needs better factors.
    state: RwLock<(Solver, Slot<T>)>,
    times: [Duration; 2],
}

/// What a factorization took.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    pub factor_entries: usize,
    /// Additions and multiplications of scalars.
    pub operations: f64,
    /// The pivots too small to tell from zero. There is at least one if the matrix is singular to working precision,
    /// and otherwise none.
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
        let mut solver =
            Solver::new(pattern, a.base, Options::new(kind), Some(&a.values[..]).filter(|_| kind == Kind::General))?;
        let (analysed, mut slot) = (start.elapsed(), Slot::default());
        solver.factor(&mut slot, &a.values, Settings { perturbation: 1e-8, hook: None })?;
        Ok(Self { state: RwLock::new((solver, slot)), times: [analysed, start.elapsed() - analysed] })
    }

    /// Overwrites right-hand sides, which lie one after another, with the solutions. One that is not finite becomes
    /// NaN and gives an error, and the others are still solved.
    pub fn solve(&self, vectors: &mut [T]) -> Result<()> {
        let (state, request) = (self.state.read().unwrap_or_else(PoisonError::into_inner), Request::whole(Op::None));
        let (n, len) = (state.0.problem.order(), vectors.len());
        ensure!(len.is_multiple_of(n), InvalidArgument, "{len} entries are not whole vectors of {n}");
        let outcome = state.1.solve(request, None, vectors)?;
        drop(state);
        if outcome.unsolved.is_empty() {
            return outcome.check(n).map(drop);
        }
        let (solver, slot) = &mut *self.state.write().unwrap_or_else(PoisonError::into_inner);
        solver.finish(slot, request, None, vectors, outcome).map(drop)
    }

    pub fn report(&self) -> Report {
        let ((solver, slot), [analysis_time, factor_time]) =
            (&*self.state.read().unwrap_or_else(PoisonError::into_inner), self.times);
        let (cost, bytes) =
            slot.factors().map(|factors| (factors.statistics.cost, factors.bytes())).unwrap_or_default();
        Report {
            factor_entries: cost.entries,
            operations: cost.operations,
            tiny_pivots: if slot.is_singular() { slot.doubtful_pivots() } else { 0 },
            peak_bytes: solver.problem.bytes()[1] + bytes,
            analysis_time,
            factor_time,
        }
    }
}
