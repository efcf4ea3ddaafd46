//! The live state of a simulation, and its one step.

mod barostat;
mod domains;
mod forces;
mod inspect;
mod instability;
mod phases;
mod rows;
mod setup;
mod share;
mod velocities;
mod watchdog;

use std::sync::Arc;

use shadowmd_forcefield::{Cell, SimdLevel, World};
use shadowmd_integrator as integrator;
use shadowmd_integrator::Integrator;

use self::barostat::Barostat;
use self::forces::Forces;
pub use self::forces::SharedPotential;
pub use self::inspect::{EnergyTerms, Evaluation};
pub use self::instability::Instability;
use self::instability::LastGood;
pub(crate) use self::phases::Stage;
use self::rows::Rows;
pub(crate) use self::setup::{Saved, Start};
pub(crate) use self::share::Atoms;
use self::share::Share;
use self::watchdog::Watchdog;
use crate::error::{Error, Result};
use crate::input::Phase;
use crate::system::Blueprint;
use crate::{Input, Observer};

/// Steps between the times that molecules change ranks.
const MIGRATE_EVERY: u64 = 200;
/// Steps between the times that a single rank sorts its atoms, if it has more than fit in the cache.
const SORT_EVERY: u64 = 1000;
const SORT_ABOVE_ATOMS: usize = 2000;
/// Steps between the copies that an unstable run goes back to.
const KEEP_EVERY: u64 = 25;

/// What a simulation runs with, beyond its input.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Takes the place of the force field, of which only the masses are then used.
    pub potential: Option<SharedPotential>,
    /// The ranks that share the work. All of them must make the same calls.
    pub world: World,
    /// The instruction set, if not the best that the CPU has.
    pub simd: Option<SimdLevel>,
}

/// A system in memory that can be stepped and looked at. It writes no files; [`run`](crate::run()) does.
pub struct Simulation {
    pub(crate) input: Input,
    pub(crate) world: World,
    /// `None` for a model problem, which has no atoms either.
    blueprint: Option<Arc<Blueprint>>,
    pub(crate) atoms: Atoms,
    pub(crate) forces: Forces,
    pub(crate) integrator: Integrator,
    pub(crate) stage: Stage,
    pub(crate) phase: Phase,
    /// The fastest frequency when the phase began.
    omega: f64,
    barostat: Option<Barostat>,
    watchdog: Watchdog,
    last_good: LastGood,
    pub(crate) rows: Rows,
}

/// Why a step failed.
pub(crate) enum Mishap {
    /// With the symptom.
    Unstable(String),
    Other(Error),
}

impl From<shadowmd_forcefield::Error> for Mishap {
    fn from(error: shadowmd_forcefield::Error) -> Self {
        match error {
            // Only the barostat changes what the settings were checked against.
            shadowmd_forcefield::Error::Setting { reason, .. } => {
                Self::Other(Error::Other(format!("the system cannot be held at this `pressure`: {reason}")))
            }
            other => Self::Unstable(other.to_string()),
        }
    }
}

impl From<integrator::Error> for Mishap {
    fn from(error: integrator::Error) -> Self {
        match error {
            integrator::Error::NotConverged { .. } => Self::Unstable(error.to_string()),
            integrator::Error::Potential(source) if source.is::<shadowmd_forcefield::Error>() => {
                Self::Unstable(source.to_string())
            }
            other => Self::Other(other.into()),
        }
    }
}

impl Simulation {
    /// Builds the system of `input` in its starting state. Warnings about it go to `observer`.
    pub fn new(input: Input, options: &Options, observer: &dyn Observer) -> Result<Self> {
        Start::new(input, options, observer)?.fresh(options)
    }

    /// Takes one step of `[run]`, after [`Self::prepare`] if that is still to do. If the step blows up, the
    /// simulation goes back to the last good state and can be looked at, but not stepped.
    pub fn step(&mut self) -> Result<()> {
        match self.stage {
            Stage::Built | Stage::Prepared => self.prepare(&())?,
            Stage::Failed => {
                return Err(Error::usage("the simulation failed part-way through a step and cannot go on"));
            }
            Stage::Equilibrate | Stage::Run => {}
        }
        let step = self.integrator.steps() + 1;
        match self.advance() {
            Ok(()) => Ok(()),
            Err(Mishap::Unstable(symptom)) => Err(Error::Unstable(Box::new(self.diagnose(step, symptom)?))),
            Err(Mishap::Other(error)) => {
                self.stage = Stage::Failed;
                Err(error)
            }
        }
    }

