//! `race SPKL_LIBRARY_FOLDER OLD_MKL_PREFIX NEW_MKL_PREFIX [--publish] [CASE_PREFIX…]`, from the root of the repository;
//! `scripts/bench` runs it.

mod bench;
mod chart;
mod delaunay;
mod matrices;
mod replay;
mod report;
mod savings;
mod scaling;
mod suites;
mod turns;
mod worker;

use bench::Bench;
use std::process::{Command, Stdio};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// What makes a table of its own.
type Measure = fn(&mut Bench) -> Result<String>;

/// The pages that have places for the tables.
const PAGES: [&str; 2] = ["README.md", "docs/performance.md"];

fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name| {
        let mut pairs = info.lines().filter_map(|line| line.split_once(": "));
        pairs.find(|pair| pair.0.trim() == name).map_or("unknown", |pair| pair.1)
    };
    let vectors = if field("flags").contains("avx512f") { ", AVX-512" } else { "" };
    format!("{} (family {}, model {}{vectors})", field("model name"), field("cpu family"), field("model"))
}

fn machine(bench: &Bench) -> String {
    let [one, two] = [0, 1].map(|at| bench.limits[at].map(|limit| (limit / 1e9).round()));
    format!(
        "The CPU was an {}. One thread could read {} GB/s and do {} GFlop/s; two, {} and {}.\n",
        cpu_name(),
        one[0],
        one[1],
        two[0],
        two[1]
    )
}

/// The table that one of the scripts `bench-*` prints.
fn by_script(name: &str) -> Result<String> {
    let output = Command::new(format!("scripts/bench-{name}")).stderr(Stdio::inherit()).output()?;
    if output.status.success() {
        Ok(String::from_utf8(output.stdout)?)
    } else {
        Err(format!("the race of {name} failed").into())
    }
}

/// Puts each table between the comments `<!-- bench:NAME -->` and `<!-- /bench -->` of the pages.
fn publish(tables: &[(&str, String)]) -> Result<()> {
    for page in PAGES {
        let mut text = std::fs::read_to_string(page)?;
        for (name, table) in tables {
            let opening = format!("<!-- bench:{name} -->\n");
            if let Some(start) = text.find(&opening).map(|at| at + opening.len()) {
                let len = text[start..].find("<!-- /bench -->").ok_or("the place of a table has no end")?;
                text.replace_range(start..start + len, &format!("\n{table}\n"));
            }
        }
        std::fs::write(page, text)?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (folders, wanted) = arguments.split_first_chunk().ok_or("usage: race SPKL OLD_MKL NEW_MKL [CASE...]")?;
    let (mut bench, publishes) =
        (Bench::new(folders.clone())?, wanted.first().is_some_and(|first| first == "--publish"));
    let wanted = &wanted[usize::from(publishes)..];
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|start| name.starts_with(start));
    if !bench.corpus.is_complete() {
        println!("SPKL_CORPUS or SPKL_HARD is not set, so real matrices are left out.");
        if publishes {
            return Err("only a whole run is published".into());
        }
    }
    let has_all_races = wanted.is_empty() || wanted.iter().any(|name| name == "races");
    let chosen = suites::RACES.map(|suite| {
        let is_chosen = |case: &&str| has_all_races || is_wanted(&format!("{}{case}", suite.prefix));
        (suite, Vec::from_iter(suite.cases.split(' ').filter(is_chosen)))
    });
    let chosen = Vec::from_iter(chosen.into_iter().filter(|(_, cases)| !cases.is_empty()));
    if publishes && !has_all_races && !chosen.is_empty() {
        return Err("the races share their tables, so only all of them are published".into());
    }
    bench.check_peers(chosen.iter().map(|(suite, _)| *suite))?;
    println!("{}", machine(&bench));
    let mut tables = Vec::new();
    let measures: [(_, Measure); 7] = [
        ("cluster", |_| by_script("cluster")),
        ("files", |_| by_script("files")),
        ("growth", scaling::growth),
        ("schedules", scaling::schedules),
        ("replay", scaling::replay),
        ("savings", savings::savings),
        ("eigenvalues", |_| by_script("eigenvalues")),
    ];
    for (name, measure) in measures.into_iter().filter(|measure| is_wanted(measure.0)) {
        tables.push((name, measure(&mut bench).inspect(|table| println!("\n{table}"))?));
    }
    println!("{}", report::HEADING);
    let mut races = Vec::new();
    for (suite, cases) in chosen {
        bench.race(suite, &cases, &mut races)?;
    }
    let of_races = report::tables(&races).into_iter().filter(|_| !races.is_empty());
    tables.extend(of_races.inspect(|table| println!("\n{}", table.1)));
    if publishes && has_all_races {
        tables.push(("machine", machine(&bench)));
        std::fs::write("docs/performance.svg", chart::chart(&races, &cpu_name())?)?;
    }
    if publishes {
        publish(&tables)?;
    }
    bench.remove_matrices()
}
