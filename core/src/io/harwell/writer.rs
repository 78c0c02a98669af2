//! Writing files of 80 columns whose fields never touch, so that free-format readers take them too.

use crate::error::{Result, ensure};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Symmetry, Triangle, assemble};
use crate::index::Index;
use crate::io::output::Output;
use crate::io::{Elements, Field, FileKind, WriteOptions, number};
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
use std::io::Write;

/// Seventeen digits tell every double apart.
const REAL_FORMAT: &str = "(3E25.16)";

/// Progress is reported after so many values.
const REPORT_EVERY: usize = 1 << 16;

/// With a symmetry, `a` has no place on both sides of the diagonal.
pub fn write<T: Scalar, I: Index>(
    out: Output<'_>,
    kind: FileKind,
    a: MatrixRef<'_, T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let mut entries = Coo::of(a)?;
    if options.symmetry != Symmetry::General {
        entries.keep_triangle(Triangle::Lower, options.symmetry);
    }
    if options.symmetry == Symmetry::SkewSymmetric {
        entries.retain(|i, j, value| (i != j || value != T::ZERO).then_some((i, j, value)));
    }
    let columns = entries.transposed().into_sorted()?;
    let lists = Lists {
        nrows: columns.ncols,
        count: columns.nrows,
        indices: &columns.col_idx,
        values: &columns.values,
        elemental: false,
    };
    lists.write(out, kind, &mut pointers(&columns), options)
}

pub fn write_elements<T: Scalar, I: Index>(
    out: Output<'_>,
    kind: FileKind,
    elements: &Elements<T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let Elements { order, pointers, variables, values } = elements;
    let pattern = WriteOptions { field: Some(Field::Pattern), ..*options };
    let lists = Lists { nrows: *order, count: pointers.len() - 1, indices: variables, values, elemental: true };
    let options = if values.is_empty() && !variables.is_empty() { &pattern } else { options };
    lists.write(out, kind, &mut pointers.iter().map(|pointer| pointer.offset(0)), options)
}

/// The zero-based start of each row of sorted entries, and the end of the last.
fn pointers<T, I: Index>(sorted: &Coo<T, I>) -> impl Iterator<Item = usize> {
    (0..=sorted.nrows).scan(0, |next, row| {
        *next += sorted.row_idx[*next..].iter().take_while(|i| i.offset(0) < row).count();
        Some(*next)
    })
}

/// The columns of a matrix, or its elements.
struct Lists<'a, T, I> {
    nrows: usize,
    count: usize,
    indices: &'a [I],
    values: &'a [T],
    elemental: bool,
}

