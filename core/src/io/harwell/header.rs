//! The four or five header lines. They are read by their words, since many files do not keep to the columns.

use super::descriptors::Format;
use crate::error::{ErrorKind, Result, ensure, error};
use crate::format::Symmetry;
use crate::io::text::{Text, decode, quoted, words};
use crate::io::{Field, FileKind, Header, number};
use crate::runtime::memory::{self, Grow};

/// The field, the symmetry, and whether the matrix is elemental, from a type such as RUA.
pub fn parse_type(code: &[u8]) -> Option<(Field, Symmetry, bool)> {
    let [field, symmetry, storage] = <[u8; 3]>::try_from(code).ok()?.map(|letter| letter.to_ascii_uppercase());
    let field = match field {
        b'R' => Field::Real,
        b'C' => Field::Complex,
        b'I' => Field::Integer,
        // Q is a pattern whose values are in another file.
        b'P' | b'Q' => Field::Pattern,
        _ => return None,
    };
    let symmetry = match symmetry {
        b'U' | b'R' => Symmetry::General,
        b'S' => Symmetry::Symmetric,
        b'Z' => Symmetry::SkewSymmetric,
        b'H' => Symmetry::Hermitian,
        _ => return None,
    };
    b"AE".contains(&storage).then_some((field, symmetry, storage == b'E'))
}

fn type_of(line: &[u8]) -> Option<(Field, Symmetry, bool)> {
    parse_type(words(line).next()?)
}

/// Whether a file that starts like this has a type after its title and line counts.
pub fn recognizes(start: &[u8]) -> bool {
    let lines = start.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    lines.skip(1).take(2).any(|line| type_of(line).is_some())
}

/// Whether it has the formats of a fourth line, whatever comes before them.
pub fn resembles(start: &[u8]) -> bool {
    let lines = start.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    lines.take(4).any(|line| line[0] == b'(' && formats(line, 2).is_ok())
}

/// How the data blocks are laid out.
pub struct Layout {
    /// For pointers, indices, values and right-hand sides, as far as the file gives them.
    pub formats: Vec<Format>,
    /// The white space before the type, which every line is taken to have.
    pub indent: usize,
    /// The line of the sizes, and what the line before it gives as the number of data lines.
    pub size_line: usize,
    pub data_lines: usize,
    /// The lines of the values, if the header counts them.
    pub value_lines: Option<usize>,
    pub element_values: usize,
    pub sparse_sides: bool,
    pub side_indices: usize,
    pub guesses: bool,
    pub solutions: bool,
}

fn next(text: &mut Text<'_>) -> Result<Vec<u8>> {
    let line = text.next_line()?.map(memory::copied).transpose()?;
    line.ok_or_else(|| error!(InvalidFile, "line {}: the file ends inside its Harwell-Boeing header", text.line))
}

/// Up to five counts; missing ones are 0, as blank fields are in Fortran. Also returns how many there are.
fn counts(line: &[u8], at: usize) -> Result<([usize; 5], usize)> {
    let (mut all, mut found) = ([0; 5], 0);
    for (count, word) in all.iter_mut().zip(words(line)) {
        (*count, found) = (number::count(word).map_err(|error| error.on_line(at))?, found + 1);
    }
    Ok((all, found))
}

/// The first 72 characters of a line that may be indented like the others, and the rest.
fn title_and_key(line: &[u8], indent: usize) -> Result<(String, String)> {
    let line =
        memory::text(decode(&line[line.iter().take(indent).take_while(|byte| byte.is_ascii_whitespace()).count()..]))?;
    let (title, key) = line.split_at(line.char_indices().nth(72).map_or(line.len(), |(at, _)| at));
    Ok((memory::text(title.trim_end().chars())?, memory::text(key.trim().chars())?))
}

/// Notes what the line says of the right-hand sides, and returns their number.
fn read_fifth_line(text: &mut Text<'_>, layout: &mut Layout) -> Result<usize> {
    let line = memory::collect(next(text)?.trim_ascii_start().iter().map(u8::to_ascii_uppercase))?;
    let (code, numbers) = line.split_at(line.iter().take_while(|byte| !byte.is_ascii_digit()).count());
    ensure!(
        b"FM".contains(&code[0]),
        InvalidFile,
        "line {}: the type of the right-hand sides must start with F or M",
        text.line
    );
    let [count, indices, ..] = counts(numbers, text.line)?.0;
    (layout.sparse_sides, layout.side_indices) = (code[0] == b'M', indices);
    (layout.guesses, layout.solutions) = (code.contains(&b'G'), code.contains(&b'X'));
    Ok(count)
}

