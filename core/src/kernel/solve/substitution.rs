//! Forward and backward substitution, for any format that has rows.

use super::{System, reciprocal};
use crate::kernel::panel::{Operand, Panel, PanelKernel, RowSum};
use crate::kernel::rows::Rows;
use crate::scalar::{Scalar, sum_with};
use std::ops::Range;

/// Finds the unknowns of `rows`; those that they depend on are known.
pub unsafe fn step<T: Scalar, R: Rows<T>>(system: &System<T>, a: R, rows: Range<usize>) {
    let (operands, system) = (system.operands, *system);
    // SAFETY: the caller owns the operands.
    unsafe {
        match (system.mirrored, system.backward()) {
            (false, false) => operands.run_panels(&ByRows::<T, R, false> { system, a, rows }),
            (false, true) => operands.run_panels(&ByRows::<T, R, true> { system, a, rows }),
            (true, _) => operands.run_panels(&ByColumns { system, a, rows }),
        }
    }
}

/// Stores `row / diagonal` as row `i` of `y`, and returns it.
#[inline(always)]
unsafe fn store_quotient<T: Scalar, P: Panel<T>>(
    panel: P,
    y: Operand<T>,
    i: usize,
    row: P::Row,
    diagonal: T,
) -> P::Row {
    #[cold]
    unsafe fn divide<T: Scalar>(first: *mut T, second: *mut T, count: usize, diagonal: T) {
        for column in 0..count {
            let entry = first.wrapping_byte_add(column * second.addr().wrapping_sub(first.addr()));
            unsafe { *entry = (*entry).divided(diagonal) };
        }
    }
    unsafe {
        if let Some(inverse) = reciprocal(diagonal) {
            let quotient = P::scale(inverse, row);
            panel.store(y, i, quotient);
            return quotient;
        }
        panel.store(y, i, row);
        divide(P::address(y, i, 0), P::address(y, i, 1), panel.width(), diagonal);
        panel.load(y, i)
    }
}

/// yᵢ ← (alpha·xᵢ − Σⱼ aᵢⱼ·yⱼ) / aᵢᵢ. The unknown found last stays in registers: in most
/// matrices the next row needs it, and a trip through memory would double the time of a short row.
struct ByRows<T, R, const BACKWARD: bool> {
    system: System<T>,
    a: R,
    rows: Range<usize>,
}

impl<T: Scalar, R: Rows<T>, const BACKWARD: bool> PanelKernel<T> for ByRows<T, R, BACKWARD> {
    const ROW_MAJOR: bool = R::ROW_MAJOR;

    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, x: Operand<T>, y: Operand<T>) {
        let (System { term, unit, alpha, order, .. }, a, rows) = (self.system, self.a, self.rows.clone());
        let (known, triangular) = (P::counted_from(y, a.base()), term.band.side().is_some());
        let before = if BACKWARD { rows.end } else { rows.start.wrapping_sub(1) };
        let mut previous = unsafe { if before < order { panel.load(y, before) } else { P::zero() } };
        for step in 0..rows.len() {
            let i = if BACKWARD { rows.end - 1 - step } else { rows.start + step };
            let own = (i + a.base()) as isize;
            // The columns on the far side of `nearest` hold older unknowns.
            let nearest = if BACKWARD {
                own + 1
            } else if triangular {
                own - 1
            } else {
                -1
            };
            unsafe {
                let mut sum = RowSum::<T, P>::new(P::scale(alpha, panel.load(x, i)));
                let (mut diagonal, mut neighbour, mut linked) = (T::ZERO, T::ZERO, false);
                P::each::<R, BACKWARD>(
                    &a,
                    i,
                    #[inline(always)]
                    |j, value| {
                        let column = j as isize;
                        if if BACKWARD { column > nearest } else { column < nearest } {
                            sum.add(-term.read(value), panel.load(known, j));
                        } else if column == own && !unit {
                            diagonal = sum_with(diagonal, value);
                        } else if column == nearest {
                            (neighbour, linked) = (sum_with(neighbour, -value), true);
                        }
                    },
                );
                let rest = if linked { P::scale_add(term.read(neighbour), previous, sum.total()) } else { sum.total() };
                previous = if unit {
                    panel.store(y, i, rest);
                    rest
                } else {
                    store_quotient(panel, y, i, rest, term.read(diagonal))
                };
            }
        }
    }
}

/// yᵢ ← yᵢ / aᵢᵢ, then yⱼ ← yⱼ − aᵢⱼ·yᵢ, in place.
struct ByColumns<T, R> {
    system: System<T>,
    a: R,
    rows: Range<usize>,
}

impl<T: Scalar, R: Rows<T>> PanelKernel<T> for ByColumns<T, R> {
    const ROW_MAJOR: bool = R::ROW_MAJOR;

    #[inline(always)]
    unsafe fn run<P: Panel<T>>(&self, panel: P, _: Operand<T>, y: Operand<T>) {
        let (System { term, unit, .. }, a, rows) = (self.system, self.a, self.rows.clone());
        let (pending, backward, strict) = (P::counted_from(y, a.base()), self.system.backward(), term.band.strict());
        for step in 0..rows.len() {
            let i = if backward { rows.end - 1 - step } else { rows.start + step };
            let columns = strict.columns(i + a.base());
            unsafe {
                let mut unknown = panel.load(y, i);
                if !unit {
                    let mut diagonal = T::ZERO;
                    a.each::<false>(
                        i,
                        #[inline(always)]
                        |j, value| {
                            if j == i + a.base() {
                                diagonal = sum_with(diagonal, value);
                            }
                        },
                    );
                    unknown = store_quotient(panel, y, i, unknown, term.read(diagonal));
                }
                a.each::<false>(
                    i,
                    #[inline(always)]
                    |j, value| {
                        if columns.holds(j) {
                            panel.store(pending, j, P::scale_add(-term.read(value), unknown, panel.load(pending, j)));
                        }
                    },
                );
            }
        }
    }
}
