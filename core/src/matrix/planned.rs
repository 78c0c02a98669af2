//! A hint with its plan, and whose values the hinted operation reads once the matrix is optimized.

use super::storage::Storage;
use crate::error::Result;
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::plan::{BREAK_EVEN, Hint, Memory, Plan, Work};
use crate::runtime::settings::log;
use crate::scalar::Scalar;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The values that a planned operation works on. Of two hints for one operation, the later variant holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// The present values, which may change at any time, so a plan may hold none.
    Present,
    /// The present values, where working without a plan costs more than comparing them with a snapshot in each call.
    Compared,
    /// A snapshot, which other operations do not use.
    Snapshot,
    /// Those of the matrix, which change only through its methods.
    Own,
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
    let plan = matches!(plan, Some(Plan::ThroughRows(_))).then_some(Plan::ThroughRows(None));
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

    pub fn has_plan(&self) -> bool {
        matches!(self.plan.get(), Some(Some(_)))
    }

    pub fn needs_snapshot(&self) -> bool {
        self.source == Source::Snapshot || (self.source == Source::Compared && self.has_plan())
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
