//! Y ← alpha·op(A)⁻¹·X for a triangular or diagonal A in every format.
//!
//! Without an analysis of the pattern the rows must be taken in turn, so threads share only columns.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs the indices of the matrix to be in range, and operands with a
//! row for each unknown that outlive the call. Y is X or overlaps nothing, and its columns are the calling task's
//! alone. One that names a vector type also needs a CPU that has it.

pub(crate) mod block;
mod compressed;
mod coordinate;
mod skyline;
mod substitution;

use super::form::{Band, Form, Term};
use super::load::{Load, RowLoad, chunks, share};
use super::panel::Operands;
use super::rows::{RawBlocks, RawRows, Rows, Stripe};
use super::simd::{cold_path, no_speculation};
use super::triangle::has_long_rows;
use crate::error::{Result, ensure};
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Op, Triangle};
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::runtime::exceptions::held_on_arm;
use crate::runtime::{memory, pool, threads};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// The least work for a thread, in multiply-adds.
const GRAIN: usize = 8_000;
/// The entries of the rows that stay in cache while one panel after another passes over them.
const CHUNK: usize = 8192;

/// Y ← alpha·op(A)⁻¹·X. A zero or missing diagonal entry gives infinities.
///
/// # Safety
/// The indices of `a` are in range, and `y` is `x` or overlaps nothing.
#[inline(never)]
pub unsafe fn solve<T: Scalar, I: Index>(
    alpha: T,
    op: Op,
    a: MatrixRef<'_, T, I>,
    descriptor: Descriptor,
    x: DenseRef<'_, T>,
    y: &mut DenseMut<'_, T>,
) -> Result<()> {
    let triangular = matches!(descriptor, Descriptor::Triangular(..) | Descriptor::Diagonal(_));
    ensure!(triangular, InvalidArgument, "a solve needs a triangular or diagonal matrix");
    let (order, ncols) = a.shape();
    ensure!(order == ncols, InvalidArgument, "a solve needs a square matrix, not {order} by {ncols}");
    assert_eq!((x.nrows, y.nrows), (order, order));
    let form = super::for_storage(&a, Form::new(op, descriptor));
    let operands = Operands::new(x, y);
    super::check_operands(a, form, &operands)?;
    // SAFETY: the shapes agree, and the caller vouches for the indices.
    held_on_arm(|| unsafe { in_format(alpha, a, form, operands) })
}

#[inline]
unsafe fn in_format<T: Scalar, I: Index>(
    alpha: T,
    a: MatrixRef<'_, T, I>,
    form: Form,
    operands: Operands<T>,
) -> Result<()> {
    let order = a.shape().0;
    unsafe {
        let Some(system) = System::new(form, alpha, order, operands).filter(|_| order > 0 && operands.columns > 0)
        else {
            copy_scaled(alpha, operands, order);
            return Ok(());
        };
        match a {
            MatrixRef::Csr(a) | MatrixRef::Csc(a) => system.compressed(a),
            MatrixRef::Bsr(a) if operands.layout == Layout::ColumnMajor => block::solve(system, a),
            MatrixRef::Bsr(a) => {
                system.substitute(RawBlocks::of(a), RowLoad::of(a.pattern, a.block_size * a.block_size).total())
            }
            MatrixRef::Coo(a) => coordinate::solve(system, a)?,
            MatrixRef::Sky(a) => system.share_columns(a.values.len(), &|system| skyline::solve(system, a)),
            MatrixRef::Dia(a) => {
                let System { term, mirrored, .. } = system;
                let mut stripes = memory::collect(Stripe::all(a, term.band, mirrored))?;
                // The nearest diagonals come last, since their unknowns are the last to be ready.
                stripes.sort_unstable_by_key(|stripe| std::cmp::Reverse(stripe.shift.abs()));
                let system = if mirrored { system.for_transposed_storage() } else { system };
                system.substitute(&stripes[..], order * stripes.len());
            }
        }
    }
    Ok(())
}

/// Everything about a solve but the matrix.
#[derive(Clone, Copy)]
struct System<T> {
    term: Term,
    /// Whether the stored rows are the columns of op(A).
    mirrored: bool,
    unit: bool,
    alpha: T,
    order: usize,
    operands: Operands<T>,
}

impl<T: Scalar> System<T> {
    /// `None` if op(A) is the identity.
    fn new(form: Form, alpha: T, order: usize, operands: Operands<T>) -> Option<Self> {
        let (term, mirrored) = form.terms().next()?;
        Some(Self { term, mirrored: mirrored && term.band != Band::DIAGONAL, unit: form.unit, alpha, order, operands })
    }

