//! Shadow Hamiltonians after Skeel and Hardy, "Practical construction of modified Hamiltonians".
//!
//! The state is extended to (q, 1, p, β), where a kick of duration τ adds −τ(q·F + 2U) to β. States are
//! kept only within windows around the steps that are asked for; elsewhere monitoring costs nothing.
//!
//! The step of `respa3` is too long for its states to resolve a vibration, so its windows are of near steps, or
//! *beats*. The far kicks then add a ripple, at the frequency of the steps plus or minus that of a vibration.
//! A weighted mean over a few steps takes that out.

mod weights;
mod window;

use std::collections::VecDeque;
use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use self::window::Window;
use crate::error::require;
use crate::potential::total;
use crate::vectors::sum;
use crate::{Error, Potential};

const MAX_ORDER: u32 = 24;
/// The length of the mean over beats, in steps. Its weights cos⁴ stop all that turns by more than 6π in that time.
const MEAN_STEPS: u64 = 10;

/// One value of a shadow Hamiltonian.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shadow {
    /// The step at the centre of its window. It is known [some steps](crate::Integrator::shadow_delay) later.
    pub step: u64,
    /// Its order.
    pub order: u32,
    /// The energy.
    pub value: f64,
}

/// Which states a series is made of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// Those after each beat, for orders divisible by four. The state after n beats has index n.
    Whole,
    /// Those half-way through, for the other orders. The one in the beat from n to n + 1 has index n.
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
    /// For each order, its latest values that a mean over beats still needs.
    #[serde(default)]
    pub values: Vec<VecDeque<f64>>,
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
    /// The beats between values, and those in a step.
    every: u64,
    beats: u64,
    /// Whether the first states make a window too.
    pub(crate) from_start: bool,
    /// Buffers of records that are no longer needed.
    spare: Vec<Record>,
    pub(crate) finished: Vec<Shadow>,
}

impl Monitor {
    pub(crate) fn new(orders: &[u32], every: u64, beats: u64) -> Result<Self, Error> {
        let valid = |order: &u32| order.is_multiple_of(2) && (2..=MAX_ORDER).contains(order);
        require(orders.iter().all(valid), format!("shadow orders must be even, from 2 to {MAX_ORDER}"))?;
        require(every > 0, "shadows must be at least one step apart")?;
        let halves = [0, 1].map(|parity| {
            (1..=MAX_ORDER / 2)
                .filter(|k| k % 2 == parity && orders.contains(&(2 * k)))
                .map(u64::from)
                .collect()
        });
        Ok(Self { halves, every: every.saturating_mul(beats), beats, ..Self::default() })
    }

    /// The beats on either side of a step that its mean takes in.
    fn spread(beats: u64) -> u64 {
        if beats > 1 { MEAN_STEPS * beats / 2 - 1 } else { 0 }
    }

    /// In steps.
    pub(crate) fn delay(order: u32, beats: u64) -> u64 {
        (u64::from(order.div_ceil(4)) + Self::spread(beats)).div_ceil(beats)
    }

    pub(crate) fn is_on(&self) -> bool {
        self.halves.iter().any(|halves| !halves.is_empty())
    }

    /// Whether the state with this index lies in a window.
    pub(crate) fn wants(&self, moment: Moment, index: u64) -> bool {
        self.halves[moment as usize]
            .last()
            .is_some_and(|&k| self.is_near_a_value(index, [k.div_ceil(2), k / 2]))
    }

    /// Whether a mean takes in a beat that is up to so many after or before `index`.
    fn is_near_a_value(&self, index: u64, [after, before]: [u64; 2]) -> bool {
        let spread = Self::spread(self.beats);
        let centre = (index + after + spread) / self.every * self.every;
        centre > 0 && centre + before + spread >= index
            || self.from_start && index <= after + before + 2 * spread
    }

    /// Whether forces found during the beat from `beat` will go into β.
    pub(crate) fn wants_energy(&self, beat: u64) -> bool {
        self.wants(Moment::Whole, beat + 1)
            || self.wants(Moment::Midway, beat)
            || self.wants(Moment::Midway, beat + 1)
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

        let spread = Self::spread(self.beats);
        series.values.resize(halves.len(), VecDeque::new());
        for (&k, values) in
            halves.iter().zip(&mut series.values).filter(|&(&k, _)| series.records.len() as u64 > k)
        {
            let (beat, is_early) = (index - k / 2, self.from_start && index <= k + 2 * spread);
            if !is_early && !self.is_near_a_value(beat, [0; 2]) {
                values.clear();
                continue;
            }
            let (own, beta) = Window::of(k as usize).sums(&series.records);
            values.push_back((total(potential, own) + beta) * self.beats as f64 / (2.0 * dt));
            if values.len() as u64 > 2 * spread {
                let centre = beat - spread;
                if is_early || centre.is_multiple_of(self.every) {
                    let (step, value) = (centre / self.beats, weighted_mean(values));
                    self.finished.push(Shadow { step, order: 2 * k as u32, value });
                }
                values.pop_front();
            }
        }
        if !self.wants(moment, index + 1) {
            self.spare.extend(series.records.drain(..));
            series.values.iter_mut().for_each(VecDeque::clear);
        }
    }
}

/// With weights cos⁴ that end one place beyond the values on either side.
fn weighted_mean(values: &VecDeque<f64>) -> f64 {
    let weights =
        (1..=values.len()).map(|place| (PI * place as f64 / (values.len() + 1) as f64).sin().powi(4));
    weights.clone().zip(values).map(|(weight, value)| weight * value).sum::<f64>() / weights.sum::<f64>()
}
