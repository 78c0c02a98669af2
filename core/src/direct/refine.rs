//! Iterative refinement of a block of solutions, and for one that it fails on, FGMRES with the factors as its preconditioner.

use super::inverse::System;
use super::residual::{BackwardError, LANES, Residuals};
use super::vectors::each_row;
use crate::error::{OUT_OF_MEMORY, Result};
use crate::kernel::arnoldi::{self, Arnoldi};
use crate::kernel::vector::norm;
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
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

    /// Whether a first correction of this relative size need not be checked. The error of a solve is in proportion to
    /// its solution, so a correction that is tiny in every component leaves only that part of the error `before`.
    fn is_reached_by(&self, change: f64, before: BackwardError) -> bool {
        change < 1.0 / MARGIN && MARGIN * change * before.componentwise <= self.good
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

/// The quick test, for elimination that is known to be stable. `r` holds the right-hand sides, and is overwritten.
fn is_good_normwise<T: Scalar>(residuals: Residuals<'_, T>, goal: Goal, x: &[T], r: &mut [T]) -> Result<bool> {
    residuals.subtract_quickly(x, r)?;
    let (of_r, of_x) = (residuals.residual_norms(r), residuals.solution_norms(x));
    Ok(of_r.iter().zip(of_x).all(|(r, x)| x.is_finite() && r.as_f64() <= 2.0 * goal.good * x.as_f64()))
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
        if is_good_normwise(residuals, goal, x, r)? {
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
            for (c, change) in residuals.relative_changes(r, x).into_iter().enumerate() {
                if active[c] && goal.is_reached_by(change.as_f64(), last[c]) {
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
    let layout = arnoldi::Layout::new(r.len(), RESTART).ok_or(OUT_OF_MEMORY)?;
    let (mut space, mut work) = (memory::zeroed(layout.len())?, memory::zeroed(r.len())?);
    let mut arnoldi = Arnoldi::new(layout, &mut space);
    for ((v, r), &scale) in arnoldi.basis(0).iter_mut().zip(r).zip(scales) {
        *v = r.scaled(scale).divided(T::from_real(unit));
    }
    let mut length = norm(arnoldi.basis(0)).nearest();
    let (enough, mut steps) = (T::Real::epsilon().as_f64().sqrt() * length, 0);
    arnoldi.start(length);
    while steps < RESTART && length > 0.0 && arnoldi.residual_norm(steps) > enough {
        arnoldi.normalize(steps, length);
        let [v, z, product] = arnoldi.step_vectors(steps);
        z.iter_mut().zip(&*v).zip(scales).for_each(|((z, v), scale)| *z = v.scaled(scale.recip()));
        system.apply_inverse(z)?;
        residuals.subtract_compensated(z, product, &mut work);
        product.iter_mut().zip(scales).for_each(|(entry, &scale)| *entry = -entry.scaled(scale));
        length = arnoldi.extend(steps);
        if !arnoldi.pivot(steps).is_normal() {
            break;
        }
        steps += 1;
    }
    work.fill(T::ZERO);
    arnoldi.add_correction(steps, true, false, &mut work);
    x.iter_mut().zip(work).for_each(|(x, change)| *x += change.scaled(unit));
    Ok(steps)
}
