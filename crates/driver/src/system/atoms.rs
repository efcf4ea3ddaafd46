//! What does not change about each atom, in a form that can be cut up, sent and joined.

use std::ops::Range;

use glam::{BVec3, DVec3};
use serde::{Deserialize, Serialize};
use shadowmd_forcefield::Topology;
use shadowmd_forcefield::internals::Constraint;

use super::System;

/// No column is derived from another. An atom's place in the input is its label in the state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Atoms {
    /// Each atom's index among the system's names.
    pub(crate) names: Vec<u32>,
    /// 0 for an atom that is no element.
    pub(crate) atomic_numbers: Vec<u8>,
    /// In the user's unit; 0 for a virtual site.
    pub(crate) masses: Vec<f64>,
    /// Charges, Lennard-Jones rows, terms and exclusions.
    pub(crate) topology: Topology,
    /// The label of the first atom of each atom's molecule.
    pub(crate) molecules: Vec<u32>,
    /// What the user's file calls each atom; empty if it counts them from 1.
    pub(crate) numbers: Vec<u64>,
    /// Which of its coordinates are fixed; empty if no atom has any that are.
    pub(crate) fixed: Vec<[bool; 3]>,
}

/// What the root needs to name an atom of any rank.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Tag {
    pub(super) number: u64,
    pub(super) label: u32,
    pub(super) species: u32,
}

/// The entries of the atoms in `order`, of which each has `WIDTH`; nothing if there are no values.
pub(crate) fn picked<T: Copy, const WIDTH: usize>(values: &[T], order: &[u32]) -> Vec<T> {
    let entries = values.as_chunks::<WIDTH>().0;
    let order = if values.is_empty() { &[] } else { order };
    order.iter().map(|&atom| entries[atom as usize]).collect::<Vec<_>>().into_flattened()
}

impl Atoms {
    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    /// What the user's file calls the atom stored at `index`.
    pub(crate) fn number(&self, index: usize, labels: &[u32]) -> u64 {
        self.numbers.get(index).copied().unwrap_or(u64::from(labels[index]) + 1)
    }

    pub(crate) fn tag(&self, index: usize, labels: &[u32]) -> Tag {
        Tag { number: self.number(index, labels), label: labels[index], species: self.names[index] }
    }

    pub(super) fn is_site(&self, atom: usize) -> bool {
        self.masses[atom] == 0.0
    }

    /// Which coordinates of an atom no step moves, in a system of so many `dimensions`.
    pub(crate) fn held(&self, atom: usize, dimensions: usize) -> [bool; 3] {
        let [x, y, z] = self.fixed.get(atom).copied().unwrap_or_default();
        [x, y, z || dimensions == 2].map(|held| held || self.is_site(atom))
    }

    /// 1/m for each coordinate, in internal units; 0 for one that is held.
    pub(crate) fn inverse_masses(&self, system: &System) -> Vec<f64> {
        let of_atom = |(atom, mass): (usize, &f64)| {
            self.held(atom, system.mobility.dimensions)
                .map(|held| if held { 0.0 } else { (mass * system.units.mass()).recip() })
        };
        self.masses.iter().enumerate().flat_map(of_atom).collect()
    }

    /// For each atom, whether a constraint binds it.
    pub(super) fn constrained(&self) -> Vec<bool> {
        let mut is_bound = vec![false; self.len()];
        self.topology
            .constraints
            .iter()
            .flat_map(|pair| pair.atoms)
            .for_each(|atom| is_bound[atom as usize] = true);
        is_bound
    }

    /// Whether a step could break this constraint. Two fixed atoms keep their distance as it is.
    pub(super) fn can_break(&self, constraint: &Constraint) -> bool {
        constraint.atoms.iter().any(|&atom| self.fixed.get(atom as usize) != Some(&[true; 3]))
    }

    pub(super) fn working_constraints(&self) -> impl Iterator<Item = &Constraint> {
        self.topology.constraints.iter().filter(|constraint| self.can_break(constraint))
    }

    /// The axes along which any of these atoms is fixed.
    pub(crate) fn anchored_axes(&self, atoms: Range<usize>) -> BVec3 {
        self.fixed
            .get(atoms)
            .unwrap_or_default()
            .iter()
            .fold(BVec3::FALSE, |any, &fixed| any | BVec3::from(fixed))
    }

    /// The atoms that move together when the cell is scaled: each molecule, whose atoms must be stored together.
    /// In one that has a fixed atom and no constraint, each atom is a body by itself.
    pub(crate) fn bodies(&self) -> impl Iterator<Item = Range<usize>> {
        let may_be_both = !self.fixed.is_empty() && !self.topology.constraints.is_empty();
        let (mut next, constrained) = (0, if may_be_both { self.constrained() } else { Vec::new() });
        self.molecules.chunk_by(u32::eq).flat_map(move |molecule| {
            let atoms = next..next + molecule.len();
            next = atoms.end;
            let is_whole = !self.anchored_axes(atoms.clone()).any()
                || constrained.get(atoms.clone()).is_some_and(|bound| bound.contains(&true));
            let size = if is_whole { molecule.len() } else { 1 };
            atoms.step_by(size).map(move |first| first..first + size)
        })
    }

    /// A body's centre of mass; but along an axis where it has fixed atoms, their centre.
    pub(crate) fn centre(&self, body: Range<usize>, positions: &[[f64; 3]]) -> DVec3 {
        if body.len() == 1 {
            return positions[body.start].into();
        }
        let anchored = self.anchored_axes(body.clone());
        let (mut moment, mut total) = (DVec3::ZERO, DVec3::ZERO);
        for atom in body {
            let is_fixed = DVec3::from(self.anchored_axes(atom..atom + 1));
            let weight = DVec3::select(anchored, is_fixed, DVec3::splat(self.masses[atom]));
            (moment, total) = (moment + weight * DVec3::from(positions[atom]), total + weight);
        }
        moment / total
    }

    /// These whole molecules, in this order.
    pub(crate) fn select(&self, order: &[u32]) -> Self {
        Self {
            names: picked::<_, 1>(&self.names, order),
            atomic_numbers: picked::<_, 1>(&self.atomic_numbers, order),
            masses: picked::<_, 1>(&self.masses, order),
            topology: self.topology.select(order),
            molecules: picked::<_, 1>(&self.molecules, order),
            numbers: picked::<_, 1>(&self.numbers, order),
            fixed: picked::<_, 1>(&self.fixed, order),
        }
    }

    /// Adds other whole molecules after these.
    pub(crate) fn append(&mut self, other: &Self) {
        let first = self.len() as u32;
        self.append_renumbered(other, &|atoms| atoms.iter_mut().for_each(|atom| *atom += first));
    }

    /// The same, with `renumber` to take the atoms of each term of `other` to their places in the whole.
    pub(super) fn append_renumbered(&mut self, other: &Self, renumber: &dyn Fn(&mut [u32])) {
        let Self { names, atomic_numbers, masses, topology, molecules, numbers, fixed } = other;
        self.names.extend(names);
        self.atomic_numbers.extend(atomic_numbers);
        self.masses.extend(masses);
        self.topology.append(topology, renumber);
        self.molecules.extend(molecules);
        self.numbers.extend(numbers);
        self.fixed.extend(fixed);
    }
}
