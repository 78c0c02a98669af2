//! Conjugate gradients (Hestenes and Stiefel, 1952) by reverse communication.
//!
//! The residuals of the monitor are r·z for one right-hand side, and ‖r‖₂ for several. Inner products carry their own
//! exponent, and the direction p is kept divided by a power of two, so that no units of A or b overflow or underflow.

use super::monitor::{Monitor, Request, is_zero};
use crate::kernel::scaled::{Scaled, normal_range, power_of_two};
use crate::kernel::vector::{Then, norm, scaled_dot, update};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// What the solver has when it is called.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Start,
    HasProductWithX,
    HasResidual,
    HasFirstZ,
    Testing,
    Tested,
    HasProduct,
    HasZ,
}

/// Everything but the vectors.
#[derive(Clone, Copy, Default)]
pub struct Cg {
    pub monitor: Monitor,
    pub preconditioned: bool,
    pub stage: Stage,
    /// The last step along p, and the last weight of p in the next direction.
    pub alpha: Scaled,
    pub beta: Scaled,
    /// r·z
    pub rho: Scaled,
    /// The power of two by which p is divided.
    pub shift: i32,
}

/// The vectors of one system. Without a preconditioner, `z` is not used.
struct System<'a, T> {
    x: &'a mut [T],
    p: &'a mut [T],
    product: &'a [T],
    r: &'a mut [T],
    z: &'a [T],
    /// For one of several systems: ‖r‖₂ before the others improved its solution.
    first_norm: Option<f64>,
}

fn scalar<T: Scalar>(value: f64) -> T {
    T::from_real(T::Real::from_f64(value))
}

impl Cg {
    /// `space` is p, A·p and r, and with a preconditioner z. A product is from the first to the second, and
    /// preconditioning from the third to the fourth.
    pub fn step<T: Scalar>(&mut self, x: &mut [T], b: &[T], space: &mut [T]) -> Request {
        let (p, rest) = space.split_at_mut(x.len());
        let (product, rest) = rest.split_at_mut(x.len());
        let (r, z) = rest.split_at_mut(x.len());
        match self.stage {
            Stage::Start if is_zero(b) => {
                [x, r].into_iter().for_each(|vector| vector.fill(T::ZERO));
                return Request::Done;
            }
            Stage::Start => {
                p.copy_from_slice(x);
                self.stage = Stage::HasProductWithX;
                return Request::Multiply;
            }
            Stage::HasProductWithX => {
                r.iter_mut().zip(b).zip(&*product).for_each(|((r, &b), &product)| *r = b - product);
                self.stage = Stage::HasResidual;
            }
            _ => {}
        }
        self.advance(System { x, p, product, r, z, first_norm: None }, |_, _| {})
    }

    /// Goes on, with the residual in place, until there is a request. `project` sees each p and p·A·p.
    fn advance<T: Scalar>(&mut self, mut system: System<'_, T>, mut project: impl FnMut(&[T], Scaled)) -> Request {
        let (precondition, mut squared_norm) = (self.preconditioned.then_some(Request::Precondition), None);
        loop {
            let request;
            (self.stage, request) = match self.stage {
                Stage::Start | Stage::HasProductWithX | Stage::HasResidual => {
                    self.begin(&system);
                    (Stage::HasFirstZ, precondition)
                }
                Stage::HasFirstZ | Stage::HasZ => match self.next_direction(&mut system, squared_norm) {
                    true => (Stage::Testing, None),
                    false => return Request::Breakdown,
                },
                Stage::Testing => match self.verdict(&system) {
                    Some(end) => return end,
                    None => (Stage::Tested, self.monitor.asks_caller.then_some(Request::Test)),
                },
                Stage::Tested => {
                    self.monitor.iteration += 1;
                    self.monitor.previous_residual = self.monitor.residual;
                    (Stage::HasProduct, Some(Request::Multiply))
                }
                Stage::HasProduct => {
                    let energy = scaled_dot(system.p, system.product);
                    let Some(length) = self.step_length(energy) else { return Request::Breakdown };
                    squared_norm = self.descend(&mut system, length);
                    project(system.p, energy);
                    (Stage::HasZ, precondition)
                }
            };
            if let Some(request) = request {
                return request;
            }
        }
    }

    fn begin<T: Scalar>(&mut self, system: &System<'_, T>) {
        if let (Some(first), monitor) = (system.first_norm.map(Scaled::from), &mut self.monitor) {
            // MKL's dcgmrhs compares the absolute tolerance with the relative residual too.
            monitor.threshold = first * (monitor.relative + monitor.absolute).into();
            (monitor.first_residual, monitor.residual) = (first, norm(system.r));
        }
    }

    /// p ← z + β·p, where β is the ratio of r·z to the one before; at first p ← z. False is a breakdown.
    fn next_direction<T: Scalar>(&mut self, system: &mut System<'_, T>, squared_norm: Option<Scaled>) -> bool {
        let (z, is_first) = (if self.preconditioned { system.z } else { &*system.r }, self.stage == Stage::HasFirstZ);
        let rho = squared_norm.filter(|_| !self.preconditioned).unwrap_or_else(|| scaled_dot(system.r, z));
        // An indefinite preconditioner can make z orthogonal to an r that is not small.
        if rho.is_zero() && !norm(system.r).is_zero() && !norm(z).is_zero() {
            return false;
        }
        if system.first_norm.is_none() {
            self.monitor.residual = rho;
            if is_first {
                self.monitor.first_residual = rho;
                self.monitor.set_threshold();
            }
        }
        // While r·z is within an eighth of the range of the numbers, p is kept as it is.
        let range = normal_range::<T::Real>();
        let shift = if rho.exponent.abs() <= (range + 2) / 8 { 0 } else { (rho.exponent / 2).clamp(-range, range) };
        let mut kept = 0.0;
        if !is_first {
            self.beta = rho / self.rho;
            kept = self.beta.shifted(self.shift.saturating_sub(shift)).nearest();
        }
        update(scalar(power_of_two(-shift)), z, T::Real::from_f64(kept), system.p, Then::Nothing);
        (self.rho, self.shift) = (rho, shift);
        true
    }

