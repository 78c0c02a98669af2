//! Rows of a product whose columns are known from the row before: on a stencil they lie one further right,
//! and among the unknowns of one node they are the same.

use super::terms::Terms;
use crate::error::Result;
use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::cold_path;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// What an earlier pass found for each row: 0 if nothing, else one more than how far it is moved.
pub type Moves = [u8];

pub struct Repeats {
    /// For each row of B: 0 if not looked at, 1 if it is the one before it moved right by one, else 2.
    steps: Vec<u8>,
    /// The row that follows the one last asked for.
    next: Option<usize>,
}

/// How far right of row `i - 1` row `i` lies, if it is not empty and that is 0 or 1.
#[inline(always)]
unsafe fn step<T: Scalar, I: Index>(a: RawRows<T, I>, i: usize) -> Option<usize> {
    unsafe {
        let (before, row) = (a.span(i - 1), a.span(i));
        if row.is_empty() || row.end - row.start != before.end - before.start {
            return None;
        }
        let by = a.column(row.start).wrapping_sub(a.column(before.start));
        if by > 1 {
            return None;
        }
        for at in 1..row.end - row.start {
            if a.column(row.start + at) != a.column(before.start + at) + by {
                return None;
            }
        }
        Some(by)
    }
}

impl Repeats {
    /// For a B of `inner` rows.
    pub fn new(inner: usize) -> Result<Self> {
        Ok(Self { steps: memory::zeroed(inner)?, next: None })
    }

    /// How far right of row `i - 1` row `i` lies, if that was asked for last and it is known. The columns are validated.
    #[inline(always)]
    pub unsafe fn moved<T: Scalar, I: Index>(
        &mut self,
        terms: Terms<T, I>,
        i: usize,
        found: Option<&Moves>,
    ) -> Option<isize> {
        let Terms { a, b, beta: None, triangle, .. } = terms else { return None };
        self.next.replace(i + 1).filter(|&next| next == i)?;
        if let Some(found) = found {
            return found[i].checked_sub(1).map(isize::from);
        }
        unsafe {
            // The diagonal, which cuts a triangle, moves by one.
            let by = step(a, i).filter(|&by| by == 1 || triangle.is_none())?;
            for position in if by == 1 { a.span(i) } else { 0..0 } {
                let k = a.column(position) - a.base;
                let known = self.steps.get_unchecked_mut(k);
                if *known != 1 {
                    cold_path();
                    if *known == 0 {
                        *known = if step(b, k) == Some(1) { 1 } else { 2 };
                    }
                    if *known == 2 {
                        return None;
                    }
                }
            }
            Some(by as isize)
        }
    }
}
