//! The fields of a line with nothing remarkable about it, read with few branches.

use super::bytes::{Bytes, DIGITS, last_digits};
use crate::io::number;
use crate::scalar::Real;

/// Digits are loaded from their end, so this many bytes before a line are looked at, and masked off.
const BEFORE: usize = DIGITS + 1;
/// The bytes that are classified at once. The fields, and the line's end, must lie among them.
const SPAN: usize = 64;
/// The last place where anything is read, as a mask.
const REACH: usize = 255;
const WINDOW: usize = REACH + 1 + SPAN;

/// The fields that are left of a line. Each method gives `None` for whatever it does not expect.
pub struct Line<'a, B> {
    bytes: B,
    window: &'a [u8; WINDOW],
    /// The place of the first bit of the masks.
    origin: usize,
    /// A bit for the first byte of each field, and for the blank after it, as far as the line's end.
    starts: u64,
    ends: u64,
    newlines: u64,
    /// A bit for each byte that is no digit.
    marks: u64,
}

/// Room for a line that is too near an end of its text.
pub struct Spare([u8; WINDOW]);

impl Default for Spare {
    fn default() -> Self {
        Self([0; WINDOW])
    }
}

impl<'a, B: Bytes> Line<'a, B> {
    /// The line at `text[start..]`.
    #[inline(always)]
    pub fn new(bytes: B, text: &'a [u8], start: usize, spare: &'a mut Spare) -> Self {
        if start >= BEFORE
            && let Some(window) = text[start - BEFORE..].first_chunk()
        {
            return Self::at(bytes, window, BEFORE);
        }
        let len = (text.len() - start).min(WINDOW - BEFORE);
        spare.0[BEFORE..][..len].copy_from_slice(&text[start..][..len]);
        spare.0[BEFORE + len..].fill(0);
        Self::at(bytes, &spare.0, BEFORE)
    }

    /// All the fields are found at once, so that reading one does not wait for the one before it.
    #[inline(always)]
    fn at(bytes: B, window: &'a [u8; WINDOW], origin: usize) -> Self {
        let [blanks, newlines, marks] = bytes.classify(window[origin & REACH..].first_chunk().unwrap_or(&[0; SPAN]));
        let (after_blanks, line) = (blanks << 1 | 1, newlines ^ newlines.wrapping_sub(1));
        Self {
            bytes,
            window,
            origin,
            starts: !blanks & after_blanks & line,
            ends: blanks & !after_blanks & line,
            newlines,
            marks,
        }
    }

    /// Looks further ahead, from the next field, for lines too long for one span.
    #[inline(always)]
    pub fn advance(self) -> Option<Self> {
        if self.starts == 0 {
            None
        } else {
            Some(Self::at(self.bytes, self.window, self.origin + self.starts.trailing_zeros() as usize))
        }
    }

