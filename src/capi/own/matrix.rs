//! `spkl_matrix`: arrays in any format and precision, the caller's or the library's.
#![allow(non_camel_case_types)]

use crate::capi::decode::{self, Compressed, size, slice};
use crate::capi::types::{MklInt, Out};
use spkl_core::error::{Result, ensure, error};
use spkl_core::format::dense::Layout;
use spkl_core::format::validate::validate;
use spkl_core::format::view::{CooRef, DiaRef, MatrixRef, SkyRef};
use spkl_core::format::{Format, Matrix, Symmetry, Target, Triangle};
use spkl_core::index::Index;
use spkl_core::runtime::memory::{self, Grow};
use spkl_core::scalar::Scalar;
use spkl_export::export;
use std::any::Any;
use std::ffi::{c_char, c_void};

pub const SPKL_CSR: i32 = 0;
pub const SPKL_CSC: i32 = 1;
pub const SPKL_COO: i32 = 2;
pub const SPKL_DIA: i32 = 3;
pub const SPKL_SKY: i32 = 4;
pub const SPKL_BSR: i32 = 5;
/// To ask for: square CSR with every diagonal entry, and only the upper triangle if symmetric or Hermitian.
pub const SPKL_SOLVER: i32 = 6;
/// The elements of an elemental file, not assembled.
pub const SPKL_ELEMENTS: i32 = 7;

pub const SPKL_DOUBLE: i32 = 0;
pub const SPKL_SINGLE: i32 = 1;
pub const SPKL_DOUBLE_COMPLEX: i32 = 2;
pub const SPKL_SINGLE_COMPLEX: i32 = 3;

pub const SPKL_GENERAL: i32 = 0;
pub const SPKL_SYMMETRIC: i32 = 1;
pub const SPKL_SKEW_SYMMETRIC: i32 = 2;
pub const SPKL_HERMITIAN: i32 = 3;

/// Flag: only the lower triangle and the diagonal.
pub const SPKL_LOWER: i32 = 1;
/// Flag: only the upper triangle and the diagonal.
pub const SPKL_UPPER: i32 = 2;
/// Flag: the lower triangle if there is a symmetry, else the whole matrix.
pub const SPKL_KEEP_SYMMETRY: i32 = 4;
/// Flag: store zeros where the diagonal has no entry.
pub const SPKL_FULL_DIAGONAL: i32 = 8;
/// Flag: store zeros so that the pattern is symmetric.
pub const SPKL_SYMMETRIC_PATTERN: i32 = 16;

/// A matrix. To describe your own arrays, start from all zeros and set what the format uses.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct spkl_matrix {
    pub format: i32,
    pub precision: i32,
    /// What indices count from: 0 or 1.
    pub base: i32,
    /// Unless SPKL_GENERAL, the arrays hold one triangle, which stands for both.
    pub symmetry: i32,
    /// SPKL_LOWER or SPKL_UPPER if only that triangle is held. A skyline needs it.
    pub triangle: i32,
    /// In entries; for BSR, multiples of block_size.
    pub rows: MklInt,
    pub cols: MklInt,
    /// The number of entries, or of blocks (BSR), diagonals (DIA) or elements.
    pub count: MklInt,
    pub block_size: MklInt,
    /// The leading dimension of DIA values.
    pub leading: MklInt,
    pub rhs_count: MklInt,
    pub values: *mut c_void,
    /// The starts of rows, columns, skyline lines or elements, and one more unless there is pointers_end.
    pub pointers: *mut MklInt,
    /// Null, or pointerE of the four-array form.
    pub pointers_end: *mut MklInt,
    /// For CSC and COO, and the variables of elements.
    pub row_indices: *mut MklInt,
    /// For CSR, BSR and COO.
    pub col_indices: *mut MklInt,
    pub distances: *mut MklInt,
    /// Each null, or rhs_count dense vectors of the file's rows, one after another.
    pub rhs: *mut c_void,
    pub guesses: *mut c_void,
    pub solutions: *mut c_void,
    /// Each null or a C string. Comments are lines without their first %.
    pub title: *const c_char,
    pub key: *const c_char,
    pub comments: *const c_char,
    /// Null, or one line for each thing that the reader had to decide or round.
    pub warnings: *const c_char,
    /// What spkl_free releases; null for your own arrays.
    pub owner: *mut c_void,
}

/// Calls a generic function with the scalar type that a precision code names.
macro_rules! in_precision {
    ($code:expr, $function:ident($($argument:expr),*)) => {
        match $code {
            $crate::capi::own::matrix::SPKL_DOUBLE => $function::<f64>($($argument),*),
            $crate::capi::own::matrix::SPKL_SINGLE => $function::<f32>($($argument),*),
            $crate::capi::own::matrix::SPKL_DOUBLE_COMPLEX => $function::<$crate::Complex64>($($argument),*),
            $crate::capi::own::matrix::SPKL_SINGLE_COMPLEX => $function::<$crate::Complex32>($($argument),*),
            code => Err(spkl_core::error::error!(InvalidArgument, "precision {code} is unknown")),
        }
    };
}
pub(super) use in_precision;

