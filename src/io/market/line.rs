//! The fields of a line with nothing remarkable about it, read eight digits at a time and with few branches.

use crate::io::number;
use crate::scalar::Real;

/// Digits are loaded from their end, so this many bytes before a line are looked at, and masked off.
const BEFORE: usize = 24;
/// The last place where a field can start, as a mask.
const REACH: usize = 255;
const WINDOW: usize = REACH + 1 + 48;
const TENS: [u64; 20] = {
    let (mut tens, mut at) = ([1; 20], 1);
    while at < 20 {
        tens[at] = 10 * tens[at - 1];
        at += 1;
    }
    tens
};

/// A place in a line. Each method gives `None` for whatever it does not expect.
pub struct Line<'a> {
    window: &'a [u8; WINDOW],
    at: usize,
}

/// Room for a line that is too near an end of its text.
pub struct Spare([u8; WINDOW]);

impl Default for Spare {
    fn default() -> Self {
        Self([0; WINDOW])
    }
}

impl<'a> Line<'a> {
    /// The line at `text[start..]`.
    #[inline(always)]
    pub fn new(text: &'a [u8], start: usize, spare: &'a mut Spare) -> Self {
        let window = text.get(start.wrapping_sub(BEFORE)..).and_then(<[u8]>::first_chunk).unwrap_or_else(|| {
            let len = (text.len() - start).min(WINDOW - BEFORE);
            spare.0[BEFORE..][..len].copy_from_slice(&text[start..][..len]);
            spare.0[BEFORE + len..].fill(0);
            &spare.0
        });
        Self { window, at: BEFORE }
    }

