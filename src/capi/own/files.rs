//! Reading and writing matrix files.
#![allow(non_camel_case_types)]

use super::errors::spkl_status;
use super::matrix::{Gift, SPKL_ELEMENTS, base_of, in_precision, spkl_matrix, symmetry_of, target_of};
use crate::capi::decode::{self, size, slice};
use crate::capi::types::{In, MklInt, Out};
use spkl_core::error::{Result, ensure, error};
use spkl_core::format::assemble;
use spkl_core::index::Index;
use spkl_core::io::{self, Elements, Field, FileKind, MatrixFile, Vectors, WriteOptions};
use spkl_core::runtime::memory;
use spkl_core::scalar::Scalar;
use spkl_export::export;
use std::ffi::{CStr, OsStr, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// For spkl_write: the kind of file that the extension names, or the field of the precision.
pub const SPKL_AUTOMATIC: i32 = 0;
pub const SPKL_MARKET_COORDINATE: i32 = 1;
pub const SPKL_MARKET_ARRAY: i32 = 2;
pub const SPKL_HARWELL_BOEING: i32 = 3;
pub const SPKL_RUTHERFORD_BOEING: i32 = 4;

pub const SPKL_REAL: i32 = 1;
pub const SPKL_COMPLEX: i32 = 2;
pub const SPKL_INTEGER: i32 = 3;
pub const SPKL_PATTERN: i32 = 4;

const KINDS: [(i32, FileKind); 4] = [
    (SPKL_MARKET_COORDINATE, FileKind::Coordinate),
    (SPKL_MARKET_ARRAY, FileKind::Array),
    (SPKL_HARWELL_BOEING, FileKind::HarwellBoeing),
    (SPKL_RUTHERFORD_BOEING, FileKind::RutherfordBoeing),
];
const FIELDS: [(i32, Field); 4] = [
    (SPKL_REAL, Field::Real),
    (SPKL_COMPLEX, Field::Complex),
    (SPKL_INTEGER, Field::Integer),
    (SPKL_PATTERN, Field::Pattern),
];

/// What a file says of itself.
#[repr(C)]
pub struct spkl_header {
    pub kind: i32,
    pub field: i32,
    pub symmetry: i32,
    pub rows: i64,
    pub cols: i64,
    /// The entries in the file, or the variable indices of an elemental one.
    pub stored: i64,
    /// 0 if the matrix is assembled.
    pub elements: i64,
    pub rhs_count: i64,
}

unsafe fn path_of<'a>(path: *const c_char) -> Result<&'a Path> {
    decode::present("path", path, 1)?;
    Ok(Path::new(OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes())))
}

/// Reads the header of a file and none of its data.
#[export(c = "spkl_read_header")]
unsafe fn read_header(path: *const c_char, header: Out<spkl_header>) -> Result<spkl_status> {
    let (path, header) = unsafe { (path_of(path)?, decode::output("header", header)?) };
    let found = io::read_header(path)?;
    let [rows, cols, stored, elements, rhs_count] =
        [found.nrows, found.ncols, found.stored, found.elements.unwrap_or(0), found.right_hand_sides].map(i64::cast);
    let (kind, field) = (KINDS[found.kind as usize].0, FIELDS[found.field as usize].0);
    *header = spkl_header { kind, field, symmetry: found.symmetry as i32, rows, cols, stored, elements, rhs_count };
    Ok(spkl_status::SPKL_SUCCESS)
}

/// Reads a file of any kind, or standard input for "-", into sorted arrays with duplicates summed; free them with
/// spkl_free. A symmetry is expanded unless the format or the flags keep one triangle. block_size is for SPKL_BSR.
#[export(c = "spkl_read")]
unsafe fn read(
    path: *const c_char,
    format: i32,
    precision: i32,
    base: i32,
    block_size: MklInt,
    flags: i32,
    matrix: Out<spkl_matrix>,
) -> Result<spkl_status> {
    let (path, matrix) = unsafe { (path_of(path)?, decode::output("matrix", matrix)?) };
    *matrix = in_precision!(precision, read_as(path, format, block_size, flags, Gift::empty(precision, base)))?;
    Ok(spkl_status::SPKL_SUCCESS)
}

fn read_as<T: Scalar>(path: &Path, format: i32, block_size: MklInt, flags: i32, mut gift: Gift) -> Result<spkl_matrix> {
    let (base, mut file) = (base_of(gift.matrix.base)?, io::read::<T, MklInt>(path)?);
    let mut warnings = String::new();
    for found in file.departures.iter().filter(|found| found.warning) {
        warnings = memory::formatted(format_args!("{warnings}{found}\n"))?;
    }
    let mut text =
        |text: &str| gift.keep(memory::collect(text.bytes().chain([0]))?).map(|start| start.cast_const().cast());
    let texts = (text(&file.header.title)?, text(&file.header.key)?, text(&file.header.comments)?, text(&warnings)?);
    (gift.matrix.title, gift.matrix.key, gift.matrix.comments) = (texts.0, texts.1, texts.2);
    gift.matrix.warnings = if warnings.is_empty() { std::ptr::null() } else { texts.3 };
    if let Some(Vectors { right_hand_sides, guesses, solutions, .. }) = file.vectors.take() {
        let mut vectors =
            |all: Vec<T>| if all.is_empty() { Ok(std::ptr::null_mut()) } else { gift.keep(all).map(<*mut T>::cast) };
        (gift.matrix.rhs, gift.matrix.guesses, gift.matrix.solutions) =
            (vectors(assemble::to_dense(&right_hand_sides)?)?, vectors(guesses)?, vectors(solutions)?);
        gift.matrix.rhs_count = MklInt::cast(right_hand_sides.ncols);
    }
    if format == SPKL_ELEMENTS {
        hold_elements(&mut gift, &file, base).map_err(|error| error.within(path.display()))?;
    } else {
        let (symmetry, target) =
            (file.symmetry, target_of(format, gift.matrix.base, block_size, flags, file.symmetry)?);
        gift.hold(file.into_matrix(&target).map_err(|error| error.within(path.display()))?, symmetry, &target)?;
    }
    gift.give()
}

