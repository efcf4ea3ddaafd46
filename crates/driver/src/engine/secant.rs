//! A problem's stiffness over a finite distance, which noise and rounding in its forces hardly change.

use shadowmd_integrator::internals::{Constraints, hessian_by_differences};
use shadowmd_integrator::{Error, Potential, Request};

use super::problem::Problem;

/// The same forces, with Hessian products that move a coordinate by up to `reach`.
pub(super) struct Secant<'a> {
    pub(super) problem: &'a mut dyn Problem,
    pub(super) reach: f64,
}

impl Potential for Secant<'_> {
    fn energy_and_forces(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<f64, Error> {
        Ok(self.problem.evaluate(positions, forces, Request::OBSERVATION)?.potential)
    }

    fn hessian_product(
        &mut self,
        positions: &[f64],
        vector: &[f64],
        product: &mut [f64],
        request: Request,
    ) -> Result<(), Error> {
        hessian_by_differences(self, Some(self.reach), [positions, vector], product, request)
    }

    fn sum(&self, values: &mut [f64]) {
        self.problem.sum(values);
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.problem.constraints()
    }
}