pub fn read_header(text: &mut Text<'_>) -> Result<(Header, Layout)> {
    let first = (next(text)?, text.line);
    let second = (next(text)?, text.line);
    // A blank title was skipped like any blank line.
    let untitled = type_of(&second.0).is_some() && counts(&first.0, 0).is_ok();
    let (title, cards, sizes) = if untitled { (Vec::new(), first, second.0) } else { (first.0, second, next(text)?) };
    let size_line = text.line;
    let Some((field, symmetry, elemental)) = type_of(&sizes) else {
        let cause = "expected a Harwell-Boeing matrix type such as RUA at the start of";
        return Err(error!(InvalidFile, "line {size_line}: {cause} {}", quoted(&sizes)));
    };
    let indent = sizes.len() - sizes.trim_ascii_start().len();
    let ([data_lines, _, _, value_lines, side_lines], card_counts) = counts(&cards.0, cards.1)?;
    let ([nrows, lists, stored, element_values, _], found) = counts(&sizes[indent + 3..], size_line)?;
    ensure!(
        found >= 3,
        InvalidFile,
        "line {size_line}: the type must be followed by the numbers of rows, columns and entries"
    );
    if !elemental && element_values != 0 {
        text.departures.note(size_line, "an assembled matrix has a count of element values");
    }

    let (title, key) = title_and_key(&title, indent)?;
    let is_rutherford = card_counts == 4 && sizes[indent].is_ascii_lowercase();
    let kind = if is_rutherford { FileKind::RutherfordBoeing } else { FileKind::HarwellBoeing };
    let (ncols, elements) = (if elemental { nrows } else { lists }, elemental.then_some(lists));
    let mut header = Header { kind, field, symmetry, nrows, ncols, stored, elements, title, key, ..Header::default() };
    let formats = formats(&next(text)?, if field == Field::Pattern || value_lines == 0 { 2 } else { 3 });
    let formats = formats.map_err(|error| error.on_line(text.line))?;
    if formats.len() < 3 && field != Field::Pattern {
        without_values(&mut header, text, cards.1);
    }
    let (sparse_sides, side_indices, guesses, solutions) = Default::default();
    let mut layout = Layout {
        formats,
        indent,
        size_line,
        data_lines,
        value_lines: (card_counts >= 4).then_some(value_lines),
        element_values,
        sparse_sides,
        side_indices,
        guesses,
        solutions,
    };
    // Pointers are digits, so a letter starts a fifth line whatever the line counts say.
    text.skip_blank_lines()?;
    if text.preview().trim_ascii_start().first().is_some_and(u8::is_ascii_alphabetic) {
        header.right_hand_sides = read_fifth_line(text, &mut layout)?;
    } else if side_lines > 0 {
        text.departures.note(cards.1, "lines of right-hand sides are counted, but no header line describes them");
    }
    Ok((header, layout))
}

/// The block of values is optional, whatever the type says.
pub fn without_values(header: &mut Header, text: &mut Text<'_>, line: usize) {
    header.field = Field::Pattern;
    text.departures.warn(line, "the type promises values, but the file has none; it is read as a pattern");
}

/// The parenthesized formats on a line. Only the first `needed` must be sound.
fn formats(line: &[u8], needed: usize) -> Result<Vec<Format>> {
    let (mut all, mut depth, mut start) = (Vec::new(), 0, 0);
    for (at, &byte) in line.iter().enumerate() {
        match (byte, depth) {
            (b'(', 0) => (start, depth) = (at, 1),
            (b'(', _) => depth += 1,
            (b')', 1) if all.len() < 4 => {
                match Format::parse(&line[start..=at]) {
                    Ok(format) => all.try_push(format)?,
                    Err(error) if all.len() < needed || error.kind() == ErrorKind::OutOfMemory => return Err(error),
                    Err(_) => break,
                }
                depth = 0;
            }
            (b')', 1..) => depth -= 1,
            _ => {}
        }
    }
    ensure!(all.len() >= needed, InvalidFile, "the line must give {needed} Fortran formats, but has {}", all.len());
    Ok(all)
}
