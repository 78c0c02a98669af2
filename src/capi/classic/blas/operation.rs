//! What the products and solves of every format share: flags, dense operands and the call of the kernel.

use crate::capi::boundary::Call;
use crate::capi::decode::{self, DenseShape};
use crate::capi::types::In;
use spkl_core::error::{Error, Result, ensure, error};
use spkl_core::format::dense::Layout;
use spkl_core::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use spkl_core::format::validate::validate;
use spkl_core::format::view::MatrixRef;
use spkl_core::index::Index;
use spkl_core::kernel;
use spkl_core::runtime::settings;
use spkl_core::scalar::Scalar;
use std::ffi::c_char;

/// The choice that a flag character names, in either case. Fortran's hidden lengths are never read.
#[inline]
unsafe fn flag<R: Copy>(name: &str, flag: In<c_char>, letters: &str, choices: &[R]) -> Result<R> {
    let letter = unsafe { decode::value(name, flag.cast::<u8>()) }?;
    let position = letters.bytes().position(|known| known == letter.to_ascii_uppercase());
    position.map(|at| choices[at]).ok_or_else(|| unknown(name, letter, letters))
}

#[cold]
fn unknown(name: &str, letter: u8, letters: &str) -> Error {
    error!(InvalidArgument, "argument {name} is '{}', but must be one of the letters {letters}", letter.escape_ascii())
}

pub unsafe fn op(name: &str, letter: In<c_char>) -> Result<Op> {
    unsafe { flag(name, letter, "NTC", &[Op::None, Op::Transpose, Op::ConjugateTranspose]) }
}

pub unsafe fn triangle(name: &str, letter: In<c_char>) -> Result<Triangle> {
    unsafe { flag(name, letter, "LU", &[Triangle::Lower, Triangle::Upper]) }
}

unsafe fn diagonal(name: &str, letter: In<c_char>) -> Result<Diagonal> {
    unsafe { flag(name, letter, "NU", &[Diagonal::Stored, Diagonal::Unit]) }
}

/// What the flags of a call say.
#[derive(Clone, Copy)]
pub struct Operation {
    pub op: Op,
    pub descriptor: Descriptor,
    pub base: usize,
    /// Whether the number of columns must be found from the indices. `gemv` has no argument for it, yet programs
    /// call it on rectangular matrices; it matters as the length of a transposed product and the bound of a check.
    pub find_columns: bool,
}

/// A vector, or `n` columns with their leading dimensions: the input, then the output.
#[derive(Clone, Copy)]
pub enum Dense<T, I> {
    Vectors(*const T, *mut T),
    Matrices { n: In<I>, b: *const T, ldb: In<I>, c: *mut T, ldc: In<I> },
}

/// What is computed, with its scalars as they arrive.
#[derive(Clone, Copy)]
pub enum Formula<T> {
    Product {
        alpha: In<T>,
        beta: In<T>,
    },
    Solve {
        alpha: In<T>,
    },
    /// The simple routines have no scalars.
    PlainProduct,
    PlainSolve,
}

impl Operation {
    fn new(op: Op, descriptor: Descriptor, base: usize) -> Self {
        Self { op, descriptor, base, find_columns: false }
    }

    /// Positions of `matdescra` that its type does not use may hold anything.
    pub unsafe fn described(transa: In<c_char>, matdescra: *const c_char) -> Result<Self> {
        // SAFETY: `matdescra` is null, which its first flag catches, or has four characters.
        unsafe {
            let (op, kind) = (op("transa", transa)?, flag("matdescra", matdescra, "GSHTAD", b"GSHTAD")?);
            let side = || triangle("matdescra(2)", matdescra.add(1));
            let unit = || diagonal("matdescra(3)", matdescra.add(2));
            let descriptor = match kind {
                b'G' => Descriptor::General,
                b'S' => Descriptor::Symmetric(side()?, unit()?),
                b'H' => Descriptor::Hermitian(side()?, unit()?),
                b'T' => Descriptor::Triangular(side()?, unit()?),
                b'A' => Descriptor::Skew(side()?),
                _ => Descriptor::Diagonal(unit()?),
            };
            // Anything but C, even a blank or NUL, means one-based.
            Ok(Self::new(op, descriptor, usize::from(!(*matdescra.cast::<u8>().add(3)).eq_ignore_ascii_case(&b'C'))))
        }
    }

