//! Sharing the fronts among threads: whole subtrees (Geist and Ng, 1989), and one by one the fronts above them. A task
//! starts as soon as those that it needs are done, and that with the longest way to go starts first.

use super::dense::trapezoid;
use super::order::graph::{Lists, NONE};
use super::tree::{Tree, operations};
use crate::error::{Error, OUT_OF_MEMORY, Result};
use crate::runtime::memory::{self, Grow};
use crate::runtime::team::Ready;
use crate::runtime::{pool, threads};
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::atomic::AtomicU32;

/// A front with this many operations for each thread is worth sharing.
pub const GRAIN: f64 = 4e5;
/// In a substitution with one vector, a row costs as much as so many entries that come from cache.
pub const ROW_COST: usize = 32;
/// A pass of substitution that costs as much as so many entries is worth a thread.
const PASS_GRAIN: usize = if cfg!(test) { 2000 } else { 200_000 };
/// The share of its ideal speed that a shared front reaches.
const EFFICIENCY: f64 = 0.75;
/// Subtrees end at different times, so a front is cut for this many times its share of the threads.
const SLACK: f64 = 1.5;
/// No subtree is taken apart that is less than this part of a thread's work.
const SMALLEST_SHARE: f64 = 1.0 / 6.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sharing {
    pub threads: usize,
    /// There is no memory to factor a front whose L has more entries than this beside any other.
    pub alone_above: usize,
}

impl Sharing {
    pub fn freely() -> Self {
        Self { threads: threads::count(), alone_above: usize::MAX }
    }
}

/// What is done with a task, given its number and the threads for each of its fronts.
type Step<'a> = dyn Fn(usize, usize) -> Result<()> + Sync + 'a;

pub struct Schedule {
    /// Consecutive fronts, for one thread; in postorder.
    pub tasks: Vec<Range<usize>>,
    /// Whether each is one front above the subtrees, with which idle threads help.
    is_top: Vec<bool>,
    /// The threads that each is cut for when it is factored, in proportion to its subtree (Pothen and Sun, 1993). The others
    /// have fronts of their own, and smaller tiles would only mean more packing.
    shares: Vec<usize>,
    /// Whether each is a front that must be factored alone, or one above such a front.
    is_alone: Vec<bool>,
    /// The task that needs each on the way up.
    pub parent: Vec<u32>,
    pub children: Lists,
    /// The predicted time from the start of each to the end of a pass up, and of a pass down.
    priority: Vec<[u64; 2]>,
    /// The threads that there is work for.
    pub threads: usize,
    /// The cost of a pass of substitution with one vector, in entries.
    pass: usize,
}

/// In operations; moving an entry costs as much as several.
fn cost(tree: &Tree, front: usize) -> f64 {
    let (width, height) = tree.shape(front);
    operations((width, height)) + (16 * height * height + 4000) as f64
}

/// The time of a front of this cost that so many threads share.
fn shared(cost: f64, threads: usize) -> f64 {
    cost / (EFFICIENCY * (cost / GRAIN).min(threads as f64)).max(1.0)
}

/// The costs of the subtrees of a forest. Its fronts are numbered from 0 here.
struct Subtrees<'a> {
    tree: &'a Tree,
    fronts: Range<usize>,
    cost: Vec<f64>,
    total: f64,
}

