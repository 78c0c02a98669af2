//! Sums and products of two one-based CSR matrices.

use super::arrays::CsrArrays;
use super::blas::op;
use super::convert::with_info;
use crate::capi::boundary::Call;
use crate::capi::decode::{self, DenseShape, dim};
use crate::capi::types::{In, Out};
use spkl_core::error::{Result, ensure, error};
use spkl_core::format::compress;
use spkl_core::format::dense::Layout;
use spkl_core::format::descriptor::Op;
use spkl_core::format::owned::Csr;
use spkl_core::format::view::{CsrRef, MatrixRef};
use spkl_core::index::Index;
use spkl_core::kernel::sparse::Expression;
use spkl_core::matrix::products::{Operand, product_into_dense};
use spkl_core::scalar::Scalar;
use spkl_export::export;
use std::ffi::c_char;

fn arrays<T, I>(names: [&'static str; 3], values: *mut T, indices: *mut I, pointers: *mut I) -> CsrArrays<T, I> {
    CsrArrays { names, values, indices, pointers, base: 1 }
}

/// op(A) as a matrix of its own, unless it is A.
fn applied<T: Scalar, I: Index>(op: Op, a: CsrRef<'_, T, I>) -> Result<Option<Csr<T, I>>> {
    if op == Op::None {
        return Ok(None);
    }
    let mut transpose = compress::to_csr(MatrixRef::Csc(a), 1)?;
    if op == Op::ConjugateTranspose {
        transpose.values.iter_mut().for_each(|value| *value = value.conj());
    }
    Ok(Some(transpose))
}

/// What a call asks for: 0 everything, 1 the pointers, 2 the entries for pointers that it has.
unsafe fn stage<I: Index>(request: In<I>) -> Result<usize> {
    let request = unsafe { dim("request", request) }?;
    ensure!(request <= 2, InvalidArgument, "argument request is {request}, but must be 0, 1 or 2");
    Ok(request)
}

/// Validates both operands, and sorts the first if bit 0 of `sort` is set and the second if bit 1 is.
unsafe fn operands<'a, T: Scalar, I: Index>(
    sort: isize,
    both: [(CsrArrays<T, I>, usize, usize); 2],
) -> Result<[CsrRef<'a, T, I>; 2]> {
    let view = |(arrays, nrows, ncols): (CsrArrays<T, I>, _, _)| unsafe { arrays.input(nrows, Some(ncols)) };
    let mut views = [view(both[0])?, view(both[1])?];
    for which in (0..2).filter(|which| sort >> which & 1 == 1) {
        unsafe { both[which].0.sort(both[which].1) }?;
        views[which] = view(both[which])?;
    }
    Ok(views)
}

/// Returns `info`: 0, or the first row that does not fit.
unsafe fn evaluate<T: Scalar, I: Index>(
    expression: Expression<'_, T, I>,
    nrows: usize,
    stage: usize,
    c: CsrArrays<T, I>,
    nzmax: In<I>,
) -> Result<usize> {
    unsafe {
        let (row_ptr, mut moves) = (c.pointers_mut(nrows)?, None);
        if stage == 0 {
            let nzmax = dim("nzmax", nzmax)?;
            let (col_idx, values) = c.entries_mut(nzmax)?;
            if !expression.is_threaded() {
                return Ok(expression.in_one_pass(row_ptr, col_idx, values)?.map_or(0, |row| row + 1));
            }
            moves = Some(expression.pointers(row_ptr)?);
            if let Some(row) = row_ptr.iter().position(|end| end.offset(1) > nzmax) {
                return Ok(row);
            }
        } else if stage == 1 {
            return expression.pointers(row_ptr).map(|_| 0);
        }
        ensure!(row_ptr[0].get() == 1 && row_ptr.is_sorted(), InvalidMatrix, "argument ic does not rise from 1");
        let (col_idx, values) = c.entries_mut(row_ptr[nrows].offset(1))?;
        match expression.fill(row_ptr, moves.as_deref(), col_idx, values)? {
            Some(row) => {
                Err(error!(InvalidMatrix, "argument ic gives row {} another length than request 1 does", row + 1))
            }
            None => Ok(0),
        }
    }
}

