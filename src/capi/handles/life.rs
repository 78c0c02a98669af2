//! Making, converting, exporting and destroying handles.

use super::flags::{self, *};
use super::handle::{self, Handle, sparse_matrix_t};
use super::storage::{Kind, Storage};
use crate::capi::decode::{self, DenseShape, output, present};
use crate::capi::types::Out;
use crate::error::{Result, ensure, error};
use crate::format::Coo;
use crate::format::dense::Layout;
use crate::format::descriptor::{Descriptor, Op};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::kernel::explicit::Reading;
use crate::runtime::settings;
use crate::scalar::Scalar;
use spkl_export::export;

/// A size, which MKL wants above zero.
#[inline]
pub fn positive<I: Index>(name: &str, size: I) -> Result<usize> {
    ensure!(size.get() > 0, InvalidArgument, "argument {name} is {size}, but must be positive");
    decode::size(name, size)
}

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
    let (nrows, ncols, base) = (positive("rows", rows)?, positive("cols", cols)?, flags::base(indexing)?);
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

unsafe fn convert(
    source: sparse_matrix_t,
    op: impl FnOnce() -> Result<Op>,
    kind: Option<Kind>,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    let (source, dest) = unsafe { (handle::any("source", source)?, output("dest", dest)?) };
    *dest = source.convert(op()?, kind)?;
    DONE
}

/// A handle with its own copy of all the stored entries.
#[export(both = "mkl_sparse_copy{_64}")]
unsafe fn copy(source: sparse_matrix_t, descr: matrix_descr, dest: Out<sparse_matrix_t>) -> Result<sparse_status_t> {
    unsafe { convert(source, || descr.decode().map(|_| Op::None), None, dest) }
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
    unsafe { convert(source, || op(operation), Some(PLAIN[FORMAT]), dest) }
}

const PLAIN: [Kind; 3] = [Kind::Csr, Kind::Csc, Kind::Coo];

/// op(source) in blocks, whose size must divide its own.
#[export(both = "mkl_sparse_convert_bsr{_64}")]
unsafe fn convert_bsr<I: Index>(
    source: sparse_matrix_t,
    block_size: I,
    block_layout: sparse_layout_t,
    operation: sparse_operation_t,
    dest: Out<sparse_matrix_t>,
) -> Result<sparse_status_t> {
    unsafe { convert(source, || op(operation), Some(blocks(block_size, block_layout)?), dest) }
}

/// Sorts the indices within each row, in the arrays that the handle uses.
#[export(both = "mkl_sparse_order{_64}")]
unsafe fn order(a: sparse_matrix_t) -> Result<sparse_status_t> {
    unsafe { handle::any("A", a) }?.order().and(DONE)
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
    let a = unsafe { Handle::<T, I>::get("source", source) }?.storage.validated()?;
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
    let (base, mut count, mut entries) = (check_general(descr).and(base(indexing))?, 0, Coo::empty(nrows, ncols));
    dense.for_each_place(|_, _, entry| count += usize::from(unsafe { *entry } != T::ZERO));
    entries.reserve(count)?;
    dense.for_each_place(|i, j, entry| {
        Some(unsafe { *entry })
            .into_iter()
            .filter(|&value| value != T::ZERO)
            .for_each(|value| entries.push(I::cast(i), I::cast(j), value))
    });
    *dest =
        Handle::create(Storage::converted(MatrixRef::Coo(entries.view()), Reading::general(Op::None), kind, base)?)?;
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
    (*block_layout, *block_size) =
        (101 + i32::from(matches!(storage.kind, Kind::Bsr(_, Layout::ColumnMajor))), I::cast(storage.block_size()));
    DONE
}
