//! Arrays that start at a cache line.

use crate::error::Result;
use std::ops::{Deref, DerefMut};

/// The bytes of a cache line.
pub const LINE: usize = 64;

/// Items that start at a cache line, so that no vector of them lies across two.
pub struct Aligned<T> {
    items: Vec<T>,
    first: usize,
}

impl<T> Aligned<T> {
    /// `len` of the items that `allocate` makes, which is asked for a few more.
    pub fn new(len: usize, allocate: impl FnOnce(usize) -> Result<Vec<T>>) -> Result<Self> {
        let mut items = allocate(len.saturating_add(LINE / size_of::<T>()))?;
        let first = items.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        items.truncate(first + len);
        Ok(Self { items, first })
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[self.first..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[self.first..]
    }
}

/// A unit with the alignment of a cache line.
#[repr(align(64))]
pub struct Line(#[expect(dead_code)] [u8; 64]);