    fn for_transposed_storage(self) -> Self {
        let band = self.term.band.transposed();
        Self { term: Term { band, ..self.term }, mirrored: !self.mirrored && band != Band::DIAGONAL, ..self }
    }

    /// Whether the last unknown is found first.
    fn backward(&self) -> bool {
        (self.term.band.side() == Some(Triangle::Upper)) != self.mirrored
    }

    fn share_columns(self, entries: usize, solve: &(dyn Fn(Self) + Sync)) {
        let columns = self.operands.columns;
        let parts = threads::parts_for(entries.saturating_mul(columns), GRAIN).min(self.operands.column_groups());
        pool::run(parts, |part| {
            let operands = self.operands.select(share(columns, part, parts)..share(columns, part + 1, parts));
            solve(Self { operands, ..self });
        });
    }

    /// A panel scatters entry by entry. If it would not be full, long rows are better scattered to one vector at a time.
    unsafe fn compressed<I: Index>(self, a: CsrRef<'_, T, I>) {
        let load = RowLoad::of(a.pattern, 1);
        let (entries, long) = (load.total(), has_long_rows(&load));
        if self.term.band == Band::DIAGONAL && self.operands.is_vector() {
            return unsafe { compressed::divide(self, a, &load) };
        }
        let scatters_long_rows = self.mirrored && long;
        // SAFETY: each task has columns of its own.
        self.share_columns(entries, &|system| unsafe {
            let operands = system.operands;
            if !(scatters_long_rows || operands.is_vector()) {
                return system.substitute_alone(RawRows::of(a), entries);
            }
            let (in_panels, rest) = operands.split_at_panels();
            if in_panels.columns > 0 {
                Self { operands: in_panels, ..system }.substitute_alone(RawRows::of(a), entries);
            }
            for system in rest.vectors().map(|operands| Self { operands, ..system }) {
                if !compressed::solve(system, a, long) {
                    system.substitute_alone(RawRows::of(a), entries);
                }
            }
        });
    }

    unsafe fn substitute<R: Rows<T>>(self, a: R, entries: usize) {
        // SAFETY: each task has columns of its own.
        self.share_columns(entries, &|system| unsafe { system.substitute_alone(a, entries) });
    }

    /// On the calling thread.
    unsafe fn substitute_alone<R: Rows<T>>(self, a: R, entries: usize) {
        let chunk =
            if self.operands.is_vector() { self.order } else { share(self.order, CHUNK, entries.max(1)).max(1) };
        // SAFETY: the rows are taken in the order of their dependence.
        unsafe {
            if self.mirrored {
                copy_scaled(self.alpha, self.operands, self.order);
            }
            let (all, step) = (chunks(0..self.order, chunk), |rows| substitution::step(&self, a, rows));
            if self.backward() { all.rev().for_each(step) } else { all.for_each(step) }
        }
    }
}

/// Y ← alpha·X
unsafe fn copy_scaled<T: Scalar>(alpha: T, operands: Operands<T>, order: usize) {
    // SAFETY: the runs lie in the operands, which are the same or apart.
    operands.runs(0..order, |x, y, len| unsafe {
        if alpha != T::ONE {
            (0..len).for_each(|k| *y.add(k) = alpha * *x.add(k));
        } else if len > 0 && x != y {
            y.copy_from(x, len);
        }
    });
}

/// `value / diagonal`, through the reciprocal where that is safe.
#[inline(always)]
pub fn quotient<T: Scalar>(value: T, diagonal: T) -> T {
    let Some(inverse) = reciprocal(diagonal) else {
        cold_path();
        return value.divided(diagonal);
    };
    inverse * value
}

/// 1/`diagonal`, unless that would overflow or lose digits. It does not depend on the unknowns,
/// so multiplying by it keeps the slow division off their chain of dependence.
#[inline(always)]
pub fn reciprocal<T: Scalar>(diagonal: T) -> Option<T> {
    let (re, im, least) = (diagonal.re().abs(), diagonal.im().abs(), T::Real::min_positive_value());
    let least = if T::IS_COMPLEX { least.sqrt() * T::Real::from_f64(2.0) } else { least };
    let larger = if T::IS_COMPLEX && im > re { im } else { re };
    if !(larger >= least && larger <= least.recip()) {
        no_speculation();
        return None;
    }
    Some(if T::IS_COMPLEX {
        diagonal.conj().scaled(diagonal.modulus_squared().recip())
    } else {
        T::from_real(diagonal.re().recip())
    })
}
