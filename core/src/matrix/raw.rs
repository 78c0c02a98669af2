//! A matrix with its hints and plans, as both the C handles and [`SparseMatrix`](super::SparseMatrix) hold it.

use super::planned::{Planned, Source};
use super::storage::Storage;
use crate::error::Result;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::plan::{Hint, Memory, Operator, Work};
use crate::runtime::memory::Grow;
use crate::runtime::settings;
use crate::scalar::Scalar;

/// It is raw in that its indices are trusted, and its arrays may be borrowed with no lifetime.
pub struct RawMatrix<T, I> {
    /// Whoever changes this calls [`Self::outdate`].
    pub storage: Storage<T, I>,
    /// How much the plans may take.
    pub memory: Memory,
    /// The matrix as it was optimized, for the hints whose [`Source`] needs that.
    snapshot: Option<Storage<T, I>>,
    hints: Vec<(Hint, Source)>,
    planned: Vec<Planned<T, I>>,
}

impl<T: Scalar, I: Index> RawMatrix<T, I> {
    pub fn new(storage: Storage<T, I>) -> Self {
        Self { storage, memory: Memory::default(), snapshot: None, hints: Vec::new(), planned: Vec::new() }
    }

    /// Tells the plans that the entries change.
    pub fn outdate(&mut self) {
        self.planned.iter_mut().for_each(Planned::outdate);
        self.snapshot = None;
    }

    /// Makes `value` that of the stored entry (i, j).
    pub fn set(&mut self, i: I, j: I, value: T) -> Result<()> {
        self.storage.set(i, j, value)?;
        self.planned.iter_mut().for_each(Planned::outdate);
        self.snapshot.as_mut().map_or(Ok(()), |snapshot| snapshot.set(i, j, value))
    }

    /// # Safety
    /// As for [`Storage::replace_values`].
    pub unsafe fn replace_values(&mut self, values: *mut T) -> Result<()> {
        let had_snapshot = self.snapshot.is_some();
        self.outdate();
        // SAFETY: as the caller promises.
        unsafe { self.storage.replace_values(values) };
        self.snapshot = had_snapshot.then(|| self.storage.snapshot()).transpose()?;
        Ok(())
    }

    /// Sorts the entries where they are.
    pub fn sort(&mut self) -> Result<()> {
        self.storage.or_zeros()?.sort()?;
        self.snapshot.as_mut().map_or(Ok(()), Storage::sort)
    }

    /// Notes what is to come, for [`Self::build_plans`].
    pub fn hint(&mut self, hint: Hint, source: Source) -> Result<()> {
        match self.hints.iter_mut().find(|(known, _)| known.is_for(hint.work, hint.reading)) {
            Some((known, own)) => {
                (known.columns, known.vectors) = (known.columns.max(hint.columns), known.vectors.max(hint.vectors));
                *own = source.max(*own);
            }
            None => self.hints.try_push((hint, source))?,
        }
        Ok(())
    }

    pub fn has_hint_with(&self, source: Source) -> bool {
        self.hints.iter().any(|hint| hint.1 == source)
    }

    pub fn has_plan(&self, work: Work, reading: Reading) -> bool {
        self.planned.iter().any(|planned| planned.hint.is_for(work, reading) && planned.has_plan())
    }

    pub fn drop_plans(&mut self) {
        self.planned.clear();
        self.snapshot = None;
    }

    /// Builds the plans that the hints repay and that are not there, for a validated matrix with values.
    /// `source` takes the place of those that came with the hints.
    #[inline(never)]
    pub fn build_plans(&mut self, source: Option<Source>) -> Result<()> {
        self.planned.retain(Planned::has_plan);
        for &(hint, own) in &self.hints {
            if !self.has_plan(hint.work, hint.reading) {
                self.planned.try_push(Planned::new(self.storage.view(), hint, source.unwrap_or(own), self.memory)?)?;
            }
        }
        if self.planned.iter().any(Planned::needs_snapshot) {
            self.snapshot = Some(self.storage.snapshot()?);
        }
        Ok(())
    }

    /// The matrix as it is read for `work` on so many vectors, with the plan for that if there is one.
    #[inline]
    pub fn operator(&self, work: Work, reading: Reading, vectors: usize) -> Result<Operator<'_, T, I>> {
        let planned = self.planned.iter().find(|planned| planned.hint.is_for(work, reading));
        self.storage.check_values()?;
        let (storage, planned) = match (planned.map(|planned| planned.source), &self.snapshot) {
            (Some(Source::Snapshot), Some(snapshot)) => (snapshot, planned),
            (Some(Source::Compared), snapshot) => {
                (&self.storage, planned.filter(|_| snapshot.as_ref().is_some_and(|old| old.equals(&self.storage))))
            }
            _ => (&self.storage, planned),
        };
        let plan = planned.and_then(|planned| planned.plan(storage, vectors, self.memory));
        let validates = settings::check() || (work.needs_explicit_rows(reading) && plan.is_none());
        let a = if validates { storage.validated()? } else { storage.view() };
        if work == Work::Solve {
            self.storage.check_solvable(reading)?;
        }
        Ok(Operator { a, reading, plan })
    }
}
