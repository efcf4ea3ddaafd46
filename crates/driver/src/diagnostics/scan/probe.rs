//! One short constant-energy run with one method and step, and what it shows.

use serde::{Deserialize, Serialize};
use shadowmd_integrator::{Method, Random, Stream};

use crate::base::statistics::{Drift, deviation, mean};
use crate::base::{Error, Observer, Result};
use crate::engine::{Engine, Phase, StepFailure};
use crate::input::IntegratorInput;

/// The shadow order that probes are judged by.
const ORDER: u32 = 24;
const ROWS: u64 = 100;
/// A model whose energy has grown this many times over has not survived.
const MODEL_GROWTH: f64 = 1e4;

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

/// The state that all probes start from.
#[derive(Clone, Copy)]
pub(super) struct Prepared<'a> {
    pub(super) engine: &'a Engine,
    pub(super) seed: u64,
}

impl Prepared<'_> {
    /// A copy with other velocities. Replica 0 keeps its own unless a thermostat is to set them.
    /// `typical_kinetic` scales the nudge that tells apart the replicas of a state at rest.
    pub(super) fn replica(self, index: u64, typical_kinetic: f64) -> Result<Engine> {
        let (mut copy, seed) = (self.engine.fork()?, Random::new(self.seed, Stream::Seeds, 1, index).bits());
        let (own, thermal) = (copy.temperature(copy.kinetic_energy()), copy.problem().is_thermal());
        match self.engine.ensemble().bath {
            Some(bath) if thermal => copy.draw_velocities(bath.temperature, seed),
            _ if index == 0 => {}
            _ if thermal && own > 0.0 => copy.draw_velocities(own, seed),
            _ => {
                let spread = 1e-3 * (2.0 * typical_kinetic / copy.degrees_of_freedom().max(1.0)).sqrt();
                copy.state_mut().mix_in_noise(1.0, spread, seed, Stream::Velocities, 0);
            }
        }
        Ok(copy)
    }
}

/// `None` if it blew up, in which case it has ended at once.
pub(super) fn probe(
    mut engine: Engine,
    setting: &Setting,
    observer: &dyn Observer,
) -> Result<Option<Outcome>> {
    engine.begin(&Phase {
        row_every: Some((setting.steps / ROWS).max(1)),
        shadow_orders: Vec::from_iter(setting.method.has_shadow().then_some(ORDER)),
        ..Phase::plain(setting.method.clone(), setting.dt)
    })?;
    // The engine lets a model grow as it likes.
    let unwatched = !engine.problem().is_thermal();
    let [kinetic, potential] = ["kinetic", "potential"].map(|column| engine.rows.table().column(column)[0]);
    for _ in 0..setting.steps {
        match engine.advance() {
            Err(StepFailure::Unstable(_)) => return Ok(None),
            Err(StepFailure::Other(error)) => return Err(error),
            Ok(()) if observer.should_stop() => return Err(Error::Interrupted),
            Ok(()) => {}
        }
        if unwatched && engine.kinetic_energy() > MODEL_GROWTH * (kinetic + potential.abs()) {
            return Ok(None);
        }
    }

    let table = engine.rows.table();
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
    if unwatched && rate.abs() * setting.dt * setting.steps as f64 > kinetic + potential.abs() {
        return Ok(None);
    }
    let (work, costs) = (engine.integrator().work(), engine.problem().costs());
    let slow = work.forces as f64 + costs.hessian_product * work.hessian_products as f64;
    let cost = (slow
        + costs.fast_force * (work.fast_forces as f64 + 1.5 * work.fast_hessian_products as f64))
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
