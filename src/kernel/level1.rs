//! Operations between a sparse vector and a dense one.
