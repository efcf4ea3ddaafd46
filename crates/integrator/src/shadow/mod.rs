//! Shadow Hamiltonians after Skeel and Hardy, "Practical construction of modified Hamiltonians".
//!
//! The state is extended to (q, 1, p, β), where a kick of duration τ adds −τ(q·F + 2U) to β. States are
//! kept only within windows around the steps that are asked for; elsewhere monitoring costs nothing.

mod weights;
mod window;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use self::window::Window;
use crate::error::require;
use crate::potential::total;
use crate::vectors::sum;
use crate::{Error, Potential};

const MAX_ORDER: u32 = 24;

/// One value of a shadow Hamiltonian.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shadow {
    /// The step at the centre of its window. It is known ⌈order/4⌉ steps later.
    pub step: u64,
    /// Its order.
    pub order: u32,
    /// The energy.
    pub value: f64,
}

/// Which states a series is made of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// Those after each step, for orders divisible by four. The state after n steps has index n.
    Whole,
    /// Those half-way through, for the other orders. The one in the step from n to n + 1 has index n.
    Midway,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Record {
    pub positions: Vec<f64>,
    pub momenta: Vec<f64>,
    /// The increase of β since the record before, with q measured from that record's positions.
    pub beta: f64,
}

/// Consecutive states, up to the newest.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Series {
    pub records: VecDeque<Record>,
    /// The increase of β since the newest.
    pub beta: f64,
}

/// What the monitor remembers between steps.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct History(pub [Series; 2]);

impl History {
    pub(crate) fn arrays(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let records = self.0.iter_mut().flat_map(|series| &mut series.records);
        records.flat_map(|record| [&mut record.positions, &mut record.momenta])
    }

    /// Whether kicks must be reported.
    pub(crate) fn is_open(&self) -> bool {
        self.0.iter().any(|series| !series.records.is_empty())
    }

    /// Notes a kick of duration `tau` by `forces`, whose potential is `energy`, in the series of `moment`.
    pub(crate) fn kick(
        &mut self,
        moment: Moment,
        potential: &dyn Potential,
        tau: f64,
        positions: &[f64],
        forces: &[f64],
        energy: f64,
    ) {
        let series = &mut self.0[moment as usize];
        if let Some(origin) = series.records.back() {
            let work = sum([positions, &origin.positions, forces], |[q, origin, force]| (q - origin) * force);
            series.beta -= tau * (total(potential, work) + 2.0 * energy);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Monitor {
    /// For each moment, half of each order, ascending.
    halves: [Vec<u64>; 2],
    every: u64,
    /// Whether the first states make a window too.
    pub(crate) from_start: bool,
    /// Buffers of records that are no longer needed.
    spare: Vec<Record>,
    pub(crate) finished: Vec<Shadow>,
}

impl Monitor {
    pub(crate) fn new(orders: &[u32], every: u64) -> Result<Self, Error> {
        let valid = |order: &u32| order.is_multiple_of(2) && (2..=MAX_ORDER).contains(order);
        require(orders.iter().all(valid), format!("shadow orders must be even, from 2 to {MAX_ORDER}"))?;
        require(every > 0, "shadows must be at least one step apart")?;
        let halves = [0, 1].map(|parity| {
            (1..=MAX_ORDER / 2)
                .filter(|k| k % 2 == parity && orders.contains(&(2 * k)))
                .map(u64::from)
                .collect()
        });
        Ok(Self { halves, every, ..Self::default() })
    }

    pub(crate) fn is_on(&self) -> bool {
        self.halves.iter().any(|halves| !halves.is_empty())
    }

    /// Whether the state with this index lies in a window.
    pub(crate) fn wants(&self, moment: Moment, index: u64) -> bool {
        self.halves[moment as usize].last().is_some_and(|&k| {
            let centre = (index + k.div_ceil(2)) / self.every * self.every;
            centre > 0 && centre + k / 2 >= index || self.from_start && index <= k
        })
    }

    /// Whether forces found during the step from `step` will go into β.
    pub(crate) fn wants_energy(&self, step: u64) -> bool {
        self.wants(Moment::Whole, step + 1)
            || self.wants(Moment::Midway, step)
            || self.wants(Moment::Midway, step + 1)
    }

    /// Records the state that `fill` writes, and finishes the windows that end with it.
    pub(crate) fn record(
        &mut self,
        history: &mut History,
        (moment, index): (Moment, u64),
        potential: &dyn Potential,
        dt: f64,
        fill: impl FnOnce(&mut Record),
    ) {
        let (series, halves) = (&mut history.0[moment as usize], &self.halves[moment as usize]);
        if halves.last().is_some_and(|&k| series.records.len() as u64 > k) {
            self.spare.extend(series.records.pop_front());
        }
        let mut record = self.spare.pop().unwrap_or_default();
        fill(&mut record);
        record.beta = std::mem::take(&mut series.beta);
        series.records.push_back(record);

        for &k in halves.iter().filter(|&&k| series.records.len() as u64 > k) {
            let step = index - k / 2;
            if step.is_multiple_of(self.every) || self.from_start && index == k {
                let (own, beta) = Window::of(k as usize).sums(&series.records);
                let value = (total(potential, own) + beta) / (2.0 * dt);
                self.finished.push(Shadow { step, order: 2 * k as u32, value });
            }
        }
        if !self.wants(moment, index + 1) {
            self.spare.extend(series.records.drain(..));
        }
    }
}
