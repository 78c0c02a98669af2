//! Conversions, sums and products of untidy matrices in every format, against sums of their entries.

use super::storage::{FORMATS, Format, Stored};
use super::{Dense, Entries, descriptors, meaning};
use crate::format::Csr;
use crate::format::compress::columns_rise;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::kernel::explicit::Reading;
use crate::kernel::simd::Variant;
use crate::matrix::products::{self, Operand};
use crate::matrix::storage::{Kind, Storage};
use crate::runtime::threads;
use crate::scalar::Scalar;
use crate::testing::{epsilon, random};
use crate::{Complex32, Complex64};
use fastrand::Rng;
use std::collections::BTreeMap;

/// Each entry, with the sum of the moduli of its terms.
type Sums = BTreeMap<(usize, usize), (Complex64, f64)>;

const LAYOUTS: [Layout; 2] = [Layout::RowMajor, Layout::ColumnMajor];
const HANDLE_FORMATS: [Format; 5] = [Format::Csr, Format::Csc, Format::Coo, Format::Bsr, Format::Bsr];

fn sums(entries: impl IntoIterator<Item = (usize, usize, Complex64)>) -> Sums {
    let mut all = Sums::new();
    for (i, j, value) in entries {
        let sum = all.entry((i, j)).or_default();
        *sum = (sum.0 + value, sum.1 + value.norm());
    }
    all
}

fn product(a: &Entries, b: &Entries) -> Entries {
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    b.iter().for_each(|&(k, j, value)| rows.entry(k).or_default().push((j, value)));
    let terms = |&(i, k, factor): &(usize, usize, Complex64)| {
        rows.get(&k).into_iter().flatten().map(move |&(j, value)| (i, j, factor * value))
    };
    a.iter().flat_map(terms).collect()
}

/// Asserts that `c` is sorted and has the `expected` entries, and no others but the zeros that fill blocks.
fn assert_is<T: Scalar>(c: &Storage<T, i32>, expected: Sums, case: &str) {
    let (view, mut found) = (c.validated().unwrap(), Entries::new());
    view.for_each_entry(|i, j, value| found.push((i, j, value.convert())));
    let pattern = match view {
        MatrixRef::Csr(a) | MatrixRef::Csc(a) => Some(a.pattern),
        MatrixRef::Bsr(a) => Some(a.pattern),
        _ => None,
    };
    assert!(pattern.is_none_or(|pattern| found.is_empty() || columns_rise(pattern)), "{case}");
    assert!(view.is_padded() || found.len() == expected.len(), "{case}");
    let found = sums(found);
    assert!(expected.keys().all(|place| found.contains_key(place)), "{case}");
    for (place, (value, _)) in found {
        let (sum, size) = expected.get(&place).copied().unwrap_or_default();
        assert!((value - sum).norm() <= 32.0 * epsilon::<T>() * size, "{case}: {place:?}");
    }
}

/// A matrix, how it is read, and what it then stands for.
struct Sample<T> {
    stored: Stored<T>,
    reading: Reading,
    entries: Entries,
}

impl<T: Scalar> Sample<T> {
    /// The `shape` is that of op(A). Its sides are multiples of the `block` size.
    fn new(rng: &mut Rng, (format, block): (Format, usize), shape: (usize, usize), reading: Reading) -> Self {
        let (nrows, ncols) = reading.op.shape(shape.0, shape.1);
        let stored = Stored::with_blocks(rng, format, block, (nrows, ncols), Triangle::Lower);
        Self { entries: meaning(&stored.entries, reading.descriptor, reading.op, nrows.min(ncols)), stored, reading }
    }

    /// Half of the square ones have a descriptor.
    fn any(rng: &mut Rng, form: (Format, usize), shape: (usize, usize)) -> Self {
        let (all, op) = (descriptors(), [Op::None, Op::None, Op::Transpose, Op::ConjugateTranspose][rng.usize(..4)]);
        let descriptor =
            if shape.0 == shape.1 && rng.bool() { all[rng.usize(..all.len())] } else { Descriptor::General };
        Self::new(rng, form, shape, Reading { op, descriptor, block_size: 1 })
    }

