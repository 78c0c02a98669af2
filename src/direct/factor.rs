//! The numeric factorization R·A·C = L·D·U, with R and C diagonal, and what can be read from it.

use super::Kind;
use super::analysis::Analysis;
use super::dense::eliminate::{Hook, Rules, Tally};
use super::dense::{Columns, Pivot, trapezoid};
use super::multifrontal::Job;
use super::order::graph::inverse;
use super::schedule::Schedule;
use super::substitute::Stacks;
use super::tree::operations;
use super::values::Values;
use crate::error::{Result, error};
use crate::runtime::memory::{self, Grow};
use crate::runtime::settings::log;
use crate::runtime::threads;
use crate::scalar::{Real, Scalar};
use num_complex::Complex64;
use num_traits::Float;

/// May replace a pivot, given the diagonal entry of A and the size of a tiny pivot, and says whether it did.
pub type PivotHook<T> = fn(T, &mut T, <T as Scalar>::Real) -> bool;

#[derive(Clone, Copy)]
pub struct Settings<T: Scalar> {
    /// What a zero pivot becomes, relative to the largest entries.
    pub perturbation: f64,
    /// Whether a Schur complement is factored too.
    pub factor_schur: bool,
    pub hook: Option<PivotHook<T>>,
}

/// The factors of one front.
pub struct Factored<T> {
    /// L; for an unsymmetric matrix Uᵀ follows it.
    pub lower: Columns<T>,
    /// The columns that were fully summed, and those of them that were eliminated.
    pub summed: u32,
    pub eliminated: u32,
}

/// The factors of the fronts of one task. Their memory serves again in the next factorization.
#[derive(Default)]
pub struct Store<T> {
    /// Uninitialized blocks that never move. Those before `current` are full, and that one has `used` entries.
    blocks: Vec<Vec<T>>,
    current: usize,
    used: usize,
    pub fronts: Vec<Factored<T>>,
    /// Those of each front's fully summed columns.
    pub pivots: Vec<Pivot<T>>,
    pub tally: Tally,
}

impl<T> Store<T> {
    pub fn clear(&mut self) {
        (self.current, self.used, self.tally) = (0, 0, Tally::default());
        self.fronts.clear();
        self.pivots.clear();
    }

    /// Room for `len` entries. A new block, if one is needed, has room for `expected()`.
    #[inline]
    pub fn take(&mut self, len: usize, expected: impl FnOnce() -> usize) -> Result<*mut T> {
        while self.blocks.get(self.current).is_some_and(|block| block.capacity() - self.used < len) {
            (self.current, self.used) = (self.current + 1, 0);
        }
        if self.current == self.blocks.len() {
            let so_far: usize = self.blocks.iter().map(Vec::capacity).sum();
            self.blocks.try_push(memory::with_capacity(len.max(expected()).max(so_far / 8))?)?;
        }
        self.used += len;
        Ok(self.blocks[self.current].as_mut_ptr().wrapping_add(self.used - len))
    }

    /// Returns the last `len` entries that were taken.
    pub fn give_back(&mut self, len: usize) {
        self.used -= len;
    }

    /// Each front with the pivots of its fully summed columns.
    pub fn each(&self) -> impl Iterator<Item = (&Factored<T>, &[Pivot<T>])> {
        self.fronts.iter().scan(&self.pivots[..], |rest, front| Some((front, rest.split_off(..front.summed as usize)?)))
    }
}

pub struct Factors<T: Scalar> {
    pub values: Values<T>,
    pub settings: Settings<T>,
    pub schedule: Schedule,
    pub stacks: Stacks,
    pub stores: Vec<Store<T>>,
    /// The Schur complement by rows, if there is one.
    pub schur: Vec<T>,
    pub statistics: Statistics,
    /// The most that the fronts under way held at one time.
    pub work_bytes: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub entries: usize,
    pub operations: f64,
    /// The pivots that were zero, or too small to tell from zero.
    pub tiny: usize,
    /// The zero pivots that were made positive, and those made negative.
    pub zeros: [usize; 2],
    /// Whether the hook replaced any.
    pub hooked: bool,
    /// How often a column was passed on to the next front.
    pub delays: usize,
    /// The positive and the negative eigenvalues of a Hermitian matrix.
    pub inertia: [usize; 2],
    /// The equation that shows a matrix not to be definite.
    pub indefinite_at: Option<usize>,
}

