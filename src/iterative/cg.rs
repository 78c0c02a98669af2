//! Conjugate gradients (Hestenes and Stiefel, 1952) by reverse communication.
//!
//! The residuals in `dpar` are r·z for one right-hand side, and ‖r‖₂ for several. Inner products carry their own
//! exponent, and the direction p is kept divided by a power of two, so that no units of A or b overflow or underflow.

use super::parameters::*;
use crate::index::Index;
use crate::kernel::scaled::{Scaled, power_of_two};
use crate::kernel::vector::{Then, norm, scaled_dot, update};

const ALPHA: usize = 7;
const BETA: usize = 8;
/// r·z
const RHO: usize = 9;
/// The power of two by which p is divided.
const SHIFT: usize = 41;
/// With several right-hand sides, `STAGE` is the number of the present one, and the stage is here.
const MANY_STAGE: usize = 39;
const GAVE_UP: usize = 40;
/// After this come each right-hand side's iterations in `ipar`, and its first ‖r‖₂ in `dpar`.
pub const EACH: usize = 128;

const START: usize = 1;
const HAS_PRODUCT_WITH_X: usize = 2;
const HAS_FIRST_Z: usize = 3;
const TESTING: usize = 4;
const TESTED: usize = 5;
const HAS_PRODUCT: usize = 6;
const HAS_Z: usize = 7;
const BEGINS: usize = 8;

/// The vectors of one system. Without a preconditioner, `z` is not used.
struct System<'a> {
    x: &'a mut [f64],
    p: &'a mut [f64],
    product: &'a [f64],
    r: &'a mut [f64],
    z: &'a [f64],
}

/// While r·z lies between 2 to minus and plus this power, p is kept as it is.
const MODERATE: i32 = 128;
/// A residual that has shrunk by 2 to this power counts as zero, before its entries underflow.
const VANISHED: i32 = 1000;

/// p ← z + β·p, where ρ = r·z and β is its ratio to the one before; p ← z if this is the `first` direction.
fn next_direction<I: Index>(state: &mut Parameters<'_, I>, rho: Scaled, z: &[f64], p: &mut [f64], first: bool) {
    let shift = if rho.exponent.abs() <= MODERATE { 0 } else { (rho.exponent / 2).clamp(-1022, 1022) };
    let mut kept = 0.0;
    if !first {
        let beta = rho / state.scaled(RHO);
        state.set_scaled(BETA, beta);
        kept = beta.shifted((state.get(SHIFT) as i32).saturating_sub(shift)).nearest();
    }
    update(power_of_two(-shift), z, kept, p, Then::Nothing);
    state.set_scaled(RHO, rho);
    state.ipar[SHIFT - 1] = I::cast_signed(shift as isize);
}

/// The multiple of the stored direction that minimizes the error, given its `energy` p·A·p. `None` is a breakdown.
fn step_length<I: Index>(state: &mut Parameters<'_, I>, energy: Scaled) -> Option<f64> {
    let shift = (state.get(SHIFT) as i32).saturating_neg();
    let length = (state.scaled(RHO) / energy).shifted(shift);
    state.set_scaled(ALPHA, length.shifted(shift));
    Some(length.nearest()).filter(|length| length.is_finite())
}

/// Goes on from `BEGINS`, with the residual in place, until there is a request. `project` sees each p and p·A·p.
/// One of several systems has a `first_norm`, which is from before the others improved its solution.
fn advance<I: Index>(
    state: &mut Parameters<'_, I>,
    slot: usize,
    system: System<'_>,
    first_norm: Option<f64>,
    mut project: impl FnMut(&[f64], Scaled),
) -> Request {
    let (System { x, p, product, r, z }, preconditioned) = (system, state.on(PRECONDITIONED));
    let mut squared_norm = None;
    loop {
        let (next, request) = match state.get(slot) as usize {
            BEGINS => {
                if let Some(first) = first_norm.map(Scaled::from) {
                    // MKL's dcgmrhs compares dpar(2) with the relative residual too.
                    let tolerance = *state.real(RELATIVE) + *state.real(ABSOLUTE);
                    state.set_scaled(FIRST_RESIDUAL, first);
                    state.set_scaled(THRESHOLD, first * tolerance.into());
                    state.set_scaled(RESIDUAL, norm(r));
                }
                (HAS_FIRST_Z, preconditioned.then_some(Request::Precondition))
            }
            stage @ (HAS_FIRST_Z | HAS_Z) => {
                let z = if preconditioned { z } else { &*r };
                let rho = squared_norm.filter(|_| !preconditioned).unwrap_or_else(|| scaled_dot(r, z));
                // An indefinite preconditioner can make z orthogonal to an r that is not small.
                if rho.is_zero() && !norm(r).is_zero() && !norm(z).is_zero() {
                    return Request::Breakdown;
                }
                if first_norm.is_none() {
                    state.set_scaled(RESIDUAL, rho);
                    if stage == HAS_FIRST_Z {
                        state.set_scaled(FIRST_RESIDUAL, rho);
                        state.set_threshold();
                    }
                }
                next_direction(state, rho, z, p, stage == HAS_FIRST_Z);
                (TESTING, None)
            }
            TESTING => {
                // With only the caller's test, the systems after this one would never have their turn.
                let floor = if first_norm.is_some() { f64::EPSILON } else { power_of_two(-VANISHED) };
                let (residual, first) = (state.scaled(RESIDUAL), state.scaled(FIRST_RESIDUAL).abs());
                if residual.is_finite() && residual.is_within(first * floor.into()) {
                    return Request::Done;
                }
                match state.verdict() {
                    Some(end) => return end,
                    None => (TESTED, state.on(ASK_CALLER).then_some(Request::Test)),
                }
            }
            TESTED => {
                state.count_iteration();
                state.set_scaled(PREVIOUS_RESIDUAL, state.scaled(RESIDUAL));
                (HAS_PRODUCT, Some(Request::Multiply))
            }
            HAS_PRODUCT => {
                let energy = scaled_dot(p, product);
                let Some(length) = step_length(state, energy) else { return Request::Breakdown };
                update(length, p, 1.0, x, Then::Nothing);
                if preconditioned && first_norm.is_none() {
                    update(-length, product, 1.0, r, Then::Nothing);
                } else {
                    squared_norm = Some(update(-length, product, 1.0, r, Then::SquaredNorm));
                }
                if let Some(squares) = squared_norm.filter(|_| first_norm.is_some()) {
                    state.set_scaled(RESIDUAL, squares.sqrt());
                }
                project(p, energy);
                (HAS_Z, preconditioned.then_some(Request::Precondition))
            }
            _ => return Request::Lost,
        };
        state.set(slot, next);
        if let Some(request) = request {
            return request;
        }
    }
}

