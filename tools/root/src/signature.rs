//! A routine of BLAS or LAPACK, and its declarations in C and in Fortran.

use crate::text::statement;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Character,
    Integer,
    Logical,
    /// A number of the precision s, d, c or z.
    Number(char),
    /// A function that selects eigenvalues, by its name in C.
    Selector(String),
}

impl Type {
    pub fn selector(letter: char, arguments: &str) -> Self {
        Self::Selector(format!("MKL_{}_SELECT_FUNCTION_{arguments}", letter.to_uppercase()))
    }

    pub fn c(&self) -> &str {
        match self {
            Self::Character => "char",
            Self::Integer | Self::Logical => "MKL_INT",
            Self::Number('s') => "float",
            Self::Number('d') => "double",
            Self::Number('c') => "MKL_Complex8",
            Self::Number(_) => "MKL_Complex16",
            Self::Selector(name) => name,
        }
    }

    /// Single precision is the default real, and so follows the compiler's options as it does with MKL.
    pub fn fortran(&self) -> &str {
        match self {
            Self::Character => "character",
            Self::Integer => "integer",
            Self::Logical => "logical",
            Self::Number('s') => "real",
            Self::Number('d') => "real(8)",
            Self::Number('c') => "complex",
            Self::Number(_) => "complex(8)",
            Self::Selector(_) => "logical, external ::",
        }
    }
}

/// The types of the functions that select eigenvalues.
pub fn selectors() -> String {
    let typedef = |(letter, count): (char, usize)| {
        let list = vec![format!("const {} *", Type::Number(letter).c()); count].join(", ");
        format!("typedef MKL_INT (*{})({list});\n", Type::selector(letter, &count.to_string()).c())
    };
    [('s', 2), ('s', 3), ('d', 2), ('d', 3), ('c', 1), ('c', 2), ('z', 1), ('z', 2)].map(typedef).concat()
}

/// The precision of the parts of a number of precision `letter`.
pub fn real_part(letter: char) -> char {
    if matches!(letter, 's' | 'c') { 's' } else { 'd' }
}

pub struct Argument {
    pub name: String,
    pub ty: Type,
    pub is_written: bool,
    /// Fortran's bounds, such as `(lda, *)`; empty for a scalar.
    pub bounds: String,
}

pub struct Signature {
    /// In lower case, without the underscore.
    pub name: String,
    pub arguments: Vec<Argument>,
    pub result: Option<Type>,
    /// MKL's Fortran files leave some routines out, so that programs may declare them.
    pub in_fortran: bool,
}

impl Signature {
    pub fn returns_complex(&self) -> bool {
        matches!(self.result, Some(Type::Number('c' | 'z')))
    }

    /// The prototypes in lower case, in capitals and perhaps with the `underscore`. A complex result comes first.
    pub fn c(&self, underscore: bool) -> String {
        let arguments = self.arguments.iter().map(|Argument { name, ty, is_written, .. }| match ty {
            Type::Selector(_) => format!("{} {name}", ty.c()),
            _ => format!("{}{} *{name}", if *is_written { "" } else { "const " }, ty.c()),
        });
        let (result, first) = match &self.result {
            Some(ty) if self.returns_complex() => ("void", Some(format!("{} *pres", ty.c()))),
            result => (result.as_ref().map_or("void", Type::c), None),
        };
        let list = first.into_iter().chain(arguments).collect::<Vec<_>>().join(", ");
        let names =
            [Some(self.name.clone()), Some(self.name.to_uppercase()), underscore.then(|| self.name.clone() + "_")];
        names.iter().flatten().map(|name| format!("{result} {name}({list}) SPKL_NOTHROW;\n")).collect()
    }

    pub fn fortran(&self) -> String {
        // Scalars come first, since bounds name them.
        let (scalars, arrays): (Vec<_>, Vec<_>) = self.arguments.iter().partition(|each| each.bounds.is_empty());
        let declarations = scalars.into_iter().chain(arrays).map(|Argument { name, ty, bounds, .. }| {
            let is_text = *ty == Type::Character && ["name", "opts", "ca", "cb"].contains(&name.as_str());
            format!("{} {name}{bounds}", if is_text { "character(*)" } else { ty.fortran() })
        });
        let names: Vec<_> = self.arguments.iter().map(|each| each.name.as_str()).collect();
        let result = self.result.as_ref().map(Type::fortran);
        if self.in_fortran { interface(&self.name, &names, declarations, result) } else { String::new() }
    }
}

/// An interface block for one routine, valid in fixed and in free form.
pub fn interface(
    name: &str,
    names: &[&str],
    declarations: impl Iterator<Item = String>,
    result: Option<&str>,
) -> String {
    let kind = result.map_or("subroutine".to_owned(), |ty| format!("{ty} function"));
    let head = ["interface".to_owned(), format!("{kind} {name}({})", names.join(", "))];
    let tail = ["end".to_owned(), "end interface".to_owned()];
    head.into_iter().chain(declarations).chain(tail).map(|line| statement(&line)).collect()
}
