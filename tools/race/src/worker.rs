//! Building and running the C programs that make the calls.

use crate::Result;
use crate::turns::{allowed_cores, give_turn, wants_another_turn};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::{self, Command, Stdio};

pub const WORK: &str = "target/race";

pub struct Worker {
    pub name: &'static str,
    program: PathBuf,
}

/// The best time of a case, and the least that a call of it must move and do.
#[derive(Clone, Copy)]
pub struct Figure {
    pub seconds: f64,
    pub bytes: f64,
    pub operations: f64,
}

#[derive(Default)]
pub struct Output {
    pub figures: BTreeMap<String, Figure>,
    pub remarks: BTreeSet<String>,
    /// Whether a result was wrong, or a call failed.
    pub is_wrong: bool,
}

impl Output {
    /// A wrong result from SPKL ends the race.
    pub fn require_right(&self) -> Result<()> {
        if self.is_wrong { Err(Vec::from_iter(self.remarks.clone()).join("; ").into()) } else { Ok(()) }
    }
}

/// One run of a worker.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    /// The file of the matrix, and perhaps its type.
    pub matrix: &'a [String],
    pub cases: &'a [&'a str],
    pub threads: usize,
    pub variables: &'a [(&'a str, &'a str)],
}

impl Worker {
    pub fn build(source: &str, name: &'static str, precision: &str, flags: &[String]) -> Result<Self> {
        let (host, program) = (format!("{}-unknown-linux-gnu", std::env::consts::ARCH), Path::new(WORK).join(name));
        let mut build = cc::Build::new();
        build.cargo_metadata(false).host(&host).target(&host).opt_level(2).debug(false).cpp(source.ends_with(".cpp"));
        let mut command = build.define("PRECISION", precision).get_compiler().to_command();
        command.args(["-Werror", "-Wno-deprecated-declarations", "-fcx-limited-range"]);
        command.arg(format!("tools/race/src/{source}")).arg("-o").arg(&program);
        let built = command.args(flags).args(["-Wl,--no-as-needed", "-lm"]).status()?.success();
        built.then_some(Self { name, program }).ok_or_else(|| format!("{source} did not build").into())
    }

    fn command(&self, Call { matrix, cases, threads, variables }: Call<'_>) -> Command {
        let mut command = Command::new(&self.program);
        // Cargo's own library path would outrank the worker's.
        command.args(matrix).args(cases).env_remove("LD_LIBRARY_PATH").envs(variables.iter().copied());
        // CHOLMOD asks OpenMP for four threads, and only the limit overrules that.
        let counts = ["MKL_NUM_THREADS", "OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"];
        command.envs(counts.map(|name| (name, threads.to_string()))).env("SCOTCH_PTHREAD_NUMBER", threads.to_string());
        // Its OpenMP threads and those of OpenBLAS would be more than the count together, and spin against each other.
        if self.name == "CHOLMOD" {
            command.env("OMP_THREAD_LIMIT", "1");
        }
        command
    }

    fn texts(&self, Call { matrix, cases, .. }: Call<'_>, output: process::Output) -> Result<[String; 2]> {
        if !output.status.success() {
            return Err(format!("{} on {matrix:?}, {cases:?}: {}", self.name, output.status).into());
        }
        Ok([String::from_utf8(output.stdout)?, String::from_utf8(output.stderr)?])
    }

    /// What the worker prints on standard output and on standard error.
    pub fn text(&self, call: Call<'_>) -> Result<[String; 2]> {
        self.texts(call, self.command(call).output()?)
    }

    /// Runs once more, and keeps in `best` the better time of each case. Returns the standard error.
    pub fn run(&self, call: Call<'_>, best: &mut Output) -> Result<String> {
        let [text, log] = self.text(call)?;
        self.keep_best(call, &text, best).map(|()| log)
    }

    fn keep_best(&self, call: Call<'_>, text: &str, best: &mut Output) -> Result<()> {
        for line in text.lines() {
            let placed = format!("{} on {}: {line}", self.name, call.matrix[0]);
            best.is_wrong |= line.starts_with("wrong");
            if line.starts_with("wrong") || line.starts_with("remark") {
                best.remarks.insert(placed);
                continue;
            }
            let (case, numbers) = line.split_once(' ').unwrap_or_default();
            let numbers: Vec<f64> = numbers.split(' ').flat_map(str::parse).collect();
            let [seconds, bytes, operations] = numbers[..] else { return Err(placed.into()) };
            let figure = best.figures.entry(case.to_owned()).or_insert(Figure { seconds, bytes, operations });
            figure.seconds = figure.seconds.min(seconds);
        }
        Ok(())
    }

    /// As [`Self::run`], for SPKL.
    pub fn run_strictly(&self, call: Call<'_>, best: &mut Output) -> Result<String> {
        let log = self.run(call, best)?;
        best.require_right().map(|()| log)
    }
}

/// Runs the workers side by side, one turn of one at a time, and keeps the better time of each case for each. The cores of
/// a shared machine differ in speed, so sides with one thread all get the same core, and the next one in the next turn.
pub fn run_in_turns(call: Call<'_>, sides: &mut [(&Worker, &mut Output)]) -> Result<()> {
    let mut children = Vec::new();
    for (worker, _) in sides.iter() {
        let child = worker.command(call).env("RACE_TURNS", "1").stdout(Stdio::piped()).spawn()?;
        children.push((wants_another_turn(&child)?, child));
    }
    let mut cores = allowed_cores()?.into_iter().cycle();
    while children.iter().any(|child| child.0) {
        let core = cores.next().filter(|_| call.threads == 1);
        for (is_waiting, child) in children.iter_mut().filter(|child| child.0) {
            *is_waiting = give_turn(child, core)?;
        }
    }
    for ((worker, best), (_, child)) in sides.iter_mut().zip(children) {
        worker.keep_best(call, &worker.texts(call, child.wait_with_output()?)?[0], best)?;
    }
    Ok(())
}
