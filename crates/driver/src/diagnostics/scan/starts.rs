//! The states that probes start from.

use shadowmd_integrator::{Method, Random, Stream};

use super::errors::{Means, means_of};
use crate::base::statistics::{deviation, mean};
use crate::base::{Error, Observer, Result};
use crate::engine::{Engine, Ensemble, Phase, StepFailure};

/// The states that are kept along the walk.
pub(super) const STATES: usize = 9;
/// A step of the walk turns the fastest vibration by this angle.
const WALK_PHASE: f64 = 0.4;
/// The rows of each stretch of a walk or probe.
pub(super) const ROWS: u64 = 100;
/// Copies of one state are told apart by changing the momenta by this share, which chaos then amplifies.
const NUDGE: f64 = 1e-3;

/// Takes so many steps. Returns false at once if they blow up.
pub(crate) fn survives(engine: &mut Engine, steps: u64, observer: &dyn Observer) -> Result<bool> {
    for _ in 0..steps {
        match engine.advance() {
            Err(StepFailure::Unstable(_)) => return Ok(false),
            Err(StepFailure::Other(error)) => return Err(error),
            Ok(()) if observer.should_stop() => return Err(Error::Interrupted),
            Ok(()) => {}
        }
    }
    Ok(true)
}

/// The state that a run would begin with.
#[derive(Clone, Copy)]
pub(super) struct Prepared<'a> {
    pub(super) engine: &'a Engine,
    pub(super) seed: u64,
}

impl Prepared<'_> {
    /// A copy, whose velocities are drawn anew if a thermostat is to set them.
    pub(super) fn copy(self) -> Result<Engine> {
        let mut copy = self.engine.fork()?;
        if let Some(bath) = self.engine.ensemble().bath.filter(|_| copy.problem().is_thermal()) {
            copy.draw_velocities(bath.temperature, self.key(0));
        }
        Ok(copy)
    }

    fn key(self, index: u64) -> u64 {
        Random::new(self.seed, Stream::Seeds, 1, index).bits()
    }
}

/// States of the phase's ensemble, some way apart.
pub(super) struct Starts<'a> {
    prepared: Prepared<'a>,
    /// Empty for a model problem, and if the walk blew up; the prepared state then serves.
    states: Vec<Engine>,
    /// Along the walk.
    pub(super) means: Option<Means>,
    /// Of ln V, along the walk.
    pub(super) volume_variance: f64,
    /// A typical kinetic energy, which scales the nudge even of a state at rest.
    kinetic: f64,
}

impl<'a> Starts<'a> {
    pub(super) fn only(prepared: Prepared<'a>, kinetic: f64) -> Self {
        Self { prepared, states: Vec::new(), means: None, volume_variance: 0.0, kinetic }
    }

    /// Walks on from the prepared state at a small step, and keeps a state every `spacing` steps.
    pub(super) fn walk(
        mut self,
        ensemble: Ensemble,
        omega: f64,
        spacing: u64,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let mut walker = self.prepared.copy()?;
        walker.begin(&Phase {
            ensemble: ensemble.with_dynamics(),
            seed: self.prepared.key(1),
            omega,
            row_every: Some((spacing * STATES as u64 / ROWS).max(1)),
            ..Phase::plain(Method::named("verlet")?, WALK_PHASE / omega)
        })?;
        while self.states.len() < STATES && survives(&mut walker, spacing, observer)? {
            self.states.push(walker.fork()?);
            observer.progress("starting states", self.states.len() as u64, STATES as u64);
        }
        self.means = (!self.states.is_empty()).then(|| means_of(&walker));
        let table = walker.rows.table();
        self.volume_variance = (deviation(table.column("volume")) / mean(table.column("volume"))).powi(2);
        Ok(self)
    }

    /// The start of one probe, and the key of its random numbers. The probes of a `setting` get different states.
    pub(super) fn get(&self, setting: u64, replica: u64) -> Result<(Engine, u64)> {
        let first = self.prepared.key(setting);
        let place = (first as usize % STATES + replica as usize).checked_rem(self.states.len());
        let mut copy = place.map_or_else(|| self.prepared.copy(), |place| self.states[place].fork())?;
        let key = Random::new(first, Stream::Seeds, 2, replica).bits();
        // One probe of a lone state is of exactly that state.
        if place.is_some() || replica > 0 {
            let spread = NUDGE * (2.0 * self.kinetic / copy.degrees_of_freedom().max(1.0)).sqrt();
            copy.state_mut().mix_in_noise(1.0, spread, key, Stream::Velocities, 0);
            copy.make_tangent();
        }
        Ok((copy, key))
    }

    pub(super) fn engine(&self) -> &Engine {
        self.prepared.engine
    }
}
