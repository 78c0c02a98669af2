//! Eliminating the fully summed columns of a front, with threshold pivoting (Duff and Reid, 1983).
//!
//! A pivot is taken only if it keeps L small. A column that has none is left at the end, to be delayed; where
//! it cannot be, it gets the best pivot among the fully summed rows.
//! A wide front goes panel by panel, and each is factored while the one before it is applied to the rest: a look-ahead
//! (Strazdins, 1998). The columns of a panel are halved until a window is narrow; within it each is brought up to date when it is tried.

use super::combine::combine;
use super::product::{Packs, Target};
use super::update::Update;
use super::{Columns, Largest, Pivot, scaled_entry, size};
use crate::direct::kind::Kind;
use crate::direct::pivoting::{Rules, Tally};
use crate::error::Result;
use crate::kernel::simd::{Kernel, Variant, Vector};
use crate::runtime::cpu::vectorized;
use crate::runtime::{memory, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;
use std::ops::Range;

/// The width of a window, and the most pivots that wait to be applied.
const WINDOW: usize = 16;

/// The width of a panel.
const PANEL: usize = if cfg!(test) { 48 } else { 192 };

/// Bunch and Kaufman's (1 + √17) / 8, which makes the growth of their method least.
const ALPHA: f64 = 0.64;

pub struct Front<'a, T: Scalar> {
    /// L and Uᵀ; the same twice for a symmetric matrix. Only the first has the diagonal.
    pub sides: [Columns<T>; 2],
    /// One for each fully summed column.
    pub pivots: &'a mut [Pivot<T>],
    /// The rows that a pivot is tested against.
    pub tested: usize,
    pub may_delay: bool,
    pub rules: &'a Rules<'a, T>,
    pub tally: &'a mut Tally,
    /// Two columns of work space.
    pub work: [&'a mut [T]; 2],
    pub packs: &'a Packs<T>,
    pub threads: usize,
}

impl<'a, T: Scalar> Front<'a, T> {
    /// Returns how many columns were eliminated. The others follow them, up to date.
    ///
    /// # Safety
    /// Each side has a column for each of `pivots`, and the work space has the height of the front.
    pub unsafe fn eliminate(&mut self) -> Result<usize> {
        let (all, mut before) = (self.pivots.len(), 0);
        let mut done = unsafe { if all < 2 * PANEL { self.halves(0..all) } else { self.panels() } }?;
        // In a window that holds all that is left, every partner is within reach.
        let mut wide = all <= WINDOW;
        while done < all && (done > before || !wide) && self.tally.indefinite_at.is_none() {
            (before, wide) = (done, true);
            done = unsafe { self.window(done..all, false) }?;
        }
        if self.may_delay { Ok(done) } else { unsafe { self.window(done..all, true) } }
    }

    /// As [`Self::halves`], for all the columns.
    unsafe fn panels(&mut self) -> Result<usize> {
        let all = self.pivots.len();
        // The pivots `waiting` have been applied to no later column. The columns from `untried` have failed.
        let (mut waiting, mut untried) = (0..0, all);
        while waiting.end < untried && self.tally.indefinite_at.is_none() {
            let (start, end, applier) = (waiting.end, untried.min(waiting.end + PANEL), self.applier());
            let (first, pivots) = (waiting.start, memory::copied(&self.pivots[waiting.clone()])?);
            unsafe {
                applier.apply(&pivots, first, start..end)?;
                // A panel exchanges only rows and columns of its own, which the update of later columns does not read.
                let (done, rest) = pool::join(
                    self.threads > 1,
                    || self.halves(start..end),
                    || applier.apply(&pivots, first, end..all),
                );
                waiting = start..rest.and(done)?;
                let failed = end - waiting.end;
                if failed > 0 {
                    self.apply(waiting.clone(), end..all)?;
                    (0..failed.min(untried - end)).for_each(|k| self.swap(waiting.end + k, untried - 1 - k));
                    (waiting, untried) = (waiting.end..waiting.end, untried - failed);
                }
            }
        }
        unsafe { self.apply(waiting.clone(), waiting.end..all) }.map(|()| waiting.end)
    }

    /// Takes what pivots it can from `columns`, which are up to date, and returns where those end.
    unsafe fn halves(&mut self, columns: Range<usize>) -> Result<usize> {
        let Range { start, end } = columns;
        unsafe {
            if columns.len() <= WINDOW || self.tally.indefinite_at.is_some() {
                return self.window(columns, false);
            }
            let middle = start + (columns.len() / 2).next_multiple_of(8);
            let done = self.halves(start..middle)?;
            self.apply(start..done, middle..end)?;
            let failed = middle - done;
            (0..failed.min(end - middle)).for_each(|k| self.swap(done + k, end - 1 - k));
            let all_done = self.halves(done..end - failed)?;
            self.apply(done..all_done, end - failed..end).map(|()| all_done)
        }
    }

    fn applier(&self) -> Applier<'a, T> {
        Applier { sides: self.sides, kind: self.rules.kind, team: (self.packs, self.threads) }
    }

    unsafe fn apply(&self, applied: Range<usize>, columns: Range<usize>) -> Result<()> {
        unsafe { self.applier().apply(&self.pivots[applied.clone()], applied.start, columns) }
    }

    /// As [`Self::halves`], trying each column once. If `forced`, each gets a pivot.
    unsafe fn window(&mut self, Range { start, end }: Range<usize>, forced: bool) -> Result<usize> {
        let mut window = Window { front: self, applied: start, next: start, untried: end, end, forced };
        while window.next < window.untried && window.front.tally.indefinite_at.is_none() {
            unsafe {
                Variant::current().run(&mut window);
                window.front.apply(window.applied..window.next, window.next..window.end)?;
            }
            window.applied = window.next;
        }
        Ok(window.next)
    }

    /// The address of entry (i, j). In a symmetric front it may hold the mirror image.
    #[inline(always)]
    fn entry(&self, i: usize, j: usize) -> *mut T {
        if i >= j { self.sides[0].at(i, j) } else { self.sides[1].at(j, i) }
    }

    /// Exchanges two rows and the same two columns. Both, and all between, are equally up to date.
    #[inline(never)]
    unsafe fn swap(&mut self, a: usize, b: usize) {
        let (a, b, kind) = (a.min(b), a.max(b), self.rules.kind);
        if a == b {
            return;
        }
        self.pivots.swap(a, b);
        let crossed = |p: *mut T, q: *mut T| unsafe {
            (*p, *q) = ((*q).conj_if(kind.conjugates()), (*p).conj_if(kind.conjugates()))
        };
        unsafe {
            for side in 0..kind.sides() {
                let (own, other) = (self.sides[side], self.sides[1 - side]);
                (0..a).for_each(|j| own.at(a, j).swap(own.at(b, j)));
                (a + 1..b).for_each(|c| crossed(own.at(c, a), other.at(b, c)));
                std::ptr::swap_nonoverlapping(own.at(b + 1, a), own.at(b + 1, b), own.height - b - 1);
            }
            self.entry(a, a).swap(self.entry(b, b));
            crossed(self.entry(b, a), self.entry(a, b));
        }
    }

    /// Exchanges two rows of an unsymmetric front.
    #[inline(never)]
    unsafe fn exchange_rows(&mut self, a: usize, b: usize) {
        (0..self.sides[0].height).for_each(|j| unsafe { self.entry(a, j).swap(self.entry(b, j)) });
        (self.pivots[a].slots[0], self.pivots[b].slots[0]) = (self.pivots[b].slots[0], self.pivots[a].slots[0]);
    }
}

