//! A handle: a matrix, its hints, and the plans that were built for them.

use super::flags::{self, matrix_descr, sparse_operation_t};
use super::lender::Lender;
use super::planned::{Hinted, Planned, Source};
use super::storage::{Kind, Storage};
use super::{algebra, products, qr};
use crate::capi::decode;
use crate::capi::types::Out;
use crate::error::{Result, error};
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::plan::{Hint, Memory, Operator, Work};
use crate::runtime::memory::{self, Grow};
use crate::runtime::settings;
use crate::scalar::Scalar;
use std::any::Any;

#[allow(non_camel_case_types)]
pub type sparse_matrix_t = *mut Box<dyn AnyHandle>;

pub struct Handle<T, I> {
    pub storage: Storage<T, I>,
    /// The caller's arrays, while `storage` is a copy of them.
    lender: Option<Lender<T, I>>,
    /// The matrix as it was optimized, for the hints whose [`Source`] needs that.
    snapshot: Option<Storage<T, I>>,
    hints: Vec<(Hint, Source)>,
    planned: Vec<Planned<T, I>>,
    memory: Memory,
    pub qr: Option<qr::State>,
}

/// The routines that have no precision in their names.
pub trait AnyHandle: Any {
    /// Sorted, as `kind`; or with no kind an exact copy.
    fn convert(&self, op: Op, kind: Option<Kind>) -> Result<sparse_matrix_t>;
    fn order(&mut self) -> Result<()>;
    fn hint(
        &mut self,
        routine: Hinted,
        work: Work,
        op: sparse_operation_t,
        descr: matrix_descr,
        vectors: usize,
    ) -> Result<()>;
    fn limit_memory(&mut self, policy: Memory);
    fn optimize(&mut self) -> Result<()>;
    fn analyse_qr(&mut self, descr: matrix_descr) -> Result<()>;
    unsafe fn product(&self, request: products::Request, result: Out<sparse_matrix_t>) -> Result<()>;
}

pub unsafe fn any<'a>(name: &str, handle: sparse_matrix_t) -> Result<&'a mut dyn AnyHandle> {
    Ok(&mut **unsafe { decode::output(name, handle) }?)
}

#[cold]
fn mismatched(name: &str) -> crate::Error {
    error!(InvalidArgument, "argument {name} is a matrix of another precision or integer width")
}

impl<T: Scalar, I: Index> Handle<T, I> {
    pub fn create(storage: Storage<T, I>) -> Result<sparse_matrix_t> {
        let handle = memory::boxed(Self {
            storage,
            lender: None,
            snapshot: None,
            hints: Vec::new(),
            planned: Vec::new(),
            memory: Memory::default(),
            qr: None,
        })?;
        memory::boxed::<Box<dyn AnyHandle>>(handle).map(Box::into_raw)
    }

    #[inline]
    pub unsafe fn get<'a>(name: &str, handle: sparse_matrix_t) -> Result<&'a Self> {
        decode::present(name, handle, 1)?;
        (unsafe { &**handle } as &dyn Any).downcast_ref().ok_or_else(|| mismatched(name))
    }

    pub unsafe fn get_mut<'a>(name: &str, handle: sparse_matrix_t) -> Result<&'a mut Self> {
        (unsafe { any(name, handle) }? as &mut dyn Any).downcast_mut().ok_or_else(|| mismatched(name))
    }

    /// The matrix, for a caller who is given the addresses of its arrays.
    pub fn exposed(&self) -> Result<&Storage<T, I>> {
        self.lender.as_ref().map_or(Ok(()), |lender| lender.remember(&self.storage)).and(Ok(&self.storage))
    }

    /// The matrix, for a product that fills it anew.
    pub fn refilling(&mut self) -> &mut Storage<T, I> {
        self.planned.iter_mut().for_each(Planned::outdate);
        (self.lender, self.snapshot) = (None, None);
        &mut self.storage
    }

    /// Makes `value` that of the stored entry (i, j).
    pub fn set(&mut self, i: I, j: I, value: T) -> Result<()> {
        self.exposed()?;
        self.storage.set(i, j, value)?;
        self.planned.iter_mut().for_each(Planned::outdate);
        self.snapshot.as_mut().map_or(Ok(()), |snapshot| snapshot.set(i, j, value))
    }

    /// As [`Storage::replace_values`]. A copy no longer has to do with the arrays that it was taken from.
    pub unsafe fn replace_values(&mut self, values: *mut T) -> Result<()> {
        let had_snapshot = self.snapshot.is_some();
        unsafe { self.refilling().replace_values(values) };
        self.snapshot = had_snapshot.then(|| self.storage.snapshot()).transpose()?;
        Ok(())
    }

