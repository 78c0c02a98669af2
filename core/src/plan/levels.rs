//! Triangular solves by levels (Anderson and Saad, 1989). The rows of one level need nothing of each other,
//! so they share slices. Windows of rows keep the vectors in cache, and threads take them as a pipeline:
//! a window may do a level once the window before it has. Where that would leave threads idle and the levels are
//! wide, threads share each level instead.

use super::sell::{Builder, Sell, Slice};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::load::{chunks, share};
use crate::kernel::simd::{Kernel, Variant, Vector, prefetch};
use crate::kernel::solve::reciprocal;
use crate::runtime::memory::{self, Grow};
use crate::runtime::pipeline::{Phases, Pipeline};
use crate::runtime::settings::log;
use crate::runtime::{pool, threads};
use crate::scalar::{Scalar, sum_with};
use std::ops::Range;

/// The cost of the slices between two looks at the window before, and of a look.
const STAGE: usize = 600;
const LOOK: usize = 120;
/// The least work in a level that is worth a thread, in entries; a row counts as so many more.
const PIECE: usize = 1000;
const ROW_WORK: usize = 3;
/// A window is so many mean bandwidths of rows, within these bounds.
const BANDWIDTHS: usize = 16;
const WINDOW: (usize, usize) = (512, 16_384);
/// Threads are used if the model expects them to gain this factor.
const WORTHWHILE: f64 = 1.25;

struct Stage {
    slices: Range<usize>,
    /// The first of its rows in `inverses`.
    first_row: usize,
    /// The highest level in it.
    level: u32,
    cost: usize,
    /// The first of the stages that share its level.
    first_peer: usize,
}

pub struct Levels<T> {
    pub sell: Sell<T>,
    /// Of the diagonal, in the order of the slices. Empty for a unit diagonal.
    inverses: Vec<T>,
    stages: Vec<Stage>,
    /// The stages of each.
    windows: Vec<Range<usize>>,
    order: usize,
    /// Whether there is one window, whose levels are cut into pieces.
    wide: bool,
    /// The rows of a window, and whether they are taken from the last.
    window: usize,
    backward: bool,
    pub depth: u32,
    /// What the model expects the threads of the plan to gain.
    pub speedup: f64,
}

/// What one pass over the rows finds out about a triangle.
struct Dependences<T> {
    /// Of each row: its level, from 1; its entries off the diagonal; and the inverse of its diagonal, unless that is unit.
    level: Vec<u32>,
    length: Vec<u32>,
    inverse: Vec<T>,
    /// The sum over the rows of how far back each reaches.
    reach: usize,
}

/// Whether row `i` needs unknown `j`.
#[inline(always)]
fn needs(backward: bool, i: usize, j: usize) -> bool {
    if backward { j > i } else { j < i }
}

impl<T: Scalar> Dependences<T> {
    /// `None` if a diagonal entry has no safe inverse.
    fn new<I: Index>(a: CsrRef<'_, T, I>, backward: bool, unit: bool) -> Result<Option<Self>> {
        let n = a.nrows();
        let (mut level, mut length) = (memory::zeroed::<u32>(n)?, memory::zeroed::<u32>(n)?);
        let (mut inverse, mut reach) = (memory::zeroed::<T>(if unit { 0 } else { n })?, 0);
        for i in (0..n).map(|step| if backward { n - 1 - step } else { step }) {
            let (mut diagonal, mut deepest, mut furthest, mut len) = (T::ZERO, 0, 0, 0);
            for (j, value) in a.row(i) {
                if needs(backward, i, j) {
                    (deepest, furthest, len) = (deepest.max(level[j]), furthest.max(i.abs_diff(j)), len + 1);
                } else if i == j && !unit {
                    diagonal = sum_with(diagonal, value);
                }
            }
            (level[i], length[i], reach) = (deepest + 1, len, reach + furthest);
            if !unit {
                let Some(safe) = reciprocal(diagonal) else { return Ok(None) };
                inverse[i] = safe;
            }
        }
        Ok(Some(Self { level, length, inverse, reach }))
    }

    fn work(&self, i: u32) -> usize {
        self.length[i as usize] as usize + ROW_WORK
    }

