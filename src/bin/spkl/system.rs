//! What `solve` and `eigs` share: a matrix that can be worked with, and the way out for vectors and a report.

use crate::limit::Limit;
use crate::load;
use crate::report::Result;
use spkl::Scalar;
use spkl::format::{Coo, Matrix};
use spkl::io::{self, Field, FileKind, MatrixFile, WriteOptions};
use spkl_core::io::name_of;
use std::io::Write;
use std::path::Path;

/// The entries of a matrix that is not empty, and whose vectors are within the `limit`.
pub fn entries<T: Scalar>(file: MatrixFile<T, i64>, path: &Path, limit: &Limit) -> Result<Coo<T, i64>> {
    let a = load::entries(file, None)?;
    if a.nrows.min(a.ncols) == 0 {
        return Err(format!("{}: the matrix is {} by {}, so it is empty", name_of(path), a.nrows, a.ncols).into());
    }
    // A solver has at least ten vectors.
    limit.check(
        "the empty rows and columns",
        10.0 * size_of::<T>() as f64 * a.nrows.max(a.ncols).saturating_sub(a.values.len()) as f64,
    )?;
    Ok(a)
}

/// Writes the vectors `x` to `output`, if there is one, and prints the report.
pub fn deliver<T: Scalar<Real = f64>>(
    report: &[u8],
    output: Option<&Path>,
    (n, x): (usize, Vec<T>),
    complex: bool,
    out: &mut dyn Write,
) -> Result<()> {
    if let Some(path) = output {
        let (row_idx, col_idx) = (0..x.len()).map(|at| ((at % n) as i64, (at / n) as i64)).unzip();
        let mut options = WriteOptions::default();
        options.kind = FileKind::from_name(path).filter(|&kind| kind != FileKind::Coordinate).or(Some(FileKind::Array));
        options.field = Some(if complex || x.iter().any(|x| x.im() != 0.0) { Field::Complex } else { Field::Real });
        io::write(
            path,
            &Matrix::Coo(Coo { nrows: n, ncols: x.len() / n, base: 0, row_idx, col_idx, values: x }),
            &options,
        )?;
    }
    print_report(report, output, out)
}

/// Prints the report to the stream that `output` leaves free.
pub fn print_report(report: &[u8], output: Option<&Path>, out: &mut dyn Write) -> Result<()> {
    Ok(if output == Some(Path::new("-")) { std::io::stderr().write_all(report) } else { out.write_all(report) }?)
}
