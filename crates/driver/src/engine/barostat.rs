//! A Monte Carlo barostat: exact for the isothermal-isobaric ensemble, with no compressibility to guess.
//!
//! A trial changes ln V and moves each molecule rigidly with its centre. It is accepted with probability
//! min(1, exp(−(ΔU + PΔV)/kT + (molecules + 1)·Δln V)). The molecules are the [bodies](Atoms::bodies), and
//! one counts along each axis in which its centre is free.

use glam::DVec3;
use shadowmd_forcefield::{Cell, Error, ForceField};
use shadowmd_integrator::{Integrator, Random, Stream};

use crate::system::{Atoms, Mobility};

/// Steps between trials.
pub(super) const EVERY: u64 = 25;
/// A volume that has grown by this factor is not going to settle.
const MAX_GROWTH: f64 = 1e9;
const TARGET_ACCEPTANCE: f64 = 0.4;

/// What the trials so far have left behind.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BarostatHistory {
    /// The total change of ln V.
    pub(crate) growth: f64,
    /// The largest change of ln V in a trial.
    pub(crate) reach: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Barostat {
    /// As energy per volume.
    pressure: f64,
    thermal_energy: f64,
    molecules: f64,
    dimensions: usize,
    seed: u64,
    pub(super) history: BarostatHistory,
    /// Positions and forces of the trial.
    scratch: [Vec<[f64; 3]>; 2],
}

impl Barostat {
    pub(super) fn new(pressure: f64, thermal_energy: f64, mobility: &Mobility, seed: u64) -> Self {
        let (molecules, dimensions) =
            (mobility.of_centres as f64 / mobility.dimensions as f64, mobility.dimensions);
        Self {
            pressure,
            thermal_energy,
            molecules,
            dimensions,
            seed,
            history: BarostatHistory { growth: 0.0, reach: 0.3 / molecules.max(1.0).sqrt() },
            scratch: Default::default(),
        }
    }

    /// Returns the change of the potential energy, which is the work done on the system.
    pub(super) fn attempt(
        &mut self,
        field: &mut ForceField,
        integrator: &mut Integrator,
        atoms: &Atoms,
    ) -> Result<f64, Error> {
        let mut random = Random::new(self.seed, Stream::Barostat, integrator.steps(), 0);
        let change = self.history.reach * (2.0 * random.uniform() - 1.0);
        let (cell, factor) = (*field.cell(), (change / self.dimensions as f64).exp());
        let scaled = self.scaled(cell, factor)?;
        let (positions, [trial, forces]) = (integrator.state().positions.as_chunks().0, &mut self.scratch);
        trial.clear();
        for molecule in atoms.bodies() {
            let shift = atoms.centre(molecule.clone(), positions) * (factor - 1.0);
            trial.extend(
                positions[molecule].iter().map(|&position| (DVec3::from(position) + shift).to_array()),
            );
        }
        forces.resize(positions.len(), [0.0; 3]);
        let before = match integrator.remembered_energy().filter(|_| field.is_continuous()) {
            Some(energy) => energy.potential,
            None => field.trial_energy(cell, positions, forces)?,
        };
        let rise = field.trial_energy(scaled, trial, forces)? - before;
        let work = self.pressure * cell.volume().unwrap_or(0.0) * change.exp_m1();
        let accepted =
            random.uniform().ln() < (self.molecules + 1.0) * change - (rise + work) / self.thermal_energy;

        // The adjustments die away, so that detailed balance holds in the long run.
        let gain = (1.0 + (integrator.steps() / EVERY) as f64).powf(-0.6);
        self.history.reach = (self.history.reach
            * (gain * (f64::from(u8::from(accepted)) - TARGET_ACCEPTANCE)).exp())
        .min(1.0);
        if accepted {
            integrator.state_mut().positions.copy_from_slice(trial.as_flattened());
            field.set_cell(scaled, trial)?;
            self.history.growth += change;
        }
        if self.history.growth > MAX_GROWTH.ln() {
            return Err(Error::Setting {
                key: "cell",
                reason: format!("the volume has grown {MAX_GROWTH:e} times over"),
            });
        }
        Ok(if accepted { rise } else { 0.0 })
    }

    fn scaled(&self, cell: Cell, factor: f64) -> Result<Cell, Error> {
        match cell.rows().filter(|_| self.dimensions == 2) {
            Some([a, b, c]) => Cell::new([a.map(|x| factor * x), b.map(|x| factor * x), c], cell.periodic()),
            None => Ok(cell.scaled(factor)),
        }
    }
}
