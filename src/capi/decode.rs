//! From C arguments to values, slices and views. Each error names the argument.

use super::types::{In, Out};
use spkl_core::error::{Error, Result, ensure, error};
use spkl_core::format::dense::{DenseMut, DenseRef, Layout};
use spkl_core::format::view::{BsrRef, CsrRef, Pattern};
use spkl_core::index::Index;

#[cold]
fn null(name: &str) -> Error {
    error!(NullPointer, "argument {name} is a null pointer")
}

/// Checks a pointer to `len` items. An empty array may be null.
#[inline(always)]
pub fn present<T>(name: &str, array: *const T, len: usize) -> Result<()> {
    if array.is_null() && len > 0 { Err(null(name)) } else { Ok(()) }
}

/// The value behind a pointer.
#[inline(always)]
pub unsafe fn value<T: Copy>(name: &str, pointer: In<T>) -> Result<T> {
    present(name, pointer, 1)?;
    // SAFETY: not null, so readable.
    Ok(unsafe { *pointer })
}

/// The place for one result.
#[inline(always)]
pub unsafe fn output<'a, T>(name: &str, pointer: Out<T>) -> Result<&'a mut T> {
    // SAFETY: null or writable.
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// A size that was passed by value.
#[inline(always)]
pub fn size<I: Index>(name: &str, size: I) -> Result<usize> {
    usize::try_from(size.get()).map_err(|_| error!(InvalidArgument, "argument {name} is negative ({size})"))
}

/// A size that MKL wants above zero.
#[inline]
pub fn positive<I: Index>(name: &str, given: I) -> Result<usize> {
    ensure!(given.get() > 0, InvalidArgument, "argument {name} is {given}, but must be positive");
    size(name, given)
}

/// A size that was passed by address.
#[inline(always)]
pub unsafe fn dim<I: Index>(name: &str, pointer: In<I>) -> Result<usize> {
    // SAFETY: null or readable.
    size(name, unsafe { value(name, pointer) }?)
}

/// The number of items in `rows` lines of `width`, if so many can exist.
#[inline(always)]
pub fn extent<T>(name: &str, rows: usize, width: usize) -> Result<usize> {
    let fits = |len: &usize| *len <= isize::MAX as usize / size_of::<T>().max(1);
    rows.checked_mul(width).filter(fits).ok_or_else(|| error!(Overflow, "argument {name} would be larger than memory"))
}

#[inline(always)]
pub unsafe fn slice<'a, T>(name: &str, array: *const T, len: usize) -> Result<&'a [T]> {
    present(name, array, extent::<T>(name, len, 1)?)?;
    // SAFETY: not null, so readable.
    Ok(if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(array, len) } })
}

#[inline(always)]
pub unsafe fn slice_mut<'a, T>(name: &str, array: *mut T, len: usize) -> Result<&'a mut [T]> {
    present(name, array, extent::<T>(name, len, 1)?)?;
    // SAFETY: not null, so writable.
    Ok(if len == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(array, len) } })
}

/// A dense operand as it arrives: its name, its shape, and the name and value of its leading dimension.
#[derive(Clone, Copy)]
pub struct DenseShape<'a> {
    pub name: &'a str,
    pub nrows: usize,
    pub ncols: usize,
    pub layout: Layout,
    pub leading: (&'a str, usize),
}

impl<'a> DenseShape<'a> {
    #[inline(always)]
    pub fn vector(name: &'a str, len: usize) -> Self {
        Self { name, nrows: len, ncols: 1, layout: Layout::ColumnMajor, leading: (name, len) }
    }

