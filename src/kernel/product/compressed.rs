//! Products with compressed rows, which serve CSR and CSC.

use super::schedule::{self, Scatter};
use super::{Product, panels};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::{Dot, Multiplier, Update};
use crate::kernel::load::{RowLoad, share};
use crate::kernel::rows::{PREFETCH_AHEAD, RawRows, Rows, columns_of, hull};
use crate::kernel::simd::{Kernel, Products, Vector};
use crate::scalar::Scalar;
use std::ops::Range;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>) {
    let (load, operands) = (RowLoad::of(a.pattern, 1), product.operands);
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        match (product.form.direct, product.form.mirrored) {
            (Some(term), None) => schedule::by_rows(product, &load, &|rows| {
                let (a, update, operands) = (RawRows::of(a), product.update(rows.clone()), product.operands);
                if operands.is_vector() && term.band == Band::ALL {
                    let (x, y) = (operands.x.start, operands.y.start);
                    operands.variant.run(RowDots { a, rows, conjugate: term.conjugate, update, x, y });
                } else {
                    panels::gather(product, a, rows, update);
                }
            }),
            _ if operands.is_vector() => schedule::by_entries(product, &load, &Sweep { a, product }),
            _ => schedule::by_owners(product, &load, &Sweep { a, product }),
        }
    }
}

struct Sweep<'a, T, I> {
    a: CsrRef<'a, T, I>,
    product: &'a Product<T>,
}

impl<T: Scalar, I: Index> Scatter<T> for Sweep<'_, T, I> {
    fn reach(&self, rows: Range<usize>) -> Range<usize> {
        let columns = columns_of(self.a.pattern, rows.clone());
        if self.product.form.direct.is_some() { hull(columns, rows) } else { columns }
    }

    fn home(&self, row: usize) -> usize {
        share(self.product.outputs, row, self.a.nrows())
    }

    unsafe fn add(&self, product: &Product<T>, rows: Range<usize>, owned: Range<usize>) {
        let (a, alpha, operands) = (RawRows::of(self.a), product.alpha, product.operands);
        let (x, y, variant) = (operands.x.start, operands.y.start, operands.variant);
        // SAFETY: the caller owns the outputs; a vector is only ever owned whole.
        unsafe {
            match (product.form.direct, product.form.mirrored) {
                (Some(direct), Some(mirrored)) if operands.is_vector() => {
                    variant.run(BothSides { a, rows, direct, mirrored, alpha, x, y });
                }
                (None, Some(term)) if operands.is_vector() && term.band == Band::ALL => {
                    variant.run(RowAxpys { a, rows, conjugate: term.conjugate, alpha, x, y });
                }
                _ => panels::add(product, a, rows, owned),
            }
        }
    }
}

/// yᵢ ← alpha·Σⱼ aᵢⱼ·xⱼ + beta·yᵢ over whole rows, with a loop chosen by the length of each.
struct RowDots<T, I> {
    a: RawRows<T, I>,
    rows: Range<usize>,
    conjugate: bool,
    update: Update<T>,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for RowDots<T, I> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { a, rows, conjugate, update, x, y } = self;
        let (x, lanes) = (x.wrapping_sub(a.base), V::LEN as isize);
        for i in rows {
            unsafe {
                let Range { start: mut at, end } = a.span(i);
                a.prefetch(at + PREFETCH_AHEAD as isize);
                let (values, columns) = (|at| a.values.wrapping_offset(at), |at| a.col_idx.wrapping_offset(at));
                let mut sum = T::ZERO;
                if end - at >= lanes.max(8) {
                    let (mut even, mut odd) = (Products::<V>::zero(), Products::<V>::zero());
                    while at + 2 * lanes <= end {
                        even.add(V::load(values(at)), V::gather(x, columns(at)));
                        odd.add(V::load(values(at + lanes)), V::gather(x, columns(at + lanes)));
                        at += 2 * lanes;
                        a.prefetch(at + PREFETCH_AHEAD as isize);
                    }
                    if at + lanes <= end {
                        even.add(V::load(values(at)), V::gather(x, columns(at)));
                        at += lanes;
                    }
                    if V::MASKED && at < end {
                        let count = (end - at) as usize;
                        odd.add(V::load_first(values(at), count), V::gather_first(x, columns(at), count));
                        at = end;
                    }
                    sum = even.merged(odd).lanes(conjugate).sum();
                }
                let mut rest = Dot::ZERO;
                while at < end {
                    rest.add::<V>(a.value(at), *x.wrapping_add(a.column(at)));
                    at += 1;
                }
                update.apply::<V>(sum + rest.total(conjugate), y.add(i));
            }
        }
    }
}

/// yⱼ ← yⱼ + aᵢⱼ·(alpha·xᵢ) over whole rows. One entry at a time, since a row may repeat a column.
struct RowAxpys<T, I> {
    a: RawRows<T, I>,
    rows: Range<usize>,
    conjugate: bool,
    alpha: T,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for RowAxpys<T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { a, rows, conjugate, alpha, x, y } = self;
        let y = y.wrapping_sub(a.base);
        for i in rows {
            unsafe {
                let scaled = Multiplier::new(alpha * *x.add(i), conjugate);
                a.each_unrolled::<false>(
                    i,
                    #[inline(always)]
                    |j, value| {
                        *y.wrapping_add(j) = scaled.fma::<V>(value, *y.wrapping_add(j));
                    },
                );
            }
        }
    }
}

/// A triangle and its mirror image in one pass over the entries.
struct BothSides<T, I> {
    a: RawRows<T, I>,
    rows: Range<usize>,
    direct: Term,
    mirrored: Term,
    alpha: T,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for BothSides<T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { a, rows, direct, mirrored, alpha, x, y } = self;
        let (x, y) = (x.wrapping_sub(a.base), y.wrapping_sub(a.base));
        let (strict, diagonal) = (direct.band.strict(), [direct, mirrored].into_iter().find(|term| term.band.holds(0)));
        let (direct_alpha, mirrored_alpha) = (direct.signed(alpha), mirrored.signed(alpha));
        for row in rows {
            let i = row + a.base;
            let columns = strict.columns(i);
            unsafe {
                let scaled = Multiplier::new(mirrored_alpha * *x.wrapping_add(i), mirrored.conjugate);
                let (mut sum, mut other) = (Dot::ZERO, Dot::ZERO);
                a.each_unrolled::<false>(
                    row,
                    #[inline(always)]
                    |j, value| {
                        if columns.holds(j) {
                            sum.add::<V>(value, *x.wrapping_add(j));
                            std::mem::swap(&mut sum, &mut other);
                            *y.wrapping_add(j) = scaled.fma::<V>(value, *y.wrapping_add(j));
                        } else if j == i
                            && let Some(term) = diagonal
                        {
                            sum.add::<V>(value.conj_if(term.conjugate != direct.conjugate), *x.wrapping_add(j));
                        }
                    },
                );
                *y.wrapping_add(i) =
                    V::fma(direct_alpha, sum.merged(other).total(direct.conjugate), *y.wrapping_add(i));
            }
        }
    }
}
