//! Building and running the C programs that make the calls.

use crate::Result;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const WORK: &str = "target/race";

pub struct Worker(PathBuf);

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
    pub remarks: Vec<String>,
}

impl Worker {
    pub fn build(source: &str, name: &str, precision: &str, flags: &[String]) -> Result<Self> {
        let (host, out) = (format!("{}-unknown-linux-gnu", std::env::consts::ARCH), Path::new(WORK).join(name));
        let mut build = cc::Build::new();
        build.cargo_metadata(false).host(&host).target(&host).opt_level(2).debug(false).cpp(source.ends_with(".cpp"));
        let mut command = build.define("PRECISION", precision).get_compiler().to_command();
        command.args(["-Werror", "-Wno-deprecated-declarations", &format!("tools/race/src/{source}"), "-o"]).arg(&out);
        let built = command.args(flags).args(["-Wl,--no-as-needed", "-lm"]).status()?.success();
        built.then_some(Self(out)).ok_or_else(|| format!("{source} did not build").into())
    }

    /// What the worker prints on standard output and on standard error.
    pub fn text(&self, arguments: &[&str], threads: usize, switch: Option<&str>) -> Result<[String; 2]> {
        let mut command = Command::new(&self.0);
        // Cargo's own library path would outrank the worker's.
        command.args(arguments).env_remove("LD_LIBRARY_PATH").envs(switch.map(|name| (name, "1")));
        let counts = ["MKL", "OMP", "OPENBLAS"].map(|owner| (format!("{owner}_NUM_THREADS"), threads.to_string()));
        let output = command.envs(counts).output()?;
        if !output.status.success() {
            return Err(format!("{} {}: {}", self.0.display(), arguments.join(" "), output.status).into());
        }
        Ok([String::from_utf8(output.stdout)?, String::from_utf8(output.stderr)?])
    }

    /// Runs once more, and keeps in `best` the better time of each case.
    pub fn run(&self, arguments: &[&str], threads: usize, switch: Option<&str>, best: &mut Output) -> Result<()> {
        for line in self.text(arguments, threads, switch)?[0].lines() {
            let placed = |what: &str| format!("{} on {}: {what}", self.0.display(), arguments[0]);
            if let Some(remark) = line.strip_prefix("remark ") {
                best.remarks.push(placed(remark));
                continue;
            }
            let (case, numbers) = line.split_once(' ').unwrap_or_default();
            let numbers: Vec<f64> = numbers.split(' ').flat_map(str::parse).collect();
            let [seconds, bytes, operations] = numbers[..] else { return Err(placed(line).into()) };
            let figure = best.figures.entry(case.to_owned()).or_insert(Figure { seconds, bytes, operations });
            figure.seconds = figure.seconds.min(seconds);
        }
        Ok(())
    }
}
