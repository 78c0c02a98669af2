//! A pattern with its first analysis, which is what the caller was told to expect.

use super::analysis::{Analysis, Choices, Method, Structure};
use super::btf::Blocks;
use super::cost::Cost;
use super::dense::size;
use super::kind::Kind;
use super::matching::{Classes, Matching, WEAK};
use super::order;
use super::order::graph::{Graph, Lists, NONE};
use super::out_of_core::OutOfCore;
use super::schedule::Sharing;
use super::schur::Terms;
use super::stages::SMALL;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::settings::log;
use crate::scalar::{Real, Scalar};

/// What is asked of an analysis.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub kind: Kind,
    pub method: Method<'a>,
    /// Whether an unsymmetric matrix may be reduced to block triangular form. An order that the caller gives or keeps
    /// must serve for the whole matrix, so it rules that out; a Schur complement does too.
    pub reduce: bool,
    pub schur: Option<Schur<'a>>,
    /// If not empty, solves will mostly be for these unknowns, from right-hand sides in these rows.
    pub wanted: &'a [bool],
    /// Whether the factors are to suit selected inversion, which needs one tree of fronts and a small L.
    pub inverts: bool,
}

impl Options<'_> {
    pub fn new(kind: Kind) -> Self {
        Self { kind, method: Method::Best, reduce: true, schur: None, wanted: &[], inverts: false }
    }

    fn later_method(&self) -> Option<Method<'static>> {
        match self.method {
            Method::Given(_) => None,
            Method::MinimumDegree => Some(Method::MinimumDegree),
            Method::Best | Method::Shallow => Some(Method::Best),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Schur<'a> {
    pub unknowns: &'a [u32],
    pub sparse: bool,
    pub factored: bool,
}

pub struct Problem {
    pub structure: Structure,
    pub choices: Choices,
    /// How to order again. `None` if the caller gave the order.
    pub method: Option<Method<'static>>,
    pub forecast: Cost,
    /// The pattern of a sparse Schur complement.
    pub schur_pattern: Option<Lists>,
    /// The memory of the analysis.
    pub analysis_bytes: usize,
    pub inverts: bool,
    /// Where the next factors may go, if not only to memory.
    pub out_of_core: Option<OutOfCore>,
}

impl Structure {
    fn new(pattern: Lists, Options { kind, method, reduce, schur, wanted, inverts }: Options<'_>) -> Result<Self> {
        let reduce =
            reduce && !inverts && kind == Kind::General && schur.is_none() && !matches!(method, Method::Given(_));
        let blocks = if reduce { Blocks::new(&pattern)? } else { None };
        if let Some(blocks) = &blocks {
            log!("block triangular form: {} blocks, the largest of order {}", blocks.len(), blocks.largest());
        }
        let (factor_schur, schur) =
            (schur.is_some_and(|schur| schur.factored), schur.map_or(&[][..], |schur| schur.unknowns));
        Ok(Self { pattern, kind, blocks, schur: memory::copied(schur)?, factor_schur, wanted: memory::copied(wanted)? })
    }

    /// Runs `work` with the classes that keep a matching within the diagonal blocks. They leave out a Schur complement
    /// unless that is `included`.
    pub fn with_classes<R>(&self, included: bool, work: impl FnOnce(Classes<'_>) -> Result<R>) -> Result<R> {
        let mut interior = memory::zeroed(if self.schur.is_empty() || included { 0 } else { self.pattern.len() })?;
        self.schur.iter().filter(|_| !included).for_each(|&v| interior[v as usize] = NONE);
        let of_blocks = self.blocks.as_ref().map(|blocks| [&blocks.of_row[..], &blocks.of_column]);
        work(Classes(of_blocks.or((!interior.is_empty()).then_some([&interior; 2]))))
    }

    /// A weighted matching within those classes, and whether it is complete.
    pub fn matching<T: Scalar>(&self, values: &[T], included: bool) -> Result<(Matching, bool)> {
        let size = |at: usize| values[at].modulus().as_f64();
        self.with_classes(included, |classes| Matching::new(&self.pattern, self.kind, classes, size))
    }

    /// The unknowns of a symmetric matrix that `matching` pairs.
    pub fn pairs<T: Scalar>(&self, values: &[T], matching: &Matching) -> Result<Option<Lists>> {
        if self.kind == Kind::General {
            return Ok(None);
        }
        let weak = matching.weak_diagonal(&self.pattern, |at| size(values[at]).as_f64())?;
        matching.pairs(|v| weak[v as usize]).map(Some)
    }

    /// Whether a diagonal entry is much smaller than others of its row, in a block that is not small.
    fn has_weak_diagonal<T: Scalar>(&self, values: &[T], column_of: Option<&[u32]>) -> Result<bool> {
        let (pattern, blocks) = (&self.pattern, self.blocks.as_ref());
        if blocks.is_some_and(|blocks| blocks.largest() <= SMALL) {
            return Ok(false);
        }
        // For each row of a symmetric matrix, its largest entry up to the diagonal.
        let mut left = memory::zeroed::<f64>(if self.kind == Kind::General { 0 } else { pattern.len() })?;
        if !left.is_empty() {
            let entries = pattern.items.iter().zip(values);
            entries.for_each(|(&j, &value)| left[j as usize] = size(value).as_f64().max(left[j as usize]));
        }
        let is_weak = |i: usize| {
            let own = column_of.map_or(i as u32, |columns| columns[i]);
            let (mut diagonal, mut most) = (0.0, left.get(i).copied().unwrap_or(0.0));
            for (&j, &value) in pattern.of(i).iter().zip(&values[pattern.span(i)]) {
                let size =
                    if blocks.is_none_or(|blocks| blocks.contain(i as u32, j)) { size(value).as_f64() } else { 0.0 };
                (diagonal, most) = (diagonal + if j == own { size } else { 0.0 }, size.max(most));
            }
            diagonal < WEAK * most && blocks.is_none_or(|blocks| blocks.order_at(own) > SMALL)
        };
        Ok(pattern.find(is_weak).is_some())
    }
}

impl Problem {
    /// With `values`, a weak diagonal gets a matching, unless the order is given or there is a Schur complement.
    pub fn new<T: Scalar>(pattern: Lists, options: Options<'_>, values: Option<&[T]>) -> Result<(Self, Analysis)> {
        let mut structure = Structure::new(pattern, options)?;
        let method = options.later_method();
        let column_of = structure.blocks.as_mut().and_then(|blocks| blocks.column_of.take());
        let (matching, pairs) =
            match values.filter(|_| method.is_some() && options.schur.is_none() && options.kind != Kind::Definite) {
                Some(values) if structure.has_weak_diagonal(values, column_of.as_deref())? => {
                    let matching = structure.matching(values, false)?.0;
                    let pairs = structure.pairs(values, &matching)?;
                    (Some(matching), pairs)
                }
                _ => (column_of.map(Matching::unscaled).transpose()?, None),
            };
        let (mut analysis, mut choices) = Analysis::choose(&structure, options.method, matching, pairs, false)?;
        let schur_pattern = schur_pattern(&analysis, options)?;
        if let Some(pattern) = schur_pattern.as_ref().filter(|_| structure.factor_schur) {
            order_complement(&mut structure.schur, pattern)?;
            choices.groups.items[analysis.interior..].copy_from_slice(&structure.schur);
            analysis = Analysis::repeat(&structure, &choices)?;
        }
        let (forecast, analysis_bytes, inverts) = (analysis.forecast, analysis.bytes(), options.inverts);
        Ok((
            Self { structure, choices, method, forecast, schur_pattern, analysis_bytes, inverts, out_of_core: None },
            analysis,
        ))
    }

