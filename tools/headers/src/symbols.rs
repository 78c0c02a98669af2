//! The list that pins the binary interface: each exported function, constant, enumeration and field, on a line.

use quote::ToTokens;
use syn::{Fields, FnArg, Item, ReturnType, Type, Visibility};

/// Only what matters to a caller: neither names of arguments nor aliases of pointers.
fn shape(ty: &Type) -> String {
    let text = ty.to_token_stream().to_string().replace("* const ", "*").replace("* mut ", "*").replace(' ', "");
    let pointee = ["In<", "Out<"].iter().find_map(|alias| text.strip_prefix(alias)?.strip_suffix('>'));
    pointee.map_or_else(|| text.clone(), |pointee| format!("*{pointee}"))
}

pub fn list(items: &[Item], lines: &mut Vec<String>) {
    let is_c = |attributes: &[syn::Attribute]| attributes.iter().any(|attribute| attribute.path().is_ident("repr"));
    let value = |expression: &syn::Expr| expression.to_token_stream().to_string().replace([' ', '_'], "");
    for item in items {
        match item {
            Item::Mod(module) => module.content.iter().for_each(|(_, items)| list(items, lines)),
            Item::Fn(function) if function.sig.abi.is_some() => {
                let typed =
                    function.sig.inputs.iter().filter_map(|input| {
                        if let FnArg::Typed(typed) = input { Some(shape(&typed.ty)) } else { None }
                    });
                let result = if let ReturnType::Type(_, ty) = &function.sig.output {
                    format!(" -> {}", shape(ty))
                } else {
                    String::new()
                };
                lines.push(format!("{}({}){result}\n", function.sig.ident, typed.collect::<Vec<_>>().join(", ")));
            }
            Item::Const(constant)
                if matches!(constant.vis, Visibility::Public(_))
                    && ["SPKL_", "MKL_", "SPARSE_", "PARDISO_"]
                        .iter()
                        .any(|start| constant.ident.to_string().starts_with(start)) =>
            {
                lines.push(format!("{} = {}\n", constant.ident, value(&constant.expr)));
            }
            Item::Enum(item) if is_c(&item.attrs) => {
                lines.extend(item.variants.iter().filter_map(|variant| {
                    Some(format!("{} = {}\n", variant.ident, value(&variant.discriminant.as_ref()?.1)))
                }));
            }
            Item::Struct(item) if is_c(&item.attrs) && matches!(item.fields, Fields::Named(_)) => {
                let fields =
                    item.fields.iter().map(|field| format!("{}: {}", field.ident.to_token_stream(), shape(&field.ty)));
                lines.push(format!("{} {{ {} }}\n", item.ident, fields.collect::<Vec<_>>().join(", ")));
            }
            _ => {}
        }
    }
}
