//! Sparse BLAS level 1. Indices count from 1, or from 0 in the `cblas_` forms. The `_64` forms take 64-bit integers.

use super::decode::{self, slice, slice_mut, value};
use super::types::In;
use spkl_core::error::{Result, error};
use spkl_core::format::validate::first_outside;
use spkl_core::index::Index;
use spkl_core::kernel::level1::Places;
use spkl_core::runtime::settings;
use spkl_core::scalar::{Real, Scalar};
use spkl_export::export;
use std::ffi::c_void;

/// As in the dense BLAS, a negative length is an empty vector.
unsafe fn places<'a, T, I: Index>(nz: I, indx: *const I, base: usize, y: *const T) -> Result<Places<'a, T, I>> {
    let indices = unsafe { slice("indx", indx, nz.get().max(0) as usize) }?;
    decode::present("y", y, indices.len())?;
    match settings::check().then(|| first_outside(indices, base, isize::MAX as usize)).flatten() {
        Some(at) => Err(error!(InvalidMatrix, "entry {}: index {} is below {base}", at + base, indices[at])),
        None => Ok(Places { indices, base, y: y.cast_mut() }),
    }
}

unsafe fn axpy<T: Scalar, I: Index>(nz: I, a: T, x: *const T, indx: *const I, base: usize, y: *mut T) -> Result<()> {
    unsafe { places(nz, indx, base, y).and_then(|y| slice("x", x, y.indices.len()).map(|x| y.axpy(a, x))) }
}

unsafe fn dot<T: Scalar, I: Index>(
    nz: I,
    x: *const T,
    indx: *const I,
    base: usize,
    y: *const T,
    conjugate: bool,
) -> Result<T> {
    unsafe { places(nz, indx, base, y).and_then(|y| slice("x", x, y.indices.len()).map(|x| y.dot(x, conjugate))) }
}

unsafe fn gather<T: Scalar, I: Index>(
    nz: I,
    y: *const T,
    x: *mut T,
    indx: *const I,
    base: usize,
    clear: bool,
) -> Result<()> {
    unsafe { places(nz, indx, base, y).and_then(|y| slice_mut("x", x, y.indices.len()).map(|x| y.gather(x, clear))) }
}

unsafe fn scatter<T: Scalar, I: Index>(nz: I, x: *const T, indx: *const I, base: usize, y: *mut T) -> Result<()> {
    unsafe { places(nz, indx, base, y).and_then(|y| slice("x", x, y.indices.len()).map(|x| y.scatter(x))) }
}

unsafe fn rotate<T: Real, I: Index>(
    nz: I,
    x: *mut T,
    indx: *const I,
    base: usize,
    y: *mut T,
    (c, s): (T, T),
) -> Result<()> {
    unsafe { places(nz, indx, base, y).and_then(|y| slice_mut("x", x, y.indices.len()).map(|x| y.rotate(x, c, s))) }
}

/// y(indx) := y(indx) + a x.
#[export(fortran = "{sdcz}axpyi{_64}")]
unsafe fn axpyi<T: Scalar, I: Index>(nz: In<I>, a: In<T>, x: *const T, indx: *const I, y: *mut T) -> Result<()> {
    unsafe { axpy(value("nz", nz)?, value("a", a)?, x, indx, 1, y) }
}

/// The sum of x times y(indx); dotci conjugates x.
// gfortran takes a complex result by value, from the name with an underscore.
#[export(fortran = "{sd}doti{_64}", CONJUGATE = false)]
#[export(c = "{cz}dotui{_64}_", CONJUGATE = false)]
#[export(c = "{cz}dotci{_64}_", CONJUGATE = true)]
unsafe fn doti<T: Scalar, I: Index, const CONJUGATE: bool>(
    nz: In<I>,
    x: *const T,
    indx: *const I,
    y: *const T,
) -> Result<T> {
    unsafe { dot(value("nz", nz)?, x, indx, 1, y, CONJUGATE) }
}

/// pres := the sum of x times y(indx); dotci conjugates x.
#[export(c = "{cz}dotui{_64}", CONJUGATE = false)]
#[export(c = "{CZ}DOTUI{_64}", CONJUGATE = false)]
#[export(c = "{cz}dotci{_64}", CONJUGATE = true)]
#[export(c = "{CZ}DOTCI{_64}", CONJUGATE = true)]
unsafe fn doti_into<T: Scalar, I: Index, const CONJUGATE: bool>(
    pres: *mut T,
    nz: In<I>,
    x: *const T,
    indx: *const I,
    y: *const T,
) -> Result<()> {
    unsafe { *decode::output("pres", pres)? = dot(value("nz", nz)?, x, indx, 1, y, CONJUGATE)? };
    Ok(())
}

/// x := y(indx).
#[export(fortran = "{sdcz}gthr{_64}")]
unsafe fn gthr<T: Scalar, I: Index>(nz: In<I>, y: *const T, x: *mut T, indx: *const I) -> Result<()> {
    unsafe { gather(value("nz", nz)?, y, x, indx, 1, false) }
}

