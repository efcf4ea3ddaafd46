//! Noise: what differs when an evaluation is repeated, or stays ragged however close the points are.

use super::path::{Path, Sample};
use super::probe::Probe;
use super::result::{Defect, Finding};
use super::series::{differences, median, minus, norm, rms};
use crate::base::Result;

/// A defect of the force is ignored below this share of the RMS force, and one of the energy below this share of its
/// thermal fluctuation. A tightly converged solve is below both.
const FORCE_FLOOR: f64 = 3e-7;
const ENERGY_FLOOR: f64 = 3e-7;

/// Raggedness that is the same in each call is no solve's, so it counts from here. Single precision leaves 2.5e-8.
const ROUNDING_FLOOR: f64 = 1e-8;

const REPEATS: usize = 6;
/// The places that are looked at closely, with so many points each, whose difference of this order is their noise.
const SITES: usize = 4;
const POINTS: usize = 9;
const ORDER: usize = 4;
/// The points are a step over this many times the atoms apart, so that few sites hold a jump.
const CLOSENESS: usize = 64;
/// The least of the sites' noises is about this share of the true one: for a force, and for an energy.
const LEAST_OF_SITES: [f64; 2] = [0.72, 0.5];
const NAMED_ATOMS: usize = 3;

const REPEATED: &str =
    "the same positions give another value each time, as when a solve starts from its last result";
const RAGGED: &str = "it is ragged between points that are thousands of times closer than two steps";
const ROUNDED: &str = "it does not change at all between close points, so it has been rounded";
const UNRESOLVED: &str = "it is as rough between close points as between steps";

/// The RMS noise of one quantity, and what showed it.
#[derive(Clone, Copy, Default)]
pub(super) struct Level {
    pub(super) size: f64,
    /// Defects below this are ignored.
    pub(super) floor: f64,
    evidence: &'static str,
}

impl Level {
    fn raise(&mut self, size: f64, evidence: &'static str) {
        if size > self.size {
            (self.size, self.evidence) = (size, evidence);
        }
    }
}

pub(super) struct Noise {
    pub(super) force: Level,
    pub(super) energy: Level,
    /// Of each atom's force.
    of_atoms: Vec<f64>,
    /// The force's noise is a defect above this.
    least_in_force: f64,
}

impl Noise {
    pub(super) fn measure(path: &Path, probe: &mut Probe<'_>) -> Result<Self> {
        // A total energy of millions rounds in double precision too.
        let rounding = 100.0 * f64::EPSILON * path.samples[0].energy.abs();
        let mut noise = Self {
            force: Level { floor: FORCE_FLOOR * path.force, ..Level::default() },
            energy: Level { floor: (ENERGY_FLOOR * path.fluctuation()).max(rounding), ..Level::default() },
            of_atoms: vec![0.0; path.atoms()],
            least_in_force: FORCE_FLOOR * path.force,
        };
        noise.repeat(path, probe)?;
        let varying = noise.force.size;
        noise.look_closely(path, probe)?;
        if varying < 0.1 * noise.force.size {
            noise.least_in_force = ROUNDING_FLOOR * path.force;
        }
        Ok(noise)
    }

    fn take_in(&mut self, of_atoms: &[f64], energy: f64, evidence: &'static str) {
        self.force.raise(rms(of_atoms), evidence);
        self.energy.raise(energy, evidence);
        self.of_atoms.iter_mut().zip(of_atoms).for_each(|(own, new)| *own = own.max(*new));
    }

    fn repeat(&mut self, path: &Path, probe: &mut Probe<'_>) -> Result<()> {
        let (mut variances, mut energies) = (vec![0.0; path.atoms()], Vec::new());
        for index in 0..REPEATS {
            let before = &path.samples[path.spread(index, REPEATS)];
            let again = probe.at(before.positions.clone())?;
            // A difference has the variance of both its terms.
            for (variance, change) in variances.iter_mut().zip(minus(&again.forces, &before.forces).chunks(3))
            {
                *variance += norm(change).powi(2) / (2 * REPEATS) as f64;
            }
            energies.push((again.energy - before.energy) * 0.5f64.sqrt());
        }
        self.take_in(&Vec::from_iter(variances.into_iter().map(f64::sqrt)), rms(&energies), REPEATED);
        Ok(())
    }

