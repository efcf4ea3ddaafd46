//! The probes of one method and step, and whether they pass.

use super::criteria::Criteria;
use super::errors::{POTENTIAL, Quantities, TEMPERATURE};
use super::probe::{Outcome, Setting};
use crate::base::statistics::{Estimate, finite, mean};
use crate::diagnostics::standard::{
    ERRORS_TO_RULE_OUT, ERRORS_TO_SHOW, LEAST_PROBES, LONG_RUN, PROBE_EVERY, PROBE_GAPS, PROBE_SPACING,
    span_under_thermostat,
};

/// The run's own drift can stray by this many standard errors, beside those that its verdict adds. It is
/// generous because wandering comes from rare collisions, which short probes tend to miss.
const ERRORS_OF_A_RUN: f64 = 4.0;
/// The error of an average must be within its bound with this many of its own standard errors added.
const ERRORS_OF_MARGIN: f64 = 1.0;
/// An error that is only estimated from the gap must be within this share of its bound.
const ESTIMATE_ROOM: f64 = 0.8;
/// The ωh at which a method's errors are compared with its gap, and the most that they count for.
const TYPICAL_PHASE: f64 = 0.2;
const MAX_ERROR_PER_GAP: f64 = 4.0;
/// For a model, which has no averages to judge by, the largest RMS gap between the total energy and the
/// conserved one, over the kinetic energy.
const MAX_MODEL_BIAS: f64 = 0.02;
/// The acceptance at which hybrid Monte Carlo is most efficient (Beskos and others, 2013).
const LEAST_ACCEPTANCE: f64 = 0.65;

pub(super) struct Point {
    pub(super) setting: Setting,
    pub(super) outcomes: Vec<Option<Outcome>>,
    /// Of the averages, against the limit of zero step.
    pub(super) errors: Quantities<Estimate>,
}

impl Point {
    pub(super) fn survived(&self) -> bool {
        self.outcomes.iter().all(Option::is_some)
    }

    /// Of the replicas that survived.
    pub(super) fn values(&self, value: impl Fn(&Outcome) -> f64) -> Vec<f64> {
        self.outcomes.iter().flatten().map(value).collect()
    }

    pub(super) fn mean(&self, value: impl Fn(&Outcome) -> f64) -> f64 {
        mean(&self.values(value))
    }

    pub(super) fn drift(&self) -> (f64, f64) {
        let variances = self.values(|outcome| outcome.drift_error.powi(2));
        (self.mean(|outcome| outcome.drift), (mean(&variances) / variances.len() as f64).sqrt())
    }

    pub(super) fn acceptance(&self) -> Option<f64> {
        finite(self.mean(|outcome| outcome.acceptance))
    }

    /// Simulated time per evaluation of the force.
    pub(super) fn efficiency(&self) -> f64 {
        self.setting.dt * self.acceptance().unwrap_or(1.0) / self.mean(|outcome| outcome.cost)
    }

    /// The time over which the run's verdict will judge its drift.
    pub(super) fn span(&self, criteria: &Criteria) -> f64 {
        let (dt, horizon) = (self.setting.dt, criteria.horizon(self.setting.dt));
        criteria.ensemble.bath.map_or(horizon, |bath| span_under_thermostat(dt, bath.damping, horizon))
    }

    /// The rate of heating, as a share of the kinetic energy.
    ///
    /// A short probe measures how the energy wanders far better than how it rises. For a volume-preserving
    /// step from thermal equilibrium ⟨exp(−ΔH/kT)⟩ = 1, so wandering at the rate D means heating at D/2kT.
    pub(super) fn heating(&self, criteria: &Criteria) -> f64 {
        let ((drift, error), kinetic) = (self.drift(), self.mean(|outcome| outcome.kinetic));
        let diffusion = self.mean(|outcome| outcome.diffusion);
        let implied =
            criteria.degrees_of_freedom.map_or(0.0, |degrees| diffusion * degrees / (4.0 * kinetic));
        (drift.abs() - ERRORS_TO_SHOW * error).max(implied) / kinetic
    }

