//! The statistics of bond lengths and angles, by the species that form them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::TopologyFile;
use crate::base::statistics::{Estimate, mean};

/// One kind of bond, or of angle in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spread {
    /// How many there are.
    pub count: usize,
    /// The mean over all of them and all frames.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// The standard deviation of a single one.
    pub deviation: f64,
}

struct Kind<const N: usize> {
    terms: Vec<[u32; N]>,
    frame_means: Vec<f64>,
    squares: f64,
}

pub(super) struct Tally<const N: usize>(BTreeMap<String, Kind<N>>);

impl<const N: usize> Tally<N> {
    pub(super) fn new(topology: &TopologyFile, terms: &[[u32; N]]) -> Self {
        let mut kinds = BTreeMap::new();
        for atoms in terms {
            let mut species = atoms.map(|atom| topology.species[atom as usize] as usize);
            if species[0] > species[N - 1] {
                species.reverse();
            }
            let name = species.map(|species| topology.names[species].as_str()).join("-");
            kinds
                .entry(name)
                .or_insert(Kind { terms: Vec::new(), frame_means: Vec::new(), squares: 0.0 })
                .terms
                .push(*atoms);
        }
        Self(kinds)
    }

    pub(super) fn add(&mut self, measure: impl Fn([u32; N]) -> f64) {
        for kind in self.0.values_mut() {
            let values: Vec<f64> = kind.terms.iter().map(|&atoms| measure(atoms)).collect();
            kind.frame_means.push(mean(&values));
            kind.squares += values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64;
        }
    }

    pub(super) fn finish(self) -> BTreeMap<String, Spread> {
        let spread = |(name, kind): (String, Kind<N>)| {
            let estimate = Estimate::of(&kind.frame_means)?;
            let variance = kind.squares / kind.frame_means.len() as f64 - estimate.mean.powi(2);
            Some((name, Spread { count: kind.terms.len(), estimate, deviation: variance.max(0.0).sqrt() }))
        };
        self.0.into_iter().filter_map(spread).collect()
    }
}
