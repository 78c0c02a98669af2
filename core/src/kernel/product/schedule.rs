//! Ways to share a product among threads that need no memory. Results depend on the thread count, never on timing.

use super::Product;
use crate::format::dense::Layout;
use crate::kernel::load::{CHUNK, Load, chunks, share};
use crate::kernel::panel::Operands;
use crate::kernel::rows::overlap;
use crate::runtime::{memory, pool, settings, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// The least work for a thread, in multiply-adds: a few times the cost of handing it over.
pub(super) const GRAIN: usize = 6_000;
/// Above this much work for a thread, rows are dealt in several rounds, which evens out cores of unequal speed.
const ROUND: usize = 400_000;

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

/// The units of one task, and the outputs that it owns.
pub(super) struct Part {
    pub units: Range<usize>,
    pub owned: Range<usize>,
}

/// `None` if one thread is to do it all.
pub(super) fn deal<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    sweep: &dyn Scatter<T>,
    parts: usize,
) -> Option<Vec<Part>> {
    if parts == 1 {
        return None;
    }
    log(load, parts);
    let mut start = 0;
    let dealt = (0..parts).map(|part| {
        let units = load.part(part, parts);
        let end = if units.end == load.units() { product.outputs } else { sweep.home(units.end) };
        let end = end.clamp(start, product.outputs);
        Part { units, owned: std::mem::replace(&mut start, end)..end }
    });
    memory::collect(dealt).ok()
}

/// Adds what `units` contribute to the rows `owned`, a chunk at a time. It skips the chunks that reach none of those.
pub(super) unsafe fn add_owned<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    sweep: &dyn Scatter<T>,
    units: Range<usize>,
    owned: &Range<usize>,
) {
    for units in chunks(units, load.units_in(CHUNK)) {
        if owned.len() == product.outputs || !overlap(&sweep.reach(units.clone()), owned).is_empty() {
            // SAFETY: the caller owns those rows.
            unsafe { sweep.add(product, units, owned.clone()) };
        }
    }
}

/// Computes the rows `owned` of Y.
pub(super) unsafe fn as_owner<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    sweep: &dyn Scatter<T>,
    owned: Range<usize>,
) {
    // SAFETY: the caller owns those rows.
    unsafe {
        product.start(owned.clone());
        add_owned(product, load, sweep, 0..load.units(), &owned);
    }
}

/// The most columns that one of so many owners has.
pub(super) fn columns_of_owner<T: Scalar>(product: &Product<T>, parts: usize) -> usize {
    let Operands { layout, columns, .. } = product.operands;
    if layout == Layout::ColumnMajor && columns >= 4 * parts { columns.div_ceil(parts) } else { columns }
}

/// What a task does, given its number, the product for its columns, and its rows of Y.
type Owner<'a, T> = dyn Fn(usize, &Product<T>, Range<usize>) + Sync + 'a;

/// Gives each of `parts` tasks whole columns of Y.
pub(super) fn deal_columns<T: Scalar>(product: &Product<T>, parts: usize, owner: &Owner<'_, T>) {
    let operands = product.operands;
    pool::run(parts, |part| {
        let columns = share(operands.columns, part, parts)..share(operands.columns, part + 1, parts);
        owner(part, &Product { operands: operands.select(columns), ..*product }, 0..product.outputs);
    });
}

/// Gives each of up to `parts` tasks columns of Y, or else rows of it.
pub(super) fn each_owner<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    sweep: &dyn Scatter<T>,
    parts: usize,
    owner: &Owner<'_, T>,
) {
    if columns_of_owner(product, parts) < product.operands.columns {
        return deal_columns(product, parts, owner);
    }
    let Some(dealt) = deal(product, load, sweep, parts) else { return owner(0, product, 0..product.outputs) };
    pool::run(dealt.len(), |part| owner(part, product, dealt[part].owned.clone()));
}

/// Each thread owns columns of Y, or else rows of it, and picks out the entries that add to those.
/// Needs no memory; pays when an entry brings enough work to hide the picking.
pub unsafe fn by_owners<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    // SAFETY: the tasks write disjoint parts of Y.
    each_owner(product, load, sweep, parts_for(product, load), &|_, product, owned| unsafe {
        as_owner(product, load, sweep, owned)
    });
}
