//! What both methods ask of their caller, and when they stop.

use crate::kernel::scaled::Scaled;
use crate::scalar::{Scalar, as_reals};
use num_traits::Float;

/// What a solver returns to its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Done,
    Multiply,
    /// The caller's own stopping test.
    Test,
    Precondition,
    /// The caller's test of whether the newest vector is zero.
    TestNorm,
    OutOfIterations,
    /// A division by zero, or numbers that are not finite.
    Breakdown,
}

/// The stopping tests, and the residuals that they look at.
#[derive(Clone, Copy, Default)]
pub struct Monitor {
    pub most_iterations: Option<isize>,
    /// Whether to stop at a residual of `relative` times the first, plus `absolute`.
    pub by_residual: bool,
    pub relative: f64,
    pub absolute: f64,
    /// Whether each iteration ends with [`Request::Test`].
    pub asks_caller: bool,
    pub iteration: isize,
    pub first_residual: Scaled,
    pub threshold: Scaled,
    pub residual: Scaled,
    pub previous_residual: Scaled,
}

impl Monitor {
    pub fn set_threshold(&mut self) {
        self.threshold = Scaled::from(self.relative) * self.first_residual.abs() + self.absolute.into();
    }

    /// How the solver ends, if one of its own tests says that it does.
    pub fn verdict(&self) -> Option<Request> {
        if !self.residual.is_finite() {
            Some(Request::Breakdown)
        } else if self.residual.is_zero() || (self.by_residual && self.residual.is_within(self.threshold)) {
            Some(Request::Done)
        } else {
            let spent = self.most_iterations.is_some_and(|most| self.iteration >= most);
            spent.then_some(if self.by_residual { Request::OutOfIterations } else { Request::Done })
        }
    }
}

/// Whether a right-hand side counts as zero. One that has only subnormal entries has too few digits to iterate on.
pub fn is_zero<T: Scalar>(b: &[T]) -> bool {
    as_reals(b).iter().all(|b| b.abs() < T::Real::min_positive_value())
}
