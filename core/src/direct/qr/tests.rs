//! Weighted problems whose solutions are known in advance. The matrices hold small integers and the weights are
//! powers of two, so the problems are exact as given.

use super::analysis::Analysis;
use super::factors::Parts;
use super::solver::Qr;
use crate::error::{ErrorKind, Result};
use crate::format::Csr;
use crate::scalar::Real;
use crate::testing::epsilon;
use fastrand::Rng;

const ROUNDS: u64 = 400;

/// Rows as (column, value), with rising columns.
type Rows = Vec<Vec<(usize, f64)>>;

fn solve<R: Real>(rows: &Rows, n: usize, b: &[f64], least_squares: bool) -> Result<Vec<f64>> {
    let mut a = Csr::<R, i32> { ncols: n, base: 0, row_ptr: vec![0], col_idx: Vec::new(), values: Vec::new() };
    for row in rows {
        a.col_idx.extend(row.iter().map(|entry| entry.0 as i32));
        a.values.extend(row.iter().map(|entry| R::from_f64(entry.1)));
        a.row_ptr.push(a.values.len() as i32);
    }
    let analysis = Analysis::new(a.view())?;
    let mut x: Vec<_> = (0..rows.len()).map(|i| R::from_f64(b.get(i).copied().unwrap_or(0.0))).collect();
    Qr::new(&analysis, a.view())?.apply(&analysis, Parts { q: true, r: true, least_squares }, &mut x)?;
    Ok(x[..if least_squares { n } else { rows.len() }].iter().map(|x| x.as_f64()).collect())
}

fn product(rows: &Rows, x: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| row.iter().map(|&(j, value)| value * x[j]).sum()).collect()
}

fn weighted(rows: &Rows, r: &[f64], c: &[f64]) -> Rows {
    rows.iter().zip(r).map(|(row, r)| row.iter().map(|&(j, value)| (j, r * value * c[j])).collect()).collect()
}

fn integer(rng: &mut Rng) -> f64 {
    f64::from(rng.i32(1..8) * if rng.bool() { 1 } else { -1 })
}

/// Powers of two within ±`most`: of any size, of two sizes, or a few large ones among small ones.
fn weights(rng: &mut Rng, count: usize, most: i32) -> Vec<f64> {
    let (kind, far) = (rng.u8(..3), rng.i32(0..=most));
    let mut power = || match kind {
        0 => rng.i32(-far..=far),
        _ if rng.u8(..if kind == 1 { 2 } else { 8 }) == 0 => far,
        _ => -far,
    };
    (0..count).map(|_| 2f64.powi(power())).collect()
}

/// The differences along the edges of a connected graph. Heavy edges around a cycle are dependent rows.
fn network(rng: &mut Rng, n: usize) -> Rows {
    let ends: Vec<_> = (1..n).chain((0..n).map(|_| rng.usize(1..n))).collect();
    ends.into_iter().map(|j| vec![(rng.usize(j.saturating_sub(6)..j), 1.0), (j, -1.0)]).collect()
}

/// A matrix of full rank: a grounded network, or a dominant diagonal with a band, and perhaps more rows.
fn full_rank(rng: &mut Rng, n: usize) -> Rows {
    let kind = rng.u8(..4);
    let mut random_row = |diagonal: Option<usize>| {
        let centre = diagonal.unwrap_or_else(|| rng.usize(..n));
        let mut row: Vec<_> = (0..rng.usize(1..4)).map(|_| ((centre + rng.usize(..7)) % n, integer(rng))).collect();
        row.splice(..0, diagonal.map(|j| (j, 24.0)));
        row.sort_by_key(|entry| entry.0);
        row.dedup_by_key(|entry| entry.0);
        row
    };
    let mut rows: Rows = (0..n).map(|j| random_row(Some(j))).collect();
    match kind {
        0 => {}
        1 => rows.extend((0..n).map(|_| random_row(None))),
        2 => rows.extend_from_within(..n / 2),
        _ => rows = network(rng, n).into_iter().chain([vec![(0, 1.0)]]).collect(),
    }
    rng.shuffle(&mut rows);
    rows
}

/// Runs `case(random numbers, columns, the widest weight)`, and expects every error that it returns to be within so many `epsilons`.
fn check<R: Real>(epsilons: f64, case: impl Fn(&mut Rng, usize, i32) -> f64) {
    let widest = if size_of::<R>() == 4 { [6, 12, 20, 50] } else { [12, 30, 100, 400] };
    let errors = (0..ROUNDS).map(|seed: u64| {
        let (rng, most) = (&mut Rng::with_seed(seed), widest[seed as usize % widest.len()]);
        let n = rng.usize(2..if seed.is_multiple_of(25) { 150 } else { 25 });
        (seed, n, most, case(rng, n, most) / epsilon::<R>())
    });
    let failures: Vec<_> = errors.filter(|case| case.3.is_nan() || case.3 > epsilons).collect();
    assert!(failures.is_empty(), "(seed, columns, weights, error in epsilons): {failures:.1?}");
}

