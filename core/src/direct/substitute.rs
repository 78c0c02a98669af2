//! Forward and back substitution through the fronts, on a block of vectors stored by rows.
//!
//! # Safety
//! Every `unsafe fn` here needs the fronts that come before its own in the pass to be finished, no other task to have
//! its own, and work space for the tallest of them.

use super::dense::divide::{Divide, divide_by};
use super::dense::{Columns, sweep, trapezoid};
use super::disk::{Disk, PAGE, Window};
use super::forest::{Forest, Routes};
use super::kind::Kind;
use super::narrow_run::{Down, Run, Up, is_narrow};
use super::order::graph::NONE;
use super::store::{Factored, Store};
use super::tree::Tree;
use super::vectors::{Width, by_width};
use crate::error::Result;
use crate::kernel::simd::Variant;
use crate::runtime::aligned::Aligned;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;

pub struct Substitution<'a, T: Scalar> {
    pub kind: Kind,
    pub tree: &'a Tree,
    pub forest: &'a Forest<T>,
    /// Whether L and U change places.
    pub transposed: bool,
    /// The entries in a row of the vectors.
    pub width: usize,
    pub variant: Variant,
    pub disk: Option<&'a Disk>,
    /// The fronts to visit on the way up, and on the way down, unless that is all of them.
    pub visited: [Option<&'a [bool]>; 2],
}

/// What one task works with.
struct Task<'a, T> {
    number: usize,
    threads: usize,
    backward: bool,
    store: &'a Store<T>,
    /// Whether each of its fronts is visited, unless all are.
    visited: Option<&'a [bool]>,
    window: Option<Window<'a, T>>,
    /// Room for the rows of its tallest front.
    w: &'a mut [T],
}

impl<T> Task<'_, T> {
    #[inline(always)]
    fn skips(&self, at: usize) -> bool {
        self.visited.is_some_and(|visited| !visited[at])
    }
}

/// The steps of a pass from the leaves up.
#[derive(Clone, Copy)]
struct Ascent<'a, 'b, T> {
    y: &'a SharedSlice<'b, T>,
    buffers: &'a SharedSlice<'b, T>,
    lower: bool,
    divide: Divide,
}

#[inline(always)]
fn add<T: Scalar>(to: &mut [T], from: &[T]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to += from);
}

