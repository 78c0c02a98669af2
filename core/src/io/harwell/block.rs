//! Reading a block of numbers under a format, as one Fortran READ does.

use super::descriptors::{Field, Format, Place};
use super::line::{self, Reading};
use crate::error::{Error, Result, error};
use crate::io::departures::Departures;
use crate::io::text::{Text, without_blanks_at_end};
use crate::runtime::memory::Grow;

const BLANK: &str = "a field is blank or missing; it is read as zero, as Fortran reads it";

/// A number of a block, as text.
pub struct Item<'a> {
    pub text: &'a [u8],
    /// As for `number::real`.
    pub decimals: usize,
    pub scale: i32,
    pub line: usize,
    pub departures: &'a mut Departures,
}

/// Fields that lines leave out. To Fortran they are zeros, but a program that puts fewer numbers on a line than its
/// format says means nothing by them. Only the number of lines tells which is meant.
pub struct Gap {
    /// The numbers before it.
    pub position: usize,
    pub len: usize,
    /// Whether it consists of blank lines.
    is_blank: bool,
    line: usize,
}

pub struct Block<'a> {
    pub format: &'a Format,
    /// So many columns of white space are not part of a line.
    pub indent: usize,
    pub count: usize,
    pub name: &'a str,
    /// Whether a number may be left out.
    pub has_zeros: bool,
    /// The lines that the header gives it, if another block follows.
    pub lines: Option<usize>,
}

type Taker<'a> = &'a mut dyn FnMut(Item<'_>) -> Result<()>;

impl Block<'_> {
    /// Hands the numbers to `take`, and returns the zeros that go between them. The last may be too long.
    pub fn read(&self, text: &mut Text<'_>, take: Taker<'_>) -> Result<Vec<Gap>> {
        let (mut place, mut fields, mut record, mut words) = (Place::default(), Vec::new(), Vec::new(), Vec::new());
        let (mut done, mut lines, mut gaps, mut earlier) = (0, 0, Vec::new(), None);
        while done < self.count {
            if self.lines == Some(lines) && self.is_completed_by(&mut gaps, done, false, text) {
                return Ok(gaps);
            }
            let before = text.line;
            let next = text.next_record()?;
            record.clear();
            record.try_grow(next.map_or(0, <[u8]>::len))?;
            record.extend_from_slice(next.unwrap_or_default());
            let indent = record.iter().take(self.indent).take_while(|byte| byte.is_ascii_whitespace()).count();
            let (record, line) = (&record[indent..], without_blanks_at_end(&record[indent..]));
            let has_limit = self.format.next_line(&mut place, line.len(), &mut fields)?;
            let may_lack = self.has_zeros && has_limit;
            let blank_lines = text.line - before - usize::from(!line.is_empty());
            if may_lack && blank_lines > 0 {
                gaps.try_push(Gap {
                    position: done,
                    len: blank_lines.saturating_mul(fields.len()),
                    is_blank: true,
                    line: before + 1,
                })?;
            }
            if line.is_empty() {
                return self.at_end(gaps, done, text);
            }
            let needed = fields.len().min(self.count - done);
            let judged = line::judge(line, self.format, &fields, needed, &mut words)?;
            let reading = match judged {
                Reading::Either if fields[0].blanks_are_zeros => Reading::Columns,
                Reading::Either => earlier.unwrap_or(if fields[0].floats { Reading::Words } else { Reading::Columns }),
                _ => judged,
            };
            let found = if reading == Reading::Words {
                let words = words.iter().map(|word| &line[word.clone()]);
                self.take_words(words, &fields, self.count - done, text, take)
            } else {
                take_columns(record, &fields[..needed], reading, text, take)
            };
            let found = found.map_err(|error| self.placed(error, text))?;
            (done, lines, earlier) = (done + found, lines + 1, Some(reading));
            if may_lack && found < fields.len() && judged != Reading::Words {
                gaps.try_push(Gap { position: done, len: fields.len() - found, is_blank: false, line: text.line })?;
            }
        }
        Ok(Vec::new())
    }

    fn placed(&self, error: Error, text: &Text<'_>) -> Error {
        error.within(format_args!("in the {}", self.name)).on_line(text.line)
    }

    /// Whether the `gaps`, with or without the blank lines, make up what is missing. Then only those are kept.
    fn is_completed_by(&self, gaps: &mut Vec<Gap>, done: usize, with_blank_lines: bool, text: &mut Text<'_>) -> bool {
        let counted = || gaps.iter().filter(|gap| with_blank_lines || !gap.is_blank);
        let total = |gaps: &mut dyn Iterator<Item = &Gap>| gaps.fold(done, |sum, gap| sum.saturating_add(gap.len));
        let (all, to_last_number) = (total(&mut counted()), total(&mut counted().filter(|gap| gap.position < done)));
        let is_complete = to_last_number <= self.count && all >= self.count;
        if is_complete {
            gaps.retain(|gap| with_blank_lines || !gap.is_blank);
            text.departures.warn(gaps[0].line, BLANK);
        }
        is_complete
    }

    /// A file that stops in the middle of a line has been cut short, whatever Fortran would make of it.
    fn at_end(&self, mut gaps: Vec<Gap>, done: usize, text: &mut Text<'_>) -> Result<Vec<Gap>> {
        if !text.lacks_last_newline()
            && [false, true].iter().any(|&with| self.is_completed_by(&mut gaps, done, with, text))
        {
            return Ok(gaps);
        }
        Err(error!(InvalidFile, "the file ends after {done} of its {} {}", self.count, self.name).on_line(text.line))
    }

    /// Words are not Fortran's work, so they mean what they say. Returns how many were taken.
    fn take_words<'a>(
        &self,
        words: impl ExactSizeIterator<Item = &'a [u8]>,
        fields: &[Field],
        most: usize,
        text: &mut Text<'_>,
        take: Taker<'_>,
    ) -> Result<usize> {
        let (line, departures, found) = (text.line, &mut text.departures, words.len().min(most));
        if !self.format.is_free {
            departures.note(line, "numbers are not in the columns that their format gives");
        }
        if !self.format.is_free && found > fields.len() {
            departures
                .warn(line, "a line has more numbers than its format has fields; unlike in Fortran, all are read");
        }
        if words.len() > most {
            departures.warn(line, "a line has more numbers than the header counts; they are not read");
        }
        for (word, field) in words.take(most).zip(fields.iter().cycle()) {
            if is_rescaled(word, if field.floats { 0 } else { field.decimals }, field.scale) {
                departures
                    .warn(line, "a number is outside its columns, so the point or scale of its format is not applied");
            }
            take(Item { text: word, decimals: 0, scale: 0, line, departures })?;
        }
        Ok(found)
    }
}

