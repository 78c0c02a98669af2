//! The iterative methods of `spkl solve`, with progress and a plot of convergence.

use crate::report::{Result, fact};
use crate::{progress, structure};
use spkl::format::{Coo, Symmetry};
use spkl::iterative::{Method, Preconditioner, Solver};
use spkl::{Scalar, SparseMatrix};
use std::io::Write;
use std::time::Instant;

const TOLERANCE: f64 = 1e-10;
const MAX_ITERATIONS: usize = 10_000;
const RESTART: usize = 50;

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Options of cg and fgmres")]
pub struct Arguments {
    /// By default jacobi for cg, and ilu0 for fgmres
    #[arg(long, visible_alias = "precond", value_parser = ["none", "jacobi", "ilu0", "ilut"])]
    preconditioner: Option<String>,
    /// Stop when the residual is this small beside the right-hand side [default: 1e-10]
    #[arg(long, visible_alias = "tol")]
    tolerance: Option<f64>,
    /// Give up after so many [default: 10000]
    #[arg(long)]
    max_iterations: Option<usize>,
    /// The iterations of fgmres between restarts [default: 50]
    #[arg(long)]
    restart: Option<usize>,
}

impl Arguments {
    pub fn misuse(&self, method: &str) -> Option<String> {
        let given = [
            ("--preconditioner", self.preconditioner.is_some()),
            ("--tolerance", self.tolerance.is_some()),
            ("--max-iterations", self.max_iterations.is_some()),
        ];
        match given.into_iter().find(|option| option.1) {
            Some((option, _)) if matches!(method, "direct" | "qr") => {
                Some(format!("{option} applies only to --method cg or fgmres"))
            }
            _ if self.restart.is_some() && !method.ends_with("gmres") => {
                Some("--restart applies only to --method fgmres".into())
            }
            _ if self.restart == Some(0) => Some("--restart must be 1 or more".into()),
            _ => self
                .tolerance
                .filter(|tolerance| !(0.0..).contains(tolerance))
                .map(|_| "--tolerance must be 0 or more".into()),
        }
    }
}

/// The solutions for the right-hand sides `b`. A failure names a remedy, and leaves its plot in `out`.
pub fn run<T: Scalar<Real = f64>>(
    a: &Coo<T, i64>,
    matrix: &SparseMatrix<'_, T, i64>,
    b: &[T],
    method_name: &str,
    arguments: &Arguments,
    out: &mut dyn Write,
) -> Result<Vec<T>> {
    let (method, usual) = if method_name == "cg" {
        let is_real = a.values.iter().all(|value| value.im() == 0.0);
        if structure::symmetry_found(a).0 != if is_real { Symmetry::Symmetric } else { Symmetry::Hermitian } {
            let kind = if is_real { "symmetric" } else { "Hermitian" };
            return Err(format!("cg needs a {kind} matrix; try --method fgmres or direct").into());
        }
        (Method::ConjugateGradients, "jacobi")
    } else {
        (Method::Gmres(arguments.restart.unwrap_or(RESTART)), "ilu0")
    };
    let (name, start) = (arguments.preconditioner.as_deref().unwrap_or(usual), Instant::now());
    let preconditioner = match name {
        "jacobi" => Preconditioner::Jacobi,
        "ilu0" => Preconditioner::Ilu0,
        "ilut" => Preconditioner::Ilut(1e-6, 10 + 2 * a.values.len() / a.ncols),
        _ => Preconditioner::None,
    };
    fact(out, "method", format_args!("{method_name}, preconditioner {name}"))?;
    let solver = progress::with_bar("preconditioning", |_| Solver::new(matrix, method, preconditioner));
    let solver = solver.map_err(|error| format!("{error}; try another --preconditioner, or --method direct"))?;
    let (tolerance, most) =
        (arguments.tolerance.unwrap_or(TOLERANCE), arguments.max_iterations.unwrap_or(MAX_ITERATIONS));
    let mut solutions = vec![T::ZERO; b.len()];
    for (x, b) in solutions.chunks_mut(a.ncols).zip(b.chunks(a.ncols)) {
        let mut history = Vec::new();
        let outcome = progress::with_bar("iterating", |progress| {
            solver.solve_while(b, x, &mut |iteration, residual| {
                history.resize(iteration + 1, residual);
                progress((1000.0 * residual.ln() / tolerance.ln()).clamp(0.0, 1000.0) as u64, Some(1000));
                residual > tolerance && iteration < most
            })
        });
        plot(&history, out)?;
        let other = if method_name == "cg" {
            "--method fgmres or direct"
        } else {
            "another --preconditioner, or --method direct"
        };
        let (iterations, last) =
            (outcome.map_err(|error| format!("{error}; try {other}"))?, history.last().copied().unwrap_or(0.0));
        fact(out, "iterations", format_args!("{iterations}, to a relative residual of {last:.1e}"))?;
        if last > tolerance || last.is_nan() {
            let remedy = remedy(&history, method_name, name);
            let state = format!("after {iterations} iterations the residual is {last:.1e} of the right-hand side");
            return Err(format!("no convergence: {state}; try {remedy}or --method direct").into());
        }
    }
    fact(out, "time", format_args!("{:.3} s", start.elapsed().as_secs_f64()))?;
    Ok(solutions)
}

/// What may help an iteration that has not converged.
fn remedy(history: &[f64], method: &str, preconditioner: &str) -> String {
    let last = history[history.len() - 1];
    let is_falling = last < 0.9 * history[(history.len() - 1) / 2];
    let remedies = [
        ("a larger --max-iterations, ", is_falling),
        ("a larger --tolerance, ", !is_falling && last < 1e-6),
        ("--preconditioner ilu0, ", matches!(preconditioner, "none" | "jacobi")),
        ("--preconditioner ilut, ", preconditioner == "ilu0" && method != "cg"),
        ("a larger --restart, ", method != "cg"),
    ];
    remedies.into_iter().filter(|remedy| remedy.1).map(|remedy| remedy.0).collect()
}

/// The residual on a logarithmic scale, against the iterations.
fn plot(history: &[f64], out: &mut dyn Write) -> Result<()> {
    const HEIGHT: usize = 11;
    if history.is_empty() {
        return Ok(());
    }
    let width = history.len().min(64);
    let powers: Vec<_> = (0..width)
        .map(|column| history[column * (history.len() - 1) / (width - 1).max(1)].clamp(1e-20, 1e300).log10())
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
