//! Sharing a transposed or symmetric product with one vector, through private vectors that are summed afterwards.
//!
//! Each task takes an equal share of the entries and owns a range of y. A chunk that stays within that range adds to y
//! itself, and any other to the task's private vector. If the matrix is scattered or has long rows, one task, the *leader*,
//! owns all of y. All private vectors together are a few times as long as y, whatever the number of threads: each covers
//! only the *window* that its task reaches, and if that is too much there are fewer tasks.

use super::Product;
use super::schedule::{GRAIN, Part, Scatter, as_owner, by_owners, columns_of_owner, deal, deal_columns, parts_for};
use crate::format::dense::Layout;
use crate::kernel::load::{CHUNK, Load, chunks, share};
use crate::kernel::panel::Operands;
use crate::kernel::rows::hull;
use crate::runtime::cpu::vectorized;
use crate::runtime::scratch::Scratch;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// A private vector is cleared and summed in blocks of this many entries, and only where it is used.
const BLOCK: usize = 256;
/// With so many entries for each output and thread, whole private vectors cost less than finding what each chunk reaches.
const LONG_ROWS: usize = 6;
/// If such a matrix is scattered, each task gets so many stretches of it: the rows of a triangle get cheaper as they reach less.
const ROUNDS: usize = 4;
/// The entries at each end of the matrix that show whether it is scattered there.
const PROBE: usize = 256;
/// The windows may add up to this many times y, or to half of the entries. With more, summing them would be most of the work.
const VECTORS: usize = 4;

struct Task {
    part: Part,
    /// The blocks of y that it can reach.
    window: Range<usize>,
    /// The block of the work space that stands for block 0 of y.
    origin: usize,
}

/// Chooses between private vectors and [`by_owners`]. Owners of rows lose if the columns are too few for a panel, or if each
/// must pick its entries out of the whole matrix. The threads then take equal numbers of columns, and share those that are left.
///
/// # Safety
/// The operands suit the matrix, and Y is the caller's alone.
#[inline]
pub unsafe fn or_by_owners<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    let operands @ Operands { layout, columns, .. } = product.operands;
    // SAFETY: the caller lends all of Y, and the tasks have columns of their own.
    unsafe {
        if operands.is_vector() {
            return multiply(product, load, sweep);
        }
        let parts = parts_for(product, load);
        let would_own_rows = layout == Layout::ColumnMajor && parts > 1 && columns_of_owner(product, parts) == columns;
        if !(would_own_rows && (columns < 4 || is_scattered(product, load, sweep))) {
            return by_owners(product, load, sweep);
        }
        let dealt = columns / parts * parts;
        if dealt > 0 {
            let product = &Product { operands: operands.select(0..dealt), ..*product };
            deal_columns(product, parts, &|_, product, owned| as_owner(product, load, sweep, owned));
        }
        for operands in operands.select(dealt..columns).vectors() {
            multiply(&Product { operands, ..*product }, load, sweep);
        }
    }
}

/// Whether a chunk from the middle reaches most of Y.
fn is_scattered<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) -> bool {
    let middle = load.units() / 2;
    sweep.reach(middle..load.units().min(middle + load.units_in(CHUNK))).len() > product.outputs / 2
}

/// # Safety
/// The operands are contiguous vectors that suit the matrix, and y is the caller's alone.
pub unsafe fn multiply<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) {
    let outputs = product.outputs;
    // With fewer entries than outputs, clearing and summing private vectors would be most of the work.
    let space = (load.total() >= outputs).then(|| tasks(product, load, sweep)).flatten().and_then(|tasks| {
        let used = memory::zeroed::<bool>(tasks.iter().map(|task| task.origin + task.window.end).max()?).ok()?;
        Some((Scratch::take::<T>(used.len().checked_mul(BLOCK)?).ok()?, used, tasks))
    });
    let Some((mut scratch, mut used, tasks)) = space else {
        return unsafe { as_owner(product, load, sweep, 0..product.outputs) };
    };
    let space = product.operands.writing_to(scratch.start()).y;
    let vector_of = |task: &Task| { &space }.start.wrapping_add(task.origin * BLOCK);
    let (has_long_rows, scattered) =
        (load.total() / tasks.len() >= LONG_ROWS * outputs, scattered_end(product, load, sweep, tasks.len()));
    let (leader, flags) = (scattered.or(has_long_rows.then_some(0)), SharedSlice::new(&mut used));
    // Long rows leave room for whole windows, so any task can take any stretch.
    debug_assert!(!has_long_rows || tasks.iter().all(|task| task.window == blocks_of(0..outputs)));
    let rounds = if has_long_rows && scattered.is_some() { ROUNDS } else { 1 };
    // SAFETY: each task writes its own flags, its own window and the outputs that it owns. A leader owns them all.
    pool::run(tasks.len(), |number| unsafe {
        let task @ Task { part, window, origin } = &tasks[number];
        let used = flags.part(origin + window.start..origin + window.end);
        let mut private = Private { vector: vector_of(task), first: window.start, used };
        let stretches = (0..rounds).map(|round| match rounds {
            1 => part.units.clone(),
            _ => load.part(to_and_fro(round, number, tasks.len()), rounds * tasks.len()),
        });
        match leader {
            Some(leader) if leader == number => {
                product.start(0..outputs);
                stretches.for_each(|units| sweep.add(product, units, 0..outputs))
            }
            _ if has_long_rows => stretches.for_each(|units| private.add(product, sweep, units, 0..outputs)),
            Some(_) => private.add_by_chunks(product, load, sweep, part.units.clone(), 0..0),
            None => private.add_by_chunks(product, load, sweep, part.units.clone(), part.owned.clone()),
        }
    });
    // SAFETY: the blocks that are marked as used were written above.
    unsafe { sum_private_vectors(product, &tasks, &used, &vector_of) }
}

