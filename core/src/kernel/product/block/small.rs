//! Blocks of a size `N` that is known when compiling. They are unrolled, with the sums of a row of blocks in registers.

use super::BlockRows;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::Update;
use crate::kernel::simd::{Kernel, Products, Vector, build, prefetch};
use crate::runtime::aligned::LINE;
use crate::scalar::{Scalar, pinned};

/// The largest such size. A line of four complex numbers fills a vector or two.
pub const fn most_unrolled<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 3 } else { 6 }
}

pub struct Small<T, I, const N: usize>(pub BlockRows<T, I>);

impl<T: Scalar, I: Index, const N: usize> Kernel<T> for Small<T, I, N> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        if const { N > most_unrolled::<T>() } {
            unreachable!("complex blocks of this size take the vector kernel");
        } else if self.0.a.strides.1 == 1 {
            unsafe { self.rows::<V, true>() }
        } else {
            unsafe { self.rows::<V, false>() }
        }
    }
}

impl<T: Scalar, I: Index, const N: usize> Small<T, I, N> {
    #[inline(always)]
    unsafe fn rows<V: Vector<T>, const ROW_MAJOR: bool>(&self) {
        let form = self.0.form;
        for i in self.0.rows.clone() {
            unsafe {
                // Complex blocks gain more from the vectors of a direct sum than from being read once.
                if const { !T::IS_COMPLEX }
                    && let Some((direct, mirrored)) = form.direct.zip(form.mirrored)
                {
                    self.add_with_mirror::<V, ROW_MAJOR>(i, direct, mirrored);
                    continue;
                }
                if let Some(term) = form.direct {
                    let sum = self.sum_of_row::<V, ROW_MAJOR>(
                        i,
                        term,
                        #[inline(always)]
                        |block| self.add_cut_block::<V>(block, ROW_MAJOR, i, term, term.band),
                    );
                    self.add_to::<V>(i, term, sum);
                }
                if let Some(term) = form.mirrored {
                    self.add_mirror::<V, ROW_MAJOR>(i, term, self.scaled(i, term));
                }
            }
        }
    }

    /// Adds the mirror image of row `i` times `scaled`.
    #[inline(always)]
    pub unsafe fn add_mirror<V: Vector<T>, const ROW_MAJOR: bool>(&self, i: usize, term: Term, scaled: [T; N]) {
        let y = self.0.y.cast::<[T; N]>();
        unsafe {
            self.each_block(
                i,
                term.band,
                #[inline(always)]
                |block| self.add_cut_block::<V>(block, !ROW_MAJOR, i, term, term.band.transposed()),
                #[inline(always)]
                |j, block| *y.add(j) = Self::add_product::<V>(block, !ROW_MAJOR, term, scaled, *y.add(j)),
            );
        }
    }

    /// Whether a line of a block fits one or two vectors.
    const fn has_lines<V: Vector<T>>() -> bool {
        N > 1 && N <= 2 * V::LEN
    }

    /// Adds row `i` of a real triangle and its mirror image, for which each block is read once.
    #[inline(always)]
    unsafe fn add_with_mirror<V: Vector<T>, const ROW_MAJOR: bool>(&self, i: usize, direct: Term, mirrored: Term) {
        let (x, y, mut sum) = (self.0.x.cast::<[T; N]>(), self.0.y.cast::<[T; N]>(), [T::ZERO; N]);
        unsafe {
            let scaled = self.scaled(i, mirrored);
            let cut = std::convert::identity(
                #[inline(always)]
                |block| {
                    self.add_cut_block::<V>(block, ROW_MAJOR, i, direct, direct.band);
                    self.add_cut_block::<V>(block, !ROW_MAJOR, i, mirrored, mirrored.band.transposed());
                },
            );
            if const { ROW_MAJOR && Self::has_lines::<V>() } {
                sum = self.sum_of_lines::<V, true>(i, direct, cut, Some(scaled));
            } else {
                self.each_block(
                    i,
                    direct.band,
                    cut,
                    #[inline(always)]
                    |j, block| {
                        sum = Self::add_product::<V>(block, ROW_MAJOR, direct, *x.add(j), sum);
                        *y.add(j) = Self::add_product::<V>(block, !ROW_MAJOR, mirrored, scaled, *y.add(j));
                    },
                );
            }
            self.add_to::<V>(i, direct, sum);
        }
    }

    /// The part of x for row `i`, times alpha with the sign of the term.
    #[inline(always)]
    unsafe fn scaled(&self, i: usize, term: Term) -> [T; N] {
        build(
            #[inline(always)]
            |k| term.signed(self.0.alpha) * unsafe { *self.0.x.add(i * N + k) },
        )
    }

