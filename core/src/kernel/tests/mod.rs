//! Every format, descriptor, operation, layout, variant and thread count against dense arithmetic.

mod relaxation;
mod storage;
mod structures;
mod windows;

use super::rows::{Lengths, RawRows};
use super::simd::Variant;
use super::{multiply, solve};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::runtime::threads;
use crate::scalar::Scalar;
use crate::testing::{epsilon, guarded, random};
use crate::{Complex32, Complex64};
use fastrand::Rng;
use storage::{FORMATS, Format, Stored};

type Entries = Vec<(usize, usize, Complex64)>;

fn descriptors() -> Vec<Descriptor> {
    let mut all =
        vec![Descriptor::General, Descriptor::Diagonal(Diagonal::Stored), Descriptor::Diagonal(Diagonal::Unit)];
    for side in [Triangle::Lower, Triangle::Upper] {
        all.push(Descriptor::Skew(side));
        for unit in [Diagonal::Stored, Diagonal::Unit] {
            all.extend(
                [Descriptor::Symmetric, Descriptor::Hermitian, Descriptor::Triangular].map(|kind| kind(side, unit)),
            );
        }
    }
    all
}

/// The entries of op(A), from the definition of each descriptor.
fn meaning(stored: &Entries, descriptor: Descriptor, op: Op, order: usize) -> Entries {
    use Descriptor::{General, Hermitian, Skew, Symmetric, Triangular};
    let (side, diagonal) = match descriptor {
        General => (None, Some(Diagonal::Stored)),
        Symmetric(side, unit) | Hermitian(side, unit) | Triangular(side, unit) => (Some(side), Some(unit)),
        Skew(side) => (Some(side), None),
        Descriptor::Diagonal(unit) => (None, Some(unit)),
    };
    let mut all = Entries::new();
    for &(i, j, value) in stored {
        let named = side == Some(if i > j { Triangle::Lower } else { Triangle::Upper }) || descriptor == General;
        if if i == j { diagonal == Some(Diagonal::Stored) } else { named } {
            all.push((i, j, value));
            match descriptor {
                Symmetric(..) if i != j => all.push((j, i, value)),
                Hermitian(..) if i != j => all.push((j, i, value.conj())),
                Skew(_) => all.push((j, i, -value)),
                _ => {}
            }
        }
    }
    if diagonal == Some(Diagonal::Unit) {
        all.extend((0..order).map(|i| (i, i, Complex64::ONE)));
    }
    let apply = |(i, j, value): (usize, usize, Complex64)| {
        if op == Op::None { (i, j, value) } else { (j, i, value.conj_if(op == Op::ConjugateTranspose)) }
    };
    if matches!(descriptor, Hermitian(..)) {
        return all.into_iter().map(|(i, j, value)| (i, j, value.conj_if(op == Op::Transpose))).collect();
    }
    all.into_iter().map(apply).collect()
}

/// A dense operand whose padding is NaN.
#[derive(Clone)]
struct Dense<T> {
    values: Vec<T>,
    shape: (usize, usize),
    layout: Layout,
    leading: usize,
}

impl<T: Scalar> Dense<T> {
    fn new(rng: &mut Rng, shape: (usize, usize), layout: Layout, filled: bool) -> Self {
        let (lines, len) = if layout == Layout::RowMajor { shape } else { (shape.1, shape.0) };
        let (leading, nan) = (len + rng.usize(..3), Complex64::new(f64::NAN, f64::NAN).convert());
        let values = (0..(lines * leading).saturating_sub(leading - len))
            .map(|at| if filled && at % leading < len { random(rng) } else { nan })
            .collect();
        Self { values, shape, layout, leading }
    }

    fn get(&self, i: usize, j: usize) -> Complex64 {
        self.view().get(i, j).convert()
    }

