//! One short run with one method and step, and what it shows.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::Method;

use super::criteria::Criteria;
use super::errors::{Means, means_of};
use super::starts::{ROWS, survives};
use crate::base::statistics::{Drift, deviation, mean};
use crate::base::{Observer, Result};
use crate::diagnostics::standard::{PROBE_GAPS, PROBE_SPACING};
use crate::engine::{Coupling, Engine, Ensemble, Phase};
use crate::input::IntegratorInput;

/// A model whose energy has grown this many times over has not survived.
const MODEL_GROWTH: f64 = 1e4;
/// Under a thermostat, the part at constant energy has at least this many values.
const LEAST_VALUES: u64 = 12;
/// Under hybrid Monte Carlo, a probe has at least this many trajectories.
const LEAST_TRAJECTORIES: f64 = 10.0;
/// A Hessian product of the fast terms costs this many evaluations of them.
const FAST_HESSIAN_COST: f64 = 1.5;

/// How to step.
#[derive(Clone)]
pub(super) struct Setting {
    pub(super) integrator: IntegratorInput,
    pub(super) method: Method,
    pub(super) dt: f64,
    /// The frequency that an adaptive method is fitted to.
    pub(super) omega_max: Option<f64>,
    pub(super) steps: u64,
}

impl Setting {
    /// The steps of a probe under the thermostat, and then at constant energy.
    pub(super) fn lengths(&self, ensemble: Ensemble) -> [u64; 2] {
        let Some(bath) = ensemble.bath else { return [0, self.steps] };
        let least = if ensemble.is_hybrid() { LEAST_TRAJECTORIES * bath.damping / self.dt } else { 0.0 };
        [self.steps.max(least as u64), (self.steps / 2).max(LEAST_VALUES * PROBE_SPACING)]
    }
}

/// What a probe that survived showed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) drift: f64,
    pub(super) drift_error: f64,
    pub(super) diffusion: f64,
    /// The mean square change of the conserved energy over one of a thermostatted run's probes.
    pub(super) probe_variance: f64,
    /// Of the total energy.
    pub(super) fluctuation: f64,
    /// The RMS distance of the total energy from the one that is conserved.
    pub(super) bias: f64,
    pub(super) kinetic: f64,
    /// Of one step, in evaluations of the force.
    pub(super) cost: f64,
    /// In the ensemble of the scan.
    pub(super) means: Means,
    /// Not a number, except under hybrid Monte Carlo.
    pub(super) acceptance: f64,
}

/// `None` if it blew up, in which case it has ended at once. Under a thermostat the averages come first,
/// and then half as many steps at constant energy give the drift.
pub(super) fn probe(
    (mut engine, seed): (Engine, u64),
    setting: &Setting,
    criteria: &Criteria,
    observer: &dyn Observer,
) -> Result<Option<Outcome>> {
    let (&Setting { dt, ref method, .. }, [heated_steps, steps]) =
        (setting, setting.lengths(criteria.ensemble));
    let plain = Phase {
        seed,
        omega: criteria.spectrum.omega,
        row_every: Some((setting.steps / ROWS).max(1)),
        ..Phase::plain(method.clone(), dt)
    };
    let mut conserving = Phase {
        shadow_orders: Vec::from_iter(method.has_shadow().then_some(criteria.order)),
        ..plain.clone()
    };
    let (mut means, mut acceptance) = (None, f64::NAN);
    if criteria.ensemble.bath.is_some() {
        engine.begin(&Phase { ensemble: criteria.ensemble, ..plain })?;
        if !survives(&mut engine, heated_steps, observer)? {
            return Ok(None);
        }
        let work = engine.integrator().work();
        (means, acceptance) = (Some(means_of(&engine)), work.accepted as f64 / work.trajectories as f64);
        conserving.row_every = Some(PROBE_SPACING);
    }

    engine.begin(&conserving)?;
    let earlier_upkeep = engine.problem().costs().upkeep;
    // The engine lets a model grow as it likes, so it is looked at here after every step.
    let (unwatched, table) = (!engine.problem().is_thermal(), engine.rows.table());
    let (scale, stretch) =
        (table.column("kinetic")[0] + table.column("potential")[0].abs(), if unwatched { 1 } else { steps });
    for _ in 0..steps / stretch {
        if !survives(&mut engine, stretch, observer)?
            || unwatched && engine.kinetic_energy() > MODEL_GROWTH * scale
        {
            return Ok(None);
        }
    }

    let table = engine.rows.table();
    let conserved =
        conserving.shadow_orders.first().map_or("total".into(), |order| format!("shadow_{order}"));
    let series = table.pairs("time", &conserved);
    let Some(Drift { rate, error, diffusion }) = Drift::of(&series) else { return Ok(None) };
    // A model can fly apart without its speed showing it, as an orbit does that is flung loose.
    if unwatched && rate.abs() * dt * steps as f64 > scale {
        return Ok(None);
    }
    let gaps: Vec<f64> = table
        .pairs("total", &conserved)
        .iter()
        .map(|(total, conserved)| (total - conserved).powi(2))
        .collect();
    let changes: Vec<f64> =
        series.windows(PROBE_GAPS + 1).map(|values| (values[PROBE_GAPS].1 - values[0].1).powi(2)).collect();
    let fluctuation = deviation(table.column("total"));
    Ok(Some(Outcome {
        drift: rate,
        drift_error: error,
        diffusion,
        probe_variance: mean(&changes),
        fluctuation,
        bias: mean(&gaps).sqrt().max(fluctuation),
        kinetic: mean(table.column("kinetic")),
        cost: cost_of_step(&engine, earlier_upkeep, criteria),
        means: means.unwrap_or_else(|| means_of(&engine)),
        acceptance,
    }))
}

/// The mean work of a step of the current phase, in evaluations of the whole force.
fn cost_of_step(engine: &Engine, earlier_upkeep: f64, criteria: &Criteria) -> f64 {
    let (work, costs, method) =
        (engine.integrator().work(), engine.problem().costs(), engine.integrator().method());
    let fast = work.fast_forces as f64 + FAST_HESSIAN_COST * work.fast_hessian_products as f64;
    // A method with substeps leaves the fast terms out of its slow force.
    let slow = work.forces as f64 * if method.substeps().is_some() { 1.0 - costs.fast_force } else { 1.0 };
    let drifts = if method.substeps().is_some() { work.fast_forces } else { work.forces };
    let evaluations = slow
        + costs.near_force * work.near_forces as f64
        + costs.fast_force * fast
        + costs.hessian_product * work.hessian_products as f64;
    let has_noise = criteria.ensemble.bath.is_some_and(|bath| matches!(bath.coupling, Coupling::Langevin));
    (evaluations + costs.drift * drifts as f64 + costs.upkeep - earlier_upkeep) / engine.steps() as f64
        + if has_noise { costs.noise } else { 0.0 }
}
