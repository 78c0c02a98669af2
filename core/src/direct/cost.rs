//! The size of a factorization: predicted, spent or allowed.

use super::dense::trapezoid;
use super::kind::Kind;
use super::tree::operations;
use std::iter::Sum;
use std::ops::Add;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Of the factors.
    pub entries: usize,
    /// Additions and multiplications of scalars.
    pub operations: f64,
}

impl Cost {
    /// Of eliminating `width` columns of a front of `height` rows.
    #[inline]
    pub fn of_front(kind: Kind, (width, height): (usize, usize)) -> Self {
        Self {
            entries: kind.sides() * (trapezoid(width, height) - width) + width,
            operations: kind.sides() as f64 * operations((width, height)),
        }
    }

    /// Whether either part is above that of `limit`.
    #[inline]
    pub fn exceeds(self, limit: Self) -> bool {
        self.entries > limit.entries || self.operations > limit.operations
    }

    /// How much each part is above that of `other`, or zero.
    #[inline]
    pub fn above(self, other: Self) -> Self {
        Self {
            entries: self.entries.saturating_sub(other.entries),
            operations: (self.operations - other.operations).max(0.0),
        }
    }
}

impl Add for Cost {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, operations: self.operations + other.operations }
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), Self::add)
    }
}
