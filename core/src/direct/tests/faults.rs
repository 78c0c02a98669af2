//! Small systems that defeat a solver which trusts its scaling, its pivots or its delays, each with its exact answer.

use super::*;

/// By rows.
fn dense<T: Scalar, const N: usize>(kind: Kind, rows: [[f64; N]; N]) -> Case<T> {
    Case::real(N, kind, (0..N * N).map(|at| (at / N, at % N, rows[at / N][at % N])).filter(|entry| entry.2 != 0.0))
}

fn tridiagonal<T: Scalar>(n: usize, kind: Kind, [below, on, above]: [f64; 3]) -> Case<T> {
    Case::real(n, kind, (0..n).map(|i| (i, i, on)).chain((1..n).flat_map(|i| [(i, i - 1, below), (i - 1, i, above)])))
}

/// [d·I e; eᵀ 0], where e is all ones.
fn arrow(n: usize, kind: Kind, d: f64) -> Case<f64> {
    Case::real(n + 1, kind, (0..n).flat_map(|i| [(i, i, d), (i, n, 1.0), (n, i, 1.0)]))
}

/// The error in the solution 1, 2, 3, 1, 2, 3, …
fn forward_error<T: Scalar>(case: &Case<T>, run: &mut Run<T>) -> f64 {
    let expected: Vec<_> = (0..case.n).map(|i| Complex64::from((1 + i % 3) as f64)).collect();
    distance(&run.solve(Op::None, &case.times(Op::None, &expected)), |_| Complex64::ONE, &expected)
}

#[test]
fn one_heavy_equation_does_not_drown_the_others() {
    for (w, matching) in [(1e32, true), (1e32, false), (1e-200, true), (1e200, false)] {
        let case = dense::<f64, 3>(Kind::General, [[2.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -w, 2.0 * w]]);
        let mut run = case.factor(Method::Best, matching);
        let x = run.solve(Op::None, &[-2.0, -2.0, 14.0 * w]);
        assert!(distance(&x, |_| Complex64::ONE, &[1.0, 4.0, 9.0].map(Complex64::from)) < 1e-14);
        assert_eq!(run.slot.doubtful_pivots(), 0);
    }
}

#[test]
fn the_scales_of_one_matrix_are_not_kept_for_the_next() {
    for n in [4, 40] {
        let mut run = tridiagonal::<f64>(n, Kind::General, [1e12, 3e-12, 1e-12]).analyse(Method::Best, None, true);
        // At the larger order the first matrix may overflow; what follows it must not care.
        let first = run.factor(&tridiagonal(n, Kind::General, [1e12, 3e-12, 1e-12]));
        assert!(first.is_ok() || n > 4);
        for diagonal in [3.0, 2.0] {
            let case = tridiagonal(n, Kind::General, [-1.0, diagonal, -1.0]);
            run.factor(&case).unwrap();
            assert!(forward_error(&case, &mut run) < 1e-13 && run.slot.doubtful_pivots() == 0);
        }
    }
}

#[test]
fn a_pivot_of_one_rounding_error_is_kept() {
    let (s, gap) = (2f64.powi(17), 2f64.powi(-35));
    let mut run = dense::<f64, 2>(Kind::Hermitian, [[s, -s], [-s, s - gap]]).factor(Method::Best, false);
    assert_eq!(run.solve(Op::None, &[1.0, 1.0]), [1.0 / s - 2.0 / gap, -2.0 / gap]);
    assert_eq!(run.statistics().inertia, [1, 1]);
}

#[test]
fn free_nodes_on_uneven_springs_are_singular() {
    for (kind, [a, b]) in
        [Kind::Hermitian, Kind::General].into_iter().flat_map(|kind| [(kind, [100.0, 0.01]), (kind, [0.01, 100.0])])
    {
        let case = dense::<f64, 3>(kind, [[a, -a, 0.0], [-a, a + b, -b], [0.0, -b, b]]);
        for method in [Method::Best, Method::Given(&[0, 1, 2]), Method::Given(&[2, 1, 0])] {
            assert_eq!(case.factor(method, false).slot.doubtful_pivots(), 1);
        }
    }
}

#[test]
fn a_cyclic_matrix_whose_pivots_grow_is_solved() {
    for (n, matching) in [(10, true), (30, true), (30, false), (2000, true)] {
        let case = Case::<f64>::real(n, Kind::General, (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -9.0)]));
        let natural: Vec<_> = (0..n as u32).collect();
        for method in [Method::Best, Method::Given(&natural)] {
            let mut run = case.factor(method, matching);
            assert!(forward_error(&case, &mut run) < 1e-14 && run.slot.doubtful_pivots() == 0, "order {n}");
        }
    }
}

