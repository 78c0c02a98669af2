//! SELL-C-σ, the sliced ELLPACK layout in which a vector works on several rows at once (Kreutzer and others, SIAM J.
//! Sci. Comput. 36, 2014).
//!
//! A slice is a cache line's worth of rows, stored in *steps* of one entry for each row. A step along a diagonal
//! needs one index and no gather; other steps have 16-bit indices where those reach. A slice that repeats the
//! values of the one before it shares them. Short rows are padded with zeros, and a few long ones share out the lanes.
//!
//! # Safety
//! Every `unsafe fn` here needs a CPU that has the instructions of its vector type, a `slice` that is one of this
//! matrix, and vectors with an entry for each of its rows and columns. What it writes is the calling task's alone.

mod builder;
mod chunks;
mod diagonals;
mod group;

pub use builder::{Builder, Row};
pub use chunks::Chunks;

use crate::kernel::line::{Update, scatter};
use crate::kernel::rows::hull;
use crate::kernel::simd::{Offset, Products, Vector, all_finite, stay_rolled};
use crate::runtime::cpu::prefetch_to_second_level;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

/// The entries that are worth a thread that builds slices.
pub const GRAIN: usize = 1 << 14;
/// The most lanes of any scalar.
const MOST: usize = 16;

/// The rows of a slice.
#[inline(always)]
pub const fn height<T>() -> usize {
    64 / size_of::<T>()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Rows `row`, `row + 1` and so on.
    Consecutive,
    /// The `count` rows that are listed from `wide[row]`. For a mirror image they are repeated there to fill the lanes.
    Listed,
    /// The same, but with fewer rows than lanes and no mirror image. Row r is dealt out to lanes r, r + `count` and so on.
    Dealt,
    /// The lanes run along one row.
    Single,
}

impl Shape {
    /// That of a slice with so many steps that gather, in units of a step along a diagonal.
    fn cost(self, gathers: usize) -> usize {
        2 * gathers
            + match self {
                Self::Consecutive | Self::Single => 2,
                Self::Listed => 5,
                Self::Dealt => 6,
            }
    }
}

#[derive(Clone, Copy)]
pub struct Slice {
    /// The first step among the values; the diagonals come first.
    values: u32,
    /// Where its distances from the diagonal start in `wide`, and its other indices in `narrow` or `wide`.
    distances: u32,
    indices: u32,
    /// What narrow indices count from; negative if they are wide.
    base: i32,
    gathers: u32,
    pub row: u32,
    diagonals: u16,
    pub shape: Shape,
    pub count: u8,
}

impl Slice {
    /// In units of a step along a diagonal.
    pub fn cost(&self) -> usize {
        usize::from(self.diagonals) + self.shape.cost(self.gathers as usize)
    }
}

#[derive(Default)]
pub struct Sell<T> {
    pub slices: Vec<Slice>,
    values: Vec<T>,
    wide: Vec<i32>,
    narrow: Vec<u16>,
    /// The entries that lie in steps along diagonals.
    pub on_diagonals: usize,
    /// How many entries ahead of their use steps along diagonals, and the others, are asked for into the second-level cache.
    ahead: [usize; 2],
}

/// A slice's sums, in up to four vectors.
pub type Sums<V> = [V; 4];

/// Where the entries of a slice go as those of the transpose: yⱼ ← yⱼ + aᵢⱼ·factorᵢ.
#[derive(Clone, Copy)]
pub struct Mirror<T, V> {
    pub factors: Sums<V>,
    pub conjugate: bool,
    pub y: *mut T,
}

impl<T: Scalar, V: Vector<T>> Mirror<T, V> {
    #[inline(always)]
    unsafe fn terms(&self, values: V, vector: usize) -> V {
        unsafe { Products::of(values, self.factors[vector]).lanes(self.conjugate) }
    }
}

