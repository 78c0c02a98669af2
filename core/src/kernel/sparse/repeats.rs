//! Rows of a product whose columns are known from the row before, since the [`steps`] of the operands carry over.

use super::steps;
use super::terms::Terms;
use crate::index::Index;
use crate::scalar::Scalar;
use std::ops::Range;

/// What an earlier pass found for each row: 0 if nothing, else one more than how far it is moved.
pub type Moves = [u8];

/// So many `rows`, each of which lies `by` so far to the right of the one before.
#[derive(Clone, Copy)]
pub struct Move {
    pub by: usize,
    pub rows: usize,
}

#[derive(Default)]
pub struct Repeats {
    /// The row that follows those last asked for.
    next: Option<usize>,
}

impl Repeats {
    /// How the first of `rows` repeat the row before, if that was asked for last. The caller takes all the rows of the
    /// answer, and otherwise one. The columns are validated.
    #[inline(always)]
    pub unsafe fn moved<T: Scalar, I: Index>(
        &mut self,
        terms: Terms<T, I>,
        rows: Range<usize>,
        found: Option<&Moves>,
    ) -> Option<Move> {
        let first = rows.start;
        let moved = match found {
            _ if self.next != Some(first) => None,
            Some(found) => found[first].checked_sub(1).map(|by| Move {
                by: by.into(),
                rows: found[rows].iter().take_while(|&&other| other == 2).count().max(1),
            }),
            None => unsafe { find(terms, rows) },
        };
        self.next = Some(first + moved.map_or(1, |moved| moved.rows));
        moved
    }
}

/// How the first of `rows`, which is not row 0, and any after it repeat the row before.
#[inline(always)]
pub unsafe fn find<T: Scalar, I: Index>(terms: Terms<T, I>, rows: Range<usize>) -> Option<Move> {
    let Terms { a, b, beta: None, triangle, steps: of_b, .. } = terms else { return None };
    let (i, mut most) = (rows.start, rows.len());
    unsafe {
        // The diagonal, which cuts a triangle, moves by one.
        if steps::step(a, i).filter(|&by| by == 1 || triangle.is_none())? == 0 {
            return Some(Move { by: 0, rows: 1 });
        }
        for position in a.span(i) {
            most = most.min(of_b.run(&b, a.column(position) - a.base));
            if most == 0 {
                return None;
            }
        }
        Some(Move { by: 1, rows: 1 + steps::run(a, i + 1, most - 1) })
    }
}
