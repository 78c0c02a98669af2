//! Small sets of vertices that cut a graph in two: from the levels of a search, or through coarser graphs
//! (Karypis and Kumar, SIAM J. Sci. Comput. 20, 1998), and improved by moves (Ashcraft and Liu, 1994).

use super::coarsen::{aggregates, heavy_pairs};
use super::flow::{BETWEEN, Band};
use super::graph::{Graph, Levels};
use super::random::Random;
use crate::error::{OUT_OF_MEMORY, Result};
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use std::collections::BinaryHeap;

/// Coarsening stops at this many vertices.
const COARSEST: usize = 60;
/// Separate tries begin at a graph with this part of the aggregates.
const TRIED_FROM: usize = 6;
/// A try on more vertices than this is worth another thread.
const SHARED: usize = 150;
/// A graph of more vertices than this has its cut narrowed in a band, of at most so many layers on each side.
const BAND_FROM: usize = 2000;
const BAND_LAYERS: usize = 16;
/// The most passes of moves, and the most moves in a row that gain nothing.
const PASSES: usize = 4;
const PATIENCE: usize = 50;

pub struct Separator {
    pub side: Vec<u8>,
    pub weight: [u32; 3],
    between: Vec<u32>,
}

/// The weight between the sides over the product of the sides, raised where a side is very light.
#[inline(always)]
fn cost([a, b, between]: [u32; 3]) -> f64 {
    let (a, b, between) = (f64::from(a), f64::from(b), f64::from(between));
    let lighter = (a.min(b) + 1e-3) / (a + b + between);
    (between + 0.5) / (lighter * (a.max(b) + 1e-3)) * (0.25 / lighter).max(1.0)
}

/// The level that cuts best, and the cost of that cut.
pub fn best_level(graph: &Graph, levels: &Levels) -> (usize, f64) {
    let (total, mut before, mut best) = (graph.total_weight(), 0, (0, f64::INFINITY));
    for level in 0..levels.0.len() {
        let vertices = levels.0.of(level);
        let weight = if total as usize == graph.len() {
            vertices.len() as u32
        } else {
            vertices.iter().map(|&v| graph.weight[v as usize]).sum()
        };
        let cost = cost([before, total - before - weight, weight]);
        if cost < best.1 {
            best = (level, cost);
        }
        before += weight;
    }
    best
}

impl Separator {
    pub fn new(graph: &Graph, side: Vec<u8>) -> Result<Self> {
        let (mut first, mut between) = (0, Vec::new());
        for (v, (&side, &weight)) in (0..).zip(side.iter().zip(&graph.weight)) {
            first += if side == 0 { weight } else { 0 };
            if side == BETWEEN {
                between.try_push(v)?;
            }
        }
        let middle = between.iter().map(|&v| graph.weight[v as usize]).sum();
        Ok(Self { side, weight: [first, graph.total_weight() - first - middle, middle], between })
    }

    pub fn cost(&self) -> f64 {
        cost(self.weight)
    }

    /// The best of `levels`, improved.
    pub fn from_levels(graph: &Graph, levels: &Levels) -> Result<Self> {
        let (mut side, span) = (memory::filled(graph.len(), 1)?, levels.0.span(best_level(graph, levels).0));
        levels.0.items[..span.start].iter().for_each(|&v| side[v as usize] = 0);
        levels.0.items[span].iter().for_each(|&v| side[v as usize] = BETWEEN);
        Self::new(graph, side)?.improved(graph)
    }

    /// Cuts a coarser graph and improves that cut here. The coarser part of the way is gone `tries` times.
    pub fn multilevel(graph: &Graph, tries: usize, random: &mut Random) -> Result<Self> {
        let (coarse, group_of) = graph.contract(&aggregates(graph, graph.len() / COARSEST)?)?;
        let projected =
            |side: Vec<u8>| Self::new(graph, memory::collect(group_of.iter().map(|&group| side[group as usize]))?);
        if Levels::new(&coarse, [0].into_iter())?.0.items.len() < coarse.len() {
            return projected(by_components(&coarse)?);
        }
        let cut = projected(Self::through_coarser(&coarse, tries, coarse.len() / TRIED_FROM, false, random)?.side)?;
        if graph.len() > BAND_FROM { cut.narrowest_in_band(graph)? } else { cut }.improved(graph)
    }

    /// The smallest separator near this one, if it is better.
    fn narrowest_in_band(self, graph: &Graph) -> Result<Self> {
        // A wider band finds little more, and could leave one side much lighter.
        let allowance = [0, 1].map(|side| (self.weight[side] / 4).min(self.weight[2] + self.weight[2] / 2));
        let (band, mut side) =
            (Band::around(graph, &self.side, &self.between, BAND_LAYERS, allowance)?, memory::copied(&self.side)?);
        band.cut(graph, &mut side)?;
        Self::new(graph, side).map(|other| if other.cost() < self.cost() { other } else { self })
    }

    fn through_coarser(graph: &Graph, tries: usize, below: usize, shuffled: bool, random: &mut Random) -> Result<Self> {
        if tries > 1 && graph.len() <= below.max(2 * COARSEST) {
            return Self::best(graph, tries, random, &|random| Self::through_coarser(graph, 1, 0, true, random));
        }
        let pairs = if graph.len() > COARSEST {
            Some(heavy_pairs(graph, (2 * graph.total_weight() / COARSEST as u32).max(2), shuffled.then_some(random))?)
        } else {
            None
        };
        let Some(pairs) = pairs.filter(|pairs| pairs.len() < graph.len() - graph.len() / 10) else {
            return Self::best(graph, 2, random, &|random| {
                Self::from_levels(graph, &Levels::new(graph, [random.below(graph.len())].into_iter())?)
            });
        };
        let (coarse, group_of) = graph.contract(&pairs)?;
        drop(pairs);
        let side = Self::through_coarser(&coarse, tries, below, shuffled, random)?.side;
        drop(coarse);
        Self::new(graph, memory::collect(group_of.iter().map(|&group| side[group as usize]))?)?.improved(graph)
    }

