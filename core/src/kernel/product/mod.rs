//! Y ← alpha·op(A)·X + beta·Y in every format.
//!
//! Each format has loops over a range of its rows or entries; `schedule` and `private` deal the ranges to threads.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs the indices of the matrix to be in range, and operands that
//! have the shapes of the product and outlive the call. Y overlaps nothing else, and the rows of it that a function is
//! told to write, or that its entries reach, are the calling task's alone. One that names a vector type also needs a
//! CPU that has it.

pub(crate) mod block;
mod compressed;
mod coordinate;
mod diagonal;
mod nodes;
mod panels;
pub mod private;
pub mod schedule;
mod skyline;
pub mod turn;
mod window;

use super::form::Form;
use super::line::Update;
use super::load::RowLoad;
use super::panel::Operands;
use crate::error::Result;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::runtime::cpu::vectorized;
use crate::scalar::Scalar;
use std::ops::Range;

/// Y ← alpha·op(A)·X + beta·Y. With a zero `beta` Y is not read, and with a zero `alpha` neither A nor X is.
///
/// # Safety
/// The indices of `a` are in range, and `y` overlaps nothing else.
#[inline(never)]
pub unsafe fn multiply<T: Scalar, I: Index>(
    alpha: T,
    op: Op,
    a: MatrixRef<'_, T, I>,
    descriptor: Descriptor,
    x: DenseRef<'_, T>,
    beta: T,
    y: &mut DenseMut<'_, T>,
) -> Result<()> {
    let product = Product::checked(alpha, op, a, descriptor, x, beta, y)?;
    // SAFETY: the shapes agree, and the caller vouches for the indices.
    unsafe {
        match a {
            _ if product.outputs == 0 || x.ncols == 0 => {}
            _ if product.reads_no_entry() => product.start(0..product.outputs),
            MatrixRef::Csr(a) | MatrixRef::Csc(a) => compressed::multiply(&product, a),
            MatrixRef::Bsr(a) => block::multiply(&product, a),
            MatrixRef::Coo(a) => coordinate::multiply(&product, a),
            MatrixRef::Dia(a) => diagonal::multiply(&product, a),
            MatrixRef::Sky(a) => skyline::multiply(&product, a),
        }
    }
    Ok(())
}

/// As [`multiply`], if its operands can pass through the [`window`]s. Otherwise it returns false and has done nothing.
pub unsafe fn multiply_in_windows<T: Scalar, I: Index>(
    alpha: T,
    op: Op,
    a: MatrixRef<'_, T, I>,
    descriptor: Descriptor,
    x: DenseRef<'_, T>,
    beta: T,
    y: &mut DenseMut<'_, T>,
) -> Result<bool> {
    let product = Product::checked(alpha, op, a, descriptor, x, beta, y)?;
    // SAFETY: the shapes agree, and the caller vouches for the indices.
    Ok(match a {
        _ if product.outputs == 0 || product.reads_no_entry() => false,
        MatrixRef::Csr(a) | MatrixRef::Csc(a) => unsafe {
            compressed::in_windows(&product, a, &RowLoad::of(a.pattern, 1))
        },
        MatrixRef::Coo(a) => unsafe { coordinate::in_windows(&product, a) },
        _ => false,
    })
}

/// Everything about a product but the matrix.
#[derive(Clone, Copy)]
pub struct Product<T> {
    pub form: Form,
    pub alpha: T,
    pub beta: T,
    pub operands: Operands<T>,
    /// The rows of X and of Y.
    pub inputs: usize,
    pub outputs: usize,
}

impl<T: Scalar> Product<T> {
    #[inline]
    pub fn new(alpha: T, form: Form, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) -> Self {
        Self { form, alpha, beta, operands: Operands::new(x, y), inputs: x.nrows, outputs: y.nrows }
    }

    #[inline(always)]
    fn checked<I: Index>(
        alpha: T,
        op: Op,
        a: MatrixRef<'_, T, I>,
        descriptor: Descriptor,
        x: DenseRef<'_, T>,
        beta: T,
        y: &mut DenseMut<'_, T>,
    ) -> Result<Self> {
        let (nrows, ncols) = a.shape();
        assert_eq!(op.shape(nrows, ncols), (y.nrows, x.nrows));
        let product = Self::new(alpha, super::for_storage(&a, Form::new(op, descriptor)), x, beta, y);
        super::check_operands(a, product.form, &product.operands).map(|()| product)
    }

    #[inline]
    fn reads_no_entry(&self) -> bool {
        self.alpha == T::ZERO || self.form.terms().next().is_none()
    }

    /// Gives `rows` of Y the value that the stored entries add to: beta·Y, plus alpha·X for a unit diagonal.
    unsafe fn start(&self, rows: Range<usize>) {
        let Self { alpha, beta, .. } = *self;
        // SAFETY: the runs lie in the operands, and the caller owns these rows of Y.
        unsafe {
            if beta == T::ZERO {
                self.operands.runs(rows.clone(), |_, y, len| y.write_bytes(0, len));
            } else if beta != T::ONE {
                self.operands.runs(rows.clone(), |_, y, len| {
                    vectorized(
                        #[inline(always)]
                        || (0..len).for_each(|k| *y.add(k) *= beta),
                    );
                });
            }
            if self.form.unit && alpha != T::ZERO && rows.start < self.inputs {
                self.operands.runs(rows.start..rows.end.min(self.inputs), |x, y, len| {
                    vectorized(
                        #[inline(always)]
                        || (0..len).for_each(|k| *y.add(k) += alpha * *x.add(k)),
                    );
                });
            }
        }
    }

    /// How a loop that writes each of `rows` once is to write it.
    #[inline]
    unsafe fn update(&self, rows: Range<usize>) -> Update<T> {
        if !self.form.unit {
            return Update::new(self.alpha, self.beta);
        }
        // SAFETY: the caller owns these rows of Y.
        unsafe { self.start(rows) };
        Update::new(self.alpha, T::ONE)
    }
}
