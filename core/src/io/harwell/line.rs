//! Where the numbers of a line are.
//!
//! Fortran cuts a line at the columns of its format. Editors, C programs and SciPy put numbers elsewhere, and cutting
//! those would change them. So a line is cut only if it keeps to the columns, and is otherwise split into words.

use super::descriptors::{Field, Format};
use crate::error::{Error, Result};
use crate::io::number;
use crate::io::text::is_blank;
use crate::runtime::memory::Grow;
use std::ops::Range;

/// The columns of a punched card, and those of them that come before its sequence number.
const CARD: usize = 80;
const CARD_DATA: usize = 72;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Columns,
    /// The columns are kept, but a number has blanks in it or runs over the end of its field.
    DoubtfulColumns,
    Words,
    /// One word in the first field, but not at its end: only the lines before can tell.
    Either,
}

/// Whether a sign after the `start` of a word begins the next number and not an exponent, which needs no letter.
fn sign_starts_number(start: &[u8], rest: &[u8]) -> bool {
    let has_exponent = start[1..].iter().any(|byte| byte.is_ascii_alphabetic() || b"+-".contains(byte));
    let after_digits = rest.iter().find(|byte| !byte.is_ascii_digit());
    matches!(start.last(), Some(b'0'..=b'9' | b'.'))
        && (has_exponent || !start.contains(&b'.') || matches!(after_digits, Some(b'.' | b'e' | b'E' | b'd' | b'D')))
}

/// Old compilers wrote a blank for the plus of an exponent.
fn is_blank_of_exponent(line: &[u8], at: usize) -> bool {
    at > 1 && matches!(line[at - 2..], [b'0'..=b'9' | b'.', b'E' | b'D' | b'e' | b'd', b' ', b'0'..=b'9', ..])
}

/// Splits a line at blanks, at commas, and at signs where numbers run together.
fn split(line: &[u8], words: &mut Vec<Range<usize>>) -> Result<()> {
    let mut start = None;
    words.clear();
    for at in 0..=line.len() {
        let separates =
            line.get(at).is_none_or(|&byte| (is_blank(byte) || byte == b',') && !is_blank_of_exponent(line, at));
        if let Some(first) = start
            && (separates || (b"+-".contains(&line[at]) && sign_starts_number(&line[first..at], &line[at + 1..])))
        {
            words.try_push(first..at)?;
            start = None;
        }
        start = start.or((!separates).then_some(at));
    }
    Ok(())
}

/// Whether `field` seems to hold only the end of a number: it is full, and lacks its point or follows a skipped sign or digit.
fn holds_a_rest(line: &[u8], field: &Field) -> bool {
    let (number, before) = (cut(line, field), line.get(field.columns.start.wrapping_sub(1)));
    let goes_on = before.is_some_and(|byte| b"0123456789+-.".contains(byte));
    goes_on
        && number.first().is_some_and(|byte| !b" +-".contains(byte))
        && (field.follows_a_skip || (field.floats && !number.contains(&b'.')))
}

/// Whether the line is as Fortran writes it: it ends with the last field, and each has one number at its right.
fn is_justified(line: &[u8], fields: &[Field]) -> bool {
    let has_one_number = |field: &Field| {
        let number = cut(line, field).trim_ascii_start();
        !number.is_empty() && !number.iter().any(|&byte| byte <= b' ' || byte == b',') && !holds_a_rest(line, field)
    };
    fields.last().is_some_and(|last| last.columns.end == line.len()) && fields.iter().all(has_one_number)
}

/// Whether each word lies in a field of its own, or fills several to the end of the last, or lies beyond them all.
fn keeps_to_columns(line: &[u8], words: &[Range<usize>], fields: &[Field]) -> bool {
    let mut left = fields;
    words.iter().all(|word| {
        left = &left[left.partition_point(|field| field.columns.end < word.end)..];
        let Some(field) = left.split_off_first() else {
            return fields.last().is_some_and(|last| word.start >= last.columns.end);
        };
        word.start >= field.columns.start || is_justified(&line[..word.end], std::slice::from_ref(field))
    })
}

fn are_numbers<'a>(mut texts: impl Iterator<Item = &'a [u8]>) -> Result<bool> {
    texts.try_fold(true, |all, text| Ok(all && number::is_number(text.trim_ascii())?))
}

/// How to read a line, of whose `fields` only the first `needed` count. Unless that is by columns, `words` are its words.
pub fn judge(
    line: &[u8],
    format: &Format,
    fields: &[Field],
    needed: usize,
    words: &mut Vec<Range<usize>>,
) -> Result<Reading> {
    let (used, end) = (&fields[..needed], fields[fields.len() - 1].columns.end);
    let is_card = line.len() == CARD && end == CARD_DATA && is_justified(&line[..end], fields);
    if !format.is_free && (is_card || is_justified(line, used)) {
        return Ok(Reading::Columns);
    }
    split(line, words)?;
    // Fortran ignores what follows the last field. One whole number there counts the lines, but more are data.
    let is_counter = |word: &Range<usize>| line[word.clone()].iter().all(u8::is_ascii_digit);
    let has_surplus = match &words[words.partition_point(|word| word.start < end)..] {
        [] => false,
        [word] => !is_counter(word),
        _ => true,
    };
    let (are_words, has_tabs) = (are_numbers(words.iter().map(|word| &line[word.clone()]))?, line.contains(&b'\t'));
    let is_inside =
        |(word, field): (&Range<usize>, &Field)| field.columns.start <= word.start && word.end <= field.columns.end;
    let are_inside = !has_tabs && words.iter().zip(fields).all(is_inside);
    let can_be_cut = || {
        Ok::<_, Error>(
            !has_tabs
                && !used.iter().any(|field| holds_a_rest(line, field))
                && are_numbers(used.iter().map(|field| cut(line, field)))?,
        )
    };
    let has_decimal_comma = || {
        let is_comma = |three: &[u8]| matches!(three, [b'0'..=b'9', b',', b'0'..=b'9']);
        fields[0].decimals > 0 && !line.contains(&b'.') && line.windows(3).any(is_comma)
    };
    Ok(match words[..] {
        _ if format.is_free => Reading::Words,
        [ref word] if are_words && are_inside && word.end < fields[0].columns.end => Reading::Either,
        _ if are_words && are_inside && words.len() == needed => Reading::Columns,
        _ if are_words && words.len() == needed => Reading::Words,
        _ if has_decimal_comma() => Reading::DoubtfulColumns,
        _ if are_words && has_surplus => Reading::Words,
        _ if fields[0].blanks_are_zeros || (!has_tabs && keeps_to_columns(line, words, fields)) => Reading::Columns,
        // Columns that the format skips may hold anything.
        _ if !are_words && format.skips() && can_be_cut()? => Reading::Columns,
        // More words than fields within the columns are numbers with blanks in them, which Fortran ignores.
        _ if are_words && !((words.len() > fields.len() || fills_every_field(line, used)) && can_be_cut()?) => {
            Reading::Words
        }
        _ => Reading::DoubtfulColumns,
    })
}

/// The bytes of a line that lie in `field`.
pub fn cut<'a>(line: &'a [u8], field: &Field) -> &'a [u8] {
    &line[field.columns.start.min(line.len())..field.columns.end.min(line.len())]
}

/// Whether the line ends with the last field, and none ends in a blank.
fn fills_every_field(line: &[u8], fields: &[Field]) -> bool {
    fields.last().is_some_and(|last| last.columns.end == line.len())
        && fields.iter().all(|field| line.get(field.columns.end - 1).is_some_and(|&byte| !is_blank(byte)))
}
