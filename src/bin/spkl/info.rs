//! `spkl info`

use crate::load::{self, Job};
use crate::report::{self, Result, fact, rounded};
use crate::structure::{blocks, diagonals, profile, symmetry_found};
use serde_json::{Value, json};
use spkl::Scalar;
use spkl::format::Coo;
use spkl::io::{Field, FileKind, MatrixFile};
use spkl_core::error::is_control;
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Print JSON, with all digits
    #[arg(long)]
    json: bool,
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.file
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()> {
        let facts = facts(file)?;
        if self.json { print_json(&facts, out) } else { print_plainly(&facts, out) }
    }
}

/// The bytes of each format in double precision, with the narrowest indices that fit.
fn memory<T>(a: &Coo<T, i64>, complex: bool) -> Value {
    let (rows, cols, entries) = (a.nrows as f64, a.ncols as f64, a.values.len() as f64);
    let (value, index) =
        (if complex { 16.0 } else { 8.0 }, if rows.max(cols).max(entries) < f64::from(i32::MAX) { 4.0 } else { 8.0 });
    let skyline = |upper| (rows + profile(a, upper)) * value + (rows + 1.0) * index;
    let blocked = |size: i64| {
        blocks(a, size) * ((size * size) as f64 * value + index) + ((rows / size as f64).ceil() + 1.0) * index
    };
    let (bsr, block_size) = (2..=6).map(|size| (blocked(size) as u64, size)).min().unwrap_or_default();
    json!({
        "csr": (entries * (value + index) + (rows + 1.0) * index) as u64,
        "csc": (entries * (value + index) + (cols + 1.0) * index) as u64,
        "coo": (entries * (value + 2.0 * index)) as u64,
        "dia": (diagonals(a) * (rows * value + index)) as u64,
        "sky_lower": (rows == cols).then(|| skyline(false) as u64),
        "sky_upper": (rows == cols).then(|| skyline(true) as u64),
        "bsr": bsr,
        "bsr_block_size": block_size,
    })
}

fn facts<T: Scalar>(file: MatrixFile<T, i64>) -> Result<Value> {
    let (header, a) = (file.header.clone(), load::entries(file, None)?);
    let (found, symmetric_pattern) = symmetry_found(&a);
    let lengths = || a.row_idx.chunk_by(|i, j| i == j).map(<[i64]>::len);
    let (empty, widest) =
        (a.nrows - lengths().count(), |sign: i64| load::places(&a).map(|(i, j)| sign * (j - i)).fold(0, i64::max));
    let format = match header.kind {
        FileKind::Coordinate if header.is_plain() => "plain text, an entry a line",
        FileKind::Array if header.is_plain() => "plain text, a row a line",
        FileKind::Coordinate => "Matrix Market coordinate",
        FileKind::Array => "Matrix Market array",
        FileKind::HarwellBoeing => "Harwell-Boeing",
        _ => "Rutherford-Boeing",
    };
    let text = |text: &str| if text.is_empty() { Value::Null } else { text.into() };
    let facts = [
        ("format", json!(format)),
        ("title", text(&header.title)),
        ("key", text(&header.key)),
        ("rows", json!(a.nrows)),
        ("cols", json!(a.ncols)),
        ("field", json!(header.field.name())),
        ("symmetry", json!(header.symmetry.name())),
        ("symmetry_found", json!(found.name())),
        ("symmetric_pattern", json!(symmetric_pattern)),
        ("stored", json!(header.stored)),
        ("entries", json!(a.values.len())),
        ("elements", json!(header.elements)),
        ("right_hand_sides", json!(header.right_hand_sides)),
        (
            "frobenius_norm",
            json!(a.values.iter().fold(0.0, |norm: f64, value| norm.hypot(value.convert::<spkl::Complex64>().norm()))),
        ),
        ("bandwidth", json!({ "lower": widest(-1), "upper": widest(1) })),
        (
            "row_lengths",
            json!({ "min": lengths().min().filter(|_| empty == 0).unwrap_or(0), "max": lengths().max().unwrap_or(0), "mean": a.values.len() as f64 / a.nrows.max(1) as f64, "empty": empty }),
        ),
        ("memory_bytes", memory(&a, header.field == Field::Complex)),
    ];
    Ok(Value::from_iter(facts))
}

