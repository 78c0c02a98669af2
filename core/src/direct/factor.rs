//! One numeric factorization R·A·C = L·D·U of the diagonal blocks, and what can be read from it.

use super::analysis::Analysis;
use super::contribution::Contribution;
use super::cost::Cost;
use super::dense::Pivot;
use super::disk::Disk;
use super::forest::Forest;
use super::kind::Kind;
use super::multifrontal::Multifrontal;
use super::order::graph::Lists;
use super::pivoting::{Hook, Pivoting, Rules, Tally};
use super::problem::Problem;
use super::resources::{Budget, Resources};
use super::row_lu::RowLu;
use super::row_pivots::Input;
use super::scaling::Scales;
use super::schedule::Sharing;
use super::schur::Terms;
use super::sides::{COUPLING, ROWS};
use super::stages::{Shape, Stage};
use super::stale;
use super::store::Store;
use super::values::Values;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::settings::log;
use crate::runtime::shared::SharedSlice;
use crate::scalar::{Real, Scalar};
use num_traits::Float;
use std::sync::atomic::AtomicU32;

/// May replace a pivot, given the diagonal entry of A and the size of a tiny pivot, and says whether it did.
pub type PivotHook<T> = fn(T, &mut T, <T as Scalar>::Real) -> bool;

#[derive(Clone, Copy)]
pub struct Settings<T: Scalar> {
    /// What a zero pivot becomes, relative to the largest entries.
    pub perturbation: f64,
    pub hook: Option<PivotHook<T>>,
}

impl<T: Scalar> Default for Settings<T> {
    fn default() -> Self {
        Self { perturbation: 1e-8, hook: None }
    }
}

/// The factors of a stage.
pub enum StageFactors<T> {
    /// The interior, and a Schur complement if that is factored.
    Fronts(Forest<T>, Option<Forest<T>>),
    Rows(RowLu<T>),
}

impl<T: Scalar> StageFactors<T> {
    fn new(analysis: &Analysis, stage: &Stage, sharing: Sharing) -> Result<Self> {
        let tree = match &stage.shape {
            Shape::Fronts(tree) => tree,
            Shape::Rows(starts) => return RowLu::new(starts).map(Self::Rows),
        };
        let complement =
            (analysis.eliminated > analysis.interior).then(|| Forest::new(tree, tree.interior..tree.len(), sharing));
        Ok(Self::Fronts(Forest::new(tree, 0..tree.interior, sharing)?, complement.transpose()?))
    }

    pub fn forests(&self) -> impl Iterator<Item = &Forest<T>> {
        let both = match self {
            Self::Fronts(interior, complement) => [Some(interior), complement.as_ref()],
            Self::Rows(_) => [None; 2],
        };
        both.into_iter().flatten()
    }

    pub fn rows(&self) -> Option<&RowLu<T>> {
        if let Self::Rows(lu) = self { Some(lu) } else { None }
    }
}

pub struct Factors<T: Scalar> {
    pub analysis: Analysis,
    pub values: Values<T>,
    pub scales: Scales<T::Real>,
    pub settings: Settings<T>,
    pub pivoting: Pivoting,
    pub stages: Vec<StageFactors<T>>,
    /// The Schur complement, if there is one: on its pattern if it is sparse, and else whole by rows.
    pub schur: Vec<T>,
    pub statistics: Statistics,
    /// The file that holds the factors of the fronts, if they are out of core.
    pub disk: Option<Disk>,
    /// What `stages` were laid out for.
    sharing: Option<Sharing>,
}

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub cost: Cost,
    pub pivots: Tally,
    /// The positive and the negative eigenvalues of a Hermitian matrix.
    pub inertia: [usize; 2],
    /// Whether every pivot is finite.
    pub finite: bool,
    /// The most that the fronts under way held at one time.
    pub work_bytes: usize,
}