/// `tmp` is p, A·p and r, and with a preconditioner z.
pub fn step<I: Index>(state: &mut Parameters<'_, I>, x: &mut [f64], b: &[f64], tmp: &mut [f64]) -> Request {
    let (p, rest) = tmp.split_at_mut(x.len());
    let (product, rest) = rest.split_at_mut(x.len());
    let (r, z) = rest.split_at_mut(x.len());
    match state.get(STAGE) as usize {
        START if is_zero(b) => {
            [x, r].into_iter().for_each(|vector| vector.fill(0.0));
            return Request::Done;
        }
        START => {
            p.copy_from_slice(x);
            state.set(STAGE, HAS_PRODUCT_WITH_X);
            return Request::Multiply;
        }
        HAS_PRODUCT_WITH_X => {
            r.iter_mut().zip(b).zip(&*product).for_each(|((r, b), product)| *r = b - product);
            state.set(STAGE, BEGINS);
        }
        _ => {}
    }
    advance(state, STAGE, System { x, p, product, r, z }, None, |_, _| {})
}

pub fn initialize_many<I: Index>(state: &mut Parameters<'_, I>, count: usize) {
    [(MANY_STAGE, START), (GAVE_UP, 0)]
        .into_iter()
        .chain((1..=count).map(|k| (EACH + k, 0)))
        .for_each(|(entry, value)| state.set(entry, value));
}

/// Solves for one right-hand side after another, and improves the later solutions along each direction
/// (Smith, Peterson and Mittra, 1989). `tmp` is p, A·p, z, and then each residual.
pub fn step_many<I: Index>(
    state: &mut Parameters<'_, I>,
    n: usize,
    x: &mut [f64],
    b: &[f64],
    tmp: &mut [f64],
) -> Request {
    let (p, rest) = tmp.split_at_mut(n);
    let (product, rest) = rest.split_at_mut(n);
    let ((z, residuals), count) = (rest.split_at_mut(n), x.len() / n);
    loop {
        let Some(k) = (state.get(STAGE) as usize).checked_sub(1).filter(|&k| k < count) else { return Request::Lost };
        let ((x, later_x), (r, later_r), b) =
            (x[k * n..].split_at_mut(n), residuals[k * n..].split_at_mut(n), &b[k * n..][..n]);
        match state.get(MANY_STAGE) as usize {
            START => {
                if is_zero(b) {
                    x.fill(0.0);
                }
                p.copy_from_slice(x);
                state.set(MANY_STAGE, HAS_PRODUCT_WITH_X);
                return Request::Multiply;
            }
            HAS_PRODUCT_WITH_X => {
                r.copy_from_slice(b);
                *state.real(EACH + k + 1) =
                    update(-1.0, product, 1.0, r, Then::SquaredNorm).sqrt().nearest().min(f64::MAX);
                state.set(STAGE, (k + 1) % count + 1);
                state.set(MANY_STAGE, if k + 1 < count { START } else { BEGINS });
            }
            _ => {
                let project = |p: &[f64], energy: Scaled| {
                    for (x, r) in later_x.chunks_mut(n).zip(later_r.chunks_mut(n)) {
                        let length = (scaled_dot(p, r) / energy).nearest();
                        update(length, p, 1.0, x, Then::Nothing);
                        update(-length, product, 1.0, r, Then::Nothing);
                    }
                };
                let first_norm = Some(*state.real(EACH + k + 1));
                let request = advance(state, MANY_STAGE, System { x, p, product, r, z }, first_norm, project);
                state.ipar[EACH + k] = state.ipar[ITERATION - 1];
                match request {
                    Request::Done => {}
                    Request::OutOfIterations => state.set(GAVE_UP, 1),
                    request => return request,
                }
                if k + 1 == count {
                    return if state.on(GAVE_UP) { Request::OutOfIterations } else { Request::Done };
                }
                [(STAGE, k + 2), (MANY_STAGE, BEGINS), (ITERATION, 0)]
                    .into_iter()
                    .for_each(|(entry, value)| state.set(entry, value));
            }
        }
    }
}
