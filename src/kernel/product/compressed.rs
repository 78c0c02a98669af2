//! Products with compressed rows, which serve CSR and CSC.

use super::schedule::{self, Scatter};
use super::{Product, panels, window};
use crate::format::dense::Layout;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::{Dot, Multiplier, Update};
use crate::kernel::load::{Load, RowLoad, chunks, share};
use crate::kernel::rows::{PREFETCH_AHEAD, RawRows, Rows, columns_of, hull};
use crate::kernel::simd::{Kernel, Products, Vector};
use crate::scalar::Scalar;
use std::ops::Range;

/// Shorter rows, on average, leave most lanes of the widest gathers empty.
const LONG_ROW: usize = 12;
/// The bytes that can be read at random without missing the last cache or its page table.
const SHARED_CACHE: usize = 4 << 20;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>) {
    let (load, operands) = (RowLoad::of(a.pattern, 1), product.operands);
    // The cache then serves whole columns of X and Y better than it would serve the entries.
    let together = if 4 * size_of::<T>() * a.ncols() <= SHARED_CACHE { 4 } else { 1 };
    if operands.layout == Layout::ColumnMajor && operands.columns > together && window::is_scattered(a) {
        let groups = chunks(0..operands.columns, together).map(|columns| operands.select(columns));
        return groups.for_each(|operands| unsafe { multiply(&Product { operands, ..*product }, a) });
    }
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        match (product.form.direct, product.form.mirrored) {
            (Some(_), None) if window::multiply(product, a, &load) => {}
            (Some(term), None) => schedule::by_rows(product, &load, &|rows| {
                let (a, update, operands) = (RawRows::of(a), product.update(rows.clone()), product.operands);
                if operands.is_vector() && term.band == Band::ALL {
                    let (x, y) = (operands.x.start, operands.y.start);
                    let long = load.total() >= LONG_ROW * load.units();
                    let variant = if long { operands.variant } else { operands.variant.narrow() };
                    variant.run(RowDots { a, rows, conjugate: term.conjugate, update, x, y });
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
        unsafe { if !V::MASKED && self.a.erratic { self.all::<V, true>() } else { self.all::<V, false>() } }
    }
}

impl<T: Scalar, I: Index> RowDots<T, I> {
    #[inline(always)]
    unsafe fn all<V: Vector<T>, const ERRATIC: bool>(self) {
        let Self { a, rows, conjugate, update, x, y } = self;
        let (x, lanes, group) = (x.wrapping_sub(a.base), V::LEN as isize, V::LEN.min(4) as isize);
        for i in rows {
            unsafe {
                let Range { start: mut at, end } = a.span(i);
                a.prefetch(at + PREFETCH_AHEAD as isize);
                let mut sum = Products::<V>::zero();
                if ERRATIC && end - at >= group {
                    // The last group overlaps the one before it, so that only the loop's end is mispredicted.
                    while end - at > group {
                        Self::add(&mut sum, a, x, at, group, 0);
                        at += group;
                    }
                    Self::add(&mut sum, a, x, end - group, group, group - (end - at));
                } else {
                    if end - at >= 2 * lanes {
                        let mut odd = Products::<V>::zero();
                        while end - at >= 2 * lanes {
                            Self::add(&mut sum, a, x, at, lanes, 0);
                            Self::add(&mut odd, a, x, at + lanes, lanes, 0);
                            at += 2 * lanes;
                            a.prefetch(at + PREFETCH_AHEAD as isize);
                        }
                        sum = sum.merged(odd);
                    }
                    // Spelled out, since the compiler keeps a loop over the counts, and then knows none of them.
                    at = Self::take(&mut sum, a, x, at..end, lanes);
                    if !V::MASKED {
                        at = Self::take(&mut sum, a, x, at..end, lanes / 2);
                        at = Self::take(&mut sum, a, x, at..end, lanes / 4);
                        at = Self::take(&mut sum, a, x, at..end, lanes / 8);
                    }
                    if V::MASKED && at < end {
                        Self::add(&mut sum, a, x, at, end - at, 0);
                    }
                }
                update.apply::<V>(sum.lanes(conjugate).sum(), y.add(i));
            }
        }
    }

    /// Adds the first `count` of the entries that are `left`, if there are so many, and says where the rest start.
    #[inline(always)]
    unsafe fn take<V: Vector<T>>(
        sum: &mut Products<V>,
        a: RawRows<T, I>,
        x: *const T,
        left: Range<isize>,
        count: isize,
    ) -> isize {
        if count == 0 || left.end - left.start < count {
            return left.start;
        }
        unsafe { Self::add(sum, a, x, left.start, count, 0) };
        left.start + count
    }

    /// Adds the products of `count` entries from `at`, but for the first `skipped`.
    #[inline(always)]
    unsafe fn add<V: Vector<T>>(
        sum: &mut Products<V>,
        a: RawRows<T, I>,
        x: *const T,
        at: isize,
        count: isize,
        skipped: isize,
    ) {
        unsafe {
            let values = V::load_first(a.values.wrapping_offset(at), count as usize);
            let inputs = V::gather_first(x, a.col_idx.wrapping_offset(at), count as usize);
            sum.add(values.without_first(skipped as usize), inputs.without_first(skipped as usize));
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
                        scaled.add_to::<V>(value, y.wrapping_add(j));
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
                let (mut sum, mut other) = (Dot::<T, V>::zero(), Dot::zero());
                a.each_unrolled::<false>(
                    row,
                    #[inline(always)]
                    |j, value| {
                        if columns.holds(j) {
                            sum.add(value, x.wrapping_add(j));
                            std::mem::swap(&mut sum, &mut other);
                            scaled.add_to::<V>(value, y.wrapping_add(j));
                        } else if j == i
                            && let Some(term) = diagonal
                        {
                            sum.add(value.conj_if(term.conjugate != direct.conjugate), x.wrapping_add(j));
                        }
                    },
                );
                *y.wrapping_add(i) = V::fma(direct_alpha, sum.total(other, direct.conjugate), *y.wrapping_add(i));
            }
        }
    }
}
