//! The engine against dense arithmetic: answers are judged by their residual, computed here from the entries.

use super::order::graph::Lists;
use super::*;
use crate::kernel::simd::Variant;
use crate::runtime::threads;
use crate::testing::{epsilon, random};
use crate::{Complex32, Complex64, ErrorKind};
use fastrand::Rng;

/// The entries that are given: for a symmetric kind, the upper triangle.
struct Case<T> {
    n: usize,
    kind: Kind,
    entries: Vec<(usize, usize, T)>,
}

const KINDS: [Kind; 4] = [Kind::Definite, Kind::Hermitian, Kind::Symmetric, Kind::General];

fn settings<T: Scalar>() -> Settings<T> {
    Settings { perturbation: 1e-8, factor_schur: true, hook: None }
}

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

    fn factor(&self, method: Method<'_>, schur: &[u32], matching: bool) -> Result<(Solver, Factors<T>)> {
        let pattern = Lists::from_pairs(self.n, |sorter| {
            self.entries.iter().for_each(|entry| sorter.put(entry.0 as u32, entry.1 as u32))
        })?;
        let values: Vec<_> = self.entries.iter().map(|entry| entry.2).collect();
        let (mut solver, mut factors) =
            (Solver::new(pattern, 0, self.kind, method, schur, matching.then_some(&values[..]))?, None);
        solver.factor(&mut factors, &values, settings(), true)?;
        Ok((solver, factors.unwrap()))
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

fn request(op: Op, part: Part, steps: usize) -> Request<'static> {
    Request { op, part, steps, tolerance: None, selected: &[] }
}

fn solves<T: Scalar>(seed: u64, rounds: usize) {
    let mut rng = Rng::with_seed(seed);
    let variants = Variant::all();
    for round in 0..rounds {
        variants[round / 4 % variants.len()].force();
        threads::set_local([1, 1, 2, 3, 8, 64][rng.usize(..6)]);
        let (n, edges) = match rng.usize(..4) {
            0 => grid([rng.usize(1..30), rng.usize(1..20), 1]),
            1 => grid([rng.usize(2..9), rng.usize(2..9), rng.usize(2..9)]),
            2 => scattered(rng.usize(1..60), rng.usize(..3), &mut rng),
            _ => scattered(rng.usize(1..260), rng.usize(1..20), &mut rng),
        };
        let case = Case::<T>::on(n, KINDS[round % 4], &edges, [0.0, 0.4, 1.0][rng.usize(..3)], &mut rng);
        let mut order: Vec<_> = (0..n as u32).collect();
        rng.shuffle(&mut order);
        let method = [Method::Best, Method::MinimumDegree, Method::Given(&order)][rng.usize(..3)];
        let (solver, factors) = case.factor(method, &[], rng.bool()).unwrap();
        let op = [Op::None, Op::Transpose, Op::ConjugateTranspose][rng.usize(..3)];
        let b: Vec<T> = (0..n * [1, 1, 2, 5, 19][rng.usize(..5)]).map(|_| random(&mut rng)).collect();
        let (mut x, mut parts) = (b.clone(), b.clone());
        factors.solve(&solver.analysis, request(op, Part::Whole, 2), Some(&b), &mut x).unwrap();
        for part in [Part::Forward, Part::Diagonal, Part::Backward] {
            factors.solve(&solver.analysis, request(op, part, 0), None, &mut parts).unwrap();
        }
        // The parts are not refined, so they show the factors as they are.
        let errors = (case.error(op, &x, &b), case.error(op, &parts, &b));
        assert!(errors.0 < 50.0 && errors.1 < 5000.0, "round {round}, {:?}, n = {n}: {errors:?}", case.kind);
    }
}

#[test]
fn every_kind_solves_in_every_precision() {
    let all = |rounds| {
        solves::<f32>(1, rounds);
        solves::<f64>(2, rounds);
        solves::<Complex32>(3, rounds);
        solves::<Complex64>(4, rounds);
    };
    all(120);
    crate::testing::guarded(|| all(20));
}

