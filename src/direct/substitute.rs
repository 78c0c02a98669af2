//! Forward and back substitution through the fronts, on a block of vectors stored by rows.

use super::analysis::Analysis;
use super::dense::{Pivot, sweep, trapezoid};
use super::factor::{Factored, Factors};
use super::multifrontal::pair;
use crate::error::Result;
use crate::kernel::simd::{Variant, prefetch};
use crate::runtime::cpu::vectorized;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use num_traits::Float;
use std::ops::Range;

/// What is divided out after L, on the way up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Divide {
    Nothing,
    /// √D, of a definite matrix.
    Root,
    Diagonal,
}

/// Where each front leaves what it adds to its parent's rows, on the way up.
#[derive(Default)]
pub struct Stacks {
    place: Vec<usize>,
    rows: usize,
}

impl Stacks {
    /// Each task has a stack, and what its parents need stays there.
    pub fn new(analysis: &Analysis, tasks: &[Range<usize>]) -> Result<Self> {
        let tree = &analysis.tree;
        let (mut place, mut rows) = (memory::zeroed(tree.len())?, 0);
        for task in tasks {
            let mut top = rows;
            for front in task.clone() {
                let first_child = tree.children.of(front).first().filter(|&&child| task.contains(&(child as usize)));
                place[front] = first_child.map_or(top, |&child| place[child as usize]);
                top = place[front] + tree.rows.span(front).len();
                rows = rows.max(top);
            }
        }
        Ok(Self { place, rows })
    }
}

pub struct Substitution<'a, T: Scalar> {
    pub analysis: &'a Analysis,
    pub factors: &'a Factors<T>,
    /// Whether L and U change places.
    pub transposed: bool,
    /// The fronts that take part.
    pub fronts: Range<usize>,
    /// The entries in a row of the vectors.
    pub block: usize,
    pub variant: Variant,
}

/// Calls `$body` with `$block` a constant where it is 1, so that loops over a row vanish.
macro_rules! by_block {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        if $self.block == 1 {
            $self.$method(1, $($argument),*)
        } else {
            vectorized(#[inline(always)] || $self.$method($self.block, $($argument),*))
        }
    };
}

#[inline(always)]
fn add<T: Scalar>(to: &mut [T], from: &[T]) {
    to.iter_mut().zip(from).for_each(|(to, &from)| *to += from);
}

