//! `spkl needs`

use crate::report::Result;
use object::read::archive::ArchiveFile;
use object::{BinaryFormat, Object, ObjectSymbol};
use spkl_core::error::Printable;
use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::LazyLock;

const EXPORTED: &str = include_str!("../../../include/spkl/symbols.txt");
/// The routines of the reference BLAS and LAPACK, without the first letter, which is mostly the precision.
const DENSE: &str = include_str!("dense_routines.txt");
/// MKL's other routines, in lower case. A question mark is a precision, and a star any text.
const OTHERS: &str = include_str!("other_routines.txt");
/// The real functions of VML that the MKL root has, each on a line as `SHAPE(Name, name, …)`.
const OUR_VECTOR_MATH: &str = include_str!("../../../root/src/vml_functions.inc");
const OTHER_VECTOR_MATH: &str = "acospi arg asinpi atan2pi atanpi cdfnorm cdfnorminv cis conj cosd cospi erfcinv erfcx \
    erfinv expint1 i0 i1 j0 j1 jn lgamma mulbyconj pack packm packv powr sincospi sind sinpi tand tanpi unpack unpackm \
    unpackv y0 y1 yn";
/// The root's own routines, apart from those.
const OF_THE_ROOT: &str = "mkl_set_interface_layer mkl_set_threading_layer mkl_?omatcopy mkl_?omatcopy2 mkl_?imatcopy \
    mkl_?omatadd vmlgetmode vmlsetmode lapacke_get_nancheck lapacke_set_nancheck \
    lapacke_?lagge* lapacke_?laghe* lapacke_?lagsy* lapacke_?latms*";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Spkl,
    /// A name that ordinary libraries have.
    Dense,
    Root,
    Nobody,
}

fn matches(pattern: &[u8], name: &[u8]) -> bool {
    match (pattern, name) {
        ([b'*', rest @ ..], _) => (0..=name.len()).any(|skipped| matches(rest, &name[skipped..])),
        ([wanted, rest @ ..], [found, tail @ ..]) => {
            (wanted == found || (*wanted == b'?' && b"sdczi".contains(found))) && matches(rest, tail)
        }
        _ => pattern.is_empty() && name.is_empty(),
    }
}

fn listed(patterns: &str, name: &str) -> bool {
    patterns.split_ascii_whitespace().any(|pattern| matches(pattern.as_bytes(), name.as_bytes()))
}

fn is_dense(routine: &str) -> bool {
    static NAMES: LazyLock<BTreeSet<&str>> = LazyLock::new(|| DENSE.split_ascii_whitespace().collect());
    routine.strip_prefix(['s', 'd', 'c', 'z', 'i', 'l', 'x']).is_some_and(|rest| NAMES.contains(rest))
}

/// Who provides the function of VML that `name` is, if it is one: v, perhaps m, a precision, and perhaps a final i.
fn vector_math(name: &str) -> Option<Source> {
    let typed = name.strip_prefix("vm").or(name.strip_prefix('v'))?;
    let function = typed.strip_prefix(['s', 'd', 'c', 'z', 'h'])?;
    let stems = [function, function.strip_suffix('i').unwrap_or(function)];
    if OUR_VECTOR_MATH.lines().filter_map(|line| line.split(", ").nth(1)).any(|ours| stems.contains(&ours)) {
        Some(if typed.starts_with(['s', 'd']) { Source::Root } else { Source::Nobody })
    } else {
        stems.iter().any(|stem| listed(OTHER_VECTOR_MATH, stem)).then_some(Source::Nobody)
    }
}

/// Who provides `symbol`, if it is one of MKL's.
fn source(symbol: &str) -> Option<Source> {
    static OURS: LazyLock<BTreeSet<&str>> =
        LazyLock::new(|| EXPORTED.lines().filter_map(|line| Some(line.split_once('(')?.0)).collect());
    if OURS.contains(symbol) {
        return Some(Source::Spkl);
    }
    let lower = symbol.to_ascii_lowercase();
    let name = lower.trim_end_matches('_');
    let wrapped = (symbol.strip_prefix("cblas_").or(symbol.strip_prefix("LAPACKE_")))
        .map(|name| name.trim_end_matches("_work").trim_end_matches("_sub"));
    // The forms with 64-bit integers, and ScaLAPACK's, are MKL's alone.
    let narrow = name.strip_suffix("_64").unwrap_or(name);
    let is_variant = || is_dense(narrow.strip_prefix('p').unwrap_or(narrow)) || vector_math(narrow).is_some();
    if wrapped.is_some_and(is_dense) || (is_dense(name) && symbol == format!("{name}_")) {
        Some(Source::Dense)
    } else if is_dense(name) || listed(OF_THE_ROOT, name) {
        Some(Source::Root)
    } else {
        vector_math(name).or((is_variant() || listed(OTHERS, narrow)).then_some(Source::Nobody))
    }
}

