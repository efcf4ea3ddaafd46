//! One integrator's part in a scan: the steps tried, what they showed, and which to try next.

use std::ops::RangeInclusive;

use shadowmd_integrator::Method;

use super::criteria::Criteria;
use super::errors::{Fit, Quantities};
use super::point::Point;
use super::probe::{Outcome, Setting};
use super::spectrum::Spectrum;
use crate::base::rounded;
use crate::base::statistics::Estimate;
use crate::diagnostics::standard::ERRORS_TO_SHOW;
use crate::engine::Problem;
use crate::input::IntegratorInput;

/// The ratio of neighbouring steps on the first grid.
const GRID_RATIO: f64 = 1.26;
/// The largest step that passes is found to within this ratio.
const RESOLUTION: f64 = 1.05;
/// The inner step of `respa` and `molly` turns the fastest vibration by at most this angle.
const INNER_PHASE: f64 = 0.4;
/// A recommended step keeps this far, relatively, from a resonance.
const RESONANCE_MARGIN: f64 = 0.05;
/// A recommended step is at most this share of the measured limit, since rare events can end a long run a
/// little below where they end a probe. The same goes for the linear limit of the very first state, and for
/// the first step that drifts, since the one just below it has often passed by luck.
const ROOM: f64 = 0.9;
/// Errors are fitted to probes that gain less than this share of their kinetic energy.
const MAX_PROBE_HEATING: f64 = 0.005;
/// Errors are fitted to steps up to this share of the linear limit; past it they outgrow their leading power.
const FITTED_SHARE: f64 = 0.65;

pub(super) struct Candidate {
    pub(super) integrator: IntegratorInput,
    pub(super) method: Method,
    /// Set if they are the same at every step.
    substeps: Option<usize>,
    /// On this problem.
    order: u32,
    /// In ωh, like the resonances.
    pub(super) limit: f64,
    pub(super) resonances: Vec<(u32, f64)>,
    /// False if it gets only its linear limits.
    pub(super) is_scanned: bool,
    /// By rising step.
    pub(super) points: Vec<Point>,
}

impl Candidate {
    pub(super) fn new(
        integrator: IntegratorInput,
        method: Method,
        substeps: Option<usize>,
        problem: &dyn Problem,
    ) -> Self {
        let orders: &[u32] = if method.substeps().is_some() { &[2, 3, 4] } else { &[3, 4] };
        let resonances = orders.iter().filter_map(|&n| Some((n, method.resonance(n)?))).collect();
        // With its few near steps, `respa3` has room for more than one substep only where bonds vibrate freely.
        let has_stiff_bonds = problem.has_fast_part() && problem.constraints().is_none();
        let usual = method.near_steps().and(if has_stiff_bonds { method.substeps() } else { Some(1) });
        let substeps = substeps.or(usual);
        let (order, limit) = (method.order_on(problem), method.stability_limit());
        Self { integrator, order, limit, resonances, method, substeps, is_scanned: true, points: Vec::new() }
    }

    pub(super) fn setting(&self, dt: f64, criteria: &Criteria) -> Setting {
        let omega = criteria.spectrum.omega_seen;
        let inner = ((dt * omega / INNER_PHASE).ceil() as usize).clamp(2, 64);
        let method = self.method.adapted_to(omega * dt);
        Setting {
            integrator: self.integrator.clone(),
            // Most methods take no substeps.
            method: method.clone().with_substeps(self.substeps.unwrap_or(inner)).unwrap_or(method),
            dt,
            omega_max: self.method.is_adaptive().then_some(omega),
            steps: (criteria.evaluations / self.method.force_evaluations().unwrap_or(8) as u64).max(100),
        }
    }

    pub(super) fn is_resonant(&self, dt: f64, spectrum: &Spectrum) -> bool {
        self.resonant_steps(spectrum).any(|steps| steps.contains(&dt))
    }

    /// The frequencies that a step meets run from the first seen to the highest.
    fn resonant_steps(&self, spectrum: &Spectrum) -> impl Iterator<Item = RangeInclusive<f64>> {
        let low = spectrum.omega.max(0.9 * spectrum.omega_seen) * (1.0 - RESONANCE_MARGIN);
        let high = spectrum.omega_seen * (1.0 + RESONANCE_MARGIN);
        self.resonances.iter().map(move |&(_, place)| place / high..=place / low)
    }

    /// The largest step that survives along with all smaller ones, if a larger one has failed.
    pub(super) fn measured_limit(&self) -> Option<f64> {
        let first_failure = self.points.iter().position(|point| !point.survived())?;
        Some(self.points[first_failure.checked_sub(1)?].setting.dt)
    }

    /// The index of the largest step that passes along with all smaller ones, apart from those on resonances.
    fn last_passing(&self, criteria: &Criteria) -> Option<usize> {
        let clear = self
            .points
            .iter()
            .enumerate()
            .filter(|(_, point)| !self.is_resonant(point.setting.dt, &criteria.spectrum));
        let from_first = clear.skip_while(|(_, point)| point.survived() && !point.passes(criteria));
        let sound = from_first.clone().take_while(|(_, point)| point.passes(criteria));
        let drifting =
            from_first.map(|(_, point)| point).find(|point| !point.passes(criteria)).filter(|point| {
                criteria.degrees_of_freedom.is_some() && point.failure(criteria) == Some("drift")
            });
        let at_start = (self.limit > 0.0).then_some(self.limit / criteria.spectrum.omega);
        let has_room = |&(_, point): &(usize, &Point)| {
            let limits = [self.measured_limit(), at_start, drifting.map(|point| point.setting.dt)];
            limits.into_iter().flatten().all(|limit| point.setting.dt <= ROOM * limit)
        };
        sound.filter(has_room).last().map(|(index, _)| index)
    }

