//! The `spkl` command.

mod check;
mod convert;
mod eigs;
mod info;
mod iterate;
mod limit;
mod load;
mod needs;
mod picture;
mod progress;
mod report;
mod show;
mod signals;
mod solve;
mod spy;
mod structure;
mod system;

use clap::{CommandFactory, Parser, Subcommand};
use report::Result;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Looks at, converts and solves the matrices in Matrix Market, Harwell-Boeing and Rutherford-Boeing files, and in plain
/// text from MATLAB, Octave or NumPy.
///
/// A file may be gzipped or a collection's .tar.gz; - is standard input.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Size, type, symmetry, and the memory of each storage format
    Info(info::Arguments),
    /// Faults and departures from the format, by line
    Check {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// Write the matrix in the format that the extension of OUTPUT names
    Convert(convert::Arguments),
    /// The sizes and arrays of a storage format
    Show(show::Arguments),
    /// Solve A x = b, or a least-squares problem
    Solve(solve::Arguments),
    /// Eigenvalues of a symmetric or Hermitian matrix
    Eigs(eigs::Arguments),
    /// The pattern, in the terminal or as a picture
    Spy(spy::Arguments),
    /// The routines of MKL that programs need, and how to link them
    Needs {
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
}

impl Command {
    /// The name of the command and what is wrong with it, if its arguments do not go together.
    fn misuse(&self) -> Option<(&str, String)> {
        match self {
            Self::Convert(arguments) => Some(("convert", arguments.kind().err()?)),
            Self::Show(arguments) => Some(("show", arguments.misuse()?)),
            Self::Solve(arguments) => Some(("solve", arguments.misuse()?)),
            Self::Spy(arguments) => Some(("spy", arguments.medium().err()?)),
            _ => None,
        }
    }

    fn run(&self, out: &mut dyn Write) -> Result<()> {
        match self {
            Self::Info(arguments) => load::run(arguments, out),
            Self::Check { files } => check::run(files, out),
            Self::Convert(arguments) => load::run(arguments, out),
            Self::Show(arguments) => load::run(arguments, out),
            Self::Solve(arguments) => load::run(arguments, out),
            Self::Eigs(arguments) => load::run(arguments, out),
            Self::Spy(arguments) => load::run(arguments, out),
            Self::Needs { files } => needs::print(files, out),
        }
    }
}

fn main() -> ExitCode {
    signals::install();
    let command = Arguments::parse().command;
    if let Some((name, cause)) = command.misuse() {
        let mut whole = Arguments::command().bin_name("spkl");
        whole.build();
        let mut usage = whole.find_subcommand(name).cloned().unwrap_or(whole);
        usage.error(clap::error::ErrorKind::ArgumentConflict, cause).exit();
    }
    let mut out = io::BufWriter::new(io::stdout());
    let outcome = command.run(&mut out);
    match outcome.and(out.flush().map_err(Into::into)) {
        Err(error)
            if error.downcast_ref::<io::Error>().is_none_or(|error| error.kind() != io::ErrorKind::BrokenPipe) =>
        {
            report::fail(error);
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
