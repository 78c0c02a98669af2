//! Copies between operands that are stored by columns and operands that are stored by rows.

use crate::kernel::line::Update;
use crate::kernel::panel::{Operand, Operands};
use crate::kernel::simd::{Kernel, Variant, Vector, build, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// How far ahead a column is asked for, in bytes. The processor follows only a few streams by itself.
const AHEAD: usize = 256;

/// The columns of the copy of so many `columns`. It repeats the last one to fill whole vectors, which raises no flag of
/// its own.
pub fn padded<T>(columns: usize) -> usize {
    columns.next_power_of_two().max(32 / size_of::<T>())
}

/// The same columns in both layouts.
#[derive(Clone, Copy)]
pub struct Turn<T> {
    by_columns: Operand<T>,
    by_rows: Operand<T>,
    columns: usize,
    variant: Variant,
}

impl<T: Scalar> Turn<T> {
    /// For one of the `given` operands and its copy.
    pub fn of(given: Operands<T>, by_columns: Operand<T>, by_rows: Operand<T>) -> Self {
        Self { by_columns, by_rows, columns: given.columns, variant: given.variant }
    }

    pub unsafe fn to_rows(self, rows: Range<usize>) {
        unsafe { self.variant.run(ToRows(self, rows)) }
    }

    /// Without an `update` it copies the bits.
    pub unsafe fn to_columns(self, rows: Range<usize>, update: Option<Update<T>>) {
        unsafe { self.variant.run(ToColumns(self, rows, update)) }
    }

    #[inline(always)]
    fn in_rows(&self, i: usize, column: usize) -> *mut T {
        self.by_rows.start.wrapping_add(i * self.by_rows.leading).wrapping_add(column)
    }

    #[inline(always)]
    fn in_columns(&self, i: usize, column: usize) -> *mut T {
        self.by_columns.start.wrapping_add(column * self.by_columns.leading).wrapping_add(i)
    }
}

/// The first rows of the tiles, which take a cache line of each column, and the rows that are left.
#[inline(always)]
fn tiles<T>(rows: Range<usize>) -> (impl Iterator<Item = usize>, Range<usize>) {
    let height = 64 / size_of::<T>();
    let end = rows.end - rows.len() % height;
    ((rows.start..end).step_by(height), end..rows.end)
}

struct ToRows<T>(Turn<T>, Range<usize>);

impl<T: Scalar> Kernel<T> for ToRows<T> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (Self(turn, rows), short) = (self, 16 / size_of::<T>());
        let ((tops, rest), width, last) = (tiles::<T>(rows), padded::<T>(turn.columns), turn.columns - 1);
        unsafe {
            for top in tops {
                for first in (0..width).step_by(V::LEN) {
                    let lines: [_; 8] = build(
                        #[inline(always)]
                        |lane| turn.in_columns(top, last.min(first + lane)),
                    );
                    lines[..V::LEN].iter().for_each(|line| prefetch(line.wrapping_byte_add(AHEAD)));
                    for part in 0..4 {
                        let across = V::load_across(
                            #[inline(always)]
                            |lane| lines[lane].add(part * short),
                        );
                        for (k, row) in across.into_iter().enumerate().take(short) {
                            row.store(turn.in_rows(top + part * short + k, first));
                        }
                    }
                }
            }
            for i in rest {
                (0..width).for_each(|column| *turn.in_rows(i, column) = *turn.in_columns(i, last.min(column)));
            }
        }
    }
}

struct ToColumns<T>(Turn<T>, Range<usize>, Option<Update<T>>);

impl<T: Scalar> Kernel<T> for ToColumns<T> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (Self(turn, rows, update), short) = (self, 16 / size_of::<T>());
        let put = std::convert::identity(
            #[inline(always)]
            |lanes: V, to: *mut T, count: usize| unsafe {
                match update {
                    Some(update) => update.apply_lanes(lanes, to, count),
                    None if count == V::LEN => lanes.store(to),
                    None => lanes.store_first(to, count),
                }
            },
        );
        let (tops, rest) = tiles::<T>(rows);
        unsafe {
            for top in tops {
                for first in (0..turn.columns).step_by(short) {
                    let count = turn.columns - first;
                    (0..short).for_each(|k| prefetch(turn.in_columns(top, first + k).wrapping_byte_add(AHEAD)));
                    for i in (0..64 / (V::LEN * size_of::<T>())).map(|part| top + part * V::LEN) {
                        let across = V::load_across(
                            #[inline(always)]
                            |lane| turn.in_rows(i + lane, first),
                        );
                        for (k, column) in across.into_iter().enumerate().take(short) {
                            if k < count {
                                put(column, turn.in_columns(i, first + k), V::LEN);
                            }
                        }
                    }
                }
            }
            for i in rest {
                for column in 0..turn.columns {
                    put(V::load_first(turn.in_rows(i, column), 1), turn.in_columns(i, column), 1);
                }
            }
        }
    }
}
