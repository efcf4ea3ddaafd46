//! Properties that follow from the mean or the variance of a few values.

use shadowmd_forcefield::internals::Symmetric;

use super::Measurement;
use super::dipole::dipole_and_current;
use super::gauge::{Gauge, LEAST_FOR_A_MEAN, MeanState, Tally, columns, require_independent};
use crate::base::statistics::Estimate;
use crate::base::{Batches, Resampled, Table, Units};
use crate::engine::{Engine, Ensemble, Sample};
use crate::system::{System, face_normal};

const BATCHES: u64 = 256;
/// A short run that has missed its slow fluctuations has a small variance, and seems to have many independent values. So a
/// variance takes more of those, and its error takes in this many times the square of the error of the mean.
const LEAST_FOR_A_VARIANCE: f64 = 50.0;
const UNSEEN: f64 = 10.0;
/// The most values in a sample. A batch has their sums, and then the sum of all their squares.
const VALUES: usize = 6;
const COMPONENTS: [&str; 6] = ["xx", "yy", "zz", "xy", "xz", "yz"];
const JOULES_PER_KCAL: f64 = 4184.0;
/// 1 atm·Å in mN/m.
const TENSION: f64 = 0.010_132_5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    PressureTensor,
    SurfaceTension,
    DielectricConstant,
    HeatCapacity,
    Compressibility,
}

pub(super) struct Fluctuations {
    quantity: Quantity,
    units: Units,
    dimensions: usize,
    ensemble: Ensemble,
    /// The degrees of freedom.
    freedom: f64,
    molecules: f64,
    /// The time between samples.
    spacing: f64,
}

impl Fluctuations {
    pub(super) fn new(quantity: Quantity, engine: &Engine, system: &System, spacing: f64) -> Self {
        let (units, dimensions, ensemble) = (system.units, engine.dimensions(), engine.ensemble());
        let (freedom, molecules) = (engine.thermal_degrees_of_freedom(), system.molecules as f64);
        Self { quantity, units, dimensions, ensemble, freedom, molecules, spacing }
    }

    fn values(&self, engine: &Engine, sample: Sample) -> [f64; VALUES] {
        let (cell, one) = (engine.problem().cell(), |value: f64| [value, 0.0, 0.0, 0.0, 0.0, 0.0]);
        let volume = cell.volume().unwrap_or(0.0);
        match self.quantity {
            Quantity::PressureTensor => sample.pressure.0,
            Quantity::SurfaceTension => {
                one(cell.rows().map_or(0.0, |rows| self.tension(sample.pressure, rows)))
            }
            Quantity::DielectricConstant => {
                let [dipole, _] = dipole_and_current(engine);
                [dipole.x, dipole.y, dipole.z, 0.0, 0.0, 0.0]
            }
            Quantity::HeatCapacity => {
                one(sample.potential + self.ensemble.pressure.unwrap_or(0.0) / self.units.pressure() * volume)
            }
            Quantity::Compressibility => one(volume),
        }
    }

    /// Kirkwood and Buff's ½L(P_normal − P_tangential), for a slab's two surfaces.
    fn tension(&self, pressure: Symmetric, rows: [[f64; 3]; 3]) -> f64 {
        let last = self.dimensions - 1;
        let (normal, mean) = (face_normal(rows, last), pressure.trace() / self.dimensions as f64);
        let excess = (pressure.along(normal) - mean) * self.dimensions as f64 / last as f64;
        0.5 * normal.dot(rows[last].into()).abs() * excess
    }

    /// The values are counted from the first sample's, so that their variance is no small difference of large sums.
    fn add(tally: &mut Tally, values: [f64; VALUES]) {
        if tally.batches.samples() == 0 {
            tally.recent.copy_from_slice(&values);
        }
        let offsets: [f64; VALUES] = std::array::from_fn(|k| values[k] - tally.recent[k]);
        tally.batches.add(offsets.into_iter().chain([offsets.iter().map(|offset| offset * offset).sum()]));
    }

    /// Or else it rests on a variance.
    fn is_a_mean(&self) -> bool {
        matches!(self.quantity, Quantity::PressureTensor | Quantity::SurfaceTension)
    }

