//! Numbers as C and Fortran spell them, read and written exactly.

use super::Field;
use super::departures::Departures;
use super::text::quoted;
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
use std::io::Write;

/// Integers are written if they are smaller than this.
const LARGEST_INTEGER: f64 = 1e38;
const PAYLOAD: u64 = (1 << 52) - 1;

/// The longest start of `text` that is a number in C's spelling, rounded once to `R`, and its length.
#[inline(always)]
pub fn leading<R: Real>(text: &[u8]) -> Option<(R, usize)> {
    if size_of::<R>() == 4 {
        fast_float2::parse_partial::<f32, _>(text).ok().map(|(value, len)| (R::from_f64(value.into()), len))
    } else {
        fast_float2::parse_partial::<f64, _>(text).ok().map(|(value, len)| (R::from_f64(value), len))
    }
}

/// The powers of ten that [`nearest`] knows run from minus this to plus this.
const POWER: i32 = 128;

/// The leading 64 bits of each power of ten, rounded down, and the power of two that goes with them.
static POWERS: [(u64, i32); 2 * POWER as usize + 1] = {
    let (mut table, mut step) = ([(0, 0); 2 * POWER as usize + 1], 0);
    // 124 bits lose so little in these steps that the first 64 are right to within one unit.
    let (mut up, mut up_shift, mut down, mut down_shift) = (1u128 << 123, -63, 1u128 << 123, -63);
    while step <= POWER {
        table[(POWER + step) as usize] = ((up >> 60) as u64, up_shift);
        table[(POWER - step) as usize] = ((down >> 60) as u64, down_shift);
        (up, down, step) = (up * 10, (down << 4) / 10, step + 1);
        let (excess, spare) = (4 - up.leading_zeros(), 4 - down.leading_zeros());
        (up, up_shift) = (up >> excess, up_shift + excess as i32);
        (down, down_shift) = (down >> spare, down_shift + spare as i32 - 4);
    }
    table
};

/// ±`digits` · 10^`exponent`, rounded to nearest by one 64-bit product (Lemire, "Number parsing at a gigabyte
/// per second", 2021). `None` if that product is too near a tie to tell, or the result is not a normal number.
#[inline(always)]
pub fn nearest<R: Real>(negative: bool, digits: u64, exponent: i32) -> Option<R> {
    let (precision, bias) = if size_of::<R>() == 4 { (24, 127) } else { (53, 1023) };
    let &(power, shift) = POWERS.get((exponent + POWER) as usize)?;
    let mut bits = 0;
    if digits != 0 {
        let zeros = digits.leading_zeros();
        let high = ((u128::from(digits << zeros) * u128::from(power)) >> 64) as u64;
        let short = (!high >> 63) as u32;
        // The true product exceeds `high` by less than 3, and so the shifted one by less than 6.
        let (high, half) = (high << short, 1 << (63 - precision));
        let biased = shift + 127 - (zeros + short) as i32 + bias;
        if (high & (2 * half - 1)).wrapping_sub(half - 6) <= 6 || !(1..2 * bias).contains(&biased) {
            return None;
        }
        bits = (((biased - 1) as u64) << (precision - 1)) + (((high >> (63 - precision)) + 1) >> 1);
    }
    bits |= u64::from(negative) << (8 * size_of::<R>() - 1);
    Some(R::from_f64(if size_of::<R>() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }))
}

#[cold]
fn not_a_number(text: &[u8], expected: &str) -> Error {
    let hint =
        if text.contains(&b',') { " (a decimal comma? numbers take a point, and blanks between them)" } else { "" };
    error!(InvalidFile, "{} is not {expected}{hint}", quoted(text))
}

/// Unlike `fract`, this subtracts no infinities.
pub fn is_whole(value: f64) -> bool {
    value.is_finite() && value.trunc() == value
}

