//! Writing a file so that the destination changes only when the new one is complete.

use super::gzip;
use crate::error::Result;
use crate::runtime::file::{self, Name};
use crate::runtime::memory;
use std::ffi::c_char;
use std::fs::Permissions;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

pub type Output<'a> = &'a mut (dyn Write + Send);

/// Gives `write` the stream for `path`, gzipped if its name says so, and puts the name before any error.
pub fn replace(path: &Path, write: &mut dyn FnMut(Output<'_>) -> Result<()>) -> Result<()> {
    let mut buffered = |out: Output<'_>| -> Result<()> {
        let mut out = Buffered { out, waiting: memory::with_capacity(1 << 16)? };
        write(&mut out)?;
        Ok(out.flush()?)
    };
    let mut fill = |out: Output<'_>| {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            return buffered(out);
        }
        let mut packed = gzip::Encoder::new(out)?;
        buffered(&mut packed)?;
        packed.finish()
    };
    let result = if path == Path::new("-") {
        fill(&mut *file::standard(libc::STDOUT_FILENO))
    } else {
        through_draft(path, &mut fill)
    };
    result.map_err(|error| error.within(path.display()))
}

fn through_draft(path: &Path, fill: &mut dyn FnMut(Output<'_>) -> Result<()>) -> Result<()> {
    let name = Name::of(path)?;
    let existing = name.mode();
    if existing.is_some_and(|mode| mode & libc::S_IFMT != libc::S_IFREG) {
        // A pipe or a device cannot be replaced.
        return fill(&mut name.open(libc::O_WRONLY)?);
    }
    // A link stays a link, and the file that it names is replaced.
    let name = name.resolved()?;
    let (draft, mut file) = name.beside(b".spkl")?.create_numbered(".part")?;
    let _noted = Noted::new(&draft);
    let permitted = existing.map_or(Ok(()), |mode| file.set_permissions(Permissions::from_mode(mode as _)));
    let result = permitted.map_err(Into::into).and_then(|()| fill(&mut file)).and_then(|()| Ok(draft.rename(&name)?));
    if result.is_err() {
        let _ = draft.remove();
    }
    result
}

/// The name of a draft that is being written, or null.
static DRAFT: AtomicPtr<c_char> = AtomicPtr::new(null_mut());

/// Keeps a name in `DRAFT`, unless another thread's is there.
struct Noted<'a>(&'a Name);

impl<'a> Noted<'a> {
    fn new(draft: &'a Name) -> Self {
        let _ = DRAFT.compare_exchange(null_mut(), draft.raw().cast_mut(), SeqCst, SeqCst);
        Self(draft)
    }
}

impl Drop for Noted<'_> {
    fn drop(&mut self) {
        let _ = DRAFT.compare_exchange(self.0.raw().cast_mut(), null_mut(), SeqCst, SeqCst);
    }
}

/// Removes the draft of the file that is being written. A signal handler may call this before it ends the process.
pub fn remove_draft() {
    let name = DRAFT.load(SeqCst);
    if !name.is_null() {
        // SAFETY: only the kernel reads the name, and it checks the address.
        unsafe { libc::unlink(name) };
    }
}

/// Like the standard library's, but its buffer is allocated beforehand.
struct Buffered<'a> {
    out: Output<'a>,
    waiting: Vec<u8>,
}

impl Write for Buffered<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() > self.waiting.capacity() - self.waiting.len() {
            self.flush()?;
        }
        if bytes.len() > self.waiting.capacity() {
            return self.out.write(bytes);
        }
        self.waiting.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.write_all(&self.waiting).map(|()| self.waiting.clear())
    }
}
