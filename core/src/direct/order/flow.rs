//! The smallest separator within a band around a given one (Ashcraft and Liu, SIAM J. Matrix Anal. Appl. 19, 1998).
//!
//! By Menger's theorem it has a vertex on each of as many disjoint paths as can cross the band. Those paths are a matching:
//! each vertex has an *exit*, which is matched to its own *entrance* if no path uses it, and else to that of the next vertex.
//! The matching is found by pushing and relabelling (Kaya, Langguth, Manne and Uçar, 2013). All vertices count the same.

use super::graph::{Graph, NONE};
use crate::error::Result;
use crate::runtime::memory;
use std::collections::VecDeque;

/// The side of the vertices between sides 0 and 1.
pub const BETWEEN: u8 = 2;
/// The label of an entrance from which no path leads to side 1.
const FAR: u32 = u32::MAX - 1;

/// The vertices of a band. Those that border on the rest of side 0 are sources, which have no entrance; those that border
/// on the rest of side 1 are sinks, which have no exit.
pub struct Band {
    vertices: Vec<u32>,
    /// Where the sources and the sinks are among them.
    rims: [Vec<u32>; 2],
}

impl Band {
    /// The vertices `between`, and up to `depth` layers of each side that weigh no more than its `allowance`.
    pub fn around(graph: &Graph, side: &[u8], between: &[u32], depth: usize, allowance: [u32; 2]) -> Result<Self> {
        let mut queue = memory::zeroed::<u32>(graph.len() + 1)?;
        queue[..between.len()].copy_from_slice(between);
        let (mut end, mut rims) = (between.len(), [Vec::new(), Vec::new()]);
        for own in 0..2 {
            let (mut layer, mut weight) = (0..between.len(), 0);
            let (mut unscanned, mut seen) =
                ([0..0, 0..0], memory::collect(side.iter().map(|&side| usize::from(side) != own))?);
            for _ in 0..depth {
                let first = end;
                while let Some(at) = (weight < allowance[own]).then(|| layer.next()).flatten() {
                    let before = end;
                    end = graph.visit(queue[at], (&mut queue, end), &mut seen);
                    weight += queue[before..end].iter().map(|&u| graph.weight[u as usize]).sum::<u32>();
                }
                unscanned = [std::mem::replace(&mut layer, first..end), first..end];
                if weight >= allowance[own] {
                    break;
                }
            }
            rims[own] = memory::collect(unscanned.into_iter().flatten().map(|at| queue[at]))?;
        }
        queue.truncate(end);
        Ok(Self { vertices: queue, rims })
    }

    /// Gives the vertices of the band their sides under the smallest separator.
    pub fn cut(&self, graph: &Graph, side: &mut [u8]) -> Result<()> {
        let mut paths = Paths::new(graph, self)?;
        while paths.relabel(self) {
            paths.push(self.vertices.len() / 2);
        }
        for &v in &self.vertices {
            let leads_on = |entrance: u32| paths.label.get(entrance as usize).is_some_and(|&label| label < FAR);
            side[v as usize] = match paths.next[v as usize] {
                _ if leads_on(v) => 1,
                NONE => BETWEEN,
                next => BETWEEN * u8::from(leads_on(next)),
            };
        }
        Ok(())
    }
}

/// What an exit is matched to while a path from a source has come as far as it.
const OPEN: u32 = NONE - 1;

struct Paths<'a> {
    graph: &'a Graph,
    /// The entrance of each exit, and the exit of each entrance. [`NONE`] where there is no such end, or it is a free sink.
    next: Vec<u32>,
    previous: Vec<u32>,
    /// At most the steps from each entrance to a free sink; [`NONE`] where there is no entrance.
    label: Vec<u32>,
    /// The exits that are [`OPEN`], as far as there is hope for them.
    active: VecDeque<u32>,
    /// For the search: its entrances, and whether each exit is one that it has reached or cannot use.
    queue: Vec<u32>,
    seen: Vec<bool>,
}

impl<'a> Paths<'a> {
    fn new(graph: &'a Graph, band: &Band) -> Result<Self> {
        let none = || memory::filled(graph.len(), NONE);
        let (mut next, mut previous, mut label) = (none()?, none()?, none()?);
        band.vertices.iter().for_each(|&v| (next[v as usize], previous[v as usize], label[v as usize]) = (v, v, FAR));
        band.rims[0].iter().for_each(|&v| (next[v as usize], label[v as usize]) = (OPEN, NONE));
        band.rims[1].iter().for_each(|&v| (next[v as usize], previous[v as usize]) = (NONE, NONE));
        let active = memory::collect(band.rims[0].iter().copied().filter(|&v| next[v as usize] == OPEN))?.into();
        let (queue, seen) = (memory::zeroed(band.vertices.len() + 1)?, memory::filled(graph.len(), true)?);
        Ok(Self { graph, next, previous, label, active, queue, seen })
    }

    /// Makes the labels exact, by a search back from the free sinks. False if no open exit has a path to one.
    fn relabel(&mut self, band: &Band) -> bool {
        let Self { graph, next, previous, label, active, queue, seen } = self;
        for &v in &band.vertices {
            (label[v as usize], seen[v as usize]) = (label[v as usize].max(FAR), next[v as usize] >= OPEN);
        }
        let mut end = 0;
        for &sink in band.rims[1].iter().filter(|&&v| previous[v as usize] == NONE && label[v as usize] == FAR) {
            (queue[end], end) = (sink, end + 1);
        }
        let (mut level, mut steps) = (0..end, 0);
        while !level.is_empty() {
            for at in level.clone() {
                let v = queue[at];
                graph.announce(&queue[..level.end], at);
                label[v as usize] = steps;
                (queue[end], end) = (v, end + usize::from(!std::mem::replace(&mut seen[v as usize], true)));
                end = graph.visit(v, (queue, end), seen);
            }
            (level, steps) = (level.end..end, steps + 1);
            queue[level.clone()].iter_mut().for_each(|exit| *exit = next[*exit as usize]);
        }
        active.retain(|&v| {
            graph.neighbours(v).iter().fold(label[v as usize], |least, &u| least.min(label[u as usize])) < FAR
        });
        !active.is_empty()
    }

    /// Gives up to so many open exits the nearest entrance around them. The exit that had it is open in turn.
    fn push(&mut self, most: usize) {
        let Self { graph, next, previous, label, active, .. } = self;
        for _ in 0..=most {
            let Some(exit) = active.pop_front() else { return };
            let key = |v: u32| u64::from(label[v as usize]) << 32 | u64::from(v);
            let [least, second] = graph
                .neighbours(exit)
                .iter()
                .fold([key(exit), u64::MAX], |[least, second], &u| [least.min(key(u)), second.min(least.max(key(u)))]);
            if least >> 32 < FAR.into() {
                let entrance = least as u32;
                let before = std::mem::replace(&mut previous[entrance as usize], exit);
                (next[exit as usize], label[entrance as usize]) = (entrance, ((second >> 32) as u32).min(FAR - 1) + 1);
                if before != NONE {
                    next[before as usize] = OPEN;
                    active.push_back(before);
                }
            }
        }
    }
}
