//! A hint with its plan, and whose values the hinted operation reads once the handle is optimized.

use super::storage::{Kind, Storage};
use crate::error::Result;
use crate::format::descriptor::Op;
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::plan::{BREAK_EVEN, Hint, Memory, Plan, Work};
use crate::runtime::settings::log;
use crate::scalar::Scalar;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The routine that a hint is for, as far as MKL treats it apart.
#[derive(Clone, Copy)]
pub enum Hinted {
    Trsm,
    Sorv,
    Other,
}

/// Programs rely on MKL's choice both ways: they reuse arrays that it has copied, and go on changing those that it
/// has not. Of two hints for one operation, the later variant holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// The present values, so a plan may hold none.
    Present,
    /// The present values, where working without a plan costs more than comparing them with a snapshot in each call.
    Compared,
    /// A snapshot, which other operations do not use.
    Snapshot,
    /// A copy that takes the place of the caller's arrays in every routine.
    Copy,
}

impl Source {
    pub fn of(kind: Kind, routine: Hinted, Hint { work, reading, .. }: Hint) -> Self {
        match (kind, routine) {
            (Kind::Csr, Hinted::Other) | (Kind::Bsr(..), Hinted::Other | Hinted::Trsm) => match reading.op {
                Op::None => Self::Copy,
                _ => Self::Snapshot,
            },
            _ if reading.block_size > 1 || work == Work::Sweep || (kind, work) == (Kind::Coo, Work::Solve) => {
                Self::Compared
            }
            _ => Self::Present,
        }
    }
}

pub struct Planned<T, I> {
    pub hint: Hint,
    pub source: Source,
    /// Empty from a change of the matrix until the plan is built again.
    plan: OnceLock<Option<Plan<T, I>>>,
    /// The vectors that were served without the plan since then.
    served: AtomicUsize,
}

fn choose<T: Scalar, I: Index>(
    a: MatrixRef<'_, T, I>,
    hint: Hint,
    source: Source,
    memory: Memory,
) -> Result<Option<Plan<T, I>>> {
    if source != Source::Present {
        return Plan::choose(a, hint, memory);
    }
    let plan = if hint.work == Work::ColumnProduct { Plan::choose(a, hint, memory)? } else { None };
    let plan = plan.filter(|plan| matches!(plan, Plan::ThroughRows));
    if plan.is_none() {
        log!("no plan is kept for {:?}, {:?}: each call must see the present values", hint.work, hint.reading);
    }
    Ok(plan)
}

impl<T: Scalar, I: Index> Planned<T, I> {
    /// For a validated matrix.
    pub fn new(a: MatrixRef<'_, T, I>, hint: Hint, source: Source, memory: Memory) -> Result<Self> {
        Ok(Self { hint, source, plan: choose(a, hint, source, memory)?.into(), served: 0.into() })
    }

    pub fn needs_snapshot(&self) -> bool {
        self.source == Source::Snapshot || (self.source == Source::Compared && matches!(self.plan.get(), Some(Some(_))))
    }

    /// Drops the plan, which comes back once enough calls have done without it.
    pub fn outdate(&mut self) {
        (self.plan, self.served) = Default::default();
    }

    /// The plan of `storage`, for a call on so many vectors.
    #[inline]
    pub fn plan(&self, storage: &Storage<T, I>, vectors: usize, memory: Memory) -> Option<&Plan<T, I>> {
        if self.plan.get().is_none() && self.served.fetch_add(vectors, Relaxed) >= BREAK_EVEN {
            self.plan
                .get_or_init(|| storage.validated().and_then(|a| choose(a, self.hint, self.source, memory)).ok()?);
        }
        self.plan.get()?.as_ref()
    }
}
