//! Triangular solves with coordinate storage, through compressed rows.

use super::System;
use crate::error::Result;
use crate::format::view::{CooRef, CsrRef, Pattern};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

pub unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: CooRef<'_, T, I>) -> Result<()> {
    // Entries that are sorted either way need only pointers, not a copy.
    let (system, lines, others, sorted) = match a.row_idx.is_sorted() {
        false if a.col_idx.is_sorted() => (system.for_transposed_storage(), a.col_idx, a.row_idx, true),
        sorted => (system, a.row_idx, a.col_idx, sorted),
    };
    // Slot i + 1 ends as the end of line i. Placing entries starts it from the line's start.
    let (order, shift) = (system.order, if sorted { 1 } else { 2 });
    let mut pointers = memory::zeroed::<I>(order + 2)?;
    for line in lines {
        let count = &mut pointers[line.offset(a.base) + shift];
        *count = I::cast(count.offset(0) + 1);
    }
    for i in 1..pointers.len() {
        pointers[i] = I::cast(pointers[i].offset(0) + pointers[i - 1].offset(0));
    }
    let copies = if sorted { 0 } else { lines.len() };
    let (mut indices, mut values) = (memory::zeroed::<I>(copies)?, memory::zeroed::<T>(copies)?);
    for entry in 0..copies {
        let next = &mut pointers[lines[entry].offset(a.base) + 1];
        (indices[next.offset(0)], values[next.offset(0)]) = (others[entry], a.values[entry]);
        *next = I::cast(next.offset(0) + 1);
    }
    let (indices, values) = if sorted { (others, a.values) } else { (&indices[..], &values[..]) };
    // SAFETY: the pointers count the entries of both arrays.
    unsafe {
        let pattern = Pattern::from_raw(order, a.base, 0, &pointers[..order], &pointers[1..=order], indices.as_ptr());
        system.compressed(CsrRef::from_raw(pattern, values.as_ptr()));
    }
    Ok(())
}
