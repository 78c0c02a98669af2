//! The sizes of the columns of a matrix and the weights of its rows, as powers of two.

use crate::error::Result;
use crate::format::Csr;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::{exponent, shifted};
use crate::kernel::units::exponents;
use crate::runtime::memory;
use crate::scalar::Real;

/// The largest entry of each column of a matrix that is factored in double-double, and that of a right-hand side.
/// They leave room below for both halves of the lightest entries.
pub const COLUMN_SIZE: i32 = 100;
pub const RIGHT_HAND_SIDE_SIZE: i32 = 400;

/// The exponents of the least and the largest of some numbers, zeros aside.
#[derive(Clone, Copy, Default)]
pub struct Exponents(Option<(i32, i32)>);

impl Exponents {
    fn include(&mut self, new: i32) {
        self.0 = Some(self.0.map_or((new, new), |(least, most)| (least.min(new), most.max(new))));
    }

    pub fn largest(self) -> i32 {
        self.0.map_or(0, |(_, most)| most)
    }

    fn spread(self) -> i32 {
        self.0.map_or(0, |(least, most)| most - least)
    }
}

/// The exponent of the largest x·2ᵏ among some (x, k), unless all are zero.
pub fn largest_exponent(numbers: impl Iterator<Item = (f64, i32)>) -> Option<i32> {
    numbers.filter(|number| number.0 != 0.0).map(|(x, k)| exponent(x) + k).max()
}

/// How far apart the weights of the rows may be, as a power of two. They are close if the entries of each column
/// are, or if the rows have one size both as they are given and with the columns brought to one size.
pub fn spread_of_weights<R: Real, I: Index>(a: CsrRef<'_, R, I>, columns: &[Exponents]) -> i32 {
    let (mut given, mut equilibrated) = (Exponents::default(), Exponents::default());
    for i in 0..a.nrows() {
        exponents(a, i).map(|entry| entry.1).max().into_iter().for_each(|size| given.include(size));
        let size = exponents(a, i).map(|(j, size)| size - columns[j].largest()).max();
        size.into_iter().for_each(|size| equilibrated.include(size));
    }
    let within_columns = columns.iter().map(|column| column.spread()).max().unwrap_or(0);
    within_columns.min(given.spread().max(equilibrated.spread()))
}

pub fn column_exponents<R: Real, I: Index>(a: CsrRef<'_, R, I>) -> Result<Vec<Exponents>> {
    let mut columns = memory::filled(a.ncols(), Exponents::default())?;
    (0..a.nrows()).flat_map(|i| exponents(a, i)).for_each(|(j, size)| columns[j].include(size));
    Ok(columns)
}

/// A, whose size the analysis has checked, with entry (i, j) multiplied by 2^`shift(i, j)`.
pub fn scaled<R: Real, I: Index>(a: CsrRef<'_, R, I>, shift: impl Fn(usize, usize) -> i32) -> Result<Csr<f64, i32>> {
    let entries = || (0..a.nrows()).flat_map(|i| a.row(i).map(move |(j, value)| (i, j, value)));
    let mut row_ptr = memory::zeroed::<i32>(a.nrows() + 1)?;
    (0..a.nrows()).for_each(|i| row_ptr[i + 1] = row_ptr[i] + a.values(i).len() as i32);
    let col_idx = memory::collect(entries().map(|entry| entry.1 as i32))?;
    let values = memory::collect(entries().map(|(i, j, value)| shifted(value.as_f64(), shift(i, j))))?;
    Ok(Csr { ncols: a.ncols(), base: 0, row_ptr, col_idx, values })
}
