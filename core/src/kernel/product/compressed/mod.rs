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
    if !operands.is_vector()
        && (window::by_groups(product, &load, (a.ncols(), &spread), &|group| unsafe { multiply(group, a) })
            || unsafe { in_windows(product, a) })
    {
        return;
    }
    // SAFETY: the schedules give each task outputs of its own.
    unsafe {
        match (product.form.direct, product.form.mirrored) {
            (Some(term), None) if operands.is_vector() && term.band == Band::ALL => {
                let (raw, long) = (RawRows::of(a), load.total() >= LONG_ROW * load.units());
                let variant = if long { operands.variant.for_gathers() } else { operands.variant.narrow() };
                let by_segments = segments::pay::<T, I>(a.pattern, raw.lengths, variant);
                schedule::by_rows(product, &load, &|rows| {
                    let (update, x, y) =
                        (product.update(rows.clone()), product.operands.x.start, product.operands.y.start);
                    let by_rows =
                        &|rows| variant.run(RowDots { a: raw, rows, conjugate: term.conjugate, update, x, y });
                    if const { !T::IS_COMPLEX } && by_segments {
                        variant.run(Segments { a: raw, rows, way: Way::Dots(update), x, y, by_rows })
                    } else {
                        by_rows(rows)
                    }
                })
            }
            (Some(_), None) => schedule::by_rows(product, &load, &|rows| {
                nodes::gather(product, RawRows::of(a), rows.clone(), product.update(rows))
            }),
            _ if operands.is_vector() => private::multiply(product, &load, &Sweep::new(product, a, &load)),
            _ => schedule::by_owners(product, &load, &Sweep::new(product, a, &load)),
        }
    }
}

/// Returns false, having done nothing, if windows do not suit the product.
pub unsafe fn in_windows<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>) -> bool {
    let load = RowLoad::of(a.pattern, 1);
    // SAFETY: the caller lends all of Y.
    unsafe {
        match product.form.mirrored {
            None => window::gather(product, a, &load),
            Some(_) => window::scatter(product, &load, &Sweep::new(product, a, &load)),
        }
    }
}
