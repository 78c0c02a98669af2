//! `spkl info`

use crate::{Result, load};
use serde_json::{Value, json};
use spkl::Scalar;
use spkl::format::{Coo, Symmetry};
use spkl::io::{Field, FileKind, MatrixFile};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

/// The symmetry that the values of a whole, sorted matrix have, and whether its pattern has one.
pub fn symmetry_found<T: Scalar>(a: &Coo<T, i64>) -> (Symmetry, bool) {
    let places: Vec<_> = load::places(a).collect();
    let mut kinds = vec![Symmetry::Symmetric, Symmetry::Hermitian, Symmetry::SkewSymmetric];
    let mut pattern = a.nrows == a.ncols;
    kinds.retain(|_| pattern);
    for (&(i, j), &value) in places.iter().zip(&a.values) {
        if kinds.is_empty() && !pattern {
            break;
        }
        let image = places.binary_search(&(j, i)).ok().map(|at| a.values[at]);
        pattern &= image.is_some();
        kinds.retain(|kind| kind.mirror(value) == image.unwrap_or(T::ZERO));
    }
    (kinds.first().copied().unwrap_or_default(), pattern)
}

/// The bytes of each format in double precision, with the narrowest indices that fit.
fn memory<T>(a: &Coo<T, i64>, complex: bool) -> Value {
    let (rows, cols, entries) = (a.nrows as f64, a.ncols as f64, a.values.len() as f64);
    let (value, index) =
        (if complex { 16.0 } else { 8.0 }, if rows.max(cols).max(entries) < f64::from(i32::MAX) { 4.0 } else { 8.0 });
    let diagonals = load::places(a).map(|(i, j)| j - i).collect::<BTreeSet<_>>().len() as f64;
    let mut reach = BTreeMap::new();
    for (i, j) in load::places(a).filter(|(i, j)| i != j) {
        let widest = reach.entry((i.max(j), i < j)).or_insert(0);
        *widest = i.abs_diff(j).max(*widest);
    }
    let skyline = |upper| {
        (rows + reach.iter().filter(|line| line.0.1 == upper).map(|line| *line.1 as f64).sum::<f64>()) * value
            + (rows + 1.0) * index
    };
    let blocked = |size: i64| {
        let mut blocks: Vec<_> = load::places(a).map(|(i, j)| (i / size, j / size)).collect();
        blocks.sort_unstable();
        blocks.dedup();
        blocks.len() as f64 * ((size * size) as f64 * value + index) + ((rows / size as f64).ceil() + 1.0) * index
    };
    let (bsr, block_size) = (2..=6).map(|size| (blocked(size) as u64, size)).min().unwrap_or_default();
    json!({
        "csr": (entries * (value + index) + (rows + 1.0) * index) as u64,
        "csc": (entries * (value + index) + (cols + 1.0) * index) as u64,
        "coo": (entries * (value + 2.0 * index)) as u64,
        "dia": (diagonals * (rows * value + index)) as u64,
        "sky_lower": (rows == cols).then(|| skyline(false) as u64),
        "sky_upper": (rows == cols).then(|| skyline(true) as u64),
        "bsr": bsr,
        "bsr_block_size": block_size,
    })
}

pub fn print<T: Scalar>(file: MatrixFile<T, i64>, json: bool, out: &mut dyn Write) -> Result<()> {
    let (header, a) = (file.header.clone(), load::entries(file, None)?);
    let (found, symmetric_pattern) = symmetry_found(&a);
    let lengths = || a.row_idx.chunk_by(|i, j| i == j).map(<[i64]>::len);
    let (empty, widest) =
        (a.nrows - lengths().count(), |sign: i64| load::places(&a).map(|(i, j)| sign * (j - i)).fold(0, i64::max));
    let format = match header.kind {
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
    if json { Ok(writeln!(out, "{:#}", Value::from_iter(facts))?) } else { print_plainly(&facts, out) }
}

fn print_plainly(facts: &[(&str, Value)], out: &mut dyn Write) -> Result<()> {
    for (name, value) in facts {
        let plain = match value {
            Value::Null => continue,
            Value::String(text) => text.clone(),
            Value::Object(parts) => {
                let known = parts.iter().filter(|part| !part.1.is_null());
                known.map(|(name, value)| format!("{name} {value}")).collect::<Vec<_>>().join(", ")
            }
            other => other.to_string(),
        };
        writeln!(out, "{:19}{plain}", name.replace('_', " ") + ":")?;
    }
    Ok(())
}
