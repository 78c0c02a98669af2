//! Several columns of a dense operand at once, so that one loop serves vectors and both layouts.
//!
//! # Safety
//! Every `unsafe fn` here needs a CPU with the instructions of its vector type, and operands that have the rows it is
//! given and all the columns of the panel. The rows that it writes are the calling task's alone. Running a
//! [`PanelKernel`] also needs what that kernel's own module requires.

use super::line::Update;
use super::rows::Rows;
use super::simd::{Kernel, Variant, Vector, build, keep_order, prefetch, settled};
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::scalar::Scalar;
use std::marker::PhantomData;
use std::ops::Range;

/// A dense operand without its shape. Inputs are never written through it.
#[derive(Clone, Copy)]
pub struct Operand<T> {
    pub start: *mut T,
    pub leading: usize,
}

// SAFETY: tasks that share an operand write disjoint entries.
unsafe impl<T> Sync for Operand<T> {}

/// The input and output of a product or solve.
#[derive(Clone, Copy)]
pub struct Operands<T> {
    pub x: Operand<T>,
    pub y: Operand<T>,
    pub layout: Layout,
    pub columns: usize,
    pub variant: Variant,
}

impl<T: Scalar> Operands<T> {
    #[inline]
    pub fn new(x: DenseRef<'_, T>, y: &mut DenseMut<'_, T>) -> Self {
        assert_eq!(x.ncols, y.ncols);
        let (layout, x_leading, y_leading) = if x.row_stride == 1 && y.row_stride == 1 {
            (Layout::ColumnMajor, x.col_stride, y.col_stride)
        } else {
            assert!(x.ncols <= 1 || (x.col_stride == 1 && y.col_stride == 1), "the operands differ in layout");
            (Layout::RowMajor, x.row_stride, y.row_stride)
        };
        Self {
            x: Operand { start: x.address(0, 0).cast_mut(), leading: x_leading },
            y: Operand { start: y.address_mut(0, 0), leading: y_leading },
            layout,
            columns: x.ncols,
            variant: Variant::current(),
        }
    }

    /// The same input, with another vector as the output.
    pub fn writing_to(self, y: *mut T) -> Self {
        Self { y: Operand { start: y, ..self.y }, ..self }
    }

    /// The most tasks that can each take columns of their own without sharing cache lines.
    pub fn column_groups(&self) -> usize {
        match self.layout {
            Layout::ColumnMajor => self.columns,
            Layout::RowMajor => (self.columns * size_of::<T>() / 128).max(1),
        }
    }

    /// Whether each row is contiguous, and takes several panels.
    pub fn splits_rows(&self) -> bool {
        self.layout == Layout::RowMajor && self.columns > 4 * self.variant.lanes::<T>()
    }

    pub fn is_vector(&self) -> bool {
        self.columns == 1 && self.layout == Layout::ColumnMajor
    }

    /// The operands of only these columns.
    #[inline(always)]
    pub fn select(self, columns: Range<usize>) -> Self {
        let moved = |operand: Operand<T>| {
            let start = operand.start.wrapping_add(columns.start * self.layout.strides(operand.leading).1);
            Operand { start, ..operand }
        };
        Self { x: moved(self.x), y: moved(self.y), columns: columns.len(), ..self }
    }

    /// Each column as a vector, for a column-major layout.
    pub fn vectors(self) -> impl Iterator<Item = Self> {
        (0..self.columns).map(move |column| self.select(column..column + 1))
    }

    /// The columns that fill panels, and the rest. Those of a column-major operand are best taken as vectors, where
    /// there is a loop for that.
    #[inline(always)]
    pub fn split_at_panels(self) -> (Self, Self) {
        let whole = if self.layout == Layout::ColumnMajor { self.columns / 4 * 4 } else { self.columns };
        (self.select(0..whole), self.select(whole..self.columns))
    }

    /// Calls `visit(x, y, len)` for the contiguous runs that make up these rows.
    #[inline]
    pub fn runs(&self, rows: Range<usize>, mut visit: impl FnMut(*const T, *mut T, usize)) {
        let at = |operand: Operand<T>, line: usize, offset: usize| {
            operand.start.wrapping_add(line * operand.leading + offset)
        };
        match self.layout {
            Layout::ColumnMajor => {
                (0..self.columns).for_each(|j| visit(at(self.x, j, rows.start), at(self.y, j, rows.start), rows.len()))
            }
            Layout::RowMajor if self.x.leading == self.columns && self.y.leading == self.columns => {
                visit(at(self.x, rows.start, 0), at(self.y, rows.start, 0), rows.len() * self.columns);
            }
            Layout::RowMajor => rows.for_each(|i| visit(at(self.x, i, 0), at(self.y, i, 0), self.columns)),
        }
    }