    fn verdict<T: Scalar>(&self, system: &System<'_, T>) -> Option<Request> {
        /// r·z counts as zero this many powers of two before it has shrunk by the whole range, so r never underflows.
        const RESERVE: i32 = 22;
        // With only the caller's test, the systems after this one would never have their turn.
        let floor = system.first_norm.map_or(power_of_two(RESERVE - normal_range::<T::Real>()), |_| f64::EPSILON);
        let Monitor { residual, first_residual, .. } = self.monitor;
        let has_vanished = residual.is_finite() && residual.is_within(first_residual.abs() * floor.into());
        if has_vanished { Some(Request::Done) } else { self.monitor.verdict() }
    }

    /// The multiple of the stored direction that minimizes the error, given its `energy` p·A·p. `None` is a breakdown.
    fn step_length<T: Scalar>(&mut self, energy: Scaled) -> Option<T> {
        let length = (self.rho / energy).shifted(self.shift.saturating_neg());
        self.alpha = length.shifted(self.shift.saturating_neg());
        let fits = |length: &f64| length.is_finite() && length.abs() <= T::Real::max_value().as_f64();
        Some(length.nearest()).filter(fits).map(scalar)
    }

    /// Moves x and r by `length` along the direction. Returns ‖r‖₂², if anything needs that.
    fn descend<T: Scalar>(&mut self, system: &mut System<'_, T>, length: T) -> Option<Scaled> {
        let needs_norm = !self.preconditioned || system.first_norm.is_some();
        let then = if needs_norm { Then::SquaredNorm } else { Then::Nothing };
        update(length, system.p, T::Real::ONE, system.x, Then::Nothing);
        let squared_norm = update(-length, system.product, T::Real::ONE, system.r, then).squared_norm;
        if system.first_norm.is_some() {
            self.monitor.residual = squared_norm.sqrt();
        }
        needs_norm.then_some(squared_norm)
    }
}

/// Solves for one right-hand side after another, and improves the later solutions along each direction
/// (Smith, Peterson and Mittra, 1989).
pub struct Sequence<'a> {
    pub cg: Cg,
    /// The right-hand side that the requests are for.
    pub present: usize,
    /// Whether an earlier one ran out of iterations.
    pub gave_up: bool,
    /// ‖r‖₂ of each starting guess.
    pub first_norms: &'a mut [f64],
}

impl Sequence<'_> {
    /// `space` is p, A·p, z, and then each residual. `report` hears the iterations so far of each system that advances.
    pub fn step(
        &mut self,
        x: &mut [f64],
        b: &[f64],
        space: &mut [f64],
        mut report: impl FnMut(usize, isize),
    ) -> Request {
        let (count, n) = (self.first_norms.len(), x.len() / self.first_norms.len());
        let (p, rest) = space.split_at_mut(n);
        let (product, rest) = rest.split_at_mut(n);
        let (z, residuals) = rest.split_at_mut(n);
        loop {
            let k = self.present;
            let ((x, later_x), (r, later_r), b) =
                (x[k * n..].split_at_mut(n), residuals[k * n..].split_at_mut(n), &b[k * n..][..n]);
            if self.cg.stage == Stage::Start {
                if is_zero(b) {
                    x.fill(0.0);
                }
                p.copy_from_slice(x);
                self.cg.stage = Stage::HasProductWithX;
                return Request::Multiply;
            }
            if self.cg.stage == Stage::HasProductWithX {
                r.copy_from_slice(b);
                let squared_norm = update(-1.0, product, 1.0, r, Then::SquaredNorm).squared_norm;
                self.first_norms[k] = squared_norm.sqrt().nearest().min(f64::MAX);
                (self.present, self.cg.stage) =
                    if k + 1 < count { (k + 1, Stage::Start) } else { (0, Stage::HasResidual) };
                continue;
            }
            let system = System { x, p, product, r, z, first_norm: Some(self.first_norms[k]) };
            let request = self.cg.advance(system, |p, energy| project(p, product, energy, later_x, later_r));
            report(k, self.cg.monitor.iteration);
            match request {
                Request::Done => {}
                Request::OutOfIterations => self.gave_up = true,
                request => return request,
            }
            if k + 1 == count {
                return if self.gave_up { Request::OutOfIterations } else { Request::Done };
            }
            (self.present, self.cg.stage, self.cg.monitor.iteration) = (k + 1, Stage::HasResidual, 0);
        }
    }
}

/// Minimizes the error of each solution in `x`, with its residual in `r`, along p.
fn project(p: &[f64], product: &[f64], energy: Scaled, x: &mut [f64], r: &mut [f64]) {
    for (x, r) in x.chunks_mut(p.len()).zip(r.chunks_mut(p.len())) {
        let length = (scaled_dot(p, r) / energy).nearest();
        update(length, p, 1.0, x, Then::Nothing);
        update(-length, product, 1.0, r, Then::Nothing);
    }
}
