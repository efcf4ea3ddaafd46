//! What is read from a structure file, without building a system from it.

use std::collections::BTreeMap;
use std::path::Path;

use glam::DMat3;
use serde::Serialize;
use shadowmd_formats::text::Lines;
use shadowmd_formats::{Doubt, Format, Parameters, Place, Structure, Topic};

use crate::base::{Error, Result};
use crate::input::FileFormat;

fn format_named(name: &str) -> Result<Format> {
    FileFormat::parse(name).map(|FileFormat(format)| format).map_err(Error::usage)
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
    /// What else the file holds that may matter to a simulation, and is not used as it stands.
    pub doubts: Vec<String>,
}

impl Inspection {
    /// Reads a file. `format` (`xyz`, `pdb`, `gro`, `lammps`, `dump` or `crd`) defaults to what its name says, and
    /// `frame`, counted from 0, to the last.
    pub fn of_file(path: impl AsRef<Path>, format: Option<&str>, frame: Option<u64>) -> Result<Self> {
        let path = path.as_ref();
        let lines = Lines::open(path)?;
        let format = format.map_or_else(|| Ok(Format::of_file(path)?), format_named)?;
        Ok(Self::of(&format.read(lines, frame)?))
    }

    /// Reads the last frame of a file's contents.
    pub fn of_bytes(bytes: &[u8], format: &str) -> Result<Self> {
        Ok(Self::of(
            &format_named(format)?.read(Lines::new(bytes, Place::file(Path::new("structure")))?, None)?,
        ))
    }

    fn of(structure: &Structure) -> Self {
        let mut counts = vec![0; structure.names.len()];
        structure.species.iter().for_each(|&species| counts[species as usize] += 1);
        let foreign = (structure.pair_parameters.values().filter_map(Parameters::foreign))
            .chain(structure.bond_parameters.values().filter_map(Parameters::foreign))
            .chain(structure.angle_parameters.values().filter_map(Parameters::foreign));
        let mut unsupported: Vec<String> =
            foreign.chain(&structure.unsupported).map(|term| term.what.clone()).collect();
        unsupported.sort();
        unsupported.dedup();
        let is_charged = structure.charges.iter().any(|&charge| charge != 0.0);
        let applies = |doubt: &&Doubt| doubt.topic != Topic::Coulomb || is_charged;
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
            doubts: structure
                .doubts
                .iter()
                .filter(applies)
                .map(|doubt| format!("line {}: {}", doubt.line, doubt.message))
                .collect(),
        }
    }
}
