//! A simulation in memory, as the library's users see it.

use std::collections::BTreeMap;

use serde::Serialize;
use shadowmd_forcefield::Cell;
use shadowmd_formats::elements::symbol_or_x;

use super::Options;
use super::experiment::{Experiment, Milestone, polling};
use super::start::Start;
use crate::base::{Error, Observer, Result, Table, Units};
use crate::diagnostics::Summary;
use crate::engine::{Engine, gather_by_label};
use crate::input::Input;
use crate::measure::Measurement;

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
    pub torsions: f64,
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
    /// The number of fixed distances.
    pub constraints: usize,
    /// 2 or 3. In two, the volume is an area.
    pub dimensions: usize,
    /// `None` without a cell.
    pub volume: Option<f64>,
    /// `None` for a model problem.
    pub temperature: Option<f64>,
    /// `None` without a cell.
    pub pressure: Option<f64>,
    /// Its components xx, yy, zz, xy, xz and yz; also `None` for a potential that gives no stress.
    pub pressure_tensor: Option<[f64; 6]>,
    /// Σ r·f over the interactions and the constraints, without the tail.
    pub virial: f64,
    /// The energy by term.
    pub energy: EnergyTerms,
    /// The parameters of the Ewald sum, for people to read.
    pub ewald: Option<String>,
    /// In input order, with three values for each atom or one for each coordinate of a model.
    #[serde(skip)]
    pub forces: Vec<f64>,
}

/// A system in memory that can be stepped and looked at. It writes no files; [`run`](crate::run()) does.
pub struct Simulation(Experiment);

impl Simulation {
    /// Builds the system of `input` in its starting state. Warnings about it go to `observer`.
    pub fn new(input: Input, options: &Options, observer: &dyn Observer) -> Result<Self> {
        Start::new(&input, options, observer)?.fresh().map(Self)
    }

    /// Minimises and equilibrates as the input asks, makes any automatic choices, and begins `[run]`.
    /// If that has been done, it only passes on a note that stepping has given rise to.
    pub fn prepare(&mut self, observer: &dyn Observer) -> Result<()> {
        self.0.prepare(observer, &mut polling(observer))
    }

    /// Takes one step of `[run]`, after [`Self::prepare`] if that is still to do. If the step blows up, the
    /// simulation goes back to the last good state and can be looked at, but not stepped.
    pub fn step(&mut self) -> Result<()> {
        if matches!(self.0.milestone, Milestone::Built | Milestone::Prepared) {
            self.prepare(&())?;
        }
        self.0.step()
    }

    /// Evaluates the current state, which leaves no trace on the trajectory.
    pub fn evaluate(&mut self) -> Result<Evaluation> {
        // Before stepping has begun there is no trajectory, and the list may as well be kept.
        let (found, forces) = self.0.engine.breakdown(self.0.milestone != Milestone::Built)?;
        let (engine, terms) = (self.engine(), found.terms);
        let (problem, kinetic) = (engine.problem(), engine.kinetic_energy());
        Ok(Evaluation {
            units: problem.units(),
            atoms: self.atoms(),
            constraints: engine.constraint_count(),
            dimensions: engine.dimensions(),
            volume: self.cell().volume(),
            temperature: problem.is_thermal().then(|| engine.temperature(kinetic)),
            pressure: problem.pressure(kinetic, found.virial + terms.tail_virial),
            pressure_tensor: found.pressure_tensor,
            virial: found.virial,
            energy: EnergyTerms {
                lennard_jones: terms.lennard_jones,
                tail: terms.tail,
                coulomb: terms.coulomb,
                bonds: terms.bonds,
                angles: terms.angles,
                torsions: terms.torsions,
                restraints: terms.restraints,
                potential: found.potential,
                kinetic,
                total: kinetic + found.potential,
            },
            ewald: problem.field().and_then(|field| field.ewald_plan()).map(ToString::to_string),
            forces,
        })
    }

    /// The input, with the defaults and automatic choices made so far.
    pub fn input(&self) -> &Input {
        &self.0.input
    }

    /// The number of atoms on all ranks; 0 for a model problem.
    pub fn atoms(&self) -> usize {
        self.engine().atom_count()
    }

