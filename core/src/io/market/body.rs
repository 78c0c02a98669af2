//! The entries of a file.
//!
//! The text is read a few megabytes at a time and cut at line ends into pieces, which threads parse
//! into buffers of their own. Meanwhile the caller appends the pieces of the round before and reads the
//! text of the next. Errors come in the order of the file.

use super::bytes::{Bytes, Words};
use super::header::banner;
use super::line::{Line, Spare};
use super::read_header;
use crate::error::{Result, ensure, error};
use crate::format::{Coo, Symmetry};
use crate::index::Index;
use crate::io::contents::Body;
use crate::io::departures::Departures;
use crate::io::text::{Text, words};
use crate::io::{Departure, Field, FileKind, Header, MatrixFile, ReadOptions, number, triangles};
use crate::kernel::simd::Variant;
use crate::runtime::memory::{self, Grow};
use crate::runtime::{pool, threads};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// The bytes of one piece: with its entries, it fits a second-level cache.
const PIECE: usize = 1 << 16;
/// The pieces for each thread in one round.
const PIECES_PER_THREAD: usize = 8;

pub fn read<T: Scalar, I: Index>(text: &mut Text<'_>, options: &ReadOptions) -> Result<MatrixFile<T, I>> {
    let header = read_header(text)?;
    let size_line = text.line;
    header.check::<T, I>().map_err(|error| error.on_line(size_line))?;
    let (mut entries, gaps) = read_entries(text, &header, options.splits_integers_of(&header))?;
    let (found, stored) = (entries.values.len(), header.stored);
    ensure!(
        found == stored,
        InvalidFile,
        "line {}: the file ends after {found} entries, but line {size_line} promises {stored}",
        text.line
    );
    if header.kind == FileKind::Array {
        place_array(&mut entries, header.symmetry)?;
    }
    let line_of = |entry: usize| size_line + 1 + entry + gaps.lines_before(entry);
    let symmetry = triangles::settle(&mut entries, header.symmetry, &mut text.departures, &line_of)?;
    Ok(MatrixFile::new(header, symmetry, Body::Entries(entries)))
}

/// Each run of lines without an entry: the entries before it, and its length.
#[derive(Default)]
struct Gaps(Vec<(usize, usize)>);

impl Gaps {
    fn add(&mut self, before: usize, lines: usize) -> Result<()> {
        match self.0.last_mut() {
            Some(last) if last.0 == before => last.1 += lines,
            _ => self.0.try_push((before, lines))?,
        }
        Ok(())
    }

    fn lines_before(&self, entry: usize) -> usize {
        self.0.iter().take_while(|gap| gap.0 <= entry).map(|gap| gap.1).sum()
    }
}

fn read_entries<T: Scalar, I: Index>(text: &mut Text<'_>, header: &Header, split: bool) -> Result<(Coo<T, I>, Gaps)> {
    let round =
        || memory::collect((0..threads::count().min(16) * PIECES_PER_THREAD).map(|_| Piece::new(header, split)));
    let (mut all, mut gaps) = (Coo::empty(header.nrows, header.ncols), Gaps::default());
    let [mut current, mut earlier] = [round()?, round()?];
    let (mut buffer, mut next_buffer, round_len) = (Vec::new(), Vec::new(), current.len() * PIECE);
    let mut lines = text.swap_lines(&mut buffer, round_len)?;
    while !lines.is_empty() {
        let (mut rest, count) = (&buffer[lines.clone()], current.len().min(lines.len().div_ceil(PIECE)));
        let texts = memory::collect((1..=count).rev().map(|left| {
            let least = rest.len() / left;
            let (piece, later) =
                rest.split_at(memchr::memchr(b'\n', &rest[least..]).map_or(rest.len(), |end| least + end + 1));
            rest = later;
            piece
        }))?;
        let mut next = Ok(0..0);
        pool::each_beside(
            &mut current[..count],
            |at, piece| piece.failed = piece.parse(texts[at], usize::MAX).is_err(),
            &mut || {
                next = append(&mut all, &mut earlier).and_then(|()| text.swap_lines(&mut next_buffer, round_len));
            },
        );
        let mut before = all.values.len();
        for (piece, piece_text) in current.iter_mut().zip(texts) {
            // A piece that failed is parsed again, now that its place in the file is known.
            if piece.failed || piece.entries.values.len() > header.stored - before {
                piece
                    .parse(piece_text, header.stored - before)
                    .map_err(|error| error.on_line(text.line + piece.lines))?;
            }
            piece.gaps.0.iter().try_for_each(|gap| gaps.add(before + gap.0, gap.1))?;
            for departure in piece.departures.drain() {
                text.departures.add(Departure { line: text.line + departure.line, ..departure });
            }
            (text.line, before) = (text.line + piece.lines, before + piece.entries.values.len());
        }
        (lines, buffer, next_buffer, current, earlier) = (next?, next_buffer, buffer, earlier, current);
    }
    append(&mut all, &mut earlier).map(|()| (all, gaps))
}

