//! Whether the integrator keeps the energy.

use serde::{Deserialize, Serialize};

use super::Trend;
use super::standard::{ERRORS_TO_RULE_OUT, ERRORS_TO_SHOW, LONG_RUN, TOLERANCE};
use crate::base::{Table, rounded};

/// A drift that is too slow to matter over this run is held against a longer one beyond this many errors.
const ERRORS_TO_EXTRAPOLATE: f64 = 4.0;
/// Past the linear limit, a total energy that has moved by this many times the starting energies is growing.
const GROWTH: f64 = 10.0;
/// The gap between the total and the shadow energy can be this many times its later size at the start.
/// In a harmonic system whose energy is all kinetic it is four times.
const STARTING_GAP: f64 = 5.0;
/// A single shadow value can be off by this many times the usual difference between neighbouring ones.
const STRAY_VALUE: f64 = 6.0;

/// What the shadow energies, or else the total energy, say of drift. The allowed change is 0.1% of the mean
/// kinetic energy, over the run or, under a thermostat, over [`Heating::span`](crate::Heating::span).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The highest order's drift plus two standard errors is within that, and no row says otherwise.
    Conserved,
    /// The two highest orders each drift by more than that, and by more than three standard errors.
    Drifting,
    /// Neither.
    Inconclusive,
}

/// The energies that the verdict rests on: the two highest shadow orders, or else the total energy.
#[derive(Clone, Copy)]
pub(super) struct Witnesses {
    pub(super) highest: Trend,
    pub(super) lower: Option<Trend>,
    /// That of `highest`; `None` for the total energy.
    pub(super) order: Option<u32>,
    /// The mean kinetic energy.
    pub(super) kinetic: f64,
    /// The time over which the change is judged.
    pub(super) span: f64,
}

impl Witnesses {
    pub(super) fn allowed_change(&self) -> f64 {
        TOLERANCE * self.kinetic
    }

    /// Whether a drift is beyond so many `errors`, and beyond the allowed change in `time`.
    fn exceeds(&self, trend: Trend, errors: f64, time: f64) -> bool {
        let least = |error: f64| (errors * error).max(self.allowed_change() / time);
        trend.drift.zip(trend.drift_error).is_some_and(|(drift, error)| drift.abs() > least(error))
    }

    fn all_exceed(&self, errors: f64, time: f64) -> bool {
        std::iter::once(self.highest).chain(self.lower).all(|trend| self.exceeds(trend, errors, time))
    }

    pub(super) fn shows_drift(&self, trend: Trend) -> bool {
        self.exceeds(trend, ERRORS_TO_SHOW, self.span)
    }

    pub(super) fn verdict(&self) -> Verdict {
        let Trend { drift, drift_error, .. } = self.highest;
        let bound = drift.zip(drift_error).map(|(drift, error)| drift.abs() + ERRORS_TO_RULE_OUT * error);
        if self.all_exceed(ERRORS_TO_SHOW, self.span) {
            Verdict::Drifting
        } else if bound.is_some_and(|bound| bound * self.span <= self.allowed_change()) {
            Verdict::Conserved
        } else {
            Verdict::Inconclusive
        }
    }

    /// Advice if the run kept within the tolerance only because it was short.
    pub(super) fn drift_beyond_the_run(&self, dt: f64) -> Option<String> {
        let steps = self.allowed_change() / (self.highest.drift?.abs() * dt);
        (self.verdict() == Verdict::Conserved && self.all_exceed(ERRORS_TO_EXTRAPOLATE, LONG_RUN * dt)).then(|| {
            format!(
                "The drift is real, and small only because the run is short: it reaches 0.1% of the kinetic energy in {} steps. \
                 Lower `run.dt`; if a smaller step drifts as much per unit time, the forces are not conservative.",
                rounded(steps, 2)
            )
        })
    }
}

/// Advice if the total energy grows past the linear stability limit, where shadow energies stay flat.
pub(super) fn linear_growth(table: &Table, step_share: Option<f64>) -> Option<String> {
    let totals = table.column("total");
    let scale = table.column("kinetic").first()? + table.column("potential").first()?.abs();
    (step_share >= Some(1.0) && totals.iter().any(|total| (total - totals[0]).abs() > GROWTH * scale)).then(|| {
        "The step is past the linear stability limit and the energy grows, which a shadow energy cannot show: lower `run.dt`.".into()
    })
}

/// Advice if the energy changed at either end of the run, where a drift between block means cannot see it.
/// `earliest` is the shadow energy of the first few steps.
pub(super) fn change_at_the_ends(
    table: &Table,
    witnesses: &Witnesses,
    earliest: Option<f64>,
) -> Option<String> {
    let column = witnesses.order.map_or("total".into(), |order| format!("shadow_{order}"));
    let (totals, rows) = (table.column("total"), table.pairs("total", &column));
    let (&(_, first), &(_, last)) = rows.first().zip(rows.last())?;
    let mut moves: Vec<f64> = rows.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).collect();
    moves.sort_by(f64::total_cmp);
    let allowed = witnesses.allowed_change() + STRAY_VALUE * moves.get(moves.len() / 2)?;
    let gap = rows.iter().map(|(total, shadow)| (total - shadow).abs()).fold(0.0, f64::max);

    let beyond = |change: f64, allowed: f64| (change.abs() > allowed).then_some(change);
    let earliest = earliest.unwrap_or(first);
    let early = beyond(earliest - totals[0], allowed + STARTING_GAP * gap)
        .or(beyond(first - earliest, allowed))
        .map(|change| (change, "at the start of the run: add [minimize] or [equilibrate], or"));
    let overall = beyond(last - earliest, allowed).filter(|_| witnesses.verdict() == Verdict::Conserved);
    let late = beyond(totals[totals.len() - 1] - last, allowed + STARTING_GAP * gap)
        .filter(|_| witnesses.verdict() == Verdict::Conserved);
    let (change, place) = early.or(overall.or(late).map(|change| (change, "near one end of the run:")))?;
    let share = rounded(100.0 * change.abs() / witnesses.kinetic, 2);
    Some(format!(
        "The energy jumped by {}, which is {share}% of the kinetic energy, {place} lower `run.dt`.",
        rounded(change, 2)
    ))
}
