//! Multifrontal Householder QR of a real matrix with no fewer rows than columns (Davis, ACM TOMS 38, 2011).
//!
//! R has the pattern of the Cholesky factor of AᵀA, so the fronts are those of its graph. A front holds the rows
//! of A that start in its own columns, and the triangles that its children left. Rows keep their numbers in A,
//! so that Q is applied to a vector in place.

use super::order;
use super::order::graph::{Graph, Lists, NONE, inverse};
use super::schedule::Schedule;
use super::tree::{Border, Tree};
use crate::error::{Result, ensure};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::vector::plain_dot;
use crate::runtime::cpu::vectorized;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use crate::scalar::Real;

/// The reflections that pass over a column while it is in cache.
const PANEL: usize = 24;

pub struct Analysis {
    tree: Tree,
    /// The rows of A that enter each front.
    entering: Lists,
    position: Vec<u32>,
    pub nrows: usize,
}

impl Analysis {
    pub fn new<T: Copy, I: Index>(a: CsrRef<'_, T, I>) -> Result<Self> {
        let (m, n, columns) =
            (a.nrows(), a.ncols(), |i: usize| a.pattern.columns(i).iter().map(|j| j.offset(a.pattern.base) as u32));
        i32::checked(m.max(a.pattern.count_entries()), "the size of the matrix")?;
        let by_column =
            Lists::from_pairs(n, |sorter| (0..m).for_each(|i| columns(i).for_each(|j| sorter.put(j, i as u32))))?;
        let (mut edges, mut seen) =
            (Lists { start: memory::zeroed(n + 1)?, items: Vec::new() }, memory::filled(n, NONE)?);
        for j in 0..n {
            seen[j] = j as u32;
            for k in by_column.of(j).iter().flat_map(|&i| columns(i as usize)) {
                if std::mem::replace(&mut seen[k as usize], j as u32) != j as u32 {
                    edges.items.try_push(k)?;
                }
            }
            edges.start[j + 1] =
                i32::checked(edges.items.len(), "the number of pairs of columns that share a row")? as u32;
        }
        let graph = Graph { edges, weight: memory::filled(n, 1)?, edge_weight: Vec::new() };
        let tree = Tree::new(
            &graph,
            &Lists::singletons(memory::collect(0..n as u32)?)?,
            &order::choose(&graph, true)?,
            Border::NONE,
        )?;
        let position = inverse(&tree.unknowns.items, n)?;
        tree.unknowns.for_each(|front, _, at| seen[at] = front);
        let fronts = memory::collect(
            (0..m).map(|i| columns(i).map(|j| position[j as usize]).min().map_or(NONE, |first| seen[first as usize])),
        )?;
        Ok(Self { entering: Lists::by_key(tree.len(), &fronts)?, tree, position, nrows: m })
    }

    pub fn ncols(&self) -> usize {
        self.position.len()
    }
}

#[derive(Default)]
struct Front<R> {
    /// The row of A that each of its rows is: those of R, those that pass on, then those that are finished.
    slots: Vec<u32>,
    /// Reflection `k` is I − v·vᵀ on the rows from `k`; the vectors lie one after another.
    vectors: Vec<R>,
    lengths: Vec<u32>,
    /// Its rows of R, each from the diagonal; then, until the parent takes them, those that pass on.
    rows: Vec<R>,
}

pub struct Qr<R> {
    fronts: Vec<Front<R>>,
    /// The slots of the rows of R, by position, and then all others.
    slots: Vec<u32>,
}

#[inline(always)]
fn reflect<R: Real>(v: &[R], x: &mut [R]) {
    let along = plain_dot(v, x);
    x.iter_mut().zip(v).for_each(|(x, &v)| *x -= along * v);
}

/// ‖x‖₂, without overflow or underflow on the way.
fn norm<R: Real>(x: &[R]) -> R {
    let squares = plain_dot(x, x);
    if squares.is_finite() && squares > R::min_positive_value().sqrt() {
        return squares.sqrt();
    }
    x.iter().fold(R::ZERO, |norm, &x| norm.hypot(x))
}

