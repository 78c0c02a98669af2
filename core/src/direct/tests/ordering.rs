//! The orders, against the operations of orders that are known to be good.

use super::*;
use crate::direct::order::dissection::{Leaves, dissect};
use crate::direct::order::etree::EliminationTree;
use crate::direct::order::graph::Graph;
use crate::direct::{input, order};

fn graph_of(n: usize, edges: &[(usize, usize)]) -> Graph {
    let pattern = Lists::from_pairs(n, |sorter| edges.iter().for_each(|&(i, j)| sorter.put(i as u32, j as u32)));
    Graph::of_matrix(&pattern.unwrap(), n, |i, j| Some((i, j))).unwrap()
}

#[test]
fn dissection_orders_any_graph_and_beats_minimum_degree_on_a_cube() {
    let mut rng = Rng::with_seed(6);
    let star = (900, (1..900).map(|v| (0, v)).collect());
    for (at, (n, edges)) in [
        grid([20; 3]),
        grid([3000, 1, 1]),
        star,
        scattered(3000, 1, &mut rng),
        scattered(400, 150, &mut rng),
        (500, vec![]),
    ]
    .into_iter()
    .enumerate()
    {
        let graph = graph_of(n, &edges);
        let found = dissect(&graph, Leaves::Usual).unwrap();
        input::permutation(&found.iter().map(|&v| v as i32).collect::<Vec<_>>(), 0).unwrap();
        let dissected = EliminationTree::new(&graph, found).unwrap().operations(&graph);
        assert!(at > 0 || dissected < 0.6 * order::choose(&graph, false).unwrap().operations(&graph));
    }
}

/// Rows that are long, but not dense, are scanned lazily. The orders must stay as good as the natural one for each graph.
#[test]
fn nearly_dense_rows_do_not_spoil_minimum_degree() {
    let mut rng = Rng::with_seed(11);
    // The cells of a table, then its columns, then its rows.
    let (rows, columns) = (12, 900);
    let cells = rows * columns;
    let table = (0..cells).flat_map(|cell| [(cell, cells + cell % columns), (cell, cells + columns + cell / columns)]);
    // A path, with a hub after each stretch of it.
    let stretches = (1..12_000).flat_map(|v| [(v, v - 1 - usize::from(v % 400 == 0)), (v, v / 400 * 400 + 399)]);
    // Leaves, then the hubs that they hang on, which are all joined.
    let leaves = (0..9000).flat_map(|v| [(v, 9000 + rng.usize(..40)), (v, 9000 + rng.usize(..40))]);
    let hubs: Vec<_> = leaves.chain((0..1600).map(|at| (9000 + at / 40, 9000 + at % 40))).collect();
    for (n, edges) in [(cells + columns + rows, table.collect()), (12_000, stretches.collect()), (9040, hubs)] {
        let graph = graph_of(n, &edges);
        let found = order::choose(&graph, false).unwrap();
        input::permutation(&found.order.iter().map(|&v| v as i32).collect::<Vec<_>>(), 0).unwrap();
        let natural = EliminationTree::new(&graph, (0..n as u32).collect()).unwrap();
        assert!(found.order.len() == n && found.operations(&graph) < 1.5 * natural.operations(&graph), "order {n}");
    }
}
