//! The ladder of remedies: what to try, cheapest first, when a factorization is too dear or not accurate.
//!
//! Every attempt stays within a fixed multiple of the cost that the first analysis predicted.

use super::analysis::{Analysis, Method};
use super::centring;
use super::cost::Cost;
use super::dense::size;
use super::diagnosis::{Diagnosis, Verdict, diagnose};
use super::factor::{Factors, Settings};
use super::kind::Kind;
use super::matching::{self, Exponents, Matching};
use super::pivoting::Pivoting;
use super::position::{LENIENT, MODERATE, NO_REMEDY, Order, Position, Remedy, Scaling};
use super::problem::Problem;
use super::resources::Budget;
use super::scaling::{self, Scales};
use crate::error::{Result, error};
use crate::runtime::memory;
use crate::runtime::settings::log;
use crate::scalar::{Real, Scalar};

/// No factorization has more than this many times the predicted entries, plus so many.
const MOST_ENTRIES: (usize, usize) = (6, 20_000);
/// In the first order, delays may add only this many times the predicted entries, plus so many.
const FIRST_ORDER_ENTRIES: (usize, usize) = (2, 2000);
/// No factorization has more than this many times the predicted operations, plus what an analysis costs.
const MOST_OPERATIONS: f64 = 20.0;
/// An analysis costs about as much as this many operations for each entry, and a few besides.
const ANALYSIS: (f64, f64) = (4000.0, 1e7);
/// The entries of a matrix from which the lenient threshold is tried, and the part of the usual budget that is then spent
/// before giving up.
const LENIENT_FROM: usize = if cfg!(test) { 2000 } else { 20_000 };
const HASTY: usize = 8;
/// What keeping the pairs of a matching together may add to a large factorization, in times its predicted operations.
const PAIRED_OPERATIONS: f64 = 3.0;

#[derive(Clone, Copy)]
enum Rung {
    Rescale,
    Match,
    ScaleBySolution,
    Strict,
    Shallow,
    Relaxed,
    Static,
}

const RUNGS: [(Rung, &str); 7] = [
    (Rung::Rescale, "scaling by a matching"),
    (Rung::Match, "a new analysis with a matching"),
    (Rung::ScaleBySolution, "scaling by the solution"),
    (Rung::Strict, "a stricter pivot threshold"),
    (Rung::Shallow, "a new analysis by nested dissection, with the stricter threshold"),
    (Rung::Relaxed, "a relaxed pivot threshold"),
    (Rung::Static, "static pivoting"),
];

/// May lower the verdict on factors, and replace the magnitudes that go with it.
pub type Judge<'a, T> = &'a mut dyn FnMut(&Factors<T>, &mut Diagnosis<<T as Scalar>::Real>) -> Result<()>;

/// The search for good factors of one matrix.
pub struct Climb<'a, T: Scalar> {
    problem: &'a Problem,
    /// The first analysis, if no factors hold it.
    spare: &'a mut Option<Analysis>,
    position: &'a mut Position<T>,
    values: &'a [T],
    settings: Settings<T>,
    judge: Judge<'a, T>,
    /// For these values: the matching, and whether it is complete; the scaling of a solution.
    matching: Option<(Matching, bool)>,
    of_solution: Option<Exponents>,
    /// Whether the factors hold these values, and whether their analysis was made for them.
    loaded: bool,
    analysed: bool,
    /// The orders whose analyses predict too much.
    refused: [bool; 3],
    /// The last attempt, if it finished; and the best so far, with its verdict and error.
    last: Option<Remedy>,
    best: Option<(Remedy, Verdict, f64)>,
}

impl<'a, T: Scalar> Climb<'a, T> {
    pub fn new(
        (problem, spare): (&'a Problem, &'a mut Option<Analysis>),
        position: &'a mut Position<T>,
        values: &'a [T],
        settings: Settings<T>,
        judge: Judge<'a, T>,
    ) -> Self {
        let (matching, of_solution, loaded, analysed, refused, last, best) = Default::default();
        Self {
            problem,
            spare,
            position,
            values,
            settings,
            judge,
            matching,
            of_solution,
            loaded,
            analysed,
            refused,
            last,
            best,
        }
    }

