//! What a PARDISO handle holds, and the three phases.

use super::iparm::{Iparm, Perm};
use super::{Precision, Typed, pivot};
use crate::capi::decode::{extent, slice, slice_mut};
use crate::direct::analysis::{Analysis, Method};
use crate::direct::factor::{Factors, Settings};
use crate::direct::order::graph::Lists;
use crate::direct::solve::{Part, Request};
use crate::direct::solver::Solver;
use crate::direct::{Kind, input};
use crate::error::{Result, ensure, error};
use crate::format::dense::Layout;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;
use std::borrow::Cow;
use std::ffi::c_void;

/// The factors of each matrix number, from 1.
pub(super) type Slots<T> = Vec<Option<Factors<T>>>;

pub(super) struct Handle {
    pub solver: Solver,
    pub precision: Precision,
    pub perm: Perm,
    pub selected: Vec<bool>,
    /// For BSR input, where each entry is among the caller's values; else empty.
    pub source: Vec<u32>,
    pub slots: Typed,
    /// Where a sparse Schur complement is to go.
    pub export: Option<Export>,
}

/// The caller's values, row pointers and columns, and whether its integers have 64 bits.
#[derive(Clone, Copy)]
pub(super) struct Export(pub [*mut c_void; 3], pub bool);

/// The arguments of a call.
pub(super) struct Arguments<'a, I> {
    pub kind: Kind,
    pub precision: Precision,
    /// Counted from 0.
    pub matrix: usize,
    /// In blocks, for BSR input.
    pub n: usize,
    pub a: *const c_void,
    pub ia: *const I,
    pub ja: *const I,
    pub perm: *mut I,
    pub iparm: Iparm<'a, I>,
}

fn kilobytes(bytes: usize) -> usize {
    bytes.div_ceil(1024)
}

impl<I: Index> Arguments<'_, I> {
    /// The checked pattern, and where BSR input has each of its entries.
    unsafe fn pattern(&self) -> Result<(Lists, Vec<u32>)> {
        ensure!(self.n > 0, InvalidArgument, "argument n is 0");
        let (base, size, upper) = (self.iparm.base(), self.iparm.block_size(), self.kind != Kind::General);
        i32::checked(self.n + 1, "the order of the matrix")?;
        let ia = unsafe { slice("ia", self.ia, self.n + 1) }?;
        let pattern =
            input::pattern(ia, unsafe { slice("ja", self.ja, input::count_entries(ia, base)?) }?, base, upper)?;
        if size == 1 {
            Ok((pattern, Vec::new()))
        } else {
            input::expand_blocks(&pattern, size, Layout::of_base(base), upper)
        }
    }

    unsafe fn values<'v, T: Scalar>(&self, pattern: &Lists, source: &[u32]) -> Result<Cow<'v, [T]>> {
        let Some(&last) = source.iter().max() else {
            return unsafe { slice("a", self.a.cast(), pattern.items.len()) }.map(Cow::Borrowed);
        };
        let given = unsafe { slice::<T>("a", self.a.cast(), last as usize + 1) }?;
        memory::collect(source.iter().map(|&at| given[at as usize])).map(Cow::Owned)
    }
}

impl Handle {
    pub fn order(&self) -> usize {
        self.solver.pattern.len()
    }

    pub fn factors<T: Scalar>(&self, matrix: usize) -> Result<&Factors<T>> {
        let factors = self.slots.get::<Slots<T>>().and_then(|slots| slots.get(matrix)?.as_ref());
        factors
            .ok_or_else(|| error!(InvalidArgument, "matrix {} has no factors of this type and precision", matrix + 1))
    }

    fn holds_others<T: Scalar>(&self, matrix: usize) -> bool {
        self.slots
            .get::<Slots<T>>()
            .is_some_and(|slots| slots.iter().enumerate().any(|(at, slot)| at != matrix && slot.is_some()))
    }

    fn has_pattern(&self, pattern: &Lists) -> bool {
        self.solver.pattern.start == pattern.start && self.solver.pattern.items == pattern.items
    }

