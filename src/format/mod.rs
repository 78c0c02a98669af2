//! The six storage formats: owned matrices, borrowed views, validation and conversion.

pub(crate) mod assemble;
pub(crate) mod compress;
pub(crate) mod convert;
pub(crate) mod dense;
pub(crate) mod descriptor;
mod entries;
pub(crate) mod owned;
pub(crate) mod validate;
pub(crate) mod view;

pub use assemble::{Format, Symmetry, Target};
pub use descriptor::Triangle;
pub use owned::{Bsr, Coo, Csr, Dia, Matrix, Sky};
