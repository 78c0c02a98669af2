//! What `mkl_sparse_optimize` builds: for each hinted operation, at most one other form of the matrix.

mod levels;
mod product;
mod slices;
mod symmetric;
#[cfg(test)]
mod tests;

use crate::error::{ErrorKind, Result};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::kernel::form::Form;
use crate::kernel::line::Update;
use crate::kernel::load::chunks;
use crate::kernel::panel::Operands;
use crate::kernel::product::window;
use crate::kernel::{self, relax};
use crate::runtime::scratch::Scratch;
use crate::runtime::settings::log;
use crate::runtime::{memory, pool};
use crate::scalar::Scalar;
use levels::Levels;
use product::SlicedProduct;
use std::ops::Range;
use symmetric::SlicedTriangle;

/// Fewer calls than this do not repay the building of a plan, whose cost is in `docs/performance.md`.
pub const BREAK_EVEN: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// Products with one vector.
    Product,
    /// Products with several, stored by columns.
    ColumnProduct,
    /// Products with operands stored by rows.
    RowProduct,
    Solve,
    /// Relaxation, which needs the rows as they are.
    Sweep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Memory {
    None,
    /// At most the size of the matrix for each operation.
    #[default]
    OneCopy,
    Aggressive,
}

#[derive(Clone, Copy, Debug)]
pub struct Hint {
    pub work: Work,
    pub reading: Reading,
    /// The expected calls, times the columns of each.
    pub vectors: usize,
}

pub enum Plan<T, I> {
    /// The matrix that the reading stands for: a stored transpose, or both halves of a symmetric one.
    Rows(Csr<T, I>),
    Sliced(SlicedProduct<T>),
    /// One triangle of a symmetric matrix, which serves its mirror image too.
    Triangle(SlicedTriangle<T>),
    Levels(Levels<T>),
    /// The stored matrix, on copies of the operands that are stored by rows.
    ThroughRows,
}