/// A size, index or pointer. Blanks are ignored, as Fortran ignores them, and `3.0` is 3.
pub fn count(text: &[u8]) -> Result<usize> {
    let digits = text.trim_ascii();
    let digits = digits.strip_prefix(b"+").unwrap_or(digits);
    if !digits.is_empty() && digits.iter().all(|&byte| byte.is_ascii_digit() || byte == b' ') {
        let value = digits
            .iter()
            .filter(|&&byte| byte != b' ')
            .try_fold(0i64, |value, &digit| value.checked_mul(10)?.checked_add((digit - b'0').into()));
        return value
            .map(|value| value as usize)
            .ok_or_else(|| error!(Overflow, "{} does not fit a 64-bit integer", quoted(text)));
    }
    match leading::<f64>(digits) {
        Some((value, len)) if len == digits.len() && is_whole(value) && (0.0..9e15).contains(&value) => {
            Ok(value as usize)
        }
        _ => Err(not_a_number(text, "a whole number of 0 or more")),
    }
}

/// A real number in any spelling that Fortran reads: the exponent may have the letter D or Q, or
/// none, and blanks are ignored. Without a point its last `decimals` digits are a fraction; without
/// an exponent it is divided by 10 to the power `scale`.
pub fn real<R: Real>(text: &[u8], decimals: usize, scale: i32) -> Result<R> {
    let trimmed = text.trim_ascii();
    if let Some((value, len)) = leading::<R>(trimmed)
        && len == trimmed.len()
        && value.is_finite()
        && (decimals == 0 || trimmed.contains(&b'.'))
        && (scale == 0 || trimmed.iter().any(|byte| byte.eq_ignore_ascii_case(&b'e')))
    {
        return Ok(value);
    }
    // With room for an exponent.
    let mut plain = memory::with_capacity(trimmed.len() + 24)?;
    plain.extend(trimmed.iter().filter(|&&byte| byte != b' ').map(u8::to_ascii_lowercase));
    let signed = usize::from(matches!(plain.first(), Some(b'+' | b'-')));
    if let Some(value) = special(&plain[signed..]) {
        return Ok(R::from_f64(if plain[0] == b'-' { -value } else { value }));
    }
    let end = signed + plain[signed..].iter().take_while(|&&byte| byte.is_ascii_digit() || byte == b'.').count();
    let exponent = match &plain[end..] {
        [] => Some(-i64::from(scale)),
        [b'e' | b'd' | b'q', digits @ ..] | digits @ [b'+' | b'-', ..] => {
            std::str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok())
        }
        _ => None,
    };
    let exponent = exponent.ok_or_else(|| not_a_number(text, "a number"))?;
    plain.truncate(end);
    let exponent = exponent.saturating_sub(if plain.contains(&b'.') { 0 } else { decimals as i64 });
    plain.push(b'e');
    plain.extend(itoa::Buffer::new().format(exponent).bytes());
    let (value, _) =
        leading::<R>(&plain).filter(|&(_, len)| len == plain.len()).ok_or_else(|| not_a_number(text, "a number"))?;
    let precision = if size_of::<R>() == 4 { "single" } else { "double" };
    ensure!(value.is_finite(), Overflow, "{} is too large for {precision} precision", quoted(text));
    Ok(value)
}

/// Infinity, or NaN with or without its payload.
fn special(word: &[u8]) -> Option<f64> {
    match word {
        b"inf" | b"infinity" => Some(f64::INFINITY),
        b"nan" => Some(f64::NAN),
        _ => {
            let inner = std::str::from_utf8(word.strip_prefix(b"nan(")?.strip_suffix(b")")?).ok()?;
            let payload = inner
                .strip_prefix("0x")
                .and_then(|hex| u64::from_str_radix(hex, 16).ok())
                .filter(|bits| bits & PAYLOAD != 0);
            Some(payload.map_or(f64::NAN, |bits| f64::from_bits(f64::INFINITY.to_bits() | bits & PAYLOAD)))
        }
    }
}

