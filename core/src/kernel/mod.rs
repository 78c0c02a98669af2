//! Products, triangular solves and sums, generic over scalar and index.
//!
//! The inner loops trust their indices, as the entry points that reach them are documented to. Each module states once,
//! at its top, what its `unsafe` functions need.

pub mod arnoldi;
pub mod explicit;
pub(crate) mod form;
pub mod level1;
pub(crate) mod line;
pub mod load;
pub(crate) mod panel;
pub(crate) mod product;
pub mod relax;
pub mod residence;
pub(crate) mod rows;
pub mod scaled;
pub(crate) mod simd;
pub(crate) mod solve;
pub mod sor;
pub mod sparse;
#[cfg(test)]
mod tests;
mod triangle;
mod unfold;
pub(crate) mod units;
pub mod vector;

pub use product::multiply;
pub use rows::{columns_of, extent};
pub use solve::solve;

use crate::error::{Result, ensure};
use crate::format::dense::Layout;
use crate::format::descriptor::Triangle;
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::scalar::Scalar;
use form::Form;
use panel::Operands;

/// Storage by columns is storage by rows of the transpose, with the form adjusted to match.
#[inline]
pub(crate) fn for_storage<T, I>(a: &MatrixRef<'_, T, I>, form: Form) -> Form {
    let by_columns = match a {
        MatrixRef::Csc(_) => true,
        MatrixRef::Sky(a) => a.triangle == Triangle::Upper,
        _ => false,
    };
    if by_columns { form.for_transposed_storage() } else { form }
}

#[inline]
fn check_operands<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, form: Form, operands: &Operands<T>) -> Result<()> {
    let (nrows, ncols) = a.shape();
    let mirrors = form.direct.is_some() && form.mirrored.is_some();
    ensure!(
        !mirrors || nrows == ncols,
        InvalidArgument,
        "a matrix with symmetry must be square, not {nrows} by {ncols}"
    );
    let by_columns_only = matches!(a, MatrixRef::Dia(_) | MatrixRef::Sky(_));
    ensure!(
        !by_columns_only || operands.layout == Layout::ColumnMajor,
        Unsupported,
        "this format needs column-major operands"
    );
    Ok(())
}
