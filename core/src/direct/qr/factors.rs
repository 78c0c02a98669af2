//! The fronts of Q and R in one arithmetic.

use super::analysis::Analysis;
use super::householder::Reflections;
use super::number::Number;
use super::sensitivity::{Changes, Frontal, initial_changes, random_vectors};
use crate::direct::order::graph::{NONE, inverse};
use crate::direct::schedule::{Schedule, Sharing};
use crate::error::{Result, error};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::shifted;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::scalar::Real;

/// The entries in the first `rows` rows of an upper triangle of order `width`.
fn trapezoid(rows: usize, width: usize) -> usize {
    rows * width - rows * rows.saturating_sub(1) / 2
}

#[derive(Default)]
struct Front<W> {
    /// The row of A that each of its rows is: those of R, those that pass on, then those that are finished.
    slots: Vec<u32>,
    reflections: Reflections<W>,
    /// Its rows of R, each from the diagonal; then, until the parent takes them, those of the contribution block.
    rows: Vec<W>,
    /// Those of the whole contribution block, by rows, if they are followed.
    changes: Vec<Changes>,
}

/// A row of a front. Sorted, they form a staircase.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    first_column: usize,
    slot: u32,
    /// The child that left it, or `NONE`, and its number there.
    child: u32,
    number: usize,
}

/// How the fronts are made triangular.
pub struct Method<'a, W> {
    /// Entry (i, j) of A is multiplied by 2 to this power.
    pub shift: &'a (dyn Fn(usize, usize) -> i32 + Sync),
    pub follows_changes: bool,
    /// Returns the first of the front's own columns that depends on those before it.
    pub triangularize: &'a (dyn Fn(&mut Frontal<'_, W>) -> Option<usize> + Sync),
}

struct Factorization<'a, W, R, I> {
    analysis: &'a Analysis,
    a: CsrRef<'a, R, I>,
    method: Method<'a, W>,
    fronts: SharedSlice<'a, Front<W>>,
}

/// # Safety
/// Each `unsafe` method needs the children of front `at` to be finished, and it and them to be this task's alone.
impl<'a, W: Number, R: Real, I: Index> Factorization<'a, W, R, I> {
    /// The place in front `at` of column `j` of A.
    fn local(&self, at: usize, j: usize) -> usize {
        let (tree, position) = (&self.analysis.tree, self.analysis.position[j]);
        if tree.own(at).contains(&(position as usize)) {
            return position as usize - tree.own(at).start;
        }
        tree.own(at).len() + tree.rows.of(at).partition_point(|&other| other < position)
    }

    unsafe fn staircase(&self, at: usize) -> Result<Vec<Row>> {
        let tree = &self.analysis.tree;
        let entering = self.analysis.entering.of(at).iter().map(|&slot| {
            let first_column = self.a.row(slot as usize).map(|(j, _)| self.local(at, j)).min().unwrap_or(0);
            Row { first_column, slot, child: NONE, number: 0 }
        });
        let left = tree.children.of(at).iter().flat_map(|&child| {
            let front = unsafe { &*self.fronts.item(child as usize) };
            (tree.own(child as usize).len()..front.reflections.lengths.len())
                .zip(&tree.in_parent[tree.rows.span(child as usize)])
                .map(move |(number, &j)| Row { first_column: j as usize, slot: front.slots[number], child, number })
        });
        let mut rows = memory::collect(entering.chain(left))?;
        rows.sort_unstable();
        Ok(rows)
    }

