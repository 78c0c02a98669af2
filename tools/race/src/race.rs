//! `race SPKL_LIBRARY_FOLDER OLD_MKL_PREFIX NEW_MKL_PREFIX [CASE_PREFIX…]`, from the root of the repository; `scripts/bench` runs it.

mod matrices;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A C program, the cases that it times, and what it runs on.
struct Suite {
    source: &'static str,
    /// Whether the peer is oneMKL 2026, or else the last MKL with the classic routines.
    new_peer: bool,
    cases: &'static str,
    /// Each is a name, and perhaps after a colon a PARDISO matrix type.
    matrices: &'static str,
}

const PATTERNS: &str =
    "grid2d-small grid2d-large grid3d elements-small elements-large power-law bcsstk16 cage11 bayer10 blogcatalog";
const SUITES: [Suite; 4] = [
    Suite {
        source: "classic",
        new_peer: false,
        cases: "csr.mv csr.mv-t csr.mv-s csr.mm-col csr.mm-row csr.sv csc.mv csc.mv-t csc.mm csc.sv \
            coo.mv coo.mv-t coo.mm coo.sv dia.mv dia.mv-t dia.mm dia.sv sky.mv sky.mm sky.sv bsr.mv bsr.mv-t bsr.mm bsr.sv \
            convert.dense convert.csc convert.coo convert.bsr convert.dia convert.sky multcsr.square",
        matrices: PATTERNS,
    },
    Suite {
        source: "handles",
        new_peer: true,
        cases: "handle.mv handle.mv-t handle.mv-s handle.mm-col handle.mm-row handle.trsv handle.spmm",
        matrices: PATTERNS,
    },
    Suite {
        source: "iterative",
        new_peer: true,
        cases: "rci",
        matrices: "plane-200:2 cube-40:2 solid-16:2 bcsstk14:2 bcsstk16:2 bcsstk18:2 plane-200:11 cube-40:11 cage11:11 rdb3200l:11",
    },
    Suite {
        source: "pardiso",
        new_peer: true,
        cases: "pardiso",
        matrices: "plane-300:2 plane-300:6 plane-300:11 plane-1000:2 cube-44:2 cube-32:6 cube-36:11 solid-22:2 solid-16:11 \
            shell-150:2 saddle-250:-2 saddle3d-20:-2 circuit-1000000:11 delaunay_n16:2 bcsstk18:2 cont300_kkt:-2 aug3dcqp:-2 \
            bratu3d:-2 tuma1:-2 bayer10:11 bips98_606:11",
    },
];
/// How often the two sides alternate; each keeps its best time.
const ROUNDS: usize = 2;

fn build_worker(source: &str, out: PathBuf, include: &Path, folder: &Path, library: &str) -> Result<PathBuf> {
    let host = format!("{}-unknown-linux-gnu", std::env::consts::ARCH);
    let mut command = cc::Build::new()
        .cargo_metadata(false)
        .host(&host)
        .target(&host)
        .opt_level(2)
        .debug(false)
        .get_compiler()
        .to_command();
    command
        .args(["-Werror", "-Wno-deprecated-declarations", &format!("tools/race/src/{source}.c"), "-I"])
        .arg(include)
        .arg("-o")
        .arg(&out);
    command.arg("-L").arg(folder).arg(format!("-Wl,-rpath,{}", folder.display())).args([
        library,
        "-Wl,--no-as-needed",
        "-lm",
    ]);
    command.status()?.success().then_some(out).ok_or_else(|| "the worker did not build".into())
}

/// The bytes a second that these threads read from an array far larger than the caches.
fn bandwidth(threads: usize) -> f64 {
    let data = vec![1u64; 1 << 25];
    let pass = |_| {
        let start = Instant::now();
        std::thread::scope(|scope| {
            for part in data.chunks(data.len() / threads) {
                scope.spawn(move || std::hint::black_box(part.iter().fold(0, |all, word| all ^ word)));
            }
        });
        size_of_val(&data[..]) as f64 / start.elapsed().as_secs_f64()
    };
    (0..5).map(pass).fold(0.0, f64::max)
}

