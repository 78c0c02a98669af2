//! Solving for the caller's right-hand sides with given factors, a block of them at a time.

use super::dense::sweep;
use super::factor::Factors;
use super::input::first_not_finite;
use super::inverse::{Part, Scope, System};
use super::kind::Kind;
use super::krylov::{self, Iterated, refine_by_fgmres};
use super::order::graph::inverse;
use super::reach::Reach;
use super::refine::{Goal, refine};
use super::residual::{BackwardError, LANES, Residuals};
use super::schedule::ROW_COST;
use super::values::Values;
use super::vectors::{CHUNK, each_row, each_row_by_name};
use crate::error::{Result, ensure, error};
use crate::format::descriptor::Op;
use crate::kernel::simd::Variant;
use crate::runtime::aligned::Aligned;
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use crate::runtime::settings::log;
use crate::runtime::shared::SharedSlice;
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// Factors of so many bytes stay in cache from one vector to the next.
const CACHED_BYTES: usize = if cfg!(test) { 1 << 10 } else { 16 << 20 };

#[derive(Clone, Copy)]
pub struct Request<'a, T> {
    pub op: Op,
    pub part: Part,
    /// The most steps of refinement. With none, no residual is looked at if elimination is known to be stable.
    pub steps: usize,
    /// Whether residuals are in extended precision.
    pub extended: bool,
    /// The backward error that is good enough, if not that of the precision.
    pub tolerance: Option<f64>,
    /// If not empty, the rows of the right-hand sides that count; the others are taken as zero.
    pub selected: &'a [bool],
    /// If not empty, the components of a whole solution that are needed. No residual checks them, and the others are zero.
    pub wanted: &'a [bool],
    /// Values to refine with in place of those that were factored.
    pub changed: Option<&'a Values<T>>,
}

impl<T> Request<'_, T> {
    /// A whole solve, with the usual refinement.
    pub fn whole(op: Op) -> Self {
        Self {
            op,
            part: Part::Whole,
            steps: 2,
            extended: false,
            tolerance: None,
            selected: &[],
            wanted: &[],
            changed: None,
        }
    }
}

/// How good an answer must be, from the strictest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// A small backward error in each row, in any units.
    Unfloored,
    /// The same, except in rows whose terms are negligible in the units of the scaled matrix.
    Componentwise,
    /// A small one for the scaled matrix as a whole.
    Normwise,
    /// Any finite one: the matrix is singular.
    Finite,
}

#[derive(Default)]
pub struct Outcome {
    pub steps: usize,
    /// The right-hand sides whose answers fell short, with their errors. Nothing is written for those.
    pub unsolved: Vec<(usize, BackwardError)>,
    /// The first entry of the right-hand sides that is not finite. Each that has one gets NaN for its solution.
    pub not_finite: Option<usize>,
}

impl Outcome {
    /// The steps of refinement, unless a right-hand side of order `n` was not finite.
    pub fn check(&self, n: usize) -> Result<usize> {
        let Some(at) = self.not_finite else { return Ok(self.steps) };
        let (entry, column) = (at % n + 1, at / n + 1);
        Err(error!(InvalidArgument, "entry {entry} of right-hand side {column}, counted from 1, is not finite"))
    }
}

/// Solves for the columns of `b`, or of `x` itself if there is no `b`.
pub fn solve<T: Scalar>(
    factors: &Factors<T>,
    request: Request<'_, T>,
    demand: Demand,
    b: Option<&[T]>,
    x: &mut [T],
) -> Result<Outcome> {
    let (analysis, n, mut outcome) = (&factors.analysis, factors.analysis.order(), Outcome::default());
    ensure!(
        analysis.eliminated == n || matches!(request.part, Part::Forward | Part::Backward),
        InvalidArgument,
        "this solve needs the Schur complement factored, and it was not"
    );
    let all = x.len() / n.max(1);
    let widest = block_width(factors, all);
    // SAFETY: each half is gathered into before it is read.
    let mut work = Aligned::new(2 * n * widest, |len| unsafe { memory::unwritten(len) })?;
    let places_of = |names: &[u32]| if widest > 1 { inverse(names, n) } else { Ok(Vec::new()) };
    let [rows, columns] = analysis.names();
    let of_columns = places_of(columns)?;
    let of_rows = if std::ptr::eq(rows, columns) { &of_columns } else { &places_of(rows)? };
    let (mut done, places) = (0, [&of_rows[..], &of_columns[..]]);
    let transposed = analysis.kind == Kind::General && request.op != Op::None;
    let reach = |marks: &[bool], transposed| {
        (request.part == Part::Whole && !marks.is_empty()).then(|| Reach::new(analysis, marks, transposed)).transpose()
    };
    let is_shared = analysis.kind != Kind::General && std::ptr::eq(request.selected, request.wanted);
    let (of_b, of_x) =
        (reach(request.selected, transposed)?, if is_shared { None } else { reach(request.wanted, !transposed)? });
    let reaches = [of_b.as_ref(), if is_shared { of_b.as_ref() } else { of_x.as_ref() }];
    while done < all {
        let mut block = Block { reaches, places, ..Block::new(factors, request, done, all - done) };
        let (span, work) = (done * n..(done + block.count) * n, &mut work[..2 * n * block.system.width]);
        let b = b.map(|b| &b[span.clone()]);
        block.set_aside_not_finite(b.unwrap_or(&x[span.clone()]), &mut outcome);
        block.solve(demand, b, &mut x[span], work, &mut outcome)?;
        done += block.count;
    }
    Ok(outcome)
}

