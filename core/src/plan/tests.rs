//! Each plan, forced whether it pays or not, against sums over the entries.

use super::choice::measure;
use super::*;
use crate::format::Coo;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::view::MatrixRef;
use crate::format::{Descriptor, Diagonal, Op, Triangle};
use crate::kernel::form::Form;
use crate::kernel::simd::Variant;
use crate::runtime::pool::on_real_threads;
use crate::runtime::threads;
use crate::scalar::Scalar;
use crate::testing::{epsilon, guarded, random};
use crate::{Complex32, Complex64};
use fastrand::Rng;
use std::collections::BTreeSet;

/// Some diagonals, constant or not and with holes, some scattered entries with duplicates, and a few long rows.
fn matrix<T: Scalar>(nrows: usize, ncols: usize, rng: &mut Rng) -> Coo<T, i32> {
    let mut a = Coo::empty(nrows, ncols);
    let mut put = |i: usize, j: usize, value: T| {
        a.reserve(a.values.len() * usize::from(a.values.len() == a.values.capacity()) + 1).unwrap();
        a.push(i as i32, j as i32, value.scaled(crate::Real::from_f64(0.05)));
    };
    let (constant, holes, wide) = (rng.bool(), [0.0, 0.2][rng.usize(..2)], nrows.isqrt() as isize);
    for distance in [-wide, -2, -1, 1, wide] {
        let (value, rows) = (random(rng), if rng.bool() { nrows } else { 0 });
        for (i, j) in (0..rows).map(|i| (i, i.wrapping_add_signed(distance))).filter(|place| place.1 < ncols) {
            if rng.f64() >= holes {
                put(i, j, if constant { value } else { random(rng) });
            }
        }
    }
    (0..nrows * rng.usize(..3)).for_each(|_| put(rng.usize(..nrows), rng.usize(..ncols), random(rng)));
    (0..rng.usize(..3) * 40).for_each(|k| put(k / 40 * 7 % nrows, rng.usize(..ncols), random(rng)));
    (0..nrows.min(ncols)).for_each(|i| put(i, i, Complex64::new(60.0, 20.0).convert()));
    a
}

