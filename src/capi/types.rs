//! The types that entry points share.

pub use spkl_core::{Complex32, Complex64};

/// `MKL_INT`.
#[cfg(not(ilp64))]
pub type MklInt = i32;
/// `MKL_INT`.
#[cfg(ilp64)]
pub type MklInt = i64;

/// One value that is read through a pointer. A bare pointer is an array: Fortran interfaces tell them apart.
pub type In<T> = *const T;
/// One value that is written, and perhaps read, through a pointer.
pub type Out<T> = *mut T;
