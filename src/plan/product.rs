//! Products with a matrix in slices.

use super::slices::{Builder, Shape, Slices, height};
use crate::error::Result;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::line::Update;
use crate::kernel::load::chunks;
use crate::kernel::simd::{Kernel, Variant, Vector};
use crate::runtime::memory::Grow;
use crate::runtime::settings::log;
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// Rows are sorted by length within windows of this many, which keeps the results of a slice near each other.
const WINDOW: usize = 1024;
/// The cost of a chunk: its slices stay in cache while each column of X passes.
const CHUNK: usize = 512;
/// The least chunks for a thread, and the most for a task.
const GRAIN: usize = 2;
const ROUND: usize = 128;

pub struct SlicedProduct<T> {
    pub slices: Slices<T>,
    /// Where each chunk of slices starts, and the last ends.
    chunks: Vec<usize>,
}

impl<T: Scalar> SlicedProduct<T> {
    pub fn new<I: Index>(a: CsrRef<'_, T, I>) -> Result<Self> {
        let (mut builder, mut loose) = (Builder::new(a, |_, _| true)?, Vec::new());
        for window in chunks(0..a.nrows(), WINDOW) {
            loose.clear();
            for rows in chunks(window, height::<T>()) {
                if rows.len() < height::<T>() || !builder.consecutive(rows.start)? {
                    rows.into_iter().try_for_each(|i| loose.try_push((a.values(i).len() as u32, i as u32)))?;
                }
            }
            builder.loose(&mut loose)?;
        }
        let (mut slices, mut chunks, mut cost) = (builder.made, Vec::new(), CHUNK);
        slices.shrink();
        for (at, slice) in slices.slices.iter().enumerate() {
            if cost >= CHUNK {
                chunks.try_push(at)?;
                cost = 0;
            }
            cost += slice.cost();
        }
        chunks.try_push(slices.slices.len())?;
        Ok(Self { slices, chunks })
    }

    /// Y ← alpha·A·X + beta·Y, for operands stored by columns.
    ///
    /// # Safety
    /// The shapes agree, and `y` overlaps nothing else.
    pub unsafe fn multiply(&self, alpha: T, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) {
        let (count, variant, update, y) = (self.chunks.len() - 1, Variant::current(), Update::new(alpha, beta), &*y);
        let parts = threads::parts_for(count * x.ncols, GRAIN).min(count.max(1));
        let tasks = if parts == 1 { 1 } else { parts * (count * x.ncols / parts / ROUND).clamp(1, 16) };
        let path = count.div_ceil(parts) as f64 / count as f64;
        log!("schedule: {parts} threads, imbalance {:.2}, critical path {path:.3}", path * parts as f64);
        pool::run(tasks, |task| {
            let own = count * task / tasks..count * (task + 1) / tasks;
            for part in chunks(own, if x.ncols == 1 { usize::MAX } else { 4 }) {
                for column in 0..x.ncols {
                    let (range, x, y) = (
                        self.chunks[part.start]..self.chunks[part.end],
                        x.address(0, column),
                        y.address_mut(0, column),
                    );
                    // SAFETY: each row is in one slice, and each slice in one task.
                    unsafe { variant.run(Pass { slices: &self.slices, range, update, x, y }) };
                }
            }
        });
    }
}

struct Pass<'a, T> {
    slices: &'a Slices<T>,
    range: Range<usize>,
    update: Update<T>,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar> Kernel<T> for Pass<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { slices, range, update, x, y } = self;
        for slice in &slices.slices[range] {
            unsafe {
                let sums = slices.sums::<V>(slice, x);
                if slice.shape == Shape::Consecutive {
                    for (v, &sum) in sums.iter().enumerate().take(height::<T>() / V::LEN) {
                        update.apply_lanes(sum, y.add(slice.row as usize + v * V::LEN), V::LEN);
                    }
                } else {
                    slices.each_row(
                        slice,
                        sums,
                        #[inline(always)]
                        |i, sum| update.apply::<V>(sum, y.add(i)),
                    );
                }
            }
        }
    }
}
