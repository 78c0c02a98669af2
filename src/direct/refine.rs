//! Iterative refinement of a block of solutions, and for one that it fails on, FGMRES with the factors as its preconditioner.

use super::inverse::System;
use super::residual::{BackwardError, LANES, Residuals};
use super::vectors::each_row;
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::scalar::{Real, Scalar};
use num_complex::Complex64;
use num_traits::Float;

/// Past the steps that the caller allows, an answer that is still poor gets up to this many.
const EXTRA_STEPS: usize = 12;
/// How much worse than its first solve a correction is taken to be solved.
const MARGIN: f64 = 100.0;
/// The most vectors in a cycle of FGMRES, and the most cycles.
const RESTART: usize = 30;
const CYCLES: usize = 8;

/// What refinement aims at.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The most steps while the backward error is above `good`, and while it is above `poor`.
    pub steps: [usize; 2],
    pub good: f64,
    /// An error that is not worth a step if the normwise one is good.
    pub fair: f64,
    pub poor: f64,
}

impl Goal {
    /// `tolerance` is the backward error that is good enough, if not that of the precision.
    pub fn new<R: Real>(steps: usize, tolerance: Option<f64>) -> Self {
        let epsilon = R::epsilon().as_f64();
        let (good, poor) = (tolerance.unwrap_or(32.0 * epsilon), tolerance.unwrap_or(0.0).max(500.0 * epsilon));
        let fair = tolerance.unwrap_or(if size_of::<R>() == 4 { good } else { 8.0 * good });
        Self { steps: [steps, steps.max(EXTRA_STEPS)], good, fair, poor }
    }

    /// Whether an answer that refinement has finished with will do.
    pub fn accepts(&self, error: BackwardError) -> bool {
        error.loose <= self.poor
    }

    /// Whether a vector gets another step after `steps`, the last of which started from `before`.
    fn wants_more(&self, error: BackwardError, before: BackwardError, steps: usize) -> bool {
        let measure = if steps == 0 { error.componentwise } else { error.floored };
        let falls = steps == 0 || error.floored <= 0.5 * before.floored || error.normwise <= 0.5 * before.normwise;
        let reached = measure <= self.good
            || (measure <= self.fair && error.normwise <= self.good / 2.0)
            || (steps >= 2 && error.loose <= self.good);
        !reached && falls && error.normwise.is_finite() && steps < self.steps[usize::from(measure > self.poor)]
    }
}

/// Refines the solutions `x`, each for as long as it gains. `load` writes the right-hand sides, and `r` is work space.
/// Returns the steps, and the errors that are left.
pub fn refine<T: Scalar>(
    residuals: Residuals<'_, T>,
    goal: Goal,
    load: impl Fn(&mut [T]),
    [x, r]: [&mut [T]; 2],
) -> Result<(usize, [BackwardError; LANES])> {
    let (system, mut last) = (residuals.system, [BackwardError::default(); LANES]);
    if system.factors.is_stable_by_theory() && !system.is_coupled() {
        load(r);
        residuals.subtract_quickly(x, r)?;
        let (of_r, of_x) = (residuals.residual_norms(r), residuals.solution_norms(x));
        if of_r.iter().zip(of_x).all(|(r, x)| x.is_finite() && r.as_f64() <= 2.0 * goal.good * x.as_f64()) {
            return Ok((0, last));
        }
    }
    let (mut magnitudes, mut unfloored, mut active) = (memory::zeroed(x.len())?, Vec::new(), [true; LANES]);
    for steps in 0.. {
        load(r);
        // No floor counts before the first step.
        if steps == 1 {
            unfloored = residuals.unfloored(r)?;
        }
        residuals.subtract(x, r, &mut magnitudes);
        let is_open = |error: f64| error > goal.good && (steps > 0 || error <= goal.fair || error.is_infinite());
        let errors = residuals.backward_errors([x, r], &magnitudes, &unfloored, is_open);
        for c in 0..LANES {
            (active[c], last[c]) =
                (active[c] && goal.wants_more(errors[c], last[c], steps), if active[c] { errors[c] } else { last[c] });
        }
        if !active.contains(&true) {
            return Ok((steps, last));
        }
        system.apply_inverse(r)?;
        each_row(x, system.width, |i, row| {
            for ((x, &change), &active) in row.iter_mut().zip(&r[i * system.width..]).zip(&active) {
                *x = if active { *x + change } else { *x };
            }
        });
        if steps == 0 && std::ptr::eq(residuals.values, &system.factors.values) {
            // The error of a solve is in proportion to its solution, so a correction that is tiny in every component
            // leaves that part of the first error, and need not be checked.
            for (c, change) in residuals.relative_changes(r, x).into_iter().enumerate() {
                if active[c] && change.as_f64() < 1e-2 && MARGIN * change.as_f64() * last[c].componentwise <= goal.good
                {
                    (active[c], last[c]) = (false, BackwardError::default());
                }
            }
            if !active.contains(&true) {
                return Ok((1, last));
            }
            last.iter_mut().for_each(|error| error.floored = error.componentwise);
        }
    }
    unreachable!("the steps are bounded")
}

