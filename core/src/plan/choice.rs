//! Which plan, if any, repays its time and its memory.

use super::blocks::Blocks;
use super::levels::Levels;
use super::product::SellProduct;
use super::symmetric::SellTriangle;
use super::{BREAK_EVEN, Hint, Memory, Plan, Work, sell};
use crate::error::{ErrorKind, Result};
use crate::format::Csr;
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::{CsrRef, MatrixRef};
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::kernel::form::Form;
use crate::kernel::solve::block::is_unrolled;
use crate::runtime::settings::log;
use crate::runtime::threads;
use crate::scalar::Scalar;

/// Slices count rows and entries in 32 bits, with room for their padding.
const MOST_SLICED: usize = 1 << 30;
/// A plan of so many bytes stays in cache, so it pays even if it is more to read than its rival.
const CACHED_BYTES: usize = 1 << 18;
/// Stored rows of so many bytes stay in cache while several columns pass.
const NEAR_BYTES: usize = if cfg!(test) { 1 << 12 } else { 3 << 20 };
/// Copying a row of each operand costs about as much as four entries save. So operands are turned into rows if the rows
/// of the matrix have so many entries on average; or the second number, if most of them would need a gather.
const LONG_ROW: [usize; 2] = [24, 8];
/// A solve on coordinates takes this many times as long as one on compressed rows.
const COORDINATE_PENALTY: f64 = 4.0;
/// Smaller blocks are slower than slices, and so are products with fewer entries than this in a mean row.
const LEAST_BLOCK: usize = 3;
const LONG_BLOCK_ROW: usize = 16;

/// A plan, or why there is none.
type Choice<T, I> = Result<Plan<T, I>, &'static str>;

/// The stored entries of a matrix, and their bytes with four-array pointers.
pub(super) fn measure<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>) -> (usize, usize) {
    let (entries, indices) = match a {
        MatrixRef::Csr(a) | MatrixRef::Csc(a) => {
            (a.pattern.count_entries(), a.pattern.count_entries() + 2 * a.nrows().max(a.ncols()))
        }
        MatrixRef::Bsr(a) => {
            (a.pattern.count_entries() * a.block_size * a.block_size, a.pattern.count_entries() + 2 * a.pattern.nrows())
        }
        MatrixRef::Coo(a) => (a.values.len(), 2 * a.values.len()),
        MatrixRef::Dia(_) | MatrixRef::Sky(_) => (0, 0),
    };
    (entries, entries * size_of::<T>() + indices * size_of::<I>())
}

/// Of a solve, in the units of [`Planner::solve`]. Each row waits for the one before it in its diagonal block.
fn time_by_blocks(entries: usize, nrows: usize) -> f64 {
    (entries / 10 + 2 * nrows) as f64
}

impl<T: Scalar, I: Index> Plan<T, I> {
    /// The best plan for a validated matrix, if any pays. Without the memory for one there is none.
    #[inline(never)]
    pub fn choose(a: MatrixRef<'_, T, I>, hint: Hint, policy: Memory) -> Result<Option<Self>> {
        let (entries, stored) = measure(a);
        let budget = if policy == Memory::Aggressive { usize::MAX } else { stored };
        let chosen = match (Planner { a, hint, entries, stored, budget }).choose(policy) {
            Err(error) if matches!(error.kind(), ErrorKind::OutOfMemory | ErrorKind::Overflow) => {
                Err("it would be too large")
            }
            chosen => chosen?,
        };
        match &chosen {
            Err(why) => log!("no plan for {:?}, {:?}: {why}", hint.work, hint.reading),
            Ok(plan) => plan.log(hint, stored),
        }
        Ok(chosen.ok())
    }

    fn log(&self, Hint { work, reading, .. }: Hint, stored: usize) {
        match self {
            Self::Rows(_) => log!("plan for {work:?}, {reading:?}: explicit rows, which need no scatter or search"),
            Self::ThroughRows(_) => {
                log!("plan for {work:?}, {reading:?}: operands by rows, so that one entry serves a vector of columns")
            }
            Self::Sell(plan) => log!(
                "plan for {work:?}, {reading:?}: slices, {} entries on diagonals, {} bytes against {stored}",
                plan.chunks.on_diagonals(),
                plan.chunks.bytes()
            ),
            Self::Triangle(plan) => {
                log!("plan for {work:?}, {reading:?}: one triangle in slices, {} bytes against {stored}", plan.bytes())
            }
            Self::Blocks(plan) => log!(
                "plan for {work:?}, {reading:?}: blocks of {}, {} bytes against {stored}",
                plan.size(),
                plan.bytes()
            ),
            Self::Levels(plan) => log!(
                "plan for {work:?}, {reading:?}: {} levels in slices; threads would gain {:.2}, threaded: {}",
                plan.depth,
                plan.speedup,
                plan.is_threaded()
            ),
        }
    }
}

