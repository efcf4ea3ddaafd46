//! What is being simulated. Atoms and model problems differ here, and nowhere else in the engine.

use shadowmd_forcefield::{Cell, Energies, ForceField, World};
use shadowmd_integrator::{Energy, Integrator, Potential, State};

use super::failure::StepFailure;
use crate::base::{Error, Result, Units};
use crate::system::{Atoms, System};

/// What a row is made from.
pub(crate) struct Reading<'a> {
    pub(crate) state: &'a State,
    pub(crate) kinetic: f64,
    pub(crate) virial: f64,
    pub(crate) degrees_of_freedom: f64,
}

/// One evaluation in full.
pub(crate) struct Breakdown {
    /// All zero unless the forces are the built-in ones.
    pub(crate) terms: Energies,
    pub(crate) potential: f64,
    /// Without the tail.
    pub(crate) virial: f64,
}

impl From<Energy> for Breakdown {
    fn from(energy: Energy) -> Self {
        Self { terms: Energies::default(), potential: energy.potential, virial: energy.virial }
    }
}

/// What other evaluations cost, in evaluations of the whole force.
pub(crate) struct Costs {
    pub(crate) fast_force: f64,
    pub(crate) hessian_product: f64,
}

impl Costs {
    /// For a potential of which nothing is known, and whose Hessian products are by differences.
    pub(super) const UNKNOWN: Self = Self { fast_force: 0.3, hessian_product: 2.0 };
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

    /// The same to change, with the molecule of each atom.
    fn field_mut(&mut self) -> Option<(&mut ForceField, &[u32])>;

    fn cell(&self) -> Cell;

    /// A length over which the forces change much.
    fn length_scale(&self) -> f64;

    fn costs(&self) -> Costs;

    /// Whether copies must take turns to evaluate.
    fn is_exclusive(&self) -> bool;

    /// Whether it has a temperature, and so an energy that has no reason to grow. A model may grow as
    /// it likes, since growth is what is being studied.
    fn is_thermal(&self) -> bool;

    /// `pushed` says that a thermostat acts on the total momentum.
    fn degrees_of_freedom(&self, pushed: bool) -> f64;

    /// `None` without a cell or a virial.
    fn pressure(&self, kinetic: f64, virial: f64) -> Option<f64>;

    /// The columns that follow the energies in a row.
    fn columns(&self) -> Vec<String>;

    /// Appends their values.
    fn measure(&self, reading: &Reading<'_>, values: &mut Vec<f64>);

    /// An evaluation that is `observing` leaves no trace.
    fn breakdown(&mut self, positions: &[f64], forces: &mut [f64], observing: bool) -> Result<Breakdown>;

    /// Whether a position has been lost in a way that no evaluation would report.
    fn has_lost_positions(&self, state: &State) -> bool;

    /// An error about the starting state, at the key that gives it.
    fn bad_start(&self, message: &str) -> Error;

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

/// Implements `Potential` by handing every call to a field.
macro_rules! forward_potential {
    ($type:ty, $field:ident) => {
        impl Potential for $type {
            fn energy_and_forces(
                &mut self,
                positions: &[f64],
                forces: &mut [f64],
            ) -> Result<f64, IntegratorError> {
                self.$field.energy_and_forces(positions, forces)
            }

            fn evaluate(
                &mut self,
                positions: &[f64],
                forces: &mut [f64],
                request: Request,
            ) -> Result<Energy, IntegratorError> {
                self.$field.evaluate(positions, forces, request)
            }

            fn hessian_product(
                &mut self,
                positions: &[f64],
                vector: &[f64],
                product: &mut [f64],
                request: Request,
            ) -> Result<(), IntegratorError> {
                self.$field.hessian_product(positions, vector, product, request)
            }

            fn has_fast_part(&self) -> bool {
                self.$field.has_fast_part()
            }

            fn frequencies(&self) -> Option<&[f64]> {
                self.$field.frequencies()
            }

            fn sum(&self, values: &mut [f64]) {
                self.world.sum(values);
            }
        }
    };
}
pub(super) use forward_potential;
