//! Triangularization that tells cancellation from smallness.
//!
//! Beside each entry go its first-order changes under a few random relative perturbations of the entries of A, and
//! of the products on the way (small-sample statistical estimation: Kenney and Laub, SIAM J. Sci. Comput. 15, 1994).
//! An entry and its changes have the same units, so their ratio does not depend on the weights of rows or columns.
//! A column depends on those before it if rounding the entries of A could account for all that is left of it.

use super::householder::{Reflections, reflect};
use super::number::{DoubleDouble, Number};
use crate::kernel::scaled::{Scaled, exponent, power_of_two, shifted};
use crate::runtime::cpu::vectorized;
use crate::runtime::pool;
use crate::runtime::shared::SharedSlice;

/// The chance that this many random changes are all t times smaller than usual falls as t⁻⁸.
const SAMPLES: usize = 8;

/// Those from perturbing A, and then those from perturbing the products.
pub type Changes = [f64; 2 * SAMPLES];

/// An entry is insignificant if it is no more than the change from perturbing A by this many machine epsilons.
const EPSILONS: f64 = 16.0;
// The next four are relative errors of the products, as powers of two.
/// That of double-double.
const ROUNDING: i32 = -104;
/// An entry that this error could account for is insignificant too.
const INSIGNIFICANT: i32 = -62;
/// An entry that this one could account for is doubtful: it is set to zero if it would spoil a lighter row.
const DOUBTFUL: i32 = -80;
/// An entry that this one could account for is set to zero.
const NOISE: i32 = -96;
/// A row is spoilt by changes that are 2 to this power times its own.
const SPOILT: i32 = 6;
/// Changes stop growing at 2 to this power, well before they overflow.
const LARGEST: i32 = 900;

/// A front while it is factored, stored by columns.
pub struct Frontal<'a, W> {
    pub values: Vec<W>,
    /// Empty unless they are followed.
    pub changes: Vec<Changes>,
    pub height: usize,
    /// The columns of A that it eliminates, which come first.
    pub own: &'a [u32],
    pub reflections: Reflections<W>,
}

/// Bits that look random, and depend only on `seed`.
#[inline(always)]
fn scrambled(seed: u64) -> u64 {
    let mixed = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
    mixed ^ mixed >> 29
}

/// `size` times numbers between −1 and 1 that look random.
#[inline(always)]
fn perturbation(size: f64, seed: u64) -> [f64; SAMPLES] {
    scrambled(seed).to_le_bytes().map(|byte| (f64::from(byte) - 127.5) * (size / 128.0))
}

/// Vectors with entries between −1 and 1 that look random. One alone may happen to miss the direction that is sought.
pub fn random_vectors(len: usize) -> [impl Iterator<Item = f64>; 3] {
    [1, 2, 3].map(|k| (0..len as u64).map(move |j| scrambled(k << 32 | j) as i64 as f64 / i64::MAX as f64))
}

/// The changes of the entry `value` of A.
pub fn initial_changes(value: f64, seed: u64) -> Changes {
    let mut changes = Changes::default();
    changes[..SAMPLES].copy_from_slice(&perturbation(value, seed));
    changes
}

fn largest(changes: &[f64]) -> f64 {
    changes.iter().fold(0.0, |largest, change| change.abs().max(largest))
}

/// Whether `x` is more than a relative error of 2^`level` in the products could account for.
fn exceeds(level: i32, x: DoubleDouble, changes: &Changes) -> bool {
    x.rounded().abs() > largest(&changes[SAMPLES..]) * power_of_two(level)
}

/// Whether `x` outlasts the rounding of the products, and of entries of A with this machine `epsilon`.
fn is_significant(x: DoubleDouble, changes: &Changes, epsilon: f64) -> bool {
    exceeds(INSIGNIFICANT, x, changes) && x.rounded().abs() > EPSILONS * epsilon * largest(&changes[..SAMPLES])
}

/// The exponent of an entry times its changes. A reflection adds to its pivot row each other row times the ratio of
/// their entries, so this says whose changes the pivot row ends up with.
fn influence(x: DoubleDouble, changes: &Changes) -> i32 {
    exponent(x.rounded()) + exponent(largest(changes).max(x.rounded().abs()))
}

