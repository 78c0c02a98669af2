//! Residuals, and the backward errors that they show.

use super::dense::{Largest, size};
use super::inverse::System;
use super::kind::Kind;
use super::terms::Terms;
use super::values::{Entries, Values};
use super::vectors::CHUNK;
use crate::error::Result;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::{CsrRef, MatrixRef, Pattern};
use crate::kernel;
use crate::runtime::cpu::vectorized;
use crate::runtime::{memory, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;
use std::sync::Mutex;

/// The most vectors side by side.
pub const LANES: usize = 64;

/// The largest |b − A·x|ᵢ / ((|A|·|x|)ᵢ + θ·‖x‖) of a vector, for four values of θ; the last term is in the units of the
/// scaled matrix. Each is infinite if anything is not finite.
///
/// With θ = 0 this is the componentwise error of Oettli and Prager, which no change of units alters. It cannot be made
/// small in a row whose terms should all be zero, so such rows need a θ (Arioli, Demmel and Duff, 1989).
#[derive(Clone, Copy, Debug, Default)]
pub struct BackwardError {
    pub componentwise: f64,
    /// θ = ε, which one step of refinement can reach.
    pub floored: f64,
    /// θ = √ε.
    pub loose: f64,
    /// θ = 1.
    pub normwise: f64,
}

/// A system, with the values that residuals are taken with.
#[derive(Clone, Copy)]
pub struct Residuals<'a, T: Scalar> {
    pub system: System<'a, T>,
    pub values: &'a Values<T>,
    /// Whether θ counts only in rows whose right-hand side is zero. The scaling of an unsymmetric matrix is far from
    /// unique, so a row that is negligible in ours may be what the caller cares about.
    pub floor_needs_zero: bool,
}

impl<'a, T: Scalar> Residuals<'a, T> {
    pub fn new(system: System<'a, T>) -> Self {
        Self { system, values: &system.factors.values, floor_needs_zero: false }
    }

    fn sides(&self) -> impl Iterator<Item = Entries<'a, T>> + use<'a, T> {
        self.values.sides(&self.system.factors.analysis, self.system.is_coupled())
    }

    /// R ← R − A·X, and `magnitudes` ← |A|·|X|.
    pub fn subtract(&self, x: &[T], r: &mut [T], magnitudes: &mut [T::Real]) {
        let System { factors, transposed, width, .. } = self.system;
        pool::each_chunk(magnitudes, CHUNK, |_, magnitudes| magnitudes.fill(T::Real::ZERO));
        for side in self.sides() {
            Terms::new(side, transposed, factors.analysis.kind.conjugates(), width, x).subtract(r, magnitudes);
        }
        r[self.system.order() * width..].fill(T::ZERO);
    }

    /// R ← R − A·X as if in twice the precision: the rounding errors of the products and of the sums are collected in
    /// `lost` and added back (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
    pub fn subtract_extended(&self, x: &[T], r: &mut [T], lost: &mut [T]) {
        let (System { factors, transposed, width, .. }, order) = (self.system, self.system.order());
        lost.fill(T::ZERO);
        for side in self.sides() {
            vectorized(
                #[inline(always)]
                || {
                    for list in 0..side.lists.len() {
                        for (item, a) in side.of(list) {
                            let (i, j) = if side.are_rows != transposed { (list, item) } else { (item, list) };
                            for (i, j) in (i * width..).zip(j * width..).take(width) {
                                subtract_exactly(a, x[j], &mut r[i], &mut lost[i]);
                                if side.mirrored && i != j {
                                    subtract_exactly(
                                        a.conj_if(factors.analysis.kind.conjugates()),
                                        x[i],
                                        &mut r[j],
                                        &mut lost[j],
                                    );
                                }
                            }
                        }
                    }
                },
            );
        }
        r.iter_mut().zip(lost).for_each(|(r, lost)| *r += *lost);
        r[order * width..].fill(T::ZERO);
    }

