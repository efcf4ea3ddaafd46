//! What a structure file holds, before any force field is applied.

use std::collections::{BTreeMap, HashMap};

use crate::doubt::{Doubt, Topic};
use crate::elements;
use crate::error::{Error, Place, Result};
use crate::labels::{Naming, retain};
use crate::terms::{Bend, Stretch, Terms};
use crate::text::{Lines, shortened};

/// The most atoms in a system.
pub const MAX_ATOMS: u64 = 1_000_000_000;
pub(crate) const MAX_SPECIES: usize = 1000;

/// The parameters that a file gives for a type.
#[derive(Clone, Debug, PartialEq)]
pub enum Parameters<T = [f64; 2]> {
    Values(T),
    /// A form that is not computed here, which matters only if nothing replaces it.
    Foreign(Unsupported),
}

impl<T> Parameters<T> {
    pub fn foreign(&self) -> Option<&Unsupported> {
        if let Self::Foreign(form) = self { Some(form) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Unsupported {
    pub what: String,
    pub line: u64,
    /// What would let it be computed, as the end of a sentence.
    pub condition: &'static str,
}

/// What a file says of its pairs beside their parameters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PairStyle {
    /// Whether σ is mixed by the arithmetic mean, and not the geometric one.
    pub mixes_arithmetically: bool,
    /// Whether charges interact only within a cutoff.
    pub cuts_coulomb: bool,
    /// Whether torsions bring the 1-4 pairs with them, so that those are otherwise excluded.
    pub excludes_one_four: bool,
    /// Cutoffs that are set for pairs of species, with their lines.
    pub cutoffs: BTreeMap<[u32; 2], (f64, u64)>,
    /// σ and ε for the 1-4 pairs that torsions bring, where they differ from those of other pairs.
    pub one_four: HashMap<[u32; 2], [f64; 2]>,
    /// Cutoffs that are set for the charges of a pair alone, with their lines.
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
    /// Of the species.
    pub names: Vec<String>,
    /// For the species whose name is not their element, the element that the file gives them.
    pub elements: HashMap<String, &'static str>,
    pub cell: Option<[[f64; 3]; 3]>,
    pub periodic: Option<[bool; 3]>,
    /// The step of a trajectory's frame.
    pub step: Option<u64>,
    /// Its time in fs, from a format that has a fixed unit for that.
    pub time: Option<f64>,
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
    /// Which of its coordinates must not change.
    pub fixed: Vec<[bool; 3]>,
    /// What the file calls each atom.
    pub numbers: Vec<u64>,
    /// Its name or type as it is written, from which its species may be only a guess.
    pub naming: Naming,
    pub residues: Vec<u32>,
    pub lines: Vec<u64>,

    pub bonds: Vec<Link<2>>,
    pub angles: Vec<Link<3>>,
    /// σ and ε by pair of species, the lower first.
    pub pair_parameters: HashMap<[u32; 2], Parameters>,
    pub pair_style: PairStyle,
    pub bond_parameters: HashMap<u32, Parameters<Stretch>>,
    pub angle_parameters: HashMap<u32, Parameters<Bend>>,
    pub terms: Terms,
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

    /// The index of the species called `name`, which is added if it is new. The error is a message.
    pub(crate) fn species_index(&mut self, name: &str) -> std::result::Result<u32, String> {
        if let Some(index) = self.names.iter().position(|known| known == name) {
            return Ok(index as u32);
        }
        if self.names.len() == MAX_SPECIES {
            return Err(format!("there are more than the limit of {MAX_SPECIES} species"));
        }
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c.is_control()) {
            return Err("an atom's name must be one word".into());
        }
        self.names.push(name.to_owned());
        Ok(self.names.len() as u32 - 1)
    }

    /// Adds the atom of the current line, which the file calls `label`.
    pub(crate) fn push(
        &mut self,
        species: &str,
        label: &str,
        position: [f64; 3],
        lines: &Lines<'_>,
    ) -> Result<()> {
        check_count(self.len() as i64 + 1, lines)?;
        let species = self.species_index(species).map_err(|message| lines.error(message))?;
        self.species.push(species);
        self.naming.atoms.push(label);
        self.positions.push(position);
        self.lines.push(lines.number());
        Ok(())
    }

    /// Whether a topology has said what its atoms are.
    pub fn has_topology(&self) -> bool {
        self.terms.exclusions.is_some()
    }

    /// The name of an atom's species.
    pub fn name(&self, atom: usize) -> &str {
        &self.names[self.species[atom] as usize]
    }

    /// Moves each of these atoms to the species of that name.
    pub fn reassign(&mut self, moves: &[(usize, String)]) -> Result<()> {
        for (atom, name) in moves {
            self.species[*atom] = self.species_index(name).map_err(|message| self.error(*atom, message))?;
        }
        if !moves.is_empty() {
            self.drop_empty_species();
        }
        Ok(())
    }

    /// Takes out the atoms that are not `kept`, with their bonds and angles. There must be no other terms.
    pub fn retain(&mut self, kept: &[bool]) {
        fn renumber<const N: usize>(links: &mut Vec<Link<N>>, kept: &[bool], places: &[u32]) {
            links.retain(|link| link.atoms.iter().all(|&atom| kept[atom as usize]));
            links.iter_mut().flat_map(|link| &mut link.atoms).for_each(|atom| *atom = places[*atom as usize]);
        }
        let places: Vec<u32> = kept
            .iter()
            .scan(0, |next, &is_kept| Some(std::mem::replace(next, *next + u32::from(is_kept))))
            .collect();
        renumber(&mut self.bonds, kept, &places);
        renumber(&mut self.angles, kept, &places);
        self.numbers = (0..self.len()).map(|atom| self.number(atom)).collect();
        let Naming { atoms, residues, residue_numbers } = &mut self.naming;
        [atoms, residues, residue_numbers].into_iter().for_each(|labels| labels.retain(kept));
        [&mut self.positions, &mut self.velocities, &mut self.momenta]
            .into_iter()
            .for_each(|all| retain(all, kept));
        [&mut self.masses, &mut self.charges].into_iter().for_each(|all| retain(all, kept));
        [&mut self.species, &mut self.residues].into_iter().for_each(|all| retain(all, kept));
        [&mut self.numbers, &mut self.lines].into_iter().for_each(|all| retain(all, kept));
        retain(&mut self.fixed, kept);
        self.drop_empty_species();
    }

    /// They stay if parameters are filed under the indices.
    fn drop_empty_species(&mut self) {
        if self.pair_parameters.is_empty() {
            let (old, mut places) = (std::mem::take(&mut self.names), HashMap::new());
            for species in &mut self.species {
                *species = *places.entry(*species).or_insert_with(|| {
                    self.names.push(old[*species as usize].clone());
                    self.names.len() as u32 - 1
                });
            }
        }
    }

    /// Takes names of two letters as elements in each residue that has no others, as an ion or a salt has.
    /// An amino acid may be reduced to its `CA`, which stays a carbon. So do atoms that are `certain`.
    pub(crate) fn recognise_lone_elements(&mut self, certain: impl Fn(usize) -> bool) -> Result<()> {
        let (mut moves, mut first) = (Vec::new(), 0);
        for residue in self.residues.chunk_by(u32::eq) {
            let atoms = first..first + residue.len();
            let element = |atom: usize| elements::two_letter_symbol(self.naming.atoms.of(atom)?);
            if atoms.clone().all(|atom| element(atom).is_some())
                && !self.naming.residues.of(first).is_some_and(elements::is_amino_acid)
            {
                let open = atoms.filter(|&atom| !certain(atom) && element(atom) != Some(self.name(atom)));
                moves.extend(open.filter_map(|atom| Some((atom, element(atom)?.to_owned()))));
            }
            first += residue.len();
        }
        self.reassign(&moves)
    }

    /// Multiplies the positions by one factor and the cell by another.
    pub(crate) fn scale(&mut self, [of_positions, of_cell]: [f64; 2]) {
        self.positions.as_flattened_mut().iter_mut().for_each(|x| *x *= of_positions);
        self.cell.iter_mut().flat_map(|rows| rows.as_flattened_mut()).for_each(|x| *x *= of_cell);
    }

    /// Records a doubt about this line, unless the same has been raised before.
    pub(crate) fn doubt(&mut self, topic: Topic, line: u64, message: impl Into<String>) {
        let message = message.into();
        if self.doubts.iter().all(|known| known.message != message) {
            self.doubts.push(Doubt { topic, file: None, line, message });
        }
    }

    /// Records a doubt about a column that may matter, unless what it would hold `is_read`.
    pub(crate) fn doubt_column(&mut self, name: &str, line: u64, is_read: impl Fn(Topic) -> bool) {
        let Some(topic) = Topic::of_column(name).filter(|&topic| !is_read(topic)) else { return };
        let remedy = if topic == Topic::File {
            ", since atoms are points here; remove it to confirm that"
        } else {
            ""
        };
        self.doubt(topic, line, format!("the column `{}` is not used{remedy}", shortened(name)));
    }

    /// Puts the newest atom in the residue before it, or in a new one.
    pub(crate) fn push_residue(&mut self, name: &str, number: &str, same_as_last: bool) {
        self.naming.residue_numbers.push(number);
        self.naming.residues.push(name);
        self.residues.push(self.residues.last().map_or(0, |last| last + u32::from(!same_as_last)));
    }

    /// What the user's file calls an atom.
    pub fn number(&self, atom: usize) -> u64 {
        self.numbers.get(atom).copied().unwrap_or(atom as u64 + 1)
    }

    /// Such as `atom 7 (O)`, or with a topology `atom 7 (ALA 2 CA)`.
    pub fn describe(&self, atom: usize) -> String {
        let in_residue = self.naming.in_residue(atom).filter(|_| self.has_topology());
        format!("atom {} ({})", self.number(atom), in_residue.as_deref().unwrap_or(self.name(atom)))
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

/// The same, if there is such a cell.
pub(crate) fn checked_cell_from_angles(lengths: [f64; 3], degrees: [f64; 3]) -> Option<[[f64; 3]; 3]> {
    let rows = cell_from_angles(lengths, degrees);
    ((0..3).all(|d| rows[d][d] > 0.0) && rows.as_flattened().iter().all(|entry| entry.is_finite()))
        .then_some(rows)
}
