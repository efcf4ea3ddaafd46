//! A whole scan: from a prepared engine to its limits, or to the choices that `"auto"` leaves open.

use std::f64::consts::TAU;

use shadowmd_forcefield::World;

use super::budget::{Budget, SPENT};
use super::candidate::{Candidate, estimate_errors};
use super::criteria::{Criteria, bounds, gap_factors};
use super::errors::Quantities;
use super::point::Point;
use super::results::{Limits, Recommendation, Stability};
use super::rounds::{Scan, winner};
use super::spectrum::{self, Effort};
use super::starts::{Prepared, ROWS, Starts};
use crate::base::statistics::finite;
use crate::base::{Collective, Error, Observer, Result, rounded};
use crate::diagnostics::standard::{ERRORS_TO_RULE_OUT, TOLERANCE};
use crate::engine::{Engine, Ensemble};
use crate::input::{Automatic, Input, IntegratorInput, PhaseInput, Stage, ThermostatKind};

/// The shadow order that probes go by if the input has no useful one.
const USUAL_ORDER: u32 = 16;
const LEAST_ORDER: u32 = 8;
/// Tried unless others are asked for, where they suit the system.
const USUAL: [&str; 7] = ["verlet", "bcss2", "bcss3", "aia", "respa", "respa3", "molly"];

const UNCERTAIN: &str = "The probes were too short to be sure: their error bars alone do not rule out a drift beyond the \
                         tolerance, and the forecast rests on how little the energy wandered. The run's own verdict will tell.";
const NO_MOTION: &str = "Nothing in this system vibrates or collides, so no step size is too large for it.";
const NONE_PASSED: &str = "No step kept the energy within the tolerance. The forces may not be smooth (see \
                           `forcefield.smoothing`), or the system may be far from equilibrium.";

/// The options of [`stability`](crate::stability()).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The integrators to look at; the usual ones and the input's own if empty.
    pub integrators: Vec<String>,
    /// Whether to run probes. Without them there are only the linear limits.
    pub scan: bool,
    /// The drift allowed, as a share of the kinetic energy. The default is what the verdict of a run allows.
    pub tolerance: f64,
    /// Probes for each step size.
    pub replicas: u64,
    /// Force evaluations in a probe; by default from 400 to 6000, by the size of the system.
    pub probe_evaluations: Option<u64>,
    /// Values of `forcefield.constraints` to compare with the input's own.
    pub constraints: Vec<String>,
    /// A `forcefield.hydrogen_mass` to compare with the input's own, with each of those constraints or else by itself.
    pub hydrogen_mass: Option<f64>,
    /// Whether only averages at equilibrium matter. The scan is then made with heavy hydrogen.
    pub equilibrium_only: bool,
    /// About the most force calls to make of a potential from outside. Unless `probe_evaluations` is given, the default
    /// is 10,000, or that many for each of `integrators`.
    pub calls: Option<u64>,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self {
            integrators: Vec::new(),
            scan: true,
            tolerance: TOLERANCE,
            replicas: 3,
            probe_evaluations: None,
            constraints: Vec::new(),
            hydrogen_mass: None,
            equilibrium_only: false,
            calls: None,
        }
    }
}

impl ScanOptions {
    fn budget(&self, engine: &Engine) -> Result<Option<Budget>> {
        Budget::new(engine, self.calls, self.probe_evaluations.is_some(), self.integrators.len())
    }
}

/// The phase whose step is in question.
pub(crate) struct Question<'a> {
    input: &'a Input,
    phase: PhaseInput,
    candidates: Vec<Candidate>,
}

