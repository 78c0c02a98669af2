//! Products with compressed rows of blocks.
//!
//! A block is a sequence of contiguous lines, its rows or its columns. Multiplying by it is either a dot
//! product with each line or a sum of scaled lines; multiplying by its transpose is the other.

use super::schedule::{self, Scatter};
use super::{Product, panels, private};
use crate::format::dense::Layout;
use crate::format::view::BsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Form, Term};
use crate::kernel::line::{self, Multiplier, Update};
use crate::kernel::load::{RowLoad, chunks, share};
use crate::kernel::rows::{RawBlocks, columns_of, hull};
use crate::kernel::simd::{Kernel, Products, Variant, Vector, build, prefetch};
use crate::runtime::aligned::LINE;
use crate::scalar::{Scalar, pinned};
use std::ops::Range;

/// The outputs that are scaled at a time, so that they are still in cache when the blocks add to them.
const OUTPUTS_AT_ONCE: usize = 512;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: BsrRef<'_, T, I>) {
    let (load, sweep) = (RowLoad::of(a.pattern, a.block_size * a.block_size), Sweep { a, product });
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        match (product.form.mirrored, product.operands.is_vector()) {
            (None, _) => schedule::by_rows(product, &load, &|rows| {
                for rows in chunks(rows, OUTPUTS_AT_ONCE.div_ceil(a.block_size)) {
                    product.start(sweep.scalar(rows.clone()));
                    sweep.add(product, rows, 0..product.outputs);
                }
            }),
            (Some(_), true) => private::multiply(product, &load, &sweep),
            (Some(_), false) => schedule::by_owners(product, &load, &sweep),
        }
    }
}

struct Sweep<'a, T, I> {
    a: BsrRef<'a, T, I>,
    product: &'a Product<T>,
}

impl<T, I> Sweep<'_, T, I> {
    /// From rows of blocks to rows of entries.
    fn scalar(&self, blocks: Range<usize>) -> Range<usize> {
        blocks.start * self.a.block_size..blocks.end * self.a.block_size
    }
}

impl<T: Scalar, I: Index> Scatter<T> for Sweep<'_, T, I> {
    fn reach(&self, rows: Range<usize>) -> Range<usize> {
        let columns = columns_of(self.a.pattern, rows.clone());
        self.scalar(if self.product.form.direct.is_some() { hull(columns, rows) } else { columns })
    }

    fn home(&self, row: usize) -> usize {
        share(self.a.pattern.ncols, row, self.a.pattern.nrows()) * self.a.block_size
    }

    unsafe fn add(&self, product: &Product<T>, rows: Range<usize>, owned: Range<usize>) {
        let (a, Product { form, alpha, operands, .. }) = (RawBlocks::of(self.a), *product);
        if operands.layout == Layout::RowMajor || owned.len() < product.outputs {
            // SAFETY: the caller owns those outputs.
            return unsafe { panels::add(product, a, self.scalar(rows), owned) };
        }
        let general = form.mirrored.is_none() && form.direct.is_some_and(|term| term.band == Band::ALL);
        let together = general && !T::IS_COMPLEX && a.strides.0 == 1 && (2..=4).contains(&a.size);
        let grouped = if together { operands.columns / 4 * 4 } else { 0 };
        for group in chunks(0..grouped, 4).map(|columns| operands.select(columns)) {
            let work = BlockRows {
                a,
                rows: rows.clone(),
                form,
                alpha,
                with_diagonal_blocks: true,
                x: group.x.start,
                y: group.y.start,
            };
            let leading = (group.x.leading, group.y.leading);
            // SAFETY: the caller owns these rows of Y.
            unsafe {
                match a.size {
                    2 => operands.variant.run(FourColumns::<T, I, 2>(work, leading)),
                    3 => operands.variant.run(FourColumns::<T, I, 3>(work, leading)),
                    _ => operands.variant.run(FourColumns::<T, I, 4>(work, leading)),
                }
            }
        }
        for vector in operands.select(grouped..operands.columns).vectors() {
            let (x, y) = (vector.x.start, vector.y.start);
            // SAFETY: the caller owns the outputs that these rows reach.
            unsafe {
                BlockRows { a, rows: rows.clone(), form, alpha, with_diagonal_blocks: true, x, y }.add(operands.variant)
            };
        }
    }
}

