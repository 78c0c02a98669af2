//! Where a file departs from its format although its meaning is plain.

/// One kind of departure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Departure {
    /// The first line with it.
    pub line: usize,
    /// How often it occurs.
    pub count: usize,
    pub what: &'static str,
    /// Whether the matrix differs from what a literal reading would give, so that users should be told.
    pub warning: bool,
}

#[derive(Default)]
pub struct Departures(pub Vec<Departure>);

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
        match self.0.iter_mut().find(|known| known.what == new.what) {
            Some(known) => known.count += new.count,
            None => self.0.push(new),
        }
    }

    pub fn take(&mut self) -> Vec<Departure> {
        self.0.sort_by_key(|departure| departure.line);
        std::mem::take(&mut self.0)
    }
}
