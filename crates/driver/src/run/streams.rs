//! The two files that grow during a run.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::trajectory::Trajectory;
use crate::error::{AtPath, Location, Result};
use crate::folder::{Folder, THERMO, TRAJECTORY_DCD, TRAJECTORY_XYZ};
use crate::formats::dcd::AKMA_TIME;
use crate::formats::xyz_writer::Frame;
use crate::input::TrajectoryFormat;
use crate::thermo::Row;
use crate::{Simulation, Units};

/// Rows reach the file at least this often, for whoever is watching it.
const FLUSH_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Streams {
    thermo: Option<(PathBuf, BufWriter<File>)>,
    trajectory: Option<(PathBuf, Trajectory)>,
    flushed: Instant,
}

/// Opens a file for writing after its first `length` bytes, and drops the rest.
fn reopen(path: &Path, length: u64) -> Result<File> {
    let found = path.metadata().map_or(0, |metadata| metadata.len());
    if found < length {
        return Err(Location::file(path).error(format!(
            "cannot resume: the checkpoint counts on {length} bytes here, but there are {found}"
        )));
    }
    let mut file = File::options().write(true).create(true).truncate(false).open(path).at_path(path)?;
    if found > length {
        file.set_len(length).at_path(path)?;
    }
    file.seek(SeekFrom::Start(length)).at_path(path)?;
    Ok(file)
}

impl Streams {
    /// Continues after these `lengths` of the two files.
    pub(super) fn open(folder: &Folder, simulation: &Simulation, lengths: [u64; 2]) -> Result<Self> {
        let output = &simulation.input.document.output;
        let mut streams = Self { thermo: None, trajectory: None, flushed: Instant::now() };
        if output.thermo_every > 0 {
            let path = folder.file(THERMO);
            let mut out = BufWriter::new(reopen(&path, lengths[0])?);
            if lengths[0] == 0 {
                writeln!(out, "{}", simulation.rows.columns.join(",")).at_path(&path)?;
            }
            streams.thermo = Some((path, out));
        }
        if let Some(blueprint) = simulation.blueprint().filter(|_| output.trajectory_every > 0) {
            let path = folder.file(if output.format == TrajectoryFormat::Dcd {
                TRAJECTORY_DCD
            } else {
                TRAJECTORY_XYZ
            });
            let dt = simulation.integrator.dt()
                / if simulation.input.units() == Units::Real { AKMA_TIME } else { 1.0 };
            let trajectory =
                Trajectory::start(reopen(&path, lengths[1])?, output.clone(), blueprint.clone(), dt)
                    .at_path(&path)?;
            streams.trajectory = Some((path, trajectory));
        }
        Ok(streams)
    }

    pub(super) fn write_row(&mut self, row: &Row) -> Result<()> {
        let Some((path, out)) = &mut self.thermo else { return Ok(()) };
        row.write(out).at_path(path)?;
        if self.flushed.elapsed() > FLUSH_EVERY {
            self.flushed = Instant::now();
            out.flush().at_path(path)?;
        }
        Ok(())
    }

    pub(super) fn write_frame(&mut self, frame: Frame) -> Result<()> {
        self.trajectory.as_mut().map_or(Ok(()), |(path, trajectory)| trajectory.append(frame).at_path(path))
    }

    /// Returns the two lengths once all is written, and safe on disk if `durable`.
    pub(super) fn flush(&mut self, durable: bool) -> Result<[u64; 2]> {
        let mut lengths = [0; 2];
        if let Some((path, out)) = &mut self.thermo {
            out.flush()
                .and_then(|()| if durable { out.get_ref().sync_data() } else { Ok(()) })
                .at_path(path)?;
            lengths[0] = out.stream_position().at_path(path)?;
        }
        if let Some((path, trajectory)) = &mut self.trajectory {
            lengths[1] = trajectory.flush(durable).at_path(path)?;
        }
        Ok(lengths)
    }
}