/// What it takes to update the columns of a front, apart from its pivots.
struct Applier<'a, T> {
    sides: [Columns<T>; 2],
    kind: Kind,
    team: (&'a Packs<T>, usize),
}

impl<T: Scalar> Applier<'_, T> {
    /// Applies `pivots`, which start at column `first`, to `columns`.
    unsafe fn apply(&self, pivots: &[Pivot<T>], first: usize, columns: Range<usize>) -> Result<()> {
        (0..self.kind.sides()).try_for_each(|side| {
            let (left, right, conjugate) = (self.sides[side], self.sides[1 - side], self.kind.conjugates());
            let target = Target { columns: left, shift: 0, places: None };
            unsafe {
                Update { target, left, right, pivots, first, conjugate, overwrite: false }
                    .run(columns.clone(), self.team)
            }
        })
    }
}

/// Pivots `applied..next` have not yet been applied to the columns `next..end`; those from `untried` have failed.
struct Window<'a, 'b, T: Scalar> {
    front: &'a mut Front<'b, T>,
    applied: usize,
    next: usize,
    untried: usize,
    end: usize,
    forced: bool,
}

/// What the search for a pivot found.
enum Found<R> {
    Nothing,
    /// A 1 × 1 pivot, whose column is in the work space; and the largest entry there, if it has passed no test.
    Single(R),
    /// A 2 × 2 pivot, which is taken already.
    Double,
}

