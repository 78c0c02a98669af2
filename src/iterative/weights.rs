//! Equations in very different units, of which the norm of a residual would see only the heavy ones.

use crate::error::Result;
use crate::format::Csr;
use crate::kernel::scaled::Scaled;
use crate::kernel::units::{column_units, exponents, row_units};
use crate::kernel::vector::norm;
use crate::runtime::memory;

/// Units within 2 to this power of each other are left as they are.
const FAR: i32 = 20;

pub struct Weights {
    /// The unit of each equation, as a power of two.
    units: Vec<i32>,
    /// ‖b‖₂ as it is given, and with equations of one size.
    sizes: [Scaled; 2],
    work: Vec<f64>,
}

/// Whether some column holds entries that are far apart. If none does, the equations that meet have one size.
fn has_uneven_column(a: &Csr<f64, i32>) -> Result<bool> {
    let mut bounds = memory::filled(a.ncols, (i32::MAX, i32::MIN))?;
    Ok((0..a.ncols).flat_map(|i| exponents(a.view(), i)).any(|(j, size)| {
        bounds[j] = (bounds[j].0.min(size), bounds[j].1.max(size));
        bounds[j].1 - bounds[j].0 > FAR
    }))
}

/// Multiplies each entry by its unit to the power `sign`.
fn convert(vector: &mut [f64], units: &[i32], sign: i32) {
    vector.iter_mut().zip(units).for_each(|(entry, unit)| *entry = Scaled::new(*entry, sign * unit).nearest());
}

impl Weights {
    /// `None` unless the equations of the square `a`, which counts from 0, are far apart.
    pub fn new(a: &Csr<f64, i32>, b: &[f64]) -> Result<Option<Self>> {
        if !has_uneven_column(a)? {
            return Ok(None);
        }
        let mut units = row_units(a.view(), &column_units(a.view())?)?;
        let (least, most) =
            units.iter().fold((i32::MAX, i32::MIN), |(least, most), &unit| (least.min(unit), most.max(unit)));
        if most - least <= FAR {
            return Ok(None);
        }
        units.iter_mut().for_each(|unit| *unit -= least.midpoint(most));
        let mut work = memory::copied(b)?;
        convert(&mut work, &units, -1);
        Ok(Some(Self { sizes: [norm(b), norm(&work)], units, work }))
    }

    /// Brings the rows of `a` to one size, and returns `b` to match.
    pub fn equilibrate(&self, a: &mut Csr<f64, i32>, b: &[f64]) -> Result<Vec<f64>> {
        for (row, unit) in a.row_ptr.windows(2).zip(&self.units) {
            let values = &mut a.values[row[0] as usize..row[1] as usize];
            values.iter_mut().for_each(|value| *value = Scaled::new(*value, -unit).nearest());
        }
        let mut b = memory::copied(b)?;
        convert(&mut b, &self.units, -1);
        Ok(b)
    }

    /// The larger of ‖r‖₂/‖b‖₂ as given and with equations of one size. `residual` writes r, `equilibrated` or not.
    pub fn relative_residual(&mut self, equilibrated: bool, residual: impl FnOnce(&mut [f64])) -> f64 {
        residual(&mut self.work);
        let first = norm(&self.work) / self.sizes[usize::from(equilibrated)];
        convert(&mut self.work, &self.units, if equilibrated { 1 } else { -1 });
        let second = norm(&self.work) / self.sizes[usize::from(!equilibrated)];
        if first.is_within(second) { second.nearest() } else { first.nearest() }
    }
}
