//! What the centres of mass of molecules carry. They move slowly, so a large step hardly biases it.

use std::ops::Range;

use glam::DVec3;

use crate::system::Atoms;

fn vector(values: &[f64], atom: usize) -> DVec3 {
    DVec3::from_slice(&values[3 * atom..])
}

/// A virtual site of a molecule with a fixed atom is a body by itself, and has no centre of mass.
fn massive_bodies(atoms: &Atoms) -> impl Iterator<Item = Range<usize>> {
    atoms.bodies().filter(|body| body.len() > 1 || atoms.masses[body.start] > 0.0)
}

/// ΣP²/2M over these molecules, with M in the user's unit.
pub(super) fn translational_energy(atoms: &Atoms, momenta: &[f64]) -> f64 {
    let of = |molecule: Range<usize>| {
        let momentum: DVec3 = molecule.clone().map(|atom| vector(momenta, atom)).sum();
        0.5 * momentum.length_squared() / atoms.masses[molecule].iter().sum::<f64>()
    };
    massive_bodies(atoms).map(of).sum()
}

/// Σ(r − R)·f, with R the centre of the atom's molecule. The atoms' virial less this is the molecules'.
pub(super) fn internal_virial(atoms: &Atoms, positions: &[f64], forces: &[f64]) -> f64 {
    let of = |molecule: Range<usize>| {
        let moment: DVec3 = molecule.clone().map(|atom| atoms.masses[atom] * vector(positions, atom)).sum();
        let centre = moment / atoms.masses[molecule.clone()].iter().sum::<f64>();
        molecule.map(|atom| (vector(positions, atom) - centre).dot(vector(forces, atom))).sum::<f64>()
    };
    massive_bodies(atoms).map(of).sum()
}
