//! Applying the inverse of the factors, whole or in parts, to vectors that are in the order of the positions.
//!
//! With a block triangular form, A = B + K, where B holds the diagonal blocks and K the coupling below them.
//! If B = Lᵦ·U, then A = L·U with L = Lᵦ + K·U⁻¹, which is applied through K and never formed.

use super::dense::divide::Divide;
use super::factor::{Factors, StageFactors};
use super::forest::Forest;
use super::kind::Kind;
use super::reach::Reach;
use super::row_lu::{self, RowLu, Sweeps};
use super::sides::COUPLING;
use super::stages::{Shape, Stage};
use super::substitute::Substitution;
use super::tree::Tree;
use super::vectors::{Vectors, Width, by_width, scale_rows, scale_rows_by};
use crate::error::Result;
use crate::kernel::simd::Variant;
use crate::runtime::memory;
use crate::scalar::Scalar;
use num_traits::Float;
use std::ops::Range;

/// The three parts make the whole. A definite matrix has √D in the first and the last, an unsymmetric one
/// has D in the last. With a Schur complement, the middle part is the solve with that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Whole,
    Forward,
    Diagonal,
    Backward,
}

/// How much of the matrix counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    All,
    /// The diagonal blocks. They alone decide whether the matrix is singular, and only they are pivoted in.
    Blocks,
    /// Those without the rows and columns of a Schur complement, where vectors are zero.
    Interior,
}

/// The fronts of a stage to visit on the way up, and on the way down, unless that is all of them.
type Visited<'a> = [Option<&'a [bool]>; 2];

/// A matrix with its factors, or its transpose, for vectors in rows of `width` entries.
#[derive(Clone, Copy)]
pub struct System<'a, T: Scalar> {
    pub factors: &'a Factors<T>,
    pub scope: Scope,
    /// Only for an unsymmetric matrix.
    pub transposed: bool,
    pub width: usize,
}

