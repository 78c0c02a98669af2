//! Geometric means of the races, as tables and as a chart.

use crate::suites::HEADLINES;
use std::collections::BTreeSet;
use std::fmt::Write;

/// A case that stays below this is a loss.
pub const LOSS: f64 = 0.95;

pub struct Race {
    pub case: String,
    pub matrix: &'static str,
    pub threads: usize,
    /// The peer's time over SPKL's.
    pub ratio: f64,
    /// Of the limit that is nearer, bandwidth or arithmetic.
    pub share: Option<f64>,
}

fn means(races: &[&Race]) -> [f64; 2] {
    [1, 2].map(|threads| {
        let logs: Vec<_> = races.iter().filter(|race| race.threads == threads).map(|race| race.ratio.ln()).collect();
        (logs.iter().sum::<f64>() / logs.len() as f64).exp()
    })
}

fn print_row(title: &str, races: &[&Race]) {
    let Some(worst) = races.iter().min_by(|a, b| a.ratio.total_cmp(&b.ratio)) else { return };
    let ([one, two], losses) = (means(races), races.iter().filter(|race| race.ratio < LOSS).count());
    let mut shares: Vec<_> = races.iter().filter_map(|race| race.share).collect();
    shares.sort_by(f64::total_cmp);
    let share = shares.get(shares.len() / 2).map_or(String::new(), |share| format!("{:.0}%", 100.0 * share));
    let Race { ratio, case, matrix, .. } = worst;
    println!(
        "| {title} | {one:.2} | {two:.2} | {share} | {losses} of {} | {ratio:.2}, {case} on {matrix} |",
        races.len()
    );
}

fn headlines(races: &[Race]) -> impl Iterator<Item = (&'static str, Vec<&Race>)> {
    let belongs = |starts: &str, race: &Race| starts.split(' ').any(|start| race.case.starts_with(start));
    let rows =
        HEADLINES.map(|(title, starts)| (title, races.iter().filter(|race| belongs(starts, race)).collect::<Vec<_>>()));
    rows.into_iter().filter(|row| !row.1.is_empty())
}

/// One table by case, and one of the headlines.
pub fn print(races: &[Race]) {
    let heading = || {
        println!("\n| Work | One thread | Two threads | Median share of the limit | Losses | Worst case |");
        println!("{}|", "| --- ".repeat(6));
    };
    heading();
    for case in races.iter().map(|race| &race.case).collect::<BTreeSet<_>>() {
        print_row(case, &races.iter().filter(|race| race.case == *case).collect::<Vec<_>>());
    }
    heading();
    headlines(races).for_each(|(title, races)| print_row(title, &races));
}

/// The headlines as bars, in SVG.
pub fn chart(races: &[Race], cpu: &str) -> Result<String, std::fmt::Error> {
    const LEFT: f64 = 240.0;
    const COLOURS: [&str; 2] = ["#1f5fa8", "#e08a1e"];
    let rows: Vec<_> = headlines(races).map(|(title, races)| (title, means(&races))).collect();
    let (most, bottom) = (rows.iter().flat_map(|row| row.1).fold(2.0, f64::max).ceil(), 54 + 30 * rows.len());
    let (mut svg, unit) = (String::new(), 440.0 / most);
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{}" font-family="sans-serif" font-size="12">"#,
        bottom + 26
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    writeln!(
        svg,
        r#"<text x="10" y="20" font-size="14">The peer's time over SPKL's, geometric mean, on {cpu}</text>"#
    )?;
    for (x, colour, name) in [(LEFT, COLOURS[0], "one thread"), (LEFT + 110.0, COLOURS[1], "two threads")] {
        writeln!(svg, r#"<text x="{x}" y="40" fill="{colour}">■ {name}</text>"#)?;
    }
    for tick in 0..=most as usize {
        let (x, colour) = (LEFT + unit * tick as f64, if tick == 1 { "black" } else { "#ddd" });
        writeln!(
            svg,
            r#"<path d="M{x:.0} 48V{bottom}" stroke="{colour}"/><text x="{x:.0}" y="{}" text-anchor="middle">{tick}</text>"#,
            bottom + 16
        )?;
    }
    for (y, (title, means)) in (54..).step_by(30).zip(rows) {
        writeln!(svg, r#"<text x="{}" y="{}" text-anchor="end">{title}</text>"#, LEFT - 8.0, y + 16)?;
        for ((y, mean), colour) in [y, y + 12].into_iter().zip(means).zip(COLOURS) {
            writeln!(svg, r#"<rect x="{LEFT}" y="{y}" width="{:.0}" height="11" fill="{colour}"/>"#, unit * mean)?;
            writeln!(
                svg,
                r#"<text x="{:.0}" y="{}" font-size="10">{mean:.2}</text>"#,
                LEFT + unit * mean + 4.0,
                y + 9
            )?;
        }
    }
    Ok(svg + "</svg>\n")
}
