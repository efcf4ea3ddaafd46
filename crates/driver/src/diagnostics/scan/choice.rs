//! A whole scan: from a prepared engine to its limits, or to the choices that `"auto"` leaves open.

use std::f64::consts::TAU;

use shadowmd_forcefield::World;

use super::candidate::{Candidate, Criteria, Point};
use super::probe::Prepared;
use super::results::{Limits, Recommendation, Stability};
use super::rounds::{Scan, winner};
use super::spectrum::{self, Spectrum};
use crate::base::statistics::finite;
use crate::base::{Collective, Error, Observer, Result, rounded};
use crate::engine::Engine;
use crate::input::{Automatic, Input, IntegratorInput, PhaseInput, Stage};

/// Tried unless others are asked for, where they suit the system.
const USUAL: [&str; 6] = ["verlet", "bcss2", "bcss3", "aia", "respa", "molly"];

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
    /// The drift allowed over the run, as a share of the kinetic energy.
    pub tolerance: f64,
    /// Probes for each step size.
    pub replicas: u64,
    /// Force evaluations in a probe; by default from 400 to 6000, by the size of the system.
    pub probe_evaluations: Option<u64>,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self { integrators: Vec::new(), scan: true, tolerance: 0.01, replicas: 3, probe_evaluations: None }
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
            match method.check(engine.problem()) {
                Err(error) if !named.is_empty() => return Err(error.into()),
                Ok(()) if candidates.iter().all(|other| other.integrator != integrator) => {
                    let fixed = is_own && !with_usual && input.gives(&format!("{}.substeps", stage.name()));
                    candidates.push(Candidate::new(integrator, method, phase.substeps.filter(|_| fixed)));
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
        let prepared = Prepared { engine, seed: self.input.seed() };
        let spectrum = world.agree(spectrum::measure(prepared, observer))?;
        let (criteria, mut notes) = (self.criteria(engine, &spectrum, options), Vec::new());
        if spectrum.omega_seen == 0.0 {
            notes.push(NO_MOTION.to_owned());
        } else if options.scan {
            Scan { prepared, criteria: &criteria, replicas: options.replicas, world, observer }
                .settle(&mut self.candidates)?;
        }
        let recommendation = winner(&self.candidates, &criteria)
            .map(|(index, point)| recommend(&self.candidates[index], point, &criteria));
        match &recommendation {
            Some(Recommendation { certain: false, .. }) => notes.push(UNCERTAIN.to_owned()),
            None if options.scan && notes.is_empty() => notes.push(NONE_PASSED.to_owned()),
            _ => {}
        }
        let limits =
            |candidate: &Candidate| (candidate.method.name().to_owned(), Limits::of(candidate, &criteria));
        Ok(Stability {
            units: self.input.units(),
            atoms: engine.atom_count(),
            omega_max: spectrum.omega,
            period: finite(TAU / spectrum.omega),
            omega_max_seen: spectrum.omega_seen,
            mode: spectrum.carriers.clone(),
            tolerance: options.tolerance,
            integrators: self.candidates.iter().map(limits).collect(),
            recommendation,
            notes,
        })
    }

    fn criteria<'b>(&self, engine: &Engine, spectrum: &'b Spectrum, options: &ScanOptions) -> Criteria<'b> {
        let (phase, problem) = (&self.phase, engine.problem());
        let usual = match problem.atoms() {
            None => 20_000,
            Some(_) if problem.is_exclusive() => 400,
            Some((system, atoms)) => {
                let charged = atoms.topology.charges.iter().any(|&charge| charge != 0.0);
                (6_000_000 / (system.atoms as u64 * if charged { 8 } else { 1 })).clamp(400, 6000)
            }
        };
        Criteria {
            spectrum,
            tolerance: options.tolerance,
            steps: phase.steps,
            duration: phase
                .duration
                .or(phase.steps.zip(phase.given_dt()).map(|(steps, dt)| steps as f64 * dt)),
            degrees_of_freedom: problem.is_thermal().then(|| engine.degrees_of_freedom()),
            evaluations: options.probe_evaluations.unwrap_or(usual).min(1 << 40),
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
    let (question, options) = (Question::new(engine, input, stage, &[], any_method)?, ScanOptions::default());
    let prepared = Prepared { engine, seed: input.seed() };
    let spectrum = spectrum::measure(prepared, observer)?;
    let criteria = question.criteria(engine, &spectrum, &options);
    let Question { mut phase, mut candidates, .. } = question;
    let scan =
        Scan { prepared, criteria: &criteria, replicas: options.replicas, world: engine.world(), observer };
    match phase.given_dt() {
        Some(dt) => scan.try_step(&mut candidates, dt)?,
        None if spectrum.omega_seen > 0.0 => scan.settle(&mut candidates)?,
        None => {}
    }
    let (name, reason) = (stage.name(), if spectrum.omega_seen > 0.0 { NONE_PASSED } else { NO_MOTION });
    let none = || Error::Other(format!("\"auto\" found no setting for [{name}]. {reason}"));
    let setting = winner(&candidates, &criteria).ok_or_else(none)?.1.setting.clone();
    let unit = input.units().label("time");
    observer.note(&format!("chose {} with dt = {} {unit} for [{name}]", setting.method.name(), setting.dt));
    (phase.integrator, phase.dt) = (setting.integrator, Some(Automatic::Given(setting.dt)));
    (phase.substeps, phase.alpha, phase.omega_max) =
        (setting.method.substeps(), setting.method.alpha(), setting.omega_max);
    Ok(phase)
}

fn recommend(candidate: &Candidate, point: &Point, criteria: &Criteria<'_>) -> Recommendation {
    let (setting, (drift, error)) = (&point.setting, point.drift());
    let integrator =
        toml::Value::try_from(&setting.integrator).map_or(String::new(), |value| value.to_string());
    let mut toml = format!("integrator = {integrator}\ndt = {:?}\n", setting.dt);
    toml.extend(setting.method.substeps().map(|substeps| format!("substeps = {substeps}\n")));
    toml.extend(setting.method.alpha().map(|alpha| format!("alpha = {alpha:?}\n")));
    toml.extend(setting.omega_max.map(|omega| format!("omega_max = {}\n", rounded(omega, 6))));
    Recommendation {
        integrator: candidate.method.name().to_owned(),
        dt: setting.dt,
        substeps: setting.method.substeps(),
        probe_steps: setting.steps,
        certain: (drift.abs() + 2.0 * error) * point.horizon(criteria)
            <= criteria.tolerance * point.mean(|outcome| outcome.kinetic),
        toml,
    }
}
