//! Where a matrix stands on the ladder of remedies.

use super::analysis::Analysis;
use super::diagnosis::Verdict;
use super::factor::Factors;
use super::kind::Kind;
use super::matching::Exponents;
use super::pivoting::Pivoting;
use crate::scalar::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// That of the first analysis.
    First,
    /// A new one, with a matching for these values.
    Matched,
    /// The same, by nested dissection throughout.
    Shallow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scaling {
    /// The scales of the last matching if they still balance the matrix, and else equilibration.
    Cheapest,
    Matching,
    /// Skeel's, for the solution of the last trial.
    Solution,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remedy {
    pub order: Order,
    pub scaling: Scaling,
    pub pivoting: Pivoting,
}

pub const NO_REMEDY: Remedy = Remedy { order: Order::First, scaling: Scaling::Cheapest, pivoting: Pivoting::Threshold };
pub const LENIENT: Remedy = Remedy { pivoting: Pivoting::Lenient, ..NO_REMEDY };
pub const MODERATE: Remedy = Remedy { pivoting: Pivoting::Moderate, ..NO_REMEDY };

/// The factors of one matrix, and the remedy that gave them, so that a sequence of like matrices climbs only once.
pub struct Position<T: Scalar> {
    pub factors: Option<Factors<T>>,
    pub verdict: Verdict,
    pub remedy: Remedy,
    /// The order that the analysis of `factors` has.
    pub order: Order,
    /// The scaling of the remedy, unless that is the cheapest.
    pub exponents: Option<Exponents>,
    /// Whether the scaling of a matching is to be centred.
    pub centring: bool,
}

impl<T: Scalar> Default for Position<T> {
    fn default() -> Self {
        Self {
            factors: None,
            verdict: Verdict::Stable,
            remedy: NO_REMEDY,
            order: Order::First,
            exponents: None,
            centring: false,
        }
    }
}

impl<T: Scalar> Position<T> {
    /// Whether the scaling of the factors is one of many, and perhaps far from the caller's units.
    pub fn may_drift(&self) -> bool {
        let is_centred = self.centring && self.remedy.scaling == Scaling::Matching;
        self.factors.as_ref().is_some_and(|factors| {
            let has_choices = !(factors.is_stable_by_theory() || factors.analysis.is_triangular());
            let is_ours = factors.analysis.kind == Kind::General && !factors.statistics.pivots.hooked;
            is_ours && has_choices && !is_centred && factors.scales.are_mixed()
        })
    }

    /// Gives up the factors, and returns their analysis if it is the first.
    pub fn into_first_analysis(self) -> Option<Analysis> {
        self.factors.filter(|_| self.order == Order::First).map(|factors| factors.analysis)
    }
}
