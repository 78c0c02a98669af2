//! Three ways to share a product among threads. Results depend on the thread count, never on timing.

use super::Product;
use crate::format::dense::Layout;
use crate::kernel::load::{CHUNK, Load, chunks, share};
use crate::kernel::rows::overlap;
use crate::runtime::cpu::vectorized;
use crate::runtime::scratch::Scratch;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool, settings, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// The least work for a thread, in multiply-adds: a few times the cost of handing it over.
const GRAIN: usize = 6_000;
/// Above this much work for a thread, rows are dealt in several rounds, which evens out cores of unequal speed.
const ROUND: usize = 400_000;
/// A private vector is cleared and summed in blocks of this many entries, and only where it is used.
const BLOCK: usize = 256;
/// With so many entries for each output and thread, whole private vectors cost less than finding what each chunk reaches.
const LONG_ROWS: usize = 6;

pub fn parts_for<T: Scalar>(product: &Product<T>, load: &dyn Load) -> usize {
    let cost = product.operands.columns * if T::IS_COMPLEX { 2 } else { 1 };
    threads::parts_for(load.total().saturating_mul(cost), GRAIN).min(load.units().max(1))
}

/// The largest part over the mean, and as a share of the whole.
fn log(load: &dyn Load, parts: usize) {
    if settings::verbose() && parts > 1 {
        let work = (0..parts)
            .map(|part| load.part(part, parts))
            .map(|units| load.before(units.end).abs_diff(load.before(units.start)));
        let path = work.max().unwrap_or(0) as f64 / load.total() as f64;
        settings::log!("schedule: {parts} threads, imbalance {:.2}, critical path {path:.3}", path * parts as f64);
    }
}

/// For loops in which each output belongs to one unit. Needs no memory.
///
/// `sweep` gets ranges of units: short ones if it passes over them more than once.
pub fn by_rows<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &(dyn Fn(Range<usize>) + Sync)) {
    let parts = parts_for(product, load);
    let one_pass = product.operands.is_vector() && !product.form.unit;
    if parts == 1 && one_pass {
        return sweep(0..load.units());
    }
    log(load, parts);
    let rounds = (load.total().saturating_mul(product.operands.columns) / parts / ROUND).clamp(1, 16);
    let tasks = if parts == 1 { 1 } else { parts * rounds };
    let chunk = if one_pass { usize::MAX } else { load.units_in(CHUNK) };
    pool::run(tasks, |task| chunks(load.part(task, tasks), chunk).for_each(sweep));
}

/// A loop whose units add to outputs all over Y.
pub trait Scatter<T>: Sync {
    /// A range that holds every output that `units` add to.
    fn reach(&self, units: Range<usize>) -> Range<usize>;

    /// The output near which `unit` is likely to add.
    fn home(&self, unit: usize) -> usize;

    /// Adds what `units` contribute to the rows `owned` of the product's Y.
    ///
    /// # Safety
    /// The operands suit the matrix, and those of the rows `owned` that the units reach are the calling task's alone.
    unsafe fn add(&self, product: &Product<T>, units: Range<usize>, owned: Range<usize>);
}

/// The units of each part and the outputs that it owns; `None` if one thread is to do it all.
fn deal<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) -> Option<Vec<[Range<usize>; 2]>> {
    let parts = parts_for(product, load);
    if parts == 1 {
        return None;
    }
    log(load, parts);
    let mut start = 0;
    let dealt = (0..parts).map(|part| {
        let units = load.part(part, parts);
        let end = if units.end == load.units() { product.outputs } else { sweep.home(units.end) };
        let end = end.clamp(start, product.outputs);
        [units, std::mem::replace(&mut start, end)..end]
    });
    memory::collect(dealt).ok()
}

unsafe fn alone<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    // SAFETY: one thread owns all of this product's Y.
    unsafe {
        product.start(0..product.outputs);
        for units in chunks(0..load.units(), load.units_in(CHUNK)) {
            sweep.add(product, units, 0..product.outputs);
        }
    }
}

/// Each thread owns columns of Y, or else rows of it, and picks out the entries that add to those.
/// Needs no memory; pays when an entry brings enough work to hide the picking.
pub unsafe fn by_owners<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    let (parts, operands) = (parts_for(product, load), product.operands);
    // SAFETY: the tasks write disjoint parts of Y.
    unsafe {
        if operands.layout == Layout::ColumnMajor && operands.columns >= 4 * parts {
            return pool::run(parts, |part| {
                let columns = share(operands.columns, part, parts)..share(operands.columns, part + 1, parts);
                alone(&Product { operands: operands.select(columns), ..*product }, load, sweep);
            });
        }
        let Some(dealt) = deal(product, load, sweep) else { return alone(product, load, sweep) };
        pool::run(dealt.len(), |part| {
            let owned = &dealt[part][1];
            product.start(owned.clone());
            for units in chunks(0..load.units(), load.units_in(CHUNK)) {
                if !overlap(&sweep.reach(units.clone()), owned).is_empty() {
                    sweep.add(product, units, owned.clone());
                }
            }
        });
    }
}

