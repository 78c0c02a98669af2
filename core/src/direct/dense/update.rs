//! C ← C − L·D·Rᵀ on a lower trapezoid, where nearly all the operations of a factorization are.
//! Operands are packed for the caches and multiplied in register tiles (Goto and van de Geijn, 2008).

use super::{Columns, Pivot, scaled_entry};
use crate::direct::schedule::GRAIN;
use crate::error::Result;
use crate::kernel::simd::{Kernel, Variant, Vector, keep_order, prefetch};
use crate::runtime::memory;
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Pivots in one pass: a packed group of columns then stays in the first-level cache.
const DEPTH: usize = 192;
/// The bytes of a column of L that are packed at a time: the block stays in the second-level cache.
const STRIP_BYTES: usize = 960;
/// Columns of C for each packing of L.
const WIDTH: usize = 480;
/// The vectors down a register tile.
const TALL: usize = 3;

/// Room for the packed operands of each thread.
#[derive(Default)]
pub struct Packs<T>(Vec<T>);

impl<T: Scalar> Packs<T> {
    const EACH: usize = DEPTH * (STRIP_BYTES / size_of::<T>() + WIDTH) + 16;

    /// Pages are touched only as they are used, so a small problem pays nothing for the size.
    fn for_threads(&mut self, threads: usize) -> Result<&mut [T]> {
        if self.0.len() < threads * Self::EACH {
            self.0 = memory::zeroed_on_small_pages(threads * Self::EACH)?;
        }
        Ok(&mut self.0)
    }
}

/// Rows and columns are numbered as in the front; `target` starts at row and column `shift` of it.
#[derive(Clone)]
pub struct Update<'a, T> {
    pub target: Columns<T>,
    pub shift: usize,
    pub columns: Range<usize>,
    pub left: Columns<T>,
    pub right: Columns<T>,
    /// All of the front's, and those to apply.
    pub pivots: &'a [Pivot<T>],
    pub applied: Range<usize>,
    pub conjugate: bool,
    /// Whether C counts as zero and is not read.
    pub overwrite: bool,
}

impl<T: Scalar> Update<'_, T> {
    /// # Safety
    /// The trapezoids have these columns, and the caller owns the target.
    pub unsafe fn run(&self, packs: &mut Packs<T>, threads: usize) -> Result<()> {
        let (Range { start, end }, height, variant) = (self.columns.clone(), self.left.height, Variant::current());
        if start == end || self.applied.is_empty() {
            return Ok(());
        }
        let work = (2 * self.applied.len() * (end - start) * (height - (start + end) / 2)) as f64;
        let parts = threads.min((work / GRAIN) as usize).max(1);
        let packs = SharedSlice::new(packs.for_threads(parts)?);
        // Tiles are as large as they can be while every thread has several.
        let area = (end - start) * (height - (start + end) / 2) / (4 * parts);
        let wide = if parts == 1 { WIDTH } else { area.isqrt().next_multiple_of(48).min(WIDTH) };
        let tall = if parts == 1 { height } else { (area / wide.min(end - start)).next_multiple_of(48).max(wide) };
        let (down, next) = ((height - start).div_ceil(tall), AtomicUsize::new(0));
        pool::run(parts, |part| {
            loop {
                let tile = next.fetch_add(1, Relaxed);
                let first = start + tile / down * wide;
                if first >= end {
                    break;
                }
                let top = first + tile % down * tall;
                let (rows, columns) = (top..height.min(top + tall), first..end.min(first + wide));
                if !rows.is_empty() {
                    // SAFETY: each part has packs of its own, and tiles do not overlap.
                    unsafe {
                        let packs = packs.part(part * Packs::<T>::EACH..(part + 1) * Packs::<T>::EACH).as_mut_ptr();
                        variant.run(Tile { update: self, rows, columns, packs });
                    }
                }
            }
        });
        Ok(())
    }
}

struct Tile<'a, T> {
    update: &'a Update<'a, T>,
    rows: Range<usize>,
    columns: Range<usize>,
    packs: *mut T,
}

/// The columns across a register tile. With [`TALL`], the sums fill three quarters of the registers.
#[inline(always)]
const fn group<T: Scalar, V: Vector<T>>() -> usize {
    (V::REGISTERS / 4) / if T::IS_COMPLEX { 2 } else { 1 }
}

