//! A sparse matrix as a whole: its arrays, its plans and its products.
//!
//! [`SparseMatrix`] is the safe form that Rust programs use. A C handle holds the same [`raw::RawMatrix`] without its
//! guarantees, because a C program may change the arrays behind it.

mod algebra;
mod construction;
#[cfg(feature = "faer")]
mod faer;
mod planned;
pub mod products;
pub mod raw;
#[cfg(feature = "sprs")]
mod sprs;
pub mod storage;

pub use algebra::Workload;
pub use planned::Source;

use crate::error::Result;
use crate::format::Csr;
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::scalar::Scalar;
use raw::RawMatrix;
use std::fmt;
use std::marker::PhantomData;
use storage::Storage;

/// A sparse matrix whose indices have been checked, in arrays of its own or in arrays that it borrows for `'a`.
/// One that owns its arrays is a `SparseMatrix<'static, T, I>`.
///
/// The matrix is what its stored entries stand for under its [`Descriptor`]: by default just those entries, of which
/// several in one place add up.
///
/// ```
/// use spkl::SparseMatrix;
///
/// let a = SparseMatrix::<f64>::from_triplets(2, 3, [(0, 0, 1.0), (0, 2, 2.0), (1, 1, 3.0)])?;
/// assert_eq!(a.times(&[1.0, 10.0, 100.0])?, [201.0, 30.0]);
/// # Ok::<(), spkl::Error>(())
/// ```
pub struct SparseMatrix<'a, T, I = i32> {
    raw: RawMatrix<T, I>,
    descriptor: Descriptor,
    borrow: PhantomData<&'a (T, I)>,
}

// SAFETY: the pointers are to arrays that are owned, or borrowed and never written.
unsafe impl<T: Scalar, I: Index> Send for SparseMatrix<'_, T, I> {}
// SAFETY: as above; what a shared matrix changes of its plans is behind atomics.
unsafe impl<T: Scalar, I: Index> Sync for SparseMatrix<'_, T, I> {}

impl<T: Scalar, I: Index> SparseMatrix<'_, T, I> {
    /// `storage` is valid, has values, and borrows nothing for less than the lifetime of the result.
    fn new(storage: Storage<T, I>) -> Self {
        Self { raw: RawMatrix::new(storage), descriptor: Descriptor::General, borrow: PhantomData }
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        self.view().shape()
    }

    /// What the stored entries stand for.
    pub fn descriptor(&self) -> Descriptor {
        self.descriptor
    }

    /// The matrix that the same stored entries stand for under `descriptor`. A symmetry needs a square matrix.
    ///
    /// ```
    /// use spkl::{Descriptor, Diagonal, SparseMatrix, Triangle};
    ///
    /// let upper = SparseMatrix::<f64>::from_triplets(2, 2, [(0, 0, 4.0), (0, 1, 1.0), (1, 1, 3.0)])?;
    /// let a = upper.with_descriptor(Descriptor::Symmetric(Triangle::Upper, Diagonal::Stored))?;
    /// assert_eq!(a.times(&[1.0, 0.0])?, [4.0, 1.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn with_descriptor(self, descriptor: Descriptor) -> Result<Self> {
        self.raw.storage.reading(Op::None, (descriptor, false))?;
        Ok(Self { descriptor, ..self })
    }

    /// The stored values, in the order of the arrays.
    pub fn values(&self) -> &[T] {
        self.raw.storage.values()
    }

    /// The stored values, to change. A matrix that borrows its arrays copies them first. Its plans are dropped, and
    /// each is built again once some dozens of calls have done without it, or by [`Self::plan`].
    ///
    /// ```
    /// # use spkl::SparseMatrix;
    /// let mut a = SparseMatrix::<f64>::from_triplets(2, 2, [(0, 0, 1.0), (1, 1, 2.0)])?;
    /// a.values_mut()?[1] = 5.0;
    /// assert_eq!(a.times(&[1.0, 1.0])?, [1.0, 5.0]);
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn values_mut(&mut self) -> Result<&mut [T]> {
        self.own_arrays()?;
        self.raw.outdate();
        Ok(&mut self.raw.storage.owned.2)
    }

    /// The same matrix with its plans, in arrays of its own.
    pub fn into_owned(mut self) -> Result<SparseMatrix<'static, T, I>> {
        self.own_arrays()?;
        Ok(SparseMatrix { raw: self.raw, descriptor: self.descriptor, borrow: PhantomData })
    }

    /// A copy in arrays of its own, without the plans. Unlike `Clone`, it reports a lack of memory.
    pub fn copy(&self) -> Result<SparseMatrix<'static, T, I>> {
        Ok(SparseMatrix { descriptor: self.descriptor, ..SparseMatrix::new(self.raw.storage.copy()?) })
    }

    fn own_arrays(&mut self) -> Result<()> {
        if self.raw.storage.is_borrowed() {
            self.raw.storage = self.raw.storage.copy()?;
        }
        Ok(())
    }

    /// op(A) written out as zero-based compressed rows: sorted, with duplicates summed, and with both halves of a
    /// symmetric matrix. With [`Op::Transpose`] these are the compressed columns of A.
    ///
    /// ```
    /// # use spkl::{Op, SparseMatrix};
    /// let a = SparseMatrix::<f64>::from_triplets(2, 2, [(1, 0, 3.0), (0, 0, 1.0), (0, 0, 1.0)])?;
    /// let rows = a.to_csr(Op::None)?;
    /// assert_eq!((rows.row_ptr, rows.col_idx, rows.values), (vec![0, 1, 2], vec![0, 0], vec![2.0, 3.0]));
    /// # Ok::<(), spkl::Error>(())
    /// ```
    pub fn to_csr(&self, op: Op) -> Result<Csr<T, I>> {
        self.reading(op).explicit(self.view(), false, 0)
    }

    pub(crate) fn view(&self) -> MatrixRef<'_, T, I> {
        self.raw.storage.view()
    }

    pub(crate) fn reading(&self, op: Op) -> Reading {
        Reading { descriptor: self.descriptor, ..Reading::general(op) }
    }
}

impl<T: Scalar, I: Index> fmt::Debug for SparseMatrix<'_, T, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseMatrix")
            .field("shape", &self.shape())
            .field("format", &self.raw.storage.kind)
            .field("stored", &self.values().len())
            .field("descriptor", &self.descriptor)
            .finish()
    }
}

/// Zero-based `indices` in another crate's integer type.
#[cfg(any(feature = "faer", feature = "sprs"))]
fn renumbered<I: Index, J>(indices: &[I], convert: impl Fn(usize) -> Option<J>) -> Result<Vec<J>> {
    let mut all = crate::runtime::memory::with_capacity(indices.len())?;
    for index in indices {
        let converted = convert(index.offset(0));
        all.push(converted.ok_or_else(|| crate::error::error!(Overflow, "{index} does not fit the index type"))?);
    }
    Ok(all)
}