/// The entries in a row of the next block, if so many right-hand sides are `left`. A few go one by one where the fronts are
/// small: a block then costs as much as several vectors, which have kernels of their own for narrow fronts.
fn block_width<T: Scalar>(factors: &Factors<T>, left: usize) -> usize {
    let (entries, rows) = (factors.statistics.cost.entries, ROW_COST * factors.analysis.order());
    let (side, is_cached) = (entries / factors.analysis.kind.sides(), entries * size_of::<T>() <= CACHED_BYTES);
    let (vector, block) = (if is_cached { side } else { side * 5 / 2 } + rows, 3 * side + 6 * rows);
    let is_few = left <= Variant::current().lanes::<T>() && factors.disk.is_none();
    if is_few && left * vector < block { 1 } else { sweep::block_width::<T>(left) }
}

/// Solves for the columns of `b`, or of `x` itself, with the matrix of `values`, by an iteration that the factors of an
/// earlier one precondition. Nothing is written unless all reach the relative `tolerance`.
pub fn iterate<T: Scalar>(
    factors: &Factors<T>,
    request: Request<'_, T>,
    (values, tolerance): (&Values<T>, f64),
    b: Option<&[T]>,
    x: &mut [T],
) -> Result<Iterated> {
    let (block, n) = (Block::new(factors, request, 0, 1), factors.analysis.order());
    let most = match krylov::allowance(factors, values, x.len() / n)? {
        Ok(most) => most,
        Err(obstacle) => return Ok((0, Some(obstacle))),
    };
    let residuals =
        Residuals { system: block.system, values, floor_needs_zero: factors.analysis.kind == Kind::General };
    let (mut given, mut solutions, mut longest) = (memory::zeroed(n)?, memory::zeroed(x.len())?, 0);
    for (b, y) in b.unwrap_or(x).chunks(n).zip(solutions.chunks_mut(n)) {
        block.gather(b, &mut given);
        let (steps, obstacle) = krylov::iterate(residuals, tolerance, most, &given, y)?;
        if obstacle.is_some() {
            return Ok((steps, obstacle));
        }
        longest = longest.max(steps);
    }
    for (y, x) in solutions.chunks_mut(n).zip(x.chunks_mut(n)) {
        block.scatter(y, x, usize::from(!block.system.transposed));
    }
    Ok((longest, None))
}

/// |A|·|x| by position, for the unrefined solution x of one right-hand side.
pub fn magnitudes<T: Scalar>(factors: &Factors<T>, request: Request<'_, T>, b: &[T]) -> Result<Vec<T::Real>> {
    let (block, n) = (Block::new(factors, request, 0, 1), b.len());
    let (mut x, mut magnitudes) = (memory::zeroed(n)?, memory::zeroed(n)?);
    block.gather(b, &mut x);
    block.system.apply_inverse(&mut x)?;
    Residuals::new(block.system).subtract(&x, &mut memory::zeroed(n)?, &mut magnitudes);
    Ok(magnitudes)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Wanted,
    NotFinite,
    Unsolved,
    /// It only fills the row.
    Padding,
}

