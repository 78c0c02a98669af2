//! What a PARDISO handle holds, and the three phases.

use super::entry::*;
use super::iparm::{Iparm, Perm};
use super::{Precision, Typed, marks, pivot};
use crate::capi::decode::{extent, slice, slice_mut};
use spkl_core::direct::cost::Cost;
use spkl_core::direct::factor::{Factors, Settings};
use spkl_core::direct::inverse::Part;
use spkl_core::direct::order::graph::Lists;
use spkl_core::direct::solve::Request;
use spkl_core::direct::solver::{Slot, Solver};
use spkl_core::direct::values::Values;
use spkl_core::direct::{Kind, input};
use spkl_core::error::{Result, ensure, error};
use spkl_core::format::dense::Layout;
use spkl_core::index::Index;
use spkl_core::runtime::memory::{self, Grow};
use spkl_core::scalar::Scalar;
use std::borrow::Cow;
use std::ffi::c_void;

/// The factors of each matrix number, from 1, and the fingerprint of its values.
pub(super) type Slots<T> = Vec<(Slot<T>, u64)>;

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
    /// Whether the last factorization was asked for 1 × 1 pivots only.
    pub single_pivots: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Export {
    /// The caller's values, row pointers and columns.
    pub arrays: [*mut c_void; 3],
    /// Whether its integers have 64 bits.
    pub wide: bool,
    /// Whether a factorization has written to them.
    pub filled: bool,
}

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

    /// Whether `ia` and `ja` are plainly `pattern`, which needs no copy and no further check.
    unsafe fn repeats(&self, pattern: &Lists) -> Result<bool> {
        let base = self.iparm.base();
        Ok(self.iparm.block_size() == 1
            && input::same_indices(&pattern.start, unsafe { slice("ia", self.ia, self.n + 1) }?, base)
            && input::same_indices(&pattern.items, unsafe { slice("ja", self.ja, pattern.items.len()) }?, base))
    }

    unsafe fn values<'v, T: Scalar>(&self, pattern: &Lists, source: &[u32]) -> Result<Cow<'v, [T]>> {
        let Some(&last) = source.iter().max() else {
            return unsafe { slice("a", self.a.cast(), pattern.items.len()) }.map(Cow::Borrowed);
        };
        let given = unsafe { slice::<T>("a", self.a.cast(), last as usize + 1) }?;
        memory::collect(source.iter().map(|&at| given[at as usize])).map(Cow::Owned)
    }

    fn check_order(&self, order: usize, of: &str) -> Result<()> {
        let same = self.n.saturating_mul(self.iparm.block_size()) == order;
        ensure!(same, InvalidArgument, "the matrix does not have the order of the {of}, {order}");
        Ok(())
    }
}

impl Handle {
    pub fn new(solver: Solver, precision: Precision, perm: Perm, selected: Vec<bool>, source: Vec<u32>) -> Self {
        Self { solver, precision, perm, selected, source, slots: Typed::default(), export: None, single_pivots: false }
    }

    pub fn order(&self) -> usize {
        self.solver.problem.order()
    }

    pub fn slots<T: Scalar>(&self) -> &[(Slot<T>, u64)] {
        self.slots.get::<Slots<T>>().map_or(&[], Vec::as_slice)
    }

    pub fn factors<T: Scalar>(&self, matrix: usize) -> Result<&Factors<T>> {
        let factors = self.slots::<T>().get(matrix).and_then(|slot| slot.0.factors());
        factors
            .ok_or_else(|| error!(InvalidArgument, "matrix {} has no factors of this type and precision", matrix + 1))
    }

    /// The solver, and the slot of a matrix, which is made if there is none.
    pub fn slot<T: Scalar>(&mut self, matrix: usize) -> Result<(&mut Solver, &mut (Slot<T>, u64))> {
        let slots = self.slots.get_or_default::<Slots<T>>()?;
        while slots.len() <= matrix {
            slots.try_push(Default::default())?;
        }
        Ok((&mut self.solver, &mut slots[matrix]))
    }

