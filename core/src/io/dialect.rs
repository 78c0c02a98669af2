//! Telling the formats apart by their first lines.

use super::text::{Text, quoted};
use super::{harwell, market, plain};
use crate::error::{Error, error};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Market,
    Harwell,
    Plain,
}

impl Dialect {
    pub fn of(text: &Text<'_>) -> Option<Self> {
        // A Harwell-Boeing title may look like a banner, but no other format has a type on a later line.
        let start = text.preview();
        if harwell::recognizes(start) {
            Some(Self::Harwell)
        } else if market::recognizes(start) {
            Some(Self::Market)
        } else {
            plain::recognizes(start).then_some(Self::Plain)
        }
    }

    /// The format whose reader can best say what is wrong with a text that none recognizes.
    pub fn nearest(text: &Text<'_>) -> Result<Self, Error> {
        let start = text.preview().trim_ascii_start();
        match start.first() {
            None => Err(error!(InvalidFile, "line 1: the file is empty")),
            _ if harwell::resembles(start) => Ok(Self::Harwell),
            Some(b'%') => Ok(Self::Market),
            Some(b'#') if memchr::memmem::find(start, b"# type: ").is_some() => Ok(Self::Plain),
            _ => Err(error!(
                InvalidFile,
                "line {}: expected a %%MatrixMarket banner, a Harwell-Boeing header or lines of numbers, but the file \
                 starts with {}",
                text.line + 1,
                quoted(start.split(|&byte| byte == b'\n').next().unwrap_or_default())
            )),
        }
    }
}