    /// Appends the stages of one window. `rows` are its (level, row) as the halves of a word, sorted, and the first of
    /// them is the `first_row` to be solved. A level is cut into at most `threads` pieces.
    fn add_stages<I: Index>(
        &self,
        builder: &mut Builder<'_, T, I, impl Fn(usize, usize, T) -> Option<T>>,
        stages: &mut Vec<Stage>,
        (rows, mut first_row): (&[u64], usize),
        threads: Option<usize>,
    ) -> Result<()> {
        let (mut group, mut open) = (Vec::new(), false);
        for same in rows.chunk_by(|a, b| a >> 32 == b >> 32) {
            let (level, first_peer) = ((same[0] >> 32) as u32, stages.len());
            let (total, mut before) = (same.iter().map(|&key| self.work(key as u32)).sum::<usize>(), 0);
            let pieces = threads.map_or(1, |threads| (total / PIECE).clamp(1, threads));
            let ends_piece = |&key: &u64| {
                let number = share(pieces, before, total);
                before += self.work(key as u32);
                pieces > 1 && share(pieces, before, total) > number
            };
            for piece in same.split_inclusive(ends_piece) {
                let start = builder.made.slices.len();
                group.clear();
                piece.iter().map(|&key| key as u32).try_for_each(|i| group.try_push((self.length[i as usize], i)))?;
                builder.listed(&mut group)?;
                let (end, cost) =
                    (builder.made.slices.len(), builder.made.slices[start..].iter().map(Slice::cost).sum());
                match stages.last_mut().filter(|stage| open && pieces == 1 && (threads.is_some() || stage.cost < STAGE))
                {
                    Some(stage) => (stage.slices.end, stage.level, stage.cost) = (end, level, stage.cost + cost),
                    None => stages.try_push(Stage { slices: start..end, first_row, level, cost, first_peer })?,
                }
                (first_row, open) = (first_row + piece.len(), pieces == 1);
            }
        }
        Ok(())
    }
}

