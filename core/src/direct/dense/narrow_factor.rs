//! Factoring a real front of a few columns. Most fronts are such, and windows, packed operands and register tiles would
//! cost more to set up than their arithmetic does. With the width a constant, each row goes through in registers.

use super::narrow::{WIDEST, by_narrow_width};
use super::update::Update;
use super::{Columns, Pivot, scaled_entry};
use crate::direct::kind::Kind;
use crate::direct::pivoting::Rules;
use crate::kernel::simd::{Kernel, Variant, Vector, build};
use crate::scalar::Scalar;

/// The most rows of a front for these kernels. Those for large fronts win on a taller one.
pub const TALLEST: usize = 64;

/// Whether a front is one for these kernels.
#[inline(always)]
pub fn suits<T: Scalar>(width: usize, height: usize) -> bool {
    !T::IS_COMPLEX && (1..=WIDEST).contains(&width) && height <= TALLEST
}

/// Eliminates all the columns of a front that [`suits`], if each diagonal entry in turn plainly passes as a pivot.
/// Otherwise it changes nothing, and returns false.
#[inline(always)]
pub unsafe fn eliminate<T: Scalar>(sides: [Columns<T>; 2], pivots: &mut [Pivot<T>], rules: &Rules<'_, T>) -> bool {
    let mut is_done = false;
    if rules.hook.is_none() && rules.row_threshold == T::Real::ZERO {
        unsafe { Variant::current().run(&mut Elimination { sides, pivots, rules, is_done: &mut is_done }) };
    }
    is_done
}

struct Elimination<'a, 'b, T: Scalar> {
    sides: [Columns<T>; 2],
    pivots: &'a mut [Pivot<T>],
    rules: &'a Rules<'b, T>,
    is_done: &'a mut bool,
}

impl<T: Scalar> Kernel<T> for &mut Elimination<'_, '_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        *self.is_done = by_narrow_width!(self.pivots.len(), |W| unsafe {
            if self.rules.kind == Kind::General { self.in_order::<V, W, 2>() } else { self.in_order::<V, W, 1>() }
        });
    }
}

impl<T: Scalar> Elimination<'_, '_, T> {
    /// For `W` columns on each of `SIDES`.
    #[inline(always)]
    unsafe fn in_order<V: Vector<T>, const W: usize, const SIDES: usize>(&mut self) -> bool {
        let (sides, rules) = (self.sides, self.rules);
        let mut block = Block { entries: [[[T::ZERO; W]; W]; SIDES], inverses: [T::ZERO; W] };
        unsafe {
            if !block.factor::<V>(sides, rules) {
                return false;
            }
            // No entry of L exceeds the root of the sum of their squares.
            let threshold = if rules.kind == Kind::Definite { T::Real::ZERO } else { rules.diagonal_threshold };
            let is_small =
                threshold == T::Real::ZERO || block.squares::<V>(sides[0]) * threshold * threshold <= T::Real::ONE;
            if !is_small {
                return false;
            }
            for side in 0..SIDES {
                block.write::<V>(sides[side], side);
            }
        }
        for k in 0..W {
            self.pivots[k].diagonal = block.entries[0][k][k];
        }
        true
    }
}

/// The fully summed rows of a front: by columns L·D, and Uᵀ·D if it has two sides; and D⁻¹.
struct Block<T, const W: usize, const SIDES: usize> {
    entries: [[[T; W]; W]; SIDES],
    inverses: [T; W],
}

impl<T: Scalar, const W: usize, const SIDES: usize> Block<T, W, SIDES> {
    /// False if a pivot is in doubt.
    #[inline(always)]
    unsafe fn factor<V: Vector<T>>(&mut self, sides: [Columns<T>; 2], rules: &Rules<'_, T>) -> bool {
        for j in 0..W {
            for side in 0..SIDES {
                for i in (0..W).filter(|&i| i >= j + side) {
                    let mut sum = unsafe { *sides[side].at(i, j) };
                    for k in (0..W).filter(|&k| k < j) {
                        let factor = -self.entries[SIDES - 1 - side][k][j] * self.inverses[k];
                        sum = V::fma(self.entries[side][k][i], factor, sum);
                    }
                    self.entries[side][j][i] = sum;
                }
            }
            if !rules.is_clear_of_zero(self.entries[0][j][j]) {
                return false;
            }
            self.inverses[j] = T::ONE.divided(self.entries[0][j][j]);
        }
        true
    }

