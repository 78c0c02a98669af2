//! Between CSR and dense storage.

use super::{Job, with_info};
use crate::capi::boundary::Call;
use crate::capi::classic::arrays::CsrArrays;
use crate::capi::decode::{self, dim};
use crate::capi::types::{In, Out};
use spkl_core::error::Result;
use spkl_core::format::convert::accumulate;
use spkl_core::format::dense::{DenseRef, Layout};
use spkl_core::format::view::MatrixRef;
use spkl_core::index::Index;
use spkl_core::kernel::load::chunks;
use spkl_core::runtime::memory;
use spkl_core::scalar::Scalar;
use spkl_export::export;
use std::ops::Range;

/// Converts an m by n dense matrix to CSR if job(1) is 0, and back if it is 1.
/// job(2): 0 if adns is row-major, 1 if column-major. job(3): the base of the CSR arrays.
/// job(4): 0 for the lower triangle, 1 for the upper, 2 for all. job(5): nzmax. job(6): 0 fills only ia.
/// If nzmax is too small, info is the number of rows that fit, and at least 1.
#[export(fortran = "mkl_{sdcz}dnscsr")]
unsafe fn dnscsr<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    m: In<I>,
    n: In<I>,
    adns: *mut T,
    lda: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    info: Out<I>,
) -> Result<()> {
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (to_dense, layout, csr) =
                (job.choice(1, 1)? == 1, Layout::of_base(job.choice(2, 1)?), job.csr(3, acsr, ja, ia)?);
            let (part, nrows, ncols) = (job.choice(4, 2)?, dim("m", m)?, dim("n", n)?);
            call.describe(format_args!("{nrows} x {ncols}"));
            let shape = decode::DenseShape { name: "adns", nrows, ncols, layout, leading: ("lda", dim("lda", lda)?) };
            let columns = |i: usize| [0..ncols.min(i + 1), i.min(ncols)..ncols, 0..ncols][part].clone();
            if !to_dense {
                let nzmax = if job.get(6)? == 0 { None } else { Some(job.nzmax()?) };
                return from_dense(shape.input(adns)?, &columns, csr, nzmax);
            }
            // Only the named part is cleared, but every stored entry is written.
            let (a, dense) = (csr.input(nrows, Some(ncols))?, shape.output(adns)?);
            let rows = |j: usize| [j.min(nrows)..nrows, 0..nrows.min(j + 1), 0..nrows][part].clone();
            match layout {
                Layout::RowMajor => {
                    (0..nrows).for_each(|i| dense.address_mut(i, columns(i).start).write_bytes(0, columns(i).len()))
                }
                Layout::ColumnMajor => {
                    (0..ncols).for_each(|j| dense.address_mut(rows(j).start, j).write_bytes(0, rows(j).len()))
                }
            }
            if part != 2 {
                MatrixRef::Csr(a).for_each_entry(|i, j, _| *dense.address_mut(i, j) = T::ZERO);
            }
            MatrixRef::Csr(a).for_each_entry(|i, j, value| accumulate(&mut *dense.address_mut(i, j), value));
            Ok(0)
        })
    }
}

/// Without `nzmax`, fills only the pointers.
unsafe fn from_dense<T: Scalar, I: Index>(
    a: DenseRef<'_, T>,
    columns: &dyn Fn(usize) -> Range<usize>,
    csr: CsrArrays<T, I>,
    nzmax: Option<usize>,
) -> Result<usize> {
    /// The rows of a column-major matrix that are turned at a time, so that each cache line is read once.
    const STRIP: usize = 16;
    // SAFETY: the strips lie in the matrix, and the caller's arrays hold every entry up to nzmax.
    unsafe {
        let (row_ptr, mut used) = (csr.pointers_mut(a.nrows)?, 0);
        if a.nrows > 0 && a.ncols > 0 {
            csr.entries_mut(nzmax.unwrap_or(0).min(1))?;
        }
        let mut turned = memory::zeroed::<T>(if a.col_stride == 1 { 0 } else { STRIP.min(a.nrows) * a.ncols })?;
        row_ptr[0] = I::cast(csr.base);
        for rows in chunks(0..a.nrows, STRIP) {
            for j in 0..turned.len().min(a.ncols) {
                rows.clone().for_each(|i| *turned.get_unchecked_mut((i - rows.start) * a.ncols + j) = *a.address(i, j));
            }
            for i in rows.clone() {
                let row =
                    if turned.is_empty() { a.address(i, 0) } else { turned.as_ptr().add((i - rows.start) * a.ncols) };
                for j in columns(i).filter(|&j| *row.add(j) != T::ZERO) {
                    match nzmax {
                        // MKL reports the first row as 0, which reads as success.
                        Some(nzmax) if used == nzmax => return Ok(i.max(1)),
                        Some(_) => {
                            (*csr.indices.add(used), *csr.values.add(used)) = (I::cast(j + csr.base), *row.add(j))
                        }
                        None => {}
                    }
                    used += 1;
                }
                row_ptr[i + 1] = I::checked(used + csr.base, "the number of entries")?;
            }
        }
    }
    Ok(0)
}
