//! Substitution with one vector through consecutive narrow fronts. A front of one column has a few operations, so
//! whatever is the same for all of them is settled before the loop.
//!
//! # Safety
//! As in [`super::substitute`].

use super::dense::divide::{Divide, divide_by};
use super::dense::narrow::{self, by_narrow_width};
use super::dense::{Columns, Pivot, trapezoid};
use super::forest::Routes;
use super::store::{Factored, Store};
use crate::kernel::simd::{Kernel, Vector, build, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// How far ahead the arrays that are read in order are asked for.
const BYTES_AHEAD: usize = 2048;

/// The fronts of a task, whose factors are in memory, as one pass reads them.
#[derive(Clone, Copy)]
pub struct Run<'a, T> {
    pub store: &'a Store<T>,
    /// Where each front starts in `passed`, which has the places of the rows that it passes on.
    pub starts: &'a [u32],
    pub passed: &'a [u32],
    /// The sides of each front, and whether the pass reads the second.
    pub sides: usize,
    pub second_side: bool,
    /// The slot of a pivot that a right-hand side enters by, or that a solution leaves by.
    pub slot: usize,
}

/// Whether one vector goes through a front fastest in registers.
#[inline(always)]
pub fn is_narrow<T>(front: &Factored<T>) -> bool {
    front.summed as usize <= narrow::WIDEST && front.summed == front.eliminated
}

impl<'a, T: Scalar> Run<'a, T> {
    /// Asks for the factors that follow those of `front` in a pass, whose `direction` is 1 up and −1 down. Fronts lie one
    /// after another, and reading both sides of the small ones in order is faster than skipping one.
    #[inline(always)]
    pub fn announce(self, front: &Factored<T>, width: usize, direction: isize) {
        let bytes = self.sides * trapezoid(width, front.lower.height) * size_of::<T>();
        let offset = if direction > 0 { bytes.max(BYTES_AHEAD) as isize } else { -(BYTES_AHEAD as isize) };
        let first = front.lower.start.wrapping_byte_offset(offset);
        for part in 0..=bytes.min(BYTES_AHEAD - 1) / 512 {
            (0..8).for_each(|line| prefetch(first.wrapping_byte_add(512 * part + 64 * line)));
        }
    }

    /// The side, the pivots and the passed rows of front `at`. It also asks for those that lie ahead.
    #[inline(always)]
    unsafe fn parts<const W: usize>(self, at: usize, direction: isize) -> (Columns<T>, &'a [Pivot<T>; W], *const u32) {
        unsafe {
            let (front, ahead) = (self.store.fronts.as_ptr().add(at), direction * BYTES_AHEAD as isize);
            let Factored { lower: Columns { start, height }, first_pivot, .. } = *front;
            let start = start.add(if self.second_side { trapezoid(W, height) } else { 0 });
            let pivots = self.store.pivots.as_ptr().add(first_pivot);
            let passed = self.passed.as_ptr().add(*self.starts.get_unchecked(at) as usize);
            if W == 1 {
                prefetch(start.wrapping_byte_offset(ahead))
            } else {
                self.announce(&*front, W, direction)
            }
            (0..W).step_by(2).for_each(|k| prefetch(pivots.add(k).wrapping_byte_offset(ahead)));
            prefetch(front.wrapping_byte_offset(ahead));
            prefetch(passed.wrapping_byte_offset(ahead));
            (Columns { start, height }, &*pivots.cast(), passed)
        }
    }
}

/// Goes up through the fronts that are `left`, as far as the first that is not narrow.
pub struct Up<'a, T> {
    pub run: Run<'a, T>,
    pub left: &'a mut Range<usize>,
    /// The vector, and the buffer of the task.
    pub bases: [*mut T; 2],
    pub divide: Divide,
}

impl<T: Scalar> Kernel<T> for Up<'_, T> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { run, left, bases: [y, buffer], divide } = self;
        let (bases, slot) = ([y, buffer.wrapping_sub(Routes::IN_BUFFER as usize)], run.slot & 1);
        for at in left.clone() {
            let front = unsafe { run.store.fronts.get_unchecked(at) };
            if !is_narrow(front) {
                return left.start = at;
            }
            by_narrow_width!(front.summed, |W| unsafe {
                let (l, pivots, targets) = run.parts::<W>(at, 1);
                let address = |target: u32| bases[(target / Routes::IN_BUFFER) as usize].wrapping_add(target as usize);
                let given = build(
                    #[inline(always)]
                    |k| *y.add(pivots[k].slots[slot] as usize),
                );
                let mut x = narrow::forward::<T, V, W>(
                    l,
                    given,
                    #[inline(always)]
                    |k| address(*targets.add(k)),
                );
                divide_by(pivots, divide, &mut x, 1);
                for k in 0..W {
                    *y.add(pivots[k].slots[1] as usize) = x[k];
                }
            });
        }
        left.start = left.end;
    }
}

/// The same on the way down, from the last of them.
pub struct Down<'a, T> {
    pub run: Run<'a, T>,
    pub left: &'a mut Range<usize>,
    pub y: *mut T,
    pub conjugate: bool,
}

impl<T: Scalar> Kernel<T> for Down<'_, T> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (slot, Self { run, left, y, conjugate }) = (self.run.slot & 1, self);
        for at in left.clone().rev() {
            let front = unsafe { run.store.fronts.get_unchecked(at) };
            if !is_narrow(front) {
                return left.end = at + 1;
            }
            by_narrow_width!(front.summed, |W| unsafe {
                let (l, pivots, rows) = run.parts::<W>(at, -1);
                let given = build(
                    #[inline(always)]
                    |k| *y.add(pivots[k].slots[1] as usize),
                );
                let x = narrow::backward::<T, V, W>(l, given, (y, rows), conjugate);
                for k in 0..W {
                    *y.add(pivots[k].slots[slot] as usize) = x[k];
                }
            });
        }
        left.end = left.start;
    }
}
