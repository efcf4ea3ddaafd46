//! Virtual sites: particles with no mass, whose places follow from those of two or three atoms.
//!
//! All other code sees *particles*, which are the caller's atoms and sites and, next to each atom whose charge
//! sits beside it, one more. This module places them before an evaluation, and hands their forces on after it.

mod construction;

use glam::DVec3;
use serde::{Deserialize, Serialize};
use shadowmd_parallel::Threads;

pub use self::construction::Construction;
use crate::Cell;
use crate::arithmetic::{Scalar, Vector};
use crate::symmetric::Symmetric;
use crate::terms::{ByChunk, CHUNK, OnAtoms, on_atoms};

/// A site that has a place in the caller's arrays. Its position there is not read, and its force is zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct VirtualSite {
    /// The site, then its parents. With only two parents, the last is not used.
    atoms: [u32; 4],
    has_two_parents: bool,
    construction: Construction,
}

impl VirtualSite {
    /// A site that has only two parents names the second twice.
    pub fn new(atoms: [u32; 4], construction: Construction) -> Self {
        Self { atoms, has_two_parents: atoms[2] == atoms[3], construction }
    }

    pub fn site(&self) -> u32 {
        self.atoms[0]
    }

    pub fn parents(&self) -> [u32; 3] {
        [self.atoms[1], self.atoms[2], self.atoms[if self.has_two_parents { 2 } else { 3 }]]
    }

    /// Where it belongs.
    pub fn position(&self, cell: &Cell, positions: &[[f64; 3]]) -> [f64; 3] {
        Parents { cell, positions, directions: &[] }
            .place::<f64>(self.parents(), self.construction)
            .output()
            .into()
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.construction.is_linear()
    }
}

impl OnAtoms for VirtualSite {
    fn atoms(&self) -> &[u32] {
        &self.atoms[..4 - usize::from(self.has_two_parents)]
    }

    fn atoms_mut(&mut self) -> &mut [u32] {
        &mut self.atoms[..4 - usize::from(self.has_two_parents)]
    }
}

/// The charge of the first of these atoms acts from a site that is in no array, as in four-site water.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct DisplacedCharge {
    pub atoms: [u32; 3],
    pub construction: Construction,
}

on_atoms!(DisplacedCharge);

impl DisplacedCharge {
    /// Where the charge is.
    pub fn position(&self, cell: &Cell, positions: &[[f64; 3]]) -> [f64; 3] {
        Parents { cell, positions, directions: &[] }
            .place::<f64>(self.atoms, self.construction)
            .output()
            .into()
    }
}

/// A site of either kind, by its parents among the atoms and its own place among the particles.
#[derive(Clone, Copy)]
struct Placed {
    atoms: [u32; 3],
    particle: u32,
    construction: Construction,
}

on_atoms!(Placed);

/// How atoms and particles correspond, in a system that has sites.
pub(crate) struct Layout {
    /// For each particle its atom, and for each atom its particle; `SITE` for a site.
    atom_of: Vec<u32>,
    particle_of: Vec<u32>,
    /// The same sites twice: by particle, and by the chunk of atoms that holds their parents.
    to_place: Vec<Placed>,
    to_spread: ByChunk<Placed>,
}

const SITE: u32 = u32::MAX;

/// The atoms' positions, and the vector of a Hessian product if there is one.
#[derive(Clone, Copy)]
pub(crate) struct Parents<'a> {
    pub(crate) cell: &'a Cell,
    pub(crate) positions: &'a [[f64; 3]],
    pub(crate) directions: &'a [[f64; 3]],
}

fn entry(vectors: &[[f64; 3]], index: u32) -> DVec3 {
    vectors.get(index as usize).map_or(DVec3::ZERO, |&vector| vector.into())
}

impl Parents<'_> {
    #[inline]
    fn arms<N: Scalar>(&self, [first, second, third]: [u32; 3]) -> [Vector<N>; 2] {
        [second, third].map(|other| {
            let [apart, rate] = [self.positions, self.directions]
                .map(|vectors| entry(vectors, other) - entry(vectors, first));
            Vector::new(self.cell.shortest(apart), rate)
        })
    }

    #[inline]
    fn place<N: Scalar>(&self, atoms: [u32; 3], construction: Construction) -> Vector<N> {
        Vector::new(entry(self.positions, atoms[0]), entry(self.directions, atoms[0]))
            + construction.offset(self.arms(atoms))
    }
}

