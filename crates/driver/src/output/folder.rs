//! A folder of results: the names of its files, its lock, and safe ways to write and remove them.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use shadowmd_formats::Place;

use super::disk;
use crate::analysis::Analysis;
use crate::base::{AtPath, Error, Result};
use crate::input::{Input, Property, TrajectoryFormat};

pub(crate) const INPUT: &str = "input.toml";
pub(crate) const THERMO: &str = "thermo.csv";
const TRAJECTORY_XYZ: &str = "trajectory.xyz";
const TRAJECTORY_DCD: &str = "trajectory.dcd";
const TRAJECTORY_XTC: &str = "trajectory.xtc";
pub(crate) const TOPOLOGY: &str = "topology.json";
pub(crate) const INITIAL: &str = "initial.xyz";
pub(crate) const FINAL: &str = "final.xyz";
pub(crate) const LAST_GOOD: &str = "last-good.xyz";
pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
pub(crate) const PREVIOUS_CHECKPOINT: &str = "checkpoint.previous.bin";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const ANALYSIS: &str = "analysis.json";
pub(crate) const RDF: &str = "rdf.csv";
pub(crate) const MSD: &str = "msd.csv";
pub(crate) const BONDS: &str = "bonds.csv";
pub(crate) const STABILITY: &str = "stability.json";
pub(crate) const SCAN: &str = "scan.csv";
pub(crate) const CHECK: &str = "check.json";
pub(crate) const CHECKED_PATH: &str = "check.csv";
pub(crate) const DEFECTS: &str = "defects.xyz";
const LOCK: &str = ".shadowmd.lock";
/// Every file is written under this name and then renamed.
const PARTIAL: &str = ".shadowmd.partial";

pub(crate) fn trajectory_file(format: TrajectoryFormat) -> &'static str {
    match format {
        TrajectoryFormat::Xyz => TRAJECTORY_XYZ,
        TrajectoryFormat::Dcd => TRAJECTORY_DCD,
        TrajectoryFormat::Xtc => TRAJECTORY_XTC,
    }
}

/// The table of the measurement with this name.
pub(crate) fn curve_file(name: &str) -> String {
    format!("measured-{}.csv", name.replace('_', "-"))
}

/// What is written when a run has ended, and is out of date once it goes on.
pub(crate) fn endings() -> impl Iterator<Item = String> {
    let curves = Property::ALL.iter().map(|property| curve_file(property.name()));
    [FINAL, LAST_GOOD, SUMMARY].into_iter().chain(OF_ANALYSIS).map(String::from).chain(curves)
}

fn own_files() -> impl Iterator<Item = String> {
    endings().chain(OTHERS.map(String::from))
}

/// `analysis.json` marks the others as shadowmd's, so it is removed last.
const OF_ANALYSIS: [&str; 5] = [REPORT, RDF, MSD, BONDS, ANALYSIS];
/// `input.toml` marks the folder as shadowmd's, so it is removed last.
const OTHERS: [&str; 14] = [
    CHECKPOINT,
    PREVIOUS_CHECKPOINT,
    THERMO,
    TRAJECTORY_XYZ,
    TRAJECTORY_DCD,
    TRAJECTORY_XTC,
    TOPOLOGY,
    INITIAL,
    STABILITY,
    SCAN,
    CHECK,
    CHECKED_PATH,
    DEFECTS,
    INPUT,
];
/// Tells shadowmd's `input.toml` from a user's own.
const INPUT_HEADER: &str =
    "# Written by shadowmd: the input with its defaults and automatic choices filled in.\n";
/// How a checkpoint begins.
pub(super) const CHECKPOINT_MAGIC: &[u8; 8] = b"SHADOWMD";

/// What to do with a folder that already holds results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail.
    #[default]
    Refuse,
    /// Continue the run from its checkpoint.
    Resume,
    /// Remove the files that shadowmd writes, and no others.
    Overwrite,
}

impl Existing {
    /// For work that cannot be continued.
    pub(crate) fn without_resuming(self) -> Self {
        if self == Self::Resume { Self::Refuse } else { self }
    }
}

/// A folder that no other process is writing to.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
    /// Why the file system gave no lock, if it gave none.
    unlocked: Option<io::Error>,
}

impl Folder {
    /// Whether `input` may write to `path`, found without touching it.
    pub(crate) fn check(path: &Path, existing: Existing, input: &Input) -> Result<()> {
        let Some(found) = own_files().find(|name| path.join(name).exists()) else {
            return Ok(());
        };
        if stored_input(path).is_none() && !has_lost_its_input(path) {
            return Err(Error::in_file(
                path,
                format!(
                    "the folder has a {found}, but is not one that shadowmd wrote; choose another with -o"
                ),
            ));
        }
        if existing == Existing::Refuse {
            return Err(Error::in_file(
                path,
                "the folder already holds results; choose another with -o, replace them with --overwrite, or continue a run with `run --resume`",
            ));
        }
        let structure = input.structure_file().and_then(|path| path.canonicalize().ok());
        match own_files().find(|name| structure.is_some() && path.join(name).canonicalize().ok() == structure)
        {
            Some(name) => Err(Error::in_file(
                path,
                format!(
                    "the input starts from {name} in this folder, which would be lost; choose another with -o"
                ),
            )),
            None => Ok(()),
        }
    }