    /// A jump may spoil a site or two, so only what all of them show counts.
    fn look_closely(&mut self, path: &Path, probe: &mut Probe<'_>) -> Result<()> {
        let spacing = ((CLOSENESS * path.atoms()).max(2048) as f64).recip();
        let (mut of_atoms, mut energy) = (vec![f64::INFINITY; path.atoms()], f64::INFINITY);
        let (mut flat_forces, mut flat_energies) = (Flatness::default(), Flatness::default());
        for index in 0..SITES {
            let step = path.spread(index, SITES);
            let points = (1..=POINTS).map(|point| probe.at(path.positions(step, point as f64 * spacing)));
            let site = points.collect::<Result<Vec<_>>>()?;
            let noise_of = |value: &dyn Fn(&Sample) -> f64, flatness: &mut Flatness| {
                let values: Vec<f64> = site.iter().map(value).collect();
                flatness.count(&values, path.samples.iter().any(|sample| value(sample) != values[0]));
                rms(&differences(&values, ORDER))
            };
            for (atom, least) in of_atoms.iter_mut().enumerate() {
                *least =
                    least
                        .min(norm(&[0, 1, 2].map(|axis| {
                            noise_of(&|sample| sample.forces[3 * atom + axis], &mut flat_forces)
                        })));
            }
            energy = energy.min(noise_of(&|sample| sample.energy, &mut flat_energies));
        }
        of_atoms.iter_mut().for_each(|least| *least /= LEAST_OF_SITES[0]);
        self.take_in(&of_atoms, energy / LEAST_OF_SITES[1], RAGGED);
        if flat_forces.is_most() {
            // A hard collision is rough too, but only for a few steps.
            self.force.raise(median(&path.roughness), ROUNDED);
        }
        if flat_energies.is_most() {
            // The difference of the mismatch has the noise of two energies, with opposite signs.
            self.energy.raise(0.5 * rms(&path.rough_mismatch), ROUNDED);
        }
        Ok(())
    }

    /// Whether the force depends on the calls that came before.
    pub(super) fn is_unrepeatable(&self) -> bool {
        self.force.evidence == REPEATED && self.force.size > self.least_in_force
    }

    /// That of the noisiest atom's force.
    pub(super) fn noisiest(&self) -> f64 {
        self.of_atoms.iter().copied().fold(self.force.size, f64::max)
    }

    /// Takes all the roughness of the force for noise, since no break was found that explains it.
    pub(super) fn add_unresolved(&mut self, path: &Path) {
        self.force.raise(rms(&path.roughness), UNRESOLVED);
    }

    /// The RMS mismatch that it causes over this share of a step.
    pub(super) fn mismatch(&self, path: &Path, share: f64) -> f64 {
        (share * path.work_of(self.force.size)).hypot(2f64.sqrt() * self.energy.size)
    }

    pub(super) fn defects(&self, path: &Path, probe: &Probe<'_>) -> Vec<Defect> {
        let mut noisiest: Vec<usize> = (0..self.of_atoms.len()).collect();
        noisiest.sort_by(|&a, &b| self.of_atoms[b].total_cmp(&self.of_atoms[a]));
        noisiest.truncate(NAMED_ATOMS);
        let worst = self.of_atoms[noisiest[0]];
        let place = (worst > self.least_in_force)
            .then(|| probe.occurrence(path.spread(0, SITES) as f64, worst, &noisiest));
        let kinds = [
            (
                "force",
                Level { floor: self.least_in_force, ..self.force },
                path.force,
                path.work_of(self.force.size),
                place,
            ),
            ("energy", self.energy, path.fluctuation(), 2f64.sqrt() * self.energy.size, None),
        ];
        let audible = kinds.into_iter().filter(|kind| kind.1.size > kind.1.floor);
        let defects =
            audible.map(|(quantity, Level { size, evidence, .. }, scale, energy_error, place)| Defect {
                kind: Finding::Noisy,
                quantity: quantity.into(),
                size,
                share: size / scale,
                energy_error,
                evidence: evidence.into(),
                places: place.into_iter().collect(),
            });
        defects.collect()
    }
}

/// How many neighbouring values were exactly equal, of those that change along the path.
#[derive(Default)]
struct Flatness {
    equal: usize,
    pairs: usize,
}

impl Flatness {
    /// Zero is left out, as the force on an atom that is out of reach of all others.
    fn count(&mut self, values: &[f64], ever_changes: bool) {
        if ever_changes && values.iter().any(|&value| value != 0.0) {
            self.equal += values.windows(2).filter(|pair| pair[0] == pair[1]).count();
            self.pairs += values.len() - 1;
        }
    }

    fn is_most(&self) -> bool {
        2 * self.equal > self.pairs
    }
}