    /// Phase 1. The analysis of `old` stays if it holds other matrices of the same pattern.
    pub unsafe fn analyse<T: Scalar, I: Index>(old: &mut Option<Self>, call: &mut Arguments<'_, I>) -> Result<()> {
        let (perm, (pattern, source)) = (call.iparm.permutation()?, unsafe { call.pattern() }?);
        old.take_if(|old| {
            !(old.holds_others::<T>(call.matrix)
                && old.has_pattern(&pattern)
                && old.perm == perm
                && old.solver.analysis.kind == call.kind)
        });
        let (n, base, size) = (pattern.len(), call.iparm.base(), call.iparm.block_size());
        let given = if perm == Perm::Unused { &mut [] } else { unsafe { slice_mut("perm", call.perm, call.n) }? };
        let handle = match old {
            Some(old) => old,
            None => {
                let marked = |i: &u32| given[*i as usize / size].get() != 0;
                let schur = memory::collect((0..n as u32).filter(|i| matches!(perm, Perm::Schur { .. }) && marked(i)))?;
                ensure!(
                    !matches!(perm, Perm::Schur { .. }) || !schur.is_empty(),
                    InvalidArgument,
                    "perm marks no row for the Schur complement"
                );
                let selected = memory::collect((0..n as u32).filter(|_| perm == Perm::Selected).map(|i| marked(&i)))?;
                let blocks = if perm == Perm::Given { input::permutation(given, base)? } else { Vec::new() };
                let order = memory::collect(blocks.iter().flat_map(|&block| (block * size as u32..).take(size)))?;
                let method = if perm == Perm::Given { Method::Given(&order) } else { call.iparm.method() };
                // Without a matching to find, callers need not have values yet.
                let values = (call.iparm.get(13) != 0 && !call.a.is_null())
                    .then(|| unsafe { call.values::<T>(&pattern, &source) })
                    .transpose()?;
                let solver = Solver::new(pattern, base, call.kind, method, &schur, values.as_deref())?;
                old.insert(Self {
                    solver,
                    precision: call.precision,
                    perm,
                    selected,
                    source,
                    slots: Typed::default(),
                    export: None,
                })
            }
        };
        let analysis = &handle.solver.analysis;
        if perm == Perm::Returned {
            let blocks = analysis.choices.groups.items.iter().map(|&j| j as usize).filter(|j| j % size == 0);
            given.iter_mut().zip(blocks).for_each(|(to, j)| *to = I::cast(j / size + base));
        }
        if let Perm::Schur { sparse: true, .. } = perm {
            call.iparm.set(36, analysis.schur_pattern()?.items.len());
        }
        let (entries, operations) = analysis.forecast();
        handle.report(&mut call.iparm, entries, operations, entries * size_of::<T>());
        Ok(())
    }

    fn report<I: Index>(&self, iparm: &mut Iparm<'_, I>, entries: usize, operations: f64, bytes: usize) {
        let [peak, kept] = self.solver.bytes();
        for (entry, bytes) in [(15, peak), (16, kept), (17, bytes), (63, bytes)] {
            iparm.set(entry, kilobytes(bytes));
        }
        let millions = operations * if self.precision.complex { 4e-6 } else { 1e-6 };
        for (entry, count) in [(18, entries), (19, millions.ceil() as usize)] {
            if iparm.get(entry) != 0 {
                iparm.set(entry, count);
            }
        }
    }

    /// Phase 2. A pattern that has changed since phase 1 is analysed again.
    pub unsafe fn factor<T: Scalar, I: Index>(
        &mut self,
        call: &mut Arguments<'_, I>,
        analysed_now: bool,
    ) -> Result<()> {
        let was = self.solver.analysis.kind;
        ensure!(
            (was == Kind::General) == (call.kind == Kind::General),
            InvalidArgument,
            "the matrix type does not have the symmetry of the analysis"
        );
        if was != call.kind || self.precision != call.precision {
            (self.solver.analysis.kind, self.precision, self.slots) = (call.kind, call.precision, Typed::default());
        }
        let alone = !self.holds_others::<T>(call.matrix);
        if let Some(slot) = self.slots.get_or_default::<Slots<T>>()?.get_mut(call.matrix).filter(|_| !analysed_now) {
            // Factors of earlier values must not answer for a matrix that is refused.
            let earlier = slot.take();
            let kept = unsafe { self.follow_pattern(call, alone) }?;
            self.slots.get_or_default::<Slots<T>>()?[call.matrix] = earlier.filter(|_| kept);
        } else if !analysed_now {
            unsafe { self.follow_pattern(call, alone) }?;
        }
        let slots = self.slots.get_or_default::<Slots<T>>()?;
        while slots.len() <= call.matrix {
            slots.try_push(None)?;
        }
        let (slot, factor_schur) = (&mut slots[call.matrix], matches!(self.perm, Perm::Schur { factored: true, .. }));
        let values = unsafe { call.values::<T>(&self.solver.pattern, &self.source) }.inspect_err(|_| *slot = None)?;
        let settings = Settings {
            perturbation: call.iparm.perturbation(call.kind),
            factor_schur,
            hook: pivot::hook().filter(|_| call.iparm.get(56) == 1),
        };
        let outcome = self.solver.factor(slot, &values, settings, alone);
        call.iparm.set(30, self.solver.indefinite_at.map_or(0, |at| at + 1));
        outcome?;
        let factors = self.factors::<T>(call.matrix)?;
        let statistics = factors.statistics;
        call.iparm.set(14, statistics.tiny);
        if call.kind.conjugates() {
            call.iparm.set(22, statistics.inertia[0]);
            call.iparm.set(23, statistics.inertia[1]);
        }
        self.report(&mut call.iparm, statistics.entries, statistics.operations, factors.bytes() + factors.work_bytes);
        unsafe { self.export::<T>(call.matrix) }
    }

