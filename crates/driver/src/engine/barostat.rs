//! A Monte Carlo barostat: exact for the isothermal-isobaric ensemble, with no compressibility to guess.
//!
//! A trial changes ln V by scaling some of the axes, and moves each molecule rigidly with its centre. It is accepted with probability
//! min(1, exp(−(ΔU + PΔV)/kT + (molecules + 1)·Δln V)). The molecules are the [bodies](crate::system::Atoms::bodies), and
//! one counts along each of these axes in which its centre is free. The groups of axes take turns.

use glam::{BVec3, DVec3};
use shadowmd_forcefield::{Cell, Error};
use shadowmd_integrator::{Integrator, Random, Stream};

use super::Scaling;
use super::failure::StepFailure;
use super::problem::Problem;
use crate::system::Mobility;

/// Steps between trials.
pub(super) const EVERY: u64 = 25;
/// A volume that has grown by this factor is not going to settle.
const MAX_GROWTH: f64 = 1e9;
/// No solid bears such a change of its proportions, and a fluid's would wander on until the cell was too thin.
const MAX_DISTORTION: f64 = 3.0;
const TARGET_ACCEPTANCE: f64 = 0.4;

/// What the trials of one group of axes have left behind.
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
    /// Each group of axes, with the molecules that count along them.
    moves: Vec<(BVec3, f64)>,
    seed: u64,
    /// For each of those.
    pub(super) history: Vec<BarostatHistory>,
    /// Positions and forces of the trial.
    scratch: [Vec<[f64; 3]>; 2],
}

impl Barostat {
    pub(super) fn new(
        pressure: f64,
        thermal_energy: f64,
        scaling: Scaling,
        mobility: &Mobility,
        seed: u64,
    ) -> Self {
        let free = DVec3::from(mobility.centres_along.map(|count| count as f64));
        let with_molecules = |axes: BVec3| (axes, free.dot(axes.into()) / count(axes));
        let moves: Vec<_> = scaling.moves(mobility.dimensions).into_iter().map(with_molecules).collect();
        let at_start = |&(_, molecules): &(BVec3, f64)| BarostatHistory {
            growth: 0.0,
            reach: 0.3 / molecules.max(1.0).sqrt(),
        };
        let history = moves.iter().map(at_start).collect();
        Self { pressure, thermal_energy, moves, seed, history, scratch: Default::default() }
    }

    /// Returns the change of the potential energy, which is the work done on the system.
    pub(super) fn attempt(
        &mut self,
        problem: &mut dyn Problem,
        integrator: &mut Integrator,
    ) -> Result<f64, StepFailure> {
        let Some((_, atoms)) = problem.atoms() else { return Ok(0.0) };
        let mut random = Random::new(self.seed, Stream::Barostat, integrator.steps(), 0);
        let (trials, groups) = (integrator.steps() / EVERY, self.moves.len() as u64);
        let turn = (trials % groups) as usize;
        let ((axes, molecules), history) = (self.moves[turn], &mut self.history[turn]);
        let change = history.reach * (2.0 * random.uniform() - 1.0);
        let (cell, factor) =
            (problem.cell(), DVec3::select(axes, DVec3::splat((change / count(axes)).exp()), DVec3::ONE));
        let rows = cell.rows().unwrap_or_default().map(|edge| (DVec3::from(edge) * factor).into());
        let scaled = Cell::new(rows, cell.periodic())?;
        let (positions, [trial, forces]) = (integrator.state().positions.as_chunks().0, &mut self.scratch);
        trial.clear();
        for molecule in atoms.bodies() {
            let shift = atoms.centre(molecule.clone(), positions) * (factor - 1.0);
            trial.extend(
                positions[molecule].iter().map(|&position| (DVec3::from(position) + shift).to_array()),
            );
        }
        forces.resize(positions.len(), [0.0; 3]);
        let (trial, forces) = (trial.as_flattened(), forces.as_flattened_mut());
        let is_continuous = problem.field().is_none_or(|field| field.is_continuous());
        let before = match integrator.remembered_energy().filter(|_| is_continuous) {
            Some(energy) => energy.potential,
            None => problem.trial_energy(cell, positions.as_flattened(), forces)?,
        };
        let rise = problem.trial_energy(scaled, trial, forces)? - before;
        let work = self.pressure * cell.volume().unwrap_or(0.0) * change.exp_m1();
        let accepted =
            random.uniform().ln() < (molecules + 1.0) * change - (rise + work) / self.thermal_energy;

        // The adjustments die away, so that detailed balance holds in the long run.
        let gain = (1.0 + (trials / groups) as f64).powf(-0.6);
        history.reach =
            (history.reach * (gain * (f64::from(u8::from(accepted)) - TARGET_ACCEPTANCE)).exp()).min(1.0);
        if accepted {
            integrator.state_mut().positions.copy_from_slice(trial);
            problem.set_cell(scaled, trial)?;
            history.growth += change;
        }
        match self.runaway() {
            Some(reason) => Err(Error::Setting { key: "cell", reason }.into()),
            None => Ok(if accepted { rise } else { 0.0 }),
        }
    }

    /// What has become of the cell, if it is not going to settle.
    fn runaway(&self) -> Option<String> {
        let strains =
            || self.moves.iter().zip(&self.history).map(|((axes, _), history)| history.growth / count(*axes));
        if self.history.iter().map(|history| history.growth).sum::<f64>() > MAX_GROWTH.ln() {
            Some(format!("the volume has grown {MAX_GROWTH:e} times over"))
        } else if strains().fold(f64::MIN, f64::max) - strains().fold(f64::MAX, f64::min)
            > MAX_DISTORTION.ln()
        {
            Some(format!(
                "the cell's proportions have changed {MAX_DISTORTION} times over. A fluid has no shape to keep, so it needs the \
                 isotropic `barostat`; a slab needs `barostat_axes`"
            ))
        } else {
            None
        }
    }
}

fn count(axes: BVec3) -> f64 {
    DVec3::from(axes).element_sum()
}