/// Refines one solution with accurate residuals, and with FGMRES for each correction (Carson and Higham, 2017).
/// `x` ends as the best that was seen. Returns the solves that this took, and the error that is left.
pub fn refine_by_fgmres<T: Scalar>(
    residuals: Residuals<'_, T>,
    goal: Goal,
    b: &[T],
    x: &mut [T],
) -> Result<(usize, BackwardError)> {
    let (residuals, n) = (Residuals { system: System { width: 1, ..residuals.system }, ..residuals }, b.len());
    let (mut r, mut work, mut magnitudes) = (memory::zeroed(n)?, memory::zeroed(n)?, memory::zeroed(n)?);
    let unfloored = residuals.unfloored(b)?;
    let mut measure = |x: &[T], r: &mut [T]| {
        residuals.subtract(x, &mut work, &mut magnitudes);
        r.copy_from_slice(b);
        residuals.subtract_compensated(x, r, &mut work);
        residuals.backward_errors([x, r], &magnitudes, &unfloored, |_| true)[0]
    };
    let (mut best, mut trial, mut solves, mut idle) = (measure(x, &mut r), memory::copied(x)?, 0, 0);
    let first_residual = residuals.residual_norms(&r)[0].as_f64();
    if best.normwise > 0.1 {
        trial.fill(T::ZERO);
        r.copy_from_slice(b);
    }
    for _ in 0..CYCLES {
        if best.floored <= goal.good || idle == 2 {
            break;
        }
        solves += fgmres_cycle(residuals, &r, &mut trial)?;
        let error = measure(&trial, &mut r);
        // A huge multiple of a null vector makes any backward error small.
        if best.normwise > goal.good && residuals.residual_norms(&r)[0].as_f64() > 100.0 * first_residual {
            break;
        }
        idle = if error.loose <= 0.5 * best.loose || error.normwise <= 0.5 * best.normwise { 0 } else { idle + 1 };
        if error.loose < best.loose || (error.normwise < 0.5 * best.normwise && best.normwise > goal.poor) {
            x.copy_from_slice(&trial);
            best = error;
        }
    }
    Ok((solves, best))
}

