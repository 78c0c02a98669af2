//! Running an operation by its plan, or by the kernels on the stored arrays where the plan does not suit the call.

use super::{MANY_COLUMNS, Plan};
use crate::error::Result;
use crate::format::dense::{DenseMut, DenseRef, Layout};
use crate::format::descriptor::{Descriptor, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::kernel::explicit::{Reading, Rows};
use crate::kernel::form::Form;
use crate::kernel::line::Update;
use crate::kernel::load::{chunks, share};
use crate::kernel::panel::Operands;
use crate::kernel::product::multiply_in_windows;
use crate::kernel::product::turn::{Turn, padded};
use crate::kernel::sor::Sweeps;
use crate::kernel::{self, relax};
use crate::runtime::exceptions::held_on_arm;
use crate::runtime::scratch::Scratch;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// Operands are copied to rows of two cache lines, and a thread copies at least so many rows.
const ROW_BYTES: usize = 128;
const ROWS_PER_THREAD: usize = 256;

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

    /// Relaxes x towards the solution for b. The matrix is square, and validated unless it has a plan.
    #[inline(never)]
    pub fn relax(&self, sweeps: Sweeps<'_, T>, b: &[T], x: &mut [T]) -> Result<()> {
        let Reading { op, descriptor, block_size } = self.reading;
        let form = kernel::for_storage(&self.a, Form::new(op, descriptor));
        match self.a {
            MatrixRef::Csr(a) | MatrixRef::Csc(a)
                if self.plan.is_none() && block_size == 1 && form.direct.is_some() =>
            {
                sweeps.run(a, form, b, x)
            }
            _ => sweeps.run(self.rows()?.view(), Form::new(Op::None, Descriptor::General), b, x),
        }
    }

    /// # Safety
    /// As for [`kernel::multiply`].
    #[inline(never)]
    pub unsafe fn multiply(&self, alpha: T, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) -> Result<()> {
        let Reading { op, descriptor, block_size } = self.reading;
        unsafe {
            match self.plan {
                Some(Plan::ThroughRows(Some(rows))) => {
                    let (a, plan) = (MatrixRef::Csr(rows.view()), Some(&Plan::ThroughRows(None)));
                    Operator { a, reading: Reading::general(Op::None), plan }.multiply(alpha, x, beta, y)?
                }
                Some(Plan::ThroughRows(None))
                    if x.ncols >= MANY_COLUMNS && alpha != T::ZERO && (x.row_stride, y.row_stride) == (1, 1) =>
                {
                    // A window stays in the cache of one thread, whereas a whole copy passes from one to another.
                    if threads::count() == 1 || !multiply_in_windows(alpha, op, self.a, descriptor, x, beta, y)? {
                        Self { plan: None, ..*self }.through_rows(alpha, x, beta, y)?
                    }
                }
                Some(Plan::Sell(plan)) if alpha != T::ZERO && (x.row_stride, y.row_stride) == (1, 1) => {
                    plan.multiply(alpha, x, beta, y)
                }
                Some(Plan::Triangle(_) | Plan::Blocks(_))
                    if (2..MANY_COLUMNS).contains(&x.ncols) && (x.row_stride, y.row_stride) == (1, 1) =>
                {
                    for j in 0..x.ncols {
                        let mut y = DenseMut::from_raw(y.address_mut(0, j), y.nrows, 1, Layout::ColumnMajor, y.nrows);
                        self.multiply(
                            alpha,
                            DenseRef::from_raw(x.address(0, j), x.nrows, 1, Layout::ColumnMajor, x.nrows),
                            beta,
                            &mut y,
                        )?;
                    }
                }
                Some(Plan::Triangle(plan))
                    if alpha != T::ZERO && (x.ncols, x.row_stride, y.row_stride) == (1, 1, 1) =>
                {
                    plan.multiply(alpha, x, beta, y)
                }
                Some(Plan::Blocks(plan))
                    if (x.ncols, x.row_stride, y.row_stride) == (1, 1, 1) && plan.multiply(alpha, x, beta, y)? => {}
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
    ///
    /// # Safety
    /// As for [`kernel::multiply`], with operands that are stored by columns.
    unsafe fn through_rows(&self, alpha: T, x: DenseRef<'_, T>, beta: T, y: &mut DenseMut<'_, T>) -> Result<()> {
        let width = padded::<T>(x.ncols).min(ROW_BYTES / size_of::<T>());
        let mut scratch = Scratch::take::<T>((x.nrows + y.nrows) * width)?;
        let (start, given) = (scratch.start::<T>(), Operands::new(x, y));
        for columns in chunks(0..x.ncols, width) {
            // SAFETY: the copies fit the scratch, and each task has rows of its own.
            unsafe {
                let copy = |start: *mut T, nrows: usize| {
                    DenseMut::from_raw(start, nrows, padded::<T>(columns.len()), Layout::RowMajor, width)
                };
                let (from, mut to) = (copy(start, x.nrows), copy(start.add(x.nrows * width), y.nrows));
                // A thread copies about the rows that it multiplies, so they stay in its cache.
                let each_part = |nrows: usize, visit: &(dyn Fn(Range<usize>) + Sync)| {
                    let parts = threads::parts_for(nrows, ROWS_PER_THREAD);
                    pool::run(parts, |part| visit(share(nrows, part, parts)..share(nrows, part + 1, parts)))
                };
                let (given, turned) = (given.select(columns.clone()), Operands::new(*from, &mut to));
                each_part(x.nrows, &|rows| Turn::of(given, given.x, turned.x).to_rows(rows));
                self.multiply(T::ONE, *from, T::ZERO, &mut to)?;
                each_part(y.nrows, &|rows| {
                    Turn::of(given, given.y, turned.y).to_columns(rows, Some(Update::new(alpha, beta)))
                });
            }
        }
        Ok(())
    }

    /// # Safety
    /// As for [`kernel::solve`].
    #[inline(never)]
    pub unsafe fn solve(&self, alpha: T, x: DenseRef<'_, T>, y: &mut DenseMut<'_, T>) -> Result<()> {
        let Reading { op, descriptor, block_size } = self.reading;
        if block_size > 1 {
            let backward = matches!(descriptor, Descriptor::Triangular(triangle, _) if (triangle == Triangle::Upper) == (op == Op::None));
            let (rows, mut column) = (self.rows()?, memory::zeroed::<T>(x.nrows)?);
            for c in 0..x.ncols {
                column.iter_mut().enumerate().for_each(|(i, entry)| *entry = alpha * x.get(i, c));
                held_on_arm(|| relax::substitute(rows.view(), block_size, None, &mut column, backward))?;
                column.iter().enumerate().for_each(|(i, &entry)| *y.entry(i, c) = entry);
            }
            return Ok(());
        }
        match self.plan {
            // Several columns share each pass over the stored rows, which beats the levels.
            Some(Plan::Levels(plan)) if x.ncols == 1 && (x.row_stride, y.row_stride) == (1, 1) => {
                held_on_arm(|| unsafe { plan.solve(alpha, x.address(0, 0), y.address_mut(0, 0)) })
            }
            Some(Plan::Blocks(plan))
                if (x.ncols, x.row_stride, y.row_stride) == (1, 1, 1) && unsafe { plan.solve(alpha, x, y) }? => {}
            _ => unsafe { kernel::solve(alpha, op, self.a, descriptor, x, y) }?,
        }
        Ok(())
    }
}
