//! Forward and back substitution through the fronts, on a block of vectors stored by rows.
//!
//! # Safety
//! Every `unsafe fn` here needs the fronts that come before its own in the pass to be finished, no other task to have
//! its own, and work space for the tallest of them.

use super::dense::{Pivot, pair, sweep, trapezoid};
use super::forest::{Factored, Forest};
use super::kind::Kind;
use super::tree::Tree;
use super::vectors::by_width;
use crate::error::Result;
use crate::kernel::simd::{Variant, prefetch};
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use num_traits::Float;

/// What is divided out after L, on the way up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Divide {
    Nothing,
    /// √D, of a definite matrix.
    Root,
    Diagonal,
}

pub struct Substitution<'a, T: Scalar> {
    pub kind: Kind,
    pub tree: &'a Tree,
    pub forest: &'a Forest<T>,
    /// Whether L and U change places.
    pub transposed: bool,
    /// The entries in a row of the vectors.
    pub width: usize,
    pub variant: Variant,
}

/// The steps of a pass from the leaves up.
#[derive(Clone, Copy)]
struct Ascent<'a, 'b, T> {
    y: &'a SharedSlice<'b, T>,
    stacks: &'a SharedSlice<'b, T>,
    lower: bool,
    divide: Divide,
}

#[inline(always)]
fn add<T: Scalar>(to: &mut [T], from: &[T]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to += from);
}

