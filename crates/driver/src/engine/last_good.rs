//! A recent state that passed the checks, for a run that blows up to go back to.

use shadowmd_forcefield::Cell;
use shadowmd_integrator::State;

use super::problem::Problem;
use crate::base::Result;

/// Steps between copies.
pub(super) const EVERY: u64 = 25;

#[derive(Default)]
pub(super) struct LastGood {
    pub(super) step: u64,
    cell: Option<Cell>,
    positions: Vec<f64>,
    momenta: Vec<f64>,
}

impl LastGood {
    pub(super) fn keep(&mut self, step: u64, cell: Cell, state: &State) {
        (self.step, self.cell) = (step, Some(cell));
        self.positions.clone_from(&state.positions);
        self.momenta.clone_from(&state.momenta);
    }

    pub(super) fn restore(&self, problem: &mut dyn Problem, state: &mut State) -> Result<()> {
        state.positions.clone_from(&self.positions);
        state.momenta.clone_from(&self.momenta);
        Ok(self.cell.map_or(Ok(()), |cell| problem.set_cell(cell, &state.positions))?)
    }
}
