//! The options that save time or memory, and what is read from the factors, on random matrices of every kind.

use super::*;
use crate::direct::inquiry;
use crate::direct::krylov::Obstacle;
use crate::direct::out_of_core::{Footprint, OutOfCore};
use crate::direct::stored::{self, Reader, Writer};
use crate::direct::values::Values;
use crate::kernel::simd::Variant;
use crate::runtime::file::Name;
use crate::runtime::threads;
use crate::{ErrorKind, Real};

const OPS: [Op; 3] = [Op::None, Op::Transpose, Op::ConjugateTranspose];

fn temporary(name: &str) -> Name {
    Name::of(&std::env::temp_dir().join(format!("spkl-{}-{name}", std::process::id()))).unwrap()
}

fn on_another_machine(rng: &mut Rng) {
    rng.choice(Variant::all()).unwrap().force();
    threads::set_local([1, 1, 2, 3, 16][rng.usize(..5)]);
}

impl<T: Scalar> Case<T> {
    /// A mesh or a scattered pattern of about `most` rows at most. Half of the unsymmetric ones are block triangular.
    fn any(kind: Kind, most: usize, rng: &mut Rng) -> Self {
        let side = |dimensions: f64, rng: &mut Rng| rng.usize(2..3 + (most as f64).powf(dimensions.recip()) as usize);
        let (n, edges) = match rng.usize(..4) {
            0 => grid([side(2.0, rng), side(2.0, rng), 1]),
            1 => grid([side(3.0, rng), side(3.0, rng), side(3.0, rng)]),
            2 => scattered(rng.usize(1..most), rng.usize(..3), rng),
            _ => scattered(rng.usize(1..most.min(500)), rng.usize(1..20), rng),
        };
        if kind != Kind::General || rng.bool() {
            return Self::on(n, kind, &edges, [0.0, 0.4, 1.0][rng.usize(..3)], rng);
        }
        let (mut case, block) = (Self::on(n, kind, &edges, 0.0, rng), rng.usize(1..=n));
        case.entries.retain(|entry| entry.0 / block <= entry.1 / block);
        // Along a chain of blocks, a stronger coupling would make the solution overflow.
        let coupling = case.entries.iter_mut().filter(|entry| entry.0 / block < entry.1 / block);
        coupling.for_each(|entry| entry.2 = entry.2.scaled(T::Real::from_f64(0.01)));
        case
    }

    /// A⁻¹ is the Schur complement of A in [A I; −I 0].
    fn inverse(&self) -> Vec<Vec<Complex64>> {
        let border = (0..self.n).flat_map(|i| [(i, self.n + i, Complex64::ONE), (self.n + i, i, -Complex64::ONE)]);
        let bordered = Case::<Complex64>::of(2 * self.n, Kind::General, self.whole().chain(border));
        bordered.eliminate(&Vec::from_iter(0..2 * self.n), self.n).0
    }

    fn vectors(&self, rng: &mut Rng) -> Vec<T> {
        (0..self.n * [1, 1, 2, 5, 19][rng.usize(..5)]).map(|_| random(rng)).collect()
    }

    /// With a matching or without, and in core or out of it.
    fn factor_anyhow(&self, options: Options<'_>, rng: &mut Rng) -> Run<T> {
        let mut run = self.analyse_with(options, rng.bool());
        if rng.usize(..3) == 0 {
            run.allow(1 << 30);
        }
        run.factor(self).unwrap();
        run
    }
}

impl<T: Scalar> Run<T> {
    fn allow(&mut self, core: usize) {
        let stem = temporary("factors");
        self.solver.problem.out_of_core = Some(OutOfCore { core, is_forced: true, stem, is_kept: false });
    }

    /// The parts of a solve are not refined, so they show the factors as they are.
    fn check(&mut self, case: &Case<T>, rng: &mut Rng) {
        let (op, b) = (OPS[rng.usize(..3)], case.vectors(rng));
        let errors = [self.solve(op, &b), self.solve_parts(op, &PARTS, &b)].map(|x| case.error(op, &x, &b));
        // Refinement need not converge for a matrix that is singular to working precision.
        let refined = if self.slot.is_singular() { 2e4 } else { 50.0 };
        assert!(errors[0] < refined && errors[1] < 2e4, "{:?}, n = {}: {errors:?}", case.kind, case.n);
    }
}

