//! Writing files of 80 columns whose fields never touch, so that free-format readers take them too.

use crate::error::{Result, ensure};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Symmetry, Triangle};
use crate::index::Index;
use crate::io::output::Output;
use crate::io::{Elements, Field, FileKind, WriteOptions, number};
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
use std::io::Write;

/// Seventeen digits tell every double apart.
const REAL_FORMAT: &str = "(3E25.16)";
const REAL_WIDTH: usize = 25;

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
        let (&Self { nrows, count, indices, values, elemental }, (field, symmetry)) = (self, options.qualifiers());
        values.iter().try_for_each(|&value| number::check_fits(value, field))?;
        let sides = Sides::of(options, kind, nrows, elemental)?;
        let side_field = if field == Field::Complex { field } else { Field::Real };
        let side_indices = sides.as_ref().filter(|sides| sides.sparse).map(|sides| sides.columns.values.len());

        let pointer = Cards::for_integers(indices.len().max(side_indices.unwrap_or(0)) as u64 + 1);
        let (index, real) = (Cards::for_integers(nrows as u64), Cards { width: REAL_WIDTH });
        let largest = || values.iter().map(|value| number::whole(value.re()).unsigned_abs()).max().unwrap_or(0);
        let value =
            if field == Field::Integer { Cards { width: Cards::for_integers(largest()).width + 1 } } else { real };
        let side_lines = sides.as_ref().map_or(0, |sides| {
            let lists = side_indices.map_or(0, |len| pointer.lines(sides.columns.nrows + 1) + index.lines(len));
            let lens =
                [side_indices.unwrap_or(nrows * sides.columns.nrows), sides.guesses.len(), sides.solutions.len()];
            lists + lens.iter().map(|len| real.lines(len * side_field.numbers())).sum::<usize>()
        });
        let lines = [
            pointer.lines(count + 1),
            index.lines(indices.len()),
            value.lines(values.len() * field.numbers()),
            side_lines,
        ];

        let shape = if symmetry == Symmetry::General && !elemental && nrows != count {
            'R'
        } else {
            ['U', 'S', 'Z', 'H'][symmetry as usize]
        };
        let code = [['R', 'C', 'I', 'P'][field as usize], shape, if elemental { 'E' } else { 'A' }];
        let rutherford = kind == FileKind::RutherfordBoeing;
        // Some readers strip the line before they cut the key from it.
        writeln!(
            out,
            "{:72.72}{:8.8}",
            plain(options.title)?,
            plain(if options.key.trim().is_empty() { "0" } else { options.key })?
        )?;
        write!(out, "{:14}", lines.iter().sum::<usize>())?;
        lines[..if rutherford { 3 } else { 4 }].iter().try_for_each(|lines| write!(out, "{lines:14}"))?;
        let element_values = if elemental && field != Field::Pattern { values.len() } else { 0 };
        writeln!(
            out,
            "\n{:14}{nrows:14}{count:14}{:14}{element_values:14}",
            memory::text(code.map(|letter| if rutherford { letter.to_ascii_lowercase() } else { letter }))?,
            indices.len()
        )?;
        let value_format = if field == Field::Pattern { String::new() } else { value.format()? };
        writeln!(
            out,
            "{:16}{:16}{value_format:20}{}",
            pointer.format()?,
            index.format()?,
            sides.as_ref().map_or("", |_| REAL_FORMAT)
        )?;
        if let Some(Sides { columns, sparse, guesses, solutions }) = &sides {
            let code = memory::text([
                if *sparse { 'M' } else { 'F' },
                if guesses.is_empty() { ' ' } else { 'G' },
                if solutions.is_empty() { ' ' } else { 'X' },
            ])?;
            writeln!(out, "{code:14}{:14}{:14}", columns.nrows, side_indices.unwrap_or(0))?;
        }

        pointer.write_counts(out, list_starts)?;
        index.write_counts(out, &mut indices.iter().map(|index| index.offset(0)))?;
        let reported = values.iter().enumerate().map(|(at, &value)| {
            if at % 65_536 == 0 {
                (options.progress)(at as u64, Some(values.len() as u64));
            }
            value
        });
        value.write_values(out, field, reported)?;
        let Some(Sides { columns, sparse, guesses, solutions }) = sides else { return Ok(()) };
        if sparse {
            pointer.write_counts(out, &mut pointers(&columns))?;
            index.write_counts(out, &mut columns.col_idx.iter().map(|index| index.offset(0)))?;
            real.write_values(out, side_field, columns.values.iter().copied())?;
        } else {
            real.write_values(out, side_field, columns.transposed().to_dense()?.into_iter())?;
        }
        [guesses, solutions].iter().try_for_each(|vectors| real.write_values(out, side_field, vectors.iter().copied()))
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
}

impl Cards {
    fn for_integers(largest: u64) -> Self {
        Self { width: largest.max(1).ilog10() as usize + 2 }
    }

    fn lines(self, fields: usize) -> usize {
        fields.div_ceil(80 / self.width)
    }

    fn format(self) -> Result<String> {
        if self.width == REAL_WIDTH {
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
        let parts = values.flat_map(|value| [value.re(), value.im()].into_iter().take(field.numbers()));
        self.write(out, parts.map(Real::as_f64), |text, part| match field {
            Field::Integer => text.extend(itoa::Buffer::new().format(number::whole(part)).bytes()),
            _ if !part.is_finite() => number::push_special(text, part),
            _ => {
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