    /// Phase 0.
    pub fn release<T: Scalar>(&mut self, matrix: usize) -> Result<()> {
        if matrix < self.slots::<T>().len() {
            self.slot::<T>(matrix).map(|(solver, (slot, _))| solver.release(slot))?;
        }
        Ok(())
    }

    fn holds_others<T: Scalar>(&self, matrix: usize) -> bool {
        self.slots::<T>().iter().enumerate().any(|(at, slot)| at != matrix && slot.0.factors().is_some())
    }

    fn has_pattern(&self, pattern: &Lists) -> bool {
        self.solver.pattern().start == pattern.start && self.solver.pattern().items == pattern.items
    }

    /// Phase 1. The analysis of `old` stays if it holds other matrices of the same pattern.
    pub unsafe fn analyse<T: Scalar, I: Index>(old: &mut Option<Self>, call: &mut Arguments<'_, I>) -> Result<()> {
        let (perm, (pattern, source)) = (call.iparm.permutation(!call.perm.is_null())?, unsafe { call.pattern() }?);
        old.take_if(|old| {
            !(old.holds_others::<T>(call.matrix)
                && old.has_pattern(&pattern)
                && old.perm == perm
                && old.solver.kind() == call.kind)
        });
        let given = if perm == Perm::Unused { &mut [] } else { unsafe { slice_mut("perm", call.perm, call.n) }? };
        let has_marks = matches!(perm, Perm::Selected | Perm::Schur { .. });
        let marks = marks::read(if has_marks { given } else { &[] })?;
        let handle = match old {
            Some(old) => old,
            None => old.insert(unsafe { Self::of_pattern::<T, I>(call, (pattern, source), perm, given, &marks) }?),
        };
        let (problem, base, size) = (&handle.solver.problem, call.iparm.base(), call.iparm.block_size());
        let order =
            problem.choices.groups.items.iter().map(|&j| j as usize).filter(|j| j % size == 0).map(|j| j / size);
        if has_marks {
            marks::write_order(given, &marks, order, base);
        } else if perm == Perm::Returned {
            given.iter_mut().zip(order).for_each(|(to, j)| *to = I::cast(j + base));
        }
        if let Some(pattern) = &problem.schur_pattern {
            call.iparm.set(SCHUR, pattern.items.len());
        }
        handle.report(&mut call.iparm, problem.forecast, problem.forecast.entries * size_of::<T>());
        Ok(())
    }

    /// A new analysis. `given` is the caller's `perm`, and `marks` are its marks, if it has any.
    unsafe fn of_pattern<T: Scalar, I: Index>(
        call: &Arguments<'_, I>,
        (pattern, source): (Lists, Vec<u32>),
        perm: Perm,
        given: &[I],
        marks: &[bool],
    ) -> Result<Self> {
        let (base, size) = (call.iparm.base(), call.iparm.block_size());
        let mut selected = memory::collect(marks.iter().flat_map(|&mark| std::iter::repeat_n(mark, size)))?;
        let mut schur = Vec::new();
        if let Perm::Schur { .. } = perm {
            schur = memory::collect((0..).zip(std::mem::take(&mut selected)).filter(|row| row.1).map(|row| row.0))?;
            ensure!(!schur.is_empty(), InvalidArgument, "perm marks no row for the Schur complement");
        }
        let blocks = if perm == Perm::Given { input::permutation(given, base)? } else { Vec::new() };
        let order = memory::collect(blocks.iter().flat_map(|&block| (block * size as u32..).take(size)))?;
        // Without a matching to find, callers need not have values yet.
        let has_values = call.iparm.get(MATCHING) != 0 && !call.a.is_null();
        let values = has_values.then(|| unsafe { call.values::<T>(&pattern, &source) }).transpose()?;
        let solver = Solver::new(
            pattern,
            base,
            perm.options(call.kind, call.iparm.method(), &order, &schur),
            values.as_deref(),
        )?;
        Ok(Self::new(solver, call.precision, perm, selected, source))
    }

