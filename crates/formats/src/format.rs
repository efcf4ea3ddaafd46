//! The formats of structure files: their names, and which reader each has.

use std::path::Path;

use crate::error::{Place, Result};
use crate::structure::{FrameChooser, Structure};
use crate::text::Lines;
use crate::{cards, gro, lammps, pdb, xyz};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Xyz,
    Pdb,
    Gro,
    Lammps,
    Dump,
    Cards,
}

impl Format {
    pub const ALL: [Self; 6] = [Self::Xyz, Self::Pdb, Self::Gro, Self::Lammps, Self::Dump, Self::Cards];

    /// Its name, then the other words and file extensions that stand for it.
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Xyz => &["xyz", "extxyz"],
            Self::Pdb => &["pdb", "ent"],
            Self::Gro => &["gro"],
            Self::Lammps => &["lammps", "data", "lmp"],
            Self::Dump => &["dump", "lammpstrj", "lammpsdump", "lammps-dump"],
            Self::Cards => &["crd", "inpcrd", "rst7", "rst", "restrt", "cor", "amber"],
        }
    }

    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.names().contains(&name.trim().to_lowercase().as_str()))
    }

    /// The format that a file's name stands for.
    pub fn of_file(path: &Path) -> Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let by_extension = name.rsplit_once('.').and_then(|(_, extension)| Self::named(extension));
        let by_start = name
            .split_once('.')
            .and_then(|(start, _)| Self::named(start).filter(|_| matches!(start, "data" | "dump")));
        by_extension.or(by_start).ok_or_else(|| {
            let message = "its name does not end in .xyz, .extxyz, .pdb, .gro, .data, .lmp, .dump, .lammpstrj, .crd, .inpcrd or .rst7; \
                           give the format: \"xyz\", \"pdb\", \"gro\", \"lammps\", \"dump\" or \"crd\"";
            Place::file(path).error(message)
        })
    }

    /// Reads the frame with this index, or the last.
    pub fn read(self, mut lines: Lines<'_>, frame: Option<u64>) -> Result<Structure> {
        let mut chooser = FrameChooser { wanted: frame, seen: 0, chosen: None };
        match self {
            Self::Xyz => while !chooser.is_done() && chooser.offer(xyz::read_frame(&mut lines)?) {},
            Self::Gro => while !chooser.is_done() && chooser.offer(gro::read_frame(&mut lines)?) {},
            Self::Dump => {
                // Only the first frame names the units.
                let mut units = None;
                let mut with_units = |frame: Structure| {
                    units = frame.units.or(units.take());
                    Structure { units: units.clone(), ..frame }
                };
                while !chooser.is_done()
                    && chooser.offer(lammps::dump::read_frame(&mut lines)?.map(&mut with_units))
                {
                }
            }
            Self::Cards => drop(chooser.offer(Some(cards::read(&mut lines)?))),
            Self::Pdb => pdb::read(&mut lines, &mut chooser)?,
            Self::Lammps => drop(chooser.offer(Some(lammps::read(&mut lines)?))),
        }
        let structure = chooser.chosen.ok_or_else(|| match (frame, chooser.seen) {
            (Some(frame), seen @ 1..) => {
                lines.file().error(format!("there is no frame {frame}: they run from 0 to {}", seen - 1))
            }
            _ => lines.file().error("there are no atoms in it"),
        })?;
        Ok(Structure { file: lines.file().clone(), checksum: lines.checksum(), ..structure })
    }
}
