//! Gzip streams, through zlib's own interface: its Rust wrappers abort when memory runs out.

use crate::error::{OUT_OF_MEMORY, Result};
use crate::runtime::memory;
use libz_rs_sys::{self as z, z_stream};
use std::ffi::c_int;
use std::io::{self, ErrorKind, Read, Write};

/// The largest window, in a gzip wrapper.
const GZIP: c_int = 15 + 16;
const BUFFER: usize = 1 << 16;

/// The CRC-32 of `bytes`, after that of those before them.
pub fn checksum(before: u32, bytes: &[u8]) -> u32 {
    // SAFETY: the length is that of the slice.
    unsafe { z::crc32_z(before.into(), bytes.as_ptr(), bytes.len()) as u32 }
}

type Step = unsafe extern "C" fn(*mut z_stream, c_int) -> c_int;

struct Stream {
    raw: Box<z_stream>,
    step: Step,
    end: unsafe extern "C" fn(*mut z_stream) -> c_int,
    buffer: Vec<u8>,
}

// SAFETY: the stream owns its state, and points to no buffer between steps.
unsafe impl Send for Stream {}

impl Stream {
    fn new(packing: bool) -> Result<Self> {
        let (buffer, mut raw) = (memory::zeroed(BUFFER)?, memory::boxed(z_stream::default())?);
        let (version, size) = (z::zlibVersion(), size_of::<z_stream>() as c_int);
        // SAFETY: the stream is fresh and does not move.
        let (status, step, end): (_, Step, unsafe extern "C" fn(_) -> _) = unsafe {
            if packing {
                (
                    z::deflateInit2_(&mut *raw, 6, z::Z_DEFLATED, GZIP, 8, z::Z_DEFAULT_STRATEGY, version, size),
                    z::deflate,
                    z::deflateEnd,
                )
            } else {
                (z::inflateInit2_(&mut *raw, GZIP, version, size), z::inflate, z::inflateEnd)
            }
        };
        if status == z::Z_OK { Ok(Self { raw, step, end, buffer }) } else { Err(OUT_OF_MEMORY) }
    }

    /// The bytes taken and given, and whether the member is complete.
    fn run(
        raw: &mut z_stream,
        step: Step,
        input: &[u8],
        output: &mut [u8],
        flush: c_int,
    ) -> io::Result<(usize, usize, bool)> {
        let [offered, room] = [input.len(), output.len()].map(|len| len.min(1 << 30) as u32);
        (raw.next_in, raw.avail_in, raw.next_out, raw.avail_out) = (input.as_ptr(), offered, output.as_mut_ptr(), room);
        // SAFETY: the stream is initialized for this kind of step, and the buffers outlive it.
        match unsafe { step(raw, flush) } {
            z::Z_MEM_ERROR => Err(ErrorKind::OutOfMemory.into()),
            status @ (z::Z_OK | z::Z_BUF_ERROR | z::Z_STREAM_END) => {
                Ok(((offered - raw.avail_in) as usize, (room - raw.avail_out) as usize, status == z::Z_STREAM_END))
            }
            _ => Err(ErrorKind::InvalidData.into()),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // SAFETY: the stream is initialized, for this kind of end.
        unsafe { (self.end)(&mut *self.raw) };
    }
}

/// Reads one member after another. As gzip does, it passes over zeros after a member, and stops at other bytes.
pub struct Decoder<'a> {
    input: &'a mut dyn Read,
    stream: Stream,
    waiting: std::ops::Range<usize>,
    between_members: bool,
    /// Whether it has stopped at such bytes.
    pub has_garbage: bool,
}

impl<'a> Decoder<'a> {
    pub fn new(input: &'a mut dyn Read) -> Result<Self> {
        Ok(Self { input, stream: Stream::new(false)?, waiting: 0..0, between_members: false, has_garbage: false })
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        let Stream { raw, step, buffer, .. } = &mut self.stream;
        while !output.is_empty() && !self.has_garbage {
            if self.waiting.is_empty() {
                self.waiting = 0..self.input.read(buffer)?;
            }
            let exhausted = self.waiting.is_empty();
            if self.between_members {
                match buffer[self.waiting.clone()] {
                    [] => break,
                    [0x1f] | [0x1f, 0x8b, ..] => {}
                    _ => {
                        let zeros = buffer[self.waiting.clone()].iter().take_while(|&&byte| byte == 0).count();
                        (self.waiting.start, self.has_garbage) = (self.waiting.start + zeros, zeros == 0);
                        continue;
                    }
                }
            }
            let (taken, given, complete) =
                Stream::run(raw, *step, &buffer[self.waiting.clone()], output, z::Z_NO_FLUSH)?;
            (self.waiting.start, self.between_members) = (self.waiting.start + taken, complete);
            if complete {
                // SAFETY: the stream is initialized for inflating.
                unsafe { z::inflateReset(&mut **raw) };
            }
            if given > 0 {
                return Ok(given);
            }
            if exhausted && !complete {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(0)
    }
}

pub struct Encoder<'a> {
    out: &'a mut (dyn Write + Send),
    stream: Stream,
}

impl<'a> Encoder<'a> {
    pub fn new(out: &'a mut (dyn Write + Send)) -> Result<Self> {
        Ok(Self { out, stream: Stream::new(true)? })
    }

    fn pack(&mut self, input: &[u8], flush: c_int) -> io::Result<(usize, bool)> {
        let Stream { raw, step, buffer, .. } = &mut self.stream;
        let (taken, given, complete) = Stream::run(raw, *step, input, buffer, flush)?;
        self.out.write_all(&buffer[..given]).map(|()| (taken, complete))
    }

    pub fn finish(mut self) -> Result<()> {
        while !self.pack(&[], z::Z_FINISH)?.1 {}
        Ok(())
    }
}

impl Write for Encoder<'_> {
    fn write(&mut self, input: &[u8]) -> io::Result<usize> {
        loop {
            let (taken, _) = self.pack(input, z::Z_NO_FLUSH)?;
            if taken > 0 || input.is_empty() {
                return Ok(taken);
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
