//! The multifrontal method (Duff and Reid, 1983): each front gathers its entries of A and what its children
//! left over, eliminates what it can, and leaves the rest, its *contribution*, to its parent.
//!
//! A front's rows are its own unknowns, then those that its children delayed, then the rows that it passes on.

use super::analysis::Analysis;
use super::dense::eliminate::{Front, Rules};
use super::dense::update::{Packs, Update};
use super::dense::{Columns, Pivot, trapezoid};
use super::factor::{Factored, Store};
use super::order::graph::NONE;
use super::schedule::Schedule;
use super::tree::operations;
use super::values::Values;
use crate::error::{Result, ensure};
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use num_traits::Float;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A larger contribution has a block of its own, which goes back to the system as soon as it is used.
const STACKED_BYTES: usize = 4 << 20;
/// The entries that are worth a thread when they are only moved.
const GRAIN: usize = 1 << 15;

/// What a front leaves to its parent.
#[derive(Default)]
struct Leftover<T> {
    /// The contribution is on this stack at this place, unless it has a block.
    stack: usize,
    place: usize,
    rare: Option<Box<Rare<T>>>,
    /// The unknowns of its subtree, and the operations that delayed pivots added there.
    unknowns: u32,
    added: f32,
}

#[derive(Default)]
struct Rare<T> {
    block: Vec<T>,
    /// The columns that were not eliminated, for each side, and their positions.
    delayed: Vec<T>,
    slots: Vec<u32>,
}

#[derive(Default)]
struct Workspace<T> {
    /// A front builds its contribution on one stack while its children's are on the other.
    stacks: [Vec<T>; 2],
    tops: [usize; 2],
    columns: Vec<T>,
    packs: Packs<T>,
    map: Vec<u32>,
}

pub struct Job<'a, T: Scalar> {
    analysis: &'a Analysis,
    values: &'a Values<T>,
    rules: &'a Rules<'a, T>,
    leftovers: SharedSlice<'a, Leftover<T>>,
    schur: SharedSlice<'a, T>,
    factor_schur: bool,
    /// The operations that delayed pivots have added.
    added: AtomicU64,
    allowance: f64,
    /// Whether the allowance is sure, or likely, to be exceeded.
    too_dear: AtomicBool,
    /// The bytes in contributions' own blocks, now and at most.
    held: [AtomicUsize; 2],
}

