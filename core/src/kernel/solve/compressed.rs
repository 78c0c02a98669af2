//! Substitution with compressed rows and one vector.

use super::{GRAIN, System, copy_scaled, quotient};
use crate::format::descriptor::Triangle;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::line::Multiplier;
use crate::kernel::load::Load;
use crate::kernel::rows::{Lengths, RawRows, Rows};
use crate::kernel::simd::{Kernel, Vector, no_speculation};
use crate::kernel::triangle::HalfRow;
use crate::runtime::scratch::Scratch;
use crate::runtime::{pool, threads};
use crate::scalar::{Scalar, sum_with};

/// The rows that tell whether most have an entry next to the diagonal.
const SAMPLES: usize = 16;

/// For operands that are vectors, and rows that are `long` or not. Says whether it solved the system. If not, the input is
/// as it was.
pub unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: CsrRef<'_, T, I>, long: bool) -> bool {
    let (System { operands, order, .. }, mut solved) = (system, true);
    let Some(side) = system.term.band.side() else { return false };
    // By columns, a diagonal entry that is out of place is met after its use, and the solve must start again.
    let overwritten = system.mirrored && !system.unit && operands.x.start == operands.y.start;
    let Ok(mut kept) = overwritten.then(|| Scratch::take::<T>(order)).transpose() else { return false };
    let (a, kept) = (RawRows::of(a), kept.as_mut().map(Scratch::start::<T>));
    // SAFETY: the caller owns the operands, and the scratch holds a vector.
    unsafe {
        kept.inspect(|kept| kept.copy_from(operands.x.start, order));
        if system.mirrored {
            copy_scaled(system.alpha, operands, order);
        }
        match side {
            Triangle::Lower => Substitution::<T, I, false> { system, a, solved: &mut solved }.start(long),
            Triangle::Upper => Substitution::<T, I, true> { system, a, solved: &mut solved }.start(long),
        }
        kept.filter(|_| !solved).inspect(|kept| kept.copy_to(operands.x.start, order));
    }
    solved
}

/// For a diagonal matrix and vectors. No row waits for another, so threads share them.
pub unsafe fn divide<T: Scalar, I: Index>(system: System<T>, a: CsrRef<'_, T, I>, load: &dyn Load) {
    let (a, parts) = (RawRows::of(a), threads::parts_for(load.total(), GRAIN));
    // SAFETY: each task has unknowns of its own.
    pool::run(parts, |part| unsafe {
        let (a, System { term, alpha, operands, .. }) = (a, system);
        for i in load.part(part, parts) {
            let mut diagonal = T::ZERO;
            a.each_unrolled::<false>(
                i,
                #[inline(always)]
                |j, value| {
                    if j == i + a.base {
                        diagonal = sum_with(diagonal, value);
                    }
                },
            );
            *operands.y.start.add(i) = quotient(alpha * *operands.x.start.add(i), term.read(diagonal));
        }
    });
}

struct Substitution<'a, T, I, const UPPER: bool> {
    system: System<T>,
    a: RawRows<T, I>,
    solved: &'a mut bool,
}

impl<T: Scalar, I: Index, const UPPER: bool> Substitution<'_, T, I, UPPER> {
    unsafe fn start(self, long: bool) {
        let (order, variant) = (self.system.order, self.system.operands.variant);
        unsafe {
            let has_neighbour = |k: &usize| {
                let (mut row, _) = HalfRow::<T, I, UPPER>::new(self.a, order / (SAMPLES + 1) * (k + 1) + k % 3);
                row.take_neighbour().is_some()
            };
            // Where the lengths cannot be learnt, nor can the rows that lack a neighbour.
            let enough = if self.a.lengths == Lengths::ShortAndErratic { SAMPLES } else { 3 * SAMPLES / 4 };
            if long {
                variant.run(Loop::<T, I, UPPER, true, true>(self))
            } else if order < 4 * SAMPLES || (0..SAMPLES).filter(has_neighbour).count() >= enough {
                variant.run(Loop::<T, I, UPPER, false, true>(self))
            } else {
                variant.run(Loop::<T, I, UPPER, false, false>(self))
            }
        }
    }
}

