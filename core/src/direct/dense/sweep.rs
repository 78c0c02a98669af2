//! Triangular solves with the columns of one front, for one vector or a block of them.

use super::Columns;
use crate::kernel::simd::{Kernel, Products, Variant, Vector, build, keep_order, prefetch};
use crate::runtime::pool;
use crate::scalar::Scalar;
use std::ops::Range;

/// The entries of a front that are worth a thread.
const GRAIN: usize = 1 << 14;
/// The columns that one thread solves for while the others wait.
const STAGE: usize = 128;
/// The columns that are read side by side for a block of vectors.
const BAND: usize = 24;

/// `to[rows] ← from[rows] + Σ factors[c] · L[rows, first + c]`
#[inline(always)]
pub unsafe fn combine<T: Scalar, V: Vector<T>>(
    l: Columns<T>,
    first: usize,
    factors: &[T],
    rows: Range<usize>,
    from: *const T,
    to: *mut T,
) {
    #[inline(always)]
    unsafe fn vectors<T: Scalar, V: Vector<T>, const N: usize>(
        l: Columns<T>,
        first: usize,
        factors: &[T],
        i: usize,
        lanes: usize,
        from: *const T,
        to: *mut T,
    ) {
        unsafe {
            let (mut sums, mut entry, mut step) = ([V::zero(); N], l.at(i, first), l.step(first));
            for v in 0..N {
                sums[v] =
                    if lanes == V::LEN { V::load(from.add(i + v * V::LEN)) } else { V::load_first(from.add(i), lanes) };
            }
            for &factor in factors {
                for v in 0..N {
                    let column =
                        if lanes == V::LEN { V::load(entry.add(v * V::LEN)) } else { V::load_first(entry, lanes) };
                    sums[v] = column.scale_add(factor, sums[v]);
                }
                (entry, step) = (entry.wrapping_add(step), step.wrapping_sub(1));
            }
            for v in 0..N {
                if lanes == V::LEN {
                    sums[v].store(to.add(i + v * V::LEN))
                } else {
                    sums[v].store_first(to.add(i), lanes)
                }
            }
        }
    }
    let mut i = rows.start;
    unsafe {
        while i + 4 * V::LEN <= rows.end {
            vectors::<T, V, 4>(l, first, factors, i, V::LEN, from, to);
            i += 4 * V::LEN;
        }
        while i + V::LEN <= rows.end {
            vectors::<T, V, 1>(l, first, factors, i, V::LEN, from, to);
            i += V::LEN;
        }
        if i < rows.end {
            vectors::<T, V, 1>(l, first, factors, i, rows.end - i, from, to);
        }
    }
}

/// The entries in a row of a block of `count` vectors, as the kernels want it padded. It may be fewer than `count`.
pub fn block_width<T>(count: usize) -> usize {
    let lanes = Variant::current().lanes::<T>();
    if count == 1 { 1 } else { lanes * count.div_ceil(lanes).next_power_of_two().min(4) }
}

/// W ← L⁻¹·W, or L⁻ᵀ·W if `transposed`, where L has a unit diagonal and is the identity past `width` columns.
/// W has a row of `block` entries for each row of L.
///
/// # Safety
/// The shapes are as said, and `block` comes from [`block_width`] under `variant`.
#[inline]
pub unsafe fn solve<T: Scalar>(
    variant: Variant,
    l: Columns<T>,
    width: usize,
    transposed: bool,
    w: *mut T,
    block: usize,
    threads: usize,
) {
    let w = Columns { start: w, height: block };
    let run =
        |columns: Range<usize>, rows: Range<usize>| unsafe { variant.run(Sweep { l, columns, rows, transposed, w }) };
    if threads == 1 || width * l.height * block < 4 * GRAIN {
        return run(0..width, 0..l.height);
    }
    let stages = width.div_ceil(STAGE);
    for stage in 0..stages {
        let start = STAGE * if transposed { stages - 1 - stage } else { stage };
        let end = width.min(start + STAGE);
        let parts = threads.min((end - start) * (l.height - end) * block / GRAIN).max(1);
        let share = |all: Range<usize>, part: usize| {
            let each = all.len().div_ceil(parts).next_multiple_of(4);
            all.end.min(all.start + part * each)..all.end.min(all.start + (part + 1) * each)
        };
        if transposed {
            pool::run(parts, |part| run(share(start..end, part), end..l.height));
        }
        run(start..end, start..end);
        if !transposed {
            pool::run(parts, |part| run(start..end, share(end..l.height, part)));
        }
    }
}

/// The steps that use these columns within these rows, which start at the diagonal or lie wholly below it.
struct Sweep<T> {
    l: Columns<T>,
    columns: Range<usize>,
    rows: Range<usize>,
    transposed: bool,
    /// Its height is the length of a row.
    w: Columns<T>,
}

impl<T: Scalar> Kernel<T> for Sweep<T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe {
            match self.w.height {
                1 if self.transposed => self.backward::<V>(),
                1 => self.forward::<V>(),
                block if block == V::LEN => self.block::<V, 1, 6>(),
                block if block == 2 * V::LEN => self.block::<V, 2, 4>(),
                // Wider vectors come with twice the registers.
                _ if const { V::LEN * size_of::<T>() == 64 } => self.block::<V, 4, 4>(),
                _ => self.block::<V, 4, 2>(),
            }
        }
    }
}

