//! Numbered lines of a stream, one at a time or in large pieces.

use super::departures::Departures;
use crate::error::{Error, Result, ensure};
use crate::runtime::memory;
use std::fmt::{self, Write};
use std::io::{ErrorKind, Read};
use std::ops::Range;

/// What is read at a time for single lines, and is looked at to tell the kind of a file.
const STEP: usize = 1 << 16;
/// Whatever has a longer line is no matrix file, and is not held in memory to find that out.
const LONGEST_LINE: usize = 1 << 28;
/// So much of the end of a file is kept, to tell whether it is whole.
const TAIL: usize = 256;

pub struct Text<'a> {
    input: &'a mut dyn Read,
    /// `buffer[start..end]` has been read and not yet handed out.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    exhausted: bool,
    /// Whether lines end in a bare carriage return.
    old_mac: bool,
    /// The last bytes that have been read, after newlines if they are few.
    tail: [u8; TAIL],
    /// The number of the last line that was handed out.
    pub line: usize,
    pub departures: Departures,
}

impl<'a> Text<'a> {
    pub fn new(input: &'a mut dyn Read) -> Result<Self> {
        let departures = Departures::default();
        let mut text = Self {
            input,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            exhausted: false,
            old_mac: false,
            tail: [b'\n'; TAIL],
            line: 0,
            departures,
        };
        text.fill(STEP)?;
        let start = &mut text.buffer[..text.end];
        if !start.contains(&b'\n') && start.contains(&b'\r') {
            text.old_mac = true;
            returns_to_newlines(start);
        }
        while text.buffer[text.start..text.end].starts_with("\u{feff}".as_bytes()) {
            text.departures.note(1, "the file starts with a byte-order mark");
            text.start += 3;
        }
        text.skip_blank_lines()?;
        Ok(text)
    }

