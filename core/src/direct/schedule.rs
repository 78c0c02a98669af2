//! Sharing the fronts among threads: subtrees first (Geist and Ng, 1989), then the fronts above them, in waves.

use super::tree::{Tree, operations};
use crate::error::{Error, OUT_OF_MEMORY, Result};
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use std::collections::BinaryHeap;
use std::ops::Range;

/// A front with this many operations for each thread is worth sharing.
pub const GRAIN: f64 = 4e5;
/// The share of its ideal speed that a shared front reaches.
const EFFICIENCY: f64 = 0.75;

pub struct Schedule {
    /// Consecutive fronts, for one thread.
    pub tasks: Vec<Range<usize>>,
    /// Tasks that need only earlier waves, the dearest first; and whether they run side by side, or
    /// in turn with each front shared.
    waves: Vec<(Range<usize>, bool)>,
    pub threads: usize,
    /// The time that the model predicts, over that of a perfect division.
    pub imbalance: f64,
    /// The dearest path from a leaf to a root, as a share of all the work.
    pub critical_path: f64,
}

/// In operations; moving an entry costs as much as several.
fn cost(tree: &Tree, front: usize) -> f64 {
    let (width, height) = tree.shape(front);
    operations((width, height)) + (16 * height * height + 4000) as f64
}

/// The costs of the subtrees of a forest. Its fronts are numbered from 0 here.
struct Subtrees<'a> {
    tree: &'a Tree,
    fronts: Range<usize>,
    cost: Vec<f64>,
    /// The first front of each.
    first: Vec<usize>,
    total: f64,
    /// Of the dearest path from a leaf to a root.
    longest: f64,
}

impl<'a> Subtrees<'a> {
    fn new(tree: &'a Tree, fronts: Range<usize>) -> Result<Self> {
        let (cost, first) =
            (memory::collect(fronts.clone().map(|front| cost(tree, front)))?, memory::collect(0..fronts.len())?);
        let mut path = memory::zeroed::<f64>(fronts.len())?;
        let mut all = Self { tree, fronts, cost, first, total: 0.0, longest: 0.0 };
        for front in 0..path.len() {
            let through = path[front] + all.own_cost(front);
            if let Some(up) = all.parent(front) {
                (all.cost[up], all.first[up], path[up]) =
                    (all.cost[up] + all.cost[front], all.first[up].min(all.first[front]), path[up].max(through));
            } else {
                (all.total, all.longest) = (all.total + all.cost[front], all.longest.max(through));
            }
        }
        Ok(all)
    }

    fn own_cost(&self, front: usize) -> f64 {
        cost(self.tree, self.fronts.start + front)
    }

    fn parent(&self, front: usize) -> Option<usize> {
        let front = self.fronts.start + front;
        (!self.tree.is_root(front)).then(|| self.tree.parent[front] as usize - self.fronts.start)
    }

    /// Each task with its wave and its cost. Fronts of `height` 0 go by subtrees, which join while they are `small`.
    fn tasks(&self, mut height: Vec<u32>, small: f64) -> Result<Vec<(u32, f64, Range<usize>)>> {
        let mut all: Vec<(u32, f64, Range<usize>)> = Vec::new();
        for front in 0..height.len() {
            let (own, end) = (height[front], self.fronts.start + front + 1);
            if let Some(up) = self.parent(front) {
                if height[up] == 0 {
                    continue;
                }
                height[up] = height[up].max(own + 1);
            }
            match all.last_mut() {
                _ if own > 0 => all.try_push((own, self.own_cost(front), end - 1..end))?,
                Some((0, cost, fronts)) if *cost + self.cost[front] <= small => {
                    (*cost, fronts.end) = (*cost + self.cost[front], end)
                }
                _ => all.try_push((0, self.cost[front], self.fronts.start + self.first[front]..end))?,
            }
        }
        all.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)).then(a.2.start.cmp(&b.2.start)));
        Ok(all)
    }
}