impl<T: Scalar> Kernel<T> for &mut Window<'_, '_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        while self.next < self.untried && self.next - self.applied < WINDOW {
            let (k, kind) = (self.next, self.front.rules.kind);
            unsafe {
                self.load::<V>(0, k, 0);
                let (diagonal, rest) = self.front.work[0][k..self.front.tested].split_first_mut().unwrap_unchecked();
                let bound = size(*diagonal) / self.front.rules.diagonal_threshold;
                let good = kind == Kind::Definite
                    || (size(*diagonal) > self.front.rules.noise
                        && rest.iter().fold(true, |all, &entry| all & (size(entry) <= bound)));
                let mut found = if good { Found::Single(T::Real::ZERO) } else { self.search() };
                if self.front.rules.row_threshold > T::Real::ZERO && !self.forced && !self.is_large_in_row() {
                    found = Found::Nothing;
                }
                match found {
                    Found::Nothing => {
                        self.untried -= 1;
                        self.front.swap(k, self.untried);
                    }
                    Found::Single(largest) if self.take_one::<V>(largest) => self.next += 1,
                    Found::Single(_) => return,
                    Found::Double => self.next += 2,
                }
            }
        }
    }
}

/// The largest size among `entries` from `k` on, apart from entries `k` and `t`; NaN if there is one.
#[inline(never)]
fn largest<T: Scalar>(entries: &[T], k: usize, t: usize) -> T::Real {
    let parts = [entries.get(k + 1..t.min(entries.len())), entries.get(t + 1..)].map(Option::unwrap_or_default);
    vectorized(
        #[inline(always)]
        || {
            let mut most = Largest::default();
            for part in parts {
                for &entry in part {
                    most = most.and(size(entry));
                }
            }
            most.get()
        },
    )
}

impl<T: Scalar> Window<'_, '_, T> {
    /// Puts column `j` of a side, up to date, from row `next` down, in a column of the work space.
    #[inline(always)]
    unsafe fn load<V: Vector<T>>(&mut self, side: usize, j: usize, into: usize) {
        let Front { sides, pivots, rules, work, .. } = &mut *self.front;
        let (own, conjugate, mut factors) = (sides[side], rules.kind.conjugates(), [T::ZERO; WINDOW + 1]);
        let (factors, to) = (&mut factors[..self.next - self.applied], work[into].as_mut_ptr());
        unsafe {
            for (factor, k) in factors.iter_mut().zip(self.applied..) {
                *factor = -scaled_entry(sides[1 - side], &pivots[k], k, j, conjugate);
            }
            if j > self.next {
                (self.next..j).for_each(|i| *to.add(i) = (*own.at(j, i)).conj_if(conjugate));
                combine::<T, V>(own, self.applied, factors, self.next..j, to, to);
            }
            combine::<T, V>(own, self.applied, factors, j..own.height, own.at(0, j), to);
            if conjugate {
                *to.add(j) = T::from_real((*to.add(j)).re());
            }
        }
    }

