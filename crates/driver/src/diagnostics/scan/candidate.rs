//! One integrator's part in a scan: the steps tried, what they showed, and which to try next.

use shadowmd_integrator::Method;

use super::probe::{Outcome, Setting};
use super::spectrum::Spectrum;
use crate::base::rounded;
use crate::base::statistics::mean;
use crate::input::IntegratorInput;

/// The ratio of neighbouring steps on the first grid.
const GRID_RATIO: f64 = 1.26;
/// The inner step of `respa` and `molly` turns the fastest vibration by at most this angle.
const INNER_PHASE: f64 = 0.4;
/// A recommended step keeps this far, relatively, from a resonance.
const RESONANCE_MARGIN: f64 = 0.05;
/// The largest RMS gap between the total energy and the conserved one, over the kinetic energy.
pub(super) const MAX_BIAS: f64 = 0.02;
/// A recommendation must hold for at least this many probes' lengths.
const LEAST_PROBES_AHEAD: f64 = 20.0;

/// What a step must live up to.
pub(super) struct Criteria<'a> {
    pub(super) spectrum: &'a Spectrum,
    pub(super) tolerance: f64,
    /// The input's length of run, as steps or as time.
    pub(super) steps: Option<u64>,
    pub(super) duration: Option<f64>,
    /// Of a thermal system; `None` for a model.
    pub(super) degrees_of_freedom: Option<f64>,
    /// The force evaluations in a probe.
    pub(super) evaluations: u64,
}

pub(super) struct Point {
    pub(super) setting: Setting,
    pub(super) outcomes: Vec<Option<Outcome>>,
}

impl Point {
    pub(super) fn survived(&self) -> bool {
        self.outcomes.iter().all(Option::is_some)
    }

    /// The mean over the replicas that survived.
    pub(super) fn mean(&self, value: impl Fn(&Outcome) -> f64) -> f64 {
        mean(&self.outcomes.iter().flatten().map(value).collect::<Vec<_>>())
    }

    pub(super) fn drift(&self) -> (f64, f64) {
        let variance =
            self.mean(|outcome| outcome.drift_error.powi(2)) / self.outcomes.iter().flatten().count() as f64;
        (self.mean(|outcome| outcome.drift), variance.sqrt())
    }

    /// Simulated time per evaluation of the force.
    pub(super) fn efficiency(&self) -> f64 {
        self.setting.dt / self.mean(|outcome| outcome.cost)
    }

    pub(super) fn horizon(&self, criteria: &Criteria<'_>) -> f64 {
        let Setting { dt, steps, .. } = self.setting;
        let own = criteria.duration.or(criteria.steps.map(|steps| steps as f64 * dt));
        own.unwrap_or(0.0).max(LEAST_PROBES_AHEAD * steps as f64 * dt)
    }

    /// A high estimate of how far the energy moves over the run, as a share of the kinetic energy.
    ///
    /// A short probe measures how the energy wanders far better than how it rises. For a volume-preserving
    /// step from thermal equilibrium ⟨exp(−ΔH/kT)⟩ = 1, so wandering at the rate D means heating at D/2kT.
    pub(super) fn forecast(&self, criteria: &Criteria<'_>) -> f64 {
        let (horizon, (drift, error)) = (self.horizon(criteria), self.drift());
        let (kinetic, diffusion) =
            (self.mean(|outcome| outcome.kinetic), self.mean(|outcome| outcome.diffusion));
        let implied =
            criteria.degrees_of_freedom.map_or(0.0, |degrees| diffusion * degrees / (4.0 * kinetic));
        ((drift.abs() - 2.0 * error).max(implied) * horizon + 3.0 * (diffusion * horizon).sqrt()) / kinetic
    }

    pub(super) fn bias(&self) -> f64 {
        self.mean(|outcome| outcome.bias / outcome.kinetic)
    }

    pub(super) fn passes(&self, criteria: &Criteria<'_>) -> bool {
        self.survived() && self.forecast(criteria) <= criteria.tolerance && self.bias() <= MAX_BIAS
    }
}

pub(super) struct Candidate {
    pub(super) integrator: IntegratorInput,
    pub(super) method: Method,
    /// Set if the input fixes them.
    substeps: Option<usize>,
    /// In ωh, like the resonances.
    pub(super) limit: f64,
    pub(super) resonances: Vec<(u32, f64)>,
    /// By rising step.
    pub(super) points: Vec<Point>,
}

impl Candidate {
    pub(super) fn new(integrator: IntegratorInput, method: Method, substeps: Option<usize>) -> Self {
        let orders: &[u32] = if method.substeps().is_some() { &[2, 3, 4] } else { &[3, 4] };
        let resonances = orders.iter().filter_map(|&n| Some((n, method.resonance(n)?))).collect();
        Self { integrator, limit: method.stability_limit(), resonances, method, substeps, points: Vec::new() }
    }

