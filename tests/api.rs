//! The Rust interface, for every scalar and index, against dense arithmetic.

use fastrand::Rng;
use spkl::direct::{Factorization, Kind, QrFactorization, Symbolic};
use spkl::format::{Coo, Csr, Format, Matrix, Target};
use spkl::iterative::{Method, Preconditioner, Solver};
use spkl::{Complex32, Complex64, Descriptor, Diagonal, ErrorKind, Index, Layout, Op, Scalar, SparseMatrix};
use spkl::{Triangle, Workload, threads};

const OPS: [Op; 3] = [Op::None, Op::Transpose, Op::ConjugateTranspose];

/// Makes a test that calls a generic function with each scalar and index.
macro_rules! for_all_types {
    ($($name:ident),*) => {
        mod with_every_type {
            use super::*;
            $(#[test]
            fn $name() {
                for_all_types!(@each $name, f32, f64, Complex32, Complex64);
            })*
        }
    };
    (@each $name:ident, $($T:ty),*) => {
        $(super::$name::<$T, i32>(&mut Rng::with_seed(1)); super::$name::<$T, i64>(&mut Rng::with_seed(2));)*
    };
}

for_all_types!(products, sparse_products, triangular_solves, direct_solves, least_squares, iterative_solves, bad_input);

#[derive(Clone)]
struct Dense {
    nrows: usize,
    ncols: usize,
    /// By columns.
    entries: Vec<Complex64>,
}

impl Dense {
    fn from_fn(nrows: usize, ncols: usize, mut entry: impl FnMut(usize, usize) -> Complex64) -> Self {
        Self { nrows, ncols, entries: (0..nrows * ncols).map(|at| entry(at % nrows, at / nrows)).collect() }
    }

    /// A share `filled` of its entries are numbers that `T` holds exactly, and `diagonal` is added.
    fn random<T: Scalar>((nrows, ncols): (usize, usize), filled: f64, diagonal: f64, rng: &mut Rng) -> Self {
        Self::from_fn(nrows, ncols, |i, j| {
            let [re, im] = [(); 2].map(|()| f64::from(rng.i8(..)) / 128.0);
            let value = Complex64::new(re, im).convert::<T>().convert::<Complex64>() * f64::from(rng.f64() < filled);
            value + diagonal * f64::from(i == j)
        })
    }

    fn of<T: Scalar, I: Index>(a: &SparseMatrix<'_, T, I>) -> Self {
        let (rows, (nrows, ncols)) = (a.to_csr(Op::None).unwrap(), a.shape());
        let (mut dense, place) = (Self::from_fn(nrows, ncols, |_, _| 0.0.into()), |index: I| index.into() as usize);
        for (i, row) in rows.row_ptr.windows(2).enumerate() {
            for at in place(row[0])..place(row[1]) {
                dense.entries[place(rows.col_idx[at]) * nrows + i] += rows.values[at].convert::<Complex64>();
            }
        }
        dense
    }

    fn at(&self, i: usize, j: usize) -> Complex64 {
        self.entries[j * self.nrows + i]
    }

    fn op(&self, op: Op) -> Self {
        match op {
            Op::None => self.clone(),
            Op::Transpose => Self::from_fn(self.ncols, self.nrows, |i, j| self.at(j, i)),
            Op::ConjugateTranspose => Self::from_fn(self.ncols, self.nrows, |i, j| self.at(j, i).conj()),
        }
    }

    fn times(&self, b: &Self) -> Self {
        Self::from_fn(self.nrows, b.ncols, |i, j| (0..self.ncols).map(|k| self.at(i, k) * b.at(k, j)).sum())
    }

    fn plus(&self, factor: f64, b: &Self) -> Self {
        Self::from_fn(self.nrows, self.ncols, |i, j| self.at(i, j) + factor * b.at(i, j))
    }

    fn triangle(&self, triangle: Triangle, diagonal: Diagonal) -> Self {
        Self::from_fn(self.nrows, self.ncols, |i, j| match i == j {
            true if diagonal == Diagonal::Unit => 1.0.into(),
            _ => self.at(i, j) * f64::from(i == j || (i > j) == (triangle == Triangle::Lower)),
        })
    }

