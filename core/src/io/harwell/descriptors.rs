//! Fortran formats: where the fields of each line lie, and how their numbers are scaled.

use crate::error::{Result, error};
use crate::io::text::quoted;
use crate::runtime::memory::{self, Grow};
use std::ops::Range;

/// Bounds on what a format may expand to, far above any real one.
const MOST_ITEMS: usize = 100_000;
const MOST_DEPTH: usize = 16;

#[derive(Clone, Copy)]
enum Item {
    /// I has no decimals and takes no scale; E, D, F, G, ES and EN all read alike.
    Number { width: usize, decimals: Option<usize>, floats: bool },
    /// nX, TRn and TLn.
    Move(isize),
    /// Tn.
    Column(usize),
    /// kP.
    Scale(i32),
    /// A slash.
    NewLine,
    /// BZ and BN.
    BlanksAreZeros(bool),
    /// The end of a group that repeats without limit, and its first item.
    Again(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub columns: Range<usize>,
    pub decimals: usize,
    pub scale: i32,
    pub blanks_are_zeros: bool,
    /// Whether Fortran always writes it with an exponent or a point, as it does all but I and F.
    pub floats: bool,
    /// Whether the format passes over the column before it.
    pub follows_a_skip: bool,
}

/// A parsed format, with its groups and repeat counts written out.
pub struct Format {
    items: Vec<Item>,
    /// Where later lines start when the items run out: at the last outermost group, else at the first item.
    reversion: usize,
    /// Whether numbers have no columns of their own, as under `(*)` and widths of 0.
    pub is_free: bool,
}

/// How far a READ has come in its format.
#[derive(Default)]
pub struct Place {
    next: usize,
    scale: i32,
    blanks_are_zeros: bool,
}

impl Format {
    pub fn parse(text: &[u8]) -> Result<Self> {
        let plain =
            memory::collect(text.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_uppercase))?;
        let mut rest = if plain == b"(*)" { b"(*(G0))" } else { &plain[..] };
        let mut format = Self { items: memory::with_capacity(MOST_ITEMS + rest.len())?, reversion: 0, is_free: false };
        let parsed = take(&mut rest, b"(") && format.group(&mut rest, 0).is_some();
        memory::shrink(&mut format.items);
        let reads = parsed && format.items[format.reversion..].iter().any(|item| matches!(item, Item::Number { .. }));
        reads
            .then_some(format)
            .ok_or_else(|| error!(InvalidFile, "{} is not a Fortran format for numbers", quoted(text)))
    }

    /// The items up to and with the closing parenthesis.
    fn group(&mut self, text: &mut &[u8], depth: usize) -> Option<()> {
        while !take(text, b")") {
            let negative = !take(text, b"+") && take(text, b"-");
            let (count, first) = (repeats(text), self.items.len());
            let bounded = count.filter(|&count| count <= MOST_ITEMS);
            if take(text, b"P") {
                self.items.push(Item::Scale(if negative { -(bounded? as i32) } else { bounded? as i32 }));
            } else if take(text, b"X") {
                self.items.push(Item::Move(if count.is_some() { bounded? } else { 1 } as isize));
            } else if let Some(zeros) = [b"BN", b"BZ"].iter().position(|name| take(text, *name)) {
                self.items.push(Item::BlanksAreZeros(zeros == 1));
            } else if let [quote @ (b'\'' | b'"'), rest @ ..] = *text {
                // A constant is for output. Its blanks are gone, so the numbers are told apart by those of the data.
                *text = &rest[rest.iter().position(|byte| byte == quote)? + 1..];
                self.is_free = true;
            } else if count.is_some()
                || ![&b","[..], b":", b"SP", b"SS", b"S", b"RN", b"DP"].iter().any(|ignored| take(text, ignored))
            {
                if depth < MOST_DEPTH && take(text, b"(") {
                    self.group(text, depth + 1)?;
                    self.reversion = if depth == 0 { first } else { self.reversion };
                } else {
                    let item = item(text)?;
                    self.is_free |= matches!(item, Item::Number { width: 0, .. });
                    self.items.push(item);
                }
                self.repeat(first, count.unwrap_or(1))?;
            }
        }
        Some(())
    }

