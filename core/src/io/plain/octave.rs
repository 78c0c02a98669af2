//! The header that Octave's `save` puts before a variable, in lines such as `# rows: 3`.

use crate::error::{Result, ensure, error};
use crate::io::number;
use crate::io::text::quoted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Sparse,
    Full,
    /// One column, with the diagonal.
    Diagonal,
}

#[derive(Default)]
pub struct Variable {
    pub storage: Option<Storage>,
    pub nrows: Option<usize>,
    pub ncols: Option<usize>,
    pub entries: Option<usize>,
    is_named: bool,
}

impl Variable {
    /// Takes in a comment, without its mark.
    pub fn note(&mut self, comment: &[u8]) -> Result<()> {
        let Some(colon) = memchr::memchr(b':', comment) else { return Ok(()) };
        let value = comment[colon + 1..].trim_ascii();
        match comment[..colon].trim_ascii() {
            b"name" => {
                ensure!(
                    self.storage.is_none(),
                    InvalidFile,
                    "a second variable starts here, but a file must hold just one"
                );
                self.is_named = true;
            }
            b"type" if self.is_named => {
                self.storage = Some(storage(value).ok_or_else(|| {
                    error!(
                        Unsupported,
                        "Octave's type {} is not read; save a full or sparse matrix of doubles",
                        quoted(value)
                    )
                })?);
            }
            _ if self.storage.is_none() => {}
            b"rows" => self.nrows = Some(number::count(value)?),
            b"columns" => self.ncols = Some(number::count(value)?),
            b"nnz" => self.entries = Some(number::count(value)?),
            b"ndims" => {
                return Err(error!(Unsupported, "Octave's arrays with ndims are not read; save a matrix of doubles"));
            }
            _ => {}
        }
        Ok(())
    }
}

fn storage(name: &[u8]) -> Option<Storage> {
    let mut words =
        name.split(|&byte| byte == b' ').filter(|word| ![&b"global"[..], b"float", b"complex", b"bool"].contains(word));
    match (words.next()?, words.next()) {
        (b"sparse", _) => Some(Storage::Sparse),
        (b"diagonal", _) => Some(Storage::Diagonal),
        (b"matrix" | b"scalar", None) => Some(Storage::Full),
        _ => None,
    }
}