    /// R ← R − A·X by the threaded kernels.
    pub fn subtract_quickly(&self, x: &[T], r: &mut [T]) -> Result<()> {
        let System { factors, transposed, width, .. } = self.system;
        let (n, op) = (factors.analysis.order(), if transposed { Op::Transpose } else { Op::None });
        assert!(x.len() == n * width && r.len() == n * width);
        let descriptor = match factors.analysis.kind {
            Kind::General => Descriptor::General,
            Kind::Symmetric => Descriptor::Symmetric(Triangle::Lower, Diagonal::Stored),
            Kind::Definite | Kind::Hermitian => Descriptor::Hermitian(Triangle::Lower, Diagonal::Stored),
        };
        let (layout, leading) = if width == 1 { (Layout::ColumnMajor, n) } else { (Layout::RowMajor, width) };
        for Entries { lists, values, are_rows, .. } in self.sides() {
            // SAFETY: the indices are positions, and all numbers are below 2³¹; the shapes were just checked.
            unsafe {
                let start = std::slice::from_raw_parts(lists.start.as_ptr().cast::<i32>(), n + 1);
                let pattern = Pattern::from_raw(n, 0, 0, &start[..n], &start[1..], lists.items.as_ptr().cast());
                let a = CsrRef::from_raw(pattern, values.as_ptr());
                let a = if are_rows { MatrixRef::Csr(a) } else { MatrixRef::Csc(a) };
                let x = DenseRef::from_raw(x.as_ptr(), n, width, layout, leading);
                let mut r = DenseMut::from_raw(r.as_mut_ptr(), n, width, layout, leading);
                kernel::multiply(-T::ONE, op, a, descriptor, x, T::ONE, &mut r)?;
            }
        }
        r[self.system.order() * width..].fill(T::ZERO);
        Ok(())
    }

    /// The largest entry of each solution in the units of the scaled matrix.
    pub fn solution_norms(&self, x: &[T]) -> [T::Real; LANES] {
        self.maxima((x, x), self.system.column_scales(), |x, _, scale, _| [size(x) * scale.recip()])[0]
    }

    /// The same of each residual.
    pub fn residual_norms(&self, r: &[T]) -> [T::Real; LANES] {
        self.maxima((r, r), self.system.row_scales(), |r, _, scale, _| [size(r) * scale])[0]
    }

    /// The largest |change| / |x| of each vector.
    pub fn relative_changes(&self, change: &[T], x: &[T]) -> [T::Real; LANES] {
        let least = T::Real::min_positive_value();
        self.maxima((change, x), self.system.row_scales(), move |change, x, _, _| [size(change) / (size(x) + least)])[0]
    }

    /// The entries of B that get no floor, for [`Self::backward_errors`].
    pub fn unfloored(&self, b: &[T]) -> Result<Vec<bool>> {
        memory::collect(b[..if self.floor_needs_zero { b.len() } else { 0 }].iter().map(|&b| b != T::ZERO))
    }

    /// Of each vector. Unless a componentwise error `is_open` to doubt, the others are not measured, and equal it.
    pub fn backward_errors(
        &self,
        [x, r]: [&[T]; 2],
        magnitudes: &[T::Real],
        unfloored: &[bool],
        is_open: impl Fn(f64) -> bool,
    ) -> [BackwardError; LANES] {
        let (epsilon, root, scales) = (T::Real::epsilon(), T::Real::epsilon().sqrt(), self.system.row_scales());
        // Below this, numbers have fewer digits.
        let underflow = T::Real::min_positive_value() / epsilon;
        let [componentwise] =
            self.maxima((r, magnitudes), scales, move |r, magnitude, _, _| [size(r) / (magnitude + underflow)]);
        let mut floored = [componentwise; 3];
        if componentwise.iter().any(|error| is_open(error.as_f64())) {
            let least = self.system.column_scales().iter().fold(T::Real::ONE, |least, &scale| least.min(scale));
            let (norms, least_floor) = (self.solution_norms(x), underflow / least);
            floored = self.maxima((r, magnitudes), scales, |r, magnitude, scale, (at, c)| {
                let small = if unfloored.get(at) == Some(&true) { T::Real::ZERO } else { norms[c] };
                let floors = [epsilon * small, root * small, norms[c]];
                floors.map(|floor| size(r) / (magnitude + underflow + scale.recip() * (floor + least_floor)))
            });
        }
        std::array::from_fn(|c| {
            let [floored, loose, normwise] = floored.each_ref().map(|errors| errors[c].as_f64());
            BackwardError { componentwise: componentwise[c].as_f64(), floored, loose, normwise }
        })
    }

