//! A pattern with its analysis, and when to use a matching.

use super::analysis::{Analysis, Method};
use super::dense::size;
use super::factor::{Factors, Settings};
use super::matching::Matching;
use super::order::graph::Lists;
use super::{Kind, input};
use crate::error::Result;
use crate::runtime::settings::log;
use crate::runtime::{memory, threads};
use crate::scalar::{Real, Scalar};

/// A new analysis costs about as much as this many operations for each entry.
const ANALYSIS: f64 = 4000.0;

pub struct Solver {
    /// Zero-based, in the caller's order.
    pub pattern: Lists,
    /// What the caller's rows count from, for messages.
    pub base: usize,
    pub analysis: Analysis,
    /// How to order again, with a matching, if too many pivots are delayed.
    pub fallback: Option<Method<'static>>,
    /// The equation that showed the last matrix not to be definite.
    pub indefinite_at: Option<usize>,
}

impl Solver {
    /// With `values`, a weak diagonal gets a matching, unless the order is given or there is a Schur complement.
    pub fn new<T: Scalar>(
        pattern: Lists,
        base: usize,
        kind: Kind,
        method: Method<'_>,
        schur: &[u32],
        values: Option<&[T]>,
    ) -> Result<Self> {
        let free = match method {
            Method::MinimumDegree if schur.is_empty() => Some(Method::MinimumDegree),
            Method::Best if schur.is_empty() => Some(Method::Best),
            _ => None,
        };
        let analysis = match values.filter(|_| free.is_some() && kind != Kind::Definite) {
            Some(values) => with_matching(&pattern, kind, method, values)?,
            None => None,
        };
        let fallback = free.filter(|_| analysis.is_none());
        let analysis = analysis.map_or_else(|| Analysis::choose(&pattern, kind, method, schur, None, None), Ok)?;
        Ok(Self { pattern, base, analysis, fallback, indefinite_at: None })
    }

    /// An estimate of the memory while ordering, with the graph and its coarser copies; and the memory that stays.
    pub fn bytes(&self) -> [usize; 2] {
        [6, 1].map(|copies| copies * self.pattern.bytes() + self.analysis.bytes())
    }

    /// Factors `values` into `slot`, which is empty after a failure. The analysis may change only if `alone`,
    /// that is, if no other factors rest on it.
    pub fn factor<T: Scalar>(
        &mut self,
        slot: &mut Option<Factors<T>>,
        values: &[T],
        settings: Settings<T>,
        alone: bool,
    ) -> Result<()> {
        let mut earlier = slot.take().filter(|factors| factors.schedule.threads == threads::count());
        self.indefinite_at = None;
        input::check_values(&self.pattern, values, self.base)?;
        loop {
            let mut factors = earlier.take().map_or_else(|| Factors::new(&self.analysis, settings), Ok)?;
            factors.settings = settings;
            let fallback = self.fallback.filter(|_| alone);
            let allowance = fallback
                .map_or(f64::INFINITY, |_| 1e7 + self.analysis.forecast().1 / 2.0 + ANALYSIS * values.len() as f64);
            let finished = factors.compute(&self.analysis, values, allowance);
            self.indefinite_at = factors.statistics.indefinite_at;
            match (finished, fallback) {
                (Err(error), _) => {
                    return Err(self
                        .indefinite_at
                        .map_or(error.clone(), |at| error.within(format_args!("row {}", at + self.base))));
                }
                (Ok(false), Some(method)) => {
                    log!("too many pivots are delayed; ordering again with a matching");
                    drop(factors);
                    if let Some(analysis) = with_matching(&self.pattern, self.analysis.kind, method, values)? {
                        self.analysis = analysis;
                    }
                    self.fallback = None;
                }
                _ => {
                    *slot = Some(factors);
                    return Ok(());
                }
            }
        }
    }
}

/// `None` if the diagonal is strong enough as it is.
fn with_matching<T: Scalar>(pattern: &Lists, kind: Kind, method: Method<'_>, values: &[T]) -> Result<Option<Analysis>> {
    let (n, size) = (pattern.len(), |at: usize| size(values[at]).as_f64());
    let (mut diagonal, mut most) = (memory::zeroed::<f64>(n)?, memory::zeroed::<f64>(n)?);
    pattern.for_each(|i, j, at| {
        diagonal[i as usize] += if i == j { size(at) } else { 0.0 };
        for k in [i, if kind == Kind::General { i } else { j }] {
            most[k as usize] = most[k as usize].max(size(at));
        }
    });
    if diagonal.iter().zip(&most).all(|(diagonal, most)| *diagonal >= 0.05 * most) {
        return Ok(None);
    }
    if kind == Kind::General {
        return Analysis::choose(pattern, kind, method, &[], Some(Matching::new(pattern, size)?), None).map(Some);
    }
    let both = |item: fn(u32, usize) -> u32| {
        Lists::from_pairs(n, |sorter| {
            pattern.for_each(|i, j, at| {
                sorter.put(i, item(j, at));
                if i != j {
                    sorter.put(j, item(i, at));
                }
            })
        })
    };
    let source = both(|_, at| at as u32)?.items;
    let matching = Matching::new(&both(|other, _| other)?, |at| size(source[at] as usize))?;
    let scaled = |v: usize| diagonal[v] * 2f64.powi(matching.exponents.iter().map(|side| i32::from(side[v])).sum());
    let pairs = matching.pairs(|v| scaled(v as usize) < 0.05)?;
    Analysis::choose(pattern, kind, method, &[], Some(matching), Some(pairs)).map(Some)
}
