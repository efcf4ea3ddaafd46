//! Mean-square displacements over many time origins, in bounded memory.
//!
//! Each level keeps a few recent frames at four times the spacing of the level below, so the lags are
//! spread evenly in their logarithm.

use std::collections::{BTreeMap, VecDeque};

use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Cell;

use super::TopologyFile;
use super::molecules::{Kind, Molecule, free_molecules};
use crate::base::{Batches, Resampled};

const KEPT: usize = 8;
const SPACING: u64 = 4;
const LEVELS: u32 = 14;
const BATCHES: u64 = 32;
/// A wrapped atom that seems to move by more of the cell between frames may have gone the other way round.
const LONGEST_STEP: f64 = 0.4;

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
    /// Of the molecules' centres of mass, by a name such as `O H×2`. A lone atom is a molecule too.
    #[serde(default)]
    pub molecules: BTreeMap<String, Vec<f64>>,
}

/// Each lag as (level, frames back in it), ascending. The shortest lags of a level belong to the level below.
fn lags() -> impl Iterator<Item = (u32, usize)> {
    (0..LEVELS).flat_map(|level| {
        (if level == 0 { 1 } else { KEPT / SPACING as usize + 1 }..=KEPT).map(move |back| (level, back))
    })
}

/// The displacements of the molecules' centres, with their errors.
pub(super) struct Centres {
    /// In frames.
    pub(super) lags: Vec<u64>,
    pub(super) kinds: Vec<Kind>,
    /// For each lag, the share of frames that end one, and then each kind's sum of squares.
    pub(super) all: Resampled,
}

impl Centres {
    /// The mean square at the lag with this index, in which each kind counts by its weight.
    pub(super) fn mean_square(&self, means: &[f64], lag: usize, weights: &[f64]) -> f64 {
        let own = &means[lag * (1 + self.kinds.len())..];
        let weighted = self
            .kinds
            .iter()
            .zip(&own[1..])
            .zip(weights)
            .map(|((kind, squares), weight)| weight * squares / kind.molecules);
        weighted.sum::<f64>() / (own[0] * weights.iter().sum::<f64>())
    }

    /// The weights that leave one kind.
    pub(super) fn only(&self, kind: usize) -> Vec<f64> {
        (0..self.kinds.len()).map(|other| f64::from(u8::from(other == kind))).collect()
    }
}

pub(super) struct Tracker {
    /// Each molecule's point and kind. The points are the atoms, and then the centres of molecules that have several.
    followed: Vec<(usize, usize)>,
    composite: Vec<Molecule>,
    kinds: Vec<Kind>,
    /// The last frame in multiples of its cell's edges.
    fractional: Vec<DVec3>,
    /// By each point since the first frame.
    travelled: Vec<DVec3>,
    levels: Vec<VecDeque<Vec<DVec3>>>,
    /// For each lag, the sum of each species' squares.
    of_atoms: Vec<Vec<f64>>,
    of_centres: Batches,
    /// Whether frames are too far apart for wrapped atoms to be followed.
    pub(super) has_lost_track: bool,
}

impl Tracker {
    pub(super) fn new(topology: &TopologyFile) -> Self {
        let (molecules, kinds) = free_molecules(topology);
        let (lone, composite): (Vec<_>, Vec<_>) =
            molecules.into_iter().partition(|molecule| molecule.atoms.len() == 1);
        let centres = (topology.species.len()..).zip(composite.iter().map(|molecule| molecule.kind));
        Self {
            followed: lone
                .iter()
                .map(|molecule| (molecule.atoms[0].0 as usize, molecule.kind))
                .chain(centres)
                .collect(),
            fractional: Vec::new(),
            travelled: vec![DVec3::ZERO; topology.species.len() + composite.len()],
            levels: vec![VecDeque::new(); LEVELS as usize],
            of_atoms: vec![vec![0.0; topology.names.len()]; lags().count()],
            of_centres: Batches::new(lags().count() * (1 + kinds.len()), BATCHES),
            has_lost_track: false,
            composite,
            kinds,
        }
    }

