//! The two integer widths of index arrays.

use crate::error::{Result, error};
use crate::runtime::memory::Zeroable;
use std::fmt::{Debug, Display};

/// `i32` or `i64`. The trait is sealed.
pub trait Index:
    Zeroable + Copy + Ord + Default + Debug + Display + Send + Sync + Into<i64> + TryFrom<usize> + 'static
{
    /// The value, widened.
    #[doc(hidden)]
    fn get(self) -> isize;

    /// `value`, which the caller knows to fit.
    #[doc(hidden)]
    fn cast(value: usize) -> Self;

    /// `value`, which the caller knows to fit.
    #[doc(hidden)]
    fn cast_signed(value: isize) -> Self;

    /// The zero-based position of an index that counts from `base`. One below `base` becomes huge.
    #[doc(hidden)]
    #[inline(always)]
    fn offset(self, base: usize) -> usize {
        (self.get() as usize).wrapping_sub(base)
    }

    /// `value`, or an error that says that `what` does not fit.
    #[doc(hidden)]
    fn checked(value: usize, what: &str) -> Result<Self> {
        Self::try_from(value)
            .map_err(|_| error!(Overflow, "{what} ({value}) does not fit a {}-bit integer", 8 * size_of::<Self>()))
    }
}

/// The most columns that a matrix can have, for routines that are not told how many it has.
pub fn most_columns<I: Index>() -> usize {
    if size_of::<I>() == 4 { i32::MAX as usize } else { isize::MAX as usize / 2 }
}

macro_rules! impl_index {
    ($($int:ty),*) => {$(
        impl Index for $int {
            #[inline(always)]
            fn get(self) -> isize {
                self as isize
            }

            #[inline(always)]
            fn cast_signed(value: isize) -> Self {
                value as Self
            }

            #[inline(always)]
            fn cast(value: usize) -> Self {
                debug_assert!(Self::try_from(value).is_ok());
                value as Self
            }
        }
    )*};
}

impl_index!(i32, i64);