#[derive(Default)]
struct Symbols {
    undefined: BTreeSet<String>,
    defined: BTreeSet<String>,
}

impl Symbols {
    fn add(&mut self, data: &[u8]) -> object::Result<()> {
        if let Ok(archive) = ArchiveFile::parse(data) {
            // An archive may hold more than objects.
            return archive.members().try_for_each(|member| member?.data(data).map(|data| _ = self.add(data)));
        }
        let file = object::File::parse(data)?;
        let plain = |name: &str| {
            let name = name.split('@').next().unwrap_or(name);
            name.strip_prefix('_').filter(|_| file.format() == BinaryFormat::MachO).unwrap_or(name).to_owned()
        };
        for symbol in file.symbols().chain(file.dynamic_symbols()).filter(|symbol| !symbol.is_local()) {
            if symbol.is_undefined() { &mut self.undefined } else { &mut self.defined }.insert(plain(symbol.name()?));
        }
        Ok(())
    }
}

pub fn print(files: &[PathBuf], out: &mut dyn Write) -> Result<()> {
    let mut symbols = Symbols::default();
    for path in files {
        let data = std::fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?;
        symbols
            .add(&data)
            .map_err(|error| format!("{}: this is no executable, object or library: {error}", path.display()))?;
    }
    let needed: Vec<_> =
        symbols.undefined.difference(&symbols.defined).filter_map(|symbol| Some((source(symbol)?, symbol))).collect();
    if needed.is_empty() {
        return Ok(writeln!(
            out,
            "No routine of MKL is needed. (One that is linked in statically, or found with dlsym, does not show.)"
        )?);
    }
    let headings = [
        (Source::Spkl, "SPKL provides"),
        (Source::Dense, "An ordinary BLAS or LAPACK provides"),
        (Source::Root, "SPKL's MKL root provides"),
        (Source::Nobody, "Nobody but MKL provides"),
    ];
    let uses = |wanted: Source| needed.iter().any(|(source, _)| *source == wanted);
    for (wanted, heading) in headings.into_iter().filter(|heading| uses(heading.0)) {
        writeln!(out, "{heading}:")?;
        needed
            .iter()
            .filter(|(source, _)| *source == wanted)
            .try_for_each(|(_, symbol)| writeln!(out, "  {}", Printable(symbol)))?;
    }
    let installed = std::env::current_exe()
        .ok()
        .and_then(|command| Some(command.parent()?.parent()?.join("lib")))
        .filter(|lib| lib.join("libspkl.so").exists());
    let lib = installed.map_or("PREFIX/lib".into(), |lib| lib.display().to_string());
    let line = if uses(Source::Nobody) {
        format!("-L{lib} -Wl,-rpath,{lib} -lmkl_rt -lspkl   (with MKL itself, for what nobody else has)")
    } else if uses(Source::Root) {
        format!("-L{lib}/spkl/mkl/lib -Wl,-rpath,{lib}/spkl/mkl/lib -lmkl_rt")
    } else {
        let lapacke = needed.iter().any(|(_, symbol)| symbol.starts_with("LAPACKE_"));
        format!(
            "-L{lib} -Wl,-rpath,{lib} -lspkl{}{}",
            if lapacke { " -llapacke" } else { "" },
            if uses(Source::Dense) { " -lopenblas" } else { "" }
        )
    };
    writeln!(out, "Link with: {line}")?;
    let when = if uses(Source::Nobody) { "Or do without those" } else { "Or change nothing" };
    writeln!(out, "{when}, and build or run it after:")?;
    Ok(writeln!(out, "  export MKLROOT={lib}/spkl/mkl\n  . \"$MKLROOT/env/vars.sh\"")?)
}
