//! The leaves of a front that has very many, as dense rows do. They are taken in *batches* of consecutive fronts, which keeps
//! their unknowns near each other.

use super::order::graph::{Graph, Lists, NONE};
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use std::ops::Range;

const BATCH: usize = if cfg!(test) { 16 } else { 1024 };
/// Leaves are sorted by heights below this.
const SORTED_HEIGHTS: u32 = 64;
/// A batch is gathered if that makes its contribution blocks so many times smaller.
const GAIN: u64 = if cfg!(test) { 1 } else { 16 };

/// Those of a forest in postorder.
pub fn batches(parent: &[u32]) -> Result<Vec<Range<usize>>> {
    let (mut all, mut end) = (Vec::new(), 0);
    for siblings in parent.chunk_by(|a, b| a == b) {
        // Only the first of these can have children.
        let leaves = end + 1..end + siblings.len();
        end = leaves.end;
        if leaves.len() >= BATCH && siblings[0] != NONE {
            leaves.step_by(BATCH).try_for_each(|first| all.try_push(first..end.min(first + BATCH)))?;
        }
    }
    Ok(all)
}

/// Puts each batch in the order of the rows `below` its fronts. A loop over those then ends where the last one did, which
/// the processor predicts.
pub fn sort(batches: &[Range<usize>], below: &mut [u32], front_of: &mut [u32]) -> Result<()> {
    let mut moved = memory::collect(0..below.len() as u32)?;
    for batch in batches {
        let heights = &mut below[batch.clone()];
        let keys = memory::collect(heights.iter().map(|&rows| rows.min(SORTED_HEIGHTS - 1)))?;
        let (order, given) = (Lists::by_key(SORTED_HEIGHTS as usize, &keys)?.items, memory::copied(heights)?);
        for (to, from) in order.into_iter().map(|from| from as usize).enumerate() {
            (heights[to], moved[batch.start + from]) = (given[from], (batch.start + to) as u32);
        }
    }
    front_of.iter_mut().for_each(|front| *front = moved[*front as usize]);
    Ok(())
}

/// Makes the last front of a batch the parent of the others, where they share most of their rows. It then has the rows of
/// all, and sums their contribution blocks. Those would otherwise all wait for one front, and outweigh the factors.
///
/// Vertex `order[at]` is in front `front_of[at]`. The `parent`s are those of one forest, whose roots stay roots.
pub fn gather(
    batches: &[Range<usize>],
    (graph, order, front_of): (&Graph, &[u32], &[u32]),
    parent: &mut [u32],
    below: &mut [u32],
) -> Result<()> {
    let (members, mut seen) = (Lists::by_key(below.len(), front_of)?, memory::filled(graph.len(), NONE)?);
    for (number, batch) in (0..).zip(batches) {
        let last = batch.end - 1;
        if parent[last] as usize >= parent.len() {
            continue;
        }
        let places = &members.items[members.start[batch.start] as usize..members.start[batch.end] as usize];
        let vertices = places.iter().map(|&at| order[at as usize]);
        vertices.clone().for_each(|v| seen[v as usize] = number);
        let mut rows = 0;
        for &u in vertices.flat_map(|v| graph.neighbours(v)) {
            rows += u32::from(std::mem::replace(&mut seen[u as usize], number) != number) * graph.weight[u as usize];
        }
        let apart = below[batch.clone()].iter().fold(0, |sum: u64, &rows| sum.saturating_add(u64::from(rows).pow(2)));
        if u64::from(rows).pow(2) < apart / GAIN {
            parent[batch.start..last].fill(last as u32);
            below[last] = rows;
        }
    }
    Ok(())
}