#[test]
fn large_meshes_give_the_same_factors_on_any_number_of_threads() {
    let mut rng = Rng::with_seed(5);
    for (kind, sides) in KINDS.into_iter().zip([[28, 28, 26], [150, 140, 1], [12, 14, 15], [16, 16, 14]]) {
        let (n, edges) = grid(sides);
        let (case, b): (_, Vec<_>) =
            (Case::<f64>::on(n, kind, &edges, 0.2, &mut rng), (0..3 * n).map(|_| rng.f64()).collect());
        let runs = [1, 2, 8, 64].map(|count| {
            threads::set_local(count);
            let (solver, factors) = case.factor(Method::Best, &[], false).unwrap();
            for b in [&b[..n], &b] {
                let mut x = b.to_vec();
                factors.solve(&solver.analysis, request(Op::None, Part::Whole, 2), None, &mut x).unwrap();
                assert!(case.error(Op::None, &x, b) < 50.0);
            }
            let (mut pivots, mut diagonal) = (vec![0.0; n], vec![0.0; n]);
            factors.diagonals(&solver.analysis, &mut pivots, &mut diagonal).unwrap();
            pivots
        });
        assert!(runs.iter().all(|run| *run == runs[0]), "{kind:?}");
    }
}

#[test]
fn dissection_orders_any_graph_and_beats_minimum_degree_on_a_cube() {
    let mut rng = Rng::with_seed(6);
    let star = (900, (1..900).map(|v| (0, v)).collect());
    for (at, (n, edges)) in [
        grid([20; 3]),
        grid([3000, 1, 1]),
        star,
        scattered(3000, 1, &mut rng),
        scattered(400, 150, &mut rng),
        (500, vec![]),
    ]
    .into_iter()
    .enumerate()
    {
        let pattern =
            Lists::from_pairs(n, |sorter| edges.iter().for_each(|&(i, j)| sorter.put(i as u32, j as u32))).unwrap();
        let graph = order::graph::Graph::of_matrix(&pattern, |i| i).unwrap();
        let found = order::dissection::dissect(&graph).unwrap();
        input::permutation(&found.iter().map(|&v| v as i32).collect::<Vec<_>>(), 0).unwrap();
        let dissected = order::etree::EliminationTree::new(&graph, found).unwrap().operations(&graph);
        assert!(at > 0 || dissected < 0.6 * order::choose(&graph, false).unwrap().operations(&graph));
    }
}

#[test]
fn schur_complements_and_determinants_are_those_of_dense_elimination() {
    let mut rng = Rng::with_seed(7);
    for round in 0..80 {
        let (n, edges) = scattered(rng.usize(2..50), rng.usize(1..4), &mut rng);
        let case = Case::<Complex64>::on(n, KINDS[round % 4], &edges, 0.2, &mut rng);
        let schur: Vec<u32> = (0..n as u32).filter(|&v| v == 1 || rng.f64() < 0.2).collect();
        let order: Vec<_> =
            (0..n).filter(|&v| !schur.contains(&(v as u32))).chain(schur.iter().map(|&v| v as usize)).collect();
        let (expected, _) = case.eliminate(&order, n - schur.len());
        let (solver, factors) = case.factor(Method::Best, &schur, false).unwrap();
        let (pattern, largest) = (
            solver.analysis.schur_pattern().unwrap(),
            expected.iter().flatten().fold(1.0, |most, entry| entry.norm().max(most)),
        );
        for (at, (found, expected)) in factors.schur.iter().zip(expected.iter().flatten()).enumerate() {
            let (i, j) = (at / schur.len(), at % schur.len());
            assert!((found - expected).norm() < 1e-8 * largest, "round {round}");
            assert!(expected.norm() < 1e-9 * largest || pattern.of(i.max(j)).contains(&(i.min(j) as u32)));
        }
        let b: Vec<Complex64> = (0..n).map(|_| random(&mut rng)).collect();
        let mut x = b.clone();
        for part in [Part::Forward, Part::Diagonal, Part::Backward] {
            factors.solve(&solver.analysis, request(Op::None, part, 0), None, &mut x).unwrap();
        }
        assert!(case.error(Op::None, &x, &b) < 1e7, "round {round}");
        let (solver, factors) = case.factor(Method::Best, &[], round % 8 < 4).unwrap();
        let ((phase, logarithm), expected) =
            (factors.determinant(&solver.analysis).unwrap(), case.eliminate(&order, n).1);
        assert!((phase * 10f64.powf(logarithm) / expected - 1.0).norm() < 1e-7, "round {round}");
    }
}

