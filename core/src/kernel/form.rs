//! Descriptor and operation, folded into the one description that every kernel reads.

use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::scalar::Scalar;
use std::ops::Range;

/// Further from the diagonal than any entry, yet safe to add to an index.
const FAR: isize = isize::MAX / 4;

/// The stored entries (i, j) with `lowest <= j - i <= highest`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    lowest: isize,
    highest: isize,
}

impl Band {
    pub const ALL: Self = Self { lowest: -FAR, highest: FAR };
    pub const DIAGONAL: Self = Self { lowest: 0, highest: 0 };

    pub fn triangle(triangle: Triangle, with_diagonal: bool) -> Self {
        let nearest = isize::from(!with_diagonal);
        match triangle {
            Triangle::Lower => Self { lowest: -FAR, highest: -nearest },
            Triangle::Upper => Self { lowest: nearest, highest: FAR },
        }
    }

    /// Whether the diagonal at `distance` = j - i belongs.
    #[inline(always)]
    pub fn holds(self, distance: isize) -> bool {
        self.lowest <= distance && distance <= self.highest
    }

    /// The columns that belong in row `i`.
    #[inline(always)]
    pub fn columns(self, i: usize) -> Interval {
        Interval { first: i.wrapping_add_signed(self.lowest), len: (self.highest - self.lowest + 1) as usize }
    }

    /// Those of `within` that belong in row `i`.
    #[inline(always)]
    pub fn columns_in(self, i: usize, within: &Range<usize>) -> Interval {
        let first = (i as isize + self.lowest).max(within.start as isize);
        let end = (i as isize + self.highest + 1).min(within.end as isize);
        Interval { first: first as usize, len: (end - first).max(0) as usize }
    }

    /// A triangle's band without the diagonal.
    #[inline(always)]
    pub fn strict(self) -> Self {
        if self.lowest < 0 { Self { highest: -1, ..self } } else { Self { lowest: 1, ..self } }
    }

    /// The side of the diagonal that a triangle's band is on; `None` for the diagonal alone.
    pub fn side(self) -> Option<Triangle> {
        (self != Self::DIAGONAL).then_some(if self.lowest < 0 { Triangle::Lower } else { Triangle::Upper })
    }

    pub fn transposed(self) -> Self {
        Self { lowest: -self.highest, highest: -self.lowest }
    }
}

/// A range that is tested with one comparison.
#[derive(Clone, Copy)]
pub struct Interval {
    first: usize,
    len: usize,
}

impl Interval {
    #[inline(always)]
    pub fn holds(self, index: usize) -> bool {
        index.wrapping_sub(self.first) < self.len
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.first..self.first + self.len
    }
}

/// A band of the stored entries, perhaps conjugated or negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub band: Band,
    pub conjugate: bool,
    pub negate: bool,
}

impl Term {
    /// If it or the `other` term has the diagonal, whether that is conjugated otherwise than this term.
    #[inline(always)]
    pub fn diagonal_with(self, other: Self) -> Option<bool> {
        [self, other].into_iter().find(|term| term.band.holds(0)).map(|term| term.conjugate != self.conjugate)
    }

    /// A stored value, conjugated if the term is. A multiplication keeps the branch out of inner loops.
    #[inline(always)]
    pub fn read<T: Scalar>(self, value: T) -> T {
        T::from_parts(value.re(), value.im() * if self.conjugate { -T::Real::ONE } else { T::Real::ONE })
    }

    /// `alpha` with the term's sign.
    #[inline(always)]
    pub fn signed<T: Scalar>(self, alpha: T) -> T {
        if self.negate { -alpha } else { alpha }
    }
}

/// op(A) = direct + mirroredᵀ + I, where each part may be absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Form {
    /// A stored entry (i, j) of this term adds to yᵢ.
    pub direct: Option<Term>,
    /// A stored entry (i, j) of this term adds to yⱼ.
    pub mirrored: Option<Term>,
    pub unit: bool,
}

impl Form {
    #[inline]
    pub fn new(op: Op, descriptor: Descriptor) -> Self {
        let term = |band| Term { band, conjugate: false, negate: false };
        let half = |triangle, diagonal| Some(term(Band::triangle(triangle, diagonal == Diagonal::Stored)));
        let strict = |triangle| term(Band::triangle(triangle, false));
        let (direct, mirrored, diagonal) = match descriptor {
            Descriptor::General => (Some(term(Band::ALL)), None, Diagonal::Stored),
            Descriptor::Triangular(triangle, diagonal) => (half(triangle, diagonal), None, diagonal),
            Descriptor::Symmetric(triangle, diagonal) => (half(triangle, diagonal), Some(strict(triangle)), diagonal),
            Descriptor::Hermitian(triangle, diagonal) => {
                (half(triangle, diagonal), Some(Term { conjugate: true, ..strict(triangle) }), diagonal)
            }
            Descriptor::Skew(triangle) => {
                (Some(strict(triangle)), Some(Term { negate: true, ..strict(triangle) }), Diagonal::Stored)
            }
            Descriptor::Diagonal(Diagonal::Stored) => (Some(term(Band::DIAGONAL)), None, Diagonal::Stored),
            Descriptor::Diagonal(Diagonal::Unit) => (None, None, Diagonal::Unit),
        };
        let form = Self { direct, mirrored, unit: diagonal == Diagonal::Unit };
        let conjugated = |term: Term| Term { conjugate: !term.conjugate, ..term };
        match op {
            Op::None => form,
            // Aᴴ = A and Aᵀ = conj(A), which is also how MKL treats a diagonal that is not quite real.
            Op::ConjugateTranspose if matches!(descriptor, Descriptor::Hermitian(..)) => form,
            Op::Transpose if matches!(descriptor, Descriptor::Hermitian(..)) => form.map(conjugated),
            Op::Transpose => form.transposed(),
            Op::ConjugateTranspose => form.transposed().map(conjugated),
        }
    }

    /// The same operator, for storage that holds the transpose.
    #[inline]
    pub fn for_transposed_storage(self) -> Self {
        self.transposed().map(|term| Term { band: term.band.transposed(), ..term })
    }

    #[inline]
    pub fn transposed(self) -> Self {
        Self { direct: self.mirrored, mirrored: self.direct, ..self }
    }

    #[inline]
    fn map(self, change: impl Fn(Term) -> Term) -> Self {
        Self { direct: self.direct.map(&change), mirrored: self.mirrored.map(&change), ..self }
    }

    /// Each term, and whether it is the mirrored one.
    pub fn terms(self) -> impl Iterator<Item = (Term, bool)> {
        self.direct.map(|term| (term, false)).into_iter().chain(self.mirrored.map(|term| (term, true)))
    }
}
