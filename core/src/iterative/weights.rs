//! Equations in very different units, of which the norm of a residual would see only the heavy ones.

use crate::error::Result;
use crate::format::Csr;
use crate::index::Index;
use crate::kernel::scaled::{Scaled, shifted};
use crate::kernel::units::{column_units, exponents, row_units};
use crate::kernel::vector::norm;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// Units within 2 to this power of each other are left as they are: a millionfold in double precision.
fn far<T: Scalar>() -> i32 {
    if size_of::<T::Real>() == 4 { 8 } else { 20 }
}

/// The unit of each equation, as a power of two.
pub struct Units(Vec<i32>);

/// Whether some column holds entries that are far apart. If none does, the equations that meet have one size.
fn has_uneven_column<T: Scalar, I: Index>(a: &Csr<T, I>) -> Result<bool> {
    let mut bounds = memory::filled(a.ncols, (i32::MAX, i32::MIN))?;
    Ok((0..a.ncols).flat_map(|i| exponents(a.view(), i)).any(|(j, size)| {
        bounds[j] = (bounds[j].0.min(size), bounds[j].1.max(size));
        bounds[j].1 - bounds[j].0 > far::<T>()
    }))
}

/// Whether the largest entries of the rows are far apart. Only then is it worth scaling them by their [`Units`]: the
/// estimate takes every small entry for a sign of small units, and would spoil rows that have one size already.
pub fn has_uneven_rows<T: Scalar, I: Index>(a: &Csr<T, I>) -> bool {
    let sizes = (0..a.ncols).filter_map(|i| exponents(a.view(), i).map(|entry| entry.1).max());
    let (least, most) = sizes.fold((i32::MAX, i32::MIN), |(least, most), size| (least.min(size), most.max(size)));
    most.saturating_sub(least) > far::<T>()
}

impl Units {
    /// `None` unless the equations of the square `a`, which counts from 0, are far apart.
    pub fn of<T: Scalar, I: Index>(a: &Csr<T, I>) -> Result<Option<Self>> {
        if !has_uneven_column(a)? {
            return Ok(None);
        }
        let mut units = row_units(a.view(), &column_units(a.view())?)?;
        let (least, most) =
            units.iter().fold((i32::MAX, i32::MIN), |(least, most), &unit| (least.min(unit), most.max(unit)));
        units.iter_mut().for_each(|unit| *unit -= least.midpoint(most));
        Ok((most - least > far::<T>()).then_some(Self(units)))
    }

    /// Multiplies each entry by its unit to the power `sign`.
    fn convert<T: Scalar>(&self, vector: &mut [T], sign: i32) {
        vector.iter_mut().zip(&self.0).for_each(|(entry, unit)| *entry = shifted(*entry, sign * unit));
    }

    /// Brings the rows of `a` to one size.
    pub fn equilibrate<T: Scalar, I: Index>(&self, a: &mut Csr<T, I>) {
        for (row, unit) in a.row_ptr.windows(2).zip(&self.0) {
            a.values[row[0].offset(0)..row[1].offset(0)].iter_mut().for_each(|value| *value = shifted(*value, -unit));
        }
    }

    /// The right-hand side that goes with those rows.
    pub fn equilibrated<T: Scalar>(&self, b: &[T]) -> Result<Vec<T>> {
        let mut b = memory::copied(b)?;
        self.convert(&mut b, -1);
        Ok(b)
    }
}

/// Measures residuals both as they are given and with equations of one size.
pub struct Gauge<'a, T> {
    units: &'a Units,
    /// ‖b‖₂ in those two ways.
    sizes: [Scaled; 2],
    work: Vec<T>,
}

impl<'a, T: Scalar> Gauge<'a, T> {
    pub fn new(units: &'a Units, b: &[T]) -> Result<Self> {
        let work = units.equilibrated(b)?;
        Ok(Self { units, sizes: [norm(b), norm(&work)], work })
    }

    /// The larger of the two ‖r‖₂/‖b‖₂. `residual` writes r, `equilibrated` or not.
    pub fn relative_residual(&mut self, equilibrated: bool, residual: impl FnOnce(&mut [T])) -> f64 {
        residual(&mut self.work);
        let first = norm(&self.work) / self.sizes[usize::from(equilibrated)];
        self.units.convert(&mut self.work, if equilibrated { 1 } else { -1 });
        let second = norm(&self.work) / self.sizes[usize::from(!equilibrated)];
        if first.is_within(second) { second.nearest() } else { first.nearest() }
    }
}
