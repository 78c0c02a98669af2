//! `spkl show`

use crate::Result;
use spkl::Scalar;
use spkl::format::{Format, Matrix, Target, Triangle};
use spkl::io::{Field, MatrixFile};
use std::io::Write;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Language {
    Text,
    C,
    Fortran,
}

#[derive(clap::Args)]
pub struct Arguments {
    pub file: PathBuf,
    #[arg(long, default_value = "csr", value_parser = ["csr", "csc", "coo", "dia", "sky", "bsr", "solver"])]
    format: String,
    /// What indices count from
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    base: u8,
    /// The size of BSR blocks
    #[arg(long, visible_alias = "block", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    block_size: u16,
    /// Keep only this triangle; a skyline has the lower one by default
    #[arg(long, value_parser = ["lower", "upper"])]
    triangle: Option<String>,
    /// Print source code
    #[arg(long, visible_alias = "lang", value_enum, default_value = "text")]
    language: Language,
}

pub fn print<T: Scalar<Real = f64>>(
    file: MatrixFile<T, i64>,
    arguments: &Arguments,
    out: &mut dyn Write,
) -> Result<()> {
    let format = match arguments.format.as_str() {
        "csr" => Format::Csr,
        "csc" => Format::Csc,
        "coo" => Format::Coo,
        "dia" => Format::Dia,
        "sky" => Format::Sky,
        "bsr" => Format::Bsr(arguments.block_size.into()),
        _ => Format::Solver,
    };
    let (mut target, language, complex) =
        (Target::new(format, arguments.base.into()), arguments.language, file.header.field == Field::Complex);
    let side = arguments.triangle.as_deref().or((format == Format::Sky).then_some("lower"));
    target.triangle = side.map(|side| if side == "lower" { Triangle::Lower } else { Triangle::Upper });
    let matrix = file.into_matrix(&target)?;
    let (values, indices): (_, Vec<(_, &[i64])>) = match &matrix {
        Matrix::Csr(a) | Matrix::Csc(a) | Matrix::Bsr(spkl::format::Bsr { blocks: a, .. }) => {
            let mut arrays = vec![(if format == Format::Csc { "rows" } else { "columns" }, &a.col_idx[..])];
            arrays.extend((format != Format::Csc).then_some(("rowIndex", &a.row_ptr[..])));
            arrays.extend(
                [("pointerB", &a.row_ptr[..a.row_ptr.len() - 1]), ("pointerE", &a.row_ptr[1..])]
                    .into_iter()
                    .filter(|_| format != Format::Solver),
            );
            (&a.values, arrays)
        }
        Matrix::Coo(a) => (&a.values, vec![("rows", &a.row_idx), ("columns", &a.col_idx)]),
        Matrix::Dia(a) => (&a.values, vec![("distance", &a.distances)]),
        Matrix::Sky(a) => (&a.values, vec![("pointers", &a.pointers)]),
    };
    if language != Language::Text && !values.iter().all(|value| value.finite()) {
        return Err("the matrix has an infinity or NaN, which source code cannot spell".into());
    }
    let spell = |value: &T| match (language, complex, value.re(), value.im()) {
        (Language::Text, false, re, _) => format!("{re:?}").trim_end_matches(".0").to_owned(),
        (Language::Text, true, re, im) => format!("{re:?}{im:+?}i"),
        (Language::C, false, re, _) => format!("{re:?}"),
        (Language::C, true, re, im) => format!("{{{re:?}, {im:?}}}"),
        (Language::Fortran, false, re, _) => format!("{re:e}").replace('e', "d"),
        (Language::Fortran, true, re, im) => format!("({re:e}, {im:e})").replace('e', "d"),
    };
    let types = if complex { ["MKL_Complex16", "complex(8)"] } else { ["double", "real(8)"] };
    array(out, language, types, "values", &values.iter().map(spell).collect::<Vec<_>>())?;
    indices.iter().try_for_each(|(name, items)| {
        array(out, language, ["MKL_INT", "integer"], name, &items.iter().map(i64::to_string).collect::<Vec<_>>())
    })
}

fn array(out: &mut dyn Write, language: Language, [c, fortran]: [&str; 2], name: &str, items: &[String]) -> Result<()> {
    let per_line = (100 / items.iter().map(|item| item.len() + 2).max().unwrap_or(1)).max(1);
    match language {
        Language::Text => writeln!(out, "{name:8} = ({})", items.join(" "))?,
        Language::C if items.is_empty() => writeln!(out, "{c} {name}[1];")?,
        Language::C => writeln!(
            out,
            "{c} {name}[] = {{\n    {}\n}};",
            items.chunks(per_line).map(|line| line.join(", ")).collect::<Vec<_>>().join(",\n    ")
        )?,
        // One statement a line, since Fortran limits continuation lines.
        Language::Fortran => {
            writeln!(out, "{fortran} :: {name}({})", items.len())?;
            for (first, line) in (1..).step_by(per_line).zip(items.chunks(per_line)) {
                writeln!(out, "data {name}({first}:{}) /{}/", first + line.len() - 1, line.join(", "))?;
            }
        }
    }
    Ok(())
}
