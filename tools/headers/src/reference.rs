//! The reference of the manual: each family of routines with its comment, and one member in C and in Fortran.

use crate::fortran;
use cbindgen::Bindings;
use cbindgen::ir::Function;

/// `header` is the C text of the same routines. If `bound`, Fortran calls the C functions themselves.
pub fn section(bindings: &Bindings, header: &str, bound: bool) -> String {
    let named = |name: &str| bindings.functions.iter().find(|function| function.path.name() == name);
    let documented: Vec<_> =
        bindings.functions.iter().filter(|function| !function.documentation.doc_comment.is_empty()).collect();
    let mut text = String::new();
    for family in documented.chunk_by(|a, b| a.documentation.doc_comment == b.documentation.doc_comment) {
        let prototype = |function: &Function| {
            let starts = [' ', '*'].map(|before| format!("{before}{}(", function.path.name()));
            header.lines().find(|line| line.ends_with(");") && starts.iter().any(|start| line.contains(start)))
        };
        let shown = family
            .iter()
            .find(|function| prototype(function).is_some_and(|line| line.contains("double")))
            .unwrap_or(&family[0]);
        let name = shown.path.name();
        text += &format!("\n### `{name}`\n\n");
        shown.documentation.doc_comment.iter().for_each(|line| text += &format!("{}\n", line.trim()));
        let others: Vec<_> =
            family.iter().map(|function| function.path.name()).filter(|other| *other != name).collect();
        if !others.is_empty() {
            text += &format!("\nAlso `{}`.\n", others.join("`, `"));
        }
        text += "\n";
        prototype(shown).iter().for_each(|line| text += &format!("- C: `{line}`\n"));
        if let Some(function) = if bound { Some(*shown) } else { named(&format!("{name}_")) } {
            let lines = fortran::declaration(function, name, bound);
            let lines: Vec<_> =
                lines.iter().filter(|line| *line != "import" && !line.starts_with("end ")).cloned().collect();
            text += &format!("- Fortran: `{}`\n", lines.join("; "));
        }
    }
    text
}