/// Runs a generic check on random cases in each precision.
macro_rules! on_cases {
    ($check:ident, $rounds:expr, $most:expr) => {
        fn each<T: Scalar>(seed: u64) {
            let mut rng = Rng::with_seed(seed);
            for round in 0..$rounds {
                on_another_machine(&mut rng);
                $check(Case::<T>::any(KINDS[round % 4], $most, &mut rng), &mut rng);
            }
        }
        each::<f32>(1);
        each::<f64>(2);
        each::<Complex32>(3);
        each::<Complex64>(4);
    };
}

fn inquires<T: Scalar>(case: Case<T>, rng: &mut Rng) {
    let Run { solver, slot } = &mut case.factor_anyhow(Options { inverts: rng.bool(), ..Options::new(case.kind) }, rng);
    let (n, inverse, mut sums) = (case.n, case.inverse(), vec![std::collections::HashMap::new(); case.n]);
    case.whole().for_each(|(i, j, value)| *sums[j].entry(i).or_insert(Complex64::ZERO) += value);
    let norm = sums.iter().map(|column| column.values().map(|entry| entry.norm()).sum()).fold(0.0, f64::max);
    let of_inverse = (0..n).map(|j| inverse.iter().map(|row| row[j].norm()).sum()).fold(0.0, f64::max);
    let rounding = 200.0 * epsilon::<T>() * norm * of_inverse;
    if slot.is_singular() {
        assert!(rounding > 1.0 && inquiry::inverse_diagonal(solver, slot).is_err());
        return;
    }
    let (diagonal, on_pattern) =
        (Vec::from_iter((0..n).map(|i| inverse[i][i])), Vec::from_iter(case.entries.iter().map(|e| inverse[e.0][e.1])));
    for (found, exact) in
        [(inquiry::inverse_diagonal(solver, slot), diagonal), (inquiry::inverse_on_pattern(solver, slot), on_pattern)]
    {
        let error = distance(&found.unwrap(), |_| Complex64::ONE, &exact) / of_inverse;
        assert!(error < rounding, "{:?}, n = {n}: {error:e} against {rounding:e}", case.kind);
    }
    let estimate = inquiry::condition(solver, slot).unwrap() / (norm * of_inverse);
    assert!(rounding > 0.1 || (0.2..1.0 + rounding).contains(&estimate), "{estimate}");
    let ((sign, logarithm), exact) =
        (inquiry::log_determinant(slot).unwrap(), case.eliminate(&Vec::from_iter(0..n), n).1);
    if exact.norm().is_normal() {
        assert!(
            (logarithm - exact.norm().ln()).abs() + (sign - exact.unscale(exact.norm())).norm() < n as f64 * rounding
        );
    }
}

#[test]
fn the_inverse_the_determinant_and_the_condition_are_those_of_dense_elimination() {
    on_cases!(inquires, 80, 130);
}

fn inverts_large_fronts<T: Scalar>(case: Case<T>, rng: &mut Rng) {
    let mut run = case.factor_anyhow(Options { inverts: true, ..Options::new(case.kind) }, rng);
    let Ok(found) = inquiry::inverse_on_pattern(&mut run.solver, &mut run.slot) else {
        return assert!(run.slot.is_singular());
    };
    let rounding = 200.0 * epsilon::<T>() * inquiry::condition(&mut run.solver, &mut run.slot).unwrap();
    for j in (0..12).map(|_| rng.usize(..case.n)) {
        let unit = Vec::from_iter((0..case.n).map(|i| if i == j { T::ONE } else { T::ZERO }));
        let column = run.solve(Op::None, &unit);
        let size: f64 = column.iter().map(|entry| entry.modulus().as_f64()).sum();
        assert!(case.error(Op::None, &column, &unit) < 50.0);
        let mut pairs = case.entries.iter().zip(&found).filter(|pair| pair.0.1 == j);
        assert!(pairs.all(|(entry, &found)| (found - column[entry.0]).modulus().as_f64() <= rounding * size));
    }
}

