//! The order of the columns, and the fronts that it gives.

use crate::direct::order;
use crate::direct::order::graph::{Graph, Lists, NONE, inverse};
use crate::direct::tree::{Border, Tree};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};

pub struct Analysis {
    pub tree: Tree,
    /// The rows of A that enter each front.
    pub entering: Lists,
    pub position: Vec<u32>,
    pub nrows: usize,
}

impl Analysis {
    pub fn new<T: Copy, I: Index>(a: CsrRef<'_, T, I>) -> Result<Self> {
        let (m, n, columns) =
            (a.nrows(), a.ncols(), |i: usize| a.pattern.columns(i).iter().map(|j| j.offset(a.pattern.base) as u32));
        i32::checked(m.max(a.pattern.count_entries()), "the size of the matrix")?;
        let by_column =
            Lists::from_pairs(n, |sorter| (0..m).for_each(|i| columns(i).for_each(|j| sorter.put(j, i as u32))))?;
        let (mut edges, mut seen) =
            (Lists { start: memory::zeroed(n + 1)?, items: Vec::new() }, memory::filled(n, NONE)?);
        for j in 0..n {
            seen[j] = j as u32;
            for k in by_column.of(j).iter().flat_map(|&i| columns(i as usize)) {
                if std::mem::replace(&mut seen[k as usize], j as u32) != j as u32 {
                    edges.items.try_push(k)?;
                }
            }
            edges.start[j + 1] =
                i32::checked(edges.items.len(), "the number of pairs of columns that share a row")? as u32;
        }
        let graph = Graph { edges, weight: memory::filled(n, 1)?, edge_weight: Vec::new() };
        let tree = Tree::new(
            &graph,
            &Lists::singletons(memory::collect(0..n as u32)?)?,
            &order::choose(&graph, true)?,
            Border::NONE,
        )?;
        let position = inverse(&tree.unknowns.items, n)?;
        tree.unknowns.for_each(|front, _, at| seen[at] = front);
        let fronts = memory::collect(
            (0..m).map(|i| columns(i).map(|j| position[j as usize]).min().map_or(NONE, |first| seen[first as usize])),
        )?;
        Ok(Self { entering: Lists::by_key(tree.len(), &fronts)?, tree, position, nrows: m })
    }

    pub fn ncols(&self) -> usize {
        self.position.len()
    }
}