pub(super) fn symmetry_of(code: i32) -> Result<Symmetry> {
    Ok(match code {
        SPKL_GENERAL => Symmetry::General,
        SPKL_SYMMETRIC => Symmetry::Symmetric,
        SPKL_SKEW_SYMMETRIC => Symmetry::SkewSymmetric,
        SPKL_HERMITIAN => Symmetry::Hermitian,
        _ => return Err(error!(InvalidArgument, "symmetry {code} is unknown")),
    })
}

pub(super) fn base_of(base: i32) -> Result<usize> {
    ensure!(base == 0 || base == 1, InvalidArgument, "base is {base}, but must be 0 or 1");
    Ok(base as usize)
}

/// The form that the arguments of a call ask for, for a matrix with this symmetry.
pub(super) fn target_of(format: i32, base: i32, block_size: MklInt, flags: i32, symmetry: Symmetry) -> Result<Target> {
    let format = match format {
        SPKL_CSR => Format::Csr,
        SPKL_CSC => Format::Csc,
        SPKL_COO => Format::Coo,
        SPKL_DIA => Format::Dia,
        SPKL_SKY => Format::Sky,
        SPKL_BSR => Format::Bsr(size("block_size", block_size)?),
        SPKL_SOLVER => Format::Solver,
        _ => return Err(error!(InvalidArgument, "format {format} cannot be asked for here")),
    };
    let has = |flag| flags & flag != 0;
    ensure!(
        (0..32).contains(&flags) && !(has(SPKL_LOWER) && has(SPKL_UPPER)),
        InvalidArgument,
        "flags {flags} do not go together"
    );
    let lower =
        has(SPKL_LOWER) || (has(SPKL_KEEP_SYMMETRY) && symmetry != Symmetry::General && format != Format::Solver);
    let triangle = if has(SPKL_UPPER) { Some(Triangle::Upper) } else { lower.then_some(Triangle::Lower) };
    let mut target = Target::new(format, base_of(base)?);
    target.triangle = triangle;
    (target.full_diagonal, target.symmetric_pattern) = (has(SPKL_FULL_DIAGONAL), has(SPKL_SYMMETRIC_PATTERN));
    Ok(target)
}

impl spkl_matrix {
    /// The validated arrays.
    pub(super) unsafe fn view<T: Scalar>(&self) -> Result<MatrixRef<'_, T, MklInt>> {
        let (nrows, ncols, base) = (size("rows", self.rows)?, size("cols", self.cols)?, base_of(self.base)?);
        let (values, count) = (self.values.cast_const().cast::<T>(), size("count", self.count)?);
        let [rows, columns] = [("row_indices", self.row_indices), ("col_indices", self.col_indices)];
        let a = unsafe {
            match self.format {
                SPKL_CSR | SPKL_SOLVER => MatrixRef::Csr(self.compressed(columns).csr(nrows, ncols, base)?),
                SPKL_CSC => MatrixRef::Csc(self.compressed(rows).csr(ncols, nrows, base)?),
                SPKL_COO => {
                    let (row_idx, col_idx) = (slice(rows.0, rows.1, count)?, slice(columns.0, columns.1, count)?);
                    let values = slice("values", values, count)?;
                    MatrixRef::Coo(CooRef { nrows, ncols, base, row_idx, col_idx, values })
                }
                SPKL_DIA => {
                    decode::present("values", values, count)?;
                    let (distances, leading) =
                        (slice("distances", self.distances, count)?, size("leading", self.leading)?);
                    MatrixRef::Dia(DiaRef::from_raw(nrows, ncols, distances, leading, values))
                }
                SPKL_SKY => MatrixRef::Sky(self.skyline(nrows, ncols)?),
                SPKL_BSR => {
                    let block = size("block_size", self.block_size)?;
                    let divides = block > 0 && nrows % block == 0 && ncols % block == 0;
                    ensure!(divides, InvalidArgument, "block_size must divide rows and cols");
                    let (arrays, layout) = (self.compressed(columns), Layout::of_base(base));
                    MatrixRef::Bsr(arrays.bsr(nrows / block, ncols / block, base, ("block_size", block), layout)?)
                }
                format => return Err(error!(InvalidArgument, "format {format} is not one of the six")),
            }
        };
        validate(a).map(|()| a)
    }

    /// The three or four arrays of compressed storage with these `indices`.
    fn compressed<T: Scalar>(&self, (name, indices): (&'static str, *mut MklInt)) -> Compressed<'static, T, MklInt> {
        let three = Compressed::three(
            ("values", self.values.cast_const().cast()),
            (name, indices),
            ("pointers", self.pointers),
        );
        if self.pointers_end.is_null() {
            three
        } else {
            Compressed { ends: ("pointers_end", self.pointers_end), ..three }
        }
    }

    unsafe fn skyline<T: Scalar>(&self, nrows: usize, ncols: usize) -> Result<SkyRef<'_, T, MklInt>> {
        ensure!(
            nrows == ncols && matches!(self.triangle, SPKL_LOWER | SPKL_UPPER),
            InvalidArgument,
            "a skyline is square and names its triangle"
        );
        let triangle = if self.triangle == SPKL_LOWER { Triangle::Lower } else { Triangle::Upper };
        let pointers = unsafe { slice("pointers", self.pointers, nrows + 1) }?;
        let len = pointers[nrows].get().abs_diff(pointers[0].get());
        Ok(SkyRef { triangle, pointers, values: unsafe { slice("values", self.values.cast_const().cast(), len) }? })
    }
}

