//! The matrices [D Aᵀ; A −δ·I] of late steps of interior-point methods, and the residuals that check their solutions.

use super::super::inverse::{Scope, System};
use super::super::position::{LENIENT, MODERATE, Remedy};
use super::super::residual::Residuals;
use super::*;
use crate::runtime::pool;

/// Three variables for each constraint, each in its own and in three others. D runs over ±`decades`.
fn programme(constraints: usize, decades: f64, delta: f64, rng: &mut Rng) -> Case<f64> {
    let (variables, mut entries) = (3 * constraints, Vec::new());
    for j in 0..variables {
        entries.push((j, j, 10f64.powf(decades * (2.0 * rng.f64() - 1.0))));
        let others = [(); 3].map(|()| rng.usize(..constraints));
        entries.extend([j / 3].into_iter().chain(others).map(|i| (j, variables + i, 0.5 + rng.f64())));
    }
    entries.extend((variables..variables + constraints).map(|i| (i, i, -delta)));
    Case::real(variables + constraints, Kind::Hermitian, entries)
}

/// Flows on a square grid near their optimum: D is tiny for as many arcs as there are constraints, and huge for the others.
fn network(side: usize, rng: &mut Rng) -> Case<f64> {
    let ((nodes, mut arcs), mut entries) = (grid([side, side, 1]), Vec::new());
    rng.shuffle(&mut arcs);
    for (j, &(from, to)) in arcs.iter().enumerate() {
        entries.push((j, j, 10f64.powf((6.0 + 2.0 * rng.f64()) * if j + 1 < nodes { -1.0 } else { 1.0 })));
        let ends = [(from, 1.0), (to, -1.0)].into_iter().filter(|end| end.0 + 1 < nodes);
        entries.extend(ends.map(|(node, sign)| (j, arcs.len() + node, sign)));
    }
    let n = arcs.len() + nodes - 1;
    entries.extend((arcs.len()..n).map(|i| (i, i, -1e-8)));
    Case::real(n, Kind::Hermitian, entries)
}

/// Checks the solutions and the inertia, and returns the remedy, which serves the next factorization too.
fn remedy_for(case: &Case<f64>, constraints: usize, rng: &mut Rng) -> Remedy {
    let mut run = case.factor(Method::Best, false);
    let (remedy, b) = (run.slot.position.remedy, Vec::from_iter((0..case.n).map(|_| random::<f64>(rng))));
    assert_eq!(run.statistics().inertia, [case.n - constraints, constraints]);
    let errors = [run.solve(Op::None, &b), run.solve_parts(Op::None, &PARTS, &b)].map(|x| case.error(Op::None, &x, &b));
    assert!(errors[0] < 50.0 && errors[1] < 2e4, "{remedy:?}: {errors:?}");
    run.factor(case).unwrap();
    assert_eq!(run.slot.position.remedy, remedy);
    remedy
}

#[test]
fn a_late_step_keeps_the_first_order_with_or_without_regularization() {
    let mut rng = Rng::with_seed(31);
    for (decades, delta) in [8.0, 9.0].into_iter().flat_map(|decades| [0.0, 1e-8, 1e-10].map(|delta| (decades, delta)))
    {
        assert_eq!(remedy_for(&programme(300, decades, delta, &mut rng), 300, &mut rng), LENIENT, "{decades}, {delta}");
    }
}

#[test]
fn growth_under_the_lenient_threshold_leads_to_the_moderate_one() {
    let mut rng = Rng::with_seed(33);
    let remedies = [(); 3].map(|()| remedy_for(&network(60, &mut rng), 60 * 60 - 1, &mut rng));
    assert!(remedies.contains(&MODERATE), "{remedies:?}");
}

#[test]
fn threads_share_the_residual_of_long_rows() {
    let (mut rng, n) = (Rng::with_seed(32), 200);
    let size = |z: Complex64| z.re.abs() + z.im.abs();
    for kind in KINDS {
        let case = Case::<Complex64>::on(n, kind, &scattered(n, 600, &mut rng).1, 0.0, &mut rng);
        let run = case.factor(Method::Best, false);
        let factors = run.factors();
        // The solver transposes only a general matrix.
        let sides = [false, true].into_iter().filter(|&transposed| !transposed || kind == Kind::General);
        for (transposed, width) in sides.flat_map(|transposed| [1, 2, 8, 32].map(|width| (transposed, width))) {
            let x = Vec::from_iter((0..n * width).map(|_| random::<Complex64>(&mut rng)));
            let mut expected = vec![(Complex64::ONE, 0.0); n * width];
            for (i, j, value) in case.whole() {
                let (i, j) = if transposed { (j, i) } else { (i, j) };
                for ((r, magnitude), &x) in expected[i * width..][..width].iter_mut().zip(&x[j * width..]) {
                    (*r, *magnitude) = (*r - value * x, *magnitude + size(value) * size(x));
                }
            }
            let places = |side: bool| {
                let names = factors.analysis.names()[usize::from(side)];
                names.iter().flat_map(move |&name| name as usize * width..(name as usize + 1) * width)
            };
            let x = Vec::from_iter(places(!transposed).map(|at| x[at]));
            for threads in [1, 3] {
                let (mut r, mut magnitudes) = (vec![Complex64::ONE; n * width], vec![0.0; n * width]);
                let residuals = Residuals::new(System { factors, scope: Scope::All, transposed, width });
                pool::on_real_threads(threads, || residuals.subtract(&x, &mut r, &mut magnitudes));
                for (at, (residual, magnitude)) in places(transposed).map(|at| expected[at]).enumerate() {
                    let errors = [(r[at] - residual).norm(), (magnitudes[at] - magnitude).abs()];
                    let is_small = |&error: &f64| error < 1e-13 * magnitude;
                    assert!(errors.iter().all(is_small), "{kind:?}, {transposed}, {width}, {threads}: {errors:?}");
                }
            }
        }
    }
}
