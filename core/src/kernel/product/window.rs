//! Products with operands stored by columns, through a copy of part of X that is stored by rows. An entry then
//! serves a whole vector of columns at once. The window has a fixed size, so it suits banded and small matrices.

use super::{Product, panels, schedule};
use crate::format::dense::Layout;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::line::Update;
use crate::kernel::load::{CHUNK, Load, chunks};
use crate::kernel::panel::{Operand, Operands};
use crate::kernel::rows::{RawRows, columns_of, hull};
use crate::kernel::simd::Plain;
use crate::runtime::pool;
use crate::runtime::scratch::Scratch;
use crate::scalar::Scalar;
use std::ops::Range;

/// The rows of X in a thread's window, each of one cache line.
const WINDOW: usize = if cfg!(test) { 1 << 10 } else { 1 << 15 };
/// The rows of Y that are computed before they are copied out.
const TILE: usize = 64;
/// The work for each copied row from which copying pays.
const PAYS: usize = 9;

/// Copies `rows` of the X of `given`, stored by columns, to that of `turned`, stored by rows.
pub unsafe fn read<T: Scalar>(given: Operands<T>, turned: Operands<T>, rows: Range<usize>) {
    for rows in chunks(rows, TILE) {
        for c in 0..given.columns {
            let (from, to) = (given.x.start.wrapping_add(c * given.x.leading), turned.x.start.wrapping_add(c));
            rows.clone().for_each(|i| unsafe { *to.wrapping_add(i * turned.x.leading) = *from.add(i) });
        }
    }
}

/// Updates `rows` of the Y of `given` from that of `turned`.
pub unsafe fn write<T: Scalar>(given: Operands<T>, turned: Operands<T>, rows: Range<usize>, update: Update<T>) {
    for rows in chunks(rows, TILE) {
        for c in 0..given.columns {
            let (from, to) = (turned.y.start.wrapping_add(c), given.y.start.wrapping_add(c * given.y.leading));
            rows.clone()
                .for_each(|i| unsafe { update.apply::<Plain<T>>(*from.wrapping_add(i * turned.y.leading), to.add(i)) });
        }
    }
}

/// Whether, by a sample, neighbouring rows reach much further than a window.
pub(super) fn is_scattered<T: Scalar, I: Index>(a: CsrRef<'_, T, I>) -> bool {
    let reach =
        |eighth: usize| columns_of(a.pattern, a.nrows() / 8 * eighth..a.nrows().min(a.nrows() / 8 * eighth + 8));
    a.ncols() > WINDOW && (1..8).filter(|&eighth| reach(eighth).len() > 2 * WINDOW).count() > 4
}

/// For a direct term alone. Returns false, having done nothing, if the product does not suit or memory is short.
pub(super) unsafe fn multiply<T: Scalar, I: Index>(product: &Product<T>, a: CsrRef<'_, T, I>, load: &dyn Load) -> bool {
    let (given, width) = (product.operands, 64 / size_of::<T>());
    if given.layout == Layout::RowMajor || given.columns < 4 || load.total() < PAYS * a.nrows() || is_scattered(a) {
        return false;
    }
    let (parts, room) = (schedule::parts_for(product, load), WINDOW.min(a.ncols()));
    let Ok(mut scratch) = Scratch::take::<T>(parts * (room + TILE) * width) else { return false };
    let (space, step) = (Operand { start: scratch.start::<T>(), leading: width }, load.units_in(CHUNK));
    // SAFETY: each task has rows of Y and a part of the scratch of its own, and a window holds what its rows read.
    pool::run(parts, |part| unsafe {
        let (space, raw, mut left) = (&space, RawRows::of(a), load.part(part, parts));
        let from_row = |place: usize, first: usize| Operand {
            start: space.start.add(place * width).wrapping_sub(first * width),
            ..*space
        };
        while !left.is_empty() {
            let (mut rows, mut reach) = (left.start..left.start, 0..0);
            for next in chunks(left.clone(), step) {
                let wider = hull(reach.clone(), columns_of(a.pattern, next.clone()));
                if wider.len() > room && !rows.is_empty() {
                    break;
                }
                (rows.end, reach) = (next.end, wider);
            }
            let update = product.update(rows.clone());
            left.start = rows.end;
            if reach.len() > room || load.before(rows.end).abs_diff(load.before(rows.start)) < PAYS / 2 * reach.len() {
                chunks(rows, step).for_each(|rows| panels::gather(product, raw, rows, update));
                continue;
            }
            for given in chunks(0..given.columns, width).map(|columns| given.select(columns)) {
                let turned = Operands {
                    x: from_row(part * (room + TILE) + TILE, reach.start),
                    layout: Layout::RowMajor,
                    ..given
                };
                read(given, turned, reach.clone());
                for tile in chunks(rows.clone(), TILE) {
                    let operands = Operands { y: from_row(part * (room + TILE), tile.start), ..turned };
                    panels::gather(&Product { operands, ..*product }, raw, tile.clone(), Update::new(T::ONE, T::ZERO));
                    write(given, operands, tile, update);
                }
            }
        }
    });
    true
}
