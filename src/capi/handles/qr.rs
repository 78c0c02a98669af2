//! Sparse QR. A matrix with more columns than rows is factored as its transpose.

use super::flags::{self, *};
use super::handle::{self, Handle, sparse_matrix_t};
use super::life::positive;
use super::storage::Storage;
use crate::capi::decode::{self, DenseShape};
use crate::direct::qr::{Analysis, Parts, Qr};
use crate::error::{Result, ensure, error};
use crate::format::Csr;
use crate::format::descriptor::Op;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::runtime::memory;
use crate::scalar::{Real, Scalar};
use spkl_export::export;
use std::any::Any;

#[allow(non_camel_case_types)]
type sparse_qr_hint_t = i32;

pub struct State {
    reading: Reading,
    wide: bool,
    analysis: Analysis,
    /// The number of entries that was analysed.
    entries: usize,
    factors: Option<Box<dyn Any>>,
}

impl State {
    pub fn new<T: Scalar, I: Index>(storage: &Storage<T, I>, descr: matrix_descr) -> Result<Self> {
        ensure!(!T::IS_COMPLEX, Unsupported, "sparse QR is for real matrices");
        let (reading, wide) = (storage.reading(Op::None, descr.decode()?)?, storage.nrows < storage.ncols);
        let tall = reading.explicit(storage.validated()?, wide, 0)?;
        Ok(Self { reading, wide, analysis: Analysis::new(tall.view())?, entries: tall.values.len(), factors: None })
    }
}

/// Accepted, with no effect: a matrix that would need pivots is rank deficient, and gets a status.
#[export(both = "mkl_sparse_set_qr_hint")]
unsafe fn hint(a: sparse_matrix_t, hint: sparse_qr_hint_t) -> Result<sparse_status_t> {
    unsafe { handle::any("A", a) }.and(choice("hint", hint, 0, &[()])).and(DONE)
}

/// Orders the columns and analyses the pattern.
#[export(both = "mkl_sparse_qr_reorder")]
unsafe fn reorder(a: sparse_matrix_t, descr: matrix_descr) -> Result<sparse_status_t> {
    unsafe { handle::any("A", a) }?.analyse_qr(descr).and(DONE)
}

/// Factors the matrix, with alt_values in place of its own unless that is null. Gives EXECUTION_FAILED if it is rank deficient.
#[export(both = "mkl_sparse_{sd}_qr_factorize")]
unsafe fn factorize<T: Real, I: Index>(a: sparse_matrix_t, alt_values: *mut T) -> Result<sparse_status_t> {
    let Handle { storage, qr, .. } = unsafe { Handle::<T, I>::get_mut("A", a) }?;
    let state = qr.as_mut().ok_or_else(|| error!(NullPointer, "mkl_sparse_qr_reorder must succeed first"))?;
    state.factors = None;
    let borrowed = Storage {
        values: if alt_values.is_null() { storage.values } else { alt_values },
        owned: Default::default(),
        ..*storage
    };
    let tall: Csr<T, I> = state.reading.explicit(borrowed.validated()?, state.wide, 0)?;
    ensure!(tall.values.len() == state.entries, InvalidMatrix, "the pattern is not the one that was reordered");
    state.factors = Some(memory::boxed(Qr::new(&state.analysis, tall.view())?)?);
    DONE
}

/// Which of the two factors to apply.
const Q: u8 = 1;
const R: u8 = 2;

#[expect(clippy::too_many_arguments)]
unsafe fn apply<T: Real, I: Index>(
    parts: u8,
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    let state = unsafe { Handle::<T, I>::get("A", a) }?.qr.as_ref();
    let factored = state.and_then(|state| Some((state, state.factors.as_ref()?.downcast_ref::<Qr<T>>()?)));
    let (state, qr) = factored.ok_or_else(|| error!(NullPointer, "the factorization must succeed first"))?;
    let (m, n, ncols, layout) =
        (state.analysis.nrows, state.analysis.ncols(), positive("columns", columns)?, flags::layout(layout)?);
    // For a tall op(A) = Q·R, least squares is R⁻¹·Qᵀ; for a wide one, the least norm is Q·R⁻ᵀ.
    let tall = (op(operation)? == Op::None) != state.wide;
    let (outer, inner) = (if parts & Q != 0 { m } else { n }, if parts & R != 0 { n } else { m });
    let (inputs, outputs) = if tall { (outer, inner) } else { (inner, outer) };
    let shape = |name, leading, given, nrows| {
        Ok::<_, crate::Error>(DenseShape {
            name,
            nrows,
            ncols,
            layout,
            leading: (leading, decode::size(leading, given)?),
        })
    };
    let (b, x, mut work) = unsafe {
        (
            shape("b", "ldb", ldb, inputs)?.input(b)?,
            shape("x", "ldx", ldx, outputs)?.output(x)?,
            memory::zeroed::<T>(m)?,
        )
    };
    for c in 0..ncols {
        work.iter_mut()
            .enumerate()
            .for_each(|(i, entry)| *entry = if i < inputs { unsafe { *b.address(i, c) } } else { T::ZERO });
        qr.apply(&state.analysis, Parts { q: parts & Q != 0, r: parts & R != 0, least_squares: tall }, &mut work)?;
        work[..outputs].iter().enumerate().for_each(|(i, &entry)| unsafe { *x.address_mut(i, c) = entry });
    }
    DONE
}

/// The least-squares solution of op(A) x = b or, if op(A) is wide, that of least norm. alt_values is not read.
#[export(both = "mkl_sparse_{sd}_qr_solve")]
unsafe fn solve<T: Real, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    _alt_values: *mut T,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe { apply(Q | R, operation, a, layout, columns, x, ldx, b, ldb) }
}

/// One half of qr_solve. For a tall op(A) qmult comes first and gives Q^T b; for a wide one rsolve comes first.
#[export(both = "mkl_sparse_{sd}_qr_qmult", PART = 1)]
#[export(both = "mkl_sparse_{sd}_qr_rsolve", PART = 2)]
unsafe fn half<T: Real, I: Index, const PART: u8>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe { apply(PART, operation, a, layout, columns, x, ldx, b, ldb) }
}

/// Reorders, factors and solves.
#[export(both = "mkl_sparse_{sd}_qr")]
unsafe fn whole<T: Real, I: Index>(
    operation: sparse_operation_t,
    a: sparse_matrix_t,
    descr: matrix_descr,
    layout: sparse_layout_t,
    columns: I,
    x: *mut T,
    ldx: I,
    b: *const T,
    ldb: I,
) -> Result<sparse_status_t> {
    unsafe {
        reorder(a, descr)
            .and_then(|_| factorize::<T, I>(a, std::ptr::null_mut()))
            .and_then(|_| apply(Q | R, operation, a, layout, columns, x, ldx, b, ldb))
    }
}