    /// Past [`REACH`] the bytes are the wrong ones, and [`Self::end`] refuses the line.
    #[inline(always)]
    fn bytes<const N: usize>(&self, at: usize) -> [u8; N] {
        std::array::from_fn(|k| self.window[(at & REACH) + k])
    }

    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.window[at & REACH]
    }

    #[inline(always)]
    fn skip_spaces(&mut self) {
        while self.byte(self.at) <= b' ' && matches!(self.byte(self.at), b' ' | b'\t' | b'\r') && self.at < REACH {
            self.at += 1;
        }
    }

    /// A bit for each of the 32 bytes from here that is no digit, and for all after them.
    #[inline(always)]
    fn marks(&self) -> u64 {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has SSE2.
        let half = |at: usize| unsafe {
            use std::arch::x86_64::*;
            let bytes: __m128i = std::mem::transmute(self.bytes::<16>(at));
            _mm_movemask_epi8(_mm_cmpgt_epi8(_mm_add_epi8(bytes, _mm_set1_epi8(0x50)), _mm_set1_epi8(-0x77))) as u64
        };
        #[cfg(not(target_arch = "x86_64"))]
        let half = |at: usize| {
            self.bytes::<16>(at).iter().rev().fold(0, |marks, byte| marks << 1 | u64::from(!byte.is_ascii_digit()))
        };
        half(self.at) | half(self.at + 16) << 16 | !0 << 32
    }

    /// The value of those of the `count <= 24` digits before `end` that lie in the `group`th eight from the end.
    #[inline(always)]
    fn eight(&self, end: usize, count: usize, group: usize) -> u64 {
        const MASKS: [u8; 64] = {
            let (mut masks, mut at) = ([0; 64], BEFORE);
            while at < 64 {
                masks[at] = 0x0f;
                at += 1;
            }
            masks
        };
        let mask = u64::from_le_bytes(std::array::from_fn(|k| MASKS[(count & 31) + 16 - 8 * group + k]));
        let digits = u64::from_le_bytes(self.bytes(end - 8 - 8 * group)) & mask;
        // Sum the digits in pairs, fours and eights.
        let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
        let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
        fours.wrapping_mul(10_000 << 32 | 1) >> 32
    }

    /// The value of the `count <= 16` digits before `end`.
    #[inline(always)]
    fn sixteen(&self, end: usize, count: usize) -> u64 {
        self.eight(end, count, 0) + if count > 8 { TENS[8] * self.eight(end, count, 1) } else { 0 }
    }

    /// Steps past a field that ends at `end`, if white space follows it.
    #[inline(always)]
    fn leave(&mut self, end: usize) -> Option<()> {
        if self.byte(end) == b' ' {
            self.at = end + 1;
            return Some(());
        }
        self.at = end;
        self.byte(end).is_ascii_whitespace().then_some(())
    }

    /// An index from 1 to `len`, counted from 0.
    #[inline(always)]
    pub fn index(&mut self, len: usize) -> Option<usize> {
        self.skip_spaces();
        let count = Some(self.marks().trailing_zeros() as usize).filter(|&count| count <= 16)?;
        let index = (self.sixteen(self.at + count, count) as usize).wrapping_sub(1);
        self.leave(self.at + count)?;
        (index < len).then_some(index)
    }

    /// A finite number in C's spelling.
    #[inline(always)]
    pub fn real<R: Real>(&mut self) -> Option<R> {
        self.skip_spaces();
        let (value, end) = match self.short_real() {
            Some(found) => found,
            None => {
                let (value, len) = number::leading::<R>(self.window.get(self.at..)?)?;
                (value.is_finite().then_some(value)?, self.at + len)
            }
        };
        self.leave(end).map(|()| value)
    }

    /// A number of up to 19 significant digits, and where it ends.
    #[inline(always)]
    fn short_real<R: Real>(&self) -> Option<(R, usize)> {
        let negative = self.byte(self.at) == b'-';
        let marks = self.marks() & !u64::from(negative);
        let point = marks.trailing_zeros() as usize;
        let whole = Some(point - usize::from(negative)).filter(|whole| (1..=16).contains(whole))?;
        let (mut end, mut exponent) = (self.at + point, 0);
        let mut digits = if whole == 1 { u64::from(self.byte(end - 1) & 15) } else { self.sixteen(end, whole) };
        if self.byte(end) == b'.' {
            let count = (marks & (marks - 1)).trailing_zeros() as usize - point - 1;
            let limit = if digits == 0 { 24 } else { 19 };
            if count + whole > limit || point + count >= 31 {
                return None;
            }
            (end, exponent) = (end + count + 1, -(count as i32));
            let mut fraction = self.eight(end, count, 0);
            if count > 8 {
                let top = Some(self.eight(end, count, 2)).filter(|&top| top < 1000)?;
                fraction += TENS[8] * self.eight(end, count, 1) + TENS[16] * top;
            }
            digits = digits * TENS[count.min(19)] + fraction;
        }
        if self.byte(end) | 0x20 == b'e' {
            let [_, sign, tens, ones] = self.bytes(end);
            if !(sign.wrapping_sub(b'+') & !2 == 0 && tens.is_ascii_digit() && ones.is_ascii_digit()) {
                return None;
            }
            // The comma lies between the two signs.
            exponent += (i32::from(b',') - i32::from(sign)) * i32::from(10 * (tens & 15) + (ones & 15));
            end += 4;
        }
        (!self.byte(end).is_ascii_digit()).then_some((number::nearest(negative, digits, exponent)?, end))
    }

    /// The length of the line, if nothing more is on it.
    #[inline(always)]
    pub fn end(mut self) -> Option<usize> {
        self.skip_spaces();
        (self.at <= REACH - 32 && self.byte(self.at) == b'\n').then_some(self.at + 1 - BEFORE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees_with_std<R: Real + std::str::FromStr>(word: &str) {
        let text = format!("7 {word}\n");
        let mut spare = Spare::default();
        let mut line = Line::new(text.as_bytes(), 0, &mut spare);
        assert_eq!(line.index(7), Some(6));
        let (found, expected) = (line.real::<R>(), word.parse::<R>().ok().filter(|value| value.is_finite()));
        assert_eq!(
            found.map(|value| value.as_f64().to_bits()),
            expected.map(|value| value.as_f64().to_bits()),
            "{word}"
        );
        assert!(found.is_none() || line.end() == Some(text.len()));
    }

    #[test]
    fn numbers_are_rounded_as_the_standard_library_rounds_them() {
        let mut rng = fastrand::Rng::with_seed(4);
        for round in 0..400_000 {
            let mut digits = |most: usize| -> String { (0..rng.usize(..most)).map(|_| rng.digit(10)).collect() };
            let (whole, fraction, power) = (digits(if round % 2 == 0 { 3 } else { 20 }), digits(26), digits(4));
            let sign = ["", "-"][rng.usize(..2)];
            let word = match round % 7 {
                0 => format!("{sign}{whole}"),
                1 => format!("{sign}{whole}.{fraction}"),
                2 => format!("{sign}0.0000{fraction}"),
                3 => format!("{sign}{whole}.{fraction}e+{power}"),
                4 => format!("{sign}{whole}.{fraction}E-{power}"),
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