    /// The matrix as it is read for `work` on so many vectors.
    #[inline]
    pub fn operator(
        &self,
        work: Work,
        op: sparse_operation_t,
        descr: matrix_descr,
        vectors: usize,
    ) -> Result<Operator<'_, T, I>> {
        let reading = self.storage.reading(flags::op(op)?, descr.decode()?)?;
        let indirect = reading.block_size > 1 || work == Work::Sweep;
        let planned = self.planned.iter().find(|planned| (planned.hint.work, planned.hint.reading) == (work, reading));
        self.storage.check_values()?;
        let (storage, planned) = match (planned.map(|planned| planned.source), &self.snapshot) {
            (Some(Source::Snapshot), Some(snapshot)) => (snapshot, planned),
            (Some(Source::Compared), snapshot) => {
                (&self.storage, planned.filter(|_| snapshot.as_ref().is_some_and(|old| old.equals(&self.storage))))
            }
            _ => (&self.storage, planned),
        };
        let plan = planned.and_then(|planned| planned.plan(storage, vectors, self.memory));
        let a = if settings::check() || (indirect && plan.is_none()) { storage.validated()? } else { storage.view() };
        Ok(Operator { a, reading, plan })
    }
}

impl<T: Scalar, I: Index> AnyHandle for Handle<T, I> {
    fn convert(&self, op: Op, kind: Option<Kind>) -> Result<sparse_matrix_t> {
        let storage = self.storage.or_zeros()?;
        let mut result = kind.map_or_else(
            || storage.copy(),
            |kind| Storage::converted(storage.validated()?, Reading::general(op), kind, storage.base),
        )?;
        result.mark_values(self.storage.has_values());
        Self::create(result)
    }

    fn order(&mut self) -> Result<()> {
        self.storage.or_zeros()?.sort()?;
        self.lender.as_mut().map_or(Ok(()), Lender::sort)?;
        self.snapshot.as_mut().map_or(Ok(()), Storage::sort)
    }

    fn hint(
        &mut self,
        routine: Hinted,
        work: Work,
        op: sparse_operation_t,
        descr: matrix_descr,
        vectors: usize,
    ) -> Result<()> {
        let mut hint = Hint { work, reading: self.storage.reading(flags::op(op)?, descr.decode()?)?, vectors };
        if work == Work::Solve {
            // As in MKL, a hint may describe a symmetric matrix, although the solves themselves name a triangle.
            hint.reading.descriptor = descr.as_triangular().decode()?.0;
            algebra::check_solvable(&self.storage, hint.reading).map_err(|error| error!(InvalidArgument, "{error}"))?;
        }
        let source = Source::of(self.storage.kind, routine, hint);
        match self.hints.iter_mut().find(|(known, _)| (known.work, known.reading) == (work, hint.reading)) {
            Some(known) => (known.0.vectors, known.1) = (known.0.vectors.max(vectors), known.1.max(source)),
            None => self.hints.try_push((hint, source))?,
        }
        Ok(())
    }

    fn limit_memory(&mut self, policy: Memory) {
        self.memory = policy;
    }

    fn optimize(&mut self) -> Result<()> {
        self.planned.clear();
        self.snapshot = None;
        match &mut self.lender {
            Some(lender) => lender.refresh(&mut self.storage)?,
            None => self.storage.or_zeros()?.validated().map(drop)?,
        }
        if !self.storage.has_values() {
            return Ok(());
        }
        let may_copy = self.memory != Memory::None;
        let copies = self.lender.is_some() || (may_copy && self.hints.iter().any(|hint| hint.1 == Source::Copy));
        if copies && self.storage.is_borrowed() {
            self.lender = Some(Lender::detach(&mut self.storage)?);
        }
        for &(hint, source) in &self.hints {
            // Without memory there is neither a plan nor a snapshot.
            let source = if copies {
                Source::Copy
            } else if may_copy {
                source
            } else {
                Source::Present
            };
            self.planned.try_push(Planned::new(self.storage.view(), hint, source, self.memory)?)?;
        }
        if self.planned.iter().any(Planned::needs_snapshot) {
            self.snapshot = Some(self.storage.snapshot()?);
        }
        Ok(())
    }

    fn analyse_qr(&mut self, descr: matrix_descr) -> Result<()> {
        self.qr = None;
        qr::State::new(&self.storage, descr).map(|state| self.qr = Some(state))
    }

    unsafe fn product(&self, request: products::Request, result: Out<sparse_matrix_t>) -> Result<()> {
        unsafe { products::compute(self, request, result) }
    }
}
