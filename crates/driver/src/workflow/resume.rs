//! Continues a stored run: decides whether the input is that run's, and gives it that run's choices.

use std::collections::BTreeMap;

use serde::Serialize;
use toml::Value;

use super::Options;
use super::experiment::Experiment;
use super::start::Start;
use crate::base::{Collective, Error, Observer, Result};
use crate::diagnostics::{Status, Summary};
use crate::engine::{Coupling, Engine};
use crate::input::{Automatic, BondedScale, Document, FixedInput, Input, PhaseInput, Stage};
use crate::output::checkpoint::{self, Common, RunRecord};
use crate::output::folder::{CHECK, Folder, STABILITY, SUMMARY, read_json, stored_input};
use crate::output::{add_columns, check_marks};

/// These may change. Files are compared by their contents, so they may move.
const FREE: [&str; 13] = [
    "run.steps",
    "run.duration",
    "output.checkpoint_every",
    "system.file",
    "system.format",
    "system.topology",
    "system.parameters",
    "system.include",
    "ipi.unix",
    "ipi.host",
    "ipi.port",
    "ipi.timeout",
    "ipi.wrap",
];

/// Rounding changes the forces by far less than this share, also in mixed precision.
const OTHER_FORCES: f64 = 1e-3;

/// Continues from the folder's checkpoint. Without one the run starts again, which gives the same bits.
pub(super) fn reopen(
    mut start: Start,
    folder: Option<&Folder>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<(Experiment, Option<RunRecord>)> {
    let world = &options.world;
    let mut sections =
        world.agree(folder.map(|folder| stored_sections(folder, observer)).transpose())?.unwrap_or_default();
    let Some(common) = world.broadcast(Some((!sections.is_empty()).then(|| sections.remove(0))))? else {
        observer.note("there is no checkpoint yet, so the run starts from its beginning");
        // The choices are made again, from the same state and so alike.
        let compare = |folder: &Folder| {
            let Some(settings) = stored_input(folder.path()) else { return Ok(()) };
            let stored = Input::parse_stored(&settings, &start.input)?;
            check_same(&with_choices_of(&stored, &with_reading_of(&stored, &start.input).0), &stored)
        };
        world.agree(folder.map_or(Ok(()), compare))?;
        let mut experiment = start.fresh()?;
        experiment.engine.starting_energy()?;
        return Ok((experiment, None));
    };

    let common = Common::parse(&common)?;
    let (mut run, stored) = (common.run.clone(), Input::parse_stored(&common.run.settings, &start.input)?);
    // The first release moved the atoms that a file fixes.
    let none_fixed = |document: &mut Document| {
        document.system.iter_mut().for_each(|system| system.fixed = Some(FixedInput::default()))
    };
    let stored =
        if run.is_biased && start.has_fixed_atoms() { stored.with_choices(none_fixed) } else { stored };
    let (as_read, kept) = with_reading_of(&stored, &start.input);
    // Only the root knows what has been read.
    if world.broadcast(Some(!kept.is_empty()))? {
        // It may hold a socket.
        drop(start);
        start = Start::new(&as_read, options, &())?;
        observer.warning(&format!(
            "this run goes on with {}, as it was begun. A new run would take that from its structure file, which says otherwise",
            kept.join(" and ")
        ));
    }
    start.input = with_choices_of(&stored, &start.input);
    let (input, step) = (&start.input, run.step);
    world.on_root(|| check_same(input, &stored))?;
    if start.structure_checksum() != run.structure_checksum {
        let has_topology = [input, &stored].iter().any(|input| input.gives("system.topology"));
        let others = if has_topology { ", or of the topology and the files that it needs," } else { "" };
        return Err(input.error(
            "system.file",
            format!("cannot resume: the contents of `system.file`{others} have changed"),
        ));
    }
    let planned = input.document().run.as_ref().and_then(PhaseInput::step_count);
    if run.stage == Stage::Run && planned.is_some_and(|planned| planned < step) {
        return Err(input.error(
            "run.steps",
            format!("cannot resume: the run is already at step {step}, past `run.steps`"),
        ));
    }
    // Rows that are about to gain columns are checked as they do.
    let widens = run.is_biased && run.marks[0].length > 0 && input.document().model.is_none();
    let marks = [if widens { Default::default() } else { run.marks[0] }, run.marks[1]];
    world.agree(folder.map_or(Ok(()), |folder| check_marks(folder, &input.document().output, marks)))?;
    let mut experiment = start.resumed(common, sections)?;
    if widens {
        let engine = &experiment.engine;
        let (columns, added) = (&engine.rows.columns, engine.problem().columns()[1].len());
        let mark = world
            .agree(folder.map(|folder| add_columns(folder, run.marks[0], columns, added)).transpose())?;
        run.marks[0] = mark.unwrap_or_default();
    }
    observer.note(&format!("resuming [{}] from step {step}", run.stage.name()));
    if run.is_biased {
        corrections(&experiment.engine, widens).for_each(|note| observer.note(note));
        let is_built_in = experiment.engine.problem().field().is_some();
        if is_built_in && experiment.engine.change_of_force()? > Some(OTHER_FORCES) {
            observer.warning(
                "this run was begun when its structure file was read otherwise, with other cross terms or elements. From here the \
                 forces are the corrected ones, so the energy jumps and the averages mix the two",
            );
        }
    }
    Ok((experiment, Some(run)))
}

/// What changes from here on in a run that the first release began.
fn corrections(engine: &Engine, has_new_columns: bool) -> impl Iterator<Item = &'static str> {
    let thermostat = match engine.ensemble().bath.map(|bath| bath.coupling) {
        Some(Coupling::Csvr) => Some(
            "this run was begun when `csvr` held the whole-step temperature, which at a large step is below the true one, \
             and counted the motion of the whole as heat. From here it holds the true temperature, so the averages mix the two",
        ),
        Some(Coupling::Langevin) if engine.integrator().has_moved_friction() => Some(
            "this run was begun when `langevin` always acted in the middle of the step, which at a large step gives stiff and \
             soft motion different temperatures. From here it gives both the true one, so the averages mix the two",
        ),
        _ => None,
    };
    let columns =
        "thermo.csv gains columns for the true temperature and pressure, which are empty in the earlier rows";
    thermostat.into_iter().chain(has_new_columns.then_some(columns))
}