/// With `rounds` for each of which it picks one of `counts` threads.
fn check<T: Scalar>(seed: u64, sizes: [usize; 5], (rounds, counts): (usize, &[usize])) {
    let (mut rng, variants) = (Rng::with_seed(seed), Variant::all());
    for round in 0..rounds {
        variants[round % variants.len()].force();
        threads::set_local(counts[rng.usize(..counts.len())]);
        let (n, solving) = (sizes[if round < 8 { 4 } else { rng.usize(..4) }], round % 2 == 1);
        let (triangle, diagonal) =
            ([Triangle::Lower, Triangle::Upper][rng.usize(..2)], [Diagonal::Stored, Diagonal::Unit][rng.usize(..2)]);
        let descriptors = [
            Descriptor::Triangular(triangle, diagonal),
            Descriptor::General,
            Descriptor::Symmetric(triangle, diagonal),
            Descriptor::Hermitian(triangle, diagonal),
            Descriptor::Skew(triangle),
        ];
        let (descriptor, op) = (
            descriptors[if solving { 0 } else { rng.usize(..5) }],
            [Op::None, Op::Transpose, Op::ConjugateTranspose][rng.usize(..3)],
        );
        let stored = matrix::<T>(n, if descriptor == Descriptor::General { n + rng.usize(..20) } else { n }, &mut rng);
        let (a, reading) = (MatrixRef::Coo(stored.view()), Reading { op, descriptor, block_size: 1 });
        let (rows, (outputs, inputs)) = (reading.explicit(a, false, 0).unwrap(), op.shape(n, stored.ncols));
        let form = Form::new(op, descriptor);
        let plan = match round % 8 {
            0 => Plan::Rows(rows),
            _ if form.terms().count() == 2 && rng.u8(..4) > 0 => {
                let rows = Reading::general(Op::None).rows(a, false, None).unwrap();
                Plan::Triangle(SellTriangle::new(rows.view(), form).unwrap())
            }
            _ if !solving => Plan::Sell(SellProduct::new(rows.view()).unwrap()),
            _ => {
                let backward = (triangle == Triangle::Upper) == (op == Op::None);
                let mut plan =
                    Levels::new(rows.view(), backward, diagonal == Diagonal::Unit, usize::MAX).unwrap().unwrap();
                plan.speedup = 2.0;
                Plan::Levels(plan)
            }
        };
        let (alpha, beta): (T, T) = (random(&mut rng), if rng.bool() { T::ZERO } else { random(&mut rng) });
        let mut x: Vec<T> = (0..inputs).map(|_| random(&mut rng)).collect();
        if round % 8 == 2 {
            x[rng.usize(..inputs)] = Complex64::new(f64::INFINITY, 0.0).convert();
        }
        let before: Vec<T> = (0..outputs)
            .map(|_| if beta == T::ZERO { Complex64::new(f64::NAN, 0.0).convert() } else { random(&mut rng) })
            .collect();
        // The kernels without a plan are themselves checked against dense arithmetic.
        let [planned, expected] = [Some(&plan), None].map(|plan| {
            let (operator, mut y) = (Operator { a, reading, plan }, before.clone());
            let (x, mut view) = (DenseRef::vector(&x), DenseMut::vector(&mut y));
            unsafe {
                if solving { operator.solve(alpha, x, &mut view) } else { operator.multiply(alpha, x, beta, &mut view) }
            }
            .unwrap();
            y
        });
        for (found, expected) in planned.into_iter().zip(expected) {
            let close = (found - expected).convert::<Complex64>().norm() < 100.0 * epsilon::<T>();
            assert!(if expected.finite() { close } else { !found.finite() }, "round {round}: {found} for {expected}");
        }
    }
}

#[test]
fn every_plan_gives_what_no_plan_gives() {
    let all = |sizes| {
        check::<f32>(1, sizes, (160, &[1, 2, 8, 64]));
        check::<f64>(2, sizes, (160, &[1, 2, 8, 64]));
        check::<Complex32>(3, sizes, (160, &[1, 2, 8, 64]));
        check::<Complex64>(4, sizes, (160, &[1, 2, 8, 64]));
    };
    all([1, 9, 300, 5000, 70_000]);
    guarded(|| all([1, 9, 33, 70, 300]));
}

#[test]
fn every_plan_runs_on_real_threads() {
    on_real_threads(8, || check::<f64>(5, [300, 5000, 5000, 20_000, 40_000], (24, &[8])));
    on_real_threads(64, || check::<f32>(6, [300, 5000, 5000, 20_000, 40_000], (8, &[64])));
}

/// Padding that read an unsolved entry would let an infinity there send the slice down another path, with other bits.
#[test]
fn a_planned_solve_does_not_depend_on_what_y_held() {
    for seed in 0..20 {
        let (mut rng, n, backward) = (Rng::with_seed(seed), 3000, seed % 2 == 0);
        let (a, x): (_, Vec<f64>) =
            (matrix::<f64>(n, n, &mut rng).into_csr(0).unwrap(), (0..n).map(|_| rng.f64()).collect());
        let plan = Levels::new(a.view(), backward, false, usize::MAX).unwrap().unwrap();
        let mut solved = vec![false; n];
        for sell in plan.sections.iter().map(|section| &section.sell) {
            for slice in &sell.slices {
                assert!(sell.entries(slice).all(|(_, j, _)| solved[j]), "seed {seed}");
                sell.rows(slice).for_each(|i| solved[i] = true);
            }
        }
        let [clean, others @ ..] = [0.0, f64::NAN, f64::INFINITY, -1e308].map(|before| {
            let mut y = vec![before; n];
            unsafe { plan.solve(1.0, x.as_ptr(), y.as_mut_ptr()) };
            y.into_iter().map(f64::to_bits).collect::<Vec<_>>()
        });
        assert!(others.iter().all(|other| *other == clean), "seed {seed}");
    }
}

