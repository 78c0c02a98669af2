//! Writing files. Entries are printed in batches by all threads, while one writes the batch before.

use crate::error::{Printable, Result, ensure};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Symmetry, Triangle};
use crate::index::Index;
use crate::io::output::Output;
use crate::io::{Field, Progress, WriteOptions, number};
use crate::runtime::memory::{self, Grow};
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;

/// The entries that one task prints.
const PIECE: usize = 4096;
/// No line is longer: two indices and two numbers.
const LONGEST_LINE: usize = 96;

fn write_banner<T: Scalar, I>(
    out: Output<'_>,
    layout: &str,
    field: Field,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    writeln!(out, "%%MatrixMarket matrix {layout} {} {}", field.name(), options.qualifiers().1.name())?;
    for (name, text) in [("title", options.title), ("key", options.key)] {
        text.lines().try_for_each(|line| write_comment(out, format_args!(" {name}: "), line))?;
    }
    options.comments.lines().try_for_each(|line| write_comment(out, format_args!(""), line))
}

/// Of the control characters only tabs stay.
fn write_comment(out: Output<'_>, label: std::fmt::Arguments<'_>, line: &str) -> Result<()> {
    write!(out, "%{label}")?;
    for (at, part) in line.split('\t').enumerate() {
        write!(out, "{}{}", if at == 0 { "" } else { "\t" }, Printable(part))?;
    }
    Ok(writeln!(out)?)
}

/// With a symmetry, `a` has no place on both sides of the diagonal.
pub fn write_coordinate<T: Scalar, I: Index>(
    out: Output<'_>,
    a: MatrixRef<'_, T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let ((field, symmetry), (nrows, ncols), padded, mut count) = (options.qualifiers(), a.shape(), a.is_padded(), 0);
    let written = |i, j, value| !(padded || (i == j && symmetry == Symmetry::SkewSymmetric)) || value != T::ZERO;
    a.for_each_entry(
        #[inline(always)]
        |i, j, value| count += usize::from(written(i, j, value)),
    );
    write_banner(out, "coordinate", field, options)?;
    writeln!(out, "{nrows} {ncols} {count}")?;
    let mut printer = Printer::new(out, field, true, count, options)?;
    a.for_each_entry(
        #[inline(always)]
        |i, j, value| match written(i, j, value) {
            true if i < j && symmetry != Symmetry::General => printer.push(j, i, symmetry.mirror(value)),
            true => printer.push(i, j, value),
            false => {}
        },
    );
    printer.finish()
}

pub fn write_array<T: Scalar, I: Index>(
    out: Output<'_>,
    a: MatrixRef<'_, T, I>,
    options: &WriteOptions<'_, T, I>,
) -> Result<()> {
    let ((field, symmetry), (nrows, ncols), mut entries) = (options.qualifiers(), a.shape(), Coo::of(a)?);
    let field = if field == Field::Pattern { Field::Integer } else { field };
    if symmetry != Symmetry::General {
        entries.keep_triangle(Triangle::Lower, symmetry);
    }
    let columns = entries.transposed().into_sorted()?;
    write_banner(out, "array", field, options)?;
    writeln!(out, "{nrows} {ncols}")?;
    let (mut printer, mut next) = (Printer::new(out, field, false, nrows.saturating_mul(ncols), options)?, 0);
    for j in 0..if nrows == 0 { 0 } else { ncols } {
        for i in if symmetry == Symmetry::General { 0 } else { j }..nrows {
            let stored = next < columns.values.len()
                && (columns.col_idx[next].offset(0), columns.row_idx[next].offset(0)) == (i, j);
            let value = if stored { columns.values[next] } else { T::ZERO };
            next += usize::from(stored);
            if i == j && symmetry == Symmetry::SkewSymmetric {
                ensure!(
                    value == T::ZERO,
                    InvalidMatrix,
                    "a skew-symmetric array has no place for the diagonal entry of row {}",
                    i + 1
                );
            } else {
                printer.push(i, j, value);
            }
            printer.status.clone()?;
        }
    }
    printer.finish()
}

/// The text of a piece, and whether all its values could be printed.
type Printed = (Vec<u8>, Result<()>);

struct Printer<'a, T> {
    out: Output<'a>,
    field: Field,
    split_integers: bool,
    with_indices: bool,
    batch: Vec<(usize, usize, T)>,
    /// The text of the batch at hand, and of the one before it.
    texts: [Vec<Printed>; 2],
    done: usize,
    total: usize,
    progress: Progress<'a>,
    status: Result<()>,
}

impl<'a, T: Scalar> Printer<'a, T> {
    fn new<I>(
        out: Output<'a>,
        field: Field,
        with_indices: bool,
        total: usize,
        options: &WriteOptions<'a, T, I>,
    ) -> Result<Self> {
        let WriteOptions { progress, split_integers, .. } = *options;
        let pieces = (8 * threads::count().min(16)).min(total / PIECE + 1);
        let (batch, texts) = (
            memory::with_capacity(pieces * PIECE)?,
            [memory::filled(pieces, (Vec::new(), Ok(())))?, memory::filled(pieces, (Vec::new(), Ok(())))?],
        );
        Ok(Self { out, field, split_integers, with_indices, batch, texts, done: 0, total, progress, status: Ok(()) })
    }

    #[inline]
    fn push(&mut self, i: usize, j: usize, value: T) {
        self.batch.push((i, j, value));
        if self.batch.len() == self.texts[0].len() * PIECE {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if self.status.is_ok() {
            let Self { out, field, split_integers, with_indices, batch, texts: [fresh, earlier], .. } = self;
            let mut written = Ok(());
            let print_piece = |at: usize, (text, status): &mut Printed| {
                *status = print(
                    text,
                    batch.chunks(PIECE).nth(at).unwrap_or_default(),
                    (*field, *split_integers),
                    *with_indices,
                )
            };
            pool::each_beside(fresh, print_piece, &mut || {
                written = earlier.iter().try_for_each(|(text, _)| out.write_all(text))
            });
            self.status =
                written.map_err(Into::into).and_then(|()| fresh.iter().try_for_each(|(_, status)| status.clone()));
        }
        self.done += self.batch.len();
        self.batch.clear();
        self.texts.swap(0, 1);
        (self.progress)(self.done as u64, Some(self.total as u64));
    }

    fn finish(mut self) -> Result<()> {
        self.flush();
        self.flush();
        self.status
    }
}

fn print<T: Scalar>(
    place: &mut Vec<u8>,
    entries: &[(usize, usize, T)],
    (field, split_integers): (Field, bool),
    with_indices: bool,
) -> Result<()> {
    // The vector moves here while it grows, since its length shares a cache line with other tasks'.
    let (mut text, mut digits) = (std::mem::take(place), itoa::Buffer::new());
    text.clear();
    text.try_grow(entries.len() * LONGEST_LINE)?;
    for &(i, j, value) in entries {
        number::check_fits(value, field, split_integers)?;
        if with_indices {
            for index in [i, j] {
                text.extend_from_slice(digits.format(index + 1).as_bytes());
                text.push(b' ');
            }
        }
        match field {
            Field::Pattern => _ = text.pop(),
            Field::Integer => text.extend_from_slice(digits.format(number::whole(value)).as_bytes()),
            Field::Real => number::push_shortest(&mut text, value.re()),
            Field::Complex => {
                number::push_shortest(&mut text, value.re());
                text.push(b' ');
                number::push_shortest(&mut text, value.im());
            }
        }
        text.push(b'\n');
    }
    *place = text;
    Ok(())
}
