//! A handle: a matrix, its hints, and the plans that were built for them.

use super::flags::{self, matrix_descr, sparse_operation_t};
use super::storage::{Kind, Storage};
use super::{algebra, products, qr};
use crate::capi::decode;
use crate::capi::types::Out;
use crate::error::{Result, error};
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::plan::{BREAK_EVEN, Hint, Memory, Operator, Plan, Work};
use crate::runtime::memory::{self, Grow};
use crate::runtime::settings;
use crate::scalar::Scalar;
use std::any::Any;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[allow(non_camel_case_types)]
pub type sparse_matrix_t = *mut Box<dyn AnyHandle>;

struct Planned<T, I> {
    hint: Hint,
    /// Empty from a change of the matrix until the plan is built again.
    plan: OnceLock<Option<Plan<T, I>>>,
    /// The vectors that were served without the plan since then.
    served: AtomicUsize,
}

pub struct Handle<T, I> {
    pub storage: Storage<T, I>,
    hints: Vec<Hint>,
    planned: Vec<Planned<T, I>>,
    memory: Memory,
    pub qr: Option<qr::State>,
}

/// The routines that have no precision in their names.
pub trait AnyHandle: Any {
    /// Sorted, as `kind`; or with no kind an exact copy.
    fn convert(&self, op: Op, kind: Option<Kind>) -> Result<sparse_matrix_t>;
    fn order(&mut self) -> Result<()>;
    fn hint(&mut self, work: Work, op: sparse_operation_t, descr: matrix_descr, vectors: usize) -> Result<()>;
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

    /// The matrix, for a change of its values. Its plans go, and come back once enough calls have done without them.
    pub fn changing(&mut self) -> &mut Storage<T, I> {
        self.planned.iter_mut().for_each(|planned| (planned.plan, planned.served) = Default::default());
        &mut self.storage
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
        let plan = planned.and_then(|planned| {
            if planned.plan.get().is_none() && planned.served.fetch_add(vectors, Relaxed) >= BREAK_EVEN {
                planned.plan.get_or_init(|| {
                    self.storage.validated().and_then(|a| Plan::choose(a, planned.hint, self.memory)).ok().flatten()
                });
            }
            planned.plan.get()?.as_ref()
        });
        let a = if settings::check() || (indirect && plan.is_none()) {
            self.storage.validated()?
        } else {
            self.storage.view()
        };
        Ok(Operator { a, reading, plan })
    }
}

impl<T: Scalar, I: Index> AnyHandle for Handle<T, I> {
    fn convert(&self, op: Op, kind: Option<Kind>) -> Result<sparse_matrix_t> {
        let storage = &self.storage;
        Self::create(kind.map_or_else(
            || storage.copy(),
            |kind| Storage::converted(storage.validated()?, Reading::general(op), kind, storage.base),
        )?)
    }

    fn order(&mut self) -> Result<()> {
        self.storage.sort()
    }

    fn hint(&mut self, work: Work, op: sparse_operation_t, descr: matrix_descr, vectors: usize) -> Result<()> {
        let reading = self.storage.reading(flags::op(op)?, descr.decode()?)?;
        if work == Work::Solve {
            algebra::check_solvable(&self.storage, reading).map_err(|error| error!(InvalidArgument, "{error}"))?;
        }
        match self.hints.iter_mut().find(|hint| (hint.work, hint.reading) == (work, reading)) {
            Some(hint) => hint.vectors = hint.vectors.max(vectors),
            None => self.hints.try_push(Hint { work, reading, vectors })?,
        }
        Ok(())
    }

    fn limit_memory(&mut self, policy: Memory) {
        self.memory = policy;
    }

    fn optimize(&mut self) -> Result<()> {
        self.planned.clear();
        let a = self.storage.validated()?;
        self.hints.iter().try_for_each(|&hint| {
            self.planned.try_push(Planned { hint, plan: Plan::choose(a, hint, self.memory)?.into(), served: 0.into() })
        })
    }

    fn analyse_qr(&mut self, descr: matrix_descr) -> Result<()> {
        self.qr = None;
        qr::State::new(&self.storage, descr).map(|state| self.qr = Some(state))
    }

    unsafe fn product(&self, request: products::Request, result: Out<sparse_matrix_t>) -> Result<()> {
        unsafe { products::compute(self, request, result) }
    }
}
