//! The symbolic analysis: everything that depends on the pattern alone, or on values only through a matching.

use super::btf::Blocks;
use super::cost::Cost;
use super::kind::Kind;
use super::matching::Matching;
use super::order;
use super::order::etree::EliminationTree;
use super::order::graph::{Graph, Lists, NONE, inverse};
use super::sides::{self, Permuted, Side};
use super::stages::{self, Ordered, SMALL, Shape, Stage};
use super::tree::Border;
use crate::error::Result;
use crate::runtime::memory;

/// What all analyses of one problem share.
pub struct Structure {
    /// Zero-based, in the caller's order.
    pub pattern: Lists,
    pub kind: Kind,
    /// The block triangular form, if it is used.
    pub blocks: Option<Blocks>,
    /// The unknowns of a Schur complement, in the order of their elimination, and whether they are eliminated at all.
    pub schur: Vec<u32>,
    pub factor_schur: bool,
    /// If not empty, solves will mostly be for these unknowns, from right-hand sides in these rows.
    pub wanted: Vec<bool>,
}

/// The choices that, with the structure, determine an analysis.
pub struct Choices {
    /// The columns in the order of elimination, in groups that stay in one front.
    /// Those of a Schur complement are the last, and each is a group.
    pub groups: Lists,
    pub matching: Option<Matching>,
}

/// How to find the order.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    MinimumDegree,
    /// Nested dissection where it pays.
    Best,
    /// Nested dissection throughout.
    Shallow,
    /// The columns in the order of elimination.
    Given(&'a [u32]),
}

pub struct Analysis {
    pub kind: Kind,
    pub stages: Vec<Stage>,
    /// Indexed by the constants of [`sides`].
    pub sides: [Side; 4],
    /// The positions before the Schur complement, and those that are eliminated.
    pub interior: usize,
    pub eliminated: usize,
    /// The cost of the factors if every pivot is on the diagonal.
    pub forecast: Cost,
    columns: Vec<u32>,
    /// The caller's row at each position, if it is not the column there.
    rows: Option<Vec<u32>>,
}

impl Analysis {
    /// `pairs` are the unknowns to keep together. If `fronts_only`, only small blocks are factored row by row.
    pub fn choose(
        structure: &Structure,
        method: Method<'_>,
        matching: Option<Matching>,
        pairs: Option<Lists>,
        fronts_only: bool,
    ) -> Result<(Self, Choices)> {
        let (graph, core) = core_graph(structure, matching.as_ref())?;
        let groups = match method {
            _ if pairs.is_some() => pairs,
            Method::Given(_) => None,
            _ => structure.schur.is_empty().then(|| graph.supervariables()).transpose()?.flatten(),
        };
        let (graph, groups, last) = match groups {
            Some(groups) => {
                let (graph, group_of) = { graph }.contract(&groups)?;
                (graph, groups, memory::collect(structure.schur.iter().map(|&v| group_of[v as usize]))?)
            }
            None => {
                let groups = Lists::singletons(memory::collect(0..graph.len() as u32)?)?;
                (graph, groups, memory::copied(&structure.schur)?)
            }
        };
        let (graph, mut groups, last) = match graph.local_numbering()?.filter(|_| !matches!(method, Method::Given(_))) {
            Some(order) => {
                let place = inverse(&order, order.len())?;
                let last = memory::collect(last.iter().map(|&v| place[v as usize]))?;
                ({ graph }.induced(&order, |v| place[v as usize])?, groups.reordered(&order)?, last)
            }
            None => (graph, groups, last),
        };
        let etree = order::before(&graph, &last, |graph| match method {
            Method::Given(order) => EliminationTree::new(graph, memory::copied(order)?),
            Method::Shallow => order::shallow(graph),
            Method::Best => order::choose(graph, true),
            Method::MinimumDegree => order::choose(graph, false),
        })?;
        if let Some(core) = core {
            groups.items.iter_mut().for_each(|v| *v = core[*v as usize]);
        }
        let wanted = wanted_columns(structure, matching.as_ref())?;
        let etree = match wanted.is_empty() {
            true => etree,
            false => order::marked_on_top(&graph, etree, |v| stages::has_wanted(groups.of(v as usize), &wanted))?,
        };
        let (analysis, groups) =
            Self::new(structure, Ordered { graph, groups, etree }, matching.as_ref(), fronts_only)?;
        Ok((analysis, Choices { groups, matching }))
    }

    /// The analysis that made `choices`.
    pub fn repeat(structure: &Structure, choices: &Choices) -> Result<Self> {
        let (graph, core) = core_graph(structure, choices.matching.as_ref())?;
        let groups = core_groups(structure, &choices.groups)?;
        let mut vertices = groups.copy()?;
        if let Some(core) = core {
            let vertex_of = inverse(&core, structure.pattern.len())?;
            vertices.items.iter_mut().for_each(|j| *j = vertex_of[*j as usize]);
        }
        let graph = { graph }.contract(&vertices)?.0;
        let etree = EliminationTree::new(&graph, memory::collect(0..graph.len() as u32)?)?;
        Ok(Self::new(structure, Ordered { graph, groups, etree }, choices.matching.as_ref(), false)?.0)
    }

    /// The analysis, and the groups of all columns in their order.
    fn new(
        structure: &Structure,
        core: Ordered,
        matching: Option<&Matching>,
        fronts_only: bool,
    ) -> Result<(Self, Lists)> {
        let Structure { pattern, kind, blocks, schur, factor_schur, .. } = structure;
        let (column_of, wanted) = (moved_rows(structure, matching), wanted_columns(structure, matching)?);
        let border = Border { vertices: schur.len(), factored: *factor_schur, ..Border::NONE };
        let stages::Sequence { stages, columns, groups } = match blocks {
            Some(blocks) => stages::of_blocks(pattern, blocks, column_of, core, fronts_only, &wanted)?,
            None => stages::single(*kind, core, border, &wanted)?,
        };
        let row_of = column_of.map(|columns| inverse(columns, columns.len())).transpose()?;
        let rows = row_of.map(|rows| memory::collect(columns.iter().map(|&j| rows[j as usize]))).transpose()?;
        Ok((Self::of_stages(structure, stages, rows, columns)?, groups))
    }