impl<T: Scalar> Substitution<'_, T> {
    /// Runs `work` for each task that has a front to visit.
    fn pass(&self, backward: bool, work: &(dyn Fn(&mut Task<'_, T>) -> Result<()> + Sync)) -> Result<()> {
        self.forest.schedule.run_pass(self.width * size_of::<T>(), !backward, &|number, threads| {
            let (fronts, store) = (self.forest.schedule.tasks[number].clone(), &self.forest.stores[number]);
            let visited = self.visited[usize::from(backward)].map(|visited| &visited[fronts]);
            if visited.is_some_and(|visited| !visited.contains(&true)) {
                return Ok(());
            }
            let window = self.disk.map(|disk| Window::new(disk, backward));
            let w = &mut Aligned::new(store.tallest * self.width, memory::zeroed)?;
            work(&mut Task { number, threads, backward, store, visited, window, w })
        })
    }

    /// Y ← D⁻¹·L⁻¹·Y, with L only if `lower`. The interior also brings the rows of a Schur complement up to date.
    pub fn up(&self, y: &mut [T], lower: bool, divide: Divide) -> Result<()> {
        let (Forest { schedule, routes, .. }, width) = (self.forest, self.width);
        let mut buffers = Aligned::new(routes.buffers[schedule.tasks.len()] * width, memory::zeroed)?;
        let ascent = Ascent { y: &SharedSlice::new(y), buffers: &SharedSlice::new(&mut buffers), lower, divide };
        // SAFETY: a task uses the rows of its subtrees, which no task beside it has, and its own and its children's buffers.
        self.pass(false, &|task| unsafe { by_width!(width, self.task_up(task, ascent)) })?;
        for (span, _) in routes.buffers.windows(2).zip(&schedule.parent).filter(|task| lower && *task.1 == NONE) {
            let border = y.len() - (span[1] - span[0]) * width;
            add(&mut y[border..], &buffers[span[0] * width..]);
        }
        Ok(())
    }

    /// Y ← U⁻¹·Y
    pub fn down(&self, y: &mut [T]) -> Result<()> {
        let y = SharedSlice::new(y);
        // SAFETY: a front writes its fully summed rows, and reads those of fronts that are finished.
        self.pass(true, &|task| unsafe { by_width!(self.width, self.task_down(task, &y)) })
    }

    /// The side of a front that a pass uses.
    #[inline(always)]
    fn side(&self, front: &Factored<T>, backward: bool) -> Columns<T> {
        front.sides(self.kind)[usize::from(backward != self.transposed)]
    }

    /// Solves with front `at` of the task, whose rows are in its work space.
    #[inline(always)]
    unsafe fn solve(&self, task: &mut Task<'_, T>, at: usize) -> Result<()> {
        let (front, backward) = (&task.store.fronts[at], task.backward);
        // Uᵀ is conj(L) for a Hermitian matrix, and Lᴴ·x = y is Lᵀ·conj(x) = conj(y).
        let conjugate = T::IS_COMPLEX && backward && self.kind.conjugates();
        if conjugate {
            task.w[..front.lower.height * self.width].iter_mut().for_each(|entry| *entry = entry.conj());
        }
        let (w, threads) = (task.w.as_mut_ptr(), task.threads);
        let sweep = |l: Columns<T>, columns: Range<usize>| unsafe {
            sweep::solve(
                self.variant,
                l,
                columns.len(),
                backward,
                w.add(columns.start * self.width),
                self.width,
                threads,
            )
        };
        match &mut task.window {
            None => sweep(self.side(front, backward), 0..front.eliminated as usize),
            Some(window) => {
                let side = (self.kind.sides() - 1) * usize::from(backward != self.transposed);
                by_panels(front, (window, task.store.offsets[at] + side * front.side_len()), backward, &sweep)?
            }
        }
        if conjugate {
            task.w[..front.summed as usize * self.width].iter_mut().for_each(|entry| *entry = entry.conj());
        }
        Ok(())
    }

    #[inline(always)]
    unsafe fn task_up(&self, block: impl Width, task: &mut Task<'_, T>, ascent: Ascent<'_, '_, T>) -> Result<()> {
        let (Forest { schedule, routes, .. }, Ascent { y, buffers, lower, divide }) = (self.forest, ascent);
        let buffer = |task: usize| unsafe {
            buffers.part(routes.buffers[task] * block.get()..routes.buffers[task + 1] * block.get())
        };
        let (bases, store) = ([y.start(), buffer(task.number).as_mut_ptr()], task.store);
        let address = |target: u32| {
            bases[usize::from(target >= Routes::IN_BUFFER)]
                .wrapping_add((target & !Routes::IN_BUFFER) as usize * block.get())
        };
        let row = |target: u32| unsafe { std::slice::from_raw_parts_mut(address(target), block.get()) };
        let (first, entering) = (schedule.tasks[task.number].start, usize::from(self.transposed || !lower));
        let run = self.run(task, routes.targets(self.tree), entering);
        let targets_of = |at: usize| &run.passed[self.tree.rows.span(first + at)];
        for &child in schedule.children.of(task.number).iter().filter(|_| lower) {
            let targets = self.tree.own(first).map(|i| i as u32).chain(targets_of(0).iter().copied());
            targets
                .zip(buffer(child as usize).chunks_exact(block.get()))
                .for_each(|(target, from)| add(row(target), from));
        }
        let mut left = 0..store.fronts.len();
        while let Some(at) = left.next() {
            let front = &store.fronts[at];
            if task.skips(at) || (front.eliminated == 0 && self.kind != Kind::General) {
                continue;
            }
            if block.get() == 1 && lower && self.disk.is_none() && is_narrow(front) {
                let mut fronts = at..if task.visited.is_some() { at + 1 } else { left.end };
                unsafe { self.variant.run(Up { run, left: &mut fronts, bases, divide }) };
                left.start = fronts.start;
                continue;
            }
            let (pivots, targets) = (&store.pivots[front.pivots()], targets_of(at));
            if self.disk.is_none() {
                run.announce(front, front.eliminated as usize, 1);
            }
            let (summed, passed) =
                (0..pivots.len() * block.get(), pivots.len() * block.get()..front.lower.height * block.get());
            pivots
                .iter()
                .zip(task.w.chunks_exact_mut(block.get()))
                .for_each(|(pivot, w)| w.copy_from_slice(row(pivot.slots[entering])));
            if lower {
                task.w[passed.clone()].fill(T::ZERO);
                unsafe { self.solve(task, at) }?;
                targets.iter().zip(task.w[passed].chunks_exact(block.get())).for_each(|(&to, from)| add(row(to), from));
            }
            let w = &mut task.w[summed];
            divide_by(&pivots[..front.eliminated as usize], divide, w, block.get());
            pivots
                .iter()
                .zip(w.chunks_exact(block.get()))
                .for_each(|(pivot, w)| row(pivot.slots[1]).copy_from_slice(w));
        }
        Ok(())
    }

    #[inline(always)]
    unsafe fn task_down(&self, block: impl Width, task: &mut Task<'_, T>, y: &SharedSlice<'_, T>) -> Result<()> {
        let (first, store) = (self.forest.schedule.tasks[task.number].start, task.store);
        let (leaving, y) = (usize::from(!self.transposed), y.start());
        let address = |slot: u32| y.wrapping_add(slot as usize * block.get());
        let row = |slot: u32| unsafe { std::slice::from_raw_parts(address(slot), block.get()) };
        let (run, mut left) = (self.run(task, &self.tree.rows.items, leaving), 0..store.fronts.len());
        while let Some(at) = left.next_back() {
            let front = &store.fronts[at];
            if task.skips(at) || (front.eliminated == 0 && self.kind != Kind::General) {
                continue;
            }
            if block.get() == 1 && self.disk.is_none() && is_narrow(front) {
                let mut fronts = if task.visited.is_some() { at } else { 0 }..at + 1;
                unsafe { self.variant.run(Down { run, left: &mut fronts, y, conjugate: self.kind.conjugates() }) };
                left.end = fronts.end;
                continue;
            }
            let (pivots, rows) = (&store.pivots[front.pivots()], self.tree.rows.of(first + at));
            if self.disk.is_none() {
                run.announce(front, front.eliminated as usize, -1);
            }
            let (summed, passed) = task.w.split_at_mut(pivots.len() * block.get());
            pivots
                .iter()
                .zip(summed.chunks_exact_mut(block.get()))
                .for_each(|(pivot, w)| w.copy_from_slice(row(pivot.slots[1])));
            rows.iter().zip(passed.chunks_exact_mut(block.get())).for_each(|(&slot, w)| w.copy_from_slice(row(slot)));
            unsafe {
                self.solve(task, at)?;
                for (pivot, w) in pivots.iter().zip(task.w.chunks_exact(block.get())) {
                    address(pivot.slots[leaving]).copy_from_nonoverlapping(w.as_ptr(), block.get());
                }
            }
        }
        Ok(())
    }

    /// The fronts of a task for the narrow kernels.
    #[inline(always)]
    fn run<'b>(&'b self, task: &Task<'b, T>, passed: &'b [u32], slot: usize) -> Run<'b, T> {
        let starts = &self.tree.rows.start[self.forest.schedule.tasks[task.number].clone()];
        let second_side = self.kind == Kind::General && task.backward != self.transposed;
        Run { store: task.store, starts, passed, second_side, slot, sides: self.kind.sides() }
    }
}

/// Reads the side of a front that starts at `offset` in the file, a few columns at a time, and gives each such trapezoid
/// to `sweep` with the numbers of its columns.
#[inline(never)]
fn by_panels<T: Scalar>(
    front: &Factored<T>,
    (window, offset): (&mut Window<'_, T>, usize),
    backward: bool,
    sweep: &dyn Fn(Columns<T>, Range<usize>),
) -> Result<()> {
    let (width, height) = (front.eliminated as usize, front.lower.height);
    let each = (PAGE / (height * size_of::<T>())).max(1).next_multiple_of(8);
    let mut firsts = (0..width).step_by(each);
    while let Some(first) = if backward { firsts.next_back() } else { firsts.next() } {
        let (columns, before) = (first..width.min(first + each), trapezoid(first, height));
        let start = window.fetch(offset + before, trapezoid(columns.end, height) - before)?;
        sweep(Columns { start, height: height - first }, columns);
    }
    Ok(())
}