impl<'a> Question<'a> {
    /// About the integrators that are `named`; else the phase's own, after the usual ones if `with_usual`.
    pub(crate) fn new(
        engine: &Engine,
        input: &'a Input,
        stage: Stage,
        named: &[String],
        with_usual: bool,
    ) -> Result<Self> {
        let phase = input.document().phase(stage).cloned().unwrap_or_default();
        let usual = USUAL.iter().filter(|_| with_usual).map(|name| IntegratorInput::Named((*name).into()));
        let integrators: Vec<IntegratorInput> = match named {
            [] => usual.chain(Some(phase.integrator.clone()).filter(|own| !own.is_auto())).collect(),
            _ => named.iter().map(|name| IntegratorInput::Named(name.trim().to_lowercase())).collect(),
        };
        let mut candidates: Vec<Candidate> = Vec::new();
        for integrator in integrators {
            let (is_own, plain) =
                (integrator == phase.integrator, integrator.method().map_err(Error::usage)?);
            let method = if is_own && !plain.is_adaptive() { input.method(stage, &phase)? } else { plain };
            let is_hybrid = phase.thermostat == Some(ThermostatKind::Hybrid);
            match method
                .check(engine.problem())
                .and_then(|()| if is_hybrid { method.check_reversible() } else { Ok(()) })
            {
                Err(error) if !named.is_empty() => return Err(error.into()),
                Ok(()) if candidates.iter().all(|other| other.integrator != integrator) => {
                    let fixed = is_own && !with_usual && input.gives(&format!("{}.substeps", stage.name()));
                    candidates.push(Candidate::new(
                        integrator,
                        method,
                        phase.substeps.filter(|_| fixed),
                        engine.problem(),
                    ));
                }
                _ => {}
            }
        }
        Ok(Self { input, phase, candidates })
    }

    /// Each rank of `world` has the whole system in its `engine`, and takes a share of the probes.
    pub(crate) fn answer(
        mut self,
        engine: &Engine,
        options: &ScanOptions,
        world: &World,
        observer: &dyn Observer,
    ) -> Result<Stability> {
        let budget = options.budget(engine)?;
        let mut notes = Vec::from_iter(self.narrow(budget.as_ref(), options).filter(|_| options.scan));
        let (criteria, starts) = world.agree(self.survey(engine, options, budget.as_ref(), observer))?;
        let spectrum = &criteria.spectrum;
        if spectrum.omega_seen == 0.0 {
            notes.push(NO_MOTION.to_owned());
        } else if options.scan {
            let scan =
                Scan { starts: &starts, criteria: &criteria, budget: budget.as_ref(), world, observer };
            notes.extend((!scan.settle(&mut self.candidates)?).then(|| SPENT.to_owned()));
        }
        let zero_step = estimate_errors(&mut self.candidates, &criteria);
        let best = winner(&self.candidates, &criteria);
        notes.extend(best.and_then(|(_, point)| unresolved(point, &criteria)));
        let recommendation = best.map(|(index, point)| recommend(&self.candidates[index], point, &criteria));
        match &recommendation {
            Some(Recommendation { certain: false, .. }) => notes.push(UNCERTAIN.to_owned()),
            None if options.scan && spectrum.omega_seen > 0.0 => {
                notes.push(none_passed(&self.candidates, &criteria))
            }
            _ => {}
        }
        let limits =
            |candidate: &Candidate| (candidate.method.name().to_owned(), Limits::of(candidate, &criteria));
        Ok(Stability {
            units: self.input.units(),
            atoms: engine.atom_count(),
            dimensions: engine.dimensions(),
            omega_max: spectrum.omega,
            period: finite(TAU / spectrum.omega),
            omega_max_seen: spectrum.omega_seen,
            mode: spectrum.carriers.clone(),
            tolerance: options.tolerance,
            ensemble: ensemble_name(criteria.ensemble).into(),
            bounds: criteria.bounds,
            zero_step,
            integrators: self.candidates.iter().map(limits).collect(),
            recommendation,
            notes,
            variants: Vec::new(),
        })
    }

    /// Leaves only the first integrator and the phase's own to be scanned if the budget is too small for all, and says so.
    fn narrow(&mut self, budget: Option<&Budget>, options: &ScanOptions) -> Option<String> {
        budget.filter(|budget| {
            options.integrators.is_empty() && !budget.suffices(&self.candidates, options.replicas)
        })?;
        let mut left_out = Vec::new();
        for candidate in
            self.candidates.iter_mut().skip(1).filter(|other| other.integrator != self.phase.integrator)
        {
            candidate.is_scanned = false;
            left_out.push(candidate.method.name().to_owned());
        }
        (!left_out.is_empty()).then(|| {
            format!("To keep to the budget of force calls, these were not scanned: {}. `--integrators` or more `--calls` adds them.", left_out.join(", "))
        })
    }