impl<R: Real> Qr<R> {
    /// `a` has the pattern of the analysis, without duplicates. A column that depends on the others is an error.
    pub fn new<I: Index>(analysis: &Analysis, a: CsrRef<'_, R, I>) -> Result<Self> {
        let (tree, m, n) = (&analysis.tree, a.nrows(), a.ncols());
        let mut least = memory::zeroed::<R>(n)?;
        (0..m).for_each(|i| a.row(i).for_each(|(j, value)| least[j] = least[j].hypot(value)));
        ensure!(least.iter().all(|norm| norm.is_finite()), InvalidMatrix, "a value is not finite");
        // What rounding leaves of a dependent column.
        least.iter_mut().for_each(|norm| *norm *= R::epsilon() * R::from_f64(10.0 + 4.0 * ((m + n) as f64).sqrt()));
        let (mut fronts, schedule) = (
            memory::collect((0..tree.len()).map(|_| Front::default()))?,
            Schedule::new(tree, 0..tree.len(), threads::count())?,
        );
        let shared = SharedSlice::new(&mut fronts);
        // SAFETY: the schedule finishes the children first, and gives each front to one task.
        schedule.run(true, |task, _| {
            schedule.tasks[task]
                .clone()
                .try_for_each(|front| unsafe { factor_front(analysis, a, &least, &shared, front) })
        })?;
        let mut slots = memory::collect(
            fronts.iter().enumerate().flat_map(|(at, front)| front.slots[..tree.own(at).len()].iter().copied()),
        )?;
        let in_r = inverse(&slots, m)?;
        (0..m as u32).filter(|&i| in_r[i as usize] == NONE).try_for_each(|i| slots.try_push(i))?;
        Ok(Self { fronts, slots })
    }

    /// x ← Qᵀ·x, or Q·x unless `transposed`. Beside R, the first entries of x go with its rows.
    pub fn apply_q(&self, x: &mut [R], transposed: bool) -> Result<()> {
        let (mut local, mut by_slot) = (memory::with_capacity(x.len())?, memory::copied(x)?);
        if !transposed {
            self.slots.iter().zip(&*x).for_each(|(&slot, &entry)| by_slot[slot as usize] = entry);
        }
        for at in 0..self.fronts.len() {
            let front = &self.fronts[if transposed { at } else { self.fronts.len() - 1 - at }];
            local.clear();
            local.extend(front.slots.iter().map(|&slot| by_slot[slot as usize]));
            let (mut vectors, count) = (&front.vectors[..], front.lengths.len());
            for k in (0..count).map(|k| if transposed { k } else { count - 1 - k }) {
                let len = front.lengths[k] as usize;
                let v = if transposed { vectors.split_off(..len) } else { vectors.split_off(vectors.len() - len..) };
                reflect(v.unwrap_or_default(), &mut local[k..k + len]);
            }
            front.slots.iter().zip(&local).for_each(|(&slot, &entry)| by_slot[slot as usize] = entry);
        }
        x.iter_mut()
            .zip(&self.slots)
            .enumerate()
            .for_each(|(at, (entry, &slot))| *entry = by_slot[if transposed { slot as usize } else { at }]);
        Ok(())
    }

    /// x ← P·R⁻¹·x, or R⁻ᵀ·Pᵀ·x if `transposed`, where A·P = Q·R.
    pub fn solve_r(&self, analysis: &Analysis, x: &mut [R], transposed: bool) -> Result<()> {
        let (tree, count) = (&analysis.tree, self.fronts.len());
        let mut y = if transposed {
            memory::collect(tree.unknowns.items.iter().map(|&j| x[j as usize]))?
        } else {
            memory::copied(x)?
        };
        for at in (0..count).map(|at| if transposed { at } else { count - 1 - at }) {
            let (own, (pivots, width)) = (tree.own(at), tree.shape(at));
            for k in (0..pivots).map(|k| if transposed { k } else { pivots - 1 - k }) {
                let (row, j) = (&self.fronts[at].rows[super::dense::trapezoid(k, width)..][..width - k], own.start + k);
                let others = (j + 1..own.end).chain(tree.rows.of(at).iter().map(|&j| j as usize)).zip(&row[1..]);
                if transposed {
                    y[j] /= row[0];
                    others.for_each(|(other, &value)| y[other] = y[other] - value * y[j]);
                } else {
                    y[j] = others.fold(y[j], |rest, (other, &value)| rest - value * y[other]) / row[0];
                }
            }
        }
        x.iter_mut()
            .enumerate()
            .for_each(|(j, entry)| *entry = y[if transposed { j } else { analysis.position[j] as usize }]);
        Ok(())
    }
}