    /// Returns the leading dimension to use. A single line has no use for one, so programs pass any.
    #[inline(always)]
    fn check<T>(self, start: *const T) -> Result<usize> {
        let (name, leading) = self.leading;
        let (lines, least) = match self.layout {
            Layout::RowMajor => (self.nrows, self.ncols),
            Layout::ColumnMajor => (self.ncols, self.nrows),
        };
        let leading = if lines == 1 { leading.max(least) } else { leading };
        ensure!(
            leading >= least || lines == 0,
            InvalidArgument,
            "argument {name} is {leading}, but must be at least {least}"
        );
        extent::<T>(self.name, lines, leading)?;
        present(self.name, start, lines * least).map(|()| leading)
    }

    #[inline(always)]
    pub unsafe fn input<'b, T: Copy>(self, start: *const T) -> Result<DenseRef<'b, T>> {
        let leading = self.check(start)?;
        // SAFETY: not null, so readable.
        Ok(unsafe { DenseRef::from_raw(start, self.nrows, self.ncols, self.layout, leading) })
    }

    #[inline(always)]
    pub unsafe fn output<'b, T: Copy>(self, start: *mut T) -> Result<DenseMut<'b, T>> {
        let leading = self.check(start)?;
        // SAFETY: not null, so writable.
        Ok(unsafe { DenseMut::from_raw(start, self.nrows, self.ncols, self.layout, leading) })
    }
}

/// The arrays of a compressed matrix as they arrive, each with its name.
#[derive(Clone, Copy)]
pub struct Compressed<'a, T, I> {
    pub values: (&'a str, *const T),
    pub indices: (&'a str, *const I),
    pub starts: (&'a str, *const I),
    pub ends: (&'a str, *const I),
    /// What the row pointers count from; `None` is the first of them, as in the classic routines.
    pub origin: Option<isize>,
}

impl<'a, T: Copy + 'static, I: Index> Compressed<'a, T, I> {
    /// The three-array form, whose pointers count from the first of them.
    #[inline(always)]
    pub fn three(values: (&'a str, *const T), indices: (&'a str, *const I), pointers: (&'a str, *const I)) -> Self {
        Self { values, indices, starts: pointers, ends: (pointers.0, pointers.1.wrapping_add(1)), origin: None }
    }

    #[inline(always)]
    unsafe fn pattern<'b>(self, nrows: usize, ncols: usize, base: usize) -> Result<Pattern<'b, I>> {
        // SAFETY: each array is null or as long as the pointers say.
        let pattern = unsafe {
            let (starts, ends) = (slice(self.starts.0, self.starts.1, nrows)?, slice(self.ends.0, self.ends.1, nrows)?);
            let origin = self.origin.or(starts.first().map(|first| first.get())).unwrap_or(0);
            Pattern::from_raw(ncols, base, origin, starts, ends, self.indices.1)
        };
        if self.values.1.is_null() || self.indices.1.is_null() {
            let entries = usize::from((0..nrows).any(|i| !pattern.span(i).is_empty()));
            present(self.values.0, self.values.1, entries)?;
            present(self.indices.0, self.indices.1, entries)?;
        }
        Ok(pattern)
    }

    #[inline(always)]
    pub unsafe fn csr<'b>(self, nrows: usize, ncols: usize, base: usize) -> Result<CsrRef<'b, T, I>> {
        // SAFETY: each array is null or as long as the pointers say.
        unsafe { Ok(CsrRef::from_raw(self.pattern(nrows, ncols, base)?, self.values.1)) }
    }

    /// `nrows` and `ncols` count blocks.
    #[inline(always)]
    pub unsafe fn bsr<'b>(
        self,
        nrows: usize,
        ncols: usize,
        base: usize,
        block_size: (&str, usize),
        layout: Layout,
    ) -> Result<BsrRef<'b, T, I>> {
        let (name, block_size) = block_size;
        ensure!(block_size > 0, InvalidArgument, "argument {name} is 0, but a block has at least one row");
        extent::<T>(name, nrows.max(ncols).max(block_size), block_size)?;
        // SAFETY: each array is null or as long as the pointers say.
        unsafe { Ok(BsrRef::from_raw(self.pattern(nrows, ncols, base)?, block_size, layout, self.values.1)) }
    }
}
