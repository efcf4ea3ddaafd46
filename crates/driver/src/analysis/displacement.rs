//! Mean-square displacement over many time origins in bounded memory, and the diffusion constant.
//!
//! Each level keeps a few recent frames at four times the spacing of the level below, so the lags are
//! spread evenly in their logarithm.

use std::collections::{BTreeMap, VecDeque};

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;

use super::TopologyFile;
use crate::base::Units;
use crate::base::statistics::{Estimate, finite, mean, standard_error};

const KEPT: usize = 8;
const SPACING: u64 = 4;
/// Molecules are dealt into this many groups, whose scatter gives the error.
const GROUPS: usize = 16;
/// The lags that are fitted, as shares of the whole trajectory.
const FIT: [f64; 2] = [0.02, 0.2];

/// Mean-square displacements, with the motion of the centre of mass taken out. If some atoms are fixed, these
/// are left out instead.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Msd {
    /// The lags.
    pub time: Vec<f64>,
    /// Over all atoms.
    pub all: Vec<f64>,
    /// By species.
    pub species: BTreeMap<String, Vec<f64>>,
}

/// A sixth of the slope of the mean-square displacement, or a quarter in two dimensions, in length² per time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diffusion {
    /// Over all atoms.
    #[serde(flatten)]
    pub constant: Estimate,
    /// The same in cm²/s, in real units.
    pub cm2_per_s: Option<Estimate>,
    /// By species.
    pub species: BTreeMap<String, f64>,
    /// The first and last lag of the fit.
    pub fit: [f64; 2],
    /// The power of time that the displacement grows with there; 1 for diffusion.
    pub exponent: Option<f64>,
}

struct Lag {
    origins: f64,
    by_species: Vec<f64>,
    by_group: [f64; GROUPS],
}

#[derive(Default)]
pub(super) struct Tracker {
    /// The last frame in multiples of its cell's edges.
    fractional: Vec<DVec3>,
    travelled: Vec<DVec3>,
    levels: Vec<VecDeque<Vec<DVec3>>>,
    lags: BTreeMap<u64, Lag>,
    frames: u64,
}

fn group_of(molecule: u32) -> usize {
    // Molecules of three atoms have every third label, which a plain remainder would deal unevenly.
    (molecule.wrapping_mul(0x9e37_79b9) >> 16) as usize % GROUPS
}

impl Tracker {
    pub(super) fn add(&mut self, topology: &TopologyFile, positions: &[[f64; 3]], cell: &Cell) {
        self.follow(topology, positions, cell);
        if SPACING.pow(self.levels.len() as u32) <= self.frames.max(1) {
            // Every level starts from the first frame, where nothing has moved.
            self.levels
                .push(VecDeque::from_iter((self.frames > 0).then(|| vec![DVec3::ZERO; positions.len()])));
        }
        for (level, kept) in
            (0..).zip(&mut self.levels).filter(|(level, _)| self.frames.is_multiple_of(SPACING.pow(*level)))
        {
            // The shortest lags of a level belong to the level below.
            for (back, origin) in
                (1..).zip(kept.iter().rev()).skip(if level == 0 { 0 } else { KEPT / SPACING as usize })
            {
                let empty = || Lag {
                    origins: 0.0,
                    by_species: vec![0.0; topology.names.len()],
                    by_group: [0.0; GROUPS],
                };
                let lag = self.lags.entry(back * SPACING.pow(level)).or_insert_with(empty);
                lag.origins += 1.0;
                for (atom, (now, then)) in self.travelled.iter().zip(origin).enumerate() {
                    lag.by_species[topology.species[atom] as usize] += now.distance_squared(*then);
                    lag.by_group[group_of(topology.molecules[atom])] += now.distance_squared(*then);
                }
            }
            kept.drain(..kept.len().saturating_sub(KEPT - 1));
            kept.push_back(self.travelled.clone());
        }
        self.frames += 1;
    }

