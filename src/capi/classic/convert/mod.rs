//! The converters between CSR and the other formats. Positions of `job` are numbered from 1.

mod block;
mod compressed;
mod dense;
mod profile;

use super::arrays::CsrArrays;
use crate::capi::boundary::Call;
use crate::capi::decode;
use crate::capi::types::Out;
use spkl_core::error::{Result, ensure};
use spkl_core::index::Index;

/// The `job` array. Only the positions that a conversion uses are read.
#[derive(Clone, Copy)]
struct Job<I>(*const I);

impl<I: Index> Job<I> {
    unsafe fn get(self, position: usize) -> Result<isize> {
        Ok(unsafe { decode::slice("job", self.0, position) }?[position - 1].get())
    }

    /// A position that holds one of `0..=most`.
    unsafe fn choice(self, position: usize, most: isize) -> Result<usize> {
        let value = unsafe { self.get(position) }?;
        ensure!(
            (0..=most).contains(&value),
            InvalidArgument,
            "argument job({position}) is {value}, but must be from 0 to {most}"
        );
        Ok(value as usize)
    }

    unsafe fn nzmax(self) -> Result<usize> {
        Ok(unsafe { self.get(5) }?.max(0) as usize)
    }

    /// The CSR side of a conversion, with its base at `position`.
    unsafe fn csr<T>(
        self,
        position: usize,
        values: *mut T,
        indices: *mut I,
        pointers: *mut I,
    ) -> Result<CsrArrays<T, I>> {
        Ok(CsrArrays {
            names: ["acsr", "ja", "ia"],
            values,
            indices,
            pointers,
            base: unsafe { self.choice(position, 1) }?,
        })
    }
}

/// Runs a routine that has an `info` argument, which may be null. Bad input sets it to -1, so that
/// a program that tests it does not go on with arrays that were never filled.
pub(super) unsafe fn with_info<I: Index>(call: Call, info: Out<I>, body: impl FnOnce() -> Result<usize>) -> Result<()> {
    let result = call.guard(body);
    if let Some(info) = unsafe { info.as_mut() } {
        *info = result.as_ref().map_or(I::cast_signed(-1), |&code| I::cast(code));
    }
    result.map(drop)
}
