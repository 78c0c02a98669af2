//! What a file holds, apart from how it is laid out.

use super::{Departure, Progress};
use crate::error::{Result, ensure};
use crate::format::validate::first_outside;
use crate::format::view::MatrixRef;
use crate::format::{Coo, Matrix, Symmetry, Target};
use crate::index::Index;
use crate::scalar::Scalar;
use std::path::Path;

/// The layout of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileKind {
    /// Matrix Market, one line for each stored entry.
    #[default]
    Coordinate,
    /// Matrix Market, every value by columns.
    Array,
    HarwellBoeing,
    /// Harwell-Boeing's successor, which has no right-hand sides.
    RutherfordBoeing,
}

impl FileKind {
    /// The kind that an extension asks for, with or without `.gz`: `.mtx`, `.mm`, `.rb`, `.hb`, or a type such as `.rua`.
    pub fn from_name(path: impl AsRef<Path>) -> Option<Self> {
        let mut extensions = path.as_ref().file_name()?.as_encoded_bytes().rsplit(|&byte| byte == b'.').peekable();
        extensions.next_if(|last| last.eq_ignore_ascii_case(b"gz"));
        let (code, _stem) = (extensions.next()?, extensions.next()?);
        let is = |name: &str| code.eq_ignore_ascii_case(name.as_bytes());
        match super::harwell::parse_type(code) {
            _ if is("mtx") || is("mm") => Some(Self::Coordinate),
            _ if is("rb") => Some(Self::RutherfordBoeing),
            code => (code.is_some() || is("hb")).then_some(Self::HarwellBoeing),
        }
    }
}

/// The kind of the values in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Field {
    #[default]
    Real,
    Complex,
    Integer,
    /// No values; each entry reads as 1.
    Pattern,
}

impl Field {
    /// The word that Matrix Market uses.
    pub fn name(self) -> &'static str {
        ["real", "complex", "integer", "pattern"][self as usize]
    }

    /// How many numbers make a value.
    pub(super) fn numbers(self) -> usize {
        [1, 2, 1, 0][self as usize]
    }
}

/// What a file says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    pub kind: FileKind,
    pub field: Field,
    pub symmetry: Symmetry,
    pub nrows: usize,
    pub ncols: usize,
    /// The entries in the file, or the variable indices of an elemental one.
    pub stored: usize,
    /// The number of elements, if the matrix is elemental.
    pub elements: Option<usize>,
    pub right_hand_sides: usize,
    pub title: String,
    pub key: String,
    /// Each comment line without its first `%`, ended by a newline.
    pub comments: String,
    /// Whether entries have no column index, as in a Matrix Market vector.
    pub(super) one_index: bool,
    pub(super) is_plain: bool,
}

impl Header {
    /// Whether the file is plain text. Its `kind` then says whether it lists entries or all values.
    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Refuses what cannot be, or does not fit the types that it is to be read into.
    pub(super) fn check<T: Scalar, I: Index>(&self) -> Result<()> {
        let Self { nrows, ncols, symmetry, .. } = *self;
        ensure!(
            symmetry == Symmetry::General || nrows == ncols,
            InvalidFile,
            "a {nrows} by {ncols} matrix cannot be {}",
            symmetry.name()
        );
        ensure!(
            T::IS_COMPLEX || self.field != Field::Complex,
            InvalidArgument,
            "the values are complex, but a real precision was asked for"
        );
        I::checked(nrows.max(ncols), "the size of the matrix")?;
        I::checked(self.stored, "the number of entries").map(drop)
    }
}

/// A sum of small dense matrices, each over a list of variables. Indices count from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Elements<T, I> {
    /// The number of variables.
    pub order: usize,
    /// Where the list of each element starts in `variables`, and where the last ends.
    pub pointers: Vec<I>,
    pub variables: Vec<I>,
    /// Each element by columns: whole, or its lower triangle if the matrix has a symmetry. Empty for a pattern.
    pub values: Vec<T>,
}

impl<T: Scalar, I: Index> Elements<T, I> {
    /// The number of values that the lists call for.
    #[doc(hidden)]
    pub fn value_count(pointers: &[I], symmetry: Symmetry) -> usize {
        let values =
            |n: usize| if symmetry == Symmetry::General { n.saturating_mul(n) } else { n.saturating_mul(n + 1) / 2 };
        pointers.windows(2).map(|list| values(list[1].get().abs_diff(list[0].get()))).fold(0, usize::saturating_add)
    }

    pub(super) fn check(&self, symmetry: Symmetry) -> Result<()> {
        let ends = self.pointers.first().zip(self.pointers.last()).map(|(first, last)| (first.get(), last.offset(0)));
        ensure!(
            ends == Some((0, self.variables.len())) && self.pointers.is_sorted(),
            InvalidMatrix,
            "the element pointers do not rise through the variables"
        );
        ensure!(
            first_outside(&self.variables, 0, self.order).is_none(),
            InvalidMatrix,
            "a variable of an element is out of range"
        );
        let (found, needed) = (self.values.len(), Self::value_count(&self.pointers, symmetry));
        ensure!(found == needed || found == 0, InvalidMatrix, "the elements have {needed} values, not {found}");
        Ok(())
    }

