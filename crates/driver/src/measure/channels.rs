//! The few groups of atoms that a curve is split into: the species, or the elements if there are many of those.

use shadowmd_formats::elements::symbol_or_x;

use crate::engine::Engine;

/// More could not be told apart in a plot.
const MOST: usize = 6;

#[derive(Default)]
pub(super) struct Channels {
    pub(super) names: Vec<String>,
    /// For each species. Those without mass add nothing, and count as the first.
    pub(super) of_species: Vec<usize>,
}

impl Channels {
    pub(super) fn of(engine: &Engine) -> Self {
        let Some((system, atoms)) = engine.problem().atoms() else { return Self::default() };
        // Each species' atomic number, or −1 if it has no atom with a mass.
        let mut numbers = vec![-1.0; system.names.len()];
        for atom in (0..atoms.len()).filter(|&atom| atoms.masses[atom] > 0.0) {
            let number = &mut numbers[atoms.names[atom] as usize];
            *number = f64::from(atoms.atomic_numbers[atom]).max(*number);
        }
        engine.world().max(&mut numbers);
        let by_element = numbers.iter().filter(|&&number| number >= 0.0).count() > MOST;
        let mut channels = Self::default();
        for (species, &number) in system.names.iter().zip(&numbers) {
            let name = if by_element { symbol_or_x(number as u8) } else { species };
            let index = if number < 0.0 { 0 } else { channels.index_of(name) };
            channels.of_species.push(index);
        }
        channels
    }

    fn index_of(&mut self, name: &str) -> usize {
        if let Some(index) = self.names.iter().position(|known| known == name) {
            return index;
        } else if self.names.len() <= MOST {
            self.names.push(if self.names.len() < MOST { name } else { "others" }.into());
        }
        self.names.len() - 1
    }
}
