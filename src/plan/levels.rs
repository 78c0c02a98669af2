//! Triangular solves by levels (Anderson and Saad, 1989). The rows of one level need nothing of each other,
//! so they share slices. Windows of rows keep the vectors in cache, and threads take them as a pipeline:
//! a window may do a level once the window before it has. Where that would leave threads idle and the levels are
//! wide, threads share each level instead.

use super::slices::{Builder, Slices};
use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::load::{chunks, share};
use crate::kernel::simd::{Kernel, Variant, Vector};
use crate::kernel::solve::reciprocal;
use crate::runtime::memory::{self, Grow};
use crate::runtime::settings::log;
use crate::runtime::{pool, threads};
use crate::scalar::{Scalar, sum_with};
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};

/// The cost of the slices between two looks at the window before, and of a look.
const STAGE: usize = 600;
const LOOK: usize = 120;
/// The least work in a level that is worth a thread, in entries; a row counts as three more.
const PIECE: usize = 1000;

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
    pub slices: Slices<T>,
    /// Of the diagonal, in the order of the slices. Empty for a unit diagonal.
    inverses: Vec<T>,
    stages: Vec<Stage>,
    /// The stages of each.
    windows: Vec<Range<usize>>,
    /// Whether there is one window, whose levels are cut into pieces.
    wide: bool,
    pub depth: u32,
    /// What the model expects the threads of the plan to gain.
    pub speedup: f64,
}

#[repr(align(128))]
struct Progress(AtomicU32);