    /// Covers the columns with panels, widest first, and runs `kernel` on each.
    pub unsafe fn run_panels<K: PanelKernel<T>>(self, kernel: &K) {
        let (lanes, mut done) = (self.variant.lanes::<T>(), 0);
        while done < self.columns {
            let rest = self.select(done..self.columns);
            // SAFETY: no panel is wider than the columns that are left.
            done += unsafe {
                match (self.layout, rest.columns) {
                    (Layout::ColumnMajor, left @ 2..) => rest.run::<K, false, 4>(kernel, left.min(4)),
                    (Layout::ColumnMajor, _) => rest.run::<K, false, 1>(kernel, 1),
                    (Layout::RowMajor, left) if left > 3 * lanes => rest.run::<K, true, 4>(kernel, left.min(4 * lanes)),
                    (Layout::RowMajor, left) if left > lanes => rest.run::<K, true, 2>(kernel, left.min(2 * lanes)),
                    (Layout::RowMajor, left) => {
                        let variant = rest.variant.for_rows_of(left * size_of::<T>());
                        Self { variant, ..rest }.run::<K, true, 1>(kernel, left)
                    }
                }
            };
        }
    }

    #[inline(always)]
    unsafe fn run<K: PanelKernel<T>, const PACKED: bool, const N: usize>(self, kernel: &K, width: usize) -> usize {
        unsafe { self.variant.run(OnPanel::<T, K, PACKED, N> { kernel, x: self.x, y: self.y, width }) };
        width
    }
}

/// A loop written over any panel.
pub trait PanelKernel<T: Scalar> {
    /// Whether the operands can have each layout. No code is made for one that they cannot have.
    const ROW_MAJOR: bool = true;
    const COLUMN_MAJOR: bool = true;
    /// Whether a panel of whole vectors is worth a copy of the code.
    const COMMON: bool = false;

    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>);
}

struct OnPanel<'a, T, K, const PACKED: bool, const N: usize> {
    kernel: &'a K,
    x: Operand<T>,
    y: Operand<T>,
    width: usize,
}

impl<T: Scalar, K: PanelKernel<T>, const PACKED: bool, const N: usize> Kernel<T> for OnPanel<'_, T, K, PACKED, N> {
    const WIDE: bool = PACKED;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe {
            if const { !if PACKED { K::ROW_MAJOR } else { K::COLUMN_MAJOR } } {
                unreachable!("this kernel has operands of the other layout");
            } else if const { PACKED && K::COMMON } && self.width == N * V::LEN {
                self.kernel.run(Packed::<V, N> { last: V::LEN, vector: PhantomData }, self.x, self.y);
            } else if const { PACKED } {
                self.kernel.run(
                    Packed::<V, N> { last: self.width - (N - 1) * V::LEN, vector: PhantomData },
                    self.x,
                    self.y,
                );
            } else {
                self.kernel.run(Columns::<V, N> { width: self.width, vector: PhantomData }, self.x, self.y);
            }
        }
    }
}

/// Some adjacent columns, whose entries in one row are held in registers.
pub trait Panel<T: Scalar>: Copy {
    type Row: Copy;
    /// Whether a row takes so few registers that sums must be split to keep the processor busy.
    const NARROW: bool;
    const SINGLE: bool = false;
    /// Whether an entry of the matrix takes so few instructions that a loop over them is worth unrolling.
    const UNROLLS: bool = true;

    fn width(self) -> usize;
    /// The address of entry (i, column).
    fn address(operand: Operand<T>, i: usize, column: usize) -> *mut T;
    unsafe fn zero() -> Self::Row;
    unsafe fn load(self, from: Operand<T>, i: usize) -> Self::Row;
    unsafe fn store(self, to: Operand<T>, i: usize, row: Self::Row);
    unsafe fn add(a: Self::Row, b: Self::Row) -> Self::Row;
    unsafe fn scale(factor: T, row: Self::Row) -> Self::Row;
    /// `factor · row + addend`
    unsafe fn scale_add(factor: T, row: Self::Row, addend: Self::Row) -> Self::Row;

    /// Adds a multiple of row `i` to each of `sums`.
    #[inline(always)]
    unsafe fn add_to_each<const K: usize>(
        self,
        from: Operand<T>,
        i: usize,
        factors: [T; K],
        sums: &mut [RowSum<T, Self>; K],
    ) {
        let row = unsafe { self.load(from, i) };
        for k in 0..K {
            unsafe { sums[k].add(factors[k], row) };
        }
    }

