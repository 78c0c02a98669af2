//! Products of matrices, added to a lower trapezoid. Operands are packed for the caches and multiplied in register tiles
//! (Goto and van de Geijn, 2008).

use super::Columns;
use super::narrow::each_step;
use crate::direct::schedule::GRAIN;
use crate::error::Result;
use crate::kernel::simd::{Kernel, Vector, build, keep_order, prefetch};
use crate::runtime::{memory, pool, team, threads};
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::Mutex;

/// Terms in one pass: a packed group of columns then stays in the first-level cache.
pub const DEPTH: usize = 192;
/// The bytes of a column of L that are packed at a time: the block stays in the second-level cache.
const STRIP_BYTES: usize = 960;
/// Columns of C for each packing of L.
const WIDTH: usize = 480;
/// The vectors down a register tile.
const TALL: usize = 3;

/// The terms that are packed together. The packed rows lie at strides that share few sets of the cache, so whole lines must
/// be written at once.
pub const TOGETHER: usize = 4;

/// Room for the packed operands of each member of a team. It is allocated when it is first used.
pub struct Packs<T>(Vec<Room<T>>);

#[repr(align(128))]
#[derive(Default)]
struct Room<T>(Mutex<Vec<T>>);

impl<T: Scalar> Packs<T> {
    pub const EACH: usize = DEPTH * (STRIP_BYTES / size_of::<T>() + WIDTH) + 16;

    pub fn new() -> Result<Self> {
        memory::collect((0..threads::count()).map(|_| Room::default())).map(Self)
    }

    #[inline]
    fn with(&self, work: impl FnOnce(&mut [T])) -> Result<()> {
        let mut room = pool::lock(&self.0[team::member()].0);
        if room.is_empty() {
            // SAFETY: a tile packs what it reads. Pages that it does not reach cost nothing.
            *room = unsafe { memory::unwritten(Self::EACH) }?;
        }
        work(&mut room);
        Ok(())
    }
}

type TileWork<'a, T> = &'a (dyn Fn(Range<usize>, Range<usize>, &mut [T]) + Sync);

/// Calls `visit(rows, columns, packs)` for tiles that cover these rows and columns of a trapezoid, on as many of the
/// threads as so many operations are worth.
#[inline]
pub fn each_tile<T: Scalar>(
    Range { start: top, end: height }: Range<usize>,
    Range { start, end }: Range<usize>,
    operations: usize,
    (packs, threads): (&Packs<T>, usize),
    visit: TileWork<'_, T>,
) -> Result<()> {
    let parts = threads.min(operations / GRAIN as usize);
    if parts <= 1 {
        let strips = (start..end).step_by(WIDTH).map(|first| (first.max(top)..height, first..end.min(first + WIDTH)));
        return packs.with(|packs| strips.for_each(|(rows, columns)| visit(rows, columns, packs)));
    }
    // Tiles are as large as they can be while every thread has several.
    let area = (end - start) * (height - top.max((start + end) / 2)) / (4 * parts);
    let wide = area.isqrt().next_multiple_of(48).clamp(48, WIDTH);
    let tall = (area / wide.min(end - start)).next_multiple_of(48).max(wide);
    let down = (height - start.max(top)).div_ceil(tall);
    pool::try_run(down * (end - start).div_ceil(wide), |tile| {
        let first = start + tile / down * wide;
        let from = first.max(top) + tile % down * tall;
        let rows = from..height.min(from + tall);
        if rows.is_empty() { Ok(()) } else { packs.with(|packs| visit(rows, first..end.min(first + wide), packs)) }
    })
}

/// Where an update goes: `columns` start at row and column `shift` of a front.
#[derive(Clone, Copy)]
pub struct Target<'a, T> {
    pub columns: Columns<T>,
    pub shift: usize,
    /// If that is another front than the factors are in: its rising rows for theirs, from the one given.
    pub places: Option<(&'a [u32], usize)>,
}

/// The two matrices of a product. Its *terms* are the columns of the left one and the rows of the right one.
pub trait Operands<T: Scalar> {
    /// Packs one vector of rows after another, each term after term.
    unsafe fn pack_left<V: Vector<T>>(&self, terms: Range<usize>, rows: Range<usize>, to: *mut T);
    /// Packs one [`group`] of columns after another, each term after term.
    unsafe fn pack_right<V: Vector<T>>(&self, terms: Range<usize>, columns: Range<usize>, to: *mut T);
}

/// [`Operands::pack_left`] for rows that are at or below the diagonal of all these columns.
#[inline(always)]
pub unsafe fn pack_columns<T: Scalar, V: Vector<T>>(
    left: Columns<T>,
    terms: Range<usize>,
    rows: Range<usize>,
    to: *mut T,
) {
    let (stride, whole, rest) = (terms.len() * V::LEN, rows.len() / V::LEN, rows.len() % V::LEN);
    each_step(
        0..terms.len(),
        TOGETHER,
        #[inline(always)]
        |at, count| unsafe {
            let (to, k) = (to.add(at * V::LEN), terms.start + at);
            let from: [_; TOGETHER] = build(
                #[inline(always)]
                |t| left.at(rows.start, k + t.min(count - 1)),
            );
            let ahead = count * left.step(k);
            for vector in 0..whole {
                for t in 0..count {
                    prefetch(from[t].wrapping_add(ahead + vector * V::LEN));
                    V::load(from[t].add(vector * V::LEN)).store(to.add(vector * stride + t * V::LEN));
                }
            }
            for t in (0..count).filter(|_| rest > 0) {
                V::load_first(from[t].add(whole * V::LEN), rest).store(to.add(whole * stride + t * V::LEN));
            }
        },
    );
}

