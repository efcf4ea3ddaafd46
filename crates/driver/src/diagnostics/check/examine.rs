//! A whole check: warms the system, walks a path, and has each kind of defect looked for.

use shadowmd_integrator::Method;

use super::advice::Case;
use super::breaks::Breaks;
use super::noise::Noise;
use super::outlook::{Trial, outlook};
use super::path::{MARGIN, Path, Sample};
use super::probe::Probe;
use super::result::{Check, CheckOptions, Finding};
use super::warming::{PATH_PHASE, USUAL_STEP, blown_up, frequency_at, warm};
use super::work::Work;
use crate::base::statistics::mean;
use crate::base::{Error, Observer, Result, Table, rounded};
use crate::diagnostics::scan::survives;
use crate::engine::{Engine, Ensemble, Phase};
use crate::input::{Input, IntegratorInput, Stage};

const CALLS: std::ops::RangeInclusive<u64> = 500..=1_000_000;
/// The shares of the calls for minimising, warming, the path and the trial. The rest is for close looks.
const MINIMISING: f64 = 0.05;
const WARMING: f64 = 0.1;
const WALKING: f64 = 0.33;
const TRYING: [f64; 2] = [0.12, 0.25];
/// `run.dt` is the trial's step up to this many of the path's.
const STABLE_STEP: f64 = 6.0;
/// The numbers that a path may hold, which is 2 GB.
const MAX_VALUES: usize = 1 << 28;
const LEAST_STEPS: usize = 4 * MARGIN;
const MAX_ATOMS: usize = 100_000;

/// A check, with what only its files hold.
pub(crate) struct Examined {
    pub(crate) check: Check,
    pub(crate) table: Table,
    /// The step and the positions of each of the defects' places, in their order.
    pub(crate) scenes: Vec<(u64, Vec<f64>)>,
}

pub(crate) fn examine(
    engine: &mut Engine,
    input: &Input,
    options: &CheckOptions,
    observer: &dyn Observer,
) -> Result<Examined> {
    let Some(calls) = engine.problem().calls().cloned() else {
        return Err(input.error(
            "model",
            "a model problem's potential is smooth by its formula; only atoms can be checked",
        ));
    };
    if !CALLS.contains(&options.calls) {
        return Err(Error::usage(format!("a check takes from {} to {} calls", CALLS.start(), CALLS.end())));
    } else if engine.atom_count() > MAX_ATOMS {
        return Err(input.error(
            "system",
            format!("a check takes up to {MAX_ATOMS} atoms; a smaller cell has the same defects"),
        ));
    }
    engine.expect(Ensemble::default());
    let temperature = temperature(engine, input, options)?;
    let mut probe = Probe { engine, observer, calls, budget: options.calls };
    let share = |share: f64| (share * options.calls as f64) as u64;

    minimise(&mut probe, input, share(MINIMISING))?;
    let (omega, dt) = warm(&mut probe, input, temperature, share(WARMING))?;
    let steps = (share(WALKING) as usize).min(MAX_VALUES / (6 * probe.engine.atom_count()));
    let path = walk(&mut probe, dt, steps)?;
    if !(path.force > 0.0 && path.work > 0.0) {
        return Err(Error::usage(
            "the force is zero or the energy constant all along the path, so there is nothing to check",
        ));
    }

    // A few atoms may have been far apart at the start, and collide only later.
    let omega = omega.max(frequency_at(probe.engine, &path.stiffest().positions)?);

    let mut noise = Noise::measure(&path, &mut probe)?;
    let reserve = share(TRYING[0]) + Work::cost(&probe);
    let breaks = Breaks::search(&path, &noise, &mut probe, reserve)?;
    if breaks.is_unresolved {
        noise.add_unresolved(&path);
    }
    let work = Work::measure(&path, &noise, &mut probe)?;
    let has_curl = work.as_ref().is_some_and(|work| work.has_curl);
    let mut defects = [noise.defects(&path, &probe), breaks.defects(&path, &noise)].concat();
    defects.extend(work.map(|work| work.defect));
    defects.sort_by(|a, b| b.energy_error.total_cmp(&a.energy_error));

    let (usual, run) = (USUAL_STEP * path.dt.min(PATH_PHASE / omega), input.document().phase(Stage::Run));
    let given = run.filter(|run| run.integrator == IntegratorInput::default()).and_then(|run| run.given_dt());
    let trial_dt =
        given.filter(|&dt| dt <= STABLE_STEP * path.dt).or(rounded(usual, 2).parse().ok()).unwrap_or(usual);
    // It begins with two evaluations.
    // The drift of a curl or of a lag is read from the trial, so that gets all the calls that are left.
    let is_read = has_curl || defects.iter().any(|defect| defect.kind == Finding::Noisy);
    let steps = probe.remaining().saturating_sub(2).min(share(if is_read { 1.0 } else { TRYING[1] }));
    let trial = Trial::run(&mut probe, trial_dt, steps)?;
    let (drift, safe_dt) = outlook(&path, &defects, &noise, has_curl, &trial, usual, &probe);

    let refused_dt = given.filter(|&dt| dt != trial_dt).or(trial.blew_up().then_some(trial_dt));
    let scene = |step: f64| (step.round() as u64, path.positions(step.round() as usize, step - step.round()));
    let scenes = defects.iter().flat_map(|defect| &defect.places).map(|place| scene(place.step)).collect();
    let mut check = Check {
        units: input.units(),
        atoms: path.atoms(),
        finding: defects.first().map_or(Finding::Smooth, |defect| defect.kind),
        defects,
        drift,
        safe_dt,
        calls: probe.calls.made(),
        temperature: path.thermal_energy / input.units().boltzmann(),
        omega_max: omega,
        path_dt: path.dt,
        path_steps: path.samples.len(),
        force: path.force,
        scaling: breaks
            .scaling
            .iter()
            .map(|[steps, roughness]| [steps * path.dt, roughness / path.force])
            .collect(),
        advice: Vec::new(),
    };
    let case = Case { check: &check, path: &path, noise: &noise, has_curl, asked: temperature, refused_dt };
    check.advice = case.advice(probe.engine, input);
    Ok(Examined { check, table: path.table(), scenes })
}

