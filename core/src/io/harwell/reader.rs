//! The data blocks. Arrays grow with what has been read, never with what the header claims.

use super::block::{Block, Gap, Item};
use super::header::{Layout, read_header, recognizes, without_values};
use crate::error::{Result, ensure};
use crate::format::{Coo, Csr, Symmetry, assemble};
use crate::index::Index;
use crate::io::contents::Body;
use crate::io::text::Text;
use crate::io::{Elements, Field, Header, MatrixFile, ReadOptions, Vectors, number, triangles};
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

// The numbers of the formats on the fourth line.
const POINTERS: usize = 0;
const INDICES: usize = 1;
const VALUES: usize = 2;
const VECTORS: usize = 3;

pub fn read<T: Scalar, I: Index>(text: &mut Text<'_>, options: &ReadOptions) -> Result<MatrixFile<T, I>> {
    let (header, layout) = read_header(text)?;
    let (first_line, size_line) = (text.line, layout.size_line);
    header.check::<T, I>().map_err(|error| error.on_line(size_line))?;
    let mut blocks = Blocks { text, split_integers: options.splits_integers_of(&header), header, layout: &layout };
    let Header { nrows, ncols, stored, elements, symmetry, right_hand_sides, .. } = blocks.header;
    let pointers = blocks.pointers::<I>(elements.unwrap_or(ncols), stored, "pointers")?;
    let (indices, starts) = blocks.indices::<I>(stored, "indices")?;
    let vectors_by_element =
        memory::copied(if layout.sparse_sides && elements.is_some() { &indices[..] } else { &[] })?;
    if layout.value_lines == Some(0)
        && stored > 0
        && blocks.header.field != Field::Pattern
        && blocks.text.is_at_end()?
    {
        without_values(&mut blocks.header, blocks.text, size_line - 1);
    }

    let is_pattern = blocks.header.field == Field::Pattern;
    let (body, symmetry) = if elements.is_some() {
        let values = if is_pattern { Vec::new() } else { blocks.element_values(&pointers)? };
        (Body::Elements(Elements { order: nrows, pointers, variables: indices, values }), symmetry)
    } else {
        let values =
            if is_pattern { memory::filled(stored, T::ONE)? } else { blocks.values(VALUES, stored, "values")? };
        let mut entries = by_columns(nrows, pointers, indices, values)?;
        let line_of = |entry: usize| starts[starts.partition_point(|&(first, _)| first <= entry) - 1].1;
        let symmetry = triangles::settle(&mut entries, symmetry, &mut blocks.text.departures, &line_of)?;
        (Body::Entries(entries), symmetry)
    };
    let vectors = (right_hand_sides > 0).then(|| blocks.vectors(&vectors_by_element)).transpose()?;

    let Blocks { text, header, .. } = blocks;
    if text.line - first_line != layout.data_lines {
        text.departures.note(size_line - 1, "the line counts do not match the data");
    }
    if !text.is_at_end()? {
        let what = if recognizes(text.preview()) {
            "a second matrix starts here; it is not read"
        } else {
            "there is more text after the matrix; it is not read"
        };
        text.departures.warn(text.line + 1, what);
    }
    Ok(MatrixFile { vectors, ..MatrixFile::new(header, symmetry, body) })
}

fn by_columns<T: Scalar, I: Index>(
    nrows: usize,
    pointers: Vec<I>,
    indices: Vec<I>,
    values: Vec<T>,
) -> Result<Coo<T, I>> {
    Ok(Csr { ncols: nrows, base: 0, row_ptr: pointers, col_idx: indices, values }.into_coo()?.transposed())
}

/// `len` numbers: those that were `found`, with zeros in the `gaps`.
fn with_zeros<T: Scalar>(found: &[T], gaps: &[Gap], len: usize) -> Result<Vec<T>> {
    let (mut all, mut taken) = (memory::with_capacity(len)?, 0);
    for gap in gaps {
        all.extend_from_slice(&found[std::mem::replace(&mut taken, gap.position)..gap.position]);
        all.resize(len.min(all.len().saturating_add(gap.len)), T::ZERO);
    }
    all.extend_from_slice(&found[taken..]);
    Ok(all)
}

struct Blocks<'a, 'b> {
    text: &'a mut Text<'b>,
    header: Header,
    layout: &'a Layout,
    split_integers: bool,
}

/// For each line of a block, the position of its first number and the number of the line.
type LineStarts = Vec<(usize, usize)>;

