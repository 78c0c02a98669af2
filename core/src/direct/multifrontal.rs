//! The multifrontal method (Duff and Reid, 1983): each front gathers its entries of A and the contribution blocks of
//! its children, eliminates what it can, and leaves a contribution block and any delayed columns to its parent.
//! In place of a large block, it leaves [`Pending`] updates.
//!
//! # Safety
//! Every `unsafe fn` here needs the front's children to be finished, and no other task to have the front.

use super::analysis::Analysis;
use super::contribution::{Contribution, OnHeap};
use super::cost::Cost;
use super::deferred::{Pending, Receiver};
use super::dense::eliminate::Front;
use super::dense::product::Target;
use super::dense::update::Update;
use super::dense::{Columns, Pivot, narrow_factor, pair, trapezoid};
use super::disk::{Disk, PAGE};
use super::forest::Forest;
use super::frontal::{Frontal, GRAIN};
use super::pivoting::Rules;
use super::resources::{Budget, Resources, Workspace};
use super::scaling::Scales;
use super::store::Store;
use super::tree::Tree;
use super::values::Values;
use crate::error::Result;
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// The bytes of a front whose elimination takes far longer than trimming the heap.
const TRIMS_FROM: usize = 8 << 20;

/// The factorization of one stage.
pub struct Multifrontal<'a, T: Scalar> {
    pub analysis: &'a Analysis,
    pub tree: &'a Tree,
    pub values: &'a Values<T>,
    pub scales: &'a Scales<T::Real>,
    pub rules: &'a Rules<'a, T>,
    pub budget: Budget,
    pub resources: &'a Resources<T>,
    pub contributions: SharedSlice<'a, Contribution<T>>,
    /// For each front, the columns that its children have delayed so far.
    pub delayed: &'a [AtomicU32],
    pub disk: Option<&'a Disk>,
    /// The fronts to factor, if the others keep the factors that they have.
    pub stale: Option<&'a [bool]>,
}

