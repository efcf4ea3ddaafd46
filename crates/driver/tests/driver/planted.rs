//! A seeded family of clusters, whose potentials have defects of known kinds and sizes.

use std::sync::{Arc, Mutex};

use shadowmd_driver::{Finding, Input, Options};
use shadowmd_integrator::{Error, Potential, Random, Stream};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    None,
    /// Smooth enough: only the force's curvature jumps.
    Spline,
    /// Also smooth: a total energy of millions.
    Offset,
    Kink,
    ForceJump,
    EnergyJump,
    /// Noise in the force that is new in each call.
    Random,
    /// The same as a function of the positions.
    Hashed,
    Rounded,
    EnergyNoise,
    /// The force keeps a share of the last call's, as from a solve that starts there.
    Lag,
    /// A term of the force is missing.
    Curl,
    /// The energy is scaled, and the force is not.
    OtherEnergy,
}

impl Flaw {
    pub(crate) const ALL: [(Self, Finding); 13] = [
        (Self::None, Finding::Smooth),
        (Self::Spline, Finding::Smooth),
        (Self::Offset, Finding::Smooth),
        (Self::Kink, Finding::Kinks),
        (Self::ForceJump, Finding::Jumps),
        (Self::EnergyJump, Finding::Jumps),
        (Self::Random, Finding::Noisy),
        (Self::Hashed, Finding::Noisy),
        (Self::Rounded, Finding::Noisy),
        (Self::EnergyNoise, Finding::Noisy),
        (Self::Curl, Finding::NotConservative),
        (Self::OtherEnergy, Finding::NotConservative),
        (Self::Lag, Finding::Noisy),
    ];
}

/// Atoms of three masses in a harmonic trap, with a Morse or a Lennard-Jones well of unit depth at a unit distance.
#[derive(Clone)]
pub(crate) struct Cluster {
    pub(crate) flaw: Flaw,
    /// In reduced units, in which an atom feels a force of about 10.
    pub(crate) size: f64,
    /// The distance at which a pair has its jump or kink.
    pub(crate) at: f64,
    pub(crate) temperature: f64,
    pub(crate) calls: u64,
    last_forces: Vec<f64>,
    seed: u64,
    atoms: usize,
    /// Morse's α; `None` for Lennard-Jones.
    steepness: Option<f64>,
}

const TRAP: f64 = 1.0;

impl Cluster {
    pub(crate) fn new(seed: u64, flaw: Flaw, size: f64) -> Self {
        let mut random = Random::new(seed, Stream::Seeds, 0, 0);
        let (atoms, steepness) = (8 + (20.0 * random.uniform()) as usize, 2.5 + 3.5 * random.uniform());
        let (at, temperature) = (1.0 + 0.7 * random.uniform(), 0.3 + 0.5 * random.uniform());
        Self {
            flaw,
            size,
            at,
            temperature,
            calls: 0,
            last_forces: Vec::new(),
            seed,
            atoms,
            steepness: (!seed.is_multiple_of(3)).then_some(steepness),
        }
    }

    pub(crate) fn input(&self, overrides: &[String]) -> Input {
        let site = |atom: usize| {
            let [x, y, z] = [atom % 3, atom / 3 % 3, atom / 9].map(|index| 0.95 * (index as f64 - 1.0));
            format!("X {x} {y} {z} {}\n", [1, 2, 5][atom * atom % 7 % 3])
        };
        let sites: String = (0..self.atoms).map(site).collect();
        let structure = format!("{}\nProperties=species:S:1:pos:R:3:masses:R:1\n{sites}", self.atoms);
        let json = serde_json::json!({ "units": "reduced", "seed": self.seed, "system": { "temperature": self.temperature } });
        Input::from_json(&json, Some(&structure), overrides).unwrap()
    }

    pub(crate) fn options(&self) -> (Options, Arc<Mutex<Self>>) {
        let (mut options, shared) = (Options::default(), Arc::new(Mutex::new(self.clone())));
        options.potential = Some(shared.clone());
        (options, shared)
    }

    /// The energy and its derivative.
    fn pair(&self, r: f64) -> [f64; 2] {
        let [energy, slope] = match self.steepness {
            Some(alpha) => {
                let decay = (alpha * (1.0 - r)).exp();
                [decay * (decay - 2.0), 2.0 * alpha * decay * (1.0 - decay)]
            }
            None => [r.powi(-12) - 2.0 * r.powi(-6), 12.0 * (r.powi(-7) - r.powi(-13))],
        };
        let depth = self.at - r;
        let [flaw, of_flaw] = match self.flaw {
            _ if depth < 0.0 => [0.0; 2],
            Flaw::Spline => [10.0 * depth.powi(3), -30.0 * depth * depth],
            Flaw::Kink => [10.0 * depth * depth, -20.0 * depth],
            Flaw::ForceJump => [depth, -1.0],
            Flaw::EnergyJump => [0.1, 0.0],
            _ => [0.0; 2],
        };
        // The trap is a spring between each pair, so that the total momentum is conserved.
        let spring = TRAP / self.atoms as f64;
        [energy + self.size * flaw + 0.5 * spring * r * r, slope + self.size * of_flaw + spring * r]
    }
}

impl Potential for Cluster {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        self.calls += 1;
        forces.fill(0.0);
        let mut energy = 0.0;
        for (a, b) in (0..self.atoms).flat_map(|a| (0..a).map(move |b| (3 * a, 3 * b))) {
            let apart = [0, 1, 2].map(|axis| positions[a + axis] - positions[b + axis]);
            let r = apart.iter().map(|x| x * x).sum::<f64>().sqrt();
            let [of_pair, slope] = self.pair(r);
            energy += of_pair;
            // A pair's force that depends on where a third atom is, without a force on that, is no gradient.
            let factor = if self.flaw == Flaw::Curl {
                let third = (a + 3) % positions.len();
                let squared: f64 =
                    (0..3).map(|axis| (positions[third + axis] - positions[b + axis]).powi(2)).sum();
                1.0 + 0.3 * self.size * squared.sin()
            } else {
                1.0
            };
            for axis in 0..3 {
                forces[a + axis] -= factor * slope * apart[axis] / r;
                forces[b + axis] += factor * slope * apart[axis] / r;
            }
        }
        let hash = positions.iter().fold(0, |hash: u64, x| hash.rotate_left(7) ^ x.to_bits());
        let mut random = Random::new(
            self.seed,
            Stream::Seeds,
            1,
            if self.flaw == Flaw::Random { self.calls } else { hash },
        );
        let mut noise = || self.size * (random.uniform() - 0.5);
        match self.flaw {
            Flaw::Random | Flaw::Hashed => forces.iter_mut().for_each(|force| *force += noise()),
            Flaw::Rounded => {
                forces.iter_mut().for_each(|force| *force = (*force / self.size).round() * self.size)
            }
            Flaw::Lag => {
                let lagged = forces.iter_mut().zip(&self.last_forces);
                lagged.for_each(|(force, last)| *force += 0.01 * self.size * (last - *force));
                self.last_forces = forces.to_vec();
            }
            Flaw::EnergyNoise => energy += 0.1 * noise(),
            Flaw::OtherEnergy => energy *= 1.0 + 0.1 * self.size,
            Flaw::Offset => energy -= 1e7 * self.size,
            _ => {}
        }
        Ok(energy)
    }
}