    fn view(&self) -> DenseRef<'_, T> {
        unsafe { DenseRef::from_raw(self.values.as_ptr(), self.shape.0, self.shape.1, self.layout, self.leading) }
    }

    fn view_mut<'a>(&mut self) -> DenseMut<'a, T> {
        unsafe { DenseMut::from_raw(self.values.as_mut_ptr(), self.shape.0, self.shape.1, self.layout, self.leading) }
    }

    /// Asserts that `alpha·A·x + beta·z` is this matrix, and that the padding is intact.
    fn assert_is(&self, alpha: T, a: &Entries, x: &Self, beta: T, z: &Self, case: &str) {
        assert_eq!(self.values.iter().filter(|value| value.finite()).count(), self.shape.0 * self.shape.1, "{case}");
        for column in 0..self.shape.1 {
            let start =
                |i| if beta == T::ZERO { Complex64::ZERO } else { beta.convert::<Complex64>() * z.get(i, column) };
            let mut sums: Vec<_> = (0..self.shape.0).map(|i| (start(i), 1.0)).collect();
            for &(i, j, value) in a {
                let term = alpha.convert::<Complex64>() * value * x.get(j, column);
                sums[i] = (sums[i].0 + term, sums[i].1 + term.l1_norm());
            }
            for (i, (expected, size)) in sums.into_iter().enumerate() {
                assert!(
                    (self.get(i, column) - expected).norm() <= 32.0 * epsilon::<T>() * size,
                    "{case}: ({i}, {column})"
                );
            }
        }
    }
}

fn check<T: Scalar>(rng: &mut Rng, format: Format, descriptor: Descriptor, op: Op, size: usize) {
    let side = match descriptor {
        Descriptor::Symmetric(side, _)
        | Descriptor::Hermitian(side, _)
        | Descriptor::Triangular(side, _)
        | Descriptor::Skew(side) => side,
        _ => Triangle::Lower,
    };
    let solvable = matches!(descriptor, Descriptor::Triangular(..) | Descriptor::Diagonal(_));
    let rectangular = format != Format::Sky && (descriptor == Descriptor::General || solvable) && rng.u8(..3) == 0;
    let ncols = if rectangular { rng.usize(..2 * size + 3) } else { size };
    let stored = Stored::<T>::random(rng, format, size, ncols, side);
    let (nrows, ncols) = stored.view().shape();
    let (a, (outputs, inputs)) = (meaning(&stored.entries, descriptor, op, nrows.min(ncols)), op.shape(nrows, ncols));

    for columns in [1, rng.usize(..if size > 100 { 10 } else { 70 })] {
        let by_rows = !matches!(format, Format::Dia | Format::Sky) && rng.u8(..4) < if columns == 1 { 1 } else { 2 };
        let layout = if by_rows { Layout::RowMajor } else { Layout::ColumnMajor };
        let (alpha, beta) = (
            [T::ONE, random(rng), random(rng), random(rng), T::ZERO][rng.usize(..5)],
            [T::ZERO, T::ONE, random(rng)][rng.usize(..3)],
        );
        let (x, z) = (
            Dense::new(rng, (inputs, columns), layout, true),
            Dense::new(rng, (outputs, columns), layout, beta != T::ZERO),
        );
        for variant in Variant::all() {
            let count = [1, 2, 3, 8, 64][rng.usize(..5)];
            variant.force();
            threads::set_local(count);
            let case = format!(
                "{format:?} {descriptor:?} {op:?} {nrows}x{ncols} {columns} {layout:?} {variant:?} {count} threads"
            );
            let [y, again] = [(); 2].map(|()| {
                let mut y = z.clone();
                unsafe { multiply(alpha, op, stored.view(), descriptor, x.view(), beta, &mut y.view_mut()) }.unwrap();
                y
            });
            y.assert_is(alpha, &a, &x, beta, &z, &case);
            assert!(y.values.iter().zip(&again.values).all(|(a, b)| a == b || !a.finite()), "{case}: not reproducible");
            if solvable && !rectangular && alpha != T::ZERO {
                let (in_place, alpha) = (rng.bool(), alpha + T::ONE + T::ONE);
                let mut y = if in_place { x.clone() } else { Dense::new(rng, x.shape, layout, false) };
                let mut output = y.view_mut();
                let input = if in_place { *output } else { x.view() };
                unsafe { solve(alpha, op, stored.view(), descriptor, input, &mut output) }.unwrap();
                x.assert_is(T::ONE / alpha, &a, &y, T::ZERO, &z, &format!("solve {case}"));
            }
        }
    }
}

