//! `spkl convert`

use crate::{Result, info, load};
use clap::error::ErrorKind;
use spkl::Scalar;
use spkl::format::{Matrix, Symmetry, Triangle};
use spkl::io::{self, Field, FileKind, MatrixFile, WriteOptions};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    pub input: PathBuf,
    /// Ends in .mtx, .rb, .hb or a type such as .rua, with .gz to compress; - is standard output
    output: PathBuf,
    /// The format, whatever the extension
    #[arg(long, visible_alias = "format", value_parser = ["mtx", "array", "hb", "rb"])]
    to: Option<String>,
}

impl Arguments {
    pub fn kind(&self) -> std::result::Result<FileKind, clap::Error> {
        let kind = match self.to.as_deref() {
            Some("array") => Some(FileKind::Array),
            Some(extension) => FileKind::from_name(format!("file.{extension}")),
            None => FileKind::from_name(&self.output),
        };
        kind.ok_or_else(|| {
            clap::Error::raw(
                ErrorKind::InvalidValue,
                "the name of the output gives no format: end it in .mtx, .rb or .rua, or use --to\n",
            )
        })
    }

    /// The letters of the Harwell-Boeing type that the extension names.
    fn type_code(&self) -> Option<[u8; 3]> {
        let name = self.output.to_string_lossy().to_ascii_lowercase();
        let code = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1.as_bytes().try_into().ok()?;
        (self.to.is_none() && FileKind::from_name(&self.output) == Some(FileKind::HarwellBoeing)).then_some(code)
    }
}

/// A type in the extension is followed as far as that loses nothing.
pub fn run<T: Scalar>(mut file: MatrixFile<T, i64>, arguments: &Arguments) -> Result<()> {
    let (header, vectors, code) = (file.header.clone(), file.vectors.take(), arguments.type_code());
    let kind = match arguments.kind()? {
        FileKind::Coordinate if header.kind == FileKind::Array && arguments.to.is_none() => FileKind::Array,
        kind => kind,
    };
    let market = matches!(kind, FileKind::Coordinate | FileKind::Array);
    let field = match (code, header.field) {
        (Some([b'c', ..]), _) => Field::Complex,
        (Some([b'r', ..]), Field::Integer | Field::Pattern) => Field::Real,
        (_, field) => field,
    };
    let (vectors, dropped) =
        if kind == FileKind::HarwellBoeing && field != Field::Pattern { (vectors, None) } else { (None, vectors) };
    let expand = matches!(code, Some([_, b'u' | b'r', _]));
    let as_elements = !market && code.is_none_or(|code| code[2] == b'e');

    let symmetry = load::with_bar("writing", |progress| -> Result<_> {
        let mut options = WriteOptions::default();
        (options.kind, options.field, options.symmetry, options.progress) =
            (Some(kind), Some(field), file.symmetry, progress);
        (options.title, options.key, options.comments, options.vectors) =
            (&header.title, &header.key, &header.comments, vectors.as_ref());
        if !market && header.title.is_empty() {
            options.title =
                header.comments.lines().find(|line| line.contains(char::is_alphanumeric)).unwrap_or_default().trim();
        }
        if let Some(elements) = file.elements().filter(|_| as_elements) {
            io::write_elements(&arguments.output, elements, &options)?;
            return Ok(options.symmetry);
        }
        let general = expand || file.symmetry == Symmetry::General;
        let entries = load::entries(file, (!general).then_some(Triangle::Lower))?;
        if general {
            options.symmetry =
                if code.is_some() && !expand { info::symmetry_found(&entries).0 } else { Symmetry::General };
        }
        io::write(&arguments.output, &Matrix::Coo(entries), &options)?;
        Ok(options.symmetry)
    })?;

    if dropped.is_some() {
        eprintln!(
            "spkl: warning: the right-hand sides are dropped; only a Harwell-Boeing file (.hb, .rua and kin) holds them"
        );
    }
    warn_of_another_type(code, field, symmetry);
    Ok(())
}

fn warn_of_another_type(code: Option<[u8; 3]>, field: Field, symmetry: Symmetry) {
    if code.is_some_and(|[letter, shape, _]| {
        letter != b"rcip"[field as usize] || ![&b"ur"[..], b"s", b"z", b"h"][symmetry as usize].contains(&shape)
    }) {
        eprintln!(
            "spkl: warning: the matrix is {} and {}, which its extension does not say",
            field.name(),
            symmetry.name()
        );
    }
}
