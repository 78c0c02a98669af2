//! Matrix Market, Harwell-Boeing and Rutherford-Boeing files, and matrices in plain text.

mod contents;
mod departures;
mod dialect;
pub mod gzip;
mod harwell;
mod input;
mod market;
mod members;
mod number;
pub mod output;
mod plain;
mod tar;
mod text;
mod triangles;

pub use contents::{Elements, Field, FileKind, Header, MatrixFile, ReadOptions, Vectors, WriteOptions};
pub use departures::Departure;
pub use input::name_of;
pub use text::decode;

use crate::error::{Result, ensure, error};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Format, Matrix, Symmetry, Target};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;
use dialect::Dialect;
use members::{Extent, Found};
use std::path::Path;
use text::Text;

/// Is told how much of the work is done, and how much there is if that is known.
pub type Progress<'a> = &'a (dyn Fn(u64, Option<u64>) + Sync);

/// Reads what a file says of itself, and none of its data. Plain text says nothing, so it is read to find its size.
pub fn read_header(path: impl AsRef<Path>) -> Result<Header> {
    let parse = &mut |text: &mut Text<'_>, dialect| match dialect {
        Dialect::Market => market::read_header(text),
        Dialect::Harwell => Ok(harwell::read_header(text)?.0),
        Dialect::Plain => Ok(read_text::<crate::Complex64, i64>(text, dialect, &ReadOptions::default())?.header),
    };
    Ok(members::find(path.as_ref(), &|_, _| {}, Extent::Header, parse)?.matrix)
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
    read_with(path.as_ref(), progress, &ReadOptions::default())
}

/// As [`read_with_progress`], for the needs of the command.
pub fn read_with<T: Scalar, I: Index>(
    path: &Path,
    progress: Progress<'_>,
    options: &ReadOptions,
) -> Result<MatrixFile<T, I>> {
    let extent = if options.with_right_hand_sides { Extent::System } else { Extent::Matrix };
    let Found { matrix: mut file, right_hand_sides, mut departures } =
        members::find(path, progress, extent, &mut |text, dialect| read_text::<T, I>(text, dialect, options))?;
    if let Some(sides) = right_hand_sides {
        if sides.departures.iter().any(|found| found.warning) {
            departures.warn(0, "the right-hand sides in the archive give warnings; unpack and check them");
        }
        let sparse = sides.header.kind != FileKind::Array;
        if let Matrix::Coo(right_hand_sides) = sides.into_matrix(&Target::new(Format::Coo, 0))? {
            file.vectors = Some(Vectors { right_hand_sides, sparse, guesses: Vec::new(), solutions: Vec::new() });
        }
    }
    file.departures = memory::collect(departures.drain().chain(file.departures))?;
    Ok(file)
}

#[inline(never)]
pub(crate) fn read_text<T: Scalar, I: Index>(
    text: &mut Text<'_>,
    dialect: Dialect,
    options: &ReadOptions,
) -> Result<MatrixFile<T, I>> {
    let mut file = match dialect {
        Dialect::Market => market::read(text, options),
        Dialect::Harwell => harwell::read(text, options),
        Dialect::Plain => plain::read(text, options),
    }?;
    if text.seems_cut_short() {
        text.departures.warn(text.line, "the file seems to end inside a number: it may have been cut short");
    }
    file.departures = text.departures.take()?;
    Ok(file)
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