/// Moves the entries of `pieces` to the end of `all`.
fn append<T: Scalar, I: Index>(all: &mut Coo<T, I>, pieces: &mut [Piece<'_, T, I>]) -> Result<()> {
    for Piece { entries: new, header, .. } in pieces {
        let before = all.values.len();
        if new.values.len() > all.values.capacity() - before {
            // Room follows what has been read, in steps that end at what the size line promises.
            let steps = std::iter::successors(Some(header.stored), |room| Some(room / 32));
            let room = steps.take_while(|&room| room >= before + new.values.len()).last().unwrap_or(header.stored);
            all.row_idx = memory::moved(&all.row_idx, room)?;
            all.col_idx = memory::moved(&all.col_idx, room)?;
            all.values = memory::moved(&all.values, room)?;
        }
        all.row_idx.append(&mut new.row_idx);
        all.col_idx.append(&mut new.col_idx);
        all.values.append(&mut new.values);
    }
    Ok(())
}

/// Gives the values of an array file their places. The diagonal that a skew file leaves out is stored as zeros.
fn place_array<T: Scalar, I: Index>(entries: &mut Coo<T, I>, symmetry: Symmetry) -> Result<()> {
    let (nrows, skew) = (entries.nrows, symmetry == Symmetry::SkewSymmetric);
    let first_row = |j: usize| if symmetry == Symmetry::General { 0 } else { j + usize::from(skew) };
    let places = (0..).flat_map(|j| (first_row(j)..nrows).map(move |i| (i, j)));
    for ((row, column), (i, j)) in entries.row_idx.iter_mut().zip(&mut entries.col_idx).zip(places) {
        (*row, *column) = (I::cast(i), I::cast(j));
    }
    if skew {
        entries.reserve(nrows)?;
        (0..nrows).for_each(|i| entries.push(I::cast(i), I::cast(i), T::ZERO));
    }
    Ok(())
}

/// What some whole lines hold. Lines and entries count from the start of the piece.
/// The alignment keeps threads off each other's cache lines.
#[repr(align(128))]
struct Piece<'a, T, I> {
    header: &'a Header,
    /// How many indices come before a value.
    indices: usize,
    entries: Coo<T, I>,
    split_integers: bool,
    gaps: Gaps,
    departures: Departures,
    /// The lines so far; after an error, the line at fault.
    lines: usize,
    failed: bool,
}

impl<'a, T: Scalar, I: Index> Piece<'a, T, I> {
    fn new(header: &'a Header, split_integers: bool) -> Self {
        let indices = if header.kind == FileKind::Array { 0 } else { 2 - usize::from(header.one_index) };
        Self {
            header,
            indices,
            entries: Coo::empty(0, 0),
            split_integers,
            gaps: Gaps::default(),
            departures: Departures::default(),
            lines: 0,
            failed: false,
        }
    }

