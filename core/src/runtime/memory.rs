//! Allocation that returns an error instead of aborting the host.

use crate::error::{OUT_OF_MEMORY, Result};
use std::alloc::{self, Layout};
use std::fmt;

/// A type for which all-zero bytes are a value.
///
/// # Safety
/// All-zero bytes must be a valid value, and the type must have no padding.
pub unsafe trait Zeroable {}

macro_rules! zeroable {
    ($($ty:ty),*) => {$(
        // SAFETY: zero bytes are the number zero, or `false`.
        unsafe impl Zeroable for $ty {}
    )*};
}

zeroable!(bool, i8, u8, i16, u16, i32, u32, i64, u64, isize, usize, f32, f64);

// SAFETY: a pair of zeroable parts.
unsafe impl<T: Zeroable> Zeroable for num_complex::Complex<T> {}

/// An empty vector with room for `capacity` items.
pub fn with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(capacity).map_err(|_| OUT_OF_MEMORY)?;
    advise_huge_pages(&items);
    Ok(items)
}

/// `len` copies of `value`.
pub fn filled<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut items = with_capacity(len)?;
    items.resize(len, value);
    Ok(items)
}

/// `len` zeros. Fresh pages are not touched until they are used.
pub fn zeroed<T: Zeroable>(len: usize) -> Result<Vec<T>> {
    zeroed_on_small_pages(len).inspect(advise_huge_pages)
}

/// As [`zeroed`], for an array that fills from many places at once and must take memory only as it does.
pub fn zeroed_on_small_pages<T: Zeroable>(len: usize) -> Result<Vec<T>> {
    if len == 0 {
        return Ok(Vec::new());
    }
    let layout = Layout::array::<T>(len).map_err(|_| OUT_OF_MEMORY)?;
    // SAFETY: the layout is not empty, and is the one that `Vec` frees; zero bytes are values of `T`.
    unsafe {
        let start = alloc::alloc_zeroed(layout).cast::<T>();
        if start.is_null() {
            return Err(OUT_OF_MEMORY);
        }
        Ok(Vec::from_raw_parts(start, len, len))
    }
}

/// Room for `len` items, which is neither cleared nor touched.
///
/// # Safety
/// Each item is written before it is read.
#[allow(clippy::uninit_vec)]
pub unsafe fn unwritten<T: Zeroable + Copy>(len: usize) -> Result<Vec<T>> {
    let mut items = with_capacity(len)?;
    unsafe { items.set_len(len) };
    Ok(items)
}

/// The first `len` items of a buffer, which is replaced if it is too short. They hold anything.
pub fn room<T: Zeroable + Copy>(buffer: &mut Vec<T>, len: usize) -> Result<&mut [T]> {
    if buffer.len() < len {
        release(std::mem::take(buffer));
        *buffer = zeroed(len)?;
    }
    Ok(&mut buffer[..len])
}

pub fn bytes_of<T: Zeroable>(items: &[T]) -> &[u8] {
    // SAFETY: the items have no padding.
    unsafe { std::slice::from_raw_parts(items.as_ptr().cast(), size_of_val(items)) }
}

/// # Safety
/// Any bytes are a value of `T`.
pub unsafe fn bytes_of_mut<T: Zeroable>(items: &mut [T]) -> &mut [u8] {
    unsafe { std::slice::from_raw_parts_mut(items.as_mut_ptr().cast(), size_of_val(items)) }
}

/// A copy of `items`.
pub fn copied<T: Copy>(items: &[T]) -> Result<Vec<T>> {
    moved(items, items.len())
}

/// A copy of `items` with room for `capacity`, which is no less.
pub fn moved<T: Copy>(items: &[T], capacity: usize) -> Result<Vec<T>> {
    let mut copy = with_capacity(capacity)?;
    copy.extend_from_slice(items);
    Ok(copy)
}

/// Grows or shrinks `items`, and its allocation with it, to exactly `len`.
pub fn resize<T: Copy>(items: &mut Vec<T>, len: usize, value: T) -> Result<()> {
    items.try_reserve_exact(len.saturating_sub(items.len())).map_err(|_| OUT_OF_MEMORY)?;
    items.resize(len, value);
    shrink(items);
    Ok(())
}