fn distance(found: impl Iterator<Item = f64>, exact: &[f64]) -> f64 {
    let size = exact.iter().fold(1.0, |size, x| x.abs().max(size));
    found.zip(exact).map(|(found, exact)| (found - exact).abs() / size).max_by(f64::total_cmp).unwrap()
}

fn consistent<R: Real, const ROUNDED: bool>(rng: &mut Rng, n: usize, most: i32) -> f64 {
    let (rows, x): (_, Vec<_>) = (full_rank(rng, n), (0..n).map(|_| integer(rng)).collect());
    let (mut r, mut c) = (weights(rng, rows.len(), most), weights(rng, n, most));
    if ROUNDED {
        r.iter_mut().chain(&mut c).for_each(|weight| *weight *= 1.0 + rng.f64());
    }
    let b: Vec<_> = product(&rows, &x).iter().zip(&r).map(|(b, r)| b * r).collect();
    match solve::<R>(&weighted(&rows, &r, &c), n, &b, true) {
        Ok(_) if ROUNDED && rows.len() > n => 0.0,
        Ok(found) => distance(found.iter().zip(&c).map(|(x, c)| x * c), &x),
        Err(_) => f64::INFINITY,
    }
}

#[test]
fn consistent_systems_in_any_units() {
    check::<f32>(5e3, consistent::<f32, false>);
    check::<f64>(1e5, consistent::<f64, false>);
}

/// Here rounding makes dependent heavy rows independent, which moves the exact solution of a tall system.
/// So that one is only expected to have full rank.
#[test]
fn consistent_systems_with_rounded_entries() {
    check::<f32>(5e3, consistent::<f32, true>);
    check::<f64>(1e5, consistent::<f64, true>);
}

/// A row is measured twice, with weights w and 2w and errors 4e and −e, which cancel only under those weights.
fn inconsistent<R: Real>(rng: &mut Rng, n: usize, most: i32) -> f64 {
    let (mut rows, x): (_, Vec<_>) = (full_rank(rng, n), (0..n).map(|_| integer(rng)).collect());
    let (mut r, c, mut b) = (weights(rng, rows.len(), most), weights(rng, n, most), product(&rows, &x));
    for i in 0..rows.len() / 2 {
        let error = integer(rng);
        rows.push(rows[i].clone());
        r.push(2.0 * r[i]);
        b.push(b[i] - error);
        b[i] += 4.0 * error;
    }
    b.iter_mut().zip(&r).for_each(|(b, r)| *b *= r);
    let found = solve::<R>(&weighted(&rows, &r, &c), n, &b, true);
    found.map_or(f64::INFINITY, |found| distance(found.iter().zip(&c).map(|(x, c)| x * c), &x))
}

#[test]
fn least_squares_keeps_the_weights_of_its_rows() {
    check::<f32>(5e3, inconsistent::<f32>);
    // Weights up to 2¹² apart are left to double precision, and cost their square.
    check::<f64>(1e8, inconsistent::<f64>);
}

/// Entries far below the others of their row change the solution by as little, but mislead any estimate of units.
fn with_tiny_entries<R: Real>(rng: &mut Rng, n: usize, most: i32) -> f64 {
    let (mut rows, x): (_, Vec<_>) = (full_rank(rng, n), (0..n).map(|_| integer(rng)).collect());
    // Independent rows with equal weights keep the problem well conditioned, whatever the heavy rows are.
    let heavy = rng.usize(1..=n);
    rows.splice(..0, (0..heavy).map(|j| vec![(j, integer(rng))]));
    let mut r = weights(rng, heavy, most);
    r.resize(rows.len(), 2f64.powi(-most));
    let b: Vec<_> = product(&rows, &x).iter().zip(&r).map(|(b, r)| b * r).collect();
    for row in &mut rows {
        let j = rng.usize(..n);
        if let Err(at) = row.binary_search_by_key(&j, |entry| entry.0) {
            row.insert(at, (j, integer(rng) * epsilon::<R>() * 2f64.powi(-rng.i32(8..8 + most))));
        }
    }
    let found = solve::<R>(&weighted(&rows, &r, &vec![1.0; n]), n, &b, true);
    found.map_or(f64::INFINITY, |found| distance(found.into_iter(), &x))
}

#[test]
fn heavy_rows_may_hold_tiny_entries() {
    check::<f32>(5e3, with_tiny_entries::<f32>);
    check::<f64>(1e5, with_tiny_entries::<f64>);
}