/// The stored entries of a matrix, and their bytes with four-array pointers.
fn measure<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>) -> (usize, usize) {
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

impl<T: Scalar, I: Index> Plan<T, I> {
    /// The best plan for a validated matrix, if any pays. Without the memory for one there is none.
    pub fn choose(a: MatrixRef<'_, T, I>, hint: Hint, policy: Memory) -> Result<Option<Self>> {
        let chosen = match Self::candidate(a, hint, policy) {
            Err(error) if matches!(error.kind(), ErrorKind::OutOfMemory | ErrorKind::Overflow) => {
                Err("it would be too large")
            }
            chosen => chosen?,
        };
        let (Hint { work, reading, .. }, stored) = (hint, measure(a).1);
        match &chosen {
            Err(why) => log!("no plan for {work:?}, {reading:?}: {why}"),
            Ok(Self::Rows(_)) => log!("plan for {work:?}, {reading:?}: explicit rows, which need no scatter or search"),
            Ok(Self::ThroughRows) => {
                log!("plan for {work:?}, {reading:?}: operands by rows, so that one entry serves a vector of columns")
            }
            Ok(Self::Sliced(plan)) => log!(
                "plan for {work:?}, {reading:?}: slices, {} entries on diagonals, {} bytes against {stored}",
                plan.slices.on_diagonals,
                plan.slices.bytes()
            ),
            Ok(Self::Triangle(plan)) => {
                log!("plan for {work:?}, {reading:?}: one triangle in slices, {} bytes against {stored}", plan.bytes())
            }
            Ok(Self::Levels(plan)) => log!(
                "plan for {work:?}, {reading:?}: {} levels in slices; threads would gain {:.2}, threaded: {}",
                plan.depth,
                plan.speedup,
                plan.is_threaded()
            ),
        }
        Ok(chosen.ok())
    }

    fn candidate(
        a: MatrixRef<'_, T, I>,
        Hint { work, reading, vectors }: Hint,
        policy: Memory,
    ) -> Result<Result<Self, &'static str>> {
        let ((entries, stored), (nrows, ncols)) = (measure(a), a.shape());
        // These have no kernel of their own, and would be written out in every call.
        let indirect = reading.block_size > 1 || work == Work::Sweep;
        if policy == Memory::None {
            return Ok(Err("the memory hint allows none"));
        }
        if vectors < if indirect { 2 } else { BREAK_EVEN } {
            return Ok(Err("too few calls are expected"));
        }
        let budget = if policy == Memory::Aggressive { usize::MAX } else { stored };
        let (by_blocks, small) = (matches!(a, MatrixRef::Bsr(_)), entries.max(nrows + ncols) < 1 << 30);
        let mirrors = matches!(reading.descriptor, Descriptor::Symmetric(..) | Descriptor::Hermitian(..));
        let two_terms = Form::new(reading.op, reading.descriptor);
        if work == Work::Product && two_terms.terms().count() == 2 && small && nrows == ncols && !by_blocks && !indirect
        {
            let plan = SlicedTriangle::new(reading.stored_triangle(a)?.view(), two_terms)?;
            if plan.bytes() <= budget {
                return Ok(Ok(Self::Triangle(plan)));
            }
        }
        let rows = match reading.descriptor {
            // The levels can pick their triangle out of whole rows.
            _ if work == Work::Solve && !indirect => reading.rows_or_more(a)?,
            _ => reading.rows(a, false, None)?,
        };
        let view = rows.view();
        let (explicit, whole) = measure(MatrixRef::Csr(view));
        match (work, reading.descriptor) {
            (Work::Product | Work::ColumnProduct, _) if small => {
                let plan = SlicedProduct::new(view)?;
                if work == Work::ColumnProduct && !indirect {
                    // Copying a row of each operand costs about as much as four entries save.
                    let (long, mostly_gathered) =
                        (explicit >= 24 * view.nrows(), 2 * plan.slices.on_diagonals < explicit);
                    if long && !by_blocks || mostly_gathered && explicit >= 8 * view.nrows() {
                        return Ok(Ok(Self::ThroughRows));
                    }
                }
                // Blocks, and several columns, already share each index among many entries.
                let gathers_pay = indirect || (work == Work::Product && !by_blocks);
                // Both halves of a symmetric matrix are more to read, but need no scatter.
                let (bytes, rival) = (
                    plan.slices.bytes(),
                    if mirrors {
                        whole * 3 / 4
                    } else if by_blocks && !indirect {
                        stored
                    } else {
                        whole + whole / 8
                    },
                );
                if bytes <= budget.min(rival.max(1 << 18)) && (gathers_pay || 2 * plan.slices.on_diagonals > explicit) {
                    return Ok(Ok(Self::Sliced(plan)));
                }
            }
            (Work::Solve, Descriptor::Triangular(triangle, diagonal)) if small && !indirect => {
                let backward = (triangle == Triangle::Upper) == (reading.op == Op::None);
                let Some(plan) = Levels::new(view, backward, diagonal == Diagonal::Unit)? else {
                    return Ok(Err("the diagonal has a zero"));
                };
                // Row by row, the time of a step of eight lanes does about three entries; and a row waits as long for
                // the one before.
                let unplanned = entries / 3 + nrows;
                let time = (plan.cost() * slices::height::<T>() / 8) as f64
                    / if plan.is_threaded() { plan.speedup } else { 1.0 };
                return Ok(match plan.bytes() {
                    _ if time > unplanned as f64 * if matches!(a, MatrixRef::Coo(_)) { 4.0 } else { 1.0 } => {
                        Err("the rows depend on each other too closely")
                    }
                    bytes if bytes > budget => Err("it would be larger than the matrix"),
                    _ => Ok(Self::Levels(plan)),
                });
            }
            _ => {}
        }
        Ok(match rows {
            Rows::Made(_) if whole > budget => Err("it would be larger than the matrix"),
            Rows::Made(rows)
                if indirect || !(work == Work::Solve || by_blocks || (mirrors && work != Work::RowProduct)) =>
            {
                Ok(Self::Rows(rows))
            }
            _ => Err("the stored form is as good"),
        })
    }
}

/// A validated or trusted matrix as it is read, with the plan for that if there is one.
#[derive(Clone, Copy)]
pub struct Operator<'a, T, I> {
    pub a: MatrixRef<'a, T, I>,
    pub reading: Reading,
    pub plan: Option<&'a Plan<T, I>>,
}

