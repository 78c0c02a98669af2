//! `spkl solve`

use crate::limit::Limit;
use crate::load::{self, Job};
use crate::report::{self, Result, fact};
use crate::{iterate, progress, structure, system};
use spkl::direct::{Factorization, Kind, QrFactorization};
use spkl::format::{Coo, Symmetry};
use spkl::io::{Field, MatrixFile};
use spkl::{ErrorKind, Op, Scalar, SparseMatrix};
use spkl_core::io::{ReadOptions, name_of};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// A singular system counts as solved if its residual is at most this part of the right-hand side.
const CONSISTENT: f64 = 1e-6;

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Right-hand sides, as columns. By default those in the file or its archive, or else A times a vector of ones
    rhs: Option<PathBuf>,
    /// Write the solutions, by default as a Matrix Market array
    #[arg(short, long, value_name = "X")]
    output: Option<PathBuf>,
    /// direct is qr unless the matrix is square; cg needs a positive definite one
    #[arg(long, default_value = "direct", value_parser = ["direct", "qr", "cg", "fgmres", "gmres"])]
    method: String,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    iteration: iterate::Arguments,
}

impl Arguments {
    pub fn misuse(&self) -> Option<String> {
        if self.file.as_os_str() == "-" && self.rhs.as_ref() == Some(&self.file) {
            return Some("standard input cannot be both the matrix and the right-hand sides".into());
        }
        self.iteration.misuse(&self.method)
    }

    /// Columns of `a.nrows` entries, one after another, and where they are from.
    fn right_hand_sides<T: Scalar>(
        &self,
        own: Option<Coo<T, i64>>,
        matrix: &SparseMatrix<'_, T, i64>,
    ) -> Result<(Vec<T>, String)> {
        let (m, n) = matrix.shape();
        let (b, source) = match (&self.rhs, own) {
            (Some(path), _) => {
                let file = load::read(path, &ReadOptions { table_rows: Some(m), ..ReadOptions::default() })?;
                (load::entries(file, None)?, name_of(path).to_string())
            }
            (None, Some(own)) => (own, "the file's".into()),
            (None, None) => return Ok((matrix.times(&vec![T::ONE; n])?, "A times ones".into())),
        };
        // One row counts as a column.
        if (b.nrows != m && (b.nrows, b.ncols) != (1, m)) || b.ncols == 0 {
            return Err(
                format!("the right-hand sides are {} by {}, but the matrix has {m} rows", b.nrows, b.ncols).into()
            );
        }
        let len = b.nrows.saturating_mul(b.ncols);
        self.limit.check("the right-hand sides", size_of::<T>() as f64 * len.saturating_sub(b.values.len()) as f64)?;
        Ok((spkl_core::format::assemble::to_dense(&b)?, source))
    }
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.file
    }

    fn second_path(&self) -> Option<&Path> {
        self.rhs.as_deref()
    }

    fn options(&self) -> ReadOptions {
        ReadOptions { with_right_hand_sides: self.rhs.is_none(), ..ReadOptions::default() }
    }

    fn run<T: Scalar<Real = f64>>(&self, mut file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()> {
        let own = file.vectors.take().map(|vectors| vectors.right_hand_sides).filter(|sides| sides.ncols > 0);
        let (complex, a) = (file.header.field == Field::Complex, system::entries(file, &self.file, &self.limit)?);
        let (m, n, mut report) = (a.nrows, a.ncols, Vec::new());
        let matrix = SparseMatrix::borrow_coo(m, n, &a.row_idx, &a.col_idx, &a.values)?;
        let (b, source) = self.right_hand_sides(own, &matrix)?;
        let (label, size) = if m == n { ("order", n.to_string()) } else { ("size", format!("{m} x {n}")) };
        fact(&mut report, label, format_args!("{size}, with {} entries", a.values.len()))?;
        fact(&mut report, "right-hand sides", format_args!("{}, {source}", b.len() / m))?;
        let solved = match self.method.as_str() {
            "direct" if m == n => direct(&a, &matrix, complex, &b, &mut report),
            "direct" | "qr" => by_qr(&matrix, &b, &mut report),
            method if m != n => {
                Err(format!("the matrix is {m} by {n}, but {method} needs a square one; try --method qr").into())
            }
            method => iterate::run(&a, &matrix, &b, method, &self.iteration, &mut report),
        };
        match solved.and_then(|x| report_errors(&a, &matrix, &x, &b, &mut report).map(|()| x)) {
            Ok(x) => system::deliver(&report, self.output.as_deref(), (n, x), complex, out),
            Err(error) => {
                system::print_report(&report, self.output.as_deref(), out)?;
                Err(format!("{}: {error}", name_of(&self.file)).into())
            }
        }
    }
}

