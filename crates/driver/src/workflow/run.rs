//! `run`: from an input to a folder of results.

use std::path::Path;

use super::experiment::{Experiment, Milestone};
use super::start::Start;
use super::{Options, phases, resume};
use crate::base::{Collective, Error, Instability, Observer, Result};
use crate::diagnostics::{Status, Summary};
use crate::input::{Input, Stage};
use crate::output::folder::Folder;
use crate::output::{Existing, Recorder};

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
    run_in(&input, folder.as_ref(), existing, options, observer)
}

fn run_in(
    input: &Input,
    path: &Path,
    existing: Existing,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Summary> {
    let world = &options.world;
    let resuming = world.broadcast(world.on_root(|| {
        Folder::check(path, existing, input)?;
        Ok(existing == Existing::Resume && Folder::has_run(path))
    })?)?;
    let start = Start::new(input, options, observer)?;
    let claim = || world.on_root(|| Folder::claim(path, existing, input));
    let (mut experiment, folder, stored) = if resuming {
        let folder = claim()?;
        let (experiment, stored) = resume::reopen(start, folder.as_ref(), options, observer)?;
        phases::require_run(input, true)?;
        (experiment, folder, stored)
    } else {
        let mut experiment = start.fresh()?;
        phases::require_run(input, true)?;
        experiment.engine.starting_energy()?;
        (experiment, claim()?, None)
    };

    folder.iter().filter_map(Folder::lock_note).for_each(|note| observer.note(&note));
    let mut recorder = Recorder::new(folder, stored.as_ref().map_or(0.0, |run| run.seconds), observer);
    let marks = stored.filter(|run| run.stage == Stage::Run).map(|run| run.marks);
    let mut work = || {
        recorder.write_input(&experiment.moment())?;
        experiment.prepare(observer, &mut |moment| recorder.after_step(moment))?;
        recorder.begin_run(experiment.moment(), marks)?;
        experiment.finish_phase(observer, &mut |moment| recorder.after_step(moment))
    };
    let outcome = work();
    let is_stepping = matches!(experiment.milestone, Milestone::Stepping(_));
    let is_stored = is_stepping
        && outcome.as_ref().is_err_and(Error::leaves_a_whole_step)
        && recorder.rescue(experiment.moment())?;
    let (status, instability) = match outcome {
        Ok(()) => (Status::Completed, None),
        Err(Error::Interrupted) => (Status::Interrupted, None),
        Err(Error::Unstable(instability)) => (Status::Unstable, Some(*instability)),
        Err(other) => {
            if is_stored {
                recorder.break_off(&experiment.engine, None)?;
                let step = experiment.engine.steps();
                observer.warning(&format!(
                    "the potential failed; step {step} has a checkpoint, and `--resume` goes on from it"
                ));
            }
            return Err(other);
        }
    };
    close(experiment, recorder, status, instability, observer)
}

fn close(
    mut experiment: Experiment,
    mut recorder: Recorder<'_>,
    status: Status,
    instability: Option<Instability>,
    observer: &dyn Observer,
) -> Result<Summary> {
    match status {
        Status::Completed => recorder.complete(experiment.moment()),
        _ => recorder.break_off(&experiment.engine, instability.as_ref().map(|found| found.last_good_step)),
    }?;
    let (seconds, rows) = (recorder.seconds(), recorder.rows(&experiment.moment())?);
    let mut summary = experiment.summary(&rows)?;
    (summary.status, summary.seconds) = (status, seconds);
    if !recorder.has_begun_run() {
        (summary.steps, summary.force_evaluations, summary.verdict, summary.advice) = Default::default();
    }
    if let Some(Instability { phase, suggested_dt, .. }) = &instability {
        summary.heating = None;
        (summary.verdict, summary.advice) = (None, vec![format!("Set `{phase}.dt = {suggested_dt}`.")]);
    }
    summary.instability = instability;
    if status != Status::Completed {
        summary.warnings.clear();
    }
    summary.warnings.iter().for_each(|warning| observer.warning(warning));
    let curves = experiment.measured().into_iter().map(|(name, (_, table))| (name, table));
    recorder.write_summary(&experiment.engine, &summary, curves)?;
    Ok(summary)
}