/// The sections of the folder's checkpoint; none if the run has yet to write one.
fn stored_sections(folder: &Folder, observer: &dyn Observer) -> Result<Vec<Vec<u8>>> {
    let others = [(STABILITY, "stability scan"), (CHECK, "check")];
    if let Some((_, what)) = others.into_iter().find(|(name, _)| folder.file(name).exists()) {
        return Err(Error::usage(format!("{} holds a {what}, not a run", folder.path().display())));
    }
    let sections = checkpoint::read(folder, observer)?;
    let summary = || read_json::<Summary>(&folder.file(SUMMARY)).ok().flatten();
    if sections.is_empty() && summary().is_some_and(|summary| summary.status == Status::Completed) {
        let message = "the run here is finished and has no checkpoint; start a new one from its final.xyz, or use --overwrite";
        return Err(Error::in_file(folder.path(), message));
    }
    Ok(sections)
}

/// `input`, with the choices that `stored` made wherever it leaves them open.
fn with_choices_of(stored: &Input, input: &Input) -> Input {
    input.with_choices(|document| {
        for stage in Stage::ALL {
            if let (Some(new), Some(old)) = (document.phase_mut(stage), stored.document().phase(stage)) {
                adopt(new, old);
            }
        }
    })
}

/// `input`, with what `stored` took from its structure file wherever `input` leaves that to the file too, and
/// the settings that this changes.
fn with_reading_of(stored: &Input, input: &Input) -> (Input, Vec<String>) {
    fn keep<T: PartialEq + Clone + Serialize>(
        key: &str,
        new: &mut Option<T>,
        old: Option<T>,
        input: &Input,
    ) -> Option<String> {
        let old = old.filter(|old| !input.gives(key) && new.as_ref() != Some(old))?;
        Some(format!("`{key} = {}`", Value::try_from(new.insert(old)).ok()?))
    }
    let (old, mut kept) = (stored.document(), Vec::new());
    let as_read = input.with_choices(|new| {
        if let Some((new, old)) = new.forcefield.as_mut().zip(old.forcefield.as_ref()) {
            kept.extend(keep("forcefield.mixing", &mut new.mixing, old.mixing, input));
            kept.extend(keep("forcefield.coulomb", &mut new.coulomb, old.coulomb, input));
        }
        if let Some((new, old)) = new.system.as_mut().zip(old.system.as_ref()) {
            let none_fixed = old.fixed.clone().filter(|fixed| *fixed == FixedInput::default());
            kept.extend(keep("system.periodic", &mut new.periodic, old.periodic, input));
            kept.extend(keep("system.fixed", &mut new.fixed, none_fixed, input));
        }
    });
    (as_read, kept)
}

