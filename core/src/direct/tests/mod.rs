//! What the tests of the engine share. Answers are judged by dense arithmetic on the entries, or are known in advance.

mod engine;
mod families;
mod faults;
mod interior;
mod narrow;
mod ordering;
mod savings;

use super::analysis::Method;
use super::factor::{Factors, Settings, Statistics};
use super::inverse::Part;
use super::kind::Kind;
use super::order::graph::Lists;
use super::problem::{Options, Schur};
use super::solve::Request;
use super::solver::{Slot, Solver};
use crate::format::descriptor::Op;
use crate::testing::{epsilon, random};
use crate::{Complex32, Complex64, Result, Scalar};
use fastrand::Rng;

/// The entries that are given: for a symmetric kind, the upper triangle.
struct Case<T> {
    n: usize,
    kind: Kind,
    entries: Vec<(usize, usize, T)>,
}

const KINDS: [Kind; 4] = [Kind::Definite, Kind::Hermitian, Kind::Symmetric, Kind::General];

impl<T: Scalar> Case<T> {
    /// Random values on `edges`. A share `weak` of the diagonal is small or missing, unless the kind is definite.
    fn on(n: usize, kind: Kind, edges: &[(usize, usize)], weak: f64, rng: &mut Rng) -> Self {
        let (mut entries, mut degree) = (Vec::new(), vec![1.0; n]);
        for &(i, j) in edges.iter().filter(|edge| edge.0 != edge.1) {
            entries.push((i.min(j), i.max(j), random(rng)));
            entries.extend((kind == Kind::General && rng.f64() < 0.9).then(|| (i.max(j), i.min(j), random(rng))));
            (degree[i], degree[j]) = (degree[i] + 2.0, degree[j] + 2.0);
        }
        for (i, degree) in degree.into_iter().enumerate() {
            let size = if kind == Kind::Definite {
                degree
            } else if rng.f64() < weak {
                1e-4 * (rng.f64() + 0.5)
            } else {
                4.0 * rng.f64() - 2.0
            };
            entries.push((i, i, Complex64::new(size, if kind.conjugates() { 0.0 } else { size / 2.0 }).convert()));
        }
        rng.shuffle(&mut entries);
        entries.sort_by_key(|entry| entry.0);
        Self { n, kind, entries }
    }

    fn whole(&self) -> impl Iterator<Item = (usize, usize, Complex64)> {
        self.entries.iter().flat_map(|&(i, j, value)| {
            let value: Complex64 = value.convert();
            [(i, j, value)]
                .into_iter()
                .chain((i != j && self.kind != Kind::General).then(|| (j, i, value.conj_if(self.kind.conjugates()))))
        })
    }

    /// Of a whole matrix; a symmetric kind keeps its upper triangle.
    fn of(n: usize, kind: Kind, entries: impl IntoIterator<Item = (usize, usize, Complex64)>) -> Self {
        let given = entries.into_iter().filter(|entry| kind == Kind::General || entry.0 <= entry.1);
        let mut entries: Vec<_> = given.map(|(i, j, value)| (i, j, value.convert())).collect();
        entries.sort_by_key(|entry| entry.0);
        Self { n, kind, entries }
    }

    fn real(n: usize, kind: Kind, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        Self::of(n, kind, entries.into_iter().map(|(i, j, value)| (i, j, value.into())))
    }

    fn values(&self) -> Vec<T> {
        self.entries.iter().map(|entry| entry.2).collect()
    }

    fn analyse(&self, method: Method<'_>, schur: Option<Schur<'_>>, matching: bool) -> Run<T> {
        self.analyse_with(Options { method, schur, ..Options::new(self.kind) }, matching)
    }

    fn analyse_with(&self, options: Options<'_>, matching: bool) -> Run<T> {
        let pattern = Lists::from_pairs(self.n, |sorter| {
            self.entries.iter().for_each(|entry| sorter.put(entry.0 as u32, entry.1 as u32))
        });
        let values = self.values();
        let solver = Solver::new(pattern.unwrap(), 0, options, matching.then_some(&values[..])).unwrap();
        Run { solver, slot: Slot::default() }
    }

    fn factor(&self, method: Method<'_>, matching: bool) -> Run<T> {
        let mut run = self.analyse(method, None, matching);
        run.factor(self).unwrap();
        run
    }

    /// op(A)·x
    fn times(&self, op: Op, x: &[Complex64]) -> Vec<T> {
        let mut y = vec![Complex64::ZERO; self.n];
        for (i, j, value) in self.whole() {
            let (i, j) = op.shape(i, j);
            y[i] += value.conj_if(op == Op::ConjugateTranspose) * x[j];
        }
        y.iter().map(|y| y.convert()).collect()
    }

