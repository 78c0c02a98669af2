//! Conjugate gradients and flexible GMRES, and their preconditioners.
//!
//! Each method is a machine that stops whenever it needs a product, so that `dcg` and `dfgmres` can hand that request to
//! their caller. [`Solver`] answers the requests itself.

pub mod cg;
pub mod gmres;
pub mod ilu;
pub mod ilut;
pub mod monitor;
mod preconditioner;
mod solver;
#[cfg(test)]
mod tests;
mod weights;

pub use preconditioner::Preconditioner;
pub use solver::{Convergence, Method, Solver, solve};