    fn sparse<T: Scalar, I: Index>(&self) -> SparseMatrix<'static, T, I> {
        let all = self.entries.iter().enumerate().filter(|entry| entry.1.norm() > 0.0);
        let triplets = all.map(|(at, value)| (at % self.nrows, at / self.nrows, value.convert()));
        SparseMatrix::from_triplets(self.nrows, self.ncols, triplets).unwrap()
    }

    fn stored<T: Scalar>(&self, layout: Layout) -> Vec<T> {
        let op = if layout == Layout::RowMajor { Op::Transpose } else { Op::None };
        self.op(op).entries.iter().map(|entry| entry.convert()).collect()
    }

    fn columns<T: Scalar>(&self) -> Vec<T> {
        self.stored(Layout::ColumnMajor)
    }
}

fn tolerance<T: Scalar>() -> f64 {
    if size_of::<T::Real>() == 4 { 1e-4 } else { 1e-12 }
}

#[track_caller]
fn assert_near<T: Scalar>(found: &[T], expected: &[Complex64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let error = (found.convert::<Complex64>() - expected).norm();
        assert!(error <= tolerance * expected.norm().max(1.0), "{found} for {expected}");
    }
}

fn index<I: Index>(value: usize) -> I {
    I::try_from(value).ok().unwrap()
}

/// The matrix in the formats that a file can be read into.
fn formats<T: Scalar, I: Index>(a: &Dense) -> Vec<Matrix<T, I>> {
    let path = format!("{}/{}-{:?}.mtx", env!("CARGO_TARGET_TMPDIR"), std::process::id(), std::thread::current().id());
    spkl::io::write(&path, &Matrix::Csr(a.sparse::<T, I>().to_csr(Op::None).unwrap()), &Default::default()).unwrap();
    let read = |(format, base)| spkl::io::read(&path).unwrap().into_matrix(&Target::new(format, base)).unwrap();
    let all = [Format::Csr, Format::Csc, Format::Coo, Format::Dia, Format::Bsr(2)];
    let all = all.into_iter().flat_map(|format| [(format, 0), (format, 1)]).map(read).collect();
    std::fs::remove_file(path).unwrap();
    all
}

fn products<T: Scalar, I: Index>(rng: &mut Rng) {
    let dense = Dense::random::<T>((40, 26), 0.3, 0.0, rng);
    for (round, matrix) in formats::<T, I>(&dense).into_iter().enumerate() {
        let borrowed = SparseMatrix::try_from(&matrix).unwrap();
        for mut a in [borrowed.copy().unwrap(), matrix.clone().try_into().unwrap(), borrowed] {
            for (op, columns) in OPS.into_iter().zip([1, 5, 2]) {
                let (layout, applied) = ([Layout::RowMajor, Layout::ColumnMajor][rng.usize(..2)], dense.op(op));
                let [x, before] =
                    [applied.ncols, applied.nrows].map(|n| Dense::random::<T>((n, columns), 1.0, 0.0, rng));
                a.plan(Workload::MultiplyDense(op, layout, columns), 1000 * (round % 3)).unwrap();
                let (mut y, two) = (before.stored::<T>(layout), T::ONE + T::ONE);
                a.multiply_dense(T::ONE, op, (layout, columns), &x.stored(layout), two, &mut y).unwrap();
                assert_near(&y, &applied.times(&x).plus(2.0, &before).stored(layout), tolerance::<T>());
            }
            // A change reaches the plans, and not the arrays that were borrowed.
            a.values_mut().unwrap().iter_mut().for_each(|value| *value = -*value);
            let x = Dense::random::<T>((dense.ncols, 1), 1.0, 0.0, rng);
            for _ in 0..100 {
                let product: Vec<_> = a.times(&x.columns()).unwrap().into_iter().map(|entry| -entry).collect();
                assert_near(&product, &dense.times(&x).entries, tolerance::<T>());
            }
        }
        assert_near(&Dense::of(&SparseMatrix::try_from(&matrix).unwrap()).entries, &dense.entries, 0.0);
    }
    for (nrows, ncols) in [(0, 0), (0, 3), (3, 0), (3, 3)] {
        let mut empty = SparseMatrix::<T, I>::from_triplets(nrows, ncols, []).unwrap();
        assert!(!empty.plan(Workload::Multiply(Op::None), 1000).unwrap() && empty.values_mut().unwrap().is_empty());
        assert_eq!(empty.times(&vec![T::ONE; ncols]).unwrap(), vec![T::ZERO; nrows]);
        assert_eq!(empty.product(Op::None, &empty, Op::Transpose).unwrap().shape(), (nrows, nrows));
        assert_eq!(empty.sum(T::ONE, Op::None, &empty.copy().unwrap()).unwrap().shape(), (nrows, ncols));
    }
}

