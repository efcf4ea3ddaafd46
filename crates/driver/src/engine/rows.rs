//! Collects thermo rows, and holds each back until its shadow windows have closed.

use std::collections::VecDeque;

use shadowmd_integrator::Shadow;

use crate::base::{Row, Table};

#[derive(Default)]
pub(crate) struct Rows {
    /// Steps between rows; `None` for a phase that has none.
    pub(super) every: Option<u64>,
    pub(super) orders: Vec<u32>,
    /// The steps that a row waits for its last shadow value.
    pub(super) delay: u64,
    /// Where the shadow energies begin among a row's values.
    pub(super) first_shadow_value: usize,
    /// The highest order's very first value, which comes before any row has one.
    pub(crate) earliest_shadow: Option<f64>,
    pub(crate) columns: Vec<String>,
    pub(crate) kept: VecDeque<Row>,
}

impl Rows {
    pub(super) fn is_due(&self, step: u64) -> bool {
        self.every.is_some_and(|every| step.is_multiple_of(every))
    }

    pub(super) fn fill_in(&mut self, shadows: &[Shadow]) {
        for shadow in shadows {
            if Some(&shadow.order) == self.orders.last() {
                self.earliest_shadow.get_or_insert(shadow.value);
            }
            let rank = self.orders.iter().position(|&order| order == shadow.order);
            if let Some((row, rank)) = self.kept.iter_mut().rfind(|row| row.step == shadow.step).zip(rank) {
                row.values[self.first_shadow_value + rank] = shadow.value;
            }
        }
    }

    /// Adds the row of `step`, with its shadow values still empty between those `before` and `after` them.
    pub(super) fn push(&mut self, step: u64, before: impl Iterator<Item = f64>, after: Vec<f64>) {
        let values = before.chain(self.orders.iter().map(|_| f64::NAN)).chain(after).collect();
        self.kept.push_back(Row { step, values });
    }

    /// Takes back rows that were stored, perhaps before the last columns existed.
    pub(super) fn restore(&mut self, rows: Vec<Row>) {
        self.kept = rows.into();
        self.kept.iter_mut().for_each(|row| row.values.resize(self.columns.len() - 1, f64::NAN));
    }

    pub(crate) fn table(&self) -> Table {
        Table::from_rows(&self.columns, self.kept.iter())
    }

    /// The oldest row, if it can no longer change after so many steps.
    pub(crate) fn pop_finished(&mut self, steps: u64) -> Option<Row> {
        if self.kept.front()?.step + self.delay <= steps { self.kept.pop_front() } else { None }
    }
}