/// y ← y + alpha·op(A)·x over some rows of blocks, with vector operations inside each block.
pub struct BlockRows<T, I> {
    pub a: RawBlocks<T, I>,
    pub rows: Range<usize>,
    pub form: Form,
    pub alpha: T,
    /// A triangular solve leaves out the diagonal blocks, and passes one vector as both x and y.
    pub with_diagonal_blocks: bool,
    pub x: *const T,
    pub y: *mut T,
}

impl<T: Scalar, I: Index> BlockRows<T, I> {
    #[inline]
    pub unsafe fn add(self, variant: Variant) {
        unsafe {
            match self.a.size {
                1 => variant.run(Small::<T, I, 1>(self)),
                2 => variant.run(Small::<T, I, 2>(self)),
                3 => variant.run(Small::<T, I, 3>(self)),
                // A line of four complex numbers fills a vector or two.
                4 if !T::IS_COMPLEX => variant.run(Small::<T, I, 4>(self)),
                5 if !T::IS_COMPLEX => variant.run(Small::<T, I, 5>(self)),
                6 if !T::IS_COMPLEX => variant.run(Small::<T, I, 6>(self)),
                _ => variant.run(self),
            }
        }
    }

    /// The part of a diagonal block that a term takes, entry by entry.
    #[inline(always)]
    unsafe fn add_diagonal_block<V: Vector<T>>(
        &self,
        block: *const T,
        size: usize,
        i: usize,
        term: Term,
        mirrored: bool,
    ) {
        let (band, (down, across)) = match mirrored {
            false => (term.band, self.a.strides),
            true => (term.band.transposed(), (self.a.strides.1, self.a.strides.0)),
        };
        for row in 0..if self.with_diagonal_blocks { size } else { 0 } {
            unsafe {
                let mut sum = T::ZERO;
                for column in band.columns_in(row, &(0..size)).range() {
                    sum = V::fma(
                        term.read(*block.add(row * down + column * across)),
                        *self.x.add(i * size + column),
                        sum,
                    );
                }
                *self.y.add(i * size + row) += term.signed(self.alpha) * sum;
            }
        }
    }
}

