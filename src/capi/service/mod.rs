//! MKL's service calls.
