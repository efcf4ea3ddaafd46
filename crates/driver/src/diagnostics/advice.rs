//! The likely causes of a poor verdict, and the keys to change.

use super::verdict::Witnesses;
use super::{Trend, Verdict};
use crate::base::rounded;
use crate::engine::Engine;
use crate::input::{CoulombKind, Input, PrecisionKind, SmoothingKind};

/// With smooth forces and a modest step, a shadow of a useful order is quieter than the total energy by
/// far more than this.
const SMOOTH_GAIN: f64 = 30.0;
const LEAST_USEFUL_ORDER: u32 = 8;
const HIGHEST_ORDER: u32 = 24;
/// A step is modest below this share of the linear stability limit.
const MODEST_STEP: f64 = 0.25;
/// Noise below this share of the allowed change is rounding, and a ratio to it means nothing.
const ROUNDING_SHARE: f64 = 1e-7;
/// A lower order that is this many times as noisy as the highest has not converged.
const UNSETTLED_RATIO: f64 = 2.0;
/// From this `accuracy` on, a mesh makes the force rough.
const COARSE_MESH: f64 = 1e-4;

/// What advice is drawn from.
pub(super) struct Case<'a> {
    pub(super) verdict: Verdict,
    pub(super) witnesses: Witnesses,
    pub(super) total: Trend,
    /// The step over the linear stability limit.
    pub(super) step_share: Option<f64>,
    pub(super) engine: &'a Engine,
    pub(super) input: &'a Input,
}

pub(super) fn advice(case: &Case<'_>) -> Vec<String> {
    let Case { verdict, ref witnesses, total, step_share, engine, input } = *case;
    let (Witnesses { highest, lower, order, .. }, method) = (*witnesses, engine.integrator().method());
    if highest.drift.is_none() && engine.ensemble().bath.is_some() {
        return Vec::new();
    } else if highest.drift.is_none() {
        return vec![
            "There are too few rows to measure a drift: raise `run.steps` or lower `output.thermo_every`."
                .into(),
        ];
    }
    let troubled = verdict != Verdict::Conserved;
    let large_step = step_share.is_some_and(|share| share > MODEST_STEP);
    let callers_forces = engine.problem().is_exclusive();
    let gain = total.fluctuation.zip(highest.fluctuation).map_or(f64::NAN, |(total, shadow)| total / shadow);
    let audible = highest.fluctuation > Some(ROUNDING_SHARE * witnesses.allowed_change());
    let noisy = order >= Some(LEAST_USEFUL_ORDER)
        && gain < SMOOTH_GAIN
        && !large_step
        && audible
        && engine.problem().is_thermal();

    let mut advice = Vec::new();
    if troubled || noisy {
        advice.extend(rough_forces(engine, input));
    }
    if noisy && advice.is_empty() && (callers_forces || method.order() <= 2) {
        advice.push(format!(
            "The shadow energy is only {} times quieter than the total energy, although the step is modest: \
             the forces are not smooth, or are not the gradient of the energy. `shadowmd check` tells which.",
            rounded(gain, 2)
        ));
    }
    if troubled && !method.is_symplectic() {
        advice.push(format!("{} is not symplectic, so its energy drifts at any step: set `run.integrator` to a splitting such as \"verlet\".", method.name()));
    }
    if troubled && (large_step || advice.is_empty() && verdict == Verdict::Drifting) {
        let scan = if input.has_automatic_step() { "" } else { ", or let `shadowmd stability` find one" };
        let size = step_share.map_or(String::new(), |share| {
            format!(" (it is {:.0}% of the linear stability limit)", 100.0 * share)
        });
        advice.push(format!("The step may be too large{size}: lower `run.dt`{scan}."));
        if callers_forces && !large_step {
            advice.push(
                "If a smaller step drifts as much per unit time, the forces are not conservative; `shadowmd check` tells.".into(),
            );
        }
    }
    if let Some((lower, order)) = lower.zip(order).filter(|&(_, order)| order < HIGHEST_ORDER) {
        let unsettled =
            troubled && lower.fluctuation > highest.fluctuation.map(|noise| UNSETTLED_RATIO * noise);
        if unsettled || witnesses.shows_drift(lower) && !witnesses.shows_drift(highest) {
            advice.push(format!("The shadow orders disagree, so the lower is too low for this step: set `shadow.orders = [{order}, {HIGHEST_ORDER}]`."));
        }
    }
    if troubled && order.is_none() && method.has_shadow() {
        advice.push(
            "The total energy is too noisy to judge by: turn monitoring on with `shadow.orders = [8, 16]`."
                .into(),
        );
    } else if troubled && order.is_some_and(|order| order < LEAST_USEFUL_ORDER) {
        advice.push("So low a shadow order is noisy at this step: set `shadow.orders = [8, 16]`.".into());
    }
    if troubled && advice.is_empty() {
        advice
            .push("The energy wanders by about the threshold without a clear trend: lower `run.dt`.".into());
    }
    advice
}

/// The settings that make the built-in forces less than smooth.
pub(super) fn rough_forces(engine: &Engine, input: &Input) -> Vec<String> {
    let Some((field, forcefield)) = engine.problem().field().zip(input.document().forcefield.as_ref()) else {
        return Vec::new();
    };
    let mut advice = Vec::new();
    if let (Some(_), Some(kind @ (SmoothingKind::Truncate | SmoothingKind::Shift))) =
        (forcefield.cutoff, forcefield.smoothing)
    {
        advice.push(format!(
            "With \"{}\" the force jumps at the cutoff, which adds noise and drift: set `forcefield.smoothing = \"taper\"`.",
            kind.name()
        ));
    }
    let has_mesh = field.ewald_plan().is_some() && forcefield.coulomb == Some(CoulombKind::Pme);
    if has_mesh && forcefield.accuracy >= Some(COARSE_MESH) {
        advice.push(
            "A coarse mesh makes the Coulomb force rough: set `forcefield.accuracy = 1e-5` or less.".into(),
        );
    }
    if forcefield.precision == Some(PrecisionKind::Mixed) {
        advice.push("Mixed precision adds rounding noise to the forces: compare with `forcefield.precision = \"double\"`.".into());
    }
    advice
}