    /// Measures the frequencies and, for a scan, the state that it is to judge steps in.
    fn survey<'b>(
        &self,
        engine: &'b Engine,
        options: &ScanOptions,
        budget: Option<&Budget>,
        observer: &dyn Observer,
    ) -> Result<(Criteria, Starts<'b>)> {
        let (phase, problem, document) = (&self.phase, engine.problem(), self.input.document());
        let prepared = Prepared { engine, seed: self.input.seed() };
        let spectrum =
            spectrum::measure(prepared, budget.map_or(Effort::ANY, Budget::for_frequencies), observer)?;
        let length = options.probe_evaluations.map(|length| length.min(1 << 40));
        let scanned = self.candidates.iter().filter(|candidate| candidate.is_scanned).count();
        let (evaluations, replicas) = match budget {
            Some(budget) => budget.probes(scanned, length, options.replicas),
            None => (length.unwrap_or(usual_evaluations(engine)), options.replicas),
        };
        // Only atoms above absolute zero have averages for a step to spoil.
        let is_warm =
            problem.is_thermal() && engine.ensemble().bath.is_none_or(|bath| bath.temperature > 0.0);
        let ensemble = if is_warm { engine.ensemble() } else { Ensemble::default() };
        let mut starts = Starts::only(prepared, spectrum.kinetic);
        if is_warm && options.scan && spectrum.omega_seen > 0.0 {
            let spacing = evaluations.max(ROWS).min(budget.map_or(u64::MAX, Budget::spacing));
            starts = starts.walk(ensemble, spectrum.omega_seen, spacing, observer)?;
        }
        let (means, shares) =
            (starts.means.filter(|_| !ensemble.is_hybrid()), document.tolerance.unwrap_or_default());
        let criteria = Criteria {
            spectrum,
            ensemble,
            order: document
                .shadow
                .orders
                .last()
                .copied()
                .filter(|&order| order >= LEAST_ORDER)
                .unwrap_or(USUAL_ORDER),
            tolerance: options.tolerance,
            bounds: means.map_or(Quantities::default(), |means| bounds(shares, means, ensemble, engine)),
            shares: [
                shares.temperature,
                shares.potential,
                shares.pressure,
                shares.density,
                shares.temperature,
            ],
            gap_factors: gap_factors(engine.thermal_degrees_of_freedom(), starts.volume_variance),
            steps: phase.steps,
            duration: phase
                .duration
                .or(phase.steps.zip(phase.given_dt()).map(|(steps, dt)| steps as f64 * dt)),
            degrees_of_freedom: problem.is_thermal().then(|| engine.thermal_degrees_of_freedom()),
            evaluations,
            replicas,
        };
        Ok((criteria, starts))
    }
}

/// The evaluations in a probe: about as much work for any system, within limits.
fn usual_evaluations(engine: &Engine) -> u64 {
    match engine.problem().atoms() {
        None => 20_000,
        Some((system, atoms)) => {
            let charged = atoms.topology.charges.iter().any(|&charge| charge != 0.0);
            (6_000_000 / (system.atoms as u64 * if charged { 8 } else { 1 })).clamp(400, 6000)
        }
    }
}

