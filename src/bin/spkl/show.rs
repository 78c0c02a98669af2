//! `spkl show`

use crate::limit::Limit;
use crate::load::{self, Job};
use crate::report::Result;
use crate::structure;
use spkl::Scalar;
use spkl::format::{Bsr, Format, Matrix, Target, Triangle};
use spkl::io::{Field, MatrixFile};
use std::io::Write;
use std::path::{Path, PathBuf};

const BLOCK_SIZE: u16 = 2;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Language {
    Text,
    C,
    Fortran,
}

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// solver is the CSR that PARDISO takes
    #[arg(long, default_value = "csr", value_parser = ["csr", "csc", "coo", "dia", "sky", "bsr", "solver"])]
    format: String,
    /// What indices count from
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    base: u8,
    /// The size of BSR blocks [default: 2]
    #[arg(long, visible_alias = "block", value_parser = clap::value_parser!(u16).range(1..))]
    block_size: Option<u16>,
    /// Keep only this triangle; a skyline has the lower one by default
    #[arg(long, value_parser = ["lower", "upper"])]
    triangle: Option<String>,
    /// Print source code
    #[arg(long, visible_alias = "lang", value_enum, default_value = "text")]
    language: Language,
    #[command(flatten)]
    limit: Limit,
}

impl Arguments {
    pub fn misuse(&self) -> Option<String> {
        (self.block_size.is_some() && self.format != "bsr").then(|| "--block-size applies only to --format bsr".into())
    }

    fn target(&self) -> Target {
        let format = match self.format.as_str() {
            "csr" => Format::Csr,
            "csc" => Format::Csc,
            "coo" => Format::Coo,
            "dia" => Format::Dia,
            "sky" => Format::Sky,
            "bsr" => Format::Bsr(self.block_size.unwrap_or(BLOCK_SIZE).into()),
            _ => Format::Solver,
        };
        let mut target = Target::new(format, self.base.into());
        let side = self.triangle.as_deref().or((format == Format::Sky).then_some("lower"));
        target.triangle = side.map(|side| if side == "lower" { Triangle::Lower } else { Triangle::Upper });
        target
    }
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.file
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()> {
        let (target, language, complex) = (self.target(), self.language, file.header.field == Field::Complex);
        // The arrays are held before they are printed, at eight bytes a number.
        self.limit.check("the arrays", 8.0 * padding(&file, &target)?)?;
        let (shape, matrix) = ([file.header.nrows, file.header.ncols], file.into_matrix(&target)?);
        let (values, indices) = arrays(&matrix, target.format);
        if language != Language::Text && !values.iter().all(|value| value.finite()) {
            return Err("the matrix has an infinity or NaN, which source code cannot spell".into());
        }
        for (name, size) in sizes(&matrix, shape) {
            match language {
                Language::Text => writeln!(out, "{name:8} = {size}")?,
                Language::C => writeln!(out, "MKL_INT {name} = {size};")?,
                Language::Fortran => writeln!(out, "integer, parameter :: {name} = {size}")?,
            }
        }
        let types = if complex { ["MKL_Complex16", "complex(8)"] } else { ["double", "real(8)"] };
        array(out, language, types, "values", values, |&value| spell(value, complex, language))?;
        indices
            .into_iter()
            .try_for_each(|(name, items)| array(out, language, ["MKL_INT", "integer"], name, items, i64::to_string))
    }
}

/// About how many zeros and pointers the format has beside the entries.
fn padding<T: Scalar>(file: &MatrixFile<T, i64>, target: &Target) -> Result<f64> {
    let [nrows, ncols, stored] = [file.header.nrows, file.header.ncols, file.header.stored].map(|count| count as f64);
    let entries = || load::entries(file.clone(), target.triangle);
    let numbers = match target.format {
        Format::Coo => 0.0,
        Format::Csc => ncols,
        Format::Dia => nrows * structure::diagonals(&entries()?),
        Format::Sky => 2.0 * nrows + structure::profile(&entries()?, target.triangle == Some(Triangle::Upper)),
        Format::Bsr(size) => nrows / size as f64 + structure::blocks(&entries()?, size as i64) * (size * size) as f64,
        Format::Solver => 3.0 * nrows,
        _ => nrows,
    };
    Ok(numbers - 3.0 * stored)
}