impl<T: Scalar> Levels<T> {
    /// For the lower triangle of `a`, or the upper one if `backward`. `None` if a diagonal entry has no safe inverse.
    pub fn new<I: Index>(a: CsrRef<'_, T, I>, backward: bool, unit: bool) -> Result<Option<Self>> {
        let Some(found) = Dependences::new(a, backward, unit)? else { return Ok(None) };
        let (n, count, depth) = (a.nrows(), threads::count(), found.level.iter().copied().max().unwrap_or(0));
        // In a mesh, a level crosses a window about once for each bandwidth of rows.
        let window = (BANDWIDTHS * found.reach / n.max(1)).clamp(WINDOW.0, WINDOW.1);
        let work = || (0..n as u32).map(|i| found.work(i)).sum::<usize>();
        let wide = count > 2 && n < count * window && work() >= 4 * PIECE * depth as usize;
        let mut builder = Builder::new(a, 0..a.nrows(), |i, j, value| needs(backward, i, j).then_some(value))?;
        let (mut stages, mut windows, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        for steps in chunks(0..n, if wide { n.max(1) } else { window }) {
            rows.clear();
            rows.try_grow(steps.len())?;
            let in_turn = steps.clone().map(|step| if backward { n - 1 - step } else { step });
            rows.extend(in_turn.map(|i| u64::from(found.level[i]) << 32 | i as u64));
            rows.sort_unstable();
            let first_stage = stages.len();
            found.add_stages(&mut builder, &mut stages, (&rows, steps.start), wide.then_some(count))?;
            windows.try_push(first_stage..stages.len())?;
        }
        let (mut sell, mut inverses) = (builder.made, memory::with_capacity(found.inverse.len())?);
        sell.shrink();
        sell.slices.iter().flat_map(|slice| sell.rows(slice)).for_each(|i| inverses.extend(found.inverse.get(i)));
        let mut plan = Self { sell, inverses, stages, windows, order: n, wide, window, backward, depth, speedup: 1.0 };
        let makespan = if wide { plan.makespan_by_levels() } else { plan.makespan(count)? };
        plan.speedup = plan.cost().max(1) as f64 / makespan.max(1) as f64;
        let path = plan.speedup.recip();
        log!("schedule: {count} threads, imbalance {:.2}, critical path {path:.3}", path * count as f64);
        Ok(Some(plan))
    }

    pub fn cost(&self) -> usize {
        self.stages.iter().map(|stage| stage.cost).sum()
    }

    pub fn bytes(&self) -> usize {
        self.sell.bytes() + size_of_val(&self.inverses[..]) + size_of_val(&self.stages[..])
    }

    /// When the pipeline would finish on `threads`.
    fn makespan(&self, threads: usize) -> Result<usize> {
        let (mut finished, mut free, mut before) =
            (memory::zeroed::<usize>(self.stages.len())?, memory::zeroed::<usize>(threads)?, (0..0, 0));
        for (number, window) in self.windows.iter().enumerate() {
            let mut time = free[number % threads] + 2 * STAGE * usize::from(number < threads);
            for at in window.clone() {
                let needed = before.0.start
                    + self.stages[before.0.clone()].partition_point(|stage| stage.level < self.stages[at].level);
                time = time.max(if needed < before.0.end { finished[needed] } else { before.1 })
                    + self.stages[at].cost
                    + LOOK;
                finished[at] = time;
            }
            before = (window.clone(), time.max(before.1));
            free[number % threads] = before.1;
        }
        Ok(before.1)
    }

    /// When the last level would finish, with a thread for each piece.
    fn makespan_by_levels(&self) -> usize {
        let levels = self.stages.chunk_by(|a, b| a.first_peer == b.first_peer);
        2 * STAGE
            + levels.map(|pieces| pieces.iter().map(|piece| piece.cost).max().unwrap_or(0) + 2 * LOOK).sum::<usize>()
    }

    pub fn is_threaded(&self) -> bool {
        self.speedup >= WORTHWHILE
    }

    /// y ← alpha·A⁻¹·x
    ///
    /// # Safety
    /// The vectors have an entry for each row, and are the same or apart.
    pub unsafe fn solve(&self, alpha: T, x: *const T, y: *mut T) {
        let (variant, threaded) = (Variant::current(), self.is_threaded() && threads::count() > 1);
        let ahead = self.window * if threaded { threads::count() } else { 1 };
        let whole = Pass { plan: self, range: 0..self.sell.slices.len(), first_row: 0, ahead, alpha, x, y };
        let (whole, stage_of) = (&whole, |stage: &Stage| (stage.slices.clone(), stage.first_row));
        // SAFETY: each row is in one slice, and both schedules run a stage after the levels that it needs.
        let run = |(range, first_row)| unsafe { variant.run(Pass { range, first_row, ..*whole }) };
        if threaded && self.wide {
            let phases = Phases::default();
            return pool::run(self.stages.len(), |number| {
                phases.run(self.stages[number].first_peer, || run(stage_of(&self.stages[number])))
            });
        }
        let Some(pipeline) = threaded.then(|| Pipeline::new(self.windows.len()).ok()).flatten() else {
            return run((whole.range.clone(), 0));
        };
        pool::run(self.windows.len(), |number| {
            let stages = self.stages[self.windows[number].clone()].iter();
            pipeline.run(number, stages.map(|stage| (stage.level, stage_of(stage))), run)
        });
    }
}

struct Pass<'a, T> {
    plan: &'a Levels<T>,
    range: Range<usize>,
    first_row: usize,
    /// How many rows later the next window of this thread starts.
    ahead: usize,
    alpha: T,
    x: *const T,
    y: *mut T,
}

// SAFETY: the schedule orders every read of a row after its write.
unsafe impl<T: Sync> Sync for Pass<'_, T> {}

impl<T: Scalar> Kernel<T> for Pass<'_, T> {
    const GATHERS: bool = true;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { plan, range, first_row, ahead, alpha, x, y } = self;
        let (sell, unit, mut inverse) =
            (&plan.sell, plan.inverses.is_empty(), plan.inverses.as_ptr().wrapping_add(first_row));
        for slice in &sell.slices[range] {
            // A level takes the vectors at strides that the processor does not foresee, so they are asked for in order.
            let step = (inverse.addr() - plan.inverses.as_ptr().addr()) / size_of::<T>() + ahead;
            if step < plan.order {
                let i = if plan.backward { plan.order - 1 - step } else { step };
                [x, y].into_iter().for_each(|vector| prefetch(vector.wrapping_add(i)));
            }
            unsafe {
                sell.each_row(
                    slice,
                    sell.sums::<V>(slice, y, None),
                    #[inline(always)]
                    |i, sum| {
                        let rest = V::fma(alpha, *x.add(i), -sum);
                        (*y.add(i), inverse) = (if unit { rest } else { *inverse * rest }, inverse.wrapping_add(1));
                    },
                );
            }
        }
    }
}