    /// Each try has random numbers of its own, so that threads can share them. Of equal cuts the first wins.
    fn best(
        graph: &Graph,
        tries: usize,
        random: &mut Random,
        attempt: &(dyn Fn(&mut Random) -> Result<Self> + Sync),
    ) -> Result<Self> {
        let mut all = memory::collect((0..tries).map(|_| (random.branch(), None)))?;
        pool::each_chunk(&mut all, if graph.len() > SHARED { 1 } else { tries }, |_, own| {
            own.iter_mut().for_each(|(random, cut)| *cut = Some(attempt(random)))
        });
        let better = |best: Result<Self>, other: Result<Self>| {
            let (best, other) = (best?, other?);
            Ok(if other.cost() < best.cost() { other } else { best })
        };
        all.into_iter().filter_map(|tried| tried.1).reduce(better).expect("there is a try")
    }

    fn improved(mut self, graph: &Graph) -> Result<Self> {
        let (offered, queue, log) = Default::default();
        let (gain, picked) = (memory::zeroed(graph.len())?, memory::zeroed_on_small_pages(2 * graph.len())?);
        let mut moves = Moves { gain, offered, queue, log, picked };
        let (mut to, mut idle) = (u8::from(self.weight[1] < self.weight[0]), 0);
        for _ in 0..PASSES {
            idle = if self.shift(graph, to, &mut moves)? { 0 } else { idle + 1 };
            if idle == 2 {
                break;
            }
            to = 1 - to;
        }
        Ok(self)
    }

    /// Moves vertices from between the sides to side `to`, each pulling its neighbours out of the other side,
    /// and keeps the best state on the way. True if that is better than the first.
    fn shift(&mut self, graph: &Graph, to: u8, moves: &mut Moves) -> Result<bool> {
        let from = 1 - to;
        let pull = |side: &[u8], u: u32| graph.weight[u as usize] as i32 * i32::from(side[u as usize] == from);
        moves.queue.clear();
        moves.log.clear();
        moves.offered.clear();
        for &v in &self.between {
            let lost: i32 = graph.neighbours(v).iter().map(|&u| pull(&self.side, u)).sum();
            moves.offer(v, graph.weight[v as usize] as i32 - lost)?;
        }
        let patience = (2 * self.between.len()).clamp(8, PATIENCE);
        let (mut best, mut best_weight, mut kept, mut since) = (self.cost(), self.weight, 0, 0);
        while let Some((offered, v)) = moves.best().filter(|_| since < patience) {
            if self.side[v as usize] != BETWEEN || offered != moves.gain[v as usize] {
                continue;
            }
            self.place(graph, v, to, &mut moves.log)?;
            let pulled = graph.sift(v, (&mut moves.picked, 0), |u| (u, self.side[u as usize] == from));
            for at in 0..pulled {
                let u = moves.picked[at];
                self.place(graph, u, BETWEEN, &mut moves.log)?;
                let mut lost = 0;
                let end = graph.sift(u, (&mut moves.picked, pulled), |t| {
                    lost += pull(&self.side, t);
                    (t, self.side[t as usize] == BETWEEN)
                });
                for at in pulled..end {
                    let t = moves.picked[at];
                    moves.offer(t, moves.gain[t as usize] + graph.weight[u as usize] as i32)?;
                }
                moves.offer(u, graph.weight[u as usize] as i32 - lost)?;
            }
            since += 1;
            if self.cost() < best {
                (best, best_weight, kept, since) = (self.cost(), self.weight, moves.log.len(), 0);
            }
        }
        moves.log.drain(kept..).rev().for_each(|(v, side)| self.side[v as usize] = side);
        self.weight = best_weight;
        self.between.try_grow(kept)?;
        self.between.extend(moves.log.iter().filter(|(_, side)| *side == from).map(|&(v, _)| v));
        self.between.retain(|&v| self.side[v as usize] == BETWEEN);
        Ok(kept > 0)
    }

    #[inline(always)]
    fn place(&mut self, graph: &Graph, v: u32, side: u8, log: &mut Vec<(u32, u8)>) -> Result<()> {
        let before = std::mem::replace(&mut self.side[v as usize], side);
        self.weight[before as usize] -= graph.weight[v as usize];
        self.weight[side as usize] += graph.weight[v as usize];
        log.try_push((v, before))
    }
}

struct Moves {
    gain: Vec<i32>,
    /// The vertex of each offer, and the offers as their gains followed by their numbers. Of equal gains the latest comes
    /// first, which moves whole layers.
    offered: Vec<u32>,
    queue: BinaryHeap<i64>,
    /// Each vertex that moved, and the side that it left.
    log: Vec<(u32, u8)>,
    /// Room for the neighbours of two vertices.
    picked: Vec<u32>,
}

impl Moves {
    #[inline(always)]
    fn offer(&mut self, v: u32, gain: i32) -> Result<()> {
        self.queue.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
        self.gain[v as usize] = gain;
        self.queue.push(i64::from(gain) << 32 | self.offered.len() as i64);
        self.offered.try_push(v)
    }

    /// Takes the best offer: its gain and its vertex.
    #[inline(always)]
    fn best(&mut self) -> Option<(i32, u32)> {
        self.queue.pop().map(|offer| ((offer >> 32) as i32, self.offered[offer as u32 as usize]))
    }
}

/// Puts each connected part on the side that has fewer vertices so far.
pub fn by_components(graph: &Graph) -> Result<Vec<u8>> {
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
