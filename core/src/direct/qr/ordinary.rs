//! Factors in single or double precision, which are kept only if the matrix is well conditioned.

use super::analysis::Analysis;
use super::factors::{Factors, Method};
use super::sensitivity::Frontal;
use super::weights::Exponents;
use crate::error::{Result, unless_numerical};
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::kernel::scaled::{Scaled, power_of_two};
use crate::runtime::memory;
use crate::scalar::Real;

fn column_norms<R: Real, I: Index>(a: CsrRef<'_, R, I>, columns: &[Exponents]) -> Result<Vec<f64>> {
    let (mut norms, shift) = (memory::zeroed::<f64>(a.ncols())?, |j: usize| columns[j].largest().clamp(-1022, 1022));
    for (j, value) in (0..a.nrows()).flat_map(|i| a.row(i)) {
        norms[j] += (value.as_f64() * power_of_two(-shift(j))).powi(2);
    }
    norms.iter_mut().enumerate().for_each(|(j, norm)| *norm = Scaled::new(norm.sqrt(), shift(j)).nearest());
    Ok(norms)
}

/// The factors in the precision `W`, if A clearly has full rank and a condition below `limit`.
pub fn ordinary_factors<W: Real, R: Real, I: Index>(
    analysis: &Analysis,
    a: CsrRef<'_, R, I>,
    columns: &[Exponents],
    epsilon: f64,
    limit: f64,
) -> Result<Option<Factors<W>>> {
    let norms = column_norms(a, columns)?;
    // Near the ends of the range a reflection overflows, or loses digits.
    let (least, most) = (W::min_positive_value() / W::epsilon(), W::max_value() * W::epsilon());
    if !norms.iter().all(|norm| (least.as_f64()..most.as_f64()).contains(norm)) {
        return Ok(None);
    }
    // What rounding leaves of a dependent column.
    let remainder = epsilon * (10.0 + 4.0 * ((a.nrows() + a.ncols()) as f64).sqrt());
    let triangularize = |front: &mut Frontal<'_, W>| {
        front.reflections.triangularize(&mut front.values, front.height);
        let diagonal = |k: usize| front.values[k * front.height + k].as_f64().abs();
        (0..front.own.len()).find(|&k| diagonal(k) <= remainder * norms[front.own[k] as usize])
    };
    let method = Method { shift: &|_, _| 0, follows_changes: false, triangularize: &triangularize };
    let Some(factors) = unless_numerical(Factors::new(analysis, a, method))? else { return Ok(None) };
    Ok(factors.has_condition_below(analysis, &norms, limit.min(0.01 / epsilon))?.then_some(factors))
}