impl<'a, T: Scalar> System<'a, T> {
    /// The scales of the equations.
    #[inline(always)]
    pub fn row_scales(&self) -> &'a [T::Real] {
        self.factors.scales.of(usize::from(self.transposed))
    }

    /// The scales of the unknowns.
    #[inline(always)]
    pub fn column_scales(&self) -> &'a [T::Real] {
        self.factors.scales.of(usize::from(!self.transposed))
    }

    /// The positions that count.
    pub fn order(&self) -> usize {
        if self.scope == Scope::Interior { self.factors.analysis.interior } else { self.factors.analysis.order() }
    }

    pub fn is_coupled(&self) -> bool {
        self.scope == Scope::All && self.factors.analysis.is_coupled()
    }

    /// Y ← A⁻¹·Y, block after block.
    pub fn apply_inverse(&self, y: &mut [T]) -> Result<()> {
        self.apply_inverse_within([None; 2], y)
    }

    /// The same if Y is zero outside the first reach, and the result is wanted only within the second.
    pub fn apply_inverse_within(&self, reaches: [Option<&Reach>; 2], y: &mut [T]) -> Result<()> {
        let count = self.factors.stages.len();
        for at in (0..count).map(|at| if self.transposed { count - 1 - at } else { at }) {
            let stage = &self.factors.analysis.stages[at];
            match (&stage.shape, &self.factors.stages[at]) {
                (Shape::Rows(starts), StageFactors::Rows(lu)) => {
                    by_width!(self.width, self.solve_by_rows(stage.positions.start, starts, lu, y))
                }
                _ => self.solve_by_fronts(at, reaches.map(|reach| reach.map(|reach| &reach.fronts[at][..])), y)?,
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn solve_by_rows(&self, width: impl Width, first: usize, starts: &[u32], lu: &RowLu<T>, y: &mut [T]) {
        let (mut y, count, coupled) = (Vectors { entries: y, width }, starts.len() - 1, self.is_coupled());
        let (entering, leaving) = (self.row_scales(), self.column_scales());
        for at in (0..count).map(|at| if self.transposed { count - 1 - at } else { at }) {
            let rows = starts[at] as usize..starts[at + 1] as usize;
            let positions = first + rows.start..first + rows.end;
            if coupled && !self.transposed {
                self.couple(positions.clone(), &mut y);
            }
            if rows.len() == 1 {
                let i = positions.start;
                y.row(i)
                    .iter_mut()
                    .for_each(|y| *y = (y.scaled(entering[i]) * lu.pivots.inverse[rows.start]).scaled(leaving[i]));
            } else {
                positions.clone().for_each(|i| y.scale(i, entering[i]));
                lu.substitute(
                    at,
                    rows,
                    Sweeps { forward: true, backward: true, transposed: self.transposed },
                    &mut y.from(first),
                );
                positions.clone().for_each(|i| y.scale(i, leaving[i]));
            }
            if coupled && self.transposed {
                self.couple(positions, &mut y);
            }
        }
    }

    /// Subtracts the rows `positions` of K·Y from Y, or what those rows of K add to Kᵀ·Y.
    #[inline(always)]
    fn couple(&self, positions: Range<usize>, y: &mut Vectors<'_, T, impl Width>) {
        let coupling = self.factors.values.side(&self.factors.analysis, COUPLING);
        for i in positions {
            if self.transposed { y.scatter(i, coupling.of(i)) } else { y.gather(i, coupling.of(i)) }
        }
    }

    #[inline(always)]
    fn couple_stage(&self, width: impl Width, stage: &Stage, y: &mut [T]) {
        self.couple(stage.positions.clone(), &mut Vectors { entries: y, width });
    }

    fn solve_by_fronts(&self, at: usize, visited: Visited<'_>, y: &mut [T]) -> Result<()> {
        let (stage, width) = (&self.factors.analysis.stages[at], self.width);
        let (first, rows) = (stage.positions.start, stage.positions.start * width..stage.positions.end * width);
        if self.is_coupled() && !self.transposed {
            by_width!(width, self.couple_stage(stage, y));
        }
        let (entering, leaving) = (&self.row_scales()[first..], &self.column_scales()[first..]);
        let scale = |y: &mut [T], scales: &[T::Real], visited: Option<&[bool]>| match (&stage.shape, visited) {
            (Shape::Fronts(tree), Some(visited)) => {
                for own in (0..tree.len()).filter(|&front| visited[front]).map(|front| tree.own(front)) {
                    scale_rows_by(&mut y[own.start * width..own.end * width], width, &scales[own]);
                }
            }
            _ => scale_rows_by(y, width, scales),
        };
        scale(&mut y[rows.clone()], entering, visited[0]);
        self.substitute(at, (Part::Whole, visited), &mut y[rows.clone()])?;
        scale(&mut y[rows], leaving, visited[1]);
        if self.is_coupled() && self.transposed {
            by_width!(width, self.couple_stage(stage, y));
        }
        Ok(())
    }

    /// Applies a part of the scaled factors of one stage to its rows `y`.
    fn substitute(&self, at: usize, (part, visited): (Part, Visited<'_>), y: &mut [T]) -> Result<()> {
        match (&self.factors.analysis.stages[at].shape, &self.factors.stages[at]) {
            (Shape::Fronts(tree), StageFactors::Fronts(interior, complement)) => {
                self.through_fronts(tree, interior, complement.as_ref(), (part, visited), y)
            }
            (Shape::Rows(starts), StageFactors::Rows(lu)) => {
                self.through_rows(starts, lu, part, &mut Vectors { entries: y, width: self.width });
                Ok(())
            }
            _ => unreachable!("the factors of a stage are made for its shape"),
        }
    }

    fn through_fronts(
        &self,
        tree: &Tree,
        interior: &Forest<T>,
        complement: Option<&Forest<T>>,
        (part, visited): (Part, Visited<'_>),
        y: &mut [T],
    ) -> Result<()> {
        let (Self { transposed, width, .. }, analysis) = (*self, &self.factors.analysis);
        let (kind, variant, disk) = (analysis.kind, Variant::current(), self.factors.disk.as_ref());
        let on = |forest| Substitution { kind, tree, forest, transposed, width, variant, disk, visited };
        let (interior, has_schur) = (on(interior), analysis.interior < analysis.order());
        let solve_complement = |y: &mut [T]| match complement.filter(|_| self.scope != Scope::Interior).map(on) {
            Some(complement) => complement.up(y, true, Divide::Diagonal).and_then(|()| complement.down(y)),
            None => {
                y.iter_mut().skip(analysis.interior * width).for_each(|entry| *entry = T::ZERO);
                Ok(())
            }
        };
        let (first, middle, last) = match analysis.kind {
            Kind::Definite => (Divide::Root, Divide::Nothing, Divide::Root),
            Kind::General => (Divide::Nothing, Divide::Nothing, Divide::Diagonal),
            _ if has_schur => (Divide::Diagonal, Divide::Nothing, Divide::Nothing),
            _ => (Divide::Nothing, Divide::Diagonal, Divide::Nothing),
        };
        match part {
            Part::Forward => interior.up(y, true, first),
            Part::Diagonal if has_schur => solve_complement(y),
            Part::Diagonal => interior.up(y, false, middle),
            Part::Backward => interior.up(y, false, last).and_then(|()| interior.down(y)),
            Part::Whole => {
                interior.up(y, true, Divide::Diagonal)?;
                solve_complement(y)?;
                interior.down(y)
            }
        }
    }

    /// The factors by rows have D with L; the parts have it in the last.
    fn through_rows(&self, starts: &[u32], lu: &RowLu<T>, part: Part, y: &mut Vectors<'_, T, impl Width>) {
        let sweeps =
            Sweeps { forward: part == Part::Forward, backward: part == Part::Backward, transposed: self.transposed };
        if sweeps.backward && !self.transposed {
            lu.pivots.inverse.iter().enumerate().for_each(|(i, &inverse)| y.multiply(i, inverse));
        }
        row_lu::blocks(starts).enumerate().for_each(|(block, rows)| lu.substitute(block, rows, sweeps, y));
        if sweeps.forward && !self.transposed {
            lu.pivots.diagonal.iter().enumerate().for_each(|(i, &diagonal)| y.multiply(i, diagonal));
        }
    }

    /// Applies the inverse of one part of the factors.
    pub fn apply_part(&self, part: Part, y: &mut [T]) -> Result<()> {
        if self.is_coupled() && part == Part::Forward && !self.transposed {
            // L⁻¹·b = Lᵦ⁻¹·(b − K·A⁻¹·b)
            let mut x = memory::copied(y)?;
            self.apply_inverse(&mut x)?;
            self.subtract_coupling(&x, y);
        }
        scale_rows(y, self.width, |i| self.scale(i, part, false));
        for (at, Stage { positions, .. }) in self.factors.analysis.stages.iter().enumerate() {
            self.substitute(at, (part, [None; 2]), &mut y[positions.start * self.width..positions.end * self.width])?;
        }
        scale_rows(y, self.width, |i| self.scale(i, part, true));
        if self.is_coupled() && part == Part::Backward && self.transposed {
            // With x = Lᵦ⁻ᵀ·y, L⁻ᵀ·y = x − A⁻ᵀ·Kᵀ·x.
            let mut change = memory::zeroed(y.len())?;
            self.subtract_coupling(y, &mut change);
            self.apply_inverse(&mut change)?;
            y.iter_mut().zip(change).for_each(|(y, change)| *y += change);
        }
        Ok(())
    }

    /// Y ← Y − K·X, or Y − Kᵀ·X.
    fn subtract_coupling(&self, x: &[T], y: &mut [T]) {
        let (coupling, width) = (self.factors.values.side(&self.factors.analysis, COUPLING), self.width);
        coupling.lists.for_each(|i, j, at| {
            let (to, from) = if self.transposed { (j as usize, i as usize) } else { (i as usize, j as usize) };
            (0..width).for_each(|c| y[to * width + c] -= coupling.values[at] * x[from * width + c]);
        });
    }

    /// What turns the caller's entry at a position into that of the scaled system, before the part
    /// or, if `after`, after it. With these, no part shows the scaling.
    #[inline(always)]
    fn scale(&self, position: usize, part: Part, after: bool) -> T::Real {
        let analysis = &self.factors.analysis;
        let point = match (part, after) {
            (Part::Whole | Part::Forward, false) => 0,
            (Part::Forward, true) | (Part::Diagonal, false) => 1,
            (Part::Diagonal, true) | (Part::Backward, false) => 2,
            (Part::Whole | Part::Backward, true) => 3,
        };
        // A right-hand side becomes a solution where it is divided by D; halfway, it has no scale.
        let divided_at = match analysis.kind {
            _ if position >= analysis.interior => 2,
            Kind::Definite if point == 1 || point == 2 => return T::Real::ONE,
            Kind::Definite | Kind::General => 3,
            _ if analysis.interior < analysis.order() => 1,
            _ => 2,
        };
        let scale = if point < divided_at { self.row_scales() } else { self.column_scales() }[position];
        if (point < divided_at) == after { scale.recip() } else { scale }
    }
}
