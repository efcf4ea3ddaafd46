//! A whole check: warms the system, walks a path, and has each kind of defect looked for.

use shadowmd_integrator::Method;

use super::breaks::Breaks;
use super::noise::Noise;
use super::outlook::{Trial, outlook, share_of_noise};
use super::path::{MARGIN, Path, Sample};
use super::probe::Probe;
use super::result::{Check, CheckOptions, Defect, Finding};
use super::work::Work;
use crate::base::statistics::mean;
use crate::base::{Error, Observer, Result, Table, rounded};
use crate::diagnostics::advice::rough_forces;
use crate::diagnostics::scan::survives;
use crate::engine::{Coupling, Engine, Ensemble, HeatBath, Phase};
use crate::input::{Input, IntegratorInput, Stage};

const CALLS: std::ops::RangeInclusive<u64> = 500..=1_000_000;
/// The shares of the calls for minimising, warming, the path and the trial. The rest is for close looks.
const MINIMISING: f64 = 0.05;
const WARMING: f64 = 0.08;
const WALKING: f64 = 0.33;
const TRYING: [f64; 2] = [0.12, 0.25];
/// The Hessian products for the frequency, before and after warming.
const PRODUCTS: [usize; 2] = [6, 10];
/// Their differences span this share of the length scale, about as much as a step of the path does.
const REACH: f64 = 0.015;
/// While warming: the damping time over the whole time, and how often a blow-up may shorten the step.
const DAMPING: f64 = 0.2;
const RETRIES: u32 = 2;
/// The angle by which a step of the path turns the fastest vibration. Its polynomials are then good to about 1e-9.
const PATH_PHASE: f64 = 0.25;
/// The usual step over that of the path. It is about what a scan finds for `verlet` on a smooth potential.
const USUAL_STEP: f64 = 1.8;
/// `run.dt` is the trial's step up to this many of the path's.
const STABLE_STEP: f64 = 6.0;
/// No atom moves by more than this share of the length scale in a step of the path, even if nothing vibrates.
const CREEP: f64 = 0.03;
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

    let (usual, run) = (USUAL_STEP * path.dt, input.document().phase(Stage::Run));
    let given = run.filter(|run| run.integrator == IntegratorInput::default()).and_then(|run| run.given_dt());
    let trial_dt =
        given.filter(|&dt| dt <= STABLE_STEP * path.dt).or(rounded(usual, 2).parse().ok()).unwrap_or(usual);
    // It begins with two evaluations.
    // The drift of a curl or of a lag is read from the trial, so that gets all the calls that are left.
    let is_read = has_curl || defects.iter().any(|defect| defect.kind == Finding::Noisy);
    let steps = probe.remaining().saturating_sub(2).min(share(if is_read { 1.0 } else { TRYING[1] }));
    let trial = Trial::run(&mut probe, trial_dt, steps)?;
    let (drift, safe_dt) = outlook(&path, &defects, has_curl, &trial, usual, &probe);

    let mut advice = advice(&defects, has_curl, probe.engine, input);
    if share_of_noise(&path, &defects).is_some() {
        advice.push("The force is far rougher from step to step than its noise explains, so it has bends that are smooth but narrow. A smaller step cures their heating.".into());
    }
    if given.is_some_and(|dt| dt != trial_dt) || trial.blew_up() {
        advice.push(format!("A step of {} is too long for `verlet` here.", given.unwrap_or(trial_dt)));
    }
    let scene = |step: f64| (step.round() as u64, path.positions(step.round() as usize, step - step.round()));
    let scenes = defects.iter().flat_map(|defect| &defect.places).map(|place| scene(place.step)).collect();
    let check = Check {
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
        advice,
    };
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

