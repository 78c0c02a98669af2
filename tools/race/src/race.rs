//! `race SPKL_LIBRARY_FOLDER OLD_MKL_PREFIX NEW_MKL_PREFIX [CASE_PREFIX…]`, from the root of the repository; `scripts/bench` runs it.

mod matrices;
mod report;
mod suites;
mod worker;

use report::{LOSS, Race};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use suites::{Peer, Suite};
use worker::{Output, WORK, Worker};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// How often the two sides alternate, and how often again while SPKL loses a case. Each keeps its best time.
const ROUNDS: [usize; 3] = [2, 2, 4];

struct Bench {
    /// The folder of SPKL's library, and the prefixes of the two MKLs.
    folders: [String; 3],
    corpus: Option<PathBuf>,
    /// The bytes and the double-precision operations a second, on one thread and on two.
    limits: Vec<[f64; 2]>,
    /// The matrices that this run has written.
    written: BTreeSet<String>,
}

fn flags(text: &str) -> Vec<String> {
    text.split(' ').map(String::from).collect()
}

impl Bench {
    /// SPKL's worker, and the peer's.
    fn workers(&self, suite: Suite) -> Result<[Worker; 2]> {
        let [spkl, old, new] = &self.folders;
        let linked = |include: &str, lib: &str, name: &str| {
            vec![format!("-I{include}"), format!("-L{lib}"), format!("-Wl,-rpath,{lib}"), format!("-l{name}")]
        };
        let mkl = |prefix: &str| linked(&format!("{prefix}/include"), &format!("{prefix}/lib"), "mkl_rt");
        let (source, theirs) = match suite.peer {
            Peer::Mkl2025 => (suite.source, mkl(old)),
            Peer::Mkl2026 => (suite.source, mkl(new)),
            Peer::Eigen => ("eigen.cpp", flags("-O3 -DNDEBUG -march=native -fopenmp -isystem/usr/include/eigen3")),
            Peer::Klu => ("klu.c", flags("-lklu")),
            Peer::Cholmod => ("cholmod.c", flags("-lcholmod")),
        };
        let ours = Worker::build(suite.source, "ours", suite.precision, &linked("include/spkl/mkl", spkl, "spkl"))?;
        Ok([ours, Worker::build(source, "theirs", suite.precision, &theirs)?])
    }

    /// The arguments that name a matrix; `None` for a real one if there is no corpus.
    fn matrix(&mut self, label: &str) -> Result<Option<Vec<String>>> {
        let (name, mtype) = label.split_once(':').map_or((label, None), |(name, mtype)| (name, Some(mtype)));
        let path = format!("{WORK}/{name}{}.csr", if mtype.is_some() { ".system" } else { "" });
        if !self.written.contains(&path) {
            let Some(bytes) = matrices::bytes(name, mtype.is_some(), self.corpus.as_deref())? else { return Ok(None) };
            std::fs::write(&path, bytes)?;
            self.written.insert(path.clone());
        }
        Ok(Some([path].into_iter().chain(mtype.map(String::from)).collect()))
    }

    fn race(&mut self, suite: Suite, cases: &[&str], races: &mut Vec<Race>) -> Result<()> {
        let workers = self.workers(suite)?;
        for (label, threads) in suite.matrices.split(' ').flat_map(|label| [(label, 1), (label, 2)]) {
            let Some(matrix) = self.matrix(label)? else { continue };
            let (mut best, mut cases) = ([Output::default(), Output::default()], cases.to_vec());
            for rounds in ROUNDS {
                for side in (0..2 * rounds).map(|turn| turn % 2).filter(|_| !cases.is_empty()) {
                    workers[side].run(&arguments(&matrix, &cases), threads, None, &mut best[side])?;
                }
                let lost = |name: &str| {
                    best[1]
                        .figures
                        .get(name)
                        .is_some_and(|theirs| theirs.seconds < LOSS * best[0].figures[name].seconds)
                };
                let times = ["", "-total", "-refactor", "-solve1", "-solve32", ".cg", ".ilu0", ".ilut"];
                cases.retain(|case| times.iter().any(|suffix| lost(&format!("{case}{suffix}"))));
            }
            for (name, ours) in &best[0].figures {
                let Some(theirs) = best[1].figures.get(name) else { continue };
                let ([bytes, operations], lanes) =
                    (self.limits[threads - 1], if "sc".contains(suite.precision) { 2.0 } else { 1.0 });
                let least = (ours.bytes / bytes).max(ours.operations / operations / lanes);
                let share = (least > 0.0 && !name.ends_with("memory")).then_some(least / ours.seconds);
                let (case, ratio) = (format!("{}{name}", suite.prefix), theirs.seconds / ours.seconds);
                let shown = share.map_or(String::new(), |share| format!("{:.0}%", 100.0 * share));
                println!("{label:20}{case:26}{threads:8}{:12.1}{ratio:11.2}{shown:>8}", ours.seconds * 1e6);
                races.push(Race { case, matrix: label, threads, ratio, share });
            }
            let remarks: BTreeSet<_> = best.iter().flat_map(|output| &output.remarks).collect();
            remarks.iter().for_each(|remark| println!("{remark}"));
        }
        Ok(())
    }