    /// Adds up steps between frames, so that a barostat's scaling of far-flung atoms does not count as motion.
    fn follow(&mut self, topology: &TopologyFile, positions: &[[f64; 3]], cell: &Cell) {
        let edges = cell.rows().map_or(DMat3::IDENTITY, |rows| DMat3::from_cols_array_2d(&rows));
        let fractional: Vec<DVec3> =
            positions.iter().map(|&position| cell.fractional(position).into()).collect();
        self.travelled.resize(positions.len(), DVec3::ZERO);
        for ((travelled, now), before) in self.travelled.iter_mut().zip(&fractional).zip(&self.fractional) {
            let step = edges * (now - before);
            *travelled += if topology.wrapped { cell.nearest_image(step.into()).into() } else { step };
        }
        self.fractional = fractional;
        // Fixed atoms give the frame of reference.
        if !topology.fixed.is_empty() {
            return topology.fixed.iter().for_each(|&atom| self.travelled[atom as usize] = DVec3::ZERO);
        }
        let weighted = self.travelled.iter().zip(&topology.masses).map(|(travelled, mass)| travelled * mass);
        let centre = weighted.sum::<DVec3>() / topology.masses.iter().sum::<f64>();
        self.travelled.iter_mut().for_each(|travelled| *travelled -= centre);
    }

    pub(super) fn finish(self, topology: &TopologyFile) -> (Msd, Option<Diffusion>) {
        let frame_time = topology.dt * topology.steps_between_frames as f64;
        let curve = |sum: &dyn Fn(&Lag) -> f64, atoms: f64| -> Vec<f64> {
            self.lags.values().map(|lag| sum(lag) / (lag.origins * atoms)).collect()
        };
        let (mut counts, mut sizes) = (topology.counts(), [0.0; GROUPS]);
        topology.molecules.iter().for_each(|&molecule| sizes[group_of(molecule)] += 1.0);
        for &atom in &topology.fixed {
            counts[topology.species[atom as usize] as usize] -= 1.0;
            sizes[group_of(topology.molecules[atom as usize])] -= 1.0;
        }
        let present = counts.iter().copied().enumerate().filter(|&(_, atoms)| atoms > 0.0);
        let msd = Msd {
            time: self.lags.keys().map(|&lag| lag as f64 * frame_time).collect(),
            all: curve(&|lag| lag.by_species.iter().sum(), counts.iter().sum::<f64>().max(1.0)),
            species: present
                .map(|(index, atoms)| {
                    (topology.names[index].clone(), curve(&|lag| lag.by_species[index], atoms))
                })
                .collect(),
        };

        let [from, to] =
            FIT.map(|share| msd.time.partition_point(|&time| time < share * self.frames as f64 * frame_time));
        let times = &msd.time[from..to];
        let constant_of = |curve: &[f64]| slope(times, &curve[from..to]) / (2 * topology.dimensions) as f64;
        let groups = (0..GROUPS).filter(|&group| sizes[group] > 0.0);
        let by_group: Vec<f64> =
            groups.map(|group| constant_of(&curve(&|lag| lag.by_group[group], sizes[group]))).collect();
        let logarithms = |values: &[f64]| values.iter().map(|value| value.ln()).collect::<Vec<_>>();
        let diffusion = (times.len() >= 3).then(|| {
            let constant = Estimate { mean: constant_of(&msd.all), error: finite(standard_error(&by_group)) };
            // 1 Å²/fs is 0.1 cm²/s.
            let converted =
                Estimate { mean: 0.1 * constant.mean, error: constant.error.map(|error| 0.1 * error) };
            Diffusion {
                constant,
                cm2_per_s: (topology.units == Units::Real).then_some(converted),
                species: msd.species.iter().map(|(name, curve)| (name.clone(), constant_of(curve))).collect(),
                fit: [times[0], times[times.len() - 1]],
                exponent: finite(slope(&logarithms(times), &logarithms(&msd.all[from..to]))),
            }
        });
        (msd, diffusion)
    }
}

fn slope(x: &[f64], y: &[f64]) -> f64 {
    let centre = mean(x);
    x.iter().zip(y).map(|(x, y)| (x - centre) * y).sum::<f64>()
        / x.iter().map(|x| (x - centre).powi(2)).sum::<f64>()
}