impl<T: Scalar> Substitution<'_, T> {
    fn work_space(&self, task: usize) -> Result<Vec<T>> {
        memory::zeroed(
            self.factors.stores[task].fronts.iter().map(|front| front.lower.height).max().unwrap_or(0) * self.block,
        )
    }

    /// Y ← D⁻¹·L⁻¹·Y, with L only if `lower`.
    pub fn up(&self, y: &mut [T], lower: bool, divide: Divide) -> Result<()> {
        let mut stacks = memory::zeroed(self.factors.stacks.rows * self.block)?;
        let (y, stacks, schedule) = (SharedSlice::new(y), SharedSlice::new(&mut stacks), &self.factors.schedule);
        schedule.run(true, |task, threads| {
            let mut w = self.work_space(task)?;
            // SAFETY: a front uses its fully summed rows, which no front beside it has, and its children's stacks.
            unsafe { by_block!(self.task_up(task, threads, &y, &stacks, &mut w, lower, divide)) };
            Ok(())
        })
    }

    /// Y ← U⁻¹·Y
    pub fn down(&self, y: &mut [T]) -> Result<()> {
        let y = SharedSlice::new(y);
        self.factors.schedule.run(false, |task, threads| {
            let mut w = self.work_space(task)?;
            // SAFETY: a front writes its fully summed rows, and reads those of fronts that are finished.
            unsafe { by_block!(self.task_down(task, threads, &y, &mut w)) };
            Ok(())
        })
    }

    #[inline(always)]
    unsafe fn solve(&self, front: &Factored<T>, backward: bool, w: &mut [T], threads: usize) {
        let (width, height) = (front.eliminated as usize, front.lower.height);
        let sides = pair(front.lower.start, trapezoid(width, height) * (self.analysis.kind.sides() - 1), height);
        // Uᵀ is conj(L) for a Hermitian matrix, and Lᴴ·x = y is Lᵀ·conj(x) = conj(y).
        let conjugate = T::IS_COMPLEX && backward && self.analysis.kind.conjugates();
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
                self.block,
                threads,
            )
        };
        if conjugate {
            w[..front.summed as usize * self.block].iter_mut().for_each(|entry| *entry = entry.conj());
        }
    }

    /// Asks for the start of a front that is needed soon. The hardware finds the rest of a large one.
    #[inline(always)]
    fn announce(&self, front: Option<&Factored<T>>, backward: bool) {
        if let Some(front) = front {
            let len = trapezoid(front.eliminated as usize, front.lower.height);
            let start = front.lower.start.wrapping_add(if backward != self.transposed {
                len * (self.analysis.kind.sides() - 1)
            } else {
                0
            });
            let (bytes, most) = (len * size_of::<T>(), 4096);
            let skipped = if backward { bytes.saturating_sub(most) } else { 0 };
            (0..bytes.min(most) / 64 + 1).for_each(|line| prefetch(start.wrapping_byte_add(skipped + 64 * line)));
        }
    }

    #[expect(clippy::too_many_arguments)]
    #[inline(always)]
    unsafe fn task_up(
        &self,
        block: usize,
        task: usize,
        threads: usize,
        y: &SharedSlice<'_, T>,
        stacks: &SharedSlice<'_, T>,
        w: &mut [T],
        lower: bool,
        divide: Divide,
    ) {
        let (tree, place, store) = (&self.analysis.tree, &self.factors.stacks.place, &self.factors.stores[task]);
        let row = |slot: usize| unsafe { y.part(slot * block..(slot + 1) * block) };
        let left = |front: usize| unsafe {
            stacks.part(place[front] * block..(place[front] + tree.rows.span(front).len()) * block)
        };
        let fronts = self.factors.schedule.tasks[task].clone();
        let mut stored = store.each().enumerate();
        for number in fronts {
            let (own, stored) = (tree.own(number), stored.next());
            let (summed, height) =
                stored.map_or((own.len(), own.len()), |(_, (front, pivots))| (pivots.len(), front.lower.height));
            let w = &mut w[..if stored.is_some() { height * block } else { 0 }];
            // The Schur complement's rows are brought up to date with the fronts below it, even if it takes no part.
            if lower && self.fronts.start == 0 {
                w.iter_mut().skip(summed * block).for_each(|entry| *entry = T::ZERO);
                for &child in tree.children.of(number) {
                    let (rows, from) = (&tree.in_parent[tree.rows.span(child as usize)], left(child as usize));
                    for (&i, from) in rows.iter().zip(from.chunks_exact(block)) {
                        let i = i as usize;
                        add(
                            if i < own.len() {
                                row(own.start + i)
                            } else {
                                &mut w[(i + summed - own.len()) * block..][..block]
                            },
                            from,
                        );
                    }
                }
            }
            let Some((at, (front, pivots))) = stored.filter(|_| self.fronts.contains(&number)) else { continue };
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
        let (first, store) = (self.factors.schedule.tasks[task].start, &self.factors.stores[task]);
        let mut end = store.pivots.len();
        for (at, front) in store.fronts.iter().enumerate().rev() {
            let pivots = &store.pivots[end - front.summed as usize..end];
            end -= pivots.len();
            if !self.fronts.contains(&(first + at)) {
                continue;
            }
            self.announce(store.fronts.get(at.wrapping_sub(2)), true);
            let (w, row) =
                (&mut w[..front.lower.height * block], |slot: u32| slot as usize * block..(slot as usize + 1) * block);
            let (summed, passed) = w.split_at_mut(pivots.len() * block);
            unsafe {
                for (pivot, w) in pivots.iter().zip(summed.chunks_exact_mut(block)) {
                    w.copy_from_slice(y.read(row(pivot.slots[1])));
                }
                for (&slot, w) in self.analysis.tree.rows.of(first + at).iter().zip(passed.chunks_exact_mut(block)) {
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