    unsafe fn assemble(&self, at: usize, rows: &[Row]) -> Result<Frontal<'a, W>> {
        let (tree, follows) = (&self.analysis.tree, self.method.follows_changes);
        let (height, width) = (rows.len(), tree.shape(at).1);
        let mut values = memory::zeroed::<W>(height * width)?;
        let mut changes = memory::filled(if follows { height * width } else { 0 }, Changes::default())?;
        for (i, row) in rows.iter().enumerate() {
            if row.child == NONE {
                for (j, value) in self.a.row(row.slot as usize) {
                    let value = shifted(value.as_f64(), (self.method.shift)(row.slot as usize, j));
                    let place = self.local(at, j) * height + i;
                    values[place] = W::of(value);
                    if follows {
                        changes[place] = initial_changes(value, u64::from(row.slot + 1) << 32 | j as u64);
                    }
                }
                continue;
            }
            let (child, (pivots, across)) =
                (unsafe { &*self.fronts.item(row.child as usize) }, tree.shape(row.child as usize));
            let places = tree.in_parent[tree.rows.span(row.child as usize)].iter().map(|&j| j as usize * height + i);
            let (k, passed) = (row.number - pivots, &child.rows[trapezoid(row.number, across)..]);
            places.clone().skip(k).zip(passed).for_each(|(place, &value)| values[place] = value);
            if follows {
                places.zip(&child.changes[k * (across - pivots)..]).for_each(|(place, &new)| changes[place] = new);
            }
        }
        let length = |k: usize| (rows.partition_point(|row| row.first_column <= k).max(k + 1) - k) as u32;
        let reflections = Reflections::new(memory::collect((0..height.min(width)).map(length))?)?;
        Ok(Frontal { values, changes, height, own: tree.unknowns.of(at), reflections })
    }

    unsafe fn release_contributions(&self, at: usize) -> Result<()> {
        for &child in self.analysis.tree.children.of(at) {
            let (front, (pivots, width)) =
                (unsafe { self.fronts.item(child as usize) }, self.analysis.tree.shape(child as usize));
            front.changes = Vec::new();
            memory::resize(&mut front.rows, trapezoid(pivots, width), W::default())?;
        }
        Ok(())
    }

    unsafe fn factor(&self, at: usize) -> Result<()> {
        let rows = unsafe { self.staircase(at) }?;
        let mut front = unsafe { self.assemble(at, &rows) }?;
        unsafe { self.release_contributions(at) }?;
        let ((pivots, width), height) = (self.analysis.tree.shape(at), front.height);
        let dependent = if height < pivots { Some(height) } else { (self.method.triangularize)(&mut front) };
        if let Some(j) = dependent.map(|k| front.own[k]) {
            return Err(error!(
                Numerical,
                "the matrix is rank deficient: line {j}, counted from 0, depends on the others"
            ));
        }
        let (steps, followed) = (height.min(width), if self.method.follows_changes { width - pivots } else { 0 });
        let mut kept = memory::with_capacity(trapezoid(steps, width))?;
        (0..steps).for_each(|k| kept.extend((k..width).map(|j| front.values[j * height + k])));
        let mut changes = memory::with_capacity((steps - pivots) * followed)?;
        (pivots..steps)
            .for_each(|k| changes.extend((pivots..pivots + followed).map(|j| front.changes[j * height + k])));
        let slots = memory::collect(rows.iter().map(|row| row.slot))?;
        *unsafe { self.fronts.item(at) } = Front { slots, reflections: front.reflections, rows: kept, changes };
        Ok(())
    }
}

/// Which of the factors of A·P = Q·R to apply, and how.
#[derive(Clone, Copy)]
pub struct Parts {
    pub q: bool,
    pub r: bool,
    /// Whether they make up the least-squares solution P·R⁻¹·Qᵀ·b, or that of least norm Q·R⁻ᵀ·Pᵀ·b.
    pub least_squares: bool,
}

impl Parts {
    /// The residual is no part of a solution, and may not fit its precision.
    pub fn len_of_result(self, analysis: &Analysis) -> usize {
        if self.r && self.least_squares { analysis.ncols() } else { analysis.nrows }
    }
}

pub struct Factors<W> {
    fronts: Vec<Front<W>>,
    /// The slots of the rows of R, by position, and then all others.
    slots: Vec<u32>,
}

impl<W: Number> Factors<W> {
    /// A column that depends on the others is a numerical error.
    pub fn new<R: Real, I: Index>(analysis: &Analysis, a: CsrRef<'_, R, I>, method: Method<'_, W>) -> Result<Self> {
        let (tree, m) = (&analysis.tree, a.nrows());
        let (mut fronts, schedule) = (
            memory::collect((0..tree.len()).map(|_| Front::default()))?,
            Schedule::new(tree, 0..tree.len(), Sharing::freely())?,
        );
        let factorization = Factorization { analysis, a, method, fronts: SharedSlice::new(&mut fronts) };
        // SAFETY: the schedule finishes the children first, and gives each front to one task.
        schedule.run(true, &|task, _| {
            schedule.tasks[task].clone().try_for_each(|at| unsafe { factorization.factor(at) })
        })?;
        let mut slots = memory::collect(
            fronts.iter().enumerate().flat_map(|(at, front)| front.slots[..tree.own(at).len()].iter().copied()),
        )?;
        let in_r = inverse(&slots, m)?;
        (0..m as u32).filter(|&i| in_r[i as usize] == NONE).try_for_each(|i| slots.try_push(i))?;
        Ok(Self { fronts, slots })
    }

