//! The reverse communication solvers, and the incomplete factorizations.

mod ilu;
mod parameters;
mod solvers;
