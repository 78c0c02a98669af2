//! Factors in a file, for PARDISO's stored handle. The format is released, so a change to what is written here needs a new
//! version, and a reader for the old one.
//!
//! Nothing in it depends on the instruction set or the thread count. It holds the values of the matrix too, so a release
//! whose factors have another form can compute them.

mod analysis;
mod fronts;
mod rows;
mod stream;

pub use stream::{Reader, Writer, agree, permutation};

use super::diagnosis::Verdict;
use super::factor::{Factors, Settings, StageFactors};
use super::input;
use super::matching::WIDEST;
use super::pivoting::{Pivoting, Tally};
use super::position::{Order, Position, Remedy, Scaling};
use super::problem::Problem;
use super::scaling::Scales;
use super::solver::Slot;
use super::stages::Shape;
use crate::error::Result;
use crate::scalar::Scalar;

// Each is numbered in the file by its place here.
const VERDICTS: [Verdict; 6] =
    [Verdict::Unstable, Verdict::Suspect, Verdict::Refinable, Verdict::Unbalanced, Verdict::Singular, Verdict::Stable];
const ORDERS: [Order; 3] = [Order::First, Order::Matched, Order::Shallow];
const SCALINGS: [Scaling; 3] = [Scaling::Cheapest, Scaling::Matching, Scaling::Solution];
const PIVOTINGS: [Pivoting; 7] = [
    Pivoting::Diagonal,
    Pivoting::Threshold,
    Pivoting::Strict,
    Pivoting::Lenient,
    Pivoting::Relaxed,
    Pivoting::Static,
    Pivoting::Moderate,
];

#[inline(never)]
pub fn write<T: Scalar>(slot: &Slot<T>, out: &mut Writer<'_>) -> Result<()> {
    out.number(slot.factors().is_some().into())?;
    let Some(factors) = slot.factors() else { return Ok(()) };
    write_position(&slot.position, out)?;
    analysis::write(&factors.analysis, out)?;
    out.real(factors.settings.perturbation)?;
    out.choice(&PIVOTINGS, factors.pivoting)?;
    let Tally { tiny, zeros, replaced, raised, hooked, .. } = factors.statistics.pivots;
    out.numbers(&[tiny, zeros[0], zeros[1], replaced, raised, hooked.into()])?;
    out.array(&factors.values.given(&factors.analysis)?)?;
    factors.scales.0.iter().try_for_each(|scales| out.array(scales))?;
    out.array(&factors.schur)?;
    for stage in &factors.stages {
        stage
            .forests()
            .try_for_each(|forest| fronts::write(forest, factors.analysis.kind, factors.disk.as_ref(), out))?;
        stage.rows().map_or(Ok(()), |lu| rows::write(lu, out))?;
    }
    Ok(())
}

/// A slot, and the fingerprint of its values. The entries of its factors are not yet checked: the caller must read
/// the next seal before it uses them.
#[inline(never)]
pub fn read<T: Scalar>(problem: &Problem, file: &mut Reader) -> Result<(Slot<T>, u64)> {
    if !file.flag()? {
        return Ok(Default::default());
    }
    let (n, position) = (problem.order(), read_position(file, problem.order())?);
    let analysis = analysis::read(&problem.structure, file)?;
    let mut factors = Factors::new(analysis, Settings { perturbation: file.real()?, hook: None });
    factors.pivoting = file.choice(&PIVOTINGS)?;
    let (tiny, zeros) = (file.number(n)?, [file.number(n)?, file.number(n)?]);
    let tally = Tally {
        tiny,
        zeros,
        replaced: file.number(n)?,
        raised: file.number(n)?,
        hooked: file.flag()?,
        indefinite_at: None,
    };
    let values = file.array()?;
    (factors.scales, factors.schur) = (Scales([file.array()?, file.array()?]), file.array()?);
    let (border, [rows, columns]) = (problem.structure.schur.len(), &factors.scales.0);
    agree(values.len() == problem.structure.pattern.items.len() && rows.len() == n && [0, n].contains(&columns.len()))?;
    agree(
        factors.schur.len() == problem.schur_pattern.as_ref().map_or(border * border, |pattern| pattern.items.len()),
    )?;
    factors.values.load(&factors.analysis, &values)?;
    let fingerprint = input::fingerprint(&{ values });
    factors.lay_out(problem)?;
    let Factors { analysis, stages, disk, .. } = &mut factors;
    for (stage, into) in analysis.stages.iter().zip(stages) {
        match (&stage.shape, into) {
            (Shape::Fronts(tree), StageFactors::Fronts(interior, complement)) => {
                let mut forests = [interior].into_iter().chain(complement);
                forests.try_for_each(|forest| fronts::read(forest, (analysis.kind, tree), disk.as_ref(), file))?
            }
            (Shape::Rows(starts), StageFactors::Rows(lu)) => rows::read(lu, starts, file)?,
            _ => unreachable!("the factors of a stage are made for its shape"),
        }
    }
    factors.count(true, 0);
    factors.statistics.pivots = tally;
    Ok((Slot::holding(Position { factors: Some(factors), ..position }), fingerprint))
}

/// All but its factors.
fn write_position<T: Scalar>(position: &Position<T>, out: &mut Writer<'_>) -> Result<()> {
    let Position { verdict, remedy, order, exponents, centring, .. } = position;
    out.choice(&VERDICTS, *verdict)?;
    out.choice(&ORDERS, remedy.order)?;
    out.choice(&SCALINGS, remedy.scaling)?;
    out.choice(&PIVOTINGS, remedy.pivoting)?;
    out.choice(&ORDERS, *order)?;
    out.number((*centring).into())?;
    (0..2).try_for_each(|side| out.array(exponents.as_ref().map_or(&[][..], |exponents| &exponents[side])))
}

fn read_position<T: Scalar>(file: &mut Reader, n: usize) -> Result<Position<T>> {
    let verdict = file.choice(&VERDICTS)?;
    let remedy =
        Remedy { order: file.choice(&ORDERS)?, scaling: file.choice(&SCALINGS)?, pivoting: file.choice(&PIVOTINGS)? };
    let (order, centring, exponents) = (file.choice(&ORDERS)?, file.flag()?, [file.array::<i16>()?, file.array()?]);
    agree([0, n].contains(&exponents[0].len()) && exponents[0].len() == exponents[1].len())?;
    agree(exponents.iter().flatten().all(|exponent| exponent.unsigned_abs() <= WIDEST))?;
    let exponents = Some(exponents).filter(|exponents| !exponents[0].is_empty());
    Ok(Position { factors: None, verdict, remedy, order, exponents, centring })
}
