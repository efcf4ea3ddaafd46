//! Presents the force field, a model or the caller's own forces to the integrator as one `Potential`.

use std::sync::{Arc, Mutex, PoisonError};

use shadowmd_forcefield as forcefield;
use shadowmd_forcefield::{ForceField, World};
use shadowmd_integrator::{Energy, Error, Model, Part, Potential, Request};

use crate::input::{ModelInput, ModelKind};

/// A caller's potential, shared by the simulations that a scan makes from one. It sees all atoms in input
/// order, in the input's units.
pub type SharedPotential = Arc<Mutex<dyn Potential + Send>>;

pub(crate) enum Forces {
    Field { field: Box<ForceField>, world: World, has_bonded_terms: bool },
    Model(Model),
    Foreign(SharedPotential),
}

impl Forces {
    pub(super) fn model(input: &ModelInput) -> Result<Self, Error> {
        let omega = input.omega.clone().unwrap_or_default();
        Ok(Self::Model(match input.kind {
            ModelKind::Oscillator => Model::oscillator(omega),
            ModelKind::LennardJones => Model::lennard_jones_oscillator(),
            ModelKind::Kepler => Model::kepler(),
            ModelKind::Fpu => Model::fpu(omega),
            ModelKind::Resonant => Model::resonant(omega, input.coupling.as_deref().unwrap_or_default())?,
        }))
    }

    pub(crate) fn field(&self) -> Option<&ForceField> {
        if let Self::Field { field, .. } = self { Some(field) } else { None }
    }

    pub(crate) fn field_mut(&mut self) -> Option<&mut ForceField> {
        if let Self::Field { field, .. } = self { Some(field) } else { None }
    }
}

fn translated(request: Request) -> forcefield::Request {
    let mut translated = forcefield::Request::FORCES;
    (translated.energy, translated.observing) = (request.energy, request.observing);
    translated.part = match request.part {
        Part::Fast => forcefield::Part::Fast,
        Part::Slow => forcefield::Part::Slow,
        _ => forcefield::Part::Whole,
    };
    translated
}

fn boxed(error: forcefield::Error) -> Error {
    Error::Potential(Box::new(error))
}

impl Potential for Forces {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        let mut request = Request::FORCES;
        request.energy = true;
        Ok(self.evaluate(positions, forces, request)?.potential)
    }

    fn evaluate(&mut self, positions: &[f64], forces: &mut [f64], request: Request) -> Result<Energy, Error> {
        match self {
            Self::Field { field, .. } => {
                let energies = field
                    .evaluate(positions.as_chunks().0, forces.as_chunks_mut().0, translated(request))
                    .map_err(boxed)?;
                Ok(Energy::new(energies.potential(), energies.virial + energies.tail_virial))
            }
            Self::Model(model) => model.evaluate(positions, forces, request),
            Self::Foreign(shared) => {
                shared.lock().unwrap_or_else(PoisonError::into_inner).evaluate(positions, forces, request)
            }
        }
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        match self {
            Self::Field { field, .. } => field
                .hessian_product(
                    positions.as_chunks().0,
                    vector.as_chunks().0,
                    product.as_chunks_mut().0,
                    translated(request),
                )
                .map_err(boxed),
            Self::Model(model) => model.hessian_product(positions, vector, product, request),
            Self::Foreign(shared) => shared
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .hessian_product(positions, vector, product, request),
        }
    }

    fn has_fast_part(&self) -> bool {
        match self {
            Self::Field { has_bonded_terms, .. } => *has_bonded_terms,
            Self::Model(model) => model.has_fast_part(),
            Self::Foreign(shared) => shared.lock().unwrap_or_else(PoisonError::into_inner).has_fast_part(),
        }
    }

    fn frequencies(&self) -> Option<&[f64]> {
        if let Self::Model(model) = self { model.frequencies() } else { None }
    }

    fn sum(&self, values: &mut [f64]) {
        if let Self::Field { world, .. } = self {
            world.sum(values);
        }
    }
}
