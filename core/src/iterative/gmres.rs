//! Restarted flexible GMRES by reverse communication. The residuals of the monitor are ‖r‖₂.

use super::monitor::{Monitor, Request, is_zero};
use crate::kernel::arnoldi::Arnoldi;
use crate::kernel::scaled::Scaled;
use crate::kernel::vector::{Then, norm, update};
use crate::scalar::Scalar;

/// What the solver has when it is called.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Start,
    HasFirstProduct,
    HasRestartProduct,
    HasVector,
    Testing,
    Tested,
    HasZ,
    HasProduct,
}

/// When a new vector of the basis counts as zero, so that those before it span the solution.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum ZeroTest {
    /// The caller decides, at [`Request::TestNorm`].
    #[default]
    Caller,
    /// At this norm.
    Absolute(f64),
    /// At this part of the product that it came from.
    Relative(f64),
}

/// Everything but the vectors.
#[derive(Clone, Copy, Default)]
pub struct Gmres {
    pub monitor: Monitor,
    pub preconditioned: bool,
    pub zero_test: ZeroTest,
    pub stage: Stage,
    /// The steps since the last restart. They are fewer than a cycle has at [`Stage::HasZ`] and [`Stage::HasProduct`].
    pub inner: usize,
    /// Of the newest vector.
    pub norm: f64,
    /// Where in the work space the caller finds the operand of a request, and where the result goes.
    pub operands: Option<[usize; 2]>,
}

impl Gmres {
    /// `x` has the solution only after [`Self::finish`].
    pub fn step<T: Scalar>(&mut self, x: &mut [T], b: &[T], arnoldi: &mut Arnoldi<'_, T>) -> Request {
        let (layout, test_norm) = (arnoldi.layout, (self.zero_test == ZeroTest::Caller).then_some(Request::TestNorm));
        loop {
            let j = self.inner;
            let request;
            (self.stage, request) = match self.stage {
                Stage::Start if is_zero(b) => {
                    x.fill(T::ZERO);
                    return Request::Done;
                }
                Stage::Start => (Stage::HasFirstProduct, self.multiply_solution(x, arnoldi)),
                Stage::Tested if j == arnoldi.restart() => {
                    self.finish(x, arnoldi);
                    (Stage::HasRestartProduct, self.multiply_solution(x, arnoldi))
                }
                Stage::HasFirstProduct | Stage::HasRestartProduct => {
                    self.begin_cycle(b, arnoldi);
                    (Stage::HasVector, test_norm.filter(|_| self.norm != 0.0))
                }
                Stage::HasVector => match self.accept_vector(arnoldi) {
                    Some(end) => return end,
                    None => (Stage::Testing, None),
                },
                Stage::Testing => match self.monitor.verdict() {
                    Some(end) => return end,
                    None => (Stage::Tested, self.monitor.asks_caller.then_some(Request::Test)),
                },
                Stage::Tested => {
                    self.monitor.iteration += 1;
                    let operands = [layout.basis(j), layout.preconditioned(j)];
                    (Stage::HasZ, if self.preconditioned { self.ask(Request::Precondition, operands) } else { None })
                }
                Stage::HasZ => {
                    let z = if self.preconditioned { layout.preconditioned(j) } else { layout.basis(j) };
                    (Stage::HasProduct, self.ask(Request::Multiply, [z, layout.basis(j + 1)]))
                }
                Stage::HasProduct => {
                    (self.norm, self.inner) = (arnoldi.extend(j), j + 1);
                    (Stage::HasVector, test_norm)
                }
            };
            if let Some(request) = request {
                return request;
            }
        }
    }

    /// Adds to `x` what the present cycle has found. The iteration may go on afterwards.
    pub fn finish<T: Scalar>(&self, x: &mut [T], arnoldi: &mut Arnoldi<'_, T>) {
        arnoldi.add_correction(self.inner, self.preconditioned, true, x);
    }

    fn ask(&mut self, request: Request, operands: [usize; 2]) -> Option<Request> {
        self.operands = Some(operands);
        Some(request)
    }

    fn multiply_solution<T: Scalar>(&mut self, x: &[T], arnoldi: &mut Arnoldi<'_, T>) -> Option<Request> {
        arnoldi.basis(0).copy_from_slice(x);
        self.inner = 0;
        self.ask(Request::Multiply, [0, 1].map(|j| arnoldi.layout.basis(j)))
    }

    /// Makes the residual b − A·x the first vector.
    fn begin_cycle<T: Scalar>(&mut self, b: &[T], arnoldi: &mut Arnoldi<'_, T>) {
        let [r, _, product] = arnoldi.step_vectors(0);
        r.copy_from_slice(b);
        self.norm = update(-T::ONE, product, T::Real::ONE, r, Then::SquaredNorm).squared_norm.sqrt().nearest();
        arnoldi.start(self.norm);
        (self.monitor.first_residual, self.monitor.residual) = (self.norm.into(), self.norm.into());
        if self.stage == Stage::HasFirstProduct {
            self.monitor.set_threshold();
        }
    }

    /// Takes the newest vector into the basis, unless it ends the iteration.
    fn accept_vector<T: Scalar>(&mut self, arnoldi: &mut Arnoldi<'_, T>) -> Option<Request> {
        if let Some(last) = self.inner.checked_sub(1) {
            let residual = arnoldi.residual_norm(self.inner).into();
            self.monitor.previous_residual = std::mem::replace(&mut self.monitor.residual, residual);
            if arnoldi.pivot(last) == 0.0 {
                return Some(Request::Breakdown);
            } else if self.is_lucky_breakdown(arnoldi.column(last)) {
                return Some(Request::Done);
            }
        }
        arnoldi.normalize(self.inner, self.norm);
        None
    }

    /// `column` is the last of R, which is as long as the product that the newest vector came from.
    fn is_lucky_breakdown<T: Scalar>(&self, column: &[T]) -> bool {
        let Monitor { residual, first_residual, threshold, .. } = self.monitor;
        match self.zero_test {
            ZeroTest::Caller => false,
            ZeroTest::Absolute(zero) => self.norm <= zero,
            // A vector that is nothing beside the column may still matter when A is ill conditioned, so the residual
            // must agree.
            ZeroTest::Relative(zero) => {
                Scaled::from(self.norm).is_within(norm(column) * zero.into())
                    && (residual.is_within(first_residual * zero.into()) || residual.is_within(threshold))
            }
        }
    }
}
