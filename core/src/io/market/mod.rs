//! The Matrix Market format (Boisvert, Pozo and Remington, NIST, 1996).

mod body;
mod bytes;
mod header;
mod line;
mod writer;

pub use body::read;
pub use header::{read_header, recognizes};
pub use writer::{write_array, write_coordinate};
