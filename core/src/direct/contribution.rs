//! What the fronts of the multifrontal method pass to their parents.

use super::deferred::{self, Pending};
use super::order::graph::NONE;
use super::tree::Tree;
use crate::error::Result;
use crate::runtime::memory;

/// What a front leaves to its parent.
#[derive(Default)]
pub struct Contribution<T> {
    /// The block is on this stack at this place, unless it is on the heap.
    pub stack: u8,
    pub place: usize,
    pub heap: Option<Box<OnHeap<T>>>,
    /// Whether there is no block.
    pub is_deferred: bool,
    /// The unknowns of its subtree, and the entries and operations that delayed pivots added there.
    pub unknowns: u32,
    pub added: [f32; 2],
}

#[derive(Default)]
pub struct OnHeap<T> {
    /// Has no capacity if the block is stacked.
    pub block: Vec<T>,
    /// The columns that were not eliminated, for each side, and their positions.
    pub delayed: Vec<T>,
    pub slots: Vec<u32>,
    pub pending: Vec<Pending<T>>,
}

impl<T> Contribution<T> {
    /// One for each front.
    pub fn for_tree(tree: &Tree) -> Result<Vec<Self>>
    where
        T: Default,
    {
        let deferring = deferred::choose(tree)?.into_iter();
        let mut all = memory::collect(deferring.map(|is_deferred| Self { is_deferred, ..Self::default() }))?;
        for (front, &up) in tree.parent.iter().enumerate().rev().filter(|pair| *pair.1 != NONE) {
            all[front].stack = 1 - all[up as usize].stack;
        }
        Ok(all)
    }

    /// Makes it that of a front whose subtree keeps its factors, and has these updates for the fronts above.
    pub fn take_from_factors(&mut self, pending: Vec<Pending<T>>) -> Result<()>
    where
        T: Default,
    {
        (self.is_deferred, self.heap) = (true, Some(memory::boxed(OnHeap { pending, ..OnHeap::default() })?));
        Ok(())
    }

    pub fn delayed_slots(&self) -> &[u32] {
        self.heap.as_ref().map_or(&[], |heap| &heap.slots)
    }
}