impl<T: Scalar> Kernel<T> for Tile<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (update, group, strip) = (self.update, const { group::<T, V>() }, STRIP_BYTES / size_of::<T>());
        let all = &update.applied;
        let each = all.len().div_ceil(all.len().div_ceil(DEPTH));
        let left = self.packs.wrapping_byte_add(self.packs.addr().wrapping_neg() % 64);
        let right = left.wrapping_add(each * strip.min(self.rows.len().next_multiple_of(V::LEN)));
        for first in all.clone().step_by(each) {
            let pivots = first..all.end.min(first + each);
            let (depth, overwrite) = (pivots.len(), update.overwrite && first == all.start);
            unsafe { self.pack_right::<V>(pivots.clone(), right) };
            for top in self.rows.clone().step_by(strip) {
                let bottom = self.rows.end.min(top + strip);
                unsafe { self.pack_left::<V>(pivots.clone(), top..bottom, left) };
                let mut j = self.columns.start;
                while j < self.columns.end.min(bottom) {
                    let right = right.wrapping_add((j - self.columns.start) * depth);
                    let mut i = top + j.saturating_sub(top) / V::LEN * V::LEN;
                    while i < bottom {
                        let (left, vectors) = (left.wrapping_add((i - top) * depth), (bottom - i).div_ceil(V::LEN));
                        i += V::LEN
                            * unsafe {
                                match vectors {
                                    1 => self.multiply::<V, 1>(left, right, depth, (i, j), overwrite),
                                    2 | 4 => self.multiply::<V, 2>(left, right, depth, (i, j), overwrite),
                                    _ => self.multiply::<V, TALL>(left, right, depth, (i, j), overwrite),
                                }
                            };
                    }
                    j += group;
                }
            }
        }
    }
}

impl<T: Scalar> Tile<'_, T> {
    /// Packs one vector of rows after another, each pivot after pivot.
    #[inline(always)]
    unsafe fn pack_left<V: Vector<T>>(&self, pivots: Range<usize>, rows: Range<usize>, to: *mut T) {
        let (left, stride, whole, rest) =
            (self.update.left, pivots.len() * V::LEN, rows.len() / V::LEN, rows.len() % V::LEN);
        let mut from = left.at(rows.start, pivots.start);
        for (at, k) in pivots.enumerate() {
            let (to, ahead) = (to.wrapping_add(at * V::LEN), from.wrapping_add(2 * left.step(k)));
            unsafe {
                for vector in 0..whole {
                    prefetch(ahead.wrapping_add(vector * V::LEN));
                    V::load(from.add(vector * V::LEN)).store(to.add(vector * stride));
                }
                if rest > 0 {
                    V::load_first(from.add(whole * V::LEN), rest).store(to.add(whole * stride));
                }
            }
            from = from.wrapping_add(left.step(k));
        }
    }

    /// Packs −D·Rᵀ, one group of columns after another, each pivot after pivot.
    #[inline(always)]
    unsafe fn pack_right<V: Vector<T>>(&self, pivots: Range<usize>, to: *mut T) {
        let (&Update { right, conjugate, .. }, group) = (self.update, const { group::<T, V>() });
        let (stride, whole) = (pivots.len() * group, self.columns.len() / group);
        for (at, k) in pivots.enumerate() {
            let (pivot, to, from) =
                (&self.update.pivots[k], to.wrapping_add(at * group), right.at(self.columns.start, k));
            let (plain, factor) = (if pivot.partner == 0 { whole } else { 0 }, -pivot.diagonal);
            unsafe {
                for number in 0..plain {
                    prefetch(from.wrapping_add(2 * right.step(k) + number * group));
                    let mut values = [T::ZERO; 8];
                    for (lane, value) in values.iter_mut().enumerate().take(group) {
                        *value = factor * (*from.add(number * group + lane)).conj_if(T::IS_COMPLEX && conjugate);
                    }
                    to.add(number * stride).copy_from_nonoverlapping(values.as_ptr(), group);
                }
                for c in plain * group..self.columns.len().next_multiple_of(group) {
                    let j = self.columns.start + c;
                    let value =
                        if j < self.columns.end { -scaled_entry(right, pivot, k, j, conjugate) } else { T::ZERO };
                    *to.add(c / group * stride + c % group) = value;
                }
            }
        }
    }

    /// One register tile of `N` vectors, with its corner at (i, j). Returns `N`.
    #[inline(always)]
    unsafe fn multiply<V: Vector<T>, const N: usize>(
        &self,
        left: *const T,
        right: *const T,
        depth: usize,
        (i, j): (usize, usize),
        overwrite: bool,
    ) -> usize {
        let (&Update { target, shift, .. }, group) = (self.update, const { group::<T, V>() });
        let corner = target.at(0, j - shift).wrapping_add(i).wrapping_sub(shift);
        let column = |c: usize| corner.wrapping_add(c * target.step(j - shift)).wrapping_sub(c * c.wrapping_sub(1) / 2);
        unsafe {
            if depth >= 16 {
                for c in 0..group {
                    for line in 0..=N * V::LEN * size_of::<T>() / 64 {
                        prefetch(column(c).wrapping_byte_add(64 * line));
                    }
                }
            }
            let mut sums = std::mem::MaybeUninit::<[[V; N]; 8]>::uninit();
            let sums = sums.as_mut_ptr().cast::<T>();
            V::apart(Registers::<T, N> { left, right, depth, sums });
            let spilled = |c: usize| sums.add(c * N * V::LEN);
            if i + 1 >= j + group && i + N * V::LEN <= self.rows.end && j + group <= self.columns.end {
                for c in 0..group {
                    for v in 0..N {
                        let (sum, to) = (V::load(spilled(c).add(v * V::LEN)), column(c).wrapping_add(v * V::LEN));
                        (if overwrite { sum } else { sum.add(V::load(to)) }).store(to);
                    }
                }
                return N;
            }
            // The tile crosses the diagonal or an edge. Volatile stores keep slow masked ones out of the loop.
            let end = (self.rows.end - i).min(N * V::LEN);
            for c in 0..group.min(self.columns.end - j) {
                let (first, from, to) = ((j + c).saturating_sub(i), spilled(c), column(c));
                for v in 0..N {
                    let (from, to) = (from.add(v * V::LEN), to.wrapping_add(v * V::LEN));
                    if v * V::LEN >= first && (v + 1) * V::LEN <= end {
                        (if overwrite { V::load(from) } else { V::load(from).add(V::load(to)) }).store(to);
                        continue;
                    }
                    for lane in 0..V::LEN {
                        if (first..end).contains(&(v * V::LEN + lane)) {
                            let (value, to) = (*from.add(lane), to.wrapping_add(lane));
                            to.write_volatile(if overwrite { value } else { *to + value });
                        }
                    }
                }
            }
        }
        N
    }
}

