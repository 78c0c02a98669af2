//! `spkl convert`

use crate::limit::Limit;
use crate::load::{self, Job};
use crate::report::{self, Result};
use crate::{progress, structure};
use spkl::Scalar;
use spkl::format::{Matrix, Symmetry, Triangle};
use spkl::io::{self, Field, FileKind, Header, MatrixFile, WriteOptions};
use spkl_core::io::ReadOptions;
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    input: PathBuf,
    /// Ends in .mtx, .rb, .hb or a type such as .rua, with .gz to compress; - is standard output
    output: PathBuf,
    /// The format, whatever the extension
    #[arg(long, visible_alias = "format", value_parser = ["mtx", "array", "hb", "rb"])]
    to: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

impl Arguments {
    pub fn kind(&self) -> std::result::Result<FileKind, String> {
        let kind = match self.to.as_deref() {
            Some("array") => Some(FileKind::Array),
            Some(extension) => FileKind::from_name(format!("file.{extension}")),
            None => FileKind::from_name(&self.output),
        };
        kind.ok_or_else(|| "the name of the output gives no format: end it in .mtx, .rb or .rua, or use --to".into())
    }

    /// The letters of the Harwell-Boeing type that the extension names.
    fn type_code(&self) -> Option<[u8; 3]> {
        let name = self.output.to_string_lossy().to_ascii_lowercase();
        let code = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1.as_bytes().try_into().ok()?;
        (self.to.is_none() && FileKind::from_name(&self.output) == Some(FileKind::HarwellBoeing)).then_some(code)
    }
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.input
    }

    /// Integers keep their digits, unless the extension asks for floating point.
    fn options(&self) -> ReadOptions {
        ReadOptions { split_integers: !matches!(self.type_code(), Some([b'r' | b'c', ..])), ..ReadOptions::default() }
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, _: &mut dyn Write) -> Result<()> {
        convert(file, self)
    }
}

/// The least bytes of the zeros of an array, or of the pointers of empty columns and the zeros of right-hand sides.
fn padding(header: &Header, kind: FileKind) -> f64 {
    let [nrows, ncols, stored, sides] =
        [header.nrows, header.ncols, header.stored, header.right_hand_sides].map(|count| count as f64);
    match kind {
        FileKind::Coordinate => 0.0,
        FileKind::Array => {
            let values = nrows * ncols / if header.symmetry == Symmetry::General { 1.0 } else { 2.0 };
            (values - stored) * if header.field == Field::Complex { 4.0 } else { 2.0 }
        }
        // The right-hand sides of elements are written in full.
        _ if header.elements.is_some() => 25.0 * (nrows - stored) * sides,
        _ => (ncols - stored) * ((stored + 1.0).log10().floor() + 2.0),
    }
}

/// A type in the extension is followed as far as that loses nothing.
fn convert<T: Scalar>(mut file: MatrixFile<T, i64>, arguments: &Arguments) -> Result<()> {
    let (header, vectors, code) = (file.header.clone(), file.vectors.take(), arguments.type_code());
    let kind = match arguments.kind()? {
        FileKind::Coordinate if header.kind == FileKind::Array && arguments.to.is_none() => FileKind::Array,
        kind => kind,
    };
    arguments.limit.check("the output", padding(&header, kind))?;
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

    let split_integers = field == Field::Integer && T::IS_COMPLEX;

    let symmetry = progress::with_bar("writing", |progress| -> Result<_> {
        let mut options = WriteOptions::default();
        (options.kind, options.field, options.symmetry, options.progress) =
            (Some(kind), Some(field), file.symmetry, progress);
        (options.title, options.key, options.comments, options.vectors) =
            (&header.title, &header.key, &header.comments, vectors.as_ref());
        options.split_integers = split_integers;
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
            let found = (code.is_some() && !expand).then(|| structure::symmetry_found(&entries).0);
            options.symmetry =
                found.filter(|&found| !split_integers || found != Symmetry::Hermitian).unwrap_or_default();
        }
        io::write(&arguments.output, &Matrix::Coo(entries), &options)?;
        Ok(options.symmetry)
    })?;

    if dropped.is_some() {
        report::warn("the right-hand sides are dropped; only a Harwell-Boeing file (.hb, .rua and kin) holds them");
    }
    warn_of_another_type(code, field, symmetry);
    Ok(())
}

fn warn_of_another_type(code: Option<[u8; 3]>, field: Field, symmetry: Symmetry) {
    if code.is_some_and(|[letter, shape, _]| {
        letter != b"rcip"[field as usize] || ![&b"ur"[..], b"s", b"z", b"h"][symmetry as usize].contains(&shape)
    }) {
        report::warn(format_args!(
            "the matrix is {} and {}, which its extension does not say",
            field.name(),
            symmetry.name()
        ));
    }
}
