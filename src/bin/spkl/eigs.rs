//! `spkl eigs`

use crate::limit::Limit;
use crate::load::{self, Job};
use crate::report::Result;
use crate::{progress, system};
use spkl::eigen::{Eigenproblem, Wanted};
use spkl::io::{Field, MatrixFile};
use spkl::{Scalar, SparseMatrix};
use spkl_core::io::{ReadOptions, name_of};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// So many of the smallest are found, unless an option says otherwise.
const USUAL: usize = 6;

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// The positive definite B of A x = e B x, such as a mass matrix
    b: Option<PathBuf>,
    /// The K smallest, negative ones first [default: 6]
    #[arg(long, value_name = "K", group = "wanted")]
    smallest: Option<usize>,
    /// The K largest
    #[arg(long, value_name = "K", group = "wanted")]
    largest: Option<usize>,
    /// All from LOW to HIGH
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], allow_hyphen_values = true, group = "wanted")]
    interval: Option<Vec<f64>>,
    /// Write the eigenvectors as columns, by default of a Matrix Market array
    #[arg(short, long, value_name = "X")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: Limit,
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.file
    }

    fn second_path(&self) -> Option<&Path> {
        self.b.as_deref()
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()> {
        find(file, self, out)
    }
}

fn square<T: Scalar>(file: MatrixFile<T, i64>, path: &Path, limit: &Limit) -> Result<SparseMatrix<'static, T, i64>> {
    let a = system::entries(file, path, limit)?;
    if a.nrows != a.ncols {
        return Err(format!("{}: the matrix is {} by {}, but must be square", name_of(path), a.nrows, a.ncols).into());
    }
    Ok(SparseMatrix::borrow_coo(a.nrows, a.ncols, &a.row_idx, &a.col_idx, &a.values)?.into_owned()?)
}

fn find<T: Scalar<Real = f64>>(file: MatrixFile<T, i64>, arguments: &Arguments, out: &mut dyn Write) -> Result<()> {
    let (complex, a) = (file.header.field == Field::Complex, square(file, &arguments.file, &arguments.limit)?);
    let b = arguments
        .b
        .as_ref()
        .map(|path| square(load::read(path, &ReadOptions::default())?, path, &arguments.limit))
        .transpose()?;
    let wanted = match (arguments.largest, arguments.interval.as_deref()) {
        (Some(count), _) => Wanted::Largest(count),
        (_, Some(&[low, high])) => Wanted::Between(low, high),
        _ => Wanted::Smallest(arguments.smallest.unwrap_or(USUAL.min(a.shape().0))),
    };
    let start = Instant::now();
    let pairs = progress::with_bar("eigenvalues", |progress| {
        let problem = b.as_ref().map_or_else(|| Eigenproblem::new(&a), |b| Eigenproblem::generalized(&a, b))?;
        problem.solve_with_progress(wanted, |found, all| progress(found as u64, Some(all as u64)))
    })
    .map_err(|error| format!("{}: {error}", name_of(&arguments.file)))?;
    let (mut report, n, count) = (Vec::new(), a.shape().0, pairs.values.len());
    writeln!(report, "order:             {n}\neigenvalues:       {count}, in {:.3} s", start.elapsed().as_secs_f64())?;
    if count > 0 {
        writeln!(report, "\n{:>6}  {:>22}  {:>8}", "", "eigenvalue", "residual")?;
    }
    for (number, (value, residual)) in (1..).zip(pairs.values.iter().zip(&pairs.residuals)) {
        writeln!(report, "{number:6}  {value:22.14e}  {residual:8.1e}")?;
    }
    system::deliver(&report, arguments.output.as_deref(), (n, pairs.vectors), complex, out)
}
