//! Structure and trajectory files.

pub(crate) mod dcd;
mod gro;
mod lammps;
mod pdb;
mod structure;
pub(crate) mod xyz;
mod xyz_header;
pub(crate) mod xyz_writer;

use std::collections::BTreeMap;
use std::path::Path;

use glam::DMat3;
use serde::Serialize;

pub(crate) use self::structure::{Link, MAX_ATOMS, Parameters, Structure, Unsupported};
use crate::error::{Error, Location, Result};
use crate::input::FileFormat;
use crate::text::Lines;

/// The format that a file's name stands for.
pub(crate) fn format_of(path: &Path) -> Result<FileFormat> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let by_extension = name.rsplit_once('.').and_then(|(_, extension)| FileFormat::parse(extension).ok());
    by_extension.or(name.starts_with("data.").then_some(FileFormat::Lammps)).ok_or_else(|| {
        let message = "its name does not end in .xyz, .extxyz, .pdb, .gro, .data or .lmp; \
                       give the format: \"xyz\", \"pdb\", \"gro\" or \"lammps\"";
        Location::file(path).error(message)
    })
}

/// Reads the frame with this index, or the last.
pub(crate) fn read(mut lines: Lines<'_>, format: FileFormat, frame: Option<u64>) -> Result<Structure> {
    let mut chooser = FrameChooser { wanted: frame, seen: 0, chosen: None };
    match format {
        FileFormat::Xyz => while !chooser.is_done() && chooser.offer(xyz::read_frame(&mut lines)?) {},
        FileFormat::Gro => while !chooser.is_done() && chooser.offer(gro::read_frame(&mut lines)?) {},
        FileFormat::Pdb => pdb::read(&mut lines, &mut chooser)?,
        FileFormat::Lammps => drop(chooser.offer(Some(lammps::read(&mut lines)?))),
    }
    let structure = chooser.chosen.ok_or_else(|| match (frame, chooser.seen) {
        (Some(frame), seen @ 1..) => {
            lines.file().error(format!("there is no frame {frame}: they run from 0 to {}", seen - 1))
        }
        _ => lines.file().error("there are no atoms in it"),
    })?;
    Ok(Structure { file: lines.file().clone(), checksum: lines.checksum(), ..structure })
}

struct FrameChooser {
    wanted: Option<u64>,
    seen: u64,
    chosen: Option<Structure>,
}

impl FrameChooser {
    fn wants_next(&self) -> bool {
        self.wanted.is_none_or(|wanted| wanted == self.seen)
    }

    /// Returns whether there was a frame.
    fn offer(&mut self, frame: Option<Structure>) -> bool {
        let offered = frame.is_some();
        if offered && self.wants_next() {
            self.chosen = frame;
        }
        self.seen += u64::from(offered);
        offered
    }

    fn is_done(&self) -> bool {
        self.wanted.is_some() && self.chosen.is_some()
    }
}

/// The edges of a cell with these lengths and angles (α, β, γ in degrees): a along x, b in the xy plane.
pub(crate) fn cell_from_angles([a, b, c]: [f64; 3], degrees: [f64; 3]) -> [[f64; 3]; 3] {
    let [alpha, beta, gamma] =
        degrees.map(|angle| if angle == 90.0 { 0.0 } else { angle.to_radians().cos() });
    let sine = (1.0 - gamma * gamma).sqrt();
    let lean = (alpha - beta * gamma) / sine;
    [
        [a, 0.0, 0.0],
        [b * gamma, b * sine, 0.0],
        [c * beta, c * lean, c * (1.0 - beta * beta - lean * lean).sqrt()],
    ]
}

/// What a structure file holds. Lengths are in Å for GRO and PDB, and otherwise as in the file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The number of atoms.
    pub atoms: usize,
    /// How many there are of each species.
    pub species: BTreeMap<String, usize>,
    /// The number of bonds that the file lists.
    pub bonds: usize,
    /// The number of angles that it lists.
    pub angles: usize,
    /// The edges of the cell.
    pub cell: Option<[[f64; 3]; 3]>,
    /// Its volume.
    pub volume: Option<f64>,
    /// Which edges repeat.
    pub periodic: [bool; 3],
    /// Whether there are velocities or momenta.
    pub has_velocities: bool,
    /// Whether there are charges.
    pub has_charges: bool,
    /// Terms in the file that shadowmd does not compute.
    pub unsupported: Vec<String>,
}

impl Inspection {
    /// Reads a file. `format` (`xyz`, `pdb`, `gro` or `lammps`) defaults to what its name says, and
    /// `frame`, counted from 0, to the last.
    pub fn of_file(path: impl AsRef<Path>, format: Option<&str>, frame: Option<u64>) -> Result<Self> {
        let path = path.as_ref();
        let lines = Lines::open(path)?;
        let format =
            format.map_or_else(|| format_of(path), |name| FileFormat::parse(name).map_err(Error::usage))?;
        Ok(Self::of(&read(lines, format, frame)?))
    }

    /// Reads the last frame of a file's contents.
    pub fn of_bytes(bytes: &[u8], format: &str) -> Result<Self> {
        let format = FileFormat::parse(format).map_err(Error::usage)?;
        Ok(Self::of(&read(Lines::new(bytes, Location::file(Path::new("structure")))?, format, None)?))
    }

    fn of(structure: &Structure) -> Self {
        let mut counts = vec![0; structure.names.len()];
        structure.species.iter().for_each(|&species| counts[species as usize] += 1);
        let parameters = structure
            .pair_parameters
            .values()
            .chain(structure.bond_parameters.values())
            .chain(structure.angle_parameters.values());
        let foreign =
            parameters.filter_map(
                |parameters| if let Parameters::Foreign(form) = parameters { Some(form) } else { None },
            );
        let mut unsupported: Vec<String> =
            foreign.chain(&structure.unsupported).map(|term| term.what.clone()).collect();
        unsupported.sort();
        unsupported.dedup();
        Self {
            atoms: structure.len(),
            species: structure.names.iter().cloned().zip(counts).filter(|&(_, count)| count > 0).collect(),
            bonds: structure.bonds.len(),
            angles: structure.angles.len(),
            cell: structure.cell,
            volume: structure.cell.map(|rows| DMat3::from_cols_array_2d(&rows).determinant().abs()),
            periodic: structure.cell.map_or([false; 3], |_| structure.periodic.unwrap_or([true; 3])),
            has_velocities: !structure.velocities.is_empty() || !structure.momenta.is_empty(),
            has_charges: !structure.charges.is_empty(),
            unsupported,
        }
    }
}
