//! A whole run, from an input to a folder of results.

mod checkpoint;
mod resume;
mod scribe;
mod streams;
mod trajectory;

use std::path::Path;

use self::checkpoint::{Checkpoint, Header};
use self::scribe::Scribe;
use crate::collective::Collective;
use crate::error::{AtPath, Error, Location, Result};
use crate::folder::{Existing, Folder, INPUT, STABILITY, SUMMARY, read_json};
use crate::simulation::{Stage, Start};
use crate::{Input, Observer, Options, Simulation, Status, Summary};

/// Minimises, equilibrates and runs as `input` asks, and writes the results to `folder`.
///
/// A bad input fails before anything is written. A run that blows up or is asked to stop is not an error:
/// its summary says so.
pub fn run(
    input: Input,
    folder: impl AsRef<Path>,
    existing: Existing,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Summary> {
    let (path, world) = (folder.as_ref(), &options.world);
    let resuming = world.broadcast(world.on_root(|| {
        Folder::check(path, existing, &input)?;
        Ok(existing == Existing::Resume && path.join(INPUT).exists())
    })?)?;
    let start = Start::new(input, options, observer)?;
    let claim = |input: &Input| world.on_root(|| Folder::claim(path, existing, input));
    let (mut simulation, folder, header) = if resuming {
        let folder = claim(&start.input)?;
        let (simulation, header) = reopen(start, folder.as_ref(), options, observer)?;
        simulation.require_run(true)?;
        (simulation, folder, header)
    } else {
        let mut simulation = start.fresh(options)?;
        simulation.require_run(true)?;
        simulation.starting_energy()?;
        let folder = claim(&simulation.input)?;
        (simulation, folder, None)
    };

    let mut scribe = Scribe::new(folder, header.as_ref().map_or(0.0, |header| header.seconds), observer);
    let marks = header.filter(|header| header.saved.stage == Stage::Run).map(|header| header.marks);
    let mut work = || {
        scribe.write_input(&simulation)?;
        simulation.prepare_with(observer, &mut |simulation| scribe.after_step(simulation))?;
        scribe.begin_run(&mut simulation, marks)?;
        simulation.finish_phase(observer, &mut |simulation| scribe.after_step(simulation))
    };
    match work() {
        Ok(()) => scribe.finish(&mut simulation, Status::Completed, None),
        Err(Error::Interrupted) => scribe.finish(&mut simulation, Status::Interrupted, None),
        Err(Error::Unstable(instability)) => {
            scribe.finish(&mut simulation, Status::Unstable, Some(*instability))
        }
        Err(other) => Err(other),
    }
}

/// Continues from the folder's checkpoint. Without one the run starts again, which gives the same bits.
fn reopen(
    mut start: Start,
    folder: Option<&Folder>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<(Simulation, Option<Header>)> {
    let (world, mut shares) = (&options.world, Vec::new());
    let read = |folder: &Folder| {
        if folder.file(STABILITY).exists() {
            return Err(Error::usage(format!(
                "{} holds a stability scan, not a run",
                folder.path().display()
            )));
        }
        let Some(checkpoint) = Checkpoint::read(folder, observer)? else {
            let summary = read_json::<Summary>(&folder.file(SUMMARY)).ok().flatten();
            if summary.is_some_and(|summary| summary.status == Status::Completed) {
                let message = "the run here is finished and has no checkpoint; start a new one from its final.xyz, or use --overwrite";
                return Err(Location::file(folder.path()).error(message));
            }
            observer.note("there is no checkpoint yet, so the run starts from its beginning");
            return Ok((std::fs::read_to_string(folder.file(INPUT)).at_path(&folder.file(INPUT))?, None));
        };
        shares = checkpoint.shares;
        Ok((checkpoint.header.settings.clone(), Some(checkpoint.header)))
    };
    let (settings, header): (String, Option<Header>) =
        world.broadcast(world.agree(folder.map(read).transpose())?)?;
    let stored = Input::parse_stored(&settings, &start.input)?;
    // With no checkpoint the choices are made again, from the same state and so alike.
    let mut compared = start.input.clone();
    resume::adopt_choices(&mut compared, &stored);
    world.on_root(|| resume::check_same(&compared, &stored))?;
    let Some(header) = header else {
        let mut simulation = start.fresh(options)?;
        simulation.starting_energy()?;
        return Ok((simulation, None));
    };

    start.input = compared;
    if start.blueprint.as_ref().is_some_and(|blueprint| blueprint.checksum != header.structure_checksum) {
        return Err(start
            .input
            .error("system.file", "cannot resume: the contents of `system.file` have changed"));
    }
    let (step, planned) =
        (header.saved.step, start.input.document.run.as_ref().and_then(|run| run.step_count()));
    if header.saved.stage == Stage::Run && planned.is_some_and(|planned| planned < step) {
        return Err(start.input.error(
            "run.steps",
            format!("cannot resume: the run is already at step {step}, past `run.steps`"),
        ));
    }
    world.agree(
        folder.map_or(Ok(()), |folder| {
            streams::check_marks(folder, &start.input.document.output, header.marks)
        }),
    )?;
    observer.note(&format!("resuming [{}] from step {step}", header.saved.stage.name()));
    Ok((start.resumed(options, header.saved.clone(), shares)?, Some(header)))
}
