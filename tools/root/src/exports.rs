//! Which routines each interface library defines, as the lines that `root/src/jumps.S` reads.

use crate::Result;
use crate::text::matches;
use std::collections::BTreeSet;
use std::path::Path;

/// What OpenBLAS and LAPACKE export and MKL does not, without `cblas_` or a final underscore. A program may use these
/// names for routines of its own.
const NOT_IN_MKL: [&str; 8] = [
    "{s,d,c,z}{geadd,imatcopy,omatcopy,axpyc,gemmtr,gemm_batch}",
    "{s,d,sc,dz}{sum,max,min,amax,amin}",
    "i{s,d,c,z}{max,min}",
    "{c,z}{sbmv,spr2,syr2}",
    "{s,d}{ladiv1,ladiv2,larmm,roundup_lwork}",
    "{sb{gemm,gemv,dot,stobf16,dtobf16},{s,d}bf16to}*",
    "LAPACKE_{s,d,c,z}lassq*",
    "xerbla",
];

/// The dense functions with a complex result, and SPKL's under the name that returns it.
const COMPLEX: [&str; 2] = ["{c,z}{dotc,dotu,ladiv}", "{c,z}dot{c,u}i{,_64}"];
const THREAD_CALLS: &str = "mkl_{set_num_threads,set_num_threads_local,domain_set_num_threads}{,_}";
const REPLACEABLE: &str = "mkl_{pardiso_pivot,progress}{,_}";

/// Whether a routine for Fortran belongs to the BLAS, and not to LAPACK.
pub fn is_blas(name: &str) -> bool {
    let families = [
        "{s,d,c,z}{axpy,axpby,copy,swap,scal,rotg,gemv,gbmv,{tr,tb,tp}{mv,sv},gemm,gemmt,gemm3m,symm,syrk,syr2k,trmm,trsm}",
        "{s,d}{dot,rot,rotm,rotmg,nrm2,asum,cabs1,ger,{sy,sb,sp}mv,{sy,sp}{r,r2}}",
        "{c,z}{dotc,dotu,gerc,geru,{he,hb,hp}mv,{he,hp}{r,r2},hemm,herk,her2k}",
        "{i{s,d,c,z}{amax,amin},{sc,dz}{nrm2,asum},{cs,zd}{rot,scal},{sds,ds}dot,lsame}",
    ];
    families.iter().any(|family| matches(family, name))
}

fn is_in_mkl(symbol: &str) -> bool {
    let name = symbol.trim_start_matches("cblas_").trim_end_matches('_');
    let returns_complex = symbol.starts_with("cblas_") && matches(COMPLEX[0], name);
    !returns_complex && !NOT_IN_MKL.iter().any(|pattern| matches(pattern, name))
}

/// The functions of the libraries with one width of integers.
pub struct Libraries {
    spkl: BTreeSet<String>,
    /// BLAS, CBLAS and LAPACK.
    dense: BTreeSet<String>,
    lapacke: BTreeSet<String>,
}

impl Libraries {
    pub fn read(work: &Path, width: &str) -> Result<Self> {
        let functions = |library: &str| -> Result<BTreeSet<String>> {
            let listing = std::fs::read_to_string(work.join(format!("{library}{width}.nm")))?;
            let names = listing.lines().filter_map(|line| match line.split(' ').collect::<Vec<_>>()[..] {
                [_, "T" | "W" | "i", name] => name.split('@').next().map(str::to_owned),
                _ => None,
            });
            Ok(names.collect())
        };
        let (mut spkl, mut dense, mut lapacke) = (functions("spkl")?, functions("blas")?, functions("lapacke")?);
        dense.retain(|name| {
            let is_fortran = name.ends_with('_') && !name.starts_with('_') && !name.contains(char::is_uppercase);
            let is_internal = ["openblas_", "goto_", "blas_"].iter().any(|start| name.starts_with(start));
            (is_fortran || name.starts_with("cblas_")) && !is_internal && !spkl.contains(name)
        });
        spkl.retain(|name| !name.starts_with('_'));
        lapacke.retain(|name| name.starts_with("LAPACKE_"));
        Ok(Self { spkl, dense, lapacke })
    }

    /// Whether the root has the dense routine `symbol`.
    pub fn offers(&self, symbol: &str) -> bool {
        (self.dense.contains(symbol) || self.lapacke.contains(symbol)) && is_in_mkl(symbol)
    }

    /// MKL's names alone. Of LAPACKE, that leaves out the helpers that its header has not `declared`.
    pub fn routines_of_root(&self, declared: &BTreeSet<&str>) -> String {
        let sparse = self.spkl.iter().filter(|name| !name.starts_with("spkl_")).map(|name| {
            let lower = name.to_lowercase();
            match lower.trim_end_matches('_') {
                stem if matches(COMPLEX[1], stem) => complex("SPARSE", stem, name),
                _ if matches(REPLACEABLE, &lower) => format!("REPLACEABLE({name})\n"),
                _ if matches(THREAD_CALLS, &lower) => format!("TO_SPARSE(THREAD_CALL, {name})\n"),
                _ => format!("TO_SPARSE(SPARSE, {name})\n"),
            }
        });
        let lapacke = self.lapacke.iter().filter(|name| declared.contains(name.as_str()));
        let dense = self.dense.iter().chain(lapacke).filter(|name| is_in_mkl(name)).map(|name| {
            match name.strip_suffix('_').filter(|stem| matches(COMPLEX[0], stem)) {
                Some(stem) => spellings(name).iter().map(|spelling| complex("DENSE", stem, spelling)).collect(),
                None => jump(name),
            }
        });
        sparse.chain(dense).collect()
    }

    /// Everything, each with the convention of its own library.
    pub fn routines_of_stand_in(&self) -> String {
        let sparse = self.spkl.iter().map(|name| format!("TO_SPARSE(SPARSE, {name})\n"));
        sparse.chain(self.dense.iter().chain(&self.lapacke).map(|name| jump(name))).collect()
    }
}

/// MKL has each routine for Fortran in three spellings; OpenBLAS only with the underscore.
fn spellings(symbol: &str) -> Vec<String> {
    let stem = symbol.strip_suffix('_');
    stem.into_iter().flat_map(|stem| [stem.to_owned(), stem.to_uppercase()]).chain([symbol.to_owned()]).collect()
}

fn jump(symbol: &str) -> String {
    let source = match symbol.strip_suffix('_') {
        Some(stem) if !is_blas(stem) => "LAPACK",
        None if symbol.starts_with("LAPACKE_") => "LAPACKE",
        _ => "BLAS",
    };
    format!("TO_DENSE({source}, {symbol}, {})\n", spellings(symbol).join(", "))
}

fn complex(source: &str, stem: &str, name: &str) -> String {
    format!("COMPLEX({source}, {}, {stem}_, {name})\n", if stem.starts_with('c') { "float" } else { "double" })
}