    pub(super) fn add(&mut self, topology: &TopologyFile, positions: &[[f64; 3]], cell: &Cell) {
        self.follow(topology, positions, cell);
        let frame = self.of_centres.samples();
        let is_due = |level: u32| frame.is_multiple_of(SPACING.pow(level));
        let sums =
            self.of_centres.next_sample().chunks_exact_mut(1 + self.kinds.len()).zip(&mut self.of_atoms);
        for ((level, back), (of_centres, of_atoms)) in
            lags().zip(sums).filter(|((level, _), _)| is_due(*level))
        {
            let Some(origin) = self.levels[level as usize].iter().nth_back(back - 1) else { continue };
            let square = |point: usize| {
                self.travelled[point].distance_squared(origin.get(point).copied().unwrap_or_default())
            };
            topology
                .species
                .iter()
                .enumerate()
                .for_each(|(atom, &species)| of_atoms[species as usize] += square(atom));
            self.followed.iter().for_each(|&(point, kind)| of_centres[1 + kind] += square(point));
            of_centres[0] += 1.0;
        }
        for (_, kept) in (0..).zip(&mut self.levels).filter(|(level, _)| is_due(*level)) {
            kept.drain(..kept.len().saturating_sub(KEPT - 1));
            // Every level starts from the first frame, where nothing has moved and nothing need be kept.
            kept.push_back(if frame == 0 { Vec::new() } else { self.travelled.clone() });
        }
    }

    /// Adds up steps between frames, so that a barostat's scaling of far-flung atoms does not count as motion.
    fn follow(&mut self, topology: &TopologyFile, positions: &[[f64; 3]], cell: &Cell) {
        let edges = cell.rows().map_or(DMat3::IDENTITY, |rows| DMat3::from_cols_array_2d(&rows));
        let fractional: Vec<DVec3> =
            positions.iter().map(|&position| cell.fractional(position).into()).collect();
        let (atoms, centres) = self.travelled.split_at_mut(positions.len());
        let wraps =
            DVec3::from(cell.periodic().map(|periodic| f64::from(u8::from(periodic && topology.wrapped))));
        for ((travelled, now), before) in atoms.iter_mut().zip(&fractional).zip(&self.fractional) {
            let step = now - before - wraps * (now - before).round();
            self.has_lost_track |= (wraps * step).abs().max_element() > LONGEST_STEP;
            *travelled += edges * step;
        }
        self.fractional = fractional;
        if topology.fixed.is_empty() {
            let weighted = atoms.iter().zip(&topology.masses).map(|(travelled, mass)| travelled * mass);
            let centre = weighted.sum::<DVec3>() / topology.masses.iter().sum::<f64>();
            atoms.iter_mut().for_each(|travelled| *travelled -= centre);
        }
        // Fixed atoms give the frame of reference.
        topology.fixed.iter().for_each(|&atom| atoms[atom as usize] = DVec3::ZERO);
        for (centre, molecule) in centres.iter_mut().zip(&self.composite) {
            *centre = molecule.atoms.iter().map(|&(atom, share)| atoms[atom as usize] * share).sum();
        }
    }

    pub(super) fn finish(self, topology: &TopologyFile, frame_time: f64) -> (Msd, Centres) {
        let (frames, all) = (self.of_centres.samples(), self.of_centres.resampled());
        let lags = lags()
            .map(|(level, back)| back as u64 * SPACING.pow(level))
            .take_while(|&lag| lag < frames)
            .collect();
        let centres = Centres { lags, kinds: self.kinds, all };
        let curve = |value: &dyn Fn(usize) -> f64| (0..centres.lags.len()).map(value).collect::<Vec<f64>>();
        let origins = |lag: usize| frames as f64 * centres.all.means[lag * (1 + centres.kinds.len())];
        let mut counts = topology.counts();
        topology.fixed.iter().for_each(|&atom| counts[topology.species[atom as usize] as usize] -= 1.0);
        let of_species = |(species, (name, atoms)): (usize, (&String, &f64))| {
            (*atoms > 0.0)
                .then(|| (name.clone(), curve(&|lag| self.of_atoms[lag][species] / (origins(lag) * atoms))))
        };
        let of_kind = |(index, kind): (usize, &Kind)| {
            (
                kind.name.clone(),
                curve(&|lag| centres.mean_square(&centres.all.means, lag, &centres.only(index))),
            )
        };
        let msd = Msd {
            time: curve(&|lag| centres.lags[lag] as f64 * frame_time),
            all: curve(&|lag| {
                self.of_atoms[lag].iter().sum::<f64>() / (origins(lag) * counts.iter().sum::<f64>().max(1.0))
            }),
            species: topology.names.iter().zip(&counts).enumerate().filter_map(of_species).collect(),
            molecules: centres.kinds.iter().enumerate().map(of_kind).collect(),
        };
        (msd, centres)
    }
}
