//! Triangular solves with blocks, for column-major operands. The product kernel does all but the diagonal blocks.

use super::{System, quotient};
use crate::format::dense::Layout;
use crate::format::view::BsrRef;
use crate::index::Index;
use crate::kernel::form::Form;
use crate::kernel::load::{Load, RowLoad};
use crate::kernel::panel::Operands;
use crate::kernel::product::block::{BlockRows, Small, most_unrolled};
use crate::kernel::rows::RawBlocks;
use crate::kernel::simd::{Kernel, Vector, build, cold_path, stay_rolled};
use crate::scalar::Scalar;

/// Whether a solve by rows has a kernel for blocks of this size.
pub fn is_unrolled<T: Scalar>(size: usize) -> bool {
    !T::IS_COMPLEX && (2..=most_unrolled::<T>()).contains(&size)
}

pub(super) unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: BsrRef<'_, T, I>) {
    // SAFETY: each task has columns of its own, and takes the rows in the order of their dependence.
    system.share_columns(RowLoad::of(a.pattern, a.block_size * a.block_size).total(), &|system| unsafe {
        super::copy_scaled(system.alpha, system.operands, system.order);
        let (solve, variant) = (Substitution { system, a }, system.operands.variant);
        match a.block_size {
            _ if const { T::IS_COMPLEX } || system.term.band.side().is_none() => solve.any_size(),
            2 => variant.run(Unrolled::<T, I, 2>(solve)),
            3 => variant.run(Unrolled::<T, I, 3>(solve)),
            4 => variant.run(Unrolled::<T, I, 4>(solve)),
            5 => variant.run(Unrolled::<T, I, 5>(solve)),
            6 => variant.run(Unrolled::<T, I, 6>(solve)),
            _ => solve.any_size(),
        }
    });
}

struct Substitution<'a, T, I> {
    system: System<T>,
    a: BsrRef<'a, T, I>,
}

impl<T: Scalar, I: Index> Substitution<'_, T, I> {
    /// The rows of blocks, in the order of their dependence.
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = usize> {
        let (count, backward) = (self.a.pattern.nrows(), self.system.backward());
        (0..count).map(move |step| if backward { count - 1 - step } else { step })
    }

    /// The product that subtracts all of row `i` but its diagonal block.
    #[inline(always)]
    fn others(&self, a: RawBlocks<T, I>, i: usize, y: *mut T) -> BlockRows<T, I> {
        let System { term, mirrored, .. } = self.system;
        let form = Form { direct: (!mirrored).then_some(term), mirrored: mirrored.then_some(term), unit: false };
        BlockRows { a, rows: i..i + 1, form, alpha: -T::ONE, with_diagonal_blocks: false, x: y, y }
    }

    unsafe fn any_size(&self) {
        let (blocks, System { mirrored, operands, .. }) = (RawBlocks::of(self.a), self.system);
        for i in self.rows() {
            let diagonal = self.find_diagonal(i);
            for y in operands.vectors().map(|vector| vector.y.start) {
                unsafe {
                    if !mirrored {
                        self.others(blocks, i, y).add(operands.variant);
                    }
                    self.divide(i, diagonal, y);
                    if mirrored {
                        self.others(blocks, i, y).add(operands.variant);
                    }
                }
            }
        }
    }

    /// The position of the first diagonal block in row `i`, and their number. There may be none, or several that add up.
    #[inline(never)]
    fn find_diagonal(&self, i: usize) -> (usize, usize) {
        let (columns, own) = (self.a.pattern.columns(i), I::cast(i + self.a.pattern.base));
        let copies = columns.iter().filter(|&&j| j == own).count();
        if columns.last() == Some(&own) && copies == 1 {
            (columns.len() - 1, copies)
        } else {
            (columns.iter().position(|&j| j == own).unwrap_or(0), copies)
        }
    }

    /// Solves with the diagonal blocks that [`Self::find_diagonal`] gave for row `i`.
    #[inline(never)]
    unsafe fn divide(&self, i: usize, (first, copies): (usize, usize), y: *mut T) {
        let (Self { system, a }, size) = (self, self.a.block_size);
        let (columns, values, own) = (a.pattern.columns(i), a.values(i), I::cast(i + a.pattern.base));
        let (down, across) = a.layout.strides(size);
        let entry = |row: usize, column: usize| {
            let at = if system.mirrored { column * down + row * across } else { row * down + column * across };
            if copies == 1 {
                values[first * size * size + at]
            } else {
                (first..columns.len()).filter(|&k| columns[k] == own).map(|k| values[k * size * size + at]).sum()
            }
        };
        let y = unsafe { std::slice::from_raw_parts_mut(y.add(i * size), size) };
        solve_diagonal_block(system, system.backward(), entry, y);
    }
}