/// Sets to zero what rounding left of entries that cancelled. In a heavy row, such a remainder can outweigh the
/// true entries of light rows (Hough and Vavasis, SIAM J. Matrix Anal. Appl. 18, 1997).
fn discard_noise(x: &mut [DoubleDouble], changes: &mut [Changes]) {
    let sound = x.iter().zip(&*changes).filter(|&(&x, changes)| exceeds(DOUBTFUL, x, changes));
    let pivot = sound.max_by_key(|(x, _)| x.rounded().abs().to_bits()).map(|(&x, changes)| influence(x, changes));
    for (x, changes) in x.iter_mut().zip(changes) {
        let harmless = pivot.is_some_and(|pivot| influence(*x, changes) <= pivot + SPOILT);
        if x.rounded() != 0.0 && !exceeds(if harmless { NOISE } else { DOUBTFUL }, *x, changes) {
            // Dropping it is one more error, which later columns do not share.
            let size = shifted(x.rounded().abs(), -ROUNDING).min(shifted(largest(&changes[SAMPLES..]), SPOILT));
            let dropped = perturbation(size, std::mem::take(x).rounded().to_bits());
            changes[SAMPLES..].iter_mut().zip(dropped).for_each(|(change, dropped)| *change += dropped);
        }
    }
}

/// Reflects the changes of a column whose entries lost `along` times `v`, and perturbs those products.
#[inline(always)]
fn reflect_changes(v: &[DoubleDouble], along: f64, changes: &mut [Changes]) {
    let mut sums = Changes::default();
    for (v, changes) in v.iter().zip(&*changes) {
        (0..sums.len()).for_each(|k| sums[k] += v.rounded() * changes[k]);
    }
    for (v, changes) in v.iter().map(|v| v.rounded()).zip(changes) {
        let new = perturbation(v * along, (v * along).to_bits() ^ changes[0].to_bits());
        (0..sums.len()).for_each(|k| changes[k] -= v * sums[k]);
        (0..SAMPLES).for_each(|k| changes[SAMPLES + k] += new[k]);
    }
}

/// Eliminating a column subtracts `ratio` = rₖⱼ/rₖₖ times it from column j, and so its changes too.
/// The ratio is held below about 2^`room`.
#[inline(always)]
fn inherit(eliminated: &[Changes], ratio: Scaled, room: i32, changes: &mut [Changes]) {
    let ratio = Scaled { exponent: ratio.exponent.min(room), ..ratio }.nearest();
    for (changes, eliminated) in changes.iter_mut().zip(eliminated) {
        (0..changes.len()).for_each(|k| changes[k] -= ratio * eliminated[k]);
    }
}

/// Makes a front upper triangular. Stops at one of the front's own columns of which nothing is left that outlasts
/// rounding A to `epsilon`, and returns it.
pub fn triangularize(front: &mut Frontal<'_, DoubleDouble>, epsilon: f64) -> Option<usize> {
    let (height, pivots, Frontal { values, changes, reflections, .. }) = (front.height, front.own.len(), front);
    for k in 0..reflections.lengths.len() {
        let (rows, start) = (k..k + reflections.lengths[k] as usize, reflections.vectors.len());
        let (x, own) = (&mut values[k * height..][rows.clone()], &mut changes[k * height..][rows.clone()]);
        discard_noise(x, own);
        if k < pivots && !x.iter().zip(&*own).any(|(&x, changes)| is_significant(x, changes, epsilon)) {
            return Some(k);
        }
        reflections.push(x);
        let (v, pivot, diagonal) = (&reflections.vectors[start..], reflections.pivots[k] as usize, x[0].rounded());
        // The changes of the contribution block are not triangular, so its earlier columns take part too.
        for j in pivots.min(k)..=k {
            let changes = &mut changes[j * height..][rows.clone()];
            changes.swap(0, pivot);
            vectorized(
                #[inline(always)]
                || reflect_changes(v, if j == k { diagonal } else { 0.0 }, changes),
            );
        }
        let (before, later) = changes.split_at_mut((k + 1) * height);
        let eliminated = if k < pivots { &before[k * height + k + 1..] } else { &[] };
        let room = LARGEST - exponent(largest(eliminated.as_flattened()).max(1.0));
        let (later, together) = (SharedSlice::new(later), 1 + 5_000 / (v.len() + eliminated.len()));
        pool::each_chunk(&mut values[(k + 1) * height..], together * height, |first, columns| {
            for (column, at) in columns.chunks_mut(height).zip((first..).step_by(height)) {
                // SAFETY: each task has columns of its own.
                let (x, changes) = (&mut column[rows.clone()], unsafe { later.part(at + k..at + height) });
                x.swap(0, pivot);
                changes.swap(0, pivot);
                vectorized(
                    #[inline(always)]
                    || {
                        reflect_changes(v, reflect(v, x).rounded(), &mut changes[..v.len()]);
                        inherit(eliminated, Scaled::from(x[0].rounded()) / diagonal.into(), room, &mut changes[1..]);
                    },
                );
            }
        });
    }
    None
}