impl<T: Scalar> Sweep<T> {
    #[inline(always)]
    unsafe fn forward<V: Vector<T>>(&self) {
        let (l, w, mut first) = (self.l, self.w.start, self.columns.start);
        while first < self.columns.end {
            let (end, mut factors) = (self.columns.end.min(first + 8), [T::ZERO; 8]);
            unsafe {
                for j in first..end {
                    let mut value = *w.add(j);
                    if j >= self.rows.start {
                        (first..j).for_each(|k| value = V::fma(*l.at(j, k), factors[k - first], value));
                        *w.add(j) = value;
                    }
                    factors[j - first] = -value;
                }
                combine::<T, V>(l, first, &factors[..end - first], self.rows.start.max(end)..self.rows.end, w, w);
            }
            first = end;
        }
    }

    #[inline(always)]
    unsafe fn backward<V: Vector<T>>(&self) {
        let (l, w, mut end) = (self.l, self.w.start, self.columns.end);
        while end > self.columns.start {
            let first = self.columns.start.max(end.saturating_sub(4));
            // A short group repeats its last column.
            let columns: [*mut T; 4] = std::array::from_fn(|c| l.at(0, (first + c).min(end - 1)));
            let (mut i, earlier) = (self.rows.start.max(end), 4 * l.step(first));
            unsafe {
                let mut sums = [Products::<V>::zero(); 4];
                while i + V::LEN <= self.rows.end {
                    let x = V::load(w.add(i));
                    for c in 0..4 {
                        prefetch(columns[c].wrapping_add(i).wrapping_sub(earlier));
                        sums[c].add(V::load(columns[c].wrapping_add(i)), x);
                    }
                    i += V::LEN;
                }
                if i < self.rows.end {
                    let x = V::load_first(w.add(i), self.rows.end - i);
                    for c in 0..4 {
                        sums[c].add(V::load_first(columns[c].wrapping_add(i), self.rows.end - i), x);
                    }
                }
                for c in (0..4).rev() {
                    let j = first + c;
                    if j < end {
                        let mut sum = sums[c].lanes(false).sum();
                        (self.rows.start.max(j + 1)..end).for_each(|i| sum = V::fma(*l.at(i, j), *w.add(i), sum));
                        *w.add(j) -= sum;
                    }
                }
            }
            end = first;
        }
    }

    /// Rows of `N` vectors, `R` rows at a time.
    #[inline(always)]
    unsafe fn block<V: Vector<T>, const N: usize, const R: usize>(&self) {
        let (Range { start, end }, rows) = (self.columns.clone(), &self.rows);
        let bands = (end - start).div_ceil(BAND);
        for band in 0..bands {
            let first = start + BAND * if self.transposed { bands - 1 - band } else { band };
            let last = end.min(first + BAND);
            let (below, diagonal) = (rows.start.max(last)..rows.end, first >= rows.start);
            unsafe {
                if self.transposed {
                    // The rows of W that are read stay in the first-level cache.
                    for top in below.clone().step_by(128) {
                        self.subtract_all::<V, N, R, true>(first..last, top..below.end.min(top + 128));
                    }
                    for j in (first..last - 1).rev().filter(|_| diagonal) {
                        self.subtract::<V, N, 1, true>(j, j + 1..last);
                    }
                } else {
                    for i in (first + 1..last).filter(|_| diagonal) {
                        self.subtract::<V, N, 1, false>(i, first..i);
                    }
                    self.subtract_all::<V, N, R, false>(below, first..last);
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn subtract_all<V: Vector<T>, const N: usize, const R: usize, const TRANSPOSED: bool>(
        &self,
        mut targets: Range<usize>,
        sources: Range<usize>,
    ) {
        unsafe {
            while targets.len() >= R {
                self.subtract::<V, N, R, TRANSPOSED>(targets.start, sources.clone());
                targets.start += R;
            }
            for target in targets {
                self.subtract::<V, N, 1, TRANSPOSED>(target, sources.clone());
            }
        }
    }

    /// From `R` rows of W, starting at `target`, takes their multiples of the rows `sources`.
    #[inline(always)]
    unsafe fn subtract<V: Vector<T>, const N: usize, const R: usize, const TRANSPOSED: bool>(
        &self,
        target: usize,
        sources: Range<usize>,
    ) {
        let (l, w) = (self.l, |i: usize, v: usize| self.w.start.wrapping_add((i * N + v) * V::LEN));
        let columns: [*mut T; R] = std::array::from_fn(|r| if TRANSPOSED { l.at(0, target + r) } else { l.start });
        let mut across = if TRANSPOSED { l.start } else { l.at(target, sources.start) };
        unsafe {
            let mut sums = [[V::zero(); N]; R];
            for source in sources {
                let row: [V; N] = build(
                    #[inline(always)]
                    |v| V::load(w(source, v)),
                );
                for r in 0..R {
                    keep_order();
                    let factor = if TRANSPOSED { *columns[r].wrapping_add(source) } else { *across.add(r) };
                    for v in 0..N {
                        sums[r][v] = row[v].scale_add(factor, sums[r][v]);
                    }
                }
                across = across.wrapping_add(l.step(source));
            }
            for r in 0..R {
                for v in 0..N {
                    sums[r][v].mul_add(V::splat_real(-T::Real::ONE), V::load(w(target + r, v))).store(w(target + r, v));
                }
            }
        }
    }
}
