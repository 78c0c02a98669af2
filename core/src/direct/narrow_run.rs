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
use crate::kernel::simd::{build, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// How many fronts ahead the factors are asked for, and how many bytes ahead an array that is read in order.
const FRONTS_AHEAD: isize = 4;
const BYTES_AHEAD: isize = 2048;
/// The bytes of a front that are asked for. The hardware finds the rest of a large one.
const ANNOUNCED: usize = 4096;

/// The fronts of a task, whose factors are in memory, as one pass reads them.
#[derive(Clone, Copy)]
pub struct Run<'a, T> {
    pub store: &'a Store<T>,
    /// Where each front starts in `passed`, which has the places of the rows that it passes on.
    pub starts: &'a [u32],
    pub passed: &'a [u32],
    /// Whether the pass reads the second side of each front.
    pub second_side: bool,
    /// The slot of a pivot that a right-hand side enters by, or that a solution leaves by.
    pub slot: usize,
}

/// Whether one vector goes through a front fastest in registers.
#[inline(always)]
pub fn is_narrow<T>(front: &Factored<T>) -> bool {
    let is_small = front.summed as usize <= narrow::WIDEST && front.lower.height <= narrow::TALLEST;
    is_small && front.summed == front.eliminated
}

impl<'a, T: Scalar> Run<'a, T> {
    /// Asks for the factors that a pass needs soon after front `at`. Its `direction` is 1 up and −1 down.
    #[inline(always)]
    pub fn announce(self, at: usize, direction: isize) {
        let Some(front) = self.store.fronts.get(at.wrapping_add_signed(direction * FRONTS_AHEAD)) else { return };
        let bytes = front.side_len() * size_of::<T>();
        let skipped =
            usize::from(self.second_side) * bytes + usize::from(direction < 0) * bytes.saturating_sub(ANNOUNCED);
        for part in 0..bytes.min(ANNOUNCED - 1) / 512 + 1 {
            (0..8).for_each(|line| prefetch(front.lower.start.wrapping_byte_add(skipped + 512 * part + 64 * line)));
        }
    }

    /// The side, the pivots and the passed rows of front `at`. It also asks for those that lie ahead.
    #[inline(always)]
    unsafe fn parts<const W: usize>(self, at: usize, direction: isize) -> (Columns<T>, &'a [Pivot<T>; W], *const u32) {
        unsafe {
            let (front, ahead) = (self.store.fronts.as_ptr().add(at), direction * BYTES_AHEAD);
            let Factored { lower: Columns { start, height }, first_pivot, .. } = *front;
            let start = start.add(if self.second_side { trapezoid(W, height) } else { 0 });
            let pivots = self.store.pivots.as_ptr().add(first_pivot);
            let passed = self.passed.as_ptr().add(*self.starts.get_unchecked(at) as usize);
            if W == 1 {
                prefetch(start.wrapping_byte_offset(ahead))
            } else {
                self.announce(at, direction)
            }
            (0..W).step_by(2).for_each(|k| prefetch(pivots.add(k).wrapping_byte_offset(ahead)));
            prefetch(front.wrapping_byte_offset(ahead));
            prefetch(passed.wrapping_byte_offset(ahead));
            (Columns { start, height }, &*pivots.cast(), passed)
        }
    }

    /// Goes up through `fronts` as far as the first that is not narrow, and returns the rest.
    #[inline(never)]
    pub unsafe fn up(self, fronts: Range<usize>, [y, buffer]: [*mut T; 2], divide: Divide) -> Range<usize> {
        let (bases, slot) = ([y, buffer.wrapping_sub(Routes::IN_BUFFER as usize)], self.slot & 1);
        for (at, front) in fronts.clone().zip(&self.store.fronts[fronts.clone()]) {
            if !is_narrow(front) {
                return at..fronts.end;
            }
            by_narrow_width!(front.summed, |W| unsafe {
                let (l, pivots, targets) = self.parts::<W>(at, 1);
                let address = |target: u32| bases[(target / Routes::IN_BUFFER) as usize].wrapping_add(target as usize);
                let given = build(|k| *y.add(pivots[k].slots[slot] as usize));
                let mut x = narrow::forward::<T, W>(l, given, |k| address(*targets.add(k)));
                divide_by(pivots, divide, &mut x, 1);
                (0..W).for_each(|k| *y.add(pivots[k].slots[1] as usize) = x[k]);
            });
        }
        fronts.end..fronts.end
    }

    /// The same on the way down, from the last of `fronts`.
    #[inline(never)]
    pub unsafe fn down(self, fronts: Range<usize>, y: *mut T, conjugate: bool) -> Range<usize> {
        let slot = self.slot & 1;
        for (at, front) in fronts.clone().zip(&self.store.fronts[fronts.clone()]).rev() {
            if !is_narrow(front) {
                return fronts.start..at + 1;
            }
            by_narrow_width!(front.summed, |W| unsafe {
                let (l, pivots, rows) = self.parts::<W>(at, -1);
                let given = build(|k| *y.add(pivots[k].slots[1] as usize));
                let x = narrow::backward::<T, W>(l, given, |k| *y.add(*rows.add(k) as usize), conjugate);
                (0..W).for_each(|k| *y.add(pivots[k].slots[slot] as usize) = x[k]);
            });
        }
        fronts.start..fronts.start
    }
}