/// Some right-hand sides, side by side.
struct Block<'a, T: Scalar> {
    system: System<'a, T>,
    request: Request<'a, T>,
    conjugate: bool,
    /// Those of the rows that are selected, and of the components that are wanted.
    reaches: [Option<&'a Reach>; 2],
    /// The position of each of the caller's rows, and columns. One vector does without.
    places: [&'a [u32]; 2],
    /// The number of the first, and how many there are.
    first: usize,
    count: usize,
    states: [State; LANES],
}

impl<'a, T: Scalar> Block<'a, T> {
    fn new(factors: &'a Factors<T>, request: Request<'a, T>, first: usize, left: usize) -> Self {
        let (kind, width) = (factors.analysis.kind, block_width(factors, left));
        // Every operation is A or Aᵀ, perhaps between two conjugations.
        let transposed = kind == Kind::General && request.op != Op::None;
        let conjugate = request.op == if kind.conjugates() { Op::Transpose } else { Op::ConjugateTranspose };
        let (system, count) = (System { factors, scope: Scope::All, transposed, width }, width.min(left));
        let states = std::array::from_fn(|c| if c < count { State::Wanted } else { State::Padding });
        Self { system, request, conjugate, reaches: [None; 2], places: [&[]; 2], first, count, states }
    }

    fn set_aside_not_finite(&mut self, b: &[T], outcome: &mut Outcome) {
        let (n, selected) = (self.system.order(), self.request.selected);
        for (c, b) in b.chunks(n).enumerate() {
            let counts = |&i: &usize| !b[i].finite() && selected.get(i) != Some(&false);
            if let Some(i) = first_not_finite(b).and_then(|from| (from..n).find(counts)) {
                self.states[c] = State::NotFinite;
                outcome.not_finite.get_or_insert((self.first + c) * n + i);
            }
        }
    }

    fn solve(
        &mut self,
        demand: Demand,
        b: Option<&[T]>,
        x: &mut [T],
        work: &mut [T],
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (y, spare) = work.split_at_mut(work.len() / 2);
        if let Some(wanted) = self.reaches[1] {
            self.gather(b.unwrap_or(x), y);
            self.system.apply_inverse_within(self.reaches, y)?;
            if self.scatter_wanted(y, x, &wanted.positions) {
                return Ok(());
            }
        }
        if self.request.part == Part::Whole {
            self.solve_whole(demand, b.unwrap_or(x), y, spare, outcome)?;
        } else {
            self.gather(b.unwrap_or(x), y);
            self.system.apply_part(self.request.part, y)?;
        }
        // Side 0 has the rows of A and side 1 its columns.
        let is_solution = matches!(self.request.part, Part::Whole | Part::Backward);
        self.scatter(y, x, usize::from(is_solution != self.system.transposed));
        Ok(())
    }

    /// Finds and refines the solutions `y`, and notes those that still fall short.
    fn solve_whole(
        &mut self,
        demand: Demand,
        b: &[T],
        y: &mut [T],
        spare: &mut [T],
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (System { factors, .. }, Request { steps, tolerance, changed, .. }) = (self.system, self.request);
        let pivots = factors.statistics.pivots;
        let extended = self.request.extended && demand != Demand::Finite;
        self.gather(b, y);
        // Substitution alone has the least componentwise error that there can be.
        let is_exact = factors.analysis.is_triangular() && pivots.tiny == 0 && changed.is_none() && !extended;
        let is_unchecked = steps == 0 && (factors.is_stable_by_theory() || pivots.hooked);
        if !(is_exact || is_unchecked) {
            pool::each_chunk(spare, CHUNK, |first, spare| spare.copy_from_slice(&y[first..][..spare.len()]));
        }
        self.system.apply_inverse_within([self.reaches[0], None], y)?;
        if is_exact || is_unchecked {
            if first_not_finite(y).is_none() {
                return Ok(());
            }
            self.gather(b, spare);
        }
        let (residuals, goal) = (
            Residuals {
                system: self.system,
                values: changed.unwrap_or(&factors.values),
                floor_needs_zero: demand <= Demand::Componentwise && factors.analysis.kind == Kind::General,
            },
            Goal { extended, ..Goal::new::<T::Real>(steps, tolerance) },
        );
        let (steps, errors) = refine(residuals, goal, |r| self.gather(b, r), [y, spare])?;
        if changed.is_some() && steps < 2 && !errors.iter().all(|&error| goal.accepts(error)) {
            log!("the values given with the solve are too far from those factored to refine with");
            self.request.changed = None;
            return self.solve_whole(demand, b, y, spare, outcome);
        }
        outcome.steps = outcome.steps.max(steps);
        // Refinement with other values, or other pivots, than the matrix has promises no more than its steps.
        let demand = if changed.is_some() || pivots.hooked { Demand::Finite } else { demand };
        for (c, mut error) in errors.into_iter().enumerate().take(self.count) {
            if !goal.accepts(error) && (demand != Demand::Finite || (pivots.raised > 0 && changed.is_none())) {
                log!("remedy: FGMRES, since refinement leaves a backward error of {:.1e}", error.loose);
                let solves;
                (solves, error) = self.rescue(c, residuals, goal, b, y)?;
                outcome.steps = outcome.steps.max(steps + solves);
            }
            let enough = match demand {
                Demand::Unfloored => error.componentwise <= goal.poor,
                Demand::Componentwise => goal.accepts(error),
                Demand::Normwise => error.normwise <= goal.poor.max(T::Real::epsilon().as_f64().powf(0.75)),
                Demand::Finite => error.normwise.is_finite(),
            };
            if !enough {
                self.states[c] = State::Unsolved;
                outcome.unsolved.try_push((self.first + c, error))?;
            }
        }
        Ok(())
    }

    /// Runs FGMRES on vector `c` of `y`.
    fn rescue(
        &self,
        c: usize,
        residuals: Residuals<'_, T>,
        goal: Goal,
        b: &[T],
        y: &mut [T],
    ) -> Result<(usize, BackwardError)> {
        let (n, width) = (self.system.order(), self.system.width);
        let (mut own_b, mut own_x) = (memory::zeroed(n)?, memory::collect(y[c..].iter().step_by(width).copied())?);
        Self::new(self.system.factors, self.request, 0, 1).gather(&b[c * n..][..n], &mut own_b);
        let found = refine_by_fgmres(residuals, goal, &own_b, &mut own_x)?;
        y[c..].iter_mut().step_by(width).zip(own_x).for_each(|(y, x)| *y = x);
        Ok(found)
    }

    /// Whether it is one vector, which needs only to be permuted.
    fn is_plain(&self) -> bool {
        self.system.width == 1 && self.states[0] == State::Wanted && !(T::IS_COMPLEX && self.conjugate)
    }

    /// Calls `visit(name, row)` for each row of `y`, which it copies from or to the caller's `columns`.
    #[inline(always)]
    fn each_row(&self, y: &mut [T], side: usize, columns: *const T, visit: impl Fn(usize, &mut [T]) + Sync) {
        if self.system.width > 1 {
            return each_row_by_name(y, self.places[side], (columns, self.count), visit);
        }
        let names = self.system.factors.analysis.names()[side];
        each_row(y, 1, |i, row| visit(names[i] as usize, row));
    }

    fn gather(&self, b: &[T], y: &mut [T]) {
        let (side, width) = (usize::from(self.system.transposed), self.system.width);
        let (n, names) = (self.system.order(), self.system.factors.analysis.names()[side]);
        if self.is_plain() && self.request.selected.is_empty() {
            return pool::each_chunk(y, CHUNK, |first, y| {
                y.iter_mut().zip(&names[first..]).for_each(|(y, &name)| *y = b[name as usize])
            });
        }
        let fill = |name: usize, row: &mut [T]| {
            let counts = self.request.selected.get(name) != Some(&false);
            for (c, (entry, &state)) in row.iter_mut().zip(&self.states).enumerate() {
                *entry =
                    if counts && state == State::Wanted { b[c * n + name].conj_if(self.conjugate) } else { T::ZERO };
            }
        };
        let Some(Reach { positions, .. }) = self.reaches[0] else { return self.each_row(y, side, b.as_ptr(), fill) };
        y.fill(T::ZERO);
        positions.iter().for_each(|&i| fill(names[i as usize] as usize, &mut y[i as usize * width..][..width]));
    }

    /// Writes the solutions at some positions, and zeros elsewhere. False if it did not, as something is not finite.
    fn scatter_wanted(&self, y: &[T], x: &mut [T], positions: &[u32]) -> bool {
        let System { factors, transposed, width, .. } = self.system;
        let (names, row) =
            (factors.analysis.names()[usize::from(!transposed)], |i: u32| &y[i as usize * width..][..width]);
        if self.states.contains(&State::NotFinite)
            || !positions.iter().flat_map(|&i| row(i)).all(|entry| entry.finite())
        {
            return false;
        }
        x.fill(T::ZERO);
        for (c, x) in x.chunks_mut(names.len()).enumerate() {
            positions.iter().for_each(|&i| x[names[i as usize] as usize] = row(i)[c].conj_if(self.conjugate));
        }
        true
    }

    fn scatter(&self, y: &mut [T], x: &mut [T], side: usize) {
        let (n, names, x) = (self.system.order(), self.system.factors.analysis.names()[side], SharedSlice::new(x));
        if self.is_plain() {
            return pool::each_chunk(y, CHUNK, |first, y| {
                let x = x.clone();
                // SAFETY: each position has a name of its own.
                y.iter().zip(&names[first..]).for_each(|(&y, &name)| unsafe { *x.item(name as usize) = y })
            });
        }
        let not_a_number = T::from_parts(T::Real::nan(), T::Real::nan());
        self.each_row(y, side, x.start(), |name, row| {
            for (c, (entry, &state)) in row.iter().zip(&self.states).enumerate() {
                let entry = match state {
                    State::Wanted => entry.conj_if(self.conjugate),
                    State::NotFinite => not_a_number,
                    State::Unsolved | State::Padding => continue,
                };
                // SAFETY: each position has a name of its own.
                unsafe { *x.item(c * n + name) = entry };
            }
        });
    }
}
