//! What the engine asks of a source of forces, and the built-in force field as one.

use std::sync::Arc;

use shadowmd_forcefield as forcefield;
use shadowmd_forcefield::internals::{Cycles, Symmetric};
use shadowmd_forcefield::{Cell, Energies, ForceField, Resumption, World};
use shadowmd_integrator::{Energy, Error as IntegratorError, Part, Potential, Request};

use super::failure::StepFailure;
use super::problem::{Breakdown, Costs};
use crate::base::{Collective, Result};
use crate::system::{Atoms, System};

/// CPU cycles for each atom, or for each constraint, on the scale of the force field's own counts.
const DRIFT_CYCLES: f64 = 10.0;
const CONSTRAINT_CYCLES: f64 = 70.0;
const NOISE_CYCLES: f64 = 70.0;

pub(crate) trait ForceSource: Potential + Send + Sync {
    fn field(&self) -> Option<&ForceField>;
    fn field_mut(&mut self) -> Option<&mut ForceField>;
    fn costs(&self) -> Costs;
    /// Whether its virials are such, and not the zeros that stand for none.
    fn has_virial(&self) -> bool;
    fn cell(&self) -> Cell;
    /// Whether its energy follows [`Self::set_cell`].
    fn follows_cell(&self) -> bool;
    fn set_cell(&mut self, cell: Cell, positions: &[[f64; 3]]) -> Result<(), forcefield::Error>;
    /// The energy, without any jumps that are known of, in a cell that it does not keep.
    fn trial_energy(&mut self, cell: Cell, positions: &[f64], forces: &mut [f64])
    -> Result<f64, StepFailure>;
    fn breakdown(&mut self, positions: &[f64], forces: &mut [f64], observing: bool) -> Result<Breakdown>;
    /// A source for a copy of the same atoms.
    fn fork(&self, atoms: &Atoms, positions: &[[f64; 3]]) -> Result<Box<dyn ForceSource>>;
}

pub(crate) struct BuiltInForces {
    field: ForceField,
    system: Arc<System>,
    world: World,
}

impl BuiltInForces {
    /// Without a `resumption`, an Ewald sum is tuned at `positions`.
    pub(crate) fn new(
        system: &Arc<System>,
        atoms: &Atoms,
        positions: &[[f64; 3]],
        cell: Cell,
        world: &World,
        resumption: Option<Resumption>,
    ) -> Result<Self> {
        let (settings, topology) = (system.settings.clone(), atoms.topology.clone());
        let field = ForceField::shared(settings, topology, cell, positions, world.clone(), resumption);
        let field = world.agree(field.map_err(|error| system.origins.forcefield_error(error)))?;
        Ok(Self { field, system: system.clone(), world: world.clone() })
    }
}

fn translated(request: Request) -> forcefield::Request {
    let mut translated = forcefield::Request::FORCES;
    (translated.energy, translated.observing) = (request.energy, request.observing);
    translated.part = match request.part {
        Part::Fast => forcefield::Part::Fast,
        Part::Slow => forcefield::Part::Slow,
        Part::Near => forcefield::Part::Near,
        _ => forcefield::Part::Whole,
    };
    translated
}

fn virial_with_tail(terms: &Energies, dimensions: usize) -> Symmetric {
    Symmetric(terms.virial_tensor) + Symmetric::isotropic(terms.tail_virial / dimensions as f64, dimensions)
}

fn boxed(error: forcefield::Error) -> IntegratorError {
    IntegratorError::Potential(Box::new(error))
}

/// The whole force and energy, as part of a trajectory.
pub(crate) const FORCES_AND_ENERGY: Request = {
    let mut request = Request::FORCES;
    request.energy = true;
    request
};

impl Potential for BuiltInForces {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        Ok(self.evaluate(positions, forces, FORCES_AND_ENERGY)?.potential)
    }

    fn evaluate(
        &mut self,
        positions: &[f64],
        forces: &mut [f64],
        request: Request,
    ) -> Result<Energy, IntegratorError> {
        let found =
            self.field.evaluate(positions.as_chunks().0, forces.as_chunks_mut().0, translated(request));
        let found = found.map_err(boxed)?;
        let mut energy = Energy::new(found.potential(), found.virial + found.tail_virial);
        energy.molecular_virial = virial_with_tail(&found, self.system.mobility.dimensions).0;
        Ok(energy)
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), IntegratorError> {
        let (positions, vector) = (positions.as_chunks().0, vector.as_chunks().0);
        self.field
            .hessian_product(positions, vector, product.as_chunks_mut().0, translated(request))
            .map_err(boxed)
    }

    fn has_fast_part(&self) -> bool {
        self.system.has_fast_terms
    }

    fn has_near_part(&self) -> bool {
        self.field.has_near_part()
    }

    fn continuous_energy(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        self.field
            .trial_energy(*self.field.cell(), positions.as_chunks().0, forces.as_chunks_mut().0)
            .map_err(boxed)
    }

    fn is_runaway(&self, error: &IntegratorError) -> bool {
        matches!(error, IntegratorError::Potential(source) if source.is::<forcefield::Error>())
    }
}

impl ForceSource for BuiltInForces {
    fn field(&self) -> Option<&ForceField> {
        Some(&self.field)
    }

    fn field_mut(&mut self) -> Option<&mut ForceField> {
        Some(&mut self.field)
    }

    fn costs(&self) -> Costs {
        let Cycles { whole, fast, near, upkeep } = self.field.cycles();
        let constraints = self.system.mobility.constraints as f64 / self.system.atoms as f64;
        Costs {
            fast_force: fast / whole,
            near_force: near / whole,
            hessian_product: 3.0,
            drift: (DRIFT_CYCLES + CONSTRAINT_CYCLES * constraints) / whole,
            noise: NOISE_CYCLES / whole,
            upkeep: upkeep / whole,
        }
    }

    fn has_virial(&self) -> bool {
        true
    }

    fn cell(&self) -> Cell {
        *self.field.cell()
    }

    fn follows_cell(&self) -> bool {
        true
    }

    fn set_cell(&mut self, cell: Cell, positions: &[[f64; 3]]) -> Result<(), forcefield::Error> {
        self.field.set_cell(cell, positions)
    }

    fn trial_energy(
        &mut self,
        cell: Cell,
        positions: &[f64],
        forces: &mut [f64],
    ) -> Result<f64, StepFailure> {
        Ok(self.field.trial_energy(cell, positions.as_chunks().0, forces.as_chunks_mut().0)?)
    }

    fn breakdown(&mut self, positions: &[f64], forces: &mut [f64], observing: bool) -> Result<Breakdown> {
        let mut request = forcefield::Request::ENERGY;
        request.observing = observing;
        let terms = self.field.evaluate(positions.as_chunks().0, forces.as_chunks_mut().0, request);
        let terms = terms.map_err(|error| self.system.origins.forcefield_error(error))?;
        let virial_tensor = Some(virial_with_tail(&terms, self.system.mobility.dimensions));
        Ok(Breakdown {
            terms,
            potential: terms.potential(),
            virial: terms.virial,
            virial_tensor,
            pressure_tensor: None,
        })
    }

    fn fork(&self, atoms: &Atoms, positions: &[[f64; 3]]) -> Result<Box<dyn ForceSource>> {
        let mut resumption = Resumption::default();
        resumption.plan = self.field.ewald_plan().cloned();
        Ok(Box::new(Self::new(
            &self.system,
            atoms,
            positions,
            *self.field.cell(),
            &self.world,
            Some(resumption),
        )?))
    }
}