    /// The step of every phase, probe and binding.
    pub(crate) fn advance(&mut self) -> Result<(), Mishap> {
        let step = self.integrator.steps();
        let rearrange_every = if self.world.size() > 1 { MIGRATE_EVERY } else { SORT_EVERY };
        if step > 0
            && step.is_multiple_of(rearrange_every)
            && (self.world.size() > 1 || self.atoms() > SORT_ABOVE_ATOMS)
        {
            self.rearrange()?;
        }
        if let (Some(barostat), Some(field), true) =
            (&mut self.barostat, self.forces.field_mut(), step.is_multiple_of(barostat::EVERY))
        {
            barostat.attempt(field, &mut self.integrator, &self.atoms.molecules)?;
        }

        let energy = match self.rows.is_due(step + 1) {
            true => Some(self.integrator.step_with_energy(&mut self.forces)?),
            false => self.integrator.step(&mut self.forces).map(|()| None)?,
        };
        let kinetic = self.integrator.kinetic_energy(&self.forces);
        self.check_health(kinetic, energy.map(|energy| energy.potential))?;
        energy.into_iter().for_each(|energy| self.add_row(kinetic, energy));
        self.rows.fill_in(self.integrator.shadows());
        if (step + 1).is_multiple_of(KEEP_EVERY) {
            self.keep_as_good();
        }
        Ok(())
    }

    /// A model may grow as it likes, since growth is what is being studied.
    fn check_health(&mut self, kinetic: f64, potential: Option<f64>) -> Result<(), Mishap> {
        let is_model = self.blueprint.is_none();
        let lost = is_model && !self.integrator.state().positions.iter().all(|q| q.is_finite());
        if lost || !(kinetic + potential.unwrap_or(0.0)).is_finite() {
            return Err(Mishap::Unstable("a value is no longer finite".into()));
        }
        if !is_model && self.watchdog.wants_a_look(kinetic) {
            let potential = potential.map_or_else(
                || self.integrator.energy(&mut self.forces).map(|energy| energy.potential),
                Ok,
            )?;
            if self.watchdog.look(kinetic, potential) {
                let (temperature, unit) =
                    (crate::rounded(self.temperature(kinetic), 3), self.input.units().label("temperature"));
                return Err(Mishap::Unstable(format!(
                    "the energy has run away, to a temperature of {temperature} {unit}"
                )));
            }
        }
        Ok(())
    }

    /// Moves molecules to their ranks and sorts them in space, with all that they carry.
    fn rearrange(&mut self) -> Result<(), Mishap> {
        let Some(field) = self.forces.field_mut() else { return Ok(()) };
        let mut share = Share {
            atoms: std::mem::take(&mut self.atoms),
            progress: std::mem::take(self.integrator.progress_mut()),
        };
        let migrated = share.migrate(field.cell(), &self.world);
        // Atoms that cannot be sorted have run away, which the next evaluation reports on all ranks.
        let _ = share.sort_in_space(field.cell());
        (self.atoms, *self.integrator.progress_mut()) = (share.atoms, share.progress);
        migrated.map_err(Mishap::Other)?;
        field.rearrange(self.atoms.topology.clone())?;
        self.keep_as_good();
        Ok(())
    }

    fn keep_as_good(&mut self) {
        self.last_good.keep(self.integrator.steps(), self.cell(), self.integrator.state());
    }

    /// After the last step there is nothing to fall back from, and the closing files need the memory.
    pub(crate) fn forget_last_good(&mut self) {
        self.last_good = LastGood::default();
    }

    /// Adds a row for the current step unless it has one, as the last step of a run must.
    pub(crate) fn add_last_row(&mut self) -> Result<()> {
        if !self.rows.is_due(self.integrator.steps()) {
            let energy = self.integrator.energy(&mut self.forces)?;
            self.add_row(self.integrator.kinetic_energy(&self.forces), energy);
        }
        Ok(())
    }

    /// The input, with the defaults and automatic choices made so far.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The number of atoms on all ranks; 0 for a model problem.
    pub fn atoms(&self) -> usize {
        self.blueprint().map_or(0, |blueprint| blueprint.atoms)
    }

    /// The cell as it is now.
    pub fn cell(&self) -> Cell {
        self.forces
            .field()
            .map(|field| *field.cell())
            .or(self.blueprint().map(|blueprint| blueprint.cell))
            .unwrap_or(Cell::OPEN)
    }

    /// The steps taken in the current phase.
    pub fn steps(&self) -> u64 {
        self.integrator.steps()
    }

    /// The steps that the current phase asks for, if it says.
    pub fn planned_steps(&self) -> Option<u64> {
        self.phase.step_count()
    }

    pub(crate) fn blueprint(&self) -> Option<&Blueprint> {
        self.blueprint.as_deref()
    }

    pub(crate) fn has_foreign_forces(&self) -> bool {
        matches!(self.forces, Forces::Foreign(_))
    }

    pub(crate) fn ewald_plan(&self) -> Option<String> {
        self.forces.field()?.ewald_plan().map(ToString::to_string)
    }
}