/// The kinds to try in turn, with their names and their types in PARDISO for real and for complex values.
fn kinds<T: Scalar<Real = f64>>(a: &Coo<T, i64>) -> &'static [(Kind, &'static str, [i32; 2])] {
    const HERMITIAN: [(Kind, &str, [i32; 2]); 2] =
        [(Kind::Definite, "positive definite", [2, 4]), (Kind::Hermitian, "indefinite", [-2, -4])];
    let positive = load::places(a).zip(&a.values).filter(|((i, j), value)| i == j && value.re() > 0.0).count();
    match structure::symmetry_found(a).0 {
        Symmetry::Symmetric if a.values.iter().any(|value| value.im() != 0.0) => {
            &[(Kind::Symmetric, "symmetric", [-2, 6])]
        }
        Symmetry::Symmetric | Symmetry::Hermitian => &HERMITIAN[usize::from(positive < a.nrows)..],
        _ => &[(Kind::General, "unsymmetric", [11, 13])],
    }
}

fn direct<T: Scalar<Real = f64>>(
    a: &Coo<T, i64>,
    matrix: &SparseMatrix<'_, T, i64>,
    complex: bool,
    b: &[T],
    out: &mut dyn Write,
) -> Result<Vec<T>> {
    let mut kinds = kinds(a);
    let factors = loop {
        match progress::factoring(|| Factorization::of(matrix, kinds[0].0)) {
            Err(error) if error.kind() == ErrorKind::Numerical && kinds.len() > 1 => kinds = &kinds[1..],
            factors => break factors?,
        }
    };
    let ((kind, name, types), cost, start, mut x) = (kinds[0], factors.report(), Instant::now(), b.to_vec());
    progress::with_bar("solving", |_| factors.solve(&mut x))?;
    let [analysis, factor, solve] =
        [cost.analysis_time, cost.factor_time, start.elapsed()].map(|time| time.as_secs_f64());
    let factored = load::places(a).filter(|(i, j)| kind == Kind::General || i <= j).count().max(1);
    let condition = progress::with_bar("estimating the condition", |_| factors.condition_estimate())?;
    fact(out, "type", format_args!("{name}, PARDISO's {}", types[usize::from(complex)]))?;
    fact(
        out,
        "fill",
        format_args!(
            "{} factor entries, {:.2} times the matrix",
            cost.factor_entries,
            cost.factor_entries as f64 / factored as f64
        ),
    )?;
    fact(out, "condition", format_args!("{condition:.1e}, estimated in the 1-norm"))?;
    fact(out, "memory", report::bytes(cost.peak_bytes as f64))?;
    fact(out, "time", format_args!("analysis {analysis:.3} s, factorization {factor:.3} s, solve {solve:.3} s"))?;
    if cost.tiny_pivots > 0 {
        check_consistency(a, matrix, &x, b)?;
        report::warn(format_args!(
            "the matrix is singular to working precision ({} tiny pivots); this is one solution of many",
            cost.tiny_pivots
        ));
    }
    Ok(x)
}

fn by_qr<T: Scalar<Real = f64>>(matrix: &SparseMatrix<'_, T, i64>, b: &[T], out: &mut dyn Write) -> Result<Vec<T>> {
    let ((m, n), start, mut x) = (matrix.shape(), Instant::now(), Vec::new());
    fact(
        out,
        "method",
        if m < n { "QR, for the solution of least norm" } else { "QR, for the least-squares solution" },
    )?;
    let factors = progress::factoring(|| QrFactorization::new(matrix))?;
    let factor = start.elapsed().as_secs_f64();
    for b in b.chunks(m) {
        x.extend(progress::with_bar("solving", |_| factors.solve(Op::None, b))?);
    }
    fact(
        out,
        "time",
        format_args!("factorization {factor:.3} s, solve {:.3} s", start.elapsed().as_secs_f64() - factor),
    )?;
    Ok(x)
}

