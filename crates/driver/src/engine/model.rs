//! A model problem: a few bare coordinates with unit masses.

use std::sync::Arc;

use shadowmd_forcefield::{Cell, ForceField, World};
use shadowmd_integrator::{Energy, Error as IntegratorError, Integrator, Model, Potential, Request, State};

use super::failure::StepFailure;
use super::problem::{Breakdown, Calls, Costs, Problem, Reading, Sample};
use crate::base::{Error, Origins, Result, Units};
use crate::system::{Atoms, System};

#[derive(Clone)]
pub(crate) struct ModelProblem {
    model: Model,
    coordinates: usize,
    origins: Arc<Origins>,
    world: World,
}

impl ModelProblem {
    pub(crate) fn new(model: Model, coordinates: usize, origins: Arc<Origins>) -> Self {
        Self { model, coordinates, origins, world: World::default() }
    }

    /// The coordinates with a frequency, and those frequencies.
    fn oscillators(&self) -> impl Iterator<Item = (usize, f64)> {
        self.model.frequencies().into_iter().flatten().copied().enumerate().filter(|&(_, omega)| omega > 0.0)
    }
}

impl Potential for ModelProblem {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, IntegratorError> {
        self.model.energy_and_forces(positions, forces)
    }

    fn evaluate(
        &mut self,
        positions: &[f64],
        forces: &mut [f64],
        request: Request,
    ) -> Result<Energy, IntegratorError> {
        self.model.evaluate(positions, forces, request)
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), IntegratorError> {
        self.model.hessian_product(positions, vector, product, request)
    }

    fn frequencies(&self) -> Option<&[f64]> {
        self.model.frequencies()
    }
}

impl Problem for ModelProblem {
    fn units(&self) -> Units {
        Units::Reduced
    }

    fn world(&self) -> &World {
        &self.world
    }

    fn atoms(&self) -> Option<(&System, &Atoms)> {
        None
    }

    fn field(&self) -> Option<&ForceField> {
        None
    }

    fn field_mut(&mut self) -> Option<&mut ForceField> {
        None
    }

    fn cell(&self) -> Cell {
        Cell::OPEN
    }

    fn follows_cell(&self) -> bool {
        false
    }

    fn set_cell(&mut self, _: Cell, _: &[f64]) -> Result<(), shadowmd_forcefield::Error> {
        Ok(())
    }

    fn trial_energy(&mut self, _: Cell, positions: &[f64], forces: &mut [f64]) -> Result<f64, StepFailure> {
        Ok(self.continuous_energy(positions, forces)?)
    }

    fn has_virial(&self) -> bool {
        false
    }

    fn calls(&self) -> Option<&Calls> {
        None
    }

    fn length_scale(&self) -> f64 {
        1.0
    }

    fn costs(&self) -> Costs {
        Costs::UNKNOWN
    }

    fn is_exclusive(&self) -> bool {
        false
    }

    fn is_thermal(&self) -> bool {
        false
    }

    fn degrees_of_freedom(&self, _: bool) -> f64 {
        self.coordinates as f64
    }

    fn thermal_degrees_of_freedom(&self, _: bool) -> f64 {
        self.coordinates as f64
    }

    fn pressure(&self, _: f64, _: f64) -> Option<f64> {
        None
    }

    fn columns(&self) -> [Vec<String>; 2] {
        let of = |symbol: &'static str| (1..=self.coordinates).map(move |j| format!("{symbol}_{j}"));
        let energies = self.oscillators().map(|(j, _)| format!("oscillatory_{}", j + 1));
        [of("q").chain(of("p")).chain(energies).collect(), Vec::new()]
    }

    fn measure(&self, reading: &Reading<'_>) -> [Vec<f64>; 2] {
        let State { positions, momenta, .. } = reading.state;
        let energies =
            self.oscillators().map(|(j, omega)| 0.5 * (momenta[j].powi(2) + (omega * positions[j]).powi(2)));
        [positions.iter().chain(momenta).copied().chain(energies).collect(), Vec::new()]
    }

    fn sample(&self, _: &Reading<'_>) -> Option<Sample> {
        None
    }

    fn breakdown(&mut self, state: &State, forces: &mut [f64], _: bool) -> Result<Breakdown> {
        Ok(self.model.evaluate(&state.positions, forces, Request::OBSERVATION)?.into())
    }

    fn has_lost_positions(&self, state: &State) -> bool {
        !state.positions.iter().all(|q| q.is_finite())
    }

    fn bad_start(&self, message: &str) -> Error {
        self.origins.error("model.q", message)
    }

    fn accept_positions(&mut self, _: &mut State) -> Result<()> {
        Ok(())
    }

    fn place_sites(&self, _: &mut [f64]) {}

    fn explain(&self, error: IntegratorError, _: &State) -> StepFailure {
        error.into()
    }

    fn stop_centre_of_mass(&self, _: &mut State) {}

    fn rearrange(&mut self, _: &mut Integrator) -> Result<bool, StepFailure> {
        Ok(false)
    }

    fn group_size(&self) -> usize {
        1
    }

    fn identify(&self, index: usize, _: &State) -> (u64, String) {
        (index as u64 + 1, "q".into())
    }

    fn in_input_order(&self, _: &State, own: &mut dyn Iterator<Item = f64>) -> Result<Vec<f64>> {
        Ok(own.collect())
    }

    fn coordinates(&self) -> usize {
        self.coordinates
    }

    fn fork(&self, _: &State) -> Result<Box<dyn Problem>> {
        Ok(Box::new(self.clone()))
    }
}
