//! The declarations of the functions of `root/src/vml_functions.inc`.

use crate::signature::interface;

#[derive(Clone, Copy)]
enum Role {
    Input,
    Output,
    Scalar,
    Integer,
    Mode,
}

/// One entry point for C, with its twins for Fortran.
pub struct Function {
    name: String,
    is_double: bool,
    arguments: Vec<(Role, String)>,
}

fn operands(shape: &str) -> Option<Vec<(Role, &'static str)>> {
    use Role::{Input, Output, Scalar};
    let factors = ["scalea", "shifta", "scaleb", "shiftb"].map(|name| (Scalar, name));
    Some(match shape {
        "UNARY" => vec![(Input, "a"), (Output, "r")],
        "BINARY" => vec![(Input, "a"), (Input, "b"), (Output, "r")],
        "WITH_SCALAR" => vec![(Input, "a"), (Scalar, "b"), (Output, "r")],
        "FRACTION" => [&[(Input, "a"), (Input, "b")][..], &factors, &[(Output, "r")]].concat(),
        "TWO_RESULTS" => vec![(Input, "a"), (Output, "r1"), (Output, "r2")],
        _ => return None,
    })
}

/// Each function in both precisions, with and without strides and a mode.
pub fn functions(list: &str) -> Vec<Function> {
    let listed = list.lines().filter_map(|line| {
        let (shape, rest) = line.split_once('(')?;
        Some((operands(shape)?, rest.split(',').next()?))
    });
    let mut functions = Vec::new();
    for (operands, name) in listed {
        for (start, end) in ["vs", "vd", "vms", "vmd"].into_iter().flat_map(|start| [(start, ""), (start, "I")]) {
            let mut arguments = vec![(Role::Integer, "n".to_owned())];
            for &(role, operand) in &operands {
                arguments.push((role, operand.to_owned()));
                if end == "I" && !matches!(role, Role::Scalar) {
                    arguments.push((Role::Integer, format!("inc{operand}")));
                }
            }
            arguments.extend(start.starts_with("vm").then(|| (Role::Mode, "mode".to_owned())));
            functions.push(Function {
                name: format!("{start}{name}{end}"),
                is_double: start.ends_with('d'),
                arguments,
            });
        }
    }
    functions
}

impl Function {
    pub fn c(&self) -> String {
        let real = if self.is_double { "double" } else { "float" };
        let prototype = |name: &str, by_address: bool| {
            let (before, after) = if by_address { ("const ", "*") } else { ("", "") };
            let list = self.arguments.iter().map(|(role, argument)| match role {
                Role::Input => format!("const {real} *{argument}"),
                Role::Output => format!("{real} *{argument}"),
                Role::Scalar => format!("{before}{real} {after}{argument}"),
                Role::Integer => format!("{before}MKL_INT {after}{argument}"),
                Role::Mode => format!("MKL_INT64 {after}{argument}"),
            });
            format!("void {name}({}) SPKL_NOTHROW;\n", list.collect::<Vec<_>>().join(", "))
        };
        let fortran = self.name.clone() + "_";
        prototype(&self.name, false)
            + &prototype(&fortran.to_lowercase(), true)
            + &prototype(&fortran.to_uppercase(), true)
    }

    pub fn fortran(&self) -> String {
        let real = if self.is_double { "real(8)" } else { "real(4)" };
        let declarations = self.arguments.iter().map(|(role, argument)| match role {
            Role::Input | Role::Output => format!("{real} {argument}(*)"),
            Role::Scalar => format!("{real} {argument}"),
            Role::Integer => format!("integer {argument}"),
            Role::Mode => format!("integer(8) {argument}"),
        });
        let names: Vec<_> = self.arguments.iter().map(|argument| argument.1.as_str()).collect();
        interface(&self.name.to_lowercase(), &names, declarations, None)
    }
}
