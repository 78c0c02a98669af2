//! Solving with the factors, whole or in parts, and refining while the residual asks for it.

use super::Kind;
use super::analysis::Analysis;
use super::dense::{size, sweep};
use super::factor::Factors;
use super::substitute::{Divide, Substitution};
use crate::error::{Result, ensure, error};
use crate::format::descriptor::Op;
use crate::kernel::simd::Variant;
use crate::runtime::cpu::vectorized;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;
use std::sync::Mutex;

/// The entries of the vectors in one task.
const CHUNK: usize = 1 << 15;
/// Past the steps that the caller allows, an answer that is still poor gets up to this many.
const RESCUE_STEPS: usize = 12;

/// The three parts make the whole. A definite matrix has √D in the first and the last, an unsymmetric one
/// has D in the last. With a Schur complement, the middle part is the solve with that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Whole,
    Forward,
    Diagonal,
    Backward,
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub op: Op,
    pub part: Part,
    /// The most steps of refinement. With none, the residual of a definite matrix is not looked at.
    pub steps: usize,
    /// The backward error that is good enough, if not that of the precision.
    pub tolerance: Option<f64>,
    /// If not empty, the rows of the right-hand sides that count; the others are taken as zero.
    pub selected: &'a [bool],
}

#[derive(Clone, Copy, Default)]
pub struct Refinement {
    pub steps: usize,
    /// The largest |b − A·x|ᵢ / (‖row i‖₁·‖x‖∞), if it was measured.
    pub error: f64,
}

/// One block of right-hand sides. Work arrays have a row of `block` entries for each position.
struct Block<'a, T: Scalar> {
    analysis: &'a Analysis,
    factors: &'a Factors<T>,
    request: Request<'a>,
    transposed: bool,
    conjugate: bool,
    count: usize,
    block: usize,
}

impl<T: Scalar> Factors<T> {
    /// Solves for the columns of `b`, or of `x` itself if there is no `b`.
    pub fn solve(&self, analysis: &Analysis, request: Request<'_>, b: Option<&[T]>, x: &mut [T]) -> Result<Refinement> {
        let (n, kind, mut all) = (analysis.order(), analysis.kind, Refinement::default());
        let needs_schur = analysis.tree.has_schur && matches!(request.part, Part::Whole | Part::Diagonal);
        ensure!(
            !needs_schur || self.settings.factor_schur,
            InvalidArgument,
            "this solve needs the Schur complement factored, and it was not"
        );
        if let Some(at) = super::input::first_not_finite(b.unwrap_or(x)).filter(|_| request.selected.is_empty()) {
            return Err(error!(
                InvalidArgument,
                "entry {} of right-hand side {}, counted from 1, is not finite",
                at % n + 1,
                at / n + 1
            ));
        }
        // Every operation is A or Aᵀ, perhaps between two conjugations.
        let transposed = kind == Kind::General && request.op != Op::None;
        let conjugate = request.op == if kind.conjugates() { Op::Transpose } else { Op::ConjugateTranspose };
        let (mut done, mut work) = (0, memory::zeroed(2 * n * sweep::block_width::<T>(x.len() / n.max(1)))?);
        while done < x.len() {
            let block = sweep::block_width::<T>((x.len() - done) / n);
            let count = block.min((x.len() - done) / n);
            let (span, one) = (
                done..done + count * n,
                Block { analysis, factors: self, request, transposed, conjugate, count, block },
            );
            let found = one.solve(b.map(|b| &b[span.clone()]), &mut x[span.clone()], &mut work[..2 * n * block])?;
            (all, done) =
                (Refinement { steps: all.steps.max(found.steps), error: all.error.max(found.error) }, span.end);
        }
        Ok(all)
    }
}