    /// ‖b − op(A)·x‖∞ / (‖A‖∞·‖x‖∞), in units of the precision.
    fn error(&self, op: Op, x: &[T], b: &[T]) -> f64 {
        let each = x.chunks(self.n).zip(b.chunks(self.n)).map(|(x, b)| {
            let (mut r, mut sums): (Vec<Complex64>, _) = (b.iter().map(|b| b.convert()).collect(), vec![0.0; self.n]);
            for (i, j, value) in self.whole() {
                let (i, j) = op.shape(i, j);
                r[i] -= value.conj_if(op == Op::ConjugateTranspose) * x[j].convert::<Complex64>();
                sums[i] += value.norm();
            }
            assert!(x.iter().all(|x| x.finite()));
            let most = |all: &mut dyn Iterator<Item = f64>| all.fold(0.0, f64::max);
            most(&mut r.iter().map(|r| r.norm()))
                / most(&mut sums.into_iter())
                / most(&mut x.iter().map(|x| x.convert::<Complex64>().norm()))
        });
        each.fold(0.0, f64::max) / epsilon::<T>()
    }

    /// Gaussian elimination of the first `steps` unknowns in `order`: what is left, and the product of the pivots.
    fn eliminate(&self, order: &[usize], steps: usize) -> (Vec<Vec<Complex64>>, Complex64) {
        let (mut a, mut product) = (vec![vec![Complex64::ZERO; self.n]; self.n], Complex64::ONE);
        let place = |i: usize| order.iter().position(|&k| k == i).unwrap();
        self.whole().for_each(|(i, j, value)| a[place(i)][place(j)] += value);
        for k in 0..steps {
            let best = (k..steps).max_by(|&i, &j| a[i][k].norm().total_cmp(&a[j][k].norm())).unwrap();
            a.swap(k, best);
            product *= if best == k { a[k][k] } else { -a[k][k] };
            let (done, rest) = a.split_at_mut(k + 1);
            for row in rest {
                let factor = row[k] / done[k][k];
                row.iter_mut().zip(&done[k]).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
        }
        (a[steps..].iter().map(|row| row[steps..].to_vec()).collect(), product)
    }
}

/// A solver with the factors of one matrix.
struct Run<T: Scalar> {
    solver: Solver,
    slot: Slot<T>,
}

impl<T: Scalar> Run<T> {
    /// Also holds the factors to the bound on their size that the manual states.
    fn factor(&mut self, case: &Case<T>) -> Result<()> {
        self.solver.factor(&mut self.slot, &case.values(), Settings::default())?;
        assert!(self.statistics().cost.entries <= 6 * self.solver.problem.forecast.entries + 20_000);
        Ok(())
    }

    fn factors(&self) -> &Factors<T> {
        self.slot.factors().unwrap()
    }

    fn statistics(&self) -> Statistics {
        self.factors().statistics
    }

    fn solve(&mut self, op: Op, b: &[T]) -> Vec<T> {
        let mut x = vec![T::ZERO; b.len()];
        self.solver.solve(&mut self.slot, Request::whole(op), Some(b), &mut x).unwrap();
        x
    }

    fn solve_parts(&mut self, op: Op, parts: &[Part], b: &[T]) -> Vec<T> {
        let mut x = b.to_vec();
        for &part in parts {
            self.solver.solve(&mut self.slot, Request { part, ..Request::whole(op) }, None, &mut x).unwrap();
        }
        x
    }
}

const PARTS: [Part; 3] = [Part::Forward, Part::Diagonal, Part::Backward];

/// The largest |xᵢ·unitsᵢ − expectedᵢ|, or infinity if any is NaN.
fn distance<T: Scalar>(x: &[T], units: impl Fn(usize) -> Complex64, expected: &[Complex64]) -> f64 {
    let each = x.iter().zip(expected).enumerate().map(|(i, (x, y))| (x.convert::<Complex64>() * units(i) - y).norm());
    each.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max)
}

fn grid(sides: [usize; 3]) -> (usize, Vec<(usize, usize)>) {
    let (n, strides) = (sides.iter().product(), [1, sides[0], sides[0] * sides[1]]);
    let edges = (0..n).flat_map(|v| {
        (0..3).filter(move |&axis| v / strides[axis] % sides[axis] > 0).map(move |axis| (v, v - strides[axis]))
    });
    (n, edges.collect())
}

fn scattered(n: usize, each: usize, rng: &mut Rng) -> (usize, Vec<(usize, usize)>) {
    (n, (0..n * each).map(|_| (rng.usize(..n), rng.usize(..n))).collect())
}
