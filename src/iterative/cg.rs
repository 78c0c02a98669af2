//! Conjugate gradients (Hestenes and Stiefel, 1952) by reverse communication. The residuals in `dpar` are r·z.

use super::parameters::*;
use crate::index::Index;
use crate::kernel::vector::{Then, dot, update};

const ALPHA: usize = 7;
const BETA: usize = 8;
/// With several right-hand sides, `STAGE` is the number of the present one, and the stage is here.
const MANY_STAGE: usize = 39;
const GAVE_UP: usize = 40;
/// After this come each right-hand side's iterations in `ipar`, and its first r·r in `dpar`.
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

/// Goes on from `BEGINS`, with the residual in place, until there is a request. `project` sees each p·A·p.
fn advance<I: Index>(
    state: &mut Parameters<'_, I>,
    slot: usize,
    system: System<'_>,
    first_norm: Option<f64>,
    mut project: impl FnMut(&[f64], f64),
) -> Request {
    let (System { x, p, product, r, z }, preconditioned, mut known) = (system, state.on(PRECONDITIONED), None);
    loop {
        let (next, request) = match state.get(slot) as usize {
            BEGINS => (HAS_FIRST_Z, preconditioned.then_some(Request::Precondition)),
            stage @ (HAS_FIRST_Z | HAS_Z) => {
                let z = if preconditioned { z } else { &*r };
                let residual = known.unwrap_or_else(|| dot(r, z));
                *state.real(RESIDUAL) = residual;
                if stage == HAS_FIRST_Z {
                    // The residual may have shrunk with the systems before this one.
                    *state.real(FIRST_RESIDUAL) =
                        residual * first_norm.filter(|_| residual != 0.0).map_or(1.0, |first| first / dot(r, r));
                    state.set_threshold();
                } else {
                    *state.real(BETA) = residual / *state.real(PREVIOUS_RESIDUAL);
                }
                update(1.0, z, if stage == HAS_Z { *state.real(BETA) } else { 0.0 }, p, Then::Nothing);
                (TESTING, None)
            }
            TESTING if *state.real(RESIDUAL) < 0.0 => return Request::NegativeResidual,
            // With only the caller's test, the systems after this one would never have their turn.
            TESTING
                if first_norm.is_some()
                    && *state.real(RESIDUAL) <= f64::EPSILON.powi(2) * *state.real(FIRST_RESIDUAL) =>
            {
                return Request::Done;
            }
            TESTING => match state.verdict() {
                Some(end) => return end,
                None => (TESTED, state.on(ASK_CALLER).then_some(Request::Test)),
            },
            TESTED => {
                state.count_iteration();
                *state.real(PREVIOUS_RESIDUAL) = *state.real(RESIDUAL);
                (HAS_PRODUCT, Some(Request::Multiply))
            }
            HAS_PRODUCT => {
                let energy = dot(p, product);
                let alpha = *state.real(PREVIOUS_RESIDUAL) / energy;
                if !(alpha.is_finite() && energy.is_finite()) {
                    return Request::Breakdown;
                }
                *state.real(ALPHA) = alpha;
                update(alpha, p, 1.0, x, Then::Nothing);
                known = Some(update(
                    -alpha,
                    product,
                    1.0,
                    r,
                    if preconditioned { Then::Nothing } else { Then::SquaredNorm },
                ));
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
        START if b.iter().all(|&b| b == 0.0) => {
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
                if b.iter().all(|&b| b == 0.0) {
                    x.fill(0.0);
                }
                p.copy_from_slice(x);
                state.set(MANY_STAGE, HAS_PRODUCT_WITH_X);
                return Request::Multiply;
            }
            HAS_PRODUCT_WITH_X => {
                r.copy_from_slice(b);
                *state.real(EACH + k + 1) = update(-1.0, product, 1.0, r, Then::SquaredNorm);
                state.set(STAGE, (k + 1) % count + 1);
                state.set(MANY_STAGE, if k + 1 < count { START } else { BEGINS });
            }
            _ => {
                let project = |p: &[f64], energy: f64| {
                    for (x, r) in later_x.chunks_mut(n).zip(later_r.chunks_mut(n)) {
                        let length = dot(p, r) / energy;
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
