//! From a path to text: standard input, gzip, tar archives and UTF-16 are all undone here.

use super::departures::Departures;
use super::text::Text;
use super::{Progress, gzip, tar};
use crate::error::{Result, ensure, error};
use crate::runtime::file::{self, Name, read_up_to};
use crate::runtime::memory;
use std::io::{self, Cursor, Read};
use std::path::Path;

/// How much of a stream is looked at to tell its kind.
const PEEK: usize = 4096;

/// How some other kinds of file start, and what to say of them.
const FOREIGN: [(&[u8], &str); 8] = [
    (b"\xfd7zXZ", "is packed with xz; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "is packed with zstd; unpack it first"),
    (b"\x1f\x9d", "is packed with compress; unpack it first"),
    (b"PK\x03\x04", "is packed with zip; unpack it first"),
    (b"\x93NUMPY", "is in NumPy's binary format; write it with numpy.savetxt or scipy.io.mmwrite"),
    (b"MATLAB 5.0 MAT-file,", MAT_FILE),
    (b"MATLAB 7.3 MAT-file,", MAT_FILE),
    (b"\x89HDF", "is in the binary format HDF5; write the matrix as text"),
];
const MAT_FILE: &str = "is in MATLAB's binary format; write the rows, columns and values from find with save -ascii";

/// Is given a text, with its name if it is a member of an archive.
type Visitor<'a> = &'a mut dyn FnMut(Option<&[u8]>, &mut Text<'_>) -> Result<()>;

/// What the wrappings of a file are undone for.
pub struct Unpacking<'a> {
    pub visit: Visitor<'a>,
    /// Whether to read a gzip stream to its end, where its checksum is.
    pub whole: bool,
    pub departures: &'a mut Departures,
}

/// What messages call the file at `path`.
pub fn name_of(path: &Path) -> impl std::fmt::Display {
    if path == Path::new("-") { Path::new("standard input") } else { path }.display()
}

impl Unpacking<'_> {
    /// Visits the text of a file, or that of each of its members.
    pub fn open(&mut self, path: &Path, progress: Progress<'_>) -> Result<()> {
        if path == Path::new("-") {
            let inner = &*file::standard(libc::STDIN_FILENO);
            return self.unpack(&mut Counted { inner, done: 0, total: None, progress }, None, 0);
        }
        let file = Name::of(path)?.open(libc::O_RDONLY)?;
        let total = file.metadata().ok().filter(|data| data.is_file()).map(|data| data.len());
        self.unpack(&mut Counted { inner: file, done: 0, total, progress }, None, 0)
    }

    fn unpack(&mut self, input: &mut dyn Read, member: Option<&[u8]>, depth: usize) -> Result<()> {
        ensure!(depth < 6, InvalidFile, "archives are nested too deeply");
        let start = read_up_to(input, PEEK)?;
        let is_bzip2 = start.starts_with(b"BZh") && start.get(4..10) == Some(b"1AY&SY");
        let foreign = FOREIGN.iter().find(|known| start.starts_with(known.0)).map(|known| known.1);
        // A title may start with any words.
        if let Some(cause) = foreign.or(is_bzip2.then_some("is packed with bzip2; unpack it first"))
            && member.is_none()
            && !super::harwell::recognizes(&start)
        {
            return Err(error!(Unsupported, "the file {cause}"));
        }
        let mut all = start.chain(input);
        if start.starts_with(&[0x1f, 0x8b]) {
            let mut unpacked = gzip::Decoder::new(&mut all)?;
            self.unpack(&mut unpacked, member, depth + 1)?;
            if self.whole {
                io::copy(&mut unpacked, &mut io::sink())?;
            }
            if unpacked.has_garbage {
                self.departures.warn(0, "other bytes follow the gzipped data; they are not read");
            }
            return Ok(());
        }
        if tar::recognizes(&start) {
            return tar::for_each_file(&mut all, &mut |name, bytes| self.unpack(bytes, Some(name), depth + 1));
        }
        let mut visit = |input: &mut dyn Read| (self.visit)(member, &mut Text::new(input)?);
        match start[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => visit(&mut Utf16::new(all, u16::from_le_bytes)),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => visit(&mut Utf16::new(all, u16::from_be_bytes)),
            _ => visit(&mut all),
        }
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
