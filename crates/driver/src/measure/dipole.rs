//! The charges' dipole and current.

use glam::DVec3;

use crate::engine::Engine;
use crate::system::Atoms;

/// On any rank.
pub(super) fn has_charges(engine: &Engine, atoms: &Atoms) -> bool {
    engine.world().any(atoms.topology.charges.iter().any(|&charge| charge != 0.0))
}

/// The sum of the molecules' dipoles about their own centres, and the current of their net charges. Neither
/// depends on which image of an ion is meant.
pub(super) fn dipole_and_current(engine: &Engine) -> [DVec3; 2] {
    let Some((system, atoms)) = engine.problem().atoms() else { return Default::default() };
    let (state, charges, cell) = (engine.state(), &atoms.topology.charges, engine.problem().cell());
    let (positions, momenta) = (state.positions.as_chunks().0, state.momenta.as_chunks::<3>().0);
    let (mut dipole, mut current, mut first) = (DVec3::ZERO, DVec3::ZERO, 0);
    for molecule in atoms.molecules.chunk_by(u32::eq) {
        let own = first..first + molecule.len();
        first = own.end;
        dipole += own.clone().map(|atom| charges[atom] * DVec3::from(positions[atom])).sum::<DVec3>();
        let net: f64 = charges[own.clone()].iter().sum();
        if net != 0.0 {
            let mass = atoms.masses[own.clone()].iter().sum::<f64>() * system.units.mass();
            dipole -= net * atoms.centre(own.clone(), positions);
            current += net / mass * momenta[own].iter().copied().map(DVec3::from).sum::<DVec3>();
        }
    }
    for charge in &atoms.topology.displaced_charges {
        let atom = charge.atoms[0] as usize;
        dipole +=
            charges[atom] * (DVec3::from(charge.position(&cell, positions)) - DVec3::from(positions[atom]));
    }
    let mut sums = [dipole, current].map(<[f64; 3]>::from);
    engine.world().sum(sums.as_flattened_mut());
    sums.map(DVec3::from)
}
