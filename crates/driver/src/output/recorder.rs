//! Follows a run and writes its files. Every rank calls it alike; only the root has a folder.

use std::time::{Duration, Instant};

use shadowmd_formats::xyz::{self, Digits};

use super::checkpoint::{self, RunMemory, RunRecord};
use super::folder::{FINAL, Folder, INITIAL, LAST_GOOD, SUMMARY, THERMO, TOPOLOGY, curve_file, endings};
use super::frames::{Detail, frame};
use super::report;
use super::streams::{Mark, Streams};
use crate::analysis::TopologyFile;
use crate::base::{Collective, Error, Observer, Result, Table};
use crate::diagnostics::Summary;
use crate::engine::Engine;
use crate::input::{Input, PhaseInput, Stage, TrajectoryFormat};
use crate::measure::Measurements;

/// The time between checkpoints unless the input counts steps.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(180);
/// Steps between looks at the clock.
const CLOCK_EVERY: u64 = 16;

/// A run between two steps.
pub(crate) struct Moment<'a> {
    /// With the choices made so far.
    pub(crate) input: &'a Input,
    pub(crate) engine: &'a mut Engine,
    pub(crate) stage: Stage,
    pub(crate) memory: &'a RunMemory,
    pub(crate) measurements: &'a Measurements,
}

impl Moment<'_> {
    fn steps_remain(&self) -> bool {
        Some(self.engine.steps()) < self.input.document().phase(self.stage).and_then(PhaseInput::step_count)
    }
}

pub(crate) struct Recorder<'a> {
    folder: Option<Folder>,
    streams: Option<Streams>,
    observer: &'a dyn Observer,
    /// Spent in `[run]` before this process took over.
    earlier_seconds: f64,
    started: Option<Instant>,
    last_checkpoint: (Instant, Option<(Stage, u64)>),
    /// The last step of `[run]` that the files have had.
    recorded: u64,
}

impl<'a> Recorder<'a> {
    pub(crate) fn new(folder: Option<Folder>, earlier_seconds: f64, observer: &'a dyn Observer) -> Self {
        let last_checkpoint = (Instant::now(), None);
        Self { folder, streams: None, observer, earlier_seconds, started: None, last_checkpoint, recorded: 0 }
    }

