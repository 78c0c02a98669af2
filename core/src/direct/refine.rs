//! Iterative refinement of a block of solutions.

use super::residual::{BackwardError, LANES, Residuals};
use super::vectors::each_row;
use crate::error::Result;
use crate::runtime::aligned::Aligned;
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// Past the steps that the caller allows, an answer that is still poor gets up to this many.
const EXTRA_STEPS: usize = 12;
/// How much worse than its first solve a correction is taken to be solved.
const MARGIN: f64 = 100.0;

/// What refinement aims at.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The most steps while the backward error is above `good`, and while it is above `poor`.
    pub steps: [usize; 2],
    pub good: f64,
    /// An error that is not worth a step if the normwise one is good.
    pub fair: f64,
    pub poor: f64,
    /// Whether residuals are in extended precision. The solution then gains for as long as its corrections shrink, even
    /// where the backward error cannot.
    pub extended: bool,
}

impl Goal {
    /// `tolerance` is the backward error that is good enough, if not that of the precision.
    pub fn new<R: Real>(steps: usize, tolerance: Option<f64>) -> Self {
        let epsilon = R::epsilon().as_f64();
        let (good, poor) = (tolerance.unwrap_or(32.0 * epsilon), tolerance.unwrap_or(0.0).max(500.0 * epsilon));
        let fair = tolerance.unwrap_or(if size_of::<R>() == 4 { good } else { 8.0 * good });
        Self { steps: [steps, steps.max(EXTRA_STEPS)], good, fair, poor, extended: false }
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

/// Refines the solutions `x`, each for as long as it gains. `load` writes the right-hand sides, which `r` holds at first.
/// Returns the steps, and the errors that are left.
pub fn refine<T: Scalar>(
    residuals: Residuals<'_, T>,
    goal: Goal,
    load: impl Fn(&mut [T]),
    [x, r]: [&mut [T]; 2],
) -> Result<(usize, [BackwardError; LANES])> {
    let (system, mut last) = (residuals.system, [BackwardError::default(); LANES]);
    if system.factors.is_stable_by_theory() && !system.is_coupled() && !goal.extended {
        if is_good_normwise(residuals, goal, x, r)? {
            return Ok((0, last));
        }
        load(r);
    }
    // SAFETY: each residual starts by clearing the magnitudes.
    let mut magnitudes = Aligned::new(x.len(), |len| unsafe { memory::unwritten(len) })?;
    let (mut unfloored, mut active) = (Vec::new(), [true; LANES]);
    let mut lost = memory::zeroed(if goal.extended { x.len() } else { 0 })?;
    let (mut converging, mut last_changes) = ([goal.extended; LANES], [T::Real::infinity(); LANES]);
    for steps in 0.. {
        if steps > 0 {
            load(r);
        }
        // No floor counts before the first step.
        if steps == 1 {
            unfloored = residuals.unfloored(r)?;
        }
        residuals.subtract(x, r, &mut magnitudes);
        if goal.extended {
            load(r);
            residuals.subtract_extended(x, r, &mut lost);
        }
        let settled = if steps < goal.steps[0] { goal.good } else { goal.poor };
        let is_open = |error: f64| error > settled && (steps > 0 || error <= goal.fair || error.is_infinite());
        let errors = residuals.backward_errors([x, r], &magnitudes, &unfloored, is_open);
        for c in 0..LANES {
            let gains = converging[c] && steps < goal.steps[0] && errors[c].normwise.is_normal();
            (active[c], last[c]) = (
                active[c] && (gains || goal.wants_more(errors[c], last[c], steps)),
                if active[c] { errors[c] } else { last[c] },
            );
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
        if goal.extended {
            let (changes, sizes) = (residuals.solution_norms(r), residuals.solution_norms(x));
            for c in 0..LANES {
                converging[c] &=
                    changes[c] > T::Real::epsilon() * sizes[c] && changes[c] + changes[c] < last_changes[c];
            }
            last_changes = changes;
        } else if steps == 0 && std::ptr::eq(residuals.values, &system.factors.values) {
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