    /// Factors the matrix. It stops early, with the factors unfinished, if a definite matrix is not.
    pub fn factor(mut self) -> Result<()> {
        if self.repeat_remedy()? {
            return Ok(());
        }
        self.attempt(NO_REMEDY, false)?;
        if self.problem.structure.kind == Kind::Definite || self.is_stable_when_lenient()? {
            Ok(())
        } else {
            self.climb()
        }
    }

    /// As [`Self::factor`], for a position whose factors are whole. Those that the new values leave alone are kept, if the
    /// result is stable.
    pub fn update(self) -> Result<()> {
        let (limit, may_update) =
            (self.limit(), self.position.verdict == Verdict::Stable && self.settings.hook.is_none());
        let Some(factors) = self.position.factors.as_mut().filter(|_| may_update) else { return self.factor() };
        let budget = Budget { allowance: limit.above(factors.statistics.cost), by_share: false };
        factors.settings = self.settings;
        if factors.update(self.problem, self.values, budget)?
            && factors.statistics.pivots.tiny == 0
            && diagnose(factors)?.verdict == Verdict::Stable
        {
            return Ok(());
        }
        log!("the old factors do not serve for an update");
        self.factor()
    }

    /// Whether the lenient threshold is for this matrix: a symmetric one that is large, so that a new analysis is dear.
    fn may_be_lenient(&self) -> bool {
        let structure = &self.problem.structure;
        let is_large = self.values.len() >= LENIENT_FROM && !self.problem.inverts;
        is_large && structure.kind == Kind::Hermitian && structure.schur.is_empty() && size_of::<T::Real>() == 8
    }

    /// Tries the lenient threshold where delays cost too much, and the moderate one if that is inaccurate. Unless one gives
    /// stable factors, both are forgotten.
    fn is_stable_when_lenient(&mut self) -> Result<bool> {
        if self.best.is_some() || !self.may_be_lenient() {
            return Ok(false);
        }
        log!("remedy: a lenient pivot threshold");
        self.attempt(LENIENT, false)?;
        if self.best.take_if(|best| best.1 == Verdict::Refinable).is_some() {
            log!("remedy: a moderate pivot threshold");
            self.attempt(MODERATE, false)?;
        }
        (self.best, self.last) = (self.best.filter(|best| best.1 == Verdict::Stable), None);
        Ok(self.best.is_some())
    }

    /// Looks for factors that satisfy the judge, where the present ones do not.
    pub fn improve(mut self) -> Result<()> {
        self.loaded = true;
        self.assess(self.position.remedy)?;
        self.climb()
    }

    /// Factors the matrix under the centred scaling. False if that does much worse than the `known` verdict of another.
    pub fn centre(mut self, known: Verdict) -> Result<bool> {
        log!("remedy: factors with a matching, and the scaling that does not depend on the units");
        if std::mem::replace(&mut self.position.centring, true) && self.repeat_remedy()? {
            return Ok(true);
        }
        let remedy = Remedy { order: Order::Matched, scaling: Scaling::Matching, pivoting: Pivoting::Threshold };
        self.attempt(remedy, false)?;
        self.try_rungs()?;
        let is_useful =
            self.best.is_some_and(|best| best.1 >= known.min(Verdict::Refinable) && best.1 != Verdict::Singular);
        if is_useful { self.settle().map(|()| true) } else { Ok(false) }
    }

    /// Whether the remedy of the last matrix does as well for this one.
    fn repeat_remedy(&mut self) -> Result<bool> {
        let Position { remedy, verdict, .. } = *self.position;
        // Whether a matrix is singular is judged only in a scaling of its own.
        let reuse = verdict != Verdict::Singular && verdict != Verdict::Suspect;
        if remedy == NO_REMEDY || (remedy.scaling == Scaling::Solution && !reuse) {
            return Ok(false);
        }
        log!("remedy: that of the last matrix, {remedy:?}");
        (self.analysed, self.refused[remedy.order as usize]) = (true, self.position.order != remedy.order);
        self.attempt(remedy, reuse)?;
        let expected = match verdict {
            _ if remedy == LENIENT || remedy == MODERATE => Verdict::Stable,
            Verdict::Unstable | Verdict::Suspect => Verdict::Singular,
            _ => verdict.min(Verdict::Singular),
        };
        let enough = self.best.is_some_and(|best| best.1 >= expected);
        (self.analysed, self.refused, self.best) = Default::default();
        Ok(enough)
    }

