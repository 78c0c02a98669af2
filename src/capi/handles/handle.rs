//! A handle: a matrix whose precision and integer width are known only at run time.

use super::flags::{self, matrix_descr, sparse_operation_t};
use super::lender::Lender;
use crate::capi::decode;
use spkl_core::direct::qr;
use spkl_core::error::{Error, Result, error};
use spkl_core::index::Index;
use spkl_core::kernel::explicit::Reading;
use spkl_core::matrix::raw::RawMatrix;
use spkl_core::matrix::storage::Storage;
use spkl_core::runtime::memory;
use spkl_core::scalar::Scalar;
use std::any::Any;

#[allow(non_camel_case_types)]
pub type sparse_matrix_t = *mut Box<dyn Any>;

pub struct Handle<T: Scalar, I> {
    pub matrix: RawMatrix<T, I>,
    /// The caller's arrays, while the matrix is a copy of them.
    pub lender: Option<Lender<T, I>>,
    pub qr: Option<qr::Solver<T>>,
}

/// Calls a generic function on the handle named `$name`, with its own scalar and index types. It is for the routines
/// that have no precision in their names.
macro_rules! on_any {
    ($name:literal, $handle:expr, $function:ident $arguments:tt) => {{
        use spkl_core::{Complex32, Complex64};
        let any = &mut **$crate::capi::decode::output($name, $handle)?;
        on_any!(@try any, $name, $function $arguments,
            (f64, i32), (f32, i32), (Complex64, i32), (Complex32, i32),
            (f64, i64), (f32, i64), (Complex64, i64), (Complex32, i64))
    }};
    (@try $any:ident, $name:literal, $function:ident $arguments:tt, $(($T:ty, $I:ty)),*) => {
        $(if let Some(handle) = $any.downcast_mut::<$crate::capi::handles::handle::Handle<$T, $I>>() {
            on_any!(@call handle, $function $arguments)
        } else)* {
            Err($crate::capi::handles::handle::mismatched($name))
        }
    };
    (@call $handle:ident, $function:ident($($argument:expr),*)) => {
        $function($handle, $($argument),*)
    };
}
pub(super) use on_any;

#[cold]
pub fn mismatched(name: &str) -> Error {
    error!(InvalidArgument, "argument {name} is a matrix of another precision or integer width")
}

impl<T: Scalar, I: Index> Handle<T, I> {
    pub fn create(storage: Storage<T, I>) -> Result<sparse_matrix_t> {
        let handle = memory::boxed(Self { matrix: RawMatrix::new(storage), lender: None, qr: None })?;
        memory::boxed::<Box<dyn Any>>(handle).map(Box::into_raw)
    }

    #[inline]
    pub unsafe fn get<'a>(name: &str, handle: sparse_matrix_t) -> Result<&'a Self> {
        decode::present(name, handle, 1)?;
        unsafe { &**handle }.downcast_ref().ok_or_else(|| mismatched(name))
    }

    pub unsafe fn get_mut<'a>(name: &str, handle: sparse_matrix_t) -> Result<&'a mut Self> {
        (**unsafe { decode::output(name, handle) }?).downcast_mut().ok_or_else(|| mismatched(name))
    }

    #[inline]
    pub fn storage(&self) -> &Storage<T, I> {
        &self.matrix.storage
    }

    #[inline]
    pub fn reading(&self, op: sparse_operation_t, descr: matrix_descr) -> Result<Reading> {
        self.storage().reading(flags::op(op)?, descr.decode()?)
    }

    /// The matrix, for a caller who is given the addresses of its arrays or is about to change a value.
    pub fn exposed(&self) -> Result<&Storage<T, I>> {
        self.lender.as_ref().map_or(Ok(()), |lender| lender.remember(self.storage())).and(Ok(self.storage()))
    }

    /// The matrix, for a product that fills it anew.
    pub fn refilling(&mut self) -> &mut Storage<T, I> {
        self.lender = None;
        self.matrix.outdate();
        &mut self.matrix.storage
    }
}