    /// A high estimate of the change that the run's verdict will hold against the tolerance, as a share of
    /// the kinetic energy.
    pub(super) fn forecast(&self, criteria: &Criteria) -> f64 {
        let (dt, span, heating) = (self.setting.dt, self.span(criteria), self.heating(criteria));
        let change = |error: f64| {
            heating * span
                + (ERRORS_OF_A_RUN + ERRORS_TO_RULE_OUT) * error / self.mean(|outcome| outcome.kinetic)
        };
        if criteria.ensemble.bath.is_none() {
            return change((self.mean(|outcome| outcome.diffusion) * span).sqrt())
                .max(heating * LONG_RUN * dt);
        }
        let steps = criteria.run_time(dt).unwrap_or(criteria.horizon(dt)) / dt;
        let probes = (steps / PROBE_EVERY as f64).floor().max(LEAST_PROBES as f64);
        let probe_time = (PROBE_GAPS as u64 * PROBE_SPACING) as f64 * dt;
        change((self.mean(|outcome| outcome.probe_variance) / probes).sqrt() * span / probe_time)
    }

    pub(super) fn bias(&self) -> f64 {
        self.mean(|outcome| outcome.bias / outcome.kinetic)
    }

    /// The name of the first test that it fails.
    pub(super) fn failure(&self, criteria: &Criteria) -> Option<&'static str> {
        if !self.survived() {
            return Some("survival");
        } else if let Some(acceptance) = self.acceptance() {
            return (acceptance < LEAST_ACCEPTANCE).then_some("acceptance");
        } else if finite(self.forecast(criteria)).is_none_or(|forecast| forecast > criteria.tolerance) {
            return Some("drift");
        } else if criteria.degrees_of_freedom.is_none() {
            return (self.bias() > MAX_MODEL_BIAS).then_some("bias");
        }
        let fails = |&quantity: &usize| {
            let is_shown = self.errors.values()[quantity]
                .is_some_and(|Estimate { mean, error }| Some(mean.abs() / ERRORS_TO_SHOW) > error);
            let expected = criteria.gap_factors[quantity] * self.likely_error(criteria);
            self.may_exceed(quantity, criteria)
                && (is_shown || expected > ESTIMATE_ROOM * criteria.shares[quantity])
        };
        (0..criteria.shares.len()).find(fails).map(|quantity| Quantities::<()>::NAMES[quantity].0)
    }

    /// That of the potential energy, as a share of the thermal energy. It stands for the errors that noise hides.
    ///
    /// With substeps, most of the gap is a constant from the slow force's steady pull on the bonds, which biases
    /// nothing. So there the error itself is taken, once it has been measured to be within its bound. At constant
    /// energy chance moves it against the temperature's, so it counts for no less than the mean of the two.
    fn likely_error(&self, criteria: &Criteria) -> f64 {
        let from_gap = self.error_per_gap() * 0.5 * self.bias();
        let is_measured = self.setting.method.substeps().is_some() && !self.may_exceed(POTENTIAL, criteria);
        let share = |quantity: usize| {
            let (error, bound) = self.errors.values()[quantity].zip(criteria.bounds.values()[quantity])?;
            Some(error.mean.abs() / bound * criteria.shares[quantity])
        };
        match share(POTENTIAL).zip(share(TEMPERATURE)).filter(|_| is_measured) {
            Some((potential, temperature)) => from_gap.min(potential.max(0.5 * (potential + temperature))),
            None => from_gap,
        }
    }

    /// The gap holds the errors of the potential and the kinetic energy together, which in part cancel. This
    /// is how many times the gap the first one is: 1 for Verlet, 2 for position Verlet.
    fn error_per_gap(&self) -> f64 {
        let biases = self.setting.method.whole_step_bias(TYPICAL_PHASE);
        let ratio = biases.and_then(|[potential, kinetic]| finite(potential / (potential + kinetic)));
        ratio.map_or(1.0, |ratio| ratio.abs().round().clamp(1.0, MAX_ERROR_PER_GAP))
    }

    /// Whether the probes alone fail to keep the error of this average within its bound.
    pub(super) fn may_exceed(&self, quantity: usize, criteria: &Criteria) -> bool {
        let most = self.errors.values()[quantity]
            .and_then(|Estimate { mean, error }| Some(mean.abs() + ERRORS_OF_MARGIN * error?));
        criteria.bounds.values()[quantity].is_some_and(|bound| most.is_none_or(|most| most > bound))
    }

    pub(super) fn passes(&self, criteria: &Criteria) -> bool {
        self.failure(criteria).is_none()
    }
}
