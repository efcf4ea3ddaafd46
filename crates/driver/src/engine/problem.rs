//! What is being simulated. Atoms and model problems differ here, and nowhere else in the engine.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use shadowmd_forcefield::internals::Symmetric;
use shadowmd_forcefield::{Cell, Energies, ForceField, World};
use shadowmd_integrator::internals::Kinetic;
use shadowmd_integrator::{Energy, Error as IntegratorError, Integrator, Potential, State};

use super::Ensemble;
use super::failure::StepFailure;
use crate::base::{Error, Result, Units};
use crate::system::{Atoms, System};

/// A count of force calls that copies share. A Hessian product counts as the two that differences take.
#[derive(Clone, Default)]
pub(crate) struct Calls(Arc<AtomicU64>);

impl Calls {
    pub(super) fn add(&self, calls: u64) {
        self.0.fetch_add(calls, Ordering::Relaxed);
    }

    pub(crate) fn made(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// What a row is made from.
pub(crate) struct Reading<'a> {
    pub(crate) state: &'a State,
    pub(crate) kinetic: f64,
    /// Without the step's bias, if the step left that known.
    pub(crate) true_kinetic: Option<Kinetic>,
    pub(crate) energy: Energy,
    pub(crate) ensemble: Ensemble,
}

/// What a measurement sees of a step beside its state.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) potential: f64,
    /// k_B times the true temperature.
    pub(crate) thermal_energy: f64,
    /// The molecules' pressure tensor, as energy per volume. Its isotropic part is the true pressure.
    pub(crate) pressure: Symmetric,
}

/// One evaluation in full.
pub(crate) struct Breakdown {
    /// All zero unless the forces are the built-in ones.
    pub(crate) terms: Energies,
    pub(crate) potential: f64,
    /// With the constraints, and without the tail.
    pub(crate) virial: f64,
    /// Of the interactions, with the tail, if the source gives it.
    pub(crate) virial_tensor: Option<Symmetric>,
    /// In the user's unit, if there is that and a cell.
    pub(crate) pressure_tensor: Option<[f64; 6]>,
}

impl From<Energy> for Breakdown {
    fn from(energy: Energy) -> Self {
        Self {
            terms: Energies::default(),
            potential: energy.potential,
            virial: energy.virial,
            virial_tensor: None,
            pressure_tensor: None,
        }
    }
}

/// What other work costs, in evaluations of the whole force.
pub(crate) struct Costs {
    pub(crate) fast_force: f64,
    pub(crate) near_force: f64,
    pub(crate) hessian_product: f64,
    /// With the kicks before it, and any constraints.
    pub(crate) drift: f64,
    /// A step's random numbers under `langevin`.
    pub(crate) noise: f64,
    /// All that neighbour lists have cost so far.
    pub(crate) upkeep: f64,
}

impl Costs {
    /// For a potential of which nothing is known, and whose Hessian products are by differences.
    pub(super) const UNKNOWN: Self =
        Self { fast_force: 0.3, near_force: 0.3, hessian_product: 2.0, drift: 0.0, noise: 0.0, upkeep: 0.0 };
}

/// A potential, with what its coordinates mean.
pub(crate) trait Problem: Potential + Send + Sync {
    fn units(&self) -> Units;

    /// The ranks that share it.
    fn world(&self) -> &World;

    /// The system and this rank's atoms, for output that only atoms have.
    fn atoms(&self) -> Option<(&System, &Atoms)>;

    /// The built-in force field, if that is where the forces come from.
    fn field(&self) -> Option<&ForceField>;

    /// The same to change.
    fn field_mut(&mut self) -> Option<&mut ForceField>;

    fn cell(&self) -> Cell;

    /// Whether the energy follows a change of the cell.
    fn follows_cell(&self) -> bool;

    fn set_cell(&mut self, cell: Cell, positions: &[f64]) -> Result<(), shadowmd_forcefield::Error>;

    /// The energy, without any jumps that are known of, in a cell that it does not keep.
    fn trial_energy(&mut self, cell: Cell, positions: &[f64], forces: &mut [f64])
    -> Result<f64, StepFailure>;

    /// Whether its virials are such, as far as its evaluations have shown.
    fn has_virial(&self) -> bool;

    /// Counts the evaluations of it and of its copies; a model's are not counted.
    fn calls(&self) -> Option<&Calls>;

    /// A length over which the forces change much.
    fn length_scale(&self) -> f64;

    fn costs(&self) -> Costs;

    /// Whether copies must take turns to evaluate.
    fn is_exclusive(&self) -> bool;

    /// Whether it has a temperature, and so an energy that has no reason to grow. A model may grow as
    /// it likes, since growth is what is being studied.
    fn is_thermal(&self) -> bool;

    /// Those that the whole-step temperature counts. `pushed` says that a thermostat acts on the motion of the whole.
    fn degrees_of_freedom(&self, pushed: bool) -> f64;

    /// Those that hold heat, which leaves out every conserved motion of the whole.
    fn thermal_degrees_of_freedom(&self, pushed: bool) -> f64;

    /// `None` without a cell or a virial.
    fn pressure(&self, kinetic: f64, virial: f64) -> Option<f64>;

    /// The columns of a row that follow the energies, and those that follow the shadow energies.
    fn columns(&self) -> [Vec<String>; 2];

    /// Their values.
    fn measure(&self, reading: &Reading<'_>) -> [Vec<f64>; 2];

    /// `None` for a problem that has no atoms.
    fn sample(&self, reading: &Reading<'_>) -> Option<Sample>;

    /// An evaluation that is `observing` leaves no trace.
    fn breakdown(&mut self, state: &State, forces: &mut [f64], observing: bool) -> Result<Breakdown>;

    /// Whether a position has been lost in a way that no evaluation would report.
    fn has_lost_positions(&self, state: &State) -> bool;

    /// An error about the starting state, at the key that gives it.
    fn bad_start(&self, message: &str) -> Error;

    /// Takes the positions of `state` as new ones that a caller has set, and moves them onto the constraints.
    fn accept_positions(&mut self, state: &mut State) -> Result<()>;

    /// Brings up to date the positions that follow from others.
    fn place_sites(&self, positions: &mut [f64]);

    /// What the failure of a step on all ranks means.
    fn explain(&self, error: IntegratorError, state: &State) -> StepFailure;

    fn stop_centre_of_mass(&self, state: &mut State);

    /// Stores the coordinates in a better order, if that is due before this step. Returns whether it was.
    fn rearrange(&mut self, integrator: &mut Integrator) -> Result<bool, StepFailure>;

    /// The coordinates that go together: three for an atom.
    fn group_size(&self) -> usize;

    /// The number and the name of the group stored at `index`.
    fn identify(&self, index: usize, state: &State) -> (u64, String);

    /// At the root, a value for each coordinate of all ranks, in input order.
    fn in_input_order(&self, state: &State, own: &mut dyn Iterator<Item = f64>) -> Result<Vec<f64>>;

    /// The number of coordinates on all ranks.
    fn coordinates(&self) -> usize;

    /// An independent copy, whose coordinates are at `state`.
    fn fork(&self, state: &State) -> Result<Box<dyn Problem>>;
}