impl Layout {
    /// Each displaced charge comes right after its atom, which keeps a molecule's particles together.
    pub(crate) fn new(atoms: usize, sites: &[VirtualSite], displaced: &[DisplacedCharge]) -> Self {
        let mut has_another = vec![false; atoms];
        displaced.iter().for_each(|charge| has_another[charge.atoms[0] as usize] = true);
        let (mut atom_of, mut particle_of) = (Vec::new(), Vec::new());
        for (atom, has_another) in (0..).zip(has_another) {
            particle_of.push(atom_of.len() as u32);
            atom_of.push(atom);
            atom_of.extend(has_another.then_some(SITE));
        }
        let listed =
            sites.iter().map(|site| (site.parents(), particle_of[site.site() as usize], site.construction));
        let hidden = displaced
            .iter()
            .map(|charge| (charge.atoms, particle_of[charge.atoms[0] as usize] + 1, charge.construction));
        let mut to_place: Vec<Placed> = listed
            .chain(hidden)
            .map(|(atoms, particle, construction)| Placed { atoms, particle, construction })
            .collect();
        to_place.sort_by_key(|site| site.particle);
        to_place.iter().for_each(|site| atom_of[site.particle as usize] = SITE);
        Self { atom_of, particle_of, to_spread: ByChunk::new(atoms, to_place.clone()), to_place }
    }

    pub(crate) fn atoms(&self) -> usize {
        self.particle_of.len()
    }

    /// Each atom's particle.
    pub(crate) fn particles(&self) -> &[u32] {
        &self.particle_of
    }

    pub(crate) fn is_site(&self, particle: u32) -> bool {
        self.atom_of[particle as usize] == SITE
    }

    /// Sets `out` to the particles' positions, or in dual numbers to their rates of change.
    pub(crate) fn place<N: Scalar>(&self, parents: Parents<'_>, out: &mut Vec<[f64; 3]>) {
        out.resize(self.atom_of.len(), [0.0; 3]);
        Threads::for_light_work(out.len()).chunks(out, CHUNK, |index, out| {
            let first = index * CHUNK;
            for (out, &atom) in out.iter_mut().zip(&self.atom_of[first..]) {
                *out = Vector::<N>::new(entry(parents.positions, atom), entry(parents.directions, atom))
                    .output()
                    .into();
            }
            let [from, to] = [first, first + CHUNK]
                .map(|end| self.to_place.partition_point(|site| (site.particle as usize) < end));
            for site in &self.to_place[from..to] {
                out[site.particle as usize - first] =
                    parents.place::<N>(site.atoms, site.construction).output().into();
            }
        });
    }

    /// Sets `out` to the atoms' forces from the particles', or in dual numbers to their `rates` of change. Returns
    /// what that adds to the virial, since a site need not move in proportion when its parents are strained.
    pub(crate) fn spread<N: Scalar>(
        &self,
        parents: Parents<'_>,
        [forces, rates]: [&[[f64; 3]]; 2],
        out: &mut [[f64; 3]],
    ) -> Symmetric {
        let force_on = |particle: u32| Vector::<N>::new(entry(forces, particle), entry(rates, particle));
        let hand_on = |sites: &[Placed], first: usize, out: &mut [[f64; 3]]| {
            let mut virial = Symmetric::default();
            for &Placed { atoms, particle, construction } in sites {
                let (arms, force) = (parents.arms(atoms), force_on(particle));
                let [b, c] = construction.pull_back(arms, force);
                for (atom, share) in atoms.into_iter().zip([force - b - c, b, c]) {
                    let total = &mut out[atom as usize - first];
                    *total = (DVec3::from(*total) + share.output()).into();
                }
                if !construction.is_linear() {
                    virial += arms[0].outer(b) + arms[1].outer(c) - construction.offset(arms).outer(force);
                }
            }
            virial
        };
        let whole_chunk = |index: usize, out: &mut [[f64; 3]]| {
            for (out, &particle) in out.iter_mut().zip(&self.particle_of[index * CHUNK..]) {
                *out = if self.is_site(particle) { [0.0; 3] } else { force_on(particle).output().into() };
            }
            hand_on(self.to_spread.chunk(index), index * CHUNK, out)
        };
        let virial =
            Threads::for_light_work(out.len()).reduce_chunks(out, CHUNK, &whole_chunk, &|a, b| a + b);
        virial + hand_on(self.to_spread.chunk(out.len().div_ceil(CHUNK)), 0, out)
    }
}
