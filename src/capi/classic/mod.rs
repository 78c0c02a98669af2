//! The classic Sparse BLAS: levels 2 and 3, the converters and the sparse-with-sparse routines.

mod arrays;
mod blas;
mod convert;
mod sparse_sparse;
