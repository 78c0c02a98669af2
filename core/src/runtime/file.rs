//! Files by name. The standard library's calls abort if they cannot allocate a copy of the name.

use super::memory::{self, Grow};
use crate::error::{Result, ensure};
use std::ffi::{CStr, OsStr, c_char, c_int};
use std::fs::File;
use std::io::{self, Read};
use std::mem::ManuallyDrop;
use std::os::fd::FromRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A path that ends in a NUL.
pub struct Name(Vec<u8>);

fn checked(status: c_int) -> io::Result<c_int> {
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(status) }
}

// SAFETY, throughout: the name is a C string, and each buffer has the size that its call needs.
impl Name {
    pub fn new(parts: &[&[u8]]) -> Result<Self> {
        ensure!(!parts.iter().any(|part| part.contains(&0)), InvalidArgument, "the name has a NUL in it");
        let mut name = memory::with_capacity(parts.iter().map(|part| part.len()).sum::<usize>() + 1)?;
        name.extend(parts.iter().copied().flatten().chain(&[0]));
        Ok(Self(name))
    }

    pub fn of(path: &Path) -> Result<Self> {
        Self::new(&[path.as_os_str().as_bytes()])
    }

    pub fn path(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.0[..self.0.len() - 1]))
    }

    pub fn raw(&self) -> *const c_char {
        self.0.as_ptr().cast()
    }

    /// `name` in the folder that holds this file.
    pub fn beside(&self, name: &[u8]) -> Result<Self> {
        Self::new(&[&self.0[..self.0.iter().rposition(|&byte| byte == b'/').map_or(0, |at| at + 1)], name])
    }

    /// Without links, if the file exists.
    pub fn resolved(self) -> Result<Self> {
        let mut real = memory::zeroed::<u8>(libc::PATH_MAX as usize + 1)?;
        if !unsafe { libc::realpath(self.raw(), real.as_mut_ptr().cast()) }.is_null() {
            return Self::new(&[CStr::from_bytes_until_nul(&real).unwrap_or_default().to_bytes()]);
        }
        let error = io::Error::last_os_error();
        if error.kind() == io::ErrorKind::OutOfMemory { Err(error.into()) } else { Ok(self) }
    }

    /// The type and permissions, if the file exists.
    pub fn mode(&self) -> Option<libc::mode_t> {
        let mut status = unsafe { std::mem::zeroed::<libc::stat>() };
        (unsafe { libc::stat(self.raw(), &mut status) } == 0).then_some(status.st_mode)
    }

    pub fn open(&self, flags: c_int) -> io::Result<File> {
        loop {
            match checked(unsafe { libc::open(self.raw(), flags | libc::O_CLOEXEC, 0o666) }) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                opened => return opened.map(|descriptor| unsafe { File::from_raw_fd(descriptor) }),
            }
        }
    }

    /// Makes a file that did not exist. Its name is this one, the number of the process, a count and `ending`.
    pub fn create_numbered(&self, ending: &str) -> Result<(Self, File)> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        loop {
            let rest =
                memory::formatted(format_args!("-{}-{}{ending}", std::process::id(), COUNT.fetch_add(1, Relaxed)))?;
            let name = Self::new(&[self.path().as_os_str().as_bytes(), rest.as_bytes()])?;
            match name.open(libc::O_RDWR | libc::O_CREAT | libc::O_EXCL) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => return Ok((name, file?)),
            }
        }
    }

    /// A file in this folder that never has a name, if the system can make one.
    pub fn create_unnamed_within(&self) -> Option<File> {
        #[cfg(target_os = "linux")]
        return self.open(libc::O_TMPFILE | libc::O_RDWR).ok();
        #[cfg(not(target_os = "linux"))]
        None
    }

    pub fn rename(&self, to: &Self) -> io::Result<()> {
        checked(unsafe { libc::rename(self.raw(), to.raw()) }).map(drop)
    }

    pub fn remove(&self) -> io::Result<()> {
        checked(unsafe { libc::unlink(self.raw()) }).map(drop)
    }
}

/// The most bytes that this process may have in a file.
pub fn size_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the call only fills the structure.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    limit.rlim_cur
}

/// Standard input or output, with no buffer.
pub fn standard(descriptor: c_int) -> ManuallyDrop<File> {
    // SAFETY: it is never closed.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) })
}

/// The start of the text file whose name these parts make.
pub fn read_start<'a>(parts: &[&[u8]], buffer: &'a mut [u8]) -> Option<&'a str> {
    let len = Name::new(parts).ok()?.open(libc::O_RDONLY).ok()?.read(buffer).ok()?;
    std::str::from_utf8(&buffer[..len]).ok()
}

/// The next `most` bytes, or all that are left. Memory grows with what is read.
pub fn read_up_to(input: &mut dyn Read, most: usize) -> Result<Vec<u8>> {
    let (mut bytes, mut len) = (Vec::new(), 0);
    while len < most {
        if len == bytes.len() {
            bytes.try_grow((most - len).min(1 << 16))?;
            bytes.resize(len + (most - len).min(1 << 16), 0);
        }
        match input.read(&mut bytes[len..]) {
            Ok(0) => break,
            Ok(count) => len += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
    }
    bytes.truncate(len);
    Ok(bytes)
}
