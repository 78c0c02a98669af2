//! Sums and products of sparse matrices.
