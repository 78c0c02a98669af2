//! Vectors under the inner product xᴴ·B·y, and making them orthonormal.

use super::dense::{inner, subtract_product, transform};
use super::hermitian::decompose;
use crate::direct::order::random::Random;
use crate::error::Result;
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::Op;
use crate::format::view::MatrixRef;
use crate::kernel::explicit::Reading;
use crate::plan::{Operator, Plan};
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

/// Each pass of orthogonalization resolves lengths that differ by 10⁸.
const PASSES: usize = 4;
/// A direction that keeps so much of its squared length in a pass is orthogonal to working precision.
const KEPT: f64 = 0.25;

/// `len` entries that are to be overwritten, in the memory of `spare` if that is enough. New pages cost more than a product.
pub fn reused<T: Scalar>(mut spare: Vec<T>, len: usize) -> Result<Vec<T>> {
    memory::room(&mut spare, len)?;
    spare.truncate(len);
    Ok(spare)
}

/// A·X, for valid rows, perhaps in the memory of `spare`.
#[inline(never)]
pub fn times<T: Scalar>(a: &Csr<T, i32>, x: &[T], spare: Vec<T>) -> Result<Vec<T>> {
    let (nrows, width) = (a.row_ptr.len() - 1, x.len() / a.ncols);
    let (mut y, layout, plan) = (reused(spare, nrows * width)?, Layout::ColumnMajor, Some(&Plan::ThroughRows(None)));
    let operator = Operator { a: MatrixRef::Csr(a.view()), reading: Reading::general(Op::None), plan };
    let (x, to) = (DenseRef::packed(x, a.ncols, width, layout), &mut DenseMut::packed(&mut y, nrows, width, layout));
    // SAFETY: the indices are in range, and the result is an array of its own.
    unsafe { operator.multiply(T::ONE, x, T::ZERO, to) }.map(|()| y)
}

/// Some vectors X, with B·X.
#[derive(Default)]
pub struct Block<T> {
    pub vectors: Vec<T>,
    /// `None` if B is the identity.
    pub weighed: Option<Vec<T>>,
}

impl<T: Scalar> Block<T> {
    pub fn weighed(&self) -> &[T] {
        self.weighed.as_ref().unwrap_or(&self.vectors)
    }

    /// X ← X·S
    fn transform(&mut self, n: usize, s: &[T]) -> Result<()> {
        [&mut self.vectors].into_iter().chain(&mut self.weighed).try_for_each(|side| transform(n, side, s))
    }

    pub fn append(&mut self, other: Self) -> Result<()> {
        if self.vectors.is_empty() {
            *self = other;
            return Ok(());
        }
        let mut pairs =
            [(&mut self.vectors, other.vectors)].into_iter().chain(self.weighed.as_mut().zip(other.weighed));
        pairs.try_for_each(|(own, more)| own.try_grow(more.len()).map(|()| own.extend(more)))
    }
}

#[derive(Clone, Copy)]
pub struct Space<'a, T> {
    pub n: usize,
    /// `None` for the identity.
    pub b: Option<&'a Csr<T, i32>>,
}

impl<T: Scalar<Real = f64>> Space<'_, T> {
    pub fn block(self, vectors: Vec<T>, spare: Option<Vec<T>>) -> Result<Block<T>> {
        Ok(Block { weighed: self.b.map(|b| times(b, &vectors, spare.unwrap_or_default())).transpose()?, vectors })
    }

    /// Each unknown has a like share in their lengths, whatever its units.
    pub fn random(self, width: usize, random: &mut Random) -> Result<Vec<T>> {
        let mut x = memory::collect((0..width * self.n).map(|_| T::from_real(random.fraction() - 0.5)))?;
        for (i, weight) in self.b.into_iter().flat_map(diagonal).enumerate().filter(|row| row.1 > 0.0) {
            x[i..].iter_mut().step_by(self.n).for_each(|entry| *entry = entry.scaled(weight.sqrt().recip()));
        }
        Ok(x)
    }

    /// Takes from `x` its part in the span of an orthonormal `basis`. Returns the coefficients of that part.
    pub fn project(self, basis: &[T], x: &mut [T], weighed: Option<&[T]>) -> Result<Vec<T>> {
        let coefficients = inner(self.n, basis, weighed.unwrap_or(x))?;
        subtract_product(self.n, basis, &coefficients, x).map(|()| coefficients)
    }

    /// An orthonormal basis for what `x` adds to some orthonormal `bases`. Projections alternate with the method of
    /// Stathopoulos and Wu (SIAM J. Sci. Comput. 23, 2002), which takes the eigenvectors of the Gram matrix.
    pub fn orthonormal(self, x: Vec<T>, bases: &[&[T]], spare: Option<Vec<T>>) -> Result<Block<T>> {
        let mut block = self.block(x, spare)?;
        for pass in 0..=PASSES {
            if pass > 0 && bases.iter().any(|basis| !basis.is_empty()) {
                for basis in bases {
                    self.project(basis, &mut block.vectors, block.weighed.as_deref())?;
                }
                block = self.block(block.vectors, block.weighed)?;
            }
            let (squares, mut s) = decompose(inner(self.n, &block.vectors, block.weighed())?)?;
            let Some(&largest) = squares.last().filter(|&&largest| largest > f64::MIN_POSITIVE) else { break };
            for (column, square) in s.chunks_mut(squares.len()).zip(&squares) {
                let length = square.max(f64::EPSILON * largest).sqrt();
                column.iter_mut().for_each(|entry| *entry = entry.scaled(length.recip()));
            }
            let lost = squares.partition_point(|&square| square < KEPT);
            if pass == PASSES || (pass > 0 && lost == 0) {
                return block.transform(self.n, &s[lost * squares.len()..]).map(|()| block);
            }
            block.transform(self.n, &s)?;
        }
        Ok(Block::default())
    }
}

/// The real parts of the diagonal of a square matrix.
pub fn diagonal<T: Scalar<Real = f64>>(a: &Csr<T, i32>) -> impl Iterator<Item = f64> {
    (0..a.ncols).map(|i| a.view().row(i).find(|entry| entry.0 == i).map_or(0.0, |entry| entry.1.re()))
}
