//! Sparse QR on handles.
