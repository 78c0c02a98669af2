//! The factors of a tree of fronts, laid out for the tasks that make and use them.

use super::cost::Cost;
use super::kind::Kind;
use super::schedule::{Schedule, Sharing};
use super::store::{Factored, Store};
use super::tree::Tree;
use crate::error::Result;
use crate::runtime::settings::log;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool};
use std::ops::Range;

/// The factors of the interior of a tree, or of its Schur complement.
pub struct Forest<T> {
    pub schedule: Schedule,
    /// One for each task.
    pub stores: Vec<Store<T>>,
    pub routes: Routes,
}

impl<T: Default> Forest<T> {
    /// Holds no factors yet.
    pub fn new(tree: &Tree, fronts: Range<usize>, sharing: Sharing) -> Result<Self> {
        let schedule = Schedule::new(tree, fronts, sharing)?;
        log!("schedule: {} tasks for {} threads", schedule.tasks.len(), schedule.threads);
        let stores = memory::collect(schedule.tasks.iter().map(|_| Store::default()))?;
        Ok(Self { routes: Routes::new(tree, &schedule)?, schedule, stores })
    }

    /// The store of a front, and its place there.
    pub fn locate(&self, front: usize) -> (&Store<T>, usize) {
        let task = self.schedule.tasks.partition_point(|task| task.end <= front);
        (&self.stores[task], front - self.schedule.tasks[task].start)
    }

    pub fn fronts(&self) -> impl Iterator<Item = &Factored<T>> {
        self.stores.iter().flat_map(|store| &store.fronts)
    }

    pub fn cost(&self, kind: Kind) -> Cost {
        self.fronts().map(|front| Cost::of_front(kind, (front.eliminated as usize, front.lower.height))).sum()
    }

    /// How often a column was passed on to the next front.
    pub fn delays(&self) -> usize {
        self.fronts().map(|front| (front.summed - front.eliminated) as usize).sum()
    }

    /// The memory beside the values of the factors.
    pub fn index_bytes(&self) -> usize {
        let of_stores = self.stores.iter().map(|store| size_of_val(&store.fronts[..]) + size_of_val(&store.pivots[..]));
        of_stores.sum::<usize>() + size_of_val(&self.routes.targets[..])
    }
}

/// Where a forward substitution adds what each front passes on. Rows of its own task take it at once. Each task collects the
/// rest in a *buffer*, with the rows of the front that needs the task, or else those of the Schur complement.
pub struct Routes {
    /// Where the buffer of each task starts, and the last ends.
    pub buffers: Vec<usize>,
    /// For each passed row its position, or [`Self::IN_BUFFER`] plus its row there. Empty if no task has a buffer.
    targets: Vec<u32>,
}

impl Routes {
    pub const IN_BUFFER: u32 = 1 << 31;

    fn new(tree: &Tree, schedule: &Schedule) -> Result<Self> {
        let (end, mut buffers) =
            (schedule.tasks.last().map_or(0, |task| task.end), memory::zeroed(schedule.tasks.len() + 1)?);
        let border = tree.unknowns.start[end] as usize..tree.unknowns.items.len();
        for (task, &up) in schedule.parent.iter().enumerate() {
            let rows = schedule.tasks.get(up as usize).map_or(border.len(), |above| tree.shape(above.start).1);
            buffers[task + 1] = buffers[task] + rows;
        }
        let has_buffers = buffers[schedule.tasks.len()] > 0;
        let mut targets = memory::zeroed(if has_buffers { tree.rows.items.len() } else { 0 })?;
        let (shared, parts) = (SharedSlice::new(&mut targets), if has_buffers { schedule.tasks.len() } else { 0 });
        pool::run(parts, |number| {
            let task = &schedule.tasks[number];
            let first = tree.rows.start[task.start] as usize;
            // SAFETY: each task has the rows of its own fronts.
            let targets = unsafe { shared.part(first..tree.rows.start[task.end] as usize) };
            for front in task.clone().rev() {
                let up = tree.parent[front] as usize;
                for at in tree.rows.span(front) {
                    let (position, row) = (tree.rows.items[at], tree.in_parent[at]);
                    targets[at - first] = match (row as usize).checked_sub(tree.own(up).len()) {
                        _ if up >= end => Self::IN_BUFFER + position - border.start as u32,
                        _ if up >= task.end => Self::IN_BUFFER + row,
                        Some(passed) => targets[tree.rows.start[up] as usize + passed - first],
                        None => position,
                    };
                }
            }
        });
        Ok(Self { buffers, targets })
    }

    /// Those of the passed rows of all fronts.
    #[inline(always)]
    pub fn targets<'a>(&'a self, tree: &'a Tree) -> &'a [u32] {
        if self.targets.is_empty() { &tree.rows.items } else { &self.targets }
    }
}
