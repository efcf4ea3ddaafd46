//! Solves the stage equations of an implicit tableau by Newton's method with Hessian products.
//!
//! Plain iteration would diverge beyond ωh ≈ 2, which is just where an implicit method is wanted.

use super::gmres::{self, Operator};
use super::tableau::advanced;
use super::{Counted, arrays_of};
use crate::methods::Tableau;
use crate::potential::total;
use crate::vectors::{add_scaled, dot, sum, update};
use crate::{Error, Request, State};

const MAX_ITERATIONS: usize = 100;

#[derive(Clone, Debug, Default)]
pub(super) struct Newton {
    /// Each holds all stages, one after the other.
    arrays: Vec<Vec<f64>>,
    product: Vec<f64>,
    basis: Vec<Vec<f64>>,
}

/// The stage equations Q_i = q + h c_i v + h² Σ coupling_ij a(Q_j), and their Jacobian at `stages`.
struct Equations<'a, 'b> {
    system: &'a mut Counted<'b>,
    tableau: &'a Tableau,
    state: &'a State,
    h: f64,
    stages: &'a mut [f64],
    product: &'a mut [f64],
}

impl Equations<'_, '_> {
    fn stage(&self, stage: usize) -> std::ops::Range<usize> {
        stage * self.product.len()..(stage + 1) * self.product.len()
    }

    /// Sets the forces, and `residual` to the right side less the left. Returns its length.
    fn residual(&mut self, forces: &mut [Vec<f64>], residual: &mut [f64]) -> Result<f64, Error> {
        for (stage, forces) in forces.iter_mut().enumerate() {
            self.system.forces(&self.stages[self.stage(stage)], forces, Request::FORCES)?;
        }
        for (stage, (&node, row)) in self.tableau.nodes.iter().zip(&self.tableau.coupling).enumerate() {
            advanced(
                &mut residual[self.stage(stage)],
                self.state,
                self.h,
                node,
                row,
                forces.iter().map(Vec::as_slice),
            );
        }
        add_scaled(residual, -1.0, self.stages);
        Ok(self.dot(residual, residual).sqrt())
    }
}

impl Operator for Equations<'_, '_> {
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<(), Error> {
        out.copy_from_slice(vector);
        for from in 0..self.tableau.nodes.len() {
            let range = self.stage(from);
            self.system.hessian(
                &self.stages[range.clone()],
                &vector[range],
                self.product,
                Request::FORCES,
            )?;
            for (to, row) in self.tableau.coupling.iter().enumerate() {
                let (weight, inputs) =
                    (self.h * self.h * row[from], [&*self.product, &self.state.inverse_masses]);
                update(&mut out[self.stage(to)], inputs, |out, [product, inverse]| {
                    out + weight * product * inverse
                });
            }
        }
        Ok(())
    }

    fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        total(self.system.potential, dot(a, b))
    }
}

impl Newton {
    /// Sets `forces` to those at the stages.
    pub(super) fn solve(
        &mut self,
        system: &mut Counted<'_>,
        tableau: &Tableau,
        state: &State,
        h: f64,
        forces: &mut [Vec<f64>],
    ) -> Result<(), Error> {
        let count = state.positions.len();
        self.product.resize(count, 0.0);
        let [stages, residual, correction] = arrays_of(&mut self.arrays, 3, forces.len() * count) else {
            return Err(Error::NotConverged { correction: f64::NAN });
        };
        let mut equations = Equations { system, tableau, state, h, stages, product: &mut self.product };
        for (stage, &node) in tableau.nodes.iter().enumerate() {
            let range = equations.stage(stage);
            advanced(&mut equations.stages[range], state, h, node, &[], std::iter::empty());
        }
        let rounding = f64::EPSILON * equations.dot(equations.stages, equations.stages).sqrt();
        let mut error = equations.residual(forces, residual)?;
        let mut length = f64::NAN;
        for _ in 0..MAX_ITERATIONS {
            if error == 0.0 {
                return Ok(());
            }
            gmres::solve(&mut equations, residual, correction, 1e-5, &mut self.basis)?;
            length = equations.dot(correction, correction).sqrt();
            if length <= 0.5 * rounding {
                return Ok(());
            }
            let last = &equations.stages[equations.stage(forces.len() - 1)];
            let travel =
                total(equations.system.potential, sum([last, &state.positions], |[a, b]| (a - b).powi(2)))
                    .sqrt();
            // Where so small a correction no longer helps, the forces' own rounding has been reached.
            let is_noise = length <= 1e-6 * travel + 100.0 * rounding;

            let (before, mut fraction) = (error, 1.0);
            add_scaled(equations.stages, 1.0, correction);
            error = equations.residual(forces, residual)?;
            if is_noise && error > 0.5 * before {
                return Ok(());
            }
            while error.is_nan() || error >= before {
                fraction *= 0.5;
                if fraction < 1e-4 || !length.is_finite() {
                    return Err(Error::NotConverged { correction: length });
                }
                add_scaled(equations.stages, -fraction, correction);
                error = equations.residual(forces, residual)?;
            }
        }
        Err(Error::NotConverged { correction: length })
    }
}