/// A phase of `input` with its `"auto"` keys settled.
pub(crate) fn choose(
    engine: &Engine,
    input: &Input,
    stage: Stage,
    observer: &dyn Observer,
) -> Result<PhaseInput> {
    let any_method = input.document().phase(stage).is_some_and(|phase| phase.integrator.is_auto());
    let (mut question, options) =
        (Question::new(engine, input, stage, &[], any_method)?, ScanOptions::default());
    let budget = options.budget(engine)?;
    if question.narrow(budget.as_ref(), &options).is_some() {
        observer.note(
            "to spare the potential, \"auto\" tries only verlet; `shadowmd stability` can compare others",
        );
    }
    let (criteria, starts) = question.survey(engine, &options, budget.as_ref(), observer)?;
    let spectrum = &criteria.spectrum;
    let Question { mut phase, mut candidates, .. } = question;
    let scan = Scan {
        starts: &starts,
        criteria: &criteria,
        budget: budget.as_ref(),
        world: engine.world(),
        observer,
    };
    match phase.given_dt() {
        Some(dt) => scan.try_step(&mut candidates, dt)?,
        None if spectrum.omega_seen > 0.0 => _ = scan.settle(&mut candidates)?,
        None => {}
    }
    let name = stage.name();
    let reason =
        if spectrum.omega_seen > 0.0 { none_passed(&candidates, &criteria) } else { NO_MOTION.into() };
    let none = || Error::Other(format!("\"auto\" found no setting for [{name}]. {reason}"));
    let setting = winner(&candidates, &criteria).ok_or_else(none)?.1.setting.clone();
    let unit = input.units().label("time");
    observer.note(&format!("chose {} with dt = {} {unit} for [{name}]", setting.method.name(), setting.dt));
    (phase.integrator, phase.dt) = (setting.integrator, Some(Automatic::Given(setting.dt)));
    (phase.substeps, phase.near_steps) = (setting.method.substeps(), setting.method.near_steps());
    (phase.alpha, phase.omega_max) = (setting.method.alpha(), setting.omega_max);
    Ok(phase)
}

/// Why no step passed, judging by the smallest that the first integrator tried.
fn none_passed(candidates: &[Candidate], criteria: &Criteria) -> String {
    let failure = candidates.first().and_then(|first| first.points.first()?.failure(criteria));
    match failure.filter(|name| Quantities::<()>::NAMES.iter().any(|average| average.0 == *name)) {
        Some(name) => format!(
            "No step kept the error of the {} within `tolerance.{}`.",
            name.replace('_', " "),
            name.trim_start_matches("translational_")
        ),
        None => NONE_PASSED.into(),
    }
}

/// A note on the averages that this step passed on without a measurement good enough to show it.
fn unresolved(point: &Point, criteria: &Criteria) -> Option<String> {
    let names = Quantities::<()>::NAMES.into_iter().enumerate();
    let names = names.filter(|&(quantity, _)| point.may_exceed(quantity, criteria));
    let names: Vec<String> = names.map(|(_, (name, _))| name.replace('_', " ")).collect();
    (!names.is_empty()).then(|| {
        format!(
            "Noise hides the error of these averages at the recommended step: {}. It passed on an estimate from the error \
             of the energy. More `--replicas` measure the error itself.",
            names.join(", ")
        )
    })
}

fn ensemble_name(ensemble: Ensemble) -> &'static str {
    match (ensemble.bath, ensemble.pressure) {
        (None, _) => "NVE",
        (Some(_), None) => "NVT",
        (Some(_), Some(_)) => "NPT",
    }
}

fn recommend(candidate: &Candidate, point: &Point, criteria: &Criteria) -> Recommendation {
    let (setting, (drift, error)) = (&point.setting, point.drift());
    let integrator =
        toml::Value::try_from(&setting.integrator).map_or(String::new(), |value| value.to_string());
    let mut toml = format!("integrator = {integrator}\ndt = {:?}\n", setting.dt);
    toml.extend(setting.method.near_steps().map(|near_steps| format!("near_steps = {near_steps}\n")));
    toml.extend(setting.method.substeps().map(|substeps| format!("substeps = {substeps}\n")));
    toml.extend(setting.method.alpha().map(|alpha| format!("alpha = {alpha:?}\n")));
    toml.extend(setting.omega_max.map(|omega| format!("omega_max = {}\n", rounded(omega, 6))));
    Recommendation {
        integrator: candidate.method.name().to_owned(),
        dt: setting.dt,
        substeps: setting.method.substeps(),
        near_steps: setting.method.near_steps(),
        hydrogen_mass: None,
        probe_steps: setting.steps,
        certain: point.acceptance().is_some()
            || (drift.abs() + ERRORS_TO_RULE_OUT * error) * point.span(criteria)
                <= criteria.tolerance * point.mean(|outcome| outcome.kinetic),
        toml,
    }
}
