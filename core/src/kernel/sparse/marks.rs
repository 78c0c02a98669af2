//! Which columns the current row has. Moving to the next row clears nothing.

use crate::error::Result;
use crate::index::Index;
use crate::kernel::line::GROUP;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::{build, stay_rolled, unpack};
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

pub struct Marks {
    last_row: Vec<u32>,
    row: u32,
}

impl Marks {
    pub fn new(columns: usize) -> Result<Self> {
        Ok(Self { last_row: memory::zeroed(columns)?, row: 1 })
    }

    #[inline]
    pub fn next_row(&mut self) {
        if self.row == u32::MAX {
            self.last_row.fill(0);
            self.row = 0;
        }
        self.row += 1;
    }

    #[inline(always)]
    pub fn has(&self, column: usize) -> bool {
        self.last_row.get(column) == Some(&self.row)
    }

    /// Marks the columns of a `span`, which are in range, and tells `visit` of each, and 1 if it is new to this row.
    #[inline(always)]
    pub unsafe fn mark<T: Scalar, I: Index>(
        &mut self,
        a: &RawRows<T, I>,
        mut span: Range<isize>,
        mut visit: impl FnMut(usize, usize),
    ) {
        let (marks, row) = (self.last_row.as_mut_ptr(), self.row);
        unsafe {
            let is_new = |j: usize| usize::from(marks.add(j).replace(row) != row);
            // Loads would wait behind a store whose place depends on a mark, so a group's are done first.
            while span.end - span.start >= GROUP as isize {
                let columns: [usize; GROUP] = build(
                    #[inline(always)]
                    |at| unpack(a.col_idx.wrapping_offset(span.start), at, GROUP),
                );
                let new: [usize; GROUP] = build(
                    #[inline(always)]
                    |at| is_new(columns[at]),
                );
                (0..GROUP).for_each(
                    #[inline(always)]
                    |at| visit(columns[at], new[at]),
                );
                span.start += GROUP as isize;
            }
            for j in span.map(|position| a.column(position)) {
                stay_rolled();
                visit(j, is_new(j));
            }
        }
    }
}