/// Aᵀ·x = b, where x is in the range of A and so has the least norm. A square A may have any weights on its rows.
fn least_norm<R: Real>(rng: &mut Rng, n: usize, most: i32) -> f64 {
    let (rows, z): (_, Vec<_>) = (full_rank(rng, n), (0..n).map(|_| integer(rng)).collect());
    let (r, c) = (weights(rng, rows.len(), if rows.len() == n { most } else { 0 }), weights(rng, n, most));
    let (x, mut b) = (product(&rows, &z), vec![0.0; n]);
    rows.iter().zip(&x).for_each(|(row, x)| row.iter().for_each(|&(j, value)| b[j] += value * x * c[j]));
    let found = solve::<R>(&weighted(&rows, &r, &c), n, &b, false);
    found.map_or(f64::INFINITY, |found| distance(found.iter().zip(&r).map(|(x, r)| x * r), &x))
}

#[test]
fn least_norm_in_any_units() {
    check::<f32>(5e3, least_norm::<f32>);
    check::<f64>(1e5, least_norm::<f64>);
}

/// A floating network, or a column that combines three others. Half the time the weights round the entries.
fn deficient<R: Real>(rng: &mut Rng, n: usize, most: i32) -> f64 {
    let mut rows = if rng.bool() { network(rng, n + 1) } else { full_rank(rng, n) };
    if rows.iter().flatten().all(|entry| entry.0 < n) {
        let mut z = vec![0.0; n];
        (0..3).for_each(|_| z[rng.usize(..n)] = integer(rng));
        let column = product(&rows, &z);
        rows.iter_mut().zip(column).for_each(|(row, value)| row.push((n, value)));
        rows.push(Vec::new());
    }
    let (mut r, mut c) = (weights(rng, rows.len(), most), weights(rng, n + 1, most));
    if rng.bool() {
        r.iter_mut().chain(&mut c).for_each(|weight| *weight *= 1.0 + rng.f64());
    }
    let outcome = solve::<R>(&weighted(&rows, &r, &c), n + 1, &[], true);
    if outcome.is_err_and(|error| error.kind() == ErrorKind::Numerical) { 0.0 } else { f64::INFINITY }
}

#[test]
fn dependent_columns_in_any_units() {
    check::<f32>(0.0, deficient::<f32>);
    check::<f64>(0.0, deficient::<f64>);
}

/// The least-squares solution of [w w; 1 0; 0 1]·x = (0, 1, 3) is (1, 3) − 4w²/(2w² + 1).
#[test]
fn one_heavy_row() {
    for (w, place) in [1.0, 1e3, 1e6, 1e12, 1e20, 1e38, 1e150, 1e300].into_iter().flat_map(|w| [(w, 0), (w, 1), (w, 2)])
    {
        let (mut rows, mut b) = (vec![vec![(0, 1.0)], vec![(1, 1.0)]], vec![1.0, 3.0]);
        rows.insert(place, vec![(0, w), (1, w)]);
        b.insert(place, 0.0);
        let exact = [1.0, 3.0].map(|x| x - 4.0 / (2.0 + (1.0 / w) / w));
        assert!(distance(solve::<f64>(&rows, 2, &b, true).unwrap().into_iter(), &exact) < 1e-14, "{w}");
        assert!(w > 1e38 || distance(solve::<f32>(&rows, 2, &b, true).unwrap().into_iter(), &exact) < 1e-6, "{w}");
    }
}

/// Q keeps lengths, and R⁻¹ completes the solution, also where a whole solve takes the weights out.
#[test]
fn the_halves_are_those_of_the_weighted_matrix() {
    let values = vec![1e20, 1e20, 1.0, 2.0];
    let a = Csr::<f64, i32> { ncols: 2, base: 0, row_ptr: vec![0, 2, 4], col_idx: vec![0, 1, 0, 1], values };
    let analysis = Analysis::new(a.view()).unwrap();
    let (qr, mut x) = (Qr::new(&analysis, a.view()).unwrap(), [3e20, 5.0]);
    qr.apply(&analysis, Parts { q: true, r: false, least_squares: true }, &mut x).unwrap();
    assert!((x[0].hypot(x[1]) / 3e20 - 1.0).abs() < 1e-15);
    qr.apply(&analysis, Parts { q: false, r: true, least_squares: true }, &mut x).unwrap();
    assert!(distance(x.into_iter(), &[1.0, 2.0]) < 1e-14);
}

#[test]
fn the_ends_of_the_range() {
    for size in [4e-323, 1e-305, 1e300, 5e307] {
        let rows = vec![vec![(0, 3.0 * size), (1, size)], vec![(0, 3.0 * size), (1, -size)], vec![(1, 2.0 * size)]];
        let found = solve::<f64>(&rows, 2, &product(&rows, &[0.5, 1.0]), true).unwrap();
        assert!(distance(found.into_iter(), &[0.5, 1.0]) < 1e-14, "{size}");
    }
}
