//! Orders of elimination that keep the factors sparse.

mod coarsen;
pub mod dissection;
pub mod etree;
pub mod flow;
pub mod graph;
mod lists;
mod minimum_degree;
pub mod random;
mod separator;

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::settings::log;
use dissection::{Leaves, dissect};
use etree::EliminationTree;
use graph::{Graph, Levels, NONE, inverse};
use minimum_degree::minimum_degree_tree;

/// Dissection pays once minimum degree leaves this many operations for each edge and vertex.
const WORTH_DISSECTING: f64 = 3000.0;

/// Short solves for marked rows are worth this many times the operations in the factorization.
const WORTH_MOVING: f64 = 3.0;

/// The tree of a good order. Unless `may_dissect`, it is that of minimum degree.
pub fn choose(graph: &Graph, may_dissect: bool) -> Result<EliminationTree> {
    dense_rows_last(graph, |graph| better_of_two(graph, may_dissect))
}

/// The tree of nested dissection down to the smallest pieces. It is shallow, so entries have few steps in which to grow.
pub fn shallow(graph: &Graph) -> Result<EliminationTree> {
    dense_rows_last(graph, |graph| EliminationTree::new(graph, dissect(graph, Leaves::Smallest)?))
}

/// The tree that has the vertices `last` at its end, after the others in the order that `find` gives them.
pub fn before(
    graph: &Graph,
    last: &[u32],
    find: impl FnOnce(&Graph) -> Result<EliminationTree>,
) -> Result<EliminationTree> {
    if last.is_empty() {
        return find(graph);
    }
    let kept = inverse(last, graph.len())?;
    let others = memory::collect((0..graph.len() as u32).filter(|&v| kept[v as usize] == NONE))?;
    let inner = if others.is_empty() { Vec::new() } else { find(&graph.subgraph(&others)?)?.order };
    EliminationTree::new(graph, memory::collect(inner.iter().map(|&v| others[v as usize]).chain(last.iter().copied()))?)
}

/// The `plain` order with the rim of the marked vertices moved to its end, so that no other vertex is above a marked one
/// in the tree. If that costs too much, it is the plain order.
pub fn marked_on_top(
    graph: &Graph,
    plain: EliminationTree,
    is_marked: impl Fn(u32) -> bool,
) -> Result<EliminationTree> {
    let is_on_rim = |&v: &u32| is_marked(v) && !graph.neighbours(v).iter().all(|&u| is_marked(u));
    let all = plain.order.iter().copied();
    let moved = EliminationTree::new(
        graph,
        memory::collect(all.clone().filter(|v| !is_on_rim(v)).chain(all.filter(is_on_rim)))?,
    )?;
    let (before, after) = (plain.operations(graph), moved.operations(graph));
    log!("order: {after:.2e} operations with the marked rows last, and {before:.2e} without");
    Ok(if after <= WORTH_MOVING * before { moved } else { plain })
}

/// A nearly full row belongs at the end, and would only hide the structure of the rest.
fn dense_rows_last(graph: &Graph, find: impl FnOnce(&Graph) -> Result<EliminationTree>) -> Result<EliminationTree> {
    let most = 16.max(10 * graph.len().isqrt());
    before(graph, &memory::collect((0..graph.len() as u32).filter(|&v| graph.neighbours(v).len() > most))?, find)
}

fn better_of_two(graph: &Graph, may_dissect: bool) -> Result<EliminationTree> {
    let dissected = || EliminationTree::new(graph, dissect(graph, Leaves::Usual)?);
    if may_dissect && is_large_mesh(graph)? {
        log!("order: nested dissection, for a large mesh");
        return dissected();
    }
    let first = minimum_degree_tree(graph)?;
    let operations = first.operations(graph);
    if !may_dissect || operations <= WORTH_DISSECTING * (graph.edges.items.len() + graph.len()) as f64 {
        log!("order: minimum degree, {operations:.2e} operations");
        return Ok(first);
    }
    let second = dissected()?;
    log!(
        "order: the better of minimum degree, {operations:.2e} operations, and nested dissection, {:.2e}",
        second.operations(graph)
    );
    Ok(if second.operations(graph) < operations { second } else { first })
}

/// Whether the graph has even degrees and the diameter of a mesh of two or three dimensions.
/// Dissection wins on those, and trying minimum degree first would only cost time.
fn is_large_mesh(graph: &Graph) -> Result<bool> {
    let n = graph.len();
    let most = (0..n).map(|v| graph.edges.span(v).len()).max().unwrap_or(0);
    if graph.total_weight() < 20_000 || most * n > 5 * graph.edges.items.len() {
        return Ok(false);
    }
    let levels = Levels::new(graph, [n as u32 / 2].into_iter())?.0;
    let (depth, reached) = (levels.len() as f64, levels.items.len() as f64);
    Ok(reached > 0.5 * n as f64 && (0.4 * reached.cbrt()..6.0 * reached.sqrt()).contains(&depth))
}