/// The terms of each pass.
#[inline(always)]
pub fn passes(terms: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let each = terms.len().div_ceil(terms.len().div_ceil(DEPTH));
    terms.clone().step_by(each).map(move |first| first..terms.end.min(first + each))
}

/// A part of a product that one thread computes. It has at least one term.
pub struct Tile<'a, T, O> {
    pub operands: &'a O,
    pub target: Target<'a, T>,
    /// Whether the target counts as zero and is not read. Not for one with places.
    pub overwrite: bool,
    pub terms: Range<usize>,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    pub packs: *mut T,
}

/// The columns across a register tile. With [`TALL`], the sums fill three quarters of the registers.
#[inline(always)]
pub const fn group<T: Scalar, V: Vector<T>>() -> usize {
    (V::REGISTERS / 4) / if T::IS_COMPLEX { 2 } else { 1 }
}

impl<T: Scalar, O: Operands<T>> Kernel<T> for Tile<'_, T, O> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (group, strip) = (const { group::<T, V>() }, STRIP_BYTES / size_of::<T>());
        let left = self.packs.wrapping_byte_add(self.packs.addr().wrapping_neg() % 64);
        for terms in passes(self.terms.clone()) {
            let (depth, overwrite) = (terms.len(), self.overwrite && terms.start == self.terms.start);
            let right = left.wrapping_add(depth * strip.min(self.rows.len().next_multiple_of(V::LEN)));
            unsafe { self.operands.pack_right::<V>(terms.clone(), self.columns.clone(), right) };
            for top in self.rows.clone().step_by(strip) {
                let bottom = self.rows.end.min(top + strip);
                unsafe { self.operands.pack_left::<V>(terms.clone(), top..bottom, left) };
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

impl<T: Scalar, O> Tile<'_, T, O> {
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
        let (Target { columns: target, shift, places }, group) = (self.target, const { group::<T, V>() });
        if let Some((places, first)) = places {
            unsafe {
                self.multiply_and_scatter::<V, N>(
                    left,
                    right,
                    depth,
                    (i, j),
                    [&places[i - first..], &places[j - first..]],
                )
            };
            return N;
        }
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

    /// The same for a target with places, of which `rows` and `columns` start at those of the corner.
    #[inline(always)]
    unsafe fn multiply_and_scatter<V: Vector<T>, const N: usize>(
        &self,
        left: *const T,
        right: *const T,
        depth: usize,
        (i, j): (usize, usize),
        [rows, columns]: [&[u32]; 2],
    ) {
        let Target { columns: target, shift, .. } = self.target;
        let rows = &rows[..(self.rows.end - i).min(N * V::LEN)];
        let (group, width) = (const { group::<T, V>() }, const { group::<T, V>() }.min(self.columns.end - j));
        let columns: [*mut T; 8] = build(
            #[inline(always)]
            |c| {
                if c < group {
                    target.at(0, columns[c.min(width - 1)] as usize - shift).wrapping_sub(shift)
                } else {
                    target.start
                }
            },
        );
        if depth >= 16 {
            for v in 0..=N {
                let row = rows[(v * V::LEN).min(rows.len() - 1)] as usize;
                (0..group).for_each(|c| prefetch(columns[c].wrapping_add(row)));
            }
        }
        let mut sums = std::mem::MaybeUninit::<[[V; N]; 8]>::uninit();
        let sums = sums.as_mut_ptr().cast::<T>();
        unsafe {
            V::apart(Registers::<T, N> { left, right, depth, sums });
            for (top, rows) in (0..).step_by(V::LEN).zip(rows.chunks(V::LEN)) {
                let from = |c: usize| sums.add(c * N * V::LEN + top);
                let to = |c: usize, lane: usize| columns[c].wrapping_add(rows[lane] as usize);
                if rows.len() < V::LEN || width < group || i + top + 1 < j + group {
                    for c in 0..width {
                        ((j + c).saturating_sub(i + top)..rows.len())
                            .for_each(|lane| *to(c, lane) += *from(c).add(lane));
                    }
                } else if (rows[V::LEN - 1] - rows[0]) as usize == V::LEN - 1 {
                    let first = rows[0] as usize;
                    for c in 0..group {
                        let to = columns[c].wrapping_add(first);
                        V::load(from(c)).add(V::load(to)).store(to);
                    }
                } else {
                    for lane in 0..V::LEN {
                        let row = rows[lane] as usize;
                        (0..group).for_each(|c| *columns[c].wrapping_add(row) += *from(c).add(lane));
                    }
                }
            }
        }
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
