//! The inverse Z of L·D·U within one front, by the recurrence of Takahashi, Fagan and Chen (1973). On and below the
//! diagonal Z = D⁻¹ − Z·(L − I), and above it the same holds for Zᵀ and Uᵀ, so each column follows from the later ones.
//! Halving the columns turns nearly all of that into products of matrices.

use super::combine::combine;
use super::product::{Operands, Packs, Target, Tile, each_tile, group, pack_columns};
use super::{Columns, Pivot, trapezoid};
use crate::direct::kind::Kind;
use crate::error::Result;
use crate::kernel::simd::{Kernel, Variant, Vector};
use crate::scalar::Scalar;
use std::ops::Range;

/// So few columns are not halved.
const NARROW: usize = 8;

/// A square matrix as two lower triangles: its own, and that of its transpose. They are one if it has symmetry.
#[derive(Clone, Copy)]
pub struct Square<T> {
    pub sides: [Columns<T>; 2],
    pub conjugate: bool,
}

impl<T: Scalar> Square<T> {
    /// The matrix for side 0, and its transpose for side 1.
    #[inline(always)]
    pub fn turned(self, side: usize) -> Self {
        Self { sides: [self.sides[side], self.sides[1 - side]], ..self }
    }

    #[inline(always)]
    pub unsafe fn get(self, i: usize, j: usize) -> T {
        unsafe { if i >= j { *self.sides[0].at(i, j) } else { (*self.sides[1].at(j, i)).conj_if(self.conjugate) } }
    }
}

pub struct Inversion<'a, T> {
    pub kind: Kind,
    /// L and Uᵀ.
    pub factors: [Columns<T>; 2],
    pub z: Square<T>,
    pub team: (&'a Packs<T>, usize),
}

impl<T: Scalar> Inversion<'_, T> {
    /// Finds the columns of Z that have these pivots, from the rest.
    pub unsafe fn run(&self, pivots: &[Pivot<T>]) -> Result<()> {
        let z = self.z.sides[0];
        unsafe {
            for side in &self.z.sides[..self.kind.sides()] {
                side.start.write_bytes(0, trapezoid(pivots.len(), z.height));
            }
            for (k, pivot) in pivots.iter().enumerate() {
                if pivot.partner == 0 {
                    *z.at(k, k) = T::ONE.divided(pivot.diagonal);
                } else if pivot.partner == 1 {
                    let other = &pivots[k + 1];
                    let inverse = T::ONE.divided(pivot.diagonal * other.diagonal - pivot.coupling * other.coupling);
                    (*z.at(k, k), *z.at(k + 1, k + 1)) = (other.diagonal * inverse, pivot.diagonal * inverse);
                    *z.at(k + 1, k) = -other.coupling * inverse;
                }
            }
            if pivots.is_empty() { Ok(()) } else { self.finish(0..pivots.len(), z.height) }
        }
    }

    fn sides(&self) -> impl Iterator<Item = Recurrence<T>> {
        (0..self.kind.sides()).map(|side| Recurrence { z: self.z.turned(side), l: self.factors[side] })
    }

    /// Finishes `columns` above row `end`. They hold their terms from there on, and the columns up to there are finished.
    unsafe fn finish(&self, columns: Range<usize>, end: usize) -> Result<()> {
        let below = columns.end..end;
        unsafe {
            if !below.is_empty() {
                for side in self.sides() {
                    side.subtract(below.clone(), below.clone(), columns.clone(), self.team)?;
                    side.solve(below.clone(), columns.clone(), self.team)?;
                }
                for side in self.sides() {
                    side.subtract(columns.clone(), below.clone(), columns.clone(), self.team)?;
                }
            }
            let Some([first, second]) = halves(&columns) else {
                self.finish_corner(columns);
                return Ok(());
            };
            self.finish(second, columns.end)?;
            self.finish(first, columns.end)
        }
    }

    /// Finishes the rows of a few columns that are among those columns.
    unsafe fn finish_corner(&self, Range { start, end }: Range<usize>) {
        for j in (start..end).rev() {
            let rest = |side: &Recurrence<T>, i: usize| unsafe {
                (j + 1..end).fold(*side.z.sides[0].at(i, j), |sum, k| sum - side.z.get(i, k) * *side.l.at(k, j))
            };
            unsafe {
                for side in self.sides() {
                    (j + 1..end).for_each(|i| *side.z.sides[0].at(i, j) = rest(&side, i));
                }
                let diagonal = rest(&Recurrence { z: self.z, l: self.factors[0] }, j);
                let diagonal = if self.z.conjugate { T::from_real(diagonal.re()) } else { diagonal };
                self.z.sides.iter().for_each(|side| *side.at(j, j) = diagonal);
            }
        }
    }
}

fn halves(columns: &Range<usize>) -> Option<[Range<usize>; 2]> {
    let middle = columns.start + (columns.len() / 2).next_multiple_of(NARROW);
    (columns.len() > NARROW).then_some([columns.start..middle, middle..columns.end])
}

