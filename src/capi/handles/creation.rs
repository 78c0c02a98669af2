//! Making, converting and destroying handles.

use super::flags::{self, *};
use super::handle::{Handle, on_any, sparse_matrix_t};
use crate::capi::decode::{self, DenseShape, output, positive, present};
use crate::capi::types::Out;
use spkl_core::error::{Result, ensure};
use spkl_core::format::descriptor::{Descriptor, Op};
use spkl_core::index::Index;
use spkl_core::kernel::explicit::Reading;
use spkl_core::matrix::storage::{Kind, Storage};
use spkl_core::runtime::settings;
use spkl_core::scalar::Scalar;
use spkl_export::export;

unsafe fn create<T: Scalar, I: Index>(
    a: Out<sparse_matrix_t>,
    kind: Kind,
    indexing: i32,
    (rows, cols): (I, I),
    indices: [*mut I; 3],
    values: *mut T,
    coordinates: usize,
) -> Result<sparse_status_t> {
    let a = unsafe { output("A", a) }?;
    let [starts, ends, _] = indices;
    ensure!(kind == Kind::Coo || !(starts.is_null() || ends.is_null()), NullPointer, "an array of pointers is null");
    // Without indices and values, MKL takes lines of no length: OSQP's matrix of no constraints is one.
    let size = |name, size, is_length: bool| match is_length && indices[2].is_null() && values.is_null() {
        true => decode::size(name, size),
        false => positive(name, size),
    };
    let nrows = size("rows", rows, matches!(kind, Kind::Csc | Kind::Coo))?;
    let (ncols, base) = (size("cols", cols, matches!(kind, Kind::Csr | Kind::Coo))?, flags::base(indexing)?);
    let mut storage = Storage { kind, nrows, ncols, base, indices, values, coordinates, owned: Default::default() };
    decode::extent::<T>("block_size", nrows.max(ncols).max(storage.block_size()), storage.block_size())?;
    if indices.iter().any(|array| array.is_null()) {
        ensure!(storage.extent() == 0, NullPointer, "an array of indices is null, but the matrix has entries");
        storage.indices = indices.map(|array| if array.is_null() { std::ptr::dangling_mut() } else { array });
    }
    if settings::check() {
        storage.or_zeros()?.validated()?;
    }
    *a = Handle::create(storage)?;
    DONE
}

/// A handle on compressed rows, or columns. It borrows the arrays, whose pointers count from the index base.
/// The indices may be null if there are no entries, and the values if only the pattern will be used.
#[export(both = "mkl_sparse_{sdcz}_create_csr{_64}", BY_COLUMNS = false)]
#[export(both = "mkl_sparse_{sdcz}_create_csc{_64}", BY_COLUMNS = true)]
unsafe fn create_compressed<T: Scalar, I: Index, const BY_COLUMNS: bool>(
    a: Out<sparse_matrix_t>,
    indexing: sparse_index_base_t,
    rows: I,
    cols: I,
    starts: *mut I,
    ends: *mut I,
    indices: *mut I,
    values: *mut T,
) -> Result<sparse_status_t> {
    unsafe {
        create(
            a,
            if BY_COLUMNS { Kind::Csc } else { Kind::Csr },
            indexing,
            (rows, cols),
            [starts, ends, indices],
            values,
            0,
        )
    }
}

/// A handle on coordinates, in any order. It borrows the arrays.
#[export(both = "mkl_sparse_{sdcz}_create_coo{_64}")]
unsafe fn create_coo<T: Scalar, I: Index>(
    a: Out<sparse_matrix_t>,
    indexing: sparse_index_base_t,
    rows: I,
    cols: I,
    nnz: I,
    row_indx: *mut I,
    col_indx: *mut I,
    values: *mut T,
) -> Result<sparse_status_t> {
    unsafe {
        create(a, Kind::Coo, indexing, (rows, cols), [row_indx, row_indx, col_indx], values, decode::size("nnz", nnz)?)
    }
}

