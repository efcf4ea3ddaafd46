//! The gauges of one run.

use std::collections::BTreeMap;

use glam::DVec3;

use super::fluctuations::{Fluctuations, Quantity};
use super::gauge::{Gauge, Intervals, MeanState, Tally};
use super::profile::Profile;
use super::spectra::{DensityOfStates, Infrared};
use super::viscosity::Viscosity;
use super::{Measurement, requirements};
use crate::base::{Batches, Error, Result, Table};
use crate::engine::Engine;
use crate::input::{Input, Property};
use crate::system::face_normal;

/// The name under which the sums for the [`MeanState`] are stored.
const STATE: &str = "state";

/// A tally as a checkpoint holds it.
pub(crate) struct StoredTally {
    pub(crate) name: String,
    pub(crate) samples: u64,
    pub(crate) sums: Vec<f64>,
    pub(crate) recent: Vec<f64>,
}

pub(crate) struct Measurements {
    gauges: Vec<(Property, Box<dyn Gauge>, Tally)>,
    state: Tally,
}

impl Default for Measurements {
    fn default() -> Self {
        Self { gauges: Vec::new(), state: Tally::new(Batches::new(3, 2), 0) }
    }
}

impl Measurements {
    /// For an `engine` that is in `[run]`, and an `input` that has been [checked](super::check).
    pub(crate) fn new(input: &Input, engine: &Engine, intervals: Intervals) -> Result<Self> {
        let Some((system, _)) = engine.problem().atoms() else { return Ok(Self::default()) };
        let spacing = intervals.state as f64 * engine.integrator().dt();
        let fluctuations = |quantity| Box::new(Fluctuations::new(quantity, engine, system, spacing));
        let with_gauge = |property| {
            let gauge: Box<dyn Gauge> = match property {
                Property::PressureTensor => fluctuations(Quantity::PressureTensor),
                Property::SurfaceTension => fluctuations(Quantity::SurfaceTension),
                Property::DielectricConstant => fluctuations(Quantity::DielectricConstant),
                Property::HeatCapacity => fluctuations(Quantity::HeatCapacity),
                Property::Compressibility => fluctuations(Quantity::Compressibility),
                Property::DensityProfile => Box::new(Profile::new(engine, system)),
                Property::DensityOfStates => Box::new(DensityOfStates::new(input, engine, intervals.motion)?),
                Property::Infrared => Box::new(Infrared::new(input, engine, intervals.motion)?),
                Property::Viscosity => {
                    Box::new(Viscosity { units: system.units, dimensions: engine.dimensions(), spacing })
                }
            };
            let tally = gauge.blank();
            Ok((property, gauge, tally))
        };
        Ok(Self {
            gauges: input.document().measure.wanted().map(with_gauge).collect::<Result<_>>()?,
            ..Self::default()
        })
    }

    /// After each step of `[run]`.
    pub(crate) fn observe(&mut self, engine: &Engine) {
        if let Some(sample) = engine.sample {
            let (cell, last) = (engine.problem().cell(), engine.dimensions() - 1);
            let height = cell.rows().map(|rows| face_normal(rows, last).dot(DVec3::from(rows[last])).abs());
            let values = [engine.thermal_energy().or(Some(sample.thermal_energy)), cell.volume(), height];
            self.state.batches.add(values.map(|value| value.unwrap_or(f64::NAN)));
        }
        self.gauges.iter_mut().for_each(|(_, gauge, tally)| gauge.observe(engine, tally));
    }

    /// Each property by name, with its curve. All ranks must ask.
    pub(crate) fn results(&self, engine: &Engine) -> BTreeMap<String, (Measurement, Table)> {
        if self.gauges.is_empty() {
            return BTreeMap::new();
        }
        let uneven = requirements::uneven_edges(engine);
        let means = self.state.batches.resampled().means;
        let state = MeanState { thermal_energy: means[0], volume: means[1], height: means[2] };
        let read = |(property, gauge, tally): &(Property, Box<dyn Gauge>, Tally)| {
            let (mut measurement, table) = gauge.read(tally, state);
            measurement.warnings.extend(requirements::caveats(*property, engine, uneven));
            (property.name().to_owned(), (measurement, table))
        };
        self.gauges.iter().map(read).collect()
    }

    pub(crate) fn stored(&self) -> Vec<StoredTally> {
        let tallies = self.gauges.iter().map(|(property, _, tally)| (property.name(), tally));
        let store = |(name, Tally { batches, recent }): (&str, &Tally)| StoredTally {
            name: name.into(),
            samples: batches.samples(),
            sums: batches.sums().into(),
            recent: recent.clone(),
        };
        tallies.chain((!self.gauges.is_empty()).then_some((STATE, &self.state))).map(store).collect()
    }

    pub(crate) fn restore(&mut self, stored: Vec<StoredTally>) -> Result<()> {
        let (has_any, mut stored) = (!self.gauges.is_empty(), stored.into_iter());
        let tallies = self.gauges.iter_mut().map(|(property, _, tally)| (property.name(), tally));
        for (own_name, tally) in tallies.chain(has_any.then_some((STATE, &mut self.state))) {
            let fits = stored.next().is_some_and(|StoredTally { name, samples, sums, recent }| {
                let length = std::mem::replace(&mut tally.recent, recent).len();
                name == own_name && length == tally.recent.len() && tally.batches.restore(samples, sums)
            });
            if !fits {
                return Err(Error::usage(format!(
                    "cannot resume: the checkpoint does not hold the sums for `{own_name}`"
                )));
            }
        }
        Ok(())
    }
}
