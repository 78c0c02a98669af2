//! Flexible GMRES (Saad, SIAM J. Sci. Comput. 14, 1993) by reverse communication, with modified Gram-Schmidt.

use super::parameters::*;
use crate::index::Index;
use crate::kernel::scaled::Scaled;
use crate::kernel::vector::{Then, dot, norm, update};

pub const TEST_NORM: usize = 12;
pub const DESTINATION: usize = 13;
/// The iterations since the last restart, and the most of them.
pub const INNER: usize = 14;
pub const RESTART: usize = 15;
/// The first of the six entries that say where the parts of `tmp` start.
pub const OFFSETS: usize = 16;
/// Where the caller finds its operand in `tmp`, and where the result goes.
pub const FROM: usize = 22;
pub const TO: usize = 23;
const NORM: usize = 7;
const ZERO_NORM: usize = 8;
/// MKL's default for `ZERO_NORM`. It knows nothing of the units of A, so it is taken as relative.
const DEFAULT_ZERO_NORM: f64 = 1e-12;

const START: usize = 1;
const HAS_FIRST_PRODUCT: usize = 2;
const HAS_RESTART_PRODUCT: usize = 4;
const HAS_VECTOR: usize = 5;
const TESTING: usize = 6;
const TESTED: usize = 7;
const HAS_Z: usize = 12;
const HAS_PRODUCT: usize = 8;

/// Where these start in `tmp`, after the basis V: the triangle R by columns, the cosines, the sines, the rotated
/// residual, its solution, the preconditioned basis Z; and where `tmp` ends.
pub fn offsets(n: usize, restart: usize) -> Option<[usize; 7]> {
    let (basis, mut end) = (n.checked_mul(restart)?, 0usize);
    let lengths =
        [basis.checked_add(n)?, restart.checked_mul(restart + 1)? / 2, restart, restart, restart + 1, restart, basis];
    let ends = lengths.map(|len| {
        end = end.saturating_add(len);
        end
    });
    (end < isize::MAX as usize / 8).then_some(ends)
}

pub fn initialize<I: Index>(state: &mut Parameters<'_, I>, n: usize) {
    state.dpar.fill(0.0);
    state.initialize(n);
    [(TEST_NORM, 0), (DESTINATION, 0), (INNER, 0), (RESTART, n.min(150))]
        .into_iter()
        .for_each(|(entry, value)| state.set(entry, value));
    *state.real(ZERO_NORM) = DEFAULT_ZERO_NORM;
}

pub struct Space<'a> {
    n: usize,
    v: &'a mut [f64],
    r: &'a mut [f64],
    cosines: &'a mut [f64],
    sines: &'a mut [f64],
    g: &'a mut [f64],
    y: &'a mut [f64],
    z: &'a mut [f64],
    z_offset: usize,
}

impl<'a> Space<'a> {
    pub fn new(n: usize, offsets: [usize; 7], mut tmp: &'a mut [f64]) -> Self {
        let mut start = 0;
        let [v, r, cosines, sines, g, y, z] =
            offsets.map(|end| tmp.split_off_mut(..end - std::mem::replace(&mut start, end)).unwrap_or_default());
        Self { n, v, r, cosines, sines, g, y, z, z_offset: offsets[5] }
    }

    /// Adds to `x` what the first `inner` vectors of this cycle give. If `settled`, that is not given again.
    pub fn add_correction(&mut self, inner: usize, preconditioned: bool, settled: bool, x: &mut [f64]) {
        self.y[..inner].copy_from_slice(&self.g[..inner]);
        for j in (0..inner).rev() {
            let column = &self.r[j * (j + 1) / 2..][..=j];
            if column[j] == 0.0 {
                continue;
            }
            let y = self.y[j] / column[j];
            self.y[..j].iter_mut().zip(column).for_each(|(rest, entry)| *rest -= y * entry);
            update(
                y,
                &(if preconditioned { &*self.z } else { &*self.v })[j * self.n..][..self.n],
                1.0,
                x,
                Then::Nothing,
            );
        }
        // Later rotations touch only later entries, so the correction is linear in these.
        self.g[..if settled { inner } else { 0 }].fill(0.0);
    }

    /// The residual of the recurrence after `inner` iterations of this cycle.
    pub fn residual(&self, inner: usize, r: &mut [f64]) {
        r.copy_from_slice(&self.v[..self.n]);
        for (j, v) in self.v[self.n..].chunks(self.n).enumerate().take(inner) {
            update(self.cosines[j], v, -self.sines[j], r, Then::Nothing);
        }
        r.iter_mut().for_each(|entry| *entry *= self.g[inner]);
    }

