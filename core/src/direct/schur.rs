//! The Schur complement S = A₂₂ − A₂₁·A₁₁⁻¹·A₁₂, summed row by row from A₂₂ and the contribution blocks of the
//! roots of the interior. Its rows and columns are numbered by the rank of their unknowns among the caller's.

use super::analysis::Analysis;
use super::dense::Columns;
use super::kind::Kind;
use super::order::graph::{Lists, inverse};
use super::scaling::Scales;
use super::stages::{Shape, Stage};
use super::tree::Tree;
use super::values::Values;
use crate::error::{Result, error};
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;
use num_traits::Float;

/// Marks an entry of A₂₂ whose list in its side is the one at hand, and not the one across.
const ACROSS: u32 = 1 << 31;

/// The terms of each row of S.
pub struct Terms<'a> {
    analysis: &'a Analysis,
    tree: &'a Tree,
    /// The number of each position of the complement, from the first.
    number: Vec<u32>,
    /// The fronts whose contribution blocks hold the row.
    fronts: Lists,
    /// For each side: the other index of each entry of A₂₂ in the row or its column, perhaps plus [`ACROSS`]; and
    /// where that entry is in the side.
    given: Vec<(Lists, Vec<u32>)>,
}

impl<'a> Terms<'a> {
    pub fn new(analysis: &'a Analysis) -> Result<Self> {
        let [Stage { shape: Shape::Fronts(tree), .. }] = &analysis.stages[..] else {
            return Err(error!(Internal, "a matrix with a Schur complement was reduced"));
        };
        let (first, names) = (analysis.interior, &analysis.names()[1][analysis.interior..]);
        let mut by_name = memory::collect(0..names.len() as u32)?;
        by_name.sort_unstable_by_key(|&at| names[at as usize]);
        let number = inverse(&by_name, names.len())?;
        let of = |position: usize| number[position - first];
        let fronts = Lists::from_pairs(names.len(), |sorter| {
            for front in tree.border_children() {
                tree.rows.of(front).iter().for_each(|&i| sorter.put(of(i as usize), front as u32));
            }
        })?;
        let mut given = memory::with_capacity(2)?;
        for entries in analysis.sides[..analysis.kind.sides()].iter().map(|side| &side.entries) {
            let both_ways = |item: fn(u32, usize) -> u32| {
                Lists::from_pairs(names.len(), |sorter| {
                    for (j, at) in (first..analysis.order()).flat_map(|j| entries.span(j).map(move |at| (j, at))) {
                        let i = entries.items[at] as usize;
                        sorter.put(of(i), item(of(j), at));
                        if i != j {
                            sorter.put(of(j), item(of(i) + ACROSS, at));
                        }
                    }
                })
            };
            given.push((both_ways(|other, _| other)?, both_ways(|_, at| at as u32)?.items));
        }
        Ok(Self { analysis, tree, number, fronts, given })
    }

    fn number(&self, position: u32) -> usize {
        self.number[position as usize - self.analysis.interior] as usize
    }

    /// The columns that the terms of row `i` have, with repeats.
    fn columns(&self, i: usize) -> impl Iterator<Item = usize> {
        let of_fronts = self.fronts.of(i).iter().flat_map(|&front| self.tree.rows.of(front as usize));
        let given = self.given.iter().flat_map(move |(lists, _)| lists.of(i));
        of_fronts.map(|&j| self.number(j)).chain(given.map(|&j| (j & !ACROSS) as usize))
    }

    /// The places that can hold anything but zero, and the diagonal; of a symmetric S, those in its lower triangle.
    pub fn pattern(&self) -> Result<Lists> {
        let (size, general) = (self.number.len(), self.analysis.kind == Kind::General);
        let mut pattern = Lists { start: memory::zeroed(size + 1)?, items: Vec::new() };
        let mut seen_in = memory::filled(size, usize::MAX)?;
        for i in 0..size {
            for j in self.columns(i).chain([i]).filter(|&j| general || j <= i) {
                if std::mem::replace(&mut seen_in[j], i) != i {
                    pattern.items.try_push(j as u32)?;
                }
            }
            pattern.items[pattern.start[i] as usize..].sort_unstable();
            pattern.start[i + 1] = i32::checked(pattern.items.len(), "the number of entries")? as u32;
        }
        Ok(pattern)
    }

    /// S on `pattern`, or whole by rows.
    ///
    /// # Safety
    /// `block_of` gives the contribution block of a root of the interior.
    pub unsafe fn sum<T: Scalar>(
        &self,
        pattern: Option<&Lists>,
        (values, scales): (&Values<T>, &Scales<T::Real>),
        block_of: impl Fn(usize) -> [Columns<T>; 2],
    ) -> Result<Vec<T>> {
        let (size, positions) = (self.number.len(), inverse(&self.number, self.number.len())?);
        let mut all = memory::with_capacity(pattern.map_or(size * size, |pattern| pattern.items.len()))?;
        let mut row = memory::zeroed::<T>(size)?;
        for (i, position) in positions.into_iter().map(|at| at + self.analysis.interior as u32).enumerate() {
            for front in self.fronts.of(i).iter().map(|&front| front as usize) {
                unsafe { self.add_block(position, self.tree.rows.of(front), block_of(front), scales, &mut row) };
            }
            self.add_given(i, values, &mut row);
            match pattern {
                Some(pattern) => all.extend(pattern.of(i).iter().map(|&j| row[j as usize])),
                None => all.extend_from_slice(&row),
            }
            self.columns(i).for_each(|j| row[j] = T::ZERO);
        }
        Ok(all)
    }

    /// Adds the row at `position` of a contribution block, without its scaling.
    ///
    /// # Safety
    /// The block is readable, and has the rows that the tree gives its front.
    unsafe fn add_block<T: Scalar>(
        &self,
        position: u32,
        rows: &[u32],
        sides: [Columns<T>; 2],
        scales: &Scales<T::Real>,
        row: &mut [T],
    ) {
        let (i, unscale) = (rows.partition_point(|&other| other < position), scales.of(0)[position as usize].recip());
        let conjugate = self.analysis.kind.conjugates();
        for (j, &column) in rows.iter().enumerate() {
            let entry = unsafe { if i >= j { *sides[0].at(i, j) } else { (*sides[1].at(j, i)).conj_if(conjugate) } };
            row[self.number(column)] += entry.scaled(unscale).scaled(scales.of(1)[column as usize].recip());
        }
    }

    fn add_given<T: Scalar>(&self, i: usize, values: &Values<T>, row: &mut [T]) {
        let kind = self.analysis.kind;
        for (side, (lists, places)) in self.given.iter().enumerate() {
            for (&j, &at) in lists.of(i).iter().zip(&places[lists.span(i)]) {
                // The lists of the second side are rows.
                if kind != Kind::General || (j >= ACROSS) == (side == 1) {
                    row[(j & !ACROSS) as usize] +=
                        values.0[side][at as usize].conj_if(kind.conjugates() && j >= ACROSS);
                }
            }
        }
    }
}