#[test]
fn threads_share_wide_levels() {
    let (mut rng, n) = (Rng::with_seed(8), 60_000);
    let mut a = Coo::<f64, i32>::empty(n, n);
    a.reserve(4 * n).unwrap();
    (0..n as i32).for_each(|i| {
        (0..4).for_each(|k| a.push(i, if k == 0 { i } else { rng.i32(0..n as i32) }, if k == 0 { 4.0 } else { 1.0 }))
    });
    let (a, x): (_, Vec<_>) = (a.into_csr(0).unwrap(), (0..n).map(|_| rng.f64()).collect());
    for (count, backward) in [(8, false), (64, true)] {
        threads::set_local(count);
        let (plan, mut y) = (Levels::new(a.view(), backward, false, usize::MAX).unwrap().unwrap(), vec![f64::NAN; n]);
        assert!(plan.speedup > 4.0, "{}", plan.speedup);
        on_real_threads(count, || unsafe { plan.solve(1.0, x.as_ptr(), y.as_mut_ptr()) });
        for (i, x) in x.iter().enumerate() {
            let row = a.view().row(i).filter(|&(j, _)| j == i || (j > i) == backward);
            assert!((row.map(|(j, value)| value * y[j]).sum::<f64>() - x).abs() < 1e-14);
        }
    }
}

fn check_columns(rng: &mut Rng, (m, n, k): (usize, usize, usize)) {
    let a = matrix::<f64>(m, n, rng).into_csr(0).unwrap();
    let (x, before): (Vec<_>, Vec<_>) =
        ((0..n * k).map(|_| rng.f64()).collect(), (0..m * k).map(|_| rng.f64()).collect());
    for plan in [Plan::ThroughRows(None), Plan::Sell(SellProduct::new(a.view()).unwrap())] {
        let (operator, mut y) = (
            Operator { a: MatrixRef::Csr(a.view()), reading: Reading::general(Op::None), plan: Some(&plan) },
            before.clone(),
        );
        unsafe {
            let x = DenseRef::from_raw(x.as_ptr(), n, k, Layout::ColumnMajor, n);
            operator
                .multiply(2.0, x, 3.0, &mut DenseMut::from_raw(y.as_mut_ptr(), m, k, Layout::ColumnMajor, m))
                .unwrap();
        }
        for (at, found) in y.into_iter().enumerate() {
            let sum: f64 = a.view().row(at % m).map(|(j, value)| value * x[at / m * n + j]).sum();
            assert!((found - 2.0 * sum - 3.0 * before[at]).abs() < 1e-12);
        }
    }
}

#[test]
fn several_columns_go_through_slices_or_rows() {
    let rng = &mut Rng::with_seed(6);
    for count in [1, 2, 3, 16] {
        threads::set_local(count);
        // The operands of the small matrices fit a window.
        for shape in [(5000, 4000, 19), (600, 200, 16), (600, 200, 9), (700, 90, 37)] {
            check_columns(rng, shape);
        }
    }
}

#[test]
fn a_plan_needs_calls_and_memory() {
    let a = matrix::<f64>(3000, 3000, &mut Rng::with_seed(5)).into_csr(0).unwrap();
    let (a, hint) =
        (MatrixRef::Csr(a.view()), Hint::for_dense(Work::Product, Reading::general(Op::Transpose), 1, 1000));
    assert!(Plan::choose(a, hint, Memory::None).unwrap().is_none());
    assert!(Plan::choose(a, Hint { vectors: 2, ..hint }, Memory::Aggressive).unwrap().is_none());
    match Plan::choose(a, hint, Memory::OneCopy).unwrap().unwrap() {
        Plan::Sell(plan) => assert!(plan.chunks.bytes() <= measure(a).1),
        plan => assert!(matches!(plan, Plan::Rows(_))),
    }
}