    /// The problem that made `choices`. The method of `options` is that for any later analysis. The analysis is repeated
    /// only if its forecast and its bytes are not `known`, or for the pattern of a Schur complement.
    pub fn repeat(
        pattern: Lists,
        options: Options<'_>,
        choices: Choices,
        known: Option<(Cost, usize)>,
    ) -> Result<(Self, Option<Analysis>)> {
        let mut structure = Structure::new(pattern, options)?;
        let column_of = |i: u32| choices.matching.as_ref().map_or(i, |matching| matching.column_of[i as usize]);
        structure.blocks.take_if(|blocks| !(0..blocks.of_row.len() as u32).all(|i| blocks.contain(i, column_of(i))));
        let is_needed = known.is_none() || options.schur.is_some_and(|schur| schur.sparse);
        let analysis = is_needed.then(|| Analysis::repeat(&structure, &choices)).transpose()?;
        let schur_pattern = analysis.as_ref().map(|analysis| schur_pattern(analysis, options)).transpose()?.flatten();
        let (forecast, analysis_bytes) =
            known.or(analysis.as_ref().map(|analysis| (analysis.forecast, analysis.bytes()))).unwrap_or_default();
        let (method, inverts) = (options.later_method(), options.inverts);
        Ok((
            Self { structure, choices, method, forecast, schur_pattern, analysis_bytes, inverts, out_of_core: None },
            analysis,
        ))
    }

    /// How the fronts of an analysis share the memory, and where they go, if its factors are out of core.
    pub fn residence<T: Scalar>(&self, analysis: &Analysis) -> Result<Option<(Sharing, &OutOfCore)>> {
        let Some(out_of_core) = &self.out_of_core else { return Ok(None) };
        Ok(out_of_core.plan::<T>(analysis, self.bytes()[1])?.map(|sharing| (sharing, out_of_core)))
    }

    pub fn order(&self) -> usize {
        self.structure.pattern.len()
    }

    /// An estimate of the memory while ordering, with the graph and its coarser copies; and the memory that stays.
    pub fn bytes(&self) -> [usize; 2] {
        let others = [Some(&self.choices.groups), self.schur_pattern.as_ref()].into_iter().flatten().map(Lists::bytes);
        let kept = self.analysis_bytes + others.chain(self.structure.blocks.as_ref().map(Blocks::bytes)).sum::<usize>();
        [6, 1].map(|copies| copies * self.structure.pattern.bytes() + kept)
    }
}

fn schur_pattern(analysis: &Analysis, options: Options<'_>) -> Result<Option<Lists>> {
    options.schur.filter(|schur| schur.sparse).map(|_| Terms::new(analysis)?.pattern()).transpose()
}

/// Puts the unknowns of a sparse Schur complement in an order that keeps its factors sparse.
fn order_complement(unknowns: &mut Vec<u32>, pattern: &Lists) -> Result<()> {
    unknowns.sort_unstable();
    if 8 * pattern.items.len() < pattern.len() * pattern.len() {
        let order = order::choose(&Graph::of_square(pattern)?, true)?.order;
        *unknowns = memory::collect(order.iter().map(|&v| unknowns[v as usize]))?;
    }
    Ok(())
}
