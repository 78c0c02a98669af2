//! The assembly tree: which unknowns are eliminated together in a front, and which rows each front has.

use super::front_rows::Fronts;
use super::leaves;
use super::order::etree::{EliminationTree, postorder};
use super::order::graph::{Graph, Lists, NONE, inverse};
use crate::error::{Result, ensure};
use crate::runtime::memory;
use std::ops::Range;

/// What a front, and an entry that it passes on, cost in stored entries. Halving both makes factoring
/// meshes a tenth slower; doubling them only adds memory.
const FRONT_COST: f64 = 14.0;
const PASSING_COST: f64 = 0.07;

/// Fronts are numbered in postorder, and unknowns by their *position*: front after front.
pub struct Tree {
    pub parent: Vec<u32>,
    pub children: Lists,
    /// The unknowns that each front eliminates; the place of one among all items is its position.
    pub unknowns: Lists,
    /// The positions of the rows that each front passes on to its parent, rising.
    pub rows: Lists,
    /// For each of those, its row in the parent.
    pub in_parent: Vec<u32>,
    /// The fronts before those of a Schur complement. Each of the two is a forest in postorder.
    pub interior: usize,
}

/// The last vertices of an order, which form a Schur complement.
#[derive(Clone, Copy)]
pub struct Border {
    pub vertices: usize,
    /// Whether they get fronts of their own. Otherwise they are one front, which is never formed.
    pub factored: bool,
    /// So many last vertices share no front with an earlier one, though they are no Schur complement.
    pub apart: usize,
}

impl Border {
    pub const NONE: Self = Self { vertices: 0, factored: true, apart: 0 };
}

impl Tree {
    /// Vertex `v` of `graph` stands for the unknowns `groups.of(v)`.
    pub fn new(graph: &Graph, groups: &Lists, etree: &EliminationTree, border: Border) -> Result<Self> {
        let Amalgamation { front_of, parent, below, interior } = amalgamate(graph, etree, border)?;
        let count = parent.len();
        let members = Lists::by_key(count, &front_of)?;
        let vertices = memory::collect(members.items.iter().map(|&at| etree.order[at as usize]))?;
        let by_vertex = groups.reordered(&vertices)?;
        let starts = memory::collect(members.start.iter().map(|&at| by_vertex.start[at as usize]))?;
        let total: u64 = below.iter().map(|&rows| u64::from(rows)).sum();
        ensure!(total < u64::from(NONE), Overflow, "the factors would need {total} row indices; the limit is 2^32");
        let mut start = memory::zeroed::<u32>(count + 1)?;
        (0..count).for_each(|front| start[front + 1] = start[front] + below[front]);
        let fronts = Fronts {
            graph,
            members: &members,
            vertices: &vertices,
            by_vertex: &by_vertex,
            parent: &parent,
            own: &starts,
            passed: &start,
        };
        let [rows, in_parent] = fronts.rows(interior)?;
        Ok(Self {
            children: Lists::by_key(count, &parent)?,
            parent,
            unknowns: Lists { start: starts, items: by_vertex.items },
            rows: Lists { start, items: rows },
            in_parent,
            interior,
        })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.parent.len()
    }

    /// The positions that `front` eliminates.
    #[inline(always)]
    pub fn own(&self, front: usize) -> Range<usize> {
        self.unknowns.span(front)
    }

    /// Whether `front` has no parent in its own forest, so that it can delay no pivot.
    #[inline(always)]
    pub fn is_root(&self, front: usize) -> bool {
        self.parent[front] as usize >= if front < self.interior { self.interior } else { self.len() }
    }

    /// The children of `front` in its own forest.
    #[inline(always)]
    pub fn children_within(&self, front: usize) -> &[u32] {
        let all = self.children.of(front);
        if front < self.interior { all } else { &all[all.partition_point(|&child| (child as usize) < self.interior)..] }
    }

    /// The interior fronts that contribute to the Schur complement.
    pub fn border_children(&self) -> impl Iterator<Item = usize> {
        let all = self.children.start[self.interior] as usize..self.children.items.len();
        self.children.items[all].iter().map(|&child| child as usize).filter(|&child| child < self.interior)
    }

    /// The columns and the rows of a front, if no pivot is delayed.
    #[inline(always)]
    pub fn shape(&self, front: usize) -> (usize, usize) {
        (self.own(front).len(), self.own(front).len() + self.rows.span(front).len())
    }

    /// The row of a position in a front that has it, if no pivot is delayed.
    pub fn row_of(&self, front: usize, position: usize) -> Option<usize> {
        let own = self.own(front);
        if own.contains(&position) {
            return Some(position - own.start);
        }
        self.rows.of(front).binary_search(&(position as u32)).ok().map(|passed| own.len() + passed)
    }

