//! Trajectories of any engine, a frame at a time.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use crate::error::{Error, Place, Result};
use crate::text::Lines;
use crate::{Format, Structure, dcd, gro, lammps, xtc, xyz};

type TextReader = fn(&mut Lines<'_>) -> Result<Option<Structure>>;

enum Source {
    Text(Lines<'static>, TextReader),
    Dcd(dcd::Reader<BufReader<File>>),
    Xtc(BufReader<File>),
}

/// Frames of DCD and XTC have positions and a cell, in Å, but no species.
pub struct Trajectory {
    source: Source,
    file: Place,
    frames: u64,
    /// Whether the file has ended within a frame, as that of a killed run may.
    pub was_cut_short: bool,
}

impl Trajectory {
    /// Its name tells its format.
    pub fn open(path: &Path) -> Result<Self> {
        let file = Place::file(path);
        let unreadable = |error: io::Error| file.error(format!("cannot read it: {error}"));
        let binary = || File::open(path).map(BufReader::new);
        let text = |reader: TextReader| Ok::<_, Error>(Source::Text(Lines::open(path)?, reader));
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let source =
            match (extension.to_str(), Format::of_file(path)) {
                (Some("dcd"), _) => Source::Dcd(binary().and_then(dcd::Reader::new).map_err(unreadable)?),
                (Some("xtc"), _) => Source::Xtc(binary().map_err(unreadable)?),
                (_, Ok(Format::Xyz)) => text(xyz::read_frame)?,
                (_, Ok(Format::Gro)) => text(gro::read_frame)?,
                (_, Ok(Format::Dump)) => text(lammps::dump::read_frame)?,
                _ => return Err(file.error(
                    "a trajectory's name must end in .xyz, .extxyz, .dcd, .xtc, .gro, .dump or .lammpstrj",
                )),
            };
        Ok(Self { source, file, frames: 0, was_cut_short: false })
    }

    /// `None` after the last whole frame.
    pub fn next_frame(&mut self) -> Result<Option<Structure>> {
        self.frames += 1;
        let binary = |found: io::Result<_>| {
            found.map_err(|error| {
                (
                    error.kind() == io::ErrorKind::UnexpectedEof,
                    self.file.error(format!("frame {}: {error}", self.frames)),
                )
            })
        };
        let found = match &mut self.source {
            Source::Text(lines, read) => {
                read(lines).map_err(|error| (lines.advance_to_text().is_ok_and(|has_more| !has_more), error))
            }
            Source::Dcd(reader) => binary(reader.next_frame()),
            Source::Xtc(input) => binary(xtc::read_frame(input)),
        };
        match found {
            Ok(Some(frame)) if !frame.positions.as_flattened().iter().all(|x| x.is_finite()) => {
                Err(self.file.error(format!("frame {}: a coordinate is not finite", self.frames)))
            }
            Ok(frame) => Ok(frame.map(|frame| Structure { file: self.file.clone(), ..frame })),
            Err((true, _)) if self.frames > 1 => {
                self.was_cut_short = true;
                Ok(None)
            }
            Err((_, error)) => Err(error),
        }
    }
}