    /// Takes the first column of the work space as the pivot's. False if that shows a definite matrix not to be.
    #[inline(always)]
    unsafe fn take_one<V: Vector<T>>(&mut self, largest: T::Real) -> bool {
        let (k, rules) = (self.next, self.front.rules);
        let (pivot, slot) = (self.front.work[0][k], self.front.pivots[k].slots[1]);
        let Some(pivot) = rules.settle(slot, pivot, largest, self.front.tally) else { return false };
        self.front.pivots[k].diagonal = pivot;
        let inverse = T::ONE.divided(pivot);
        for side in 0..rules.kind.sides() {
            unsafe {
                if side == 1 {
                    self.load::<V>(1, k, 0);
                }
                let (from, to, mut i) = (self.front.work[0].as_ptr(), self.front.sides[side].at(0, k), k);
                let height = self.front.sides[0].height;
                while i + V::LEN <= height {
                    V::load(from.add(i)).scale(inverse).store(to.wrapping_add(i));
                    i += V::LEN;
                }
                if i < height {
                    V::load_first(from.add(i), height - i).scale(inverse).store_first(to.wrapping_add(i), height - i);
                }
            }
        }
        true
    }

    /// Whether the pivot in the work space is large in its row of an unsymmetric front, or that row is rounding error.
    #[inline(never)]
    unsafe fn is_large_in_row(&mut self) -> bool {
        let (k, rules) = (self.next, self.front.rules);
        unsafe { Variant::current().run(Second { window: self, side: 1, column: k }) };
        let most = largest(&self.front.work[1][..self.front.tested], k, k);
        most <= rules.noise || size(self.front.work[0][k]) >= rules.row_threshold * most
    }

    /// Looks for a pivot when the diagonal entry will not do.
    #[inline(never)]
    unsafe fn search(&mut self) -> Found<T::Real> {
        let (k, column, rules) = (self.next, &*self.front.work[0], self.front.rules);
        let within = largest(&column[..self.end], k, k);
        let is_largest = |&i: &usize| size(column[i]) == within || size(column[i]).is_nan();
        let row = (k + 1..self.end).find(is_largest).unwrap_or(k);
        let candidates =
            Candidates { diagonal: column[k], row, within, others: largest(&column[..self.front.tested], k, row) };
        let (best, most) = (size(column[k]).max(within), candidates.most());
        if best.max(most) <= rules.noise
            || (self.forced && (row == k || best <= rules.noise.max(rules.threshold * most)))
        {
            return Found::Single(most);
        }
        unsafe {
            if rules.kind == Kind::General { self.search_rows(candidates) } else { self.search_pairs(candidates) }
        }
    }

    /// Partial pivoting among the fully summed rows.
    unsafe fn search_rows(&mut self, candidates: Candidates<T>) -> Found<T::Real> {
        let (k, Candidates { diagonal, row, within, .. }, rules) = (self.next, candidates, self.front.rules);
        let best = size(diagonal).max(within);
        if !(self.forced || best >= rules.threshold * candidates.most()) {
            return Found::Nothing;
        }
        if size(diagonal) < within {
            self.front.work[0].swap(k, row);
            unsafe { self.front.exchange_rows(k, row) };
        }
        Found::Single(T::Real::ZERO)
    }

