//! Looking at a simulation, and changing its state from outside.

use serde::Serialize;
use shadowmd_forcefield::Request;
use shadowmd_integrator::{Potential, fastest_frequency};

use super::Simulation;
use crate::collective::Collective;
use crate::error::{Error, Result};
use crate::formats::xyz_writer::Frame;
use crate::{Summary, Table, Units};

/// The energy by term. A term that the system lacks is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub struct EnergyTerms {
    pub lennard_jones: f64,
    pub tail: f64,
    pub coulomb: f64,
    pub bonds: f64,
    pub angles: f64,
    pub restraints: f64,
    pub potential: f64,
    pub kinetic: f64,
    pub total: f64,
}

/// One evaluation of the current state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The units of all numbers here.
    pub units: Units,
    /// The number of atoms; 0 for a model problem.
    pub atoms: usize,
    /// `None` without a cell.
    pub volume: Option<f64>,
    /// `None` for a model problem.
    pub temperature: Option<f64>,
    /// `None` without a cell.
    pub pressure: Option<f64>,
    /// Σ r·f over the interactions, without the tail.
    pub virial: f64,
    /// The energy by term.
    pub energy: EnergyTerms,
    /// The parameters of the Ewald sum, for people to read.
    pub ewald: Option<String>,
    /// In input order, with three values for each atom or one for each coordinate of a model.
    #[serde(skip)]
    pub forces: Vec<f64>,
}

impl Simulation {
    /// Evaluates the current state, which leaves no trace on the trajectory.
    pub fn evaluate(&mut self) -> Result<Evaluation> {
        let positions = &self.integrator.state().positions;
        let (mut forces, mut energy) = (vec![0.0; positions.len()], EnergyTerms::default());
        let (virial, tail_virial) = if let Some(field) = self.forces.field_mut() {
            // Before stepping has begun there is no trajectory, and the list may as well be kept.
            let mut request = Request::ENERGY;
            request.observing = self.stage != super::Stage::Built;
            let found = field.evaluate(positions.as_chunks().0, forces.as_chunks_mut().0, request);
            let found = found.map_err(|error| self.input.forcefield_error(error))?;
            (energy.lennard_jones, energy.tail, energy.coulomb) =
                (found.lennard_jones, found.tail, found.coulomb);
            (energy.bonds, energy.angles, energy.restraints) = (found.bonds, found.angles, found.restraints);
            energy.potential = found.potential();
            (found.virial, found.tail_virial)
        } else {
            let found =
                self.forces.evaluate(positions, &mut forces, shadowmd_integrator::Request::OBSERVATION)?;
            energy.potential = found.potential;
            (found.virial, 0.0)
        };
        energy.kinetic = self.integrator.kinetic_energy(&self.forces);
        energy.total = energy.kinetic + energy.potential;
        Ok(Evaluation {
            units: self.input.units(),
            atoms: self.atoms(),
            volume: self.cell().volume(),
            temperature: self.blueprint().map(|_| self.temperature(energy.kinetic)),
            pressure: self.pressure(energy.kinetic, virial + tail_virial),
            virial,
            energy,
            ewald: self.ewald_plan(),
            forces: self.coordinates_in_input_order(forces.into_iter())?,
        })
    }

    /// The positions in input order, unwrapped, as a flat array. With several ranks only the first gets them.
    pub fn positions(&self) -> Result<Vec<f64>> {
        self.coordinates_in_input_order(self.integrator.state().positions.iter().copied())
    }

    /// The velocities, likewise.
    pub fn velocities(&self) -> Result<Vec<f64>> {
        let state = self.integrator.state();
        self.coordinates_in_input_order(
            state.momenta.iter().zip(&state.inverse_masses).map(|(p, inverse)| p * inverse),
        )
    }

    /// The mass of each atom, likewise.
    pub fn masses(&self) -> Result<Vec<f64>> {
        let (inverse_masses, unit) = (&self.integrator.state().inverse_masses, self.input.units().mass());
        // Fourteen digits give back the number that was typed.
        let mass = |inverse: &f64| format!("{:.13e}", (inverse * unit).recip()).parse().unwrap_or(f64::NAN);
        self.in_input_order(inverse_masses.iter().step_by(3).map(mass))
    }

    /// The chemical symbol of each atom, or `X`, likewise.
    pub fn elements(&self) -> Result<Vec<&str>> {
        let species = self.blueprint().map_or(&[][..], |blueprint| &blueprint.species);
        Ok(self
            .in_input_order(self.atoms.topology.kinds.iter().copied())?
            .iter()
            .map(|&kind| species[kind as usize].element.as_str())
            .collect())
    }