    fn climb(mut self) -> Result<()> {
        self.try_rungs()?;
        self.settle()
    }

    fn try_rungs(&mut self) -> Result<()> {
        for (rung, name) in RUNGS {
            if let Some(remedy) = self.remedy(rung)? {
                log!("remedy: {name}");
                self.attempt(remedy, false)?;
            }
        }
        Ok(())
    }

    /// Leaves the factors of the best attempt.
    fn settle(mut self) -> Result<()> {
        let Some((best, ..)) = self.best else {
            return Err(error!(Numerical, "no pivoting fits the predicted memory"));
        };
        if self.last != Some(best) {
            log!("remedy: back to the best attempt, {best:?}");
            self.attempt(best, false)?;
        }
        Ok(())
    }

    /// What to try on a rung, unless it would not help with what went wrong.
    fn remedy(&mut self, rung: Rung) -> Result<Option<Remedy>> {
        let (verdict, general) = (self.best.map(|best| best.1), self.problem.structure.kind == Kind::General);
        if verdict >= Some(Verdict::Singular) {
            return Ok(None);
        }
        let (inaccurate, useless) =
            (matches!(verdict, Some(Verdict::Unstable | Verdict::Refinable)), verdict <= Some(Verdict::Unstable));
        let matched = |order, pivoting| Remedy { order, scaling: Scaling::Matching, pivoting };
        Ok(match rung {
            // No scaling mends a weak diagonal, and the caller has no stake in an order of ours.
            Rung::Rescale => (verdict.is_some() || self.problem.method.is_none() || !self.has_weak_diagonal()?)
                .then(|| matched(Order::First, Pivoting::Threshold)),
            Rung::Match => {
                (self.last.is_none() || (general && inaccurate)).then(|| matched(Order::Matched, Pivoting::Threshold))
            }
            Rung::ScaleBySolution => self
                .best
                .filter(|_| self.of_solution.is_some())
                .map(|best| Remedy { scaling: Scaling::Solution, ..best.0 }),
            Rung::Strict => inaccurate.then(|| matched(Order::Matched, Pivoting::Strict)),
            Rung::Shallow => (inaccurate && (general || useless)).then(|| matched(Order::Shallow, Pivoting::Strict)),
            Rung::Relaxed => useless.then(|| matched(Order::Matched, Pivoting::Relaxed)),
            Rung::Static => useless.then(|| matched(Order::Matched, Pivoting::Static)),
        })
    }

    fn matching(&mut self) -> Result<&(Matching, bool)> {
        let found = self.matching.take().map_or_else(|| self.find_matching(), Ok)?;
        Ok(self.matching.insert(found))
    }

    fn find_matching(&self) -> Result<(Matching, bool)> {
        let structure = &self.problem.structure;
        let (found, complete) = structure.matching(self.values, structure.factor_schur)?;
        if !(self.position.centring && complete) {
            return Ok((found, complete));
        }
        let centred = structure.with_classes(structure.factor_schur, |classes| {
            let costs = matching::costs(&structure.pattern, classes, |at| self.values[at].modulus().as_f64())?;
            centring::centred(&structure.pattern, classes, &costs, &found, (scaling::widest::<T::Real>(), self.limit()))
        })?;
        Ok((centred.unwrap_or(found), true))
    }

    fn has_diagonal(&self, i: usize) -> bool {
        let pattern = &self.problem.structure.pattern;
        let mut entries = pattern.of(i).iter().zip(&self.values[pattern.span(i)]);
        entries.any(|(&j, &value)| j as usize == i && value != T::ZERO)
    }

    /// Whether the unknowns with a zero on the diagonal have a zero block, as constraints do. Elimination then fills it.
    fn is_saddle_point(&self) -> Result<bool> {
        let pattern = &self.problem.structure.pattern;
        let is_zero = memory::collect((0..pattern.len()).map(|i| !self.has_diagonal(i)))?;
        let stands_apart = |i: usize| pattern.of(i).iter().all(|&j| j as usize == i || !is_zero[j as usize]);
        Ok((0..pattern.len()).filter(|&i| is_zero[i]).all(stands_apart))
    }

