//! Sweeps through validated, square compressed rows: substitution by blocks, and the smoother that is made of it.

use crate::error::Result;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

fn in_order(len: usize, backward: bool) -> impl Iterator<Item = usize> {
    (0..len).map(move |step| if backward { len - 1 - step } else { step })
}

/// x ← M⁻¹·x for the dense M, stored by rows, which is overwritten. Partial pivoting.
fn solve_dense<T: Scalar>(m: &mut [T], x: &mut [T]) {
    let n = x.len();
    for k in 0..n {
        let best = (k..n).fold(k, |best, i| if m[i * n + k].modulus() > m[best * n + k].modulus() { i } else { best });
        (k..n).for_each(|j| m.swap(k * n + j, best * n + j));
        x.swap(k, best);
        for i in k + 1..n {
            let factor = m[i * n + k].divided(m[k * n + k]);
            let (above, row) = m.split_at_mut(i * n);
            (k + 1..n).for_each(|j| row[j] -= factor * above[k * n + j]);
            let known = x[k];
            x[i] -= factor * known;
        }
    }
    for k in (0..n).rev() {
        x[k] = (k + 1..n).fold(x[k], |rest, j| rest - m[k * n + j] * x[j]).divided(m[k * n + k]);
    }
}

/// Square blocks along the diagonal: entry (r, c) of block `k` is `entry(k, r, c)`.
pub type Blocks<'a, T> = &'a dyn Fn(usize, usize, usize) -> T;

/// x ← (L + D)⁻¹·x, or (U + D)⁻¹·x if `backward`, where L and U are the parts of `a` outside its diagonal blocks
/// of `size`, and D is `diagonal` or else those blocks.
pub fn substitute<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    size: usize,
    diagonal: Option<Blocks<'_, T>>,
    x: &mut [T],
    backward: bool,
) -> Result<()> {
    let mut block = memory::zeroed::<T>(size * size)?;
    for k in in_order(a.nrows() / size, backward) {
        let own = k * size..(k + 1) * size;
        for (r, row) in block.chunks_mut(size).enumerate() {
            row.iter_mut().enumerate().for_each(|(c, entry)| *entry = diagonal.map_or(T::ZERO, |entry| entry(k, r, c)));
            for (j, value) in a.row(own.start + r) {
                if if backward { j >= own.end } else { j < own.start } {
                    let known = x[j];
                    x[own.start + r] -= value * known;
                } else if own.contains(&j) && diagonal.is_none() {
                    row[j - own.start] += value;
                }
            }
        }
        solve_dense(&mut block, &mut x[own]);
    }
    Ok(())
}

/// x ← x + ((L + D)·E·(U + D))⁻¹·(b − (L + D + U)·x), with L and U as in [`substitute`].
#[inline(never)]
pub fn smooth<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    size: usize,
    d: Blocks<'_, T>,
    e: Blocks<'_, T>,
    b: &[T],
    x: &mut [T],
) -> Result<()> {
    let mut change = memory::collect((0..a.nrows()).map(|i| {
        let (k, first) = (i / size, i - i % size);
        let outside = a.row(i).filter(|(j, _)| !(first..first + size).contains(j));
        outside
            .chain((0..size).map(|c| (first + c, d(k, i - first, c))))
            .fold(b[i], |rest, (j, value)| rest - value * x[j])
    }))?;
    substitute(a, size, Some(d), &mut change, false)?;
    let mut block = memory::zeroed::<T>(size * size)?;
    for (k, part) in change.chunks_mut(size).enumerate() {
        block.iter_mut().enumerate().for_each(|(at, entry)| *entry = e(k, at / size, at % size));
        solve_dense(&mut block, part);
    }
    substitute(a, size, Some(d), &mut change, true)?;
    x.iter_mut().zip(change).for_each(|(x, change)| *x += change);
    Ok(())
}
