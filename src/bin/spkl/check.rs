//! `spkl check`

use crate::load;
use crate::report::{self, Result};
use spkl::Complex64;
use spkl_core::error::Printable;
use spkl_core::io::{ReadOptions, name_of};
use std::io::Write;
use std::path::{Path, PathBuf};

/// What there is to say of a readable file, with the verdict last.
fn findings(path: &Path) -> Result<Vec<String>> {
    let (file, name) = (load::read_quietly::<Complex64>(path, &ReadOptions::default())?, name_of(path));
    let mut lines = Vec::from_iter(file.departures.iter().map(|found| load::described(found, path)));
    let duplicates = file.duplicates()?;
    lines.extend((duplicates > 0).then(|| format!("{name}: {duplicates} entries are duplicates; they are added up")));
    let verdict = match file.departures[..] {
        _ if file.header.is_plain() => "readable as plain text",
        [] => "valid",
        _ => "readable, but departs from its format",
    };
    lines.push(format!("{name}: {verdict}"));
    Ok(lines)
}

/// Goes through all files, and fails if any is refused.
pub fn run(paths: &[PathBuf], out: &mut dyn Write) -> Result<()> {
    let mut refused = 0;
    for path in paths {
        match findings(path) {
            Ok(lines) => lines.iter().try_for_each(|line| writeln!(out, "{}", Printable(line)))?,
            Err(error) if paths.len() == 1 => return Err(error),
            Err(error) => {
                report::fail(error);
                refused += 1;
            }
        }
        out.flush()?;
    }
    if refused > 0 { Err(format!("{refused} of {} files cannot be read", paths.len()).into()) } else { Ok(()) }
}
