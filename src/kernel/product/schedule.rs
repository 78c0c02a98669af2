//! Three ways to share a product among threads. Results depend on the thread count, never on timing.

use super::Product;
use crate::format::dense::Layout;
use crate::kernel::load::{Load, chunks, share};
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
/// The work of a chunk: little enough for its entries to stay in cache between two passes.
pub const CHUNK: usize = 4096;
/// A private vector is cleared and summed in blocks of this many entries, and only where it is used.
const BLOCK: usize = 256;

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

    // With long rows, whole private vectors cost less than finding out what each chunk reaches.
    let unscanned = load.total() / dealt.len() >= 6 * outputs;
    let flags = SharedSlice::new(&mut used);
    // SAFETY: each task writes its own flags, its own private vector and the outputs that it owns.
    pool::run(dealt.len(), |part| unsafe {
        let [units, owned] = dealt[part].clone();
        let (used, vector) = (flags.part(part * blocks..(part + 1) * blocks), vector_of(part));
        let spilling = Product { operands: product.operands.writing_to(vector), ..*product };
        if unscanned {
            if part == 0 {
                product.start(0..outputs)
            } else {
                clear_unused(vector, used, 0..outputs)
            }
            return sweep.add(if part == 0 { product } else { &spilling }, units, 0..outputs);
        }
        let mut started = owned.start;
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
                clear_unused(vector, used, reach);
                sweep.add(&spilling, chunk, 0..outputs);
            } else {
                // The matrix is not banded, so looking at further chunks would not pay.
                clear_unused(vector, used, 0..outputs);
                sweep.add(&spilling, chunk.start..units.end, 0..outputs);
                break;
            }
        }
        product.start(started..owned.end);
    });

    let tasks = threads::parts_for(used.iter().filter(|&&used| used).count() * BLOCK, GRAIN);
    pool::run(tasks, |task| {
        for block in share(blocks, task, tasks)..share(blocks, task + 1, tasks) {
            let rows = block * BLOCK..outputs.min((block + 1) * BLOCK);
            for part in (0..dealt.len()).filter(|part| used[part * blocks + block]) {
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
