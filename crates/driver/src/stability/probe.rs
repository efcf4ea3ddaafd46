//! One short constant-energy run with one method and step, and what it shows.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::{Random, Stream};

use crate::error::{Error, Result};
use crate::input::{Automatic, IntegratorInput, Phase};
use crate::simulation::{Mishap, Stage};
use crate::statistics::{Drift, deviation, mean};
use crate::{Observer, Simulation};

/// The shadow order that probes are judged by.
const ORDER: u32 = 24;
const ROWS: u64 = 100;
/// A model whose energy has grown this many times over has not survived.
const MODEL_GROWTH: f64 = 1e4;

/// How to step.
#[derive(Clone)]
pub(super) struct Setting {
    pub(super) integrator: IntegratorInput,
    pub(super) dt: f64,
    pub(super) substeps: Option<usize>,
    pub(super) alpha: Option<f64>,
    pub(super) omega_max: Option<f64>,
    pub(super) steps: u64,
}

/// What a probe that survived showed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Outcome {
    pub(super) drift: f64,
    pub(super) drift_error: f64,
    pub(super) diffusion: f64,
    /// Of the total energy.
    pub(super) fluctuation: f64,
    /// The RMS distance of the total energy from the one that is conserved.
    pub(super) bias: f64,
    pub(super) kinetic: f64,
    /// Of one step, in evaluations of the force.
    pub(super) cost: f64,
}

/// The prepared state with other velocities. Replica 0 keeps its own unless a thermostat is to set them.
/// `typical_kinetic` scales the nudge that tells apart the replicas of a state at rest.
pub(super) fn replica(prepared: &Simulation, index: u64, typical_kinetic: f64) -> Result<Simulation> {
    let mut copy = prepared.fork()?;
    let seed = Random::new(prepared.input.seed(), Stream::Seeds, 1, index).bits();
    let own = copy.temperature(copy.integrator.kinetic_energy(&copy.forces));
    match prepared.phase.temperature {
        Some(temperature) if copy.atoms() > 0 => copy.draw_velocities(temperature, seed),
        _ if index == 0 => {}
        _ if copy.atoms() > 0 && own > 0.0 => copy.draw_velocities(own, seed),
        _ => {
            let spread = 1e-3 * (2.0 * typical_kinetic / copy.freedom().max(1.0)).sqrt();
            copy.integrator.state_mut().mix_in_noise(1.0, spread, seed, Stream::Velocities, 0);
        }
    }
    Ok(copy)
}

/// Begins a constant-energy phase, with a row and a shadow value at every `every`-th step unless that is 0.
pub(super) fn begin(
    simulation: &mut Simulation,
    integrator: &IntegratorInput,
    dt: f64,
    setting: Option<&Setting>,
    every: u64,
) -> Result<()> {
    let (substeps, alpha, omega_max) =
        setting.map(|setting| (setting.substeps, setting.alpha, setting.omega_max)).unwrap_or_default();
    simulation.phase = Phase {
        integrator: integrator.clone(),
        dt: Some(Automatic::Given(dt)),
        substeps,
        alpha,
        omega_max,
        ..Phase::default()
    };
    let document = &mut simulation.input.document;
    (document.shadow.orders, document.output.thermo_every) = (vec![ORDER], every);
    simulation.begin(Stage::Run)
}

/// `None` if it blew up, in which case it has ended at once.
pub(super) fn probe(
    mut simulation: Simulation,
    setting: &Setting,
    observer: &dyn Observer,
) -> Result<Option<Outcome>> {
    begin(&mut simulation, &setting.integrator, setting.dt, Some(setting), (setting.steps / ROWS).max(1))?;
    let is_model = simulation.atoms() == 0;
    let [kinetic, potential] = ["kinetic", "potential"].map(|column| simulation.thermo().column(column)[0]);
    for _ in 0..setting.steps {
        match simulation.advance() {
            Err(Mishap::Unstable(_)) => return Ok(None),
            Err(Mishap::Other(error)) => return Err(error),
            Ok(()) if observer.should_stop() => return Err(Error::Interrupted),
            Ok(()) => {}
        }
        if is_model
            && simulation.integrator.kinetic_energy(&simulation.forces)
                > MODEL_GROWTH * (kinetic + potential.abs())
        {
            return Ok(None);
        }
    }

    let table = simulation.thermo();
    let conserved =
        if table.shadow_orders().is_empty() { "total".to_owned() } else { format!("shadow_{ORDER}") };
    let (fluctuation, kinetic) = (deviation(table.column("total")), mean(table.column("kinetic")));
    let gaps: Vec<f64> = table
        .pairs("total", &conserved)
        .iter()
        .map(|(total, conserved)| (total - conserved).powi(2))
        .collect();
    let Some(Drift { rate, error, diffusion }) = Drift::of(&table.pairs("time", &conserved)) else {
        return Ok(None);
    };
    // A model can fly apart without its speed showing it, as an orbit does that is flung loose.
    if is_model && rate.abs() * setting.dt * setting.steps as f64 > kinetic + potential.abs() {
        return Ok(None);
    }
    let (work, field) = (simulation.integrator.work(), simulation.forces.field());
    // The built-in Hessian product costs about three evaluations; any other is two, by differences.
    let (fast_cost, hessian_cost) = field.map_or((0.3, 2.0), |field| (field.fast_cost(), 3.0));
    let slow = work.forces as f64 + hessian_cost * work.hessian_products as f64;
    let cost = (slow + fast_cost * (work.fast_forces as f64 + 1.5 * work.fast_hessian_products as f64))
        / setting.steps as f64;
    Ok(Some(Outcome {
        drift: rate,
        drift_error: error,
        diffusion,
        fluctuation,
        bias: mean(&gaps).sqrt().max(fluctuation),
        kinetic,
        cost,
    }))
}
