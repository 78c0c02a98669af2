//! The symmetry of a matrix, which decides the form of its factors.

/// What is known of a matrix. All but a general one are given by their upper triangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Hermitian, or real symmetric, and positive definite: L·Lᴴ.
    Definite,
    /// Hermitian, or real symmetric: L·D·Lᴴ.
    Hermitian,
    /// Symmetric, also if complex: L·D·Lᵀ.
    Symmetric,
    /// L·U.
    General,
}

impl Kind {
    /// The triangles that the factors take.
    #[inline(always)]
    pub(super) fn sides(self) -> usize {
        1 + usize::from(self == Self::General)
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn conjugates(self) -> bool {
        matches!(self, Self::Definite | Self::Hermitian)
    }
}