impl<T: Scalar, I: Index> Lists<'_, T, I> {
    fn write(
        &self,
        out: Output<'_>,
        kind: FileKind,
        list_starts: &mut dyn Iterator<Item = usize>,
        options: &WriteOptions<'_, T, I>,
    ) -> Result<()> {
        let (&Self { nrows, indices, values, elemental, .. }, field) = (self, options.qualifiers().0);
        values.iter().try_for_each(|&value| number::check_fits(value, field, options.split_integers))?;
        let sides = Sides::of(options, kind, nrows, elemental)?;
        let formats = self.formats(field, sides.as_ref());
        self.write_header(out, kind, options, &formats, sides.as_ref())?;
        formats.pointer.write_counts(out, list_starts)?;
        formats.index.write_counts(out, &mut indices.iter().map(|index| index.offset(0)))?;
        let reported = values.iter().enumerate().map(|(at, &value)| {
            if at % REPORT_EVERY == 0 {
                (options.progress)(at as u64, Some(values.len() as u64));
            }
            value
        });
        formats.value.write_values(out, field, reported)?;
        sides.map_or(Ok(()), |sides| sides.write(out, &formats))
    }

    fn formats(&self, field: Field, sides: Option<&Sides<'_, T, I>>) -> Formats {
        let most = self.indices.len().max(sides.and_then(Sides::indices).unwrap_or(0));
        let largest = || self.values.iter().map(|&value| number::whole(value).unsigned_abs()).max().unwrap_or(0);
        // One more digit makes room for a sign.
        let value = if field == Field::Integer {
            Cards::for_integers(largest().max(1).saturating_mul(10))
        } else {
            Cards::REALS
        };
        Formats {
            pointer: Cards::for_integers(most as u128 + 1),
            index: Cards::for_integers(self.nrows as u128),
            value,
            side: Cards::REALS,
            side_field: if field == Field::Complex { field } else { Field::Real },
        }
    }

    /// The four lines, and a fifth if there are right-hand sides.
    fn write_header(
        &self,
        out: Output<'_>,
        kind: FileKind,
        options: &WriteOptions<'_, T, I>,
        formats: &Formats,
        sides: Option<&Sides<'_, T, I>>,
    ) -> Result<()> {
        let (&Self { nrows, count, indices, values, elemental }, (field, symmetry)) = (self, options.qualifiers());
        let (Formats { pointer, index, value, .. }, rutherford) = (formats, kind == FileKind::RutherfordBoeing);
        // Some readers strip the line before they cut the key from it.
        let key = if options.key.trim().is_empty() { "0" } else { options.key };
        writeln!(out, "{:72.72}{:8.8}", plain(options.title)?, plain(key)?)?;

        let side_lines = sides.map_or(0, |sides| sides.lines(formats));
        let lines = [
            pointer.lines(count + 1),
            index.lines(indices.len()),
            value.lines(values.len() * field.numbers()),
            side_lines,
        ];
        write!(out, "{:14}", lines.iter().sum::<usize>())?;
        lines[..if rutherford { 3 } else { 4 }].iter().try_for_each(|lines| write!(out, "{lines:14}"))?;

        let is_rectangular = symmetry == Symmetry::General && !elemental && nrows != count;
        let shape = if is_rectangular { 'R' } else { ['U', 'S', 'Z', 'H'][symmetry as usize] };
        let code = [['R', 'C', 'I', 'P'][field as usize], shape, if elemental { 'E' } else { 'A' }];
        let code = memory::text(code.map(|letter| if rutherford { letter.to_ascii_lowercase() } else { letter }))?;
        let element_values = if elemental && field != Field::Pattern { values.len() } else { 0 };
        writeln!(out, "\n{code:14}{nrows:14}{count:14}{:14}{element_values:14}", indices.len())?;

        let value_format = if field == Field::Pattern { String::new() } else { value.format()? };
        let side_format = sides.map_or("", |_| REAL_FORMAT);
        writeln!(out, "{:16}{:16}{value_format:20}{side_format}", pointer.format()?, index.format()?)?;
        sides.map_or(Ok(()), |sides| sides.write_header(out))
    }
}

/// How each block of numbers is written.
struct Formats {
    pointer: Cards,
    index: Cards,
    value: Cards,
    side: Cards,
    side_field: Field,
}

impl<T: Scalar, I: Index> Sides<'_, T, I> {
    /// The entries of right-hand sides that are written as sparse ones.
    fn indices(&self) -> Option<usize> {
        self.sparse.then_some(self.columns.values.len())
    }

    fn lines(&self, Formats { pointer, index, side, side_field, .. }: &Formats) -> usize {
        let lists = self.indices().map_or(0, |len| pointer.lines(self.columns.nrows + 1) + index.lines(len));
        let values = self.indices().unwrap_or(self.columns.ncols * self.columns.nrows);
        let lens = [values, self.guesses.len(), self.solutions.len()];
        lists + lens.iter().map(|len| side.lines(len * side_field.numbers())).sum::<usize>()
    }

    fn write_header(&self, out: Output<'_>) -> Result<()> {
        let code = memory::text([
            if self.sparse { 'M' } else { 'F' },
            if self.guesses.is_empty() { ' ' } else { 'G' },
            if self.solutions.is_empty() { ' ' } else { 'X' },
        ])?;
        Ok(writeln!(out, "{code:14}{:14}{:14}", self.columns.nrows, self.indices().unwrap_or(0))?)
    }

    fn write(self, out: Output<'_>, &Formats { pointer, index, side, side_field, .. }: &Formats) -> Result<()> {
        let Self { columns, sparse, guesses, solutions } = self;
        if sparse {
            pointer.write_counts(out, &mut pointers(&columns))?;
            index.write_counts(out, &mut columns.col_idx.iter().map(|index| index.offset(0)))?;
            side.write_values(out, side_field, columns.values.iter().copied())?;
        } else {
            side.write_values(out, side_field, assemble::to_dense(&columns.transposed())?.into_iter())?;
        }
        [guesses, solutions].iter().try_for_each(|vectors| side.write_values(out, side_field, vectors.iter().copied()))
    }
}

