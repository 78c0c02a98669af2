//! Products with operands stored by columns, through copies of parts of them that are stored by rows. An entry then
//! serves a whole vector of columns at once. The window has a fixed size, so it suits banded and small matrices.

use super::schedule::{self, Scatter};
use super::turn::{Turn, padded};
use super::{Product, nodes};
use crate::format::dense::Layout;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::line::Update;
use crate::kernel::load::{CHUNK, Load, chunks, share};
use crate::kernel::panel::{Operand, Operands};
use crate::kernel::rows::{RawRows, columns_of, hull, overlap};
use crate::runtime::pool;
use crate::runtime::scratch::Scratch;
use crate::scalar::Scalar;
use std::ops::Range;

/// The cache lines of a thread's window, and those that stay in a near cache.
const LINES: usize = if cfg!(test) { 1 << 10 } else { 1 << 15 };
const NEAR_LINES: usize = LINES / 8;
/// The rows of Y that a direct term computes before they are copied out.
const TILE: usize = 64;
/// The bytes that can be read at random without missing the last cache or its page table.
const SHARED_CACHE: usize = 4 << 20;

/// The rows of X and of Y that some units need in a window.
type Reach = [Range<usize>; 2];

fn rows_of(reach: &Reach) -> usize {
    reach[0].len() + reach[1].len()
}

/// The `rows` that a few neighbouring units reach at least, at five of seven places.
fn usual_reach(load: &dyn Load, rows: impl Fn(Range<usize>) -> usize) -> usize {
    let (units, few) = (load.units(), load.units_in(64).max(8));
    let mut sample = [1, 2, 3, 4, 5, 6, 7].map(|eighth| rows(units / 8 * eighth..units.min(units / 8 * eighth + few)));
    sample.sort_unstable();
    sample[2]
}

/// If neighbouring units reach much further than a window, calls `multiply` for a few columns at a time and returns
/// true. The cache then serves whole columns of X and Y better than it would serve the entries.
pub(super) fn by_groups<T: Scalar>(
    product: &Product<T>,
    load: &dyn Load,
    (len, reach): (usize, &dyn Fn(Range<usize>) -> usize),
    multiply: &dyn Fn(&Product<T>),
) -> bool {
    let (operands, together) = (product.operands, if 4 * size_of::<T>() * len <= SHARED_CACHE { 4 } else { 1 });
    let is_wide = operands.layout == Layout::ColumnMajor && operands.columns > together;
    let is_scattered = is_wide && len > 2 * LINES && usual_reach(load, reach) > 2 * LINES;
    if is_scattered {
        let groups = chunks(0..operands.columns, together).map(|columns| operands.select(columns));
        groups.for_each(|operands| multiply(&Product { operands, ..*product }));
    }
    is_scattered
}

/// A window for each task.
struct Windows<T> {
    _scratch: Scratch,
    /// Its leading dimension is the columns that go through together.
    space: Operand<T>,
    /// The rows of a window, without its tile.
    room: usize,
    /// The work for each copied row from which copying pays.
    pays: usize,
}

impl<T: Scalar> Windows<T> {
    /// For `parts` tasks of up to so many `columns`, whose units together reach `all`. `None` if the product does not
    /// suit or memory is short.
    fn new(
        product: &Product<T>,
        load: &dyn Load,
        [parts, columns]: [usize; 2],
        all: Reach,
        reach: &dyn Fn(Range<usize>) -> Reach,
    ) -> Option<Self> {
        if product.operands.layout == Layout::RowMajor || columns < 4 {
            return None;
        }
        let (most, pays) = (rows_of(&all), (16 / columns).max(2));
        let usual = if 4 * most <= LINES { 0 } else { usual_reach(load, |units| rows_of(&reach(units))) };
        let is_wide = 4 * usual <= LINES || 2 * most <= LINES;
        let width = padded::<T>(columns).min(if is_wide { 128 } else { 64 } / size_of::<T>());
        // Tasks that have the same columns have few rows each, so all windows together need not grow with the threads.
        let sharing = parts * columns / product.operands.columns;
        let room = share(most, 4, sharing.max(4)).min(LINES * 64 / (width * size_of::<T>()) - TILE);
        // Each run copies the usual reach once more.
        let again = if most == room { 0 } else { share(most, usual, room.min(4 * usual).saturating_sub(usual).max(1)) };
        if load.total() < pays.saturating_mul(again.saturating_add(most + product.outputs)) {
            return None;
        }
        let mut scratch = Scratch::take::<T>(parts * (room + TILE) * width).ok()?;
        Some(Self { space: Operand { start: scratch.start(), leading: width }, _scratch: scratch, room, pays })
    }

    /// The operand that has row `first` at row `place` of the window of task `part`.
    fn placing(&self, part: usize, place: usize, first: usize) -> Operand<T> {
        let row = (part * (self.room + TILE) + place).wrapping_sub(first);
        Operand { start: self.space.start.wrapping_add(row.wrapping_mul(self.space.leading)), ..self.space }
    }

