//! A point in phase space, with its masses.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::potential::total;
use crate::vectors::{chunk_sum, pass};
use crate::{Error, Potential, Random, Stream};

/// Positions and momenta as flat arrays of one length.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct State {
    /// q.
    pub positions: Vec<f64>,
    /// p.
    pub momenta: Vec<f64>,
    /// 1/m for each coordinate. One that has 0 is held still.
    pub inverse_masses: Vec<f64>,
    /// A lasting name for each three coordinates. Random numbers are keyed by it, so they follow an atom
    /// when atoms are reordered.
    pub labels: Vec<u32>,
}

impl State {
    /// A state with one mass for each coordinate, or one for all.
    pub fn new(positions: Vec<f64>, momenta: Vec<f64>, masses: &[f64]) -> Result<Self, Error> {
        let count = positions.len();
        require(masses.len() == 1 || masses.len() == count, "give one mass, or one for each coordinate")?;
        require(masses.iter().all(|&mass| mass > 0.0 && mass.is_finite()), "masses must be positive")?;
        let inverse_masses = masses.iter().cycle().take(count).map(|mass| mass.recip()).collect();
        let state =
            Self { positions, momenta, inverse_masses, labels: (0..count.div_ceil(3) as u32).collect() };
        state.check()?;
        Ok(state)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let count = self.positions.len();
        let lengths = [self.momenta.len(), self.inverse_masses.len(), self.labels.len()];
        require(
            lengths == [count, count, count.div_ceil(3)],
            "positions, momenta and masses differ in length",
        )
    }

    /// ½Σp²/m over all processes that share `potential`.
    pub fn kinetic_energy(&self, potential: &dyn Potential) -> f64 {
        total(potential, kinetic_of(&self.momenta, &self.inverse_masses))
    }

    /// Sets p to `keep`·p + `spread`·√m·ξ, with standard normal ξ keyed by (seed, stream, step, label).
    pub fn mix_in_noise(&mut self, keep: f64, spread: f64, seed: u64, stream: Stream, step: u64) {
        pass(self.momenta.len(), &mut self.momenta, &mut [], |range, momenta, _| {
            let atoms = momenta.chunks_mut(3).zip(self.inverse_masses[range.clone()].chunks(3));
            for ((momenta, inverse_masses), &label) in atoms.zip(&self.labels[range.start / 3..]) {
                let mut random = Random::new(seed, stream, step, label.into());
                for (p, inverse_mass) in momenta.iter_mut().zip(inverse_masses) {
                    let mixed = keep * *p + spread / inverse_mass.sqrt() * random.normal();
                    *p = if *inverse_mass > 0.0 { mixed } else { 0.0 };
                }
            }
            0.0
        });
    }
}

/// This process's share.
pub(crate) fn kinetic_of(momenta: &[f64], inverse_masses: &[f64]) -> f64 {
    pass(momenta.len(), &mut [], &mut [], |range, _, _| {
        kinetic_of_chunk(&momenta[range.clone()], &inverse_masses[range])
    })
}

pub(crate) fn kinetic_of_chunk(momenta: &[f64], inverse_masses: &[f64]) -> f64 {
    0.5 * chunk_sum([momenta, inverse_masses], |[p, inverse_mass]| p * p * inverse_mass)
}
