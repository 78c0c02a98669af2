//! Successive over-relaxation on compressed rows, which may hold just one triangle of a matrix with symmetry.
//!
//! A row then lacks its mirrored entries. They are scattered to a copy of b instead, so that each row finds
//! bᵢ − Σⱼ mᵢⱼ·xⱼ there, where M is the mirror image. In a sweep *outward*, the direction in which the stored rows
//! extend, M meets the new x, and each row scatters as soon as it has its unknown. A sweep *inward* needs M times the
//! old x, which is what an outward one leaves behind.
//!
//! # Safety
//! Every `unsafe fn` here needs a square matrix whose columns are in range, and vectors with an entry for each row.

use super::form::{Band, Form, Term};
use super::line::{GROUP, each_of_group};
use super::load::RowLoad;
use super::rows::{RawRows, Rows};
use super::simd::{Kernel, Products, Variant, Vector};
use super::solve::quotient;
use super::triangle::has_long_rows;
use crate::error::Result;
use crate::format::descriptor::Triangle;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::exceptions::held_on_arm;
use crate::runtime::scratch::Scratch;
use crate::scalar::{Scalar, sum_with};

/// Sweeps of xᵢ ← (1 − ω)·xᵢ + ω·(bᵢ − Σⱼ≠ᵢ aᵢⱼ·xⱼ) / aᵢᵢ, from alpha·x. With a zero `alpha`, x is not read.
#[derive(Clone, Copy)]
pub struct Sweeps<'a, T> {
    pub alpha: T,
    pub omega: T,
    /// Whether each goes backward.
    pub backward: &'a [bool],
}

impl<T: Scalar> Sweeps<'_, T> {
    /// For validated rows, and a `form` that has a direct term.
    #[inline(never)]
    pub(crate) fn run<I: Index>(self, a: CsrRef<'_, T, I>, form: Form, b: &[T], x: &mut [T]) -> Result<()> {
        let (Self { alpha, omega, .. }, order) = (self, a.nrows());
        assert!([a.ncols(), b.len(), x.len()] == [order; 3]);
        let mut copy = form.mirrored.map(|_| Scratch::take::<T>(order)).transpose()?;
        if alpha == T::ZERO {
            x.fill(T::ZERO)
        } else if alpha != T::ONE {
            x.iter_mut().for_each(|x| *x *= alpha)
        }
        let (direct, rests) =
            (form.direct.expect("the form has a direct term"), copy.as_mut().map(Scratch::start::<T>));
        let diagonal = form.terms().map(|(term, _)| term).find(|term| term.band.holds(0));
        let sweep = Sweep {
            a: RawRows::of(a),
            order,
            long: has_long_rows(&RowLoad::of(a.pattern, 1)),
            direct,
            diagonal,
            unit: form.unit,
            omega,
            rests: rests.unwrap_or(b.as_ptr().cast_mut()),
            x: x.as_mut_ptr(),
            backward: false,
            scatters: None,
        };
        // SAFETY: the shapes agree, the rows are validated, and only the copy of b is written.
        held_on_arm(|| unsafe {
            let mut after_outward = false;
            for (number, &backward) in self.backward.iter().enumerate() {
                let outward = (direct.band.side() == Some(Triangle::Lower)) == backward;
                if let Some(mirrored) = form.mirrored.filter(|_| outward || !after_outward) {
                    sweep.rests.copy_from(b.as_ptr(), order);
                    if !outward && (number > 0 || alpha != T::ZERO) {
                        (0..order).for_each(|i| sweep.scatter(mirrored, i, *sweep.x.add(i)));
                    }
                }
                Variant::current().run(Sweep { backward, scatters: form.mirrored.filter(|_| outward), ..sweep });
                after_outward = outward;
            }
        });
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Sweep<T, I> {
    a: RawRows<T, I>,
    order: usize,
    /// Whether rows are taken in groups of entries.
    long: bool,
    direct: Term,
    /// The term that holds the diagonal, if that is stored.
    diagonal: Option<Term>,
    unit: bool,
    omega: T,
    /// b, less what has been scattered.
    rests: *mut T,
    x: *mut T,
    backward: bool,
    scatters: Option<Term>,
}

impl<T: Scalar, I: Index> Kernel<T> for Sweep<T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        unsafe {
            match (self.direct.band == Band::ALL, self.backward) {
                (true, false) => self.rows::<V, true, false>(),
                (true, true) => self.rows::<V, true, true>(),
                (false, false) => self.rows::<V, false, false>(),
                (false, true) => self.rows::<V, false, true>(),
            }
        }
    }
}