#[test]
fn the_inverse_on_large_fronts_has_the_columns_that_solves_give() {
    on_cases!(inverts_large_fronts, 16, 2000);
}

fn spills<T: Scalar>(case: Case<T>, rng: &mut Rng) {
    let mut run = case.analyse(Method::Best, None, rng.bool());
    let least = Footprint::of::<T>(run.solver.spare.as_ref().unwrap()).least();
    run.allow(least - 1);
    assert_eq!(run.factor(&case).unwrap_err().kind(), ErrorKind::CoreLimit);
    for core in [2 * least, 1 << 30] {
        run.allow(core);
        run.factor(&case).unwrap();
        assert!(run.factors().disk.is_some());
        run.check(&case, rng);
    }
    run.solver.problem.out_of_core = None;
    run.factor(&case).unwrap();
    assert!(run.factors().disk.is_none());
    run.check(&case, rng);
}

#[test]
fn factors_out_of_core_solve() {
    on_cases!(spills, 24, 2000);
}

fn updates<T: Scalar>(mut case: Case<T>, rng: &mut Rng) {
    let mut run = case.factor_anyhow(Options::new(case.kind), rng);
    for _ in 0..4 {
        for _ in 0..rng.usize(..4) {
            let (at, factor) = (rng.usize(..case.entries.len()), [0.5, 1.001, -0.9, 1e-3][rng.usize(..4)]);
            let (i, j, value) = &mut case.entries[at];
            *value = value.scaled(T::Real::from_f64(if i == j && case.kind == Kind::Definite { 3.0 } else { factor }));
        }
        run.solver.update(&mut run.slot, &case.values(), Settings::default()).unwrap();
        run.check(&case, rng);
    }
}

#[test]
fn updated_factors_are_those_of_the_new_matrix() {
    on_cases!(updates, 32, 1500);
}

fn solves_in_part<T: Scalar>(case: Case<T>, rng: &mut Rng) {
    let (n, first, count) = (case.n, rng.usize(..case.n), rng.usize(1..2 + case.n / 8));
    let marks = Vec::from_iter((0..n).map(|i| (first..first + count).contains(&i) || rng.usize(..n) == 0));
    let wanted = if rng.bool() { &marks[..] } else { &[] };
    let mut run = case.factor_anyhow(Options { wanted, ..Options::new(case.kind) }, rng);
    let rounding = 1e4 * epsilon::<T>() * inquiry::condition(&mut run.solver, &mut run.slot).unwrap();
    for [selected, wanted] in [[&marks[..], &marks], [&marks, &[]], [&[], &marks]] {
        let (op, b) = (OPS[rng.usize(..3)], case.vectors(rng));
        let counts = |marks: &[bool], at: usize| marks.get(at % n) != Some(&false);
        let meant = Vec::from_iter(b.iter().enumerate().map(|(at, &b)| if counts(selected, at) { b } else { T::ZERO }));
        let (whole, mut x) = (run.solve(op, &meant), vec![T::ONE; b.len()]);
        assert!(case.error(op, &whole, &meant) < 50.0);
        run.solver.solve(&mut run.slot, Request { selected, wanted, ..Request::whole(op) }, Some(&b), &mut x).unwrap();
        let size = whole.iter().map(|entry| entry.modulus().as_f64()).fold(0.0, f64::max);
        assert!(
            (0..b.len())
                .filter(|&at| counts(wanted, at))
                .all(|at| (x[at] - whole[at]).modulus().as_f64() <= rounding * size)
        );
    }
}

#[test]
fn a_partial_solve_has_the_components_of_the_whole() {
    on_cases!(solves_in_part, 40, 1000);
}

