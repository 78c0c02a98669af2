//! The arrays `ipar` and `dpar`, which hold all the state of a solver but its vectors. Entries count from 1.

use crate::index::Index;
use crate::kernel::scaled::Scaled;

pub const ORDER: usize = 1;
pub const STAGE: usize = 3;
pub const ITERATION: usize = 4;
pub const MOST_ITERATIONS: usize = 5;
pub const SHOW_ERRORS: usize = 6;
pub const SHOW_WARNINGS: usize = 7;
pub const TEST_ITERATIONS: usize = 8;
pub const TEST_RESIDUAL: usize = 9;
pub const ASK_CALLER: usize = 10;
pub const PRECONDITIONED: usize = 11;

pub const RELATIVE: usize = 1;
pub const ABSOLUTE: usize = 2;
pub const FIRST_RESIDUAL: usize = 3;
pub const THRESHOLD: usize = 4;
pub const RESIDUAL: usize = 5;
pub const PREVIOUS_RESIDUAL: usize = 6;
/// After this come a fraction and an exponent for each of the first entries of `dpar`, which may not fit a double.
const SCALED: usize = 64;

pub const DEFAULT_RELATIVE: f64 = 1e-6;

/// What a solver returns to its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Done,
    Multiply,
    /// The caller's own stopping test.
    Test,
    Precondition,
    /// The caller's test of whether the newest vector is zero.
    TestNorm,
    OutOfIterations,
    /// A division by zero, or numbers that are not finite.
    Breakdown,
    /// The stage is none that the solver set.
    Lost,
}

pub struct Parameters<'a, I> {
    pub ipar: &'a mut [I],
    pub dpar: &'a mut [f64],
}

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

    pub fn count_iteration(&mut self) {
        self.ipar[ITERATION - 1] = I::cast_signed(self.get(ITERATION) + 1);
    }

    pub fn real(&mut self, entry: usize) -> &mut f64 {
        &mut self.dpar[entry - 1]
    }

    /// Shows the nearest finite double in `entry`, and keeps the number itself.
    pub fn set_scaled(&mut self, entry: usize, value: Scaled) {
        *self.real(entry) = shown(value);
        self.dpar[SCALED + 2 * entry..][..2].copy_from_slice(&[value.fraction, value.exponent.into()]);
    }

    /// What `set_scaled` kept, unless `entry` has been written since.
    pub fn scaled(&self, entry: usize) -> Scaled {
        let (visible, kept) = (self.dpar[entry - 1], &self.dpar[SCALED + 2 * entry..]);
        let kept = Scaled::new(kept[0], kept[1] as i32);
        if shown(kept) == visible { kept } else { visible.into() }
    }

    /// The defaults that all solvers share.
    pub fn initialize(&mut self, n: usize) {
        (1..).zip([n, 6, 1, 0, n.min(150), 1, 1, 1, 0, 1, 0]).for_each(|(entry, value)| self.set(entry, value));
        self.dpar[..8].fill(0.0);
        *self.real(RELATIVE) = DEFAULT_RELATIVE;
    }

    pub fn set_threshold(&mut self) {
        let [relative, absolute] = [RELATIVE, ABSOLUTE].map(|entry| Scaled::from(*self.real(entry)));
        self.set_scaled(THRESHOLD, relative * self.scaled(FIRST_RESIDUAL).abs() + absolute);
    }

    /// How the solver ends, if one of its own tests says that it does.
    pub fn verdict(&mut self) -> Option<Request> {
        let (residual, by_residual) = (self.scaled(RESIDUAL), self.on(TEST_RESIDUAL));
        if !residual.is_finite() {
            Some(Request::Breakdown)
        } else if residual.is_zero() || (by_residual && residual.is_within(self.scaled(THRESHOLD))) {
            Some(Request::Done)
        } else {
            let spent = self.on(TEST_ITERATIONS) && self.get(ITERATION) >= self.get(MOST_ITERATIONS);
            spent.then_some(if by_residual { Request::OutOfIterations } else { Request::Done })
        }
    }
}

/// Whether a right-hand side counts as zero. One that has only subnormal entries has too few digits to iterate on.
pub fn is_zero(b: &[f64]) -> bool {
    b.iter().all(|b| b.abs() < f64::MIN_POSITIVE)
}