    /// So many `lanes` of the factor's rows from `i`, which lie below the block in the `given` columns of a side.
    #[inline(always)]
    unsafe fn rows<V: Vector<T>>(&self, given: Columns<T>, side: usize, i: usize, lanes: usize) -> [V; W] {
        unsafe {
            let mut rows = [V::zero(); W];
            for j in 0..W {
                let mut sum = V::load_first(given.at(i, j), lanes);
                for k in 0..j {
                    sum = rows[k].scale_add(-self.entries[SIDES - 1 - side][k][j], sum);
                }
                rows[j] = sum.scale(self.inverses[j]);
            }
            rows
        }
    }

    /// The sum of the squares that L would have below its diagonal.
    #[inline(always)]
    unsafe fn squares<V: Vector<T>>(&self, given: Columns<T>) -> T::Real {
        unsafe {
            let (mut within, mut below, mut i) = (T::ZERO, V::zero(), W);
            for k in 0..W {
                for i in k + 1..W {
                    let entry = self.entries[0][k][i] * self.inverses[k];
                    within = V::fma(entry, entry, within);
                }
            }
            while i < given.height {
                for row in self.rows::<V>(given, 0, i, V::LEN.min(given.height - i)) {
                    below = row.mul_add(row, below);
                }
                i += V::LEN;
            }
            (within + below.sum()).re()
        }
    }

    /// Replaces the `columns` of a side by their factor.
    #[inline(always)]
    unsafe fn write<V: Vector<T>>(&self, columns: Columns<T>, side: usize) {
        let mut i = W;
        unsafe {
            while i < columns.height {
                let lanes = V::LEN.min(columns.height - i);
                let rows = self.rows::<V>(columns, side, i, lanes);
                for j in 0..W {
                    if lanes == V::LEN {
                        rows[j].store(columns.at(i, j))
                    } else {
                        rows[j].store_first(columns.at(i, j), lanes)
                    }
                }
                i += V::LEN;
            }
            for k in 0..W {
                for i in k + side..W {
                    *columns.at(i, k) = self.entries[side][k][i] * self.inverses[k];
                }
            }
        }
    }
}

/// Does an update that overwrites a whole contribution block, with the pivots of a front that [`suits`].
#[inline(always)]
pub unsafe fn form_block<T: Scalar>(update: &Update<'_, T>) {
    unsafe { Variant::current().run(Formation(update)) }
}

struct Formation<'a, 'b, T>(&'a Update<'b, T>);

impl<T: Scalar> Kernel<T> for Formation<'_, '_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        by_narrow_width!(self.0.pivots.len(), |W| unsafe { self.by_columns::<V, W>() })
    }
}

impl<T: Scalar> Formation<'_, '_, T> {
    #[inline(always)]
    unsafe fn by_columns<V: Vector<T>, const W: usize>(&self) {
        let &Update { target, left, right, pivots, .. } = self.0;
        let (pivots, height, mut to) = (build::<_, W>(|k| pivots[k]), left.height, target.columns.start);
        for j in target.shift..height {
            let factors: [T; W] = build(
                #[inline(always)]
                |k| -unsafe { scaled_entry(right, &pivots[k], k, j, false) },
            );
            unsafe {
                if height - j < V::LEN {
                    product::<T, V, W>(left, factors, j, height - j).store_first(to, height - j);
                } else {
                    // The last vector overlaps the one before it.
                    let mut i = j;
                    while i + V::LEN < height {
                        product::<T, V, W>(left, factors, i, V::LEN).store(to.add(i - j));
                        i += V::LEN;
                    }
                    product::<T, V, W>(left, factors, height - V::LEN, V::LEN).store(to.add(height - V::LEN - j));
                }
                to = to.add(height - j);
            }
        }
    }
}

/// So many `lanes` of L·`factors`, from row `i`.
#[inline(always)]
unsafe fn product<T: Scalar, V: Vector<T>, const W: usize>(
    l: Columns<T>,
    factors: [T; W],
    i: usize,
    lanes: usize,
) -> V {
    unsafe {
        let mut sum = V::zero();
        for k in 0..W {
            let column = if lanes == V::LEN { V::load(l.at(i, k)) } else { V::load_first(l.at(i, k), lanes) };
            sum = column.scale_add(factors[k], sum);
        }
        sum
    }
}