fn hold_elements<T: Scalar>(gift: &mut Gift, file: &MatrixFile<T, MklInt>, base: usize) -> Result<()> {
    let Elements { order, pointers, variables, values } =
        file.elements().ok_or_else(|| error!(InvalidArgument, "the matrix is not elemental"))?;
    MklInt::checked(variables.len() + base, "the number of variables")?;
    let mut based =
        |all: &[MklInt]| gift.keep(memory::collect(all.iter().map(|index| MklInt::cast(index.offset(0) + base)))?);
    (gift.matrix.pointers, gift.matrix.row_indices) = (based(pointers)?, based(variables)?);
    if !values.is_empty() {
        gift.matrix.values = gift.keep(memory::collect(values.iter().copied())?)?.cast();
    }
    let (order, count) = (MklInt::cast(*order), MklInt::cast(pointers.len() - 1));
    gift.matrix = spkl_matrix {
        format: SPKL_ELEMENTS,
        symmetry: file.symmetry as i32,
        rows: order,
        cols: order,
        count,
        ..gift.matrix
    };
    Ok(())
}

/// Writes a matrix in any format, with its texts, and in a Harwell-Boeing file its vectors. Values read back bit
/// for bit, and the destination is replaced only when complete. A path that ends in .gz is gzipped.
#[export(c = "spkl_write")]
unsafe fn write(path: *const c_char, matrix: In<spkl_matrix>, kind: i32, field: i32) -> Result<spkl_status> {
    fn choice<C: Copy>(name: &str, code: i32, choices: [(i32, C); 4]) -> Result<Option<C>> {
        let found = choices.iter().find(|choice| choice.0 == code).map(|choice| choice.1);
        ensure!(found.is_some() || code == SPKL_AUTOMATIC, InvalidArgument, "{name} {code} is unknown");
        Ok(found)
    }
    let (kind, field) = (choice("kind", kind, KINDS)?, choice("field", field, FIELDS)?);
    unsafe {
        let matrix = decode::value("matrix", matrix)?;
        in_precision!(matrix.precision, write_as(path_of(path)?, &matrix, kind, field))
            .map(|()| spkl_status::SPKL_SUCCESS)
    }
}

unsafe fn write_as<T: Scalar>(
    path: &Path,
    matrix: &spkl_matrix,
    kind: Option<FileKind>,
    field: Option<Field>,
) -> Result<()> {
    let (nrows, count, symmetry) =
        (size("rows", matrix.rows)?, size("rhs_count", matrix.rhs_count)?, symmetry_of(matrix.symmetry)?);
    let copy = |all: *mut c_void, len| {
        memory::collect(
            unsafe { slice("values", all.cast::<T>(), if all.is_null() { 0 } else { len }) }?.iter().copied(),
        )
    };
    let text = |text: *const c_char| {
        memory::text(io::decode(if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }))
    };
    let (len, title, key, comments) =
        (decode::extent::<T>("rhs", nrows, count)?, text(matrix.title)?, text(matrix.key)?, text(matrix.comments)?);
    decode::present("rhs", matrix.rhs, len)?;
    let right_hand_sides = assemble::from_dense(nrows, count, copy(matrix.rhs, len)?)?;
    let vectors = Vectors {
        right_hand_sides,
        sparse: false,
        guesses: copy(matrix.guesses, len)?,
        solutions: copy(matrix.solutions, len)?,
    };
    let mut options = WriteOptions::default();
    (options.kind, options.field, options.symmetry) = (kind, field, symmetry);
    (options.title, options.key, options.comments) = (&title, &key, &comments);
    options.vectors = (count > 0).then_some(&vectors);
    if matrix.format != SPKL_ELEMENTS {
        return io::write_view(path, unsafe { matrix.view() }?, &options);
    }
    let from_zero = |name, all, len| {
        memory::collect(
            unsafe { slice::<MklInt>(name, all, len) }?
                .iter()
                .map(|index| index.wrapping_sub(MklInt::from(matrix.base == 1))),
        )
    };
    let pointers = from_zero("pointers", matrix.pointers, size("count", matrix.count)? + 1)?;
    ensure!(pointers[0] == 0 && pointers.is_sorted(), InvalidMatrix, "the element pointers do not rise from the base");
    let variables = from_zero("row_indices", matrix.row_indices, pointers[pointers.len() - 1].offset(0))?;
    let values = copy(matrix.values, Elements::<T, MklInt>::value_count(&pointers, symmetry))?;
    io::write_elements(path, &Elements { order: nrows, pointers, variables, values }, &options)
}
