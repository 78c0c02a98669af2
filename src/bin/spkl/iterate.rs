//! The iterative methods of `spkl solve`, with progress and a plot of convergence.

use crate::{Result, info, load};
use spkl::format::{Coo, Symmetry};
use spkl::iterative::{Method, Preconditioner, Solver};
use spkl::{Scalar, SparseMatrix};
use std::io::Write;
use std::time::Instant;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// cg needs a symmetric, or Hermitian, positive definite matrix
    #[arg(long, default_value = "direct", value_parser = ["direct", "cg", "fgmres", "gmres"])]
    pub method: String,
    /// By default jacobi for cg, and ilu0 for fgmres
    #[arg(long, visible_alias = "precond", value_parser = ["none", "jacobi", "ilu0", "ilut"])]
    preconditioner: Option<String>,
    /// Stop when the residual is this small beside the right-hand side
    #[arg(long, visible_alias = "tol", default_value_t = 1e-10)]
    tolerance: f64,
    #[arg(long, default_value_t = 10_000)]
    max_iterations: usize,
    /// The iterations of fgmres between restarts
    #[arg(long, default_value_t = 50)]
    restart: usize,
}

/// Overwrites the right-hand sides `x` with the solutions.
pub fn run<T: Scalar<Real = f64>>(
    a: &Coo<T, i64>,
    matrix: &SparseMatrix<'_, T, i64>,
    x: &mut [T],
    arguments: &Arguments,
    out: &mut dyn Write,
) -> Result<()> {
    let (method, usual) = if arguments.method == "cg" {
        let is_real = a.values.iter().all(|value| value.im() == 0.0);
        if info::symmetry_found(a).0 != if is_real { Symmetry::Symmetric } else { Symmetry::Hermitian } {
            return Err(format!("cg needs a {} matrix", if is_real { "symmetric" } else { "Hermitian" }).into());
        }
        (Method::ConjugateGradients, "jacobi")
    } else {
        (Method::Gmres(arguments.restart), "ilu0")
    };
    let (name, start) = (arguments.preconditioner.as_deref().unwrap_or(usual), Instant::now());
    let preconditioner = match name {
        "jacobi" => Preconditioner::Jacobi,
        "ilu0" => Preconditioner::Ilu0,
        "ilut" => Preconditioner::Ilut(1e-6, 10 + 2 * a.values.len() / a.ncols),
        _ => Preconditioner::None,
    };
    writeln!(out, "method:            {}, preconditioner {name}", arguments.method)?;
    let solver = Solver::new(matrix, method, preconditioner)?;
    for x in x.chunks_mut(a.ncols) {
        let (b, mut history) = (x.to_vec(), Vec::new());
        x.fill(T::ZERO);
        let iterations = load::with_bar("iterating", |progress| {
            solver.solve_while(&b, x, &mut |iteration, residual| {
                history.resize(iteration + 1, residual);
                progress((1000.0 * residual.ln() / arguments.tolerance.ln()).clamp(0.0, 1000.0) as u64, Some(1000));
                residual > arguments.tolerance && iteration < arguments.max_iterations
            })
        })?;
        let last = history[history.len() - 1];
        if last > arguments.tolerance {
            return Err(format!(
                "no convergence: after {iterations} iterations the residual is {last:.1e} of the right-hand side"
            )
            .into());
        }
        plot(&history, out)?;
        writeln!(out, "iterations:        {iterations}, to a relative residual of {last:.1e}")?;
    }
    Ok(writeln!(out, "time:              {:.3} s", start.elapsed().as_secs_f64())?)
}

/// The residual on a logarithmic scale, against the iterations.
fn plot(history: &[f64], out: &mut dyn Write) -> Result<()> {
    const HEIGHT: usize = 11;
    let width = history.len().min(64);
    let powers: Vec<_> = (0..width)
        .map(|column| history[column * (history.len() - 1) / (width - 1).max(1)].max(1e-20).log10())
        .collect();
    let (top, bottom) =
        powers.iter().fold((0f64, -1f64), |(top, bottom), &power| (top.max(power.ceil()), bottom.min(power.floor())));
    let step = ((top - bottom) / HEIGHT as f64).ceil();
    for row in 0..=((top - bottom) / step).ceil() as usize {
        let marks: String =
            powers.iter().map(|power| if ((top - power) / step).round() as usize == row { '*' } else { ' ' }).collect();
        writeln!(out, "{:>7} |{}", format!("1e{}", top - step * row as f64), marks.trim_end())?;
    }
    Ok(writeln!(out, "        +{}\n         0{:>2$}", "-".repeat(width), history.len() - 1, width.max(3) - 1)?)
}