    /// For each vector, the largest of each of `sizes(a, b, scale, (place, vector))` over the entries of two blocks, each
    /// with the scale of its row. NaN counts as infinite.
    #[inline(always)]
    fn maxima<const K: usize, B: Copy + Sync>(
        &self,
        (a, b): (&[T], &[B]),
        scales: &[T::Real],
        sizes: impl Fn(T, B, T::Real, (usize, usize)) -> [T::Real; K] + Sync,
    ) -> [[T::Real; LANES]; K] {
        let (width, n, all) = (self.system.width, self.system.order(), Mutex::new([[T::Real::ZERO; LANES]; K]));
        let larger = |most: T::Real, size: T::Real| {
            let size = if size <= T::Real::max_value() { size } else { T::Real::infinity() };
            if size > most { size } else { most }
        };
        pool::run((n * width).div_ceil(CHUNK), |chunk| {
            let (rows, mut own) =
                (chunk * (CHUNK / width)..n.min((chunk + 1) * (CHUNK / width)), [[T::Real::ZERO; LANES]; K]);
            let (span, scales) = (rows.start * width..rows.end * width, &scales[rows]);
            let (first, a, b) = (span.start, &a[span.clone()], &b[span]);
            vectorized(
                #[inline(always)]
                || {
                    if width == 1 {
                        let mut most = [Largest::default(); K];
                        for (at, ((&a, &b), &scale)) in a.iter().zip(b).zip(scales).enumerate() {
                            let sizes = sizes(a, b, scale, (first + at, 0));
                            most.iter_mut().zip(sizes).for_each(|(most, size)| *most = most.and(size));
                        }
                        return (0..K).for_each(|k| own[k][0] = most[k].get());
                    }
                    // The compiler must see that no vector is past the end of a row.
                    let width = width.min(LANES);
                    for (i, &scale) in scales.iter().enumerate() {
                        let (a, b) = (&a[i * width..][..width], &b[i * width..][..width]);
                        for c in 0..width {
                            let sizes = sizes(a[c], b[c], scale, (first + i * width + c, c));
                            own.iter_mut().zip(sizes).for_each(|(own, size)| own[c] = larger(own[c], size));
                        }
                    }
                },
            );
            let all = &mut *pool::lock(&all);
            all.as_flattened_mut()
                .iter_mut()
                .zip(own.as_flattened())
                .for_each(|(most, &size)| *most = larger(*most, size));
        });
        *pool::lock(&all)
    }
}

/// Subtracts a·x from `sum`, and adds to `lost` what rounding takes from the result.
#[inline(always)]
fn subtract_exactly<T: Scalar>(a: T, x: T, sum: &mut T, lost: &mut T) {
    #[inline(always)]
    fn add<R: Real>(a: R, x: R, (before, lost): (R, R)) -> (R, R) {
        let term = a * x;
        let sum = before + term;
        let taken = sum - before;
        (sum, lost + (((before - (sum - taken)) + (term - taken)) + a.mul_add(x, -term)))
    }
    let (mut re, mut im) = (add(-a.re(), x.re(), (sum.re(), lost.re())), (sum.im(), lost.im()));
    if T::IS_COMPLEX {
        (re, im) = (add(a.im(), x.im(), re), add(-a.im(), x.re(), add(-a.re(), x.im(), im)));
    }
    (*sum, *lost) = (T::from_parts(re.0, im.0), T::from_parts(re.1, im.1));
}
