//! The reverse communication solvers and their preconditioners.