/// Sorted rows with `size` unknowns a node and a dominant diagonal. A share of the other entries is left out.
fn nodal<T: Scalar>(nodes: usize, size: usize, holes: f64, rng: &mut Rng) -> Csr<T, i32> {
    let (base, n) = (rng.usize(..2), nodes * size);
    let mut a = Csr { ncols: n, base, row_ptr: vec![base as i32], col_idx: Vec::new(), values: Vec::new() };
    for node in 0..nodes {
        let others = (0..rng.usize(6..14)).map(|_| rng.usize(node.saturating_sub(40)..nodes.min(node + 40)));
        let neighbours: BTreeSet<_> = others.chain([node]).collect();
        for i in node * size..(node + 1) * size {
            for j in neighbours.iter().flat_map(|other| other * size..(other + 1) * size) {
                if i == j || rng.f64() >= holes {
                    a.col_idx.push((j + base) as i32);
                    a.values.push(if i == j { Complex64::new(200.0, 0.0).convert() } else { random(rng) });
                }
            }
            a.row_ptr.push((a.values.len() + base) as i32);
        }
    }
    a
}

/// One planned product or solve on blocks, against sums over the entries that the reading stands for.
fn check_blocks<T: Scalar>(round: usize, rng: &mut Rng) {
    let (size, nodes, holes) = (3 + round % 4, [41, 43, 1201][rng.usize(..3)], [0.0, 0.03][rng.usize(..2)]);
    let (mut a, n) = (nodal::<T>(nodes, size, holes, rng), nodes * size);
    let (triangle, diagonal) =
        ([Triangle::Lower, Triangle::Upper][rng.usize(..2)], [Diagonal::Stored, Diagonal::Unit][rng.usize(..2)]);
    let descriptor = [
        Descriptor::Triangular(triangle, Diagonal::Stored),
        Descriptor::Triangular(triangle, diagonal),
        Descriptor::General,
        Descriptor::Symmetric(triangle, diagonal),
        Descriptor::Skew(triangle),
    ][round % 5];
    let (solving, is_spoilt, in_place) = (round % 5 < 2, rng.bool(), rng.bool());
    let op = if solving || rng.bool() { Op::None } else { Op::Transpose };
    if descriptor == Descriptor::Triangular(triangle, Diagonal::Unit) {
        a.values.iter_mut().for_each(|value| *value = value.scaled(crate::Real::from_f64(0.01)));
    } else if descriptor == Descriptor::General && rng.bool() {
        // A duplicate makes up the count of a hole, and the row is not sorted.
        a.col_idx[2] = a.col_idx[0];
    }
    let plan = Blocks::new(a.view(), op, descriptor, 3).unwrap().unwrap();
    assert_eq!(plan.size(), size, "round {round}");
    let (plan, reading) = (Plan::Blocks(plan), Reading { op, descriptor, block_size: 1 });
    let operator = Operator { a: MatrixRef::Csr(a.view()), reading, plan: Some(&plan) };
    let mut x: Vec<T> = (0..n).map(|_| random(rng)).collect();
    for _ in 0..if is_spoilt { 5 } else { 0 } {
        x[rng.usize(..n)] = Complex64::new(f64::INFINITY, 0.0).convert();
    }
    let (alpha, mut y) = (random::<T>(rng), x.clone());
    let mut entries = Vec::new();
    reading.for_each_entry(operator.a, |i, j, value| entries.push((i, j, value)));
    let mut expected = vec![T::ZERO; n];
    if solving {
        let input = if in_place { y.as_ptr() } else { x.as_ptr() };
        let (mut view, layout) = (DenseMut::vector(&mut y), Layout::ColumnMajor);
        unsafe { operator.solve(alpha, DenseRef::from_raw(input, n, 1, layout, n), &mut view) }.unwrap();
        entries.sort_by_key(|&(i, j, _)| (if triangle == Triangle::Lower { i } else { n - i }, i == j));
        for (i, j, value) in entries {
            expected[i] = if i == j { (expected[i] + alpha * x[i]) / value } else { expected[i] - value * expected[j] };
        }
    } else {
        unsafe { operator.multiply(alpha, DenseRef::vector(&x), T::ZERO, &mut DenseMut::vector(&mut y)) }.unwrap();
        entries.into_iter().for_each(|(i, j, value)| expected[i] += alpha * value * x[j]);
    }
    let scale = if solving { 20.0 } else { 2000.0 };
    for (found, expected) in y.into_iter().zip(expected) {
        let close = (found - expected).convert::<Complex64>().norm() < scale * epsilon::<T>();
        assert!(if expected.finite() { close } else { !found.finite() }, "round {round}: {found} for {expected}");
    }
}