    /// Asks for entries a little below row `i`. Over consecutive rows, whose numbers are the `turn`s, it asks for all.
    fn announce(from: Operand<T>, i: usize, turn: usize);

    /// Visits row `i` of `a`, in a loop that is unrolled if the panel is a single column.
    #[inline(always)]
    unsafe fn each<R: Rows<T>, const REVERSE: bool>(a: &R, i: usize, visit: impl FnMut(usize, T)) {
        unsafe {
            if const { Self::SINGLE } { a.each_unrolled::<REVERSE>(i, visit) } else { a.each::<REVERSE>(i, visit) }
        }
    }

    /// The operand whose rows are numbered from `base`.
    #[inline(always)]
    fn counted_from(operand: Operand<T>, base: usize) -> Operand<T> {
        Operand { start: Self::address(operand, base.wrapping_neg(), 0), ..operand }
    }
}

/// One column of a column-major operand, or up to four. Of two or three, some are computed and stored twice, which costs
/// less than another pass over the matrix.
#[derive(Clone, Copy)]
struct Columns<V, const N: usize> {
    width: usize,
    vector: PhantomData<V>,
}

impl<V, const N: usize> Columns<V, N> {
    /// The lanes hold the first two columns and the last two.
    #[inline(always)]
    fn address_of<T>(self, operand: Operand<T>, i: usize, lane: usize) -> *mut T {
        let pair = if lane < 2 { 0 } else { (self.width - 2) * operand.leading };
        operand.start.wrapping_add(i).wrapping_add(pair).wrapping_add(lane % 2 * operand.leading)
    }
}

/// Padded, because Rust passes an array of up to 16 bytes as integers, and a sum would then stay in their registers.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Scalars<T, const N: usize>([T; N]);

impl<T: Scalar, V: Vector<T>, const N: usize> Panel<T> for Columns<V, N> {
    type Row = Scalars<T, N>;
    const NARROW: bool = N == 1;
    const SINGLE: bool = N == 1;
    const UNROLLS: bool = N == 1;

    #[inline(always)]
    fn width(self) -> usize {
        self.width
    }

    #[inline(always)]
    fn address(operand: Operand<T>, i: usize, column: usize) -> *mut T {
        operand.start.wrapping_add(column * operand.leading).wrapping_add(i)
    }

    #[inline(always)]
    fn announce(from: Operand<T>, i: usize, turn: usize) {
        prefetch(Self::address(from, i, turn % N).wrapping_byte_add(512));
    }

    #[inline(always)]
    unsafe fn zero() -> Scalars<T, N> {
        Scalars([T::ZERO; N])
    }

    #[inline(always)]
    unsafe fn load(self, from: Operand<T>, i: usize) -> Scalars<T, N> {
        Scalars(build(
            #[inline(always)]
            |lane| unsafe { *self.address_of(from, i, lane) },
        ))
    }

    #[inline(always)]
    unsafe fn store(self, to: Operand<T>, i: usize, row: Scalars<T, N>) {
        build::<(), N>(
            #[inline(always)]
            |lane| unsafe { *self.address_of(to, i, lane) = row.0[lane] },
        );
    }

    #[inline(always)]
    unsafe fn add(a: Scalars<T, N>, b: Scalars<T, N>) -> Scalars<T, N> {
        Scalars(build(
            #[inline(always)]
            |column| a.0[column] + b.0[column],
        ))
    }

    #[inline(always)]
    unsafe fn scale(factor: T, row: Scalars<T, N>) -> Scalars<T, N> {
        Scalars(build(
            #[inline(always)]
            |column| factor * row.0[column],
        ))
    }

    #[inline(always)]
    unsafe fn scale_add(factor: T, row: Scalars<T, N>, addend: Scalars<T, N>) -> Scalars<T, N> {
        Scalars(build(
            #[inline(always)]
            |column| V::fma(factor, row.0[column], addend.0[column]),
        ))
    }
}

/// `N` vectors of a row-major operand, of which the last has only `last` lanes.
#[derive(Clone, Copy)]
struct Packed<V, const N: usize> {
    last: usize,
    vector: PhantomData<V>,
}

impl<V, const N: usize> Packed<V, N> {
    #[inline(always)]
    unsafe fn load_part<T: Scalar>(self, row: *const T, part: usize) -> V
    where
        V: Vector<T>,
    {
        unsafe {
            let from = row.add(part * V::LEN);
            if part + 1 < N || self.last == V::LEN { V::load(from) } else { V::load_first(from, self.last) }
        }
    }
}