unsafe fn factor_front<R: Real, I: Index>(
    analysis: &Analysis,
    a: CsrRef<'_, R, I>,
    least: &[R],
    fronts: &SharedSlice<'_, Front<R>>,
    at: usize,
) -> Result<()> {
    let (tree, trapezoid) = (&analysis.tree, super::dense::trapezoid);
    let (own, (pivots, width)) = (tree.own(at), tree.shape(at));
    let local = |j: usize| match analysis.position[j] {
        position if own.contains(&(position as usize)) => position as usize - own.start,
        position => pivots + tree.rows.of(at).partition_point(|&other| other < position),
    };
    // Each row as (first column, slot, the child that left it, its number there). Sorted, they form a staircase.
    let entering = analysis
        .entering
        .of(at)
        .iter()
        .map(|&i| (a.row(i as usize).map(|(j, _)| local(j)).min().unwrap_or(0), i, NONE, 0));
    let left = tree.children.of(at).iter().flat_map(|&child| {
        let (front, first) = (unsafe { &*fronts.item(child as usize) }, tree.own(child as usize).len());
        (first..front.lengths.len())
            .zip(&tree.in_parent[tree.rows.span(child as usize)])
            .map(move |(k, &column)| (column as usize, front.slots[k], child, k))
    });
    let mut rows = memory::collect(entering.chain(left))?;
    rows.sort_unstable();
    let (height, mut dense) = (rows.len(), memory::zeroed::<R>(rows.len() * width)?);
    for (i, &(_, slot, child, k)) in rows.iter().enumerate() {
        if child == NONE {
            a.row(slot as usize).for_each(|(j, value)| dense[local(j) * height + i] = value);
        } else {
            let ((first, across), columns) =
                (tree.shape(child as usize), &tree.in_parent[tree.rows.span(child as usize)]);
            let values = &unsafe { fronts.item(child as usize) }.rows[trapezoid(k, across)..];
            columns[k - first..].iter().zip(values).for_each(|(&j, &value)| dense[j as usize * height + i] = value);
        }
    }
    for &child in tree.children.of(at) {
        let (first, across) = tree.shape(child as usize);
        memory::resize(&mut unsafe { fronts.item(child as usize) }.rows, trapezoid(first, across), R::ZERO)?;
    }
    let steps = height.min(width);
    let lengths = memory::collect((0..steps).map(|k| (rows.partition_point(|row| row.0 <= k).max(k + 1) - k) as u32))?;
    let vectors = triangularize(&mut dense, height, &lengths)?;
    for (k, &j) in tree.unknowns.of(at).iter().enumerate() {
        let independent = k < steps && dense[k * height + k].abs() > least[j as usize];
        ensure!(
            independent,
            Numerical,
            "the matrix is rank deficient: line {j}, counted from 0, depends on the others"
        );
    }
    let mut kept = memory::with_capacity(trapezoid(steps, width))?;
    (0..steps).for_each(|k| kept.extend((k..width).map(|j| dense[j * height + k])));
    *unsafe { fronts.item(at) } =
        Front { slots: memory::collect(rows.iter().map(|row| row.1))?, vectors, lengths, rows: kept };
    Ok(())
}

/// Makes `dense`, stored by columns, upper triangular, and returns the vectors of the reflections.
fn triangularize<R: Real>(dense: &mut [R], height: usize, lengths: &[u32]) -> Result<Vec<R>> {
    let mut vectors = memory::with_capacity::<R>(lengths.iter().map(|&len| len as usize).sum())?;
    let apply = |mut vectors: &[R], first: usize, last: usize, column: &mut [R]| {
        vectorized(
            #[inline(always)]
            || {
                for (k, len) in (first..last).map(|k| (k, lengths[k] as usize)) {
                    reflect(vectors.split_off(..len).unwrap_or_default(), &mut column[k..k + len]);
                }
            },
        )
    };
    for first in (0..lengths.len()).step_by(PANEL) {
        let (last, start) = (lengths.len().min(first + PANEL), vectors.len());
        let (panel, rest) = dense[first * height..].split_at_mut((last - first) * height);
        for (k, column) in (first..).zip(panel.chunks_mut(height)) {
            apply(&vectors[start..], first, k, column);
            let x = &mut column[k..k + lengths[k] as usize];
            let diagonal = -norm(x).copysign(x[0]);
            x[0] -= diagonal;
            let scale = if diagonal == R::ZERO { R::ZERO } else { (diagonal.abs().sqrt() * x[0].abs().sqrt()).recip() };
            vectors.extend(x.iter().map(|&x| x * scale));
            x[0] = diagonal;
        }
        let panel = &vectors[start..];
        pool::each_chunk(rest, height * (1 + 50_000 / panel.len()), |_, columns| {
            columns.chunks_mut(height).for_each(|column| apply(panel, first, last, column))
        });
    }
    Ok(vectors)
}