fn check_all<T: Scalar>(seed: u64) {
    check_sizes::<T>(seed, &[0..3, 3..12, 30..60, 1500..3000]);
    // No kernel, of any width, touches what lies past its arrays.
    guarded(|| check_sizes::<T>(seed + 4, &[1..6, 6..40]));
}

fn check_sizes<T: Scalar>(seed: u64, sizes: &[std::ops::Range<usize>]) {
    let rng = &mut Rng::with_seed(seed);
    for format in FORMATS {
        for descriptor in descriptors() {
            for op in [Op::None, Op::Transpose, Op::ConjugateTranspose] {
                for sizes in sizes {
                    let size = rng.usize(sizes.clone());
                    check::<T>(rng, format, descriptor, op, size);
                }
            }
        }
    }
}

#[test]
fn single() {
    check_all::<f32>(1);
}

#[test]
fn double() {
    check_all::<f64>(2);
}

#[test]
fn single_complex() {
    check_all::<Complex32>(3);
}

#[test]
fn double_complex() {
    check_all::<Complex64>(4);
}

#[test]
fn every_format_runs_on_real_threads() {
    let rng = &mut Rng::with_seed(12);
    crate::runtime::pool::on_real_threads(64, || {
        for (round, format) in FORMATS.into_iter().cycle().take(4 * FORMATS.len()).enumerate() {
            let (descriptor, op) =
                (descriptors()[rng.usize(..descriptors().len())], [Op::None, Op::Transpose][round % 2]);
            check::<f64>(rng, format, descriptor, op, 4000);
        }
    });
}

/// Long rows go through a window, scattered ones column by column, and short uneven ones through loops of their own.
#[test]
fn large_rows_of_every_shape() {
    let rng = &mut Rng::with_seed(9);
    for round in 0..40 {
        let (descriptor, op) =
            (descriptors()[if round % 2 == 0 { 0 } else { rng.usize(..17) }], [Op::None, Op::Transpose][round / 2 % 2]);
        check::<f64>(rng, [Format::Csr, Format::Csc][round / 4 % 2], descriptor, op, 4000);
    }
}

/// Rows of erratic lengths go by segments. Some are empty, and some longer than a usual row or than a block.
fn check_erratic_rows<T: Scalar>(rng: &mut Rng, usual: std::ops::Range<usize>) {
    let (n, base) = (rng.usize(2000..2300), rng.usize(..2));
    let (mut entries, mut row_ptr) = (Entries::new(), vec![base as i32]);
    for i in 0..n {
        let len =
            [0, rng.usize(..80), rng.usize(190..260)].get(rng.usize(..40)).copied().unwrap_or(rng.usize(usual.clone()));
        entries.extend((0..len).map(|_| (i, rng.usize(..n), random::<T>(rng).convert())));
        row_ptr.push((entries.len() + base) as i32);
    }
    let (col_idx, values) = entries.iter().map(|&(_, j, value)| ((j + base) as i32, value.convert::<T>())).unzip();
    let a = Csr::<T, i32> { ncols: n, base, row_ptr, col_idx, values };
    let lengths = RawRows::of(a.view()).lengths;
    assert!(lengths == if usual.start < 11 { Lengths::ShortAndErratic } else { Lengths::MiddlingAndErratic });
    let ([x, z], [alpha, beta]) =
        ([(); 2].map(|()| Dense::new(rng, (n, 1), Layout::ColumnMajor, true)), [random(rng), random(rng)]);
    let product = |op, x: &Dense<T>, count| {
        let mut y = z.clone();
        threads::set_local(count);
        unsafe {
            multiply(alpha, op, MatrixRef::Csr(a.view()), Descriptor::General, x.view(), beta, &mut y.view_mut())
        }
        .unwrap();
        y
    };
    let (mut spoilt, column) = (x.clone(), entries[entries.len() / 2].1);
    spoilt.values[column] = T::from_real(<T::Real as num_traits::Float>::infinity());
    for variant in Variant::all() {
        variant.force();
        for (op, count) in [Op::None, Op::Transpose].into_iter().flat_map(|op| [(op, 1), (op, 5)]) {
            let meant = meaning(&entries, Descriptor::General, op, n);
            product(op, &x, count).assert_is(alpha, &meant, &x, beta, &z, &format!("{variant:?} {op:?} {count}"));
            let (y, mut is_reached) = (product(op, &spoilt, count), vec![false; n]);
            meant.iter().for_each(|&(i, j, _)| is_reached[i] |= j == column);
            assert!((0..n).all(|i| y.values[i].finite() != is_reached[i]), "{variant:?} {op:?} {count}");
        }
        assert!(product(Op::None, &x, 1).values == product(Op::None, &x, 7).values, "{variant:?}");
    }
}