#[test]
fn blocks_give_the_sums_of_the_entries() {
    let (mut rng, variants) = (Rng::with_seed(9), Variant::all());
    for round in 0..120 {
        variants[rng.usize(..variants.len())].force();
        threads::set_local([1, 2, 64][rng.usize(..3)]);
        check_blocks::<f64>(round, &mut rng);
        guarded(|| check_blocks::<f32>(round, &mut rng));
    }
    threads::set_local(8);
    on_real_threads(8, || (0..20).for_each(|round| check_blocks::<f64>(round, &mut rng)));
}

#[test]
fn blocks_are_chosen_only_where_they_are_nearly_full() {
    let mut rng = Rng::with_seed(10);
    threads::set_local(1);
    let descriptors = [
        (Work::Product, Descriptor::General),
        (Work::Product, Descriptor::Symmetric(Triangle::Upper, Diagonal::Stored)),
        (Work::Solve, Descriptor::Triangular(Triangle::Lower, Diagonal::Stored)),
    ];
    for (size, holes, is_chosen) in [(3, 0.0, true), (6, 0.1, true), (3, 0.4, false), (1, 0.0, false)] {
        let a = nodal::<f64>(600, size, holes, &mut rng);
        for ((work, descriptor), op) in
            descriptors.into_iter().flat_map(|pair| [(pair, Op::None), (pair, Op::Transpose)])
        {
            let hint = Hint::for_dense(work, Reading { op, descriptor, block_size: 1 }, 1, 1000);
            let plan = Plan::choose(MatrixRef::Csr(a.view()), hint, Memory::OneCopy).unwrap();
            assert_eq!(matches!(plan, Some(Plan::Blocks(_))), is_chosen, "{size}, {holes}: {hint:?}");
        }
    }
}

#[test]
fn a_planned_solve_has_the_same_bits_from_one_section_and_two() {
    let (mut rng, n) = (Rng::with_seed(11), 70_000);
    let (a, x): (_, Vec<f64>) =
        (matrix::<f64>(n, n, &mut rng).into_csr(0).unwrap(), (0..n).map(|_| rng.f64()).collect());
    for backward in [false, true] {
        let [one, two] = [1, 2].map(|count| {
            threads::set_local(count);
            let (plan, mut y) =
                (Levels::new(a.view(), backward, false, usize::MAX).unwrap().unwrap(), vec![f64::NAN; n]);
            assert_eq!(plan.sections.len(), count);
            unsafe { plan.solve(1.0, x.as_ptr(), y.as_mut_ptr()) };
            y
        });
        assert!(one == two);
    }
}