    /// Cuts `left` into runs of chunks, each with its reach if that fits a window and copying it pays. A run ends when it
    /// outgrows the near cache, unless the next one would then copy much of it again.
    fn runs(
        &self,
        load: &dyn Load,
        mut left: Range<usize>,
        reach: &dyn Fn(Range<usize>) -> Reach,
    ) -> impl Iterator<Item = (Range<usize>, Option<Reach>)> {
        let (step, near) = (load.units_in(CHUNK), NEAR_LINES * 64 / (self.space.leading * size_of::<T>()));
        std::iter::from_fn(move || {
            let (mut run, mut held, mut most) = (left.start..left.start, [0..0, 0..0], usize::MAX);
            for next in chunks(left.clone(), step) {
                let [inputs, outputs] = reach(next.clone());
                let wider = [hull(held[0].clone(), inputs), hull(held[1].clone(), outputs)];
                if rows_of(&wider) > most {
                    break;
                }
                if run.is_empty() {
                    most = near.max(4 * rows_of(&wider)).min(self.room);
                }
                (run.end, held) = (next.end, wider);
            }
            left.start = run.end;
            let (work, copied) =
                (load.before(run.end).abs_diff(load.before(run.start)), rows_of(&held) + held[1].len());
            let suits = rows_of(&held) <= self.room && work >= self.pays * copied;
            (!run.is_empty()).then_some((run, suits.then_some(held)))
        })
    }

    /// The columns of `operands` that go through a window together.
    fn groups(&self, operands: Operands<T>) -> impl Iterator<Item = Operands<T>> {
        chunks(0..operands.columns, self.space.leading).map(move |columns| operands.select(columns))
    }
}

fn turned<T: Scalar>(given: Operands<T>, x: Operand<T>, y: Operand<T>) -> Operands<T> {
    Operands { x, y, layout: Layout::RowMajor, columns: padded::<T>(given.columns), ..given }
}

/// For a direct term alone. Returns false, having done nothing, if the product does not suit or memory is short.
pub(super) unsafe fn gather<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>, load: &dyn Load) -> bool {
    let (parts, reach) = (schedule::parts_for(product, load), |rows| [columns_of(a.pattern, rows), 0..0]);
    let Some(windows) = Windows::new(product, load, [parts, product.operands.columns], [0..a.ncols(), 0..0], &reach)
    else {
        return false;
    };
    // SAFETY: each task has rows of Y and a window of its own, which holds what its rows read.
    pool::run(parts, |part| unsafe {
        let raw = RawRows::of(a);
        for (rows, held) in windows.runs(load, load.part(part, parts), &reach) {
            let update = product.update(rows.clone());
            let Some([inputs, _]) = held else {
                chunks(rows, load.units_in(CHUNK)).for_each(|rows| nodes::gather(product, raw, rows, update));
                continue;
            };
            for given in windows.groups(product.operands) {
                let x = windows.placing(part, TILE, inputs.start);
                Turn::of(given, given.x, x).to_rows(inputs.clone());
                for tile in chunks(rows.clone(), TILE) {
                    let y = windows.placing(part, 0, tile.start);
                    let copy = Product { operands: turned(given, x, y), inputs: inputs.len(), ..*product };
                    nodes::gather(&copy, raw, tile.clone(), Update::new(T::ONE, T::ZERO));
                    Turn::of(given, given.y, y).to_columns(tile, Some(update));
                }
            }
        }
    });
    true
}

/// A loop that takes both layouts, and knows which rows of X it reads.
pub(super) trait Windowed<T>: Scatter<T> {
    /// A range that holds every input of `units`, for a product of one term. With both, the inputs are the outputs.
    fn sources(&self, units: Range<usize>) -> Range<usize>;
}

/// As [`schedule::by_owners`]. Returns false, having done nothing, if the product does not suit or memory is short.
pub(super) unsafe fn scatter<T: Scalar>(product: &Product<T>, load: &dyn Load, sweep: &dyn Windowed<T>) -> bool {
    let reach_in = |units: Range<usize>, owned: &Range<usize>| {
        let reach = sweep.reach(units.clone());
        let outputs = overlap(&reach, owned);
        // Only an owner of some rows skips units. Any other reads the inputs of empty rows too.
        if outputs.is_empty() && owned.len() < product.outputs {
            return [0..0, 0..0];
        }
        let inputs = if product.form.terms().count() == 2 { reach } else { sweep.sources(units) };
        [overlap(&inputs, &(0..product.inputs)), outputs]
    };
    let (parts, all) = (schedule::parts_for(product, load), 0..product.outputs);
    let sizes = [parts, schedule::columns_of_owner(product, parts)];
    let Some(windows) =
        Windows::new(product, load, sizes, [0..product.inputs, all.clone()], &|units| reach_in(units, &all))
    else {
        return false;
    };
    // SAFETY: each task has a part of Y and a window of its own, which holds what the units that it adds read and write.
    schedule::each_owner(product, load, sweep, parts, &|part, product, owned| unsafe {
        product.start(owned.clone());
        for (units, held) in windows.runs(load, 0..load.units(), &|units| reach_in(units, &owned)) {
            let Some([inputs, outputs]) = held else {
                schedule::add_owned(product, load, sweep, units, &owned);
                continue;
            };
            for given in windows.groups(product.operands).filter(|_| !outputs.is_empty()) {
                let (x, y) =
                    (windows.placing(part, 0, inputs.start), windows.placing(part, inputs.len(), outputs.start));
                Turn::of(given, given.x, x).to_rows(inputs.clone());
                Turn::of(given, given.y, y).to_rows(outputs.clone());
                let copy = Product { operands: turned(given, x, y), ..*product };
                schedule::add_owned(&copy, load, sweep, units.clone(), &owned);
                Turn::of(given, given.y, y).to_columns(outputs.clone(), None);
            }
        }
    });
    true
}
