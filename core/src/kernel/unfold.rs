//! Writing out the matrix that a triangle of compressed rows stands for, by a counting sort. Sorted rows give sorted rows.

use super::form::{Form, Term};
use super::rows::{RawRows, Rows};
use crate::error::Result;
use crate::format::Csr;
use crate::format::counting::Tables;
use crate::format::descriptor::Triangle;
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;

/// The rows of this `form` of the validated `a`. The result has this `shape`, and the index type can count its entries.
#[inline(never)]
pub fn unfold<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    form: Form,
    (nrows, ncols): (usize, usize),
    base: usize,
) -> Result<Csr<T, I>> {
    let (whole, mut row_ptr) = (MatrixRef::Csr(a), memory::zeroed::<I>(nrows + 1)?);
    let mut tables = Tables::new(&mut row_ptr, base, whole.stored_in(0..a.nrows()));
    let (parts, source) = (tables.parts, Source { a: RawRows::of(a), form, diagonal: nrows.min(ncols) });
    // SAFETY: the table has a number for each row of the result.
    tables.each(&|part, counts| unsafe { source.each_entry(whole.part(part, parts), counts, |_, _, _| {}) });
    let entries = tables.allot(base);
    // SAFETY: every entry is placed.
    let (mut col_idx, mut values) = unsafe { (memory::unwritten::<I>(entries)?, memory::unwritten::<T>(entries)?) };
    let to = (SharedSlice::new(&mut col_idx), SharedSlice::new(&mut values));
    tables.each(&|part, next| {
        let (col_idx, values) = (to.0.start().wrapping_sub(base), to.1.start().wrapping_sub(base));
        // SAFETY: each entry goes to the place that was counted for it.
        unsafe {
            source.each_entry(whole.part(part, parts), next, move |at, j, value| {
                (*col_idx.wrapping_add(at), *values.wrapping_add(at)) = (I::cast(j + base), value)
            })
        }
    });
    Ok(Csr { ncols, base, row_ptr, col_idx, values })
}

#[derive(Clone, Copy)]
struct Source<T, I> {
    a: RawRows<T, I>,
    form: Form,
    /// The length of the diagonal.
    diagonal: usize,
}

/// Each method needs rows that exist and are validated, and a table with a number for each row of the result.
impl<T: Scalar, I: Index> Source<T, I> {
    /// Calls `put(place, column, value)` for what these stored `rows` stand for, with places from the table `next`.
    #[inline(always)]
    unsafe fn each_entry(self, rows: Range<usize>, next: &mut [I], put: impl Fn(usize, usize, T) + Copy) {
        let (Form { direct, mirrored, unit }, next) = (self.form, next.as_mut_ptr());
        // The diagonal belongs to the mirrored term or to neither, if not to the direct one.
        let is_upper = direct.is_some_and(|term| term.band.side() == Some(Triangle::Upper));
        for i in rows {
            unsafe {
                if let Some(term) = direct.filter(|_| !is_upper) {
                    self.copy(i, term, next, put);
                }
                if unit && i < self.diagonal {
                    put(next.add(i).replace(I::cast((*next.add(i)).offset(0) + 1)).offset(0), i, T::ONE);
                }
                if let Some(term) = mirrored {
                    self.mirror(i, term, next, put);
                }
                if let Some(term) = direct.filter(|_| is_upper) {
                    self.copy(i, term, next, put);
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn copy(self, i: usize, term: Term, next: *mut I, put: impl Fn(usize, usize, T)) {
        let (a, columns) = (self.a, term.band.columns(i + self.a.base));
        unsafe {
            let mut at = (*next.add(i)).offset(0);
            a.each::<false>(
                i,
                #[inline(always)]
                |j, value| {
                    if columns.holds(j) {
                        put(at, j - a.base, term.signed(value.conj_if(term.conjugate)));
                        at += 1;
                    }
                },
            );
            *next.add(i) = I::cast(at);
        }
    }

    #[inline(always)]
    unsafe fn mirror(self, i: usize, term: Term, next: *mut I, put: impl Fn(usize, usize, T)) {
        let (a, columns) = (self.a, term.band.columns(i + self.a.base));
        unsafe {
            a.each_unrolled::<false>(
                i,
                #[inline(always)]
                |j, value| {
                    if columns.holds(j) {
                        let next = next.add(j - a.base);
                        put(
                            next.replace(I::cast((*next).offset(0) + 1)).offset(0),
                            i,
                            term.signed(value.conj_if(term.conjugate)),
                        );
                    }
                },
            );
        }
    }
}