fn iterates<T: Scalar>(mut case: Case<T>, rng: &mut Rng) {
    let mut run = case.factor_anyhow(Options::new(case.kind), rng);
    let condition = inquiry::condition(&mut run.solver, &mut run.slot).unwrap();
    case.entries.iter_mut().for_each(|entry| entry.2 = entry.2.scaled(T::Real::from_f64(1.0 + 1e-3 * rng.f64())));
    let (op, b) = (OPS[rng.usize(..3)], Vec::from_iter((0..case.n).map(|_| random(rng))));
    let (values, mut x) = (Values::of(&run.factors().analysis, &case.values()).unwrap(), vec![T::ZERO; case.n]);
    match run.slot.iterate(Request::whole(op), (&values, 0.0), Some(&b), &mut x).unwrap() {
        (_, None) => assert!(case.error(op, &x, &b) < 500.0),
        (_, Some(obstacle)) => assert!(condition > 1e3 && x == vec![T::ZERO; case.n], "{obstacle:?}, {condition}"),
    }
    let many = &mut vec![T::ONE; 100 * case.n];
    let obstacle = run.slot.iterate(Request::whole(op), (&values, 0.0), None, many).unwrap().1;
    assert!(matches!(obstacle, Some(Obstacle::FactoringIsCheaper | Obstacle::PerturbedPivots)));
}

#[test]
fn old_factors_solve_for_a_matrix_that_has_changed_a_little() {
    on_cases!(iterates, 40, 500);
}

fn is_restored<T: Scalar>(case: Case<T>, rng: &mut Rng) {
    let unknowns = Vec::from_iter((0..case.n as u32).step_by(7));
    let schur = (rng.usize(..4) == 0 && case.kind == Kind::Definite).then(|| Schur {
        unknowns: &unknowns,
        sparse: rng.bool(),
        factored: true,
    });
    let mut run = case.factor_anyhow(Options { schur, ..Options::new(case.kind) }, rng);
    let (name, mut bytes, b) = (temporary("stored"), Vec::new(), case.vectors(rng));
    let out = &mut Writer::new(&mut bytes);
    stored::write(&run.slot, out).and_then(|()| out.seal()).unwrap();
    std::fs::write(name.path(), &bytes).unwrap();
    let (before, complement) = (run.solve(Op::Transpose, &b), run.factors().schur.clone());
    let restore = |run: &mut Run<T>| {
        let file = &mut Reader::open(&name).unwrap();
        run.slot = stored::read(&run.solver.problem, file).unwrap().0;
        file.seal().unwrap();
    };
    restore(&mut run);
    assert!(run.solve(Op::Transpose, &b) == before && run.factors().schur == complement);
    on_another_machine(rng);
    if rng.bool() {
        run.allow(1 << 30)
    } else {
        run.solver.problem.out_of_core = None
    }
    restore(&mut run);
    run.check(&case, rng);
    run.solver.update(&mut run.slot, &case.values(), Settings::default()).unwrap();
    run.check(&case, rng);
    name.remove().unwrap();
}

#[test]
fn stored_factors_solve_on_any_machine() {
    on_cases!(is_restored, 32, 1500);
}

/// This multiple of the Hilbert matrix has integers for entries, so its products are exact. Its condition number is 5·10¹¹.
#[test]
fn extended_residuals_give_every_digit_of_an_ill_conditioned_solution() {
    let (n, multiple) = (9, 12_252_240.0);
    for (kind, op) in KINDS.into_iter().flat_map(|kind| OPS.map(|op| (kind, op))) {
        let case =
            Case::<f64>::real(n, kind, (0..n * n).map(|k| (k / n, k % n, multiple / (k / n + k % n + 1) as f64)));
        let exact = Vec::from_iter((0..n).map(|i| Complex64::from((i * i % 7) as f64 + 1.0)));
        let (Run { solver, slot }, b) = (&mut case.factor(Method::Best, false), case.times(op, &exact));
        let errors = [false, true].map(|extended| {
            let mut x = vec![0.0; n];
            solver.solve(slot, Request { steps: 10, extended, ..Request::whole(op) }, Some(&b), &mut x).unwrap();
            distance(&x, |_| Complex64::ONE, &exact)
        });
        assert!(errors[0] > 1e-10 && errors[1] < 1e-14, "{kind:?}: {errors:?}");
    }
}
