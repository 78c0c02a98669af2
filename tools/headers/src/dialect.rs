//! What a template has asked of the declarations that follow, mostly to make the root's match Intel's.

use crate::text::matches;

#[derive(Default)]
pub struct Dialect<'a> {
    /// Patterns of the names to declare; those after a minus are left out.
    pub selection: Vec<&'a str>,
    /// A pattern of routines, a text in their Fortran interfaces, and what replaces it.
    pub edits: Vec<(&'a str, &'a str, &'a str)>,
    /// Whether Fortran interfaces bind to the name in capitals, whatever the compiler does to other names.
    pub binds: bool,
}

impl Dialect<'_> {
    pub fn declares(&self, name: &str) -> bool {
        let (out, kept): (Vec<&str>, Vec<&str>) = self.selection.iter().partition(|pattern| pattern.starts_with('-'));
        (kept.is_empty() || kept.iter().any(|pattern| matches(pattern, name)))
            && !out.iter().any(|pattern| matches(&pattern[1..], name))
    }

    /// Changes the statements of the interface of the routine `name`.
    pub fn edit(&self, name: &str, statements: &mut [String]) {
        for (_, old, new) in self.edits.iter().filter(|edit| matches(edit.0, name)) {
            statements.iter_mut().for_each(|statement| *statement = replace_word(statement, old, new));
        }
        if self.binds {
            statements[0] += &format!(" bind(C, name=\"{}\")", name.to_uppercase());
        }
    }
}

/// Replaces `old` where it is no part of a longer name.
fn replace_word(text: &str, old: &str, new: &str) -> String {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut found = text.match_indices(old).map(|(at, _)| (&text[..at], &text[at + old.len()..]));
    let whole = found.find(|(before, after)| !before.ends_with(is_letter) && !after.starts_with(is_letter));
    whole.map_or_else(|| text.to_owned(), |(before, after)| format!("{before}{new}{after}"))
}
