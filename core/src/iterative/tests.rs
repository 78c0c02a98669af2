//! Systems with known solutions, in units that overflow or underflow a square.

use super::*;
use crate::format::Csr;
use crate::kernel::vector;
use fastrand::Rng;

/// R·B·C, where B is a grid with random, dominated couplings. It is symmetric, or else a flow runs through it.
fn grid(seed: u64, side: usize, symmetric: bool, r: &[f64], c: &[f64]) -> Csr<f64, i32> {
    let n = side * side;
    let mut a = Csr { ncols: n, base: 0, row_ptr: vec![0], col_idx: Vec::new(), values: Vec::new() };
    for (i, weight) in r.iter().enumerate() {
        for j in (0..n).filter(|&j| (i / side).abs_diff(j / side) + (i % side).abs_diff(j % side) <= 1) {
            let coupling = 0.5 + 0.5 * Rng::with_seed(seed + (i.min(j) * n + i.max(j)) as u64).f64();
            let value = if i == j { 4.0 } else { -coupling * if symmetric || j < i { 1.0 } else { 0.3 } };
            a.col_idx.push(j as i32);
            a.values.push(weight * value * c[j]);
        }
        a.row_ptr.push(a.values.len() as i32);
    }
    a
}

/// Solves R·B·C·x = R·B·y for a known y of about `size`, checks C·x against y, and returns the iterations.
fn iterations(seed: u64, method: Method, preconditioner: Preconditioner, r: &[f64], c: &[f64], size: f64) -> usize {
    let (n, symmetric) = (r.len(), method == Method::ConjugateGradients);
    let (ones, y) = (vec![1.0; n], |j: usize| 1.0 + (j % 5) as f64);
    let plain = grid(seed, n.isqrt(), symmetric, &ones, &ones);
    let b: Vec<_> = (0..n).map(|i| r[i] * size * plain.view().row(i).map(|(j, a)| a * y(j)).sum::<f64>()).collect();
    let (a, mut x) = (grid(seed, n.isqrt(), symmetric, r, c), vec![0.0; n]);
    let count =
        solve(&a, method, preconditioner, &b, &mut x, &mut |count, residual| residual > 1e-12 && count < 500).unwrap();
    let close = (0..n).all(|j| (x[j] * c[j] / size - y(j)).abs() < 1e-8);
    assert!(close, "seed {seed}, {method:?}, {preconditioner:?}, {:e} {:e} {size:e}", r[0], c[0]);
    count
}

const ILUT: Preconditioner = Preconditioner::Ilut(1e-2, 4);

#[test]
fn common_units_change_no_count() {
    let (n, gmres) = (49, Method::Gmres(10));
    let cg =
        [Preconditioner::None, Preconditioner::Jacobi, Preconditioner::Ilu0].map(|p| (Method::ConjugateGradients, p));
    let others = [Preconditioner::None, Preconditioner::Jacobi, Preconditioner::Ilu0, ILUT].map(|p| (gmres, p));
    for (seed, (method, preconditioner)) in (0..).zip(cg.into_iter().chain(others)) {
        let run = |a: f64, x: f64| iterations(seed, method, preconditioner, &vec![a; n], &vec![1.0; n], x);
        let usual = run(1.0, 1.0);
        let powers =
            [(0, 160), (0, -160), (150, 0), (-150, 0), (150, 150), (-150, -140), (290, -290), (-290, 290), (-17, 0)];
        for (a, x) in powers {
            assert!(run(10f64.powi(a), 10f64.powi(x)).abs_diff(usual) <= 1, "{method:?} {preconditioner:?} {a} {x}");
        }
    }
}

fn units(rng: &mut Rng, n: usize, most: i32) -> Vec<f64> {
    (0..n).map(|_| 2f64.powi(rng.i32(-most..=most))).collect()
}

#[test]
fn each_unknown_in_units_of_its_own() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (n, most) = (rng.usize(5..9).pow(2), [15, 50, 450][seed as usize % 3]);
        let (ones, c) = (vec![1.0; n], units(rng, n, most));
        iterations(seed, Method::ConjugateGradients, Preconditioner::Jacobi, &c, &c, 1.0);
        for preconditioner in [Preconditioner::Jacobi, Preconditioner::Ilu0, ILUT] {
            let run = |c: &[f64]| iterations(seed, Method::Gmres(20), preconditioner, &ones, c, 1.0);
            let (usual, found) = (run(&ones), run(&c));
            assert!(
                found <= usual + if preconditioner == ILUT { usual } else { 0 },
                "seed {seed}: {found}, not {usual}"
            );
        }
    }
}

