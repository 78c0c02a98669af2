//! Rows of a product whose columns are known from the row before: on a stencil they lie one further right,
//! and among the unknowns of one node they are the same.

use crate::error::Result;
use crate::format::view::Pattern;
use crate::index::Index;
use crate::runtime::memory;

pub struct Repeats<'a, I> {
    /// A and B; `None` if no row is to be known.
    factors: Option<(Pattern<'a, I>, Pattern<'a, I>)>,
    /// For each row of B: 0 if not looked at, 1 if it is the one before it moved right by one, else 2.
    steps: Vec<u8>,
    started: bool,
}

#[inline(always)]
fn is_moved<I: Index>(pattern: Pattern<'_, I>, i: usize, by: isize) -> bool {
    let (before, row) = (pattern.columns(i - 1), pattern.columns(i));
    before.len() == row.len()
        && before.iter().zip(row).fold(true, |all, (old, new)| all & (I::cast_signed(old.get() + by) == *new))
}

impl<'a, I: Index> Repeats<'a, I> {
    pub fn new(factors: Option<(Pattern<'a, I>, Pattern<'a, I>)>) -> Result<Self> {
        Ok(Self { factors, steps: memory::zeroed(factors.map_or(0, |(_, b)| b.nrows()))?, started: false })
    }

    /// How far right of row `i - 1` row `i` lies, if that is known. Rows are asked for in order.
    #[inline(always)]
    pub fn moved(&mut self, i: usize) -> Option<isize> {
        let (a, b) = self.factors.filter(|_| std::mem::replace(&mut self.started, true))?;
        let by = a.columns(i).first()?.get() - a.columns(i - 1).first()?.get();
        if !(matches!(by, 0 | 1) && is_moved(a, i, by)) {
            return None;
        }
        for k in a.columns(i).iter().map(|k| k.offset(a.base)).filter(|_| by == 1) {
            if self.steps[k] != 1 {
                if self.steps[k] == 2 || !is_moved(b, k, 1) {
                    self.steps[k] = 2;
                    return None;
                }
                self.steps[k] = 1;
            }
        }
        Some(by)
    }
}