    /// Checks the caller's pattern, if it is given. False if it is a new one.
    unsafe fn follow_pattern<I: Index>(&mut self, call: &Arguments<'_, I>, alone: bool) -> Result<bool> {
        ensure!(
            call.n.saturating_mul(call.iparm.block_size()) == self.order(),
            InvalidArgument,
            "the matrix does not have the order of the analysis, {}",
            self.order()
        );
        if call.ia.is_null() || call.ja.is_null() {
            return Ok(true);
        }
        let (pattern, source) = unsafe { call.pattern() }?;
        (self.source, self.solver.base) = (source, call.iparm.base());
        if self.has_pattern(&pattern) {
            return Ok(true);
        }
        ensure!(alone && self.export.is_none(), InvalidMatrix, "the pattern is not that of the analysis");
        let Analysis { kind, choices, .. } = &self.solver.analysis;
        let method = if self.perm == Perm::Given { Method::Given(&choices.groups.items) } else { call.iparm.method() };
        self.solver = Solver::new::<f64>(
            pattern,
            call.iparm.base(),
            *kind,
            method,
            &choices.groups.items[self.order() - choices.schur..],
            None,
        )?;
        Ok(false)
    }

    /// Writes the sparse Schur complement where the caller asked for it, and forgets the place.
    pub unsafe fn export<T: Scalar>(&mut self, matrix: usize) -> Result<()> {
        unsafe fn write<I: Index>(name: &str, to: *mut c_void, from: &[u32]) -> Result<()> {
            unsafe { slice_mut::<I>(name, to.cast(), from.len()) }?
                .iter_mut()
                .zip(from)
                .for_each(|(to, &from)| *to = I::cast(from as usize));
            Ok(())
        }
        let Some(Export([values, ia, ja], wide)) = self.export.take() else { return Ok(()) };
        let (pattern, dense) = (self.solver.analysis.schur_pattern()?, &self.factors::<T>(matrix)?.schur);
        let (values, write) = (
            unsafe { slice_mut::<T>("values", values.cast(), pattern.items.len()) }?,
            if wide { write::<i64> } else { write::<i32> },
        );
        // As in MKL, the indices count from 0 whatever the base, and a symmetric complement is its lower triangle.
        unsafe { write("ia", ia, &pattern.start).and_then(|()| write("ja", ja, &pattern.items)) }?;
        pattern.for_each(|i, j, at| values[at] = dense[i as usize * pattern.len() + j as usize]);
        Ok(())
    }

    /// Writes a dense Schur complement to `x`, if there is one.
    pub unsafe fn write_schur<T: Scalar>(&self, matrix: usize, x: *mut c_void) -> Result<()> {
        if let Perm::Schur { sparse: false, .. } = self.perm {
            let schur = &self.factors::<T>(matrix)?.schur;
            unsafe { slice_mut("x", x.cast(), schur.len()) }?.copy_from_slice(schur);
        }
        Ok(())
    }

    /// Phase 3.
    pub unsafe fn solve<T: Scalar, I: Index>(
        &mut self,
        call: &mut Arguments<'_, I>,
        part: Part,
        nrhs: usize,
        [b, x]: [*mut c_void; 2],
    ) -> Result<()> {
        ensure!(
            call.n.saturating_mul(call.iparm.block_size()) == self.order(),
            InvalidArgument,
            "the matrix does not have the order of the factors, {}",
            self.order()
        );
        // The iteration that iparm(4) asks for would solve with the values given now.
        if call.iparm.get(4) != 0 && part == Part::Whole && !call.a.is_null() {
            let given = unsafe { call.values::<T>(&self.solver.pattern, &self.source) }?;
            if self.factors::<T>(call.matrix)?.values.given(&self.solver.analysis)? != *given {
                unsafe { self.factor::<T, I>(call, false) }?;
            }
            call.iparm.set(20, 1);
        }
        let (len, in_place) = (extent::<T>("b", self.order(), nrhs)?, call.iparm.get(6) != 0 || b == x);
        let (b, x) = unsafe {
            if in_place {
                (None, slice_mut::<T>("b", b.cast(), len)?)
            } else {
                (Some(slice::<T>("b", b.cast(), len)?), slice_mut("x", x.cast(), len)?)
            }
        };
        let (op, steps, tolerance) =
            (call.iparm.operation()?, call.iparm.get(8).unsigned_abs(), call.iparm.tolerance());
        let request = Request {
            op,
            part,
            steps,
            tolerance,
            selected: if matches!(part, Part::Whole | Part::Forward) { &self.selected } else { &[] },
        };
        let refinement = self.factors::<T>(call.matrix)?.solve(&self.solver.analysis, request, b, x)?;
        call.iparm.set(7, refinement.steps);
        Ok(())
    }
}