    /// Tries the 2 × 2 pivot with the largest fully summed entry, and then the other diagonal entry of that.
    /// If one must be taken, the choice is that of Bunch and Kaufman (1977) within the fully summed rows.
    unsafe fn search_pairs(&mut self, candidates: Candidates<T>) -> Found<T::Real> {
        let (k, Rules { kind, threshold, noise, .. }) = (self.next, *self.front.rules);
        let Candidates { diagonal: a, row: t, within, others } = candidates;
        if within <= noise {
            return if self.forced { Found::Single(candidates.most()) } else { Found::Nothing };
        }
        unsafe { Variant::current().run(Second { window: self, side: 0, column: t }) };
        let (b, below) = (self.front.work[1][t], self.front.work[0][t]);
        let (above, beside) =
            (below.conj_if(kind.conjugates()), largest(&self.front.work[1][..self.front.tested], k, t));
        let determinant = a * b - above * below;
        let (takes_both, takes_other) = if self.forced {
            let (alpha, most) = (T::Real::from_f64(ALPHA), within.max(largest(&self.front.work[1][..self.end], k, t)));
            let [a, b, below] = [a, b, below].map(T::modulus);
            if a * most >= alpha * below * within {
                return Found::Single(candidates.most());
            }
            (b < alpha * most * below / within, true)
        } else {
            let growth = (size(b) * others + within * beside).max(within * others + size(a) * beside);
            // Without cancellation the determinant, and so the inverse, is accurate.
            let sound = size(determinant) * T::Real::from_f64(4.0) >= size(a * b).max(within * within);
            (
                sound && threshold * growth <= size(determinant),
                size(b) > noise && size(b) >= threshold * within.max(beside),
            )
        };
        if takes_both {
            unsafe { self.take_two(t, [a, above, below, b], determinant) };
            return Found::Double;
        }
        if !takes_other {
            return Found::Nothing;
        }
        self.front.work.swap(0, 1);
        self.front.work[0].swap(k, t);
        unsafe { self.front.swap(k, t) };
        Found::Single(within.max(beside))
    }

    /// Takes columns `next` and `t`, which are in the work space, with the pivot `[a, above; below, b]`.
    #[inline(always)]
    unsafe fn take_two(&mut self, t: usize, [a, above, below, b]: [T; 4], determinant: T) {
        let (k, front) = (self.next, &mut *self.front);
        unsafe { front.swap(k + 1, t) };
        front.work.iter_mut().for_each(|column| column.swap(k + 1, t));
        front.pivots[k] = Pivot { diagonal: a, coupling: above, partner: 1, ..front.pivots[k] };
        front.pivots[k + 1] = Pivot { diagonal: b, coupling: below, partner: -1, ..front.pivots[k + 1] };
        front.tally.tiny += usize::from(size(determinant) <= front.rules.tiny * size(a).max(size(b)).max(size(below)));
        let ([a, above, below, b], l) = ([a, above, below, b].map(|entry| entry.divided(determinant)), front.sides[0]);
        unsafe {
            *l.at(k + 1, k) = T::ZERO;
            let rest = |j: usize| std::slice::from_raw_parts_mut(l.at(k + 2, j), l.height - k - 2);
            let given = front.work[0][k + 2..].iter().zip(&front.work[1][k + 2..]);
            for ((first, second), (&x, &y)) in rest(k).iter_mut().zip(rest(k + 1)).zip(given) {
                (*first, *second) = (x * b - y * below, y * a - x * above);
            }
        }
    }
}

/// The entries of a column that could be its pivot.
#[derive(Clone, Copy)]
struct Candidates<T: Scalar> {
    diagonal: T,
    /// The fully summed row with the largest entry off the diagonal, and the size of that.
    row: usize,
    within: T::Real,
    /// The largest size in the other rows that are tested.
    others: T::Real,
}

impl<T: Scalar> Candidates<T> {
    fn most(&self) -> T::Real {
        self.within.max(self.others)
    }
}

/// Loads a column of a side as the second of the work space.
struct Second<'a, 'b, 'c, T: Scalar> {
    window: &'a mut Window<'b, 'c, T>,
    side: usize,
    column: usize,
}

impl<T: Scalar> Kernel<T> for Second<'_, '_, '_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe { self.window.load::<V>(self.side, self.column, 1) }
    }
}
