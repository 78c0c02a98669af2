//! The caller's arrays, once an optimized handle works on a copy of them.
//!
//! They may have been freed, so only optimizing again reads them, and nothing writes to them.

use spkl_core::error::Result;
use spkl_core::index::Index;
use spkl_core::matrix::storage::{Storage, bytes};
use spkl_core::scalar::Scalar;
use std::sync::OnceLock;

pub struct Lender<T, I> {
    arrays: Storage<T, I>,
    /// The arrays as they were last read. It is kept from the time that the copy may come to differ from that.
    as_read: OnceLock<Storage<T, I>>,
    /// Whether the copy is to be sorted, as the arrays need not be.
    sorted: bool,
}

impl<T: Scalar, I: Index> Lender<T, I> {
    /// Puts a copy in place of the borrowed `storage`, which is valid.
    pub fn detach(storage: &mut Storage<T, I>) -> Result<Self> {
        let copy = storage.snapshot()?;
        Ok(Self { arrays: std::mem::replace(storage, copy), as_read: OnceLock::new(), sorted: false })
    }

    /// Must come before a change of the values of `copy`, and before their address is given out.
    pub fn remember(&self, copy: &Storage<T, I>) -> Result<()> {
        if self.as_read.get().is_none() {
            let as_read = copy.snapshot()?;
            self.as_read.get_or_init(|| as_read);
        }
        Ok(())
    }

    /// Must go with the sorting of the copy.
    pub fn sort(&mut self) -> Result<()> {
        self.sorted = true;
        self.as_read.get_mut().map_or(Ok(()), Storage::sort)
    }

    /// Reads the arrays into `copy` again. A value that has been changed in the copy alone stays as it is.
    pub fn refresh(&mut self, copy: &mut Storage<T, I>) -> Result<()> {
        let mut fresh = self.arrays.validated().and_then(|_| self.arrays.snapshot())?;
        if self.sorted {
            fresh.sort()?;
        }
        if let Some(as_read) = self.as_read.get_mut() {
            let before = std::mem::replace(as_read, fresh.snapshot()?);
            if (&before.owned.0, &before.owned.1) == (&fresh.owned.0, &fresh.owned.1) {
                for ((value, &before), &own) in fresh.owned.2.iter_mut().zip(&before.owned.2).zip(&copy.owned.2) {
                    if bytes(&[*value]) == bytes(&[before]) {
                        *value = own;
                    }
                }
            }
        }
        copy.take_from(fresh);
        Ok(())
    }
}
