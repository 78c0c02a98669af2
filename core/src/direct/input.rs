//! Checking the matrix that a caller gives. Rows and entries are numbered from the caller's base.

use super::kind::Kind;
use super::order::graph::Lists;
use crate::error::{Result, ensure, error};
use crate::format::dense::Layout;
use crate::format::validate;
use crate::format::view::Pattern;
use crate::format::{Csr, Descriptor, Op};
use crate::index::Index;
use crate::matrix::SparseMatrix;
use crate::runtime::cpu::vectorized;
use crate::runtime::memory::{self, Grow};
use crate::runtime::{exceptions, pool};
use crate::scalar::{Real, Scalar};
use num_traits::Float;

/// An entry and its mirror image may differ by this many machine epsilons, as sums in different orders do.
const ASYMMETRY: f64 = 64.0;

/// The indices that one task copies.
const COPIED: usize = 1 << 16;

/// The rows of a square matrix as the solver takes them: of any but a general one, only the upper triangle.
#[inline(never)]
pub fn rows_of<T: Scalar, I: Index>(a: &SparseMatrix<'_, T, I>, kind: Kind) -> Result<Csr<T, I>> {
    let (nrows, ncols) = a.shape();
    ensure!(
        nrows == ncols && nrows > 0,
        InvalidArgument,
        "the matrix is {nrows} by {ncols}, but must be square and not empty"
    );
    let mut rows = a.to_csr(Op::None)?;
    if kind != Kind::General {
        let is_declared = matches!(a.descriptor(), Descriptor::Symmetric(..) | Descriptor::Hermitian(..));
        if T::IS_COMPLEX || !is_declared {
            exceptions::held(|| check_symmetry(&rows, kind.conjugates()))?;
        }
        rows.retain(|i, j| i <= j);
    }
    Ok(rows)
}

/// Checks that sorted rows equal their transpose, or its `conjugate`, to within rounding.
pub fn check_symmetry<T: Scalar, I: Index>(rows: &Csr<T, I>, conjugate: bool) -> Result<()> {
    let a = rows.view();
    let entry =
        |i: usize, j: usize| a.pattern.columns(i).binary_search(&I::cast(j)).map_or(T::ZERO, |at| a.values(i)[at]);
    let size = |value: T| value.modulus().as_f64();
    for (i, j, value) in (0..a.nrows()).flat_map(|i| a.row(i).map(move |(j, value)| (i, j, value))) {
        let difference = size(value - entry(j, i).conj_if(conjugate));
        // An entry that cancelled is measured by the diagonal, which has the same units.
        let scale = || size(value).max(size(entry(i, i)).sqrt() * size(entry(j, j)).sqrt());
        if difference > 0.0 && difference > ASYMMETRY * T::Real::epsilon().as_f64() * scale() {
            let symmetry = if conjugate && T::IS_COMPLEX { "Hermitian" } else { "symmetric" };
            return Err(error!(
                InvalidMatrix,
                "the matrix is not {symmetry}: entry ({i}, {j}) is {value}, and entry ({j}, {i}) is {}. \
                 One that is stored as a triangle needs a descriptor",
                entry(j, i)
            ));
        }
    }
    Ok(())
}

/// The number of entries, once the row pointers are known to rise from `base`.
pub fn count_entries<I: Index>(row_ptr: &[I], base: usize) -> Result<usize> {
    ensure!(
        row_ptr[0].get() == base as isize,
        InvalidMatrix,
        "row {base} starts at {}, but the indices are said to count from {base}",
        row_ptr[0]
    );
    if let Some(i) = row_ptr.windows(2).position(|row| row[0] > row[1]) {
        return Err(error!(InvalidMatrix, "row {} runs from pointer {} to {}", i + base, row_ptr[i], row_ptr[i + 1]));
    }
    i32::checked(row_ptr.len(), "the order of the matrix")?;
    i32::checked(row_ptr[row_ptr.len() - 1].offset(base), "the number of entries").map(|entries| entries as usize)
}

