//! Weighted matching and the scaling that comes with it.
