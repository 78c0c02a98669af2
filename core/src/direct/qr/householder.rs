//! Householder reflections with row pivoting (Powell and Reid, IFIP Congress, 1968). Taking the largest entry of a
//! column as its pivot keeps a heavy row from being mixed into light ones, whose digits it would destroy.

use super::number::Number;
use crate::error::Result;
use crate::kernel::scaled::{exponent, power_of_two};
use crate::runtime::cpu::vectorized;
use crate::runtime::{memory, pool};
use std::ops::Range;

/// The reflections that pass over a column while it is in cache.
const PANEL: usize = 24;

/// Step `k` exchanges rows `k` and `k + pivots[k]`, and then applies I − v·vᵀ to `lengths[k]` rows from `k`.
#[derive(Default)]
pub struct Reflections<W> {
    /// One after another.
    pub vectors: Vec<W>,
    pub lengths: Vec<u32>,
    pub pivots: Vec<u32>,
}

/// x ← (I − v·vᵀ)·x. Returns vᵀ·x.
#[inline(always)]
pub fn reflect<W: Number>(v: &[W], x: &mut [W]) -> W {
    let along = W::dot(v, x);
    for (x, &v) in x.iter_mut().zip(v) {
        *x = *x - along * v;
    }
    along
}

impl<W: Number> Reflections<W> {
    /// Room for steps of these lengths.
    pub fn new(lengths: Vec<u32>) -> Result<Self> {
        let vectors = memory::with_capacity(lengths.iter().map(|&len| len as usize).sum())?;
        Ok(Self { vectors, pivots: memory::with_capacity(lengths.len())?, lengths })
    }

    /// Appends the step that maps `x` to a multiple of its first unit vector, and leaves that multiple in `x[0]`.
    pub fn push(&mut self, x: &mut [W]) {
        let size = |i: usize| x[i].rounded().abs();
        let pivot = (1..x.len()).fold(0, |best, i| if size(i) > size(best) { i } else { best });
        let (largest, start) = (size(pivot), self.vectors.len());
        self.pivots.push(pivot as u32);
        x.swap(0, pivot);
        // With the largest entry near 1, no square overflows, and none that matters underflows.
        let shift = exponent(largest).clamp(-W::RANGE, W::RANGE);
        self.vectors.extend(x.iter().map(|&x| x * W::of(power_of_two(-shift))));
        if largest == 0.0 {
            return;
        }
        let v = &mut self.vectors[start..];
        let norm = W::dot(v, v).root();
        let signed_norm = if v[0].rounded() < 0.0 { -norm } else { norm };
        v[0] = v[0] + signed_norm;
        let scale = W::of(1.0) / (signed_norm * v[0]).root();
        v.iter_mut().for_each(|entry| *entry = *entry * scale);
        x[0] = -signed_norm * W::of(power_of_two(shift));
    }

    /// Takes `steps`, whose vectors begin at `start`, on `column`.
    pub fn apply(&self, steps: Range<usize>, start: usize, column: &mut [W]) {
        vectorized(
            #[inline(always)]
            || {
                let mut vectors = &self.vectors[start..];
                for (k, len) in steps.map(|k| (k, self.lengths[k] as usize)) {
                    column.swap(k, k + self.pivots[k] as usize);
                    reflect(vectors.split_off(..len).unwrap_or_default(), &mut column[k..k + len]);
                }
            },
        )
    }

    /// Takes all steps back on `column`.
    pub fn undo(&self, column: &mut [W]) {
        vectorized(
            #[inline(always)]
            || {
                let mut vectors = &self.vectors[..];
                for (k, len) in self.lengths.iter().map(|&len| len as usize).enumerate().rev() {
                    reflect(vectors.split_off(vectors.len() - len..).unwrap_or_default(), &mut column[k..k + len]);
                    column.swap(k, k + self.pivots[k] as usize);
                }
            },
        )
    }

    /// Finds all steps, which make `dense`, stored by columns, upper triangular.
    pub fn triangularize(&mut self, dense: &mut [W], height: usize) {
        for first in (0..self.lengths.len()).step_by(PANEL) {
            let (last, start) = (self.lengths.len().min(first + PANEL), self.vectors.len());
            let (panel, rest) = dense[first * height..].split_at_mut((last - first) * height);
            for (k, column) in (first..).zip(panel.chunks_mut(height)) {
                self.apply(first..k, start, column);
                self.push(&mut column[k..k + self.lengths[k] as usize]);
            }
            pool::each_chunk(rest, height * (1 + 50_000 / (self.vectors.len() - start)), |_, columns| {
                columns.chunks_mut(height).for_each(|column| self.apply(first..last, start, column))
            });
        }
    }
}
