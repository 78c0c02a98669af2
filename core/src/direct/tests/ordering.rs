//! The orders, against the operations of orders that are known to be good.

use super::*;
use crate::direct::order::dissection::{Leaves, dissect};
use crate::direct::order::etree::EliminationTree;
use crate::direct::order::flow::{BETWEEN, Band};
use crate::direct::order::graph::{Graph, NONE};
use crate::direct::tree::{Border, Tree};
use crate::direct::{input, order};
use crate::runtime::pool::on_real_threads;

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
        let counted = EliminationTree::new(&graph, found.order).unwrap();
        assert!(found.parent == counted.parent && found.below == counted.below, "order {n}");
    }
}

#[test]
fn minimum_degree_knows_the_tree_of_its_order() {
    let mut rng = Rng::with_seed(15);
    for round in 0..300 {
        let (n, edges) = if round % 3 == 0 {
            grid([1 + round % 17, 1 + round % 7, 1 + round % 4])
        } else {
            scattered(1 + round / 2, round % 7, &mut rng)
        };
        let mut graph = graph_of(n, &edges);
        graph.weight.iter_mut().for_each(|weight| *weight = rng.u32(1..4));
        let found = order::choose(&graph, false).unwrap();
        for (j, rows) in symbolic_factor(n, &edges, &found.order).iter().enumerate() {
            let below: u32 = rows.iter().map(|&i| graph.weight[found.order[i as usize] as usize]).sum();
            assert_eq!((found.parent[j], found.below[j]), (rows.first().map_or(NONE, |&i| i), below), "round {round}");
        }
    }
}

#[test]
fn only_a_scattered_numbering_is_replaced() {
    let (n, edges) = grid([100, 100, 1]);
    let coupled = edges.iter().map(|&(i, j)| (i, n + j)).chain((0..n).map(|i| (i, n + i)));
    let (saddle, mut names) = (Vec::from_iter(coupled), Vec::from_iter(0..2 * n));
    assert!(graph_of(2 * n, &saddle).local_numbering().unwrap().is_none());
    Rng::with_seed(16).shuffle(&mut names);
    let shuffled = Vec::from_iter(saddle.iter().map(|&(i, j)| (names[i], names[j])));
    assert!(graph_of(2 * n, &shuffled).local_numbering().unwrap().is_some());
}

/// Points in a cube, each joined to those near it, and numbered at random.
fn cloud(n: usize, radius: f64, rng: &mut Rng) -> Vec<(usize, usize)> {
    let mut points: Vec<_> = (0..n).map(|v| ([rng.f64(), rng.f64(), rng.f64()], v)).collect();
    points.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let mut edges = Vec::new();
    for (at, (p, v)) in points.iter().enumerate() {
        let near = points[at + 1..].iter().take_while(|(q, _)| q[0] - p[0] < radius);
        edges.extend(near.filter(|(q, _)| (q[1] - p[1]).hypot(q[2] - p[2]) < radius).map(|(_, u)| (*v, *u)));
    }
    edges
}

/// The rows of each column of the factor, found by merging those of its children.
fn symbolic_factor(n: usize, edges: &[(usize, usize)], order: &[u32]) -> Vec<Vec<u32>> {
    let (place, mut columns) = (order::graph::inverse(order, n).unwrap(), vec![Vec::new(); n]);
    for (i, j) in edges.iter().map(|&(i, j)| (place[i], place[j])).filter(|(i, j)| i != j) {
        columns[i.min(j) as usize].push(i.max(j));
    }
    for j in 0..n {
        columns[j].sort_unstable();
        columns[j].dedup();
        if let Some((&parent, rest)) = columns[j].clone().split_first() {
            columns[parent as usize].extend(rest);
        }
    }
    columns
}

