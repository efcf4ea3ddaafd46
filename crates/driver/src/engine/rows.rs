//! Collects thermo rows, and holds each back until its shadow windows have closed.

use std::collections::VecDeque;

use shadowmd_integrator::Shadow;

use crate::base::{Row, Table};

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

    /// Adds the row of `step`, with its shadow values still empty.
    pub(super) fn push(&mut self, step: u64, mut values: Vec<f64>) {
        values.extend(self.orders.iter().map(|_| f64::NAN));
        self.kept.push_back(Row { step, values });
    }

    pub(crate) fn table(&self) -> Table {
        Table::from_rows(&self.columns, self.kept.iter())
    }

    /// The oldest row, if it can no longer change after so many steps.
    pub(crate) fn pop_finished(&mut self, steps: u64) -> Option<Row> {
        let delay = self.orders.last().map_or(0, |order| u64::from(order.div_ceil(4)));
        if self.kept.front()?.step + delay <= steps { self.kept.pop_front() } else { None }
    }
}
