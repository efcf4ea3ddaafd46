//! Thermostats, and the true kinetic energy that they hold.

use std::ops::RangeInclusive;

use crate::constraints::make_tangent;
use crate::methods::InnerShares;
use crate::potential::total;
use crate::state::{kinetic_of, kinetic_of_chunk};
use crate::vectors::{pass, repeated, update_chunk};
use crate::{Method, Potential, Random, State, Stream};

/// Friction whose time constant is at most this many times 1/ω holds each mode at the bath's temperature,
/// faster than the modes can pass energy among themselves.
const STRONG_FRICTION: f64 = 100.0;
/// The stiff modes of a molecule lie a little below the very fastest, at about this share of its frequency.
const TYPICAL_STIFF_MODE: f64 = 0.95;
/// Below this share of the bath's kinetic energy, or of the whole motion's, the heat is only rounding.
const AT_REST: f64 = 1e-12;
/// Outside these, a ratio of two kinetic energies in one step is the chance of a few coordinates, and no bias.
const WEIGHTS: RangeInclusive<f64> = 0.5..=2.0;

/// What a thermostat couples to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bath {
    /// k_B·T.
    pub thermal_energy: f64,
    /// The time constant.
    pub damping: f64,
    /// The key of its random numbers.
    pub seed: u64,
}

/// A way to hold the temperature.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Thermostat {
    /// Friction and noise on every coordinate. Verlet under strong friction takes it in the middle of the
    /// step, which is BAOAB (Leimkuhler and Matthews). Otherwise a splitting takes it within some steps and
    /// after the others, in the mix that gives stiff and soft modes one temperature. Other methods take it
    /// after the step.
    Langevin(Bath),
    /// Canonical sampling by rescaling all velocities (Bussi, Donadio and Parrinello). It holds
    /// [`Integrator::true_kinetic_energy`](crate::Integrator::true_kinetic_energy), and in a splitting it
    /// acts partly within the step and partly after it.
    Csvr {
        /// What it couples to.
        bath: Bath,
        /// The number of degrees of freedom.
        freedom: f64,
    },
    /// Hybrid Monte Carlo (Duane and others) over a symmetric splitting, which has no step bias at all.
    ///
    /// Once in each damping time a step draws new momenta, follows a trajectory of about that length, and
    /// accepts or rejects its end. The steps in between leave the state as it is.
    Hybrid(Bath),
}

/// The kinetic energy of all coordinates, and of the centres of molecules.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Kinetic {
    pub total: f64,
    pub translational: f64,
}

impl Kinetic {
    /// This process's share. Without `molecules`, or if there are none, both parts are the total.
    pub(crate) fn of(momenta: &[f64], state: &State, molecules: Option<&dyn Potential>) -> Self {
        let total = kinetic_of(momenta, &state.inverse_masses);
        Self {
            total,
            translational: molecules
                .and_then(|potential| potential.translational_energy(momenta))
                .unwrap_or(total),
        }
    }

    /// With this share of `inner` in place of as much of itself.
    pub(crate) fn mixed(self, inner: Self, share: f64) -> Self {
        let mix = |end: f64, inner: f64| end + share * (inner - end);
        Self {
            total: mix(self.total, inner.total),
            translational: mix(self.translational, inner.translational),
        }
    }
}

/// The shares of the inner place for a step of `dt`, in a system whose fastest frequency is `omega`.
pub(crate) fn inner_shares(
    thermostat: Option<Thermostat>,
    method: &Method,
    dt: f64,
    omega: f64,
) -> InnerShares {
    match thermostat {
        // BAOAB gives each mode exact positions and half-step momenta. The modes are then not quite in
        // equilibrium with each other, so it needs friction that outruns their exchange of energy.
        Some(Thermostat::Langevin(bath)) if method.is_verlet() && bath.damping * omega <= STRONG_FRICTION => {
            InnerShares::BAOAB
        }
        // The momenta after the step are the ones that these make exact.
        Some(Thermostat::Langevin(_)) if !method.has_shadow() => InnerShares::default(),
        Some(Thermostat::Hybrid(_)) => InnerShares::default(),
        _ => method.inner_shares(TYPICAL_STIFF_MODE * omega * dt),
    }
}