    fn has_weak_diagonal(&mut self) -> Result<bool> {
        let (pattern, values) = (&self.problem.structure.pattern, self.values);
        Ok(self.matching()?.0.weak_diagonal(pattern, |at| size(values[at]).as_f64())?.contains(&true))
    }

    /// Factors with a remedy, and judges the result. If `reuse`, the last matrix's scales may serve.
    fn attempt(&mut self, remedy: Remedy, reuse: bool) -> Result<()> {
        self.last = None;
        let mut factors = self.with_order(remedy.order)?;
        factors.settings = self.settings;
        if !std::mem::replace(&mut self.loaded, true) {
            factors.values.load(&factors.analysis, self.values)?;
        }
        let pivoting = self.scale(&mut factors, remedy, reuse)?;
        let budget = self.budget(remedy, factors.analysis.forecast)?;
        let factors = self.position.factors.insert(factors);
        if factors.compute(self.problem, pivoting, budget)? {
            return self.assess(remedy);
        }
        if factors.statistics.pivots.indefinite_at.is_none() {
            log!("pivoting would cost too much");
        }
        Ok(())
    }

    /// Judges the factors that `remedy` has made.
    fn assess(&mut self, remedy: Remedy) -> Result<()> {
        let Some(factors) = &self.position.factors else { return Ok(()) };
        let mut diagnosis = diagnose(factors)?;
        if let Verdict::Suspect | Verdict::Singular = diagnosis.verdict {
            self.weigh_singularity(factors, remedy.scaling, &mut diagnosis);
        }
        (self.judge)(factors, &mut diagnosis)?;
        let Diagnosis { verdict, error, magnitudes } = diagnosis;
        // Of equal verdicts the earlier wins, unless the later is clearly better. Skeel's scaling for a null vector is not.
        let wins_tie = |other: f64| {
            if verdict == Verdict::Suspect { remedy.scaling == Scaling::Matching } else { 2.0 * error < other }
        };
        if self.best.is_none_or(|best| verdict > best.1 || (verdict == best.1 && wins_tie(best.2))) {
            self.best = Some((remedy, verdict, error));
            let has_solution = verdict < Verdict::Singular && error.is_finite() && !magnitudes.is_empty();
            if has_solution && factors.analysis.kind == Kind::General && remedy.scaling != Scaling::Solution {
                self.of_solution = Some(scaling::for_solution(&factors.analysis, &factors.values, &magnitudes)?);
            }
        }
        (self.last, self.position.remedy, self.position.verdict) = (Some(remedy), remedy, verdict);
        Ok(())
    }

    /// Decides how far to believe that the matrix is singular, which a poor scaling can feign.
    fn weigh_singularity(&self, factors: &Factors<T>, scaling: Scaling, diagnosis: &mut Diagnosis<T::Real>) {
        let (kind, is_matched) = (factors.analysis.kind, scaling == Scaling::Matching && self.matching.is_some());
        if kind == Kind::Definite || matches!(self.matching, Some((_, false))) {
            diagnosis.verdict = Verdict::Singular;
        } else if scaling == Scaling::Solution {
            diagnosis.verdict = Verdict::Suspect;
        } else if !is_matched && !factors.scales.has_strong_diagonal(&factors.analysis, &factors.values) {
            // This must not outrank, or cut short, the attempts with a good scaling.
            (diagnosis.verdict, diagnosis.error) = (Verdict::Unstable, f64::MAX);
        } else if kind != Kind::General {
            // An unsymmetric matrix stays suspect: many scalings suit its matching, and some of them are bad.
            diagnosis.verdict = Verdict::Singular;
        }
    }

    /// The most that any attempt may cost.
    fn limit(&self) -> Cost {
        let Cost { entries, operations } = self.problem.forecast;
        Cost {
            entries: MOST_ENTRIES.0 * entries + MOST_ENTRIES.1,
            operations: MOST_OPERATIONS * operations + self.analysis_cost(),
        }
    }

    fn analysis_cost(&self) -> f64 {
        ANALYSIS.0 * self.values.len() as f64 + ANALYSIS.1
    }