#[test]
fn each_equation_in_units_of_its_own() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (n, most) = (rng.usize(5..9).pow(2), [20, 50, 450][seed as usize % 3]);
        let (r, c) = (units(rng, n, most), units(rng, n, if seed < 10 { 0 } else { most }));
        for preconditioner in [Preconditioner::Jacobi, Preconditioner::Ilu0, ILUT] {
            iterations(seed, Method::Gmres(20), preconditioner, &r, &c, 1.0);
        }
    }
}

#[test]
fn tiny_entries_do_not_spoil_rows_of_one_size() {
    for seed in 0..10 {
        let (rng, ones) = (&mut Rng::with_seed(seed), [1.0; 49]);
        let mut a = grid(seed, 7, false, &ones, &ones);
        a.values.iter_mut().filter(|value| **value < 0.0).for_each(|value| *value *= 1e-30f64.powi(rng.i32(0..3)));
        let b: Vec<f64> = (0..49).map(|i| a.view().values(i).iter().sum()).collect();
        let (mut x, mut proceed) = ([0.0; 49], |count, residual| residual > 1e-12 && count < 60);
        solve(&a, Method::Gmres(4), Preconditioner::None, &b, &mut x, &mut proceed).unwrap();
        assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-10), "seed {seed}: {x:?}");
    }
}

/// What `proceed` gets is never less than the residual of the system as it is given.
#[test]
fn the_residual_of_weighted_equations_is_reported() {
    let rng = &mut Rng::with_seed(1);
    let (r, ones) = (units(rng, 36, 30), [1.0; 36]);
    let (a, b) = (grid(1, 6, false, &r, &ones), r.iter().map(|r| r * rng.f64()).collect::<Vec<_>>());
    for most in 0..12 {
        let (mut x, mut reported) = ([0.0; 36], 0.0);
        let mut proceed = |count, residual| {
            reported = residual;
            count < most
        };
        solve(&a, Method::Gmres(5), Preconditioner::Jacobi, &b, &mut x, &mut proceed).unwrap();
        let squares = |i: usize| (b[i] - a.view().row(i).map(|(j, a)| a * x[j]).sum::<f64>()).powi(2);
        let residual = ((0..36).map(squares).sum::<f64>() / b.iter().map(|b| b * b).sum::<f64>()).sqrt();
        assert!(residual <= 1.0001 * reported && reported < 30.0 * residual, "{most}: {residual} {reported}");
    }
}

/// R·A = (R·L·R⁻¹)·(R·U), to the bit if R holds powers of two.
#[test]
fn incomplete_factors_follow_the_units_of_the_rows() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let (ones, r, tolerance) = ([1.0; 36], units(rng, 36, 450), 0.2 * rng.f64().powi(3));
        let (a, scaled) = (grid(seed, 6, false, &ones, &ones), grid(seed, 6, false, &r, &ones));
        let ilut = |a: &Csr<f64, i32>| ilut::ilut(a.view(), tolerance, 3, None).unwrap().unwrap();
        let ilu0 = |a: &Csr<f64, i32>| Csr { values: ilu::ilu0(a.view(), 0.0, None).unwrap().unwrap(), ..a.clone() };
        for (usual, found) in [(ilut(&a), ilut(&scaled)), (ilu0(&a), ilu0(&scaled))] {
            for i in 0..36 {
                let expected = usual.view().row(i).map(|(j, value)| (j, value * r[i] / if j < i { r[j] } else { 1.0 }));
                assert!(found.view().row(i).eq(expected), "seed {seed}, row {i}");
            }
        }
    }
}

#[test]
fn inner_products_of_any_size() {
    for (len, x, y) in [(1, 600, 600), (17, -700, -700), (5000, 1000, -1000), (20_000, 1020, 1020), (3000, -1070, 3)] {
        let vector = |power: i32| vec![3.0 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2); len];
        let found = vector::scaled_dot(&vector(x), &vector(y));
        assert_eq!(found.shifted(-x - y).nearest(), 9.0 * len as f64);
    }
    assert_eq!(vector::scaled_dot(&[1e300, 2f64.powi(-900), 0.0], &[0.0, 2f64.powi(900), 1e300]).nearest(), 1.0);
}