impl<T: Scalar> Multifrontal<'_, T> {
    /// Fills `forest`. False if it stopped: at a pivot that is not definite, or because delays exceed the budget.
    /// Which of these happens does not depend on the threads.
    pub fn factor(&self, forest: &mut Forest<T>) -> Result<bool> {
        let (schedule, stores, stopped) =
            (&forest.schedule, SharedSlice::new(&mut forest.stores), AtomicBool::new(false));
        schedule.run_within_memory(&|task, threads| {
            // SAFETY: each task has a store of its own.
            let (fronts, store) = (schedule.tasks[task].clone(), unsafe { stores.item(task) });
            let mut space = pool::lock(&self.resources.spaces).pop().unwrap_or_default();
            // The stale fronts lie on few paths, so most threads are free to help.
            let threads = if self.stale.is_some() { schedule.threads } else { threads };
            // SAFETY: the schedule has finished the children, and gives these fronts to no other task.
            let outcome = unsafe { self.factor_task(fronts, store, &mut space, (threads, &stopped)) };
            stopped.fetch_or(outcome != Ok(true), Relaxed);
            space.pending.clear();
            outcome.and(pool::lock(&self.resources.spaces).try_push(space))
        })?;
        Ok(!stopped.into_inner())
    }

    /// False if the factorization must stop.
    unsafe fn factor_task(
        &self,
        fronts: Range<usize>,
        store: &mut Store<T>,
        space: &mut Workspace<T>,
        (threads, stopped): (usize, &AtomicBool),
    ) -> Result<bool> {
        let (old_fronts, old_pivots) = match self.stale {
            Some(stale) if !stale[fronts.clone()].contains(&true) => return Ok(true),
            Some(_) => (std::mem::take(&mut store.fronts), std::mem::take(&mut store.pivots)),
            None => {
                store.clear();
                Default::default()
            }
        };
        let unknowns = self.tree.own(fronts.end - 1).end - self.tree.own(fronts.start).start;
        store.fronts.try_grow(fronts.len()).and(store.pivots.try_grow(unknowns))?;
        for front in fronts.clone() {
            if let Some((stale, old)) = self.stale.zip(old_fronts.get(front - fronts.start)) {
                if !stale[front] {
                    store.pivots.try_grow(old.summed as usize)?;
                    store.pivots.extend_from_slice(&old_pivots[old.pivots()]);
                    store.push(old.lower, old.summed as usize, old.eliminated as usize);
                    continue;
                }
                store.vacate(old, self.analysis.kind);
            }
            if stopped.load(Relaxed) || !unsafe { self.factor_front(front..fronts.end, store, space, threads) }? {
                return Ok(false);
            }
            if let Some(disk) = self.disk {
                unsafe { self.spill(front..fronts.end, store, disk) }?;
            }
        }
        Ok(true)
    }

    /// Sends the first of `fronts`, which is finished, on its way to the file.
    unsafe fn spill(&self, fronts: Range<usize>, store: &mut Store<T>, disk: &Disk) -> Result<()> {
        let Contribution { is_deferred, heap, .. } = unsafe { self.contribution(fronts.start) };
        let has_update = *is_deferred && store.fronts.last().is_some_and(|front| front.eliminated > 0);
        store.spill(disk, self.analysis.kind, has_update || fronts.len() == 1)?;
        if let Some(update) = heap.as_mut().and_then(|heap| heap.pending.last_mut()).filter(|_| has_update) {
            update.offset = store.offsets.last().copied();
        }
        if fronts.len() == 1 {
            store.free_blocks();
        }
        Ok(())
    }

    /// Factors the first of `fronts`, which are the rest of a task. False if the factorization must stop.
    unsafe fn factor_front(
        &self,
        fronts: Range<usize>,
        store: &mut Store<T>,
        space: &mut Workspace<T>,
        threads: usize,
    ) -> Result<bool> {
        let (front, first_pivot) = (fronts.start, store.pivots.len());
        unsafe {
            let summed = self.list_unknowns(front, &mut store.pivots)?;
            if !self.is_affordable(front, summed) {
                return Ok(false);
            }
            let frontal = self.allocate(fronts.clone(), summed, store, threads)?;
            self.assemble(front, &frontal, space, threads)?;
            let eliminated = self.eliminate(front, &frontal, store, space, threads)?;
            if store.tally.indefinite_at.is_some() || !self.charge_delays(front, &frontal, eliminated) {
                return Ok(false);
            }
            let pivots = &store.pivots[first_pivot..];
            self.place_contribution(fronts, &pivots[eliminated..], space)?;
            if self.contribution(front).is_deferred {
                self.defer_contribution(front, &frontal, &pivots[..eliminated], space)?;
            } else {
                self.form_contribution(front, &frontal, &pivots[..eliminated], space, threads)?;
            }
            self.release_children(front, space);
            store.give_back(self.delay_columns(front, &frontal, eliminated)?);
            store.push(frontal.sides[0], summed, eliminated);
        }
        self.resources.advance(|| Cost::of_front(self.analysis.kind, self.tree.shape(front))).map(|()| true)
    }

    #[inline(always)]
    #[expect(clippy::mut_from_ref)]
    unsafe fn contribution(&self, front: usize) -> &mut Contribution<T> {
        unsafe { self.contributions.item(front) }
    }

    #[inline(always)]
    fn children(&self, front: usize) -> impl DoubleEndedIterator<Item = usize> {
        self.tree.children.of(front).iter().map(|&child| child as usize)
    }

    /// The rows of a child's contribution block in its parent.
    #[inline(always)]
    fn rows_in_parent(&self, child: usize) -> &[u32] {
        &self.tree.in_parent[self.tree.rows.span(child)]
    }

    /// Appends the fully summed unknowns of the front, and returns their number. Also sums up its subtree so far.
    #[inline(always)]
    unsafe fn list_unknowns(&self, front: usize, pivots: &mut Vec<Pivot<T>>) -> Result<usize> {
        let (before, own, subtree) = (pivots.len(), self.tree.own(front), unsafe { self.contribution(front) });
        let pivot = |slot: u32| Pivot { slots: [slot; 2], ..Pivot::default() };
        pivots.try_grow(own.len())?;
        pivots.extend(own.clone().map(|slot| pivot(slot as u32)));
        subtree.unknowns = own.len() as u32;
        for child in self.children(front).map(|child| unsafe { self.contribution(child) }) {
            child.delayed_slots().iter().try_for_each(|&slot| pivots.try_push(pivot(slot)))?;
            subtree.unknowns += child.unknowns;
            subtree.added = [0, 1].map(|part| subtree.added[part] + child.added[part]);
        }
        Ok(pivots.len() - before)
    }

    /// What a front with these fully summed and eliminated columns costs above its forecast.
    fn added_cost(&self, front: usize, summed: usize, eliminated: usize) -> Cost {
        let ((own, planned), kind) = (self.tree.shape(front), self.analysis.kind);
        let height = planned + summed - own;
        let mut cost = Cost::of_front(kind, (eliminated, height));
        // Moving an entry costs as much as several operations. A column that fails has been tried and is copied.
        cost.operations +=
            (kind.sides() * (16 * (height * height - planned * planned) + 8 * (summed - eliminated) * height)) as f64;
        cost.above(Cost::of_front(kind, (own, planned)))
    }

    /// Whether the subtree stays within the budget if this front takes all its columns. Asked before it is allocated.
    #[inline(always)]
    unsafe fn is_affordable(&self, front: usize, summed: usize) -> bool {
        if summed == self.tree.own(front).len() {
            return true;
        }
        let Contribution { unknowns, added: [entries, operations], .. } = *unsafe { self.contribution(front) };
        let mut allowance = self.budget.allowance;
        if self.budget.by_share {
            // Operations grow faster than unknowns, so a small subtree may use only half of its share.
            let share = f64::from(unknowns) / self.analysis.order() as f64;
            allowance.operations *= (0.01 + share * (0.5 + share)).min(1.0);
        }
        let below = Cost { entries: entries as usize, operations: operations.into() };
        !(below + self.added_cost(front, summed, summed)).exceeds(allowance)
    }

    /// Counts what delays have added here. False if the whole is over the budget now.
    #[inline(always)]
    unsafe fn charge_delays(&self, front: usize, frontal: &Frontal<T>, eliminated: usize) -> bool {
        if frontal.summed == frontal.own && eliminated == frontal.own {
            return true;
        }
        let (cost, added) =
            (self.added_cost(front, frontal.summed, eliminated), &mut unsafe { self.contribution(front) }.added);
        *added = [added[0] + cost.entries as f32, added[1] + cost.operations as f32];
        !self.resources.charge(cost).exceeds(self.budget.allowance)
            && self.may_pass_on(front, frontal.summed - eliminated)
    }

    /// False if the parent cannot afford so many more `columns`. It would find that itself, but only after all its children.
    fn may_pass_on(&self, front: usize, columns: usize) -> bool {
        if columns == 0 {
            return true;
        }
        let up = self.tree.parent[front] as usize;
        let summed = self.tree.own(up).len() + columns + self.delayed[up].fetch_add(columns as u32, Relaxed) as usize;
        !self.added_cost(up, summed, summed).exceeds(self.budget.allowance)
    }

    /// Zeros for the fully summed columns, where their factors will stay.
    #[inline(always)]
    fn allocate(
        &self,
        fronts: Range<usize>,
        summed: usize,
        store: &mut Store<T>,
        threads: usize,
    ) -> Result<Frontal<T>> {
        let (kind, (own, planned)) = (self.analysis.kind, self.tree.shape(fronts.start));
        let height = summed + planned - own;
        let (len, shapes) = (trapezoid(summed, height), fronts.map(|front| self.tree.shape(front)));
        // A large front gets new pages, so those of small blocks that are gone must not count against the limit too.
        if self.disk.is_some() && kind.sides() * len * size_of::<T>() > TRIMS_FROM {
            memory::trim();
        }
        let expected = || match self.disk {
            Some(_) => PAGE / size_of::<T>(),
            None => kind.sides() * shapes.map(|(width, height)| trapezoid(width, height)).sum::<usize>(),
        };
        let sides = pair(store.take(kind.sides() * len, expected)?, len * (kind.sides() - 1), height);
        let frontal = Frontal { kind, own, summed, sides, threads: threads.min(height * height / GRAIN).max(1) };
        // SAFETY: these are the entries that were just taken.
        unsafe { frontal.clear(sides[0].start, kind.sides() * len) };
        Ok(frontal)
    }

    /// Sums the fully summed columns.
    #[inline(always)]
    unsafe fn assemble(
        &self,
        front: usize,
        frontal: &Frontal<T>,
        space: &mut Workspace<T>,
        threads: usize,
    ) -> Result<()> {
        let (own, first, sides) = (self.tree.own(front), self.rules.first, frontal.kind.sides());
        for side in 0..sides {
            let entries = (self.values.side(self.analysis, side), &self.analysis.sides[side].in_front[..]);
            let scales = [self.scales.of(1 - side), self.scales.of(side)];
            unsafe { frontal.add_entries(side, entries, first + own.start..first + own.end, scales) };
        }
        let mut next = own.len();
        for child in self.children(front) {
            let rows = self.rows_in_parent(child);
            unsafe {
                if !self.contribution(child).is_deferred {
                    frontal.add_summed_part(self.block_of(child, &mut space.stacks), rows, &mut space.map)?;
                }
                if let Some(OnHeap { delayed, slots, pending, .. }) = self.contribution(child).heap.as_deref_mut() {
                    let from = pair(delayed.as_mut_ptr(), delayed.len() / 2 * (sides - 1), slots.len() + rows.len());
                    frontal.add_delayed(from, rows, next..next + slots.len());
                    next += slots.len();
                    space.pending.try_grow(pending.len())?;
                    space.pending.append(pending);
                }
            }
        }
        if space.pending.is_empty() {
            return Ok(());
        }
        space.pending.iter_mut().for_each(|pending| pending.enter(frontal));
        let (columns, team) = (0..own.len(), (&self.resources.packs, threads));
        let receiver = Receiver { frontal, columns, sides: frontal.sides, team, disk: self.disk };
        unsafe { receiver.add_all(&space.pending, &mut space.read_back) }
    }

    /// Returns how many columns got a pivot. A root's pivots answer only to its own rows, not a Schur complement's.
    #[inline(always)]
    unsafe fn eliminate(
        &self,
        front: usize,
        frontal: &Frontal<T>,
        store: &mut Store<T>,
        space: &mut Workspace<T>,
        threads: usize,
    ) -> Result<usize> {
        let (height, is_root, first_pivot) =
            (frontal.height(), self.tree.is_root(front), store.pivots.len() - frontal.summed);
        if narrow_factor::suits::<T>(frontal.summed, height)
            && unsafe { narrow_factor::eliminate(frontal.sides, &mut store.pivots[first_pivot..], self.rules) }
        {
            return Ok(frontal.summed);
        }
        if space.columns.len() < 2 * height {
            space.columns = memory::zeroed(4 * height)?;
        }
        let (first, second) = space.columns.split_at_mut(height);
        let mut front = Front {
            sides: frontal.sides,
            pivots: &mut store.pivots[first_pivot..],
            tested: if is_root { frontal.summed } else { height },
            may_delay: !is_root && !self.rules.is_static,
            rules: self.rules,
            tally: &mut store.tally,
            work: [first, &mut second[..height]],
            packs: &self.resources.packs,
            threads,
        };
        unsafe { front.eliminate() }
    }

    /// Finds room for the contribution block of the first of `fronts`: on a stack, if its parent is among them.
    #[inline(always)]
    unsafe fn place_contribution(
        &self,
        fronts: Range<usize>,
        delayed: &[Pivot<T>],
        space: &mut Workspace<T>,
    ) -> Result<()> {
        let (contribution, passed) =
            (unsafe { self.contribution(fronts.start) }, self.tree.rows.span(fronts.start).len());
        let len = if contribution.is_deferred { 0 } else { self.analysis.kind.sides() * trapezoid(passed, passed) };
        let stacked = (self.tree.parent[fronts.start] as usize) < fronts.end && !contribution.is_deferred;
        if stacked {
            let (stack, top) =
                (&mut space.stacks[contribution.stack as usize], &mut space.tops[contribution.stack as usize]);
            (contribution.place, *top) = (*top, *top + len);
            if stack.len() < *top {
                stack.try_grow(*top - stack.len())?;
                stack.resize(*top, T::ZERO);
            }
        }
        if !delayed.is_empty() || (!stacked && passed > 0) {
            let (block, [now, most]) = (memory::with_capacity(if stacked { 0 } else { len })?, &self.resources.held);
            let bytes = block.capacity() * size_of::<T>();
            most.fetch_max(now.fetch_add(bytes, Relaxed) + bytes, Relaxed);
            let slots = memory::collect(delayed.iter().map(|pivot| pivot.slots[1]))?;
            contribution.heap = Some(memory::boxed(OnHeap { block, slots, ..OnHeap::default() })?);
        }
        Ok(())
    }

    /// The sides of the contribution block of a front, which is in `stacks` unless it is on the heap.
    #[inline]
    pub unsafe fn block_of(&self, front: usize, stacks: &mut [Vec<T>; 2]) -> [Columns<T>; 2] {
        let (contribution, height) = (unsafe { self.contribution(front) }, self.tree.rows.span(front).len());
        let start = match &mut contribution.heap {
            Some(heap) if heap.block.capacity() > 0 => heap.block.as_mut_ptr(),
            _ => stacks[contribution.stack as usize].as_mut_ptr().wrapping_add(contribution.place),
        };
        pair(start, trapezoid(height, height) * (self.analysis.kind.sides() - 1), height)
    }

    /// The contribution block is −L·D·U in the rows that are passed on, plus what the children have there.
    #[inline(always)]
    unsafe fn form_contribution(
        &self,
        front: usize,
        frontal: &Frontal<T>,
        pivots: &[Pivot<T>],
        space: &mut Workspace<T>,
        threads: usize,
    ) -> Result<()> {
        let block = unsafe { self.block_of(front, &mut space.stacks) };
        let (passed, team) = (frontal.summed..frontal.height(), (&self.resources.packs, threads));
        for (side, &target) in block.iter().enumerate().take(frontal.kind.sides()) {
            if pivots.is_empty() {
                unsafe { frontal.clear(target.start, trapezoid(target.height, target.height)) };
            }
            let update = Update {
                target: Target { columns: target, shift: frontal.summed, places: None },
                left: frontal.sides[side],
                right: frontal.sides[1 - side],
                pivots,
                first: 0,
                conjugate: frontal.kind.conjugates(),
                overwrite: true,
            };
            if narrow_factor::suits::<T>(pivots.len(), frontal.height()) {
                unsafe { narrow_factor::form_block(&update) };
            } else {
                unsafe { update.run(passed.clone(), team) }?;
            }
        }
        for child in self.children(front).filter(|&child| !unsafe { self.contribution(child) }.is_deferred) {
            unsafe {
                frontal.add_passed_part(self.block_of(child, &mut space.stacks), self.rows_in_parent(child), block)
            };
        }
        if !space.pending.is_empty() {
            let receiver = Receiver { frontal, columns: passed, sides: block, team, disk: self.disk };
            unsafe { receiver.add_all(&space.pending, &mut space.read_back) }?;
            space.pending.clear();
        }
        Ok(())
    }

    /// Leaves to the parent the updates that a contribution block would have summed.
    unsafe fn defer_contribution(
        &self,
        front: usize,
        frontal: &Frontal<T>,
        pivots: &[Pivot<T>],
        space: &mut Workspace<T>,
    ) -> Result<()> {
        let (in_parent, kind, height) = (self.rows_in_parent(front), frontal.kind, frontal.height());
        let mut all = memory::with_capacity(space.pending.len() + self.tree.children.of(front).len() + 1)?;
        for pending in space.pending.drain(..) {
            all.extend(pending.pass_on(frontal, in_parent)?);
        }
        for child in self.children(front).filter(|&child| !unsafe { self.contribution(child) }.is_deferred) {
            let (block, rows) = (unsafe { self.block_of(child, &mut space.stacks) }, self.rows_in_parent(child));
            all.extend(unsafe { Pending::of_block(block, rows, frontal, in_parent) }?);
        }
        if !pivots.is_empty() {
            // That is where the sides will be once the delayed columns have left.
            let sides = pair(frontal.sides[0].start, trapezoid(pivots.len(), height) * (kind.sides() - 1), height);
            all.push(Pending::of_factors(sides, pivots, in_parent)?);
        }
        unsafe { self.contribution(front) }.heap.as_mut().expect("a deferred contribution is on the heap").pending =
            all;
        Ok(())
    }

    #[inline(always)]
    unsafe fn release_children(&self, front: usize, space: &mut Workspace<T>) {
        for child in self.children(front).rev().map(|child| unsafe { self.contribution(child) }) {
            match child.heap.take().map(|heap| heap.block).filter(|block| block.capacity() > 0) {
                None if child.is_deferred => {}
                None => space.tops[child.stack as usize] = child.place,
                Some(block) => {
                    self.resources.held[0].fetch_sub(block.capacity() * size_of::<T>(), Relaxed);
                    memory::release(block);
                }
            }
        }
    }

    /// Moves the columns that got no pivot out of the factors, and returns the entries that this frees.
    #[inline(always)]
    unsafe fn delay_columns(&self, front: usize, frontal: &Frontal<T>, eliminated: usize) -> Result<usize> {
        let heap = unsafe { self.contribution(front) }.heap.as_mut();
        let Some(heap) = heap.filter(|_| eliminated < frontal.summed) else { return Ok(0) };
        let (sides, kept) = (&frontal.sides[..frontal.kind.sides()], trapezoid(eliminated, frontal.height()));
        let moved = trapezoid(frontal.summed, frontal.height()) - kept;
        heap.delayed = memory::with_capacity(sides.len() * moved)?;
        for (at, side) in sides.iter().enumerate() {
            // SAFETY: the delayed columns are the end of a side; what is kept closes up behind them.
            unsafe {
                heap.delayed.extend_from_slice(std::slice::from_raw_parts(side.start.add(kept), moved));
                sides[0].start.add(at * kept).copy_from(side.start, at * kept);
            }
        }
        Ok(heap.delayed.len())
    }
}