/// The vectors of a file, checked, with one right-hand side in each row of `columns`.
struct Sides<'a, T, I> {
    columns: Coo<T, I>,
    sparse: bool,
    guesses: &'a [T],
    solutions: &'a [T],
}

impl<'a, T: Scalar, I: Index> Sides<'a, T, I> {
    fn of(options: &WriteOptions<'a, T, I>, kind: FileKind, nrows: usize, elemental: bool) -> Result<Option<Self>> {
        let Some(vectors) = options.vectors.filter(|_| kind == FileKind::HarwellBoeing) else { return Ok(None) };
        let (sides, full) = (&vectors.right_hand_sides, nrows.saturating_mul(vectors.right_hand_sides.ncols));
        let whole = sides.nrows == nrows
            && [&vectors.guesses, &vectors.solutions].iter().all(|all| all.is_empty() || all.len() == full);
        ensure!(whole, InvalidArgument, "right-hand sides, guesses and solutions must each have {nrows} rows");
        ensure!(options.qualifiers().0 != Field::Pattern, InvalidArgument, "a pattern cannot have right-hand sides");
        let columns = Coo::of(sides.checked_view()?)?.transposed().into_sorted()?;
        Ok(Some(Self {
            columns,
            sparse: vectors.sparse && !elemental,
            guesses: &vectors.guesses,
            solutions: &vectors.solutions,
        }))
    }
}

/// A header is cut by bytes, so it holds only printable ASCII.
fn plain(text: &str) -> Result<String> {
    memory::text(text.chars().map(|c| {
        if c.is_ascii_graphic() {
            c
        } else if c.is_ascii() {
            ' '
        } else {
            '?'
        }
    }))
}

/// Lines of as many fields of one width as fit.
#[derive(Clone, Copy)]
struct Cards {
    width: usize,
    are_real: bool,
}

impl Cards {
    const REALS: Self = Self { width: 25, are_real: true };

    fn for_integers(largest: u128) -> Self {
        Self { width: largest.max(1).ilog10() as usize + 2, are_real: false }
    }

    fn lines(self, fields: usize) -> usize {
        fields.div_ceil(80 / self.width)
    }

    fn format(self) -> Result<String> {
        if self.are_real {
            memory::text(REAL_FORMAT.chars())
        } else {
            memory::formatted(format_args!("({}I{})", 80 / self.width, self.width))
        }
    }

    fn write<N>(
        self,
        out: Output<'_>,
        numbers: impl Iterator<Item = N>,
        print: impl Fn(&mut Vec<u8>, N),
    ) -> Result<()> {
        let (mut line, mut field) = (memory::with_capacity(81)?, memory::with_capacity(80)?);
        let mut numbers = numbers.peekable();
        while numbers.peek().is_some() {
            line.clear();
            for number in numbers.by_ref().take(80 / self.width) {
                field.clear();
                print(&mut field, number);
                line.resize(line.len() + self.width - field.len(), b' ');
                line.extend_from_slice(&field);
            }
            line.push(b'\n');
            out.write_all(&line)?;
        }
        Ok(())
    }

    /// Zero-based counts, written one-based.
    fn write_counts(self, out: Output<'_>, counts: &mut dyn Iterator<Item = usize>) -> Result<()> {
        self.write(out, counts, |field, count| field.extend(itoa::Buffer::new().format(count + 1).bytes()))
    }

    fn write_values<T: Scalar>(self, out: Output<'_>, field: Field, values: impl Iterator<Item = T>) -> Result<()> {
        if field == Field::Integer {
            return self.write(out, values, |text, value| {
                text.extend(itoa::Buffer::new().format(number::whole(value)).bytes())
            });
        }
        let parts = values.flat_map(|value| [value.re(), value.im()].into_iter().take(field.numbers()));
        self.write(out, parts.map(Real::as_f64), |text, part| {
            if !part.is_finite() {
                number::push_special(text, part);
            } else {
                // Writing to a vector cannot fail. Fortran gives an exponent a sign and two digits or more.
                let _ = write!(text, "{part:.16E}");
                let letter = text.iter().rposition(|&byte| byte == b'E').unwrap_or(0);
                if text[letter + 1] != b'-' {
                    text.insert(letter + 1, b'+');
                }
                if text.len() == letter + 3 {
                    text.insert(letter + 2, b'0');
                }
            }
        })
    }
}