/// The first of so many tasks or the last, if its outermost units reach most of y.
fn scattered_end<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    sweep: &dyn Scatter<T>,
    tasks: usize,
) -> Option<usize> {
    let (units, few) = (load.units(), load.units_in(PROBE).min(load.units()));
    let ends = [(0, 0..few), (tasks - 1, units - few..units)];
    ends.into_iter().find(|(_, units)| sweep.reach(units.clone()).len() > product.outputs / 2).map(|end| end.0)
}

/// The stretch that one of so many tasks gets in a round.
fn to_and_fro(round: usize, task: usize, tasks: usize) -> usize {
    round * tasks + if round.is_multiple_of(2) { task } else { tasks - 1 - task }
}

/// `None` if one thread is to do it all.
fn tasks<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Scatter<T>) -> Option<Vec<Task>> {
    let (blocks, vectors) = (product.outputs.div_ceil(BLOCK), VECTORS.max(load.total() / (2 * product.outputs.max(1))));
    let wanted = parts_for(product, load);
    let count = if wanted > vectors && is_scattered(product, load, sweep) { vectors } else { wanted };
    let parts = deal(product, load, sweep, count)?;
    let mut tasks = memory::collect(parts.into_iter().map(|part| Task { part, window: 0..blocks, origin: 0 })).ok()?;
    if tasks.len() > vectors {
        pool::each_chunk(&mut tasks, 1, |_, own| own[0].window = blocks_of(sweep.reach(own[0].part.units.clone())));
    }
    while tasks.iter().map(|task| task.window.len()).sum::<usize>() > vectors * blocks {
        join_in_pairs(&mut tasks);
    }
    tasks.iter_mut().fold(0, |free: usize, task| {
        task.origin = free.saturating_sub(task.window.start);
        free.max(task.origin + task.window.end)
    });
    Some(tasks)
}

fn blocks_of(outputs: Range<usize>) -> Range<usize> {
    if outputs.is_empty() { 0..0 } else { outputs.start / BLOCK..outputs.end.div_ceil(BLOCK) }
}

fn join_in_pairs(tasks: &mut Vec<Task>) {
    let mut is_second = false;
    tasks.dedup_by(|second, first| {
        is_second = !is_second;
        if is_second {
            (first.part.units.end, first.part.owned.end) = (second.part.units.end, second.part.owned.end);
            first.window = hull(first.window.clone(), second.window.clone());
        }
        is_second
    });
}

/// A task's own vector of outputs, and which of its blocks are in use, from the `first` of its window.
struct Private<'a, T> {
    vector: *mut T,
    first: usize,
    used: &'a mut [bool],
}

impl<T: Scalar> Private<'_, T> {
    /// Adds `units`, whose outputs are within `reach`, to this vector.
    unsafe fn add(&mut self, product: &Product<T>, sweep: &dyn Scatter<T>, units: Range<usize>, reach: Range<usize>) {
        let blocks = blocks_of(reach);
        for block in blocks.start.max(self.first)..blocks.end.min(self.first + self.used.len()) {
            if !std::mem::replace(&mut self.used[block - self.first], true) {
                // SAFETY: the vector has a block for each flag.
                unsafe { self.vector.add(block * BLOCK).write_bytes(0, BLOCK) };
            }
        }
        let operands = product.operands.writing_to(self.vector);
        unsafe { sweep.add(&Product { operands, ..*product }, units, 0..product.outputs) }
    }

    /// Adds each chunk of `units` to y if it stays within the outputs that are `owned`, and else to this vector.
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