/// A double holds integers only up to 2⁵³. Split at a multiple of this, they keep their digits up to 2⁹³, through
/// sums and changes of sign too. The low part is the real one.
pub const LOW_PART: i128 = 1 << 40;

/// A value of an integer matrix, on `line`. It is `split` only if `T` is complex.
pub fn integer<T: Scalar>(text: &[u8], split: bool, departures: &mut Departures, line: usize) -> Result<T> {
    let (value, wide) = (real::<T::Real>(text, 0, 0)?, real::<f64>(text, 0, 0)?);
    ensure!(is_whole(wide), InvalidFile, "the field is integer, but {} is not", quoted(text));
    let exact = std::str::from_utf8(text.trim_ascii()).ok().and_then(|digits| digits.parse::<i128>().ok());
    let exact = exact.unwrap_or(wide as i128);
    let [low, high] = [exact % LOW_PART, exact - exact % LOW_PART].map(|part| T::Real::from_f64(part as f64));
    let value = if split && T::IS_COMPLEX && wide.abs() < LARGEST_INTEGER {
        T::from_parts(low, high)
    } else {
        T::from_real(value)
    };
    if wide.abs() >= LARGEST_INTEGER || exact != sum_of_parts(value) {
        departures.warn(line, "an integer has more digits than floating point holds; it is rounded");
    }
    Ok(value)
}

fn sum_of_parts<T: Scalar>(value: T) -> i128 {
    (value.re().as_f64() as i128).saturating_add(value.im().as_f64() as i128)
}

/// Appends the shortest text that reads back as `value`.
#[inline]
pub fn push_shortest<R: Real>(out: &mut Vec<u8>, value: R) {
    let (mut buffer, wide) = (zmij::Buffer::new(), value.as_f64());
    if !value.is_finite() {
        return push_special(out, wide);
    }
    let text = if size_of::<R>() == 4 { buffer.format_finite(wide as f32) } else { buffer.format_finite(wide) };
    out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}

#[cold]
pub fn push_special(out: &mut Vec<u8>, value: f64) {
    let (sign, payload) = (if value.is_sign_negative() { "-" } else { "" }, value.to_bits() & PAYLOAD);
    // Writing to a vector cannot fail.
    let _ = match payload {
        0 => write!(out, "{sign}inf"),
        _ if payload == f64::NAN.to_bits() & PAYLOAD => write!(out, "{sign}nan"),
        _ => write!(out, "{sign}nan({payload:#x})"),
    };
}

/// The digits of a whole number. 2⁶³ is what the largest 64-bit integer was rounded to, and goes back to that.
pub fn whole<T: Scalar>(value: T) -> i128 {
    sum_of_parts(value) - i128::from(value.re().as_f64() == i64::MAX as f64)
}

/// Refuses a value of which `field` would lose a part. An integer may be `split`.
#[inline]
pub fn check_fits<T: Scalar>(value: T, field: Field, split: bool) -> Result<()> {
    let fits = match field {
        Field::Complex | Field::Pattern => true,
        _ if value.im() != T::Real::ZERO && !split => false,
        Field::Real => true,
        Field::Integer => is_whole(value.re().as_f64()) && value.re().as_f64().abs() < LARGEST_INTEGER,
    };
    ensure!(
        fits,
        InvalidArgument,
        "the value {value} is not {}",
        if field == Field::Integer { "an integer of up to 38 digits" } else { field.name() }
    );
    Ok(())
}

/// Whether all of `word` is a number. Only a lack of memory is an error.
pub fn is_number(word: &[u8]) -> Result<bool> {
    if !word.first().is_some_and(|first| b"0123456789+-.iInN".contains(first)) {
        return Ok(false);
    }
    match real::<f64>(word, 0, 0) {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Err(error),
        parsed => Ok(parsed.err().is_none_or(|error| error.kind() == ErrorKind::Overflow)),
    }
}