    /// The cell as it is now.
    pub fn cell(&self) -> Cell {
        self.engine().problem().cell()
    }

    /// The steps taken in the current phase.
    pub fn steps(&self) -> u64 {
        self.engine().steps()
    }

    /// The steps that the current phase asks for, if it says.
    pub fn planned_steps(&self) -> Option<u64> {
        self.0.planned_steps()
    }

    /// The positions in input order, unwrapped, as a flat array. With several ranks only the first gets them.
    pub fn positions(&self) -> Result<Vec<f64>> {
        self.engine().positions()
    }

    /// The velocities, likewise.
    pub fn velocities(&self) -> Result<Vec<f64>> {
        self.engine().velocities()
    }

    /// The mass of each atom, likewise.
    pub fn masses(&self) -> Result<Vec<f64>> {
        let (engine, labels) = (self.engine(), &self.engine().state().labels);
        match engine.problem().atoms() {
            Some((_, atoms)) => gather_by_label(engine.world(), labels, atoms.masses.iter().copied()),
            None => Ok(vec![1.0; labels.len()]),
        }
    }

    /// The charge of each atom, likewise.
    pub fn charges(&self) -> Result<Vec<f64>> {
        let Some((_, atoms)) = self.engine().problem().atoms() else { return Ok(Vec::new()) };
        gather_by_label(
            self.engine().world(),
            &self.engine().state().labels,
            atoms.topology.charges.iter().copied(),
        )
    }

    /// For each atom, which of its coordinates are fixed, likewise.
    pub fn fixed(&self) -> Result<Vec<[bool; 3]>> {
        let Some((_, atoms)) = self.engine().problem().atoms() else { return Ok(Vec::new()) };
        let fixed = (0..atoms.len()).map(|atom| atoms.fixed.get(atom).copied().unwrap_or_default());
        gather_by_label(self.engine().world(), &self.engine().state().labels, fixed)
    }

    /// The chemical symbol of each atom, or `X`, likewise.
    pub fn elements(&self) -> Result<Vec<&str>> {
        let (engine, labels) = (self.engine(), &self.engine().state().labels);
        let Some((_, atoms)) = engine.problem().atoms() else { return Ok(Vec::new()) };
        Ok(gather_by_label(engine.world(), labels, atoms.atomic_numbers.iter().copied())?
            .into_iter()
            .map(symbol_or_x)
            .collect())
    }

    /// Moves the atoms, given in input order, and then onto any constraints. Shadow windows that are open are lost.
    pub fn set_positions(&mut self, positions: &[f64]) -> Result<()> {
        if self.engine().dimensions() == 2 && positions.iter().skip(2).step_by(3).any(|&z| z != 0.0) {
            return Err(Error::usage("in two dimensions every z must be 0"));
        }
        self.0.engine.set_positions(self.engine().in_own_order(positions)?)?;
        self.0.state_was_set(positions)
    }

    /// Sets the velocities, likewise. Those of fixed coordinates stay zero, and fixed distances stay as they are.
    pub fn set_velocities(&mut self, velocities: &[f64]) -> Result<()> {
        let own = self.engine().in_own_order(velocities)?;
        let state = self.0.engine.state_mut();
        state.momenta = own
            .iter()
            .zip(&state.inverse_masses)
            .map(|(v, &inverse)| if inverse > 0.0 { v / inverse } else { 0.0 })
            .collect();
        self.0.engine.make_tangent();
        self.0.state_was_set(velocities)
    }

    /// The rows of `[run]` so far. The newest may still lack their shadow values.
    pub fn thermo(&self) -> Table {
        self.engine().rows.table()
    }

    /// The statistics and the verdict of those rows.
    pub fn summary(&mut self) -> Result<Summary> {
        self.0.summary(&self.thermo())
    }

    /// Each property of `[measure]` so far by name, with its curve. All ranks must call it.
    pub fn measurements(&self) -> BTreeMap<String, (Measurement, Table)> {
        self.0.measured()
    }

    fn engine(&self) -> &Engine {
        &self.0.engine
    }
}