struct Planner<'a, T, I> {
    a: MatrixRef<'a, T, I>,
    hint: Hint,
    /// The stored entries, their bytes, and the most bytes for a plan.
    entries: usize,
    stored: usize,
    budget: usize,
}

impl<T: Scalar, I: Index> Planner<'_, T, I> {
    fn needs_explicit_rows(&self) -> bool {
        self.hint.work.needs_explicit_rows(self.hint.reading)
    }

    fn has_blocks(&self) -> bool {
        matches!(self.a, MatrixRef::Bsr(_))
    }

    fn has_symmetry(&self) -> bool {
        matches!(self.hint.reading.descriptor, Descriptor::Symmetric(..) | Descriptor::Hermitian(..))
    }

    fn choose(&self, policy: Memory) -> Result<Choice<T, I>> {
        let (Hint { work, reading, vectors, .. }, (nrows, ncols)) = (self.hint, self.a.shape());
        if policy == Memory::None {
            return Ok(Err("the memory hint allows none"));
        }
        if vectors < if self.needs_explicit_rows() { 2 } else { BREAK_EVEN } {
            return Ok(Err("too few calls are expected"));
        }
        let fits_slices = self.entries.max(nrows + ncols) < MOST_SLICED;
        if fits_slices && let Some(plan) = self.one_triangle()? {
            return Ok(Ok(plan));
        }
        let by_levels = work == Work::Solve && !self.needs_explicit_rows();
        // The levels can pick their triangle out of whole rows.
        let rows = if by_levels { reading.rows_or_more(self.a)? } else { reading.rows(self.a, false, None)? };
        if self.hint.is_by_vectors()
            && let Some(plan) = self.block_product(rows.view(), Op::None, Descriptor::General)?
        {
            return Ok(Ok(plan));
        }
        let sliced = match (work, reading.descriptor) {
            (Work::Product | Work::ColumnProduct, _) if fits_slices => self.sliced_product(rows.view())?,
            (_, Descriptor::Triangular(triangle, diagonal)) if fits_slices && by_levels => {
                return self.solve(rows.view(), triangle, diagonal);
            }
            _ => None,
        };
        Ok(match (sliced, rows) {
            (Some(Plan::ThroughRows(_)), Rows::Made(rows)) => Ok(Plan::ThroughRows(self.allows(&rows).then_some(rows))),
            (Some(plan), _) => Ok(plan),
            (None, rows) => self.explicit_rows(rows),
        })
    }

    /// For vectors times a matrix with symmetry.
    fn one_triangle(&self) -> Result<Option<Plan<T, I>>> {
        let (reading, (nrows, ncols)) = (self.hint.reading, self.a.shape());
        let form = Form::new(reading.op, reading.descriptor);
        if !self.hint.is_by_vectors() || form.terms().count() < 2 || nrows != ncols || self.has_blocks() {
            return Ok(None);
        }
        let rows = reading.stored_triangle(self.a)?;
        if let Some(plan) = self.block_product(rows.view(), reading.op, reading.descriptor)? {
            return Ok(Some(plan));
        }
        let plan = SellTriangle::new(rows.view(), form)?;
        Ok((plan.bytes() <= self.budget).then_some(Plan::Triangle(plan)))
    }

    /// For a real matrix that is not stored in blocks but consists of them. Complex blocks are no faster than slices.
    fn blocks(
        &self,
        rows: CsrRef<'_, T, I>,
        op: Op,
        descriptor: Descriptor,
        least: usize,
    ) -> Result<Option<Blocks<T, I>>> {
        if const { T::IS_COMPLEX } || self.has_blocks() {
            return Ok(None);
        }
        Ok(Blocks::new(rows, op, descriptor, least)?.filter(|plan| plan.bytes() <= self.budget))
    }

    /// For one vector at a time.
    fn block_product(&self, rows: CsrRef<'_, T, I>, op: Op, descriptor: Descriptor) -> Result<Option<Plan<T, I>>> {
        // Single precision gives slices twice the lanes, and a line of a block no more.
        let least = LEAST_BLOCK + usize::from(size_of::<T>() == 4);
        let terms = Form::new(op, descriptor).terms().count();
        let is_long = |plan: &Blocks<T, I>| terms * plan.entries() >= LONG_BLOCK_ROW * rows.nrows();
        Ok(self.blocks(rows, op, descriptor, least)?.filter(is_long).map(Plan::Blocks))
    }

    fn sliced_product(&self, rows: CsrRef<'_, T, I>) -> Result<Option<Plan<T, I>>> {
        let (plan, (entries, bytes)) = (SellProduct::new(rows)?, measure(MatrixRef::Csr(rows)));
        let (on_diagonals, has_kernel) = (plan.chunks.on_diagonals(), !self.needs_explicit_rows());
        if !self.hint.is_by_vectors() && has_kernel {
            let [long, fairly_long] = LONG_ROW.map(|len| entries >= len * rows.nrows());
            if (long && !self.has_blocks()) || (fairly_long && 2 * on_diagonals < entries) {
                return Ok(Some(Plan::ThroughRows(None)));
            }
            // In cache, the stored rows are faster, since an entry serves several columns at once.
            if self.hint.reading == Reading::general(Op::None)
                && matches!(self.a, MatrixRef::Csr(_))
                && bytes <= NEAR_BYTES
            {
                return Ok(None);
            }
        }
        // Blocks, and several columns, already share each index among many entries.
        let gathers_pay = !has_kernel || (self.hint.is_by_vectors() && !self.has_blocks());
        let rival = if self.has_symmetry() {
            // Both halves of a symmetric matrix are more to read, but need no scatter.
            bytes * 3 / 4
        } else if self.has_blocks() && has_kernel {
            self.stored
        } else {
            bytes + bytes / 8
        };
        let is_lean = plan.chunks.bytes() <= self.budget.min(rival.max(CACHED_BYTES));
        Ok((is_lean && (gathers_pay || 2 * on_diagonals > entries)).then_some(Plan::Sell(plan)))
    }

    /// Levels or blocks, whichever a model of their times prefers. Its unit is half a gathered step of eight lanes.
    fn solve(&self, rows: CsrRef<'_, T, I>, triangle: Triangle, diagonal: Diagonal) -> Result<Choice<T, I>> {
        let backward = (triangle == Triangle::Upper) == (self.hint.reading.op == Op::None);
        let own = Descriptor::Triangular(if backward { Triangle::Upper } else { Triangle::Lower }, diagonal);
        let (n, unplanned) = (rows.nrows(), self.time_of_stored_solve(rows.nrows()));
        let blocks = self.blocks(rows, Op::None, own, LEAST_BLOCK)?;
        let blocks = blocks.filter(|plan| time_by_blocks(plan.entries(), n) < unplanned);
        let rival = blocks.as_ref().map_or(unplanned, |plan| time_by_blocks(plan.entries(), n));
        // A step of sixteen lanes takes half as long again.
        let step = (sell::height::<T>() as f64 / 8.0).min(1.5);
        let least_time = |entries: usize| step * (2 * entries / sell::height::<T>() / threads::count()) as f64;
        let levels = match &blocks {
            Some(plan) if least_time(plan.entries()) > rival => None,
            _ => Levels::new(rows, backward, diagonal == Diagonal::Unit, self.budget)?,
        };
        let time = |plan: &Levels<T>| plan.cost() as f64 * step / if plan.is_threaded() { plan.speedup } else { 1.0 };
        Ok(match (levels, blocks) {
            (Some(plan), _) if time(&plan) <= rival && plan.bytes() <= self.budget => Ok(Plan::Levels(plan)),
            (_, Some(plan)) => Ok(Plan::Blocks(plan)),
            (None, _) => Err("the diagonal has a zero"),
            (Some(plan), _) if time(&plan) > rival => Err("the rows depend on each other too closely"),
            _ => Err("it would be larger than the matrix"),
        })
    }

    fn time_of_stored_solve(&self, nrows: usize) -> f64 {
        // Row by row, a unit of time does about three entries; and a row waits as long for the one before.
        let by_rows = (self.entries / 3 + nrows) as f64;
        match self.a {
            MatrixRef::Coo(_) => by_rows * COORDINATE_PENALTY,
            MatrixRef::Bsr(a) if self.hint.reading.op == Op::None && is_unrolled::<T>(a.block_size) => {
                time_by_blocks(self.entries, nrows)
            }
            _ => by_rows,
        }
    }

    fn allows(&self, rows: &Csr<T, I>) -> bool {
        measure(MatrixRef::Csr(rows.view())).1 <= self.budget
    }

    fn explicit_rows(&self, rows: Rows<'_, T, I>) -> Choice<T, I> {
        let work = self.hint.work;
        let stored_form_serves =
            work == Work::Solve || self.has_blocks() || (self.has_symmetry() && work != Work::RowProduct);
        match rows {
            Rows::Made(rows) if !self.allows(&rows) => Err("it would be larger than the matrix"),
            Rows::Made(rows) if self.needs_explicit_rows() || !stored_form_serves => Ok(Plan::Rows(rows)),
            _ => Err("the stored form is as good"),
        }
    }
}