/// x := y(indx), then y(indx) := 0.
#[export(fortran = "{sdcz}gthrz{_64}")]
unsafe fn gthrz<T: Scalar, I: Index>(nz: In<I>, y: *mut T, x: *mut T, indx: *const I) -> Result<()> {
    unsafe { gather(value("nz", nz)?, y, x, indx, 1, true) }
}

/// y(indx) := x.
#[export(fortran = "{sdcz}sctr{_64}")]
unsafe fn sctr<T: Scalar, I: Index>(nz: In<I>, x: *const T, indx: *const I, y: *mut T) -> Result<()> {
    unsafe { scatter(value("nz", nz)?, x, indx, 1, y) }
}

/// Rotates x and y(indx) by the cosine c and the sine s.
#[export(fortran = "{sd}roti{_64}")]
unsafe fn roti<T: Real, I: Index>(nz: In<I>, x: *mut T, indx: *const I, y: *mut T, c: In<T>, s: In<T>) -> Result<()> {
    unsafe { rotate(value("nz", nz)?, x, indx, 1, y, (value("c", c)?, value("s", s)?)) }
}

// CBLAS passes complex arrays as `void *`: `E` is the element type that the prototype shows.

/// y(indx) := y(indx) + a x.
#[export(c = "cblas_{sd}axpyi{_64}")]
unsafe fn cblas_axpyi<T: Scalar, I: Index>(nz: I, a: T, x: *const T, indx: *const I, y: *mut T) -> Result<()> {
    unsafe { axpy(nz, a, x, indx, 0, y) }
}

/// y(indx) := y(indx) + a x.
#[export(c = "cblas_{cz}axpyi{_64}")]
unsafe fn cblas_complex_axpyi<T: Scalar, I: Index>(
    nz: I,
    a: *const c_void,
    x: *const c_void,
    indx: *const I,
    y: *mut c_void,
) -> Result<()> {
    unsafe { axpy::<T, I>(nz, value("a", a.cast())?, x.cast(), indx, 0, y.cast()) }
}

/// The sum of x times y(indx).
#[export(c = "cblas_{sd}doti{_64}")]
unsafe fn cblas_doti<T: Scalar, I: Index>(nz: I, x: *const T, indx: *const I, y: *const T) -> Result<T> {
    unsafe { dot(nz, x, indx, 0, y, false) }
}

/// result := the sum of x times y(indx); dotci conjugates x.
#[export(c = "cblas_{cz}dotui_sub{_64}", CONJUGATE = false)]
#[export(c = "cblas_{cz}dotci_sub{_64}", CONJUGATE = true)]
unsafe fn cblas_doti_sub<T: Scalar, I: Index, const CONJUGATE: bool>(
    nz: I,
    x: *const c_void,
    indx: *const I,
    y: *const c_void,
    result: *mut c_void,
) -> Result<()> {
    unsafe { *decode::output("result", result.cast::<T>())? = dot(nz, x.cast(), indx, 0, y.cast(), CONJUGATE)? };
    Ok(())
}

/// x := y(indx).
#[export(c = "cblas_{sd}gthr{_64}", E = T)]
#[export(c = "cblas_{cz}gthr{_64}", E = c_void)]
unsafe fn cblas_gthr<T: Scalar, E, I: Index>(nz: I, y: *const E, x: *mut E, indx: *const I) -> Result<()> {
    unsafe { gather::<T, I>(nz, y.cast(), x.cast(), indx, 0, false) }
}

/// x := y(indx), then y(indx) := 0.
#[export(c = "cblas_{sd}gthrz{_64}", E = T)]
#[export(c = "cblas_{cz}gthrz{_64}", E = c_void)]
unsafe fn cblas_gthrz<T: Scalar, E, I: Index>(nz: I, y: *mut E, x: *mut E, indx: *const I) -> Result<()> {
    unsafe { gather::<T, I>(nz, y.cast(), x.cast(), indx, 0, true) }
}

/// y(indx) := x.
#[export(c = "cblas_{sd}sctr{_64}", E = T)]
#[export(c = "cblas_{cz}sctr{_64}", E = c_void)]
unsafe fn cblas_sctr<T: Scalar, E, I: Index>(nz: I, x: *const E, indx: *const I, y: *mut E) -> Result<()> {
    unsafe { scatter::<T, I>(nz, x.cast(), indx, 0, y.cast()) }
}

/// Rotates x and y(indx) by the cosine c and the sine s.
#[export(c = "cblas_{sd}roti{_64}")]
unsafe fn cblas_roti<T: Real, I: Index>(nz: I, x: *mut T, indx: *const I, y: *mut T, c: T, s: T) -> Result<()> {
    unsafe { rotate(nz, x, indx, 0, y, (c, s)) }
}