impl<T: Scalar, I: Index> Sweep<T, I> {
    /// The unknown found last stays in a register, and comes into the next row last.
    #[inline(always)]
    unsafe fn rows<V: Vector<T>, const WHOLE: bool, const BACKWARD: bool>(self) {
        let Self { a, order, direct, omega, x, .. } = self;
        let (from_base, relaxes, mut previous) = (x.wrapping_sub(a.base), omega != T::ONE, T::ZERO);
        for i in (0..order).map(|step| if BACKWARD { order - 1 - step } else { step }) {
            let own = i + a.base;
            let (columns, pair) = (direct.band.columns(own), if BACKWARD { own } else { own.wrapping_sub(1) });
            let (mut sums, mut diagonal, mut neighbour, mut linked) = ([T::ZERO; 2], T::ZERO, T::ZERO, false);
            unsafe {
                let mut visit = std::convert::identity(
                    #[inline(always)]
                    |j: usize, value: T| {
                        if j.wrapping_sub(pair) >= 2 {
                            if WHOLE || columns.holds(j) {
                                sums = [sums[1], V::fma(direct.read(value), *from_base.wrapping_add(j), sums[0])];
                            }
                        } else if j == own {
                            diagonal = if self.diagonal.is_some() { sum_with(diagonal, value) } else { diagonal };
                        } else if WHOLE || columns.holds(j) {
                            (neighbour, linked) = (sum_with(neighbour, value), true);
                        }
                    },
                );
                let (mut left, mut lanes) = (a.span(i), Products::<V>::zero());
                while WHOLE && self.long && left.end - left.start >= GROUP as isize {
                    let (at, first) = (left.start, I::cast_signed(pair as isize));
                    if a.all_columns(at, |j| (j != first) & (j != I::cast_signed(first.get() + 1))) {
                        each_of_group(
                            a.values,
                            at,
                            #[inline(always)]
                            |at, values: V, count| {
                                lanes.add(values, V::gather_first(from_base, a.col_idx.wrapping_offset(at), count))
                            },
                        );
                        left.start += GROUP as isize;
                    } else {
                        a.take::<false, GROUP>(&mut left, &mut visit);
                    }
                    a.prefetch(!BACKWARD, at);
                }
                if const { WHOLE } {
                    a.each_in::<BACKWARD>(left, visit)
                } else {
                    a.each::<BACKWARD>(i, visit)
                }
                if WHOLE && self.long {
                    sums[0] += lanes.lanes(direct.conjugate).sum();
                }
                let mut rest = *self.rests.add(i) - direct.signed(sums[0] + sums[1]);
                if linked {
                    rest = V::fma(-direct.signed(direct.read(neighbour)), previous, rest);
                }
                let diagonal =
                    self.diagonal.map_or(if self.unit { T::ONE } else { T::ZERO }, |term| term.read(diagonal));
                previous = quotient(rest, diagonal);
                if relaxes {
                    previous = V::fma(omega, previous, (T::ONE - omega) * *x.add(i));
                }
                *x.add(i) = previous;
                if let Some(mirrored) = self.scatters.filter(|_| !WHOLE) {
                    self.scatter(mirrored, i, previous);
                }
            }
        }
    }

    /// Subtracts the mirror image of row `i`, times its `unknown`.
    #[inline(always)]
    unsafe fn scatter(&self, mirrored: Term, i: usize, unknown: T) {
        let (columns, factor) = (mirrored.band.strict().columns(i + self.a.base), mirrored.signed(unknown));
        unsafe {
            self.a.each::<false>(
                i,
                #[inline(always)]
                |j, value| {
                    if columns.holds(j) {
                        *self.rests.add(j - self.a.base) -= mirrored.read(value) * factor;
                    }
                },
            )
        }
    }
}
