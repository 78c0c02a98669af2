//! How the figures grow with the matrix, and what is predicted for many threads.

use crate::Result;
use crate::bench::Bench;
use crate::replay::Trace;
use crate::report::table;
use crate::suites::{self, Suite};
use crate::worker::{Call, Output};

/// How much each figure grows from a matrix to one ten times as large, beside the work and the peer's figure.
pub fn growth(bench: &mut Bench) -> Result<String> {
    let mut rows = Vec::new();
    for suite in suites::GROWTH {
        for pair in Vec::from_iter(suite.matrices.split(' ')).chunks(2) {
            rows.extend(growth_between(bench, suite, pair)?);
        }
    }
    Ok(table("Case | Matrices | The work grows | SPKL's figure, on one thread and two | MKL's", rows))
}

fn growth_between(bench: &mut Bench, suite: Suite, pair: &[&str]) -> Result<Vec<String>> {
    let (ours, theirs) = (bench.ours(suite)?, bench.theirs(suite, suite.rivals[0].1[0])?);
    let (cases, variables) =
        (&Vec::from_iter(suite.cases.split(' ')), &[("RACE_GROWTH", "1"), ("RACE_TOTAL_ONLY", "1")]);
    // By side, threads and size.
    let mut best: [[[Output; 2]; 2]; 2] = Default::default();
    for (threads, size) in (0..4 * suite.rounds).map(|turn| (turn / 2 % 2, turn % 2)) {
        let matrix = &bench.matrix(pair[size])?.ok_or("growth needs generated matrices")?;
        let call = Call { matrix, cases, threads: threads + 1, variables };
        ours.run_strictly(call, &mut best[0][threads][size])?;
        theirs.run(call, &mut best[1][threads][size])?;
    }
    let row = |name: &String| {
        let [small, large] = [best[0][0][0].figures[name], *best[0][0][1].figures.get(name)?];
        let work = if small.operations > 0.0 { large.operations / small.operations } else { large.bytes / small.bytes };
        let grown = |[small, large]: &[Output; 2]| large.figures[name].seconds / small.figures[name].seconds;
        let [ours, theirs] = [0, 1].map(|side| format!("{:.1}, {:.1}", grown(&best[side][0]), grown(&best[side][1])));
        work.is_finite().then(|| format!("{name} | {} to {} | {work:.1} | {ours} | {theirs}", pair[0], pair[1]))
    };
    Ok(best[0][0][0].figures.keys().filter_map(row).collect())
}

/// What SPKL's log says of its schedules for many threads. The results of those runs are checked too.
pub fn schedules(bench: &mut Bench) -> Result<String> {
    let mut rows = Vec::new();
    for suite in suites::SCHEDULES {
        let ours = bench.ours(suite)?;
        for (label, case) in
            suite.matrices.split(' ').flat_map(|label| suite.cases.split(' ').map(move |case| (label, case)))
        {
            let Some(matrix) = &bench.matrix(label)? else { continue };
            let imbalance = |threads| -> Result<String> {
                let call = Call { matrix, cases: &[case], threads, variables: &[("SPKL_VERBOSE", "1")] };
                let log = ours.run_strictly(call, &mut Output::default())?;
                let mut lines = log.lines().rev().take_while(|line| !line.contains("create_csr"));
                let found = lines.find_map(|line| line.split_once("imbalance ")?.1.split(',').next());
                Ok(found.unwrap_or("one thread").into())
            };
            rows.push(format!("{case} | {label} | {} | {}", imbalance(16)?, imbalance(64)?));
        }
    }
    Ok(table("Case | Matrix | Imbalance at 16 threads | At 64", rows))
}

/// The speed-ups of the direct solver that its timed tasks predict, over its time on one thread.
pub fn replay(bench: &mut Bench) -> Result<String> {
    let (suite, mut rows) = (suites::REPLAY, Vec::new());
    let ours = bench.ours(suite)?;
    for label in suite.matrices.split(' ') {
        let matrix = &bench.matrix(label)?.ok_or("the replay needs generated matrices")?;
        let predict = |threads| -> Result<[f64; 2]> {
            let variables = &[("SPKL_TRACE", "1"), ("RACE_TOTAL_ONLY", "1")];
            let log =
                ours.run_strictly(Call { matrix, cases: &[suite.cases], threads, variables }, &mut Output::default())?;
            let time = |from, to| Ok::<_, String>(Trace::parse(&log, [from, to])?.makespan(threads));
            Ok([time("analyse", "factor")?, time("factor", "solve")?])
        };
        // By thread count. One slow moment on the longest path would spoil a whole prediction.
        let mut best = [[f64::INFINITY; 2]; 3];
        for _ in 0..suite.rounds {
            for (best, threads) in best.iter_mut().zip([1, 16, 64]) {
                let times = predict(threads)?;
                *best = [0, 1].map(|phase| best[phase].min(times[phase]));
            }
        }
        let alone = best[0];
        let cell = |[analysis, factors]: [f64; 2]| {
            let both = (alone[0] + alone[1]) / (analysis + factors);
            format!("{both:.1} ({:.1}, {:.1})", alone[0] / analysis, alone[1] / factors)
        };
        rows.push(format!("{label} | {:.2}, {:.2} | {} | {}", alone[0], alone[1], cell(best[1]), cell(best[2])));
    }
    Ok(table("System and type | Seconds on one thread | Predicted speed-up at 16 | At 64", rows))
}