/// |A|·x for the magnitudes `x(j)`.
fn row_sizes<T: Scalar<Real = f64>>(a: &Coo<T, i64>, x: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; a.nrows];
    load::places(a).zip(&a.values).for_each(|((i, j), value)| sums[i as usize] += value.modulus() * x(j as usize));
    sums
}

/// The largest `measure(b − A·x, x, b)` among the right-hand sides. A measure of 0/0 counts as 0.
fn worst<T: Scalar<Real = f64>>(
    matrix: &SparseMatrix<'_, T, i64>,
    x: &[T],
    b: &[T],
    measure: impl Fn(&[T], &[T], &[T]) -> f64,
) -> Result<f64> {
    let (m, n) = matrix.shape();
    x.chunks(n).zip(b.chunks(m)).try_fold(0.0, |largest: f64, (x, b)| {
        let mut residual = b.to_vec();
        matrix.multiply(-T::ONE, Op::None, x, T::ONE, &mut residual)?;
        Ok(largest.max(measure(&residual, x, b)))
    })
}

/// A huge x has a small backward error whatever b is, so the residual is set beside b alone, with rows of one size.
/// The residual of such an x may also round to zero, so its rounding error counts with it.
fn check_consistency<T: Scalar<Real = f64>>(
    a: &Coo<T, i64>,
    matrix: &SparseMatrix<'_, T, i64>,
    x: &[T],
    b: &[T],
) -> Result<()> {
    let sizes = row_sizes(a, |_| 1.0);
    // An empty row has no size, so it stays infinite unless its equation is 0 = 0.
    let norm = |entry: &dyn Fn(usize) -> f64| (0..a.nrows).map(|i| entry(i) / sizes[i]).fold(0.0, f64::max);
    let left = worst(matrix, x, b, |residual, x, b| {
        let (terms, given) = (row_sizes(a, |j| x[j].modulus()), norm(&|i| b[i].modulus()));
        if given.is_finite() { norm(&|i| residual[i].modulus() + f64::EPSILON * terms[i]) / given } else { 1.0 }
    })?;
    if left > CONSISTENT {
        return Err(format!("there is no solution: the matrix is singular to working precision, and the residual stays at {left:.1e} of the right-hand side").into());
    }
    Ok(())
}

/// The backward error ‖b − A·x‖∞ / (‖A‖∞·‖x‖∞ + ‖b‖∞), or the residual that least squares leave.
fn report_errors<T: Scalar<Real = f64>>(
    a: &Coo<T, i64>,
    matrix: &SparseMatrix<'_, T, i64>,
    x: &[T],
    b: &[T],
    out: &mut dyn Write,
) -> Result<()> {
    if !x.iter().all(|x| x.finite()) {
        let cause = if b.iter().all(|b| b.finite()) {
            "it is too large for double precision"
        } else {
            "a right-hand side is not finite"
        };
        return Err(format!("there is no solution: {cause}").into());
    }
    if a.nrows > a.ncols {
        let norm = |all: &[T]| all.iter().fold(0.0, |norm: f64, entry| norm.hypot(entry.modulus()));
        let (absolute, relative) =
            (worst(matrix, x, b, |r, _, _| norm(r))?, worst(matrix, x, b, |r, _, b| norm(r) / norm(b))?);
        return fact(
            out,
            "residual",
            format_args!("{} in the 2-norm, {relative:.1e} of the right-hand side", report::rounded(absolute)),
        );
    }
    let (size, norm) = (row_sizes(a, |_| 1.0).into_iter().fold(0.0, f64::max), |all: &[T]| {
        all.iter().map(|entry| entry.modulus()).fold(0.0, f64::max)
    });
    fact(
        out,
        "backward error",
        format_args!("{:.1e}", worst(matrix, x, b, |r, x, b| norm(r) / (size * norm(x) + norm(b)))?),
    )
}
