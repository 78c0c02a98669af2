//! Products with compressed rows, which serve CSR and CSC.

mod dots;
mod segments;
mod sweep;

use super::{Product, nodes, private, schedule, window};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::form::Band;
use crate::kernel::load::{Load, RowLoad};
use crate::kernel::rows::{RawRows, columns_of};
use crate::scalar::Scalar;
use dots::RowDots;
use segments::{Segments, Way};
use sweep::Sweep;

/// Shorter rows, on average, leave most lanes of the widest gathers empty.
const LONG_ROW: usize = 12;

pub unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>) {
    let (load, operands) = (RowLoad::of(a.pattern, 1), product.operands);
    let spread = |rows| columns_of(a.pattern, rows).len();
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        if !operands.is_vector()
            && (window::by_groups(product, &load, (a.ncols(), &spread), &|group| multiply(group, a))
                || in_windows(product, a, &load))
        {
            return;
        }
        match product.form.mirrored {
            None => gather(product, a, &load),
            Some(_) => private::or_by_owners(product, &load, &Sweep::new(product, a, &load)),
        }
    }
}

/// For a direct term alone.
#[inline(always)]
unsafe fn gather<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>, load: &RowLoad<'_, I>) {
    let (raw, (in_panels, rest)) = (RawRows::of(a), product.operands.split_at_panels());
    let Some(term) = product.form.direct.filter(|term| term.band == Band::ALL && rest.columns > 0) else {
        // SAFETY: each task has rows of Y of its own.
        return schedule::by_rows(product, load, &|rows| unsafe {
            nodes::gather(product, raw, rows.clone(), product.update(rows))
        });
    };
    let variant =
        if load.total() >= LONG_ROW * load.units() { rest.variant.for_gathers() } else { rest.variant.narrow() };
    let by_segments = segments::pay::<T, I>(a.pattern, raw.lengths, variant);
    // SAFETY: as above.
    schedule::by_rows(product, load, &|rows| unsafe {
        let update = product.update(rows.clone());
        if in_panels.columns > 0 {
            nodes::gather(&Product { operands: in_panels, ..*product }, raw, rows.clone(), update);
        }
        for vector in rest.vectors() {
            let (rows, x, y) = (rows.clone(), vector.x.start, vector.y.start);
            let by_rows = &|rows| variant.run(RowDots { a: raw, rows, conjugate: term.conjugate, update, x, y });
            if const { !T::IS_COMPLEX } && by_segments {
                variant.run(Segments { a: raw, rows, way: Way::Dots(update), x, y, by_rows })
            } else {
                by_rows(rows)
            }
        }
    })
}

/// Returns false, having done nothing, if windows do not suit the product.
pub unsafe fn in_windows<T: Scalar, I: Index>(
    product: &Product<T>,
    a: CsrRef<'_, T, I>,
    load: &RowLoad<'_, I>,
) -> bool {
    // SAFETY: the caller lends all of Y.
    unsafe {
        match product.form.mirrored {
            None => window::gather(product, a, load),
            Some(_) => window::scatter(product, load, &Sweep::new(product, a, load)),
        }
    }
}