/// For each case, the best seconds of each worker and the bytes that a call must move.
fn race(
    workers: &[PathBuf; 2],
    matrix: &Path,
    cases: &[&str],
    threads: usize,
    remarks: &mut BTreeSet<String>,
) -> Result<BTreeMap<String, ([f64; 2], f64)>> {
    let mut results = BTreeMap::new();
    for side in (0..2 * ROUNDS).map(|turn| turn % 2) {
        // Cargo's own library path would outrank the worker's.
        let output = Command::new(&workers[side])
            .arg(matrix)
            .args(cases)
            .env("MKL_NUM_THREADS", threads.to_string())
            .env_remove("LD_LIBRARY_PATH")
            .output()?;
        let failure = |what: &str| format!("{} on {}: {what}", workers[side].display(), matrix.display());
        if !output.status.success() {
            return Err(failure(&output.status.to_string()).into());
        }
        for line in String::from_utf8(output.stdout)?.lines() {
            if let Some(remark) = line.strip_prefix("remark ") {
                remarks.insert(failure(remark));
                continue;
            }
            let [case, seconds, bytes] = line.split(' ').collect::<Vec<_>>()[..] else {
                return Err(failure(line).into());
            };
            let best = &mut results.entry(case.to_owned()).or_insert(([f64::MAX; 2], bytes.parse()?)).0[side];
            *best = best.min(seconds.parse().map_err(|_| failure(line))?);
        }
    }
    Ok(results)
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [spkl, old, new, wanted @ ..] = &arguments[..] else {
        return Err("usage: race SPKL OLD_MKL NEW_MKL [CASE...]".into());
    };
    let work = Path::new("target/race");
    std::fs::create_dir_all(work)?;
    let (corpus, limits) = (std::env::var_os("SPKL_CORPUS").map(PathBuf::from), [1, 2].map(bandwidth));
    let cpu = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    println!("{}", cpu.lines().find(|line| line.starts_with("model name")).unwrap_or("unknown CPU"));
    println!(
        "Memory bandwidth: {:.1} GB/s on one thread, {:.1} on two. Shares above 100% ran from cache.",
        limits[0] / 1e9,
        limits[1] / 1e9
    );
    if corpus.is_none() {
        println!("SPKL_CORPUS is not set: only the generated matrices run.");
    }
    println!("\n{:20}{:18}{:>8}{:>12}{:>10}{:>11}", "matrix", "case", "threads", "SPKL (us)", "MKL/SPKL", "bandwidth");
    let (mut ratios, mut remarks) = (BTreeMap::<_, Vec<(f64, String)>>::new(), BTreeSet::new());
    for suite in SUITES {
        let cases: Vec<_> = suite
            .cases
            .split(' ')
            .filter(|case| wanted.is_empty() || wanted.iter().any(|start| case.starts_with(start)))
            .collect();
        if cases.is_empty() {
            continue;
        }
        let mkl = Path::new(if suite.new_peer { new } else { old });
        let workers = [
            build_worker(
                suite.source,
                work.join(format!("{}-spkl", suite.source)),
                Path::new("include/spkl/mkl"),
                Path::new(spkl),
                "-lspkl",
            )?,
            build_worker(
                suite.source,
                work.join(format!("{}-mkl", suite.source)),
                &mkl.join("include"),
                &mkl.join("lib"),
                "-lmkl_rt",
            )?,
        ];
        for label in suite.matrices.split(' ') {
            let (name, mtype) = label.split_once(':').map_or((label, None), |(name, mtype)| (name, Some(mtype)));
            let Some(bytes) = matrices::bytes(name, mtype.is_some(), corpus.as_deref())? else { continue };
            let (path, arguments): (_, Vec<_>) =
                (work.join(name), mtype.into_iter().chain(cases.iter().copied()).collect());
            std::fs::write(&path, bytes)?;
            for threads in [1, 2] {
                for (case, ([ours, theirs], bytes)) in race(&workers, &path, &arguments, threads, &mut remarks)? {
                    let share = if bytes > 0.0 {
                        format!("{:.0}%", 100.0 * bytes / ours / limits[threads - 1])
                    } else {
                        String::new()
                    };
                    println!("{label:20}{case:18}{threads:8}{:12.1}{:10.2}{share:>11}", ours * 1e6, theirs / ours);
                    for group in case.split_once('.').map(|parts| parts.0).into_iter().chain([&*case]) {
                        ratios
                            .entry((group.to_owned(), threads))
                            .or_default()
                            .push((theirs / ours, format!("{case} on {label}")));
                    }
                }
            }
        }
    }
    remarks.iter().for_each(|remark| println!("{remark}"));
    println!("\n{:18}{:>8}{:>16}  worst case", "group", "threads", "geometric mean");
    for ((group, threads), mut all) in ratios {
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mean = (all.iter().map(|case| case.0.ln()).sum::<f64>() / all.len() as f64).exp();
        println!("{group:18}{threads:8}{mean:16.2}  {:.2}, {}", all[0].0, all[0].1);
    }
    Ok(())
}
