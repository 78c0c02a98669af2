//! Between CSR and compressed columns or coordinates.

use super::{Job, with_info};
use crate::capi::boundary::Call;
use crate::capi::classic::arrays::CsrArrays;
use crate::capi::decode::{self, dim};
use crate::capi::types::{In, Out};
use spkl_core::error::{Result, error};
use spkl_core::format::compress::{rows_of_entries, starts_from_counts, take_place};
use spkl_core::format::validate::{first_outside, validate};
use spkl_core::format::view::{CooRef, MatrixRef};
use spkl_core::index::{Index, most_columns};
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Converts a square matrix from CSR to CSC if job(1) is 0, and back if it is 1.
/// job(2): the base of the CSR arrays. job(3): that of the CSC arrays. job(6): 0 leaves the values out.
#[export(fortran = "mkl_{sdcz}csrcsc")]
unsafe fn csrcsc<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    n: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    acsc: *mut T,
    ja1: *mut I,
    ia1: *mut I,
    info: Out<I>,
) -> Result<()> {
    unsafe fn transpose<T: Copy + Send + Sync + 'static, I: Index>(
        n: usize,
        from: CsrArrays<T, I>,
        to: CsrArrays<T, I>,
    ) -> Result<()> {
        let a = MatrixRef::Csc(unsafe { from.input(n, Some(n)) }?);
        unsafe { to.fill(a, a.stored_in(0..n), |_| true) }
    }
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (csr, csc) =
                (job.csr(2, acsr, ja, ia)?, CsrArrays { names: ["acsc", "ja1", "ia1"], ..job.csr(3, acsc, ja1, ia1)? });
            let ((from, to), n) = (if job.choice(1, 1)? == 0 { (csr, csc) } else { (csc, csr) }, dim("n", n)?);
            call.describe(format_args!("{n} rows"));
            if job.get(6)? == 0 {
                transpose(n, from.without_values(), to.without_values())
            } else {
                transpose(n, from, to)
            }
            .map(|()| 0)
        })
    }
}

/// Converts n rows from CSR to coordinates if job(1) is 0, back if it is 1, and back with sorted columns if it is 2.
/// job(2): the base of the CSR arrays. job(3): that of the coordinates. Duplicates are kept.
/// To coordinates, job(5) is nzmax, and job(6) fills rowind if 1, colind too if 2, and everything if 3; info is 1 if
/// nzmax is too small. To CSR, job(6) = 1 fills only ia.
#[export(fortran = "mkl_{sdcz}csrcoo")]
unsafe fn csrcoo<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    n: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    nnz: Out<I>,
    acoo: *mut T,
    rowind: *mut I,
    colind: *mut I,
    info: Out<I>,
) -> Result<()> {
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (direction, csr, base, arrays) =
                (job.choice(1, 2)?, job.csr(2, acsr, ja, ia)?, job.choice(3, 1)?, job.choice(6, 3)?);
            let nrows = dim("n", n)?;
            call.describe(format_args!("{nrows} rows"));
            if direction == 0 {
                return to_coordinates(&job, csr, nrows, (arrays, base), (rowind, colind, acoo), nnz);
            }
            let entries = dim("nnz", nnz)?;
            let row_idx = decode::slice("rowind", rowind, entries)?;
            if arrays == 1 {
                return count_rows(row_idx, base, csr, nrows).map(|()| 0);
            }
            let (col_idx, values) = (decode::slice("colind", colind, entries)?, decode::slice("acoo", acoo, entries)?);
            let a = MatrixRef::Coo(CooRef { nrows, ncols: most_columns::<I>(), base, row_idx, col_idx, values });
            validate(a)?;
            csr.fill(a, entries, |_| true)?;
            if direction == 2 {
                csr.sort(nrows)?;
            }
            Ok(0)
        })
    }
}

/// Fills the first so many `arrays` of coordinates, which count from `base`, and returns `info`.
unsafe fn to_coordinates<T: Scalar, I: Index>(
    job: &Job<I>,
    csr: CsrArrays<T, I>,
    nrows: usize,
    (arrays, base): (usize, usize),
    (rowind, colind, acoo): (*mut I, *mut I, *mut T),
    nnz: Out<I>,
) -> Result<usize> {
    if arrays == 0 {
        return Ok(2);
    }
    unsafe {
        let a = csr.pattern(nrows, None)?;
        let (columns, count) = (a.contiguous(0..nrows).unwrap_or_default(), decode::output("nnz", nnz)?);
        if columns.len() > job.nzmax()? {
            return Ok(1);
        }
        let len = |array: usize| if arrays >= array { columns.len() } else { 0 };
        let (row_idx, col_idx) =
            (decode::slice_mut("rowind", rowind, len(1))?, decode::slice_mut("colind", colind, len(2))?);
        decode::present("acsr", csr.values, len(3)).and(decode::present("acoo", acoo, len(3)))?;
        if len(3) > 0 {
            acoo.copy_from(csr.values, columns.len());
        }
        col_idx.iter_mut().zip(columns).for_each(|(to, j)| *to = I::cast(j.offset(csr.base) + base));
        rows_of_entries(a, base, row_idx);
        *count = I::cast(columns.len());
    }
    Ok(0)
}

/// Fills only the row pointers, from the rows of coordinates that count from `base`.
unsafe fn count_rows<T: Scalar, I: Index>(
    row_idx: &[I],
    base: usize,
    csr: CsrArrays<T, I>,
    nrows: usize,
) -> Result<()> {
    if let Some(at) = first_outside(row_idx, base, nrows) {
        return Err(error!(InvalidMatrix, "argument rowind, entry {}: there is no row {}", at + base, row_idx[at]));
    }
    let end = I::checked(row_idx.len() + csr.base, "the number of entries")?;
    let row_ptr = unsafe { csr.pointers_mut(nrows) }?;
    row_ptr.fill(I::default());
    row_idx.iter().for_each(|i| _ = take_place(row_ptr, i.offset(base), 0));
    starts_from_counts(row_ptr, csr.base);
    row_ptr.rotate_left(1);
    row_ptr[nrows] = end;
    Ok(())
}
