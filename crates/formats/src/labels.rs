//! A word for each atom, with each different word stored once.

use std::collections::HashMap;

/// Leaves the values of the atoms that are `kept`.
pub(crate) fn retain<T>(values: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    values.retain(|_| kept.next() == Some(&true));
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    words: Vec<String>,
    places: HashMap<String, u32>,
    by_atom: Vec<u32>,
}

impl Labels {
    /// Gives the next atom this word.
    pub fn push(&mut self, word: &str) {
        let place = self.places.get(word).copied().unwrap_or_else(|| {
            self.words.push(word.to_owned());
            self.places.insert(word.to_owned(), self.words.len() as u32 - 1);
            self.words.len() as u32 - 1
        });
        self.by_atom.push(place);
    }

    pub(crate) fn retain(&mut self, kept: &[bool]) {
        retain(&mut self.by_atom, kept);
    }

    /// `None` if the atoms have no such words.
    pub fn of(&self, atom: usize) -> Option<&str> {
        Some(&self.words[*self.by_atom.get(atom)? as usize])
    }
}

/// What a file calls each atom and its residue.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Naming {
    pub atoms: Labels,
    pub residues: Labels,
    /// As they are written.
    pub residue_numbers: Labels,
}

impl Naming {
    /// The atom's name, its residue's and its residue's number, for an atom of any copy of the structure.
    pub fn of(&self, atom: usize) -> Option<[&str; 3]> {
        let atom = atom.checked_rem(self.atoms.by_atom.len())?;
        Some([self.atoms.of(atom)?, self.residues.of(atom)?, self.residue_numbers.of(atom)?])
    }

    /// Such as `ALA 2 CA`.
    pub fn in_residue(&self, atom: usize) -> Option<String> {
        self.of(atom).map(|[name, residue, number]| format!("{residue} {number} {name}"))
    }
}
