//! Whether a constant-energy run can be trusted, and what to change if not.

use serde::{Deserialize, Serialize};

use crate::Table;
use crate::input::{CoulombKind, PrecisionKind, SmoothingKind};
use crate::simulation::Simulation;
use crate::statistics::{deviation, mean};
use crate::summary::{Summary, Trend};
use crate::units::rounded;

/// With smooth forces and a modest step, a shadow of order 8 or more is quieter than the total energy by
/// far more than this.
const SMOOTH_GAIN: f64 = 30.0;
/// A step is modest below this share of the linear stability limit.
const MODEST_STEP: f64 = 0.25;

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

impl Trend {
    fn drifts(&self, allowed_rate: f64) -> bool {
        self.drift
            .zip(self.drift_error)
            .is_some_and(|(drift, error)| drift.abs() > (3.0 * error).max(allowed_rate))
    }

    fn holds(&self, allowed_rate: f64) -> bool {
        self.drift
            .zip(self.drift_error)
            .is_some_and(|(drift, error)| drift.abs() + 2.0 * error <= allowed_rate)
    }
}

/// The two highest orders, the highest first; or the total energy.
fn witnesses(summary: &Summary) -> Vec<&Trend> {
    if summary.shadow.is_empty() {
        vec![&summary.energy.trend]
    } else {
        summary.shadow.values().rev().take(2).collect()
    }
}

pub(crate) fn judge(summary: &Summary, allowed_rate: f64) -> Verdict {
    match witnesses(summary).as_slice() {
        all if all.iter().all(|trend| trend.drifts(allowed_rate)) => Verdict::Drifting,
        [highest, ..] if highest.holds(allowed_rate) => Verdict::Conserved,
        _ => Verdict::Inconclusive,
    }
}

/// Advice on a gross change of the total energy that the shadow energies cannot show. `share` is the step
/// over the linear stability limit.
pub(crate) fn unseen_trouble(table: &Table, share: Option<f64>) -> Option<String> {
    let (totals, kinetics) = (table.column("total"), table.column("kinetic"));
    let scale = kinetics.first()? + table.column("potential").first()?.abs();
    if share >= Some(1.0) && totals.iter().any(|total| (total - totals[0]).abs() > 10.0 * scale) {
        return Some("The step is past the linear stability limit and the energy grows, which a shadow energy cannot show: lower `run.dt`.".into());
    }
    let first = table
        .column(&format!("shadow_{}", table.shadow_orders().last()?))
        .iter()
        .position(|value| !value.is_nan())?;
    let (later, jump) = (&totals[first..], (totals[first] - totals[0]).abs());
    (later.len() > 5 && jump > 0.05 * mean(kinetics) && jump > 10.0 * deviation(later)).then(|| {
        format!("The total energy jumped by {} before the first shadow value: add [minimize] or [equilibrate], or lower `run.dt`.", rounded(jump, 2))
    })
}

pub(crate) fn advice(
    summary: &Summary,
    simulation: &Simulation,
    allowed_rate: f64,
    omega: f64,
) -> Vec<String> {
    let (witnesses, method) = (witnesses(summary), simulation.integrator.method());
    if witnesses[0].drift.is_none() {
        return vec![
            "There are too few rows to measure a drift: raise `run.steps` or lower `output.thermo_every`."
                .into(),
        ];
    }
    let troubled = summary.verdict != Some(Verdict::Conserved);
    let share = simulation.step_share(omega);
    let large_step = share.is_some_and(|share| share > MODEST_STEP);
    let top_order = summary.shadow.keys().next_back().copied();
    let gain = summary
        .energy
        .trend
        .fluctuation
        .zip(witnesses[0].fluctuation)
        .map_or(f64::NAN, |(total, shadow)| total / shadow);
    // At rounding level a ratio of fluctuations means nothing.
    let audible = witnesses[0]
        .fluctuation
        .is_some_and(|noise| noise > 1e-7 * allowed_rate * summary.dt * summary.steps as f64);
    let noisy = top_order >= Some(8)
        && gain < SMOOTH_GAIN
        && !large_step
        && audible
        && simulation.blueprint().is_some();

    let mut advice = Vec::new();
    if troubled || noisy {
        advice.extend(rough_forces(simulation));
    }
    if noisy && advice.is_empty() && (simulation.has_foreign_forces() || method.order() <= 2) {
        advice.push(format!(
            "The shadow energy is only {} times quieter than the total energy, although the step is modest: \
             the forces are not smooth, or are not the gradient of the energy.",
            rounded(gain, 2)
        ));
    }
    if troubled && !method.is_symplectic() {
        advice.push(format!("{} is not symplectic, so its energy drifts at any step: set `run.integrator` to a splitting such as \"verlet\".", method.name()));
    }
    if troubled && (large_step || advice.is_empty() && summary.verdict == Some(Verdict::Drifting)) {
        let size = share.map_or(String::new(), |share| {
            format!(" (it is {:.0}% of the linear stability limit)", 100.0 * share)
        });
        advice.push(format!(
            "The step may be too large{size}: lower `run.dt`, or let `shadowmd stability` find one."
        ));
        if simulation.has_foreign_forces() && !large_step {
            advice.push(
                "If a smaller step drifts as much per unit time, the forces are not conservative.".into(),
            );
        }
    }
    if let ([highest, lower], Some(order)) = (witnesses.as_slice(), top_order) {
        let unsettled = troubled && lower.fluctuation > highest.fluctuation.map(|noise| 2.0 * noise);
        if order < 24 && (unsettled || lower.drifts(allowed_rate) && !highest.drifts(allowed_rate)) {
            advice.push(format!("The shadow orders disagree, so the lower is too low for this step: set `shadow.orders = [{order}, 24]`."));
        }
    }
    if troubled && top_order.is_none() && method.has_shadow() {
        advice.push(
            "The total energy is too noisy to judge by: turn monitoring on with `shadow.orders = [8, 16]`."
                .into(),
        );
    } else if troubled && top_order.is_some_and(|order| order < 8) {
        advice.push("So low a shadow order is noisy at this step: set `shadow.orders = [8, 16]`.".into());
    }
    if troubled && advice.is_empty() {
        advice.push(
            "The energy wanders by about the threshold without a clear trend: lower `run.dt`, or run longer."
                .into(),
        );
    }
    advice
}

/// The settings that make the built-in forces less than smooth.
fn rough_forces(simulation: &Simulation) -> Vec<String> {
    let forcefield =
        simulation.input().document.forcefield.as_ref().filter(|_| !simulation.has_foreign_forces());
    let Some(forcefield) = forcefield else { return Vec::new() };
    let mut advice = Vec::new();
    if let (Some(_), Some(kind @ (SmoothingKind::Truncate | SmoothingKind::Shift))) =
        (forcefield.cutoff, forcefield.smoothing)
    {
        advice.push(format!(
            "With \"{}\" the force jumps at the cutoff, which adds noise and drift: set `forcefield.smoothing = \"switch\"`.",
            kind.name()
        ));
    }
    if simulation.ewald_plan().is_some()
        && forcefield.coulomb == Some(CoulombKind::Pme)
        && forcefield.accuracy >= Some(1e-4)
    {
        advice.push(
            "A coarse mesh makes the Coulomb force rough: set `forcefield.accuracy = 1e-5` or less.".into(),
        );
    }
    if forcefield.precision == Some(PrecisionKind::Mixed) {
        advice.push("Mixed precision adds rounding noise to the forces: compare with `forcefield.precision = \"double\"`.".into());
    }
    advice
}
