//! The last pass of an evaluation: takes the pair forces out of cluster order and adds the other terms.

use shadowmd_parallel::Threads;

use crate::evaluation::Task;
use crate::interactions::Interactions;
use crate::neighbors::Clusters;
use crate::terms::{CHUNK, Chunk, DirectLaws, add_ewald_corrections, add_wall};
use crate::{Cell, Energies, Part, Smoothing};

/// CPU cycles to take one atom's force out of cluster order.
const COPY_COST: usize = 16;

pub(crate) struct Assembly<'a> {
    pub(crate) interactions: &'a Interactions,
    pub(crate) cell: &'a Cell,
    pub(crate) laws: DirectLaws,
    pub(crate) positions: &'a [[f64; 3]],
    /// Absent for the fast part.
    pub(crate) clusters: Option<&'a Clusters>,
    pub(crate) part: Part,
    pub(crate) task: Task<'a>,
}

impl Assembly<'_> {
    pub(crate) fn run(&self, forces: &mut [[f64; 3]]) -> Energies {
        let threads =
            Threads::for_light_work(forces.len() + self.interactions.cost_of_terms(Part::Whole) / COPY_COST);
        let sum = |mut a: Energies, b| {
            a += b;
            a
        };
        let mut energies =
            threads.reduce_chunks(forces, CHUNK, &|index, forces| self.whole_chunk(index, forces), &sum);
        energies += self.add_terms(forces.len().div_ceil(CHUNK), &mut self.chunk(0, forces));
        energies
    }

    fn chunk<'a>(&'a self, first: usize, forces: &'a mut [[f64; 3]]) -> Chunk<'a> {
        Chunk {
            cell: self.cell,
            laws: &self.laws,
            maps: &self.interactions.settings.correction_maps,
            positions: self.positions,
            task: self.task,
            first,
            forces,
        }
    }

    fn whole_chunk(&self, index: usize, forces: &mut [[f64; 3]]) -> Energies {
        let first = index * CHUNK;
        match self.clusters {
            Some(clusters) => {
                for (force, &lane) in forces.iter_mut().zip(&clusters.lane_of[first..]) {
                    *force = clusters.vector(&clusters.forces, lane as usize).into();
                }
            }
            None => forces.fill([0.0; 3]),
        }
        let mut chunk = self.chunk(first, forces);
        let mut energies = self.add_terms(index, &mut chunk);
        if let Some(sphere) = self.interactions.settings.sphere.filter(|_| self.part.includes(Part::Slow)) {
            let is_site = |atom| self.interactions.layout.as_ref().is_some_and(|layout| layout.is_site(atom));
            energies.restraints += add_wall(sphere, is_site, &mut chunk);
        }
        energies
    }

    fn add_terms(&self, index: usize, chunk: &mut Chunk<'_>) -> Energies {
        let (interactions, mut energies) = (self.interactions, Energies::default());
        interactions.terms.iter().for_each(|terms| terms.add(self.part, index, chunk, &mut energies));
        let excluded = interactions.excluded_pairs.chunk(index);
        if self.part.includes(Part::Slow) && interactions.splitting().is_some() && !excluded.is_empty() {
            let (energy, virial) =
                add_ewald_corrections(excluded, &interactions.law(Smoothing::Shift), chunk);
            energies.coulomb += energy;
            energies.add_virial(virial);
        }
        energies
    }
}
