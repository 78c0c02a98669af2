//! The caller's values in the order of an analysis, and the powers of two that equilibrate them.

use super::Kind;
use super::analysis::{Analysis, MIRRORED};
use super::dense::size;
use crate::error::Result;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::{CsrRef, MatrixRef, Pattern};
use crate::kernel;
use crate::runtime::{memory, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// Arrays of two are for the rows and for the columns, by position. A symmetric matrix fills only the first.
#[derive(Default)]
pub struct Values<T: Scalar> {
    /// For each side of the analysis, as given.
    pub sides: [Vec<T>; 2],
    scales: [Vec<T::Real>; 2],
    /// The sums of the sizes of the entries.
    sums: [Vec<T::Real>; 2],
}

/// The power of two nearest to 1/√`size`, or 1 for zero.
#[inline(always)]
fn inverse_root<R: Real>(size: R) -> R {
    let exponent = (size.as_f64().to_bits() >> 52) as i64 - 1023;
    if size > R::ZERO && size.is_finite() {
        R::from_f64(f64::from_bits(((1023 - (exponent + 1).div_euclid(2)) as u64) << 52))
    } else {
        R::ONE
    }
}

impl<T: Scalar> Values<T> {
    /// Takes new values, into the same memory if there were old ones.
    pub fn load(&mut self, analysis: &Analysis, given: &[T]) -> Result<()> {
        let (n, kind) = (analysis.order(), analysis.kind);
        for (at, side) in analysis.sides.iter().enumerate() {
            if self.sides[at].len() != side.source.len() || self.sums[at].len() != n {
                (self.sides[at], self.scales[at], self.sums[at]) =
                    (memory::zeroed(side.source.len())?, memory::zeroed(n)?, memory::zeroed(n)?);
            }
            pool::each_chunk(&mut self.sides[at], 1 << 16, |start, values| {
                for (value, &from) in values.iter_mut().zip(&side.source[start..]) {
                    *value = given[(from & !MIRRORED) as usize].conj_if(kind.conjugates() && from >= MIRRORED);
                }
            });
        }
        if T::IS_COMPLEX && kind.conjugates() {
            let values = &mut self.sides[0];
            analysis.sides[0]
                .entries
                .for_each(|j, i, at| values[at] = if i == j { T::from_real(values[at].re()) } else { values[at] });
        }
        self.equilibrate(analysis);
        self.sums.iter_mut().for_each(|sums| sums.fill(T::Real::ZERO));
        self.reduce(analysis, false, |sum, size| sum + size);
        Ok(())
    }

    /// Folds the sizes of the entries of each row and column into `sums`.
    #[inline(always)]
    fn reduce(&mut self, analysis: &Analysis, scaled: bool, fold: impl Fn(T::Real, T::Real) -> T::Real) {
        let last = analysis.sides.len() - 1;
        for (side, (pattern, values)) in analysis.sides.iter().zip(&self.sides).enumerate() {
            // On the first side the lists are columns; on the second, rows.
            let (along, across) = (last - side, side);
            for j in 0..pattern.entries.len() {
                let (mut own, scale) = (T::Real::ZERO, self.scales[along][j]);
                let (scales, sums) = (&self.scales[across][..], &mut self.sums[across][..]);
                for (&i, &value) in pattern.entries.of(j).iter().zip(&values[pattern.entries.span(j)]) {
                    let size = if scaled { size(value) * scale * scales[i as usize] } else { size(value) };
                    sums[i as usize] = fold(sums[i as usize], size);
                    own = fold(own, if last == 0 && i as usize == j { T::Real::ZERO } else { size });
                }
                self.sums[along][j] = fold(self.sums[along][j], own);
            }
        }
    }

    /// Ruiz's iteration, from the matching's scaling if there is one. A definite matrix needs only its diagonal.
    fn equilibrate(&mut self, analysis: &Analysis) {
        let (names, general) = (analysis.names(), analysis.kind == Kind::General);
        if analysis.kind == Kind::Definite {
            return (0..analysis.order())
                .for_each(|j| self.scales[0][j] = inverse_root(self.diagonal(analysis, j).re()));
        }
        let fits = |exponent: &i16| size_of::<T::Real>() == 8 || exponent.abs() <= 50;
        let matching =
            analysis.choices.matching.as_ref().filter(|matching| matching.exponents.iter().flatten().all(fits));
        for (side, names) in names.into_iter().enumerate().take(analysis.sides.len()) {
            let Some(matching) = matching else {
                self.scales[side].fill(T::Real::ONE);
                continue;
            };
            let exponent = |side: usize, name: u32| i32::from(matching.exponents[side][name as usize]);
            for (scale, &name) in self.scales[side].iter_mut().zip(names) {
                let exponent = if general { exponent(side, name) } else { (exponent(0, name) + exponent(1, name)) / 2 };
                *scale = T::Real::from_f64(f64::from_bits(((1023 + exponent) as u64) << 52));
            }
        }
        for _ in 0..12 {
            self.sums.iter_mut().for_each(|sums| sums.fill(T::Real::ZERO));
            self.reduce(analysis, true, |most, size| if size > most { size } else { most });
            let (mut least, mut most) = (T::Real::ONE, T::Real::ONE);
            for (scale, &size) in self.scales.iter_mut().flatten().zip(self.sums.iter().flatten()) {
                let change = inverse_root(size);
                (*scale, least, most) = (*scale * change, least.min(change), most.max(change));
            }
            if least.as_f64() >= 0.25 && most.as_f64() <= 4.0 {
                break;
            }
        }
    }

    /// The scales of the rows, or of the columns.
    #[inline(always)]
    pub fn scales(&self, side: usize) -> &[T::Real] {
        &self.scales[if self.scales[1].is_empty() { 0 } else { side }]
    }

    /// The sum of the sizes in each row, or in each column.
    pub fn sums(&self, side: usize) -> &[T::Real] {
        &self.sums[if self.sums[1].is_empty() { 0 } else { side }]
    }

    /// The given entry on the diagonal at a position.
    #[inline]
    pub fn diagonal(&self, analysis: &Analysis, j: usize) -> T {
        let entries = &analysis.sides[0].entries;
        entries
            .of(j)
            .iter()
            .zip(&self.sides[0][entries.span(j)])
            .filter(|(i, _)| **i as usize == j)
            .map(|(_, &value)| value)
            .sum()
    }

    /// The values in the caller's order.
    pub fn given(&self, analysis: &Analysis) -> Result<Vec<T>> {
        let mut given = memory::zeroed(self.sides[0].len() + self.sides[1].len())?;
        for (side, values) in analysis.sides.iter().zip(&self.sides) {
            for (&from, &value) in side.source.iter().zip(values) {
                given[(from & !MIRRORED) as usize] = value.conj_if(analysis.kind.conjugates() && from >= MIRRORED);
            }
        }
        Ok(given)
    }

    /// R ← R − A·X, or R − Aᵀ·X, for `count` vectors in rows of `block` entries.
    pub fn subtract_product(
        &self,
        analysis: &Analysis,
        transposed: bool,
        x: &[T],
        r: &mut [T],
        count: usize,
        block: usize,
    ) -> Result<()> {
        let (n, op) = (analysis.order(), if transposed { Op::Transpose } else { Op::None });
        assert!(x.len() == n * block && r.len() == n * block && count <= block);
        let descriptor = match analysis.kind {
            Kind::General => Descriptor::General,
            Kind::Symmetric => Descriptor::Symmetric(Triangle::Lower, Diagonal::Stored),
            Kind::Definite | Kind::Hermitian => Descriptor::Hermitian(Triangle::Lower, Diagonal::Stored),
        };
        analysis.sides.iter().zip(&self.sides).enumerate().try_for_each(|(at, (side, values))| {
            // SAFETY: the indices are positions, and all numbers are below 2³¹; the shapes were just checked.
            unsafe {
                let start = std::slice::from_raw_parts(side.entries.start.as_ptr().cast::<i32>(), n + 1);
                let pattern = Pattern::from_raw(n, 0, 0, &start[..n], &start[1..], side.entries.items.as_ptr().cast());
                let a = CsrRef::from_raw(pattern, values.as_ptr());
                let (layout, leading) = if block == 1 { (Layout::ColumnMajor, n) } else { (Layout::RowMajor, block) };
                let (x, mut r) = (
                    DenseRef::from_raw(x.as_ptr(), n, count, layout, leading),
                    DenseMut::from_raw(r.as_mut_ptr(), n, count, layout, leading),
                );
                kernel::multiply(
                    -T::ONE,
                    op,
                    if at == 0 { MatrixRef::Csc(a) } else { MatrixRef::Csr(a) },
                    descriptor,
                    x,
                    T::ONE,
                    &mut r,
                )
            }
        })
    }

    pub fn bytes(&self) -> usize {
        (0..2).map(|side| size_of_val(&self.sides[side][..]) + 2 * size_of_val(&self.sums[side][..])).sum()
    }
}
