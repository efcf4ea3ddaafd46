//! What the centres of mass of molecules carry. They move slowly, so a large step hardly biases it.

use std::ops::Range;

use glam::DVec3;
use shadowmd_forcefield::internals::Symmetric;

use crate::system::Atoms;

fn vector(values: &[f64], atom: usize) -> DVec3 {
    DVec3::from_slice(&values[3 * atom..])
}

/// A virtual site of a molecule with a fixed atom is a body by itself, and has no centre of mass.
fn massive_bodies(atoms: &Atoms) -> impl Iterator<Item = Range<usize>> {
    atoms.bodies().filter(|body| body.len() > 1 || atoms.masses[body.start] > 0.0)
}

/// The mass of each body, in the user's unit, and its momentum along the axes in which it is free.
fn motions(atoms: &Atoms, momenta: &[f64]) -> impl Iterator<Item = (f64, DVec3)> {
    massive_bodies(atoms).map(|body| {
        let momentum: DVec3 = body.clone().map(|atom| vector(momenta, atom)).sum();
        let free = DVec3::select(atoms.anchored_axes(body.clone()), DVec3::ZERO, momentum);
        (atoms.masses[body].iter().sum(), free)
    })
}

/// ΣP²/2M over these molecules, with M in the user's unit.
pub(super) fn translational_energy(atoms: &Atoms, momenta: &[f64]) -> f64 {
    motions(atoms, momenta).map(|(mass, momentum)| 0.5 * momentum.length_squared() / mass).sum()
}

/// Likewise ΣP ⊗ P/M, and ΣP.
pub(super) fn momentum_flux(atoms: &Atoms, momenta: &[f64]) -> (Symmetric, DVec3) {
    motions(atoms, momenta).fold(Default::default(), |(flux, total), (mass, momentum)| {
        (flux + Symmetric::outer(momentum, momentum / mass), total + momentum)
    })
}

/// Σ(r − R) ⊗ f over the forces on free coordinates and over those on fixed ones, with R the centre of the atom's
/// body. The atoms' virial less both is the molecules'.
pub(super) fn internal_virial(atoms: &Atoms, positions: &[f64], forces: &[f64]) -> [Symmetric; 2] {
    let [mut of_all, mut of_fixed] = [Symmetric::default(); 2];
    for body in atoms.bodies().filter(|body| body.len() > 1) {
        let centre = atoms.centre(body.clone(), positions.as_chunks().0);
        for atom in body {
            let (arm, force, fixed) =
                (vector(positions, atom) - centre, vector(forces, atom), atoms.anchored_axes(atom..atom + 1));
            of_all += Symmetric::outer(arm, force);
            if fixed.any() {
                of_fixed += Symmetric::outer(arm, DVec3::select(fixed, force, DVec3::ZERO));
            }
        }
    }
    [of_all - of_fixed, of_fixed]
}
