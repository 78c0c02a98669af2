//! The arrays `ipar` and `dpar`, which hold the state of a solver between its calls. Entries count from 1.

use spkl_core::index::Index;
use spkl_core::iterative::cg::{self, Cg, Sequence};
use spkl_core::iterative::gmres::{self, Gmres, ZeroTest};
use spkl_core::iterative::monitor::{Monitor, Request};
use spkl_core::kernel::arnoldi::Layout;
use spkl_core::kernel::scaled::Scaled;

/// The entries of each array. With several right-hand sides, each has after these its iterations in `ipar`, and its
/// first ‖r‖₂ in `dpar`.
pub(super) const LEN: usize = 128;

// The entries of ipar.
pub(super) const ORDER: usize = 1;
const OUTPUT_UNIT: usize = 2;
/// With several right-hand sides this is the number of the present one, and the stage is in `SEQUENCE_STAGE`.
const STAGE: usize = 3;
pub(super) const ITERATION: usize = 4;
pub(super) const MOST_ITERATIONS: usize = 5;
pub(super) const SHOW_ERRORS: usize = 6;
pub(super) const SHOW_WARNINGS: usize = 7;
pub(super) const TEST_ITERATIONS: usize = 8;
pub(super) const TEST_RESIDUAL: usize = 9;
pub(super) const ASK_CALLER: usize = 10;
pub(super) const PRECONDITIONED: usize = 11;
const TEST_NORM: usize = 12;
pub(super) const DESTINATION: usize = 13;
pub(super) const INNER: usize = 14;
pub(super) const RESTART: usize = 15;
/// The first of the six entries that say where the parts of `tmp` start.
const OFFSETS: usize = 16;
/// Where the caller finds its operand in `tmp`, and where the result goes.
const OPERANDS: [usize; 2] = [22, 23];
const SEQUENCE_STAGE: usize = 39;
const GAVE_UP: usize = 40;
const SHIFT: usize = 41;

// The entries of dpar.
pub(super) const RELATIVE: usize = 1;
pub(super) const ABSOLUTE: usize = 2;
const FIRST_RESIDUAL: usize = 3;
const THRESHOLD: usize = 4;
const RESIDUAL: usize = 5;
const PREVIOUS_RESIDUAL: usize = 6;
const ALPHA: usize = 7;
const BETA: usize = 8;
const RHO: usize = 9;
const NORM: usize = 7;
const ZERO_NORM: usize = 8;
/// After this come a fraction and an exponent for each of the first entries, which may not fit a double.
const SCALED: usize = 64;

pub(super) const DEFAULT_RELATIVE: f64 = 1e-6;
/// The default limit on the iterations, and the default restart, unless the order is less.
pub(super) const DEFAULT_ITERATIONS: usize = 150;
/// MKL's default for `ZERO_NORM`. It knows nothing of the units of A, so it is taken as relative.
const DEFAULT_ZERO_NORM: f64 = 1e-12;
/// Fortran's standard output.
const DEFAULT_UNIT: usize = 6;

const CG_STAGES: [(isize, cg::Stage); 8] = [
    (1, cg::Stage::Start),
    (2, cg::Stage::HasProductWithX),
    (3, cg::Stage::HasFirstZ),
    (4, cg::Stage::Testing),
    (5, cg::Stage::Tested),
    (6, cg::Stage::HasProduct),
    (7, cg::Stage::HasZ),
    (8, cg::Stage::HasResidual),
];

const GMRES_STAGES: [(isize, gmres::Stage); 8] = [
    (1, gmres::Stage::Start),
    (2, gmres::Stage::HasFirstProduct),
    (4, gmres::Stage::HasRestartProduct),
    (5, gmres::Stage::HasVector),
    (6, gmres::Stage::Testing),
    (7, gmres::Stage::Tested),
    (8, gmres::Stage::HasProduct),
    (12, gmres::Stage::HasZ),
];

pub(super) struct Parameters<'a, I> {
    pub ipar: &'a mut [I],
    pub dpar: &'a mut [f64],
}

/// The nearest finite double.
fn shown(value: Scaled) -> f64 {
    let nearest = value.nearest();
    if value.is_finite() && nearest.is_infinite() { f64::MAX.copysign(nearest) } else { nearest }
}

