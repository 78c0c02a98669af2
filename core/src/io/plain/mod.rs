//! The plain text that MATLAB, Octave, NumPy and spreadsheets save: triplets, or the rows of a matrix.

mod meaning;
mod octave;
mod table;

pub use meaning::read;
pub use table::recognizes;