    /// Spent in `[run]`.
    pub(crate) fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.map_or(0.0, |started| started.elapsed().as_secs_f64())
    }

    pub(crate) fn has_begun_run(&self) -> bool {
        self.started.is_some()
    }

    fn with_folder(&self, engine: &Engine, work: impl FnOnce(&Folder) -> Result<()>) -> Result<()> {
        engine.world().agree(self.folder.as_ref().map_or(Ok(()), work))
    }

    pub(crate) fn write_input(&self, moment: &Moment<'_>) -> Result<()> {
        self.with_folder(moment.engine, |folder| folder.write_input(moment.input))
    }

    /// Opens the files of `[run]`: anew, or after the `marks` of a checkpoint.
    pub(crate) fn begin_run(&mut self, mut moment: Moment<'_>, marks: Option<[Mark; 2]>) -> Result<()> {
        let (engine, output) = (&*moment.engine, &moment.input.document().output);
        self.write_input(&moment)?;
        if moment.steps_remain() {
            self.with_folder(engine, |folder| endings().try_for_each(|name| folder.remove(&name)))?;
        }
        if let (None, true, Some(atoms)) = (marks, output.trajectory_every > 0, engine.problem().atoms()) {
            let file = TopologyFile::of(engine, atoms, output)?;
            self.with_folder(engine, |folder| {
                folder.write(TOPOLOGY, |out| Ok(serde_json::to_writer(out, &file)?))
            })?;
            if output.format != TrajectoryFormat::Xyz {
                self.write_state(engine, 0, INITIAL)?;
            }
        }
        (self.started, self.recorded) = (Some(Instant::now()), engine.steps());
        let streams = self
            .folder
            .as_ref()
            .map(|folder| Streams::open(folder, engine, output, marks.unwrap_or_default()));
        self.streams = engine.world().agree(streams.transpose())?;
        if marks.is_none() { self.record(&mut moment) } else { Ok(()) }
    }

    fn write_state(&self, engine: &Engine, step: u64, name: &str) -> Result<()> {
        let Some(frame) = frame(engine, step, Detail::Complete)? else { return Ok(()) };
        self.with_folder(engine, |folder| {
            folder.write(name, |out| xyz::write(out, &frame, Digits::RoundTrip))
        })
    }

    /// Fails with [`Error::Interrupted`], after a checkpoint, if any rank has been asked to stop.
    pub(crate) fn after_step(&mut self, mut moment: Moment<'_>) -> Result<()> {
        if moment.stage == Stage::Run {
            self.record(&mut moment)?;
        }
        let step = moment.engine.steps();
        // What follows equilibration may be a long scan, which has no checkpoints of its own.
        let equilibrated = moment.stage == Stage::Equilibrate && !moment.steps_remain();
        let due = match moment.input.document().output.checkpoint_every {
            Some(0) => false,
            Some(every) => equilibrated || step.is_multiple_of(every),
            None => {
                equilibrated
                    || step.is_multiple_of(CLOCK_EVERY)
                        && self.last_checkpoint.0.elapsed() > CHECKPOINT_INTERVAL
            }
        };
        let mut wishes = [self.observer.should_stop(), due].map(|wish| f64::from(u8::from(wish)));
        moment.engine.world().max(&mut wishes);
        if wishes != [0.0; 2] {
            self.checkpoint(&moment)?;
        }
        if wishes[0] > 0.0 { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Writes a checkpoint of a run that has stopped at a whole step, unless no step has been taken. Returns whether it has one.
    pub(crate) fn rescue(&mut self, mut moment: Moment<'_>) -> Result<bool> {
        let (step, is_run) = (moment.engine.steps(), moment.stage == Stage::Run);
        if step == 0 || is_run && !self.has_begun_run() {
            return Ok(false);
        }
        // It may have stopped in a probe for heating, which comes after its step.
        if is_run && self.recorded < step {
            self.record(&mut moment)?;
        }
        self.checkpoint(&moment).map(|()| true)
    }

    /// Writes the rows that are finished, and a frame if one is due.
    fn record(&mut self, Moment { input, engine, .. }: &mut Moment<'_>) -> Result<()> {
        let (output, step) = (&input.document().output, engine.steps());
        self.recorded = step;
        // After a failure the root goes on as the other ranks do, until they can be told of it.
        let mut written = None;
        let mut write = |work: &mut dyn FnMut(&mut Streams) -> Result<()>| {
            written = Some(
                written.take().unwrap_or(Ok(())).and_then(|()| self.streams.iter_mut().try_for_each(work)),
            );
        };
        while let Some(row) = (output.thermo_every > 0).then(|| engine.rows.pop_finished(step)).flatten() {
            write(&mut |streams| streams.write_row(&row));
        }
        if output.trajectory_every > 0 && step.is_multiple_of(output.trajectory_every) {
            let mut frame =
                frame(engine, step, if output.velocities { Detail::Velocities } else { Detail::Positions })?;
            write(&mut |streams| {
                frame.take().map_or(Ok(()), |frame| streams.write_frame(frame, engine.problem().cell()))
            });
        }
        written.map_or(Ok(()), |written| engine.world().agree(written))
    }

    /// The files that a checkpoint refers to are safe on disk before it is.
    fn checkpoint(
        &mut self,
        &Moment { input, ref engine, stage, memory, measurements }: &Moment<'_>,
    ) -> Result<()> {
        let (step, now) = (engine.steps(), Instant::now());
        if std::mem::replace(&mut self.last_checkpoint, (now, Some((stage, step)))).1 == Some((stage, step)) {
            return Ok(());
        }
        let marks = self.streams.as_mut().map_or(Ok(Default::default()), |streams| streams.flush());
        let run = RunRecord {
            marks: engine.world().agree(marks)?,
            settings: engine.world().agree(input.to_toml())?,
            structure_checksum: engine.problem().atoms().map_or(0, |(system, _)| system.checksum),
            seconds: self.seconds(),
            stage,
            step,
            memory: *memory,
            is_biased: false,
        };
        checkpoint::write(self.folder.as_ref(), &run, engine, measurements)
    }

    /// Writes the last checkpoint, row and state of a run that took all its steps.
    pub(crate) fn complete(&mut self, moment: Moment<'_>) -> Result<()> {
        moment.engine.forget_last_good();
        // The checkpoint comes before the rows that only an ending has, so that the run can be extended.
        if moment.input.document().output.checkpoint_every != Some(0) {
            self.checkpoint(&moment)?;
        }
        moment.engine.add_last_row()?;
        self.close_streams(moment.engine)?;
        // The copy of the final state takes the memory of the lists.
        moment.engine.reset_lists()?;
        self.write_state(moment.engine, moment.engine.steps(), FINAL)
    }

    /// The same for a run that stopped early, and has gone back to `last_good_step` if it blew up.
    pub(crate) fn break_off(&mut self, engine: &Engine, last_good_step: Option<u64>) -> Result<()> {
        self.close_streams(engine)?;
        last_good_step.map_or(Ok(()), |step| self.write_state(engine, step, LAST_GOOD))
    }

    fn close_streams(&mut self, engine: &Engine) -> Result<()> {
        engine.world().agree(self.streams.take().map_or(Ok(()), |mut streams| {
            engine.rows.kept.iter().try_for_each(|row| streams.write_row(row))?;
            streams.close()
        }))
    }

    /// All rows of the run at the root, once it has ended.
    pub(crate) fn rows(&self, moment: &Moment<'_>) -> Result<Table> {
        let has_file = self.has_begun_run() && moment.input.document().output.thermo_every > 0;
        let rows = self.folder.as_ref().filter(|_| has_file).map(|folder| Table::read(folder.file(THERMO)));
        Ok(moment.engine.world().agree(rows.transpose())?.unwrap_or_else(|| moment.engine.rows.table()))
    }

    /// With the `curves` of its measurements, by name.
    pub(crate) fn write_summary(
        &self,
        engine: &Engine,
        summary: &Summary,
        mut curves: impl Iterator<Item = (String, Table)>,
    ) -> Result<()> {
        self.with_folder(engine, |folder| {
            curves.try_for_each(|(name, table)| folder.write(&curve_file(&name), |out| table.write(out)))?;
            folder.write_json(SUMMARY, summary).and_then(|()| report::write_own(folder))
        })
    }
}
