//! Geometric means of the races, as tables.

use crate::suites::{HEADLINES, PRODUCTS, Row, SOLVERS};
use std::collections::BTreeSet;
use std::fmt;

/// A case below this is a loss; and below the second, a clear one.
const LOSS: [f64; 2] = [1.0, 0.95];

pub struct Race {
    pub case: String,
    pub matrix: &'static str,
    pub threads: usize,
    /// SPKL's, and the peer's.
    pub times: [f64; 2],
    pub peer: &'static str,
    pub peer_is_wrong: bool,
    /// Of the limit that is nearer, bandwidth or arithmetic.
    pub share: Option<f64>,
}

impl Race {
    fn ratio(&self) -> f64 {
        self.times[1] / self.times[0]
    }
}

pub const HEADING: &str = "matrix                      case                               threads   SPKL (us)   peer (us) peer/SPKL share  peer";

impl fmt::Display for Race {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { case, matrix, threads, peer, .. }, [ours, theirs]) = (self, self.times.map(|time| 1e6 * time));
        let (ratio, share) = (self.ratio(), percent(self.share));
        write!(f, "{matrix:28}{case:35}{threads:7}{ours:12.1}{theirs:12.1}{ratio:10.2}{share:>6}  {peer}")
    }
}

fn percent(share: Option<f64>) -> String {
    share.map_or(String::new(), |share| format!("{:.0}%", 100.0 * share))
}

/// A table in Markdown, from a heading and rows whose cells are parted by bars. Empty if there is no row.
pub fn table(heading: &str, rows: impl IntoIterator<Item = String>) -> String {
    let body: String = rows.into_iter().map(|row| format!("| {row} |\n")).collect();
    let rule = "| --- ".repeat(heading.split('|').count());
    if body.is_empty() { body } else { format!("| {heading} |\n{rule}|\n{body}") }
}

fn matches(pattern: &str, name: &str) -> bool {
    match pattern.split_once('{').and_then(|(start, rest)| Some((start, rest.split_once('}')?))) {
        Some((start, (choices, end))) => choices.split(',').any(|one| matches(&format!("{start}{one}{end}"), name)),
        None => pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start)),
    }
}

fn select<'a>(pattern: &str, races: &'a [Race]) -> Vec<&'a Race> {
    races.iter().filter(|race| matches(pattern, &race.case)).collect()
}

/// The races of each row that has any.
pub fn rows<'a>(rows: &[Row], races: &'a [Race]) -> impl Iterator<Item = (&'static str, Vec<&'a Race>)> {
    rows.iter().map(|&(title, pattern)| (title, select(pattern, races))).filter(|row| !row.1.is_empty())
}

fn geometric_mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    (values.clone().map(f64::ln).sum::<f64>() / values.count() as f64).exp()
}

/// On one thread and on two.
pub fn means(races: &[&Race]) -> [f64; 2] {
    [1, 2].map(|threads| geometric_mean(races.iter().filter(|race| race.threads == threads).map(|race| race.ratio())))
}

