//! The prototypes of the system's `cblas.h`, `lapack.h` and `lapacke.h`, and what they tell of the Fortran routines.

use crate::signature::{Argument, Signature, Type};
use crate::text::matches;

#[derive(Clone)]
struct Parameter {
    /// In MKL's words, without `const` or `*`.
    ty: String,
    is_const: bool,
    is_pointer: bool,
    name: String,
}

pub struct Prototype {
    pub name: String,
    result: String,
    parameters: Vec<Parameter>,
}

/// MKL's name for a type of the system's headers, if it has one.
fn mkl_type(word: &str) -> Option<&str> {
    let known = "void char int float double size_t MKL_INT MKL_Complex8 MKL_Complex16 \
        CBLAS_LAYOUT CBLAS_TRANSPOSE CBLAS_UPLO CBLAS_DIAG CBLAS_SIDE";
    match word {
        "blasint" => Some("MKL_INT"),
        "CBLAS_ORDER" => Some("CBLAS_LAYOUT"),
        "lapack_float_return" => Some("float"),
        _ => (known.split_whitespace().any(|name| name == word) || matches("LAPACK_*_SELECT*", word)).then_some(word),
    }
}

fn parameter(text: &str) -> Option<Parameter> {
    let words = text.split(|letter: char| letter == '*' || letter.is_whitespace());
    let mut words = words.filter(|word| !["", "const", "enum"].contains(word));
    let (ty, name) = (mkl_type(words.next()?)?.to_owned(), words.next().unwrap_or_default().to_lowercase());
    Some(Parameter { ty, name, is_const: text.contains("const"), is_pointer: text.contains('*') })
}

fn prototype(declaration: &str) -> Option<Prototype> {
    let (head, list) = declaration.trim().strip_suffix(')')?.split_once('(')?;
    let mut words = head.split_whitespace().rev();
    let (name, result) = (words.next()?.to_owned(), mkl_type(words.next()?)?.to_owned());
    let mut parameters = list.split(',').map(parameter).collect::<Option<Vec<_>>>()?;
    // What has no name is `void`, or the hidden length of a Fortran string.
    parameters.retain(|each| !each.name.is_empty() || !["void", "size_t"].contains(&each.ty.as_str()));
    for each in &mut parameters {
        each.is_const = is_const_in_mkl(&name, &each.name).unwrap_or(each.is_const);
    }
    (name.starts_with("cblas_") || name.starts_with("LAPACKE_") || name.ends_with('_')).then_some(Prototype {
        name,
        result,
        parameters,
    })
}

/// Where MKL's prototypes for C and the system's disagree.
fn is_const_in_mkl(routine: &str, parameter: &str) -> Option<bool> {
    match parameter {
        "x" if matches("cblas_{cs,zd}rot", routine) => Some(false),
        "b" if matches("cblas_{c,z}rotg", routine) => Some(true),
        "t" if matches("LAPACKE_*gtsqr_row*", routine) => Some(false),
        _ => None,
    }
}

/// Those of the dense routines whose types MKL has too.
pub fn prototypes(preprocessed: &str) -> Vec<Prototype> {
    preprocessed.split([';', '{', '}']).filter_map(prototype).collect()
}

impl Prototype {
    /// The declaration of a routine of CBLAS or LAPACKE.
    pub fn as_in_mkl(&self) -> String {
        let is_lapacke = self.name.starts_with("LAPACKE_");
        let spelled = |ty: &str| match ty {
            "MKL_INT" if is_lapacke => "lapack_int".to_owned(),
            "MKL_Complex8" if is_lapacke => "lapack_complex_float".to_owned(),
            "MKL_Complex16" if is_lapacke => "lapack_complex_double".to_owned(),
            _ => ty.to_owned(),
        };
        let list = self.parameters.iter().map(|Parameter { ty, is_const, is_pointer, name }| {
            let (before, after) = if *is_pointer { (if *is_const { "const " } else { "" }, "*") } else { ("", "") };
            format!("{before}{} {after}{name}", spelled(ty))
        });
        let list = list.reduce(|all, next| format!("{all}, {next}")).unwrap_or("void".into());
        format!("{} {}({list}){};\n", spelled(&self.result), self.name, if is_lapacke { "" } else { " SPKL_NOTHROW" })
    }
}

/// The names that LAPACK gives to scalars of a floating type; every other such argument is an array.
const REAL_SCALARS: &str =
    "{abnrm,abstol,amax,anorm,bbnrm,cfrom,colcnd,cto,est,pl,pr,rcond,rowcnd,scond,sumsq,tol,tola,tolb,vl,vu}";
/// The names that it gives to arrays of integers; every other integer is a scalar.
const INTEGER_ARRAYS: &str =
    "{bwork,iblock,ifail,ifaill,ifailr,ipiv,ipiv2,iq,isave,iseed,isplit,isuppz,iwork,jpvt,piv,select}";
const LOGICALS: &str = "{bwork,forwrd,select,tryrac,wantq,wantz}";

/// The routine for Fortran behind a prototype of `lapack.h` or `cblas.h`. C does not say what is an array, so that
/// goes by the names of the arguments; `signatures.txt` has the routines where that fails.
pub fn signature(prototype: &Prototype) -> Option<Signature> {
    let (name, is_cblas) = match prototype.name.strip_prefix("cblas_") {
        Some(name) => (name, true),
        None => (prototype.name.strip_suffix('_')?, false),
    };
    let has = |name: &str| prototype.parameters.iter().any(|each| each.name == name);
    let type_of = |ty: &str, argument: &str| {
        Some(match ty {
            "MKL_INT" if matches(LOGICALS, argument) => Type::Logical,
            "MKL_INT" | "size_t" => Type::Integer,
            "float" => Type::Number('s'),
            "double" => Type::Number('d'),
            "MKL_Complex8" => Type::Number('c'),
            "MKL_Complex16" => Type::Number('z'),
            "void" => Type::Number(name.chars().find(|letter| "cz".contains(*letter))?),
            _ if ty == "char" || ty.starts_with("CBLAS_") => Type::Character,
            _ => Type::selector(ty.strip_prefix("LAPACK_")?.chars().next()?, ty.split_once("SELECT")?.1),
        })
    };
    let arguments = prototype.parameters.iter().filter(|each| each.ty != "CBLAS_LAYOUT").map(|each| {
        let (name, ty) = (each.name.clone(), type_of(&each.ty, &each.name)?);
        let is_array = match ty {
            Type::Number(_) if is_cblas => each.is_pointer && !matches("{alpha,beta}", &name),
            Type::Number(_) => !matches(REAL_SCALARS, &name),
            Type::Integer | Type::Logical => matches(INTEGER_ARRAYS, &name),
            _ => false,
        };
        let bounds = match is_array {
            _ if has(&format!("ld{name}")) && matches!(ty, Type::Number(_)) => format!("(ld{name}, *)"),
            true => "(*)".into(),
            false => String::new(),
        };
        Some(Argument { name, ty, is_written: each.is_pointer && !each.is_const, bounds })
    });
    let result = if prototype.result == "void" { None } else { Some(type_of(&prototype.result, "")?) };
    // These take the lengths of their strings in C, so the headers declare them by hand.
    let arguments = arguments.collect::<Option<_>>().filter(|_| !["lsame", "xerbla"].contains(&name))?;
    Some(Signature { name: name.to_owned(), arguments, result, in_fortran: true })
}
