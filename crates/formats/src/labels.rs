//! A word for each atom, with each different word stored once.

use std::collections::HashMap;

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

    /// `None` if the atoms have no such words.
    pub fn of(&self, atom: usize) -> Option<&str> {
        Some(&self.words[*self.by_atom.get(atom)? as usize])
    }
}