    #[inline(always)]
    unsafe fn add_to<V: Vector<T>>(&self, i: usize, term: Term, sum: [T; N]) {
        unsafe {
            let y = self.0.y.cast::<[T; N]>().add(i);
            *y = build(
                #[inline(always)]
                |k| V::fma(term.signed(self.0.alpha), sum[k], (*y)[k]),
            );
        }
    }

    /// Adds the entries of a diagonal block that lie in `band`, where its lines are its rows if `by_rows`.
    #[inline(always)]
    unsafe fn add_cut_block<V: Vector<T>>(&self, block: *const T, by_rows: bool, i: usize, term: Term, band: Band) {
        if !self.0.with_diagonal_blocks {
            return;
        }
        let (x, [below, on, above]) = (self.0.x.wrapping_add(i * N), [band.holds(-1), band.holds(0), band.holds(1)]);
        let sum = build(
            #[inline(always)]
            |row| {
                let mut sum = T::ZERO;
                for column in 0..N {
                    if (column < row && below) || (column == row && on) || (column > row && above) {
                        let at = if by_rows { row * N + column } else { column * N + row };
                        sum = unsafe { V::fma(term.read(*block.add(at)), *x.add(column), sum) };
                    }
                }
                sum
            },
        );
        unsafe { self.add_to::<V>(i, term, sum) }
    }

    /// The blocks of row `i` that the term takes whole, times x. It gives a diagonal block that the term cuts to `cut`.
    #[inline(always)]
    pub unsafe fn sum_of_row<V: Vector<T>, const ROW_MAJOR: bool>(
        &self,
        i: usize,
        term: Term,
        cut: impl FnMut(*const T),
    ) -> [T; N] {
        if const { Self::has_lines::<V>() } {
            return unsafe { self.sum_of_lines::<V, ROW_MAJOR>(i, term, cut, None) };
        }
        let (x, mut sum) = (self.0.x.cast::<[T; N]>(), [T::ZERO; N]);
        unsafe {
            self.each_block(
                i,
                term.band,
                cut,
                #[inline(always)]
                |j, block| sum = Self::add_product::<V>(block, ROW_MAJOR, term, *x.add(j), sum),
            );
        }
        sum
    }

    /// Visits the blocks of row `i` that the band takes whole, and gives a diagonal block that it cuts to `cut`.
    #[inline(always)]
    unsafe fn each_block(
        &self,
        i: usize,
        band: Band,
        mut cut: impl FnMut(*const T),
        mut visit: impl FnMut(usize, *const T),
    ) {
        let (a, columns) = (self.0.a, band.columns(i));
        let ahead = |block: *const T| {
            if a.rows.residence.is_far {
                (0..N * N)
                    .step_by(LINE / size_of::<T>())
                    .for_each(|at| prefetch(block.wrapping_add(at).wrapping_offset(a.rows.residence.ahead)))
            }
        };
        unsafe {
            if band == Band::ALL {
                for position in a.rows.span(i) {
                    let (j, block) = a.block(position, N);
                    ahead(block);
                    visit(j, block);
                }
                return;
            }
            for position in a.rows.span(i) {
                let (j, block) = a.block(position, N);
                if j == i {
                    cut(block);
                } else if columns.holds(j) {
                    ahead(block);
                    visit(j, block);
                }
            }
        }
    }