impl<T: Scalar> Factors<T> {
    /// Holds nothing until values and scales are given and [`Self::compute`] has run.
    pub fn new(analysis: Analysis, settings: Settings<T>) -> Self {
        let (values, scales, stages, schur, statistics) = Default::default();
        Self {
            analysis,
            values,
            scales,
            settings,
            pivoting: Pivoting::Threshold,
            stages,
            schur,
            statistics,
            disk: None,
            sharing: None,
        }
    }

    /// False if it stopped: at a pivot that is not definite, or because pivoting exceeds the budget.
    pub fn compute(&mut self, problem: &Problem, pivoting: Pivoting, budget: Budget) -> Result<bool> {
        self.pivoting = pivoting;
        self.lay_out(problem)?;
        self.factor(problem.schur_pattern.as_ref(), budget, None)
    }

    /// Takes new values, and factors only the fronts that they change, under the scales and the pivoting of the old ones.
    /// False if that is not possible or stopped; the factors then have no use.
    pub fn update(&mut self, problem: &Problem, given: &[T], budget: Budget) -> Result<bool> {
        let Self { analysis, scales, statistics, .. } = &*self;
        let is_in_memory = self.disk.is_none() && problem.residence::<T>(analysis)?.is_none();
        if !(is_in_memory && analysis.interior == analysis.order() && statistics.pivots.tiny == 0) {
            return Ok(false);
        }
        let values = Values::of(analysis, given)?;
        let Some(changed) = stale::changed_positions(analysis, scales, [&self.values, &values])? else {
            return Ok(false);
        };
        if self.pivoting == Pivoting::Diagonal
            && !Scales::without_pivoting(analysis, &values)?.is_some_and(|found| found.1)
        {
            return Ok(false);
        }
        self.values = values;
        self.factor(None, budget, Some(&changed))
    }

    /// Makes room for factors, in memory or in a file. The memory of the last factorization serves if it suits.
    pub fn lay_out(&mut self, problem: &Problem) -> Result<()> {
        self.statistics = Statistics::default();
        let (residence, was_in_memory) = (problem.residence::<T>(&self.analysis)?, self.disk.is_none());
        let (sharing, kept) =
            (residence.map_or_else(Sharing::freely, |found| found.0), self.disk.take().filter(|disk| disk.is_kept));
        if self.sharing.take() != Some(sharing) || was_in_memory != residence.is_none() {
            self.stages = memory::with_capacity(self.analysis.stages.len())?;
            for stage in &self.analysis.stages {
                self.stages.push(StageFactors::new(&self.analysis, stage, sharing)?);
            }
        }
        if let Some((_, to)) = residence {
            log!("factors: out of core");
            let kept = kept.filter(|_| to.is_kept);
            self.disk = Some(kept.map_or_else(|| Disk::create(&to.stem, to.is_kept), Disk::emptied)?);
        }
        self.sharing = Some(sharing);
        Ok(())
    }

