//! Follows a simulation and writes its files. Every rank calls it alike; only the root has a folder.

use std::time::{Duration, Instant};

use super::checkpoint::{Checkpoint, Header};
use super::streams::{Mark, Streams};
use crate::analysis::TopologyFile;
use crate::collective::Collective;
use crate::error::{Error, Result};
use crate::folder::{ENDINGS, FINAL, Folder, INITIAL, LAST_GOOD, SUMMARY, THERMO, TOPOLOGY};
use crate::formats::xyz_writer::{self, Digits};
use crate::input::TrajectoryFormat;
use crate::simulation::Stage;
use crate::{Instability, Observer, Simulation, Status, Summary, Table, report};

/// The time between checkpoints unless the input counts steps.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(180);

pub(super) struct Scribe<'a> {
    folder: Option<Folder>,
    streams: Option<Streams>,
    observer: &'a dyn Observer,
    /// Spent in `[run]` before this process took over.
    earlier_seconds: f64,
    started: Option<Instant>,
    last_checkpoint: (Instant, Option<(Stage, u64)>),
}

impl<'a> Scribe<'a> {
    pub(super) fn new(folder: Option<Folder>, earlier_seconds: f64, observer: &'a dyn Observer) -> Self {
        Self {
            folder,
            streams: None,
            observer,
            earlier_seconds,
            started: None,
            last_checkpoint: (Instant::now(), None),
        }
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.map_or(0.0, |started| started.elapsed().as_secs_f64())
    }

    fn with_folder(&self, simulation: &Simulation, work: impl FnOnce(&Folder) -> Result<()>) -> Result<()> {
        simulation.world.agree(self.folder.as_ref().map_or(Ok(()), work))
    }

    pub(super) fn write_input(&self, simulation: &Simulation) -> Result<()> {
        self.with_folder(simulation, |folder| folder.write_input(&simulation.input))
    }

    /// Opens the files of `[run]`: anew, or after the `marks` of a checkpoint.
    pub(super) fn begin_run(&mut self, simulation: &mut Simulation, marks: Option<[Mark; 2]>) -> Result<()> {
        self.write_input(simulation)?;
        if Some(simulation.steps()) < simulation.planned_steps() {
            self.with_folder(simulation, |folder| ENDINGS.iter().try_for_each(|name| folder.remove(name)))?;
        }
        let output = &simulation.input.document.output;
        if let (None, true, Some(blueprint)) = (marks, output.trajectory_every > 0, simulation.blueprint()) {
            let file = TopologyFile::of(simulation, blueprint)?;
            self.with_folder(simulation, |folder| {
                folder.write(TOPOLOGY, |out| Ok(serde_json::to_writer(out, &file)?))
            })?;
            if output.format == TrajectoryFormat::Dcd {
                self.write_state(simulation, INITIAL)?;
            }
        }
        self.started = Some(Instant::now());
        let streams =
            self.folder.as_ref().map(|folder| Streams::open(folder, simulation, marks.unwrap_or_default()));
        self.streams = simulation.world.agree(streams.transpose())?;
        if marks.is_none() { self.record(simulation) } else { Ok(()) }
    }

    fn write_state(&self, simulation: &Simulation, name: &str) -> Result<()> {
        let Some(blueprint) = simulation.blueprint() else { return Ok(()) };
        let frame = simulation.frame(true, true)?;
        self.with_folder(simulation, |folder| {
            folder.write(name, |out| xyz_writer::write(out, &frame, &blueprint.species, Digits::RoundTrip))
        })
    }

