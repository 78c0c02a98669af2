//! The direct solver behind PARDISO and DSS.
//!
//! ```
//! use spkl::direct::{Factorization, Kind};
//! use spkl::format::Csr;
//!
//! let upper = Csr::<f64, i32> { ncols: 2, base: 0, row_ptr: vec![0, 2, 3], col_idx: vec![0, 1, 1], values: vec![4.0, 2.0, 3.0] };
//! let mut x = [6.0, 5.0];
//! Factorization::new(&upper, Kind::Definite)?.solve(&mut x)?;
//! assert_eq!(x, [1.0, 1.0]);
//! # Ok::<(), spkl::Error>(())
//! ```

pub(crate) mod analysis;
mod btf;
pub(crate) mod cost;
mod dense;
pub(crate) mod determinant;
mod diagnosis;
pub(crate) mod factor;
mod factorization;
mod forest;
mod frontal;
pub(crate) mod input;
pub(crate) mod inverse;
mod kind;
mod ladder;
pub(crate) mod matching;
mod multifrontal;
pub(crate) mod order;
mod pivoting;
pub(crate) mod problem;
pub(crate) mod qr;
mod refine;
mod residual;
mod row_lu;
mod scaling;
mod schedule;
mod schur;
mod sides;
pub(crate) mod solve;
pub(crate) mod solver;
mod stages;
mod substitute;
#[cfg(test)]
mod tests;
mod tree;
pub(crate) mod values;
mod vectors;

pub use factorization::{Factorization, Report};
pub use kind::Kind;