    #[inline(always)]
    fn before<const N: usize>(&self, end: usize) -> &[u8; N] {
        self.window[end.wrapping_sub(N) & REACH..].first_chunk().unwrap_or(&[0; N])
    }

    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.window[at & REACH]
    }

    /// Where the next field starts, its length, and the marks from its start.
    #[inline(always)]
    fn field(&mut self) -> Option<(usize, usize, u64)> {
        if self.ends == 0 {
            return None;
        }
        let (start, end) = (self.starts.trailing_zeros(), self.ends.trailing_zeros());
        (self.starts, self.ends) = (self.starts & self.starts.wrapping_sub(1), self.ends & (self.ends - 1));
        Some((self.origin + start as usize, (end - start) as usize, self.marks.wrapping_shr(start)))
    }

    /// The last eight digits of a field that has only digits, and what those before them are worth.
    #[inline(always)]
    fn whole(&mut self) -> Option<(u64, usize)> {
        let (start, len, marks) = self.field()?;
        let (end, mut high) = (start + len, 0);
        if marks.trailing_zeros() as usize != len {
            return None;
        }
        if len > 8 {
            high = self.bytes.eights([last_digits(self.before(end - 8), len - 8), 0])[0] as usize * 100_000_000;
        }
        (len <= 16).then_some((last_digits(self.before(end), len), high))
    }

    /// A row and a column, counted from 0 and in range. Each is 0 if the line has fewer than two `indices`.
    #[inline(always)]
    pub fn place(&mut self, indices: usize, nrows: usize, ncols: usize) -> Option<(usize, usize)> {
        let row = if indices > 0 { self.whole()? } else { (0, 1) };
        let column = if indices > 1 { self.whole()? } else { (0, 1) };
        let [i, j] = self.bytes.eights([row.0, column.0]);
        let (i, j) = ((row.1 + i as usize).wrapping_sub(1), (column.1 + j as usize).wrapping_sub(1));
        (i < nrows && j < ncols).then_some((i, j))
    }

    /// A finite number in C's spelling.
    #[inline(always)]
    pub fn real<R: Real>(&mut self) -> Option<R> {
        let (start, len, marks) = self.field()?;
        if let Some(value) = self.short_real(start, len, marks) {
            return Some(value);
        }
        let (value, used) = number::leading::<R>(self.window.get(start..start + len)?)?;
        (value.is_finite() && used == len).then_some(value)
    }

    /// A number of up to 19 significant digits.
    #[inline(always)]
    fn short_real<R: Real>(&self, start: usize, len: usize, marks: u64) -> Option<R> {
        let negative = self.byte(start) == b'-';
        let marks = marks & !u64::from(negative);
        let point = marks.trailing_zeros() as usize;
        let has_point = usize::from(self.byte(start + point) == b'.');
        let marks = marks & marks.wrapping_sub(has_point as u64);
        let stop = marks.trailing_zeros() as usize;
        let (count, fraction) = (stop - has_point - usize::from(negative), stop - has_point - point);
        let (end, mut exponent) = (start + stop, -(fraction as i32));
        let [top, high, middle, low] =
            self.bytes.joined(self.before(end - has_point), self.before(end), count, fraction);
        if !(1..DIGITS).contains(&count) || top != 0 || high >= 1000 {
            return None;
        }
        if stop != len {
            let sign = self.byte(end + 1);
            // Only the comma lies between the two signs.
            let first = stop + 1 + usize::from(sign.wrapping_sub(b'+') & !2 == 0);
            let digits = marks.wrapping_shr(first as u32).trailing_zeros() as usize;
            if self.byte(end) | 0x20 != b'e' || first + digits != len || !(1..4).contains(&digits) {
                return None;
            }
            let power = self.bytes.eights([last_digits(self.before(start + len), digits), 0])[0] as i32;
            exponent += if sign == b'-' { -power } else { power };
        }
        number::nearest(
            negative,
            (u64::from(high) * 100_000_000 + u64::from(middle)) * 100_000_000 + u64::from(low),
            exponent,
        )
    }

    /// The length of the line, if nothing more is on it.
    #[inline(always)]
    pub fn end(self) -> Option<usize> {
        (self.starts == 0 && self.newlines != 0)
            .then_some(self.origin + self.newlines.trailing_zeros() as usize + 1 - BEFORE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::io::market::bytes::Words;

    fn agrees_with_std<R: Real + std::str::FromStr>(word: &str) {
        agrees_in::<R>(Words, word);
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().into_iter().for_each(|wide| agrees_in::<R>(wide, word));
    }

    fn agrees_in<R: Real + std::str::FromStr>(bytes: impl Bytes, word: &str) {
        let text = format!("7\t1234567890 {word}\r\n8 9 1\n");
        let mut spare = Spare::default();
        let mut line = Line::new(bytes, text.as_bytes(), 0, &mut spare);
        assert_eq!(line.place(2, 7, usize::MAX), Some((6, 1_234_567_889)));
        line = line.advance().unwrap();
        let (found, expected) = (line.real::<R>(), word.parse::<R>().ok().filter(|value| value.is_finite()));
        assert_eq!(
            found.map(|value| value.as_f64().to_bits()),
            expected.map(|value| value.as_f64().to_bits()),
            "{word}"
        );
        assert!(found.is_none() || line.end() == Some(text.len() - 6));
    }

    #[test]
    fn numbers_are_rounded_as_the_standard_library_rounds_them() {
        let mut rng = fastrand::Rng::with_seed(4);
        for round in 0..400_000 {
            let mut digits = |most: usize| -> String { (0..rng.usize(..most)).map(|_| rng.digit(10)).collect() };
            let (whole, fraction, power) = (digits(if round % 2 == 0 { 3 } else { 20 }), digits(26), digits(4));
            let sign = ["", "-"][rng.usize(..2)];
            let word = match round % 9 {
                0 => format!("{sign}{whole}"),
                1 => format!("{sign}{whole}.{fraction}"),
                2 => format!("{sign}0.0000{fraction}"),
                3 => format!("{sign}{whole}.{fraction}e+{power}"),
                4 => format!("{sign}{whole}.{fraction}E-{power}"),
                7 => format!("{sign}{whole}e{power}"),
                8 => (0..rng.usize(..7)).map(|_| char::from(*rng.choice(b"0123.+-eE,").unwrap())).collect(),
                // Halfway between two doubles, and between two singles.
                5 => format!("{}.0", ((rng.u64(..) >> 10 | 1 << 53 | 1) << rng.usize(..3)) >> rng.usize(..2)),
                _ => format!("{}.{}", rng.u64(1 << 23..1 << 24), ["5", "50000000001", "49999999999"][round % 3]),
            };
            if !word.is_empty() {
                agrees_with_std::<f64>(&word);
                agrees_with_std::<f32>(&word);
            }
        }
    }
}
