//! Collects thermo rows, and holds each back until its shadow windows have closed.

use std::collections::VecDeque;

use shadowmd_integrator::{Energy, Potential, Shadow};

use super::Simulation;
use crate::thermo::Row;

#[derive(Default)]
pub(crate) struct Rows {
    /// Steps between rows; `None` for a phase that has none.
    pub(super) every: Option<u64>,
    pub(super) orders: Vec<u32>,
    pub(crate) columns: Vec<String>,
    pub(crate) kept: VecDeque<Row>,
}

impl Rows {
    pub(super) fn is_due(&self, step: u64) -> bool {
        self.every.is_some_and(|every| step.is_multiple_of(every))
    }

    pub(super) fn fill_in(&mut self, shadows: &[Shadow]) {
        for shadow in shadows {
            let from_end = self.orders.iter().rev().position(|&order| order == shadow.order);
            let row = self.kept.iter_mut().rfind(|row| row.step == shadow.step);
            if let Some(cell) =
                row.zip(from_end).and_then(|(row, from_end)| row.values.iter_mut().nth_back(from_end))
            {
                *cell = shadow.value;
            }
        }
    }

    /// The oldest row, if it can no longer change after so many steps.
    pub(crate) fn pop_finished(&mut self, steps: u64) -> Option<Row> {
        let delay = self.orders.last().map_or(0, |order| u64::from(order.div_ceil(4)));
        if self.kept.front()?.step + delay <= steps { self.kept.pop_front() } else { None }
    }
}

impl Simulation {
    /// A model's coordinates with a frequency, and those frequencies.
    fn oscillators(&self) -> impl Iterator<Item = (usize, f64)> {
        self.forces.frequencies().into_iter().flatten().copied().enumerate().filter(|&(_, omega)| omega > 0.0)
    }

    pub(super) fn column_names(&self, orders: &[u32]) -> Vec<String> {
        let mut names: Vec<String> =
            ["step", "time", "kinetic", "potential", "total"].map(String::from).into();
        if self.blueprint.is_some() {
            names.extend(["temperature", "pressure", "volume"].map(String::from));
        } else {
            let count = self.integrator.state().positions.len();
            names.extend(
                ["q", "p"].iter().flat_map(|symbol| (1..=count).map(move |j| format!("{symbol}_{j}"))),
            );
            names.extend(self.oscillators().map(|(j, _)| format!("oscillatory_{}", j + 1)));
        }
        names.extend(orders.iter().map(|order| format!("shadow_{order}")));
        names
    }

    pub(super) fn add_row(&mut self, kinetic: f64, energy: Energy) {
        let (step, state) = (self.integrator.steps(), self.integrator.state());
        let mut values =
            vec![step as f64 * self.integrator.dt(), kinetic, energy.potential, kinetic + energy.potential];
        if self.blueprint.is_some() {
            let optional = [self.pressure(kinetic, energy.virial), self.cell().volume()]
                .map(|value| value.unwrap_or(f64::NAN));
            values.extend([self.temperature(kinetic), optional[0], optional[1]]);
        } else {
            values.extend(state.positions.iter().chain(&state.momenta));
            values.extend(
                self.oscillators().map(|(j, omega)| {
                    0.5 * (state.momenta[j].powi(2) + (omega * state.positions[j]).powi(2))
                }),
            );
        }
        values.extend(self.rows.orders.iter().map(|_| f64::NAN));
        self.rows.kept.push_back(Row { step, values });
    }
}
