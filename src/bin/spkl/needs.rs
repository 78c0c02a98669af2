//! `spkl needs`

use crate::Result;
use object::read::archive::ArchiveFile;
use object::{BinaryFormat, Object, ObjectSymbol};
use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

const EXPORTED: &str = include_str!("../../../include/spkl/symbols.txt");
/// The routines of the reference BLAS and LAPACK, without the first letter, which is mostly the precision.
const DENSE: &str = include_str!("dense_routines.txt");
/// How the names of MKL's other routines start, in lower case.
const MKL_ONLY: &str = "mkl_ cblas_ lapacke_ dfti vsl vml cluster_sparse_solver pardiso dss_ feastinit ?feast_ ?trnlsp ?jacobi \
    df?newtask df?construct df?interpolate df?integrate df?editppspline dfdeletetask v?rng ?gemm3m ?gemm_batch ?axpby ?gemmt \
    ?_init_helmholtz ?_helmholtz ?_commit_ ?_init_trig ?_forward_trig ?_backward_trig blacs_ descinit numroc p?gemm p?gesv p?syev";
const VECTOR_MATH: &str = "abs acos add asin atan atan2 cbrt cdfnorm ceil cis conj cos cosh div erf erfc erfinv exp expm1 floor \
    hypot inv invsqrt linearfrac ln log10 log1p mul pow powx sin sincos sinh sqr sqrt sub tan tanh";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Spkl,
    /// A name that ordinary libraries have.
    Dense,
    StandIn,
    Nobody,
}

/// Who provides `symbol`, if it is one of MKL's.
fn source(symbol: &str) -> Option<Source> {
    let lower = symbol.to_ascii_lowercase();
    let (name, listed) = (lower.trim_end_matches('_'), |list: &str, name: &str| {
        list.split_ascii_whitespace().any(|known| known == name)
    });
    let wrapped = name
        .strip_prefix("cblas_")
        .or(name.strip_prefix("lapacke_"))
        .map(|name| name.trim_end_matches("_work").trim_end_matches("_sub"));
    let routine = wrapped.unwrap_or(name);
    let dense = routine.starts_with(['s', 'd', 'c', 'z', 'i', 'l', 'x']) && listed(DENSE, &routine[1..]);
    let starts = |start: &str| {
        name.len() >= start.len()
            && start.bytes().zip(name.bytes()).all(|(a, b)| a == b || (a == b'?' && b"sdczi".contains(&b)))
    };
    let vector_math = name
        .strip_prefix("vm")
        .or(name.strip_prefix('v'))
        .and_then(|name| name.strip_prefix(['s', 'd', 'c', 'z']))
        .is_some_and(|name| listed(VECTOR_MATH, name));
    if EXPORTED.lines().any(|line| line.split_once('(').is_some_and(|(name, _)| name == symbol)) {
        Some(Source::Spkl)
    } else if dense && (wrapped.is_some() || symbol == format!("{name}_")) {
        Some(Source::Dense)
    } else if (dense && routine.len() > 3) || ["mkl_set_interface_layer", "mkl_set_threading_layer"].contains(&name) {
        Some(Source::StandIn)
    } else {
        (vector_math || MKL_ONLY.split_ascii_whitespace().any(starts)).then_some(Source::Nobody)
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
        (Source::StandIn, "SPKL's stand-in for libmkl_rt provides, under this spelling"),
        (Source::Nobody, "Nobody but MKL provides"),
    ];
    let uses = |wanted: Source| needed.iter().any(|(source, _)| *source == wanted);
    for (wanted, heading) in headings.into_iter().filter(|heading| uses(heading.0)) {
        writeln!(out, "{heading}:")?;
        needed
            .iter()
            .filter(|(source, _)| *source == wanted)
            .try_for_each(|(_, symbol)| writeln!(out, "  {symbol}"))?;
    }
    let installed = std::env::current_exe()
        .ok()
        .and_then(|command| Some(command.parent()?.parent()?.join("lib")))
        .filter(|lib| lib.join("libspkl.so").exists());
    let lib = installed.map_or("PREFIX/lib".into(), |lib| lib.display().to_string());
    let line = if uses(Source::Nobody) {
        format!("-L{lib} -Wl,-rpath,{lib} -lmkl_rt -lspkl   (with MKL itself, for what nobody else has)")
    } else if uses(Source::StandIn) {
        format!("-L{lib}/spkl/compat -Wl,-rpath,{lib}/spkl/compat -lmkl_rt")
    } else {
        let lapacke = needed.iter().any(|(_, symbol)| symbol.starts_with("LAPACKE_"));
        format!(
            "-L{lib} -Wl,-rpath,{lib} -lspkl{}{}",
            if lapacke { " -llapacke" } else { "" },
            if uses(Source::Dense) { " -lopenblas" } else { "" }
        )
    };
    Ok(writeln!(out, "Link with: {line}")?)
}
