//! Giving out the addresses of a handle's arrays.

use super::creation::PLAIN;
use super::flags::*;
use super::handle::{Handle, sparse_matrix_t};
use crate::capi::decode::output;
use crate::capi::types::Out;
use spkl_core::error::{Result, ensure, error};
use spkl_core::format::dense::Layout;
use spkl_core::index::Index;
use spkl_core::matrix::storage::{Kind, Storage};
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Writes what every format exports, and returns the storage.
unsafe fn exported<'a, T: Scalar, I: Index>(
    source: sparse_matrix_t,
    is: fn(Kind) -> bool,
    indexing: Out<i32>,
    [rows, cols]: [Out<I>; 2],
    indices: [Out<*mut I>; 3],
    values: Out<*mut T>,
) -> Result<&'a Storage<T, I>> {
    let storage = unsafe { Handle::<T, I>::get("source", source) }?.exposed()?;
    let any_null = [indexing.cast(), rows.cast(), cols.cast(), values.cast()]
        .into_iter()
        .chain(indices)
        .any(|place| place.is_null());
    ensure!(!any_null, NullPointer, "one of the results is a null pointer");
    is(storage.kind)
        .then_some(())
        .ok_or_else(|| error!(InvalidArgument, "the matrix is stored as {:?}", storage.kind))?;
    unsafe {
        (*indexing, *rows, *cols, *values) =
            (storage.base as i32, I::cast(storage.nrows), I::cast(storage.ncols), storage.values);
        // Backwards, so that coordinates may give one place for the first two.
        indices.into_iter().zip(storage.indices).rev().for_each(|(place, array)| *place = array);
    }
    Ok(storage)
}

/// The arrays of a matrix in the named format. They stay the handle's.
#[export(both = "mkl_sparse_{sdcz}_export_csr{_64}", FORMAT = 0)]
#[export(both = "mkl_sparse_{sdcz}_export_csc{_64}", FORMAT = 1)]
unsafe fn export_compressed<T: Scalar, I: Index, const FORMAT: usize>(
    source: sparse_matrix_t,
    indexing: Out<sparse_index_base_t>,
    rows: Out<I>,
    cols: Out<I>,
    starts: Out<*mut I>,
    ends: Out<*mut I>,
    indices: Out<*mut I>,
    values: Out<*mut T>,
) -> Result<sparse_status_t> {
    unsafe { exported(source, |kind| kind == PLAIN[FORMAT], indexing, [rows, cols], [starts, ends, indices], values) }
        .and(DONE)
}

/// The arrays of a matrix in coordinates. They stay the handle's.
#[export(both = "mkl_sparse_{sdcz}_export_coo{_64}")]
unsafe fn export_coo<T: Scalar, I: Index>(
    source: sparse_matrix_t,
    indexing: Out<sparse_index_base_t>,
    rows: Out<I>,
    cols: Out<I>,
    nnz: Out<I>,
    rows_indx: Out<*mut I>,
    cols_indx: Out<*mut I>,
    values: Out<*mut T>,
) -> Result<sparse_status_t> {
    let nnz = unsafe { output("nnz", nnz) }?;
    *nnz = I::cast(
        unsafe {
            exported(
                source,
                |kind| kind == Kind::Coo,
                indexing,
                [rows, cols],
                [rows_indx, rows_indx, cols_indx],
                values,
            )
        }?
        .coordinates,
    );
    DONE
}

/// The arrays of a matrix in blocks. They stay the handle's. Compressed rows count as blocks of one entry.
#[export(both = "mkl_sparse_{sdcz}_export_bsr{_64}")]
unsafe fn export_bsr<T: Scalar, I: Index>(
    source: sparse_matrix_t,
    indexing: Out<sparse_index_base_t>,
    block_layout: Out<sparse_layout_t>,
    rows: Out<I>,
    cols: Out<I>,
    block_size: Out<I>,
    rows_start: Out<*mut I>,
    rows_end: Out<*mut I>,
    col_indx: Out<*mut I>,
    values: Out<*mut T>,
) -> Result<sparse_status_t> {
    let (block_layout, block_size) =
        unsafe { (output("block_layout", block_layout)?, output("block_size", block_size)?) };
    let storage = unsafe {
        exported(
            source,
            |kind| matches!(kind, Kind::Bsr(..) | Kind::Csr),
            indexing,
            [rows, cols],
            [rows_start, rows_end, col_indx],
            values,
        )
    }?;
    let by_columns = matches!(storage.kind, Kind::Bsr(_, Layout::ColumnMajor));
    *block_layout = if by_columns { LAYOUT_COLUMN_MAJOR } else { LAYOUT_ROW_MAJOR };
    *block_size = I::cast(storage.block_size());
    DONE
}