/// A handle on compressed rows of square blocks. rows and cols count blocks. It borrows the arrays.
#[export(both = "mkl_sparse_{sdcz}_create_bsr{_64}")]
unsafe fn create_bsr<T: Scalar, I: Index>(
    a: Out<sparse_matrix_t>,
    indexing: sparse_index_base_t,
    block_layout: sparse_layout_t,
    rows: I,
    cols: I,
    block_size: I,
    rows_start: *mut I,
    rows_end: *mut I,
    col_indx: *mut I,
    values: *mut T,
) -> Result<sparse_status_t> {
    unsafe {
        create(
            a,
            blocks(block_size, block_layout)?,
            indexing,
            (rows, cols),
            [rows_start, rows_end, col_indx],
            values,
            0,
        )
    }
}

fn blocks<I: Index>(block_size: I, block_layout: sparse_layout_t) -> Result<Kind> {
    Ok(Kind::Bsr(positive("block_size", block_size)?, layout(block_layout)?))
}

/// Frees a handle, with its plans and the arrays that it owns.
#[export(both = "mkl_sparse_destroy{_64}")]
unsafe fn destroy(a: sparse_matrix_t) -> Result<sparse_status_t> {
    present("A", a, 1)?;
    drop(unsafe { Box::from_raw(a) });
    DONE
}

/// Sorted, as `kind`; or with no kind an exact copy.
fn converted<T: Scalar, I: Index>(source: &Handle<T, I>, op: Op, kind: Option<Kind>) -> Result<sparse_matrix_t> {
    let storage = source.storage().or_zeros()?;
    let mut result = kind.map_or_else(
        || storage.copy(),
        |kind| Storage::converted(storage.validated()?, Reading::general(op), kind, storage.base),
    )?;
    result.mark_values(source.storage().has_values());
    Handle::create(result)
}

#[inline(never)]
unsafe fn convert(
    source: sparse_matrix_t,
    op: Result<Op>,
    kind: Option<Kind>,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    present("source", source, 1)?;
    let (dest, op) = (unsafe { output("dest", dest) }?, op?);
    *dest = unsafe { on_any!("source", source, converted(op, kind)) }?;
    DONE
}

/// A handle with its own copy of all the stored entries.
#[export(both = "mkl_sparse_copy{_64}")]
unsafe fn copy(source: sparse_matrix_t, descr: matrix_descr, dest: Out<sparse_matrix_t>) -> Result<sparse_status_t> {
    unsafe { convert(source, descr.decode().map(|_| Op::None), None, dest) }
}

/// op(source) in the named format, sorted and with duplicates summed.
#[export(both = "mkl_sparse_convert_csr{_64}", FORMAT = 0)]
#[export(both = "mkl_sparse_convert_csc{_64}", FORMAT = 1)]
#[export(both = "mkl_sparse_convert_coo{_64}", FORMAT = 2)]
unsafe fn convert_plain<const FORMAT: usize>(
    source: sparse_matrix_t,
    operation: sparse_operation_t,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe { convert(source, op(operation), Some(PLAIN[FORMAT]), dest) }
}

pub(super) const PLAIN: [Kind; 3] = [Kind::Csr, Kind::Csc, Kind::Coo];

/// op(source) in blocks, whose size must divide its own.
#[export(both = "mkl_sparse_convert_bsr{_64}")]
unsafe fn convert_bsr<I: Index>(
    source: sparse_matrix_t,
    block_size: I,
    block_layout: sparse_layout_t,
    operation: sparse_operation_t,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe { convert(source, op(operation), Some(blocks(block_size, block_layout)?), dest) }
}

/// Sorts the indices within each row, in the arrays that the handle uses.
#[export(both = "mkl_sparse_order{_64}")]
unsafe fn order(a: sparse_matrix_t) -> Result<sparse_status_t> {
    fn sort<T: Scalar, I: Index>(handle: &mut Handle<T, I>) -> Result<()> {
        handle.matrix.sort()?;
        handle.lender.as_mut().map_or(Ok(()), |lender| lender.sort())
    }
    unsafe { on_any!("A", a, sort()) }.and(DONE)
}

