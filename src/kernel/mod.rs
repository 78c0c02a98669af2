//! Products, triangular solves and sums, generic over scalar and index.

pub mod level1;
pub mod sparse;