/// Adds to `x` the correction that leaves the least of the scaled residual `r` (Saad, 1993). Returns the solves.
fn fgmres_cycle<T: Scalar>(residuals: Residuals<'_, T>, r: &[T], x: &mut [T]) -> Result<usize> {
    let (system, scales, unit) = (residuals.system, residuals.system.row_scales(), residuals.residual_norms(r)[0]);
    let mut v = memory::collect(r.iter().zip(scales).map(|(r, &scale)| r.scaled(scale).divided(T::from_real(unit))))?;
    let (first_norm, mut lost) = (norm(&v), memory::zeroed(r.len())?);
    let (mut basis, mut directions) = (Vec::<Vec<T>>::new(), Vec::new());
    let (mut problem, mut length) = (LeastSquares::new(first_norm)?, first_norm);
    while basis.len() < RESTART && length > 0.0 && problem.residual() > T::Real::epsilon().as_f64().sqrt() * first_norm
    {
        v.iter_mut().for_each(|v| *v = v.scaled(T::Real::from_f64(length.recip())));
        let mut z = memory::collect(v.iter().zip(scales).map(|(v, scale)| v.scaled(scale.recip())))?;
        system.apply_inverse(&mut z)?;
        basis.try_push(std::mem::replace(&mut v, memory::zeroed(r.len())?))?;
        residuals.subtract_compensated(&z, &mut v, &mut lost);
        v.iter_mut().zip(scales).for_each(|(v, &scale)| *v = -v.scaled(scale));
        let column = memory::collect(basis.iter().map(|earlier| remove_component(&mut v, earlier)))?;
        length = norm(&v);
        if !problem.add_column(column, length) {
            break;
        }
        directions.try_push(z)?;
    }
    for (z, weight) in directions.iter().zip(problem.solve()) {
        let weight: T = weight.convert();
        x.iter_mut().zip(z).for_each(|(x, &z)| *x += (weight * z).scaled(unit));
    }
    Ok(basis.len())
}

fn norm<T: Scalar>(v: &[T]) -> f64 {
    v.iter().map(|v| v.convert::<Complex64>().norm_sqr()).sum::<f64>().sqrt()
}

/// A step of modified Gram-Schmidt: makes `v` orthogonal to the unit vector `u`, and returns uᴴ·v.
fn remove_component<T: Scalar>(v: &mut [T], u: &[T]) -> Complex64 {
    let component: Complex64 = u.iter().zip(&*v).map(|(&u, &v)| (u.conj() * v).convert::<Complex64>()).sum();
    v.iter_mut().zip(u).for_each(|(v, &u)| *v -= component.convert::<T>() * u);
    component
}

/// min ‖β·e₁ − H·y‖ for a Hessenberg H that grows by columns, kept triangular by Givens rotations.
struct LeastSquares {
    columns: Vec<Vec<Complex64>>,
    rotations: Vec<[Complex64; 2]>,
    right: Vec<Complex64>,
}

impl LeastSquares {
    fn new(beta: f64) -> Result<Self> {
        let mut right = memory::with_capacity(RESTART + 1)?;
        right.push(beta.into());
        Ok(Self { columns: memory::with_capacity(RESTART)?, rotations: memory::with_capacity(RESTART)?, right })
    }

    fn residual(&self) -> f64 {
        self.right[self.columns.len()].norm()
    }

    /// False, with nothing added, if the column is zero or not finite.
    fn add_column(&mut self, mut column: Vec<Complex64>, below: f64) -> bool {
        let last = self.columns.len();
        for (k, &[c, s]) in self.rotations.iter().enumerate() {
            (column[k], column[k + 1]) = (c.conj() * column[k] + s * column[k + 1], c * column[k + 1] - s * column[k]);
        }
        let length = column[last].norm().hypot(below);
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        let [c, s] = [column[last] / length, (below / length).into()];
        self.right.push(-s * self.right[last]);
        (self.right[last], column[last]) = (c.conj() * self.right[last], length.into());
        self.rotations.push([c, s]);
        self.columns.push(column);
        true
    }

    fn solve(self) -> Vec<Complex64> {
        let mut y = self.right;
        for (k, column) in self.columns.iter().enumerate().rev() {
            y[k] /= column[k].re;
            (0..k).for_each(|i| y[i] = y[i] - column[i] * y[k]);
        }
        y
    }
}
