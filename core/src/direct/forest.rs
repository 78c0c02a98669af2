//! Where the factors of fronts are kept.

use super::cost::Cost;
use super::dense::{Columns, Pivot};
use super::kind::Kind;
use super::pivoting::Tally;
use super::schedule::Schedule;
use super::tree::Tree;
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::runtime::settings::log;
use crate::runtime::threads;
use std::ops::Range;

/// The factors of the interior of a tree, or of its Schur complement.
pub struct Forest<T> {
    pub schedule: Schedule,
    /// One for each task.
    pub stores: Vec<Store<T>>,
    pub stacks: Stacks,
}

impl<T: Default> Forest<T> {
    /// Holds no factors yet.
    pub fn new(tree: &Tree, fronts: Range<usize>) -> Result<Self> {
        let schedule = Schedule::new(tree, fronts, threads::count())?;
        log!(
            "schedule: {} tasks for {} threads, imbalance {:.2}, critical path {:.3}",
            schedule.tasks.len(),
            schedule.threads,
            schedule.imbalance,
            schedule.critical_path
        );
        let stores = memory::collect(schedule.tasks.iter().map(|_| Store::default()))?;
        Ok(Self { stacks: Stacks::new(tree, &schedule.tasks)?, schedule, stores })
    }

    fn fronts(&self) -> impl Iterator<Item = &Factored<T>> {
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
        self.stores.iter().map(|store| size_of_val(&store.fronts[..]) + size_of_val(&store.pivots[..])).sum()
    }
}

/// Where each front leaves what it adds to its parent's rows, in a forward substitution.
pub struct Stacks {
    pub place: Vec<usize>,
    pub rows: usize,
}

impl Stacks {
    /// Each task has a stack, and what its parents need stays there.
    fn new(tree: &Tree, tasks: &[Range<usize>]) -> Result<Self> {
        let (mut place, mut rows) = (memory::zeroed(tree.len())?, 0);
        for task in tasks {
            let mut top = rows;
            for front in task.clone() {
                let first_child =
                    tree.children_within(front).first().filter(|&&child| task.contains(&(child as usize)));
                place[front] = first_child.map_or(top, |&child| place[child as usize]);
                top = place[front] + tree.rows.span(front).len();
                rows = rows.max(top);
            }
        }
        Ok(Self { place, rows })
    }
}

/// The factors of one front.
pub struct Factored<T> {
    /// L; for an unsymmetric matrix Uᵀ follows it.
    pub lower: Columns<T>,
    /// The columns that were fully summed, and those of them that were eliminated.
    pub summed: u32,
    pub eliminated: u32,
}

/// The factors of the fronts of one task. Their memory serves again in the next factorization.
#[derive(Default)]
pub struct Store<T> {
    /// Uninitialized blocks that never move. Those before `current` are full, and that one has `used` entries.
    blocks: Vec<Vec<T>>,
    current: usize,
    used: usize,
    pub fronts: Vec<Factored<T>>,
    /// Those of each front's fully summed columns.
    pub pivots: Vec<Pivot<T>>,
    pub tally: Tally,
}

impl<T> Store<T> {
    pub fn clear(&mut self) {
        (self.current, self.used, self.tally) = (0, 0, Tally::default());
        self.fronts.clear();
        self.pivots.clear();
    }

    /// Room for `len` entries. A new block, if one is needed, has room for `expected()`.
    #[inline]
    pub fn take(&mut self, len: usize, expected: impl FnOnce() -> usize) -> Result<*mut T> {
        while self.blocks.get(self.current).is_some_and(|block| block.capacity() - self.used < len) {
            (self.current, self.used) = (self.current + 1, 0);
        }
        if self.current == self.blocks.len() {
            let so_far: usize = self.blocks.iter().map(Vec::capacity).sum();
            self.blocks.try_push(memory::with_capacity(len.max(expected()).max(so_far / 8))?)?;
        }
        self.used += len;
        Ok(self.blocks[self.current].as_mut_ptr().wrapping_add(self.used - len))
    }

    /// Returns the last `len` entries that were taken.
    pub fn give_back(&mut self, len: usize) {
        self.used -= len;
    }

    /// Each front with the pivots of its fully summed columns.
    pub fn each(&self) -> impl Iterator<Item = (&Factored<T>, &[Pivot<T>])> {
        self.fronts.iter().scan(&self.pivots[..], |rest, front| Some((front, rest.split_off(..front.summed as usize)?)))
    }
}
