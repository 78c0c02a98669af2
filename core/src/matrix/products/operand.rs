//! The operands of sums and products, and the rows that they stand for.

use crate::error::Result;
use crate::format::Csr;
use crate::format::compress::columns_rise;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Diagonal, Op};
use crate::format::view::{BsrRef, CsrRef, MatrixRef};
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::matrix::storage::{Kind, Storage};
use crate::scalar::Scalar;

/// A validated matrix as it is read.
#[derive(Clone, Copy)]
pub struct Operand<'a, T, I> {
    pub(super) a: MatrixRef<'a, T, I>,
    pub(super) reading: Reading,
    pub(super) kind: Kind,
    pub(super) base: usize,
}

impl<'a, T: Scalar, I: Index> Operand<'a, T, I> {
    pub fn new(storage: &'a Storage<T, I>, reading: Reading) -> Result<Self> {
        storage.validated().map(|a| Self::trusted(a, reading))
    }

    /// op(A) for arrays that have been validated.
    pub fn of_rows(a: CsrRef<'a, T, I>, op: Op) -> Self {
        Self::trusted(MatrixRef::Csr(a), Reading::general(op))
    }

    /// For a matrix that has been validated.
    pub(crate) fn trusted(a: MatrixRef<'a, T, I>, reading: Reading) -> Self {
        let (kind, base) = match a {
            MatrixRef::Csr(a) => (Kind::Csr, a.pattern.base),
            MatrixRef::Csc(a) => (Kind::Csc, a.pattern.base),
            MatrixRef::Coo(a) => (Kind::Coo, a.base),
            MatrixRef::Bsr(a) => (Kind::Bsr(a.block_size, a.layout), a.pattern.base),
            MatrixRef::Dia(_) | MatrixRef::Sky(_) => (Kind::Csr, 0),
        };
        Self { a, reading, kind, base }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.reading.op.shape(self.a.shape().0, self.a.shape().1)
    }

    /// The conjugate transpose, unless the operation is a plain transpose of complex numbers.
    pub fn adjoint(self) -> Self {
        debug_assert!(self.reading.op != Op::Transpose);
        let op = if self.reading.op == Op::None { Op::ConjugateTranspose } else { Op::None };
        Self { reading: Reading { op, ..self.reading }, ..self }
    }

    /// The format of a result of this shape: the operand's, unless its blocks do not fit.
    pub(super) fn kind_for(&self, (nrows, ncols): (usize, usize)) -> Kind {
        if matches!(self.kind, Kind::Bsr(size, _) if nrows % size != 0 || ncols % size != 0) {
            Kind::Csr
        } else {
            self.kind
        }
    }

    /// Its rows, or its columns if `transposed`. They are `sorted` if that is asked for.
    pub(super) fn rows(&self, transposed: bool, base: usize, sorted: bool) -> Result<Rows<'a, T, I>> {
        match self.reading.rows(self.a, transposed, Some(base))? {
            Rows::Stored(a) if sorted && !columns_rise(a.pattern) => {
                self.reading.explicit(self.a, transposed, base).map(Rows::Made)
            }
            rows => Ok(rows),
        }
    }

    /// The size of the blocks that it consists of, if it is stored in blocks and the descriptor leaves them whole.
    pub(super) fn block_size(&self) -> Option<usize> {
        use Descriptor::{General, Hermitian, Symmetric};
        let are_whole = matches!(
            self.reading.descriptor,
            General | Symmetric(_, Diagonal::Stored) | Hermitian(_, Diagonal::Stored)
        );
        if let Kind::Bsr(size, _) = self.kind
            && are_whole
        {
            Some(size)
        } else {
            None
        }
    }

    /// As [`Self::rows`], for rows of blocks of its own size.
    pub(super) fn blocks(&self, shape: (usize, Layout), base: usize, sorted: bool) -> Result<Blocks<'a, T, I>> {
        let is_plain = (self.reading.op, self.reading.descriptor) == (Op::None, Descriptor::General);
        Ok(match self.a {
            MatrixRef::Bsr(a)
                if is_plain && (a.layout, self.base) == (shape.1, base) && (!sorted || columns_rise(a.pattern)) =>
            {
                Blocks::Stored(a)
            }
            _ => Blocks::Made(self.reading.explicit_blocks(self.a, shape, base)?, shape),
        })
    }
}

pub(super) enum Blocks<'a, T, I> {
    Stored(BsrRef<'a, T, I>),
    Made(Csr<T, I>, (usize, Layout)),
}

impl<T: Scalar, I: Index> Blocks<'_, T, I> {
    pub fn view(&self) -> BsrRef<'_, T, I> {
        match self {
            Self::Stored(a) => *a,
            Self::Made(a, (size, layout)) => a.blocks(*size, *layout),
        }
    }
}