    /// Factors the fronts at and above the `changed` positions, or else all.
    fn factor(&mut self, schur_pattern: Option<&Lists>, budget: Budget, changed: Option<&[bool]>) -> Result<bool> {
        let (mut stages, sharing, pivoting) = (std::mem::take(&mut self.stages), self.sharing.take(), self.pivoting);
        (self.statistics, self.schur) = (Statistics::default(), Vec::new());
        let hook = |position: usize, pivot: &mut T| self.ask_hook(position, pivot);
        let mut rules = Rules::new(self.analysis.kind, pivoting, self.analysis.order(), self.settings.perturbation);
        rules.hook = self.settings.hook.map(|_| &hook as Hook<'_, T>);
        if rules.is_static {
            rules.static_sign = -self.sign_of_diagonal();
        }
        let (resources, mut schur, mut finished) = (Resources::new(self.analysis.forecast)?, Vec::new(), true);
        for (stage, factors) in self.analysis.stages.iter().zip(&mut stages) {
            let job = Job {
                factors: self,
                rules: Rules { first: stage.positions.start, ..rules },
                budget,
                resources: &resources,
                changed: changed.map(|changed| &changed[stage.positions.clone()]),
            };
            finished = finished && job.factor(stage, factors, schur_pattern, &mut schur)?;
        }
        (self.stages, self.schur, self.sharing) = (stages, schur, sharing);
        self.count(finished, resources.peak_bytes());
        Ok(finished)
    }

    fn ask_hook(&self, position: usize, pivot: &mut T) -> bool {
        let [row, column] = [0, 1].map(|side| self.scales.of(side)[position]);
        let unscale = |value: T| value.scaled(row.recip()).scaled(column.recip());
        let (mut unscaled, tiny) =
            (unscale(*pivot), unscale(T::from_real(T::Real::from_f64(self.settings.perturbation))));
        let diagonal = self.values.diagonal(&self.analysis, position);
        let replaced = self.settings.hook.is_some_and(|hook| hook(diagonal, &mut unscaled, tiny.re()));
        *pivot = unscaled.scaled(row).scaled(column);
        replaced
    }

    /// The sign of the scaled trace. Zero pivots of the opposite sign make a saddle-point matrix quasi-definite.
    fn sign_of_diagonal(&self) -> T::Real {
        let scaled =
            |j: usize| self.values.diagonal(&self.analysis, j).re() * self.scales.of(0)[j] * self.scales.of(1)[j];
        (0..self.analysis.eliminated).map(scaled).sum::<T::Real>().signum()
    }

    pub fn count(&mut self, finished: bool, work_bytes: usize) {
        let (kind, forests) = (self.analysis.kind, || self.stages.iter().flat_map(StageFactors::forests));
        let rows = || self.stages.iter().filter_map(StageFactors::rows);
        let tallies = forests()
            .flat_map(|forest| &forest.stores)
            .map(|store| store.tally)
            .chain(rows().map(|lu| lu.pivots.tally));
        let mut all =
            Statistics { pivots: tallies.fold(Tally::default(), Tally::and), work_bytes, ..Statistics::default() };
        if finished {
            all.cost = forests().map(|forest| forest.cost(kind)).chain(rows().map(RowLu::cost)).sum();
            (all.cost.entries, all.finite) = (all.cost.entries + self.values.0[COUPLING].len(), true);
            self.for_each_pivot_block(|_, block, determinant| {
                let negative = match (determinant.re() < T::Real::ZERO, block[0].diagonal.re() < T::Real::ZERO) {
                    (true, _) => 1,
                    (false, both) => 2 * usize::from(both),
                };
                all.inertia = [all.inertia[0] + block.len() - negative, all.inertia[1] + negative];
                all.finite &= determinant.finite();
            });
            let (Cost { entries, operations }, delays) = (all.cost, || forests().map(Forest::delays).sum::<usize>());
            log!(
                "factors: {entries} entries, {operations:.2e} operations, {} delays, {} tiny pivots",
                delays(),
                all.pivots.tiny
            );
        }
        self.statistics = all;
    }

    /// Visits the blocks of D, each with the position that its slots count from, and its determinant.
    pub fn for_each_pivot_block(&self, mut visit: impl FnMut(usize, &[Pivot<T>], T)) {
        for (stage, factors) in self.analysis.stages.iter().zip(&self.stages) {
            let fronts = factors.forests().flat_map(|forest| &forest.stores).flat_map(Store::each);
            if let Some(RowLu { pivots, .. }) = factors.rows() {
                for (i, (&diagonal, &column)) in (0..).zip(pivots.diagonal.iter().zip(&pivots.column)) {
                    visit(
                        stage.positions.start,
                        &[Pivot { diagonal, slots: [i, column], ..Pivot::default() }],
                        diagonal,
                    );
                }
            }
            for pivots in fronts.map(|(front, pivots)| &pivots[..front.eliminated as usize]) {
                for block in pivots.chunk_by(|first, _| first.partner == 1) {
                    let determinant = match block {
                        [a, b] => a.diagonal * b.diagonal - a.coupling * b.coupling,
                        _ => block[0].diagonal,
                    };
                    visit(stage.positions.start, block, determinant);
                }
            }
        }
    }

    /// The places of the Schur complement that can hold anything but zero.
    pub fn schur_pattern(&self) -> Result<Lists> {
        Terms::new(&self.analysis)?.pattern()
    }

    /// Whether Gaussian elimination is known to be stable for this matrix, whatever its units.
    pub fn is_stable_by_theory(&self) -> bool {
        self.pivoting == Pivoting::Diagonal || self.analysis.kind == Kind::Definite
    }

    /// Of the factors, and of the work space that made them.
    pub fn bytes(&self) -> usize {
        let of_stage = |stage: &StageFactors<T>| {
            stage.forests().map(Forest::index_bytes).chain(stage.rows().map(RowLu::index_bytes)).sum::<usize>()
        };
        let entries = self.statistics.cost.entries - self.values.0[COUPLING].len() + self.schur.len();
        let kept = self.stages.iter().map(of_stage).sum::<usize>() + self.values.bytes() + self.scales.bytes();
        entries * size_of::<T>() + kept + self.statistics.work_bytes
    }
}

/// The factorization of one stage.
struct Job<'a, T: Scalar> {
    factors: &'a Factors<T>,
    rules: Rules<'a, T>,
    budget: Budget,
    resources: &'a Resources<T>,
    changed: Option<&'a [bool]>,
}