fn sparse_products<T: Scalar, I: Index>(rng: &mut Rng) {
    let [a, b] = [(); 2].map(|()| Dense::random::<T>((18, 18), 0.2, 0.0, rng));
    let hermitian =
        b.triangle(Triangle::Lower, Diagonal::Unit).plus(1.0, &b.triangle(Triangle::Lower, Diagonal::Unit).op(OPS[2]));
    let hermitian = Dense::from_fn(18, 18, |i, j| if i == j { 1.0.into() } else { hermitian.at(i, j) });
    let second = b.sparse::<T, I>().with_descriptor(Descriptor::Hermitian(Triangle::Lower, Diagonal::Unit)).unwrap();
    for (round, matrix) in formats::<T, I>(&a).iter().enumerate() {
        let (first, op, op_b) = (SparseMatrix::try_from(matrix).unwrap(), OPS[round % 3], OPS[round / 3 % 3]);
        let product = Dense::of(&first.product(op, &second, op_b).unwrap());
        assert_near(&product.entries, &a.op(op).times(&hermitian.op(op_b)).entries, tolerance::<T>());
        let sum = Dense::of(&first.sum(-T::ONE, op, &second).unwrap());
        assert_near(&sum.entries, &hermitian.plus(-1.0, &a.op(op)).entries, tolerance::<T>());
    }
}

fn triangular_solves<T: Scalar, I: Index>(rng: &mut Rng) {
    let dense = Dense::random::<T>((300, 300), 0.005, 4.0, rng);
    let mut a = dense.sparse::<T, I>();
    for round in 0..24 {
        let (op, triangle) = (OPS[round % 3], [Triangle::Lower, Triangle::Upper][round / 3 % 2]);
        let (diagonal, columns) = ([Diagonal::Stored, Diagonal::Unit][round / 6 % 2], [1, 3][round / 12]);
        let (x, layout) =
            (Dense::random::<T>((300, columns), 1.0, 0.0, rng), [Layout::RowMajor, Layout::ColumnMajor][round % 2]);
        a.plan(Workload::SolveTriangular(op, triangle, diagonal), 1000).unwrap();
        let mut b = dense.triangle(triangle, diagonal).op(op).times(&x).stored::<T>(layout);
        a.solve_triangular_dense(op, triangle, diagonal, (layout, columns), &mut b).unwrap();
        assert_near(&b, &x.stored(layout), tolerance::<T>());
    }
}

/// A matrix of this kind with so many negative eigenvalues, if it is Hermitian.
fn of_kind<T: Scalar>(kind: Kind, negative: usize, rng: &mut Rng) -> Dense {
    let half = Dense::random::<T>((60, 60), 0.03, 0.0, rng);
    let mirror = if kind == Kind::Symmetric { Op::Transpose } else { Op::ConjugateTranspose };
    let diagonal = Dense::from_fn(60, 60, |i, j| (f64::from(i == j) * if i < negative { -9.0 } else { 9.0 }).into());
    half.plus(f64::from(kind != Kind::General), &half.op(mirror)).plus(1.0, &diagonal)
}