impl Thermostat {
    pub(crate) fn bath(&self) -> Bath {
        let (Self::Langevin(bath) | Self::Csvr { bath, .. } | Self::Hybrid(bath)) = *self;
        bath
    }
}

impl Bath {
    pub(crate) fn add_friction_and_noise(self, state: &mut State, dt: f64, step: u64) {
        let spread = (self.thermal_energy * -(-2.0 * dt / self.damping).exp_m1()).sqrt();
        state.mix_in_noise((-dt / self.damping).exp(), spread, self.seed, Stream::Langevin, step);
    }
}

/// One step of stochastic velocity rescaling.
pub(crate) struct Rescaling {
    pub(crate) bath: Bath,
    pub(crate) degrees_of_freedom: f64,
    pub(crate) dt: f64,
    pub(crate) step: u64,
    pub(crate) turn: Turn,
}

/// Which of a step's rescalings this is.
#[derive(Clone, Copy)]
pub(crate) enum Turn {
    Only,
    Inner,
    /// At the end, after one that went by this kinetic energy of this process.
    After(f64),
}

impl Rescaling {
    /// `kinetic` is this process's share of the kinetic energy to go by. Conserved motion is left as it is.
    /// Returns this process's kinetic energy afterwards.
    pub(crate) fn apply(
        &self,
        state: &mut State,
        potential: &dyn Potential,
        kinetic: f64,
        [turning, spare]: &mut [Vec<f64>; 2],
    ) -> f64 {
        let Self { bath: Bath { thermal_energy, damping, seed }, degrees_of_freedom, dt, step, turn } = *self;
        let kinetic = total(potential, kinetic);
        let conserved = potential.conserved_motion(state, turning);
        let heat = kinetic - conserved.kinetic;
        // Each rescaling pulls in proportion to 1/K at its place. The two must pull alike, or they would hold
        // the harmonic mean of their kinetic energies and not the true one.
        let weight = match turn {
            Turn::After(inner) => heat / (total(potential, inner) - (kinetic - heat)),
            Turn::Only | Turn::Inner => 1.0,
        };
        let keep = (-dt / damping * if WEIGHTS.contains(&weight) { weight } else { 1.0 }).exp();
        if heat > AT_REST * kinetic.max(degrees_of_freedom * thermal_energy) {
            let mut random = Random::new(seed, Stream::Rescaling, step, matches!(turn, Turn::Inner).into());
            let noise = (1.0 - keep) * 0.5 * thermal_energy / heat;
            let along = keep.sqrt() + noise.sqrt() * random.normal();
            let factor =
                (along * along + noise * random.chi_squared(degrees_of_freedom - 1.0)).sqrt().copysign(along);
            mix_in_motion(state, [factor, 1.0 - factor], conserved.velocity, turning)
        } else {
            // At rest there is no direction to scale, so the same heat goes in a random one.
            state.mix_in_noise(1.0, ((1.0 - keep) * thermal_energy).sqrt(), seed, Stream::Langevin, step);
            make_tangent(potential, state);
            let with_noise = potential.conserved_motion(state, spare);
            mix_in_motion(state, [1.0, -1.0], with_noise.velocity, spare);
            mix_in_motion(state, [1.0, 1.0], conserved.velocity, turning)
        }
    }
}

/// Sets p to `keep`·p + `share`·(m·`velocity` + `turning`) in one pass, and returns this process's kinetic energy.
fn mix_in_motion(state: &mut State, [keep, share]: [f64; 2], velocity: [f64; 3], turning: &[f64]) -> f64 {
    let velocities = repeated(velocity.map(|component| share * component));
    pass(state.momenta.len(), &mut state.momenta, &mut [], |range, momenta, _| {
        let inverse_masses = &state.inverse_masses[range.clone()];
        update_chunk(momenta, [inverse_masses, velocities.as_flattened()], move |p, [inverse, velocity]| {
            keep * p + if inverse > 0.0 { velocity / inverse } else { 0.0 }
        });
        if let Some(turning) = turning.get(range) {
            update_chunk(momenta, [turning], move |p, [turning]| p + share * turning);
        }
        kinetic_of_chunk(momenta, inverse_masses)
    })
}