    /// How much each figure grows from a matrix to one ten times as large, beside the work and the peer's figure.
    fn growth(&mut self, suite: Suite) -> Result<()> {
        let (workers, labels) = (self.workers(suite)?, suite.matrices.split(' ').collect::<Vec<_>>());
        for pair in labels.chunks(2) {
            // By threads, side and size.
            let mut best: [[[Output; 2]; 2]; 2] = Default::default();
            for (threads, size, side) in (0..16).map(|turn| (turn / 4 % 2, turn / 2 % 2, turn % 2)) {
                let matrix = self.matrix(pair[size])?.ok_or("growth needs generated matrices")?;
                let (cases, best) = (suite.cases.split(' ').collect::<Vec<_>>(), &mut best[threads][side][size]);
                workers[side].run(&arguments(&matrix, &cases), threads + 1, Some("RACE_GROWTH"), best)?;
            }
            for (name, small) in &best[0][0][0].figures {
                let Some(large) = best[0][0][1].figures.get(name).filter(|large| large.bytes + large.operations > 0.0)
                else {
                    continue;
                };
                let work = if small.operations > 0.0 {
                    large.operations / small.operations
                } else {
                    large.bytes / small.bytes
                };
                let grown = |[small, large]: &[Output; 2]| large.figures[name].seconds / small.figures[name].seconds;
                let [ours, theirs] =
                    [0, 1].map(|side| format!("{:.1}, {:.1}", grown(&best[0][side]), grown(&best[1][side])));
                println!("| {name} | {} to {} | {work:.1} | {ours} | {theirs} |", pair[0], pair[1]);
            }
        }
        Ok(())
    }

    /// What SPKL's log says of its schedules for many threads. The results of those runs are checked too.
    fn schedules(&mut self, suite: Suite) -> Result<()> {
        let [ours, _] = self.workers(suite)?;
        for (label, case) in
            suite.matrices.split(' ').flat_map(|label| suite.cases.split(' ').map(move |case| (label, case)))
        {
            let Some(matrix) = self.matrix(label)? else { continue };
            print!("| {case} | {label} |");
            for threads in [8, 64] {
                let [output, log] = ours.text(&arguments(&matrix, &[case]), threads, Some("SPKL_VERBOSE"))?;
                if output.contains("wrong") || output.contains("remark") {
                    return Err(output.into());
                }
                // A solver's refinement multiplies too, so its factorization's line comes first.
                let mut lines = log.lines().rev().take_while(|line| !line.contains("create_csr"));
                let factoring = lines.clone().find(|line| line.contains(" tasks for "));
                let last = factoring.or_else(|| lines.find(|line| line.contains("imbalance ")));
                let last = last.and_then(|line| line.split_once("imbalance "));
                print!(" {} |", last.map_or("one thread".into(), |line| line.1.replace(", critical path", ",")));
            }
            println!();
        }
        Ok(())
    }
}

fn arguments<'a>(matrix: &'a [String], cases: &[&'a str]) -> Vec<&'a str> {
    matrix.iter().map(String::as_str).chain(cases.iter().copied()).collect()
}

fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field =
        |name| info.lines().find_map(|line| line.strip_prefix(name)?.split_once(": ")).map_or("unknown", |line| line.1);
    format!("{} (family {})", field("model name"), field("cpu family"))
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (folders, wanted) = arguments.split_first_chunk().ok_or("usage: race SPKL OLD_MKL NEW_MKL [CASE...]")?;
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|start| name.starts_with(start));
    let corpus = std::env::var_os("SPKL_CORPUS").map(PathBuf::from);
    let mut bench = Bench { folders: folders.clone(), corpus, limits: Vec::new(), written: BTreeSet::new() };
    std::fs::create_dir_all(WORK)?;
    println!("{}", cpu_name());
    let probe = Worker::build("limits.c", "limits", "d", &flags("-march=native -fopenmp"))?;
    for threads in [1, 2] {
        let [text, _] = probe.text(&[], threads, None)?;
        let (bytes, operations) = text.trim().split_once(' ').ok_or("the limits are missing")?;
        let [bytes, operations]: [f64; 2] = [bytes.parse()?, operations.parse()?];
        println!("Limits on {threads} thread(s): {:.1} GB/s, {:.1} GFlop/s.", bytes / 1e9, operations / 1e9);
        bench.limits.push([bytes, operations]);
    }
    if bench.corpus.is_none() {
        println!("SPKL_CORPUS is not set: only the generated matrices run.");
    }
    println!("The share is of the nearer limit; above 100% a case ran from cache or stored fewer bytes.");
    println!("\n{:20}{:26}{:>8}{:>12}{:>11}{:>8}", "matrix", "case", "threads", "SPKL (us)", "peer/SPKL", "share");
    let mut races = Vec::new();
    for suite in suites::RACES {
        let cases: Vec<_> =
            suite.cases.split(' ').filter(|case| is_wanted(&format!("{}{case}", suite.prefix))).collect();
        if !cases.is_empty() {
            bench.race(suite, &cases, &mut races)?;
        }
    }
    if !races.is_empty() {
        report::print(&races);
        std::fs::write(Path::new(WORK).join("performance.svg"), report::chart(&races, &cpu_name())?)?;
    }
    if is_wanted("growth") {
        println!(
            "\n| Case | Matrices | The work grows | SPKL's figure, on one thread and two | MKL's |\n{}|",
            "| --- ".repeat(5)
        );
        suites::GROWTH.into_iter().try_for_each(|suite| bench.growth(suite))?;
    }
    if is_wanted("schedules") {
        println!("\n| Case | Matrix | Imbalance, critical path at 8 threads | At 64 |\n{}|", "| --- ".repeat(4));
        suites::SCHEDULES.into_iter().try_for_each(|suite| bench.schedules(suite))?;
    }
    bench.written.iter().try_for_each(std::fs::remove_file)?;
    Ok(())
}
