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
    Number { width: usize, decimals: Option<usize> },
    /// nX, TRn and TLn.
    Move(isize),
    /// Tn.
    Column(usize),
    /// kP.
    Scale(i32),
    /// A slash.
    NewLine,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub columns: Range<usize>,
    pub decimals: usize,
    pub scale: i32,
}

/// A parsed format, with its groups and repeat counts written out.
pub struct Format {
    items: Vec<Item>,
    /// Where later lines start when the items run out: at the last outermost group, else at the first item.
    reversion: usize,
}

/// How far a READ has come in its format.
#[derive(Default)]
pub struct Place {
    next: usize,
    scale: i32,
}

impl Format {
    pub fn parse(text: &[u8]) -> Result<Self> {
        let plain =
            memory::collect(text.iter().filter(|byte| !byte.is_ascii_whitespace()).map(u8::to_ascii_uppercase))?;
        let (mut format, mut rest) =
            (Self { items: memory::with_capacity(MOST_ITEMS + plain.len())?, reversion: 0 }, &plain[..]);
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
            let (count, first) = (integer(text), self.items.len());
            if take(text, b"P") {
                self.items.push(Item::Scale(if negative { -(count? as i32) } else { count? as i32 }));
            } else if take(text, b"X") {
                self.items.push(Item::Move(count.unwrap_or(1) as isize));
            } else if count.is_some()
                || ![&b","[..], b":", b"BN", b"SP", b"SS"].iter().any(|ignored| take(text, ignored))
            {
                if depth < MOST_DEPTH && take(text, b"(") {
                    self.group(text, depth + 1)?;
                    self.reversion = if depth == 0 { first } else { self.reversion };
                } else {
                    self.items.push(item(text)?);
                }
                let (once, times) = (first..self.items.len(), count.unwrap_or(1));
                (times > 0 && first + times * once.len() <= MOST_ITEMS).then_some(())?;
                (1..times).for_each(|_| self.items.extend_from_within(once.clone()));
            }
        }
        Some(())
    }

    /// Whether the format passes over columns, which may then hold anything.
    pub fn skips(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Move(_) | Item::Column(_)))
    }

    /// Replaces `fields` with those of the next line that has any.
    pub fn next_line(&self, place: &mut Place, fields: &mut Vec<Field>) -> Result<()> {
        let mut column = 0usize;
        fields.clear();
        loop {
            let item = self.items.get(place.next).copied();
            place.next = if item.is_some() { place.next + 1 } else { self.reversion };
            match item {
                Some(Item::Number { width, decimals }) => {
                    let scale = decimals.map_or(0, |_| place.scale);
                    fields.try_push(Field {
                        columns: column..column + width,
                        decimals: decimals.unwrap_or(0),
                        scale,
                    })?;
                    column += width;
                }
                Some(Item::Move(by)) => column = column.saturating_add_signed(by),
                Some(Item::Column(at)) => column = at.saturating_sub(1),
                Some(Item::Scale(scale)) => place.scale = scale,
                None | Some(Item::NewLine) if fields.is_empty() => column = 0,
                None | Some(Item::NewLine) => return Ok(()),
            }
        }
    }
}

fn take(text: &mut &[u8], word: &[u8]) -> bool {
    text.strip_prefix(word).map(|rest| *text = rest).is_some()
}

fn integer(text: &mut &[u8]) -> Option<usize> {
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    let value = std::str::from_utf8(digits).ok()?.parse().ok().filter(|&value| value <= MOST_ITEMS)?;
    *text = rest;
    Some(value)
}

fn item(text: &mut &[u8]) -> Option<Item> {
    let names = ["/", "TR", "TL", "T", "I", "ES", "EN", "E", "D", "F", "G"];
    let name = names.into_iter().find(|name| take(text, name.as_bytes()))?;
    if name == "/" {
        return Some(Item::NewLine);
    }
    let width = integer(text).filter(|&width| width > 0)?;
    let decimals = if take(text, b".") { integer(text)? } else { 0 };
    Some(match name {
        "TR" => Item::Move(width as isize),
        "TL" => Item::Move(-(width as isize)),
        "T" => Item::Column(width),
        "I" => Item::Number { width, decimals: None },
        _ => {
            // The width of the exponent matters only in output.
            if take(text, b"E") {
                integer(text)?;
            }
            Item::Number { width, decimals: Some(decimals) }
        }
    })
}
