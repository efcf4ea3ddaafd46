//! Whether a constant-energy run can be trusted.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Trend;
use crate::base::statistics::{deviation, mean};
use crate::base::{Table, rounded};

/// The change of energy that a run may have, as a share of its mean kinetic energy.
const TOLERANCE: f64 = 1e-3;
/// A drift is real beyond this many standard errors.
const ERRORS_TO_SHOW: f64 = 3.0;
/// A drift is ruled out if it stays within the tolerance with this many standard errors added.
const ERRORS_TO_RULE_OUT: f64 = 2.0;
/// Past the linear limit, a total energy that has moved by this many times the starting energies is growing.
const GROWTH: f64 = 10.0;
/// A jump before the first shadow value matters above this share of the kinetic energy,
const JUMP_SHARE: f64 = 0.05;
/// if it is also this many times the total energy's later wobble,
const JUMP_OVER_WOBBLE: f64 = 10.0;
/// which takes this many rows to know.
const LEAST_ROWS_FOR_WOBBLE: usize = 6;

/// What the shadow energies, or else the total energy, say of drift.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The highest order's drift plus two standard errors is below 0.1% of the mean kinetic energy over the run.
    Conserved,
    /// The two highest orders each drift by more than that, and by more than three standard errors.
    Drifting,
    /// Neither.
    Inconclusive,
}

pub(super) fn allowed_change(table: &Table) -> f64 {
    TOLERANCE * mean(table.column("kinetic"))
}

/// The energies that the verdict rests on: the two highest shadow orders, or else the total energy.
#[derive(Clone, Copy)]
pub(super) struct Witnesses {
    pub(super) highest: Trend,
    pub(super) lower: Option<Trend>,
    /// That of `highest`; `None` for the total energy.
    pub(super) order: Option<u32>,
    pub(super) allowed_change: f64,
    duration: f64,
}

impl Witnesses {
    pub(super) fn new(
        shadows: &BTreeMap<u32, Trend>,
        total: Trend,
        allowed_change: f64,
        duration: f64,
    ) -> Self {
        let mut trends = shadows.values().rev().copied();
        let (highest, lower) = (trends.next().unwrap_or(total), trends.next());
        Self { highest, lower, order: shadows.keys().next_back().copied(), allowed_change, duration }
    }

    pub(super) fn shows_drift(&self, trend: Trend) -> bool {
        let least = |error: f64| (ERRORS_TO_SHOW * error).max(self.allowed_change / self.duration);
        trend.drift.zip(trend.drift_error).is_some_and(|(drift, error)| drift.abs() > least(error))
    }

    fn rules_out_drift(&self, trend: Trend) -> bool {
        let bound =
            trend.drift.zip(trend.drift_error).map(|(drift, error)| drift.abs() + ERRORS_TO_RULE_OUT * error);
        bound.is_some_and(|bound| bound <= self.allowed_change / self.duration)
    }

    pub(super) fn verdict(&self) -> Verdict {
        if self.shows_drift(self.highest) && self.lower.is_none_or(|lower| self.shows_drift(lower)) {
            Verdict::Drifting
        } else if self.rules_out_drift(self.highest) {
            Verdict::Conserved
        } else {
            Verdict::Inconclusive
        }
    }
}

/// Advice on a gross change of the total energy that the shadow energies cannot show. `step_share` is the
/// step over the linear stability limit.
pub(super) fn unseen_trouble(table: &Table, step_share: Option<f64>) -> Option<String> {
    let (totals, kinetics) = (table.column("total"), table.column("kinetic"));
    let scale = kinetics.first()? + table.column("potential").first()?.abs();
    if step_share >= Some(1.0) && totals.iter().any(|total| (total - totals[0]).abs() > GROWTH * scale) {
        return Some("The step is past the linear stability limit and the energy grows, which a shadow energy cannot show: lower `run.dt`.".into());
    }
    let shadows = table.column(&format!("shadow_{}", table.shadow_orders().last()?));
    let first = shadows.iter().position(|value| !value.is_nan())?;
    let (later, jump) = (&totals[first..], (totals[first] - totals[0]).abs());
    let stands_out = later.len() >= LEAST_ROWS_FOR_WOBBLE && jump > JUMP_OVER_WOBBLE * deviation(later);
    (stands_out && jump > JUMP_SHARE * mean(kinetics)).then(|| {
        format!("The total energy jumped by {} before the first shadow value: add [minimize] or [equilibrate], or lower `run.dt`.", rounded(jump, 2))
    })
}
