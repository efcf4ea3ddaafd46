//! Steps of Runge-Kutta, Nyström and multistep methods.

use super::{Step, arrays_of};
use crate::methods::{Force, Tableau};
use crate::vectors::{add_scaled, update};
use crate::{Error, Progress, Request, State};

/// Sets `out` to q + h·node·v + h² Σ weights_j·a_j, for the stages' `forces`.
pub(super) fn advanced<'a>(
    out: &mut [f64],
    state: &State,
    h: f64,
    node: f64,
    weights: &[f64],
    forces: impl Iterator<Item = &'a [f64]>,
) {
    update(out, [&state.momenta], |_, [p]| node * p);
    weights.iter().zip(forces).for_each(|(weight, forces)| add_scaled(out, h * weight, forces));
    update(out, [&state.positions, &state.inverse_masses], |p, [q, inverse_mass]| q + h * p * inverse_mass);
}

impl Step<'_> {
    pub(super) fn tableau(&mut self, tableau: &Tableau) -> Result<(), Error> {
        let (state, h, stages) = (&mut self.progress.state, self.dt, tableau.nodes.len());
        let (forces, place) =
            arrays_of(&mut self.scratch.arrays, stages + 1, state.positions.len()).split_at_mut(stages);
        let place = &mut place[0];
        if tableau.is_explicit() {
            for (stage, (&node, row)) in tableau.nodes.iter().zip(&tableau.coupling).enumerate() {
                advanced(place, state, h, node, row, forces[..stage].iter().map(Vec::as_slice));
                self.system.forces(place, &mut forces[stage], Request::FORCES)?;
            }
        } else {
            self.scratch.newton.solve(&mut self.system, tableau, state, h, forces)?;
        }
        advanced(place, state, h, 1.0, &tableau.position_weights, forces.iter().map(Vec::as_slice));
        std::mem::swap(&mut state.positions, place);
        tableau
            .weights
            .iter()
            .zip(forces)
            .for_each(|(weight, forces)| add_scaled(&mut state.momenta, h * weight, forces));
        self.progress.positions_moved();
        if self.wants_inner() {
            let (state, (first, rest)) = (&self.progress.state, self.scratch.arrays.split_at_mut(1));
            let inputs: [&[f64]; 3] = [&state.positions, &rest[stages - 1], &state.inverse_masses];
            update(&mut first[0], inputs, |_, [after, before, inverse]| (after - before) / (h * inverse));
            self.read_inner(true);
        }
        Ok(())
    }

    /// y′ = y + h(3/2·f(y) − 1/2·f(y before)).
    pub(super) fn adams_bashforth(&mut self, starter: &Tableau) -> Result<(), Error> {
        self.cache(Force::Whole, false)?;
        let Progress { state, cached, previous, .. } = &mut *self.progress;
        let (h, forces) = (self.dt, &cached[0].values);
        let Some([momenta_before, forces_before]) = previous else {
            *previous = Some([state.momenta.clone(), forces.clone()]);
            return self.tableau(starter);
        };
        let inputs: [&[f64]; 3] = [&state.momenta, momenta_before, &state.inverse_masses];
        update(&mut state.positions, inputs, |q, [p, before, inverse]| {
            q + h * (1.5 * p - 0.5 * before) * inverse
        });
        momenta_before.copy_from_slice(&state.momenta);
        update(&mut state.momenta, [forces, forces_before], |p, [force, before]| {
            p + h * (1.5 * force - 0.5 * before)
        });
        forces_before.copy_from_slice(forces);
        self.progress.positions_moved();
        Ok(())
    }
}