    /// Orthogonalizes vector `j + 1`, makes column `j` of R, and returns the norm of the vector.
    fn extend(&mut self, j: usize) -> f64 {
        let ((earlier, w), column) =
            (self.v[..(j + 2) * self.n].split_at_mut((j + 1) * self.n), &mut self.r[j * (j + 1) / 2..][..=j]);
        let basis = |i: usize| &earlier[i * self.n..][..self.n];
        column[0] = dot(basis(0), w);
        for i in 0..j {
            column[i + 1] = update(-column[i], basis(i), 1.0, w, Then::Component(basis(i + 1))).nearest();
        }
        let norm = update(-column[j], basis(j), 1.0, w, Then::SquaredNorm).sqrt().nearest();
        for (i, (c, s)) in self.cosines[..j].iter().zip(&*self.sines).enumerate() {
            (column[i], column[i + 1]) = (c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]);
        }
        let length = column[j].hypot(norm);
        let ratio = |side: f64| (Scaled::from(side) / length.into()).nearest();
        let (c, s) = if length == 0.0 { (0.0, 1.0) } else { (ratio(column[j]), ratio(norm)) };
        (self.cosines[j], self.sines[j], column[j]) = (c, s, length);
        (self.g[j], self.g[j + 1]) = (c * self.g[j], -s * self.g[j]);
        norm
    }

    /// Divides vector `j` by its `norm`, unless that is zero.
    fn normalize(&mut self, j: usize, norm: f64) {
        let (vector, inverse) = (&mut self.v[j * self.n..][..self.n], (Scaled::from(1.0) / norm.into()).nearest());
        if inverse.is_normal() {
            vector.iter_mut().for_each(|entry| *entry *= inverse);
        } else if norm > 0.0 {
            vector.iter_mut().for_each(|entry| *entry /= norm);
        }
    }
}

/// Whether vector `j`, of length `NORM`, counts as zero, so that the vectors before it span the solution.
fn is_lucky_breakdown<I: Index>(state: &mut Parameters<'_, I>, space: &Space<'_>, j: usize) -> bool {
    let (length, zero) = (*state.real(NORM), *state.real(ZERO_NORM));
    if zero != DEFAULT_ZERO_NORM {
        return length <= zero;
    }
    // The column of R is as long as the product that the vector came from. A vector that is nothing beside the
    // column may still matter when A is ill conditioned, so the residual must agree.
    let (column, residual) = (&space.r[j * (j - 1) / 2..][..j], *state.real(RESIDUAL));
    Scaled::from(length).is_within(norm(column) * zero.into())
        && (residual <= zero * *state.real(FIRST_RESIDUAL) || residual <= *state.real(THRESHOLD))
}

pub fn step<I: Index>(state: &mut Parameters<'_, I>, x: &mut [f64], b: &[f64], mut space: Space<'_>) -> Request {
    let (n, preconditioned) = (x.len(), state.on(PRECONDITIONED));
    let ask = |state: &mut Parameters<'_, I>, request: Request, from: usize, to: usize| {
        state.set(FROM, from + 1);
        state.set(TO, to + 1);
        Some(request)
    };
    loop {
        let Some(j) = Some(state.get(INNER) as usize).filter(|&j| j <= space.y.len()) else { return Request::Lost };
        let (next, request) = match state.get(STAGE) as usize {
            START if is_zero(b) => {
                x.fill(0.0);
                return Request::Done;
            }
            stage @ (START | TESTED) if stage == START || j == space.y.len() => {
                space.add_correction(if stage == START { 0 } else { j }, preconditioned, true, x);
                space.v[..n].copy_from_slice(x);
                state.set(INNER, 0);
                (
                    if stage == START { HAS_FIRST_PRODUCT } else { HAS_RESTART_PRODUCT },
                    ask(state, Request::Multiply, 0, n),
                )
            }
            stage @ (HAS_FIRST_PRODUCT | HAS_RESTART_PRODUCT) => {
                let (r, product) = space.v.split_at_mut(n);
                r.copy_from_slice(b);
                space.g[0] = update(-1.0, &product[..n], 1.0, r, Then::SquaredNorm).sqrt().nearest();
                [FIRST_RESIDUAL, RESIDUAL, NORM].into_iter().for_each(|entry| *state.real(entry) = space.g[0]);
                if stage == HAS_FIRST_PRODUCT {
                    state.set_threshold();
                }
                (HAS_VECTOR, (!state.on(TEST_NORM) && space.g[0] != 0.0).then_some(Request::TestNorm))
            }
            HAS_VECTOR => {
                if j > 0 {
                    *state.real(PREVIOUS_RESIDUAL) = std::mem::replace(state.real(RESIDUAL), space.g[j].abs());
                    if space.r[j * (j + 1) / 2 - 1] == 0.0 {
                        return Request::Breakdown;
                    } else if state.on(TEST_NORM) && is_lucky_breakdown(state, &space, j) {
                        return Request::Done;
                    }
                }
                space.normalize(j, *state.real(NORM));
                (TESTING, None)
            }
            TESTING => match state.verdict() {
                Some(end) => return end,
                None => (TESTED, state.on(ASK_CALLER).then_some(Request::Test)),
            },
            TESTED => {
                state.count_iteration();
                (
                    HAS_Z,
                    preconditioned.then(|| ask(state, Request::Precondition, j * n, space.z_offset + j * n)).flatten(),
                )
            }
            HAS_Z => (
                HAS_PRODUCT,
                ask(state, Request::Multiply, j * n + if preconditioned { space.z_offset } else { 0 }, (j + 1) * n),
            ),
            HAS_PRODUCT if j < space.y.len() => {
                *state.real(NORM) = space.extend(j);
                state.set(INNER, j + 1);
                (HAS_VECTOR, (!state.on(TEST_NORM)).then_some(Request::TestNorm))
            }
            _ => return Request::Lost,
        };
        state.set(STAGE, next);
        if let Some(request) = request {
            return request;
        }
    }
}