#[test]
fn a_matrix_of_rank_one_with_noise_is_singular_and_not_refused() {
    let (mut rng, v) = (Rng::with_seed(12), [1.0, 0.75, 0.75]);
    for _ in 0..500 {
        let case = dense::<f64, 3>(Kind::Hermitian, v.map(|a| v.map(|b| a * b + 2e-15 * (rng.f64() - 0.5))));
        let mut run = case.factor(Method::Best, false);
        assert!(run.slot.doubtful_pivots() > 0 && case.error(Op::None, &run.solve(Op::None, &v), &v) < 1e3);
    }
}

/// Each step multiplies the smoothest mode by about 1/2, and the others by less.
fn decays<T: Scalar>(kind: Kind, steps: usize) {
    let case = tridiagonal::<T>(20, kind, [-4e-4, 12e-4, -4e-4]);
    let (mut run, mut u) = (case.factor(Method::Best, false), vec![T::ONE; 20]);
    for _ in 0..steps {
        u = run.solve(Op::None, &u.iter().map(|u| *u * 2e-4.convert()).collect::<Vec<_>>());
    }
    assert!(distance(&u, |_| Complex64::ONE, &[Complex64::ZERO; 20]) < 0.5f64.powi(steps as i32 * 3 / 4));
}

#[test]
fn a_solution_may_decay_through_underflow() {
    for kind in KINDS {
        decays::<f32>(kind, 160);
        decays::<f64>(kind, 1100);
    }
}

#[test]
fn a_dense_constraint_row_stays_sparse() {
    let (n, natural) = (4000, (0..=4000).collect::<Vec<_>>());
    for kind in [Kind::Hermitian, Kind::General] {
        let (before, case) = (arrow(n, kind, 1.0), arrow(n, kind, 1e-3));
        let runs = [
            case.analyse(Method::Best, None, false),
            before.analyse(Method::Best, None, true),
            before.analyse(Method::Given(&natural), None, true),
            before.analyse(Method::Best, Some(Schur { unknowns: &[0, 7], sparse: true, factored: true }), false),
        ];
        for mut run in runs {
            run.factor(&before).unwrap();
            run.factor(&case).unwrap();
            assert!(run.statistics().cost.entries < 8 * n && run.slot.doubtful_pivots() == 0);
            assert!(
                forward_error(&case, &mut run) < 1e-9 && (kind == Kind::General || run.statistics().inertia == [n, 1])
            );
        }
        let case = arrow(50_000, kind, 1e-3);
        assert!(forward_error(&case, &mut case.factor(Method::Best, false)) < 1e-8);
    }
}

#[test]
fn redundant_constraints_stay_sparse_and_are_met() {
    let (mut rng, free, constraints) = (Rng::with_seed(13), 50, 6000);
    let mut entries: Vec<_> = (0..free).map(|i| (i, i, 1.0)).collect();
    for (i, j, value) in (0..3 * constraints).map(|at| (free + at / 3, rng.usize(..free), rng.f64() - 0.5)) {
        entries.extend([(i, j, value), (j, i, value)]);
    }
    for (kind, matching) in [(Kind::Hermitian, false), (Kind::Hermitian, true), (Kind::General, true)] {
        let case = Case::<f64>::real(free + constraints, kind, entries.iter().copied());
        let (mut run, ones) = (case.factor(Method::Best, matching), vec![Complex64::ONE; case.n]);
        assert!(run.slot.doubtful_pivots() > 0 && run.statistics().cost.entries < 150_000);
        // The multipliers are not determined, but the rest is.
        assert!(
            distance(&run.solve(Op::None, &case.times(Op::None, &ones))[..free], |_| Complex64::ONE, &ones) < 1e-10
        );
    }
}

#[test]
fn a_sparse_schur_complement_is_never_dense() {
    let (size, unknowns) = (8000, (8000..16_000).collect::<Vec<_>>());
    let pairs =
        (0..size).flat_map(|i| [(i, i, 2.0), (i, size + i, 1.0), (size + i, i, 1.0), (size + i, size + i, 3.0)]);
    for (kind, factored) in [(Kind::Definite, false), (Kind::Hermitian, true), (Kind::General, true)] {
        let case = Case::<f64>::real(2 * size, kind, pairs.clone());
        let mut run = case.analyse(Method::Best, Some(Schur { unknowns: &unknowns, sparse: true, factored }), false);
        run.factor(&case).unwrap();
        assert!(run.factors().schur == vec![2.5; size] && run.factors().bytes() < 400 * size);
        assert!(!factored || forward_error(&case, &mut run) < 1e-14);
    }
}