/// The fastest frequency, and the step of a path that begins at the current state.
fn path_step(engine: &mut Engine, products: usize) -> Result<(f64, f64)> {
    // A potential from outside has no σ, and atoms are some 3 Å across.
    let length = engine.problem().length_scale().max(engine.problem().units().pick(3.0, 0.0));
    let omega = engine.fastest_frequency_over(REACH * length, products)?;
    let fastest = engine.velocities()?.into_iter().map(f64::abs).fold(0.0, f64::max);
    Ok((omega, (PATH_PHASE / omega).min(CREEP * length / fastest)))
}

/// Brings the system near the temperature by strong friction, and returns [`path_step`] after that.
fn warm(probe: &mut Probe<'_>, input: &Input, temperature: f64, steps: u64) -> Result<(f64, f64)> {
    probe.engine.draw_velocities(temperature, input.seed());
    let (omega, mut dt) = path_step(probe.engine, PRODUCTS[0])?;
    let begin = |engine: &mut Engine, dt: f64| {
        let bath =
            HeatBath { coupling: Coupling::Langevin, temperature, damping: DAMPING * steps as f64 * dt };
        let (ensemble, plain) = (
            Ensemble { bath: Some(bath), ..Ensemble::default() },
            Phase::plain(Method::named("verlet")?, USUAL_STEP * dt),
        );
        engine.begin(&Phase { ensemble, seed: input.seed(), omega, ..plain })
    };
    begin(probe.engine, dt)?;
    let mut retries = 0;
    for _ in 0..steps {
        // An orderly start can be far softer than the warm system.
        if !survives(probe.engine, 1, probe.observer)? {
            if retries == RETRIES {
                return Err(blown_up(USUAL_STEP * dt));
            }
            (retries, dt) = (retries + 1, dt / 3.0);
            probe.engine.go_back()?;
            probe.engine.draw_velocities(temperature, input.seed());
            begin(probe.engine, dt)?;
        }
        probe.report_progress();
    }
    probe.engine.expect(Ensemble::default());
    probe.engine.stop_centre_of_mass();
    probe.engine.retune_ewald()?;
    path_step(probe.engine, PRODUCTS[1])
}

fn blown_up(dt: f64) -> Error {
    Error::Other(format!(
        "the system blew up at a step of {}, which its frequencies allow. The start may be far from a minimum, so that it \
         needs [minimize]; or the potential has a hole, or forces that are far from its gradient",
        rounded(dt, 2)
    ))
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
    let kinetic = mean(&kinetics);
    Ok(Path::new(samples, dt, kinetic, 2.0 * kinetic / probe.engine.thermal_degrees_of_freedom().max(1.0)))
}

fn advice(defects: &[Defect], has_curl: bool, engine: &Engine, input: &Input) -> Vec<String> {
    let Some(defect) = defects.first() else { return Vec::new() };
    let of_settings = rough_forces(engine, input);
    if !of_settings.is_empty() {
        return of_settings;
    }
    let cause = match (defect.kind, &*defect.quantity) {
        (Finding::Kinks, _) => {
            "Kinks usually come from a cutoff function whose curvature jumps, or from a linear table of the force. Halving the step cuts their heating 16 times."
        }
        (Finding::Jumps, "force") => {
            "Jumps usually come from a cutoff that is not smoothed, a limit on the number of neighbours, or a ReLU. Halving the step cuts their heating 4 times."
        }
        (Finding::Jumps, _) => {
            "An energy jumps at a cutoff where it is not shifted to zero, or where a solve changes its state. Dynamics does not feel that, but minimisers and Monte Carlo moves do."
        }
        (Finding::Noisy, _) => {
            "Noise usually comes from single precision, from numbers that pass through text, or from a loose convergence threshold. A smaller step helps little, so tighten those."
        }
        _ if has_curl => {
            "Forces that are predicted apart from the energy, or that lack a term, have no energy to conserve. No step is small enough to cure that."
        }
        _ => {
            "The force is the gradient of another energy than the one that is reported, so dynamics conserves that other one. Look for a wrong unit, a missing term, or an energy in place of the free energy."
        }
    };
    vec![cause.into()]
}
