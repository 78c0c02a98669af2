//! A set of columns that is read back in order, in about the time that it took to fill.

use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory;

/// The columns of a group of 64 words.
const GROUP_SHIFT: u32 = 12;
/// The most items that are written past the end of a list.
pub const SLACK: usize = 8;

/// Three levels: a bit for each column, a byte for each word of those, and a bit for each of 64 regions. The caller
/// keeps the last in a register. Setting a byte need not wait for the store before it, as setting a bit would.
pub struct Bitmap {
    words: Vec<u64>,
    /// Eight flags in each.
    used: Vec<u64>,
    region_shift: u32,
}

impl Bitmap {
    pub fn new(columns: usize) -> Result<Self> {
        let region_shift = (columns | 1).ilog2().saturating_sub(5).max(GROUP_SHIFT);
        let words = ((columns >> region_shift) + 1) << (region_shift - 6);
        Ok(Self { words: memory::zeroed(words)?, used: memory::zeroed(words / 8)?, region_shift })
    }

    /// The groups that reading one region back must look at.
    #[inline(always)]
    pub fn groups_in_region(&self) -> usize {
        1 << (self.region_shift - GROUP_SHIFT)
    }

    #[inline(always)]
    pub fn region(&self, column: usize) -> u64 {
        1 << (column >> self.region_shift)
    }

    /// A function that adds a column, which must be in range, and returns its region.
    #[inline(always)]
    pub unsafe fn inserter(&mut self) -> impl Fn(usize) -> u64 + use<> {
        let (words, used, shift) = (self.words.as_mut_ptr(), self.used.as_mut_ptr().cast::<u8>(), self.region_shift);
        #[inline(always)]
        move |column| unsafe {
            *words.add(column / 64) |= 1 << (column % 64);
            *used.add(column / 64) = 1;
            1 << (column >> shift)
        }
    }

    /// Moves the columns, which lie in `regions`, to `sorted`, and returns their number.
    ///
    /// # Safety
    /// `sorted` and `scratch` have room for every column and [`SLACK`] more.
    #[inline(always)]
    pub unsafe fn drain<I: Index>(&mut self, mut regions: u64, scratch: *mut I, sorted: *mut I) -> usize {
        let (groups, mut words, mut len) = (self.groups_in_region(), 0, 0);
        unsafe {
            while regions != 0 {
                let first = regions.trailing_zeros() as usize * groups;
                for group in first..first + groups {
                    let flags = &mut *self.used.as_mut_ptr().cast::<[u64; 8]>().add(group);
                    if groups == 1 || flags.iter().fold(0, |any, eight| any | eight) != 0 {
                        // The product gathers the low bits of eight bytes in the top one.
                        let packed = std::mem::take(flags)
                            .map(|eight| (u64::from_le(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8);
                        words += list::<I, SLACK>(u64::from_le_bytes(packed), group, scratch.add(words));
                    }
                }
                regions &= regions - 1;
            }
            for word in (0..words).map(|at| (*scratch.add(at)).offset(0)) {
                len += list::<I, 6>(std::mem::take(self.words.get_unchecked_mut(word)), word, sorted.add(len));
            }
        }
        len
    }
}

/// Writes the places of the `bits` of word number `word`, and returns their number. Writing `N` at a time, wanted or
/// not, makes the end of the loop easy to predict.
#[inline(always)]
unsafe fn list<I: Index, const N: usize>(mut bits: u64, word: usize, mut to: *mut I) -> usize {
    let count = bits.count_ones() as usize;
    loop {
        for _ in 0..N {
            unsafe { *to = I::cast_signed((word * 64 + bits.trailing_zeros() as usize) as isize) };
            (bits, to) = (bits & bits.wrapping_sub(1), to.wrapping_add(1));
        }
        if bits == 0 {
            return count;
        }
    }
}
