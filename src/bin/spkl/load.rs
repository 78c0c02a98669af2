//! Reading the files of a command, as real numbers if they allow it.

use crate::progress;
use crate::report::{self, Result};
use spkl::format::{Coo, Format, Matrix, Target, Triangle};
use spkl::io::{Field, MatrixFile};
use spkl::{Complex64, ErrorKind, Scalar};
use spkl_core::io::{self, ReadOptions};
use std::io::Write;
use std::path::Path;

/// A command that works on a matrix.
pub trait Job {
    fn path(&self) -> &Path;

    /// Another file, which `run` reads with the same type of numbers.
    fn second_path(&self) -> Option<&Path> {
        None
    }

    fn options(&self) -> ReadOptions {
        ReadOptions::default()
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()>;
}

/// A stream can be read only once, so its field is not known beforehand; complex numbers hold any.
fn can_be_read_again(path: &Path) -> bool {
    path.is_file() && path.as_os_str() != "-"
}

/// The file with real values, unless it may need complex ones.
fn as_real(job: &impl Job) -> Result<Option<MatrixFile<f64, i64>>> {
    let field =
        |path: &Path| can_be_read_again(path).then(|| io::read_header(path).map(|header| header.field)).transpose();
    if !can_be_read_again(job.path())
        || (job.options().split_integers && field(job.path())? == Some(Field::Integer))
        || job.second_path().map(field).transpose()?.is_some_and(|field| matches!(field, None | Some(Field::Complex)))
    {
        return Ok(None);
    }
    match read_quietly(job.path(), &job.options()) {
        Err(error) if error.kind() == ErrorKind::InvalidArgument => Ok(None),
        file => Ok(Some(file?)),
    }
}

pub fn run(job: &impl Job, out: &mut dyn Write) -> Result<()> {
    match as_real(job)? {
        Some(file) => job.run(with_warnings(file, job.path()), out),
        None => job.run(read::<Complex64>(job.path(), &job.options())?, out),
    }
}

pub fn read_quietly<T: Scalar>(path: &Path, options: &ReadOptions) -> spkl::Result<MatrixFile<T, i64>> {
    progress::with_bar("reading", |progress| io::read_with(path, progress, options))
}

pub fn read<T: Scalar>(path: &Path, options: &ReadOptions) -> Result<MatrixFile<T, i64>> {
    Ok(with_warnings(read_quietly(path, options)?, path))
}

fn with_warnings<T>(file: MatrixFile<T, i64>, path: &Path) -> MatrixFile<T, i64> {
    file.departures.iter().filter(|found| found.warning).for_each(|found| report::warn(described(found, path)));
    file
}

pub fn described(found: &io::Departure, path: &Path) -> String {
    let more = if found.count > 1 { format!(" ({} times)", found.count) } else { String::new() };
    format!("{}: {found}{more}", io::name_of(path))
}

/// Zero-based and sorted by rows. Unlike compressed rows, these take no memory for the size that a header claims.
pub fn entries<T: Scalar>(file: MatrixFile<T, i64>, triangle: Option<Triangle>) -> Result<Coo<T, i64>> {
    let mut target = Target::new(Format::Coo, 0);
    target.triangle = triangle;
    let Matrix::Coo(entries) = file.into_matrix(&target)? else { unreachable!("coordinates were asked for") };
    Ok(entries)
}

pub fn places<T>(a: &Coo<T, i64>) -> impl Iterator<Item = (i64, i64)> + Clone {
    a.row_idx.iter().copied().zip(a.col_idx.iter().copied())
}
