//! What can be found out about an engine's state without moving it: frequencies, forces, and values in input order.

use shadowmd_integrator::{
    Error as IntegratorError, Mode, Part, Request, State, fastest_frequency, fastest_mode,
};

use super::problem::Breakdown;
use super::secant::Secant;
use super::stepper::Engine;
use crate::base::{Error, Result};

impl Engine {
    pub(crate) fn fastest_frequency(
        &mut self,
        tolerance: f64,
        max_products: usize,
    ) -> Result<f64, IntegratorError> {
        fastest_frequency(&mut *self.problem, self.integrator.state(), tolerance, max_products)
    }

    /// The same at these positions in input order, from differences of the force over `reach`. It takes exactly so many
    /// products unless the atoms are few.
    pub(crate) fn fastest_frequency_over(
        &mut self,
        positions: &[f64],
        reach: f64,
        products: usize,
    ) -> Result<f64> {
        let mut state = self.state().clone();
        state.positions = self.in_own_order(positions)?;
        let mut secant = Secant { problem: &mut *self.problem, reach };
        Ok(fastest_frequency(&mut secant, &state, f64::NEG_INFINITY, products)?)
    }

    pub(crate) fn fastest_mode(&mut self, tolerance: f64, max_products: usize) -> Result<Mode> {
        Ok(fastest_mode(&mut *self.problem, self.integrator.state(), tolerance, max_products)?)
    }

    /// The energy by term, and the forces in input order. Unless `observing`, the list that it builds is kept.
    pub(crate) fn breakdown(&mut self, observing: bool) -> Result<(Breakdown, Vec<f64>)> {
        let state = self.integrator.state();
        let mut forces = vec![0.0; state.positions.len()];
        let found = self.problem.breakdown(state, &mut forces, observing)?;
        Ok((found, self.problem.in_input_order(state, &mut forces.into_iter())?))
    }

    /// The energy and the forces at other positions, all in input order. It leaves no trace.
    pub(crate) fn evaluate_at(&mut self, positions: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (own, mut forces) = (self.in_own_order(positions)?, vec![0.0; self.state().positions.len()]);
        let energy = self.problem.evaluate(&own, &mut forces, Request::OBSERVATION)?;
        Ok((energy.potential, self.problem.in_input_order(self.state(), &mut forces.into_iter())?))
    }

    /// The same for the current positions, without an evaluation if the last step left both known.
    pub(crate) fn last_evaluation(&mut self) -> Result<(f64, Vec<f64>)> {
        match (self.integrator.remembered_energy(), self.integrator.remembered_force()) {
            (Some(energy), Some((Request { part: Part::Whole, .. }, forces))) => Ok((
                energy.potential,
                self.problem.in_input_order(self.state(), &mut forces.iter().copied())?,
            )),
            _ => self.evaluate_at(&self.positions()?),
        }
    }

    /// In input order, at the root.
    pub(crate) fn positions(&self) -> Result<Vec<f64>> {
        self.problem.in_input_order(self.state(), &mut self.state().positions.iter().copied())
    }

    /// Likewise.
    pub(crate) fn velocities(&self) -> Result<Vec<f64>> {
        let State { momenta, inverse_masses, .. } = self.state();
        self.problem.in_input_order(
            self.state(),
            &mut momenta.iter().zip(inverse_masses).map(|(p, inverse)| p * inverse),
        )
    }

    /// This rank's part of a value for each coordinate in input order.
    pub(crate) fn in_own_order(&self, all: &[f64]) -> Result<Vec<f64>> {
        let expected = self.problem.coordinates();
        if all.len() != expected || !all.iter().all(|value| value.is_finite()) {
            return Err(Error::usage(format!("expected {expected} finite numbers")));
        }
        Ok(self
            .state()
            .labels
            .iter()
            .flat_map(|&label| all[3 * label as usize..].iter().take(3))
            .copied()
            .collect())
    }
}
