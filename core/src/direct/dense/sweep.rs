//! Triangular solves with the columns of one front, for one vector or a block of them.

use super::Columns;
use super::narrow::{Panel, WIDEST, by_narrow_width, each_step};
use crate::kernel::simd::{Kernel, Variant, Vector, build, keep_order, prefetch};
use crate::runtime::aligned::LINE;
use crate::runtime::pool;
use crate::scalar::Scalar;
use std::ops::Range;

/// The entries of a front that are worth a thread.
const GRAIN: usize = 1 << 14;
/// The columns that one thread solves for while the others wait.
const STAGE: usize = 128;
/// The columns that are read side by side for a block of vectors.
const BAND: usize = 24;
/// With one vector, the bytes of a column that is too short for the processor to find the next by itself, and the least
/// distance at which such columns are asked for.
const SHORT_COLUMN: usize = 2048;
const LEAST_AHEAD: usize = 4096;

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
                1 => self.vector::<V>(),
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
    /// One vector, a panel at a time.
    #[inline(always)]
    unsafe fn vector<V: Vector<T>>(&self) {
        // The sums of complex products take two registers each.
        let each = if T::IS_COMPLEX { WIDEST / 2 } else { WIDEST };
        let panels = self.columns.len().div_ceil(each);
        for panel in 0..panels {
            let first = self.columns.start + each * if self.transposed { panels - 1 - panel } else { panel };
            by_narrow_width!(each.min(self.columns.end - first), |W| unsafe { self.panel::<V, W>(first) });
        }
    }

    #[inline(always)]
    unsafe fn panel<V: Vector<T>, const W: usize>(&self, first: usize) {
        let l = Columns { start: self.l.at(first, first), height: self.l.height - first };
        let (panel, w) = (Panel::<T, W>::new(l), self.w.start.wrapping_add(first));
        let (has_diagonal, below) =
            (first >= self.rows.start, self.rows.start.max(first + W) - first..self.rows.end - first);
        // The next panel is asked for in the order of its addresses, unless other threads have most of its rows.
        let ahead = (W * l.height * size_of::<T>()).max(LEAST_AHEAD) as isize;
        let mut later = l.start.wrapping_byte_offset(if self.transposed { -ahead } else { ahead });
        let pace = if (self.transposed || has_diagonal) && l.height * size_of::<T>() <= SHORT_COLUMN { W } else { 0 };
        let mut announce = std::convert::identity(
            #[inline(always)]
            |count: usize| {
                for line in 0..(W * count * size_of::<T>()).div_ceil(LINE) {
                    prefetch(later.wrapping_byte_add(line * LINE));
                }
                later = later.wrapping_add(pace * count);
            },
        );
        announce(W / 2);
        unsafe {
            let mut x = *w.cast::<[T; W]>();
            if self.transposed {
                x = panel.less_transposed(
                    x,
                    (below, V::LEN),
                    #[inline(always)]
                    |i, count| {
                        announce(count);
                        V::load_first(w.add(i), count)
                    },
                    false,
                );
                return *w.cast() = if has_diagonal { panel.solve_transposed::<V>(x, false) } else { x };
            }
            if has_diagonal {
                x = panel.solve::<V>(x);
                *w.cast() = x;
            }
            each_step(
                below,
                V::LEN,
                #[inline(always)]
                |i, count| {
                    announce(count);
                    let products = panel.times::<V>(x, i, count);
                    products
                        .mul_add(V::splat_real(-T::Real::ONE), V::load_first(w.add(i), count))
                        .store_up_to(w.add(i), count);
                },
            );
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