impl<I: Index> Parameters<'_, I> {
    pub fn get(&self, entry: usize) -> isize {
        self.ipar[entry - 1].get()
    }

    pub fn on(&self, entry: usize) -> bool {
        self.get(entry) != 0
    }

    pub fn set(&mut self, entry: usize, value: usize) {
        self.ipar[entry - 1] = I::cast(value);
    }

    pub fn real(&mut self, entry: usize) -> &mut f64 {
        &mut self.dpar[entry - 1]
    }

    /// Shows `value` in `entry` as far as a double can, and keeps the number itself.
    fn set_scaled(&mut self, entry: usize, value: Scaled) {
        *self.real(entry) = shown(value);
        self.dpar[SCALED + 2 * entry..][..2].copy_from_slice(&[value.fraction, value.exponent.into()]);
    }

    /// What `set_scaled` kept, unless the caller has written `entry` since.
    fn scaled(&self, entry: usize) -> Scaled {
        let (visible, kept) = (self.dpar[entry - 1], &self.dpar[SCALED + 2 * entry..]);
        let kept = Scaled::new(kept[0], kept[1] as i32);
        if shown(kept) == visible { kept } else { visible.into() }
    }

    fn stage<S: Copy>(&self, entry: usize, stages: &[(isize, S)]) -> Option<S> {
        stages.iter().find(|stage| stage.0 == self.get(entry)).map(|stage| stage.1)
    }

    fn set_stage<S: PartialEq>(&mut self, entry: usize, stages: &[(isize, S)], stage: S) {
        self.set(entry, stages.iter().find(|known| known.1 == stage).map_or(0, |known| known.0 as usize));
    }

    /// The defaults that all solvers share.
    fn initialize(&mut self, n: usize) {
        let counts = [(ORDER, n), (OUTPUT_UNIT, DEFAULT_UNIT), (MOST_ITERATIONS, n.min(DEFAULT_ITERATIONS))];
        counts.into_iter().for_each(|(entry, value)| self.set(entry, value));
        [STAGE, SHOW_ERRORS, SHOW_WARNINGS, TEST_ITERATIONS, ASK_CALLER]
            .into_iter()
            .for_each(|entry| self.set(entry, 1));
        [ITERATION, TEST_RESIDUAL, PRECONDITIONED].into_iter().for_each(|entry| self.set(entry, 0));
        (*self.real(RELATIVE), *self.real(ABSOLUTE)) = (DEFAULT_RELATIVE, 0.0);
    }

    fn monitor(&self) -> Monitor {
        Monitor {
            most_iterations: self.on(TEST_ITERATIONS).then(|| self.get(MOST_ITERATIONS)),
            by_residual: self.on(TEST_RESIDUAL),
            relative: self.dpar[RELATIVE - 1],
            absolute: self.dpar[ABSOLUTE - 1],
            asks_caller: self.on(ASK_CALLER),
            iteration: self.get(ITERATION),
            first_residual: self.scaled(FIRST_RESIDUAL),
            threshold: self.scaled(THRESHOLD),
            residual: self.scaled(RESIDUAL),
            previous_residual: self.scaled(PREVIOUS_RESIDUAL),
        }
    }

    fn store_monitor(&mut self, monitor: Monitor) {
        self.ipar[ITERATION - 1] = I::cast_signed(monitor.iteration);
        self.set_scaled(FIRST_RESIDUAL, monitor.first_residual);
        self.set_scaled(THRESHOLD, monitor.threshold);
        self.set_scaled(RESIDUAL, monitor.residual);
        self.set_scaled(PREVIOUS_RESIDUAL, monitor.previous_residual);
    }

    pub fn initialize_cg(&mut self, n: usize) {
        self.initialize(n);
        self.store_cg(STAGE, Cg::default());
    }

    fn cg(&self, stage_entry: usize) -> Option<Cg> {
        let [alpha, beta, rho] = [ALPHA, BETA, RHO].map(|entry| self.scaled(entry));
        let (stage, shift) = (self.stage(stage_entry, &CG_STAGES)?, self.get(SHIFT) as i32);
        Some(Cg { monitor: self.monitor(), preconditioned: self.on(PRECONDITIONED), stage, alpha, beta, rho, shift })
    }

    fn store_cg(&mut self, stage_entry: usize, cg: Cg) {
        self.store_monitor(cg.monitor);
        self.set_stage(stage_entry, &CG_STAGES, cg.stage);
        [(ALPHA, cg.alpha), (BETA, cg.beta), (RHO, cg.rho)]
            .into_iter()
            .for_each(|(at, value)| self.set_scaled(at, value));
        self.ipar[SHIFT - 1] = I::cast_signed(cg.shift as isize);
    }

    /// Runs `step` on the solver that the arrays hold, and stores it again. `None` if they hold none.
    pub fn with_cg(&mut self, step: impl FnOnce(&mut Cg) -> Request) -> Option<Request> {
        let mut cg = self.cg(STAGE)?;
        let request = step(&mut cg);
        self.store_cg(STAGE, cg);
        Some(request)
    }

    pub fn initialize_sequence(&mut self, n: usize) {
        self.initialize(n);
        self.store_cg(SEQUENCE_STAGE, Cg::default());
        self.set(GAVE_UP, 0);
        self.ipar[LEN..].fill(I::default());
    }

    /// As [`Self::with_cg`], for [`Sequence::step`].
    pub fn step_sequence(&mut self, x: &mut [f64], b: &[f64], tmp: &mut [f64]) -> Option<Request> {
        let present = (self.get(STAGE) as usize).checked_sub(1).filter(|&k| k < self.ipar.len() - LEN)?;
        let (cg, gave_up) = (self.cg(SEQUENCE_STAGE)?, self.on(GAVE_UP));
        let mut sequence = Sequence { cg, present, gave_up, first_norms: &mut self.dpar[LEN..] };
        let request = sequence.step(x, b, tmp, |k, iterations| self.ipar[LEN + k] = I::cast_signed(iterations));
        let Sequence { cg, present, gave_up, .. } = sequence;
        self.store_cg(SEQUENCE_STAGE, cg);
        self.set(STAGE, present + 1);
        self.set(GAVE_UP, gave_up.into());
        Some(request)
    }

    pub fn initialize_gmres(&mut self, n: usize) {
        self.dpar.fill(0.0);
        self.initialize(n);
        [TEST_NORM, DESTINATION, INNER].into_iter().for_each(|entry| self.set(entry, 0));
        self.set(RESTART, n.min(DEFAULT_ITERATIONS));
        *self.real(ZERO_NORM) = DEFAULT_ZERO_NORM;
    }

    /// Says where the parts of `tmp` start, or that all start at 1 if there is no layout.
    pub fn publish(&mut self, layout: Option<Layout>) {
        let starts = layout.as_ref().map_or(&[0; 6][..], Layout::starts);
        (OFFSETS..).zip(starts).for_each(|(entry, &start)| self.set(entry, start + 1));
    }

    pub fn has_published(&self, layout: Layout) -> bool {
        (OFFSETS..).zip(layout.starts()).all(|(entry, &start)| self.get(entry) == start as isize + 1)
    }

    /// As [`Self::with_cg`].
    pub fn with_gmres(&mut self, step: impl FnOnce(&mut Gmres) -> Request) -> Option<Request> {
        let (stage, inner) = (self.stage(STAGE, &GMRES_STAGES)?, self.get(INNER));
        let is_within_step = matches!(stage, gmres::Stage::HasZ | gmres::Stage::HasProduct);
        let inner = (0..=self.get(RESTART) - isize::from(is_within_step)).contains(&inner).then_some(inner as usize)?;
        let zero_test = match self.dpar[ZERO_NORM - 1] {
            _ if !self.on(TEST_NORM) => ZeroTest::Caller,
            DEFAULT_ZERO_NORM => ZeroTest::Relative(DEFAULT_ZERO_NORM),
            zero => ZeroTest::Absolute(zero),
        };
        let (monitor, preconditioned, norm) = (self.monitor(), self.on(PRECONDITIONED), *self.real(NORM));
        let mut gmres = Gmres { monitor, preconditioned, zero_test, stage, inner, norm, operands: None };
        let request = step(&mut gmres);
        self.store_monitor(gmres.monitor);
        self.set_stage(STAGE, &GMRES_STAGES, gmres.stage);
        self.set(INNER, gmres.inner);
        *self.real(NORM) = gmres.norm;
        OPERANDS.into_iter().zip(gmres.operands.into_iter().flatten()).for_each(|(entry, at)| self.set(entry, at + 1));
        Some(request)
    }
}
