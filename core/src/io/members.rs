//! Finding the one matrix of a file, which may be an archive.
//!
//! The collections keep matrix `x` as `x/x.mtx` or `x/x.rb`, beside its right-hand sides `x_b` and the like. Any other
//! archive must hold just one matrix. A stream is read only once, so a member is parsed if none before it had as good
//! a claim.

use super::Progress;
use super::departures::Departures;
use super::dialect::Dialect;
use super::input::{Unpacking, name_of};
use super::text::{Text, decode};
use crate::error::{ErrorKind, Result, error};
use crate::runtime::memory::{self, Grow};
use std::path::Path;

/// What the names of a matrix's right-hand sides, solutions and coordinates end in.
const ENDINGS: [&str; 3] = ["_b", "_x", "_coord"];
/// A message lists no more members than this.
const LISTED: usize = 12;

/// The claims of a member to be the matrix, from the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// Lines of numbers, which may be anything.
    Numbers,
    /// It has one of the `ENDINGS`.
    Companion,
    Matrix,
    NamedAsItsFolder,
}

struct Member<R> {
    name: String,
    claim: Claim,
    parsed: Option<Result<R>>,
}

/// The folder of a member, and its name without extensions.
fn folder_and_stem(name: &str) -> (&str, &str) {
    let (folder, file) = name.rsplit_once('/').unwrap_or(("", name));
    let file = file.strip_suffix(".gz").unwrap_or(file);
    (folder, file.rsplit_once('.').map_or(file, |parts| parts.0))
}

impl<R> Member<R> {
    fn new(name: &[u8], dialect: Dialect) -> Result<Self> {
        let name = memory::text(decode(name))?;
        let (folder, stem) = folder_and_stem(&name);
        let claim = match dialect {
            Dialect::Plain => Claim::Numbers,
            _ if folder.rsplit('/').next() == Some(stem) => Claim::NamedAsItsFolder,
            _ if ENDINGS.iter().any(|ending| stem.ends_with(ending)) => Claim::Companion,
            _ => Claim::Matrix,
        };
        Ok(Self { name, claim, parsed: None })
    }

    /// What this member's name has beyond that of `matrix`, if it is one of the `ENDINGS`.
    fn ending_after(&self, matrix: &Self) -> Option<&str> {
        let ((folder, stem), theirs) = (folder_and_stem(&self.name), folder_and_stem(&matrix.name));
        stem.strip_prefix(theirs.1).filter(|ending| folder == theirs.0 && ENDINGS.contains(ending))
    }

    fn result(&mut self) -> Option<Result<R>> {
        self.parsed.take().map(|parsed| parsed.map_err(|error| error.within(&self.name)))
    }
}

pub struct Found<R> {
    pub matrix: R,
    pub right_hand_sides: Option<R>,
    /// Those of the packing.
    pub departures: Departures,
}

/// How much of a file is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Header,
    Matrix,
    /// The right-hand sides in an archive too.
    System,
}

type Parser<'a, R> = &'a mut dyn FnMut(&mut Text<'_>, Dialect) -> Result<R>;

/// Runs `parse` on the text of the matrix, and puts the file's name before any error.
pub fn find<R>(path: &Path, progress: Progress<'_>, extent: Extent, parse: Parser<'_, R>) -> Result<Found<R>> {
    let (mut alone, mut members, mut best, mut departures) = (None, Vec::new(), None, Departures::default());
    let visit = &mut |name: Option<&[u8]>, text: &mut Text<'_>| {
        let dialect = Dialect::of(text);
        let Some(name) = name else {
            alone = Some(parse(text, dialect.map_or_else(|| Dialect::nearest(text), Ok)?)?);
            return Ok(());
        };
        let Some(dialect) = dialect else { return Ok(()) };
        let mut member = Member::new(name, dialect)?;
        if Some(member.claim) > best || (extent == Extent::System && folder_and_stem(&member.name).1.ends_with("_b")) {
            best = best.max(Some(member.claim));
            // A fault of the text matters only if this member is chosen.
            match parse(text, dialect) {
                Err(error) if error.kind() == ErrorKind::Io => return Err(error.within(member.name)),
                parsed => member.parsed = Some(parsed),
            }
        }
        members.try_push(member)
    };
    let opened = Unpacking { visit, whole: extent != Extent::Header, departures: &mut departures }.open(path, progress);
    let found = opened.and_then(|()| match alone {
        Some(matrix) => Ok(Found { matrix, right_hand_sides: None, departures }),
        None => choose(members, extent, departures),
    });
    found.map_err(|error| error.within(name_of(path)))
}

fn choose<R>(mut members: Vec<Member<R>>, extent: Extent, mut departures: Departures) -> Result<Found<R>> {
    let no_matrix = || error!(InvalidFile, "the archive holds no matrix file");
    let best = members.iter().map(|member| member.claim).max();
    let mut chosen =
        members.remove(members.iter().position(|member| Some(member.claim) == best).ok_or_else(no_matrix)?);
    members.retain(|other| {
        other.claim > Claim::Numbers || other.claim == chosen.claim || other.ending_after(&chosen).is_some()
    });
    let rivals = || members.iter().filter(|other| other.ending_after(&chosen).is_none());
    if rivals().any(|rival| chosen.claim < Claim::NamedAsItsFolder || rival.claim == chosen.claim) {
        let listed = rivals().take(LISTED).flat_map(|rival| ", ".chars().chain(rival.name.chars()));
        let (listed, more) = (memory::text(listed)?, if rivals().count() > LISTED { ", and more" } else { "" });
        let first = &chosen.name;
        return Err(error!(
            InvalidFile,
            "the archive holds several matrices ({first}{listed}{more}); unpack the one you want"
        ));
    }
    if rivals().next().is_some() {
        departures.warn(0, "the archive holds further matrices; only the one that is named as its folder is read");
    }
    let matrix = chosen.result().ok_or_else(no_matrix)??;
    let sides = members.iter_mut().find(|other| extent == Extent::System && other.ending_after(&chosen) == Some("_b"));
    Ok(Found { matrix, right_hand_sides: sides.and_then(Member::result).transpose()?, departures })
}
