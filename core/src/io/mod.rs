//! Matrix Market, Harwell-Boeing and Rutherford-Boeing files.

mod contents;
mod departures;
pub mod gzip;
mod harwell;
mod input;
mod market;
mod number;
pub mod output;
mod text;
mod triangles;

pub use contents::{Elements, Field, FileKind, Header, MatrixFile, Vectors, WriteOptions};
pub use departures::Departure;
pub use text::decode;

use crate::error::{Result, ensure, error};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Matrix, Symmetry, Target};
use crate::index::Index;
use crate::scalar::Scalar;
use std::path::Path;
use text::Text;

/// Is told how much of the work is done, and how much there is if that is known.
pub type Progress<'a> = &'a (dyn Fn(u64, Option<u64>) + Sync);

/// Reads what a file says of itself, and none of its data.
pub fn read_header(path: impl AsRef<Path>) -> Result<Header> {
    input::with_text(path.as_ref(), &|_, _| {}, false, &mut |text| {
        Ok(if is_market(text)? { market::read_header(text)? } else { harwell::read_header(text)?.0 })
    })
}

/// Reads a file of any kind, found from its content: plain, gzipped or in a tar archive. `-` is standard input.
pub fn read<T: Scalar, I: Index>(path: impl AsRef<Path>) -> Result<MatrixFile<T, I>> {
    read_with_progress(path, &|_, _| {})
}

/// As [`read`], reporting the bytes that have been read.
pub fn read_with_progress<T: Scalar, I: Index>(
    path: impl AsRef<Path>,
    progress: Progress<'_>,
) -> Result<MatrixFile<T, I>> {
    input::with_text(path.as_ref(), progress, true, &mut read_text)
}

#[inline(never)]
pub(crate) fn read_text<T: Scalar, I: Index>(text: &mut Text<'_>) -> Result<MatrixFile<T, I>> {
    if is_market(text)? { market::read(text) } else { harwell::read(text) }
}

fn is_market(text: &Text<'_>) -> Result<bool> {
    let start = text.preview();
    ensure!(!start.trim_ascii().is_empty(), InvalidFile, "line 1: the file is empty");
    Ok(market::recognizes(start) || (start.trim_ascii_start().starts_with(b"%") && !harwell::recognizes(start)))
}

/// Writes a matrix so that every value reads back bit for bit. The destination is replaced only
/// when the new file is complete. A name that ends in `.gz` is gzipped, and `-` is standard output.
pub fn write<T: Scalar, I: Index>(
    path: impl AsRef<Path>,
    matrix: &Matrix<T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    write_view(path.as_ref(), matrix.checked_view()?, options)
}

/// As [`write()`], for an elemental matrix. A Matrix Market file gets it assembled.
pub fn write_elements<T: Scalar, I: Index>(
    path: impl AsRef<Path>,
    elements: &Elements<T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    write_elemental(path.as_ref(), elements, options)
}

#[inline(never)]
pub(crate) fn write_elemental<T: Scalar, I: Index>(
    path: &Path,
    elements: &Elements<T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let symmetry = options.symmetry;
    elements.check(symmetry)?;
    match kind_for(path, options)? {
        FileKind::Coordinate | FileKind::Array => {
            let entries = elements.entries(symmetry)?.into_sorted()?;
            write_view(path, MatrixRef::Coo(entries.view()), options)
        }
        kind => output::replace(path, &mut |out| harwell::write_elements(out, kind, elements, options)),
    }
}

/// A validated matrix in the form of `target`. With a symmetry it may hold either triangle or both.
#[inline(never)]
pub fn converted<T: Scalar, I: Index>(
    a: MatrixRef<'_, T, I>,
    symmetry: Symmetry,
    target: &Target,
) -> Result<Matrix<T, I>> {
    triangles::one_triangle(a, symmetry)?.map_or_else(|| Coo::of(a), Ok)?.assemble(symmetry, target)
}

/// As [`write()`], for a validated view.
#[inline(never)]
pub fn write_view<T: Scalar, I: Index>(
    path: &Path,
    a: MatrixRef<'_, T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let (kind, (nrows, ncols)) = (kind_for(path, options)?, a.shape());
    ensure!(
        options.symmetry == Symmetry::General || nrows == ncols,
        InvalidArgument,
        "a {nrows} by {ncols} matrix cannot be {}",
        options.symmetry.name()
    );
    let folded = triangles::one_triangle(a, options.symmetry)?;
    let a = folded.as_ref().map_or(a, |folded| MatrixRef::Coo(folded.view()));
    output::replace(path, &mut |out| match kind {
        FileKind::Coordinate => market::write_coordinate(out, a, options),
        FileKind::Array => market::write_array(out, a, options),
        _ => harwell::write(out, kind, a, options),
    })
}

fn kind_for<T, I>(path: &Path, options: &WriteOptions<'_, T, I>) -> Result<FileKind> {
    options.kind.or_else(|| FileKind::from_name(path)).ok_or_else(|| {
        error!(
            InvalidArgument,
            "{}: the name gives no format; end it in .mtx, .rb, .hb or a type such as .rua",
            path.display()
        )
    })
}