impl<T: Scalar, I: Index> Kernel<T> for BlockRows<T, I> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (a, size) = (self.a, self.a.size);
        for i in self.rows.clone() {
            for (term, mirrored) in self.form.terms() {
                let (update, by_dots) = (Update::new(term.signed(self.alpha), T::ONE), (a.strides.1 == 1) != mirrored);
                unsafe {
                    for position in a.rows.span(i) {
                        let (j, block) = a.block(position, size);
                        let (input, output) = if mirrored { (i, j) } else { (j, i) };
                        let (x, y) = (self.x.add(input * size), self.y.add(output * size));
                        if j == i && term.band != Band::ALL {
                            self.add_diagonal_block::<V>(block, size, i, term, mirrored);
                            continue;
                        }
                        if !term.band.columns(i).holds(j) {
                            continue;
                        }
                        if by_dots {
                            for k in 0..size {
                                prefetch(block.wrapping_add(k * size).wrapping_offset(a.rows.residence.ahead));
                                update.apply::<V>(
                                    line::dot::<T, V>(block.add(k * size), x, size, term.conjugate),
                                    y.add(k),
                                );
                            }
                        } else {
                            let mut at = 0;
                            while at < size {
                                let (count, mut sum) = (V::LEN.min(size - at), V::zero());
                                for k in 0..size {
                                    prefetch(block.wrapping_add(k * size + at).wrapping_offset(a.rows.residence.ahead));
                                    let line = V::load_first(block.add(k * size + at), count);
                                    sum = Multiplier::new(*x.add(k), term.conjugate).fma_lanes(line, sum);
                                }
                                update.apply_lanes(sum, y.add(at), count);
                                at += V::LEN;
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The same for blocks of size `N`, which are unrolled, with the sums of a row of blocks in registers.
struct Small<T, I, const N: usize>(BlockRows<T, I>);

impl<T: Scalar, I: Index, const N: usize> Kernel<T> for Small<T, I, N> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        if const { T::IS_COMPLEX && N > 3 } {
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
        let BlockRows { form, alpha, x, y, .. } = self.0;
        let (x, y) = (x.cast::<[T; N]>(), y.cast::<[T; N]>());
        for i in self.0.rows.clone() {
            unsafe {
                if let Some(term) = form.direct {
                    let mut sum = [T::ZERO; N];
                    if const { N > 1 && N <= 2 * V::LEN } {
                        sum = self.sum_of_lines::<V, ROW_MAJOR>(i, term);
                    } else {
                        self.each_block::<V>(
                            i,
                            term,
                            false,
                            #[inline(always)]
                            |j, block| {
                                sum = Self::add_product::<V>(block, ROW_MAJOR, term, *x.add(j), sum);
                            },
                        );
                    }
                    *y.add(i) = build(
                        #[inline(always)]
                        |k| V::fma(term.signed(alpha), sum[k], (*y.add(i))[k]),
                    );
                }
                if let Some(term) = form.mirrored {
                    let scaled = build(
                        #[inline(always)]
                        |k| term.signed(alpha) * (*x.add(i))[k],
                    );
                    self.each_block::<V>(
                        i,
                        term,
                        true,
                        #[inline(always)]
                        |j, block| {
                            *y.add(j) = Self::add_product::<V>(block, !ROW_MAJOR, term, scaled, *y.add(j));
                        },
                    );
                }
            }
        }
    }

    /// Visits the blocks of row `i` that the term takes whole, and adds what it takes of a diagonal block.
    #[inline(always)]
    unsafe fn each_block<V: Vector<T>>(
        &self,
        i: usize,
        term: Term,
        mirrored: bool,
        mut visit: impl FnMut(usize, *const T),
    ) {
        let (a, columns) = (self.0.a, term.band.columns(i));
        let ahead = |block: *const T| {
            if a.rows.residence.is_far {
                (0..N * N)
                    .step_by(LINE / size_of::<T>())
                    .for_each(|at| prefetch(block.wrapping_add(at).wrapping_offset(a.rows.residence.ahead)))
            }
        };
        unsafe {
            if term.band == Band::ALL {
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
                    self.0.add_diagonal_block::<V>(block, N, i, term, mirrored);
                } else if columns.holds(j) {
                    ahead(block);
                    visit(j, block);
                }
            }
        }
    }

    /// A row of blocks times x, with each line of a block in one or two vectors and a sum for each.
    #[inline(always)]
    unsafe fn sum_of_lines<V: Vector<T>, const ROW_MAJOR: bool>(&self, i: usize, term: Term) -> [T; N] {
        unsafe {
            let (x, parts, mut sums) = (self.0.x, N.div_ceil(V::LEN), [[Products::<V>::zero(); 2]; N]);
            self.each_block::<V>(
                i,
                term,
                false,
                #[inline(always)]
                |j, block| {
                    for (line, sums) in sums.iter_mut().enumerate() {
                        for (part, sum) in sums.iter_mut().enumerate().take(parts) {
                            // Lanes past the line may hold the next one. They meet only zeros, so they cannot overflow.
                            let (at, count) = (line * N + part * V::LEN, V::LEN.min(N - part * V::LEN));
                            let values =
                                V::load_first(block.add(at), if at + V::LEN <= N * N { V::LEN } else { count });
                            if ROW_MAJOR {
                                sum.add(V::load_first(x.add(j * N + part * V::LEN), count), values);
                            } else {
                                sum.add_multiple(*x.add(j * N + line), values.only_first(count));
                            }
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
struct FourColumns<T, I, const N: usize>(BlockRows<T, I>, (usize, usize));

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
