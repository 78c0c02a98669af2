//! Validating and repairing a caller's arrays.
