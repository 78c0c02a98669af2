//! Products with compressed rows, which serve CSR and CSC.

use super::schedule::{self, Scatter};
use super::{Product, panels, window};
use crate::format::dense::Layout;
use crate::format::descriptor::Triangle;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::form::{Band, Term};
use crate::kernel::line::{GROUP, Multiplier, Update, each_of_group, scatter};
use crate::kernel::load::{Load, RowLoad, chunks, share};
use crate::kernel::rows::{Lengths, PREFETCH_AHEAD, RawRows, columns_of, hull};
use crate::kernel::simd::{Kernel, Products, Vector};
use crate::kernel::triangle::{HalfRow, has_long_rows};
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
            _ => {
                let sweep = Sweep { a, raw: RawRows::of(a), long: has_long_rows(&load), product };
                if operands.is_vector() {
                    schedule::by_entries(product, &load, &sweep)
                } else {
                    schedule::by_owners(product, &load, &sweep)
                }
            }
        }
    }
}

struct Sweep<'a, T, I> {
    a: CsrRef<'a, T, I>,
    raw: RawRows<T, I>,
    long: bool,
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
        let (a, alpha, operands) = (self.raw, product.alpha, product.operands);
        let (x, y, variant) = (operands.x.start, operands.y.start, operands.variant);
        // SAFETY: the caller owns the outputs; a vector is only ever owned whole.
        unsafe {
            match (product.form.direct, product.form.mirrored) {
                (Some(direct), Some(mirrored)) if operands.is_vector() => {
                    let sides = BothSides { a, rows, direct, mirrored, alpha, x, y };
                    match (direct.band.side() == Some(Triangle::Upper), self.long) {
                        (false, false) => variant.run(Loop::<T, I, false, false>(sides)),
                        (false, true) => variant.run(Loop::<T, I, false, true>(sides)),
                        (true, false) => variant.run(Loop::<T, I, true, false>(sides)),
                        (true, true) => variant.run(Loop::<T, I, true, true>(sides)),
                    }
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
        unsafe {
            match self.a.lengths {
                Lengths::ShortAndErratic if !V::MASKED => self.all::<V, true, false>(),
                Lengths::Erratic if !V::MASKED => self.all::<V, true, true>(),
                _ => self.all::<V, false, false>(),
            }
        }
    }
}

impl<T: Scalar, I: Index> RowDots<T, I> {
    #[inline(always)]
    unsafe fn all<V: Vector<T>, const ERRATIC: bool, const LONG: bool>(self) {
        let Self { a, rows, conjugate, update, x, y } = self;
        let (x, lanes, group) =
            (x.wrapping_sub(a.base), V::LEN as isize, V::LEN.min(if LONG { 8 } else { 4 }) as isize);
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
                        if LONG {
                            a.prefetch(at + PREFETCH_AHEAD as isize);
                        }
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
        let Self { a, rows, conjugate, alpha, x, y } = self;
        let y = y.wrapping_sub(a.base);
        for i in rows {
            unsafe {
                let Range { start: mut at, end } = a.span(i);
                a.prefetch_for_scan(at + PREFETCH_AHEAD as isize);
                let scaled = Multiplier::new(alpha * *x.add(i), conjugate);
                while end - at >= GROUP as isize {
                    each_of_group(
                        a.values,
                        at,
                        #[inline(always)]
                        |at, values: V, count| scatter(scaled.times(values), a.col_idx.wrapping_offset(at), count, y),
                    );
                    at += GROUP as isize;
                    a.prefetch_for_scan(at + PREFETCH_AHEAD as isize);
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
        let on_diagonal = [direct, mirrored].into_iter().find(|term| term.band.holds(0));
        let (has_diagonal, flip) =
            (on_diagonal.is_some(), on_diagonal.is_some_and(|term| term.conjugate != direct.conjugate));
        let (direct_alpha, mirrored_alpha) = (direct.signed(alpha), mirrored.signed(alpha));
        for i in rows {
            unsafe {
                let (row, mut diagonal) = HalfRow::<T, I, UPPER>::new(a, i);
                let scaled = Multiplier::new(mirrored_alpha * *x.add(i), mirrored.conjugate);
                let mut sum =
                    row.sweep::<V, LONG>(true, Some(inputs), Some((scaled, outputs)), |more| diagonal += more);
                if has_diagonal {
                    sum.add(diagonal.conj_if(flip), x.add(i));
                }
                sum.add_scaled_to(direct_alpha, direct.conjugate, y.add(i));
            }
        }
    }
}