/// JSON itself escapes only the first 32 control characters.
fn print_json(facts: &Value, out: &mut dyn Write) -> Result<()> {
    for c in format!("{facts:#}\n").chars() {
        if is_control(c) && c != '\n' { write!(out, "\\u{:04x}", u32::from(c))? } else { write!(out, "{c}")? }
    }
    Ok(())
}

fn print_plainly(facts: &Value, out: &mut dyn Write) -> Result<()> {
    let text = |name: &str| facts[name].as_str().unwrap_or_default();
    // JSON has no number for what is not finite.
    let figure = |value: &Value| value.as_f64().map_or("not finite".into(), rounded);
    let (band, lengths) = (&facts["bandwidth"], &facts["row_lengths"]);
    for name in ["format", "title", "key"].into_iter().filter(|name| !text(name).is_empty()) {
        fact(out, name, text(name))?;
    }
    fact(out, "size", format_args!("{} x {}, {}", facts["rows"], facts["cols"], text("field")))?;
    fact(
        out,
        "symmetry",
        symmetry_in_words(text("symmetry"), text("symmetry_found"), facts["symmetric_pattern"] == true),
    )?;
    let origin = match (&facts["elements"], &facts["stored"]) {
        (Value::Null, stored) if *stored == facts["entries"] => String::new(),
        (Value::Null, stored) => format!(", from {stored} in the file"),
        (elements, _) => format!(", from {elements} elements"),
    };
    fact(out, "entries", format_args!("{}{origin}", facts["entries"]))?;
    let empty = if lengths["empty"] == 0 { String::new() } else { format!("; {} rows are empty", lengths["empty"]) };
    fact(
        out,
        "entries in a row",
        format_args!("{} to {}, mean {}{empty}", lengths["min"], lengths["max"], figure(&lengths["mean"])),
    )?;
    fact(out, "bandwidth", format_args!("{} below the diagonal, {} above", band["lower"], band["upper"]))?;
    fact(out, "Frobenius norm", figure(&facts["frobenius_norm"]))?;
    if facts["right_hand_sides"] != 0 {
        fact(out, "right-hand sides", &facts["right_hand_sides"])?;
    }
    print_formats(&facts["memory_bytes"], out)
}

fn symmetry_in_words(declared: &str, found: &str, has_symmetric_pattern: bool) -> String {
    match found {
        "general" if has_symmetric_pattern => "general, with a symmetric pattern".into(),
        _ if found == declared => found.into(),
        _ => format!("{found}, stored as {declared}"),
    }
}

fn print_formats(memory: &Value, out: &mut dyn Write) -> Result<()> {
    let blocks = format!("BSR, {0} x {0} blocks", memory["bsr_block_size"]);
    let names = [
        ("csr", "CSR"),
        ("csc", "CSC"),
        ("coo", "COO"),
        ("bsr", &blocks),
        ("dia", "DIA"),
        ("sky_lower", "SKY, lower only"),
        ("sky_upper", "SKY, upper only"),
    ];
    writeln!(out, "\n{:19}{:>9}{:>12}", "storage format", "memory", "times CSR")?;
    for (name, size) in names.into_iter().filter_map(|(key, name)| Some((name, memory[key].as_f64()?))) {
        let ratio = size / memory["csr"].as_f64().unwrap_or(size);
        let ratio = if ratio < 100.0 { format!("{ratio:.2}") } else { rounded(ratio.round()) };
        writeln!(out, "{name:19}{:>9}{ratio:>12}", report::bytes(size))?;
    }
    Ok(())
}