    /// Applies `parts` to `x`, which has an entry for each row of A. A least-squares solution is followed by the
    /// coordinates of its residual.
    pub fn apply(&self, analysis: &Analysis, Parts { q, r, least_squares }: Parts, x: &mut [W]) -> Result<()> {
        if q && least_squares {
            self.apply_q(x, true)?;
        }
        if r {
            self.solve_r(analysis, &mut x[..analysis.ncols()], !least_squares)?;
        }
        if q && !least_squares {
            self.apply_q(x, false)?;
        }
        Ok(())
    }

    /// x ← Qᵀ·x, or Q·x unless `transposed`. Beside R, the first entries of x go with its rows.
    fn apply_q(&self, x: &mut [W], transposed: bool) -> Result<()> {
        let (mut local, mut by_slot) = (memory::with_capacity(x.len())?, memory::copied(x)?);
        if !transposed {
            self.slots.iter().zip(&*x).for_each(|(&slot, &entry)| by_slot[slot as usize] = entry);
        }
        for at in 0..self.fronts.len() {
            let Front { slots, reflections, .. } =
                &self.fronts[if transposed { at } else { self.fronts.len() - 1 - at }];
            local.clear();
            local.extend(slots.iter().map(|&slot| by_slot[slot as usize]));
            if transposed {
                reflections.apply(0..reflections.lengths.len(), 0, &mut local)
            } else {
                reflections.undo(&mut local)
            }
            slots.iter().zip(&local).for_each(|(&slot, &entry)| by_slot[slot as usize] = entry);
        }
        x.iter_mut()
            .zip(&self.slots)
            .enumerate()
            .for_each(|(at, (entry, &slot))| *entry = by_slot[if transposed { slot as usize } else { at }]);
        Ok(())
    }

    /// The rows of R: the position of each, its diagonal entry, and the others as (position, value).
    fn rows<'a>(
        &'a self,
        analysis: &'a Analysis,
    ) -> impl DoubleEndedIterator<Item = (usize, W, impl Iterator<Item = (usize, W)>)> {
        let tree = &analysis.tree;
        self.fronts.iter().enumerate().flat_map(move |(at, front)| {
            let (own, (pivots, width)) = (tree.own(at), tree.shape(at));
            (0..pivots).map(move |k| {
                let (row, j) = (&front.rows[trapezoid(k, width)..][..width - k], own.start + k);
                let others = (j + 1..own.end).chain(tree.rows.of(at).iter().map(|&j| j as usize));
                (j, row[0], others.zip(row[1..].iter().copied()))
            })
        })
    }

    /// x ← P·R⁻¹·x, or R⁻ᵀ·Pᵀ·x if `transposed`, where A·P = Q·R.
    pub fn solve_r(&self, analysis: &Analysis, x: &mut [W], transposed: bool) -> Result<()> {
        if transposed {
            let mut y = memory::collect(analysis.tree.unknowns.items.iter().map(|&j| x[j as usize]))?;
            for (j, diagonal, others) in self.rows(analysis) {
                x[j] = y[j] / diagonal;
                others.for_each(|(other, value)| y[other] = y[other] - value * x[j]);
            }
        } else {
            let mut y = memory::copied(x)?;
            for (j, diagonal, others) in self.rows(analysis).rev() {
                y[j] = others.fold(y[j], |rest, (other, value)| rest - value * y[other]) / diagonal;
            }
            x.iter_mut().zip(&analysis.position).for_each(|(entry, &position)| *entry = y[position as usize]);
        }
        Ok(())
    }

    /// Whether the condition of A, with its columns divided by their `norms`, seems to be below `limit`. The estimate
    /// is ‖R⁻ᵀ·e‖∞ for a few random e, and stops before it can overflow.
    pub fn has_condition_below(&self, analysis: &Analysis, norms: &[f64], limit: f64) -> Result<bool> {
        let norms = memory::collect(analysis.tree.unknowns.items.iter().map(|&j| norms[j as usize]))?;
        for e in random_vectors(norms.len()) {
            let mut y = memory::collect(e)?;
            for (j, diagonal, others) in self.rows(analysis) {
                let found = y[j] / (diagonal.rounded() / norms[j]);
                if found.abs() >= limit {
                    return Ok(false);
                }
                others.for_each(|(other, value)| y[other] -= value.rounded() / norms[other] * found);
            }
        }
        Ok(true)
    }
}
