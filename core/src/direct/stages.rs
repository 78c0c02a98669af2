//! Which method factors each diagonal block, and the sequence in which a solve takes the blocks.
//!
//! Small and very sparse blocks are factored row by row, and the others by fronts. Blocks of one method are gathered
//! in as few *stages* as their couplings allow. A matrix that is not reduced is one stage of fronts.

use super::btf::Blocks;
use super::cost::Cost;
use super::kind::Kind;
use super::order::etree::EliminationTree;
use super::order::graph::{Graph, Lists, inverse};
use super::tree::{Border, Tree};
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use std::ops::Range;

/// A block up to this order is neither ordered nor given fronts.
pub const SMALL: usize = 16;
/// Fronts pay from so many operations for each entry of the factors.
const DENSE_ENOUGH: f64 = 20.0;
/// They also pay in a block of this order, where threads share them.
const LARGE: usize = 200_000;

pub struct Stage {
    pub positions: Range<usize>,
    pub forecast: Cost,
    pub shape: Shape,
}

/// Positions count from the start of the stage here.
pub enum Shape {
    /// Blocks of which none is coupled to another.
    Fronts(Tree),
    /// The start of each block, and the end of the last.
    Rows(Vec<u32>),
}

impl Stage {
    pub fn bytes(&self) -> usize {
        match &self.shape {
            Shape::Fronts(tree) => tree.bytes(),
            Shape::Rows(starts) => 4 * starts.len(),
        }
    }
}

/// A graph with an order. Vertex `v` stands for the columns `groups.of(v)`.
pub struct Ordered {
    pub graph: Graph,
    pub groups: Lists,
    pub etree: EliminationTree,
}

pub struct Sequence {
    pub stages: Vec<Stage>,
    /// The column at each position.
    pub columns: Vec<u32>,
    /// The columns in the order that was chosen, which fronts then rearrange.
    pub groups: Lists,
}

impl Sequence {
    fn with_room(n: usize) -> Result<Self> {
        let mut groups = Lists { start: memory::with_capacity(n + 1)?, items: memory::with_capacity(n)? };
        groups.start.push(0);
        Ok(Self { stages: Vec::new(), columns: memory::with_capacity(n)?, groups })
    }

    fn add_group(&mut self, columns: &[u32]) {
        columns.iter().for_each(|&j| self.groups.items.push(j));
        self.groups.start.push(self.groups.items.len() as u32);
    }

    /// The `wanted` columns at the end of the order get fronts of their own.
    fn add_fronts(&mut self, kind: Kind, ordered: &Ordered, border: Border, wanted: &[bool]) -> Result<()> {
        let Ordered { graph, groups, etree } = ordered;
        let apart = etree.order.iter().rev().take_while(|&&v| has_wanted(groups.of(v as usize), wanted)).count();
        let tree = Tree::new(graph, groups, etree, Border { apart, ..border })?;
        let formed = if border.factored { tree.len() } else { tree.interior };
        let (first, forecast) = (self.columns.len(), (0..formed).map(|at| Cost::of_front(kind, tree.shape(at))).sum());
        etree.order.iter().for_each(|&v| self.add_group(groups.of(v as usize)));
        self.columns.extend_from_slice(&tree.unknowns.items);
        self.stages.try_push(Stage { positions: first..self.columns.len(), forecast, shape: Shape::Fronts(tree) })
    }

    /// `vertices` has those of each block of the core, in order.
    fn add_rows(
        &mut self,
        members: &[u32],
        blocks: &Blocks,
        costs: &[Cost],
        vertices: &Lists,
        of: &Lists,
    ) -> Result<()> {
        let (first, mut starts) = (self.columns.len(), memory::with_capacity(members.len() + 1)?);
        starts.push(0);
        for block in members.iter().map(|&block| block as usize) {
            if vertices.of(block).is_empty() {
                self.add_group(blocks.columns.of(block));
            }
            vertices.of(block).iter().for_each(|&v| self.add_group(of.of(v as usize)));
            starts.push((self.groups.items.len() - first) as u32);
        }
        self.columns.extend_from_slice(&self.groups.items[first..]);
        let forecast = members.iter().map(|&block| costs[block as usize]).sum();
        self.stages.try_push(Stage { positions: first..self.columns.len(), forecast, shape: Shape::Rows(starts) })
    }
}

pub fn has_wanted(columns: &[u32], wanted: &[bool]) -> bool {
    !wanted.is_empty() && columns.iter().any(|&j| wanted[j as usize])
}

