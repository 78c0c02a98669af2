//! Between CSR and the formats that store a profile: diagonals and skylines.

use super::{Job, with_info};
use crate::capi::boundary::Call;
use crate::capi::classic::arrays::CsrArrays;
use crate::capi::decode::{self, dim};
use crate::capi::types::{In, Out};
use spkl_core::error::{Result, ensure};
use spkl_core::format::compress::columns_rise;
use spkl_core::format::convert;
use spkl_core::format::descriptor::Triangle;
use spkl_core::format::validate::validate;
use spkl_core::format::view::{CsrRef, DiaRef, MatrixRef, SkyRef};
use spkl_core::index::Index;
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Converts a square matrix from CSR to idiag diagonals if job(1) is 0, and back if it is 1.
/// job(2): the base of the CSR arrays. job(3): that of the remainder. ndiag: the leading dimension of adia.
/// To diagonals, job(6) is 0 to take those in distance, or 10 to choose the fullest and set distance and idiag;
/// 1 more also puts the other entries in the _rem arrays. To CSR, job(6) = 0 leaves zeros out.
#[export(fortran = "mkl_{sdcz}csrdia")]
unsafe fn csrdia<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    n: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    adia: *mut T,
    ndiag: In<I>,
    distance: *mut I,
    idiag: Out<I>,
    acsr_rem: *mut T,
    ja_rem: *mut I,
    ia_rem: *mut I,
    info: Out<I>,
) -> Result<()> {
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (to_csr, csr, mode) = (job.choice(1, 1)? == 1, job.csr(2, acsr, ja, ia)?, job.get(6)?);
            let (n, leading, mut count) = (dim("n", n)?, dim("ndiag", ndiag)?, dim("idiag", idiag)?);
            call.describe(format_args!("{n} rows, {count} diagonals"));
            ensure!(leading >= n, InvalidArgument, "argument ndiag is {leading}, but must be at least {n}");
            decode::present("adia", adia, decode::extent::<T>("adia", count, leading)?)?;
            if to_csr {
                let a = DiaRef::from_raw(n, n, decode::slice("distance", distance, count)?, leading, adia);
                let most = (0..count).map(|d| a.rows(d).len()).sum();
                let keep: fn(T) -> bool = if mode == 0 { |value| value != T::ZERO } else { |_| true };
                return csr.fill(MatrixRef::Dia(a), most, keep).map(|()| 0);
            }
            ensure!(
                [0, 1, 10, 11].contains(&mode),
                InvalidArgument,
                "argument job(6) is {mode}, but must be 0, 1, 10 or 11"
            );
            let (a, distances) = (csr.input(n, Some(n))?, decode::slice_mut("distance", distance, count)?);
            let mut rest = None;
            if mode % 10 == 1 {
                let arrays =
                    CsrArrays { names: ["acsr_rem", "ja_rem", "ia_rem"], ..job.csr(3, acsr_rem, ja_rem, ia_rem)? };
                arrays.entries_mut(a.pattern.count_entries().min(1))?;
                rest = Some((arrays, arrays.pointers_mut(n)?));
            }
            if mode >= 10 {
                let mut all = convert::diagonals(a.pattern)?;
                all.sort_unstable_by_key(|&(distance, entries)| (std::cmp::Reverse(entries), distance));
                distances.iter_mut().zip(&all).for_each(|(to, found)| *to = I::cast_signed(found.0));
                count = count.min(all.len());
                *idiag = I::cast(count);
            }
            let diagonals = convert::Diagonals::new(a.pattern, &distances[..count])?;
            diagonals.fill(a, leading, decode::slice_mut("adia", adia, count * leading)?);
            if let Some((arrays, row_ptr)) = rest {
                let mut used = 0;
                row_ptr[0] = I::cast(arrays.base);
                for i in 0..n {
                    for (j, value) in a.row(i).filter(|&(j, _)| !diagonals.hold(i, j)) {
                        (*arrays.indices.add(used), *arrays.values.add(used)) = (I::cast(j + arrays.base), value);
                        used += 1;
                    }
                    row_ptr[i + 1] = I::cast(used + arrays.base);
                }
            }
            Ok(0)
        })
    }
}

/// Converts one triangle of a square matrix from CSR to a skyline if job(1) is 0, and back without its zeros if it is 1.
/// job(2): the base of the CSR arrays. job(3): that of the pointers. job(4): 0 for the lower triangle, else the upper.
/// To a skyline, job(5) is nzmax, a nonzero job(6) fills only the pointers, and info is 1 if nzmax is too small.
#[export(fortran = "mkl_{sdcz}csrsky")]
unsafe fn csrsky<T: Scalar, I: Index>(
    call: Call,
    job: *const I,
    m: In<I>,
    acsr: *mut T,
    ja: *mut I,
    ia: *mut I,
    asky: *mut T,
    pointers: *mut I,
    info: Out<I>,
) -> Result<()> {
    let job = Job(job);
    unsafe {
        with_info(call, info, || {
            let (to_csr, csr, base, m) =
                (job.choice(1, 1)? == 1, job.csr(2, acsr, ja, ia)?, job.choice(3, 1)?, dim("m", m)?);
            let triangle = if job.get(4)? == 0 { Triangle::Lower } else { Triangle::Upper };
            call.describe(format_args!("{m} rows"));
            if to_csr {
                let pointers = decode::slice("pointers", pointers, m + 1)?;
                validate(MatrixRef::<T, I>::Sky(SkyRef { triangle, pointers, values: &[] }))?;
                let values = decode::slice("asky", asky, pointers[m].get().abs_diff(pointers[0].get()))?;
                return csr
                    .fill(MatrixRef::Sky(SkyRef { triangle, pointers, values }), values.len(), |value| value != T::ZERO)
                    .map(|()| 0);
            }
            let (pattern, output) = (csr.pattern(m, Some(m))?, decode::slice_mut("pointers", pointers, m + 1)?);
            let rise = triangle == Triangle::Lower && columns_rise(pattern);
            let found = convert::skyline_pointers(pattern, rise, triangle, base)?;
            let (len, with_values) = (found[m].offset(base), job.get(6)? == 0);
            let fits = !with_values || len <= job.nzmax()?;
            if with_values && fits {
                decode::present("acsr", acsr, pattern.count_entries())?;
                let a = CsrRef::from_raw(pattern, acsr);
                convert::fill_skyline(a, rise, triangle, &found, decode::slice_mut("asky", asky, len)?);
            }
            output.copy_from_slice(&found);
            Ok(usize::from(!fits))
        })
    }
}
