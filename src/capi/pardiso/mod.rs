//! The PARDISO interface to the direct solver.