    pub unsafe fn general(transa: In<c_char>, base: usize) -> Result<Self> {
        let op = unsafe { op("transa", transa) }?;
        Ok(Self { find_columns: op != Op::None || settings::check(), ..Self::new(op, Descriptor::General, base) })
    }

    pub unsafe fn symmetric(uplo: In<c_char>, base: usize) -> Result<Self> {
        Ok(Self::new(Op::None, Descriptor::Symmetric(unsafe { triangle("uplo", uplo) }?, Diagonal::Stored), base))
    }

    pub unsafe fn triangular(uplo: In<c_char>, transa: In<c_char>, diag: In<c_char>, base: usize) -> Result<Self> {
        unsafe {
            Ok(Self::new(
                op("transa", transa)?,
                Descriptor::Triangular(triangle("uplo", uplo)?, diagonal("diag", diag)?),
                base,
            ))
        }
    }

    /// Checks the remaining arguments and runs the kernel.
    pub unsafe fn run<T: Scalar, I: Index>(
        self,
        call: Call,
        a: MatrixRef<'_, T, I>,
        formula: Formula<T>,
        dense: Dense<T, I>,
    ) -> Result<()> {
        let Self { op, descriptor, .. } = self;
        let (nrows, ncols) = a.shape();
        let (outputs, inputs) = op.shape(nrows, ncols);
        let layout = if matches!(a, MatrixRef::Dia(_) | MatrixRef::Sky(_)) {
            Layout::ColumnMajor
        } else {
            Layout::of_base(self.base)
        };
        let mirrors = matches!(descriptor, Descriptor::Symmetric(..) | Descriptor::Hermitian(..) | Descriptor::Skew(_));
        ensure!(
            !mirrors || nrows == ncols,
            InvalidArgument,
            "arguments m and k differ, but matdescra describes a square matrix"
        );
        // SAFETY: the contract of the entry points, which includes that indices are in range.
        unsafe {
            let (alpha, beta) = match formula {
                Formula::Product { alpha, beta } => {
                    (decode::value("alpha", alpha)?, Some(decode::value("beta", beta)?))
                }
                Formula::Solve { alpha } => (decode::value("alpha", alpha)?, None),
                Formula::PlainProduct => (T::ONE, Some(T::ZERO)),
                Formula::PlainSolve => (T::ONE, None),
            };
            let solvable = matches!(descriptor, Descriptor::Triangular(..) | Descriptor::Diagonal(_));
            ensure!(
                beta.is_some() || solvable,
                InvalidArgument,
                "argument matdescra must start with T or D for a solve"
            );
            let (x, mut y) = match dense {
                Dense::Vectors(x, y) => {
                    (DenseShape::vector("x", inputs).input(x)?, DenseShape::vector("y", outputs).output(y)?)
                }
                Dense::Matrices { n, b, ldb, c, ldc } => {
                    let (ncols, ldb, ldc) = (decode::dim("n", n)?, decode::dim("ldb", ldb)?, decode::dim("ldc", ldc)?);
                    let shape = |name, nrows, leading| DenseShape { name, nrows, ncols, layout, leading };
                    (shape("b", inputs, ("ldb", ldb)).input(b)?, shape("c", outputs, ("ldc", ldc)).output(c)?)
                }
            };
            call.describe(format_args!("{nrows} x {ncols}, {} columns, {descriptor:?}, op {op:?}", x.ncols));
            if settings::check() {
                validate(a)?;
            }
            match beta {
                Some(beta) => kernel::multiply(alpha, op, a, descriptor, x, beta, &mut y),
                None => kernel::solve(alpha, op, a, descriptor, x, &mut y),
            }
        }
    }
}
