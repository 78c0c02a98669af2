//! Classifying bytes and adding up digits, many at a time.
//!
//! # Safety
//! Every `unsafe fn` here needs only a CPU with the instructions that it uses.

/// The most digits of a number, and the place in [`MASKS`] from which none is kept.
pub const DIGITS: usize = 32;

/// Read from `count`, keeps the values of the last `count` of [`DIGITS`] digits.
static MASKS: [u8; 2 * DIGITS] = {
    let (mut masks, mut at) = ([0; 2 * DIGITS], DIGITS);
    while at < 2 * DIGITS {
        masks[at] = 0x0f;
        at += 1;
    }
    masks
};

#[inline(always)]
fn mask<const N: usize>(count: usize) -> &'static [u8; N] {
    MASKS[count % DIGITS + DIGITS - N..].first_chunk().unwrap_or(&[0; N])
}

/// The values of the last `count <= 8` of `digits`, in a word.
#[inline(always)]
pub fn last_digits(digits: &[u8; 8], count: usize) -> u64 {
    u64::from_le_bytes(*digits) & u64::from_le_bytes(*mask(count))
}

pub trait Bytes: Copy {
    /// Bits for the white space, the newlines, and the bytes that are no digits.
    fn classify(self, bytes: &[u8; 64]) -> [u64; 3];

    /// The number that each word of digits stands for.
    fn eights(self, words: [u64; 2]) -> [u32; 2];

    /// The numbers of each eight of the last `count` digits, of which `fraction` come from `after` the point
    /// and the others from `before` it. Both counts are below [`DIGITS`].
    #[inline(always)]
    fn joined(self, before: &[u8; DIGITS], after: &[u8; DIGITS], count: usize, fraction: usize) -> [u32; 4] {
        let word = |bytes: &[u8; DIGITS], at: usize| u64::from_le_bytes(bytes.as_chunks().0[at]);
        let kept = |at| {
            word(after, at) & word(mask(fraction), at)
                | word(before, at) & word(mask(count), at) & !word(mask(fraction), at)
        };
        let ([a, b], [c, d]) = (self.eights([kept(0), kept(1)]), self.eights([kept(2), kept(3)]));
        [a, b, c, d]
    }
}

/// Eight bytes at a time, in an integer.
#[derive(Clone, Copy)]
pub struct Words;

impl Bytes for Words {
    #[inline(always)]
    fn classify(self, bytes: &[u8; 64]) -> [u64; 3] {
        let bits = |holds: fn(u8) -> bool| {
            // The product gathers the lowest bit of each byte in the highest byte.
            let eight = |part: &[u8; 8]| u64::from_le_bytes(*part).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            bytes
                .map(|byte| u8::from(holds(byte)))
                .as_chunks()
                .0
                .iter()
                .rev()
                .fold(0, |bits, part| bits << 8 | eight(part))
        };
        [
            bits(|byte| matches!(byte, b' ' | b'\t'..=b'\r')),
            bits(|byte| byte == b'\n'),
            bits(|byte| !byte.is_ascii_digit()),
        ]
    }

    #[inline(always)]
    fn eights(self, words: [u64; 2]) -> [u32; 2] {
        words.map(|digits| {
            let pairs = digits.wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
            let fours = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
            (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32
        })
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{Bytes, DIGITS, mask};
    use std::arch::x86_64::*;
    use std::mem::{transmute, transmute_copy};

    /// Sums the digits in pairs, fours and eights. Each half of the result starts with its two sums.
    #[inline(always)]
    unsafe fn sums(digits: __m256i) -> __m256i {
        unsafe {
            let pairs = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
            let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
            _mm256_madd_epi16(_mm256_packus_epi32(fours, fours), _mm256_set1_epi32(1 << 16 | 10_000))
        }
    }

    // SAFETY, throughout: `V3` is the proof that the CPU has AVX2.
    impl Bytes for pulp::x86::V3 {
        #[inline(always)]
        fn classify(self, bytes: &[u8; 64]) -> [u64; 3] {
            #[inline(always)]
            unsafe fn within(bytes: __m256i, first: u8, count: u8) -> __m256i {
                unsafe {
                    _mm256_cmpgt_epi8(
                        _mm256_set1_epi8((128 + count) as i8),
                        _mm256_add_epi8(bytes, _mm256_set1_epi8((128 - first) as i8)),
                    )
                }
            }
            let mut masks = [0; 3];
            for (half, part) in bytes.as_chunks::<32>().0.iter().enumerate() {
                unsafe {
                    let bytes = transmute_copy(part);
                    let classes = [
                        _mm256_or_si256(within(bytes, b' ', 1), within(bytes, b'\t', 5)),
                        within(bytes, b'\n', 1),
                        within(bytes, b'0', 10),
                    ];
                    for (mask, class) in masks.iter_mut().zip(classes) {
                        // Left to itself, the compiler joins the halves as vectors of single bits, slowly.
                        let mut bits = _mm256_movemask_epi8(class) as u32;
                        std::arch::asm!("/* {0:e} */", inout(reg) bits, options(pure, nomem, nostack, preserves_flags));
                        *mask |= u64::from(bits) << (32 * half);
                    }
                }
            }
            [masks[0], masks[1], !masks[2]]
        }

        #[inline(always)]
        fn eights(self, words: [u64; 2]) -> [u32; 2] {
            unsafe { transmute_copy(&sums(_mm256_zextsi128_si256(transmute::<[u64; 2], __m128i>(words)))) }
        }

        #[inline(always)]
        fn joined(self, before: &[u8; DIGITS], after: &[u8; DIGITS], count: usize, fraction: usize) -> [u32; 4] {
            unsafe {
                let (all, late) = (transmute_copy(mask::<DIGITS>(count)), transmute_copy(mask::<DIGITS>(fraction)));
                let early = _mm256_and_si256(transmute_copy(before), _mm256_andnot_si256(late, all));
                let digits = _mm256_or_si256(early, _mm256_and_si256(transmute_copy(after), late));
                transmute_copy(&_mm256_permute4x64_epi64::<0b1000>(sums(digits)))
            }
        }
    }
}