    /// The values that are in use.
    fn series(&self) -> Vec<usize> {
        match self.quantity {
            Quantity::PressureTensor => (0..6).filter(|&k| Symmetric::AXES[k][1] < self.dimensions).collect(),
            Quantity::DielectricConstant => vec![0, 1, 2],
            _ => vec![0],
        }
    }

    /// The property in its unit, from the `mean` of one value and the `variance` of all together.
    fn formula(&self, mean: f64, variance: f64, MeanState { thermal_energy, volume, .. }: MeanState) -> f64 {
        let units = self.units;
        match self.quantity {
            Quantity::PressureTensor => mean * units.pressure(),
            Quantity::SurfaceTension => mean * units.pressure() * units.pick(TENSION, 1.0),
            Quantity::DielectricConstant => {
                1.0 + 4.0 * std::f64::consts::PI * units.coulomb_constant() * variance
                    / (3.0 * volume * thermal_energy)
            }
            Quantity::HeatCapacity => {
                let (kinetic, configurational) = (0.5 * self.freedom, variance / thermal_energy.powi(2));
                // At constant energy the potential energy varies as the kinetic does (Lebowitz, Percus and Verlet).
                let in_boltzmanns = match self.ensemble.bath {
                    Some(_) => kinetic + configurational,
                    None => kinetic / (1.0 - configurational / kinetic).max(0.0),
                };
                in_boltzmanns / self.molecules * units.boltzmann() * units.pick(JOULES_PER_KCAL, 1.0)
            }
            Quantity::Compressibility => variance / (thermal_energy * volume * units.pressure()),
        }
    }

    fn estimate(
        &self,
        all: &Resampled,
        series: usize,
        origins: &[f64],
        state: MeanState,
    ) -> Option<Estimate> {
        let variance =
            |means: &[f64]| means[VALUES] - means[..VALUES].iter().map(|mean| mean * mean).sum::<f64>();
        let with = |means: &[f64], more: f64| {
            self.formula(origins[series] + means[series], variance(means) + more, state)
        };
        let found = all.estimate(|means| with(means, 0.0))?;
        if self.is_a_mean() {
            return Some(found);
        }
        let square_error = |index: usize| Some(all.estimate(|means| means[index])?.error?.powi(2));
        let unseen = self.series().into_iter().map(square_error).sum::<Option<f64>>();
        let error = found
            .error
            .zip(unseen)
            .map(|(error, unseen)| error.hypot(with(&all.means, UNSEEN * unseen) - found.mean));
        Some(Estimate { error: error.filter(|error| error.is_finite()), ..found })
    }

    fn described(&self) -> Measurement {
        let (units, is_planar) = (self.units, self.dimensions == 2);
        let pressure = units.label_in("pressure", self.dimensions);
        match self.quantity {
            Quantity::PressureTensor => Measurement::of("pressure tensor", pressure),
            Quantity::SurfaceTension if is_planar => {
                Measurement::of("line tension", units.pick("mN·Å/m", "ε/σ"))
            }
            Quantity::SurfaceTension => Measurement::of("surface tension", units.pick("mN/m", "ε/σ²")),
            Quantity::DielectricConstant => Measurement::of("dielectric constant", ""),
            Quantity::HeatCapacity => {
                let held = if self.ensemble.pressure.is_some() { "pressure" } else { "volume" };
                Measurement::of(&format!("heat capacity at constant {held}"), units.pick("J/mol/K", "kB"))
            }
            Quantity::Compressibility => Measurement::of(
                "compressibility",
                if is_planar { units.pick("1/(atm·Å)", "σ²/ε") } else { units.pick("1/atm", "σ³/ε") },
            ),
        }
    }
}

impl Gauge for Fluctuations {
    fn blank(&self) -> Tally {
        Tally::new(Batches::new(VALUES + 1, BATCHES), VALUES)
    }

    fn observe(&self, engine: &Engine, tally: &mut Tally) {
        if let Some(sample) = engine.sample {
            Self::add(tally, self.values(engine, sample));
        }
    }