fn losses(races: &[&Race]) -> [usize; 2] {
    LOSS.map(|bound| races.iter().filter(|race| race.ratio() < bound).count())
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

fn detailed<'a, 'b>(rows: impl Iterator<Item = (&'a str, Vec<&'b Race>)>) -> String {
    let row = |(title, races): (&str, Vec<&Race>)| {
        let worst = races.iter().min_by(|a, b| a.ratio().total_cmp(&b.ratio()))?;
        let ([one, two], [lost, clearly]) = (means(&races), losses(&races));
        let shares = sorted(races.iter().filter_map(|race| race.share));
        let (share, all) = (percent(shares.get(shares.len() / 2).copied()), races.len());
        let case = worst.case.rsplit(':').next().filter(|_| races.iter().any(|race| race.case != worst.case));
        let worst = format!(
            "{:.2}, {}{}",
            worst.ratio(),
            case.map_or(String::new(), |case| format!("{case} on ")),
            worst.matrix
        );
        Some(format!("{title} | {one:.2} | {two:.2} | {share} | {all} | {lost} | {clearly} | {worst}"))
    };
    table("Work | One thread | Two threads | Share | Cases | Below 1 | Below 0.95 | Worst case", rows.filter_map(row))
}

/// The rows of the README, and the count of all losses.
fn headlines(races: &[Race]) -> String {
    let row = |(title, races): (&str, Vec<&Race>)| {
        let ([one, two], [lost, _]) = (means(&races), losses(&races));
        format!("{title} | {one:.2} | {two:.2} | {lost} of {}", races.len())
    };
    let all: Vec<_> = rows(&PRODUCTS, races).chain(rows(&SOLVERS, races)).flat_map(|row| row.1).collect();
    let ([lost, clearly], count) = (losses(&all), all.len());
    table("Work | One thread | Two threads | Cases lost", rows(&HEADLINES, races).map(row))
        + &format!("\nOf all {count} cases of the run, SPKL loses {lost}, and {clearly} of those by more than 5%.\n")
}

fn by_routine(races: &[Race]) -> String {
    let pattern = "{,other:}{csr,csc,coo,dia,sky,bsr,multcsr,convert,handle,algebra,rci,qr}.*";
    let cases: BTreeSet<_> = select(pattern, races).into_iter().map(|race| &race.case[..]).collect();
    detailed(cases.into_iter().map(|case| (case.trim_start_matches("other:"), select(case, races))))
}

/// A row for each system, with its ratios on one thread and on two.
fn by_system(races: &[Race]) -> String {
    let row = |total: &&Race| {
        let family = total.case.trim_end_matches("total");
        let find = |case: String| races.iter().filter(move |race| race.case == case && race.matrix == total.matrix);
        let both = |case: String| Vec::from_iter(find(case).map(|race| format!("{:.2}", race.ratio()))).join(", ");
        let [all, analysis, solve, memory] =
            ["total", "analyse", "solve1", "memory"].map(|end| both(format!("{family}{end}")));
        let steps = ["plain", "refined"].map(|end| find(format!("{family}steps-{end}")).next().map(|race| race.times));
        let steps =
            |side: usize| steps.map(|times| format!("{:.0}", times.map_or(0.0, |times| 1e6 * times[side]))).join(", ");
        let open = find(format!("open:{family}total")).next().map_or(String::new(), |race| {
            format!("{} {}{}", race.peer, both(race.case.clone()), if race.peer_is_wrong { " †" } else { "" })
        });
        let (name, wrong) = (total.matrix, if total.peer_is_wrong { " †" } else { "" });
        format!("{name} | {all}{wrong} | {analysis} | {solve} | {memory} | {}; {} | {open}", steps(0), steps(1))
    };
    let totals = select("{mesh,kkt,hard,grid}:pardiso-total", races);
    let heading = "System and type | Analysis to solve | Analysis | One solve | Memory | Steps | Best open solver";
    table(heading, totals.iter().filter(|race| race.threads == 1).map(row))
}

/// The time to optimize, in calls of the optimized routine, on one thread.
fn cost_of_optimizing(races: &[Race]) -> String {
    let row = |hint: &str| {
        let races =
            Vec::from_iter(select(&format!("optimize-{hint}"), races).into_iter().filter(|race| race.threads == 1));
        let calls = sorted(races.iter().map(|race| 1e6 * race.times[0]));
        let (median, over) =
            (calls.get(calls.len() / 2)?, geometric_mean(races.iter().map(|race| race.ratio().recip())));
        Some(format!("{hint} | {median:.0} | {:.0} to {:.0} | {over:.1}", calls[0], calls[calls.len() - 1]))
    };
    table(
        "Hint | Median | Range | Over MKL's",
        ["mv", "mv-t", "mv-s", "trsv", "mm-col", "mm-row"].into_iter().filter_map(row),
    )
}

/// The tables, each under the name of its place in the manual.
pub fn tables(races: &[Race]) -> [(&'static str, String); 6] {
    [
        ("routines", by_routine(races)),
        ("systems", by_system(races)),
        ("optimizing", cost_of_optimizing(races)),
        ("products", detailed(rows(&PRODUCTS, races))),
        ("solvers", detailed(rows(&SOLVERS, races))),
        ("headlines", headlines(races)),
    ]
}