impl<T: Scalar> Substitution<'_, T> {
    fn work_space(&self, task: usize) -> Result<Vec<T>> {
        let heights = self.forest.stores[task].fronts.iter().map(|front| front.lower.height);
        memory::zeroed(heights.max().unwrap_or(0) * self.width)
    }

    /// Y ← D⁻¹·L⁻¹·Y, with L only if `lower`. The interior also brings the rows of a Schur complement up to date.
    pub fn up(&self, y: &mut [T], lower: bool, divide: Divide) -> Result<()> {
        let (Forest { schedule, stacks, .. }, tree, width) = (self.forest, self.tree, self.width);
        let mut left = memory::zeroed(stacks.rows * width)?;
        let ascent = Ascent { y: &SharedSlice::new(y), stacks: &SharedSlice::new(&mut left), lower, divide };
        schedule.run(true, |task, threads| {
            let mut w = self.work_space(task)?;
            // SAFETY: a front uses its fully summed rows, which no front beside it has, and its children's stacks.
            unsafe { by_width!(width, self.task_up(task, threads, ascent, &mut w)) };
            Ok(())
        })?;
        let is_interior = schedule.tasks.first().is_some_and(|task| task.start < tree.interior);
        for front in tree.border_children().filter(|_| lower && is_interior) {
            for (&i, from) in tree.rows.of(front).iter().zip(left[stacks.place[front] * width..].chunks(width)) {
                add(&mut y[i as usize * width..], from);
            }
        }
        Ok(())
    }

    /// Y ← U⁻¹·Y
    pub fn down(&self, y: &mut [T]) -> Result<()> {
        let y = SharedSlice::new(y);
        self.forest.schedule.run(false, |task, threads| {
            let mut w = self.work_space(task)?;
            // SAFETY: a front writes its fully summed rows, and reads those of fronts that are finished.
            unsafe { by_width!(self.width, self.task_down(task, threads, &y, &mut w)) };
            Ok(())
        })
    }

    #[inline(always)]
    unsafe fn solve(&self, front: &Factored<T>, backward: bool, w: &mut [T], threads: usize) {
        let (width, height) = (front.eliminated as usize, front.lower.height);
        let sides = pair(front.lower.start, trapezoid(width, height) * (self.kind.sides() - 1), height);
        // Uᵀ is conj(L) for a Hermitian matrix, and Lᴴ·x = y is Lᵀ·conj(x) = conj(y).
        let conjugate = T::IS_COMPLEX && backward && self.kind.conjugates();
        if conjugate {
            w.iter_mut().for_each(|entry| *entry = entry.conj());
        }
        unsafe {
            sweep::solve(
                self.variant,
                sides[usize::from(backward != self.transposed)],
                width,
                backward,
                w.as_mut_ptr(),
                self.width,
                threads,
            )
        };
        if conjugate {
            w[..front.summed as usize * self.width].iter_mut().for_each(|entry| *entry = entry.conj());
        }
    }

    /// Asks for the start of a front that is needed soon. The hardware finds the rest of a large one.
    #[inline(always)]
    fn announce(&self, front: Option<&Factored<T>>, backward: bool) {
        if let Some(front) = front {
            let len = trapezoid(front.eliminated as usize, front.lower.height);
            let start = front.lower.start.wrapping_add(if backward != self.transposed {
                len * (self.kind.sides() - 1)
            } else {
                0
            });
            let (bytes, most) = (len * size_of::<T>(), 4096);
            let skipped = if backward { bytes.saturating_sub(most) } else { 0 };
            (0..bytes.min(most) / 64 + 1).for_each(|line| prefetch(start.wrapping_byte_add(skipped + 64 * line)));
        }
    }

    #[inline(always)]
    unsafe fn task_up(&self, block: usize, task: usize, threads: usize, ascent: Ascent<'_, '_, T>, w: &mut [T]) {
        let (tree, place, store) = (self.tree, &self.forest.stacks.place, &self.forest.stores[task]);
        let Ascent { y, stacks, lower, divide } = ascent;
        let row = |slot: usize| unsafe { y.part(slot * block..(slot + 1) * block) };
        let left = |front: usize| unsafe {
            stacks.part(place[front] * block..(place[front] + tree.rows.span(front).len()) * block)
        };
        for (at, (number, (front, pivots))) in self.forest.schedule.tasks[task].clone().zip(store.each()).enumerate() {
            let (own, summed, w) = (tree.own(number), pivots.len(), &mut w[..front.lower.height * block]);
            if lower {
                w.iter_mut().skip(summed * block).for_each(|entry| *entry = T::ZERO);
                for child in tree.children_within(number).iter().map(|&child| child as usize) {
                    for (&i, from) in tree.in_parent[tree.rows.span(child)].iter().zip(left(child).chunks_exact(block))
                    {
                        match (i as usize).checked_sub(own.len()) {
                            None => add(row(own.start + i as usize), from),
                            Some(passed) => add(&mut w[(summed + passed) * block..][..block], from),
                        }
                    }
                }
            }
            self.announce(store.fronts.get(at + 2), false);
            for (pivot, w) in pivots.iter().zip(w.chunks_exact_mut(block)) {
                w.copy_from_slice(row(pivot.slots[usize::from(self.transposed || !lower)] as usize));
            }
            if lower {
                unsafe { self.solve(front, false, w, threads) };
                left(number).copy_from_slice(&w[summed * block..]);
            }
            if divide != Divide::Nothing {
                divide_by(&pivots[..front.eliminated as usize], divide, w, block);
            }
            for (pivot, w) in pivots.iter().zip(w.chunks_exact(block)) {
                row(pivot.slots[1] as usize).copy_from_slice(w);
            }
        }
    }

    #[inline(always)]
    unsafe fn task_down(&self, block: usize, task: usize, threads: usize, y: &SharedSlice<'_, T>, w: &mut [T]) {
        let (first, store) = (self.forest.schedule.tasks[task].start, &self.forest.stores[task]);
        let mut end = store.pivots.len();
        for (at, front) in store.fronts.iter().enumerate().rev() {
            let pivots = &store.pivots[end - front.summed as usize..end];
            end -= pivots.len();
            self.announce(store.fronts.get(at.wrapping_sub(2)), true);
            let (w, row) =
                (&mut w[..front.lower.height * block], |slot: u32| slot as usize * block..(slot as usize + 1) * block);
            let (summed, passed) = w.split_at_mut(pivots.len() * block);
            unsafe {
                for (pivot, w) in pivots.iter().zip(summed.chunks_exact_mut(block)) {
                    w.copy_from_slice(y.read(row(pivot.slots[1])));
                }
                for (&slot, w) in self.tree.rows.of(first + at).iter().zip(passed.chunks_exact_mut(block)) {
                    w.copy_from_slice(y.read(row(slot)));
                }
                self.solve(front, true, w, threads);
                for (pivot, w) in pivots.iter().zip(w.chunks_exact(block)) {
                    y.part(row(pivot.slots[usize::from(!self.transposed)])).copy_from_slice(w);
                }
            }
        }
    }
}

#[inline(always)]
fn divide_by<T: Scalar>(pivots: &[Pivot<T>], divide: Divide, w: &mut [T], block: usize) {
    for (k, pivot) in pivots.iter().enumerate() {
        if pivot.partner == 0 {
            let inverse = T::ONE.divided(if divide == Divide::Root {
                T::from_real(pivot.diagonal.re().sqrt())
            } else {
                pivot.diagonal
            });
            w[k * block..][..block].iter_mut().for_each(|entry| *entry *= inverse);
        } else if pivot.partner == 1 {
            let (other, (first, second)) = (&pivots[k + 1], w[k * block..].split_at_mut(block));
            let inverse = T::ONE.divided(pivot.diagonal * other.diagonal - pivot.coupling * other.coupling);
            for (x, y) in first.iter_mut().zip(second) {
                (*x, *y) = (
                    (other.diagonal * *x - pivot.coupling * *y) * inverse,
                    (pivot.diagonal * *y - other.coupling * *x) * inverse,
                );
            }
        }
    }
}