/// Adds to y the blocks that each task has `used` of its vector.
unsafe fn sum_private_vectors<T: Scalar>(
    product: &Product<T>,
    tasks: &[Task],
    used: &[bool],
    vector_of: &(dyn Fn(&Task) -> *mut T + Sync),
) {
    let (outputs, blocks) = (product.outputs, product.outputs.div_ceil(BLOCK));
    let parts = threads::parts_for(used.iter().filter(|&&used| used).count() * BLOCK, GRAIN);
    pool::run(parts, |part| {
        for block in share(blocks, part, parts)..share(blocks, part + 1, parts) {
            let rows = block * BLOCK..outputs.min((block + 1) * BLOCK);
            for task in tasks.iter().filter(|task| task.window.contains(&block) && used[task.origin + block]) {
                let (from, y) = (vector_of(task), product.operands.y.start);
                // SAFETY: the block of the private vector is initialized, and that of y is this part's.
                vectorized(
                    #[inline(always)]
                    || rows.clone().for_each(|i| unsafe { *y.add(i) += *from.add(i) }),
                );
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::dense::{DenseMut, DenseRef, Layout};
    use crate::format::descriptor::{Descriptor, Op};
    use crate::kernel::form::Form;
    use crate::kernel::load::EvenLoad;

    const N: usize = 200_000;

    /// Unit i adds xᵢ to the outputs this far on each side of it, and to the tip of an arrow if there is one.
    struct Spread(usize, Option<usize>);

    impl Spread {
        fn outputs(&self, i: usize) -> [usize; 3] {
            [i.saturating_sub(self.0), (i + self.0).min(N - 1), self.1.unwrap_or(i)]
        }
    }

    impl Scatter<f64> for Spread {
        fn reach(&self, units: Range<usize>) -> Range<usize> {
            units.flat_map(|i| self.outputs(i)).fold(0..0, |all, j| hull(all, j..j + 1))
        }

        fn home(&self, unit: usize) -> usize {
            unit
        }

        unsafe fn add(&self, product: &Product<f64>, units: Range<usize>, _: Range<usize>) {
            let (x, y) = (product.operands.x.start, product.operands.y.start);
            units.for_each(|i| self.outputs(i).into_iter().for_each(|j| unsafe { *y.add(j) += *x.add(i) }));
        }
    }

    /// Checks the product on so many threads, where a unit counts as `each` entries, and returns its tasks.
    fn checked_tasks(spread: &Spread, each: usize, threads: usize) -> Vec<Task> {
        let (x, load) = (Vec::from_iter((0..N).map(|i| (i % 7) as f64)), EvenLoad { units: N, each });
        let (mut y, mut expected) = (vec![1.0; N], vec![2.0; N]);
        (0..N).for_each(|i| spread.outputs(i).into_iter().for_each(|j| expected[j] += x[i]));
        let tasks = pool::on_real_threads(threads, || unsafe {
            let mut y = DenseMut::from_raw(y.as_mut_ptr(), N, 1, Layout::ColumnMajor, N);
            let product =
                Product::new(1.0, Form::new(Op::None, Descriptor::General), DenseRef::vector(&x), 2.0, &mut y);
            multiply(&product, &load, spread);
            tasks(&product, &load, spread).unwrap()
        });
        assert!(y == expected);
        tasks
    }

    #[test]
    fn the_work_space_does_not_grow_with_the_threads() {
        for (spread, least_tasks) in
            [(Spread(300, None), 64), (Spread(12_000, None), 16), (Spread(5, Some(N - 1)), 4), (Spread(N, None), 4)]
        {
            let tasks = checked_tasks(&spread, 3, 64);
            assert!(tasks.len() >= least_tasks, "{} tasks", tasks.len());
            assert!(tasks.iter().all(|task| (task.origin + task.window.end) * BLOCK <= (VECTORS + 1) * N));
        }
    }

    #[test]
    fn the_task_at_either_end_leads_short_rows_and_long_ones() {
        for spread in [Spread(5, None), Spread(5, Some(0)), Spread(5, Some(N - 1)), Spread(N, None)] {
            for (each, threads) in [(3, 2), (3, 5), (40, 2), (40, 5)] {
                assert!(checked_tasks(&spread, each, threads).len() > 1);
            }
        }
    }
}