    /// Moves the atoms, given in input order. Shadow windows that are open are lost.
    pub fn set_positions(&mut self, positions: &[f64]) -> Result<()> {
        self.integrator.state_mut().positions = self.in_own_order(positions)?;
        self.restart_checks()
    }

    /// Sets the velocities, likewise.
    pub fn set_velocities(&mut self, velocities: &[f64]) -> Result<()> {
        let velocities = self.in_own_order(velocities)?;
        let state = self.integrator.state_mut();
        state.momenta =
            velocities.iter().zip(&state.inverse_masses).map(|(v, inverse)| v / inverse).collect();
        self.restart_checks()
    }

    /// The rows of `[run]` so far. The newest may still lack their shadow values.
    pub fn thermo(&self) -> Table {
        Table::from_rows(&self.rows.columns, self.rows.kept.iter())
    }

    /// The statistics and the verdict of those rows.
    pub fn summary(&mut self) -> Result<Summary> {
        self.summary_of(&self.thermo())
    }

    /// The same of the root's `table`, on all ranks.
    pub(crate) fn summary_of(&mut self, table: &Table) -> Result<Summary> {
        let mut summary = Summary::new(self, table, self.omega);
        if self.stage == super::Stage::Run
            && self.any_rank(self.world.is_root() && !summary.advice.is_empty())
        {
            // Advice on the step must heed the collisions of now; a crystal at the start had none.
            let now = fastest_frequency(&mut self.forces, self.integrator.state(), 1e-2, 20);
            let now = now.or_else(|error| {
                if let shadowmd_integrator::Error::Potential(_) = error { Err(error) } else { Ok(0.0) }
            })?;
            summary = Summary::new(self, table, self.omega.max(now));
        }
        // JSON carries the optional fields that the binary encoding cannot.
        let text = self.world.broadcast(serde_json::to_string(&summary).ok())?;
        Ok(serde_json::from_str(&text).ok().filter(|_| !self.world.is_root()).unwrap_or(summary))
    }

    /// At the root, `values` of all ranks, of which each label has `width`.
    pub(crate) fn in_input_order<T>(&self, own: impl IntoIterator<Item = T>) -> Result<Vec<T>>
    where
        T: Copy + Default + Serialize + serde::de::DeserializeOwned,
    {
        let labels = &self.integrator.state().labels;
        let own = labels.iter().copied().zip(own);
        if !self.world.is_root() {
            return self.world.gather(own.collect::<Vec<_>>()).map(|_| Vec::new());
        }
        // The root's own values go straight to their places, so a large system is copied only once.
        let others = self.world.gather(Vec::<(u32, T)>::new())?;
        let mut all = vec![T::default(); labels.len() + others.iter().map(Vec::len).sum::<usize>()];
        own.chain(others.into_iter().flatten()).for_each(|(label, value)| all[label as usize] = value);
        Ok(all)
    }

    /// The same for a value of each coordinate. Those of a model problem are in order already.
    fn coordinates_in_input_order(&self, mut own: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        if self.blueprint().is_none() {
            return Ok(own.collect());
        }
        let vectors = std::iter::from_fn(|| Some([own.next()?, own.next()?, own.next()?]));
        Ok(self.in_input_order(vectors)?.into_flattened())
    }

    fn in_own_order(&self, all: &[f64]) -> Result<Vec<f64>> {
        let state = self.integrator.state();
        let expected = self.blueprint().map_or(state.positions.len(), |blueprint| 3 * blueprint.atoms);
        if all.len() != expected || !all.iter().all(|value| value.is_finite()) {
            return Err(Error::usage(format!("expected {expected} finite numbers")));
        }
        Ok(state.labels.iter().flat_map(|&label| all[3 * label as usize..].iter().take(3)).copied().collect())
    }

    /// All atoms, at the root. A `complete` frame can start another run.
    pub(crate) fn frame(&self, velocities: bool, complete: bool) -> Result<Frame> {
        let step =
            if self.stage == super::Stage::Failed { self.last_good.step } else { self.integrator.steps() };
        let [masses, charges] = self
            .blueprint()
            .map_or([false; 2], |blueprint| blueprint.file_columns.map(|given| given && complete));
        Ok(Frame {
            step,
            time: step as f64 * self.integrator.dt(),
            cell: self.cell(),
            species: self.in_input_order(self.atoms.topology.kinds.iter().copied())?,
            positions: bytemuck::cast_vec(self.positions()?),
            velocities: if velocities { bytemuck::cast_vec(self.velocities()?) } else { Vec::new() },
            masses: if masses { self.masses()? } else { Vec::new() },
            charges: if charges {
                self.in_input_order(self.atoms.topology.charges.iter().copied())?
            } else {
                Vec::new()
            },
        })
    }
}