/// Real blocks of size `N`.
struct Unrolled<'a, T, I, const N: usize>(Substitution<'a, T, I>);

impl<T: Scalar, I: Index, const N: usize> Kernel<T> for Unrolled<'_, T, I, N> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        if const { T::IS_COMPLEX } {
            unreachable!("complex blocks take the kernel for any size");
        } else {
            unsafe {
                match (self.0.system.mirrored, self.0.a.layout) {
                    (false, Layout::RowMajor) => self.rows::<V, true>(),
                    (false, Layout::ColumnMajor) => self.rows::<V, false>(),
                    (true, Layout::RowMajor) => self.columns::<V, true>(),
                    (true, Layout::ColumnMajor) => self.columns::<V, false>(),
                }
            }
        }
    }
}

impl<T: Scalar, I: Index, const N: usize> Unrolled<'_, T, I, N> {
    /// The stored rows are the columns of op(A).
    #[inline(always)]
    unsafe fn columns<V: Vector<T>, const ROW_MAJOR: bool>(&self) {
        let (blocks, system) = (RawBlocks::of(self.0.a), &self.0.system);
        let (Operands { y, columns, .. }, backward) = (system.operands, system.backward());
        for i in self.0.rows() {
            let (mut diagonal, mut copies) = (std::ptr::null(), 0);
            unsafe {
                for (j, block) in blocks.rows.span(i).map(|position| blocks.block(position, N)) {
                    (diagonal, copies) = (if j == i { block } else { diagonal }, copies + usize::from(j == i));
                    stay_rolled();
                }
                let entry = |row, column| *diagonal.add(if ROW_MAJOR { column * N + row } else { row * N + column });
                for y in (0..columns).map(|column| y.start.wrapping_add(column * y.leading)) {
                    let own = y.cast::<[T; N]>().add(i);
                    if copies != 1 {
                        cold_path();
                        self.0.divide(i, self.0.find_diagonal(i), y);
                    }
                    let mut unknowns = *own;
                    match (copies, backward) {
                        (1, true) => solve_diagonal_block(system, true, entry, &mut unknowns),
                        (1, false) => solve_diagonal_block(system, false, entry, &mut unknowns),
                        _ => {}
                    }
                    *own = unknowns;
                    let negated = build(
                        #[inline(always)]
                        |k| -unknowns[k],
                    );
                    Small::<T, I, N>(self.0.others(blocks, i, y)).add_mirror::<V, ROW_MAJOR>(i, system.term, negated);
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn rows<V: Vector<T>, const ROW_MAJOR: bool>(&self) {
        let (blocks, system) = (RawBlocks::of(self.0.a), &self.0.system);
        let Operands { y, columns, .. } = system.operands;
        for i in self.0.rows() {
            for y in (0..columns).map(|column| y.start.wrapping_add(column * y.leading)) {
                let (mut diagonal, mut copies) = (std::ptr::null(), 0);
                unsafe {
                    let sum = Small::<T, I, N>(self.0.others(blocks, i, y)).sum_of_row::<V, ROW_MAJOR>(
                        i,
                        system.term,
                        #[inline(always)]
                        |block| (diagonal, copies) = (block, copies + 1),
                    );
                    let own = y.cast::<[T; N]>().add(i);
                    let mut rest: [T; N] = build(
                        #[inline(always)]
                        |k| (*own)[k] - sum[k],
                    );
                    let entry =
                        |row, column| *diagonal.add(if ROW_MAJOR { row * N + column } else { column * N + row });
                    match (copies, system.backward()) {
                        (1, true) => solve_diagonal_block(system, true, entry, &mut rest),
                        (1, false) => solve_diagonal_block(system, false, entry, &mut rest),
                        _ => cold_path(),
                    }
                    *own = rest;
                    if copies != 1 {
                        self.0.divide(i, self.0.find_diagonal(i), y);
                    }
                }
            }
        }
    }
}

/// Dense substitution; `entry` gives the block as op(A) sees it, before conjugation.
#[inline(always)]
fn solve_diagonal_block<T: Scalar>(system: &System<T>, backward: bool, entry: impl Fn(usize, usize) -> T, y: &mut [T]) {
    let (term, size) = (system.term, y.len());
    for step in 0..size {
        let (row, known) = if backward { (size - 1 - step, size - step..size) } else { (step, 0..step) };
        let known = if term.band.side().is_some() { known } else { 0..0 };
        let rest = known.fold(y[row], |rest, column| rest - term.read(entry(row, column)) * y[column]);
        y[row] = if system.unit { rest } else { quotient(rest, term.read(entry(row, row))) };
    }
}
