//! Where the arrays of a kernel come from, which decides how they are asked for ahead of their use.

use crate::format::view::Pattern;
use crate::index::Index;
use crate::runtime::cpu::{prefetch, prefetch_to_second_level};

/// The bytes that stay in a near cache from one call to the next, and in the last one.
const CACHED: [usize; 2] = if cfg!(test) { [2000, 20_000] } else { [4 << 20, 16 << 20] };

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Residence {
    /// If not, asking for every line would only take loads from the kernel.
    pub is_far: bool,
    /// The entries that a kernel takes while an answer comes. Asking for more would push x out of the first cache.
    pub ahead: isize,
}

impl Residence {
    pub const NEAR: Self = Self { is_far: false, ahead: 256 };
    pub const LAST_CACHE: Self = Self { is_far: true, ahead: 256 };
    pub const MEMORY: Self = Self { is_far: true, ahead: 1024 };

    #[inline(always)]
    pub fn of(entries: usize, bytes_of_each: usize) -> Self {
        let bytes = entries.saturating_mul(bytes_of_each);
        [Self::NEAR, Self::LAST_CACHE, Self::MEMORY][CACHED.iter().filter(|&&most| bytes > most).count()]
    }

    /// Calls `work`, which is inlined, with a constant that equals this one and takes no instruction in a loop.
    #[inline(always)]
    pub fn as_constant(self, work: impl FnOnce(Self)) {
        match self {
            Self::NEAR => work(Self::NEAR),
            Self::LAST_CACHE => work(Self::LAST_CACHE),
            _ => work(Self::MEMORY),
        }
    }

    /// Asks for the entry of an array that is `ahead` of `address`, for a loop in which no row waits for another. Such a loop
    /// can take lines faster than the first-level cache can get them from memory.
    #[inline(always)]
    pub fn stream<T>(self, address: *const T) {
        let later = address.wrapping_offset(self.ahead);
        if self == Self::MEMORY { prefetch_to_second_level(later) } else { prefetch(later) }
    }

    /// Judges by the first row and the last.
    #[inline(always)]
    pub fn of_rows<I: Index>(pattern: Pattern<'_, I>, bytes_of_value: usize) -> Self {
        let (_, starts, ends, _) = pattern.raw_parts();
        let entries = starts.first().zip(ends.last()).map_or(0, |(first, last)| last.get().abs_diff(first.get()));
        Self::of(entries, bytes_of_value + size_of::<I>())
    }
}
