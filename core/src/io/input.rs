//! From a path to text: standard input, gzip, tar archives and UTF-16 are all undone here.

use super::text::{Text, decode};
use super::{Progress, gzip};
use crate::error::{Result, ensure, error};
use crate::runtime::file::{self, Name, read_up_to};
use crate::runtime::memory;
use std::ffi::OsStr;
use std::io::{self, Cursor, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

type Parser<'a, R> = &'a mut dyn FnMut(&mut Text<'_>) -> Result<R>;

/// How much of a stream is looked at to tell its kind.
const PEEK: usize = 4096;

/// Runs `parse` on the text of a file, and puts the file's name before any error.
/// If `whole`, the rest of an archive is read too, since its checksum comes last.
pub fn with_text<R>(path: &Path, progress: Progress<'_>, whole: bool, parse: Parser<'_, R>) -> Result<R> {
    let piped = path == Path::new("-");
    let result = if piped {
        unpack(
            &mut Counted { inner: &*file::standard(libc::STDIN_FILENO), done: 0, total: None, progress },
            whole,
            0,
            parse,
        )
    } else {
        Name::of(path).and_then(|name| {
            let file = name.open(libc::O_RDONLY)?;
            let total = file.metadata().ok().filter(|data| data.is_file()).map(|data| data.len());
            unpack(&mut Counted { inner: file, done: 0, total, progress }, whole, 0, parse)
        })
    };
    result.map_err(|error| error.within(if piped { Path::new("standard input") } else { path }.display()))
}

fn unpack<R>(input: &mut dyn Read, whole: bool, depth: usize, parse: Parser<'_, R>) -> Result<R> {
    ensure!(depth < 5, InvalidFile, "archives are nested too deeply");
    let start = read_up_to(input, PEEK)?;
    let others: [(&[u8], _); 4] =
        [(b"BZh9", "bzip2"), (b"\xfd7zXZ", "xz"), (b"\x28\xb5\x2f\xfd", "zstd"), (b"PK\x03\x04", "zip")];
    if let Some((_, name)) = others.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(error!(Unsupported, "the file is packed with {name}; unpack it first"));
    }
    let mut all = start.chain(input);
    if start.starts_with(&[0x1f, 0x8b]) {
        let mut unpacked = gzip::Decoder::new(&mut all)?;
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
    let (mut names, mut count, mut first) = (String::new(), 0, Vec::new());
    loop {
        let block = read_up_to(input, 512)?;
        if block.len() < 512 || block.iter().all(|&byte| byte == 0) {
            break;
        }
        // Of a member's header, as POSIX lays it out, only the name, the size and the type are needed.
        let size = octal(&block[124..136]).ok_or_else(|| error!(InvalidFile, "the archive is damaged"))?;
        let name = block[..100].split(|&byte| byte == 0).next().unwrap_or_default();
        let (path, mut member) = (Path::new(OsStr::from_bytes(name)), input.take(size));
        let start = read_up_to(&mut member, PEEK)?;
        if b"0\0".contains(&block[156]) && (super::market::recognizes(&start) || super::harwell::recognizes(&start)) {
            if path.file_stem() == path.parent().and_then(Path::file_name) {
                return unpack(&mut start.chain(member), whole, depth, parse)
                    .map_err(|error| error.within(path.display()));
            }
            if count == 0 {
                first = read_up_to(&mut start.chain(&mut member), usize::MAX)?;
            }
            memory::push_text(&mut names, if count == 0 { "" } else { ", " }.chars().chain(decode(name)))?;
            count += 1;
        }
        member.set_limit(member.limit() + size.wrapping_neg() % 512);
        io::copy(&mut member, &mut io::sink())?;
    }
    match count {
        0 => Err(error!(InvalidFile, "the archive holds no matrix file")),
        1 => unpack(&mut &first[..], whole, depth, parse).map_err(|error| error.within(names)),
        _ => Err(error!(InvalidFile, "the archive holds several matrices ({names}); unpack the one you want")),
    }
}

/// A size in an archive: in octal, or from 8 GiB in binary behind a set top bit.
fn octal(field: &[u8]) -> Option<u64> {
    if field[0] & 0x80 != 0 {
        return field.last_chunk().map(|&bytes| u64::from_be_bytes(bytes)).filter(|size| size >> 62 == 0);
    }
    u64::from_str_radix(std::str::from_utf8(field).ok()?.trim_matches([' ', '\0']), 8).ok()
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

impl<R: Read> Utf16<R> {
    fn new(inner: R, unit: fn([u8; 2]) -> u16) -> Self {
        Self { inner, unit, decoded: Cursor::default() }
    }

    fn next_piece(&mut self) -> Result<String> {
        let bytes = read_up_to(&mut self.inner, 1 << 16)?;
        // A surrogate pair is not split between two pieces.
        let split = bytes.last_chunk().is_some_and(|&last| (0xd800..0xdc00).contains(&(self.unit)(last)));
        let more = read_up_to(&mut self.inner, if split { 2 } else { 0 })?;
        let units = bytes.as_chunks().0.iter().chain(more.as_chunks().0).map(|&pair| (self.unit)(pair));
        memory::text(char::decode_utf16(units).map(|found| found.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            self.decoded = Cursor::new(self.next_piece().map_err(|error| match error.kind() {
                crate::ErrorKind::OutOfMemory => io::ErrorKind::OutOfMemory,
                _ => io::ErrorKind::InvalidData,
            })?);
        }
        self.decoded.read(buffer)
    }
}
