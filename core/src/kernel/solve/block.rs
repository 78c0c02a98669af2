//! Triangular solves with blocks, for column-major operands. The product kernel does all but the diagonal blocks.

use super::{System, quotient};
use crate::format::view::BsrRef;
use crate::index::Index;
use crate::kernel::form::Form;
use crate::kernel::load::{Load, RowLoad};
use crate::kernel::product::block::BlockRows;
use crate::kernel::rows::RawBlocks;
use crate::scalar::Scalar;

pub unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: BsrRef<'_, T, I>) {
    let (System { term, mirrored, .. }, block_rows) = (system, a.pattern.nrows());
    let form = Form { direct: (!mirrored).then_some(term), mirrored: mirrored.then_some(term), unit: false };
    // SAFETY: each task has columns of its own, and takes the rows in the order of their dependence.
    system.share_columns(RowLoad::of(a.pattern, a.block_size * a.block_size).total(), &|system| unsafe {
        super::copy_scaled(system.alpha, system.operands, system.order);
        let (blocks, backward) = (RawBlocks::of(a), system.backward());
        for step in 0..block_rows {
            let i = if backward { block_rows - 1 - step } else { step };
            let (columns, own) = (a.pattern.columns(i), I::cast(i + a.pattern.base));
            // There may be no diagonal block, or several that add up.
            let copies = columns.iter().filter(|&&j| j == own).count();
            let first = if columns.last() == Some(&own) && copies == 1 {
                columns.len() - 1
            } else {
                columns.iter().position(|&j| j == own).unwrap_or(0)
            };
            let (area, strides) = (
                a.block_size * a.block_size,
                if mirrored { (blocks.strides.1, blocks.strides.0) } else { blocks.strides },
            );
            let values = a.values(i);
            let entry = |row: usize, column: usize| {
                let at = row * strides.0 + column * strides.1;
                if copies == 1 {
                    values[first * area + at]
                } else {
                    (first..columns.len()).filter(|&k| columns[k] == own).map(|k| values[k * area + at]).sum()
                }
            };
            for vector in system.operands.vectors() {
                let y = vector.y.start;
                let others = || {
                    BlockRows { a: blocks, rows: i..i + 1, form, alpha: -T::ONE, with_diagonal_blocks: false, x: y, y }
                        .add(vector.variant)
                };
                if !mirrored {
                    others();
                }
                solve_diagonal_block(
                    &system,
                    entry,
                    std::slice::from_raw_parts_mut(y.add(i * a.block_size), a.block_size),
                );
                if mirrored {
                    others();
                }
            }
        }
    });
}

/// Dense substitution; `entry` gives the block as op(A) sees it, before conjugation.
#[inline(always)]
fn solve_diagonal_block<T: Scalar>(system: &System<T>, entry: impl Fn(usize, usize) -> T, y: &mut [T]) {
    let (term, size) = (system.term, y.len());
    for step in 0..size {
        let (row, known) = if system.backward() { (size - 1 - step, size - step..size) } else { (step, 0..step) };
        let known = if term.band.side().is_some() { known } else { 0..0 };
        let rest = known.fold(y[row], |rest, column| rest - term.read(entry(row, column)) * y[column]);
        y[row] = if system.unit { rest } else { quotient(rest, term.read(entry(row, row))) };
    }
}
