//! Triangular solves with a skyline, read as the rows of a lower triangle.

use super::{System, quotient};
use crate::format::view::SkyRef;
use crate::index::Index;
use crate::kernel::line::{self, Multiplier};
use crate::kernel::simd::{Kernel, Vector};
use crate::scalar::Scalar;

pub unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: SkyRef<'_, T, I>) {
    // SAFETY: the operands of a system have its order, and belong to this task.
    unsafe {
        super::copy_scaled(system.alpha, system.operands, system.order);
        for vector in system.operands.vectors() {
            vector.variant.run(Lines { system, a, y: vector.y.start });
        }
    }
}

struct Lines<'a, T, I> {
    system: System<T>,
    a: SkyRef<'a, T, I>,
    y: *mut T,
}

impl<T: Scalar, I: Index> Kernel<T> for Lines<'_, T, I> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { system: System { term, mirrored, unit, order, .. }, a, y } = self;
        for step in 0..order {
            let i = if mirrored { order - 1 - step } else { step };
            let (&diagonal, others) = a.line(i).split_last().unwrap_or((&T::ZERO, &[]));
            let len = if term.band.side().is_some() { others.len() } else { 0 };
            unsafe {
                let mut unknown = *y.add(i);
                if !mirrored {
                    unknown -= line::dot::<T, V>(others.as_ptr(), y.add(i - len), len, term.conjugate);
                }
                if !unit {
                    unknown = quotient(unknown, term.read(diagonal));
                }
                *y.add(i) = unknown;
                if mirrored {
                    line::axpy::<T, V>(others.as_ptr(), Multiplier::new(-unknown, term.conjugate), y.add(i - len), len);
                }
            }
        }
    }
}
