//! Reading a block of numbers under a format, as one Fortran READ does.

use super::descriptors::{Field, Format, Place};
use crate::error::{ErrorKind, Result, error};
use crate::io::departures::Departures;
use crate::io::number;
use crate::io::text::{Text, words};
use crate::runtime::memory::Grow;

/// A number of a block, as text.
pub struct Item<'a> {
    pub text: &'a [u8],
    pub field: &'a Field,
    pub line: usize,
    pub departures: &'a mut Departures,
}

/// Hands `count` numbers to `take`. `indent` columns of white space are not part of a line.
pub fn read_block(
    text: &mut Text<'_>,
    format: &Format,
    indent: usize,
    (count, name): (usize, &str),
    take: &mut dyn FnMut(Item<'_>) -> Result<()>,
) -> Result<()> {
    let (mut place, mut fields, mut line, mut done) = (Place::default(), Vec::new(), Vec::new(), 0);
    let skips = format.skips();
    while done < count {
        let Some(next) = text.next_line()? else {
            return Err(error!(InvalidFile, "the file ends after {done} of its {count} {name}").on_line(text.line));
        };
        line.clear();
        line.try_grow(next.len())?;
        line.extend_from_slice(&next[next.iter().take(indent).take_while(|byte| byte.is_ascii_whitespace()).count()..]);
        format.next_line(&mut place, &mut fields)?;
        fields.truncate(count - done);
        let by_words = has_a_word_for_each(&line, &fields, skips)?;
        let mut words = words(&line);
        for field in fields.iter().filter(|field| by_words || field.columns.start < line.len()) {
            let cut = &line[field.columns.start.min(line.len())..field.columns.end.min(line.len())];
            let number = if by_words { words.next().unwrap_or_default() } else { cut };
            if by_words && number != cut.trim_ascii() {
                text.departures.note(text.line, "numbers are not in the columns that their format gives");
            }
            let item = Item { text: number, field, line: text.line, departures: &mut text.departures };
            take(item).map_err(|error| error.within(format_args!("in the {name}")).on_line(text.line))?;
            done += 1;
        }
    }
    Ok(())
}

/// Editors and C programs move numbers out of their columns. A line with just one number for each
/// field has a plain meaning wherever they stand; any other line is cut by the format alone.
fn has_a_word_for_each(line: &[u8], fields: &[Field], skips: bool) -> Result<bool> {
    let in_columns = words(line)
        .zip(fields)
        .all(|(word, field)| word.as_ptr_range().end.addr() - line.as_ptr().addr() == field.columns.end);
    if in_columns || (skips && !line.contains(&b'\t')) || words(line).count() != fields.len() {
        return Ok(false);
    }
    for (word, field) in words(line).zip(fields) {
        match number::real::<f64>(word, 0, 0) {
            Ok(_) if word.len() <= field.columns.len() || (fields.len() > 1 && !skips) => {}
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Err(error),
            _ => return Ok(false),
        }
    }
    Ok(true)
}
