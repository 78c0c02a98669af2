//! Matrices that claim a symmetry and have entries on both sides of the diagonal.

use super::departures::Departures;
use crate::error::{Result, error};
use crate::format::view::MatrixRef;
use crate::format::{Coo, Symmetry, Triangle};
use crate::index::Index;
use crate::scalar::Scalar;

enum Sides {
    /// No place is given on both sides, so each entry stands for its mirror image too.
    Apart,
    /// Each side is the mirror image of the other.
    Agree,
    /// Both sides are whole, but differ at this place.
    Disagree(usize, usize),
    /// This place is given on both sides, and others on one only.
    Unclear(usize, usize),
}

fn compare<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, symmetry: Symmetry) -> Result<Sides> {
    let (mut counts, padded) = ([0; 2], a.is_padded());
    let counted = |i, j, value: T| i != j && !(padded && value == T::ZERO);
    a.for_each_entry(|i, j, value| counts[usize::from(i < j)] += usize::from(counted(i, j, value)));
    if counts.contains(&0) {
        return Ok(Sides::Apart);
    }
    let side = |upper: bool| {
        let mut side = Coo::<T, I>::empty(a.shape().0, a.shape().1);
        side.reserve(counts[usize::from(upper)])?;
        a.for_each_entry(|i, j, value| {
            if counted(i, j, value) && (i < j) == upper {
                side.push(I::cast(i.max(j)), I::cast(i.min(j)), if upper { symmetry.mirror(value) } else { value });
            }
        });
        side.into_sorted()
    };
    let (lower, upper) = (side(false)?, side(true)?);
    let place = |side: &Coo<T, I>, at: usize| (side.row_idx[at].offset(0), side.col_idx[at].offset(0));
    let (mut p, mut q, mut shared, mut differing, mut lone) = (0, 0, None, None, false);
    while p < lower.values.len() || q < upper.values.len() {
        let next = |side: &Coo<T, I>, at| if at < side.values.len() { place(side, at) } else { (usize::MAX, 0) };
        let (below, above) = (next(&lower, p), next(&upper, q));
        if below == above {
            shared = shared.or(Some(below));
            let (x, y) = (lower.values[p], upper.values[q]);
            differing = differing.or((x != y && (x.finite() || y.finite())).then_some(below));
        } else {
            lone = true;
        }
        (p, q) = (p + usize::from(below <= above), q + usize::from(above <= below));
    }
    Ok(match (shared, lone, differing) {
        (None, ..) => Sides::Apart,
        (Some((i, j)), true, _) => Sides::Unclear(i, j),
        (_, _, Some((i, j))) => Sides::Disagree(i, j),
        _ => Sides::Agree,
    })
}

/// Makes the entries of a file mean what its author meant, and returns the symmetry that they then have.
/// `line_of` gives the line of an entry.
pub fn settle<T: Scalar, I: Index>(
    entries: &mut Coo<T, I>,
    symmetry: Symmetry,
    departures: &mut Departures,
    line_of: &dyn Fn(usize) -> usize,
) -> Result<Symmetry> {
    if symmetry == Symmetry::General {
        return Ok(symmetry);
    }
    let (mut first_upper, mut odd_line) = (None, None);
    for (at, ((i, j), &value)) in entries.row_idx.iter().zip(&entries.col_idx).zip(&entries.values).enumerate() {
        if i < j && first_upper.is_none() {
            first_upper = Some(line_of(at));
        } else if i == j && symmetry != Symmetry::Symmetric && value != symmetry.mirror(value) {
            departures.note(
                *odd_line.get_or_insert_with(|| line_of(at)),
                "a diagonal entry contradicts the symmetry; it is kept as it is",
            );
        }
    }
    let Some(line) = first_upper else { return Ok(symmetry) };
    match compare(MatrixRef::Coo(entries.view()), symmetry)? {
        Sides::Apart => {
            departures.note(line, "entries lie above the diagonal; each stands for its mirror image");
            entries.keep_triangle(Triangle::Lower, symmetry);
        }
        Sides::Agree => {
            departures.warn(line, "both triangles are stored despite the symmetry; nothing is doubled");
            entries.keep_triangle(Triangle::Lower, Symmetry::General);
        }
        Sides::Disagree(..) => {
            departures
                .warn(line, "both triangles are stored and contradict the symmetry; the matrix is taken as stored");
            return Ok(Symmetry::General);
        }
        Sides::Unclear(i, j) => {
            let at = entries
                .row_idx
                .iter()
                .zip(&entries.col_idx)
                .position(|(row, column)| (row.offset(0), column.offset(0)) == (j, i));
            let (i, j, name) = (i + 1, j + 1, symmetry.name());
            let cause = error!(
                InvalidFile,
                "the file says {name} but stores both ({i}, {j}) and ({j}, {i}), and other entries only once"
            );
            return Err(cause.on_line(at.map_or(line, line_of)));
        }
    }
    Ok(symmetry)
}

/// The lower triangle of a matrix that is to be written with a symmetry, if `a` holds both.
pub fn one_triangle<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, symmetry: Symmetry) -> Result<Option<Coo<T, I>>> {
    if symmetry == Symmetry::General {
        return Ok(None);
    }
    match compare(a, symmetry)? {
        Sides::Apart => Ok(None),
        Sides::Agree => {
            let mut lower = Coo::of(a)?;
            lower.keep_triangle(Triangle::Lower, Symmetry::General);
            Ok(Some(lower))
        }
        Sides::Disagree(i, j) => Err(error!(
            InvalidMatrix,
            "the matrix is not {}: see row {}, column {}, counted from 1",
            symmetry.name(),
            i + 1,
            j + 1
        )),
        Sides::Unclear(..) => {
            Err(error!(InvalidMatrix, "the matrix is not {}: its pattern is not symmetric", symmetry.name()))
        }
    }
}
