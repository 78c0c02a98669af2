//! MKL's service calls. Mixed-case names are C's and take values; the others are Fortran's and take addresses.

mod memory;
mod threads;
mod version;