    /// Repeats the items from `first`. So many that they could not be written out are as good as no limit.
    fn repeat(&mut self, first: usize, times: usize) -> Option<()> {
        let once = first..self.items.len();
        if times == 1 || times.saturating_mul(once.len()).saturating_add(first) <= MOST_ITEMS && !once.is_empty() {
            (1..times).for_each(|_| self.items.extend_from_within(once.clone()));
            return (times > 0).then_some(());
        }
        let reads = self.items[once].iter().any(|item| matches!(item, Item::Number { .. }));
        reads.then(|| self.items.push(Item::Again(first)))
    }

    /// Whether the format passes over columns, which may then hold anything.
    pub fn skips(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Move(_) | Item::Column(_)))
    }

    /// Replaces `fields` with those of the next line that has any. Where they have no limit, no more are made than a
    /// line of `len` bytes could fill. Returns whether they have one.
    pub fn next_line(&self, place: &mut Place, len: usize, fields: &mut Vec<Field>) -> Result<bool> {
        let mut column = 0usize;
        fields.clear();
        loop {
            let item = self.items.get(place.next).copied();
            place.next = if item.is_some() { place.next + 1 } else { self.reversion };
            match item {
                Some(Item::Number { width, decimals, floats }) => {
                    let (scale, decimals) = (decimals.map_or(0, |_| place.scale), decimals.unwrap_or(0));
                    let (columns, blanks_are_zeros) = (column..column + width.max(1), place.blanks_are_zeros);
                    let follows_a_skip = column != fields.last().map_or(0, |last| last.columns.end);
                    column = columns.end;
                    fields.try_push(Field { columns, decimals, scale, blanks_are_zeros, floats, follows_a_skip })?;
                }
                Some(Item::Move(by)) => column = column.saturating_add_signed(by),
                Some(Item::Column(at)) => column = at.saturating_sub(1),
                Some(Item::Scale(scale)) => place.scale = scale,
                Some(Item::BlanksAreZeros(zeros)) => place.blanks_are_zeros = zeros,
                Some(Item::Again(first)) => {
                    place.next = first;
                    if !fields.is_empty() && column.max(fields.len()) >= len {
                        return Ok(false);
                    }
                }
                None | Some(Item::NewLine) if fields.is_empty() => column = 0,
                None | Some(Item::NewLine) => return Ok(true),
            }
        }
    }
}

fn take(text: &mut &[u8], word: &[u8]) -> bool {
    text.strip_prefix(word).map(|rest| *text = rest).is_some()
}

/// The count before an item. That of `*` is the largest.
fn repeats(text: &mut &[u8]) -> Option<usize> {
    if take(text, b"*") {
        return Some(usize::MAX);
    }
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let value = std::str::from_utf8(digits).ok()?.parse().ok()?;
    *text = rest;
    Some(value)
}

fn integer(text: &mut &[u8]) -> Option<usize> {
    repeats(text).filter(|&value| value <= MOST_ITEMS)
}

fn item(text: &mut &[u8]) -> Option<Item> {
    let names = ["/", "TR", "TL", "T", "I", "ES", "EN", "E", "D", "F", "G"];
    let name = names.into_iter().find(|name| take(text, name.as_bytes()))?;
    if name == "/" {
        return Some(Item::NewLine);
    }
    let width = integer(text)?;
    let decimals = if take(text, b".") { integer(text)? } else { 0 };
    Some(match name {
        "TR" => Item::Move(width as isize),
        "TL" => Item::Move(-(width as isize)),
        "T" => Item::Column(width),
        "I" => Item::Number { width, decimals: None, floats: false },
        _ => {
            // The width of the exponent matters only in output.
            if take(text, b"E") {
                integer(text)?;
            }
            Item::Number { width, decimals: Some(decimals), floats: name != "F" }
        }
    })
}
