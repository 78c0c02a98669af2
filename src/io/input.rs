//! From a path to text: standard input, gzip, tar archives and UTF-16 are all undone here.

use super::Progress;
use super::text::Text;
use crate::error::{Error, Result, ensure, error};
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

type Parser<'a, R> = &'a mut dyn FnMut(&mut Text<'_>) -> Result<R>;

/// How much of a stream is looked at to tell its kind.
const PEEK: u64 = 4096;

/// Runs `parse` on the text of a file, and puts the file's name before any error.
/// If `whole`, the rest of an archive is read too, since its checksum comes last.
pub fn with_text<R>(path: &Path, progress: Progress<'_>, whole: bool, parse: Parser<'_, R>) -> Result<R> {
    let piped = path == Path::new("-");
    let result = if piped {
        unpack(&mut Counted { inner: io::stdin().lock(), done: 0, total: None, progress }, whole, 0, parse)
    } else {
        File::open(path).map_err(Error::from).and_then(|file| {
            let total = file.metadata().ok().filter(|data| data.is_file()).map(|data| data.len());
            unpack(&mut Counted { inner: file, done: 0, total, progress }, whole, 0, parse)
        })
    };
    result.map_err(|error| error.within(if piped { Path::new("standard input") } else { path }.display()))
}

fn peek(input: &mut dyn Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(PEEK).read_to_end(&mut start)?;
    Ok(start)
}

fn unpack<R>(input: &mut dyn Read, whole: bool, depth: usize, parse: Parser<'_, R>) -> Result<R> {
    ensure!(depth < 5, InvalidFile, "archives are nested too deeply");
    let start = peek(input)?;
    let others: [(&[u8], _); 4] =
        [(b"BZh9", "bzip2"), (b"\xfd7zXZ", "xz"), (b"\x28\xb5\x2f\xfd", "zstd"), (b"PK\x03\x04", "zip")];
    if let Some((_, name)) = others.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(error!(Unsupported, "the file is packed with {name}; unpack it first"));
    }
    let mut all = start.chain(input);
    if start.starts_with(&[0x1f, 0x8b]) {
        let mut unpacked = flate2::read::MultiGzDecoder::new(all);
        let result = unpack(&mut unpacked, whole, depth + 1, parse)?;
        if whole {
            io::copy(&mut unpacked, &mut io::sink())?;
        }
        Ok(result)
    } else if start.get(257..262) == Some(b"ustar") {
        from_archive(&mut all, whole, depth + 1, parse)
    } else {
        match start[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => {
                parse(&mut Text::new(&mut Utf16::new(all, u16::from_le_bytes))?)
            }
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => {
                parse(&mut Text::new(&mut Utf16::new(all, u16::from_be_bytes))?)
            }
            _ => parse(&mut Text::new(&mut all)?),
        }
    }
}

/// The collections keep matrix `x` as `x/x.mtx` or `x/x.rb`, beside its right-hand sides and the like.
/// Any other archive must hold just one matrix.
fn from_archive<R>(input: &mut dyn Read, whole: bool, depth: usize, parse: Parser<'_, R>) -> Result<R> {
    let (mut archive, mut names, mut first) = (tar::Archive::new(input), Vec::new(), Vec::new());
    for member in archive.entries()? {
        let mut member = member?;
        let (path, start) = (member.path()?.into_owned(), peek(&mut member)?);
        if !(super::market::recognizes(&start) || super::harwell::recognizes(&start)) {
            continue;
        }
        if path.file_stem() == path.parent().and_then(Path::file_name) {
            return unpack(&mut start.chain(member), whole, depth, parse).map_err(|error| error.within(path.display()));
        }
        if names.is_empty() {
            start.chain(member).read_to_end(&mut first)?;
        }
        names.push(path.display().to_string());
    }
    match &names[..] {
        [] => Err(error!(InvalidFile, "the archive holds no matrix file")),
        [name] => unpack(&mut &first[..], whole, depth, parse).map_err(|error| error.within(name)),
        _ => Err(error!(
            InvalidFile,
            "the archive holds several matrices ({}); unpack the one you want",
            names.join(", ")
        )),
    }
}

struct Counted<'a, R> {
    inner: R,
    done: u64,
    total: Option<u64>,
    progress: Progress<'a>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.inner.read(buffer)?;
        self.done += len as u64;
        (self.progress)(self.done, self.total);
        Ok(len)
    }
}

/// Turns UTF-16 into UTF-8.
struct Utf16<R> {
    inner: R,
    unit: fn([u8; 2]) -> u16,
    decoded: Cursor<String>,
}

impl<R> Utf16<R> {
    fn new(inner: R, unit: fn([u8; 2]) -> u16) -> Self {
        Self { inner, unit, decoded: Cursor::default() }
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let mut bytes = Vec::new();
            self.inner.by_ref().take(1 << 16).read_to_end(&mut bytes)?;
            // A surrogate pair is not split between two pieces.
            if bytes.last_chunk().is_some_and(|&last| (0xd800..0xdc00).contains(&(self.unit)(last))) {
                self.inner.by_ref().take(2).read_to_end(&mut bytes)?;
            }
            let units: Vec<_> = bytes.as_chunks().0.iter().map(|&pair| (self.unit)(pair)).collect();
            self.decoded = Cursor::new(String::from_utf16_lossy(&units));
        }
        self.decoded.read(buffer)
    }
}
