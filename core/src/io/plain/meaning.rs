//! What a table of numbers stands for. Only Octave's header says; for the others, each guess comes with a warning.

use super::octave::{Storage, Variable};
use super::table::Table;
use crate::error::{Result, ensure, error};
use crate::format::{Coo, Symmetry, assemble};
use crate::index::Index;
use crate::io::contents::Body;
use crate::io::text::Text;
use crate::io::{Field, FileKind, Header, MatrixFile, ReadOptions};
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};

/// How a table lists a matrix.
struct Meaning {
    storage: Storage,
    shape: [usize; 2],
    /// What indices count from.
    base: usize,
    /// The lines that are no entries.
    skipped: usize,
}

pub fn read<T: Scalar, I: Index>(text: &mut Text<'_>, options: &ReadOptions) -> Result<MatrixFile<T, I>> {
    let mut table = Table::<T>::read(text)?;
    let line = table.first_line.max(1);
    let meaning = match table.variable.storage {
        Some(storage) => declared(&table, storage),
        None => guessed(&table, options, &mut |what| text.departures.warn(line, what)),
    };
    let meaning @ Meaning { storage, shape: [nrows, ncols], .. } = meaning.map_err(|error| error.on_line(line))?;
    let is_complex = table.is_complex || (storage == Storage::Sparse && table.width == 4);
    let header = Header {
        kind: if storage == Storage::Full { FileKind::Array } else { FileKind::Coordinate },
        field: if is_complex { Field::Complex } else { Field::Real },
        nrows,
        ncols,
        stored: if storage == Storage::Sparse { table.height() - meaning.skipped } else { table.values.len() },
        comments: std::mem::take(&mut table.comments),
        is_plain: true,
        ..Header::default()
    };
    header.check::<T, I>().map_err(|error| error.on_line(line))?;
    Ok(MatrixFile::new(header, Symmetry::General, Body::Entries(entries(table, &meaning)?)))
}

fn entries<T: Scalar, I: Index>(table: Table<T>, meaning: &Meaning) -> Result<Coo<T, I>> {
    let &Meaning { storage, shape: [nrows, ncols], base, skipped } = meaning;
    if storage == Storage::Full {
        return Ok(assemble::from_dense(ncols, nrows, table.values)?.transposed());
    }
    let mut entries = Coo::empty(nrows, ncols);
    entries.reserve(table.height())?;
    for (at, row) in table.values.chunks(table.width.max(1)).enumerate().skip(skipped) {
        let [i, j] = if storage == Storage::Diagonal { [at; 2] } else { table.places[at].map(|index| index - base) };
        let value = if let [_, _, re, im] = row { T::from_parts(re.re(), im.re()) } else { row[row.len() - 1] };
        entries.push(I::cast(i), I::cast(j), value);
    }
    Ok(entries)
}

/// The least and the largest row and column.
fn bounds(places: &[[usize; 2]]) -> (usize, [usize; 2]) {
    let least = places.iter().flatten().copied().min().unwrap_or(1);
    (least, [0, 1].map(|side| places.iter().map(|place| place[side]).max().unwrap_or(0)))
}

fn declared<T: Scalar>(table: &Table<T>, storage: Storage) -> Result<Meaning> {
    let Variable { nrows, ncols, entries, .. } = table.variable;
    let (shape, found) = ([nrows.unwrap_or(1), ncols.unwrap_or(1)], [table.height(), table.width]);
    let expected = match storage {
        Storage::Sparse => [entries.unwrap_or(found[0]), 3],
        Storage::Full => shape,
        Storage::Diagonal => [shape[0].min(shape[1]), 1],
    };
    if found != expected && !(table.values.is_empty() && expected.contains(&0)) {
        let ([lines, width], [promised, each]) = (found, expected);
        return Err(error!(
            InvalidFile,
            "there are {lines} lines of {width} numbers, but the header promises {promised} of {each}"
        ));
    }
    let (least, most) = bounds(&table.places);
    let is_within = table.places.len() == found[0] && least > 0 && most[0] <= shape[0] && most[1] <= shape[1];
    ensure!(
        storage != Storage::Sparse || is_within,
        InvalidFile,
        "an index is not a whole number within the size of the matrix"
    );
    Ok(Meaning { storage, shape, base: 1, skipped: 0 })
}

fn guessed<T: Scalar>(table: &Table<T>, options: &ReadOptions, warn: &mut dyn FnMut(&'static str)) -> Result<Meaning> {
    let (height, width) = (table.height(), table.width);
    ensure!(height > 0, InvalidFile, "expected lines of numbers after the comments, but there are none");
    let has_places = table.places.len() == height;
    let could_be_entries = has_places && (width == 3 || (width == 4 && !table.is_complex));
    if could_be_entries && options.table_rows != Some(height) && (height != width || is_like_entries(table)?) {
        return Ok(as_entries(table, warn));
    }
    if could_be_entries {
        warn("the lines are read as the rows of a matrix, though they could be entries: row, column and value");
    } else if has_places && width == 2 {
        warn("the lines are read as the rows of a matrix, not as pairs of indices or as numbers with a decimal comma");
    } else if width == 3 && height != width && options.table_rows != Some(height) {
        warn("the lines are read as the rows of a matrix, since their first two numbers are not all indices");
    }
    Ok(Meaning { storage: Storage::Full, shape: [height, width], base: 0, skipped: 0 })
}

/// A square table of whole numbers is more likely a list of entries if it has three columns, counts from 1, and repeats no place.
fn is_like_entries<T: Scalar>(table: &Table<T>) -> Result<bool> {
    let mut places = memory::copied(&table.places)?;
    places.sort_unstable();
    Ok(table.width == 3 && bounds(&places).0 > 0 && places.windows(2).all(|two| two[0] != two[1]))
}

fn as_entries<T: Scalar>(table: &Table<T>, warn: &mut dyn FnMut(&'static str)) -> Meaning {
    let (first, (least, most)) = (table.places[0], bounds(&table.places[1..]));
    let base = least.min(first[0]).min(first[1]).min(1);
    if base == 0 {
        warn("an index is 0, so all are taken to count from 0");
    }
    let is_counted =
        table.width == 3 && table.height() > 1 && table.values[2].re().as_f64() == (table.height() - 1) as f64;
    if is_counted && (0..2).all(|side| most[side] < first[side] + base) {
        warn(
            "there is no header; the first line is read as rows, columns and entries, and the others as row, column and value",
        );
        return Meaning { storage: Storage::Sparse, shape: first, base, skipped: 1 };
    }
    warn(if table.width == 3 {
        "there is no header; each line is read as row, column and value, and the size is inferred from the largest indices"
    } else {
        "there is no header; each line is read as row, column, real and imaginary part, and the size is inferred"
    });
    Meaning {
        storage: Storage::Sparse,
        shape: [0, 1].map(|side| most[side].max(first[side]) + 1 - base),
        base,
        skipped: 0,
    }
}
