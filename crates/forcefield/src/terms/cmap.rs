//! CMAP: a correction that couples two torsions of a backbone.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::dihedral::{self, Dihedral};
use super::{Formula, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// The energy of a map at the dihedral angles of the first four and the last four atoms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Cmap {
    pub atoms: [u32; 5],
    /// Its index among the settings' maps.
    pub map: u32,
}

on_atoms!(Cmap);

impl Formula for Cmap {
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let [a, b, c, d, e] = self.atoms;
        let [phi, psi] = [[a, b, c, d], [b, c, d, e]].map(|atoms| Dihedral::of(atoms, sites));
        let [energy, by_phi, by_psi] = sites.maps[self.map as usize].at([phi.radians(), psi.radians()]);
        phi.turn(by_phi.times(-1.0), sites);
        psi.turn(by_psi.times(-1.0), sites);
        energy
    }
}

impl Term for Cmap {
    const PART: Part = Part::Fast;
    const COST: usize = 600;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.torsions
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        // The torsions that it corrects are stronger, and are named in its place.
        let [a, b, c, d, _] = self.atoms;
        dihedral::strain([a, b, c, d], between, |_| 0.0)
    }
}