impl<T: Scalar> Job<'_, T> {
    fn factor(
        &self,
        stage: &Stage,
        into: &mut StageFactors<T>,
        pattern: Option<&Lists>,
        schur: &mut Vec<T>,
    ) -> Result<bool> {
        let (Factors { analysis, values, scales, .. }, Self { rules, budget, resources, .. }) = (self.factors, self);
        match (&stage.shape, into) {
            (Shape::Rows(starts), StageFactors::Rows(lu)) => {
                let scales = [0, 1].map(|side| &scales.of(side)[stage.positions.clone()]);
                let limit = stage.forecast + budget.allowance.above(resources.charge(Cost::default()));
                let input = Input { entries: values.side(analysis, ROWS), scales, rules };
                let finished = lu.factor(&input, starts, stage.forecast, limit)?;
                resources.charge(lu.cost().above(stage.forecast));
                resources.advance(|| stage.forecast).map(|()| finished)
            }
            (Shape::Fronts(tree), StageFactors::Fronts(interior, complement)) => {
                let mut contributions = Contribution::for_tree(tree)?;
                let prepare = |changed| stale::prepare((analysis.kind, tree, interior), changed, &mut contributions);
                let stale = self.changed.map(prepare).transpose()?;
                if let Some(stale) = &stale {
                    log!("update: {} of {} fronts", stale.iter().filter(|&&stale| stale).count(), stale.len());
                }
                let method = Multifrontal {
                    analysis,
                    tree,
                    values,
                    scales,
                    rules,
                    budget: *budget,
                    resources,
                    contributions: SharedSlice::new(&mut contributions),
                    delayed: &memory::collect((0..tree.len()).map(|_| AtomicU32::new(0)))?,
                    disk: self.factors.disk.as_ref(),
                    stale: stale.as_deref(),
                };
                if !method.factor(interior)? {
                    return Ok(false);
                }
                if analysis.interior < analysis.order() {
                    // SAFETY: the roots of the interior are finished, and their blocks are on the heap.
                    *schur = unsafe {
                        Terms::new(analysis)?
                            .sum(pattern, (values, scales), |root| method.block_of(root, &mut Default::default()))
                    }?;
                }
                complement.as_mut().map_or(Ok(true), |forest| method.factor(forest))
            }
            _ => unreachable!("the factors of a stage are made for its shape"),
        }
    }
}
