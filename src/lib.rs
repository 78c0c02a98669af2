//! SPKL, the Sparse Kernel Library: a drop-in for the sparse part of Intel MKL.
//!
//! The main interface is the C ABI declared in `include/`. From Rust, [`io`] reads and writes matrix
//! files into the types of [`format`](mod@format), and [`direct`] and [`iterative`] solve with them.

// A build with some families of routines left out leaves parts of the core unused.
#![cfg_attr(not(feature = "all-routines"), allow(dead_code, unused_imports))]

mod capi;
pub mod direct;
mod error;
pub mod format;
mod index;
pub mod io;
pub mod iterative;
mod kernel;
mod plan;
mod runtime;
mod scalar;
#[cfg(test)]
mod testing;

pub use error::{Error, ErrorKind, Result};
pub use index::Index;
pub use num_complex::{Complex32, Complex64};
pub use scalar::{Real, Scalar};