impl<T: Scalar> Job<'_, T> {
    /// Fills `stores`. Returns the peak of the work space, or `None` if delays are set to add more than `allowance` operations.
    #[expect(clippy::too_many_arguments)]
    pub fn run(
        analysis: &Analysis,
        values: &Values<T>,
        rules: &Rules<'_, T>,
        schedule: &Schedule,
        stores: &mut [Store<T>],
        schur: &mut Vec<T>,
        factor_schur: bool,
        allowance: f64,
    ) -> Result<Option<usize>> {
        let tree = &analysis.tree;
        let mut leftovers = memory::collect((0..tree.len()).map(|_| Leftover::default()))?;
        for (front, &up) in tree.parent.iter().enumerate().rev().filter(|pair| *pair.1 != NONE) {
            leftovers[front].stack = 1 - leftovers[up as usize].stack;
        }
        *schur = memory::zeroed(analysis.choices.schur.pow(2))?;
        let (leftovers, schur, stores) =
            (SharedSlice::new(&mut leftovers), SharedSlice::new(schur), SharedSlice::new(stores));
        let job = Job {
            analysis,
            values,
            rules,
            leftovers,
            schur,
            factor_schur,
            added: 0.into(),
            allowance,
            too_dear: false.into(),
            held: [0.into(), 0.into()],
        };
        let (spaces, failed) = (Mutex::new(Vec::<Workspace<T>>::new()), AtomicBool::new(false));
        let too_dear = || job.too_dear.load(Relaxed);
        schedule.run(true, |task, threads| {
            // SAFETY: each task has a store of its own.
            let (fronts, store) = (schedule.tasks[task].clone(), unsafe { stores.item(task) });
            let mut space = pool::lock(&spaces).pop().unwrap_or_default();
            store.fronts.try_grow(fronts.len())?;
            store.pivots.try_grow(tree.own(fronts.end - 1).end - tree.own(fronts.start).start)?;
            let outcome = fronts.clone().take_while(|_| !failed.load(Relaxed) && !too_dear()).try_for_each(|front| {
                // SAFETY: the schedule has finished the children, and gives this front to no other task.
                unsafe { job.front(front..fronts.end, store, &mut space, threads) }
            });
            failed.fetch_or(outcome.is_err(), Relaxed);
            outcome.and(pool::lock(&spaces).try_push(space))
        })?;
        let stacks: usize =
            pool::lock(&spaces).iter().flat_map(|space| &space.stacks).map(|stack| size_of_val(&stack[..])).sum();
        Ok((!too_dear()).then(|| stacks + job.held[1].load(Relaxed)))
    }

    /// Factors the first of `fronts`, which are the rest of a task.
    unsafe fn front(
        &self,
        fronts: Range<usize>,
        store: &mut Store<T>,
        space: &mut Workspace<T>,
        threads: usize,
    ) -> Result<()> {
        let (front, tree, kind) = (fronts.start, &self.analysis.tree, self.analysis.kind);
        // SAFETY: no other task uses this front's leftovers, or its children's.
        let leftover = |front: u32| unsafe { self.leftovers.item(front as usize) };
        let (children, first_pivot, (own, planned)) = (tree.children.of(front), store.pivots.len(), tree.shape(front));
        let delayed =
            children.iter().flat_map(|&child| &leftover(child).rare).flat_map(|rare| rare.slots.iter().copied());
        store.pivots.try_grow(own)?;
        store.pivots.extend(tree.own(front).map(|slot| Pivot { slots: [slot as u32; 2], ..Pivot::default() }));
        delayed
            .into_iter()
            .try_for_each(|slot| store.pivots.try_push(Pivot { slots: [slot; 2], ..Pivot::default() }))?;
        let (summed, passed) = (store.pivots.len() - first_pivot, planned - own);
        let (height, len) = (summed + passed, trapezoid(summed, summed + passed));
        let expected = || {
            kind.sides()
                * fronts
                    .clone()
                    .map(|front| tree.shape(front))
                    .map(|(width, height)| trapezoid(width, height))
                    .sum::<usize>()
        };
        let sides = pair(store.take(kind.sides() * len, expected)?, len * (kind.sides() - 1), height);
        let shape = Shape { own, summed, sides, threads: threads.min(height * height / GRAIN).max(1) };
        unsafe {
            shape.clear(sides[0].start, kind.sides() * len);
            self.add_entries(front, &shape);
            let mut next = own;
            for &child in children {
                self.add_contribution(child, &shape, None, space)?;
                next += self.add_delayed(child, &shape, next);
            }
        }
        let is_schur = front == tree.interior();
        if is_schur {
            unsafe { self.copy_schur(sides) };
            if !self.factor_schur {
                store.pivots.truncate(first_pivot);
                return Ok(());
            }
        }

        if space.columns.len() < 2 * height {
            space.columns = memory::zeroed(4 * height)?;
        }
        let (first, second) = space.columns.split_at_mut(height);
        let last_chance = passed == 0 || front + 1 >= tree.interior() && tree.has_schur;
        let (pivots, tally, tested) =
            (&mut store.pivots[first_pivot..], &mut store.tally, if last_chance { summed } else { height });
        let work = [first, &mut second[..height]];
        let eliminated = unsafe {
            Front { sides, pivots, tested, rules: self.rules, tally, work, packs: &mut space.packs, threads }
                .eliminate()
        }?;
        ensure!(
            tally.indefinite_at.is_none() && (eliminated == summed || !last_chance),
            Numerical,
            "the factors overflow"
        );
        let (each, left) = (trapezoid(passed, passed), leftover(front as u32));
        (left.unknowns, left.added) = children
            .iter()
            .fold((own as u32, 0.0), |sum, &child| (sum.0 + leftover(child).unknowns, sum.1 + leftover(child).added));
        if summed != own || eliminated != own {
            let moved = (16 * (height * height - planned * planned) + 8 * (summed - eliminated) * height) as f64;
            let added = (operations((eliminated, height)) - operations((own, planned)) + moved).max(0.0) as u64;
            left.added += added as f32;
            // Delays pile up towards the root, so a subtree that is well over its share speaks for the whole.
            let share = 0.02 + 1.5 * f64::from(left.unknowns) / self.analysis.order() as f64;
            let total = self.added.fetch_add(added, Relaxed) + added;
            if total as f64 > self.allowance || f64::from(left.added) > share * self.allowance {
                self.too_dear.store(true, Relaxed);
            }
        }

        let stacked =
            (tree.parent[front] as usize) < fronts.end && kind.sides() * each * size_of::<T>() <= STACKED_BYTES;
        if stacked {
            let (stack, top) = (&mut space.stacks[left.stack], &mut space.tops[left.stack]);
            (left.place, *top) = (*top, *top + kind.sides() * each);
            if stack.len() < *top {
                stack.try_grow(*top - stack.len())?;
                stack.resize(*top, T::ZERO);
            }
        }
        if eliminated < summed || (!stacked && passed > 0) {
            let block = memory::with_capacity(if stacked { 0 } else { kind.sides() * each })?;
            let bytes = block.capacity() * size_of::<T>();
            self.held[1].fetch_max(self.held[0].fetch_add(bytes, Relaxed) + bytes, Relaxed);
            let slots = memory::collect(pivots[eliminated..].iter().map(|pivot| pivot.slots[1]))?;
            left.rare = Some(memory::boxed(Rare { block, delayed: Vec::new(), slots })?);
        }
        let contribution = self.contribution(front as u32, space);
        unsafe {
            for side in 0..kind.sides() {
                let (target, left, right, conjugate) =
                    (contribution[side], sides[side], sides[1 - side], kind.conjugates());
                if eliminated == 0 {
                    shape.clear(target.start, each);
                }
                Update {
                    target,
                    shift: summed,
                    columns: summed..height,
                    left,
                    right,
                    pivots,
                    applied: 0..eliminated,
                    conjugate,
                    overwrite: true,
                }
                .run(&mut space.packs, threads)?;
            }
            children.iter().try_for_each(|&child| self.add_contribution(child, &shape, Some(contribution), space))?;
        }
        for child in children.iter().rev().map(|&child| leftover(child)) {
            match child.rare.take().map(|rare| rare.block).filter(|block| block.capacity() > 0) {
                None => space.tops[child.stack] = child.place,
                Some(block) => {
                    self.held[0].fetch_sub(block.capacity() * size_of::<T>(), Relaxed);
                    memory::release(block);
                }
            }
        }

        if let Some(rare) = left.rare.as_mut().filter(|_| eliminated < summed) {
            let kept = trapezoid(eliminated, height);
            rare.delayed = memory::with_capacity(kind.sides() * (len - kept))?;
            for (at, side) in sides[..kind.sides()].iter().enumerate() {
                // SAFETY: the delayed columns are the end of a side; what is kept closes up behind them.
                unsafe {
                    rare.delayed.extend_from_slice(std::slice::from_raw_parts(side.start.add(kept), len - kept));
                    sides[0].start.add(at * kept).copy_from(side.start, at * kept);
                }
            }
            store.give_back(rare.delayed.len());
        }
        store.fronts.push(Factored { lower: sides[0], summed: summed as u32, eliminated: eliminated as u32 });
        Ok(())
    }

    /// The sides of the contribution of a front.
    #[inline]
    fn contribution(&self, front: u32, space: &mut Workspace<T>) -> [Columns<T>; 2] {
        // SAFETY: only the task of the front, or later of its parent, asks.
        let (left, height) =
            (unsafe { self.leftovers.item(front as usize) }, self.analysis.tree.rows.span(front as usize).len());
        let start = match &mut left.rare {
            Some(rare) if rare.block.capacity() > 0 => rare.block.as_mut_ptr(),
            _ => space.stacks[left.stack].as_mut_ptr().wrapping_add(left.place),
        };
        pair(start, trapezoid(height, height) * (self.analysis.kind.sides() - 1), height)
    }

    unsafe fn add_entries(&self, front: usize, shape: &Shape<T>) {
        for (at, side) in self.analysis.sides.iter().enumerate() {
            let (along, across, values) = (self.values.scales(1 - at), self.values.scales(at), &self.values.sides[at]);
            for (column, j) in self.analysis.tree.own(front).enumerate() {
                let (span, to) = (side.entries.span(j), shape.sides[at].at(0, column));
                for ((&i, &row), value) in
                    side.entries.of(j).iter().zip(&side.in_front[span.clone()]).zip(&values[span])
                {
                    unsafe { *to.wrapping_add(shape.row(row)) += value.scaled(along[j]).scaled(across[i as usize]) };
                }
            }
        }
    }

    /// Adds those columns of a child's contribution that are fully summed here, or else the others, to `passed`.
    unsafe fn add_contribution(
        &self,
        child: u32,
        shape: &Shape<T>,
        passed: Option<[Columns<T>; 2]>,
        space: &mut Workspace<T>,
    ) -> Result<()> {
        let (tree, from) = (&self.analysis.tree, self.contribution(child, space));
        let mut rows = &tree.in_parent[tree.rows.span(child as usize)];
        let split = rows.partition_point(|&row| (row as usize) < shape.own);
        let (columns, to, shift) = passed.map_or((0..split, shape.sides, 0), |to| (split..rows.len(), to, shape.own));
        if passed.is_none() && shape.summed > shape.own {
            space.map.clear();
            space.map.try_grow(rows.len())?;
            space.map.extend(rows.iter().map(|&row| shape.row(row) as u32));
            rows = &space.map;
        }
        let parts = shape.threads.min(columns.len() * (rows.len() - columns.start) / GRAIN).max(1);
        pool::run(parts, |part| {
            for side in 0..self.analysis.kind.sides() {
                for j in (columns.start + part..columns.end).step_by(parts) {
                    let target = to[side].at(0, rows[j] as usize - shift).wrapping_sub(shift);
                    // SAFETY: each column of the child has a column of its own here.
                    unsafe { scatter(from[side].at(j, j), &rows[j..], target) };
                }
            }
        });
        Ok(())
    }

    /// Adds the columns that a child delayed, as the columns from `first`, and returns their number.
    unsafe fn add_delayed(&self, child: u32, shape: &Shape<T>, first: usize) -> usize {
        // SAFETY: the child is finished, and only its parent looks at it.
        let Some(rare) = &mut unsafe { self.leftovers.item(child as usize) }.rare else { return 0 };
        let (tree, kind, count) = (&self.analysis.tree, self.analysis.kind, rare.slots.len());
        let rows = &tree.in_parent[tree.rows.span(child as usize)];
        let from = pair(rare.delayed.as_mut_ptr(), rare.delayed.len() / 2 * (kind.sides() - 1), count + rows.len());
        for (side, j) in (0..kind.sides()).flat_map(|side| (0..count).map(move |j| (side, j))) {
            for (i, row) in (j..).zip((first + j..first + count).chain(rows.iter().map(|&row| shape.row(row)))) {
                unsafe {
                    let value = *from[side].at(i, j);
                    if row >= first + j {
                        *shape.sides[side].at(row, first + j) += value;
                    } else {
                        *shape.sides[1 - side].at(first + j, row) += value.conj_if(kind.conjugates());
                    }
                }
            }
        }
        count
    }

    unsafe fn copy_schur(&self, sides: [Columns<T>; 2]) {
        let (size, conjugate) = (sides[0].height, self.analysis.kind.conjugates());
        let [rows, columns] = [0, 1].map(|side| &self.values.scales(side)[self.analysis.order() - size..]);
        // SAFETY: only the last front writes it.
        for (i, row) in unsafe { self.schur.part(0..size * size) }.chunks_mut(size).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                let scaled =
                    unsafe { if i >= j { *sides[0].at(i, j) } else { (*sides[1].at(j, i)).conj_if(conjugate) } };
                *entry = scaled.scaled(rows[i].recip()).scaled(columns[j].recip());
            }
        }
    }
}

