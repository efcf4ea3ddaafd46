//! What a structure file holds, before any force field is applied.

use std::collections::HashMap;

use crate::error::{Error, Location, Result};
use crate::input::Units;
use crate::text::Lines;

/// The most atoms in a system.
pub(crate) const MAX_ATOMS: u64 = 1_000_000_000;
pub(crate) const MAX_SPECIES: usize = 1000;

/// The parameters that a file gives for a type: (σ, ε), (k, length) or (k, degrees).
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Parameters {
    Known([f64; 2]),
    /// A form that is not computed here, which matters only if nothing replaces it.
    Foreign(Unsupported),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Unsupported {
    pub(crate) what: String,
    pub(crate) line: u64,
}

/// A bond or an angle, with its type in the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link<const N: usize> {
    pub(crate) atoms: [u32; N],
    pub(crate) kind: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Structure {
    pub(crate) file: Location,
    /// Of the file's text, to tell later whether it has changed.
    pub(crate) checksum: u32,
    pub(crate) names: Vec<String>,
    pub(crate) cell: Option<[[f64; 3]; 3]>,
    pub(crate) periodic: Option<[bool; 3]>,
    /// The step of a trajectory's frame.
    pub(crate) step: Option<u64>,
    /// The name of the units that the file says it is in, and whether they are either of ours.
    pub(crate) units: Option<(String, Option<Units>)>,

    // For each atom. Those that the file lacks are empty.
    pub(crate) species: Vec<u32>,
    pub(crate) positions: Vec<[f64; 3]>,
    pub(crate) velocities: Vec<[f64; 3]>,
    /// In ASE's units.
    pub(crate) momenta: Vec<[f64; 3]>,
    pub(crate) masses: Vec<f64>,
    pub(crate) charges: Vec<f64>,
    /// What the file calls each atom.
    pub(crate) numbers: Vec<u64>,
    pub(crate) residues: Vec<u32>,
    pub(crate) lines: Vec<u64>,

    pub(crate) bonds: Vec<Link<2>>,
    pub(crate) angles: Vec<Link<3>>,
    /// By pair of species, the lower first.
    pub(crate) pair_parameters: HashMap<[u32; 2], Parameters>,
    /// Cutoffs that the file sets for single pairs, with their lines.
    pub(crate) pair_cutoffs: Vec<(f64, u64)>,
    pub(crate) bond_parameters: HashMap<u32, Parameters>,
    pub(crate) angle_parameters: HashMap<u32, Parameters>,
    /// Terms that a simulation of this file would need.
    pub(crate) unsupported: Vec<Unsupported>,
}

impl Structure {
    pub(crate) fn len(&self) -> usize {
        self.positions.len()
    }

    /// The index of the species called `name`, which is added if it is new.
    pub(crate) fn species_index(&mut self, name: &str, lines: &Lines<'_>) -> Result<u32> {
        if let Some(index) = self.names.iter().position(|known| known == name) {
            return Ok(index as u32);
        }
        if self.names.len() == MAX_SPECIES {
            return Err(lines.error(format!("there are more than the limit of {MAX_SPECIES} species")));
        }
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c.is_control()) {
            return Err(lines.error("an atom's name must be one word"));
        }
        self.names.push(name.to_owned());
        Ok(self.names.len() as u32 - 1)
    }

    /// Adds the atom of the current line.
    pub(crate) fn push(&mut self, name: &str, position: [f64; 3], lines: &Lines<'_>) -> Result<()> {
        check_count(self.len() as i64 + 1, lines)?;
        let species = self.species_index(name, lines)?;
        self.species.push(species);
        self.positions.push(position);
        self.lines.push(lines.number());
        Ok(())
    }

    /// Puts the newest atom in the residue before it, or in a new one.
    pub(crate) fn push_residue(&mut self, same_as_last: bool) {
        self.residues.push(self.residues.last().map_or(0, |last| last + u32::from(!same_as_last)));
    }

    /// What the user's file calls an atom.
    pub(crate) fn number(&self, atom: usize) -> u64 {
        self.numbers.get(atom).copied().unwrap_or(atom as u64 + 1)
    }

    /// Such as `atom 7 (O)`.
    pub(crate) fn describe(&self, atom: usize) -> String {
        format!("atom {} ({})", self.number(atom), self.names[self.species[atom] as usize])
    }

    /// An error at an atom's line.
    pub(crate) fn error(&self, atom: usize, message: impl Into<String>) -> Error {
        self.lines
            .get(atom)
            .map_or_else(|| self.file.clone(), |&line| self.file.at(line, None))
            .error(message)
    }
}

/// A number of atoms that a file declares, checked before anything is sized by it.
pub(crate) fn check_count(count: i64, lines: &Lines<'_>) -> Result<usize> {
    match u64::try_from(count) {
        Ok(1..=MAX_ATOMS) => Ok(count as usize),
        _ => Err(lines.error(format!("the number of atoms must be from 1 to {MAX_ATOMS}, not {count}"))),
    }
}
