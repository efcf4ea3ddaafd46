//! Radial distribution functions and running coordination numbers, for each pair of species.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::{Cell, for_each_pair_within};

use super::TopologyFile;
use crate::base::Result;

/// The structure around one species of another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PairDistribution {
    /// g(r) in each bin; empty unless the cell is fully periodic.
    pub g: Vec<f64>,
    /// The mean number of the second species within each bin's outer edge of an atom of the first.
    pub coordination: Vec<f64>,
    /// The part of `g` that comes from atoms of different molecules.
    #[serde(default)]
    pub intermolecular: Vec<f64>,
}

impl PairDistribution {
    /// g(r) between molecules, or all of it where no two molecules have met, as in a network.
    pub(crate) fn shown(&self) -> &[f64] {
        if self.intermolecular.iter().any(|&g| g > 0.0) { &self.intermolecular } else { &self.g }
    }
}

/// Distributions over one set of bins.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rdf {
    /// The bins' centres.
    pub r: Vec<f64>,
    /// By a name such as `O-H`.
    pub pairs: BTreeMap<String, PairDistribution>,
}

pub(super) struct Histograms {
    range: f64,
    bins: usize,
    /// By pair of species, the lower first: all pairs, and those between molecules.
    counts: BTreeMap<[u32; 2], Vec<[u64; 2]>>,
    frames: f64,
    inverse_volumes: f64,
}

impl Histograms {
    pub(super) fn new(range: f64, bins: usize) -> Self {
        Self { range, bins, counts: BTreeMap::new(), frames: 0.0, inverse_volumes: 0.0 }
    }

    pub(super) fn add(&mut self, topology: &TopologyFile, positions: &[[f64; 3]], cell: &Cell) -> Result<()> {
        self.frames += 1.0;
        self.inverse_volumes += cell.volume().map_or(0.0, f64::recip);
        // Another image of an atom belongs to another copy of its molecule.
        let is_image = |i: usize, j: usize, r: f64| {
            let nearest = cell.nearest_image((DVec3::from(positions[i]) - DVec3::from(positions[j])).into());
            r > 0.5 * cell.narrowest_width() && r > DVec3::from(nearest).length() * (1.0 + 1e-9)
        };
        let count = |i: usize, j: usize, r: f64| {
            let (a, b) = (topology.species[i], topology.species[j]);
            let histogram =
                self.counts.entry([a.min(b), a.max(b)]).or_insert_with(|| vec![[0; 2]; self.bins]);
            let [all, between] =
                &mut histogram[((r / self.range * self.bins as f64) as usize).min(self.bins - 1)];
            *all += 1;
            *between += u64::from(topology.molecules[i] != topology.molecules[j] || is_image(i, j, r));
            true
        };
        Ok(for_each_pair_within(positions, cell, self.range, count)?)
    }

    pub(super) fn finish(self, topology: &TopologyFile) -> Rdf {
        let (width, atoms) = (self.range / self.bins as f64, topology.counts());
        let shell = |bin: usize| match topology.dimensions {
            2 => PI * width.powi(2) * (2 * bin + 1) as f64,
            _ => 4.0 / 3.0 * PI * width.powi(3) * (3 * bin * bin + 3 * bin + 1) as f64,
        };
        let distribution = |([a, b], counts): ([u32; 2], Vec<[u64; 2]>)| {
            let (a, b) = (a as usize, b as usize);
            // A pair of like atoms was counted once, but is a neighbour to both.
            let (weight, others) = if a == b { (2.0, (atoms[b] - 1.0).max(1.0)) } else { (1.0, atoms[b]) };
            let per_atom = |part: usize| {
                counts.iter().map(move |count| weight * count[part] as f64).map(|count| count / atoms[a])
            };
            let is_periodic = !topology.periodic[..topology.dimensions].contains(&false);
            let [g, intermolecular] = [0, 1].map(|part| {
                let in_bins = per_atom(part).enumerate().filter(|_| is_periodic);
                in_bins.map(|(bin, found)| found / (others * self.inverse_volumes * shell(bin))).collect()
            });
            let coordination = per_atom(0).scan(0.0, |within, found| {
                *within += found / self.frames;
                Some(*within)
            });
            let name = format!("{}-{}", topology.names[a], topology.names[b]);
            (name, PairDistribution { g, coordination: coordination.collect(), intermolecular })
        };
        let r = (0..self.bins).map(|bin| (bin as f64 + 0.5) * width).collect();
        Rdf { r, pairs: self.counts.clone().into_iter().map(distribution).collect() }
    }
}