/// The whole matrix as one stage of fronts.
pub fn single(kind: Kind, all: Ordered, border: Border, wanted: &[bool]) -> Result<Sequence> {
    let mut sequence = Sequence::with_room(all.groups.items.len())?;
    sequence.add_fronts(kind, &all, border, wanted).map(|()| sequence)
}

/// The stages of a block triangular form. `core` orders the blocks that are not small.
pub fn of_blocks(
    pattern: &Lists,
    blocks: &Blocks,
    column_of: Option<&[u32]>,
    core: Ordered,
    fronts_only: bool,
    wanted: &[bool],
) -> Result<Sequence> {
    let block_of =
        |v: u32| if blocks.len() == 1 { 0 } else { blocks.of_column[core.groups.of(v as usize)[0] as usize] };
    let costs = forecasts(blocks, &core, block_of)?;
    let by_fronts = memory::collect(costs.iter().enumerate().map(|(block, cost)| {
        let order = blocks.columns.span(block).len();
        order > SMALL && (fronts_only || order >= LARGE || cost.operations >= DENSE_ENOUGH * cost.entries as f64)
    }))?;
    if by_fronts == [true] {
        return single(Kind::General, core, Border::NONE, wanted);
    }
    let stage_of = earliest_stages(pattern, blocks, column_of, &by_fronts)?;
    let count = stage_of.iter().max().map_or(0, |&last| last as usize + 1);
    let sorted = |lists: usize, list_of: &dyn Fn(u32) -> u32| {
        Lists::from_pairs(lists, |sorter| core.etree.order.iter().for_each(|&v| sorter.put(list_of(v), v)))
    };
    let (members, of_block) = (Lists::by_key(count, &stage_of)?, sorted(blocks.len(), &block_of)?);
    let of_stage = sorted(count, &|v| stage_of[block_of(v) as usize])?;
    let (place, mut sequence) = (inverse(&of_stage.items, core.graph.len())?, Sequence::with_room(pattern.len())?);
    for stage in (0..count).filter(|&stage| !members.of(stage).is_empty()) {
        let vertices = of_stage.of(stage);
        if stage % 2 == 0 {
            sequence.add_rows(members.of(stage), blocks, &costs, &of_block, &core.groups)?;
        } else if vertices.len() == core.graph.len() {
            sequence.add_fronts(Kind::General, &core, Border::NONE, wanted)?;
        } else {
            let graph = core.graph.induced(vertices, |v| place[v as usize] - of_stage.start[stage])?;
            let etree = EliminationTree::new(&graph, memory::collect(0..vertices.len() as u32)?)?;
            let part = Ordered { graph, groups: core.groups.reordered(vertices)?, etree };
            sequence.add_fronts(Kind::General, &part, Border::NONE, wanted)?;
        }
    }
    Ok(sequence)
}

/// The cost of each block, where a small one counts as full.
fn forecasts(blocks: &Blocks, core: &Ordered, block_of: impl Fn(u32) -> u32) -> Result<Vec<Cost>> {
    let full: [Cost; SMALL + 1] = std::array::from_fn(|order| Cost::of_front(Kind::General, (order, order)));
    let orders = (0..blocks.len()).map(|block| blocks.columns.span(block).len());
    let mut costs = memory::collect(orders.map(|order| full.get(order).copied().unwrap_or_default()))?;
    for (&v, &below) in core.etree.order.iter().zip(&core.etree.below) {
        let (width, cost) = (core.graph.weight[v as usize] as usize, &mut costs[block_of(v) as usize]);
        *cost = *cost + Cost::of_front(Kind::General, (width, width + below as usize));
    }
    Ok(costs)
}

/// The first stage that each block can be in: an odd one if it has fronts, and else an even one.
fn earliest_stages(
    pattern: &Lists,
    blocks: &Blocks,
    column_of: Option<&[u32]>,
    by_fronts: &[bool],
) -> Result<Vec<u32>> {
    let mut stage_of = memory::collect(by_fronts.iter().map(|&fronts| u32::from(fronts)))?;
    let Some(first) = by_fronts.iter().position(|&fronts| fronts) else { return Ok(stage_of) };
    let row_of = column_of.map(|columns| inverse(columns, columns.len())).transpose()?;
    for block in first + 1..blocks.len() {
        let rows = blocks.columns.of(block).iter().map(|&j| row_of.as_ref().map_or(j, |rows| rows[j as usize]));
        let needed = rows.flat_map(|i| pattern.of(i as usize)).map(|&j| blocks.of_column[j as usize] as usize);
        // The unknowns of a stage of fronts are known only when it ends.
        let ready = needed.filter(|&other| other != block).map(|other| stage_of[other].next_multiple_of(2)).max();
        stage_of[block] += ready.unwrap_or(0);
    }
    Ok(stage_of)
}