fn adopt(new: &mut PhaseInput, old: &PhaseInput) {
    if new.is_automatic() {
        (new.substeps, new.alpha) = (new.substeps.or(old.substeps), new.alpha.or(old.alpha));
        new.near_steps = new.near_steps.or(old.near_steps);
    }
    if new.integrator.is_auto() {
        new.integrator = old.integrator.clone();
    }
    if new.dt == Some(Automatic::Auto) {
        new.dt = old.dt;
    }
    if new.integrator == old.integrator {
        new.omega_max = new.omega_max.or(old.omega_max);
    }
    if old.duration.is_none() && new.step_count().is_some() {
        (new.steps, new.duration) = (new.step_count(), None);
    }
}

/// Refuses, by name, the first setting that differs.
fn check_same(input: &Input, stored: &Input) -> Result<()> {
    let [new, old] = [input, stored].map(|input| {
        // To silence a warning by writing out a default changes nothing.
        let input = input.with_choices(|document| {
            document.system.iter_mut().for_each(|system| system.dimensions = Some(system.dimensions()));
            if let Some(forcefield) = &mut document.forcefield {
                let [lennard_jones, coulomb] = forcefield.bonded_scale.unwrap_or_default().shares().map(Some);
                forcefield.bonded_scale = Some(BondedScale { lennard_jones, coulomb });
            }
        });
        let mut keys = BTreeMap::new();
        Value::try_from(input.document())
            .into_iter()
            .for_each(|value| flatten(String::new(), value, &mut keys));
        keys
    });
    let changed = |key: &&String| !FREE.contains(&key.as_str()) && new.get(*key) != old.get(*key);
    // A default that follows a changed key changes with it; those that the user gave come first.
    let Some(key) = new.keys().chain(old.keys()).filter(changed).min_by_key(|key| !input.gives(key)) else {
        return Ok(());
    };
    let [now, before] = [&new, &old].map(|keys| keys.get(key).map_or("absent".to_owned(), Value::to_string));
    Err(input.error(
        key,
        format!("cannot resume: `{key}` was {before} and is now {now}; only the length of [run] may change"),
    ))
}

fn flatten(path: String, value: Value, keys: &mut BTreeMap<String, Value>) {
    match value {
        // An empty table can be a setting, as `system.fixed` is.
        Value::Table(table) if !table.is_empty() => {
            let prefix = if path.is_empty() { path } else { path + "." };
            table.into_iter().for_each(|(key, value)| flatten(format!("{prefix}{key}"), value, keys));
        }
        other => drop(keys.insert(path, other)),
    }
}
