//! Nested dissection: a separator goes last, after the two sides, which are ordered in the same way.

use super::flow::BETWEEN;
use super::graph::{Graph, Levels, Lists, NONE};
use super::minimum_degree::minimum_degree;
use super::random::Random;
use super::separator::{Separator, best_level, by_components};
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use std::sync::Mutex;

/// A piece of up to this weight is left to minimum degree. From 80 to 400, the factors of meshes grow by 1%.
const LEAF: u32 = 320;
/// So is a piece of up to this many vertices, however heavy, unless it is part of a grid.
const LEAF_VERTICES: usize = 300;
/// After so many wins in a row, the levels of a search are trusted without a multilevel rival.
/// On grids that halves the time and costs 1% in operations.
const WINS: u8 = 2;
/// A multilevel cut does not pay in a piece that is less than this part of the whole, if the cube of the width of its
/// levels is less than so many times its edges. On triangulations that halves the time and adds 5% to the factors.
const MINOR: u32 = 16;
const THIN: f64 = 50.0;
/// A piece of more vertices than this gets so many tries at its coarse cut.
const TRIES: (usize, usize) = (4000, 3);
/// A piece of so many vertices is worth handing to another thread.
const SHARED: usize = 500;

/// How large the pieces are that are left to minimum degree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leaves {
    Usual,
    Smallest,
}

/// The vertices in the order of elimination. It does not depend on the number of threads.
pub fn dissect(graph: &Graph, leaves: Leaves) -> Result<Vec<u32>> {
    let (n, threads) = (graph.len(), threads::count());
    let mut order = memory::zeroed(n)?;
    let whole = Whole {
        graph,
        leaves,
        minor: if leaves == Leaves::Usual { graph.total_weight() / MINOR } else { 0 },
        order: SharedSlice::new(&mut order),
        maps: Mutex::new(Vec::new()),
    };
    let first = Piece { graph: None, names: memory::collect(0..n as u32)?, offset: 0, wins: Some(0) };
    // Large pieces go back to be shared out; a thread finishes small ones by itself.
    let (members, large) = (threads.min(n / SHARED).max(1), SHARED.max(n / (16 * threads)));
    pool::graph(members, (n > 0).then_some((0, first)), &|piece, ready| {
        let (mut map, mut pending) = (pool::lock(&whole.maps).pop().unwrap_or_default(), memory::collect([piece])?);
        while let Some(piece) = pending.pop() {
            for part in whole.divide(piece, &mut map)?.into_iter().flatten() {
                match part.names.len() {
                    len if len > large && members > 1 => ready.push(len as u64, part)?,
                    _ => pending.try_push(part)?,
                }
            }
        }
        pool::lock(&whole.maps).try_push(map)
    })?;
    Ok(order)
}

struct Whole<'a> {
    graph: &'a Graph,
    leaves: Leaves,
    /// The weight below which a thin piece is not cut.
    minor: u32,
    order: SharedSlice<'a, u32>,
    /// Arrays of zeros, one for each vertex, that tasks borrow.
    maps: Mutex<Vec<Vec<u32>>>,
}

struct Piece {
    /// `None` for the whole graph and for a leaf.
    graph: Option<Graph>,
    /// Its vertices in the whole graph.
    names: Vec<u32>,
    /// Its first place in the order.
    offset: usize,
    /// How often in a row the levels have won on the way here. `None` once they have clearly lost.
    wins: Option<u8>,
}