    /// In the first order, delays may cost about what a new analysis would. A matrix with no zero on its diagonal may be
    /// quasi-definite, and soon goes on to the lower thresholds. Under those, a saddle-point matrix may cost what the pairs of
    /// a matching would add, and any other is soon given up.
    fn budget(&self, remedy: Remedy, forecast: Cost) -> Result<Budget> {
        if remedy.order != Order::First {
            return Ok(Budget { allowance: self.limit().above(forecast), by_share: false });
        }
        let (part, added_work) = match remedy {
            LENIENT | MODERATE if self.is_saddle_point()? => (1, PAIRED_OPERATIONS),
            LENIENT | MODERATE => (HASTY, 0.5),
            NO_REMEDY if self.may_be_lenient() && (0..self.problem.order()).all(|i| self.has_diagonal(i)) => {
                (HASTY, 0.5)
            }
            _ => (1, 0.5),
        };
        let entries = FIRST_ORDER_ENTRIES.0 * forecast.entries / part + FIRST_ORDER_ENTRIES.1;
        let operations = added_work * forecast.operations + self.analysis_cost() / part as f64;
        Ok(Budget { allowance: Cost { entries, operations }, by_share: true })
    }

    /// Takes the factors, with the analysis of `order`; or with the first, if that one predicts too much.
    fn with_order(&mut self, order: Order) -> Result<Factors<T>> {
        let (order, held) = (if self.refused[order as usize] { Order::First } else { order }, self.position.order);
        if let Some(factors) =
            self.position.factors.take().filter(|_| held == order && (self.analysed || order == Order::First))
        {
            return Ok(factors);
        }
        let structure = &self.problem.structure;
        let analysis = match order {
            Order::First => self.spare.take().map_or_else(|| Analysis::repeat(structure, &self.problem.choices), Ok)?,
            Order::Matched => self.analyse(self.problem.method.unwrap_or(Method::Best))?,
            Order::Shallow => self.analyse(Method::Shallow)?,
        };
        if order != Order::First && analysis.forecast.exceeds(self.limit()) {
            log!(
                "the new analysis predicts {} entries, which is too many; keeping the first",
                analysis.forecast.entries
            );
            self.refused[order as usize] = true;
            return self.with_order(Order::First);
        }
        (self.position.order, self.loaded, self.analysed) = (order, false, true);
        Ok(Factors::new(analysis, self.settings))
    }

    fn analyse(&mut self, method: Method<'_>) -> Result<Analysis> {
        let structure = &self.problem.structure;
        let matching = if structure.factor_schur {
            structure.matching(self.values, false)?.0
        } else {
            self.matching()?.0.copy()?
        };
        let pairs = structure.pairs(self.values, &matching)?;
        Ok(Analysis::choose(structure, method, Some(matching), pairs, true)?.0)
    }

    /// Gives the factors their scales, and returns the pivoting to use.
    fn scale(&mut self, factors: &mut Factors<T>, remedy: Remedy, reuse: bool) -> Result<Pivoting> {
        let (analysis, values) = (&factors.analysis, &factors.values);
        if let Some((scales, dominant)) =
            (remedy == NO_REMEDY).then(|| Scales::without_pivoting(analysis, values)).transpose()?.flatten()
        {
            factors.scales = scales;
            return Ok(if dominant { Pivoting::Diagonal } else { remedy.pivoting });
        }
        let earlier = match remedy.scaling {
            Scaling::Cheapest => self.problem.choices.matching.as_ref().map(|matching| &matching.exponents),
            _ => self.position.exponents.as_ref().filter(|_| reuse),
        };
        let mut scales =
            earlier.map(|earlier| Scales::from_exponents(analysis, values, earlier, false)).transpose()?.flatten();
        // A matching that gave no scaling for the last matrix is not worth repeating.
        let was_in_vain = earlier.is_some_and(|earlier| !scaling::is_usable::<T::Real>(earlier));
        if scales.is_none() && remedy.scaling != Scaling::Cheapest && !was_in_vain {
            let exponents = match self.of_solution.as_ref().filter(|_| remedy.scaling == Scaling::Solution) {
                Some(exponents) => matching::copied(exponents)?,
                None => matching::copied(&self.matching()?.0.exponents)?,
            };
            scales = Scales::from_exponents(analysis, values, self.position.exponents.insert(exponents), true)?;
        }
        factors.scales = scales.map_or_else(|| Scales::equilibrating(analysis, values), Ok)?;
        Ok(remedy.pivoting)
    }
}
