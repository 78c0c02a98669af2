//! New values for a result whose columns are known, so that no row is searched or sorted.

use super::terms::{Terms, Walk};
use super::{Expression, nodes, repeats, stencil, steps};
use crate::error::Result;
use crate::format::view::{CsrRef, Pattern};
use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// So many rows are filled one by one before a stencil is looked for again.
const PLAIN_ROWS: usize = 4;

impl<T: Scalar, I: Index> Expression<'_, T, I> {
    /// Fills the `values` that go with the pattern `c`, whose rows do not overlap. False, with the values spoilt, if its
    /// columns are out of range or of order, or lack a term.
    #[inline(never)]
    pub fn fill_known(&self, c: Pattern<'_, I>, values: &mut [T]) -> Result<bool> {
        let (values, fits, columns) = (SharedSlice::new(values), AtomicBool::new(true), c.ncols + c.base);
        let (a, b) = self.operands();
        assert_eq!((c.nrows(), c.ncols, c.base), (a.nrows(), b.ncols(), b.pattern.base));
        // SAFETY: only its pattern is read.
        let raw = RawRows::of(unsafe { CsrRef::from_raw(c, values.start()) });
        self.share_rows(
            || Ok((Walk::new(self)?, Space::new(columns)?)),
            |(walk, space), mut left| {
                let (refill, first) = (&mut Refill { terms: walk.terms(), c, raw, values: &values, space }, left.start);
                while !left.is_empty() && fits.load(Relaxed) {
                    // SAFETY: the columns of the operands are validated, and each row belongs to one task.
                    match unsafe { refill.next(left.clone(), left.start > first) } {
                        0 => fits.store(false, Relaxed),
                        count => left.start += count,
                    }
                }
                Ok(())
            },
        )?;
        Ok(fits.into_inner())
    }
}

struct Space<T, I> {
    /// For each column, its sum and whether the row has it. Between rows both are zero.
    sums: Vec<T>,
    has: Vec<bool>,
    /// For a stencil or a node.
    places: Vec<I>,
    of_node: nodes::Sums<T>,
}

impl<T: Scalar, I: Index> Space<T, I> {
    fn new(columns: usize) -> Result<Self> {
        let (sums, has, places) = (memory::zeroed(columns)?, memory::zeroed(columns)?, memory::zeroed(columns)?);
        Ok(Self { sums, has, places, of_node: nodes::Sums::new() })
    }

    /// Notes the `columns` of a row. False if they are out of range or of order.
    #[inline(always)]
    fn admit(&mut self, columns: &[I], base: usize) -> bool {
        let mut least = base as isize;
        for j in columns {
            let Some(has) = self.has.get_mut(j.offset(0)).filter(|_| j.get() >= least) else { return false };
            (*has, least) = (true, j.get() + 1);
        }
        true
    }

    /// False if the `columns` do not suit the terms of row `i`.
    #[inline(always)]
    unsafe fn fill(&mut self, terms: Terms<T, I>, i: usize, columns: &[I], values: &mut [T]) -> bool {
        if !self.admit(columns, terms.b.base) {
            return false;
        }
        let (sums, has, mut fits) = (self.sums.as_mut_ptr(), self.has.as_mut_ptr(), true);
        unsafe {
            terms.add_to(
                i,
                #[inline(always)]
                |j| {
                    fits &= *has.add(j);
                    sums.add(j)
                },
            );
            for (value, j) in values.iter_mut().zip(columns.iter().map(|j| j.offset(0))) {
                (*value, *has.add(j)) = (sums.add(j).replace(T::ZERO), false);
            }
        }
        fits
    }
}

/// One task's view of the result.
struct Refill<'a, T, I> {
    terms: Terms<T, I>,
    c: Pattern<'a, I>,
    raw: RawRows<T, I>,
    values: &'a SharedSlice<'a, T>,
    space: &'a mut Space<T, I>,
}

impl<'a, T: Scalar, I: Index> Refill<'a, T, I> {
    /// Fills the first of the rows that are `left`, which `follows` one that it has filled, and perhaps more. Returns how
    /// many; 0, with the work space spoilt, if the columns do not suit the terms.
    #[inline(always)]
    unsafe fn next(&mut self, left: Range<usize>, follows: bool) -> usize {
        let (terms, i) = (self.terms, left.start);
        unsafe {
            if terms.has_nodes
                && terms.triangle.is_none()
                && let node = nodes::first(self.raw, nodes::first(terms.a, left.clone()))
                && node.len() > 1
            {
                return self.node(node);
            }
            if follows
                && let Some(moved) = repeats::find(terms, left.clone())
                && moved.rows >= stencil::FEWEST_ROWS
                && let count @ 1.. = self.stencil(i..i + moved.rows)
            {
                return count;
            }
            let rows = i..left.end.min(i + if terms.has_nodes { 1 } else { PLAIN_ROWS });
            if self.rows(rows.clone()) { rows.len() } else { 0 }
        }
    }

    #[inline(never)]
    unsafe fn rows(&mut self, mut rows: Range<usize>) -> bool {
        let (terms, c, values, space) = (self.terms, self.c, self.values.clone(), &mut *self.space);
        rows.all(
            #[inline(always)]
            |i| unsafe {
                let Range { start, end } = c.span(i);
                space.fill(terms, i, c.columns(i), values.part(start as usize..end as usize))
            },
        )
    }

    /// Those of some rows that lie one after another.
    #[inline(always)]
    unsafe fn values_of(&self, rows: Range<usize>) -> &'a mut [T] {
        unsafe { self.values.part(self.c.span(rows.start).start as usize..self.c.span(rows.end - 1).end as usize) }
    }

    /// For rows with the same columns, both in A and in the result.
    #[inline(never)]
    unsafe fn node(&mut self, node: Range<usize>) -> usize {
        let (terms, columns, values) =
            (self.terms, self.c.columns(node.start), unsafe { self.values_of(node.clone()) });
        let mut fits = self.space.admit(columns, self.c.base);
        let Space { has, places, of_node, .. } = self.space;
        unsafe {
            terms.each_for_columns(node.clone(), |b, span| {
                span.for_each(|position| fits &= *has.get_unchecked(b.column(position)))
            });
            if !fits {
                return 0;
            }
            columns.iter().for_each(|j| has[j.offset(0)] = false);
            of_node.fill(terms, node.clone(), columns, places, values);
            node.len()
        }
    }

    /// For `rows` whose terms each lie one right of those of the row before. Fills as many as move so in the result too.
    #[inline(never)]
    unsafe fn stencil(&mut self, rows: Range<usize>) -> usize {
        let Some(last) = self.c.columns(rows.start - 1).last() else { return 0 };
        unsafe {
            let count = steps::run(self.raw, rows.start, rows.len().min(self.space.has.len() - 1 - last.offset(0)));
            if count > 0 {
                let (rows, columns) = (rows.start..rows.start + count, self.c.columns(rows.start));
                let values = self.values_of(rows.clone());
                stencil::fill(self.terms, rows, columns, &mut self.space.places, values);
            }
            count
        }
    }
}
