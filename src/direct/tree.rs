//! The assembly tree: which unknowns are eliminated together in a front, and which rows each front has.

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
    /// Whether the last front is a Schur complement. The one before it then eliminates nothing of its own:
    /// it is the last stop of delayed pivots.
    pub has_schur: bool,
}

impl Tree {
    /// Vertex `v` of `graph` stands for the unknowns `groups.of(v)`. The last `schur` vertices stay last.
    pub fn new(graph: &Graph, groups: &Lists, etree: &EliminationTree, schur: usize) -> Result<Self> {
        let (front_of, parent, below) = fronts(graph, etree, schur)?;
        let count = parent.len();
        let members = Lists::by_key(count, &front_of)?;
        let vertices = memory::collect(members.items.iter().map(|&at| etree.order[at as usize]))?;
        let by_vertex = groups.reordered(&vertices)?;
        let starts = memory::collect(members.start.iter().map(|&at| by_vertex.start[at as usize]))?;
        let total: u64 = below.iter().map(|&rows| u64::from(rows)).sum();
        ensure!(total < u64::from(NONE), Overflow, "the factors would need {total} row indices; the limit is 2^32");
        let mut start = memory::zeroed::<u32>(count + 1)?;
        (0..count).for_each(|front| start[front + 1] = start[front] + below[front]);
        let (mut rows, mut in_parent) = (memory::zeroed(total as usize)?, memory::zeroed(total as usize)?);
        let mut front_of_vertex = inverse(&vertices, vertices.len())?;
        members.for_each(|front, _, at| front_of_vertex[vertices[at] as usize] = front);
        // A row is in every front on the paths from its entries up to its own.
        let (mut filled, mut seen) = (memory::zeroed::<u32>(count)?, memory::filled(count, NONE)?);
        members.for_each(|own, _, at| {
            let (v, first, len) = (vertices[at], by_vertex.start[at], by_vertex.span(at).len() as u32);
            let gate = (schur > 0 && own as usize == count - 1).then(|| own - 1);
            for mut front in graph.neighbours(v).iter().map(|&u| front_of_vertex[u as usize]).chain(gate) {
                while front < own && seen[front as usize] != v {
                    let (here, up) = (front as usize, parent[front as usize] as usize);
                    let row = if up == own as usize {
                        first - starts[up]
                    } else {
                        starts[up + 1] - starts[up] + filled[up] - if seen[up] == v { len } else { 0 }
                    };
                    for k in 0..len {
                        let place = (start[here] + filled[here] + k) as usize;
                        (rows[place], in_parent[place]) = (first + k, row + k);
                    }
                    (filled[here], seen[here], front) = (filled[here] + len, v, up as u32);
                }
            }
        });
        debug_assert!(filled == below);
        Ok(Self {
            children: Lists::by_key(count, &parent)?,
            parent,
            unknowns: Lists { start: starts, items: by_vertex.items },
            rows: Lists { start, items: rows },
            in_parent,
            has_schur: schur > 0,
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

    /// The fronts before the Schur complement.
    pub fn interior(&self) -> usize {
        self.len() - usize::from(self.has_schur)
    }

    /// The columns and the rows of a front, if no pivot is delayed.
    #[inline(always)]
    pub fn shape(&self, front: usize) -> (usize, usize) {
        (self.own(front).len(), self.own(front).len() + self.rows.span(front).len())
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

/// Merges vertices into fronts (Ashcraft and Grimes, 1989). Returns the front of each place in the order,
/// and for each front its parent and the number of rows that it passes on.
fn fronts(graph: &Graph, etree: &EliminationTree, schur: usize) -> Result<(Vec<u32>, Vec<u32>, Vec<u32>)> {
    let inner = etree.order.len() - schur;
    let mut width = memory::collect(etree.order.iter().map(|&v| graph.weight[v as usize]))?;
    let mut merged = memory::zeroed::<bool>(inner)?;
    let children = Lists::by_key(etree.order.len(), &etree.parent)?;
    for up in 0..inner {
        // The child with the most rows goes first: it may fit with no zeros at all.
        let (all, below) =
            (children.of(up).iter().map(|&child| child as usize), |at: usize| f64::from(etree.below[at]));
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
    let tops = memory::collect((0..inner as u32).filter(|&at| !merged[at as usize]))?;
    let (mut front_of, gate) = (inverse(&tops, etree.order.len())?, tops.len() as u32);
    (0..inner).rev().filter(|&at| merged[at]).for_each(|at| front_of[at] = front_of[etree.parent[at] as usize]);
    front_of[inner..].fill(gate + 1);
    let above = |&at: &u32| front_of.get(etree.parent[at as usize] as usize).map_or(NONE, |&up| up.min(gate));
    let last_two = if schur > 0 { &[(gate + 1, width[inner..].iter().sum()), (NONE, 0)][..] } else { &[] };
    let parent = memory::collect(tops.iter().map(above).chain(last_two.iter().map(|front| front.0)))?;
    let place = postorder(&parent)?;
    let renumbered = |front: u32| place.get(front as usize).copied().unwrap_or(NONE);
    let below = tops.iter().map(|&at| etree.below[at as usize]).chain(last_two.iter().map(|front| front.1));
    let (mut new_parent, mut new_below) = (memory::zeroed(parent.len())?, memory::zeroed(parent.len())?);
    for ((&to, &up), below) in place.iter().zip(&parent).zip(below) {
        (new_parent[to as usize], new_below[to as usize]) = (renumbered(up), below);
    }
    front_of.iter_mut().for_each(|front| *front = renumbered(*front));
    Ok((front_of, new_parent, new_below))
}