impl<T: Scalar> Levels<T> {
    /// For the lower triangle of `a`, or the upper one if `backward`. `None` if a diagonal entry has no safe inverse.
    pub fn new<I: Index>(a: CsrRef<'_, T, I>, backward: bool, unit: bool) -> Result<Option<Self>> {
        let (n, needs) = (a.nrows(), move |i: usize, j: usize| if backward { j > i } else { j < i });
        let row = |step: usize| if backward { n - 1 - step } else { step };
        let (mut level, mut inverse, mut reach) =
            (memory::zeroed::<u32>(n)?, memory::zeroed::<T>(if unit { 0 } else { n })?, 0);
        let mut length = memory::zeroed::<u32>(n)?;
        for i in (0..n).map(row) {
            let (mut diagonal, mut deepest, mut furthest, mut len) = (T::ZERO, 0, 0, 0);
            for (j, value) in a.row(i) {
                if needs(i, j) {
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
        // In a mesh, a level crosses a window about once for each bandwidth of rows.
        let window = (16 * reach / n.max(1)).clamp(512, 16_384);
        let (count, depth) = (threads::count(), level.iter().copied().max().unwrap_or(0));
        let work = |i: u32| length[i as usize] as usize + 3;
        let wide =
            count > 2 && n < count * window && (0..n as u32).map(work).sum::<usize>() >= 4 * PIECE * depth as usize;
        let (mut builder, mut rows, mut group) =
            (Builder::new(a, |i, j, value| needs(i, j).then_some(value))?, Vec::new(), Vec::new());
        let (mut stages, mut windows) = (Vec::<Stage>::new(), Vec::new());
        for steps in chunks(0..n, if wide { n.max(1) } else { window }) {
            rows.clear();
            rows.try_grow(steps.len())?;
            rows.extend(steps.clone().map(row).map(|i| u64::from(level[i]) << 32 | i as u64));
            rows.sort_unstable();
            let (first_stage, mut first_row, mut open) = (stages.len(), steps.start, false);
            for same in rows.chunk_by(|a, b| a >> 32 == b >> 32) {
                let (level, first_peer) = ((same[0] >> 32) as u32, stages.len());
                let (total, mut before) = (same.iter().map(|&key| work(key as u32)).sum::<usize>(), 0);
                let pieces = if wide { (total / PIECE).clamp(1, count) } else { 1 };
                let ends_piece = |&key: &u64| {
                    let number = share(pieces, before, total);
                    before += work(key as u32);
                    pieces > 1 && share(pieces, before, total) > number
                };
                for piece in same.split_inclusive(ends_piece) {
                    let start = builder.made.slices.len();
                    group.clear();
                    piece.iter().map(|&key| key as u32).try_for_each(|i| group.try_push((length[i as usize], i)))?;
                    builder.loose(&mut group)?;
                    let (end, cost) = (
                        builder.made.slices.len(),
                        builder.made.slices[start..].iter().map(|slice| slice.cost()).sum(),
                    );
                    match stages.last_mut().filter(|stage| open && pieces == 1 && (wide || stage.cost < STAGE)) {
                        Some(stage) => (stage.slices.end, stage.level, stage.cost) = (end, level, stage.cost + cost),
                        None => stages.try_push(Stage { slices: start..end, first_row, level, cost, first_peer })?,
                    }
                    (first_row, open) = (first_row + piece.len(), pieces == 1);
                }
            }
            windows.try_push(first_stage..stages.len())?;
        }
        let mut slices = builder.made;
        slices.shrink();
        let mut inverses = memory::with_capacity(inverse.len())?;
        slices.slices.iter().flat_map(|slice| slices.rows(slice)).for_each(|i| inverses.extend(inverse.get(i)));
        let mut plan = Self { slices, inverses, stages, windows, wide, depth, speedup: 1.0 };
        plan.speedup = plan.cost().max(1) as f64
            / if wide { plan.makespan_by_levels() } else { plan.makespan(count)? }.max(1) as f64;
        let path = plan.speedup.recip();
        log!("schedule: {count} threads, imbalance {:.2}, critical path {path:.3}", path * count as f64);
        Ok(Some(plan))
    }

    pub fn cost(&self) -> usize {
        self.stages.iter().map(|stage| stage.cost).sum()
    }

    pub fn bytes(&self) -> usize {
        self.slices.bytes() + size_of_val(&self.inverses[..]) + size_of_val(&self.stages[..])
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
        self.speedup >= 1.25
    }

    /// y ← alpha·A⁻¹·x
    ///
    /// # Safety
    /// The vectors have an entry for each row, and are the same or apart.
    pub unsafe fn solve(&self, alpha: T, x: *const T, y: *mut T) {
        let whole = Pass { plan: self, range: 0..self.slices.slices.len(), first_row: 0, alpha, x, y };
        let (variant, threaded) = (Variant::current(), self.is_threaded() && threads::count() > 1);
        if threaded && self.wide {
            let finished = AtomicUsize::new(0);
            return pool::run(self.stages.len(), |number| {
                let (stage, whole) = (&self.stages[number], &whole);
                pool::wait_until(|| finished.load(Acquire) >= stage.first_peer);
                // SAFETY: no stage ends before all of earlier levels have, so those are the ones that are counted.
                unsafe { variant.run(Pass { range: stage.slices.clone(), first_row: stage.first_row, ..*whole }) };
                finished.fetch_add(1, Release);
            });
        }
        let progress =
            threaded.then(|| memory::collect(self.windows.iter().map(|_| Progress(0.into()))).ok()).flatten();
        let Some(progress) = progress else { return unsafe { variant.run(whole) } };
        pool::run(self.windows.len(), |number| {
            let (whole, mut known) = (&whole, if number == 0 { u32::MAX } else { 0 });
            let mut wait_for = |level: u32| {
                if known < level {
                    pool::wait_until(|| progress[number - 1].0.load(Acquire) >= level);
                    known = progress[number - 1].0.load(Acquire);
                }
            };
            for stage in &self.stages[self.windows[number].clone()] {
                wait_for(stage.level);
                // SAFETY: every earlier window has finished this level, and each row is in one slice.
                unsafe { variant.run(Pass { range: stage.slices.clone(), first_row: stage.first_row, ..*whole }) };
                progress[number].0.store(stage.level, Release);
            }
            wait_for(u32::MAX);
            progress[number].0.store(u32::MAX, Release);
        });
    }
}

struct Pass<'a, T> {
    plan: &'a Levels<T>,
    range: Range<usize>,
    first_row: usize,
    alpha: T,
    x: *const T,
    y: *mut T,
}

// SAFETY: the schedule orders every read of a row after its write.
unsafe impl<T: Sync> Sync for Pass<'_, T> {}

impl<T: Scalar> Kernel<T> for Pass<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { plan, range, first_row, alpha, x, y } = self;
        let (slices, unit, mut inverse) =
            (&plan.slices, plan.inverses.is_empty(), plan.inverses.as_ptr().wrapping_add(first_row));
        for slice in &slices.slices[range] {
            unsafe {
                slices.each_row(
                    slice,
                    slices.sums::<V>(slice, y, None),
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
