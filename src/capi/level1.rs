//! Sparse BLAS level 1.
