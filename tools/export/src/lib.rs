//! The `#[export]` attribute: one generic Rust function becomes a family of C symbols.

use proc_macro::TokenStream;
use proc_macro2::TokenStream as Tokens;
use quote::{format_ident, quote};
use std::collections::HashMap;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Error, Expr, FnArg, GenericArgument, GenericParam, ItemFn, Lit, MetaNameValue, PathArguments, ReturnType, Token,
    Type, parse_quote,
};

/// Exports the function under every name that a pattern stands for. The attribute may be repeated.
///
/// - `c = "name"` exports `name`; `fortran = "name"` exports `name`, `name_` and `NAME`.
/// - `both = "name"` exports `name`, and for Fortran `name_` and `NAME`, which take every argument by address.
/// - `{sdcz}`, or any subset, repeats the export for each precision and binds the type parameter `T`.
/// - `{_64}` exports the name both without the suffix, binding `I` to `MklInt`, and with it, binding
///   `I` to `i64`. Otherwise `I` is `MklInt`.
/// - `NAME = value` binds any other generic parameter, or overrides `T` or `I`.
///
/// The function returns `Result<R>` and the symbol returns `R`: `boundary::run` turns errors and
/// panics into a value. A first parameter named `call` receives the `Call` and is no C argument.
#[proc_macro_attribute]
pub fn export(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let parser = Punctuated::<MetaNameValue, Token![,]>::parse_terminated;
    let arguments = syn::parse_macro_input!(arguments with parser);
    let function = syn::parse_macro_input!(item as ItemFn);
    let symbols = family(arguments, &function).unwrap_or_else(Error::into_compile_error);
    quote!(#[allow(clippy::too_many_arguments)] #function #symbols).into()
}

/// The values of a function's generic parameters, by name.
#[derive(Clone, Default)]
struct Bindings(HashMap<String, Tokens>);

impl Bindings {
    fn with(&self, name: &str, value: Tokens) -> Self {
        let mut all = self.clone();
        all.0.entry(name.to_owned()).or_insert(value);
        all
    }
}

impl VisitMut for Bindings {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        let text = quote!(#ty).to_string().replace(' ', "");
        match self.0.get(&text) {
            Some(value) => *ty = parse_quote!(#value),
            None => visit_mut::visit_type_mut(self, ty),
        }
    }
}

fn family(arguments: Punctuated<MetaNameValue, Token![,]>, function: &ItemFn) -> syn::Result<Tokens> {
    let mut bindings = Bindings::default();
    let mut pattern = None;
    for MetaNameValue { path, value, .. } in arguments {
        let key = path.require_ident()?.to_string();
        match (key.as_str(), &value) {
            ("c" | "fortran" | "both", Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. })) => {
                pattern = Some((text.value(), key));
            }
            _ => bindings = bindings.with(&key, quote!(#value)),
        }
    }
    let (pattern, style) =
        pattern.ok_or_else(|| Error::new_spanned(&function.sig, "expected `c = \"…\"` or `fortran = \"…\"`"))?;
    let mut members = Vec::new();
    expand(&pattern, bindings, &mut members).map_err(|why| Error::new_spanned(&function.sig, why))?;
    members.into_iter().map(|(name, bindings)| symbols(&name, &style, bindings, function)).collect()
}

/// Lists the names that `pattern` stands for.
fn expand(pattern: &str, bindings: Bindings, out: &mut Vec<(String, Bindings)>) -> Result<(), &'static str> {
    let Some((head, rest)) = pattern.split_once('{') else {
        out.push((pattern.to_owned(), bindings.with("I", quote!(MklInt))));
        return Ok(());
    };
    let (choice, tail) = rest.split_once('}').ok_or("unclosed `{`")?;
    if choice == "_64" {
        expand(&format!("{head}{tail}"), bindings.clone(), out)?;
        return expand(&format!("{head}_64{tail}"), bindings.with("I", quote!(i64)), out);
    }
    choice.chars().try_for_each(|letter| {
        let (scalar, real) = match letter.to_ascii_lowercase() {
            's' => (quote!(f32), quote!(f32)),
            'd' => (quote!(f64), quote!(f64)),
            'c' => (quote!(Complex32), quote!(f32)),
            'z' => (quote!(Complex64), quote!(f64)),
            _ => return Err("a precision is one of s, d, c and z"),
        };
        expand(&format!("{head}{letter}{tail}"), bindings.with("T", scalar).with("T::Real", real), out)
    })
}

/// The `R` of `-> Result<R>`.
fn success_type(function: &ItemFn) -> syn::Result<Type> {
    if let ReturnType::Type(_, ty) = &function.sig.output
        && let Type::Path(path) = &**ty
        && let Some(PathArguments::AngleBracketed(list)) = path.path.segments.last().map(|s| &s.arguments)
        && let Some(GenericArgument::Type(inner)) = list.args.first()
    {
        return Ok(inner.clone());
    }
    Err(Error::new_spanned(&function.sig, "an exported function returns `Result<R>`"))
}

/// One routine in each of its spellings. They share a private body, because the dynamic linker
/// may bind an exported name to another library.
fn symbols(name: &str, style: &str, mut bindings: Bindings, function: &ItemFn) -> syn::Result<Tokens> {
    // A parameter may be bound to another, as in `E = T`.
    let known = bindings.0.clone();
    for value in bindings.0.values_mut() {
        if let Some(other) = known.get(&value.to_string()) {
            *value = other.clone();
        }
    }
    let generics = function.sig.generics.params.iter().map(|parameter| {
        let key = match parameter {
            GenericParam::Type(ty) => ty.ident.to_string(),
            GenericParam::Const(constant) => constant.ident.to_string(),
            GenericParam::Lifetime(_) => String::new(),
        };
        bindings.0.get(&key).cloned().ok_or_else(|| Error::new_spanned(parameter, "unbound parameter"))
    });
    let generics = generics.collect::<syn::Result<Vec<_>>>()?;

    let (mut call, mut names, mut types) = (None, Vec::new(), Vec::new());
    for input in &function.sig.inputs {
        let FnArg::Typed(input) = input else { continue };
        let (pattern, mut ty) = (&input.pat, (*input.ty).clone());
        let argument = quote!(#pattern).to_string();
        if argument == "call" {
            call = Some(quote!(_call,));
        } else {
            bindings.visit_type_mut(&mut ty);
            names.push(format_ident!("{}", argument.trim_start_matches('_')));
            types.push(ty);
        }
    }
    let mut output = success_type(function)?;
    bindings.visit_type_mut(&mut output);
    let output = (!matches!(&output, Type::Tuple(unit) if unit.elems.is_empty())).then(|| quote!(-> #output));

    let docs: Vec<_> = function.attrs.iter().filter(|a| a.path().is_ident("doc")).collect();
    let mut spellings = vec![name.to_owned()];
    if style == "fortran" {
        spellings.extend([format!("{name}_"), name.to_uppercase()]);
    }
    let spellings = spellings.iter().map(|spelling| format_ident!("{spelling}"));
    let signature = quote!((#(#names: #types),*) #output);
    let (arguments, docs) = (quote!(#(#names),*), quote!(#(#docs)*));
    let by_address = (style == "both").then(|| by_address(name, &names, &types, &output));
    let listed = names.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
    let (generic, module) = (&function.sig.ident, format_ident!("export_{name}"));
    Ok(quote! {
        #[allow(non_snake_case, unused_imports, unused_unsafe, clippy::all)]
        mod #module {
            use super::*;
            use crate::capi::types::{Complex32, Complex64, MklInt};

            #[inline(never)]
            unsafe fn body #signature {
                crate::capi::boundary::run(#name, #listed, |_call| unsafe {
                    super::#generic::<#(#generics),*>(#call #arguments)
                })
            }
            #(
                #docs
                #[unsafe(no_mangle)]
                pub unsafe extern "C" fn #spellings #signature {
                    unsafe { body(#arguments) }
                }
            )*
            #by_address
        }
    })
}

/// The Fortran spellings of a C function. They have no comment, which keeps them out of the C headers.
fn by_address(name: &str, names: &[syn::Ident], types: &[Type], output: &Option<Tokens>) -> Tokens {
    let is_pointer = |ty: &Type| matches!(ty, Type::Ptr(_)) || quote!(#ty).to_string().starts_with("Out <");
    let parameters = names
        .iter()
        .zip(types)
        .map(|(name, ty)| if is_pointer(ty) { quote!(#name: #ty) } else { quote!(#name: In<#ty>) });
    let values: Vec<_> = names.iter().zip(types).filter(|pair| !is_pointer(pair.1)).map(|pair| pair.0).collect();
    let (signature, spellings) =
        (quote!((#(#parameters),*) #output), [format_ident!("{name}_"), format_ident!("{}", name.to_uppercase())]);
    let body = quote! {
        match (#(unsafe { #values.as_ref() },)*) {
            (#(Some(&#values),)*) => unsafe { body(#(#names),*) },
            _ => crate::capi::boundary::null_argument(#name),
        }
    };
    quote! {
        use crate::capi::types::In;
        #(
            #[unsafe(no_mangle)]
            pub unsafe extern "C" fn #spellings #signature {
                #body
            }
        )*
    }
}
