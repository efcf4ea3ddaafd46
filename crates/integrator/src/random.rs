//! Random numbers keyed by what they are for, so that none depends on what was drawn before.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{ChiSquared, Distribution, StandardNormal};
use rand_xoshiro::SplitMix64;

/// The uses of random numbers. Stored runs depend on these numbers, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stream {
    /// Starting velocities.
    Velocities = 1,
    /// Langevin noise.
    Langevin = 2,
    /// Stochastic velocity rescaling.
    Rescaling = 3,
    /// Trial volumes.
    Barostat = 4,
    /// The placing of molecules.
    Builder = 5,
    /// The starting vector of a Lanczos iteration.
    Lanczos = 6,
    /// The seeds of phases and replicas.
    Seeds = 7,
    /// The momenta, lengths and decisions of hybrid Monte Carlo.
    Hybrid = 8,
    /// The mixing of series in a measurement.
    Measuring = 9,
}

/// The generator for one key.
#[derive(Clone, Debug)]
pub struct Random(SplitMix64);

impl Random {
    /// The same key always gives the same numbers.
    pub fn new(seed: u64, stream: Stream, step: u64, label: u64) -> Self {
        let absorb = |key: u64, word: u64| SplitMix64::seed_from_u64(key).next_u64() ^ word;
        Self(SplitMix64::seed_from_u64([stream as u64, step, label, 0].into_iter().fold(seed, absorb)))
    }

    /// 64 random bits.
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    /// The sum of `count` squared normals.
    pub(crate) fn chi_squared(&mut self, count: f64) -> f64 {
        ChiSquared::new(count).map_or(0.0, |distribution| distribution.sample(&mut self.0))
    }
}
