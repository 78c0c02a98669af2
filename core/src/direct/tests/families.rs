//! Families of matrices B that are hard by construction, solved as R·B·C under random units, options and histories.
//! The solution is known in advance, and the condition of B, from its dense inverse, says how near to come.

use super::*;
use crate::direct::determinant::determinant;

type Entries = Vec<(usize, usize, f64)>;

struct Family {
    name: &'static str,
    symmetric: bool,
    /// A matrix of about this order.
    make: fn(usize, &mut Rng) -> Entries,
}

fn between(low: f64, high: f64, rng: &mut Rng) -> f64 {
    low + (high - low) * rng.f64()
}

fn one_of(values: &[f64], rng: &mut Rng) -> f64 {
    values[rng.usize(..values.len())]
}

fn mirrored(entries: Entries) -> Entries {
    entries
        .into_iter()
        .flat_map(|(i, j, value)| [(i, j, value), (j, i, value)].into_iter().take(1 + usize::from(i != j)))
        .collect()
}

fn cyclic(n: usize, rng: &mut Rng) -> Entries {
    let weight = one_of(&[0.5, 1.1, 1.5, 3.0, 9.0, 50.0], rng);
    (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -weight)]).collect()
}

/// Multiple shooting with a periodic condition, on which partial pivoting fails (Wright, 1993).
fn shooting(n: usize, rng: &mut Rng) -> Entries {
    let (steps, h) = (n / 2 + 1, one_of(&[0.3, 1.0], rng));
    let [same, other] = [h.cosh(), h.sinh()].map(|entry| entry * (-h / 6.0).exp());
    let flow = (2..2 * steps).flat_map(|i| [(i, i - 2, -same), (i, (i ^ 1) - 2, -other)]);
    (0..2 * steps).map(|i| (i, i, 1.0)).chain(flow).chain((0..2).map(|i| (i, 2 * steps - 2 + i, 1.0))).collect()
}

/// Wilkinson's matrix of largest growth, whole or cut to a band.
fn growing(n: usize, rng: &mut Rng) -> Entries {
    let band = [2, 5, n][rng.usize(..3)];
    let below = (0..n).flat_map(|i| (i.saturating_sub(band)..i).map(move |j| (i, j, -1.0)));
    below.chain((0..n - 1).map(|i| (i, i, 1.0))).chain((0..n).map(|i| (i, n - 1, 1.0))).collect()
}

fn convection(n: usize, rng: &mut Rng) -> Entries {
    let [below, on, above] = [-between(0.9, 1.1, rng), one_of(&[0.0, 1e-3, 1.0, 2.5], rng), one_of(&[-1.0, 1.0], rng)];
    (0..n).map(|i| (i, i, on)).chain((1..n).flat_map(|i| [(i, i - 1, below), (i - 1, i, above)])).collect()
}

fn bordered(n: usize, rng: &mut Rng) -> Entries {
    let mut entries = convection(n, rng);
    for (i, j) in (n..n + rng.usize(1..4)).flat_map(|i| (0..n).map(move |j| (i, j))) {
        entries.extend([(i, j, between(-1.0, 1.0, rng)), (j, i, between(-1.0, 1.0, rng))]);
    }
    entries
}

/// The transposed generator of a Markov chain, whose columns sum to zero.
fn generator(n: usize, rng: &mut Rng) -> Entries {
    let moves: Vec<_> =
        (0..3 * n).map(|at| (at / 3, if at % 3 == 0 { (at / 3 + 1) % n } else { rng.usize(..n) })).collect();
    let between_states = moves.into_iter().filter(|(from, to)| from != to);
    between_states
        .map(|(from, to)| (from, to, between(0.1, 1.0, rng)))
        .flat_map(|(i, j, rate)| [(j, i, rate), (i, i, -rate)])
        .collect()
}

/// The same with one row of ones, which asks that the probabilities sum to 1.
fn markov(n: usize, rng: &mut Rng) -> Entries {
    let row = rng.usize(..n);
    generator(n, rng).into_iter().filter(|entry| entry.0 != row).chain((0..n).map(|j| (row, j, 1.0))).collect()
}