/// Gives back the room that `items` does not use, if the allocator can take it.
pub fn shrink<T>(items: &mut Vec<T>) {
    if items.is_empty() {
        *items = Vec::new();
    } else if let Ok(layout) = Layout::array::<T>(items.capacity())
        && size_of_val(&items[..]) < layout.size()
    {
        // SAFETY: the layout is the vector's. If the block moves, the old vector is forgotten unread.
        unsafe {
            let (len, bytes) = (items.len(), size_of_val(&items[..]));
            let start = alloc::realloc(items.as_mut_ptr().cast(), layout, bytes);
            if !start.is_null() {
                std::ptr::write(items, Vec::from_raw_parts(start.cast(), len, len));
            }
        }
    }
}

/// Frees a large block so that its pages go back to the system, even where the allocator would keep them.
pub fn release<T: Copy>(items: Vec<T>) {
    #[cfg(target_os = "linux")]
    advise(&items, libc::MADV_DONTNEED);
    drop(items);
}

/// Gives the free pages that the allocator keeps back to the system.
pub fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches no block that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The text of `arguments`.
pub fn formatted(arguments: fmt::Arguments<'_>) -> Result<String> {
    crate::error::text(arguments).ok_or(OUT_OF_MEMORY)
}

/// Appends `characters` to `text`.
pub fn push_text(text: &mut String, characters: impl IntoIterator<Item = char>) -> Result<()> {
    characters
        .into_iter()
        .try_for_each(|character| text.try_reserve(4).map(|()| text.push(character)).map_err(|_| OUT_OF_MEMORY))
}

/// The text of `characters`.
pub fn text(characters: impl IntoIterator<Item = char>) -> Result<String> {
    let mut text = String::new();
    push_text(&mut text, characters).map(|()| text)
}

/// What `items` yields.
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut items = items.into_iter();
    let (least, most) = items.size_hint();
    let mut all = with_capacity(least)?;
    if most == Some(least) {
        all.extend(items);
    } else {
        items.try_for_each(|item| all.try_push(item))?;
    }
    Ok(all)
}

/// `value` on the heap.
pub fn boxed<T>(value: T) -> Result<Box<T>> {
    let mut one = with_capacity(1)?;
    one.push(value);
    // SAFETY: a slice of one item has the layout of that item.
    Ok(unsafe { Box::from_raw(Box::into_raw(one.into_boxed_slice()).cast()) })
}

/// Growing a vector without aborting.
pub trait Grow<T> {
    /// Makes room for `additional` more items, growing geometrically.
    fn try_grow(&mut self, additional: usize) -> Result<()>;
    /// Appends `item`.
    fn try_push(&mut self, item: T) -> Result<()>;
}

impl<T> Grow<T> for Vec<T> {
    #[inline]
    fn try_grow(&mut self, additional: usize) -> Result<()> {
        self.try_reserve(additional).map_err(|_| OUT_OF_MEMORY)
    }

    #[inline]
    fn try_push(&mut self, item: T) -> Result<()> {
        self.try_grow(1)?;
        self.push(item);
        Ok(())
    }
}

/// Asks for huge pages inside a large block of our own: one fault then maps 2 MiB instead of 4 KiB.
fn advise_huge_pages<T>(_items: &Vec<T>) {
    #[cfg(target_os = "linux")]
    advise(_items, libc::MADV_HUGEPAGE);
}

/// Gives advice on the huge pages that lie wholly inside a block.
#[cfg(target_os = "linux")]
fn advise<T>(items: &Vec<T>, advice: std::ffi::c_int) {
    const HUGE_PAGE: usize = 2 << 20;
    let first = items.as_ptr().addr().next_multiple_of(HUGE_PAGE);
    let end = (items.as_ptr().addr() + items.capacity() * size_of::<T>()) / HUGE_PAGE * HUGE_PAGE;
    if first < end {
        // SAFETY: the range lies inside the vector's block, and only advice for one that is being freed changes contents.
        unsafe { libc::madvise(items.as_ptr().with_addr(first).cast_mut().cast(), end - first, advice) };
    }
}
