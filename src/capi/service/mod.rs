//! MKL's service calls. Mixed-case names are C's and take values; the others are Fortran's and take addresses.

mod clock;
mod codes;
mod instructions;
mod memory;
mod modes;
mod threads;
mod version;