    /// Marks the fronts that eliminate a marked position, and their ancestors.
    pub fn fronts_above(&self, marked: &[bool]) -> Result<Vec<bool>> {
        let (mut found, mut next) = (memory::zeroed::<bool>(self.len())?, 0);
        while let Some(distance) = memchr::memchr(1, memory::bytes_of(&marked[next..self.unknowns.items.len()])) {
            let mut front = self.unknowns.start.partition_point(|&start| start as usize <= next + distance) - 1;
            next = self.own(front).end;
            while found.get_mut(front).is_some_and(|found| !std::mem::replace(found, true)) {
                front = self.parent[front] as usize;
            }
        }
        Ok(found)
    }

    pub fn bytes(&self) -> usize {
        4 * (self.len() + self.in_parent.len()) + self.children.bytes() + self.unknowns.bytes() + self.rows.bytes()
    }
}

/// The operations that eliminate `width` columns of a symmetric front of `height` rows.
pub fn operations((width, height): (usize, usize)) -> f64 {
    let squares = |n: f64| n * (n + 1.0) * (2.0 * n + 1.0) / 6.0;
    squares(height as f64) - squares((height - width) as f64)
}

struct Amalgamation {
    /// The front of each place in the order.
    front_of: Vec<u32>,
    parent: Vec<u32>,
    /// The number of rows that each front passes on.
    below: Vec<u32>,
    interior: usize,
}

/// Merges vertices into fronts (Ashcraft and Grimes, 1989).
fn amalgamate(graph: &Graph, etree: &EliminationTree, border: Border) -> Result<Amalgamation> {
    let (n, inner) = (etree.order.len(), etree.order.len() - border.vertices);
    let merged = merged_with_parent(graph, etree, inner.min(n - border.apart))?;
    let is_top = |at: usize| if at < inner || border.factored { !merged[at] } else { at == n - 1 };
    let tops = memory::collect((0..n as u32).filter(|&at| is_top(at as usize)))?;
    let (mut front_of, interior) = (inverse(&tops, n)?, tops.partition_point(|&at| (at as usize) < inner));
    for at in (0..n).rev().filter(|&at| !is_top(at)) {
        front_of[at] = front_of[if at < inner || border.factored { etree.parent[at] as usize } else { n - 1 }];
    }
    let above = |top: u32| front_of.get(etree.parent[top as usize] as usize).copied().unwrap_or(NONE);
    let within = |top: u32| if (top as usize) < inner && above(top) as usize >= interior { NONE } else { above(top) };
    let place = postorder(&memory::collect(tops.iter().map(|&top| within(top)))?)?;
    let renumbered = |front: u32| place.get(front as usize).copied().unwrap_or(NONE);
    let (mut parent, mut below) = (memory::zeroed(tops.len())?, memory::zeroed(tops.len())?);
    for (&to, &top) in place.iter().zip(&tops) {
        (parent[to as usize], below[to as usize]) = (renumbered(above(top)), etree.below[top as usize]);
    }
    front_of.iter_mut().for_each(|front| *front = renumbered(*front));
    let batches = leaves::batches(&parent[..interior])?;
    if !batches.is_empty() {
        leaves::sort(&batches, &mut below, &mut front_of)?;
        leaves::gather(&batches, (graph, &etree.order, &front_of), &mut parent[..interior], &mut below)?;
    }
    Ok(Amalgamation { front_of, parent, below, interior })
}

/// Whether each place in the order joins its parent's front. None of the first `inner` joins a later one.
fn merged_with_parent(graph: &Graph, etree: &EliminationTree, inner: usize) -> Result<Vec<bool>> {
    let n = etree.order.len();
    let mut width = memory::collect(etree.order.iter().map(|&v| graph.weight[v as usize]))?;
    let (mut merged, children) = (memory::zeroed::<bool>(n)?, Lists::by_key(n, &etree.parent)?);
    let below = |at: usize| f64::from(etree.below[at]);
    for up in 0..n {
        let all = children.of(up).iter().map(|&child| child as usize).filter(|&child| up < inner || child >= inner);
        // The child with the most rows goes first: it may fit with no zeros at all.
        let tallest = all.clone().max_by_key(|&child| etree.below[child]);
        for child in tallest.into_iter().chain(all.filter(|&child| Some(child) != tallest)) {
            let height = f64::from(width[up]) + below(up);
            let zeros = f64::from(width[child]) * (height - below(child));
            // A zero in a tall front also takes many operations.
            if zeros * (1.0 + height / 300.0) <= FRONT_COST + PASSING_COST * below(child) * below(child) / 2.0 {
                (merged[child], width[up]) = (true, width[up] + width[child]);
            }
        }
    }
    Ok(merged)
}