/// Whether implied `decimals` or a `scale` factor would change the number.
fn is_rescaled(number: &[u8], decimals: usize, scale: i32) -> bool {
    let has_exponent =
        || number.trim_ascii().iter().skip(1).any(|byte| byte.is_ascii_alphabetic() || b"+-".contains(byte));
    ((decimals > 0 && !number.contains(&b'.')) || (scale != 0 && !has_exponent()))
        && number.iter().take_while(|byte| !byte.is_ascii_alphabetic()).any(|byte| (b'1'..=b'9').contains(byte))
}

/// Cuts a record as Fortran does. Returns how many of the `fields` it reaches.
fn take_columns(
    record: &[u8],
    fields: &[Field],
    reading: Reading,
    text: &mut Text<'_>,
    take: Taker<'_>,
) -> Result<usize> {
    let (line, departures, len) = (text.line, &mut text.departures, without_blanks_at_end(record).len());
    if reading == Reading::DoubtfulColumns {
        departures
            .warn(line, "a line does not keep to the columns of its format; it is cut at them, as Fortran cuts it");
    }
    let (mut zeroed, mut found) = (Vec::new(), 0);
    for field @ &Field { decimals, scale, .. } in fields.iter().filter(|field| field.columns.start < len) {
        let mut number = line::cut(record, field).trim_ascii_start();
        if field.blanks_are_zeros && number.contains(&b' ') {
            departures.warn(line, "blanks in a number are read as zeros, as BZ in its format asks");
            zeroed.clear();
            zeroed.try_grow(number.len())?;
            zeroed.extend(number.iter().map(|&byte| if byte == b' ' { b'0' } else { byte }));
            number = &zeroed;
        }
        if number.is_empty() {
            departures.warn(line, BLANK);
            number = b"0";
        } else if is_rescaled(number, decimals, scale) {
            departures.warn(line, "a number has no point or no exponent, so its format rescales it, as in Fortran");
        }
        take(Item { text: number, decimals, scale, line, departures })?;
        found += 1;
    }
    Ok(found)
}