impl<T: Scalar> Factors<T> {
    /// Holds nothing until [`Self::compute`] has run.
    pub fn new(analysis: &Analysis, settings: Settings<T>) -> Result<Self> {
        let schedule = Schedule::new(&analysis.tree, threads::count())?;
        log!(
            "schedule: {} tasks for {} threads, imbalance {:.2}, critical path {:.3}",
            schedule.tasks.len(),
            schedule.threads,
            schedule.imbalance,
            schedule.critical_path
        );
        let stores = memory::collect(schedule.tasks.iter().map(|_| Store::default()))?;
        Ok(Self {
            values: Values::default(),
            settings,
            stacks: Stacks::new(analysis, &schedule.tasks)?,
            schedule,
            stores,
            schur: Vec::new(),
            statistics: Statistics::default(),
            work_bytes: 0,
        })
    }

    /// Factors the matrix with these values. False if delayed pivots would add more than `allowance` operations.
    pub fn compute(&mut self, analysis: &Analysis, given: &[T], allowance: f64) -> Result<bool> {
        let Self { values, settings, schedule, stores, schur, statistics, .. } = self;
        values.load(analysis, given)?;
        *statistics = Statistics::default();
        stores.iter_mut().for_each(Store::clear);
        let (values, epsilon, real) = (&*values, T::Real::epsilon().as_f64(), T::Real::from_f64);
        // What is left of a zero pivot grows with the number of roundings.
        let roundings = (analysis.order() + 450).min(if size_of::<T::Real>() == 4 { 100 } else { 50_000 });
        let tiny = (roundings as f64 * epsilon).min(1e3 * settings.perturbation).max(4.0 * epsilon);
        let noise = (4.0 * epsilon).min(settings.perturbation.max(1e-30) * 1e4);
        let hook = |slot: u32, pivot: &mut T| {
            let scale = values.scales(0)[slot as usize] * values.scales(1)[slot as usize];
            let mut unscaled = pivot.scaled(scale.recip());
            let replaced = settings.hook.is_some_and(|hook| {
                hook(values.diagonal(analysis, slot as usize), &mut unscaled, real(settings.perturbation) / scale)
            });
            *pivot = unscaled.scaled(scale);
            replaced
        };
        let rules = Rules {
            kind: analysis.kind,
            // Single precision has fewer digits to lose to growth.
            threshold: real(if size_of::<T::Real>() == 4 { 0.05 } else { 0.01 }),
            tiny: real(tiny),
            noise: real(noise),
            replacement: real(settings.perturbation.max(16.0 * noise)),
            hook: settings.hook.map(|_| &hook as Hook<'_, T>),
        };
        let outcome = Job::run(analysis, values, &rules, schedule, stores, schur, settings.factor_schur, allowance);
        if let Some(at) = stores.iter().filter_map(|store| store.tally.indefinite_at).min() {
            statistics.indefinite_at = Some(analysis.names()[1][at as usize] as usize);
            return Err(error!(Numerical, "the matrix is not positive definite"));
        }
        let Some(work_bytes) = outcome? else { return Ok(false) };
        self.work_bytes = work_bytes;
        self.count(analysis).map(|()| true)
    }

    fn count(&mut self, analysis: &Analysis) -> Result<()> {
        let mut all = Statistics::default();
        for Tally { tiny, zeros, hooked, .. } in self.stores.iter().map(|store| store.tally) {
            (all.tiny, all.zeros, all.hooked) =
                (all.tiny + tiny, [0, 1].map(|sign| all.zeros[sign] + zeros[sign]), all.hooked | hooked);
        }
        for front in self.stores.iter().flat_map(|store| &store.fronts) {
            let (width, height) = (front.eliminated as usize, front.lower.height);
            (all.entries, all.operations) =
                (all.entries + trapezoid(width, height), all.operations + operations((width, height)));
            all.delays += (front.summed - front.eliminated) as usize;
        }
        (all.entries, all.operations) = analysis.kind.for_all_sides(all.entries, all.operations, analysis.order());
        let mut finite = true;
        self.for_each_block(|block, determinant| {
            let negative = match (determinant.re() < T::Real::ZERO, block[0].diagonal.re() < T::Real::ZERO) {
                (true, _) => 1,
                (false, both) => 2 * usize::from(both),
            };
            (all.inertia, finite) =
                ([all.inertia[0] + block.len() - negative, all.inertia[1] + negative], finite & determinant.finite());
        });
        self.statistics = all;
        log!(
            "factors: {} entries, {:.2e} operations, {} delays, {} tiny pivots",
            all.entries,
            all.operations,
            all.delays,
            all.tiny
        );
        if finite { Ok(()) } else { Err(error!(Numerical, "the factors overflow")) }
    }

    /// Visits the blocks of D, each with its determinant.
    fn for_each_block(&self, mut visit: impl FnMut(&[Pivot<T>], T)) {
        for (front, pivots) in self.stores.iter().flat_map(Store::each) {
            for block in pivots[..front.eliminated as usize].chunk_by(|first, _| first.partner == 1) {
                visit(
                    block,
                    if let [a, b] = block {
                        a.diagonal * b.diagonal - a.coupling * b.coupling
                    } else {
                        block[0].diagonal
                    },
                );
            }
        }
    }

    /// The diagonals of D, without the scaling, and of A, in the order that the analysis chose.
    pub fn diagonals(&self, analysis: &Analysis, of_factors: &mut [T], of_matrix: &mut [T]) -> Result<()> {
        let (place, values) = (inverse(&analysis.choices.groups.items, analysis.order())?, &self.values);
        let place = |slot: usize| place[analysis.names()[1][slot] as usize] as usize;
        (0..analysis.order())
            .for_each(|slot| (of_factors[slot], of_matrix[place(slot)]) = (T::ZERO, values.diagonal(analysis, slot)));
        self.for_each_block(|block, _| {
            for pivot in block {
                let [row, column] = pivot.slots.map(|slot| slot as usize);
                of_factors[place(column)] =
                    pivot.diagonal.scaled((values.scales(0)[row] * values.scales(1)[column]).recip());
            }
        });
        Ok(())
    }

    /// The determinant, as a number of modulus 1 and the decimal logarithm of its modulus.
    pub fn determinant(&self, analysis: &Analysis) -> Result<(Complex64, f64)> {
        let (mut phase, mut logarithm) = (Complex64::ONE, 0.0);
        self.for_each_block(|_, determinant| {
            let determinant: Complex64 = determinant.convert();
            (phase, logarithm) = (phase * determinant / determinant.norm(), logarithm + determinant.norm().log10());
        });
        let twos: f64 = (0..2).flat_map(|side| self.values.scales(side)).map(|scale| scale.as_f64().log2()).sum();
        let mut exchanges: usize = self.stores.iter().map(|store| store.tally.exchanges).sum();
        if let Some(matching) = analysis.choices.matching.as_ref().filter(|_| analysis.kind == Kind::General) {
            let mut left = memory::copied(&matching.column_of)?;
            for i in 0..left.len() {
                while let Some(j) = Some(left[i] as usize).filter(|&j| j != i) {
                    left.swap(i, j);
                    exchanges += 1;
                }
            }
        }
        Ok((
            if exchanges.is_multiple_of(2) { phase } else { -phase } / phase.norm(),
            logarithm - twos * std::f64::consts::LOG10_2,
        ))
    }

    pub fn bytes(&self) -> usize {
        let records = self.stores.iter().map(|store| size_of_val(&store.fronts[..]) + size_of_val(&store.pivots[..]));
        (self.statistics.entries + self.schur.len()) * size_of::<T>() + records.sum::<usize>() + self.values.bytes()
    }
}