/// Nearly triangular, with its equations in any order.
fn flowsheet(n: usize, rng: &mut Rng) -> Entries {
    let mut rows: Vec<_> = (0..n).collect();
    rng.shuffle(&mut rows);
    let mut entry = |at: usize| {
        let column = if at % 30 == 1 { rng.usize(..n) } else { rng.usize(..=at / 3) };
        if at.is_multiple_of(3) { (rows[at / 3], at / 3, 1.0) } else { (rows[at / 3], column, between(-0.6, 0.6, rng)) }
    };
    (0..3 * n).map(&mut entry).collect()
}

fn zero_diagonal(n: usize, rng: &mut Rng) -> Entries {
    let edges = scattered(n, 4, rng).1.into_iter().filter(|(i, j)| i != j);
    mirrored(edges.map(|(i, j)| (i, j, between(-1.0, 1.0, rng))).collect())
}

fn shifted_grid(n: usize, rng: &mut Rng) -> Entries {
    let ((n, edges), diagonal) = (grid([n.isqrt(), n.isqrt() + 1, 1]), one_of(&[0.0, 0.002, 1.3, 4.0], rng));
    mirrored(edges.into_iter().map(|(i, j)| (i, j, -1.0)).chain((0..n).map(|i| (i, i, diagonal))).collect())
}

/// [H Jᵀ; J −δ·I], with the constraints first.
fn saddle(n: usize, rng: &mut Rng) -> Entries {
    let (m, h, delta) = (rng.usize(1..=n / 2), one_of(&[1e-2, 1.0], rng), one_of(&[0.0, 1e-9], rng));
    let mut entries: Entries = (0..m).flat_map(|i| [(i, m + i, 1.0), (i, i, -delta)]).collect();
    entries.extend((0..2 * m).map(|at| (at / 2, rng.usize(m..n), between(-0.4, 0.4, rng))));
    entries.extend((m..n).map(|i| (i, i, h * between(1.0, 2.0, rng))));
    mirrored(entries)
}

/// A grid of springs that nothing holds.
fn floating(n: usize, rng: &mut Rng) -> Entries {
    let (side, spread) = (rng.usize(1..=n.isqrt()), one_of(&[0.0, 1.0, 2.0, 4.0], rng));
    let springs =
        grid([side, n / side + 1, 1]).1.into_iter().map(|(i, j)| (i, j, 10f64.powf(between(-spread, spread, rng))));
    mirrored(springs.flat_map(|(i, j, k)| [(i, j, -k), (i, i, k), (j, j, k)]).collect())
}

/// The same, held by a Lagrange multiplier for its mean.
fn anchored(n: usize, rng: &mut Rng) -> Entries {
    let mut entries = floating(n, rng);
    let n = order_of(&entries);
    entries.extend((0..n).flat_map(|i| [(i, n, 1.0), (n, i, 1.0)]));
    entries
}

/// A saddle-point matrix with one constraint that follows from two others.
fn dependent(n: usize, rng: &mut Rng) -> Entries {
    let (n, m) = (n + 2, n / 3 + 1);
    let mut entries: Entries = (0..3 * m).map(|at| (at / 3, rng.usize(m..n), between(-1.0, 1.0, rng))).collect();
    let repeated: Entries = entries
        .iter()
        .filter(|entry| entry.0 == 0 || entry.0 == m - 1)
        .map(|entry| (n, entry.1, 0.7 * entry.2))
        .collect();
    entries.extend(repeated.into_iter().chain((m..n).map(|i| (i, i, between(1.0, 2.0, rng)))));
    mirrored(entries)
}

