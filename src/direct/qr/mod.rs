//! Sparse QR.
