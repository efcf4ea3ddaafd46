//! Forces that come from outside: from a caller's own potential, or from a calculator that follows the cell.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use shadowmd_forcefield::internals::Symmetric;
use shadowmd_forcefield::{Cell, ForceField};
use shadowmd_integrator::internals::hessian_by_differences;
use shadowmd_integrator::{Energy, Error as IntegratorError, Potential, Request};

use super::failure::StepFailure;
use super::problem::{Breakdown, Costs};
use super::sources::{FORCES_AND_ENERGY, ForceSource};
use crate::base::Result;
use crate::system::{Atoms, picked};

/// The displacement from which a calculator's frequencies are found. The usual one would drown in the noise of
/// single precision or of an unconverged solve; this one leaves an error of about 1e-4.
const OBSERVING_STEP: f64 = 3e-3;

/// A caller's potential, shared by the simulations that a scan makes from one. It sees all atoms in input
/// order, in the input's units.
pub type SharedPotential = Arc<Mutex<dyn Potential + Send>>;

/// Why a [`Calculator`] has no answer.
pub type CalculatorError = Box<dyn std::error::Error + Send + Sync>;

/// A potential that is told the cell. It sees all atoms in input order, in the input's units.
pub trait Calculator {
    /// Sets `forces`, and returns the energy. If it `wants_virial` and there is one, also Σ r⊗f as xx, yy, zz, xy, xz and yz.
    fn calculate(
        &mut self,
        positions: &[f64],
        cell: &Cell,
        forces: &mut [f64],
        wants_virial: bool,
    ) -> Result<(f64, Option<[f64; 6]>), CalculatorError>;

    /// Whether the energy is that of the given cell, so that a barostat may change it.
    fn follows_cell(&self) -> bool;
}

/// Like [`SharedPotential`].
pub type SharedCalculator = Arc<Mutex<dyn Calculator + Send>>;

#[derive(Clone)]
pub(crate) enum Supplier {
    Potential(SharedPotential),
    Calculator(SharedCalculator),
}

fn locked<T: ?Sized>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone)]
pub(crate) struct OutsideForces {
    supplier: Supplier,
    cell: Cell,
    /// Each stored atom's place in the input, and each input atom's place in the store. They differ where the atoms
    /// of a constrained molecule have been brought together.
    labels: Arc<[u32]>,
    places: Arc<[u32]>,
    /// Whether any evaluation has come with a virial.
    has_virial: Arc<AtomicBool>,
}

impl OutsideForces {
    pub(crate) fn new(supplier: Supplier, cell: Cell, labels: &[u32]) -> Self {
        let mut places: Vec<u32> = (0..labels.len() as u32).collect();
        places.sort_unstable_by_key(|&place| labels[place as usize]);
        Self { supplier, cell, labels: labels.into(), places: places.into(), has_virial: Arc::default() }
    }

    fn in_input_order(&self, values: &[f64]) -> Vec<f64> {
        picked::<_, 3>(values, &self.places)
    }

    fn store(&self, in_input_order: &[f64], stored: &mut [f64]) {
        stored.copy_from_slice(&picked::<_, 3>(in_input_order, &self.labels));
    }

    fn evaluate_in(
        &self,
        cell: &Cell,
        positions: &[f64],
        forces: &mut [f64],
        request: Request,
    ) -> Result<Energy, IntegratorError> {
        let (positions, mut found) = (self.in_input_order(positions), vec![0.0; forces.len()]);
        let (energy, has_virial) = match &self.supplier {
            Supplier::Potential(potential) => {
                let energy = locked(potential).evaluate(&positions, &mut found, request)?;
                (energy, energy.virial != 0.0)
            }
            Supplier::Calculator(calculator) => {
                let wants_virial = request.energy && cell.periodic().contains(&true);
                let answer = locked(calculator).calculate(&positions, cell, &mut found, wants_virial);
                let (potential, virial) = answer.map_err(IntegratorError::Potential)?;
                let tensor = Symmetric(virial.unwrap_or_default());
                let mut energy = Energy::new(potential, tensor.trace());
                energy.molecular_virial = tensor.0;
                (energy, virial.is_some())
            }
        };
        self.has_virial.fetch_or(has_virial, Ordering::Relaxed);
        self.store(&found, forces);
        Ok(energy)
    }
}

impl Potential for OutsideForces {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        Ok(self.evaluate(positions, forces, FORCES_AND_ENERGY)?.potential)
    }

    fn evaluate(
        &mut self,
        positions: &[f64],
        forces: &mut [f64],
        request: Request,
    ) -> Result<Energy, IntegratorError> {
        self.evaluate_in(&self.cell, positions, forces, request)
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        mut request: Request,
    ) -> Result<(), IntegratorError> {
        let Supplier::Potential(potential) = &self.supplier else {
            request.energy = false;
            let step = request.observing.then_some(OBSERVING_STEP);
            return hessian_by_differences(self, step, [positions, vector], product, request);
        };
        let [positions, vector] = [positions, vector].map(|values| self.in_input_order(values));
        let mut found = vec![0.0; product.len()];
        locked(potential).hessian_product(&positions, &vector, &mut found, request)?;
        self.store(&found, product);
        Ok(())
    }

    fn has_fast_part(&self) -> bool {
        matches!(&self.supplier, Supplier::Potential(potential) if locked(potential).has_fast_part())
    }

    fn has_near_part(&self) -> bool {
        matches!(&self.supplier, Supplier::Potential(potential) if locked(potential).has_near_part())
    }
}

impl ForceSource for OutsideForces {
    fn field(&self) -> Option<&ForceField> {
        None
    }

    fn field_mut(&mut self) -> Option<&mut ForceField> {
        None
    }

    fn costs(&self) -> Costs {
        Costs::UNKNOWN
    }

    fn has_virial(&self) -> bool {
        self.has_virial.load(Ordering::Relaxed)
    }

    fn cell(&self) -> Cell {
        self.cell
    }

    fn follows_cell(&self) -> bool {
        matches!(&self.supplier, Supplier::Calculator(calculator) if locked(calculator).follows_cell())
    }

    fn set_cell(&mut self, cell: Cell, _: &[[f64; 3]]) -> Result<(), shadowmd_forcefield::Error> {
        self.cell = cell;
        Ok(())
    }

    fn trial_energy(
        &mut self,
        cell: Cell,
        positions: &[f64],
        forces: &mut [f64],
    ) -> Result<f64, StepFailure> {
        Ok(self.evaluate_in(&cell, positions, forces, Request::OBSERVATION)?.potential)
    }

    fn breakdown(&mut self, positions: &[f64], forces: &mut [f64], _: bool) -> Result<Breakdown> {
        let energy = self.evaluate(positions, forces, Request::OBSERVATION)?;
        let virial_tensor =
            (self.has_virial() && self.follows_cell()).then_some(Symmetric(energy.molecular_virial));
        Ok(Breakdown { virial_tensor, ..energy.into() })
    }

    fn fork(&self, _: &Atoms, _: &[[f64; 3]]) -> Result<Box<dyn ForceSource>> {
        Ok(Box::new(self.clone()))
    }
}
