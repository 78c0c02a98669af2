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

pub struct Text<'a> {
    input: &'a mut dyn Read,
    /// `buffer[start..end]` has been read and not yet handed out.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    exhausted: bool,
    /// Whether lines end in a bare carriage return.
    old_mac: bool,
    /// The number of the last line that was handed out.
    pub line: usize,
    pub departures: Departures,
}

impl<'a> Text<'a> {
    pub fn new(input: &'a mut dyn Read) -> Result<Self> {
        let departures = Departures::default();
        let mut text =
            Self { input, buffer: Vec::new(), start: 0, end: 0, exhausted: false, old_mac: false, line: 0, departures };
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
                    (self.end, self.exhausted) = (self.end + count, count == 0);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::from(error).on_line(self.line + 1)),
            }
        }
        Ok(())
    }

    /// The first lines, which stay unread.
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
        loop {
            let line = self.until(memchr::memchr)?;
            let (whole, len) = (line.len(), line.iter().rposition(|&byte| !is_blank(byte)).map_or(0, |last| last + 1));
            if whole == 0 {
                return Ok(None);
            }
            self.line += 1;
            if len > 0 {
                return Ok(Some(&self.buffer[self.start - whole..][..len]));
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