#[test]
fn few_columns_get_the_plans_for_vectors_and_many_get_explicit_rows() {
    let (mut rng, mut kinds) = (Rng::with_seed(12), BTreeSet::new());
    let symmetric =
        Reading { descriptor: Descriptor::Symmetric(Triangle::Upper, Diagonal::Stored), ..Reading::general(Op::None) };
    for (round, (size, holes)) in [(3, 0.0), (6, 0.5), (1, 0.0)].into_iter().cycle().take(9).enumerate() {
        threads::set_local([1, 2, 5][round / 3]);
        let stored = nodal::<f64>(300, size, holes, &mut rng);
        let (a, n) = (MatrixRef::Csr(stored.view()), stored.ncols);
        for (reading, k) in
            [Reading::general(Op::Transpose), symmetric].into_iter().flat_map(|reading| [2, 3, 5].map(|k| (reading, k)))
        {
            let plan =
                Plan::choose(a, Hint::for_dense(Work::ColumnProduct, reading, k, 1000), Memory::Aggressive).unwrap();
            kinds.insert(match plan {
                Some(Plan::Triangle(_)) => ("triangle", k),
                Some(Plan::Blocks(_)) => ("blocks", k),
                Some(Plan::ThroughRows(Some(_))) => ("rows", k),
                _ => ("other", 0),
            });
            let [x, mut y] = [(); 2].map(|()| (0..n * k).map(|_| rng.f64()).collect::<Vec<_>>());
            let mut expected: Vec<_> = y.iter().map(|y| 3.0 * y).collect();
            reading.for_each_entry(a, |i, j, value| {
                (0..k).for_each(|c| expected[c * n + i] += 2.0 * value * x[c * n + j])
            });
            let (x, mut view) =
                (DenseRef::packed(&x, n, k, Layout::ColumnMajor), DenseMut::packed(&mut y, n, k, Layout::ColumnMajor));
            unsafe { Operator { a, reading, plan: plan.as_ref() }.multiply(2.0, x, 3.0, &mut view) }.unwrap();
            assert!(y.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12), "round {round}");
        }
    }
    kinds.remove(&("other", 0));
    assert_eq!(Vec::from_iter(kinds), [("blocks", 2), ("blocks", 3), ("rows", 5), ("triangle", 2), ("triangle", 3)]);
}

/// A lower triangle with 2 on its diagonal, in which each row takes off the mean of the unknowns that it `needs`.
fn averaging(n: usize, needs: impl Fn(usize) -> Vec<usize>) -> Csr<f64, i32> {
    let mut a = Csr { ncols: n, base: 0, row_ptr: vec![0], col_idx: Vec::new(), values: Vec::new() };
    for (i, row) in (0..n).map(|i| (i, needs(i))) {
        a.col_idx.extend(row.iter().chain([&i]).map(|&j| j as i32));
        a.values.extend(row.iter().map(|_| -1.0 / row.len() as f64).chain([2.0]));
        a.row_ptr.push(a.values.len() as i32);
    }
    a
}

fn check_solution(a: &Csr<f64, i32>, plan: &Levels<f64>) {
    let (known, mut y) = (|j: usize| 1.0 + (j % 7) as f64, vec![f64::NAN; a.ncols]);
    let b = Vec::from_iter((0..a.ncols).map(|i| a.view().row(i).map(|(j, value)| value * known(j)).sum::<f64>()));
    unsafe { plan.solve(1.0, b.as_ptr(), y.as_mut_ptr()) };
    assert!(y.iter().enumerate().all(|(j, y)| (y - known(j)).abs() < 1e-12));
}

#[test]
fn the_rows_of_a_narrow_level_share_out_the_lanes() {
    for width in 2..=4 {
        let a = averaging(480, |i| Vec::from_iter((i / width * width).saturating_sub(12)..i / width * width));
        let plan = Levels::new(a.view(), false, false, usize::MAX).unwrap().unwrap();
        let slices = Vec::from_iter(plan.sections.iter().flat_map(|section| &section.sell.slices));
        assert!(slices.iter().filter(|slice| slice.shape == sell::Shape::Dealt).count() >= 400 / width);
        check_solution(&a, &plan);
    }
}

/// On a grid 20 wide, each window ends in short levels.
#[test]
fn levels_over_their_budget_get_wider_windows() {
    let a = averaging(8000, |i| {
        [(i >= 20, 20), (i % 20 > 0, 1)].iter().filter(|side| side.0).map(|side| i - side.1).collect()
    });
    let within = |budget| Levels::new(a.view(), false, false, budget).unwrap().unwrap();
    let usual = within(usize::MAX).bytes();
    let lean = within(usual - 1);
    assert!(lean.bytes() < usual);
    check_solution(&a, &lean);
}