    fn operand(&self) -> Operand<'_, T, i32> {
        Operand::trusted(self.stored.view(), self.reading)
    }
}

/// Two formats that are mostly the same, with a size of blocks, and three sizes that it divides.
fn outline(rng: &mut Rng, most: usize) -> ([(Format, usize); 2], [usize; 3]) {
    let (first, block) = (HANDLE_FORMATS[rng.usize(..5)], [1, 2, 3, 4, 5, 9][rng.usize(..6)]);
    let second = if rng.u8(..4) == 0 { HANDLE_FORMATS[rng.usize(..5)] } else { first };
    let sizes = [(); 3].map(|()| block * rng.usize(1..2 + most / block));
    ([(first, block), (second, block)], if rng.bool() { [sizes[0]; 3] } else { sizes })
}

fn check_conversion<T: Scalar>(rng: &mut Rng, most: usize, case: &str) {
    let ([(_, block), _], [m, n, _]) = outline(rng, most);
    let format = FORMATS[rng.usize(..6)];
    let a = Sample::<T>::any(rng, (format, block), (m, if format == Format::Sky { m } else { n }));
    let blocks = |size| LAYOUTS.map(|layout| Kind::Bsr(size, layout));
    let kinds = [[Kind::Csr, Kind::Csc], [Kind::Csr, Kind::Coo], blocks(block), blocks(1)];
    let c = Storage::converted(a.stored.view(), a.reading, kinds[rng.usize(..4)][rng.usize(..2)], rng.usize(..2));
    assert_is(&c.unwrap().copy().unwrap(), sums(a.entries), case);
}

fn check_sum<T: Scalar>(rng: &mut Rng, most: usize, case: &str) {
    let (([first, second], [m, n, _]), alpha) = (outline(rng, most), random::<T>(rng));
    let (a, b) = (Sample::<T>::any(rng, first, (m, n)), Sample::<T>::any(rng, second, (m, n)));
    let scaled = || a.entries.iter().map(|&(i, j, value)| (i, j, alpha.convert::<Complex64>() * value));
    for b in [&b, &a] {
        let c = products::sum(alpha, a.operand(), b.operand()).unwrap();
        assert_is(&c, sums(scaled().chain(b.entries.clone())), case);
    }
}

fn check_product<T: Scalar>(rng: &mut Rng, most: usize, case: &str) {
    let ([first, second], [m, k, n]) = outline(rng, most);
    let (a, b) = (Sample::<T>::any(rng, first, (m, k)), Sample::<T>::any(rng, second, (k, n)));
    let (expected, filled) = (sums(product(&a.entries, &b.entries)), rng.bool());
    let mut c = products::product(a.operand(), b.operand(), filled).unwrap();
    if filled || !matches!(c.kind, Kind::Csr | Kind::Csc) {
        return assert_is(&c, expected, case);
    }
    // The first filling finds the columns, the second has them, and the third has wrong ones.
    for spoilt in [None, None, Some(rng.i32(-1..4))] {
        c.owned.2.fill(Complex64::from(f64::NAN).convert());
        c.owned.1.last_mut().into_iter().zip(spoilt).for_each(|(column, wrong)| *column = wrong);
        assert!(products::refill(a.operand(), b.operand(), &mut c).unwrap());
        assert_is(&c, expected.clone(), case);
    }
}