impl<T: Scalar> Block<'_, T> {
    fn solve(&self, b: Option<&[T]>, x: &mut [T], work: &mut [T]) -> Result<Refinement> {
        let Self { analysis, request, .. } = *self;
        let ((solution, residual), mut found) = (work.split_at_mut(work.len() / 2), Refinement::default());
        // Side 0 has the rows of A and side 1 its columns.
        let (rows, columns) = (usize::from(self.transposed), usize::from(!self.transposed));
        self.gather(b.unwrap_or(x), solution, |i| self.scale(i, false));
        self.substitute(solution)?;
        self.each_row(solution, |i, row| {
            let scale = self.scale(i, true);
            row.iter_mut().for_each(|entry| *entry = entry.scaled(scale))
        });
        if request.part == Part::Whole && (request.steps > 0 || analysis.kind != Kind::Definite) {
            let epsilon = T::Real::epsilon().as_f64();
            let (good, poor) =
                (request.tolerance.unwrap_or(16.0 * epsilon), request.tolerance.unwrap_or(0.0).max(500.0 * epsilon));
            let mut before = f64::INFINITY;
            loop {
                self.gather(b.unwrap_or(x), residual, |_| T::Real::ONE);
                self.factors.values.subtract_product(
                    analysis,
                    self.transposed,
                    solution,
                    residual,
                    self.count,
                    self.block,
                )?;
                found.error = self.backward_error(solution, residual);
                let allowed = if found.error > poor { RESCUE_STEPS.max(request.steps) } else { request.steps };
                if found.error <= good || found.error > 0.5 * before || found.error.is_nan() || found.steps >= allowed {
                    break;
                }
                let (entering, leaving) = (self.factors.values.scales(rows), self.factors.values.scales(columns));
                self.each_row(residual, |i, row| row.iter_mut().for_each(|entry| *entry = entry.scaled(entering[i])));
                self.substitute(residual)?;
                self.each_row(solution, |i, row| {
                    row.iter_mut()
                        .zip(&residual[i * self.block..])
                        .for_each(|(entry, change)| *entry += change.scaled(leaving[i]))
                });
                (before, found.steps) = (found.error, found.steps + 1);
            }
            let singular = self.factors.statistics.tiny > 0 && !found.error.is_nan();
            ensure!(
                singular || found.error <= poor.max(epsilon.powf(0.6)),
                Numerical,
                "refinement leaves a backward error of {:.1e}",
                found.error
            );
        }
        self.scatter(solution, x, if matches!(request.part, Part::Whole | Part::Backward) { columns } else { rows });
        Ok(found)
    }

    fn substitute(&self, y: &mut [T]) -> Result<()> {
        let Self { analysis, factors, transposed, block, .. } = *self;
        let (tree, on) = (&analysis.tree, |fronts| Substitution {
            analysis,
            factors,
            transposed,
            fronts,
            block,
            variant: Variant::current(),
        });
        let (first, middle, last) = match analysis.kind {
            Kind::Definite => (Divide::Root, Divide::Nothing, Divide::Root),
            Kind::General => (Divide::Nothing, Divide::Nothing, Divide::Diagonal),
            _ if tree.has_schur => (Divide::Diagonal, Divide::Nothing, Divide::Nothing),
            _ => (Divide::Nothing, Divide::Diagonal, Divide::Nothing),
        };
        let (inner, whole) = (
            on(0..tree.interior()),
            on(if self.request.part == Part::Whole { 0 } else { tree.interior() }..tree.len()),
        );
        match self.request.part {
            Part::Forward => inner.up(y, true, first),
            Part::Diagonal if !tree.has_schur => inner.up(y, false, middle),
            Part::Backward => inner.up(y, false, last).and_then(|()| inner.down(y)),
            Part::Whole | Part::Diagonal => whole.up(y, true, Divide::Diagonal).and_then(|()| whole.down(y)),
        }
    }

    /// What turns the caller's entry at a position into that of the scaled system, before the part
    /// or, if `after`, after it. With these, no part shows the scaling.
    #[inline(always)]
    fn scale(&self, position: usize, after: bool) -> T::Real {
        let Self { analysis, factors, transposed, .. } = *self;
        let stage = match (self.request.part, after) {
            (Part::Whole | Part::Forward, false) => 0,
            (Part::Forward, true) | (Part::Diagonal, false) => 1,
            (Part::Diagonal, true) | (Part::Backward, false) => 2,
            (Part::Whole | Part::Backward, true) => 3,
        };
        // A right-hand side becomes a solution where it is divided by D; halfway, it has no scale.
        let divided_at = match analysis.kind {
            _ if position >= analysis.order() - analysis.choices.schur => 2,
            Kind::Definite if stage == 1 || stage == 2 => return T::Real::ONE,
            Kind::Definite | Kind::General => 3,
            _ if analysis.tree.has_schur => 1,
            _ => 2,
        };
        let scales = |side: bool| factors.values.scales(usize::from(side))[position];
        if (stage < divided_at) == after {
            scales((stage < divided_at) == transposed).recip()
        } else {
            scales((stage < divided_at) == transposed)
        }
    }

    #[inline(always)]
    fn each_row(&self, y: &mut [T], change: impl Fn(usize, &mut [T]) + Sync) {
        let block = self.block;
        pool::each_chunk(y, CHUNK, |start, rows| {
            if block == 1 {
                (start..).zip(rows.chunks_exact_mut(1)).for_each(|(i, row)| change(i, row))
            } else {
                (start / block..).zip(rows.chunks_exact_mut(block)).for_each(|(i, row)| change(i, row))
            }
        });
    }

    fn gather(&self, b: &[T], y: &mut [T], scale: impl Fn(usize) -> T::Real + Sync) {
        let (n, names) = (self.analysis.order(), self.analysis.names()[usize::from(self.transposed)]);
        self.each_row(y, |i, row| {
            let (name, scale) = (names[i] as usize, scale(i));
            let count = if self.request.selected.get(name) == Some(&false) { 0 } else { self.count };
            for (c, entry) in row.iter_mut().enumerate() {
                *entry = if c < count { b[c * n + name].conj_if(self.conjugate).scaled(scale) } else { T::ZERO };
            }
        });
    }

    fn scatter(&self, y: &mut [T], x: &mut [T], side: usize) {
        let (n, names, x) = (self.analysis.order(), self.analysis.names()[side], SharedSlice::new(x));
        self.each_row(y, |i, row| {
            for (c, entry) in row.iter().enumerate().take(self.count) {
                // SAFETY: each position has a name of its own.
                unsafe { *x.item(c * n + names[i] as usize) = entry.conj_if(self.conjugate) };
            }
        });
    }

    /// NaN if the solution is not finite.
    fn backward_error(&self, x: &[T], residual: &mut [T]) -> f64 {
        const LANES: usize = 64;
        let (block, sums) = (self.block, self.factors.values.sums(usize::from(self.transposed)));
        // For each vector: the largest weighted residual, the largest entry of x, and a sum that stays zero unless one is not finite.
        let all = Mutex::new([[T::Real::ZERO; LANES]; 3]);
        let larger = |most: T::Real, size: T::Real| if size > most { size } else { most };
        pool::each_chunk(residual, CHUNK, |start, residual| {
            let (mut own, mut weights) = ([[T::Real::ZERO; LANES]; 3], [T::Real::ONE; LANES]);
            vectorized(
                #[inline(always)]
                || {
                    for (at, (residual, x)) in residual.chunks(LANES).zip(x[start..].chunks(LANES)).enumerate() {
                        let sums = &sums[(start + at * LANES) / block..];
                        if block == 1 {
                            weights.iter_mut().zip(sums).for_each(|(weight, sum)| {
                                *weight = larger(*sum, T::Real::min_positive_value()).recip()
                            });
                        } else {
                            weights
                                .chunks_mut(block)
                                .zip(sums)
                                .for_each(|(row, sum)| row.fill(larger(*sum, T::Real::min_positive_value()).recip()));
                        }
                        for lane in 0..residual.len().min(x.len()).min(LANES) {
                            let (r, x) = (size(residual[lane]), size(x[lane]));
                            (own[0][lane], own[1][lane]) =
                                (larger(own[0][lane], r * weights[lane]), larger(own[1][lane], x));
                            own[2][lane] += (r + x) * T::Real::ZERO;
                        }
                    }
                },
            );
            let all = &mut *pool::lock(&all);
            for (lane, c) in (0..LANES).map(|lane| (lane, lane % block)) {
                (all[0][c], all[1][c], all[2][c]) =
                    (larger(all[0][c], own[0][lane]), larger(all[1][c], own[1][lane]), all[2][c] + own[2][lane]);
            }
        });
        let [residuals, norms, poison] = pool::lock(&all).map(|lanes| lanes.map(Real::as_f64));
        residuals.iter().zip(norms).map(|(r, x)| r / x).fold(0.0, f64::max) + poison.iter().sum::<f64>()
    }
}
