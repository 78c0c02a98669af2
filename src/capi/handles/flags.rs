//! Statuses, and the enumerations of `mkl_spblas.h`, which arrive as any integers.
#![allow(non_camel_case_types)]

use crate::capi::boundary::Outcome;
use spkl_core::error::{Error, ErrorKind, Result, error};
use spkl_core::format::dense::Layout;
use spkl_core::format::descriptor::{Descriptor, Diagonal, Op, Triangle};

pub type sparse_operation_t = i32;
pub type sparse_index_base_t = i32;
pub type sparse_layout_t = i32;
pub type sparse_request_t = i32;
pub type sparse_sor_type_t = i32;
pub type sparse_memory_usage_t = i32;
pub type verbose_mode_t = i32;

// The first value of each enumeration, and the others that the code needs by name.
pub(super) const OPERATION_NON_TRANSPOSE: sparse_operation_t = 10;
const MATRIX_TYPE_GENERAL: i32 = 20;
const MATRIX_TYPE_SYMMETRIC: i32 = 21;
const MATRIX_TYPE_HERMITIAN: i32 = 22;
const MATRIX_TYPE_TRIANGULAR: i32 = 23;
const MATRIX_TYPE_BLOCK_TRIANGULAR: i32 = 25;
const FILL_MODE_LOWER: i32 = 40;
const FILL_MODE_FULL: i32 = 42;
const DIAG_NON_UNIT: i32 = 50;
pub(super) const VERBOSE_OFF: verbose_mode_t = 70;
pub(super) const MEMORY_NONE: sparse_memory_usage_t = 80;
pub(super) const STAGE_FULL_MULT: sparse_request_t = 90;
pub(super) const LAYOUT_ROW_MAJOR: sparse_layout_t = 101;
pub(super) const LAYOUT_COLUMN_MAJOR: sparse_layout_t = 102;
pub(super) const SOR_FORWARD: sparse_sor_type_t = 110;

const STATUS_NOT_INITIALIZED: i32 = 1;
const STATUS_ALLOC_FAILED: i32 = 2;
const STATUS_INVALID_VALUE: i32 = 3;
const STATUS_EXECUTION_FAILED: i32 = 4;
const STATUS_INTERNAL_ERROR: i32 = 5;
const STATUS_NOT_SUPPORTED: i32 = 6;

#[repr(transparent)]
pub struct sparse_status_t(i32);

pub const DONE: Result<sparse_status_t> = Ok(sparse_status_t(0));

impl Outcome for sparse_status_t {
    const IS_STATUS: bool = true;

    fn failure(error: &Error) -> Self {
        Self(match error.kind() {
            ErrorKind::NullPointer => STATUS_NOT_INITIALIZED,
            ErrorKind::OutOfMemory | ErrorKind::Overflow => STATUS_ALLOC_FAILED,
            ErrorKind::InvalidArgument | ErrorKind::InvalidMatrix => STATUS_INVALID_VALUE,
            ErrorKind::Numerical => STATUS_EXECUTION_FAILED,
            ErrorKind::Unsupported => STATUS_NOT_SUPPORTED,
            _ => STATUS_INTERNAL_ERROR,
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
    choice("operation", code, OPERATION_NON_TRANSPOSE, &[Op::None, Op::Transpose, Op::ConjugateTranspose])
}

pub fn base(code: sparse_index_base_t) -> Result<usize> {
    choice("indexing", code, 0, &[0, 1])
}

#[inline]
pub fn layout(code: sparse_layout_t) -> Result<Layout> {
    choice("layout", code, LAYOUT_ROW_MAJOR, &[Layout::RowMajor, Layout::ColumnMajor])
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct matrix_descr {
    kind: i32,
    mode: i32,
    diag: i32,
}

impl matrix_descr {
    pub const GENERAL: Self = Self { kind: MATRIX_TYPE_GENERAL, mode: 0, diag: 0 };

    /// The stored triangle of a symmetric or Hermitian matrix; any other descriptor stays.
    pub fn as_triangular(self) -> Self {
        let has_symmetry = matches!(self.kind, MATRIX_TYPE_SYMMETRIC | MATRIX_TYPE_HERMITIAN);
        Self { kind: if has_symmetry { MATRIX_TYPE_TRIANGULAR } else { self.kind }, ..self }
    }

    /// The descriptor, and whether it speaks of blocks. Fields that the type does not use may hold anything.
    #[inline]
    pub fn decode(self) -> Result<(Descriptor, bool)> {
        let diagonal = || choice("descr.diag", self.diag, DIAG_NON_UNIT, &[Diagonal::Stored, Diagonal::Unit]);
        // As in MKL, a full triangular matrix is the upper triangle, and a full symmetric one is used as stored.
        let triangle =
            || choice("descr.mode", self.mode, FILL_MODE_LOWER, &[Triangle::Lower, Triangle::Upper, Triangle::Upper]);
        let descriptor = match choice("descr.type", self.kind, MATRIX_TYPE_GENERAL, b"GSHTDTD")? {
            b'G' => Descriptor::General,
            b'S' | b'H' if self.mode == FILL_MODE_FULL && diagonal()? == Diagonal::Stored => Descriptor::General,
            b'S' => Descriptor::Symmetric(triangle()?, diagonal()?),
            b'H' => Descriptor::Hermitian(triangle()?, diagonal()?),
            b'T' => Descriptor::Triangular(triangle()?, diagonal()?),
            _ => Descriptor::Diagonal(diagonal()?),
        };
        Ok((descriptor, self.kind >= MATRIX_TYPE_BLOCK_TRIANGULAR))
    }
}
