//! Products with a skyline, read as the rows of a lower triangle.

use super::Product;
use super::schedule::{self, Scatter};
use crate::format::view::SkyRef;
use crate::index::Index;
use crate::kernel::form::Form;
use crate::kernel::line::{self, Multiplier};
use crate::kernel::load::RowLoad;
use crate::kernel::rows::overlap;
use crate::kernel::simd::{Kernel, Vector};
use crate::scalar::Scalar;
use std::ops::Range;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: SkyRef<'_, T, I>) {
    let load = RowLoad::new(&a.pointers[..a.order()], &a.pointers[1..], 1);
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        if product.form.mirrored.is_some() {
            return schedule::by_owners(product, &load, &a);
        }
        schedule::by_rows(product, &load, &|rows| {
            product.start(rows.clone());
            a.add(product, rows.clone(), rows);
        });
    }
}

impl<T: Scalar, I: Index> Scatter<T> for SkyRef<'_, T, I> {
    fn reach(&self, rows: Range<usize>) -> Range<usize> {
        rows.clone().map(|i| i + 1 - self.line(i).len()).fold(rows.start, usize::min)..rows.end
    }

    fn home(&self, row: usize) -> usize {
        row
    }

    unsafe fn add(&self, product: &Product<T>, rows: Range<usize>, owned: Range<usize>) {
        let Product { form, alpha, operands, .. } = *product;
        for vector in operands.vectors() {
            let (rows, owned, x, y) = (rows.clone(), owned.clone(), vector.x.start, vector.y.start);
            // SAFETY: the caller owns those outputs.
            unsafe { operands.variant.run(Lines { a: *self, rows, owned, form, alpha, x, y }) };
        }
    }
}

struct Lines<'a, T, I> {
    a: SkyRef<'a, T, I>,
    rows: Range<usize>,
    owned: Range<usize>,
    form: Form,
    alpha: T,
    x: *const T,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for Lines<'_, T, I> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { a, rows, owned, form, alpha, x, y } = self;
        // The values of row `i`, indexed by column, and the columns that it has.
        let row = |i: usize| {
            let line = a.line(i);
            (line.as_ptr().wrapping_sub(i + 1 - line.len()), i + 1 - line.len()..i + 1)
        };
        if let Some(term) = form.direct {
            for i in overlap(&rows, &owned) {
                let (values, stored) = row(i);
                let Range { start, end } = term.band.columns_in(i, &stored).range();
                unsafe {
                    let sum = line::dot::<T, V>(
                        values.wrapping_add(start),
                        x.wrapping_add(start),
                        end - start,
                        term.conjugate,
                    );
                    *y.add(i) = V::fma(term.signed(alpha), sum, *y.add(i));
                }
            }
        }
        if let Some(term) = form.mirrored {
            for i in rows {
                let (values, stored) = row(i);
                let Range { start, end } = term.band.columns_in(i, &overlap(&stored, &owned)).range();
                unsafe {
                    let scaled = Multiplier::new(term.signed(alpha) * *x.add(i), term.conjugate);
                    line::axpy::<T, V>(values.wrapping_add(start), scaled, y.wrapping_add(start), end - start);
                }
            }
        }
    }
}
