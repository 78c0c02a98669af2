//! The six storage formats: owned matrices, borrowed views, validation and conversion.

pub mod assemble;
pub mod blocks;
pub mod compress;
pub mod convert;
pub mod copy;
pub mod counting;
pub mod dense;
pub mod descriptor;
mod entries;
pub mod nonzeros;
pub mod owned;
#[cfg(test)]
mod tests;
pub mod validate;
pub mod view;

pub use assemble::{Format, Symmetry, Target};
pub use dense::Layout;
pub use descriptor::{Descriptor, Diagonal, Op, Triangle};
pub use owned::{Bsr, Coo, Csr, Dia, Matrix, Sky};