/// A matrix for the caller, and the arrays that it points to.
pub(super) struct Gift {
    pub matrix: spkl_matrix,
    arrays: Vec<Box<dyn Any>>,
}

impl Gift {
    pub fn empty(precision: i32, base: i32) -> Self {
        // SAFETY: zero bytes are zeros and null pointers.
        Self { matrix: spkl_matrix { precision, base, ..unsafe { std::mem::zeroed() } }, arrays: Vec::new() }
    }

    pub fn keep<E: 'static>(&mut self, mut array: Vec<E>) -> Result<*mut E> {
        let start = array.as_mut_ptr();
        self.arrays.try_push(memory::boxed(array)?).map(|()| start)
    }

    /// Takes the result of assembling a matrix with this symmetry for `target`.
    pub fn hold<T: Scalar>(&mut self, matrix: Matrix<T, MklInt>, symmetry: Symmetry, target: &Target) -> Result<()> {
        if let Some(triangle) = target.kept_triangle(symmetry) {
            (self.matrix.symmetry, self.matrix.triangle) =
                (symmetry as i32, if triangle == Triangle::Lower { SPKL_LOWER } else { SPKL_UPPER });
        }
        let (format, shape, count, values) = match matrix {
            Matrix::Csr(a) => {
                let shape = (a.row_ptr.len() - 1, a.ncols);
                (self.matrix.pointers, self.matrix.col_indices) = (self.keep(a.row_ptr)?, self.keep(a.col_idx)?);
                (SPKL_CSR, shape, a.values.len(), a.values)
            }
            Matrix::Csc(a) => {
                let shape = (a.ncols, a.row_ptr.len() - 1);
                (self.matrix.pointers, self.matrix.row_indices) = (self.keep(a.row_ptr)?, self.keep(a.col_idx)?);
                (SPKL_CSC, shape, a.values.len(), a.values)
            }
            Matrix::Coo(a) => {
                (self.matrix.row_indices, self.matrix.col_indices) = (self.keep(a.row_idx)?, self.keep(a.col_idx)?);
                (SPKL_COO, (a.nrows, a.ncols), a.values.len(), a.values)
            }
            Matrix::Dia(a) => {
                let count = a.distances.len();
                (self.matrix.distances, self.matrix.leading) = (self.keep(a.distances)?, MklInt::cast(a.nrows));
                (SPKL_DIA, (a.nrows, a.ncols), count, a.values)
            }
            Matrix::Sky(a) => {
                let order = a.pointers.len() - 1;
                self.matrix.pointers = self.keep(a.pointers)?;
                (SPKL_SKY, (order, order), a.values.len(), a.values)
            }
            Matrix::Bsr(a) => {
                let (block, a) = (a.block_size, a.blocks);
                let (shape, count) = (((a.row_ptr.len() - 1) * block, a.ncols * block), a.col_idx.len());
                (self.matrix.pointers, self.matrix.col_indices) = (self.keep(a.row_ptr)?, self.keep(a.col_idx)?);
                self.matrix.block_size = MklInt::cast(block);
                (SPKL_BSR, shape, count, a.values)
            }
        };
        (self.matrix.rows, self.matrix.cols) =
            (MklInt::checked(shape.0, "the number of rows")?, MklInt::checked(shape.1, "the number of columns")?);
        (self.matrix.format, self.matrix.count, self.matrix.values) =
            (format, MklInt::cast(count), self.keep(values)?.cast());
        Ok(())
    }

    pub fn give(self) -> Result<spkl_matrix> {
        Ok(spkl_matrix { owner: Box::into_raw(memory::boxed(self.arrays)?).cast(), ..self.matrix })
    }
}

/// Frees the arrays of a matrix that SPKL filled, and sets it to all zeros. The caller's own arrays are not freed.
#[export(c = "spkl_free")]
unsafe fn free(matrix: Out<spkl_matrix>) -> Result<()> {
    if let Some(matrix) = unsafe { matrix.as_mut() } {
        let owner = std::mem::replace(matrix, Gift::empty(0, 0).matrix).owner.cast::<Vec<Box<dyn Any>>>();
        if !owner.is_null() {
            drop(unsafe { Box::from_raw(owner) });
        }
    }
    Ok(())
}
