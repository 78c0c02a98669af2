//! Lines that each hold as many numbers.

use super::octave::Variable;
use crate::error::{Result, ensure, error};
use crate::io::number;
use crate::io::text::{Text, decode, is_blank, quoted};
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

/// A line without its comment, and the comment without its mark.
fn data_and_comment(line: &[u8]) -> (&[u8], Option<&[u8]>) {
    memchr::memchr2(b'#', b'%', line).map_or((line, None), |at| (&line[..at], Some(&line[at + 1..])))
}

/// The cells of a line. Semicolons separate them if it has any, else commas if it has any, else blanks. Within
/// parentheses nothing separates.
fn cells(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let line = line.trim_ascii();
    let line = line.strip_suffix(b";").or(line.strip_suffix(b",")).unwrap_or(line);
    fn outside() -> impl FnMut(u8) -> bool {
        let mut is_inside = false;
        move |byte| {
            is_inside = (is_inside || byte == b'(') && byte != b')';
            !is_inside
        }
    }
    let separator = [b';', b','].into_iter().find(|&mark| {
        let mut is_outside = outside();
        line.iter().any(|&byte| is_outside(byte) && byte == mark)
    });
    let mut is_outside = outside();
    let cells = line.split(move |&byte| is_outside(byte) && separator.map_or(is_blank(byte), |mark| byte == mark));
    cells.filter(move |cell| separator.is_some() || !cell.is_empty()).map(|cell| match cell.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner,
        cell => cell,
    })
}

fn starts_as_number(cell: &[u8]) -> bool {
    let rest = &cell[cell.iter().take_while(|byte| b"(+-.".contains(byte)).count()..];
    rest.first().is_some_and(u8::is_ascii_digit)
        || [&b"inf"[..], b"nan"].iter().any(|word| rest.eq_ignore_ascii_case(word))
}

/// Whether a line holds the names of the columns.
fn is_heading(line: &[u8]) -> bool {
    !cells(line).any(starts_as_number)
}

/// Whether the first line after any comments, and perhaps after the names of the columns, holds numbers.
pub fn recognizes(start: &[u8]) -> bool {
    let lines = start.split(|&byte| byte == b'\n').map(|line| data_and_comment(line).0);
    let mut lines = lines.filter(|line| !line.trim_ascii().is_empty()).peekable();
    let heading = lines.next_if(|line| is_heading(line));
    lines.next().is_some_and(|line| {
        heading.is_none_or(|heading| cells(heading).count() == cells(line).count())
            && 2 * cells(line).filter(|cell| starts_as_number(cell)).count() > cells(line).count()
    })
}

/// The real part of a number and any imaginary one, from `1`, `1+2i`, `(1+2j)` or `(1,2)`.
fn parts(cell: &[u8]) -> (&[u8], Option<&[u8]>) {
    let inner = cell.strip_prefix(b"(").and_then(|rest| rest.strip_suffix(b")"));
    if let Some((inner, comma)) = inner.and_then(|inner| Some((inner, memchr::memchr(b',', inner)?))) {
        return (&inner[..comma], Some(&inner[comma + 1..]));
    }
    // A real number keeps its parentheses, and is refused: a spreadsheet means a minus by them.
    let [both @ .., b'i' | b'j'] = inner.unwrap_or(cell) else { return (cell, None) };
    let sign = (1..both.len()).rfind(|&at| b"+-".contains(&both[at]) && !b"eE+".contains(&both[at - 1]));
    // NumPy has written a plus before a minus.
    sign.map_or((b"0", Some(both)), |at| {
        (&both[..at], Some(if both[at..].starts_with(b"+-") { &both[at + 1..] } else { &both[at..] }))
    })
}

pub struct Table<T> {
    /// By rows.
    pub values: Vec<T>,
    pub width: usize,
    /// The first two numbers of each line, for as long as they could be indices.
    pub places: Vec<[usize; 2]>,
    pub is_complex: bool,
    pub first_line: usize,
    pub comments: String,
    pub variable: Variable,
}

impl<T: Scalar> Table<T> {
    pub fn read(text: &mut Text<'_>) -> Result<Self> {
        let (values, places, comments, variable) = Default::default();
        let mut table = Self { values, width: 0, places, is_complex: false, first_line: 0, comments, variable };
        let mut may_be_heading = true;
        while let Some(line) = text.next_line()? {
            let (data, comment) = data_and_comment(line);
            let outcome = match comment {
                Some(comment) if data.trim_ascii().is_empty() => table.take_comment(comment),
                _ if std::mem::take(&mut may_be_heading) && is_heading(data) => {
                    text.departures.warn(text.line, "the line is taken for the names of the columns, and is not read");
                    Ok(())
                }
                _ => table.take_row(data),
            };
            outcome.map_err(|error| error.on_line(text.line))?;
            if table.first_line == 0 && !table.values.is_empty() {
                table.first_line = text.line;
            }
        }
        Ok(table)
    }

    pub fn height(&self) -> usize {
        self.values.len() / self.width.max(1)
    }

    fn take_comment(&mut self, comment: &[u8]) -> Result<()> {
        self.variable.note(comment)?;
        memory::push_text(&mut self.comments, decode(comment).chain(['\n']))
    }

    fn take_row(&mut self, line: &[u8]) -> Result<()> {
        let (height, before) = (self.height(), self.values.len());
        for cell in cells(line) {
            let value = self.value(cell)?;
            self.values.try_push(value)?;
        }
        let found = self.values.len() - before;
        if height == 0 {
            self.width = found;
        }
        ensure!(
            found == self.width,
            InvalidFile,
            "the line has {found} numbers, but those before it have {}",
            self.width
        );
        if self.places.len() == height {
            let index = |cell: &[u8]| {
                let (value, len) = number::leading::<f64>(cell)?;
                let is_index = len == cell.len() && number::is_whole(value) && (0.0..9e15).contains(&value);
                is_index.then_some(value).map(|value| value as usize)
            };
            let mut indices = cells(line).map(index);
            if let (Some(Some(i)), Some(Some(j))) = (indices.next(), indices.next()) {
                self.places.try_push([i, j])?;
            }
        }
        Ok(())
    }

    fn value(&mut self, cell: &[u8]) -> Result<T> {
        ensure!(!cell.is_empty(), InvalidFile, "a cell is empty");
        let (re, im) = parts(cell);
        self.is_complex |= im.is_some();
        // Fortran would ignore a blank, and take a sign for an exponent.
        let is_one = |part: &[u8]| {
            part.trim_ascii()
                .windows(2)
                .all(|two| !is_blank(two[1]) && (!b"+-".contains(&two[1]) || two[0].is_ascii_alphabetic()))
        };
        if !is_one(re) || !im.is_none_or(|im| is_one(im.strip_prefix(b"+ ").or(im.strip_prefix(b"- ")).unwrap_or(im))) {
            return Err(error!(
                InvalidFile,
                "{} is not one number; does the line mix separators, or have a decimal comma?",
                quoted(cell)
            ));
        }
        Ok(T::from_parts(number::real(re, 0, 0)?, im.map_or(Ok(T::Real::ZERO), |im| number::real(im, 0, 0))?))
    }
}