    pub(super) fn setting(&self, dt: f64, criteria: &Criteria<'_>) -> Setting {
        let omega = criteria.spectrum.omega_seen;
        let inner = ((dt * omega / INNER_PHASE).ceil() as usize).clamp(2, 64);
        let method = self.method.adapted_to(omega * dt);
        Setting {
            integrator: self.integrator.clone(),
            // Only `respa` and `molly` take substeps.
            method: method.clone().with_substeps(self.substeps.unwrap_or(inner)).unwrap_or(method),
            dt,
            omega_max: self.method.is_adaptive().then_some(omega),
            steps: (criteria.evaluations / self.method.force_evaluations().unwrap_or(8) as u64).max(100),
        }
    }

    /// The frequencies that a step meets run from the first seen to the highest.
    pub(super) fn is_resonant(&self, dt: f64, spectrum: &Spectrum) -> bool {
        let [low, high] =
            [spectrum.omega.max(0.9 * spectrum.omega_seen), spectrum.omega_seen].map(|omega| omega * dt);
        self.resonances.iter().any(|&(_, place)| {
            (low * (1.0 - RESONANCE_MARGIN)..=high * (1.0 + RESONANCE_MARGIN)).contains(&place)
        })
    }

    /// The largest step that survives along with all smaller ones, if a larger one has failed.
    pub(super) fn measured_limit(&self) -> Option<f64> {
        let first_failure = self.points.iter().position(|point| !point.survived())?;
        Some(self.points[first_failure.checked_sub(1)?].setting.dt)
    }

    /// The index of the largest step that passes along with all smaller ones, apart from those on resonances.
    fn last_passing(&self, criteria: &Criteria<'_>) -> Option<usize> {
        let clear = self
            .points
            .iter()
            .enumerate()
            .filter(|(_, point)| !self.is_resonant(point.setting.dt, criteria.spectrum));
        let sound = clear
            .skip_while(|(_, point)| point.survived() && !point.passes(criteria))
            .take_while(|(_, point)| point.passes(criteria));
        // Rare events can end a long run a little below where they end a probe.
        let has_room = |&(_, point): &(usize, &Point)| {
            self.measured_limit().is_none_or(|limit| point.setting.dt <= 0.9 * limit)
        };
        sound.filter(has_room).last().map(|(index, _)| index)
    }

    pub(super) fn best(&self, criteria: &Criteria<'_>) -> Option<&Point> {
        self.last_passing(criteria).map(|index| &self.points[index])
    }

    /// The steps to try next; none when the scan of this integrator is done.
    pub(super) fn next_steps(&self, criteria: &Criteria<'_>) -> Vec<f64> {
        let Spectrum { omega, omega_seen, .. } = *criteria.spectrum;
        let scale = if self.limit > 0.0 && self.limit < 10.0 { self.limit } else { 2.0 } / omega_seen;
        let mut steps = Vec::new();
        if let (Some(first), Some(last)) = (self.points.first(), self.points.last()) {
            let between = |index: usize, resolution: f64| {
                let (below, above) = (self.points[index].setting.dt, self.points.get(index + 1)?.setting.dt);
                (above > resolution * below).then(|| (below * above).sqrt())
            };
            match self.points.iter().position(|point| !point.survived()) {
                None if last.setting.dt < 10.0 * scale => steps.push(last.setting.dt * GRID_RATIO),
                Some(failure @ 1..) => steps.extend(between(
                    failure - 1,
                    if criteria.degrees_of_freedom.is_some() { 1.04 } else { 1.002 },
                )),
                _ => {}
            }
            match self.last_passing(criteria) {
                None if first.setting.dt > scale / 300.0 => {
                    steps.extend([1, 2].map(|k| first.setting.dt / GRID_RATIO.powi(2 * k)))
                }
                Some(index) => steps.extend(between(index, 1.07)),
                None => {}
            }
        } else {
            // Survival is not monotonic, so the whole range is tried, and the suspicious places in it.
            steps.extend((-7..=0).map(|k| 1.1 * scale * GRID_RATIO.powi(k)));
            steps.extend(self.resonances.iter().map(|&(_, place)| place / omega_seen));
            if criteria.degrees_of_freedom.is_none() {
                steps.extend(
                    [0.998, 1.001]
                        .map(|side| side * self.limit / omega)
                        .into_iter()
                        .filter(|dt| dt.is_normal()),
                );
            }
        }
        let digits = if criteria.degrees_of_freedom.is_some() { 3 } else { 5 };
        let mut steps: Vec<f64> =
            steps.into_iter().filter_map(|dt| rounded(dt, digits).parse().ok()).collect();
        steps.sort_by(f64::total_cmp);
        steps.dedup();
        steps.retain(|&dt| self.points.iter().all(|point| point.setting.dt != dt));
        steps
    }

    pub(super) fn record(&mut self, setting: Setting, outcome: Option<Outcome>) {
        match self.points.binary_search_by(|point| point.setting.dt.total_cmp(&setting.dt)) {
            Ok(index) => self.points[index].outcomes.push(outcome),
            Err(index) => self.points.insert(index, Point { setting, outcomes: vec![outcome] }),
        }
    }
}
