//! What all measurements have in common.

use std::f64::consts::PI;

use super::Measurement;
use crate::base::statistics::Estimate;
use crate::base::{Batches, Resampled, Table};
use crate::engine::Engine;

/// The most steps between samples. The fastest frequency of a gas on a lattice says nothing of its collisions.
const LONGEST_INTERVAL: u64 = 8;
/// A spectrum reaches this many times the fastest frequency, which leaves room for the step's shift and for collisions.
const REACH: f64 = 1.5;
/// The independent values that it takes to know the error of a mean.
pub(super) const LEAST_FOR_A_MEAN: f64 = 30.0;

/// The steps between samples.
#[derive(Clone, Copy)]
pub(crate) struct Intervals {
    /// Of velocities and dipoles for spectra.
    pub(super) motion: u64,
    /// Of all else. These take an energy, and need not resolve the fastest vibration.
    pub(crate) state: u64,
}

impl Intervals {
    /// `omega` is the fastest frequency.
    pub(crate) fn new(omega: f64, dt: f64) -> Self {
        let motion = ((PI / (REACH * omega * dt)) as u64).clamp(1, LONGEST_INTERVAL);
        Self { motion, state: (2 * motion).min(LONGEST_INTERVAL) }
    }
}

/// All that a gauge remembers.
#[derive(Clone)]
pub(super) struct Tally {
    pub(super) batches: Batches,
    /// What it needs of the latest samples. The length never changes.
    pub(super) recent: Vec<f64>,
}

impl Tally {
    pub(super) fn new(batches: Batches, recent: usize) -> Self {
        Self { batches, recent: vec![0.0; recent] }
    }
}

/// The state that a run was in, on average.
#[derive(Clone, Copy)]
pub(super) struct MeanState {
    /// k_B·T.
    pub(super) thermal_energy: f64,
    /// Not a number in open space, like the next.
    pub(super) volume: f64,
    /// Between the faces that the last edge joins.
    pub(super) height: f64,
}

/// The way that one property is measured. It changes nothing but its tally.
pub(super) trait Gauge: Send + Sync {
    fn blank(&self) -> Tally;

    /// Called after each step, on all ranks.
    fn observe(&self, engine: &Engine, tally: &mut Tally);

    fn read(&self, tally: &Tally, state: MeanState) -> (Measurement, Table);
}

/// Fails with the reason unless each of these series of means has changed often enough.
pub(super) fn require_independent(
    all: &Resampled,
    series: impl Iterator<Item = usize>,
    least: f64,
) -> Result<(), String> {
    let inverses: Vec<f64> = series.map(|index| all.independent(|means| means[index]).recip()).collect();
    match inverses.len() as f64 / inverses.iter().sum::<f64>() {
        found if found >= least => Ok(()),
        found => Err(format!(
            "it takes {least} independent values in equilibrium, and there are {found:.0} or fewer"
        )),
    }
}

/// A column of values, and one of their errors.
pub(super) fn columns(name: &str, values: &[Option<Estimate>]) -> [(String, Vec<f64>); 2] {
    let column = |cell: fn(Estimate) -> Option<f64>| {
        values.iter().map(|value| value.and_then(cell).unwrap_or(f64::NAN)).collect()
    };
    [(name.into(), column(|value| Some(value.mean))), (format!("error_{name}"), column(|value| value.error))]
}
