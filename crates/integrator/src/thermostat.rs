//! Thermostats. Each changes only the momenta, and keeps their canonical distribution exactly.

use crate::vectors::update;
use crate::{Potential, Random, State, Stream};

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
    /// Friction and noise on every coordinate. A splitting takes it in the middle of the step, which for
    /// Verlet is BAOAB (Leimkuhler and Matthews); other methods take it after the step.
    Langevin(Bath),
    /// Canonical sampling by rescaling all velocities (Bussi, Donadio and Parrinello), after the step.
    Csvr {
        /// What it couples to.
        bath: Bath,
        /// The number of degrees of freedom.
        freedom: f64,
    },
}

impl Thermostat {
    pub(crate) fn bath(&self) -> Bath {
        let (Self::Langevin(bath) | Self::Csvr { bath, .. }) = *self;
        bath
    }

    pub(crate) fn apply(&self, state: &mut State, potential: &dyn Potential, dt: f64, step: u64) {
        let Bath { thermal_energy, damping, seed } = self.bath();
        let keep = (-dt / damping).exp();
        match *self {
            Self::Langevin(_) => {
                let spread = (thermal_energy * -(-2.0 * dt / damping).exp_m1()).sqrt();
                state.mix_in_noise(keep, spread, seed, Stream::Langevin, step);
            }
            Self::Csvr { freedom, .. } => {
                let kinetic = state.kinetic_energy(potential);
                if kinetic > 0.0 {
                    let mut random = Random::new(seed, Stream::Rescaling, step, 0);
                    let noise = (1.0 - keep) * 0.5 * thermal_energy / kinetic;
                    let along = keep.sqrt() + noise.sqrt() * random.normal();
                    let factor =
                        (along * along + noise * random.chi_squared(freedom - 1.0)).sqrt().copysign(along);
                    update(&mut state.momenta, [], |p, []| factor * p);
                }
            }
        }
    }
}
