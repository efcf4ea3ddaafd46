//! What each atom is and which terms join it to others, and the ways to cut that up and put it together.

use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::adjacency::Adjacency;
use crate::sites::{DisplacedCharge, Layout, VirtualSite};
use crate::terms::{
    Angle, AnharmonicBond, Bond, ByChunk, ChunkedTerms, Cmap, CosineAngle, CoulombPair, Improper,
    LennardJonesPair, OnAtoms, Restraint, Strain, Term, Tether, Torsion, UreyBradley, on_atoms,
};
use crate::{Cell, Error, Part, Settings, World};

/// A fixed distance. It has no energy here; an integrator keeps it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Constraint {
    pub atoms: [u32; 2],
    pub length: f64,
    /// Whether it stands for a bond, and not for an angle.
    pub is_bond: bool,
}

on_atoms!(Constraint);

/// Declares [`Topology`] with these lists of terms, and the few operations that must name them all.
macro_rules! with_terms {
    ($($(#[$attribute:meta])* $list:ident: $term:ty,)*) => {
        /// The atoms of a force field.
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub struct Topology {
            /// Each atom's row in the [`LennardJones`](crate::LennardJones) table.
            pub kinds: Vec<u32>,
            /// Each atom's charge.
            pub charges: Vec<f64>,
            $($(#[$attribute])* #[serde(default)] pub $list: Vec<$term>,)*
            /// The pairs of atoms that have no Lennard-Jones or Coulomb term. `None` stands for
            /// [`Self::bonded_neighbours`].
            #[serde(default)]
            pub exclusions: Option<Vec<[u32; 2]>>,
            #[doc(hidden)]
            #[serde(default)]
            pub constraints: Vec<Constraint>,
            #[doc(hidden)]
            #[serde(default)]
            pub sites: Vec<VirtualSite>,
            #[doc(hidden)]
            #[serde(default)]
            pub displaced_charges: Vec<DisplacedCharge>,
        }

        impl Topology {
            /// Shows the atoms of every term, constraint and site.
            fn for_each_term(&self, mut visit: impl FnMut(&[u32])) {
                $(self.$list.iter().for_each(|term| visit(term.atoms()));)*
                self.constraints.iter().for_each(|constraint| visit(constraint.atoms()));
                self.sites.iter().for_each(|site| visit(site.atoms()));
                self.displaced_charges.iter().for_each(|charge| visit(charge.atoms()));
            }

            /// Adds those terms and exclusions of `source` that `renumber` keeps, with the atoms that it gives them.
            fn extend_lists(&mut self, source: &Self, renumber: &dyn Fn(&mut [u32]) -> bool) {
                $(extend(&mut self.$list, &source.$list, renumber);)*
                extend(&mut self.constraints, &source.constraints, renumber);
                extend(&mut self.sites, &source.sites, renumber);
                extend(&mut self.displaced_charges, &source.displaced_charges, renumber);
                if let Some(exclusions) = &source.exclusions {
                    extend(self.exclusions.get_or_insert_default(), exclusions, renumber);
                }
            }

            /// The sort is stable, so the order of the sums follows from that of the atoms alone.
            fn sort_lists(&mut self) {
                $(self.$list.sort_by(|a, b| a.atoms().cmp(b.atoms()));)*
            }

            /// Moves the terms out, into the form that evaluation reads.
            pub(crate) fn take_terms(&mut self) -> Vec<Arc<dyn ChunkedTerms>> {
                vec![$(Arc::new(ByChunk::new(self.kinds.len(), std::mem::take(&mut self.$list)))),*]
            }

            /// Whether there is a term that belongs to `part`.
            #[doc(hidden)]
            pub fn has_terms(&self, part: Part) -> bool {
                $(part.includes(<$term>::PART) && !self.$list.is_empty())||*
            }

            /// The state of each term that acts on `atom`.
            #[doc(hidden)]
            pub fn strains(&self, atom: u32, cell: &Cell, positions: &[[f64; 3]]) -> Vec<Strain> {
                let (between, mut strains) = (separations(cell, positions), Vec::new());
                $(
                    let acting = self.$list.iter().filter(|term| term.atoms().contains(&atom));
                    strains.extend(acting.map(|term| term.strain(&between)));
                )*
                strains
            }
        }
    };
}

// The table of the kinds of term.
with_terms! {
    /// The bonds.
    bonds: Bond,
    /// The angles.
    angles: Angle,
    #[doc(hidden)]
    lennard_jones_pairs: LennardJonesPair,
    #[doc(hidden)]
    coulomb_pairs: CoulombPair,
    #[doc(hidden)]
    anharmonic_bonds: AnharmonicBond,
    #[doc(hidden)]
    cosine_angles: CosineAngle,
    #[doc(hidden)]
    urey_bradley: UreyBradley,
    #[doc(hidden)]
    tethers: Tether,
    #[doc(hidden)]
    torsions: Torsion,
    #[doc(hidden)]
    impropers: Improper,
    #[doc(hidden)]
    cmaps: Cmap,
    #[doc(hidden)]
    restraints: Restraint,
}

fn extend<T: OnAtoms>(list: &mut Vec<T>, source: &[T], renumber: &dyn Fn(&mut [u32]) -> bool) {
    list.extend(source.iter().copied().filter_map(|mut term| renumber(term.atoms_mut()).then_some(term)));
}

/// The vector from the second atom to the nearest image of the first.
fn separations<'a>(cell: &'a Cell, positions: &'a [[f64; 3]]) -> impl Fn(u32, u32) -> DVec3 + 'a {
    |a, b| cell.shortest(DVec3::from(positions[a as usize]) - DVec3::from(positions[b as usize]))
}

impl Topology {
    /// Uncharged and unbonded atoms of these kinds.
    pub fn new(kinds: Vec<u32>) -> Self {
        Self { charges: vec![0.0; kinds.len()], kinds, ..Self::default() }
    }

    /// The atoms of the bonds of every form, fixed ones included.
    #[doc(hidden)]
    pub fn bonded_atoms(&self) -> impl Iterator<Item = [u32; 2]> {
        let fixed = self.constraints.iter().filter(|fixed| fixed.is_bond).map(|fixed| fixed.atoms);
        self.bonds
            .iter()
            .map(|bond| bond.atoms)
            .chain(self.anharmonic_bonds.iter().map(|bond| bond.atoms))
            .chain(fixed)
    }

    /// The same for angles.
    #[doc(hidden)]
    pub fn bent_atoms(&self) -> impl Iterator<Item = [u32; 3]> {
        self.angles.iter().map(|angle| angle.atoms).chain(self.cosine_angles.iter().map(|angle| angle.atoms))
    }

    /// The pairs of atoms that are one or two bonds apart, or in one angle.
    pub fn bonded_neighbours(&self) -> Vec<[u32; 2]> {
        let bonded = Adjacency::new(self.bonded_atoms());
        let two_bonds_apart = bonded.pairs().flat_map(|[a, b]| {
            let beyond = |from: u32, via: u32| bonded.of(via as usize).iter().map(move |&to| [from, to]);
            beyond(a, b).chain(beyond(b, a))
        });
        let in_angles = self.bent_atoms().flat_map(|[a, b, c]| [[a, b], [b, c], [a, c]]);
        Adjacency::new(bonded.pairs().chain(two_bonds_apart).chain(in_angles)).pairs().collect()
    }

    /// The pairs whose shortest path is of one, two and three bonds. An angle's atoms are at most as far apart
    /// as if bonds joined them. Each pair has its lower atom first, and each list is sorted.
    #[doc(hidden)]
    pub fn neighbours_by_bonds(&self) -> [Vec<[u32; 2]>; 3] {
        let bonded = Adjacency::new(self.bonded_atoms());
        let arms = self.bent_atoms().flat_map(|[a, b, c]| [[a, b], [b, c]]);
        let (nearest, near) = (Adjacency::new(bonded.pairs().chain(arms)), self.bonded_neighbours());
        let around = |[b, c]: [u32; 2]| {
            let (before, after) = (bonded.of(b as usize), bonded.of(c as usize));
            before.iter().flat_map(move |&a| after.iter().map(move |&d| [a.min(d), a.max(d)]))
        };
        let third =
            Adjacency::new(bonded.pairs().flat_map(around).filter(|pair| near.binary_search(pair).is_err()));
        let second = near.iter().copied().filter(|[a, b]| !nearest.of(*a as usize).contains(b)).collect();
        [nearest.pairs().collect(), second, third.pairs().collect()]
    }

    /// Shows the atoms of every term and listed exclusion.
    fn for_each_entry(&self, mut visit: impl FnMut(&[u32])) {
        self.for_each_term(&mut visit);
        self.exclusions.iter().flatten().for_each(|pair| visit(pair));
    }

    pub(crate) fn has_sites(&self) -> bool {
        !self.sites.is_empty() || !self.displaced_charges.is_empty()
    }

    /// The topology of the particles, where each displaced charge is one of the kind `bare`.
    pub(crate) fn into_particles(mut self, bare: u32) -> (Self, Layout) {
        let (sites, displaced) =
            (std::mem::take(&mut self.sites), std::mem::take(&mut self.displaced_charges));
        let layout = Layout::new(self.kinds.len(), &sites, &displaced);
        let (places, mut particles) =
            (layout.particles(), Self::new(vec![bare; self.kinds.len() + displaced.len()]));
        let mut charge_places = places.to_vec();
        displaced.iter().for_each(|charge| charge_places[charge.atoms[0] as usize] += 1);
        for atom in 0..self.kinds.len() {
            particles.kinds[places[atom] as usize] = self.kinds[atom];
            particles.charges[charge_places[atom] as usize] = self.charges[atom];
        }
        let (excluded, coulomb_pairs) = (self.take_exclusions(), std::mem::take(&mut self.coulomb_pairs));
        particles.extend_lists(&self, &|atoms| {
            atoms.iter_mut().for_each(|atom| *atom = places[*atom as usize]);
            true
        });
        let at = |places: &[u32], atoms: [u32; 2]| atoms.map(|atom| places[atom as usize]);
        particles.coulomb_pairs = coulomb_pairs
            .into_iter()
            .map(|pair| CoulombPair { atoms: at(&charge_places, pair.atoms), ..pair })
            .collect();
        particles.exclusions =
            Some(excluded.pairs().flat_map(|pair| [at(places, pair), at(&charge_places, pair)]).collect());
        // An atom may be as near to its own charge as it likes.
        let own = displaced
            .iter()
            .map(|charge| [places, &charge_places].map(|places| places[charge.atoms[0] as usize]));
        particles.exclusions.get_or_insert_default().extend(own);
        (particles, layout)
    }

    pub(crate) fn take_exclusions(&mut self) -> Adjacency {
        Adjacency::new(self.exclusions.take().unwrap_or_else(|| self.bonded_neighbours()).into_iter())
    }

    /// The pairs of atoms that follow each other in a term or exclusion. They hold a molecule together.
    #[doc(hidden)]
    pub fn links(&self) -> Vec<[u32; 2]> {
        let mut links = Vec::new();
        self.for_each_entry(|atoms| links.extend(atoms.windows(2).map(|pair| [pair[0], pair[1]])));
        links
    }

    /// These whole molecules, in this order.
    #[doc(hidden)]
    #[must_use]
    pub fn select(&self, order: &[u32]) -> Self {
        let mut selected = Self {
            kinds: order.iter().map(|&atom| self.kinds[atom as usize]).collect(),
            charges: order.iter().map(|&atom| self.charges[atom as usize]).collect(),
            ..Self::default()
        };
        let mut places = vec![u32::MAX; self.kinds.len()];
        (0..).zip(order).for_each(|(place, &atom)| places[atom as usize] = place);
        selected.extend_lists(self, &|atoms| {
            atoms.iter_mut().for_each(|atom| *atom = places[*atom as usize]);
            atoms[0] != u32::MAX
        });
        selected.sort_lists();
        selected
    }

    /// Adds the atoms of `other` after these. `renumber` takes the atoms of each of its terms, counted
    /// within `other`, to their places in the whole.
    #[doc(hidden)]
    pub fn append(&mut self, other: &Self, renumber: &dyn Fn(&mut [u32])) {
        self.kinds.extend(&other.kinds);
        self.charges.extend(&other.charges);
        self.extend_lists(other, &|atoms| {
            renumber(atoms);
            true
        });
    }

    pub(crate) fn check(&self, atoms: usize, settings: &Settings) -> Result<(), Error> {
        let fail = |reason: &str| Err(Error::Topology(reason.to_owned()));
        if self.kinds.len() != atoms || self.charges.len() != atoms {
            return fail("there must be one kind and one charge for each position");
        }
        if self.kinds.iter().any(|&kind| kind as usize >= settings.lennard_jones.kinds()) {
            return fail("an atom's kind is not in the Lennard-Jones table");
        }
        if self.cmaps.iter().any(|cmap| cmap.map as usize >= settings.correction_maps.len()) {
            return fail("a CMAP term has no map");
        }
        if !self.charges.iter().all(|charge| charge.is_finite()) {
            return fail("a charge is not finite");
        }
        let mut valid = true;
        self.for_each_entry(|term| {
            valid &= term
                .iter()
                .enumerate()
                .all(|(k, atom)| (*atom as usize) < atoms && !term[..k].contains(atom));
        });
        if valid {
            Ok(())
        } else {
            fail("a term or exclusion names an atom twice, or one that does not exist")
        }
    }

    /// The atoms of a term are taken at their nearest images, which must therefore be beyond doubt.
    pub(crate) fn check_extent(
        &self,
        cell: &Cell,
        positions: &[[f64; 3]],
        world: &World,
    ) -> Result<(), Error> {
        let (between, mut longest) = (separations(cell, positions), [0.0f64]);
        self.for_each_term(|atoms| {
            let span: DVec3 = atoms.windows(2).map(|pair| between(pair[0], pair[1])).sum();
            longest[0] = longest[0].max(span.length());
        });
        world.max(&mut longest);
        if 2.0 * longest[0] < cell.narrowest_width() {
            return Ok(());
        }
        let reason = format!(
            "a bond, angle or other term spans {:.4}, half or more of the cell's width of {:.4}; replicate the cell",
            longest[0],
            cell.narrowest_width()
        );
        Err(Error::setting("cell", reason))
    }
}
