//! Between CSR and compressed rows of blocks.

use super::{Job, with_info};
use crate::capi::boundary::Call;
use crate::capi::classic::arrays::CsrArrays;
use crate::capi::decode::{self, dim};
use crate::capi::types::{In, Out};
use spkl_core::error::{Result, ensure};
use spkl_core::format::blocks::{Blocker, expand};
use spkl_core::format::dense::Layout;
use spkl_core::format::view::{BsrRef, CsrRef};
use spkl_core::index::Index;
use spkl_core::kernel::columns_of;
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Converts m rows from CSR to BSR if job(1) is 0, and m rows of blocks back if it is 1.
/// job(2): the base of the CSR arrays. job(3): that of the BSR arrays. Blocks lie ldabsr values apart.
/// job(6): 0 leaves the values out; to BSR, -1 only puts the number of blocks in iab(1).
/// info is 1 if mblk is 0, and 2 if ldabsr is less than mblk squared.
#[export(fortran = "mkl_{sdcz}csrbsr")]
unsafe fn csrbsr<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    m: In<I>,
    mblk: In<I>,
    ldabsr: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    absr: *mut T,
    jab: *mut I,
    iab: *mut I,
    info: Out<I>,
) -> Result<()> {
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (csr, bsr) =
                (job.csr(2, acsr, ja, ia)?, CsrArrays { names: ["absr", "jab", "iab"], ..job.csr(3, absr, jab, iab)? });
            let (to_csr, arrays, m, size) = (job.choice(1, 1)? == 1, job.get(6)?, dim("m", m)?, dim("mblk", mblk)?);
            ensure!(
                arrays >= if to_csr { 0 } else { -1 },
                InvalidArgument,
                "argument job(6) is {arrays}, which has no meaning here"
            );
            call.describe(format_args!("{m} rows, blocks of {size}"));
            let stride = if arrays > 0 { Some(dim("ldabsr", ldabsr)?) } else { None };
            match stride {
                _ if size == 0 => Ok(1),
                Some(stride) if stride < size.saturating_mul(size) => Ok(2),
                _ if to_csr => from_blocks(m, size, stride, bsr, csr).map(|()| 0),
                _ => to_blocks(m, size, stride, arrays < 0, csr, bsr).map(|()| 0),
            }
        })
    }
}

/// Without a `stride`, leaves the values out. Blocks come in the order in which they first appear, as in MKL.
unsafe fn to_blocks<T: Scalar, I: Index>(
    nrows: usize,
    size: usize,
    stride: Option<usize>,
    count_only: bool,
    csr: CsrArrays<T, I>,
    bsr: CsrArrays<T, I>,
) -> Result<()> {
    unsafe {
        let mut pattern = csr.pattern(nrows, None)?;
        pattern.ncols = columns_of(pattern, 0..nrows).end;
        let mut blocker = Blocker::new(pattern, size)?;
        if count_only {
            *decode::output("iab", bsr.pointers)? = I::cast(blocker.count());
            return Ok(());
        }
        decode::present("jab", bsr.indices, pattern.ncols)?;
        decode::present("acsr", csr.values, stride.map_or(0, |_| pattern.ncols))?;
        decode::present("absr", bsr.values, stride.map_or(0, |_| pattern.ncols))?;
        let (a, row_ptr) = (CsrRef::from_raw(pattern, csr.values), bsr.pointers_mut(blocker.block_rows())?);
        row_ptr[0] = I::cast(bsr.base);
        for block_row in 0..blocker.block_rows() {
            let (first, found) = (row_ptr[block_row].offset(bsr.base), blocker.find(block_row));
            (first..).zip(found).for_each(|(at, block)| *bsr.indices.add(at) = I::cast(block + bsr.base));
            let count = found.len();
            row_ptr[block_row + 1] = I::checked(first + count + bsr.base, "the number of blocks")?;
            if let Some(stride) = stride.filter(|_| count > 0) {
                let values =
                    decode::slice_mut("absr", bsr.values.add(first * stride), (count - 1) * stride + size * size)?;
                blocker.fill(a, block_row, Layout::of_base(bsr.base), stride, values);
            }
        }
    }
    Ok(())
}

/// Without a `stride`, leaves the values out. The zeros inside blocks become entries.
unsafe fn from_blocks<T: Scalar, I: Index>(
    block_rows: usize,
    size: usize,
    stride: Option<usize>,
    bsr: CsrArrays<T, I>,
    csr: CsrArrays<T, I>,
) -> Result<()> {
    unsafe {
        let pattern = bsr.pattern(block_rows, None)?;
        let entries = pattern.count_entries().saturating_mul(size).saturating_mul(size);
        let order = columns_of(pattern, 0..block_rows).end.max(block_rows).saturating_mul(size);
        I::checked(entries.saturating_add(csr.base).max(order), "the size of the CSR matrix")?;
        let with_values = stride.map_or(0, |_| entries);
        decode::present("absr", bsr.values, with_values)?;
        let (col_idx, values) =
            (decode::slice_mut("ja", csr.indices, entries)?, decode::slice_mut("acsr", csr.values, with_values)?);
        let a = BsrRef::from_raw(pattern, size, Layout::of_base(bsr.base), bsr.values);
        expand((a, stride.unwrap_or(0)), csr.base, csr.pointers_mut(block_rows * size)?, col_idx, values);
    }
    Ok(())
}