    /// The analysis with these `columns` at its positions, and these `rows` if they differ.
    pub fn of_stages(
        structure: &Structure,
        stages: Vec<Stage>,
        rows: Option<Vec<u32>>,
        columns: Vec<u32>,
    ) -> Result<Self> {
        let (Structure { pattern, kind, schur, factor_schur, .. }, n) = (structure, columns.len());
        let (column_place, row_place) =
            (inverse(&columns, n)?, rows.as_ref().map(|rows| inverse(rows, n)).transpose()?);
        let (places, row_at) =
            ([row_place.as_deref().unwrap_or(&column_place), &column_place], rows.as_ref().unwrap_or(&columns));
        let sides = Permuted { pattern, kind: *kind, row_at, places, stages: &stages }.distribute()?;
        let (mut forecast, interior) = (stages.iter().map(|stage| stage.forecast).sum::<Cost>(), n - schur.len());
        forecast.entries += sides[sides::COUPLING].source.len();
        let eliminated = if *factor_schur { n } else { interior };
        Ok(Self { kind: *kind, stages, sides, interior, eliminated, forecast, columns, rows })
    }

    pub fn order(&self) -> usize {
        self.columns.len()
    }

    /// The caller's row, and column, at each position.
    pub fn names(&self) -> [&[u32]; 2] {
        [self.rows.as_ref().unwrap_or(&self.columns), &self.columns]
    }

    /// Whether any entry is outside the diagonal blocks.
    pub fn is_coupled(&self) -> bool {
        !self.sides[sides::COUPLING].source.is_empty()
    }

    /// Whether every diagonal block is a singleton.
    pub fn is_triangular(&self) -> bool {
        matches!(&self.stages[..], [Stage { shape: Shape::Rows(starts), .. }] if starts.len() > self.order())
    }

    pub fn bytes(&self) -> usize {
        let (stages, sides) = (self.stages.iter().map(Stage::bytes), self.sides.iter().map(Side::bytes));
        stages.chain(sides).sum::<usize>() + 4 * self.order() * (1 + usize::from(self.rows.is_some()))
    }
}

/// The column of each row, if rows are moved. Those of a symmetric matrix never are.
fn moved_rows<'a>(structure: &Structure, matching: Option<&'a Matching>) -> Option<&'a [u32]> {
    matching.filter(|_| structure.kind == Kind::General).map(|matching| &matching.column_of[..])
}

/// The columns that are wanted, or are matched with a row that is.
fn wanted_columns(structure: &Structure, matching: Option<&Matching>) -> Result<Vec<bool>> {
    let mut wanted = memory::copied(&structure.wanted)?;
    for (&j, &is_wanted) in moved_rows(structure, matching).unwrap_or_default().iter().zip(&structure.wanted) {
        wanted[j as usize] |= is_wanted;
    }
    Ok(wanted)
}

/// The graph of A + Aᵀ within the blocks that are worth ordering, and their columns unless those are all.
fn core_graph(structure: &Structure, matching: Option<&Matching>) -> Result<(Graph, Option<Vec<u32>>)> {
    let (pattern, n) = (&structure.pattern, structure.pattern.len());
    let moved = moved_rows(structure, matching);
    let column_of = |i: u32| moved.map_or(i, |columns| columns[i as usize]);
    let Some(blocks) = structure.blocks.as_ref().filter(|blocks| blocks.len() > 1 || n <= SMALL) else {
        let graph = match moved {
            Some(columns) => Graph::of_matrix(pattern, n, |i, j| Some((columns[i as usize], j))),
            None => Graph::of_square(pattern),
        };
        return Ok((graph?, None));
    };
    let core = memory::collect((0..n as u32).filter(|&j| blocks.order_at(j) > SMALL))?;
    if core.is_empty() {
        return Ok((Graph::of_matrix(&Lists::singletons(Vec::new())?, 0, |_, _| None)?, Some(core)));
    }
    let (vertex_of, row_of) = (inverse(&core, n)?, inverse(&memory::collect((0..n as u32).map(column_of))?, n)?);
    let rows = pattern.reordered(&memory::collect(core.iter().map(|&j| row_of[j as usize]))?)?;
    let within = |v: u32, j: u32| blocks.of_column[core[v as usize] as usize] == blocks.of_column[j as usize];
    let graph = Graph::of_matrix(&rows, core.len(), |v, j| within(v, j).then(|| (v, vertex_of[j as usize])))?;
    debug_assert!(!graph.edges.items.contains(&NONE));
    Ok((graph, Some(core)))
}

/// Those of `groups` that are in the core. Groups that were chosen without regard to blocks are taken apart.
fn core_groups(structure: &Structure, groups: &Lists) -> Result<Lists> {
    let Some(blocks) = &structure.blocks else { return groups.copy() };
    let (block, in_core) = (|j: u32| blocks.of_column[j as usize], |j: u32| blocks.order_at(j) > SMALL);
    if (0..groups.len()).any(|group| groups.of(group).windows(2).any(|pair| block(pair[0]) != block(pair[1]))) {
        return Lists::singletons(memory::collect(groups.items.iter().copied().filter(|&j| in_core(j)))?);
    }
    groups.reordered(&memory::collect((0..groups.len() as u32).filter(|&group| in_core(groups.of(group as usize)[0])))?)
}