impl<'a, T: Scalar, I: Index> Operator<'a, T, I> {
    pub fn rows(&self) -> Result<Rows<'a, T, I>> {
        match self.plan {
            Some(Plan::Rows(rows)) => Ok(Rows::Stored(rows.view())),
            _ => self.reading.rows(self.a, false, None),
        }
    }

    /// As [`kernel::multiply`].
    pub unsafe fn multiply(&self, alpha: T, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) -> Result<()> {
        let Reading { op, descriptor, block_size } = self.reading;
        unsafe {
            match self.plan {
                Some(Plan::ThroughRows)
                    if x.ncols >= 4 && alpha != T::ZERO && (x.row_stride, y.row_stride) == (1, 1) =>
                {
                    Self { plan: None, ..*self }.through_rows(alpha, x, beta, y)?
                }
                Some(Plan::Sliced(plan)) if alpha != T::ZERO && (x.row_stride, y.row_stride) == (1, 1) => {
                    plan.multiply(alpha, x, beta, y)
                }
                Some(Plan::Triangle(plan))
                    if alpha != T::ZERO && (x.ncols, x.row_stride, y.row_stride) == (1, 1, 1) =>
                {
                    plan.multiply(alpha, x, beta, y)
                }
                Some(Plan::Rows(_)) | None if self.plan.is_some() || block_size > 1 => kernel::multiply(
                    alpha,
                    Op::None,
                    MatrixRef::Csr(self.rows()?.view()),
                    Descriptor::General,
                    x,
                    beta,
                    y,
                )?,
                Some(_) if block_size > 1 => Self { plan: None, ..*self }.multiply(alpha, x, beta, y)?,
                _ => kernel::multiply(alpha, op, self.a, descriptor, x, beta, y)?,
            }
        }
        Ok(())
    }

    /// Multiplies copies of the operands that are stored by rows, so that one miss of the cache serves many columns.
    unsafe fn through_rows(&self, alpha: T, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) -> Result<()> {
        let width = x.ncols.min(128 / size_of::<T>());
        let mut scratch = Scratch::take::<T>((x.nrows + y.nrows) * width)?;
        let (start, given) = (scratch.start::<T>(), Operands::new(x, y));
        for columns in chunks(0..x.ncols, width) {
            // SAFETY: the copies fit the scratch, and each task has rows of its own.
            unsafe {
                let copy = |start: *mut T, nrows: usize| {
                    DenseMut::from_raw(start, nrows, columns.len(), Layout::RowMajor, width)
                };
                let (from, mut to) = (copy(start, x.nrows), copy(start.add(x.nrows * width), y.nrows));
                let each_part = |nrows: usize, visit: &(dyn Fn(Range<usize>) + Sync)| {
                    pool::run(nrows.div_ceil(4096), |task| visit(4096 * task..nrows.min(4096 * (task + 1))))
                };
                let turned = Operands::new(*from, &mut to);
                each_part(x.nrows, &|rows| window::read(given.select(columns.clone()), turned, rows));
                self.multiply(T::ONE, *from, T::ZERO, &mut to)?;
                each_part(y.nrows, &|rows| {
                    window::write(given.select(columns.clone()), turned, rows, Update::new(alpha, beta))
                });
            }
        }
        Ok(())
    }

    /// As [`kernel::solve`].
    pub unsafe fn solve(&self, alpha: T, x: DenseRef<'_, T>, y: &mut DenseMut<'_, T>) -> Result<()> {
        let Reading { op, descriptor, block_size } = self.reading;
        if block_size > 1 {
            let backward = matches!(descriptor, Descriptor::Triangular(triangle, _) if (triangle == Triangle::Upper) == (op == Op::None));
            let (rows, mut column) = (self.rows()?, memory::zeroed::<T>(x.nrows)?);
            for c in 0..x.ncols {
                column.iter_mut().enumerate().for_each(|(i, entry)| *entry = alpha * unsafe { *x.address(i, c) });
                relax::substitute(rows.view(), block_size, None, &mut column, backward)?;
                column.iter().enumerate().for_each(|(i, &entry)| unsafe { *y.address_mut(i, c) = entry });
            }
            return Ok(());
        }
        match self.plan {
            // Several columns share each pass over the stored rows, which beats the levels.
            Some(Plan::Levels(plan)) if x.ncols == 1 && (x.row_stride, y.row_stride) == (1, 1) => unsafe {
                plan.solve(alpha, x.address(0, 0), y.address_mut(0, 0))
            },
            _ => unsafe { kernel::solve(alpha, op, self.a, descriptor, x, y) }?,
        }
        Ok(())
    }
}