    /// [`Self::sum_of_row`], with a sum for each line. Real rows also add their multiples by `mirror` to y.
    #[inline(always)]
    unsafe fn sum_of_lines<V: Vector<T>, const ROW_MAJOR: bool>(
        &self,
        i: usize,
        term: Term,
        cut: impl FnMut(*const T),
        mirror: Option<[T; N]>,
    ) -> [T; N] {
        unsafe {
            let (x, parts, mut sums) = (self.0.x, N.div_ceil(V::LEN), [[Products::<V>::zero(); 2]; N]);
            let mirror = mirror.map(
                #[inline(always)]
                |factors| Self::spread::<V>(factors),
            );
            self.each_block(
                i,
                term.band,
                cut,
                #[inline(always)]
                |j, block| {
                    for part in 0..parts {
                        let (first, count, mut image) = (part * V::LEN, V::LEN.min(N - part * V::LEN), V::zero());
                        for (line, sums) in sums.iter_mut().enumerate() {
                            // Lanes past the line may hold the next one. They meet only zeros, so they cannot overflow.
                            let at = line * N + first;
                            let values =
                                V::load_first(block.add(at), if at + V::LEN <= N * N { V::LEN } else { count });
                            if ROW_MAJOR {
                                sums[part].add(V::load_first(x.add(j * N + first), count), values);
                            } else {
                                sums[part].add_multiple(*x.add(j * N + line), values.only_first(count));
                            }
                            if let Some(factors) = &mirror {
                                image = values.mul_add(factors[line][part], image);
                            }
                        }
                        if mirror.is_some() {
                            let y = self.0.y.add(j * N + first);
                            let sum = V::load_first(y, count).add(image);
                            sum.store_up_to(y, count);
                        }
                    }
                },
            );
            // The sums are of x·a, and conj(a)·x = conj(conj(x)·a).
            let (mut total, mut lanes) = ([T::ZERO; N], [T::ZERO; 32]);
            for line in 0..if ROW_MAJOR { N } else { 1 } {
                for part in 0..parts {
                    let others = if ROW_MAJOR { &sums[..0] } else { &sums[1..] };
                    let mut sum = sums[line][part];
                    for other in others {
                        sum = sum.merged(other[part]);
                    }
                    sum.lanes(term.conjugate).store(lanes.as_mut_ptr().add(part * V::LEN));
                }
                for (k, &lane) in lanes.iter().enumerate().take(N) {
                    total[if ROW_MAJOR { line } else { k }] += term.read(lane);
                }
            }
            total
        }
    }

    /// Each of `factors` in the lanes of a line, and zeros after those.
    #[inline(always)]
    unsafe fn spread<V: Vector<T>>(factors: [T; N]) -> [[V; 2]; N] {
        let mut lines = [[unsafe { V::zero() }; 2]; N];
        for (parts, factor) in lines.iter_mut().zip(factors) {
            for (part, first) in parts.iter_mut().zip((0..N).step_by(V::LEN)) {
                *part = unsafe { V::splat(factor).only_first(V::LEN.min(N - first)) };
                // The compiler would see that no result depends on those zeros, and leave them out.
                if first + V::LEN > N {
                    *part = std::hint::black_box(*part);
                }
            }
        }
        lines
    }

    /// `sum` plus the block times `x`, where the lines of the block are its rows if `by_rows`.
    /// `sum` comes in last, which keeps the chain from one block to the next short.
    #[inline(always)]
    unsafe fn add_product<V: Vector<T>>(block: *const T, by_rows: bool, term: Term, x: [T; N], sum: [T; N]) -> [T; N] {
        build(
            #[inline(always)]
            |row| {
                let entry = |column| {
                    term.read(unsafe { *block.add(if by_rows { row * N + column } else { column * N + row }) })
                };
                let (mut product, mut column) = (entry(0) * x[0], 1);
                while column < N {
                    (product, column) = (V::fma(entry(column), x[column], product), column + 1);
                }
                // The compiler would put these last rows in a vector whose spare lanes pair entries with the wrong x.
                if const { cfg!(target_arch = "x86_64") && size_of::<T>() == 4 && N % 4 > 1 }
                    && by_rows
                    && row >= N / 4 * 4
                {
                    product = T::from_real(pinned(product.re()));
                }
                sum[row] + product
            },
        )
    }
}

/// A general, real product with four columns, whose leading dimensions follow. Each column-major block is loaded once for all.
pub struct FourColumns<T, I, const N: usize>(pub BlockRows<T, I>, pub (usize, usize));

impl<T: Scalar, I: Index, const N: usize> Kernel<T> for FourColumns<T, I, N> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self(BlockRows { a, rows, alpha, x, y, .. }, (x_leading, y_leading)) = self;
        let update = Update::new(alpha, T::ONE);
        for i in rows {
            for first in (0..N).step_by(V::LEN) {
                unsafe {
                    let (mut sums, count) = ([V::zero(); 4], V::LEN.min(N - first));
                    for position in a.rows.span(i) {
                        let (j, block) = a.block(position, N);
                        let lines: [V; N] = build(
                            #[inline(always)]
                            |column| V::load_first(block.add(column * N + first), count),
                        );
                        sums = build(
                            #[inline(always)]
                            |k| {
                                let x = x.add(k * x_leading + j * N);
                                let (mut product, mut column) = (lines[0].scale(*x), 1);
                                while column < N {
                                    (product, column) = (lines[column].scale_add(*x.add(column), product), column + 1);
                                }
                                sums[k].add(product)
                            },
                        );
                    }
                    build::<(), 4>(
                        #[inline(always)]
                        |k| update.apply_lanes(sums[k], y.add(k * y_leading + i * N + first), count),
                    );
                }
            }
        }
    }
}