impl<T: Scalar, V: Vector<T>, const N: usize> Panel<T> for Packed<V, N> {
    type Row = [V; N];
    const NARROW: bool = N == 1;

    #[inline(always)]
    fn width(self) -> usize {
        (N - 1) * V::LEN + self.last
    }

    #[inline(always)]
    fn address(operand: Operand<T>, i: usize, column: usize) -> *mut T {
        operand.start.wrapping_add(i.wrapping_mul(operand.leading)).wrapping_add(column)
    }

    #[inline(always)]
    fn announce(from: Operand<T>, i: usize, _: usize) {
        let row = Self::address(from, i + 32, 0);
        (0..N * size_of::<V>()).step_by(64).for_each(|byte| prefetch(row.wrapping_byte_add(byte)));
    }

    #[inline(always)]
    unsafe fn zero() -> [V; N] {
        [unsafe { V::zero() }; N]
    }

    #[inline(always)]
    unsafe fn load(self, from: Operand<T>, i: usize) -> [V; N] {
        let row = settled(Self::address(from, i, 0));
        build(
            #[inline(always)]
            |part| unsafe { self.load_part(row, part) },
        )
    }

    /// It loads one vector at a time, since the sums and the factors leave no more registers.
    #[inline(always)]
    unsafe fn add_to_each<const K: usize>(
        self,
        from: Operand<T>,
        i: usize,
        factors: [T; K],
        sums: &mut [RowSum<T, Self>; K],
    ) {
        let row = settled(Self::address(from, i, 0));
        for part in 0..N {
            let vector = unsafe { self.load_part(row, part) };
            for k in 0..K {
                sums[k].0[part] = unsafe { vector.scale_add(factors[k], sums[k].0[part]) };
            }
            keep_order();
        }
        if <Self as Panel<T>>::NARROW {
            for sum in sums {
                *sum = RowSum(sum.1, sum.0);
            }
        }
    }

    #[inline(always)]
    unsafe fn store(self, to: Operand<T>, i: usize, row: [V; N]) {
        let start = settled(Self::address(to, i, 0));
        build::<(), N>(
            #[inline(always)]
            |part| unsafe {
                let to = start.add(part * V::LEN);
                if part + 1 < N || self.last == V::LEN {
                    row[part].store(to)
                } else {
                    row[part].store_first(to, self.last)
                }
            },
        );
    }

    #[inline(always)]
    unsafe fn add(a: [V; N], b: [V; N]) -> [V; N] {
        build(
            #[inline(always)]
            |part| unsafe { a[part].add(b[part]) },
        )
    }

    #[inline(always)]
    unsafe fn scale(factor: T, row: [V; N]) -> [V; N] {
        build(
            #[inline(always)]
            |part| unsafe { row[part].scale(factor) },
        )
    }

    #[inline(always)]
    unsafe fn scale_add(factor: T, row: [V; N], addend: [V; N]) -> [V; N] {
        build(
            #[inline(always)]
            |part| unsafe { row[part].scale_add(factor, addend[part]) },
        )
    }
}

/// A sum of scaled rows. A narrow panel alternates between two sums, which halves the chain of additions.
#[derive(Clone, Copy)]
pub struct RowSum<T: Scalar, P: Panel<T>>(P::Row, P::Row);

impl<T: Scalar, P: Panel<T>> RowSum<T, P> {
    #[inline(always)]
    pub unsafe fn new(start: P::Row) -> Self {
        Self(start, unsafe { P::zero() })
    }

    #[inline(always)]
    pub unsafe fn add(&mut self, factor: T, row: P::Row) {
        // Updating a padded row in place and then moving it would go through memory, and stall.
        let sum = unsafe { P::scale_add(factor, row, self.0) };
        *self = if P::NARROW { Self(self.1, sum) } else { Self(sum, self.1) };
    }

    #[inline(always)]
    pub unsafe fn total(&self) -> P::Row {
        if P::NARROW { unsafe { P::add(self.0, self.1) } } else { self.0 }
    }

    /// Updates row `i` of `y` with the total.
    #[inline(always)]
    pub unsafe fn write(&self, panel: P, update: Update<T>, y: Operand<T>, i: usize) {
        unsafe {
            let scaled = P::scale(update.alpha, self.total());
            let row = if update.overwrite { scaled } else { P::scale_add(update.beta, panel.load(y, i), scaled) };
            panel.store(y, i, row);
        }
    }
}