    /// Reads until `len` bytes wait, or the stream ends.
    fn fill(&mut self, len: usize) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < len && !self.exhausted {
            if self.end == self.buffer.len() {
                memory::resize(&mut self.buffer, len.min(4 * self.end + STEP), 0)?;
            }
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(count) => {
                    if self.old_mac {
                        returns_to_newlines(&mut self.buffer[self.end..self.end + count]);
                    }
                    let kept = count.min(TAIL);
                    self.tail.copy_within(kept.., 0);
                    self.tail[TAIL - kept..].copy_from_slice(&self.buffer[self.end + count - kept..][..kept]);
                    (self.end, self.exhausted) = (self.end + count, count == 0);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::from(error).on_line(self.line + 1)),
            }
        }
        Ok(())
    }

    /// Passes over blank lines, so that the preview shows the lines after them.
    pub fn skip_blank_lines(&mut self) -> Result<()> {
        loop {
            let blanks = &self.preview()[..self.preview().iter().take_while(|&&byte| is_blank(byte)).count()];
            let (len, lines) =
                (memchr::memrchr(b'\n', blanks).map_or(0, |at| at + 1), memchr::memchr_iter(b'\n', blanks).count());
            (self.start, self.line) = (self.start + len, self.line + lines);
            if self.exhausted || self.end - self.start >= STEP {
                return Ok(());
            }
            self.fill(STEP)?;
        }
    }

    /// Whether nothing but white space is left.
    pub fn is_at_end(&mut self) -> Result<bool> {
        self.skip_blank_lines().map(|()| self.exhausted && self.preview().iter().all(|&byte| is_blank(byte)))
    }

    /// Whether a text that has been read to its end stops in the middle of a line.
    pub fn lacks_last_newline(&self) -> bool {
        self.exhausted && !matches!(self.tail[TAIL - 1], b'\n' | b'\r' | 0x1a)
    }

    /// Whether the last line has no end, and its last number has fewer characters after the point than those before it.
    pub fn seems_cut_short(&self) -> bool {
        let after_point = |word: &[u8]| memchr::memrchr(b'.', word).map(|point| word.len() - point);
        let numeric = |word: &&[u8]| word.iter().all(|byte| b"0123456789+-.,eEdD".contains(byte));
        let mut words = self.tail.rsplit(|&byte| is_blank(byte));
        let Some(last) = words.next().filter(|word| self.lacks_last_newline() && !word.is_empty()).filter(numeric)
        else {
            return false;
        };
        let earlier = words.filter(numeric).filter_map(after_point).take(4);
        // Numbers that are printed with as few digits as they need differ a little in length.
        let (least, most) = earlier.fold((usize::MAX, 0), |(least, most), len| (len.min(least), len.max(most)));
        most > 2 && after_point(last).unwrap_or(0) + if least == most { 0 } else { 3 } < least
    }

    /// The next lines, which stay unread.
    pub fn preview(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Hands out the bytes up to the newline that `find` picks, or to the end of the stream.
    fn until(&mut self, find: fn(u8, &[u8]) -> Option<usize>) -> Result<&[u8]> {
        loop {
            let waiting = self.end - self.start;
            if let Some(len) = find(b'\n', self.preview()).map(|at| at + 1).or(self.exhausted.then_some(waiting)) {
                self.start += len;
                return Ok(&self.buffer[self.start - len..self.start]);
            }
            ensure!(waiting < LONGEST_LINE, InvalidFile, "line {}: the line is longer than 256 MiB", self.line + 1);
            self.fill(2 * waiting + STEP)?;
        }
    }

    /// The next line that is not blank, without the white space at its end.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        self.next_record().map(|record| record.map(without_blanks_at_end))
    }

    /// As [`Self::next_line`], with the spaces at its end.
    pub fn next_record(&mut self) -> Result<Option<&[u8]>> {
        loop {
            let line = self.until(memchr::memchr)?;
            let (whole, len) = (line.len(), without_blanks_at_end(line).len());
            let spaces = line[len..].iter().take_while(|&&byte| byte == b' ').count();
            if whole == 0 {
                return Ok(None);
            }
            self.line += 1;
            if len > 0 {
                return Ok(Some(&self.buffer[self.start - whole..][..len + spaces]));
            }
        }
    }

    /// Exchanges `buffer` for one that holds whole lines of about `len` bytes in all, and returns where
    /// they are: nowhere at the end. The caller counts them.
    pub fn swap_lines(&mut self, buffer: &mut Vec<u8>, len: usize) -> Result<Range<usize>> {
        self.fill(len)?;
        let len = self.until(memchr::memrchr)?.len();
        let (lines, rest) = (self.start - len..self.start, &self.buffer[self.start..self.end]);
        if buffer.len() < rest.len() {
            memory::resize(buffer, rest.len(), 0)?;
        }
        buffer[..rest.len()].copy_from_slice(rest);
        (self.start, self.end) = (0, rest.len());
        std::mem::swap(&mut self.buffer, buffer);
        Ok(lines)
    }
}

pub fn without_blanks_at_end(line: &[u8]) -> &[u8] {
    &line[..line.iter().rposition(|&byte| !is_blank(byte)).map_or(0, |last| last + 1)]
}

fn returns_to_newlines(bytes: &mut [u8]) {
    bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
}

/// White space, and the mark that ends a file under DOS.
#[inline]
pub fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x1a
}

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(|&byte| is_blank(byte)).filter(|word| !word.is_empty())
}

/// UTF-8 if it is that, else Latin-1.
pub fn decode(bytes: &[u8]) -> impl Iterator<Item = char> {
    let (text, latin) = std::str::from_utf8(bytes).map_or(("", bytes), |text| (text, &[]));
    text.chars().chain(latin.iter().map(|&byte| char::from(byte)))
}

/// The start of some text, fit for a message of one line.
pub fn quoted(bytes: &[u8]) -> impl fmt::Display {
    struct Quoted<'a>(&'a [u8]);
    impl fmt::Display for Quoted<'_> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            ['"']
                .into_iter()
                .chain(decode(self.0).flat_map(char::escape_debug))
                .chain(['"'])
                .try_for_each(|c| f.write_char(c))
        }
    }
    Quoted(bytes[..bytes.len().min(40)].trim_ascii())
}