/// For one vector. Each thread takes an equal share of the entries and owns a range of y. A chunk that
/// stays within that range adds to y itself, any other to a private vector that is summed afterwards.
/// A banded matrix therefore touches little of the private vectors.
pub unsafe fn by_entries<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    let (outputs, blocks) = (product.outputs, product.outputs.div_ceil(BLOCK));
    // With fewer entries than outputs, clearing and summing private vectors would be most of the work.
    let space = (load.total() >= outputs).then(|| deal(product, load, sweep)).flatten().and_then(|dealt| {
        let used = memory::zeroed::<bool>(dealt.len() * blocks).ok()?;
        Some((Scratch::take::<T>(used.len().checked_mul(BLOCK)?).ok()?, used, dealt))
    });
    // SAFETY: the caller lends all of y.
    let Some((mut scratch, mut used, dealt)) = space else { return unsafe { alone(product, load, sweep) } };
    let private = product.operands.writing_to(scratch.start()).y;
    let vector_of = |part: usize| {
        let private = &private;
        private.start.wrapping_add(part * blocks * BLOCK)
    };

    let unscanned = load.total() / dealt.len() >= LONG_ROWS * outputs;
    let flags = SharedSlice::new(&mut used);
    // SAFETY: each task writes its own flags, its own private vector and the outputs that it owns.
    pool::run(dealt.len(), |part| unsafe {
        let mut private = Private { vector: vector_of(part), used: flags.part(part * blocks..(part + 1) * blocks) };
        let [units, owned] = dealt[part].clone();
        if !unscanned {
            private.add_by_chunks(product, load, sweep, units, owned)
        } else if part > 0 {
            private.add(product, sweep, units, 0..outputs)
        } else {
            product.start(0..outputs);
            sweep.add(product, units, 0..outputs)
        }
    });
    // SAFETY: the blocks that are marked as used were written above.
    unsafe { sum_private_vectors(product, &used, &vector_of) }
}

/// A task's own vector of outputs, and which of its blocks are in use.
struct Private<'a, T> {
    vector: *mut T,
    used: &'a mut [bool],
}

impl<T: Scalar> Private<'_, T> {
    /// Adds `units`, whose outputs are within `reach`, to this vector.
    unsafe fn add(&mut self, product: &Product<T>, sweep: &dyn Scatter<T>, units: Range<usize>, reach: Range<usize>) {
        unsafe {
            clear_unused(self.vector, self.used, reach);
            sweep.add(
                &Product { operands: product.operands.writing_to(self.vector), ..*product },
                units,
                0..product.outputs,
            )
        }
    }

    /// Adds each chunk of `units` to y if it stays within the outputs `owned`, and else to this vector.
    unsafe fn add_by_chunks(
        &mut self,
        product: &Product<T>,
        load: &dyn Load,
        sweep: &dyn Scatter<T>,
        units: Range<usize>,
        owned: Range<usize>,
    ) {
        let (outputs, mut started) = (product.outputs, owned.start);
        unsafe {
            for chunk in chunks(units.clone(), load.units_in(CHUNK)) {
                let reach = sweep.reach(chunk.clone());
                if reach.is_empty() {
                    continue;
                }
                if owned.start <= reach.start && reach.end <= owned.end {
                    if started < reach.end {
                        product.start(std::mem::replace(&mut started, reach.end)..reach.end);
                    }
                    sweep.add(product, chunk, 0..outputs);
                } else if reach.len() <= outputs / 2 {
                    self.add(product, sweep, chunk, reach);
                } else {
                    // The matrix is not banded, so looking at further chunks would not pay.
                    self.add(product, sweep, chunk.start..units.end, 0..outputs);
                    break;
                }
            }
            product.start(started..owned.end);
        }
    }
}

/// Adds to y the blocks that each part has `used` of its vector.
unsafe fn sum_private_vectors<T: Scalar>(
    product: &Product<T>,
    used: &[bool],
    vector_of: &(dyn Fn(usize) -> *mut T + Sync),
) {
    let (outputs, blocks) = (product.outputs, product.outputs.div_ceil(BLOCK));
    let tasks = threads::parts_for(used.iter().filter(|&&used| used).count() * BLOCK, GRAIN);
    pool::run(tasks, |task| {
        for block in share(blocks, task, tasks)..share(blocks, task + 1, tasks) {
            let rows = block * BLOCK..outputs.min((block + 1) * BLOCK);
            for part in (0..used.len() / blocks).filter(|part| used[part * blocks + block]) {
                let (from, y) = (vector_of(part), product.operands.y.start);
                // SAFETY: the block of the private vector is initialized, and that of y is this task's.
                vectorized(
                    #[inline(always)]
                    || rows.clone().for_each(|i| unsafe { *y.add(i) += *from.add(i) }),
                );
            }
        }
    });
}

/// Clears the blocks of `vector` over `reach` that are not in use yet.
unsafe fn clear_unused<T>(vector: *mut T, used: &mut [bool], reach: Range<usize>) {
    let first = reach.start / BLOCK;
    for (block, used) in used[first..reach.end.div_ceil(BLOCK)].iter_mut().enumerate() {
        if !std::mem::replace(used, true) {
            // SAFETY: the vector has a block for each flag.
            unsafe { vector.add((first + block) * BLOCK).write_bytes(0, BLOCK) };
        }
    }
}
