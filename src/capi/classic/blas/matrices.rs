//! The matrix arguments of each format, as views.

use super::operation::{self, Operation};
use crate::capi::decode::{self, Compressed, dim};
use crate::capi::types::In;
use spkl_core::error::{Result, ensure};
use spkl_core::format::dense::Layout;
use spkl_core::format::descriptor::{Descriptor, Triangle};
use spkl_core::format::view::{CooRef, DiaRef, MatrixRef, Pattern, SkyRef};
use spkl_core::index::Index;
use spkl_core::kernel::{columns_of, extent};
use spkl_core::scalar::Scalar;
use std::ffi::c_char;

type Matrix<'a, T, I> = Result<MatrixRef<'a, T, I>>;

fn four<T, I>(val: *const T, indx: *const I, pntrb: *const I, pntre: *const I) -> Compressed<'static, T, I> {
    Compressed {
        values: ("val", val),
        indices: ("indx", indx),
        starts: ("pntrb", pntrb),
        ends: ("pntre", pntre),
        origin: None,
    }
}

fn unstated_columns<I: Index>(operation: Operation, pattern: Pattern<'_, I>) -> usize {
    if operation.find_columns { columns_of(pattern, 0..pattern.nrows()).end.max(pattern.ncols) } else { pattern.ncols }
}

pub unsafe fn csr<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    k: In<I>,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
) -> Matrix<'a, T, I> {
    unsafe { four(val, indx, pntrb, pntre).csr(dim("m", m)?, dim("k", k)?, operation.base).map(MatrixRef::Csr) }
}

pub unsafe fn csr3<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    a: *const T,
    ia: *const I,
    ja: *const I,
) -> Matrix<'a, T, I> {
    let m = unsafe { dim("m", m) }?;
    let mut matrix = unsafe { Compressed::three(("a", a), ("ja", ja), ("ia", ia)).csr(m, m, operation.base) }?;
    matrix.pattern.ncols = unstated_columns(operation, matrix.pattern);
    Ok(MatrixRef::Csr(matrix))
}

pub unsafe fn csc<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    k: In<I>,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
) -> Matrix<'a, T, I> {
    let (m, k) = unsafe { (dim("m", m)?, dim("k", k)?) };
    unsafe { four(val, indx, pntrb, pntre).csr(k, m, operation.base).map(MatrixRef::Csc) }
}

#[expect(clippy::too_many_arguments)]
pub unsafe fn bsr<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    k: In<I>,
    lb: In<I>,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
) -> Matrix<'a, T, I> {
    let (m, k, lb) = unsafe { (dim("m", m)?, dim("k", k)?, dim("lb", lb)?) };
    unsafe {
        four(val, indx, pntrb, pntre)
            .bsr(m, k, operation.base, ("lb", lb), Layout::of_base(operation.base))
            .map(MatrixRef::Bsr)
    }
}

pub unsafe fn bsr3<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    lb: In<I>,
    a: *const T,
    ia: *const I,
    ja: *const I,
) -> Matrix<'a, T, I> {
    let (m, lb, arrays) =
        unsafe { (dim("m", m)?, dim("lb", lb)?, Compressed::three(("a", a), ("ja", ja), ("ia", ia))) };
    let mut matrix = unsafe { arrays.bsr(m, m, operation.base, ("lb", lb), Layout::of_base(operation.base)) }?;
    matrix.pattern.ncols = unstated_columns(operation, matrix.pattern);
    Ok(MatrixRef::Bsr(matrix))
}

pub unsafe fn coo<'a, T: Scalar, I: Index>(
    operation: Operation,
    m: In<I>,
    k: In<I>,
    val: *const T,
    rowind: *const I,
    colind: *const I,
    nnz: In<I>,
) -> Matrix<'a, T, I> {
    unsafe {
        let (nrows, ncols, nnz) = (dim("m", m)?, dim("k", k)?, dim("nnz", nnz)?);
        let (values, row_idx, col_idx) = (
            decode::slice("val", val, nnz)?,
            decode::slice("rowind", rowind, nnz)?,
            decode::slice("colind", colind, nnz)?,
        );
        let ncols = if operation.find_columns { extent(col_idx, operation.base).end.max(ncols) } else { ncols };
        Ok(MatrixRef::Coo(CooRef { nrows, ncols, base: operation.base, row_idx, col_idx, values }))
    }
}

pub unsafe fn dia<'a, T: Scalar, I: Index>(
    m: In<I>,
    k: In<I>,
    val: *const T,
    lval: In<I>,
    idiag: *const I,
    ndiag: In<I>,
) -> Matrix<'a, T, I> {
    let (m, k, lval, ndiag) = unsafe { (dim("m", m)?, dim("k", k)?, dim("lval", lval)?, dim("ndiag", ndiag)?) };
    let matrix = unsafe { DiaRef::from_raw(m, k, decode::slice("idiag", idiag, ndiag)?, lval, val) };
    let least =
        (0..ndiag).map(|d| matrix.rows(d)).filter(|rows| !rows.is_empty()).map(|rows| rows.end).max().unwrap_or(0);
    ensure!(lval >= least, InvalidArgument, "argument lval is {lval}, but must be at least {least}");
    decode::present("val", val, least)?;
    Ok(MatrixRef::Dia(matrix))
}

pub unsafe fn sky<'a, T: Scalar, I: Index>(
    operation: Operation,
    matdescra: *const c_char,
    m: In<I>,
    k: In<I>,
    val: *const T,
    pntr: *const I,
) -> Matrix<'a, T, I> {
    unsafe {
        let triangle = match operation.descriptor {
            // The diagonal ends each line of either triangle.
            Descriptor::Diagonal(_) => Triangle::Lower,
            _ => operation::triangle("matdescra(2)", matdescra.add(1))?,
        };
        ensure!(
            operation.descriptor != Descriptor::General,
            InvalidArgument,
            "argument matdescra starts with G, but a skyline holds one triangle"
        );
        let (m, k) = (dim("m", m)?, dim("k", k)?);
        ensure!(m == k, InvalidArgument, "arguments m and k differ, but a skyline is square");
        let pointers = decode::slice("pntr", pntr, m + 1)?;
        ensure!(pointers[0] <= pointers[m], InvalidMatrix, "argument pntr ends below its first entry");
        let values = decode::slice("val", val, pointers[m].get().abs_diff(pointers[0].get()))?;
        Ok(MatrixRef::Sky(SkyRef { triangle, pointers, values }))
    }
}
