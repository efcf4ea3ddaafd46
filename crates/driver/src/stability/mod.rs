//! Which integrator, and how large a step.

mod candidate;
mod findings;
mod probe;
mod scan;
mod spectrum;

use std::f64::consts::TAU;
use std::path::Path;

use shadowmd_forcefield::World;

use self::candidate::{Candidate, Criteria, Point};
pub use self::findings::{Limits, Recommendation, Stability, Trial};
use self::scan::{Scan, winner};
pub use self::spectrum::Carrier;
use self::spectrum::Spectrum;
use crate::collective::Collective;
use crate::error::{Error, Result};
use crate::folder::{Existing, Folder, SCAN, STABILITY};
use crate::input::{Automatic, IntegratorInput, Phase};
use crate::statistics::finite;
use crate::units::rounded;
use crate::{Input, Observer, Options, Simulation, report};

/// Tried unless others are asked for, where they suit the system.
const USUAL: [&str; 6] = ["verlet", "bcss2", "bcss3", "aia", "respa", "molly"];

/// The options of [`stability`].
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

/// Prepares the system as a run would, finds its fastest frequency, and scans step sizes.
///
/// With a `folder`, writes the results and a report there. Each rank prepares the whole system by itself
/// and takes a share of the probes, so the result does not depend on their number.
pub fn stability(
    input: Input,
    scan: &ScanOptions,
    folder: Option<(&Path, Existing)>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Stability> {
    if !(scan.tolerance > 0.0 && scan.tolerance.is_finite() && (1..=1000).contains(&scan.replicas)) {
        return Err(Error::usage(
            "the tolerance must be positive, and there must be from 1 to 1000 replicas",
        ));
    }
    let world = &options.world;
    let folder = folder.map(|(path, existing)| {
        (path, if existing == Existing::Overwrite { existing } else { Existing::Refuse })
    });
    world.on_root(|| folder.map_or(Ok(()), |(path, existing)| Folder::check(path, existing, &input)))?;
    let prepare = || {
        let mut simulation =
            Simulation::new(input, &Options { world: World::default(), ..options.clone() }, observer)?;
        let candidates = candidates(&simulation, "run", &scan.integrators, true)?;
        simulation.equilibrate(observer, &mut |simulation| simulation.poll(observer))?;
        let spectrum = spectrum::measure(&simulation, observer)?;
        Ok((simulation, candidates, spectrum))
    };
    let (simulation, mut candidates, spectrum) = world.agree(prepare())?;
    let criteria = criteria(&simulation, &spectrum, scan);

    let mut notes = Vec::new();
    if spectrum.omega_seen == 0.0 {
        notes.push(NO_MOTION.to_owned());
    } else if scan.scan {
        Scan { prepared: &simulation, criteria: &criteria, replicas: scan.replicas, world, observer }
            .settle(&mut candidates)?;
    }
    let recommendation =
        winner(&candidates, &criteria).map(|(index, point)| recommend(&candidates[index], point, &criteria));
    match &recommendation {
        Some(Recommendation { certain: false, .. }) => notes.push(UNCERTAIN.to_owned()),
        None if scan.scan && notes.is_empty() => notes.push(NONE_PASSED.to_owned()),
        _ => {}
    }
    let result = Stability {
        units: simulation.input.units(),
        atoms: simulation.atoms(),
        omega_max: spectrum.omega,
        period: finite(TAU / spectrum.omega),
        omega_max_seen: spectrum.omega_seen,
        mode: spectrum.carriers.clone(),
        tolerance: scan.tolerance,
        integrators: candidates
            .iter()
            .map(|candidate| (candidate.method.name().to_owned(), Limits::of(candidate, &criteria)))
            .collect(),
        recommendation,
        notes,
    };
    world.on_root(|| {
        let Some((path, existing)) = folder else { return Ok(()) };
        let folder = Folder::claim(path, existing, &simulation.input)?;
        folder.write_input(&simulation.input)?;
        folder.write_json(STABILITY, &result)?;
        folder.write(SCAN, |out| result.write_csv(out))?;
        report::write_own(&folder)
    })?;
    Ok(result)
}

const UNCERTAIN: &str = "The probes were too short to be sure: their error bars alone do not rule out a drift beyond the \
                         tolerance, and the forecast rests on how little the energy wandered. The run's own verdict will tell.";
const NO_MOTION: &str = "Nothing in this system vibrates or collides, so no step size is too large for it.";
const NONE_PASSED: &str = "No step kept the energy within the tolerance. The forces may not be smooth (see \
                           `forcefield.smoothing`), or the system may be far from equilibrium.";

/// Settles the `"auto"` keys of the simulation's coming phase, which is called `name`.
pub(crate) fn choose(simulation: &Simulation, name: &str, observer: &dyn Observer) -> Result<Phase> {
    let (mut phase, options) = (simulation.phase.clone(), ScanOptions::default());
    let mut candidates = candidates(simulation, name, &[], phase.integrator.is_auto())?;
    let spectrum = spectrum::measure(simulation, observer)?;
    let criteria = criteria(simulation, &spectrum, &options);
    let scan = Scan {
        prepared: simulation,
        criteria: &criteria,
        replicas: options.replicas,
        world: &World::default(),
        observer,
    };
    match phase.given_dt() {
        Some(dt) => scan.try_step(&mut candidates, dt)?,
        None if spectrum.omega_seen > 0.0 => scan.settle(&mut candidates)?,
        None => {}
    }
    let reason = if spectrum.omega_seen > 0.0 { NONE_PASSED } else { NO_MOTION };
    let none = || Error::Other(format!("\"auto\" found no setting for [{name}]. {reason}"));
    let (index, point) = winner(&candidates, &criteria).ok_or_else(none)?;
    let setting = point.setting.clone();
    let unit = simulation.input.units().label("time");
    observer.note(&format!(
        "chose {} with dt = {} {unit} for [{name}]",
        candidates[index].method.name(),
        setting.dt
    ));
    (phase.integrator, phase.dt) = (setting.integrator, Some(Automatic::Given(setting.dt)));
    (phase.substeps, phase.alpha, phase.omega_max) = (setting.substeps, setting.alpha, setting.omega_max);
    Ok(phase)
}

/// Those that are `named`; else the phase's own, after the usual ones if `with_usual`.
fn candidates(
    simulation: &Simulation,
    name: &str,
    named: &[String],
    with_usual: bool,
) -> Result<Vec<Candidate>> {
    let phase = &simulation.phase;
    let usual = USUAL.iter().filter(|_| with_usual).map(|name| IntegratorInput::Named((*name).into()));
    let integrators: Vec<IntegratorInput> = match named {
        [] => usual.chain(Some(phase.integrator.clone()).filter(|own| !own.is_auto())).collect(),
        _ => named.iter().map(|name| IntegratorInput::Named(name.trim().to_lowercase())).collect(),
    };
    let mut candidates: Vec<Candidate> = Vec::new();
    for integrator in integrators {
        let is_own = integrator == phase.integrator;
        let method = if is_own {
            simulation.input.method(name, phase)?
        } else {
            integrator.method().map_err(Error::usage)?
        };
        match method.check(&simulation.forces) {
            Err(error) if !named.is_empty() => return Err(error.into()),
            Ok(()) if candidates.iter().all(|known| known.integrator != integrator) => {
                let fixed = is_own && !with_usual && simulation.input.gives(&format!("{name}.substeps"));
                let method =
                    if method.is_adaptive() { integrator.method().map_err(Error::usage)? } else { method };
                candidates.push(Candidate::new(integrator, method, phase.substeps.filter(|_| fixed)));
            }
            _ => {}
        }
    }
    Ok(candidates)
}

fn criteria<'a>(simulation: &Simulation, spectrum: &'a Spectrum, options: &ScanOptions) -> Criteria<'a> {
    let (phase, atoms) = (&simulation.phase, simulation.atoms() as u64);
    let charged = simulation.atoms.topology.charges.iter().any(|&charge| charge != 0.0);
    let usual = match atoms {
        0 => 20_000,
        _ if simulation.has_foreign_forces() => 400,
        _ => (6_000_000 / (atoms * if charged { 8 } else { 1 })).clamp(400, 6000),
    };
    Criteria {
        spectrum,
        tolerance: options.tolerance,
        steps: phase.steps,
        duration: phase.duration.or(phase.steps.zip(phase.given_dt()).map(|(steps, dt)| steps as f64 * dt)),
        freedom: (atoms > 0).then(|| simulation.freedom()),
        evaluations: options.probe_evaluations.unwrap_or(usual).min(1 << 40),
    }
}

fn recommend(candidate: &Candidate, point: &Point, criteria: &Criteria<'_>) -> Recommendation {
    let (setting, (drift, error)) = (&point.setting, point.drift());
    let integrator =
        toml::Value::try_from(&setting.integrator).map_or(String::new(), |value| value.to_string());
    let mut toml = format!("integrator = {integrator}\ndt = {:?}\n", setting.dt);
    toml.extend(setting.substeps.map(|substeps| format!("substeps = {substeps}\n")));
    toml.extend(setting.alpha.map(|alpha| format!("alpha = {alpha:?}\n")));
    toml.extend(setting.omega_max.map(|omega| format!("omega_max = {}\n", rounded(omega, 6))));
    Recommendation {
        integrator: candidate.method.name().to_owned(),
        dt: setting.dt,
        substeps: setting.substeps,
        probe_steps: setting.steps,
        certain: (drift.abs() + 2.0 * error) * point.horizon(criteria)
            <= criteria.tolerance * point.mean(|outcome| outcome.kinetic),
        toml,
    }
}
