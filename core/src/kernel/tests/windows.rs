//! Products whose operands pass through windows, and whose rows come in nodes.

use super::{Dense, Entries, descriptors, meaning};
use crate::format::Csr;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::{CooRef, MatrixRef};
use crate::kernel::multiply;
use crate::kernel::simd::Variant;
use crate::runtime::{scratch, threads};
use crate::scalar::Scalar;
use crate::testing::{guarded, random};
use crate::{Complex32, Complex64};
use fastrand::Rng;

/// A band, with a long stretch of empty rows and a few rows that reach further than any window. The rows of a node have the
/// same columns, though now and then one of them differs.
fn band<T: Scalar>(rng: &mut Rng, nrows: usize, ncols: usize) -> Entries {
    let (half, gap) = ([3, 20, 150, 400][rng.usize(..4)], rng.usize(..nrows));
    let (mut entries, mut columns, node) = (Entries::new(), Vec::new(), rng.usize(1..7));
    for i in (0..nrows).filter(|i| !(gap..gap + nrows / 3).contains(i)) {
        let (middle, half) = (i * ncols / nrows, if rng.usize(..1500) == 0 { ncols } else { half });
        let near = middle.saturating_sub(half)..ncols.min(middle + half);
        if i % node == 0 || columns.is_empty() {
            columns = Vec::from_iter((0..rng.usize(10..45)).map(|_| rng.usize(near.clone())));
        } else if rng.usize(..12) == 0 {
            let at = rng.usize(..columns.len());
            columns[at] = rng.usize(near);
        }
        entries.extend(columns.iter().map(|&j| (i, j, random::<T>(rng).convert())));
    }
    entries
}

fn check<T: Scalar>(rng: &mut Rng, descriptor: Descriptor) {
    let (nrows, base) = ([rng.usize(100..500), rng.usize(1500..2500)][rng.usize(..3).min(1)], rng.usize(..2));
    let ncols = if descriptor == Descriptor::General { rng.usize(nrows / 2..2 * nrows) } else { nrows };
    let entries = band::<T>(rng, nrows, ncols);
    let row_ptr = (0..=nrows).map(|i| (entries.partition_point(|entry| entry.0 < i) + base) as i32).collect();
    let (col_idx, values) = entries.iter().map(|&(_, j, value)| ((j + base) as i32, value.convert::<T>())).unzip();
    let csr = Csr::<T, i32> { ncols, base, row_ptr, col_idx, values };
    let row_idx = &Vec::from_iter(entries.iter().map(|entry| (entry.0 + base) as i32));
    let coo = CooRef { nrows, ncols, base, row_idx, col_idx: &csr.col_idx, values: &csr.values };

    let (op, columns) = ([Op::None, Op::Transpose, Op::ConjugateTranspose][rng.usize(..3)], rng.usize(4..36));
    let (meant, (outputs, inputs)) = (meaning(&entries, descriptor, op, nrows), op.shape(nrows, ncols));
    let (alpha, beta) = (random(rng), [T::ZERO, T::ONE, random(rng)][rng.usize(..3)]);
    let layout = if rng.u8(..4) == 0 { Layout::RowMajor } else { Layout::ColumnMajor };
    let x = Dense::new(rng, (inputs, columns), layout, true);
    let z = Dense::new(rng, (outputs, columns), layout, beta != T::ZERO);
    for variant in Variant::all() {
        let a = if rng.bool() { MatrixRef::Csr(csr.view()) } else { MatrixRef::Coo(coo) };
        let (count, mut y) = ([1, 1, 2, 3, 16][rng.usize(..5)], z.clone());
        variant.force();
        threads::set_local(count);
        // A larger block from an earlier call would hide what lies past a window.
        scratch::release();
        unsafe { multiply(alpha, op, a, descriptor, x.view(), beta, &mut y.view_mut()) }.unwrap();
        let case = format!("{descriptor:?} {op:?} {nrows}x{ncols} {columns} {layout:?} {variant:?} {count} threads");
        y.assert_is(alpha, &meant, &x, beta, &z, &case);
    }
}

#[test]
fn bands_with_gaps_and_far_rows_agree_with_sums_over_the_entries() {
    let rng = &mut Rng::with_seed(21);
    guarded(|| {
        for descriptor in descriptors().into_iter().chain([Descriptor::General; 12]) {
            check::<f32>(rng, descriptor);
            check::<f64>(rng, descriptor);
            check::<Complex32>(rng, descriptor);
            check::<Complex64>(rng, descriptor);
        }
    });
}

fn check_bits<T: Scalar>(rng: &mut Rng) {
    let (n, columns) = (rng.usize(100..300), rng.usize(2..70));
    let entries = band::<T>(rng, n, n);
    // An empty row after each of its rows leaves a matrix no nodes.
    let [together, apart] = [1, 2].map(|step| {
        let row_ptr = (0..=step * n).map(|i| entries.partition_point(|entry| step * entry.0 < i) as i32).collect();
        let (col_idx, values) = entries.iter().map(|&(_, j, value)| (j as i32, value.convert::<T>())).unzip();
        Csr::<T, i32> { ncols: n, base: 0, row_ptr, col_idx, values }
    });
    let (alpha, x) = (random(rng), Dense::new(rng, (n, columns), Layout::RowMajor, true));
    for variant in Variant::all() {
        variant.force();
        let [together, apart] = [&together, &apart].map(|a| {
            let mut y = Dense::new(rng, (a.view().nrows(), columns), Layout::RowMajor, false);
            let a = MatrixRef::Csr(a.view());
            unsafe { multiply(alpha, Op::None, a, Descriptor::General, x.view(), T::ZERO, &mut y.view_mut()) }.unwrap();
            y
        });
        for (i, column) in (0..n).flat_map(|i| (0..columns).map(move |column| (i, column))) {
            assert_eq!(together.get(i, column), apart.get(2 * i, column), "{variant:?}: ({i}, {column})");
        }
    }
}

#[test]
fn a_row_has_the_same_bits_in_a_node_and_alone() {
    let rng = &mut Rng::with_seed(22);
    for _ in 0..40 {
        check_bits::<f32>(rng);
        check_bits::<f64>(rng);
    }
}
