//! Lists of terms, laid out for threads.

use super::{Chunk, OnAtoms, Term};
use crate::{Energies, Part};

/// Atoms in a chunk of work; divisible by the sizes of most small molecules.
pub(crate) const CHUNK: usize = 360;

/// Terms by the chunk of atoms that holds them whole. Those that straddle chunks come last, and are
/// done by one thread; they are few when a molecule's atoms are stored together.
#[derive(Clone)]
pub(crate) struct ByChunk<T> {
    terms: Vec<T>,
    starts: Vec<usize>,
}

impl<T: OnAtoms> ByChunk<T> {
    pub(crate) fn new(atoms: usize, mut terms: Vec<T>) -> Self {
        let chunks = atoms.div_ceil(CHUNK);
        let chunk_of = |term: &T| {
            let chunk = term.atoms()[0] as usize / CHUNK;
            if term.atoms().iter().all(|&atom| atom as usize / CHUNK == chunk) { chunk } else { chunks }
        };
        terms.sort_by_key(chunk_of);
        let starts =
            (0..chunks + 2).map(|chunk| terms.partition_point(|term| chunk_of(term) < chunk)).collect();
        Self { terms, starts }
    }

    pub(crate) fn len(&self) -> usize {
        self.terms.len()
    }

    pub(crate) fn chunk(&self, index: usize) -> &[T] {
        &self.terms[self.starts[index]..self.starts[index + 1]]
    }
}

/// The list of any one kind of term.
pub(crate) trait ChunkedTerms: Send + Sync {
    /// Applies the terms of the chunk with this index, if they belong to `part`.
    fn add(&self, part: Part, index: usize, chunk: &mut Chunk<'_>, energies: &mut Energies);

    /// CPU cycles for all that belong to `part`.
    fn cost(&self, part: Part) -> usize;
}

impl<T: Term> ChunkedTerms for ByChunk<T> {
    fn add(&self, part: Part, index: usize, chunk: &mut Chunk<'_>, energies: &mut Energies) {
        if part.includes(T::PART) {
            let (energy, virial) = chunk.add(self.chunk(index).iter().copied());
            *T::energy_in(energies) += energy;
            energies.add_virial(virial);
        }
    }

    fn cost(&self, part: Part) -> usize {
        if part.includes(T::PART) { T::COST * self.terms.len() } else { 0 }
    }
}