/// Two sides, `apart` entries from each other.
#[inline(always)]
pub fn pair<T>(start: *mut T, apart: usize, height: usize) -> [Columns<T>; 2] {
    [Columns { start, height }, Columns { start: start.wrapping_add(apart), height }]
}

/// `to[rows[k]] += from[k]`, where `rows` rise. Runs of consecutive rows go a vector at a time.
#[inline(always)]
unsafe fn scatter<T: Scalar>(from: *const T, rows: &[u32], to: *mut T) {
    const RUN: usize = 4;
    let (chunks, rest) = rows.as_chunks::<RUN>();
    unsafe {
        for (at, rows) in chunks.iter().enumerate() {
            let values = *from.add(at * RUN).cast::<[T; RUN]>();
            if rows[RUN - 1] - rows[0] == RUN as u32 - 1 {
                let to = &mut *to.wrapping_add(rows[0] as usize).cast::<[T; RUN]>();
                *to = std::array::from_fn(|k| to[k] + values[k]);
            } else {
                (0..RUN).for_each(|k| *to.wrapping_add(rows[k] as usize) += values[k]);
            }
        }
        (chunks.len() * RUN..).zip(rest).for_each(|(at, &row)| *to.wrapping_add(row as usize) += *from.add(at));
    }
}

/// The fully summed columns of a front that is being assembled.
struct Shape<T> {
    own: usize,
    summed: usize,
    sides: [Columns<T>; 2],
    threads: usize,
}

impl<T: Scalar> Shape<T> {
    /// Where a row of the analysis is, now that delayed ones come between.
    #[inline(always)]
    fn row(&self, planned: u32) -> usize {
        planned as usize + if planned as usize >= self.own { self.summed - self.own } else { 0 }
    }

    unsafe fn clear(&self, start: *mut T, len: usize) {
        let (all, each) = (Columns { start, height: len }, len.div_ceil(self.threads));
        // SAFETY: each part clears entries of its own.
        pool::run(self.threads, |part| unsafe {
            all.at(part * each, 0).write_bytes(0, len.saturating_sub(part * each).min(each))
        });
    }
}
