//! What the entries of a whole, sorted matrix say of its structure.

use crate::load;
use spkl::Scalar;
use spkl::format::{Coo, Symmetry};
use std::collections::{BTreeMap, BTreeSet};

/// The symmetry that the values have, and whether the pattern has one.
pub fn symmetry_found<T: Scalar>(a: &Coo<T, i64>) -> (Symmetry, bool) {
    let places: Vec<_> = load::places(a).collect();
    let mut kinds = vec![Symmetry::Symmetric, Symmetry::Hermitian, Symmetry::SkewSymmetric];
    let mut pattern = a.nrows == a.ncols;
    kinds.retain(|_| pattern);
    for (&(i, j), &value) in places.iter().zip(&a.values) {
        if kinds.is_empty() && !pattern {
            break;
        }
        let image = places.binary_search(&(j, i)).ok().map(|at| a.values[at]);
        pattern &= image.is_some();
        kinds.retain(|kind| kind.mirror(value) == image.unwrap_or(T::ZERO));
    }
    (kinds.first().copied().unwrap_or_default(), pattern)
}

/// The number of diagonals that have entries.
pub fn diagonals<T>(a: &Coo<T, i64>) -> f64 {
    load::places(a).map(|(i, j)| j - i).collect::<BTreeSet<_>>().len() as f64
}

/// The places that the skyline of one triangle has beside the diagonal.
pub fn profile<T>(a: &Coo<T, i64>, upper: bool) -> f64 {
    let mut reach = BTreeMap::new();
    for (i, j) in load::places(a).filter(|&(i, j)| i != j && (i < j) == upper) {
        let widest = reach.entry(i.max(j)).or_insert(0);
        *widest = i.abs_diff(j).max(*widest);
    }
    reach.values().map(|&width| width as f64).sum()
}

/// The number of square blocks of this `size` that have entries.
pub fn blocks<T>(a: &Coo<T, i64>, size: i64) -> f64 {
    let mut blocks: Vec<_> = load::places(a).map(|(i, j)| (i / size, j / size)).collect();
    blocks.sort_unstable();
    blocks.dedup();
    blocks.len() as f64
}