fn direct_solves<T: Scalar, I: Index>(rng: &mut Rng) {
    for (kind, negative) in [(Kind::Definite, 0), (Kind::Hermitian, 7), (Kind::Symmetric, 3), (Kind::General, 5)] {
        let (dense, x) = (of_kind::<T>(kind, negative, rng), Dense::random::<T>((60, 2), 1.0, 0.0, rng));
        let mut a = match kind {
            Kind::Hermitian => (dense.triangle(Triangle::Lower, Diagonal::Stored).sparse::<T, I>())
                .with_descriptor(Descriptor::Hermitian(Triangle::Lower, Diagonal::Stored))
                .unwrap(),
            _ => dense.sparse(),
        };
        let mut factors = Symbolic::new(&a, kind).unwrap().factor(&a).unwrap();
        let is_hermitian = kind != Kind::General && !(kind == Kind::Symmetric && T::IS_COMPLEX);
        assert_eq!(factors.inertia(), is_hermitian.then_some((60 - negative, negative)));
        a.values_mut().unwrap().iter_mut().for_each(|value| *value += *value);
        factors.refactor(&a).unwrap();
        std::thread::scope(|scope| {
            for op in OPS {
                let (factors, x, mut b) = (&factors, &x, dense.plus(1.0, &dense).op(op).times(&x).columns::<T>());
                scope.spawn(move || {
                    threads::with_count(2, || factors.solve_with(op, &mut b)).unwrap();
                    assert_near(&b, &x.entries, tolerance::<T>());
                });
            }
        });
        let other = of_kind::<T>(kind, negative, rng).sparse::<T, I>();
        assert_eq!(factors.refactor(&other).unwrap_err().kind(), ErrorKind::InvalidMatrix);
        assert!(factors.solve(&mut x.columns()).is_err(), "the old factors must not answer for a refused matrix");
    }
}

fn least_squares<T: Scalar, I: Index>(rng: &mut Rng) {
    for (shape, op) in [(30, 12), (12, 30), (15, 15)].into_iter().flat_map(|shape| OPS.map(|op| (shape, op))) {
        let dense = Dense::random::<T>(shape, 0.2, 4.0, rng);
        let (mut a, applied) = (dense.plus(1.0, &dense).sparse::<T, I>(), dense.op(op));
        let mut factors = QrFactorization::new(&a).unwrap();
        a.values_mut().unwrap().iter_mut().for_each(|value| *value /= T::ONE + T::ONE);
        factors.refactor(&a).unwrap();
        let (adjoint, b) = (applied.op(Op::ConjugateTranspose), Dense::random::<T>((applied.nrows, 1), 1.0, 0.0, rng));
        if applied.nrows < applied.ncols {
            // What is in the range of the adjoint has the least norm.
            let x = adjoint.times(&b);
            assert_near(&factors.solve(op, &applied.times(&x).columns()).unwrap(), &x.entries, tolerance::<T>());
        } else {
            // The normal equations hold.
            let x = factors.solve(op, &b.columns()).unwrap();
            let x = Dense::from_fn(x.len(), 1, |i, _| x[i].convert());
            assert_near(&adjoint.times(&applied.times(&x)).entries, &adjoint.times(&b).entries, tolerance::<T>());
        }
    }
    let twice = Dense::from_fn(5, 2, |i, _| Complex64::new(1.0, i as f64)).sparse::<T, I>();
    assert_eq!(QrFactorization::new(&twice).err().unwrap().kind(), ErrorKind::Numerical);
}

fn iterative_solves<T: Scalar, I: Index>(rng: &mut Rng) {
    let all = [Preconditioner::None, Preconditioner::Jacobi, Preconditioner::Ilu0, Preconditioner::Ilut(1e-3, 5)];
    let methods = [(Method::ConjugateGradients, Kind::Definite), (Method::Gmres(4), Kind::General)];
    for ((method, kind), preconditioner) in methods.into_iter().flat_map(|method| all.map(|one| (method, one))) {
        // Units whose squares leave the range of the precision.
        for units in [1.0, 2f64.powi(70), 2f64.powi(-70)] {
            let (dense, x) = (of_kind::<T>(kind, 0, rng), Dense::random::<T>((60, 1), 1.0, 0.0, rng));
            let dense = Dense::from_fn(60, 60, |i, j| units * dense.at(i, j));
            let solver = Solver::new(&dense.sparse::<T, I>(), method, preconditioner).unwrap();
            let (b, mut found, tolerance) = (dense.times(&x).columns::<T>(), [T::ZERO; 60], tolerance::<T>() / 10.0);
            let convergence = solver.solve(&b, &mut found, tolerance, 200).unwrap();
            assert!(convergence.residual <= tolerance && (1..40).contains(&convergence.iterations), "{convergence:?}");
            assert_near(&found, &x.entries, 30.0 * tolerance);
            // Neither one iteration, nor any number at a tolerance below the precision, will do.
            let b: Vec<_> = b.iter().map(|&b| b / (T::ONE + T::ONE + T::ONE)).collect();
            for (tolerance, most) in [(1e-20, 1), (1e-20, 100_000)] {
                let failure = solver.solve(&b, &mut [T::ZERO; 60], tolerance, most).unwrap_err();
                assert_eq!(failure.kind(), ErrorKind::Numerical);
            }
        }
    }
}

