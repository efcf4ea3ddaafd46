//! The density along the cell's last edge.

use std::f64::consts::TAU;

use glam::{DMat3, DVec2, DVec3};

use super::Measurement;
use super::channels::Channels;
use super::gauge::{Gauge, LEAST_FOR_A_MEAN, MeanState, Tally, columns, require_independent};
use crate::base::{Batches, Table, Units};
use crate::engine::Engine;
use crate::system::{Atoms, System};

/// As few as half are in use, and even a long run counts fewer independent ones than that by chance.
const BATCHES: u64 = 128;
const _: () = assert!(BATCHES as f64 > 4.0 * LEAST_FOR_A_MEAN);
/// The width of a bin in the starting cell, as a share of the largest σ.
const BIN_WIDTH: f64 = 0.1;
const BINS: [usize; 2] = [40, 1000];
/// The mass is a slab if its longest wave is stronger than this, and than five times the noise of a gas.
const LEAST_WAVE: f64 = 0.1;
/// The shares of the height whose mean densities are given for a slab: at its centre, and opposite that.
const PLATEAUS: [(&str, f64, f64); 2] = [("centre", 0.5, 0.05), ("outside", 0.0, 0.1)];

pub(super) struct Profile {
    channels: Channels,
    bins: usize,
    units: Units,
    dimensions: usize,
}

impl Profile {
    pub(super) fn new(engine: &Engine, system: &System) -> Self {
        let dimensions = engine.dimensions();
        let length = system.cell.rows().map_or(0.0, |rows| DVec3::from(rows[dimensions - 1]).length());
        let bins = ((length / (BIN_WIDTH * system.length_scale())) as usize).clamp(BINS[0], BINS[1]);
        Self { channels: Channels::of(engine), bins, units: system.units, dimensions }
    }

    /// What to take from all `heights` so that the profile stands still. A slab's centre goes to the middle of the cell.
    /// Anything else is followed by its centre of mass, unless it is held in place.
    fn origin(
        &self,
        engine: &Engine,
        (system, atoms): (&System, &Atoms),
        heights: impl Iterator<Item = f64>,
        tally: &mut Tally,
    ) -> f64 {
        if !system.mobility.can_shift[self.dimensions - 1] {
            return 0.0;
        }
        let mut sums = [0.0; 3];
        for (height, mass) in heights.zip(&atoms.masses) {
            let (sine, cosine) = (TAU * height).sin_cos();
            sums = [sums[0] + mass * cosine, sums[1] + mass * sine, sums[2] + mass * height];
        }
        engine.world().sum(&mut sums);
        let [cosine, sine, centre] = sums.map(|sum| sum / system.total_mass);
        let wave = DVec2::new(cosine, sine);
        if tally.batches.samples() == 0 {
            let is_slab =
                wave.length() > LEAST_WAVE.max(5.0 / (2.0 * system.molecules as f64).sqrt()).min(0.5);
            tally.recent.copy_from_slice(&[f64::from(u8::from(is_slab)), centre]);
        }
        if is_slab(tally) { wave.to_angle() / TAU - 0.5 } else { centre - tally.recent[1] }
    }
}

/// A tally keeps that, and where the centre of mass began.
fn is_slab(tally: &Tally) -> bool {
    tally.recent[0] == 1.0
}

impl Gauge for Profile {
    fn blank(&self) -> Tally {
        Tally::new(Batches::new(self.bins * self.channels.names.len(), BATCHES), 2)
    }

    fn observe(&self, engine: &Engine, tally: &mut Tally) {
        let cell = engine.problem().cell();
        let (Some(_), Some((system, atoms)), Some(rows)) =
            (engine.sample, engine.problem().atoms(), cell.rows())
        else {
            return;
        };
        let edges = DMat3::from_cols_array_2d(&rows);
        let upwards = edges.inverse().row(self.dimensions - 1);
        let heights = || {
            engine.state().positions.chunks_exact(3).map(|position| upwards.dot(DVec3::from_slice(position)))
        };
        let origin = self.origin(engine, (system, atoms), heights(), tally);
        let mut masses = vec![0.0; self.bins * self.channels.names.len()];
        for ((height, mass), &species) in heights().zip(&atoms.masses).zip(&atoms.names) {
            let bin =
                (((height - origin) * self.bins as f64).floor() as i64).rem_euclid(self.bins as i64) as usize;
            masses[self.channels.of_species[species as usize] * self.bins + bin] += mass;
        }
        engine.world().sum(&mut masses);
        let per_volume = self.units.density() * self.bins as f64 / edges.determinant().abs();
        tally.batches.add(masses.into_iter().map(|mass| mass * per_volume));
    }

    fn read(&self, tally: &Tally, state: MeanState) -> (Measurement, Table) {
        let (all, bins) = (tally.batches.resampled(), self.bins);
        let total = |means: &[f64], bin: usize| means[bin..].iter().step_by(bins).sum::<f64>();
        let place = |bin: usize| (bin as f64 + 0.5) / bins as f64;
        let mut found = Measurement::of("density profile", self.units.label_in("density", self.dimensions));
        let filled = (0..all.means.len()).filter(|&index| all.means[index] > 0.0);
        let verdict = if all.samples == 0 {
            Err("it has no sample".into())
        } else {
            require_independent(&all, filled, LEAST_FOR_A_MEAN)
        };
        for (name, middle, share) in PLATEAUS.into_iter().filter(|_| is_slab(tally) && verdict.is_ok()) {
            let offset = |bin: &usize| (place(*bin) - middle + 0.5).rem_euclid(1.0) - 0.5;
            let own: Vec<usize> = (0..bins).filter(|bin| offset(bin).abs() <= 0.5 * share).collect();
            let mean = all
                .estimate(|means| own.iter().map(|&bin| total(means, bin)).sum::<f64>() / own.len() as f64);
            found.parts.extend(mean.map(|mean| (name.to_owned(), mean)));
        }
        verdict.err().into_iter().for_each(|reason| found.too_short(reason));

        let mut table = vec![("height".to_owned(), (0..bins).map(|bin| place(bin) * state.height).collect())];
        table.extend(columns(
            "value",
            &Vec::from_iter((0..bins).map(|bin| all.estimate(|means| total(means, bin)))),
        ));
        for (channel, name) in
            self.channels.names.iter().enumerate().filter(|_| self.channels.names.len() > 1)
        {
            let own = (0..bins).map(|bin| all.estimate(|means| means[channel * bins + bin]));
            table.extend(columns(&format!("value_{name}"), &Vec::from_iter(own)));
        }
        (found, Table::from_columns(table))
    }
}