impl<'a> Subtrees<'a> {
    fn new(tree: &'a Tree, fronts: Range<usize>) -> Result<Self> {
        let cost = memory::collect(fronts.clone().map(|front| cost(tree, front)))?;
        let mut all = Self { tree, fronts, total: cost.iter().sum(), cost };
        for front in 0..all.cost.len() {
            all.parent(front).into_iter().for_each(|up| all.cost[up] += all.cost[front]);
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

    fn share(&self, front: usize, threads: usize) -> usize {
        ((SLACK * threads as f64 * self.cost[front] / self.total).ceil() as usize).max(2)
    }

    /// Takes the root off the dearest subtree again and again, and marks those taken when the predicted time was least.
    fn top_fronts(&self, threads: usize) -> Result<Vec<bool>> {
        let (mut layer, even) = (BinaryHeap::new(), self.total / threads as f64);
        // A subtree, with the time of the fronts above it.
        let add = |layer: &mut BinaryHeap<_>, front: usize, above: f64| {
            layer.try_reserve(1).map_err(|_| OUT_OF_MEMORY)?;
            layer.push((self.cost[front] as u64, front, above as u64));
            Ok::<_, Error>(())
        };
        let roots = (0..self.cost.len()).filter(|&front| threads > 1 && self.parent(front).is_none());
        roots.into_iter().try_for_each(|root| add(&mut layer, root, 0.0))?;
        let (mut taken, mut longest, mut best) = (Vec::new(), 0.0, (f64::INFINITY, 0));
        loop {
            let (dearest, above) = layer.peek().map_or((0.0, 0.0), |next| (next.0 as f64, next.2 as f64));
            // Threads never run at quite the same speed, so the last task starts late by a part of its length.
            let time = (above + dearest).max(longest).max(even + dearest / 4.0);
            if time < 0.995 * best.0 {
                best = (time, taken.len());
            }
            let is_worth_it = dearest > SMALLEST_SHARE * even && taken.len() < 200 * threads;
            let Some((_, front, _)) = layer.pop().filter(|_| is_worth_it) else { break };
            taken.try_push(front)?;
            let above = above + shared(self.own_cost(front), threads);
            longest = above.max(longest);
            let children = self.tree.children_within(self.fronts.start + front);
            children.iter().try_for_each(|&child| add(&mut layer, child as usize - self.fronts.start, above))?;
        }
        let mut is_top = memory::zeroed(self.cost.len())?;
        taken[..best.1].iter().for_each(|&front| is_top[front] = true);
        Ok(is_top)
    }

    /// Marks the fronts with more than so many entries, and all above them.
    fn large_fronts(&self, entries: usize) -> Result<Vec<bool>> {
        let mut is_large = memory::zeroed::<bool>(self.cost.len())?;
        for front in (0..is_large.len()).take_while(|_| entries < usize::MAX) {
            let (width, height) = self.tree.shape(self.fronts.start + front);
            is_large[front] |= trapezoid(width, height) > entries;
            self.parent(front).into_iter().for_each(|up| is_large[up] |= is_large[front]);
        }
        Ok(is_large)
    }

    /// The last front of each task, and its time. Subtrees of one parent join while they are small.
    fn tasks(&self, is_top: &[bool], threads: usize) -> Result<Vec<(usize, f64)>> {
        let small = if threads > 1 { self.total / (32 * threads) as f64 } else { f64::INFINITY };
        let mut all: Vec<(usize, f64)> = Vec::new();
        for front in (0..is_top.len()).filter(|&front| self.parent(front).is_none_or(|up| is_top[up])) {
            match all.last_mut() {
                _ if is_top[front] => all.try_push((front, shared(self.own_cost(front), threads)))?,
                Some((last, cost))
                    if !is_top[*last]
                        && self.parent(*last) == self.parent(front)
                        && *cost + self.cost[front] <= small =>
                {
                    (*last, *cost) = (front, *cost + self.cost[front])
                }
                _ => all.try_push((front, self.cost[front]))?,
            }
        }
        Ok(all)
    }
}

impl Schedule {
    /// For `fronts`, which are one of the forests of `tree`.
    pub fn new(tree: &Tree, fronts: Range<usize>, sharing: Sharing) -> Result<Self> {
        let (subtrees, mut start) = (Subtrees::new(tree, fronts.clone())?, fronts.start);
        let threads = sharing.threads.min((subtrees.total / GRAIN) as usize).max(1);
        let is_alone = subtrees.large_fronts(if threads > 1 { sharing.alone_above } else { usize::MAX })?;
        let mut is_top = subtrees.top_fronts(threads)?;
        is_top.iter_mut().zip(&is_alone).for_each(|(is_top, is_alone)| *is_top |= is_alone);
        let all = subtrees.tasks(&is_top, threads)?;
        let task_of = |front: usize| all.partition_point(|task| task.0 < front) as u32;
        let parent = memory::collect(all.iter().map(|task| subtrees.parent(task.0).map_or(NONE, task_of)))?;
        let ends = all.iter().map(|task| fronts.start + task.0 + 1);
        Ok(Self {
            tasks: memory::collect(ends.map(|end| std::mem::replace(&mut start, end)..end))?,
            is_top: memory::collect(all.iter().map(|task| is_top[task.0]))?,
            is_alone: memory::collect(all.iter().map(|task| is_alone[task.0]))?,
            shares: memory::collect(all.iter().map(|task| subtrees.share(task.0, threads)))?,
            children: Lists::by_key(all.len(), &parent)?,
            priority: longest_paths(&parent, |task| all[task].1 as u64)?,
            parent,
            threads,
            pass: fronts
                .map(|front| tree.shape(front))
                .map(|(width, height)| trapezoid(width, height) + ROW_COST * width)
                .sum(),
        })
    }

    /// As [`Self::run`] from the leaves up, but the fronts that must be alone come last, one after another.
    pub fn run_within_memory(&self, task: &Step<'_>) -> Result<()> {
        self.run(true, &|number, threads| {
            if self.is_alone[number] { Ok(()) } else { task(number, threads.min(self.shares[number])) }
        })?;
        let mut alone = (0..self.tasks.len()).filter(|&number| self.is_alone[number]);
        alone.try_for_each(|number| pool::graph(self.threads, [(0, number)], &|number, _| task(number, self.threads)))
    }

    /// Runs every task, from the leaves up or from the roots down.
    pub fn run(&self, upward: bool, task: &Step<'_>) -> Result<()> {
        self.run_on(self.threads, upward, task)
    }

    /// As [`Self::run`], for a substitution whose rows have so many `bytes`. It has work for fewer threads than factoring.
    pub fn run_pass(&self, bytes: usize, upward: bool, task: &Step<'_>) -> Result<()> {
        match self.threads.min(self.pass.saturating_mul(bytes.div_ceil(8)) / PASS_GRAIN) {
            0 | 1 if upward => (0..self.tasks.len()).try_for_each(|number| task(number, 1)),
            0 | 1 => (0..self.tasks.len()).rev().try_for_each(|number| task(number, 1)),
            threads => self.run_on(threads, upward, task),
        }
    }

    fn run_on(&self, threads: usize, upward: bool, task: &Step<'_>) -> Result<()> {
        let count = self.tasks.len();
        let (priority, run) = (
            |number: usize| self.priority[number][usize::from(!upward)],
            |number: usize| task(number, if self.is_top[number] { threads } else { 1 }),
        );
        if count == 1 && !self.is_top[0] {
            return run(0);
        }
        let waiting = memory::collect((0..count).map(|number| AtomicU32::new(self.children.of(number).len() as u32)))?;
        let is_first =
            |&number: &usize| if upward { self.children.of(number).is_empty() } else { self.parent[number] == NONE };
        let step = |number: usize, ready: &Ready<usize>| {
            run(number)?;
            match self.parent[number] as usize {
                up if upward => waiting.get(up).map_or(Ok(()), |waiting| ready.arrive(waiting, priority(up), up)),
                _ => self
                    .children
                    .of(number)
                    .iter()
                    .try_for_each(|&next| ready.push(priority(next as usize), next as usize)),
            }
        };
        pool::graph(threads, (0..count).filter(is_first).map(|number| (priority(number), number)), &step)
    }
}

/// For each node of a forest in postorder, the longest time from its start to the end of a root, and of a leaf.
fn longest_paths(parent: &[u32], time: impl Fn(usize) -> u64) -> Result<Vec<[u64; 2]>> {
    let mut paths = memory::filled(parent.len(), [0; 2])?;
    for (node, &up) in parent.iter().enumerate().rev() {
        paths[node][0] = time(node) + paths.get(up as usize).map_or(0, |path| path[0]);
    }
    for (node, &up) in parent.iter().enumerate() {
        paths[node][1] += time(node);
        if up != NONE {
            paths[up as usize][1] = paths[up as usize][1].max(paths[node][1]);
        }
    }
    Ok(paths)
}
