//! Direct solvers.

pub(crate) mod matching;
pub(crate) mod ordering;
pub(crate) mod qr;
