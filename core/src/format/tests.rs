//! The conversions that threads share, against sorting and against dense arrays.

use super::compress::columns_rise;
use super::compress::{sort_rows, to_csr};
use super::convert::{Diagonals, diagonals, fill_skyline, skyline_pointers};
use super::dense::{DenseRef, Layout};
use super::nonzeros::Nonzeros;
use super::view::{CooRef, MatrixRef};
use super::{Csr, Triangle};
use crate::runtime::pool::on_real_threads;
use fastrand::Rng;

type Entry = (usize, usize, f64);

/// Entries in any order, with duplicates, at most `reach` from the diagonal. Some rows have many, and some none.
fn entries(n: usize, count: usize, reach: usize, rng: &mut Rng) -> Vec<Entry> {
    let mut entry = |at: usize| {
        let i = (rng.f64().powi(3) * n as f64) as usize / 2 * 2;
        (i, rng.usize(i.saturating_sub(reach)..n.min(i + reach + 1)), at as f64 + 1.0)
    };
    (0..count).map(&mut entry).collect()
}

fn rows_of(n: usize, entries: &[Entry], base: usize) -> Csr<f64, i32> {
    let (row_idx, col_idx): (Vec<_>, Vec<_>) =
        entries.iter().map(|entry| (entry.0 as i32 + 1, entry.1 as i32 + 1)).unzip();
    let values = &Vec::from_iter(entries.iter().map(|entry| entry.2));
    to_csr(MatrixRef::Coo(CooRef { nrows: n, ncols: n, base: 1, row_idx: &row_idx, col_idx: &col_idx, values }), base)
        .unwrap()
}

fn listed(a: &Csr<f64, i32>) -> Vec<Entry> {
    (0..a.view().nrows()).flat_map(|i| a.view().row(i).map(move |(j, value)| (i, j, value))).collect()
}

#[test]
fn counting_sorts_are_stable_on_any_number_of_threads() {
    let mut rng = Rng::with_seed(1);
    for (n, count, threads) in [(0, 0, 2), (50, 0, 2), (7, 100_000, 2), (3000, 600_000, 7), (60_000, 200_000, 16)] {
        let mut all = entries(n, count, n, &mut rng);
        on_real_threads(threads, || {
            let mut rows = rows_of(n, &all, threads % 2);
            all.sort_by_key(|entry| entry.0);
            assert!(listed(&rows) == all);
            let mut turned = Vec::from_iter(all.iter().map(|&(i, j, value)| (j, i, value)));
            turned.sort_by_key(|entry| entry.0);
            assert!(listed(&to_csr(MatrixRef::Csc(rows.view()), 1).unwrap()) == turned);
            all.sort_by_key(|entry| (entry.0, entry.1));
            for _ in 0..2 {
                sort_rows(&rows.row_ptr, &mut rows.col_idx, &mut rows.values).unwrap();
                assert!(listed(&rows) == all);
            }
        });
    }
}

#[test]
fn one_fall_within_a_row_is_found_among_those_between_rows() {
    let (mut col_idx, mut values) = ([5, 6, 2, 1, 0, 9], [0; 6]);
    sort_rows(&[1, 1, 3, 3, 3, 5, 7, 7], &mut col_idx, &mut values).unwrap();
    assert_eq!(col_idx, [5, 6, 1, 2, 0, 9]);
}

#[test]
fn columns_rise_unless_a_row_has_a_fall_or_a_duplicate() {
    for (col_idx, rise) in [([0, 2, 2, 3], true), ([0, 2, 3, 3], false), ([2, 0, 2, 3], false)] {
        let a = super::Csr {
            ncols: 4,
            base: 0,
            row_ptr: vec![0, 2, 2, 4],
            col_idx: col_idx.to_vec(),
            values: vec![0.0; 4],
        };
        assert_eq!(columns_rise(a.view().pattern), rise);
    }
}

#[test]
fn diagonals_and_skylines_hold_the_sums_of_the_entries() {
    let (n, all) = (900, entries(900, 150_000, 20, &mut Rng::with_seed(2)));
    let (rows, mut dense) = (rows_of(n, &all, 1), vec![vec![0.0; n]; n]);
    all.iter().for_each(|&(i, j, value)| dense[i][j] += value);
    on_real_threads(4, || {
        let (a, leading) = (rows.view(), n + 3);
        let distances = Vec::from_iter(diagonals(a.pattern).unwrap().iter().map(|found| found.0 as i32).step_by(2));
        assert!(distances.iter().copied().eq((-20..=20).step_by(2)));
        let mut values = vec![f64::NAN; leading * distances.len()];
        Diagonals::new(a.pattern, &distances).unwrap().fill(a, leading, &mut values);
        for (at, value) in values.into_iter().enumerate() {
            let (i, j) = (at % leading, (at % leading).wrapping_add_signed(distances[at / leading] as isize));
            assert_eq!(value, if i < n && j < n { dense[i][j] } else { 0.0 });
        }
        let mut sorted = rows_of(n, &all, 1);
        sorted.sum_duplicates().unwrap();
        assert!(columns_rise(sorted.view().pattern) && !columns_rise(a.pattern));
        for (triangle, a) in [(Triangle::Lower, a), (Triangle::Upper, a), (Triangle::Lower, sorted.view())] {
            let pointers = skyline_pointers(a.pattern, columns_rise(a.pattern), triangle, 0).unwrap();
            let mut values = vec![f64::NAN; pointers[n] as usize];
            unsafe { fill_skyline(a, columns_rise(a.pattern), triangle, &pointers, &mut values) };
            for line in 0..n {
                let whole =
                    (0..=line).map(|k| if triangle == Triangle::Lower { dense[line][k] } else { dense[k][line] });
                let expected = Vec::from_iter(
                    whole.enumerate().skip_while(|&(k, value)| value == 0.0 && k < line).map(|pair| pair.1),
                );
                assert_eq!(values[pointers[line] as usize..pointers[line + 1] as usize], expected);
            }
        }
    });
}

#[test]
fn the_nonzeros_of_a_triangle_are_found_in_both_layouts() {
    let mut rng = Rng::with_seed(3);
    for (nrows, ncols, by_rows) in [(0, 5, true), (5, 0, true), (1, 64, false), (700, 513, true), (513, 700, false)] {
        let values = Vec::from_iter((0..nrows * ncols).map(|_| [0.0, -0.0, 1.0, f64::NAN][rng.usize(..4)]));
        let a = DenseRef::packed(&values, nrows, ncols, if by_rows { Layout::RowMajor } else { Layout::ColumnMajor });
        let (mut found, mut expected) = (Vec::new(), Vec::new());
        on_real_threads(3, || Nonzeros::find(a, by_rows, &|line| line..1000))
            .unwrap()
            .for_each(|i, j| found.push((i, j)));
        a.for_each_entry(|i, j, value| {
            expected.extend((value != 0.0 && (i == j || (i < j) == by_rows)).then_some((i, j)))
        });
        assert!(found == expected);
    }
}