    /// Creates and locks the folder, and clears it if that is asked for.
    pub(crate) fn claim(path: &Path, existing: Existing, input: &Input) -> Result<Self> {
        fs::create_dir_all(path).at_path(path)?;
        let folder = Self::lock(path)?;
        Self::check(path, existing, input)?;
        if existing == Existing::Overwrite {
            own_files().try_for_each(|name| folder.remove(&name))?;
        }
        Ok(folder)
    }

    /// Fails unless the analysis of a trajectory by itself may go to `path`, which may hold an earlier one and no other results.
    pub(crate) fn check_for_analysis(path: &Path) -> Result<()> {
        let is_analysed = read_json::<Analysis>(&path.join(ANALYSIS)).is_ok_and(|found| found.is_some());
        let is_in_the_way = |name: &String| {
            path.join(name).exists() && !(is_analysed && OF_ANALYSIS.contains(&name.as_str()))
        };
        match own_files().find(is_in_the_way) {
            Some(name) => Err(Error::in_file(
                path,
                format!("the folder has a {name}, which is no earlier analysis; choose another with -o"),
            )),
            None => Ok(()),
        }
    }

    /// Creates and locks such a folder, and clears it.
    pub(crate) fn for_analysis(path: &Path) -> Result<Self> {
        fs::create_dir_all(path).at_path(path)?;
        let folder = Self::lock(path)?;
        Self::check_for_analysis(path)?;
        OF_ANALYSIS.iter().try_for_each(|name| folder.remove(name))?;
        Ok(folder)
    }

    /// The system lifts the lock however the process ends.
    pub(crate) fn lock(path: &Path) -> Result<Self> {
        let lock = File::options().create(true).append(true).open(path.join(LOCK)).at_path(path)?;
        let unlocked = match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return Err(Error::in_file(path, "another shadowmd process is using this folder"));
            }
            // Some cluster file systems have no locks, each with an error of its own. Refusing to run would be worse.
            Err(TryLockError::Error(error)) => Some(error),
            Ok(()) => None,
        };
        Ok(Self { path: path.to_owned(), _lock: lock, unlocked })
    }

    /// What to tell the user if the folder could not be locked.
    pub(crate) fn lock_note(&self) -> Option<String> {
        let (path, error) = (self.path.display(), self.unlocked.as_ref()?);
        Some(format!("{path} cannot be locked: {error}. Take care that no second run writes to it"))
    }

    /// Whether a run has begun in `path`, which [`Self::check`] has accepted.
    pub(crate) fn has_run(path: &Path) -> bool {
        [INPUT, CHECKPOINT, PREVIOUS_CHECKPOINT].iter().any(|name| path.join(name).exists())
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        unless_missing(fs::remove_file(self.file(name))).at_path(&self.file(name))
    }

    /// Replaces a file at once or not at all. It is safe on disk on return.
    pub(crate) fn write(
        &self,
        name: &str,
        contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.write_keeping(name, None, contents)
    }

    /// The same, with the old file kept as `backup`.
    pub(crate) fn write_keeping(
        &self,
        name: &str,
        backup: Option<&str>,
        contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let (partial, target) = (self.file(PARTIAL), self.file(name));
        let written = File::create(&partial).and_then(|file| {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            contents(&mut out)?;
            disk::close(out)?;
            if let Some(backup) = backup {
                unless_missing(fs::rename(&target, self.file(backup)))?;
            }
            fs::rename(&partial, &target)?;
            disk::sync_folder(&self.path)
        });
        written.inspect_err(|_| drop(fs::remove_file(&partial))).at_path(&target)
    }

    pub(crate) fn write_json(&self, name: &str, value: &impl Serialize) -> Result<()> {
        self.write(name, |out| {
            serde_json::to_writer_pretty(&mut *out, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(out))
        })
    }

    pub(crate) fn write_input(&self, input: &Input) -> Result<()> {
        let text = input.to_toml()?;
        self.write(INPUT, |out| write!(out, "{INPUT_HEADER}{text}"))
    }
}

/// The text of the `input.toml` that shadowmd wrote in this folder, if that is there.
pub(crate) fn stored_input(path: &Path) -> Option<String> {
    fs::read_to_string(path.join(INPUT)).ok().filter(|text| text.starts_with(INPUT_HEADER.trim_end()))
}

/// Whether this is shadowmd's folder although a crash has left its `input.toml` empty, zeroed or missing.
fn has_lost_its_input(path: &Path) -> bool {
    let has_checkpoint = [CHECKPOINT, PREVIOUS_CHECKPOINT].iter().any(|name| {
        let mut start = [0; CHECKPOINT_MAGIC.len()];
        File::open(path.join(name)).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == *CHECKPOINT_MAGIC
    });
    match fs::read(path.join(INPUT)) {
        Ok(text) => text.iter().all(|&byte| byte == 0) && (has_checkpoint || path.join(LOCK).exists()),
        Err(error) => error.kind() == io::ErrorKind::NotFound && has_checkpoint,
    }
}

fn unless_missing(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// `None` if there is no such file.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let malformed = |error: serde_json::Error| -> Error {
        Place::file(path).at(error.line() as u64, None).error(error.to_string()).into()
    };
    match fs::read(path) {
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
            Ok(None)
        }
        bytes => serde_json::from_slice(&bytes.at_path(path)?).map(Some).map_err(malformed),
    }
}