fn bad_input<T: Scalar, I: Index>(_: &mut Rng) {
    let (one, indices) = ([T::ONE], |all: &[usize]| all.iter().map(|&value| index::<I>(value)).collect::<Vec<_>>());
    let kind_of = |outcome: spkl::Result<SparseMatrix<'_, T, I>>| outcome.unwrap_err().kind();
    for (row_ptr, col_idx) in
        [(&[][..], &[0][..]), (&[0, 2], &[0]), (&[1, 1], &[0]), (&[0, 2, 1], &[0]), (&[0, 1], &[2])]
    {
        let (row_ptr, col_idx) = (indices(row_ptr), indices(col_idx));
        assert_eq!(kind_of(SparseMatrix::borrow_csr(2, &row_ptr, &col_idx, &one)), ErrorKind::InvalidMatrix);
        assert_eq!(kind_of(SparseMatrix::borrow_csc(2, &row_ptr, &col_idx, &one)), ErrorKind::InvalidMatrix);
        assert_eq!(kind_of(SparseMatrix::from_csc(2, row_ptr, col_idx, one.to_vec())), ErrorKind::InvalidMatrix);
    }
    assert_eq!(kind_of(SparseMatrix::borrow_coo(1, 1, &indices(&[0]), &[], &one)), ErrorKind::InvalidMatrix);
    assert_eq!(kind_of(SparseMatrix::from_triplets(2, 2, [(0, 2, T::ONE)])), ErrorKind::InvalidMatrix);
    assert_eq!(kind_of(SparseMatrix::from_triplets(usize::MAX, 2, [])), ErrorKind::Overflow);
    let huge = Coo { nrows: 1, ncols: usize::MAX, base: 1, row_idx: vec![], col_idx: vec![], values: vec![] };
    assert_eq!(kind_of(Matrix::Coo(huge).try_into()), ErrorKind::Overflow);

    let wide = SparseMatrix::<T, I>::from_triplets(1, 2, [(0, 0, T::ONE)]).unwrap();
    let failures = [
        wide.times(&one).map(drop),
        wide.multiply_dense(T::ONE, Op::None, (Layout::RowMajor, usize::MAX), &[], T::ZERO, &mut []),
        wide.solve_triangular(Op::None, Triangle::Lower, Diagonal::Unit, &mut [T::ONE]),
        wide.product(Op::None, &wide, Op::None).map(drop),
        wide.sum(T::ONE, Op::Transpose, &wide).map(drop),
        wide.copy().unwrap().with_descriptor(Descriptor::Skew(Triangle::Lower)).map(drop),
        Factorization::of(&wide, Kind::General).map(drop),
        Solver::new(&wide, Method::Gmres(5), Preconditioner::None).map(drop),
        QrFactorization::new(&wide).unwrap().solve(Op::None, &[]).map(drop),
    ];
    assert!(
        failures.iter().all(|failure| failure.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidArgument))
    );

    // One triangle without a descriptor is not a symmetric matrix.
    let lower =
        SparseMatrix::<T, I>::from_triplets(2, 2, [(0, 0), (1, 0), (1, 1)].map(|(i, j)| (i, j, T::ONE))).unwrap();
    assert!(Factorization::of(&lower, Kind::Definite).err().unwrap().to_string().contains("entry (1, 0)"));
}

#[test]
fn plain_arrays_still_solve() {
    let upper = Csr { ncols: 2, base: 1, row_ptr: vec![1, 3, 4], col_idx: vec![1, 2, 2], values: vec![4.0, 2.0, 3.0] };
    let (mut x, mut y) = ([6.0, 5.0], [0.0; 2]);
    Factorization::new(&upper, Kind::Definite).unwrap().solve(&mut x).unwrap();
    let proceed = &mut |_, residual| residual > 1e-14;
    spkl::iterative::solve(&upper, Method::Gmres(2), Preconditioner::None, &[6.0, 3.0], &mut y, proceed).unwrap();
    assert_near(&[x, y].concat(), &[Complex64::ONE; 4], 1e-14);
}