impl Whole<'_> {
    /// Orders a leaf, or orders a separator and returns the sides.
    fn divide(&self, mut piece: Piece, map: &mut Vec<u32>) -> Result<Option<[Piece; 2]>> {
        // SAFETY: pieces that exist together have places of their own.
        let places = unsafe { self.order.part(piece.offset..piece.offset + piece.names.len()) };
        let owned = piece.graph.take();
        let graph = owned.as_ref().or((piece.names.len() == self.graph.len()).then_some(self.graph));
        let cut = graph.map(|graph| piece.separator(graph)).transpose()?;
        let Some((graph, cut)) = graph.zip(cut).filter(|(_, cut)| cut.weight[0].min(cut.weight[1]) > cut.weight[2] / 8)
        else {
            let order = minimum_degree(&self.with_halo(&piece.names, map)?, piece.names.len())?;
            places.iter_mut().zip(order).for_each(|(place, v)| *place = piece.names[v as usize]);
            return Ok(None);
        };
        let sides =
            Lists::from_pairs(3, |sorter| (0..).zip(&cut.side).for_each(|(v, &side)| sorter.put(side.into(), v)))?;
        for (place, &v) in places[sides.start[2] as usize..].iter_mut().zip(sides.of(BETWEEN.into())) {
            *place = piece.names[v as usize];
        }
        let mut renamed = memory::filled(graph.len(), NONE)?;
        (0..2).for_each(|side| (0..).zip(sides.of(side)).for_each(|(new, &v)| renamed[v as usize] = new));
        let part = |side: usize| -> Result<Piece> {
            let vertices = sides.of(side);
            let edges = graph.edges.items.len() as f64 * vertices.len() as f64 / graph.len() as f64;
            let is_thin = cut.weight[side] < self.minor && f64::from(cut.weight[2]).powi(3) < THIN * edges;
            let divisible = match self.leaves {
                Leaves::Usual if piece.wins >= Some(WINS) => cut.weight[side] > LEAF && vertices.len() > 16,
                Leaves::Usual => !is_thin && cut.weight[side] > LEAF && vertices.len() > LEAF_VERTICES,
                Leaves::Smallest => vertices.len() > 4,
            };
            Ok(Piece {
                graph: divisible.then(|| graph.induced(vertices, |v| renamed[v as usize])).transpose()?,
                names: memory::collect(vertices.iter().map(|&v| piece.names[v as usize]))?,
                offset: piece.offset + sides.start[side] as usize,
                wins: piece.wins,
            })
        };
        let (first, second) = pool::join(graph.len() > 20_000, || part(0), || part(1));
        Ok(Some([first?, second?]))
    }

    /// The graph on `names`, followed by their neighbours in the separators around them.
    fn with_halo(&self, names: &[u32], map: &mut Vec<u32>) -> Result<Graph> {
        if map.is_empty() {
            *map = memory::zeroed_on_small_pages(self.graph.len())?;
        }
        let (mut all, inner) = (memory::copied(names)?, names.len() as u32);
        (1..).zip(names).for_each(|(number, &v)| map[v as usize] = number);
        for &u in names.iter().flat_map(|&v| self.graph.neighbours(v)) {
            if map[u as usize] == 0 {
                all.try_push(u)?;
                map[u as usize] = all.len() as u32;
            }
        }
        let edges = Lists::from_pairs(all.len(), |sorter| {
            for (v, &name) in (0..).zip(names) {
                for u in self.graph.neighbours(name).iter().map(|&u| map[u as usize] - 1) {
                    sorter.put(v, u);
                    if u >= inner {
                        sorter.put(u, v);
                    }
                }
            }
        })?;
        all.iter().for_each(|&v| map[v as usize] = 0);
        all.iter_mut().for_each(|v| *v = self.graph.weight[*v as usize]);
        Ok(Graph { edges, weight: all, edge_weight: Vec::new() })
    }
}

impl Piece {
    fn separator(&mut self, graph: &Graph) -> Result<Separator> {
        let (tries, mut random) = (if graph.len() > TRIES.0 { TRIES.1 } else { 1 }, Random(self.offset as u64));
        let Some(wins) = self.wins else { return Separator::multilevel(graph, tries, &mut random) };
        if wins >= WINS {
            return by_levels(graph);
        }
        let (multilevel, levels) =
            pool::join(graph.len() > 2000, || Separator::multilevel(graph, tries, &mut random), || by_levels(graph));
        let (levels, multilevel) = (levels?, multilevel?);
        if levels.weight[2] == 0 {
            return Ok(levels);
        }
        self.wins = match levels.cost() / multilevel.cost() {
            ..=1.02 => Some(wins + 1),
            ..=1.1 => Some(0),
            _ => None,
        };
        Ok(if levels.cost() <= multilevel.cost() { levels } else { multilevel })
    }
}

/// In a grid, the levels of a search from a far corner are nearly flat. A graph that is in parts needs no cut.
fn by_levels(graph: &Graph) -> Result<Separator> {
    let first = Levels::new(graph, [0].into_iter())?;
    if first.0.items.len() < graph.len() {
        return Separator::new(graph, by_components(graph)?);
    }
    let second = first.reversed(graph)?;
    Separator::from_levels(
        graph,
        if best_level(graph, &second).1 < best_level(graph, &first).1 { &second } else { &first },
    )
}