impl Schedule {
    /// For `fronts`, which are one of the forests of `tree`.
    pub fn new(tree: &Tree, fronts: Range<usize>, threads: usize) -> Result<Self> {
        let subtrees = Subtrees::new(tree, fronts)?;
        let total = subtrees.total.max(1.0);
        let useful = threads.min((total / GRAIN) as usize).max(1);
        let shared = |cost: f64| cost / (EFFICIENCY * (cost / GRAIN).min(useful as f64)).max(1.0);
        // The height of a front above the subtrees; zero within them.
        let mut height = memory::zeroed::<u32>(subtrees.fronts.len())?;
        if useful > 1 {
            top_fronts(&subtrees, useful, shared)?.into_iter().for_each(|front| height[front] = 1);
        }
        let all = subtrees.tasks(height, if useful > 1 { total / (32 * useful) as f64 } else { f64::INFINITY })?;
        let (mut waves, mut time, mut end) = (Vec::new(), 0.0, 0);
        for wave in all.chunk_by(|a, b| a.0 == b.0) {
            let (apart, in_turn) =
                (makespan(wave.iter().map(|task| task.1), useful)?, wave.iter().map(|task| shared(task.1)).sum());
            let side_by_side = wave[0].0 == 0 || apart < in_turn;
            waves.try_push((end..end + wave.len(), side_by_side))?;
            (time, end) = (time + if side_by_side { apart } else { in_turn }, end + wave.len());
        }
        Ok(Self {
            tasks: memory::collect(all.into_iter().map(|task| task.2))?,
            waves,
            threads,
            imbalance: time * threads as f64 / total,
            critical_path: subtrees.longest / total,
        })
    }

    /// Runs `task(number, threads for each front)` for every task, from the leaves up or from the roots down.
    pub fn run(&self, upward: bool, task: impl Fn(usize, usize) -> Result<()> + Sync) -> Result<()> {
        (0..self.waves.len()).try_for_each(|at| {
            let (wave, side_by_side) = &self.waves[if upward { at } else { self.waves.len() - 1 - at }];
            if *side_by_side && wave.len() > 1 {
                pool::try_run(wave.len(), |at| task(wave.start + at, 1))
            } else {
                wave.clone().try_for_each(|number| task(number, self.threads))
            }
        })
    }
}

/// When the last of `threads` finishes, if each takes the next of `costs` when it is free.
fn makespan(costs: impl Iterator<Item = f64>, threads: usize) -> Result<f64> {
    let mut busy = memory::zeroed::<f64>(threads)?;
    for cost in costs {
        busy.iter_mut().min_by(|a, b| a.total_cmp(b)).into_iter().for_each(|least| *least += cost);
    }
    Ok(busy.into_iter().fold(0.0, f64::max))
}

/// Takes the root off the dearest subtree again and again, and returns those taken when the predicted time was least.
fn top_fronts(subtrees: &Subtrees<'_>, threads: usize, shared: impl Fn(f64) -> f64) -> Result<Vec<usize>> {
    let (subtree, first) = (&subtrees.cost, subtrees.fronts.start);
    let (mut layer, mut rest) = (BinaryHeap::new(), 0.0);
    let add = |layer: &mut BinaryHeap<_>, front: usize| {
        layer.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
        layer.push((subtree[front] as u64, front));
        Ok::<_, Error>(())
    };
    for root in (0..subtree.len()).filter(|&front| subtrees.parent(front).is_none()) {
        add(&mut layer, root)?;
        rest += subtree[root];
    }
    let (mut taken, mut above, mut best) = (Vec::new(), 0.0, (f64::INFINITY, 0));
    while let Some((dearest, front)) = layer.pop().filter(|_| above < best.0 && taken.len() < 200 * threads) {
        // Threads never run at quite the same speed, so the last task starts late by a part of its length.
        let time = above + (dearest as f64).max(rest / threads as f64 + dearest as f64 / 4.0);
        if time < best.0 {
            best = (time, taken.len());
        }
        taken.try_push(front)?;
        let own = subtrees.own_cost(front);
        (above, rest) = (above + shared(own), rest - own);
        let children = subtrees.tree.children_within(first + front);
        children.iter().try_for_each(|&child| add(&mut layer, child as usize - first))?;
    }
    taken.truncate(if layer.is_empty() && above < best.0 { taken.len() } else { best.1 });
    Ok(taken)
}