    pub(super) fn best(&self, criteria: &Criteria) -> Option<&Point> {
        self.last_passing(criteria).map(|index| &self.points[index])
    }

    /// The linear limit, or Verlet's for a method that has none to speak of.
    pub(super) fn scale(&self, criteria: &Criteria) -> f64 {
        (if self.limit > 0.0 && self.limit < 10.0 { self.limit } else { 2.0 }) / criteria.spectrum.omega_seen
    }

    /// What the errors of a point's averages are proportional to; `None` if it is past where they are.
    fn leading_power(&self, point: &Point, criteria: &Criteria) -> Option<f64> {
        let (Setting { dt, steps, .. }, scale) = (&point.setting, self.scale(criteria));
        // A probe that heats itself has an error that grows with its length.
        let is_cool = point.heating(criteria) * dt * *steps as f64 <= MAX_PROBE_HEATING;
        let is_regular =
            point.survived() && *dt <= FITTED_SHARE * scale && !self.is_resonant(*dt, &criteria.spectrum);
        (is_regular && is_cool).then(|| (dt / scale).powi(self.order.max(2) as i32))
    }

    /// A step that is on no resonance, between a point and the next that is on none.
    fn step_beyond(&self, index: usize, spectrum: &Spectrum) -> Option<f64> {
        let mut steps = self.points[index..].iter().map(|point| point.setting.dt);
        let (below, above) = (steps.next()?, steps.find(|&dt| !self.is_resonant(dt, spectrum))?);
        let middle = (below * above).sqrt();
        let choices = match self.resonant_steps(spectrum).find(|steps| steps.contains(&middle)) {
            // Rounding to three digits must not take them back in.
            Some(steps) => [1.006 * steps.end(), 0.994 * steps.start()],
            None => [middle; 2],
        };
        let is_new = |&dt: &f64| dt > RESOLUTION.sqrt() * below && dt < above / 1.01;
        choices.into_iter().find(|dt| is_new(dt) && !self.is_resonant(*dt, spectrum))
    }

    /// The steps to try next; none when the scan of this integrator is done.
    pub(super) fn next_steps(&self, criteria: &Criteria) -> Vec<f64> {
        let (Spectrum { omega, omega_seen, .. }, scale) = (&criteria.spectrum, self.scale(criteria));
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
                Some(index) => steps.extend(self.step_beyond(index, &criteria.spectrum)),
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
            Err(index) => self
                .points
                .insert(index, Point { setting, outcomes: vec![outcome], errors: Quantities::default() }),
        }
    }
}

/// Sets the errors of every point from all probes so far, and returns the averages at zero step.
pub(super) fn estimate_errors(candidates: &mut [Candidate], criteria: &Criteria) -> Quantities<Estimate> {
    let bounds = criteria.bounds.values();
    // A thermostat's target is the limit of both temperatures.
    let target = |quantity: usize| {
        criteria.ensemble.bath.filter(|_| Quantities::<()>::NAMES[quantity].1 == "temperature")
    };
    let fits: [Option<Fit>; 5] = std::array::from_fn(|quantity| {
        let series_of = |candidate: &Candidate| {
            let fitted = candidate
                .points
                .iter()
                .filter_map(|point| Some((candidate.leading_power(point, criteria)?, point)));
            fitted
                .flat_map(|(x, point)| {
                    point.values(|outcome| outcome.means[quantity]).into_iter().map(move |y| (x, y))
                })
                .collect()
        };
        let series: Vec<Vec<(f64, f64)>> =
            bounds[quantity].map(|_| candidates.iter().map(series_of).collect())?;
        Fit::of(&series, target(quantity).map(|bath| bath.temperature))
    });
    for (index, candidate) in candidates.iter_mut().enumerate() {
        for place in 0..candidate.points.len() {
            let point = &candidate.points[place];
            candidate.points[place].errors = Quantities::from_fn(|quantity| {
                let fit = fits[quantity].as_ref()?;
                let direct = fit.distance(&point.values(|outcome| outcome.means[quantity]))?;
                let fitted = candidate.leading_power(point, criteria).zip(fit.slopes[index]);
                let fitted = fitted.map(|(x, slope)| Estimate {
                    mean: slope.mean * x,
                    error: slope.error.map(|error| error * x),
                });
                // The line is the more precise, unless this step's own probes contradict it.
                let agrees = |fitted: &Estimate| {
                    Some((direct.mean - fitted.mean).abs() / ERRORS_TO_SHOW) <= direct.error
                };
                fitted.filter(agrees).or(Some(direct))
            });
        }
    }
    Quantities::from_fn(|quantity| fits[quantity].as_ref().map(|fit| fit.limit))
}