/// Z and L, or Zᵀ and Uᵀ.
struct Recurrence<T> {
    z: Square<T>,
    l: Columns<T>,
}

impl<T: Scalar> Recurrence<T> {
    /// Z[rows, columns] ← Z[rows, columns] − Z[rows, terms]·L[terms, columns], on and below the diagonal.
    unsafe fn subtract(
        &self,
        rows: Range<usize>,
        terms: Range<usize>,
        columns: Range<usize>,
        team: (&Packs<T>, usize),
    ) -> Result<()> {
        let operations = 2 * rows.len() * terms.len() * columns.len();
        let target = Target { columns: self.z.sides[0], shift: 0, places: None };
        each_tile(rows, columns, operations, team, &|rows, columns, packs| {
            let (terms, packs) = (terms.clone(), packs.as_mut_ptr());
            // SAFETY: tiles do not overlap, and none is read as an operand.
            unsafe {
                Variant::current().run(Tile { operands: self, target, overwrite: false, terms, rows, columns, packs })
            }
        })
    }

    /// Z[rows, columns] ← Z[rows, columns]·L[columns, columns]⁻¹
    unsafe fn solve(&self, rows: Range<usize>, columns: Range<usize>, team: (&Packs<T>, usize)) -> Result<()> {
        unsafe {
            let Some([first, second]) = halves(&columns) else {
                Variant::current().run(NarrowSolve { of: self, rows, columns });
                return Ok(());
            };
            self.solve(rows.clone(), second.clone(), team)?;
            self.subtract(rows.clone(), second, first.clone(), team)?;
            self.solve(rows, first, team)
        }
    }
}

/// [`Recurrence::solve`] for a few columns.
struct NarrowSolve<'a, T> {
    of: &'a Recurrence<T>,
    rows: Range<usize>,
    columns: Range<usize>,
}

impl<T: Scalar> Kernel<T> for NarrowSolve<'_, T> {
    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let (z, Range { start, end }, mut factors) = (self.of.z.sides[0], self.columns, [T::ZERO; NARROW]);
        for j in (start..end - 1).rev() {
            unsafe {
                (j + 1..end).zip(&mut factors).for_each(|(k, factor)| *factor = -*self.of.l.at(k, j));
                combine::<T, V>(z, j + 1, &factors[..end - j - 1], self.rows.clone(), z.at(0, j), z.at(0, j));
            }
        }
    }
}

impl<T: Scalar> Operands<T> for Recurrence<T> {
    #[inline(always)]
    unsafe fn pack_left<V: Vector<T>>(&self, terms: Range<usize>, rows: Range<usize>, mut to: *mut T) {
        let Square { sides: [own, other], conjugate } = self.z;
        if terms.end <= rows.start + 1 {
            return unsafe { pack_columns::<T, V>(own, terms, rows, to) };
        }
        for top in rows.clone().step_by(V::LEN) {
            // A short vector repeats its last row.
            let row = |lane: usize| (top + lane).min(rows.end - 1);
            let crossing = if top + V::LEN <= rows.end { top + 1 } else { 0 };
            let [crossing, above] = [crossing, top + V::LEN].map(|k| k.clamp(terms.start, terms.end));
            let place = |k: usize| to.wrapping_add((k - terms.start) * V::LEN);
            unsafe {
                for k in terms.start..crossing {
                    V::load(own.at(top, k)).store(place(k));
                }
                for k in crossing..above {
                    (0..V::LEN).for_each(|lane| *place(k).add(lane) = self.z.get(row(lane), k));
                }
                let columns = |lane: usize| other.at(0, row(lane));
                transpose(V::LEN, columns, above..terms.end, place(above), |entry| entry.conj_if(conjugate));
            }
            to = place(terms.end);
        }
    }

    #[inline(always)]
    unsafe fn pack_right<V: Vector<T>>(&self, terms: Range<usize>, columns: Range<usize>, to: *mut T) {
        let group = const { group::<T, V>() };
        for first in columns.clone().step_by(group) {
            let (from, to) = (
                |c: usize| self.l.at(0, (first + c).min(columns.end - 1)),
                to.wrapping_add((first - columns.start) * terms.len()),
            );
            unsafe { transpose(group, from, terms.clone(), to, |entry| -entry) };
        }
    }
}

/// Writes `rows` of `count` columns, which start at row 0, one row after another.
#[inline(always)]
unsafe fn transpose<T: Scalar>(
    count: usize,
    column: impl Fn(usize) -> *mut T,
    rows: Range<usize>,
    to: *mut T,
    change: impl Fn(T) -> T,
) {
    for first in (0..count).step_by(4) {
        let columns: [*mut T; 4] = std::array::from_fn(|c| column((first + c).min(count - 1)));
        for (at, i) in rows.clone().enumerate() {
            for c in 0..4.min(count - first) {
                unsafe { *to.add(at * count + first + c) = change(*columns[c].wrapping_add(i)) };
            }
        }
    }
}
