//! What `mkl_sparse_optimize` builds.
