//! The Harwell-Boeing format (Duff, Grimes and Lewis) and its successor, Rutherford-Boeing.

mod block;
mod descriptors;
mod header;
mod line;
mod reader;
mod writer;

pub use header::{parse_type, read_header, recognizes, resembles};
pub use reader::read;
pub use writer::{write, write_elements};