    fn report<I: Index>(&self, iparm: &mut Iparm<'_, I>, cost: Cost, bytes: usize) {
        let [peak, kept] = self.solver.problem.bytes();
        for (entry, bytes) in [
            (PEAK_ANALYSIS_MEMORY, peak),
            (KEPT_ANALYSIS_MEMORY, kept),
            (FACTOR_MEMORY, bytes),
            (OUT_OF_CORE_MEMORY, bytes),
        ] {
            iparm.set(entry, kilobytes(bytes));
        }
        let millions = cost.operations * if self.precision.complex { 4e-6 } else { 1e-6 };
        for (entry, count) in [(FACTOR_ENTRIES, cost.entries), (FACTOR_OPERATIONS, millions.ceil() as usize)] {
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
        let was = self.solver.kind();
        ensure!(
            (was == Kind::General) == (call.kind == Kind::General),
            InvalidArgument,
            "the matrix type does not have the symmetry of the analysis"
        );
        if was != call.kind || self.precision != call.precision {
            (self.precision, self.slots) = (call.precision, Typed::default());
            self.solver.set_kind(call.kind);
        }
        // Factors of earlier values must not answer for a matrix that is refused.
        self.slot::<T>(call.matrix)?.1.0.invalidate();
        if !analysed_now {
            unsafe { self.follow_pattern::<T, I>(call) }?;
        }
        let values = unsafe { call.values::<T>(self.solver.pattern(), &self.source) }?;
        let hook = pivot::hook().filter(|_| call.iparm.get(PIVOT_ROUTINE) == 1);
        let outcome = self.factor_values(
            call.matrix,
            &values,
            Settings { perturbation: call.iparm.perturbation(call.kind), hook },
        );
        call.iparm.set(INDEFINITE_AT, self.solver.indefinite_at.map_or(0, |at| at + 1));
        outcome?;
        self.single_pivots = call.iparm.get(PIVOTING) == 0;
        self.report_factors::<T, I>(call)?;
        self.export.iter_mut().for_each(|export| export.filled = true);
        unsafe { self.export::<T>(call.matrix) }
    }

    pub fn factor_values<T: Scalar>(&mut self, matrix: usize, values: &[T], settings: Settings<T>) -> Result<()> {
        let (solver, (slot, fingerprint)) = self.slot::<T>(matrix)?;
        *fingerprint = input::fingerprint(values);
        solver.factor(slot, values, settings)
    }

    fn report_factors<T: Scalar, I: Index>(&self, call: &mut Arguments<'_, I>) -> Result<()> {
        let factors = self.factors::<T>(call.matrix)?;
        call.iparm.set(PERTURBED_PIVOTS, self.slots::<T>()[call.matrix].0.doubtful_pivots());
        if call.kind.conjugates() {
            call.iparm.set(POSITIVE_EIGENVALUES, factors.statistics.inertia[0]);
            call.iparm.set(NEGATIVE_EIGENVALUES, factors.statistics.inertia[1]);
        }
        self.report(&mut call.iparm, factors.statistics.cost, factors.bytes());
        Ok(())
    }

    /// Checks the caller's pattern, if it is given, and analyses it if it is a new one.
    unsafe fn follow_pattern<T: Scalar, I: Index>(&mut self, call: &Arguments<'_, I>) -> Result<()> {
        call.check_order(self.order(), "analysis")?;
        if call.ia.is_null() || call.ja.is_null() {
            return Ok(());
        }
        self.solver.base = call.iparm.base();
        if self.source.is_empty() && unsafe { call.repeats(self.solver.pattern()) }? {
            return Ok(());
        }
        let (pattern, source) = unsafe { call.pattern() }?;
        if !self.has_pattern(&pattern) {
            let is_free = !self.holds_others::<T>(call.matrix) && self.export.is_none_or(|export| export.filled);
            ensure!(is_free, InvalidMatrix, "the pattern is not that of the analysis");
            let problem = &self.solver.problem;
            let options = self.perm.options(
                call.kind,
                call.iparm.method(),
                &problem.choices.groups.items,
                &problem.structure.schur,
            );
            self.solver = Solver::new::<f64>(pattern, call.iparm.base(), options, None)?;
            (self.slots, self.export) = (Typed::default(), None);
        }
        self.source = source;
        Ok(())
    }

    /// Writes the sparse Schur complement where the caller asked for it.
    pub unsafe fn export<T: Scalar>(&self, matrix: usize) -> Result<()> {
        unsafe fn write<I: Index>(name: &str, to: *mut c_void, from: &[u32]) -> Result<()> {
            unsafe { slice_mut::<I>(name, to.cast(), from.len()) }?
                .iter_mut()
                .zip(from)
                .for_each(|(to, &from)| *to = I::cast(from as usize));
            Ok(())
        }
        let Some(Export { arrays: [values, ia, ja], wide, .. }) = self.export else { return Ok(()) };
        let (factors, sparse) = (self.factors::<T>(matrix)?, self.solver.problem.schur_pattern.as_ref());
        let of_dense = sparse.is_none().then(|| factors.schur_pattern()).transpose()?;
        let Some(pattern) = sparse.or(of_dense.as_ref()) else { return Ok(()) };
        let values = unsafe { slice_mut::<T>("values", values.cast(), pattern.items.len()) }?;
        let write = if wide { write::<i64> } else { write::<i32> };
        // As in MKL, the indices count from 0 whatever the base, and a symmetric complement is its lower triangle.
        unsafe { write("ia", ia, &pattern.start).and_then(|()| write("ja", ja, &pattern.items)) }?;
        let place =
            |i: u32, j: u32, at: usize| if sparse.is_some() { at } else { i as usize * pattern.len() + j as usize };
        pattern.for_each(|i, j, at| values[at] = factors.schur[place(i, j, at)]);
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
        call.check_order(self.order(), "factors")?;
        self.factors::<T>(call.matrix)?;
        let changed = if part == Part::Whole { unsafe { self.follow_values::<T, I>(call) }? } else { None };
        let (len, in_place) = (extent::<T>("b", self.order(), nrhs)?, call.iparm.get(SOLUTION_IN_B) != 0 || b == x);
        let (b, x) = unsafe {
            if in_place {
                (None, slice_mut::<T>("b", b.cast(), len)?)
            } else {
                (Some(slice::<T>("b", b.cast(), len)?), slice_mut("x", x.cast(), len)?)
            }
        };
        let selects = matches!(part, Part::Whole | Part::Forward) && matches!(call.iparm.get(PARTIAL_SOLVE), 1 | 2);
        let request = Request {
            op: call.iparm.operation(),
            part,
            steps: call.iparm.get(MOST_STEPS).unsigned_abs(),
            tolerance: call.iparm.tolerance(),
            selected: if selects { &self.selected } else { &[] },
            changed: changed.as_ref(),
        };
        let slot = &mut self.slots.get_or_default::<Slots<T>>()?[call.matrix].0;
        call.iparm.set(STEPS_TAKEN, self.solver.solve(slot, request, b, x)?);
        Ok(())
    }

    /// Looks at the values that come with a solve. Returns them if refinement is to use them in place of those factored.
    unsafe fn follow_values<T: Scalar, I: Index>(&mut self, call: &mut Arguments<'_, I>) -> Result<Option<Values<T>>> {
        let refines = call.iparm.get(MOST_STEPS) != 0 && !call.ia.is_null() && !call.ja.is_null();
        if call.a.is_null() || !(refines || call.iparm.get(PRECONDITIONED_ITERATION) != 0) {
            return Ok(None);
        }
        let (given, factors) =
            (unsafe { call.values::<T>(self.solver.pattern(), &self.source) }?, self.factors::<T>(call.matrix)?);
        // The iteration that iparm(4) asks for would solve with the values given now.
        if call.iparm.get(PRECONDITIONED_ITERATION) != 0 {
            if factors.values.given(&factors.analysis)? != *given {
                unsafe { self.factor::<T, I>(call, false) }?;
            }
            call.iparm.set(ITERATION_REPORT, 1);
            return Ok(None);
        }
        // The values of another matrix number were only left in the array.
        let fingerprint = input::fingerprint(&given);
        if self.slots::<T>().iter().any(|slot| slot.1 == fingerprint) || input::first_not_finite(&given).is_some() {
            return Ok(None);
        }
        let mut changed = Values::default();
        changed.load(&factors.analysis, &given).map(|()| Some(changed))
    }
}
