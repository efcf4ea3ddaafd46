//! Radial distribution functions and running coordination numbers, for each pair of species.

use std::collections::BTreeMap;
use std::f64::consts::PI;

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
    /// By pair of species, the lower first.
    counts: BTreeMap<[u32; 2], Vec<u64>>,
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
        let count = |i: usize, j: usize, r: f64| {
            let (a, b) = (topology.species[i], topology.species[j]);
            let histogram = self.counts.entry([a.min(b), a.max(b)]).or_insert_with(|| vec![0; self.bins]);
            histogram[((r / self.range * self.bins as f64) as usize).min(self.bins - 1)] += 1;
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
        let distribution = |([a, b], counts): ([u32; 2], Vec<u64>)| {
            let (a, b) = (a as usize, b as usize);
            // A pair of like atoms was counted once, but is a neighbour to both.
            let (weight, others) = if a == b { (2.0, (atoms[b] - 1.0).max(1.0)) } else { (1.0, atoms[b]) };
            let per_atom = counts.iter().map(|&count| weight * count as f64 / atoms[a]);
            let g = per_atom
                .clone()
                .enumerate()
                .map(|(bin, found)| found / (others * self.inverse_volumes * shell(bin)));
            let coordination = per_atom.scan(0.0, |within, found| {
                *within += found / self.frames;
                Some(*within)
            });
            let g = g.filter(|_| !topology.periodic[..topology.dimensions].contains(&false)).collect();
            (
                format!("{}-{}", topology.names[a], topology.names[b]),
                PairDistribution { g, coordination: coordination.collect() },
            )
        };
        let r = (0..self.bins).map(|bin| (bin as f64 + 0.5) * width).collect();
        Rdf { r, pairs: self.counts.clone().into_iter().map(distribution).collect() }
    }
}
