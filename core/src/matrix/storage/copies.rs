//! Copies of a matrix, and whether one still equals the original.

use super::{Kind, Storage};
use crate::error::Result;
use crate::format::copy;
use crate::format::view::{BsrRef, MatrixRef};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;
use std::slice;

/// For comparing numbers bit by bit, which tells zeros apart, finds a NaN equal to itself and raises no flag.
pub fn bytes<T: Scalar>(values: &[T]) -> &[u8] {
    // SAFETY: a scalar has no padding.
    unsafe { slice::from_raw_parts(values.as_ptr().cast(), size_of_val(values)) }
}

impl<T: Scalar, I: Index> Storage<T, I> {
    /// The same entries in the same order, in arrays of our own, with no gaps between rows.
    #[inline(never)]
    pub fn copy(&self) -> Result<Self> {
        let lines =
            |a: BsrRef<'_, T, I>| copy::blocks(a, false, a.layout, self.base).map(|a| (a.row_ptr, a.col_idx, a.values));
        let owned = match self.validated()? {
            MatrixRef::Coo(a) => (memory::copied(a.row_idx)?, memory::copied(a.col_idx)?, memory::copied(a.values)?),
            MatrixRef::Csr(a) | MatrixRef::Csc(a) => lines(a.into())?,
            MatrixRef::Bsr(a) => lines(a)?,
            MatrixRef::Dia(_) | MatrixRef::Sky(_) => unreachable!("no storage has this format"),
        };
        Ok(Self::owning(self.kind, (self.nrows, self.ncols), self.base, owned))
    }

    /// A validated matrix in arrays of our own. Each entry keeps its position, so that an array of values that suits
    /// the one suits the other; gaps are not read, and their pages take no memory.
    #[inline(never)]
    pub fn snapshot(&self) -> Result<Self> {
        if self.kind == Kind::Coo {
            return self.copy();
        }
        let (pattern, len, area) = (self.pattern(), self.extent(), self.block_size().pow(2));
        let (_, starts, ends, _) = pattern.raw_parts();
        let whole = pattern.contiguous(0..starts.len()).filter(|all| all.len() == len);
        let (mut pointers, mut indices, mut values) = match whole {
            Some(all) => (
                memory::moved(&starts[..1], ends.len() + 1)?,
                memory::copied(all)?,
                memory::copied(self.values_in(0..len as isize))?,
            ),
            None => (
                memory::moved(starts, 2 * ends.len())?,
                memory::zeroed_on_small_pages(len)?,
                memory::zeroed_on_small_pages(len * area)?,
            ),
        };
        for i in (0..starts.len()).take_while(|_| whole.is_none()).filter(|&i| !pattern.span(i).is_empty()) {
            let (start, end) = (pattern.span(i).start as usize, pattern.span(i).end as usize);
            indices[start..end].copy_from_slice(pattern.columns(i));
            values[start * area..end * area].copy_from_slice(self.values_in(pattern.span(i)));
        }
        let ends_at = pointers.len();
        pointers.extend_from_slice(ends);
        let first = pointers.as_mut_ptr();
        Ok(Self {
            indices: [first, first.wrapping_add(ends_at), indices.as_mut_ptr()],
            values: values.as_mut_ptr(),
            owned: (pointers, indices, values),
            ..*self
        })
    }

    /// Whether `other` has the entries of this snapshot, bit for bit and in the same order.
    #[inline(never)]
    pub fn equals(&self, other: &Self) -> bool {
        if let (MatrixRef::Coo(a), MatrixRef::Coo(b)) = (self.view(), other.view()) {
            return bytes(a.values) == bytes(b.values) && (a.row_idx, a.col_idx) == (b.row_idx, b.col_idx);
        }
        let (ours, theirs) = (self.pattern(), other.pattern());
        let ((_, starts, ends, _), (_, other_starts, other_ends, _)) = (ours.raw_parts(), theirs.raw_parts());
        let (lines, same_values) =
            (0..starts.len(), |span: Range<isize>| bytes(self.values_in(span.clone())) == bytes(other.values_in(span)));
        (starts, ends) == (other_starts, other_ends)
            && match ours.contiguous(lines.clone()) {
                Some(all) => {
                    Some(all) == theirs.contiguous(lines.clone())
                        && same_values(ours.span(0).start..ours.span(lines.end - 1).end)
                }
                None => lines.into_iter().all(|i| ours.columns(i) == theirs.columns(i) && same_values(ours.span(i))),
            }
    }

    /// Becomes `other`, whose arrays are ours. Where the sizes agree the addresses stay, since they may be exported.
    pub fn take_from(&mut self, other: Self) {
        let outline = |a: &Self| (a.kind, a.nrows, a.ncols, a.base, a.owned.0.len(), a.owned.1.len(), a.owned.2.len());
        if outline(self) != outline(&other) {
            *self = other;
            return;
        }
        self.owned.0.copy_from_slice(&other.owned.0);
        self.owned.1.copy_from_slice(&other.owned.1);
        self.owned.2.copy_from_slice(&other.owned.2);
        self.mark_values(other.has_values());
    }
}
