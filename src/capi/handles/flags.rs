//! Statuses, and the enumerations of `mkl_spblas.h`, which arrive as any integers.
#![allow(non_camel_case_types)]

use crate::capi::boundary::Outcome;
use crate::error::{Error, ErrorKind, Result, error};
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};

pub type sparse_operation_t = i32;
pub type sparse_index_base_t = i32;
pub type sparse_layout_t = i32;
pub type sparse_request_t = i32;
pub type sparse_sor_type_t = i32;
pub type sparse_memory_usage_t = i32;
pub type verbose_mode_t = i32;

#[repr(transparent)]
pub struct sparse_status_t(i32);

pub const DONE: Result<sparse_status_t> = Ok(sparse_status_t(0));

impl Outcome for sparse_status_t {
    const IS_STATUS: bool = true;

    fn failure(error: &Error) -> Self {
        Self(match error.kind() {
            ErrorKind::NullPointer => 1,
            ErrorKind::OutOfMemory | ErrorKind::Overflow => 2,
            ErrorKind::InvalidArgument | ErrorKind::InvalidMatrix => 3,
            ErrorKind::Numerical => 4,
            ErrorKind::Unsupported => 6,
            _ => 5,
        })
    }
}

/// The choice that `code` stands for, where the first has the code `first`.
#[inline]
pub fn choice<V: Copy>(name: &str, code: i32, first: i32, choices: &[V]) -> Result<V> {
    let found = choices.get(code.wrapping_sub(first) as usize).copied();
    found.ok_or_else(|| {
        error!(
            InvalidArgument,
            "argument {name} is {code}, but must be from {first} to {}",
            first + choices.len() as i32 - 1
        )
    })
}

#[inline]
pub fn op(code: sparse_operation_t) -> Result<Op> {
    choice("operation", code, 10, &[Op::None, Op::Transpose, Op::ConjugateTranspose])
}

pub fn base(code: sparse_index_base_t) -> Result<usize> {
    choice("indexing", code, 0, &[0, 1])
}

#[inline]
pub fn layout(code: sparse_layout_t) -> Result<Layout> {
    choice("layout", code, 101, &[Layout::RowMajor, Layout::ColumnMajor])
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct matrix_descr {
    kind: i32,
    mode: i32,
    diag: i32,
}

impl matrix_descr {
    pub const GENERAL: Self = Self { kind: 20, mode: 0, diag: 0 };

    /// The stored triangle of a symmetric or Hermitian matrix; any other descriptor stays.
    pub fn as_triangular(self) -> Self {
        Self { kind: if matches!(self.kind, 21 | 22) { 23 } else { self.kind }, ..self }
    }

    /// The descriptor, and whether it speaks of blocks. Fields that the type does not use may hold anything.
    #[inline]
    pub fn decode(self) -> Result<(Descriptor, bool)> {
        let diagonal = || choice("descr.diag", self.diag, 50, &[Diagonal::Stored, Diagonal::Unit]);
        // As in MKL, a full triangular matrix is the upper triangle, and a full symmetric one is used as stored.
        let triangle = || choice("descr.mode", self.mode, 40, &[Triangle::Lower, Triangle::Upper, Triangle::Upper]);
        let descriptor = match choice("descr.type", self.kind, 20, b"GSHTDTD")? {
            b'G' => Descriptor::General,
            b'S' | b'H' if self.mode == 42 && diagonal()? == Diagonal::Stored => Descriptor::General,
            b'S' => Descriptor::Symmetric(triangle()?, diagonal()?),
            b'H' => Descriptor::Hermitian(triangle()?, diagonal()?),
            b'T' => Descriptor::Triangular(triangle()?, diagonal()?),
            _ => Descriptor::Diagonal(diagonal()?),
        };
        Ok((descriptor, self.kind >= 25))
    }
}
