//! The banner, the comments and the size line.

use crate::error::{Error, Result, ensure, error};
use crate::format::Symmetry;
use crate::io::text::{Text, decode, quoted, words};
use crate::io::{Field, FileKind, Header, number};
use crate::runtime::memory;

/// What follows the words Matrix Market, if the line is a banner.
pub fn banner(line: &[u8]) -> Option<&[u8]> {
    fn after<'a>(text: &'a [u8], skipped: fn(&u8) -> bool, word: &str) -> Option<&'a [u8]> {
        let (start, rest) =
            text[text.iter().take_while(|byte| skipped(byte)).count()..].split_at_checked(word.len())?;
        start.eq_ignore_ascii_case(word.as_bytes()).then_some(rest)
    }
    let rest = after(line, |byte| b"%#".contains(byte) || !byte.is_ascii_graphic(), "matrix")?;
    let rest = after(rest, |byte| b" -_".contains(byte), "market")?;
    // A comment may speak of Matrix Market too.
    let strict = after(line, u8::is_ascii_whitespace, "%%matrixmarket").is_some();
    (strict || rest.windows(5).any(|word| word.eq_ignore_ascii_case(b"coord") || word.eq_ignore_ascii_case(b"array")))
        .then_some(rest)
}

/// Whether a file that starts like this has a banner before its data.
pub fn recognizes(start: &[u8]) -> bool {
    let mut lines = start.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    lines.find(|line| banner(line).is_some() || !b"%#".contains(&line[0])).is_some_and(|line| banner(line).is_some())
}

pub fn read_header(text: &mut Text<'_>) -> Result<Header> {
    let (mut header, mut qualifiers) = (Header::default(), None);
    loop {
        let Some(line) = text.next_line()?.map(memory::copied).transpose()? else {
            return Err(error!(InvalidFile, "the file ends before its size line").on_line(text.line));
        };
        let on_line = |error: Error| error.on_line(text.line);
        if let Some(rest) = banner(&line).filter(|_| qualifiers.is_none()) {
            let (found, strict) =
                read_banner(&memory::text(decode(rest).flat_map(char::to_lowercase))?, &mut header).map_err(on_line)?;
            if !(strict && text.line == 1 && line.starts_with(b"%%MatrixMarket ")) {
                text.departures
                    .note(text.line, "the banner is not a first line of %%MatrixMarket and its four standard words");
            }
            qualifiers = Some(found);
        } else if let Some((found, sizes)) = qualifiers.zip(sizes_behind_hash(&line)) {
            read_sizes(sizes, found, &mut header).map_err(on_line)?;
            text.departures.note(text.line, "the size line stands behind a #");
            return Ok(header);
        } else if let [mark @ (b'%' | b'#'), comment @ ..] = line.trim_ascii_start() {
            if *mark == b'#' {
                text.departures.note(text.line, "a comment starts with # instead of %");
            }
            memory::push_text(&mut header.comments, decode(comment).chain(['\n']))?;
        } else {
            let missing = || error!(InvalidFile, "there is no %%MatrixMarket banner before {}", quoted(&line));
            qualifiers.ok_or_else(missing).and_then(|found| read_sizes(&line, found, &mut header)).map_err(on_line)?;
            return Ok(header);
        }
    }
}

/// NumPy's `savetxt` puts a `#` before each line of the header that it is given.
fn sizes_behind_hash(line: &[u8]) -> Option<&[u8]> {
    let rest = line.trim_ascii_start().strip_prefix(b"#")?;
    ((2..=3).contains(&words(rest).count()) && words(rest).flatten().all(u8::is_ascii_digit)).then_some(rest)
}

/// What the banner says beside the fields of the header.
#[derive(Clone, Copy, Default)]
struct Qualifiers {
    vector: bool,
    kind: Option<FileKind>,
}

/// The words may come in any order, and those with an obvious default may be missing. Also returns whether they are standard.
fn read_banner(rest: &str, header: &mut Header) -> Result<(Qualifiers, bool)> {
    let (mut found, mut field, mut symmetry) = (Qualifiers::default(), None, None);
    let joined = rest.char_indices().map(|(at, c)| if c == ' ' && rest[..at].ends_with("skew") { '-' } else { c });
    let joined = memory::text(joined.take_while(|&c| c != '%'))?;
    for word in joined.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty()) {
        let mut set_field = |new| field.replace(new).is_none_or(|old| old == new);
        let mut set_symmetry = |new| symmetry.replace(new).is_none_or(|old| old == new);
        let consistent = match word.trim_end_matches('-') {
            "matrix" => true,
            "vector" => !std::mem::replace(&mut found.vector, true),
            "coordinate" | "coordinates" | "coord" | "sparse" => found.kind.replace(FileKind::Coordinate).is_none(),
            "array" | "dense" => found.kind.replace(FileKind::Array).is_none(),
            "real" | "double" | "float" => set_field(Field::Real),
            "complex" => set_field(Field::Complex),
            "integer" | "int" | "unsigned-integer" => set_field(Field::Integer),
            "pattern" => set_field(Field::Pattern),
            "general" | "unsymmetric" => set_symmetry(Symmetry::General),
            "symmetric" => set_symmetry(Symmetry::Symmetric),
            "skew-symmetric" | "skew_symmetric" | "skewsymmetric" | "skew" => set_symmetry(Symmetry::SkewSymmetric),
            "hermitian" => set_symmetry(Symmetry::Hermitian),
            _ => return Err(error!(InvalidFile, "the banner has the unknown word {}", quoted(word.as_bytes()))),
        };
        ensure!(consistent, InvalidFile, "the word {word} contradicts the rest of the banner");
    }
    (header.field, header.symmetry) = (field.unwrap_or_default(), symmetry.unwrap_or_default());
    let layout = if found.kind == Some(FileKind::Array) { "array" } else { "coordinate" };
    Ok((found, rest.split_whitespace().eq(["matrix", layout, header.field.name(), header.symmetry.name()])))
}

fn read_sizes(line: &[u8], found: Qualifiers, header: &mut Header) -> Result<()> {
    let mut sizes = memory::with_capacity(9)?;
    for word in words(line).take_while(|word| word[0] != b'%').take(8) {
        sizes.push(number::count(word)?);
    }
    let given = sizes.len();
    header.kind = found.kind.unwrap_or(if given == 3 { FileKind::Coordinate } else { FileKind::Array });
    let (needed, names) =
        if header.kind == FileKind::Array { (2, "rows and columns") } else { (3, "rows, columns and entries") };
    if found.vector && given + 1 == needed {
        sizes.insert(1, 1);
        header.one_index = true;
    }
    ensure!(sizes.len() == needed, InvalidFile, "the size line has {given} numbers, but must give just the {names}");
    (header.nrows, header.ncols) = (sizes[0], sizes[1]);
    let cells = header.nrows.checked_mul(header.ncols);
    header.stored = match (header.kind, header.symmetry) {
        (FileKind::Coordinate, _) => Some(sizes[2]),
        (_, Symmetry::General) => cells,
        (_, Symmetry::SkewSymmetric) => cells.map(|cells| cells.saturating_sub(header.nrows) / 2),
        _ => cells.map(|cells| cells.midpoint(header.nrows)),
    }
    .filter(|&stored| isize::try_from(stored).is_ok())
    .ok_or_else(|| error!(Overflow, "the number of entries does not fit a 64-bit integer"))?;
    ensure!(
        header.kind == FileKind::Coordinate || header.field != Field::Pattern,
        InvalidFile,
        "an array cannot be a pattern"
    );
    Ok(())
}
