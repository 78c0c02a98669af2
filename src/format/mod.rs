//! The six storage formats: owned matrices, borrowed views, validation and conversion.

pub(crate) mod dense;
pub(crate) mod descriptor;
pub(crate) mod owned;
pub(crate) mod validate;
pub(crate) mod view;