    pub(super) fn after_step(&mut self, simulation: &mut Simulation) -> Result<()> {
        if simulation.stage == Stage::Run {
            self.record(simulation)?;
        }
        let (step, every) = (simulation.steps(), simulation.input.document.output.checkpoint_every);
        // What follows equilibration may be a long scan, which has no checkpoints of its own.
        let equilibrated = simulation.stage == Stage::Equilibrate && simulation.planned_steps() == Some(step);
        let due = match every {
            Some(0) => false,
            Some(every) => equilibrated || step.is_multiple_of(every),
            None => {
                equilibrated
                    || step.is_multiple_of(16) && self.last_checkpoint.0.elapsed() > CHECKPOINT_INTERVAL
            }
        };
        let mut wishes = [self.observer.should_stop(), due].map(|wish| f64::from(u8::from(wish)));
        simulation.world.max(&mut wishes);
        if wishes != [0.0; 2] {
            self.checkpoint(simulation)?;
        }
        if wishes[0] > 0.0 { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Writes the rows that are finished, and a frame if one is due.
    fn record(&mut self, simulation: &mut Simulation) -> Result<()> {
        let (output, step) = (simulation.input.document.output.clone(), simulation.steps());
        let mut written = None;
        while let Some(row) = (output.thermo_every > 0).then(|| simulation.rows.pop_finished(step)).flatten()
        {
            written = Some(
                written
                    .unwrap_or(Ok(()))
                    .and_then(|()| self.streams.iter_mut().try_for_each(|streams| streams.write_row(&row))),
            );
        }
        if output.trajectory_every > 0
            && step.is_multiple_of(output.trajectory_every)
            && simulation.atoms() > 0
        {
            let frame = simulation.frame(output.velocities, false)?;
            written =
                Some(written.unwrap_or(Ok(())).and_then(|()| {
                    self.streams.as_mut().map_or(Ok(()), |streams| streams.write_frame(frame))
                }));
        }
        written.map_or(Ok(()), |written| simulation.world.agree(written))
    }

    /// The files that a checkpoint refers to are safe on disk before it is.
    fn checkpoint(&mut self, simulation: &Simulation) -> Result<()> {
        let moment = Some((simulation.stage, simulation.steps()));
        if std::mem::replace(&mut self.last_checkpoint, (Instant::now(), moment)).1 == moment {
            return Ok(());
        }
        let (saved, own, others) = simulation.save()?;
        let marks = self.streams.as_mut().map_or(Ok(Default::default()), |streams| streams.flush(true));
        self.with_folder(simulation, |folder| {
            let structure_checksum = simulation.blueprint().map_or(0, |blueprint| blueprint.checksum);
            let header = Header {
                settings: simulation.input.to_toml()?,
                structure_checksum,
                seconds: self.seconds(),
                marks: marks?,
                saved,
            };
            Checkpoint::write(folder, &header, &own, &others)
        })
    }

    /// Writes what closes a run that ended with `status`.
    pub(super) fn finish(
        mut self,
        simulation: &mut Simulation,
        status: Status,
        instability: Option<Instability>,
    ) -> Result<Summary> {
        if status == Status::Completed {
            simulation.forget_last_good();
            // The checkpoint comes before the rows that only an ending has, so that the run can be extended.
            if simulation.input.document.output.checkpoint_every != Some(0) {
                self.checkpoint(simulation)?;
            }
            simulation.add_last_row()?;
        }
        let has_file = self.streams.is_some() && simulation.input.document.output.thermo_every > 0;
        let flushed = self.streams.take().map_or(Ok(()), |mut streams| {
            simulation.rows.kept.iter().try_for_each(|row| streams.write_row(row))?;
            streams.flush(false).map(drop)
        });
        simulation.world.agree(flushed)?;
        match status {
            Status::Completed => self.write_state(simulation, FINAL)?,
            Status::Unstable => self.write_state(simulation, LAST_GOOD)?,
            Status::Interrupted => {}
        }

        let seconds = self.seconds();
        let rows = self.folder.as_ref().filter(|_| has_file).map(|folder| Table::read(folder.file(THERMO)));
        let rows = simulation.world.agree(rows.transpose())?.unwrap_or_else(|| simulation.thermo());
        let mut summary = simulation.summary_of(&rows)?;
        (summary.status, summary.seconds) = (status, seconds);
        if self.started.is_none() {
            // It ended before [run] began.
            (summary.steps, summary.force_evaluations, summary.verdict, summary.advice) = Default::default();
        }
        if let Some(Instability { phase, suggested_dt, .. }) = &instability {
            (summary.verdict, summary.advice) = (None, vec![format!("Set `{phase}.dt = {suggested_dt}`.")]);
        }
        summary.instability = instability;
        self.with_folder(simulation, |folder| {
            folder.write_json(SUMMARY, &summary).and_then(|()| report::write_own(folder))
        })?;
        Ok(summary)
    }
}
