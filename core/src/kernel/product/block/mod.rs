//! Products with compressed rows of blocks.
//!
//! A block is a sequence of contiguous lines, its rows or its columns. Multiplying by it is either a dot
//! product with each line or a sum of scaled lines; multiplying by its transpose is the other.

mod small;

pub use small::{Small, most_unrolled};

use super::schedule::{self, Scatter};
use super::{Product, panels, private};
use crate::format::dense::Layout;
use crate::format::view::BsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Form, Term};
use crate::kernel::line::{self, Multiplier, Update};
use crate::kernel::load::{RowLoad, chunks, share};
use crate::kernel::rows::{RawBlocks, columns_of, hull};
use crate::kernel::simd::{Kernel, Variant, Vector, prefetch};
use crate::scalar::Scalar;
use small::FourColumns;
use std::ops::Range;

/// The outputs that are scaled at a time, so that they are still in cache when the blocks add to them.
const OUTPUTS_AT_ONCE: usize = 512;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: BsrRef<'_, T, I>) {
    let (load, sweep) = (RowLoad::of(a.pattern, a.block_size * a.block_size), Sweep { a, product });
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        match product.form.mirrored {
            None => schedule::by_rows(product, &load, &|rows| {
                for rows in chunks(rows, OUTPUTS_AT_ONCE.div_ceil(a.block_size)) {
                    product.start(sweep.scalar(rows.clone()));
                    sweep.add(product, rows, 0..product.outputs);
                }
            }),
            Some(_) => private::or_by_owners(product, &load, &sweep),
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