fn check_congruence<T: Scalar>(rng: &mut Rng, most: usize, case: &str) {
    let (([first, second], [m, k, _]), op) = (outline(rng, most), [Op::None, Op::ConjugateTranspose][rng.usize(..2)]);
    let a = Sample::<T>::new(rng, first, (m, k), Reading::general(op));
    let hermitian = Descriptor::Hermitian([Triangle::Lower, Triangle::Upper][rng.usize(..2)], Diagonal::Stored);
    let middle = Reading { descriptor: hermitian, ..Reading::general(Op::None) };
    let b = (k < 30 && rng.bool()).then(|| Sample::<T>::new(rng, second, (k, k), middle));
    let adjoint: Entries = a.entries.iter().map(|&(i, j, value)| (j, i, value.conj())).collect();
    let all = product(&a.entries, &b.as_ref().map_or(adjoint.clone(), |b| product(&b.entries, &adjoint)));
    let c = products::congruence(a.operand(), b.as_ref().map(Sample::operand)).unwrap();
    let size = c.block_size();
    assert_is(&c, sums(all.iter().copied().filter(|entry| entry.0 / size <= entry.1 / size)), case);
    if b.is_some() {
        return;
    }
    let (layout, alpha, beta) =
        (LAYOUTS[rng.usize(..2)], random::<T>(rng), [T::ZERO, T::ONE, random(rng)][rng.usize(..3)]);
    let (before, upper, expected) = (Dense::<T>::new(rng, (m, m), layout, true), rng.bool(), sums(all));
    let mut c = before.clone();
    products::product_into_dense(alpha, [a.operand(), a.operand().adjoint()], beta, upper, &mut c.view_mut()).unwrap();
    for (i, j) in (0..m * m).map(|at| (at / m, at % m)) {
        let ((sum, size), old) = (expected.get(&(i, j)).copied().unwrap_or_default(), before.get(i, j));
        let new =
            if upper && i > j { old } else { alpha.convert::<Complex64>() * sum + beta.convert::<Complex64>() * old };
        assert!((c.get(i, j) - new).norm() <= 32.0 * epsilon::<T>() * (1.0 + size), "{case}: ({i}, {j})");
    }
}

type Check = fn(&mut Rng, usize, &str);

/// The last rounds have matrices of up to `most` rows, which threads share.
fn run(seed: u64, most: usize, checks: [Check; 4]) {
    let (mut rng, variants) = (Rng::with_seed(seed), Variant::all());
    for round in 0..320 {
        variants[rng.usize(..variants.len())].force();
        threads::set_local([1, 2, 7][round % 3]);
        checks[round % 4](&mut rng, if round < 308 { 30 } else { most }, &format!("round {round}"));
    }
}

#[test]
fn conversions_keep_every_entry() {
    run(
        22,
        9000,
        [
            check_conversion::<f32>,
            check_conversion::<f64>,
            check_conversion::<Complex32>,
            check_conversion::<Complex64>,
        ],
    );
}

#[test]
fn sums_agree_with_those_of_the_entries() {
    run(23, 2000, [check_sum::<f32>, check_sum::<f64>, check_sum::<Complex32>, check_sum::<Complex64>]);
}

#[test]
fn products_agree_with_those_of_the_entries_also_in_stages() {
    run(24, 400, [check_product::<f32>, check_product::<f64>, check_product::<Complex32>, check_product::<Complex64>]);
}

#[test]
fn symmetric_products_have_just_the_upper_triangle() {
    run(
        25,
        400,
        [
            check_congruence::<f32>,
            check_congruence::<f64>,
            check_congruence::<Complex32>,
            check_congruence::<Complex64>,
        ],
    );
}

#[test]
fn a_refilled_product_keeps_its_pattern_and_refuses_a_larger_one() {
    let row = |col_idx: Vec<i32>| Csr {
        ncols: 3,
        base: 0,
        row_ptr: vec![0, col_idx.len() as i32],
        values: vec![2.0; col_idx.len()],
        col_idx,
    };
    let (three, [first, fewer, more]) =
        (Csr { ncols: 1, values: vec![3.0], ..row(vec![0]) }, [vec![0, 2], vec![2], vec![0, 1, 2]].map(row));
    let [a, first, fewer, more] = [&three, &first, &fewer, &more].map(|a| Operand::of_rows(a.view(), Op::None));
    let mut c = products::product(a, first, true).unwrap();
    assert!(products::refill(a, fewer, &mut c).unwrap());
    assert_eq!(c.owned, (vec![0, 2], vec![0, 2], vec![0.0, 6.0]));
    assert!(products::refill(a, more, &mut c).is_err());
}