    /// The entries of all elements, not yet summed; with a symmetry, in the lower triangle.
    pub(super) fn entries(&self, symmetry: Symmetry) -> Result<Coo<T, I>> {
        let (mut all, mut values, general) =
            (Coo::empty(self.order, self.order), self.values.iter(), symmetry == Symmetry::General);
        all.reserve(Self::value_count(&self.pointers, symmetry))?;
        for list in self.pointers.windows(2).map(|list| &self.variables[list[0].offset(0)..list[1].offset(0)]) {
            for (column, &j) in list.iter().enumerate() {
                for (row, &i) in list.iter().enumerate().skip(if general { 0 } else { column }) {
                    let value = values.next().copied().unwrap_or(T::ONE);
                    match i.cmp(&j) {
                        std::cmp::Ordering::Less if !general => all.push(j, i, symmetry.mirror(value)),
                        // A variable listed twice brings an entry and its mirror image onto the diagonal.
                        std::cmp::Ordering::Equal if !general && row != column => {
                            all.push(i, j, value + symmetry.mirror(value))
                        }
                        _ => all.push(i, j, value),
                    }
                }
            }
        }
        Ok(all)
    }
}

/// The vectors that come with a Harwell-Boeing matrix; each is as long as a column of the matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Vectors<T, I> {
    /// One right-hand side in each column.
    pub right_hand_sides: Coo<T, I>,
    /// Whether the file lists only their nonzero entries.
    pub sparse: bool,
    /// Starting guesses, one after another, or empty.
    pub guesses: Vec<T>,
    /// Solutions, one after another, or empty.
    pub solutions: Vec<T>,
}

/// The contents of a file.
#[derive(Clone, Debug)]
pub struct MatrixFile<T, I> {
    pub header: Header,
    /// The symmetry of the matrix: that of the header, unless the file stores both triangles and they disagree with it.
    pub symmetry: Symmetry,
    /// Where the file departs from its format although its meaning is plain.
    pub departures: Vec<Departure>,
    pub vectors: Option<Vectors<T, I>>,
    pub(super) body: Body<T, I>,
}

#[derive(Clone, Debug)]
pub(super) enum Body<T, I> {
    /// Zero-based; with a symmetry, each stands for its mirror image too.
    Entries(Coo<T, I>),
    Elements(Elements<T, I>),
}

impl<T: Scalar, I: Index> MatrixFile<T, I> {
    pub(super) fn new(header: Header, symmetry: Symmetry, body: Body<T, I>) -> Self {
        Self { header, symmetry, departures: Vec::new(), vectors: None, body }
    }

    /// The elements, if the matrix is elemental.
    pub fn elements(&self) -> Option<&Elements<T, I>> {
        if let Body::Elements(elements) = &self.body { Some(elements) } else { None }
    }

    /// How many entries of an assembled matrix repeat the place of another.
    pub fn duplicates(&self) -> Result<usize> {
        let Body::Entries(entries) = &self.body else { return Ok(0) };
        Ok(entries.values.len() - Coo::of(MatrixRef::Coo(entries.view()))?.into_sorted()?.values.len())
    }

    /// The assembled matrix, sorted and with duplicates summed.
    #[inline(never)]
    pub fn into_matrix(self, target: &Target) -> Result<Matrix<T, I>> {
        let mut entries = match self.body {
            Body::Entries(entries) => entries,
            Body::Elements(elements) => elements.entries(self.header.symmetry)?,
        };
        if self.header.field == Field::Pattern {
            entries = entries.into_sorted()?;
            entries.values.fill(T::ONE);
        }
        entries.assemble(self.symmetry, target)
    }
}

/// What the command asks of a reader.
#[derive(Default)]
pub struct ReadOptions {
    /// The right-hand sides in an archive become the vectors of the matrix.
    pub with_right_hand_sides: bool,
    /// Each integer is read as a complex number whose parts add up to it: see `number::LOW_PART`.
    pub split_integers: bool,
    /// Plain text with this many lines is a table of values, even if it could be a list of entries.
    pub table_rows: Option<usize>,
}

impl ReadOptions {
    /// The mirror image of a Hermitian entry would lose the sign of its high part.
    pub(super) fn splits_integers_of(&self, header: &Header) -> bool {
        self.split_integers && header.symmetry != Symmetry::Hermitian
    }
}

/// How to write a matrix, and what to write with it. Start from the default and set fields.
#[non_exhaustive]
pub struct WriteOptions<'a, T, I> {
    /// By default, what the extension asks for.
    pub kind: Option<FileKind>,
    /// By default, real or complex as the values are. A field that would lose part of a value is an
    /// error, except for a pattern.
    pub field: Option<Field>,
    /// With a symmetry the matrix may hold either triangle or both.
    pub symmetry: Symmetry,
    pub title: &'a str,
    pub key: &'a str,
    /// Lines for a Matrix Market file; each gets a `%`.
    pub comments: &'a str,
    /// Only Harwell-Boeing files can hold these.
    pub vectors: Option<&'a Vectors<T, I>>,
    /// Is told how many entries have been written.
    pub progress: Progress<'a>,
    /// An integer is the sum of the two parts of a complex value.
    #[doc(hidden)]
    pub split_integers: bool,
}

impl<T, I> Default for WriteOptions<'_, T, I> {
    fn default() -> Self {
        Self {
            kind: None,
            field: None,
            symmetry: Symmetry::General,
            title: "",
            key: "",
            comments: "",
            vectors: None,
            progress: &|_, _| {},
            split_integers: false,
        }
    }
}

impl<T: Scalar, I> WriteOptions<'_, T, I> {
    /// The field and the symmetry to write. Without complex values, Hermitian is symmetric.
    pub(super) fn qualifiers(&self) -> (Field, Symmetry) {
        let field = self.field.unwrap_or(if T::IS_COMPLEX { Field::Complex } else { Field::Real });
        (
            field,
            if self.symmetry == Symmetry::Hermitian && field != Field::Complex {
                Symmetry::Symmetric
            } else {
                self.symmetry
            },
        )
    }
}