/// If `LINKED`, what a row passes to the next stays in registers: a trip through memory would double the time of a
/// short row. Where only some rows need the one before, the test for that costs more than it saves.
struct Loop<'a, T, I, const UPPER: bool, const LONG: bool, const LINKED: bool>(Substitution<'a, T, I, UPPER>);

impl<T: Scalar, I: Index, const UPPER: bool, const LONG: bool, const LINKED: bool> Kernel<T>
    for Loop<'_, T, I, UPPER, LONG, LINKED>
{
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Substitution { system, a, solved } = self.0;
        unsafe {
            if !system.mirrored {
                Self::by_rows::<V>(system, a);
            } else if !Self::by_columns::<V>(system, a) {
                *solved = false;
            }
        }
    }
}

impl<T: Scalar, I: Index, const UPPER: bool, const LONG: bool, const LINKED: bool> Loop<'_, T, I, UPPER, LONG, LINKED> {
    /// yᵢ ← (alpha·xᵢ − Σⱼ aᵢⱼ·yⱼ) / aᵢᵢ
    #[inline(always)]
    unsafe fn by_rows<V: Vector<T>>(System { term, unit, alpha, order, operands, .. }: System<T>, a: RawRows<T, I>) {
        let (x, y) = (operands.x.start, operands.y.start);
        let (from_base, mut previous) = (y.wrapping_sub(a.base), T::ZERO);
        unsafe {
            for i in (0..order).map(|step| if UPPER { order - 1 - step } else { step }) {
                let (mut row, diagonal) = HalfRow::<T, I, UPPER>::new(a, i);
                let mut diagonal = diagonal.unwrap_or(T::ZERO);
                let neighbour = if LINKED { row.take_neighbour() } else { None };
                let sum = row.sweep::<V, LONG>(
                    !UPPER,
                    Some(from_base),
                    None,
                    (!unit, |more| diagonal = sum_with(diagonal, more)),
                );
                let mut rest = V::fma(alpha, *x.add(i), -sum.total(term.conjugate));
                if let Some(value) = neighbour {
                    rest = V::fma(-term.read(value), previous, rest);
                }
                previous = V::carried(if unit { rest } else { quotient(rest, term.read(diagonal)) });
                *y.add(i) = previous;
            }
        }
    }

    /// yᵢ ← yᵢ / aᵢᵢ, then yⱼ ← yⱼ − aᵢⱼ·yᵢ. False if it gave up at a diagonal entry that is zero or out of place.
    #[inline(always)]
    unsafe fn by_columns<V: Vector<T>>(
        System { term, unit, order, operands, .. }: System<T>,
        a: RawRows<T, I>,
    ) -> bool {
        let y = operands.y.start;
        let (from_base, mut previous) = (y.wrapping_sub(a.base), T::ZERO);
        unsafe {
            let mut neighbour = None;
            for i in (0..order).map(|step| if UPPER { step } else { order - 1 - step }) {
                let (mut row, diagonal) = HalfRow::<T, I, UPPER>::new(a, i);
                let diagonal = diagonal.unwrap_or(T::ZERO);
                if !unit {
                    no_speculation();
                    if diagonal == T::ZERO {
                        return false;
                    }
                }
                let rest = neighbour.map_or(
                    *y.add(i),
                    #[inline(always)]
                    |value| V::fma(-term.read(value), previous, *y.add(i)),
                );
                previous = V::carried(if unit { rest } else { quotient(rest, term.read(diagonal)) });
                (*y.add(i), neighbour) = (previous, if LINKED { row.take_neighbour() } else { None });
                let mut misplaced = false;
                row.sweep::<V, LONG>(
                    UPPER,
                    None,
                    Some((Multiplier::new(-previous, term.conjugate), from_base)),
                    (!unit, |_| misplaced = true),
                );
                if misplaced {
                    return false;
                }
            }
        }
        true
    }
}