impl<T: Scalar> Sell<T> {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.slices[..]) + size_of_val(&self.values[..]) + 4 * self.wide.len() + 2 * self.narrow.len()
    }

    pub fn shrink(&mut self) {
        memory::shrink(&mut self.slices);
        memory::shrink(&mut self.values);
        memory::shrink(&mut self.wide);
        memory::shrink(&mut self.narrow);
    }

    pub fn rows(&self, slice: &Slice) -> impl Iterator<Item = usize> {
        let (row, listed) = (slice.row as usize, matches!(slice.shape, Shape::Listed | Shape::Dealt));
        (row..row + usize::from(slice.count)).map(move |at| if listed { self.wide[at] as usize } else { at })
    }

    /// (lane, column, value), padding included.
    pub fn entries(&self, slice: &Slice) -> impl Iterator<Item = (usize, usize, T)> {
        let (h, diagonals) = (height::<T>(), usize::from(slice.diagonals));
        let values = &self.values[slice.values as usize * h..][..(diagonals + slice.gathers as usize) * h];
        values.iter().enumerate().map(move |(at, &value)| {
            let j = match at.checked_sub(diagonals * h).map(|at| at + slice.indices as usize) {
                None => (slice.row as usize + at % h)
                    .wrapping_add_signed(self.wide[slice.distances as usize + at / h] as isize),
                Some(at) if slice.base >= 0 => slice.base as usize + usize::from(self.narrow[at]),
                Some(at) => self.wide[at] as usize,
            };
            (at % h, j, value)
        })
    }

    /// The least range that holds the rows and the columns of a slice.
    pub fn reach(&self, slice: &Slice) -> Range<usize> {
        let (h, first) = (height::<T>(), slice.indices as usize);
        let (indices, mut reach) = (first..first + slice.gathers as usize * h, 0..0);
        let mut include = |least: usize, most: usize| reach = hull(reach.clone(), least..most + 1);
        self.rows(slice).for_each(|i| include(i, i));
        for &distance in &self.wide[slice.distances as usize..][..slice.diagonals.into()] {
            let column = (slice.row as usize).wrapping_add_signed(distance as isize);
            include(column, column + h - 1);
        }
        if slice.base < 0 {
            self.wide[indices].iter().for_each(|&j| include(j as usize, j as usize));
        } else if let Some(most) = self.narrow[indices].iter().copied().reduce(u16::max) {
            include(slice.base as usize, slice.base as usize + usize::from(most));
        }
        reach
    }

    /// The entry of `x` for the row of each lane, in slices for a mirror image.
    #[inline(always)]
    pub unsafe fn at_rows<V: Vector<T>>(&self, slice: &Slice, x: *const T) -> Sums<V> {
        unsafe {
            let (mut lanes, row) = ([V::zero(); 4], slice.row as usize);
            for (v, lanes) in lanes.iter_mut().enumerate().take(height::<T>() / V::LEN) {
                *lanes = match slice.shape {
                    Shape::Consecutive => V::load(x.add(row + v * V::LEN)),
                    Shape::Listed | Shape::Dealt => V::gather(x, self.wide.as_ptr().add(row + v * V::LEN)),
                    Shape::Single => V::splat(*x.add(row)),
                };
            }
            lanes
        }
    }

    /// The sum of each lane's entries times `x`.
    ///
    /// # Safety
    /// `slice` is one of these, and `x` has an entry for each column.
    #[inline(always)]
    pub unsafe fn sums<V: Vector<T>>(&self, slice: &Slice, x: *const T, mirror: Option<Mirror<T, V>>) -> Sums<V> {
        let (h, vectors) = (height::<T>(), height::<T>() / V::LEN);
        unsafe {
            let (mut sums, mut values) =
                ([Products::<V>::zero(); 4], self.values.as_ptr().add(slice.values as usize * h));
            for &distance in self.wide.get_unchecked(slice.distances as usize..).get_unchecked(..slice.diagonals.into())
            {
                let first = (slice.row as usize).wrapping_add_signed(distance as isize);
                prefetch_to_second_level(values.wrapping_add(self.ahead[0]));
                for (v, sum) in sums.iter_mut().enumerate().take(vectors) {
                    let (values, j) = (V::load(values.add(v * V::LEN)), first + v * V::LEN);
                    sum.add(values, V::load(x.add(j)));
                    if let Some(mirror) = &mirror {
                        V::load(mirror.y.add(j)).add(mirror.terms(values, v)).store(mirror.y.add(j));
                    }
                }
                values = values.add(h);
            }
            let (first, steps) = (slice.indices as usize, slice.gathers as usize);
            if slice.base >= 0 {
                let base = slice.base as usize;
                let mirror = mirror.map(
                    #[inline(always)]
                    |mirror| Mirror { y: mirror.y.add(base), ..mirror },
                );
                gathered(
                    &mut sums,
                    values,
                    self.narrow.as_ptr().add(first),
                    (steps, self.ahead[1]),
                    x.add(base),
                    mirror,
                );
            } else {
                gathered(&mut sums, values, self.wide.as_ptr().add(first), (steps, self.ahead[1]), x, mirror);
            }
            let mut lanes = [V::zero(); 4];
            for v in 0..vectors {
                lanes[v] = sums[v].lanes(false);
            }
            if !all_finite::<T, V>(&lanes[..vectors]) {
                let careful = self.sums_without_zeros(slice, x);
                (0..vectors).for_each(|v| lanes[v] = V::load(careful.as_ptr().add(v * V::LEN)));
            }
            lanes
        }
    }

    /// Zero times infinity is NaN, so padding must not meet an entry of `x` that is not finite.
    #[cold]
    #[inline(never)]
    unsafe fn sums_without_zeros(&self, slice: &Slice, x: *const T) -> [T; MOST] {
        let mut sums = [T::ZERO; MOST];
        for (lane, j, value) in self.entries(slice).filter(|entry| entry.2 != T::ZERO) {
            sums[lane] += value * unsafe { *x.add(j) };
        }
        sums
    }

    /// Updates the entries of `y` for the rows of a slice.
    #[inline(always)]
    pub unsafe fn write<V: Vector<T>>(&self, slice: &Slice, sums: Sums<V>, update: Update<T>, y: *mut T) {
        unsafe {
            if slice.shape == Shape::Consecutive {
                for (v, &sum) in sums.iter().enumerate().take(height::<T>() / V::LEN) {
                    update.apply_lanes(sum, y.add(slice.row as usize + v * V::LEN), V::LEN);
                }
            } else {
                self.each_row(
                    slice,
                    sums,
                    #[inline(always)]
                    |i, sum| update.apply::<V>(sum, y.add(i)),
                );
            }
        }
    }

    /// Calls `visit(row, sum)` for each row of a slice that is not consecutive.
    #[inline(always)]
    pub unsafe fn each_row<V: Vector<T>>(&self, slice: &Slice, sums: Sums<V>, mut visit: impl FnMut(usize, T)) {
        let (vectors, mut lanes) = (height::<T>() / V::LEN, [T::ZERO; MOST]);
        unsafe {
            if slice.shape == Shape::Single {
                return visit(slice.row as usize, (1..vectors).fold(sums[0], |all, v| all.add(sums[v])).sum());
            }
            (0..vectors).for_each(|v| sums[v].store(lanes.as_mut_ptr().add(v * V::LEN)));
            let (count, row) =
                (usize::from(slice.count), |lane: usize| *self.wide.get_unchecked(slice.row as usize + lane) as usize);
            if slice.shape == Shape::Dealt {
                for first in 0..count {
                    let (mut sum, mut lane) = (*lanes.get_unchecked(first), first + count);
                    while lane < height::<T>() {
                        stay_rolled();
                        (sum, lane) = (sum + lanes[lane], lane + count);
                    }
                    visit(row(first), sum);
                }
                return;
            }
            for lane in 0..count {
                visit(row(lane), *lanes.get_unchecked(lane));
            }
        }
    }
}

/// Adds to `sums` so many `steps` whose inputs are gathered.
#[inline(always)]
unsafe fn gathered<T: Scalar, V: Vector<T>, O: Offset>(
    sums: &mut [Products<V>; 4],
    values: *const T,
    indices: *const O,
    (steps, ahead): (usize, usize),
    x: *const T,
    mirror: Option<Mirror<T, V>>,
) {
    for at in (0..steps).map(|step| step * height::<T>()) {
        prefetch_to_second_level(values.wrapping_add(at + ahead));
        prefetch_to_second_level(indices.wrapping_add(at + ahead));
        for (v, sum) in sums.iter_mut().enumerate().take(height::<T>() / V::LEN) {
            unsafe {
                let (values, indices) = (V::load(values.add(at + v * V::LEN)), indices.add(at + v * V::LEN));
                sum.add(values, V::gather(x, indices));
                if let Some(mirror) = &mirror {
                    scatter(mirror.terms(values, v), indices, V::LEN, mirror.y);
                }
            }
        }
    }
}
