//! What a step must live up to.

use super::errors::{Means, Quantities};
use super::spectrum::Spectrum;
use crate::base::statistics::finite;
use crate::engine::{Engine, Ensemble};
use crate::input::ToleranceInput;

/// A recommendation must hold for at least this many steps.
const LEAST_STEPS: f64 = 1e4;
/// The pressure's error over the gap, as for steep repulsion.
const PRESSURE_PER_GAP: f64 = 2.0;
/// The same for the density at most: a volume that is still settling makes it seem any size.
const MAX_DENSITY_PER_GAP: f64 = 8.0;

pub(super) struct Criteria {
    pub(super) spectrum: Spectrum,
    /// The one that probes are run in.
    pub(super) ensemble: Ensemble,
    /// The shadow order that the run's verdict will go by.
    pub(super) order: u32,
    /// The drift allowed, as a share of the kinetic energy.
    pub(super) tolerance: f64,
    /// The errors allowed in averages, in their own units.
    pub(super) bounds: Quantities<f64>,
    /// The same as shares of their scales, in the order of [`Quantities::values`].
    pub(super) shares: [f64; 5],
    /// Where noise hides an average's error, it is taken to be this many times the gap between the total and
    /// the shadow energy, each as a share of its scale.
    pub(super) gap_factors: [f64; 5],
    /// The input's length of run, as steps or as time.
    pub(super) steps: Option<u64>,
    pub(super) duration: Option<f64>,
    /// Of a thermal system; `None` for a model.
    pub(super) degrees_of_freedom: Option<f64>,
    /// The force evaluations in a probe.
    pub(super) evaluations: u64,
    /// The probes of each step.
    pub(super) replicas: u64,
}

impl Criteria {
    /// The length of the run at this step, if the input gives one.
    pub(super) fn run_time(&self, dt: f64) -> Option<f64> {
        self.duration.or(self.steps.map(|steps| steps as f64 * dt))
    }

    /// The time for which a step must hold.
    pub(super) fn horizon(&self, dt: f64) -> f64 {
        self.run_time(dt).unwrap_or(0.0).max(LEAST_STEPS * dt)
    }
}

/// The bounds for a system that has these `means` in this ensemble.
pub(super) fn bounds(
    shares: ToleranceInput,
    means: Means,
    ensemble: Ensemble,
    engine: &Engine,
) -> Quantities<f64> {
    let ([measured, _, pressure, density, translational], units) = (means, engine.problem().units());
    let temperature = ensemble.bath.map_or(measured, |bath| bath.temperature);
    let thermal_energy = engine.thermal_degrees_of_freedom() * units.boltzmann() * temperature;
    let mass = engine.problem().atoms().map_or(f64::NAN, |(system, _)| system.total_mass * units.density());
    let volume = finite(mass / density).or(engine.problem().cell().volume()).filter(|_| pressure.is_finite());
    Quantities {
        temperature: finite(shares.temperature * temperature),
        potential: finite(shares.potential * thermal_energy),
        pressure: volume.map(|volume| shares.pressure * thermal_energy / volume * units.pressure()),
        density: finite(shares.density * density),
        translational_temperature: finite(translational).map(|_| shares.temperature * temperature),
    }
}

/// For a harmonic potential energy under Verlet the factor is exactly 1. An error δP moves the density by the
/// share κ·δP, and the compressibility κ is V/kT times the `volume_variance`, which is that of ln V.
pub(super) fn gap_factors(degrees_of_freedom: f64, volume_variance: f64) -> [f64; 5] {
    let density = finite(PRESSURE_PER_GAP * degrees_of_freedom * volume_variance);
    [1.0, 1.0, PRESSURE_PER_GAP, density.map_or(1.0, |factor| factor.clamp(1.0, MAX_DENSITY_PER_GAP)), 1.0]
}