    fn parse(&mut self, text: &[u8], room: usize) -> Result<()> {
        self.entries.truncate(0);
        self.gaps.0.clear();
        (self.departures, self.lines) = Default::default();
        let mut start = 0;
        while start < text.len() {
            start = match Variant::current().narrow() {
                #[cfg(target_arch = "x86_64")]
                // SAFETY: `wide` is the proof that the CPU has the instructions.
                Variant::Native(crate::runtime::cpu::Isa::Avx2(wide)) => unsafe {
                    self.wide_lines(wide, text, start, room)
                },
                _ => self.usual_lines(Words, (self.indices, self.header.field), text, start, room),
            };
            if start < text.len() {
                let end = memchr::memchr(b'\n', &text[start..]).map_or(text.len(), |len| start + len + 1);
                self.lines += 1;
                self.any_line(&text[start..end], room)?;
                start = end;
            }
        }
        Ok(())
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
    fn wide_lines(&mut self, wide: pulp::x86::V3, text: &[u8], start: usize, room: usize) -> usize {
        match (self.indices, self.header.field) {
            // The most common kind gets a loop without the others' branches.
            (2, Field::Real) => self.usual_lines(wide, (2, Field::Real), text, start, room),
            kind => self.usual_lines(wide, kind, text, start, room),
        }
    }

    /// Takes lines from `start` while they are usual and fit, and returns where it stopped.
    #[inline(always)]
    fn usual_lines(
        &mut self,
        bytes: impl Bytes,
        (indices, field): (usize, Field),
        text: &[u8],
        mut start: usize,
        room: usize,
    ) -> usize {
        let &Header { nrows, ncols, .. } = self.header;
        let Coo { row_idx, col_idx, values, .. } = &mut self.entries;
        let (mut spare, before, mut count) = (Spare::default(), values.len(), 0);
        let places = row_idx.spare_capacity_mut().iter_mut().zip(col_idx.spare_capacity_mut());
        for ((i, j), value) in places.zip(values.spare_capacity_mut()).take(room - before) {
            let line = Line::new(bytes, text, start, &mut spare);
            let Some((entry, len)) = usual_line(line, indices, field, nrows, ncols) else { break };
            i.write(I::cast(entry.0));
            j.write(I::cast(entry.1));
            value.write(entry.2);
            (start, count) = (start + len, count + 1);
        }
        // SAFETY: so many more entries were just written.
        unsafe {
            row_idx.set_len(before + count);
            col_idx.set_len(before + count);
            values.set_len(before + count);
        }
        self.lines += count;
        start
    }

    fn push(&mut self, i: usize, j: usize, value: T, room: usize) -> Result<()> {
        let len = self.entries.values.len();
        ensure!(
            len < room,
            InvalidFile,
            "there are more entries than the {} that the size line promises",
            self.header.stored
        );
        if len == self.entries.values.capacity() {
            self.entries.reserve(len + 256)?;
        }
        self.entries.push(I::cast(i), I::cast(j), value);
        Ok(())
    }

    fn any_line(&mut self, line: &[u8], room: usize) -> Result<()> {
        let (&Header { field, nrows, ncols, .. }, here) = (self.header, self.lines);
        let data = memchr::memchr2(b'%', b'#', line).map_or(line, |comment| &line[..comment]);
        if data.len() < line.len() {
            let is_second = self.entries.values.len() == room && banner(&line[data.len()..]).is_some();
            ensure!(!is_second, InvalidFile, "a second matrix starts here, but a file must hold just one");
            self.departures.note(here, "a comment comes after the size line; it is not kept");
        }
        let (found, needed, mut words) = (words(data).count(), self.indices + field.numbers(), words(data));
        if found == 0 {
            return self.gaps.add(self.entries.values.len(), 1);
        }
        // The values of an array have an order of their own, so several can share a line.
        if found != needed && (self.indices > 0 || found % needed != 0) {
            words.try_for_each(|word| number::real::<f64>(word, 0, 0).map(drop))?;
            return Err(error!(
                InvalidFile,
                "the line has {found} numbers, but an entry of this {} matrix has {needed}",
                field.name()
            ));
        }
        if found > needed && nrows > 1 && ncols > 1 {
            self.departures.warn(
                here,
                "several values share a line, but arrays go by columns: if these are rows, the matrix is transposed",
            );
        } else if found > needed {
            self.departures.note(here, "several values share a line");
        }
        for _ in 0..found / needed {
            let mut place = [0; 2];
            for ((index, (name, len)), word) in
                place.iter_mut().zip([("row", nrows), ("column", ncols)]).take(self.indices).zip(&mut words)
            {
                let given = number::count(word)?;
                let hint = if given == 0 { "; indices count from 1" } else { "" };
                ensure!(
                    (1..=len).contains(&given),
                    InvalidFile,
                    "{name} index {given} is out of range: the matrix has {len} {name}s{hint}"
                );
                *index = given - 1;
            }
            let mut word = || words.next().unwrap_or_default();
            let value = match field {
                Field::Pattern => T::ONE,
                Field::Integer => number::integer(word(), self.split_integers, &mut self.departures, here)?,
                Field::Real => T::from_real(self.any_number(word())?),
                Field::Complex => T::from_parts(self.any_number(word())?, self.any_number(word())?),
            };
            self.push(place[0], place[1], value, room)?;
        }
        Ok(())
    }

    fn any_number(&mut self, word: &[u8]) -> Result<T::Real> {
        let value = number::real::<T::Real>(word, 0, 0)?;
        if !value.is_finite() {
            self.departures.note(self.lines, "a value is infinite or NaN");
        } else if number::leading::<f64>(word).is_none_or(|(_, len)| len < word.len()) {
            self.departures.note(self.lines, "a number has an exponent that only Fortran reads");
        }
        Ok(value)
    }
}

/// The entry on a line with nothing remarkable about it, and the length of the line.
#[inline(always)]
fn usual_line<T: Scalar>(
    mut line: Line<'_, impl Bytes>,
    indices: usize,
    field: Field,
    nrows: usize,
    ncols: usize,
) -> Option<((usize, usize, T), usize)> {
    let (i, j) = line.place(indices, nrows, ncols)?;
    if T::IS_COMPLEX && field == Field::Complex {
        line = line.advance()?;
    }
    let re: T::Real = if field == Field::Pattern { T::Real::ONE } else { line.real()? };
    let im = if T::IS_COMPLEX && field == Field::Complex { line.real()? } else { T::Real::ZERO };
    let exact = || T::Real::epsilon().recip().min(T::Real::from_f64(number::LOW_PART as f64));
    if field == Field::Integer && !(re.abs() < exact() && re.fract() == T::Real::ZERO) {
        return None;
    }
    Some(((i, j, T::from_parts(re, im)), line.end()?))
}
