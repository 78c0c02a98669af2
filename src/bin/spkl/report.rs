//! Messages and figures for people.

use spkl_core::error::Printable;
use std::fmt::Display;
use std::io::{self, Write};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The columns that a label and its colon take.
const LABEL: usize = 19;

/// Unlike `eprintln`, this does not panic if nobody listens.
pub fn fail(message: impl Display) {
    let _ = io::stderr().write_all(format!("spkl: {}\n", Printable(message)).as_bytes());
}

pub fn warn(message: impl Display) {
    fail(format_args!("warning: {message}"));
}

/// A line of a report.
pub fn fact(out: &mut dyn Write, label: &str, value: impl Display) -> Result<()> {
    Ok(writeln!(out, "{:LABEL$}{}", format!("{label}:"), Printable(value))?)
}

/// With at most four digits.
pub fn rounded(x: f64) -> String {
    let short: f64 = format!("{x:.3e}").parse().unwrap_or(x);
    if short == 0.0 || (1e-3..1e5).contains(&short.abs()) { format!("{short}") } else { format!("{short:e}") }
}

/// With at most three digits, and a unit.
pub fn bytes(count: f64) -> String {
    const UNITS: [&str; 7] = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
    let power = (1..UNITS.len()).take_while(|&power| count >= 0.9995 * 1e3f64.powi(power as i32)).count();
    let short = format!("{:.2e}", count / 1e3f64.powi(power as i32)).parse().unwrap_or(count);
    format!("{} {}", rounded(short), UNITS[power])
}