fn temperature(engine: &Engine, input: &Input, options: &CheckOptions) -> Result<f64> {
    if options.temperature.is_some_and(|temperature| !(1e-12..=1e12).contains(&temperature)) {
        return Err(Error::usage("the temperature must be positive"));
    } else if engine.degrees_of_freedom() < 1.0 {
        return Err(input.error("system", "nothing in this system can move, so there is nothing to check"));
    }
    let of_phases = [Stage::Run, Stage::Equilibrate].map(|stage| input.document().phase(stage)?.temperature);
    let of_start = engine.temperature(engine.kinetic_energy());
    let given = options.temperature.into_iter().chain(of_phases.into_iter().flatten()).chain([of_start]);
    Ok(given.into_iter().find(|&temperature| temperature > 0.0).unwrap_or(input.units().pick(300.0, 1.0)))
}

/// As much of `[minimize]` as so many calls allow.
fn minimise(probe: &mut Probe<'_>, input: &Input, calls: u64) -> Result<()> {
    let (document, observer) = (input.document(), probe.observer);
    if document.minimize.is_some() || document.equilibrate.is_some() {
        observer.note("a check minimises and equilibrates only briefly; to examine a state at equilibrium, start from a run's final.xyz");
    }
    probe.engine.starting_energy()?;
    if let Some(minimize) = &document.minimize {
        let counted = probe.calls.clone();
        probe.engine.minimize(minimize.steps, |_| counted.made() < calls && !observer.should_stop())?;
    }
    Ok(())
}

/// At constant energy. A path that blows up is examined as far as it got.
fn walk(probe: &mut Probe<'_>, dt: f64, steps: usize) -> Result<Path> {
    probe.engine.begin(&Phase { row_every: Some(1), ..Phase::plain(Method::named("verlet")?, dt) })?;
    let (mut samples, mut kinetics) = (Vec::new(), Vec::new());
    while samples.len() < steps {
        if !survives(probe.engine, 1, probe.observer)? {
            probe.observer.warning(&format!(
                "the energy ran away after {} steps, so the path ends there",
                samples.len()
            ));
            probe.engine.go_back()?;
            break;
        }
        let (energy, forces) = probe.engine.last_evaluation()?;
        samples.push(Sample { positions: probe.engine.positions()?, forces, energy });
        kinetics.push(probe.engine.kinetic_energy());
        probe.report_progress();
    }
    if samples.len() < LEAST_STEPS {
        return Err(blown_up(dt));
    }
    // A molecule in open space has been given its share of rotation too.
    let kinetic = mean(&kinetics);
    Ok(Path::new(samples, dt, kinetic, 2.0 * kinetic / probe.engine.degrees_of_freedom()))
}
