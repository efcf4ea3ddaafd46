//! `stability`: from an input to the limits on its step.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use shadowmd_forcefield::World;

use super::Options;
use super::experiment::{Experiment, polling};
use super::start::Start;
use crate::base::{Collective, Error, Observer, Result};
use crate::diagnostics::scan::{Question, ScanOptions, Stability, Variant};
use crate::input::{ConstraintKind, ForceFieldInput, Input, IntegratorInput, Stage};
use crate::output::folder::Folder;
use crate::output::{Existing, write_scan};
use crate::system;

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
    if world.size() > 1 && input.document().ipi.is_some() {
        return Err(input.error("ipi", "a potential from outside runs on one rank only"));
    }
    let folder = folder.map(|(path, existing)| (path, existing.without_resuming()));
    world.on_root(|| folder.map_or(Ok(()), |(path, existing)| Folder::check(path, existing, &input)))?;
    let chosen_mass = if scan.equilibrium_only {
        world.agree(heavy_hydrogen(&input, scan, options, observer))?
    } else {
        None
    };
    let input = input.with_choices(|document| {
        if let Some(mass) = chosen_mass {
            document.forcefield.get_or_insert_default().hydrogen_mass = Some(mass);
        }
    });
    let others = other_forcefields(&input, scan, options)?;
    let (experiment, mut found) = prepare_and_scan(&input, scan, false, options, observer)?;
    chosen_mass.into_iter().for_each(|mass| found.rests_on_hydrogen_of(mass));
    let own = input.document().forcefield.clone().unwrap_or_default();
    for forcefield in others {
        let mut variant = Variant::of(&forcefield, &own);
        observer.note(&format!("now with {}", variant.keys()));
        let warnings = Warnings { observer, kept: Mutex::default() };
        match prepare_and_scan(&with_forcefield(&input, forcefield), scan, true, options, &warnings) {
            Ok((_, other)) => variant.record(other, &found),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(error) => variant.notes = vec![format!("It could not be scanned: {error}.")],
        }
        variant.notes.extend(warnings.kept.into_inner().unwrap_or_default());
        found.variants.push(variant);
    }
    world.on_root(|| {
        let Some((path, existing)) = folder else { return Ok(()) };
        write_scan(&found, &experiment.input, &Folder::claim(path, existing, &experiment.input)?)
    })?;
    Ok(found)
}

/// The mass to give hydrogen where only equilibrium matters; `None` to leave the input as it is.
fn heavy_hydrogen(
    input: &Input,
    scan: &ScanOptions,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Option<f64>> {
    if !options.uses_force_field(input) {
        return Err(Error::usage("heavy hydrogen can be chosen only with the built-in force field"));
    } else if scan.hydrogen_mass.is_some() || !scan.constraints.is_empty() {
        return Err(Error::usage(
            "an equilibrium-only scan changes the masses itself, so compare other constraints or masses in a scan of their own",
        ));
    } else if input.gives("forcefield.hydrogen_mass") {
        return Ok(None);
    }
    let built = system::build(input, true)?;
    let Some(mass) = system::useful_hydrogen_mass(&built.atoms) else {
        observer.note("no hydrogen here can be made heavier, so the input is scanned as it is");
        return Ok(None);
    };
    if !input.gives("system.temperature") && built.state.momenta.iter().any(|&p| p != 0.0) {
        let reason = "an equilibrium-only scan makes hydrogen heavy, and the file's velocities would then be far too hot: set `system.temperature` to draw new ones";
        return Err(input.error("system.file", reason));
    }
    Ok(Some(mass))
}

/// With `is_variant`, the integrators that do not suit the system are left out and not refused.
fn prepare_and_scan(
    input: &Input,
    scan: &ScanOptions,
    is_variant: bool,
    options: &Options,
    observer: &dyn Observer,
) -> Result<(Experiment, Stability)> {
    let prepare = || {
        let alone = Options { world: World::default(), ..options.clone() };
        let mut experiment = Start::new(input, &alone, observer)?.fresh()?;
        let ask = |named: &[String]| Question::new(&experiment.engine, input, Stage::Run, named, true);
        let mut named = scan.integrators.clone();
        named.retain(|name| !is_variant || ask(std::slice::from_ref(name)).is_ok());
        let question = ask(&named)?;
        experiment.equilibrate(observer, &mut polling(observer))?;
        Ok((experiment, question))
    };
    let (experiment, question) = options.world.agree(prepare())?;
    let found = question.answer(&experiment.engine, scan, &options.world, observer)?;
    Ok((experiment, found))
}

/// The force fields that `scan` asks to have compared with the input's.
fn other_forcefields(input: &Input, scan: &ScanOptions, options: &Options) -> Result<Vec<ForceFieldInput>> {
    if scan.constraints.is_empty() && scan.hydrogen_mass.is_none() {
        return Ok(Vec::new());
    }
    let Some(own) = input.document().forcefield.as_ref().filter(|_| options.uses_force_field(input)) else {
        return Err(Error::usage(
            "constraints and heavy hydrogen can be compared only with the built-in force field",
        ));
    };
    if scan.hydrogen_mass.is_some_and(|mass| !(1e-12..=1e12).contains(&mass)) {
        return Err(Error::usage("the mass of hydrogen must be positive"));
    }
    let named =
        scan.constraints.iter().map(|name| ConstraintKind::parse(name).map(Some).map_err(Error::usage));
    let kinds =
        if scan.constraints.is_empty() { vec![own.constraints] } else { named.collect::<Result<_>>()? };
    let mut others = Vec::new();
    for constraints in kinds {
        for hydrogen_mass in [own.hydrogen_mass, scan.hydrogen_mass.or(own.hydrogen_mass)] {
            let other = ForceFieldInput { constraints, hydrogen_mass, ..own.clone() };
            if other != *own && !others.contains(&other) {
                others.push(other);
            }
        }
    }
    Ok(others)
}

/// The integrator of `[run]` is left open, since the input's may not take constraints.
fn with_forcefield(input: &Input, forcefield: ForceFieldInput) -> Input {
    input.with_choices(|document| {
        document.forcefield = Some(forcefield);
        if let Some(run) = &mut document.run {
            (run.integrator, run.substeps, run.near_steps, run.alpha, run.omega_max) =
                (IntegratorInput::Named("auto".into()), None, None, None, None);
        }
    })
}

/// Keeps a variant's warnings for its own notes.
struct Warnings<'a> {
    observer: &'a dyn Observer,
    kept: Mutex<Vec<String>>,
}

impl Observer for Warnings<'_> {
    fn warning(&self, message: &str) {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner).push(format!("Warning: {message}."));
    }

    fn progress(&self, task: &str, done: u64, total: u64) {
        self.observer.progress(task, done, total);
    }

    fn should_stop(&self) -> bool {
        self.observer.should_stop()
    }
}