/// A zero-based copy of the pattern of a square matrix, or of an upper triangle.
pub fn pattern<I: Index>(row_ptr: &[I], col_idx: &[I], base: usize, upper: bool) -> Result<Lists> {
    let n = row_ptr.len() - 1;
    ensure!(
        count_entries(row_ptr, base)? == col_idx.len(),
        InvalidMatrix,
        "the row pointers do not end with the {} entries",
        col_idx.len()
    );
    // SAFETY: the pointers rise from the start of `col_idx` to its end.
    validate::compressed(
        unsafe { Pattern::from_raw(n, base, base as isize, &row_ptr[..n], &row_ptr[1..], col_idx.as_ptr()) },
        "row",
        "column",
    )?;
    let copy = |indices: &[I]| {
        let mut copy = memory::zeroed(indices.len())?;
        pool::each_chunk(&mut copy, COPIED, |first, copy| {
            copy.iter_mut().zip(&indices[first..]).for_each(|(copy, index)| *copy = index.offset(base) as u32)
        });
        Ok::<_, crate::Error>(copy)
    };
    let pattern = Lists { start: copy(row_ptr)?, items: copy(col_idx)? };
    let least = |i: usize| pattern.of(i).iter().fold(i, |least, &j| least.min(j as usize));
    if let Some(i) = upper.then(|| pattern.find(|i| least(i) < i)).flatten() {
        let (i, j) = (i + base, least(i) + base);
        return Err(error!(
            InvalidMatrix,
            "row {i}: column {j} is below the diagonal, but a symmetric matrix is given by its upper triangle"
        ));
    }
    Ok(pattern)
}

/// Whether the caller's `indices` are the zero-based `ours`, which are as many.
pub fn same_indices<I: Index>(ours: &[u32], indices: &[I], base: usize) -> bool {
    vectorized(
        #[inline(always)]
        || {
            ours.iter()
                .zip(indices)
                .fold(true, |all, (&ours, index)| all & (index.get() == (ours as usize + base) as isize))
        },
    )
}

/// The pattern of the entries of square blocks, and where each entry is among the blocks' values.
/// Of an upper triangle, the entries below the diagonal are left out.
pub fn expand_blocks(blocks: &Lists, size: usize, layout: Layout, upper: bool) -> Result<(Lists, Vec<u32>)> {
    i32::checked(size.saturating_mul(size).saturating_mul(blocks.items.len()), "the number of entries")?;
    let n = i32::checked(size.saturating_mul(blocks.len()), "the order of the matrix")? as usize;
    let (mut pattern, mut source) = (Lists { start: memory::zeroed(n + 1)?, items: Vec::new() }, Vec::new());
    let (down, across) = layout.strides(size);
    for i in 0..n {
        for (at, &block) in blocks.span(i / size).zip(blocks.of(i / size)) {
            for (c, j) in (block as usize * size..).take(size).enumerate().filter(|&(_, j)| !upper || j >= i) {
                pattern.items.try_push(j as u32)?;
                source.try_push((at * size * size + i % size * down + c * across) as u32)?;
            }
        }
        pattern.start[i + 1] = source.len() as u32;
    }
    Ok((pattern, source))
}

/// A zero-based copy of a permutation.
pub fn permutation<I: Index>(given: &[I], base: usize) -> Result<Vec<u32>> {
    let mut seen = memory::zeroed::<bool>(given.len())?;
    for (at, index) in given.iter().enumerate() {
        let fresh = seen.get_mut(index.offset(base)).is_some_and(|seen| !std::mem::replace(seen, true));
        ensure!(fresh, InvalidArgument, "entry {} of the permutation, {index}, is out of range or repeated", at + base);
    }
    memory::collect(given.iter().map(|index| index.offset(base) as u32))
}

pub fn first_not_finite<T: Scalar>(values: &[T]) -> Option<usize> {
    let all = vectorized(
        #[inline(always)]
        || values.iter().fold(true, |all, value| all & value.finite()),
    );
    if all { None } else { values.iter().position(|value| !value.finite()) }
}

/// A number that nearly any change of the values changes: Fletcher's sums of their bits, in several lanes.
pub fn fingerprint<T: Scalar>(values: &[T]) -> u64 {
    // SAFETY: a scalar is one or two floats, which are whole words with no padding.
    let words = unsafe { std::slice::from_raw_parts(values.as_ptr().cast::<u32>(), size_of_val(values) / 4) };
    let ((groups, rest), mut sums) = (words.as_chunks::<32>(), [[0u32; 32]; 2]);
    vectorized(
        #[inline(always)]
        || {
            for group in groups {
                for (lane, word) in group.iter().enumerate() {
                    // Without the shift, two changes of sign would cancel.
                    sums[0][lane] = sums[0][lane].wrapping_add(word ^ (word >> 15));
                    sums[1][lane] = sums[1][lane].wrapping_add(sums[0][lane]);
                }
            }
        },
    );
    let mix = |hash: u64, &word: &u32| (hash ^ u64::from(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    sums.as_flattened().iter().chain(rest).fold(1, mix)
}

pub fn check_values<T: Scalar>(pattern: &Lists, values: &[T], base: usize) -> Result<()> {
    let Some(at) = first_not_finite(values) else { return Ok(()) };
    let (i, j) =
        (pattern.start.partition_point(|&start| start as usize <= at) - 1 + base, pattern.items[at] as usize + base);
    Err(error!(InvalidMatrix, "row {i}, column {j}: the value {} is not finite", values[at]))
}
