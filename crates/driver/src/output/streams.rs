//! The two files that grow during a run.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use shadowmd_forcefield::Cell;
use shadowmd_formats::Frame;

use super::disk;
use super::folder::{Folder, THERMO, trajectory_file};
use super::trajectory::{Layout, Trajectory};
use crate::base::{AtPath, Error, Result, Row};
use crate::engine::Engine;
use crate::input::OutputInput;

/// Rows reach the file at least this often, for whoever is watching it.
const FLUSH_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Streams {
    thermo: Option<(PathBuf, BufWriter<File>)>,
    trajectory: Option<(PathBuf, Trajectory)>,
    flushed: Instant,
}

/// How much of a file belongs to the past, with a checksum of its end to notice an edit by.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Mark {
    pub(crate) length: u64,
    pub(super) checksum: u32,
}

impl Mark {
    fn of(path: &Path, length: u64) -> io::Result<Self> {
        Self::within(File::open(path)?, length)
    }

    fn within(mut contents: impl Read + Seek, length: u64) -> io::Result<Self> {
        // The count of frames at the very start of a DCD file changes as it grows.
        let start = length.saturating_sub(1024).max(12).min(length);
        let mut end = vec![0; (length - start) as usize];
        contents.seek(SeekFrom::Start(start)).and_then(|_| contents.read_exact(&mut end))?;
        Ok(Self { length, checksum: crc32fast::hash(&end) })
    }
}

/// The paths of `thermo.csv` and the trajectory.
fn paths(folder: &Folder, output: &OutputInput) -> [PathBuf; 2] {
    [THERMO, trajectory_file(output.format)].map(|name| folder.file(name))
}

/// Fails unless both files still hold what `marks` stand for.
pub(crate) fn check_marks(folder: &Folder, output: &OutputInput, marks: [Mark; 2]) -> Result<()> {
    let is_spoiled =
        |(path, mark): &(PathBuf, Mark)| mark.length > 0 && Mark::of(path, mark.length).ok() != Some(*mark);
    match paths(folder, output).into_iter().zip(marks).find(is_spoiled) {
        Some((path, _)) => Err(spoiled(&path)),
        None => Ok(()),
    }
}

fn spoiled(path: &Path) -> Error {
    Error::in_file(
        path,
        "cannot resume: the file has been changed, shortened or removed since the checkpoint",
    )
}

/// Gives the rows before `mark`, which lack the last `added` of these columns, empty cells for them.
/// Returns their new mark. A run may be killed before it has stored that, so this can be done again.
pub(crate) fn add_columns(folder: &Folder, mark: Mark, columns: &[String], added: usize) -> Result<Mark> {
    let (path, old) = (folder.file(THERMO), columns.len() - added);
    let text = std::fs::read(&path).map_err(|_| spoiled(&path))?;
    let mut past = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        past.extend(line.split(|&byte| byte == b',').take(old).collect::<Vec<_>>().join(&b','));
        past.push(b'\n');
    }
    if Mark::within(io::Cursor::new(&past), mark.length).ok() != Some(mark) {
        return Err(spoiled(&path));
    }
    let rows = past[..mark.length as usize - 1].split(|&byte| byte == b'\n').skip(1);
    folder.write(THERMO, |out| {
        writeln!(out, "{}", columns.join(","))?;
        rows.into_iter()
            .try_for_each(|row| out.write_all(row).and_then(|()| writeln!(out, "{}", ",".repeat(added))))
    })?;
    path.metadata().and_then(|file| Mark::of(&path, file.len())).at_path(&path)
}

/// Opens a file for writing after its mark, and drops the rest.
fn reopen(path: &Path, mark: Mark) -> Result<File> {
    let mut file = File::options().write(true).create(true).truncate(false).open(path).at_path(path)?;
    file.set_len(mark.length).and_then(|()| file.seek(SeekFrom::End(0))).at_path(path)?;
    Ok(file)
}

impl Streams {
    /// Continues after these `marks` of the two files.
    pub(super) fn open(
        folder: &Folder,
        engine: &Engine,
        output: &OutputInput,
        marks: [Mark; 2],
    ) -> Result<Self> {
        let mut streams = Self { thermo: None, trajectory: None, flushed: Instant::now() };
        let [thermo_path, trajectory_path] = paths(folder, output);
        if output.thermo_every > 0 {
            let path = thermo_path;
            let mut out = BufWriter::new(reopen(&path, marks[0])?);
            if marks[0].length == 0 {
                writeln!(out, "{}", engine.rows.columns.join(",")).at_path(&path)?;
            }
            streams.thermo = Some((path, out));
        }
        if let Some((system, _)) = engine.problem().atoms().filter(|_| output.trajectory_every > 0) {
            let path = trajectory_path;
            let layout = Layout {
                output: output.clone(),
                atoms: system.atoms,
                has_cell: system.cell.rows().is_some(),
                dt: engine.integrator().dt(),
                units: system.units,
            };
            let trajectory = Trajectory::start(reopen(&path, marks[1])?, layout).at_path(&path)?;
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

    pub(super) fn write_frame(&mut self, frame: Frame, cell: Cell) -> Result<()> {
        self.trajectory
            .as_mut()
            .map_or(Ok(()), |(path, trajectory)| trajectory.append(frame, cell).at_path(path))
    }

    /// Returns the two marks once all is safe on disk.
    pub(super) fn flush(&mut self) -> Result<[Mark; 2]> {
        let mut marks = [Mark::default(); 2];
        if let Some((path, out)) = &mut self.thermo {
            out.flush().and_then(|()| disk::sync(out.get_ref())).at_path(path)?;
            marks[0] = out.stream_position().and_then(|length| Mark::of(path, length)).at_path(path)?;
        }
        if let Some((path, trajectory)) = &mut self.trajectory {
            marks[1] = trajectory.flush().and_then(|length| Mark::of(path, length)).at_path(path)?;
        }
        Ok(marks)
    }

    pub(super) fn close(self) -> Result<()> {
        self.thermo.map_or(Ok(()), |(path, out)| disk::close(out).at_path(&path))?;
        self.trajectory.map_or(Ok(()), |(path, mut trajectory)| trajectory.close().at_path(&path))
    }
}