#[test]
fn threads_find_the_tree_and_the_fronts_of_the_symbolic_factor() {
    let mut rng = Rng::with_seed(13);
    let graphs = [(14_000, cloud(14_000, 0.055, &mut rng)), grid([260, 200, 1]), scattered(90_000, 0, &mut rng)];
    for ((n, edges), may_dissect) in graphs.iter().flat_map(|graph| [(graph, true), (graph, false)]) {
        let analyse = || {
            let (graph, groups) = (graph_of(*n, edges), Lists::singletons((0..*n as u32).collect()).unwrap());
            let etree = order::choose(&graph, may_dissect).unwrap();
            (Tree::new(&graph, &groups, &etree, Border::NONE).unwrap(), etree)
        };
        let ((tree, etree), alone) = (on_real_threads(12, analyse), on_real_threads(1, analyse));
        assert!(etree.order == alone.1.order && tree.in_parent == alone.0.in_parent);
        for (j, rows) in symbolic_factor(*n, edges, &etree.order).iter().enumerate() {
            assert_eq!((etree.parent[j], etree.below[j] as usize), (rows.first().map_or(NONE, |&i| i), rows.len()));
        }
        let columns = symbolic_factor(*n, edges, &tree.unknowns.items);
        for front in 0..tree.len() {
            assert_eq!(tree.rows.of(front), columns[tree.own(front).end - 1]);
            for at in tree.rows.span(front) {
                let up = tree.parent[front] as usize;
                let row = tree
                    .own(up)
                    .map(|i| i as u32)
                    .chain(tree.rows.of(up).iter().copied())
                    .nth(tree.in_parent[at] as usize);
                assert_eq!(row, Some(tree.rows.items[at]));
            }
        }
    }
}

#[test]
fn dissection_beats_minimum_degree_on_an_unstructured_mesh() {
    let graph = graph_of(12_000, &cloud(12_000, 0.06, &mut Rng::with_seed(14)));
    let dissected = EliminationTree::new(&graph, dissect(&graph, Leaves::Usual).unwrap()).unwrap();
    assert!(dissected.operations(&graph) < 0.6 * order::choose(&graph, false).unwrap().operations(&graph));
}

/// A grid has a wall with three doors, near a given cut that takes a whole column.
#[test]
fn a_band_is_cut_where_it_is_narrowest() {
    let ((n, mut edges), wall) = (grid([40, 30, 1]), 22);
    edges.retain(|&(v, u)| !(v % 40 == wall + 1 && u % 40 == wall) || v / 40 % 10 == 4);
    let (graph, mut side) =
        (graph_of(n, &edges), Vec::from_iter((0..n).map(|v| [0, BETWEEN, 1][(v % 40).clamp(18, 20) - 18])));
    let between = Vec::from_iter((19..n as u32).step_by(40));
    Band::around(&graph, &side, &between, 8, [1000; 2]).unwrap().cut(&graph, &mut side).unwrap();
    assert_eq!(side.iter().filter(|&&side| side == BETWEEN).count(), 3);
    assert!(edges.iter().all(|&(v, u)| side[v] + side[u] != 1));
}

#[test]
fn small_graphs_are_dissected_down_to_the_smallest_leaves() {
    let mut rng = Rng::with_seed(9);
    for n in 1..200 {
        let (n, edges) = if n % 4 == 0 { grid([n / 4, 1 + n % 3, 1]) } else { scattered(n, n % 5, &mut rng) };
        let (case, b) = (Case::<f64>::on(n, Kind::Definite, &edges, 0.0, &mut rng), vec![1.0; n]);
        assert!(case.error(Op::None, &case.factor(Method::Shallow, false).solve(Op::None, &b), &b) < 50.0);
    }
}

#[test]
fn a_graph_has_each_edge_once_however_the_matrix_lists_it() {
    let all: [[&[u32]; 3]; 4] =
        [[&[0, 1, 2], &[1], &[]], [&[1, 1, 2], &[], &[2]], [&[2, 1, 2], &[1], &[]], [&[1, 2], &[0, 1], &[0]]];
    for rows in all {
        let rows = Lists::from_pairs(3, |sorter| {
            (0..).zip(rows).for_each(|(i, row)| row.iter().for_each(|&j| sorter.put(i, j)))
        });
        let graph = Graph::of_square(&rows.unwrap()).unwrap();
        assert_eq!((graph.neighbours(0).len(), graph.neighbours(1), graph.neighbours(2)), (2, &[0][..], &[0][..]));
    }
}