/// The product of `N` packed vectors of rows and a packed group of columns, stored in `sums` by columns.
/// It is a function of its own because the sums stay in registers only if nothing else competes for them.
struct Registers<T, const N: usize> {
    left: *const T,
    right: *const T,
    depth: usize,
    sums: *mut T,
}

impl<T: Scalar, const N: usize> Kernel<T> for Registers<T, N> {
    /// The parts of a complex column are summed as two real columns, and joined at the end.
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let group = const { group::<T, V>() };
        let (reals, stride) = (if T::IS_COMPLEX { 2 * group } else { group }, self.depth * V::LEN);
        unsafe {
            let (mut sums, mut left, mut right) = ([[V::zero(); N]; 8], self.left, self.right.cast::<T::Real>());
            let end = left.add(stride);
            loop {
                let mut a = [V::zero(); N];
                for (v, a) in a.iter_mut().enumerate() {
                    *a = V::load(left.add(v * stride));
                }
                for (c, sums) in sums.iter_mut().enumerate().take(reals) {
                    keep_order();
                    let b = V::splat_real(*right.add(c));
                    for v in 0..N {
                        sums[v] = a[v].mul_add(b, sums[v]);
                    }
                }
                (left, right) = (left.add(V::LEN), right.add(reals));
                if left == end {
                    break;
                }
            }
            let signs = V::splat(T::from_parts(-T::Real::ONE, T::Real::ONE));
            for c in 0..group {
                for v in 0..N {
                    let sum = if T::IS_COMPLEX {
                        sums[2 * c + 1][v].swap_parts().mul_add(signs, sums[2 * c][v])
                    } else {
                        sums[c][v]
                    };
                    sum.store(self.sums.add((c * N + v) * V::LEN));
                }
            }
        }
    }
}
