//! Rows that add to the outputs of their columns: transposed and symmetric products.

use super::segments::{self, Segments, Way};
use crate::format::dense::Layout;
use crate::format::descriptor::Triangle;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Form, Term};
use crate::kernel::line::{GROUP, Multiplier, scatter};
use crate::kernel::load::{CHUNK, RowLoad, share};
use crate::kernel::panel::Operands;
use crate::kernel::product::schedule::Scatter;
use crate::kernel::product::window::Windowed;
use crate::kernel::product::{Product, panels};
use crate::kernel::rows::{RawRows, columns_of, hull};
use crate::kernel::simd::{Kernel, Vector};
use crate::kernel::triangle::{HalfRow, has_long_rows};
use crate::scalar::{Scalar, sum_with};
use std::ops::Range;

pub struct Sweep<'a, T, I> {
    a: CsrRef<'a, T, I>,
    raw: RawRows<T, I>,
    long: bool,
    by_segments: bool,
    product: &'a Product<T>,
}

impl<'a, T: Scalar, I: Index> Sweep<'a, T, I> {
    pub fn new(product: &'a Product<T>, a: CsrRef<'a, T, I>, load: &RowLoad<'_, I>) -> Self {
        let (raw, variant) = (RawRows::of(a), product.operands.variant.narrow());
        let is_transpose = product.form.direct.is_none() && product.operands.layout == Layout::ColumnMajor;
        let by_segments = is_transpose && segments::pay::<T, I>(a.pattern, raw.lengths, variant);
        Self { a, raw, long: product.form.direct.is_some() && has_long_rows(load), by_segments, product }
    }
}

/// A direct term alone is never swept, so the one term is the mirrored one.
impl<T: Scalar, I: Index> Windowed<T> for Sweep<'_, T, I> {
    fn sources(&self, rows: Range<usize>) -> Range<usize> {
        rows
    }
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
        let (Form { direct, mirrored, .. }, (in_panels, rest)) = (product.form, product.operands.split_at_panels());
        // SAFETY: the caller owns the outputs. The loops for vectors run only if it owns them all.
        unsafe {
            let Some(term) =
                mirrored.filter(|term| owned.len() == product.outputs && (direct.is_some() || term.band == Band::ALL))
            else {
                return panels::add(product, self.raw, rows, owned);
            };
            if in_panels.columns > 0 {
                panels::add(&Product { operands: in_panels, ..*product }, self.raw, rows.clone(), owned);
            }
            rest.vectors().for_each(|vector| self.add_to_vector(vector, term, rows.clone()));
        }
    }
}

impl<T: Scalar, I: Index> Sweep<'_, T, I> {
    /// For a `mirrored` term that has the whole matrix, or that comes with a direct one.
    #[inline(always)]
    unsafe fn add_to_vector(&self, vector: Operands<T>, mirrored: Term, rows: Range<usize>) {
        let (a, alpha, x, y, variant) = (self.raw, self.product.alpha, vector.x.start, vector.y.start, vector.variant);
        unsafe {
            if let Some(direct) = self.product.form.direct {
                let sides = BothSides { a, rows, direct, mirrored, alpha, x, y };
                return match (direct.band.side() == Some(Triangle::Upper), self.long) {
                    (false, false) => variant.run(Loop::<T, I, false, false>(sides)),
                    (false, true) => variant.run(Loop::<T, I, false, true>(sides)),
                    (true, false) => variant.run(Loop::<T, I, true, false>(sides)),
                    (true, true) => variant.run(Loop::<T, I, true, true>(sides)),
                };
            }
            let by_rows = &|rows| variant.run(RowAxpys { a, rows, conjugate: mirrored.conjugate, alpha, x, y });
            if const { !T::IS_COMPLEX } && self.by_segments {
                variant.run(Segments { a, rows, way: Way::Axpys { alpha }, x, y, by_rows })
            } else {
                by_rows(rows)
            }
        }
    }
}

/// yⱼ ← yⱼ + aᵢⱼ·(alpha·xᵢ) over whole rows.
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
        self.a.residence.as_constant(
            #[inline(always)]
            |residence| unsafe { Self { a: self.a.given(residence), rows: self.rows, ..self }.all::<V>() },
        )
    }
}

impl<T: Scalar, I: Index> RowAxpys<T, I> {
    #[inline(always)]
    unsafe fn all<V: Vector<T>>(self) {
        let Self { a, rows, conjugate, alpha, x, y } = self;
        let y = y.wrapping_sub(a.base);
        for i in rows {
            unsafe {
                let Range { start: mut at, end } = a.span(i);
                a.stream(at, CHUNK);
                let scaled = Multiplier::new(alpha * *x.add(i), conjugate);
                while end - at >= GROUP as isize {
                    if V::LEN < GROUP {
                        // Narrow vectors save less than taking their lanes apart costs.
                        a.take::<false, GROUP>(
                            &mut (at..end),
                            &mut std::convert::identity(
                                #[inline(always)]
                                |j, value| scaled.add_to::<V>(value, y.wrapping_add(j)),
                            ),
                        );
                    } else {
                        let values = V::load_first(a.values.wrapping_offset(at), GROUP);
                        scatter(scaled.times(values), a.col_idx.wrapping_offset(at), GROUP, y);
                    }
                    at += GROUP as isize;
                    if a.residence.is_far {
                        a.stream(at, CHUNK);
                    }
                }
                for _ in 1..GROUP {
                    if at >= end {
                        break;
                    }
                    scaled.add_to::<V>(a.value(at), y.wrapping_add(a.column(at)));
                    at += 1;
                }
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

struct Loop<T, I, const UPPER: bool, const LONG: bool>(BothSides<T, I>);

impl<T: Scalar, I: Index, const UPPER: bool, const LONG: bool> Kernel<T> for Loop<T, I, UPPER, LONG> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let BothSides { a, rows, direct, mirrored, alpha, x, y } = self.0;
        let (inputs, outputs) = (x.wrapping_sub(a.base), y.wrapping_sub(a.base));
        let on_diagonal = direct.diagonal_with(mirrored);
        let (has_diagonal, flip) = (on_diagonal.is_some(), on_diagonal == Some(true));
        let (direct_alpha, mirrored_alpha) = (direct.signed(alpha), mirrored.signed(alpha));
        for i in rows {
            unsafe {
                let (row, mut diagonal) = HalfRow::<T, I, UPPER>::new(a, i);
                let scaled = Multiplier::new(mirrored_alpha * *x.add(i), mirrored.conjugate);
                let add = |more| diagonal = Some(sum_with(diagonal.unwrap_or(T::ZERO), more));
                let mut sum = row.sweep::<V, LONG>(true, Some(inputs), Some((scaled, outputs)), (has_diagonal, add));
                if has_diagonal && let Some(diagonal) = diagonal {
                    sum.add(diagonal.conj_if(flip), x.add(i));
                }
                sum.add_scaled_to(direct_alpha, direct.conjugate, y.add(i));
            }
        }
    }
}
