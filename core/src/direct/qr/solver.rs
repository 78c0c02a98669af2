//! Least squares and least norms with a matrix of any shape and scalar type.
//!
//! What is factored is real and tall. A wide matrix is factored as its adjoint, and a complex number a + bi as the real
//! block [a −b; b a], which keeps norms, rank and least-squares solutions.

use super::analysis::Analysis;
use super::factors::Parts;
use super::precision::{BALANCED, Precision};
use super::square::Equilibrated;
use super::weights::{column_exponents, spread_of_weights};
use crate::error::{Result, ensure, error, unless_numerical};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::descriptor::Op;
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::runtime::memory;
use crate::runtime::settings::log;
use crate::scalar::{Real, Scalar, as_reals_mut, parts};

enum Form<R> {
    AsGiven(Precision<R>),
    Equilibrated(Box<Equilibrated>),
}

pub struct Qr<R>(Form<R>);

impl<R: Real> Qr<R> {
    /// `a` has the pattern of the analysis, without duplicates. A column that depends on the others is an error.
    #[inline(never)]
    pub fn new(analysis: &Analysis, a: CsrRef<'_, R, i32>) -> Result<Self> {
        ensure!((0..a.nrows()).flat_map(|i| a.values(i)).all(|x| x.finite()), InvalidMatrix, "a value is not finite");
        let (columns, epsilon) = (column_exponents(a)?, R::epsilon().as_f64());
        if let Some(factors) = Precision::ordinary(analysis, a, &columns, epsilon)? {
            return Ok(Self(Form::AsGiven(factors)));
        }
        if a.nrows() == a.ncols() && spread_of_weights(a, &columns) > BALANCED {
            log!("QR: the matrix is square, so the weights of its lines are taken out");
            // The estimate of the weights may be what makes it look rank deficient.
            if let Some(factors) = unless_numerical(Equilibrated::new(analysis, a))? {
                return Ok(Self(Form::Equilibrated(memory::boxed(factors)?)));
            }
        }
        Ok(Self(Form::AsGiven(Precision::extended(analysis, a, epsilon)?)))
    }

    /// As [`Precision::apply`].
    #[inline(never)]
    pub fn apply(&self, analysis: &Analysis, parts: Parts, x: &mut [R]) -> Result<()> {
        match &self.0 {
            Form::AsGiven(factors) => factors.apply(analysis, parts, x),
            Form::Equilibrated(factors) => factors.apply(analysis, parts, x),
        }
    }
}

/// How much of a solve to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Whole,
    /// Only the product with Q, or with its transpose.
    Q,
    /// Only the triangular solve.
    R,
}

pub struct Solver<T: Scalar> {
    reading: Reading,
    wide: bool,
    analysis: Analysis,
    /// The row pointers and the columns that were analysed.
    pattern: [Vec<i32>; 2],
    factors: Option<Qr<T::Real>>,
}

/// The real, tall matrix that stands for a validated one.
fn real_and_tall<T: Scalar, I: Index>(
    a: MatrixRef<'_, T, I>,
    reading: Reading,
    wide: bool,
) -> Result<Csr<T::Real, i32>> {
    let (rows, size) = (reading.explicit(a, wide, 0)?, parts::<T>());
    let (rows, entries) = (rows.view(), rows.values.len().saturating_mul(size * size));
    i32::checked(entries.max(size * rows.nrows()), "the size of the matrix")?;
    let (row_ptr, col_idx) = (memory::with_capacity(size * rows.nrows() + 1)?, memory::with_capacity(entries)?);
    let mut real =
        Csr { ncols: size * rows.ncols(), base: 0, row_ptr, col_idx, values: memory::with_capacity(entries)? };
    real.row_ptr.push(0);
    for (i, part) in (0..size * rows.nrows()).map(|row| (row / size, row % size)) {
        for (j, value) in rows.row(i).map(|(j, value)| (j, value.conj_if(wide))) {
            real.col_idx.extend((size * j..size * j + size).map(|j| j as i32));
            real.values.extend(&[[value.re(), -value.im()], [value.im(), value.re()]][part][..size]);
        }
        real.row_ptr.push(real.values.len() as i32);
    }
    Ok(real)
}

impl<T: Scalar> Solver<T> {
    /// Orders the columns and analyses the pattern of a validated matrix.
    #[inline(never)]
    pub fn new<I: Index>(a: MatrixRef<'_, T, I>, reading: Reading) -> Result<Self> {
        let wide = a.shape().0 < a.shape().1;
        let tall = real_and_tall(a, reading, wide)?;
        let analysis = Analysis::new(tall.view())?;
        Ok(Self { reading, wide, analysis, pattern: [tall.row_ptr, tall.col_idx], factors: None })
    }

    pub fn has_factors(&self) -> bool {
        self.factors.is_some()
    }

    pub fn release(&mut self) {
        self.factors = None;
    }

    /// Factors a validated matrix with the pattern of the analysis. After a failure there are no factors.
    #[inline(never)]
    pub fn factor<I: Index>(&mut self, a: MatrixRef<'_, T, I>) -> Result<()> {
        self.release();
        let tall = real_and_tall(a, self.reading, self.wide)?;
        let is_same = tall.ncols == self.analysis.ncols() && [&tall.row_ptr, &tall.col_idx] == self.pattern.each_ref();
        ensure!(is_same, InvalidMatrix, "the pattern is not the one that was reordered");
        self.factors = Some(Qr::new(&self.analysis, tall.view())?);
        Ok(())
    }

    /// For a tall op(A) = Q·R, least squares is R⁻¹·Qᵀ; for a wide one, the least norm is Q·R⁻ᵀ.
    fn parts(&self, step: Step, op: Op) -> Parts {
        Parts { q: step != Step::R, r: step != Step::Q, least_squares: (op == Op::None) != self.wide }
    }

    /// The rows of the result and of the operand of a step.
    pub fn shape_of(&self, step: Step, op: Op) -> (usize, usize) {
        let ([m, n], Parts { q, r, least_squares }) =
            ([self.analysis.nrows, self.analysis.ncols()].map(|len| len / parts::<T>()), self.parts(step, op));
        let (outer, inner) = (if q { m } else { n }, if r { n } else { m });
        if least_squares { (inner, outer) } else { (outer, inner) }
    }

    /// Takes a step towards the solutions of op(A)·X = B, which have the shapes of [`Self::shape_of`].
    #[inline(never)]
    pub fn apply(&self, step: Step, op: Op, b: DenseRef<'_, T>, x: &mut DenseMut<'_, T>) -> Result<()> {
        let factors = self.factors.as_ref().ok_or_else(|| error!(InvalidArgument, "the matrix has no factors"))?;
        // Aᵀ·x = b is Aᴴ·conj(x) = conj(b).
        let (conjugate, mut work) = (op == Op::Transpose, memory::zeroed::<T>(self.analysis.nrows / parts::<T>())?);
        for c in 0..b.ncols {
            for (i, entry) in work.iter_mut().enumerate() {
                *entry = if i < b.nrows { b.get(i, c).conj_if(conjugate) } else { T::ZERO };
            }
            factors.apply(&self.analysis, self.parts(step, op), as_reals_mut(&mut work))?;
            (0..x.nrows).for_each(|i| *x.entry(i, c) = work[i].conj_if(conjugate));
        }
        Ok(())
    }
}