const REGULAR: [Family; 11] = [
    Family { name: "cyclic", symmetric: false, make: cyclic },
    Family { name: "shooting", symmetric: false, make: shooting },
    Family { name: "growing", symmetric: false, make: growing },
    Family { name: "convection", symmetric: false, make: convection },
    Family { name: "bordered", symmetric: false, make: bordered },
    Family { name: "Markov", symmetric: false, make: markov },
    Family { name: "flowsheet", symmetric: false, make: flowsheet },
    Family { name: "zero diagonal", symmetric: true, make: zero_diagonal },
    Family { name: "shifted grid", symmetric: true, make: shifted_grid },
    Family { name: "saddle", symmetric: true, make: saddle },
    Family { name: "anchored", symmetric: true, make: anchored },
];

const SINGULAR: [Family; 3] = [
    Family { name: "floating", symmetric: true, make: floating },
    Family { name: "generator", symmetric: false, make: generator },
    Family { name: "dependent", symmetric: true, make: dependent },
];

fn order_of(entries: &Entries) -> usize {
    entries.iter().map(|entry| entry.0.max(entry.1) + 1).max().unwrap_or(1)
}

/// ‖B‖∞·‖B⁻¹‖∞ by Gauss-Jordan elimination with complete pivoting; infinite for a singular matrix.
fn condition(n: usize, entries: &Entries) -> f64 {
    let mut a: Vec<Vec<f64>> = (0..n).map(|i| (0..2 * n).map(|j| f64::from(j == n + i)).collect()).collect();
    entries.iter().for_each(|&(i, j, value)| a[i][j] += value);
    let norm = |a: &[Vec<f64>], first: usize| {
        a.iter().map(|row| row[first..first + n].iter().map(|a| a.abs()).sum()).fold(0.0, f64::max)
    };
    let size = norm(&a, 0);
    for k in 0..n {
        let places = (k..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        let (i, j) = places.max_by(|p, q| a[p.0][p.1].abs().total_cmp(&a[q.0][q.1].abs())).unwrap();
        if a[i][j].abs() < 1e-12 {
            return f64::INFINITY;
        }
        a.swap(k, i);
        let pivot: Vec<_> = a[k].iter().map(|entry| entry / a[k][j]).collect();
        for row in &mut a {
            let factor = row[j];
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        a[k] = pivot;
    }
    size * norm(&a, n)
}

/// R·B·C, with R and C.
struct Scaled<T> {
    case: Case<T>,
    units: [Vec<Complex64>; 2],
}

impl<T: Scalar> Scaled<T> {
    /// The units are random, or differ between two regions, or are large for a few rows; by up to 10^±`digits`.
    fn new(entries: &Entries, kind: Kind, digits: f64, rng: &mut Rng) -> Self {
        let n = order_of(entries);
        let mut side = || {
            let (style, border) = (rng.usize(..4), rng.usize(..n));
            let mut unit = |i: usize| {
                let exponent =
                    [between(-1.0, 1.0, rng), if i < border { 1.0 } else { -1.0 }, f64::from(rng.f64() < 0.1), 0.0]
                        [style];
                Complex64::from_polar(10f64.powf(digits * exponent), if T::IS_COMPLEX { 6.0 * rng.f64() } else { 0.0 })
            };
            (0..n).map(&mut unit).collect::<Vec<_>>()
        };
        let rows = side();
        let columns = if kind == Kind::General {
            side()
        } else {
            rows.iter().map(|unit| unit.conj_if(kind.conjugates())).collect()
        };
        let case = Case::of(n, kind, entries.iter().map(|&(i, j, value)| (i, j, rows[i] * value * columns[j])));
        Self { case, units: [rows, columns] }
    }

    /// Factors it with random options, half of the time on an analysis that has seen other values.
    fn factor(&self, entries: &Entries, digits: f64, rng: &mut Rng) -> Run<T> {
        let mut order: Vec<_> = (0..self.case.n as u32).collect();
        if rng.bool() {
            rng.shuffle(&mut order);
        }
        let method = [Method::Best, Method::Best, Method::MinimumDegree, Method::Given(&order)][rng.usize(..4)];
        let earlier = rng.bool().then(|| {
            let changed =
                entries.iter().map(|&(i, j, value)| (i, j, value * 10f64.powf(between(-2.0, 2.0, rng)))).collect();
            Self::new(&changed, self.case.kind, digits, rng).case
        });
        let mut run = earlier.as_ref().unwrap_or(&self.case).analyse(method, None, rng.bool());
        if let Some(earlier) = earlier {
            // Its values are arbitrary, so it may be refused.
            _ = run.factor(&earlier);
        }
        run.factor(&self.case).unwrap();
        run
    }
}

/// A member of a family, with a kind that suits it and the range of its units.
fn draw<T: Scalar>(family: &Family, rng: &mut Rng) -> (Entries, Kind, f64) {
    let n = [rng.usize(2..10), rng.usize(10..40), rng.usize(40..110)][rng.usize(..3)];
    let kind = if family.symmetric { KINDS[rng.usize(1..4)] } else { Kind::General };
    let digits = one_of(if epsilon::<T>() > 1e-10 { &[0.0, 2.0, 7.0] } else { &[0.0, 3.0, 16.0] }, rng);
    ((family.make)(n, rng), kind, digits)
}

fn solves_to_rounding<T: Scalar>(seed: u64, rounds: usize) {
    let (mut rng, mut solved) = (Rng::with_seed(seed), 0);
    for (round, family) in (0..rounds).zip(REGULAR.iter().cycle()) {
        let (entries, kind, digits) = draw::<T>(family, &mut rng);
        let (n, place) = (order_of(&entries), format!("seed {seed}, round {round}, {}, {kind:?}", family.name));
        let condition = condition(n, &entries);
        if condition > 1e-2 * epsilon::<T>().powf(-0.55).max(2e5) {
            continue;
        }
        let scaled = Scaled::<T>::new(&entries, kind, digits, &mut rng);
        let mut run = scaled.factor(&entries, digits, &mut rng);
        let transposed = rng.bool();
        let (op, units) = (if transposed { Op::Transpose } else { Op::None }, &scaled.units[usize::from(!transposed)]);
        let share = one_of(&[1.0, 0.3], &mut rng);
        let y: Vec<_> =
            (0..n).map(|_| Complex64::from(f64::from(rng.f64() < share) * between(0.5, 1.0, &mut rng))).collect();
        let b = scaled.case.times(op, &y.iter().zip(units).map(|(y, unit)| y / unit).collect::<Vec<_>>());
        let error = distance(&run.solve(op, &b), |i| units[i], &y) / (condition * epsilon::<T>());
        assert!(error < 300.0 && run.slot.doubtful_pivots() == 0, "{place}: {error:.1e} times the least error");
        if kind == Kind::Hermitian {
            // Congruence keeps the inertia, so that of the unscaled matrix must agree, and with the sign of its determinant.
            let plain = Case::<Complex64>::real(n, kind, entries.iter().copied());
            let (inertia, product) = (run.statistics().inertia, plain.eliminate(&(0..n).collect::<Vec<_>>(), n).1.re);
            assert_eq!(inertia, plain.factor(Method::Best, false).statistics().inertia, "{place}");
            assert_eq!(
                [inertia[1] % 2 == 1, determinant(run.factors()).unwrap().0.re < 0.0],
                [product < 0.0; 2],
                "{place}"
            );
        }
        solved += 1;
    }
    assert!(solved > rounds / 2, "only {solved} matrices were well conditioned");
}

fn shows_singular<T: Scalar>(seed: u64, rounds: usize) {
    let mut rng = Rng::with_seed(seed);
    for (round, family) in (0..rounds).zip(SINGULAR.iter().cycle()) {
        let (entries, kind, digits) = draw::<T>(family, &mut rng);
        let run = Scaled::<T>::new(&entries, kind, digits, &mut rng).factor(&entries, digits, &mut rng);
        assert!(run.slot.doubtful_pivots() > 0, "seed {seed}, round {round}, {}, {kind:?}", family.name);
    }
}

#[test]
fn what_is_well_conditioned_after_scaling_is_solved_to_rounding() {
    solves_to_rounding::<f64>(21, 550);
    solves_to_rounding::<f32>(22, 330);
    solves_to_rounding::<Complex64>(23, 220);
    solves_to_rounding::<Complex32>(24, 220);
}

/// The parts of a solve, and a Schur complement, get no refinement, so they show a scaling that drifts along a chain.
#[test]
fn what_is_not_refined_is_accurate_in_any_units() {
    let mut rng = Rng::with_seed(30);
    let makers: [fn(usize, &mut Rng) -> Entries; 4] = [cyclic, shooting, convection, markov];
    for (round, make) in makers.into_iter().cycle().take(300).enumerate() {
        let entries = make(rng.usize(20..110), &mut rng);
        let (n, condition) = (order_of(&entries), condition(order_of(&entries), &entries));
        if condition > 1e5 {
            continue;
        }
        let scaled = Scaled::<f64>::new(&entries, Kind::General, 16.0, &mut rng);
        let (mut run, [rows, columns]) = (scaled.factor(&entries, 16.0, &mut rng), &scaled.units);
        let b = scaled.case.times(Op::None, &columns.iter().map(Complex64::inv).collect::<Vec<_>>());
        let before = run.solve(Op::None, &b);
        let error = distance(&run.solve_parts(Op::None, &PARTS, &b), |i| columns[i], &vec![Complex64::ONE; n]);
        assert!(run.solve(Op::None, &b) == before, "round {round}: the parts changed a whole solve");
        assert!(error < 1e5 * f64::EPSILON * condition, "round {round}: {error:.1e}");

        let interior: Entries = entries.iter().copied().filter(|entry| entry.0.max(entry.1) < n - 1).collect();
        if order_of(&interior) == n - 1 && self::condition(n - 1, &interior) < 1e5 {
            let schur = Schur { unknowns: &[n as u32 - 1], sparse: false, factored: false };
            let mut run = scaled.case.analyse(Method::Best, Some(schur), false);
            run.factor(&scaled.case).unwrap();
            let plain = Case::<f64>::real(n, Kind::General, entries.iter().copied());
            let expected = plain.eliminate(&(0..n).collect::<Vec<_>>(), n - 1).0[0][0];
            let found = run.factors().schur[0] / rows[n - 1] / columns[n - 1];
            assert!(
                (found - expected).norm() < 1e-8 * expected.norm().max(1.0),
                "round {round}: {found} for {expected}"
            );
        }
    }
}

#[test]
fn what_is_singular_shows_in_any_units() {
    shows_singular::<f64>(25, 450);
    shows_singular::<f32>(26, 450);
    shows_singular::<Complex64>(27, 150);
    shows_singular::<Complex32>(28, 150);
}

/// At this size, a factorization that ran away would pass the bound on entries that [`Run::factor`] checks.
#[test]
fn large_members_stay_within_the_bound_on_fill() {
    let mut rng = Rng::with_seed(29);
    let makers: [fn(usize, &mut Rng) -> Entries; 5] = [cyclic, shooting, flowsheet, shifted_grid, saddle];
    for (round, make) in makers.into_iter().cycle().take(20).enumerate() {
        let entries = make(if round % 5 == 4 { 1200 } else { 3000 }, &mut rng);
        let kind = if round % 5 > 2 && round < 15 { Kind::Hermitian } else { Kind::General };
        let Scaled { case, units } = Scaled::<f64>::new(&entries, kind, [0.0, 8.0][round % 2], &mut rng);
        let natural: Vec<_> = (0..case.n as u32).collect();
        let given = round / 5 == 1 && round % 5 != 2;
        let mut run = case.factor(if given { Method::Given(&natural) } else { Method::Best }, rng.bool());
        let b = case.times(Op::None, &units[1].iter().map(Complex64::inv).collect::<Vec<_>>());
        let error = distance(&run.solve(Op::None, &b), |i| units[1][i], &vec![Complex64::ONE; case.n]);
        assert!(error < 1e-8 && run.slot.doubtful_pivots() == 0, "round {round}: {error:.1e}");
    }
}