    fn read(&self, Tally { batches, recent }: &Tally, state: MeanState) -> (Measurement, Table) {
        let (mut found, series) = (self.described(), self.series());
        let is_tensor = self.quantity == Quantity::PressureTensor;
        let outputs: Vec<(usize, &str)> =
            if is_tensor { series.iter().map(|&k| (k, COMPONENTS[k])).collect() } else { vec![(0, "value")] };
        let stages: Vec<Resampled> = (1..=batches.count()).map(|count| batches.first(count)).collect();
        let least = if self.is_a_mean() { LEAST_FOR_A_MEAN } else { LEAST_FOR_A_VARIANCE };
        let is_settled = |stage: &Resampled| require_independent(stage, series.iter().copied(), least);
        let verdict = stages.last().map_or(Err("it has no sample".into()), is_settled);
        let mut table = vec![(
            "time".to_owned(),
            stages.iter().map(|stage| stage.samples as f64 * self.spacing).collect(),
        )];
        for (index, name) in outputs {
            let so_far = |stage: &Resampled| {
                let estimate = self.estimate(stage, index, recent, state)?;
                Some(Estimate { error: estimate.error.filter(|_| is_settled(stage).is_ok()), ..estimate })
            };
            let running: Vec<_> = stages.iter().map(so_far).collect();
            let last = running.last().copied().flatten().filter(|last| last.error.is_some());
            if is_tensor {
                found.parts.extend(last.map(|last| (name.to_owned(), last)));
            } else {
                found.value = last;
            }
            table.extend(columns(name, &running));
        }
        if found.value.is_none() && found.parts.is_empty() {
            found.too_short(
                verdict.err().unwrap_or("its fluctuations are not those of a system in equilibrium".into()),
            );
        }
        (found, Table::from_columns(table))
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::base::synthetic::{assert_covers, noise};

    /// Of values with unit variance about 100, at kT = V = 1, whose correlation has this `memory`.
    fn measured(quantity: Quantity, seed: u64, memory: f64) -> Measurement {
        let (units, ensemble) = (Units::Reduced, Ensemble::default());
        let gauge = Fluctuations {
            quantity,
            units,
            dimensions: 3,
            ensemble,
            freedom: 6.0,
            molecules: 1.0,
            spacing: 1.0,
        };
        let (mut tally, used) = (gauge.blank(), gauge.series().len());
        let mut sources: [_; VALUES] = std::array::from_fn(|k| noise(seed, k as u64, memory));
        for _ in 0..4000 {
            Fluctuations::add(
                &mut tally,
                std::array::from_fn(|k| if k < used { 100.0 + sources[k]() } else { 0.0 }),
            );
        }
        gauge.read(&tally, MeanState { thermal_energy: 1.0, volume: 1.0, height: 1.0 }).0
    }

    #[test]
    fn two_errors_cover_each_property_in_long_runs_and_in_barely_long_enough_ones() {
        let cases = [
            (Quantity::SurfaceTension, 100.0),
            (Quantity::DielectricConstant, 1.0 + 4.0 * PI),
            (Quantity::HeatCapacity, 4.5),
            (Quantity::Compressibility, 1.0),
        ];
        for (quantity, exact) in cases {
            assert!(assert_covers(exact, 100, |seed| measured(quantity, seed, 10.0).value) > 0.95);
            assert!(assert_covers(exact, 200, |seed| measured(quantity, seed, 35.0).value) > 0.4);
        }
    }

    #[test]
    fn a_run_that_is_too_short_is_seldom_given_a_wrong_number() {
        for memory in [50.0, 80.0, 130.0] {
            let found = (0..200).filter_map(|seed| measured(Quantity::Compressibility, seed, memory).value);
            assert!(
                found.filter(|found| (found.mean - 1.0).abs() > 3.0 * found.error.unwrap()).count() <= 2,
                "{memory}"
            );
        }
    }

    #[test]
    fn a_run_of_a_few_correlation_times_gives_no_number() {
        for seed in 0..50 {
            let found = measured(Quantity::Compressibility, seed, 1000.0);
            assert!(found.value.is_none() && found.warnings[0].contains("too short"), "{found:?}");
        }
    }
}
