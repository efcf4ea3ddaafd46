//! Shares out the force calls that a scan of a costly potential may make.

use super::candidate::Candidate;
use super::probe::Setting;
use super::spectrum::Effort;
use super::starts::{ROWS, STATES};
use crate::base::{Error, Result};
use crate::engine::{Calls, Engine, Ensemble};

/// For each integrator that is asked for by name, or for all if none is.
const USUAL_CALLS: u64 = 10_000;
const LEAST_CALLS: u64 = 2000;
/// The frequencies get this share, and so do the starting states.
const SURVEY_SHARE: f64 = 0.1;
/// The scan of one integrator tries about this many steps, counting the confirmation of its best.
const STEPS_TRIED: f64 = 20.0;
/// The evaluations in a probe, at least and at most.
const PROBE_LENGTHS: [f64; 2] = [100.0, 400.0];

pub(super) const SPENT: &str = "The budget of force calls ran out before the scan was finished, so a larger step may be safe \
                                too. `--calls` sets the budget.";

pub(super) struct Budget {
    total: u64,
    calls: Calls,
    /// The count at which it is spent.
    end: u64,
    ensemble: Ensemble,
}

impl Budget {
    /// `None` for the built-in forces, and where the length of the probes is given but no budget is.
    pub(super) fn new(
        engine: &Engine,
        given: Option<u64>,
        has_length: bool,
        named: usize,
    ) -> Result<Option<Self>> {
        let calls = engine.problem().calls().filter(|_| engine.problem().is_exclusive());
        let (calls, total) = match (calls, given) {
            (None, Some(_)) => {
                return Err(Error::usage(
                    "a budget of calls is for a potential from outside; shorten this scan with `--probe-evaluations` or `--replicas`",
                ));
            }
            (_, Some(..LEAST_CALLS)) => {
                return Err(Error::usage(format!("a scan needs at least {LEAST_CALLS} calls")));
            }
            (Some(calls), Some(total)) => (calls, total),
            (Some(calls), None) if !has_length => (calls, USUAL_CALLS * named.max(1) as u64),
            _ => return Ok(None),
        };
        Ok(Some(Self {
            total,
            calls: calls.clone(),
            end: calls.made().saturating_add(total),
            ensemble: engine.ensemble(),
        }))
    }

    pub(super) fn for_frequencies(&self) -> Effort {
        Effort::within((SURVEY_SHARE * self.total as f64) as u64)
    }

    /// The steps between starting states, at most.
    pub(super) fn spacing(&self) -> u64 {
        (SURVEY_SHARE * self.total as f64) as u64 / STATES as u64
    }

    /// Whether all these could be scanned with probes of the least length.
    pub(super) fn suffices(&self, candidates: &[Candidate], replicas: u64) -> bool {
        self.for_each_step(candidates.len()) >= replicas as f64 * PROBE_LENGTHS[0]
    }

    /// The evaluations in a probe, and the replicas. Probes are shortened first, and then made fewer.
    pub(super) fn probes(&self, candidates: usize, length: Option<u64>, replicas: u64) -> (u64, u64) {
        let each = self.for_each_step(candidates);
        let length =
            length.unwrap_or((each / replicas as f64).clamp(PROBE_LENGTHS[0], PROBE_LENGTHS[1]) as u64);
        (length, (each as u64 / length.max(ROWS)).clamp(1, replicas))
    }

    fn for_each_step(&self, candidates: usize) -> f64 {
        // Under a thermostat, a probe has a second part at constant energy.
        let parts = if self.ensemble.bath.is_some() { 2.5 } else { 1.0 };
        (1.0 - 2.0 * SURVEY_SHARE) * self.total as f64 / (STEPS_TRIED * parts * candidates.max(1) as f64)
    }

    /// The calls of one probe that survives.
    pub(super) fn cost(&self, setting: &Setting) -> u64 {
        let steps: u64 = setting.lengths(self.ensemble).into_iter().sum();
        // Each part begins with an evaluation or two, and a barostat and the watch for a blow-up add a few.
        let each = setting.method.force_evaluations().unwrap_or(8) as u64;
        steps.saturating_mul(each).saturating_add(steps / 10 + 4)
    }

    pub(super) fn remaining(&self) -> u64 {
        self.end.saturating_sub(self.calls.made())
    }
}