/// The numbers that the routines for this format take beside its arrays.
fn sizes<T>(matrix: &Matrix<T, i64>, [nrows, ncols]: [usize; 2]) -> Vec<(&'static str, usize)> {
    let mut all = vec![("nrows", nrows), ("ncols", ncols)];
    match matrix {
        Matrix::Csr(a) | Matrix::Csc(a) => all.push(("nnz", a.values.len())),
        Matrix::Coo(a) => all.push(("nnz", a.values.len())),
        Matrix::Sky(a) => all.push(("nnz", a.values.len())),
        Matrix::Dia(a) => all.extend([
            ("ndiag", a.distances.len()),
            ("lval", a.values.len().checked_div(a.distances.len()).unwrap_or(nrows)),
        ]),
        Matrix::Bsr(Bsr { blocks, block_size, .. }) => all.extend([
            ("lb", *block_size),
            ("mb", blocks.row_ptr.len() - 1),
            ("kb", blocks.ncols),
            ("nnzb", blocks.col_idx.len()),
        ]),
    }
    all
}

type Indices<'a> = Vec<(&'static str, &'a [i64])>;

fn arrays<T>(matrix: &Matrix<T, i64>, format: Format) -> (&[T], Indices<'_>) {
    match matrix {
        Matrix::Csr(a) | Matrix::Csc(a) | Matrix::Bsr(Bsr { blocks: a, .. }) => {
            let mut arrays = vec![(if format == Format::Csc { "rows" } else { "columns" }, &a.col_idx[..])];
            arrays.extend((format != Format::Csc).then_some(("rowIndex", &a.row_ptr[..])));
            if format != Format::Solver {
                arrays.extend([("pointerB", &a.row_ptr[..a.row_ptr.len() - 1]), ("pointerE", &a.row_ptr[1..])]);
            }
            (&a.values, arrays)
        }
        Matrix::Coo(a) => (&a.values, vec![("rows", &a.row_idx), ("columns", &a.col_idx)]),
        Matrix::Dia(a) => (&a.values, vec![("distance", &a.distances)]),
        Matrix::Sky(a) => (&a.values, vec![("pointers", &a.pointers)]),
    }
}

fn spell<T: Scalar<Real = f64>>(value: T, complex: bool, language: Language) -> String {
    match (language, complex, value.re(), value.im()) {
        (Language::Text, false, re, _) => format!("{re:?}").trim_end_matches(".0").to_owned(),
        (Language::Text, true, re, im) => format!("{re:?}{im:+?}i"),
        (Language::C, false, re, _) => format!("{re:?}"),
        (Language::C, true, re, im) => format!("{{{re:?}, {im:?}}}"),
        (Language::Fortran, false, re, _) => format!("{re:e}").replace('e', "d"),
        (Language::Fortran, true, re, im) => format!("({re:e}, {im:e})").replace('e', "d"),
    }
}

/// Prints a line at a time, so that the text is never held whole.
fn array<N>(
    out: &mut dyn Write,
    language: Language,
    [c, fortran]: [&str; 2],
    name: &str,
    items: &[N],
    spell: impl Fn(&N) -> String,
) -> Result<()> {
    let widest = || items.iter().map(|item| spell(item).len() + 2).max().unwrap_or(1);
    let per_line = if language == Language::Text { 1 } else { (100 / widest()).max(1) };
    match language {
        Language::Text => write!(out, "{name:8} = (")?,
        Language::C if items.is_empty() => return Ok(writeln!(out, "{c} {name}[1];")?),
        Language::C => write!(out, "{c} {name}[] = {{")?,
        Language::Fortran => writeln!(out, "{fortran} :: {name}({})", items.len())?,
    }
    for (first, line) in (1..).step_by(per_line).zip(items.chunks(per_line)) {
        let text = || Vec::from_iter(line.iter().map(&spell)).join(", ");
        match language {
            Language::Text => write!(out, "{}{}", if first > 1 { " " } else { "" }, spell(&line[0]))?,
            Language::C => write!(out, "{}\n    {}", if first > 1 { "," } else { "" }, text())?,
            // One statement a line, since Fortran limits continuation lines.
            Language::Fortran => writeln!(out, "data {name}({first}:{}) /{}/", first + line.len() - 1, text())?,
        }
    }
    Ok(out.write_all([&b")\n"[..], b"\n};\n", b""][language as usize])?)
}
