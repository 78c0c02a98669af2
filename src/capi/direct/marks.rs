//! `perm` as marks on rows, for `iparm(31)` and a Schur complement.
//!
//! As in MKL, the analysis overwrites the marks with an order that has the marked rows last. A program that analyses
//! again without setting them anew still means the same rows, so the latest orders are remembered and recognized.

use spkl_core::error::Result;
use spkl_core::index::Index;
use spkl_core::runtime::{memory, pool};
use std::hash::{DefaultHasher, Hasher};
use std::sync::Mutex;

/// The hash of each order and how many rows it has marked, the latest first.
static RETURNED: Mutex<[(u64, usize); 64]> = Mutex::new([(0, 0); 64]);

fn hash<I: Index>(perm: &[I]) -> u64 {
    let mut hasher = DefaultHasher::new();
    perm.iter().for_each(|entry| hasher.write_isize(entry.get()));
    hasher.finish()
}

/// Whether each row is marked.
pub(super) fn read<I: Index>(perm: &[I]) -> Result<Vec<bool>> {
    let mut marks = memory::collect(perm.iter().map(|entry| entry.get() != 0))?;
    let key = perm.iter().any(|entry| entry.get() > 1).then(|| hash(perm));
    let known = pool::lock(&RETURNED).into_iter().find(|&(hash, count)| Some(hash) == key && count <= perm.len());
    if let Some((_, count)) = known {
        let base = usize::from(!marks.contains(&false));
        marks.fill(false);
        for row in &perm[perm.len() - count..] {
            marks.get_mut(row.offset(base)).into_iter().for_each(|mark| *mark = true);
        }
    }
    Ok(marks)
}

/// Writes the rows without a mark as they come in `order`, and then the marked ones, rising.
pub(super) fn write_order<I: Index>(perm: &mut [I], marks: &[bool], order: impl Iterator<Item = usize>, base: usize) {
    let marked = (0..marks.len()).filter(|&row| marks[row]);
    let rows = order.filter(|&row| !marks[row]).chain(marked.clone());
    perm.iter_mut().zip(rows).for_each(|(to, row)| *to = I::cast(row + base));
    let (key, mut returned) = (hash(perm), pool::lock(&RETURNED));
    let last = returned.iter().position(|entry| entry.0 == key).unwrap_or(returned.len() - 1);
    returned[..=last].rotate_right(1);
    returned[0] = (key, marked.count());
}