/// C := A + beta op(B), where A and C are m by n. The rows of C are sorted.
/// request: 0 fills C up to nzmax entries, 1 fills only ic, 2 fills c and jc after that.
/// sort: 1 sorts the rows of A in place, 2 those of B, 3 both. A positive info is the first row that does not fit.
#[export(fortran = "mkl_{sdcz}csradd")]
unsafe fn csradd<T: Scalar, I: Index>(
    call: Call,
    trans: In<c_char>,
    request: In<I>,
    sort: In<I>,
    m: In<I>,
    n: In<I>,
    a: *mut T,
    ja: *mut I,
    ia: *mut I,
    beta: In<T>,
    b: *mut T,
    jb: *mut I,
    ib: *mut I,
    c: *mut T,
    jc: *mut I,
    ic: *mut I,
    nzmax: In<I>,
    info: Out<I>,
) -> Result<()> {
    unsafe {
        with_info(call, info, || {
            let (op, stage, sort, m, n) =
                (op("trans", trans)?, stage(request)?, decode::value("sort", sort)?.get(), dim("m", m)?, dim("n", n)?);
            let (beta, (b_rows, b_cols)) = (decode::value("beta", beta)?, op.shape(m, n));
            call.describe(format_args!("{m} x {n}, request {stage}"));
            let both =
                [(arrays(["a", "ja", "ia"], a, ja, ia), m, n), (arrays(["b", "jb", "ib"], b, jb, ib), b_rows, b_cols)];
            let [a, b] = operands(if (1..=3).contains(&sort) { sort } else { 0 }, both)?;
            let transpose = applied(op, b)?;
            let sum = Expression::Sum(a, beta, transpose.as_ref().map_or(b, CsrRef::of));
            evaluate(sum, m, stage, arrays(["c", "jc", "ic"], c, jc, ic), nzmax)
        })
    }
}

/// C := op(A) B, where A is m by n and B has k columns. The rows of C are sorted.
/// request: 0 fills C up to nzmax entries, 1 fills only ic, 2 fills c and jc after that.
/// sort: 1 or 4 sorts the rows of A in place, 2 or 5 those of B, 3 or 6 both.
/// A positive info is the first row that does not fit.
#[export(fortran = "mkl_{sdcz}csrmultcsr")]
unsafe fn csrmultcsr<T: Scalar, I: Index>(
    call: Call,
    trans: In<c_char>,
    request: In<I>,
    sort: In<I>,
    m: In<I>,
    n: In<I>,
    k: In<I>,
    a: *mut T,
    ja: *mut I,
    ia: *mut I,
    b: *mut T,
    jb: *mut I,
    ib: *mut I,
    c: *mut T,
    jc: *mut I,
    ic: *mut I,
    nzmax: In<I>,
    info: Out<I>,
) -> Result<()> {
    unsafe {
        with_info(call, info, || {
            let (op, stage, sort) = (op("trans", trans)?, stage(request)?, decode::value("sort", sort)?.get());
            let (m, n, k) = (dim("m", m)?, dim("n", n)?, dim("k", k)?);
            let (nrows, inner) = op.shape(m, n);
            call.describe(format_args!("{nrows} x {inner} x {k}, request {stage}"));
            let both = [(arrays(["a", "ja", "ia"], a, ja, ia), m, n), (arrays(["b", "jb", "ib"], b, jb, ib), inner, k)];
            let [a, b] = operands(if (1..=6).contains(&sort) { (sort - 1) % 3 + 1 } else { 0 }, both)?;
            let transpose = applied(op, a)?;
            let product = Expression::Product(transpose.as_ref().map_or(a, CsrRef::of), b);
            evaluate(product, nrows, stage, arrays(["c", "jc", "ic"], c, jc, ic), nzmax)
        })
    }
}

/// C := op(A) B, where A is m by n, B has k columns, and C is dense and column-major.
#[export(fortran = "mkl_{sdcz}csrmultd")]
unsafe fn csrmultd<T: Scalar, I: Index>(
    call: Call,
    trans: In<c_char>,
    m: In<I>,
    n: In<I>,
    k: In<I>,
    a: *mut T,
    ja: *mut I,
    ia: *mut I,
    b: *mut T,
    jb: *mut I,
    ib: *mut I,
    c: *mut T,
    ldc: Out<I>,
) -> Result<()> {
    unsafe {
        let (op, m, n, k) = (op("trans", trans)?, dim("m", m)?, dim("n", n)?, dim("k", k)?);
        let (nrows, inner) = op.shape(m, n);
        call.describe(format_args!("{nrows} x {inner} x {k}"));
        let mut c =
            DenseShape { name: "c", nrows, ncols: k, layout: Layout::ColumnMajor, leading: ("ldc", dim("ldc", ldc)?) }
                .output(c)?;
        let [a, b] = operands(
            0,
            [(arrays(["a", "ja", "ia"], a, ja, ia), m, n), (arrays(["b", "jb", "ib"], b, jb, ib), inner, k)],
        )?;
        product_into_dense(T::ONE, [Operand::of_rows(a, op), Operand::of_rows(b, Op::None)], T::ZERO, false, &mut c)
    }
}
