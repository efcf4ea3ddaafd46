//! What a structure file holds, before any force field is applied.

use std::collections::HashMap;

use crate::doubt::{Doubt, Topic};
use crate::error::{Error, Place, Result};
use crate::text::Lines;

/// The most atoms in a system.
pub const MAX_ATOMS: u64 = 1_000_000_000;
pub(crate) const MAX_SPECIES: usize = 1000;

/// The parameters that a file gives for a type: (σ, ε), (k, length) or (k, degrees).
#[derive(Clone, Debug, PartialEq)]
pub enum Parameters {
    Values([f64; 2]),
    /// A form that is not computed here, which matters only if nothing replaces it.
    Foreign(Unsupported),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Unsupported {
    pub what: String,
    pub line: u64,
}

/// What a file says of its pairs beside their parameters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PairStyle {
    /// Whether σ is mixed by the arithmetic mean, and not the geometric one.
    pub mixes_arithmetically: bool,
    /// Whether charges interact only within a cutoff.
    pub cuts_coulomb: bool,
    /// Cutoffs that are set for single pairs, with their lines.
    pub cutoffs: Vec<(f64, u64)>,
    /// The same for their charges alone.
    pub coulomb_cutoffs: Vec<(f64, u64)>,
}

/// A bond or an angle, with its type in the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link<const N: usize> {
    pub atoms: [u32; N],
    pub kind: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Structure {
    pub file: Place,
    /// Of the file's text, to tell later whether it has changed.
    pub checksum: u32,
    pub names: Vec<String>,
    pub cell: Option<[[f64; 3]; 3]>,
    pub periodic: Option<[bool; 3]>,
    /// The step of a trajectory's frame.
    pub step: Option<u64>,
    /// The name of the units that the file says it is in.
    pub units: Option<String>,

    // For each atom. Those that the file lacks are empty.
    pub species: Vec<u32>,
    pub positions: Vec<[f64; 3]>,
    pub velocities: Vec<[f64; 3]>,
    /// In ASE's units.
    pub momenta: Vec<[f64; 3]>,
    pub masses: Vec<f64>,
    pub charges: Vec<f64>,
    /// What the file calls each atom.
    pub numbers: Vec<u64>,
    pub residues: Vec<u32>,
    pub lines: Vec<u64>,

    pub bonds: Vec<Link<2>>,
    pub angles: Vec<Link<3>>,
    /// By pair of species, the lower first.
    pub pair_parameters: HashMap<[u32; 2], Parameters>,
    pub pair_style: PairStyle,
    pub bond_parameters: HashMap<u32, Parameters>,
    pub angle_parameters: HashMap<u32, Parameters>,
    /// Terms that a simulation of this file would need.
    pub unsupported: Vec<Unsupported>,
    pub doubts: Vec<Doubt>,
}

impl Structure {
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    pub fn is_empty(&self) -> bool {
        self.positions.is_empty()
    }

    /// The index of the species called `name`, which is added if it is new.
    fn species_index(&mut self, name: &str, lines: &Lines<'_>) -> Result<u32> {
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

    /// Records a doubt about this line, unless the same has been raised before.
    pub(crate) fn doubt(&mut self, topic: Topic, line: u64, message: impl Into<String>) {
        let message = message.into();
        if self.doubts.iter().all(|known| known.message != message) {
            self.doubts.push(Doubt { topic, line, message });
        }
    }

    /// Puts the newest atom in the residue before it, or in a new one.
    pub(crate) fn push_residue(&mut self, same_as_last: bool) {
        self.residues.push(self.residues.last().map_or(0, |last| last + u32::from(!same_as_last)));
    }

    /// What the user's file calls an atom.
    pub fn number(&self, atom: usize) -> u64 {
        self.numbers.get(atom).copied().unwrap_or(atom as u64 + 1)
    }

    /// Such as `atom 7 (O)`.
    pub fn describe(&self, atom: usize) -> String {
        format!("atom {} ({})", self.number(atom), self.names[self.species[atom] as usize])
    }

    /// An error at an atom's line.
    pub fn error(&self, atom: usize, message: impl Into<String>) -> Error {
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

/// Keeps the frame with one index, or the last, of those that a reader offers.
pub(crate) struct FrameChooser {
    pub(crate) wanted: Option<u64>,
    pub(crate) seen: u64,
    pub(crate) chosen: Option<Structure>,
}

impl FrameChooser {
    pub(crate) fn wants_next(&self) -> bool {
        self.wanted.is_none_or(|wanted| wanted == self.seen)
    }

    /// Returns whether there was a frame.
    pub(crate) fn offer(&mut self, frame: Option<Structure>) -> bool {
        let offered = frame.is_some();
        if offered && self.wants_next() {
            self.chosen = frame;
        }
        self.seen += u64::from(offered);
        offered
    }

    pub(crate) fn is_done(&self) -> bool {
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
