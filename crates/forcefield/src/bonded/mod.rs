//! Terms on fixed sets of atoms, and the pass that adds them to the pair forces.

mod angle;
mod radial;
mod sphere;

use glam::DVec3;

use self::radial::Excluded;
use crate::evaluation::Task;
use crate::model::Model;
use crate::neighbors::Clusters;
use crate::parallel::Threads;
use crate::topology::Adjacency;
use crate::{Angle, Bond, Cell, Energies, Error, Part, Smoothing, World};

/// Atoms in a chunk of work; divisible by the sizes of most small molecules.
const CHUNK: usize = 360;

/// Terms by the chunk of atoms that holds them whole. Those that straddle chunks come last, and are
/// done by one thread; they are few when a molecule's atoms are stored together.
#[derive(Clone)]
struct ByChunk<T> {
    terms: Vec<T>,
    starts: Vec<usize>,
}

impl<T> Default for ByChunk<T> {
    fn default() -> Self {
        Self { terms: Vec::new(), starts: Vec::new() }
    }
}

impl<T> ByChunk<T> {
    fn new(chunks: usize, mut terms: Vec<T>, atoms: impl Fn(&T) -> &[u32]) -> Self {
        let chunk_of = |term: &T| {
            let chunk = atoms(term)[0] as usize / CHUNK;
            if atoms(term).iter().all(|&atom| atom as usize / CHUNK == chunk) { chunk } else { chunks }
        };
        terms.sort_by_key(chunk_of);
        let starts =
            (0..chunks + 2).map(|chunk| terms.partition_point(|term| chunk_of(term) < chunk)).collect();
        Self { terms, starts }
    }

    fn chunk(&self, chunk: usize) -> &[T] {
        &self.terms[self.starts[chunk]..self.starts[chunk + 1]]
    }
}

#[derive(Clone, Default)]
pub(crate) struct Bonded {
    bonds: ByChunk<Bond>,
    angles: ByChunk<Angle>,
    excluded: ByChunk<Excluded>,
}

impl Bonded {
    pub(crate) fn new(
        atoms: usize,
        bonds: Vec<Bond>,
        angles: Vec<Angle>,
        exclusions: &Adjacency,
        charges: &[f64],
    ) -> Self {
        let chunks = atoms.div_ceil(CHUNK);
        let charge = |atom: u32| charges.get(atom as usize).copied().unwrap_or(0.0);
        let excluded =
            exclusions.pairs().map(|atoms| Excluded { atoms, charges: charge(atoms[0]) * charge(atoms[1]) });
        Self {
            bonds: ByChunk::new(chunks, bonds, |bond| &bond.atoms),
            angles: ByChunk::new(chunks, angles, |angle| &angle.atoms),
            excluded: ByChunk::new(chunks, excluded.collect(), |pair| &pair.atoms),
        }
    }

    /// CPU cycles for the bonds and angles.
    pub(crate) fn cost(&self) -> f64 {
        (15 * self.bonds.terms.len() + 100 * self.angles.terms.len()) as f64
    }

    /// Bonded atoms are taken at their nearest images, which must therefore be beyond doubt.
    pub(crate) fn check_extent(
        &self,
        cell: &Cell,
        positions: &[[f64; 3]],
        world: &World,
    ) -> Result<(), Error> {
        let between = |a: u32, b: u32| {
            cell.shortest(DVec3::from(positions[a as usize]) - DVec3::from(positions[b as usize]))
        };
        let bonds = self.bonds.terms.iter().map(|&Bond { atoms: [a, b], .. }| between(a, b));
        let angles =
            self.angles.terms.iter().map(|&Angle { atoms: [a, b, c], .. }| between(a, b) + between(b, c));
        let mut longest = [bonds.chain(angles).map(DVec3::length).fold(0.0, f64::max)];
        world.max(&mut longest);
        if 2.0 * longest[0] < cell.narrowest_width() {
            return Ok(());
        }
        let reason = format!(
            "a bond or angle spans {:.4}, half or more of the cell's width of {:.4}; replicate the cell",
            longest[0],
            cell.narrowest_width()
        );
        Err(Error::setting("cell", reason))
    }
}

/// Takes the pair forces out of cluster order and adds the other terms to them.
pub(crate) struct Assembly<'a> {
    pub(crate) model: &'a Model,
    pub(crate) cell: &'a Cell,
    pub(crate) positions: &'a [[f64; 3]],
    /// Absent for the fast part.
    pub(crate) clusters: Option<&'a Clusters>,
    pub(crate) part: Part,
    pub(crate) task: Task<'a>,
}

impl Assembly<'_> {
    pub(crate) fn run(&self, forces: &mut [[f64; 3]]) -> Energies {
        let chunks = forces.len().div_ceil(CHUNK);
        let threads = Threads::for_light_work(forces.len() + 8 * self.model.bonded.angles.terms.len());
        let sum = |mut a: Energies, b| {
            a += b;
            a
        };
        let mut energies =
            threads.reduce_chunks(forces, CHUNK, &|chunk, forces| self.whole_chunk(chunk, forces), &sum);
        energies += self.add_terms(chunks, &mut Atoms { assembly: self, first: 0, forces });
        energies
    }

    fn whole_chunk(&self, chunk: usize, forces: &mut [[f64; 3]]) -> Energies {
        let first = chunk * CHUNK;
        match self.clusters {
            Some(clusters) => {
                for (force, &lane) in forces.iter_mut().zip(&clusters.lane_of[first..]) {
                    *force = clusters.vector(&clusters.forces, lane as usize).into();
                }
            }
            None => forces.fill([0.0; 3]),
        }
        let mut atoms = Atoms { assembly: self, first, forces };
        let mut energies = self.add_terms(chunk, &mut atoms);
        if let Some(sphere) = self.model.settings.sphere.filter(|_| self.part != Part::Fast) {
            energies.restraints = sphere::add(sphere, &mut atoms);
        }
        energies
    }

    fn add_terms(&self, chunk: usize, atoms: &mut Atoms<'_>) -> Energies {
        let bonded = &self.model.bonded;
        let mut energies = Energies::default();
        if self.part != Part::Slow {
            (energies.bonds, energies.virial) = radial::add_bonds(bonded.bonds.chunk(chunk), atoms);
            // An angle does not change with scale, so it has no virial.
            energies.angles = angle::add(bonded.angles.chunk(chunk), atoms);
        }
        if self.part != Part::Fast && self.model.plan.is_some() && !bonded.excluded.chunk(chunk).is_empty() {
            let law = self.model.law(Smoothing::Shift);
            let (energy, virial) = radial::add_excluded(bonded.excluded.chunk(chunk), &law, atoms);
            (energies.coulomb, energies.virial) = (energy, energies.virial + virial);
        }
        energies
    }
}

/// What a term reads, and the forces of the atoms from `first` on, which it adds to.
struct Atoms<'a> {
    assembly: &'a Assembly<'a>,
    first: usize,
    forces: &'a mut [[f64; 3]],
}

impl Atoms<'_> {
    /// From `b` to the nearest image of `a`.
    #[inline]
    fn separation(&self, a: u32, b: u32) -> DVec3 {
        self.assembly.cell.shortest(difference(self.assembly.positions, a, b))
    }

    #[inline]
    fn push(&mut self, atom: u32, force: DVec3) {
        let total = &mut self.forces[atom as usize - self.first];
        *total = (DVec3::from(*total) + force).into();
    }
}

#[inline]
fn difference(vectors: &[[f64; 3]], a: u32, b: u32) -> DVec3 {
    DVec3::from(vectors[a as usize]) - DVec3::from(vectors[b as usize])
}