/// Writes 0. The cause of an error is in spkl_last_error.
#[export(both = "mkl_sparse_get_error_info{_64}")]
unsafe fn error_info<I: Index>(a: sparse_matrix_t, info: Out<I>) -> Result<sparse_status_t> {
    present("A", a, 1)?;
    *unsafe { output("info", info) }? = I::default();
    DONE
}

fn check_general(descr: matrix_descr) -> Result<()> {
    ensure!(descr.decode()?.0 == Descriptor::General, InvalidArgument, "a dense conversion needs a general descriptor");
    Ok(())
}

/// Writes the whole matrix to adns.
#[export(both = "mkl_sparse_{sdcz}_convert_dense{_64}")]
unsafe fn to_dense<T: Scalar, I: Index>(
    source: sparse_matrix_t,
    descr: matrix_descr,
    dense_layout: sparse_layout_t,
    lda: I,
    adns: *mut T,
) -> Result<sparse_status_t> {
    let a = unsafe { Handle::<T, I>::get("source", source) }?.storage().validated()?;
    let ((nrows, ncols), layout) = (a.shape(), check_general(descr).and(layout(dense_layout))?);
    unsafe {
        let dense = DenseShape { name: "adns", nrows, ncols, layout, leading: ("lda", decode::size("lda", lda)?) }
            .output(adns)?;
        dense.for_each_place(|_, _, entry| *entry = T::ZERO);
        a.for_each_entry(|i, j, value| *dense.address_mut(i, j) += value);
    }
    DONE
}

#[expect(clippy::too_many_arguments)]
unsafe fn from_dense<T: Scalar, I: Index>(
    kind: Kind,
    (rows, cols): (I, I),
    dense_layout: sparse_layout_t,
    lda: I,
    adns: *const T,
    indexing: i32,
    descr: matrix_descr,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    let (dest, nrows, ncols, layout) =
        (unsafe { output("dest", dest) }?, positive("rows", rows)?, positive("cols", cols)?, layout(dense_layout)?);
    let dense = unsafe {
        DenseShape { name: "adns", nrows, ncols, layout, leading: ("lda", decode::size("lda", lda)?) }.input(adns)
    }?;
    let base = check_general(descr).and(base(indexing))?;
    *dest = Handle::create(Storage::<T, I>::of_dense(dense, kind, base)?)?;
    DONE
}

/// A handle on the entries of adns that are not zero.
#[export(both = "mkl_sparse_{sdcz}_dense2csr{_64}", FORMAT = 0)]
#[export(both = "mkl_sparse_{sdcz}_dense2csc{_64}", FORMAT = 1)]
#[export(both = "mkl_sparse_{sdcz}_dense2coo{_64}", FORMAT = 2)]
unsafe fn dense_to_plain<T: Scalar, I: Index, const FORMAT: usize>(
    rows: I,
    cols: I,
    dense_layout: sparse_layout_t,
    lda: I,
    adns: *const T,
    indexing: sparse_index_base_t,
    descr: matrix_descr,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe { from_dense(PLAIN[FORMAT], (rows, cols), dense_layout, lda, adns, indexing, descr, dest) }
}

/// A handle on the blocks of adns that are not zero. rows and cols count entries.
#[export(both = "mkl_sparse_{sdcz}_dense2bsr{_64}")]
unsafe fn dense_to_bsr<T: Scalar, I: Index>(
    rows: I,
    cols: I,
    dense_layout: sparse_layout_t,
    lda: I,
    adns: *const T,
    indexing: sparse_index_base_t,
    block_size: I,
    block_layout: sparse_layout_t,
    descr: matrix_descr,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe {
        from_dense(blocks(block_size, block_layout)?, (rows, cols), dense_layout, lda, adns, indexing, descr, dest)
    }
}
