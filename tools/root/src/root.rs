//! `root SOURCE WORK STAGE` writes the parts of the MKL root that depend on the system's BLAS and LAPACK.
//!
//! SOURCE is the folder `root`. WORK holds `system.i`, which is the system's headers after preprocessing, and a
//! listing by `nm` of each library, which is empty if the library is absent. The lists of routines go to WORK too.
//! The headers go below STAGE, with each line `%PART` replaced by the declarations of that part.

mod exports;
mod signature;
mod system;
mod table;
#[path = "../../headers/src/text.rs"]
mod text;
mod vml;

use exports::Libraries;
use signature::Signature;
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::fs;
use std::path::Path;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let [source, work, stage] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: root SOURCE WORK STAGE".into());
    };
    let (source, work, stage) = (Path::new(source), Path::new(work), Path::new(stage));
    let (narrow, wide) = (Libraries::read(work, "")?, Libraries::read(work, "64")?);
    let prototypes = system::prototypes(&fs::read_to_string(work.join("system.i"))?);
    let offered = |name: &str| narrow.offers(name) || wide.offers(name);

    let declared: BTreeSet<_> = prototypes.iter().map(|prototype| prototype.name.as_str()).collect();
    fs::write(work.join("lp64.inc"), narrow.routines_of_root(&declared))?;
    fs::write(work.join("ilp64.inc"), wide.routines_of_root(&declared))?;
    fs::write(work.join("compat.inc"), narrow.routines_of_stand_in())?;

    let mut signatures: BTreeMap<_, _> =
        prototypes.iter().filter_map(system::signature).map(|signature| (signature.name.clone(), signature)).collect();
    for signature in table::signatures(&fs::read_to_string(source.join("signatures.txt"))?)? {
        signatures.insert(signature.name.clone(), signature);
    }
    let is_own = |signature: &&Signature| signature.name.starts_with("mkl_");
    let transpositions = signatures.values().filter(is_own).map(Signature::fortran).collect();
    signatures.retain(|name, _| offered(&format!("{name}_")));
    let (blas, lapack): (Vec<_>, Vec<_>) = signatures.values().partition(|signature| exports::is_blas(&signature.name));

    let c_interface = |prefix: &str| {
        let wanted = prototypes.iter().filter(|each| each.name.starts_with(prefix) && offered(&each.name));
        wanted.map(system::Prototype::as_in_mkl).collect()
    };
    let in_c = |part: &[&Signature], underscore| part.iter().map(|each| each.c(underscore)).collect::<String>();
    let in_fortran = |part: &[&Signature]| part.iter().map(|signature| signature.fortran()).collect();
    let real_or_void: Vec<_> = signatures.values().filter(|signature| !signature.returns_complex()).collect();
    let in_both: Vec<_> = ["crot", "zrot"].iter().filter_map(|name| signatures.get(*name)).collect();
    let vml = vml::functions(&fs::read_to_string(source.join("src/vml_functions.inc"))?);
    let parts = BTreeMap::from([
        ("blas.h", in_c(&blas, false) + &in_c(&in_both, false)),
        ("lapack.h", signature::selectors() + &in_c(&lapack, true)),
        ("cblas.h", c_interface("cblas_")),
        ("lapacke.h", c_interface("LAPACKE_")),
        ("vml.h", vml.iter().map(vml::Function::c).collect()),
        ("blas.fi", in_fortran(&blas)),
        ("lapack.fi", in_fortran(&lapack)),
        ("trans.fi", transpositions),
        ("vml.fi", vml.iter().map(vml::Function::fortran).collect()),
        ("stand-in.h", signature::selectors() + &in_c(&real_or_void, false)),
    ]);
    fill(&source.join("include"), &stage.join("mkl/include"), &parts)?;
    if narrow.offers("dgemm_") {
        fill(&source.join("../compat/include"), &stage.join("compat/include"), &parts)?;
    }
    Ok(())
}

fn fill(templates: &Path, out: &Path, parts: &BTreeMap<&str, String>) -> Result<()> {
    fs::create_dir_all(out)?;
    for template in fs::read_dir(templates)? {
        let (template, mut text) = (template?, String::new());
        for line in fs::read_to_string(template.path())?.lines() {
            match line.strip_prefix('%') {
                Some(part) => text += parts.get(part).ok_or(format!("no part {part}"))?,
                None => text.extend([line, "\n"]),
            }
        }
        fs::write(out.join(template.file_name()), text)?;
    }
    Ok(())
}
