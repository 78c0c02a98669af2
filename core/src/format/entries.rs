//! The stored entries of any format, one at a time.

use super::descriptor::Triangle;
use super::view::MatrixRef;
use crate::index::Index;

impl<T: Copy, I: Index> MatrixRef<'_, T, I> {
    /// Calls `visit(row, column, value)`, zero-based, for each stored entry of a validated matrix.
    /// Rows of blocks are visited row by row, and the other formats in the order of their arrays.
    #[inline]
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, T)) {
        match *self {
            Self::Csr(a) => (0..a.nrows()).for_each(|i| a.row(i).for_each(|(j, value)| visit(i, j, value))),
            Self::Csc(a) => (0..a.nrows()).for_each(|j| a.row(j).for_each(|(i, value)| visit(i, j, value))),
            Self::Coo(a) => {
                for ((i, j), &value) in a.row_idx.iter().zip(a.col_idx).zip(a.values) {
                    visit(i.offset(a.base), j.offset(a.base), value);
                }
            }
            Self::Dia(a) => {
                for (d, distance) in a.distances.iter().enumerate() {
                    a.rows(d)
                        .zip(a.values(d))
                        .for_each(|(i, &value)| visit(i, i.wrapping_add_signed(distance.get()), value));
                }
            }
            Self::Sky(a) => {
                for i in 0..a.order() {
                    for (j, &value) in (i + 1 - a.line(i).len()..).zip(a.line(i)) {
                        if a.triangle == Triangle::Lower { visit(i, j, value) } else { visit(j, i, value) }
                    }
                }
            }
            Self::Bsr(a) => {
                let (size, (down, across)) = (a.block_size, a.layout.strides(a.block_size));
                for i in 0..a.pattern.nrows() * size {
                    for (j, block) in
                        a.pattern.columns(i / size).iter().zip(a.values(i / size).chunks_exact(size * size))
                    {
                        (0..size).for_each(|c| {
                            visit(i, j.offset(a.pattern.base) * size + c, block[i % size * down + c * across])
                        });
                    }
                }
            }
        }
    }

    /// Whether zeros are stored only to fill the shape of the format.
    pub fn is_padded(&self) -> bool {
        matches!(self, Self::Dia(_) | Self::Sky(_) | Self::Bsr(_))
    }
}