/// The five-point grid with neighbours −1 has the eigenvalues d − 2·cos(πi/(s+1)) − 2·cos(πj/(s+1)).
#[test]
fn a_weak_diagonal_is_solved_and_has_the_inertia_of_its_eigenvalues() {
    let (side, b) = (100, vec![1.0; 10_000]);
    let (n, edges) = grid([side, side, 1]);
    for (kind, diagonal, matching) in [
        (Kind::Hermitian, 0.002, false),
        (Kind::Hermitian, 0.002, true),
        (Kind::Hermitian, 1.3, false),
        (Kind::General, 0.002, true),
        (Kind::General, 0.002, false),
    ] {
        let upper = edges.iter().map(|&(i, j)| (j, i, -1.0)).chain((0..n).map(|i| (i, i, diagonal)));
        let mut entries: Vec<_> =
            upper.chain(edges.iter().filter(|_| kind == Kind::General).map(|&(i, j)| (i, j, -1.0))).collect();
        entries.sort_by_key(|entry| entry.0);
        let (case, mut x) = (Case { n, kind, entries }, b.clone());
        let (solver, factors) = case.factor(Method::Best, &[], matching).unwrap();
        factors.solve(&solver.analysis, request(Op::None, Part::Whole, 2), None, &mut x).unwrap();
        assert!(case.error(Op::None, &x, &b) < 50.0 && factors.statistics.tiny == 0);
        let wave = |k: usize| 2.0 * (std::f64::consts::PI * (k + 1) as f64 / (side + 1) as f64).cos();
        let negative = (0..n).filter(|v| diagonal < wave(v / side) + wave(v % side)).count();
        assert!(kind == Kind::General || factors.statistics.inertia == [n - negative, negative]);
    }
}

#[test]
fn wild_scaling_is_undone_and_delays_no_more_pivots() {
    let (mut rng, (n, edges)) = (Rng::with_seed(8), grid([60, 60, 1]));
    for kind in [Kind::Hermitian, Kind::General] {
        let mut case = Case::<f64>::on(n, kind, &edges, 1.0, &mut rng);
        let plain = case.factor(Method::Best, &[], true).unwrap().1.statistics;
        let scales: Vec<_> = (0..2 * n).map(|_| 10f64.powf(40.0 * rng.f64() - 20.0)).collect();
        case.entries
            .iter_mut()
            .for_each(|(i, j, value)| *value *= scales[*i] * scales[*j + n * usize::from(kind == Kind::General)]);
        let scaled = case.factor(Method::Best, &[], true).unwrap().1.statistics;
        assert!(scaled.tiny == 0 && scaled.operations < 3.0 * plain.operations, "{kind:?}");
    }
}

#[test]
fn singular_and_indefinite_matrices_show() {
    let (n, edges) = grid([30, 30, 1]);
    for kind in [Kind::Hermitian, Kind::General] {
        // The Laplacian of a graph sends a constant vector to zero.
        let mut entries: Vec<_> =
            edges.iter().flat_map(|&(i, j)| [(j, i, -0.3), (i, j, -0.3), (i, i, 0.3), (j, j, 0.3)]).collect();
        entries.retain(|entry| entry.0 <= entry.1 || kind == Kind::General);
        entries.sort_by_key(|entry| entry.0);
        assert_eq!(Case { n, kind, entries }.factor(Method::Best, &[], true).unwrap().1.statistics.tiny, 1);
        assert_eq!(
            Case { n: 3, kind, entries: vec![(1, 1, 2.0)] }.factor(Method::Best, &[], true).unwrap().1.statistics.tiny,
            2
        );
    }
    let error = Case { n: 2, kind: Kind::Definite, entries: vec![(0, 0, 1.0), (1, 1, -1.0)] }
        .factor(Method::Best, &[], false)
        .err()
        .unwrap();
    assert_eq!(
        (error.kind(), error.to_string().as_str()),
        (ErrorKind::Numerical, "row 1: the matrix is not positive definite")
    );
}
