//! Triangular solves by levels (Anderson and Saad, 1989). The rows of one level need nothing of each other,
//! so they share slices. Windows of rows keep the vectors in cache, and threads take them as a pipeline:
//! a window may do a level once the window before it has. Where that would leave threads idle and the levels are
//! wide, threads share each level instead.

mod dependences;
mod sections;

use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::simd::{Kernel, Variant, Vector, prefetch};
use crate::runtime::pipeline::{Phases, Pipeline};
use crate::runtime::settings::log;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use dependences::Dependences;
use sections::{Cut, Section, Stage};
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
/// A plan that exceeds its budget by up to this part is tried with windows that are so many times as wide, up to so many rows.
const NEARLY: usize = 4;
const WIDER: usize = 4;
const WIDEST: usize = 3 * WINDOW.1;
/// Threads are used if the model expects them to gain this factor.
const WORTHWHILE: f64 = 1.25;

pub struct Levels<T> {
    pub sections: Vec<Section<T>>,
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

impl<T: Scalar> Levels<T> {
    /// For the lower triangle of `a`, or the upper one if `backward`. `None` if a diagonal entry has no safe inverse.
    /// If the plan would exceed a `budget` of bytes, it gets wider windows, whose levels need less padding.
    pub fn new<I: Index>(a: CsrRef<'_, T, I>, backward: bool, unit: bool, budget: usize) -> Result<Option<Self>> {
        let Some(found) = Dependences::new(a, backward, unit)? else { return Ok(None) };
        // In a mesh, a level crosses a window about once for each bandwidth of rows.
        let window = (BANDWIDTHS * found.reach / a.nrows().max(1)).clamp(WINDOW.0, WINDOW.1);
        let plan = Self::in_windows(a, &found, window)?;
        let may_fit = (1..=budget / NEARLY).contains(&plan.bytes().saturating_sub(budget));
        if !may_fit || plan.wide || window >= a.nrows().min(WIDEST) {
            return Ok(Some(plan));
        }
        drop(plan);
        Self::in_windows(a, &found, (WIDER * window).min(WIDEST)).map(Some)
    }

    fn in_windows<I: Index>(a: CsrRef<'_, T, I>, found: &Dependences<T>, window: usize) -> Result<Self> {
        let (n, count, &Dependences { depth, backward, .. }) = (a.nrows(), threads::count(), found);
        let wide = count > 2 && n < count * window && found.entries + ROW_WORK * n >= 4 * PIECE * depth as usize;
        let (sections, stages) =
            sections::build(a, found, if wide { Cut::Pieces(count) } else { Cut::Windows(window) })?;
        let mut end = 0;
        let windows = stages.chunk_by(|a, b| wide || a.first_row / window == b.first_row / window).map(|own| {
            end += own.len();
            end - own.len()..end
        });
        let windows = memory::collect(windows)?;
        let mut plan = Self { sections, stages, windows, order: n, wide, window, backward, depth, speedup: 1.0 };
        let makespan = if wide { plan.makespan_by_levels() } else { plan.makespan(count)? };
        plan.speedup = plan.cost().max(1) as f64 / makespan.max(1) as f64;
        let path = plan.speedup.recip();
        log!("schedule: {count} threads, imbalance {:.2}, critical path {path:.3}", path * count as f64);
        Ok(plan)
    }

    pub fn cost(&self) -> usize {
        self.stages.iter().map(|stage| stage.cost).sum()
    }

    pub fn bytes(&self) -> usize {
        let own = |section: &Section<T>| section.sell.bytes() + size_of_val(&section.inverses[..]);
        self.sections.iter().map(own).sum::<usize>() + size_of_val(&self.stages[..])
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
        let levels = self.stages.chunk_by(|_, next| next.peers_before > 0);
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
        let call = &Call { plan: self, ahead, alpha, x, y };
        // SAFETY: each row is in one slice, and all schedules run a stage after the levels that it needs.
        let run = |section, slices, first_row| unsafe { variant.run(Pass { call, section, slices, first_row }) };
        let run_stage = |stage: &Stage| run(&self.sections[stage.section], stage.slices.clone(), stage.first_row);
        if threaded && self.wide {
            let phases = Phases::default();
            return pool::run(self.stages.len(), |number| {
                phases.run(number - self.stages[number].peers_before, || run_stage(&self.stages[number]))
            });
        }
        let Some(pipeline) = threaded.then(|| Pipeline::new(self.windows.len()).ok()).flatten() else {
            return self.sections.iter().for_each(|all| run(all, 0..all.sell.slices.len(), all.first_row));
        };
        pool::run(self.windows.len(), |number| {
            let stages = self.stages[self.windows[number].clone()].iter();
            pipeline.run(number, stages.map(|stage| (stage.level, stage)), run_stage)
        });
    }
}

#[derive(Clone, Copy)]
struct Call<'a, T> {
    plan: &'a Levels<T>,
    /// How many rows later the next window of this thread starts.
    ahead: usize,
    alpha: T,
    x: *const T,
    y: *mut T,
}

// SAFETY: the schedule orders every read of a row after its write.
unsafe impl<T: Sync> Sync for Call<'_, T> {}

struct Pass<'a, T> {
    call: &'a Call<'a, T>,
    section: &'a Section<T>,
    slices: Range<usize>,
    /// How many rows are solved before the first of the slices.
    first_row: usize,
}

impl<T: Scalar> Kernel<T> for Pass<'_, T> {
    const GATHERS: bool = true;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (Call { plan, ahead, alpha, x, y }, Section { sell, inverses, first_row }) = (*self.call, self.section);
        let (unit, mut inverse) = (inverses.is_empty(), inverses.as_ptr().wrapping_add(self.first_row - first_row));
        let origin = inverses.as_ptr().wrapping_sub(first_row + ahead).addr();
        for slice in &sell.slices[self.slices] {
            // A level takes the vectors at strides that the processor does not foresee, so they are asked for in order.
            let step = inverse.addr().wrapping_sub(origin) / size_of::<T>();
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
