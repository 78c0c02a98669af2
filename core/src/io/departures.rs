//! Where a file departs from its format although its meaning is plain.

use crate::error::Result;
use crate::runtime::memory;
use std::fmt;

/// One kind of departure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Departure {
    /// The first line with it, or 0 if it concerns the packing of the file.
    pub line: usize,
    /// How often it occurs.
    pub count: usize,
    pub what: &'static str,
    /// Whether the matrix differs from what a literal reading would give, so that users should be told.
    pub warning: bool,
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.line > 0 {
            write!(f, "line {}: ", self.line)?;
        }
        f.write_str(self.what)
    }
}

/// There is room for every kind, so that noting one cannot fail.
#[derive(Default)]
pub struct Departures([Option<Departure>; 24]);

impl Departures {
    #[cold]
    pub fn note(&mut self, line: usize, what: &'static str) {
        self.add(Departure { line, count: 1, what, warning: false });
    }

    #[cold]
    pub fn warn(&mut self, line: usize, what: &'static str) {
        self.add(Departure { line, count: 1, what, warning: true });
    }

    pub fn add(&mut self, new: Departure) {
        match self.0.iter_mut().find(|known| known.as_ref().is_none_or(|known| known.what == new.what)) {
            Some(Some(known)) => known.count += new.count,
            free => *free.expect("there is room for every kind") = Some(new),
        }
    }

    pub fn drain(&mut self) -> impl Iterator<Item = Departure> {
        self.0.iter_mut().map_while(Option::take)
    }

    /// In the order of their lines.
    pub fn take(&mut self) -> Result<Vec<Departure>> {
        self.0.sort_unstable_by_key(|known| known.as_ref().map_or((usize::MAX, ""), |known| (known.line, known.what)));
        memory::collect(self.drain())
    }
}
