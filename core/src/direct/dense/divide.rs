//! Solves with the block-diagonal D of a front.

use super::Pivot;
use crate::scalar::Scalar;
use num_traits::Float;

/// What is divided out after L, on the way up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Divide {
    Nothing,
    /// √D, of a definite matrix.
    Root,
    Diagonal,
}

/// W ← D⁻¹·W, where W has a row of `block` entries for each pivot.
#[inline(always)]
pub fn divide_by<T: Scalar>(pivots: &[Pivot<T>], divide: Divide, w: &mut [T], block: usize) {
    if divide == Divide::Nothing {
        return;
    }
    for (k, pivot) in pivots.iter().enumerate() {
        if pivot.partner == 0 {
            let inverse = T::ONE.divided(if divide == Divide::Root {
                T::from_real(pivot.diagonal.re().sqrt())
            } else {
                pivot.diagonal
            });
            w[k * block..][..block].iter_mut().for_each(|entry| *entry *= inverse);
        } else if pivot.partner == 1 {
            let (other, (first, second)) = (&pivots[k + 1], w[k * block..].split_at_mut(block));
            let inverse = T::ONE.divided(pivot.diagonal * other.diagonal - pivot.coupling * other.coupling);
            for (x, y) in first.iter_mut().zip(second) {
                (*x, *y) = (
                    (other.diagonal * *x - pivot.coupling * *y) * inverse,
                    (pivot.diagonal * *y - other.coupling * *x) * inverse,
                );
            }
        }
    }
}
