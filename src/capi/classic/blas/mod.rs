//! Sparse BLAS levels 2 and 3: products and triangular solves in the six formats.

mod bsr;
mod coo;
mod csc;
mod csr;
mod dia;
mod matrices;
mod operation;
mod sky;

pub(super) use operation::op;