#[test]
fn erratic_rows_keep_to_their_own_entries() {
    let rng = &mut Rng::with_seed(13);
    guarded(|| {
        for usual in [1..11, 13..24] {
            check_erratic_rows::<f32>(rng, usual.clone());
            check_erratic_rows::<f64>(rng, usual);
        }
    });
}

/// Triangles of compressed rows have a loop for each side, length of row and kind of solve.
#[test]
fn triangles_of_every_arrangement() {
    let (rng, descriptors) = (&mut Rng::with_seed(11), descriptors());
    for round in 0..600 {
        let (descriptor, op) = (
            descriptors[rng.usize(3..descriptors.len())],
            [Op::None, Op::Transpose, Op::ConjugateTranspose][round % 3],
        );
        let (format, size) = ([Format::Csr, Format::Csc][rng.usize(..2)], rng.usize(101..200));
        [check::<f32>, check::<f64>, check::<Complex32>, check::<Complex64>][round % 4](
            rng, format, descriptor, op, size,
        );
    }
}

#[test]
fn extreme_diagonals_divide_exactly_and_a_missing_one_gives_infinity() {
    let (diagonal, x) = ([1e-310, 1e308, 0.0], [2e-310, 5e307, 1.0]);
    let a = crate::format::view::CooRef {
        nrows: 3,
        ncols: 3,
        base: 0,
        row_idx: &[0, 1],
        col_idx: &[0, 1],
        values: &diagonal[..2],
    };
    for op in [Op::None, Op::Transpose] {
        let (mut y, lower) = ([0.0; 3], Descriptor::Triangular(Triangle::Lower, Diagonal::Stored));
        let a = crate::format::view::MatrixRef::<f64, i32>::Coo(a);
        unsafe { solve(1.0, op, a, lower, DenseRef::vector(&x), &mut DenseMut::vector(&mut y)) }.unwrap();
        assert_eq!(y, [0, 1, 2].map(|i| x[i] / diagonal[i]));
    }
}

#[test]
fn an_infinite_input_reaches_only_the_outputs_that_have_an_entry_for_it() {
    let a =
        Csr::<f64, i32> { ncols: 3, base: 0, row_ptr: vec![0, 1, 1, 2], col_idx: vec![1, 2], values: vec![2.0, 3.0] };
    let (a, upper) = (MatrixRef::Csr(a.view()), Descriptor::Symmetric(Triangle::Upper, Diagonal::Stored));
    let (x, mut y) = ([f64::INFINITY, 5.0, 1.0], [0.0; 3]);
    unsafe { multiply(1.0, Op::None, a, upper, DenseRef::vector(&x), 0.0, &mut DenseMut::vector(&mut y)) }.unwrap();
    assert_eq!(y, [10.0, f64::INFINITY, 3.0]);
}
