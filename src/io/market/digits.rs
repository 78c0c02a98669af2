//! The common case of number parsing, eight characters at a time. Everything else goes to the general parser.

/// Powers of ten from `-REACH` to `REACH` have a table entry; 5^54 is the last power whose double fits 128 bits.
const REACH: i32 = 54;
const TENS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// For each power q, `(m, e)` with m·2^e <= 10^q < (m + 1)·2^e and the top bit of m set.
static POWERS: [(u64, i32); 2 * REACH as usize + 1] = {
    let (mut table, mut k) = ([(0, 0); 2 * REACH as usize + 1], 0);
    while k <= REACH {
        let five = 5u128.pow(k as u32);
        let (mut quotient, mut remainder, mut steps) = (0u64, 1u128, 0);
        while k > 0 && quotient >> 63 == 0 {
            (quotient, remainder, steps) =
                (2 * quotient + (2 * remainder / five) as u64, 2 * remainder % five, steps + 1);
        }
        table[(REACH - k) as usize] = (quotient, -k - steps);
        table[(REACH + k) as usize] =
            ((five << five.leading_zeros() >> 64) as u64, k + 64 - five.leading_zeros() as i32);
        k += 1;
    }
    table
};

/// The value and the number of the digits among the first eight characters, up to the first that is none.
#[inline(always)]
pub fn leading_digits(text: &[u8]) -> Option<(u64, usize)> {
    let digits = u64::from_le_bytes(*text.first_chunk()?) ^ 0x3030_3030_3030_3030;
    let count = ((digits | digits.wrapping_add(0x0606_0606_0606_0606)) & 0xf0f0_f0f0_f0f0_f0f0).trailing_zeros() / 8;
    // Move the digits to the top, then sum them in pairs, fours and eights.
    let digits = digits.checked_shl(64 - 8 * count).unwrap_or(0);
    let pairs = (digits.wrapping_mul(10) + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((u64::from((fours.wrapping_mul(10_000) + (fours >> 32)) as u32), count as usize))
}

/// The double that `text` starts with, and its length; `None` for anything unusual or too close to call.
/// This is the first step of Eisel and Lemire's method (Software: Practice and Experience 51(8), 2021).
#[inline(always)]
pub fn usual_double(text: &[u8]) -> Option<(f64, usize)> {
    let text: &[u8; 56] = text.first_chunk()?;
    let negative = text[0] == b'-';
    let (mut at, mut power) = (usize::from(negative), 0);
    let (mut digits, whole) = if text[at + 1] == b'.' && text[at].is_ascii_digit() {
        (u64::from(text[at] - b'0'), 1)
    } else {
        leading_digits(&text[at..])?
    };
    if whole == 0 || whole == 8 {
        return None;
    }
    at += whole;
    if text[at] == b'.' {
        at += 1;
        for _ in 0..3 {
            let (more, count) = leading_digits(&text[at..])?;
            (digits, at, power) =
                (digits.checked_mul(TENS[count])?.checked_add(more)?, at + count, power - count as i32);
        }
    }
    if text[at] | 0x20 == b'e' {
        let sign = text[at + 1];
        at += 1 + usize::from(sign == b'-' || sign == b'+');
        let (exponent, count) = leading_digits(&text[at..]).filter(|&(_, count)| count > 0)?;
        (at, power) = (at + count, power + if sign == b'-' { -(exponent as i32) } else { exponent as i32 });
    }
    if digits == 0 || text[at].is_ascii_digit() {
        return None;
    }
    let (&(factor, scale), zeros) = (POWERS.get((power + REACH) as usize)?, digits.leading_zeros());
    // The exact product is at least `top` and less than `top + 2`, so only these two remainders leave the rounding open.
    let top = ((u128::from(digits << zeros) * u128::from(factor)) >> 64) as u64;
    let dropped = 10 + (top >> 63) as u32;
    let (half, remainder) = (1 << (dropped - 1), top & ((1 << dropped) - 1));
    if remainder == half - 1 || remainder == half {
        return None;
    }
    // The leading bit of the mantissa, and any carry from rounding, add to the exponent field.
    let (mantissa, exponent) =
        ((top >> dropped) + u64::from(remainder > half), scale + 64 + dropped as i32 - zeros as i32 + 1074);
    Some((f64::from_bits((((exponent as u64) << 52) + mantissa) | u64::from(negative) << 63), at))
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_parser() {
        let (rng, mut taken) = (&mut fastrand::Rng::with_seed(1), 0);
        for round in 0..1_000_000 {
            let near_power_of_two = f64::from_bits(2f64.powi(rng.i32(-90..90)).to_bits() - 2 + rng.u64(..4));
            let value =
                if round % 5 == 0 { near_power_of_two } else { (rng.f64() - 0.5) * 10f64.powi(rng.i32(-45..60)) };
            let text = match (round % 4, rng.usize(..27)) {
                (0, places) => format!("{value:.places$e}"),
                (1, places) => format!("{:.places$}", value % 1e9),
                (2, _) => format!("{value:E}"),
                // Halfway between two doubles, or next to it.
                _ => (rng.u64(1 << 53..1 << 54) as u128 * 100 + rng.u128(..2))
                    .to_string()
                    .split_at_checked(1)
                    .map(|(a, b)| format!("{a}.{b}e+{}", b.len() - 2))
                    .unwrap(),
            };
            if let Some((found, len)) = super::usual_double(format!("{text:64}").as_bytes()) {
                assert_eq!((found.to_bits(), len), (text.parse::<f64>().unwrap().to_bits(), text.len()), "{text}");
                taken += 1;
            }
        }
        assert!(taken > 400_000, "{taken}");
    }
}
