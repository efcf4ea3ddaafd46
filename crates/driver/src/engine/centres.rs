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
        let free = DVec3::select(atoms.anchored_axes(molecule.clone()), DVec3::ZERO, momentum);
        0.5 * free.length_squared() / atoms.masses[molecule].iter().sum::<f64>()
    };
    massive_bodies(atoms).map(of).sum()
}

/// Σ(r − R)·f over the free coordinates and over the fixed ones, with R the centre of the atom's body. The
/// atoms' virial less both is the molecules'.
pub(super) fn internal_virial(atoms: &Atoms, positions: &[f64], forces: &[f64]) -> [f64; 2] {
    let mut sums = [0.0; 2];
    for body in atoms.bodies().filter(|body| body.len() > 1) {
        let centre = atoms.centre(body.clone(), positions.as_chunks().0);
        for atom in body {
            let terms = (vector(positions, atom) - centre) * vector(forces, atom);
            let of_fixed = DVec3::select(atoms.anchored_axes(atom..atom + 1), terms, DVec3::ZERO);
            sums = [sums[0] + (terms - of_fixed).element_sum(), sums[1] + of_fixed.element_sum()];
        }
    }
    sums
}
