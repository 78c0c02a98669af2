//! How a routine is to read the stored entries of a matrix.

/// The operation applied to a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    None,
    Transpose,
    ConjugateTranspose,
}

impl Op {
    /// The shape of op(A) when A is `nrows` × `ncols`.
    pub fn shape(self, nrows: usize, ncols: usize) -> (usize, usize) {
        if self == Self::None { (nrows, ncols) } else { (ncols, nrows) }
    }
}

/// One side of the main diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Triangle {
    /// Below the diagonal.
    Lower,
    /// Above the diagonal.
    Upper,
}

/// Where the main diagonal comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diagonal {
    Stored,
    /// All ones, whatever is stored.
    Unit,
}

/// The matrix that the stored entries stand for. Entries outside the named part are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Descriptor {
    General,
    Symmetric(Triangle, Diagonal),
    Hermitian(Triangle, Diagonal),
    Triangular(Triangle, Diagonal),
    /// The strict triangle minus its transpose.
    Skew(Triangle),
    Diagonal(Diagonal),
}
