//! Nested dissection: a separator goes last, after the two sides, which are ordered in the same way.

use super::graph::{Graph, Levels, Lists, NONE};
use super::minimum_degree::minimum_degree;
use super::random::Random;
use super::separator::{BETWEEN, Separator, best_level};
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use std::sync::Mutex;

/// A piece of up to this weight is left to minimum degree. From 80 to 400, the factors of meshes grow by 1%.
const LEAF: u32 = 320;
/// After so many wins in a row, the levels of a search are trusted without a multilevel rival.
/// On grids that halves the time and costs 1% in operations.
const WINS: u8 = 2;
/// A multilevel cut does not pay in a piece that is less than this part of the whole, if the cube of the width of its
/// levels is less than so many times its edges. On triangulations that halves the time and adds 5% to the factors.
const MINOR: u32 = 16;
const THIN: f64 = 25.0;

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
    let first = Piece { graph: None, names: memory::collect(0..n as u32)?, offset: 0, wins: 0 };
    let mut round = memory::collect((n > 0).then(|| Mutex::new(Some(first))))?;
    while !round.is_empty() {
        // Large pieces go back to be shared out again; a thread finishes small ones by itself.
        let (later, large) = (Mutex::new(Vec::new()), if threads == 1 { n } else { (n / (6 * threads)).max(2000) });
        pool::try_run(round.len(), |at| {
            let mut map = pool::lock(&whole.maps).pop().map_or_else(|| memory::zeroed(n), Ok)?;
            let mut pending = memory::collect(pool::lock(&round[at]).take())?;
            while let Some(piece) = pending.pop() {
                let shared = piece.names.len() > large;
                for part in whole.divide(piece, &mut map)?.into_iter().flatten() {
                    if shared {
                        pool::lock(&later).try_push(Mutex::new(Some(part)))?
                    } else {
                        pending.try_push(part)?
                    }
                }
            }
            pool::lock(&whole.maps).try_push(map)
        })?;
        round = std::mem::take(&mut pool::lock(&later));
    }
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
    wins: u8,
}

impl Whole<'_> {
    /// Orders a leaf, or orders a separator and returns the sides.
    fn divide(&self, mut piece: Piece, map: &mut [u32]) -> Result<Option<[Piece; 2]>> {
        // SAFETY: pieces that exist together have places of their own.
        let places = unsafe { self.order.part(piece.offset..piece.offset + piece.names.len()) };
        let owned = piece.graph.take();
        let graph = owned.as_ref().or((piece.names.len() == self.graph.len()).then_some(self.graph));
        let cut = graph.map(|graph| piece.separator(graph, self.minor)).transpose()?.flatten();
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
            let divisible = match self.leaves {
                Leaves::Usual => cut.weight[side] > LEAF && vertices.len() > 16,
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
    fn with_halo(&self, names: &[u32], map: &mut [u32]) -> Result<Graph> {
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
    /// `None` if the piece is better left to minimum degree.
    fn separator(&mut self, graph: &Graph, minor: u32) -> Result<Option<Separator>> {
        let first = Levels::new(graph, [0].into_iter())?;
        if first.0.items.len() < graph.len() {
            return Separator::new(graph, by_components(graph)?).map(Some);
        }
        if self.wins >= WINS {
            return by_levels(graph, first).map(Some);
        }
        let width = f64::from(graph.total_weight()) / first.0.len() as f64;
        if graph.total_weight() < minor && width.powi(3) < THIN * graph.edges.items.len() as f64 {
            return Ok(None);
        }
        let tries = if graph.len() > 4000 { 3 } else { 1 };
        let (levels, multilevel) = pool::join(
            graph.len() > 2000,
            || by_levels(graph, first),
            || Separator::multilevel(graph, tries, &mut Random(self.offset as u64)),
        );
        let (levels, multilevel) = (levels?, multilevel?);
        self.wins = if levels.cost() <= 1.02 * multilevel.cost() { self.wins + 1 } else { 0 };
        Ok(Some(if levels.cost() <= multilevel.cost() { levels } else { multilevel }))
    }
}

/// In a grid, the levels of a search from a far corner are nearly flat.
fn by_levels(graph: &Graph, first: Levels) -> Result<Separator> {
    let second = first.reversed(graph)?;
    Separator::from_levels(
        graph,
        if best_level(graph, &second).1 < best_level(graph, &first).1 { &second } else { &first },
    )
}

/// Puts each connected part on the side that has fewer vertices so far.
fn by_components(graph: &Graph) -> Result<Vec<u8>> {
    let (mut side, mut pending, mut count) =
        (memory::filled(graph.len(), BETWEEN)?, memory::with_capacity(graph.len())?, [0; 2]);
    for first in 0..graph.len() as u32 {
        let lighter = u8::from(count[1] < count[0]);
        let mut reached = std::slice::from_ref(&first);
        loop {
            for &v in reached {
                if side[v as usize] == BETWEEN {
                    side[v as usize] = lighter;
                    count[usize::from(lighter)] += 1;
                    pending.push(v);
                }
            }
            let Some(v) = pending.pop() else { break };
            reached = graph.neighbours(v);
        }
    }
    Ok(side)
}
