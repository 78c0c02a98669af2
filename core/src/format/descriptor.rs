//! How a routine is to read the stored entries of a matrix.

/// The operation applied to a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    /// A itself.
    None,
    /// Aᵀ
    Transpose,
    /// Aᴴ, which for a real matrix is Aᵀ.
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
    /// The stored entries; one that is missing is zero.
    Stored,
    /// All ones, whatever is stored.
    Unit,
}

/// The matrix that the stored entries stand for. Entries outside the named part are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Descriptor {
    /// All the stored entries, as they are.
    General,
    /// One triangle and its transpose.
    Symmetric(Triangle, Diagonal),
    /// One triangle and its conjugate transpose.
    Hermitian(Triangle, Diagonal),
    /// One triangle, with zeros in the other.
    Triangular(Triangle, Diagonal),
    /// The strict triangle minus its transpose.
    Skew(Triangle),
    /// The diagonal alone.
    Diagonal(Diagonal),
}
