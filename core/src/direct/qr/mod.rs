//! Multifrontal Householder QR of a real matrix with no fewer rows than columns (Davis, ACM TOMS 38, 2011).
//!
//! R has the pattern of the Cholesky factor of AᵀA, so the fronts are those of its graph. A front holds the rows
//! of A that start in its own columns, and the triangles that its children left. Rows keep their numbers in A,
//! so that Q is applied to a vector in place.
//!
//! Weights of rows are part of a least-squares problem, so they cannot be scaled away. Where they are far apart,
//! or the rank is in doubt, the rank is judged without them, and the factors get as many bits as their condition needs.

mod analysis;
mod extended;
mod factorization;
mod factors;
mod householder;
mod multiple;
mod number;
mod ordinary;
mod precision;
mod rank;
mod sensitivity;
mod solver;
mod square;
#[cfg(test)]
mod tests;
mod weights;

pub use factorization::QrFactorization;
pub use solver::{Solver, Step};