impl Blocks<'_, '_> {
    /// A block under format number `format`. Right-hand sides without a format take that of the values.
    fn read(
        &mut self,
        format: usize,
        count: usize,
        name: &str,
        take: &mut dyn FnMut(Item<'_>) -> Result<()>,
    ) -> Result<Vec<Gap>> {
        let Layout { formats, indent, value_lines, .. } = self.layout;
        let lines = value_lines.filter(|_| format == VALUES && self.header.right_hand_sides > 0);
        let (has_zeros, format) = (format >= VALUES, &formats[format.min(formats.len() - 1)]);
        Block { format, indent: *indent, count, name, has_zeros, lines }.read(self.text, take)
    }

    /// The zero-based starts of `lists` lists with `total` items in all.
    fn pointers<I: Index>(&mut self, lists: usize, total: usize, name: &str) -> Result<Vec<I>> {
        let mut all: Vec<I> = Vec::new();
        self.read(POINTERS, lists + 1, name, &mut |item| {
            let (pointer, least) = (number::count(item.text)?, all.last().map_or(1, |last| last.offset(0) + 1));
            let position = all.len() + 1;
            ensure!(position > 1 || pointer == 1, InvalidFile, "the first is {pointer}, but must be 1");
            ensure!(
                position <= lists || pointer == total + 1,
                InvalidFile,
                "the last is {pointer}, but the header counts {total} indices"
            );
            ensure!(
                (least..=total + 1).contains(&pointer),
                InvalidFile,
                "number {position} is {pointer}, outside {least} to {}",
                total + 1
            );
            all.try_push(I::checked(pointer - 1, "a pointer")?)
        })?;
        Ok(all)
    }

    fn indices<I: Index>(&mut self, count: usize, name: &str) -> Result<(Vec<I>, LineStarts)> {
        let (mut all, mut starts, nrows) = (Vec::new(), LineStarts::new(), self.header.nrows);
        self.read(INDICES, count, name, &mut |item| {
            let index = number::count(item.text)?;
            ensure!(
                (1..=nrows).contains(&index),
                InvalidFile,
                "index {index} is out of range: the matrix has {nrows} rows"
            );
            if starts.last().is_none_or(|&(_, line)| line != item.line) {
                starts.try_push((all.len(), item.line))?;
            }
            all.try_push(I::cast(index - 1))
        })?;
        Ok((all, starts))
    }

    fn values<T: Scalar>(&mut self, format: usize, count: usize, name: &str) -> Result<Vec<T>> {
        let (mut all, field, split) = (Vec::new(), self.header.field, self.split_integers);
        let numbers = count.saturating_mul(field.numbers().max(1));
        let gaps = self.read(format, numbers, name, &mut |Item { text, decimals, scale, line, departures }| {
            all.try_push(if field == Field::Integer && format == VALUES && decimals == 0 {
                number::integer(text, split, departures, line)?
            } else {
                T::from_real(number::real(text, decimals, scale)?)
            })
        })?;
        if !gaps.is_empty() {
            all = with_zeros(&all, &gaps, numbers)?;
        }
        if field == Field::Complex {
            all = memory::collect(all.chunks(2).map(|parts| T::from_parts(parts[0].re(), parts[1].re())))?;
        }
        Ok(all)
    }

    /// A skew element may leave out its diagonal; it is put back as zeros.
    fn element_values<T: Scalar, I: Index>(&mut self, pointers: &[I]) -> Result<Vec<T>> {
        let (Header { symmetry, stored, .. }, Layout { element_values: given, size_line, .. }) =
            (&self.header, self.layout);
        let needed = Elements::<T, I>::value_count(pointers, *symmetry);
        if *symmetry == Symmetry::SkewSymmetric && *given == needed - stored {
            let (mut strict, mut all) =
                (self.values::<T>(VALUES, *given, "values")?.into_iter(), memory::with_capacity(needed)?);
            for below in pointers.windows(2).flat_map(|list| (0..list[1].offset(0) - list[0].offset(0)).rev()) {
                all.push(T::ZERO);
                all.extend(strict.by_ref().take(below));
            }
            return Ok(all);
        }
        ensure!(
            *given == needed || *given == 0,
            InvalidFile,
            "line {size_line}: the header counts {given} element values, but the elements have {needed}"
        );
        self.values(VALUES, needed, "values")
    }

    /// `variables` are those of the elements, if right-hand sides come element by element.
    fn vectors<T: Scalar, I: Index>(&mut self, variables: &[I]) -> Result<Vectors<T, I>> {
        let (&Header { nrows, right_hand_sides: count, elements, .. }, layout) = (&self.header, self.layout);
        let (full, name) = (nrows.saturating_mul(count), "right-hand sides");
        I::checked(count, "the number of right-hand sides").map_err(|error| error.on_line(layout.size_line + 2))?;
        let right_hand_sides = if layout.sparse_sides && elements.is_none() {
            let pointers = self.pointers(count, layout.side_indices, "pointers of the right-hand sides")?;
            let indices = self.indices(layout.side_indices, "indices of the right-hand sides")?.0;
            by_columns(nrows, pointers, indices, self.values(VECTORS, layout.side_indices, name)?)?
        } else {
            let len = if layout.sparse_sides { variables.len() } else { nrows };
            let mut sides =
                assemble::from_dense::<T, I>(len, count, self.values(VECTORS, len.saturating_mul(count), name)?)?;
            if layout.sparse_sides {
                sides.row_idx.iter_mut().for_each(|row| *row = variables[row.offset(0)]);
            }
            Coo { nrows, ..sides }
        };
        let guesses = self.values(VECTORS, if layout.guesses { full } else { 0 }, "guesses")?;
        let solutions = self.values(VECTORS, if layout.solutions { full } else { 0 }, "solutions")?;
        Ok(Vectors { right_hand_sides, sparse: layout.sparse_sides, guesses, solutions })
    }
}
