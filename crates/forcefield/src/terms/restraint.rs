//! Springs that hold atoms near places in the cell.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// ½k(x − x₀)² along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Restraint {
    pub atoms: [u32; 1],
    pub k: [f64; 3],
    /// In multiples of the cell's edges, so that it follows a barostat.
    pub centre: [f64; 3],
}

on_atoms!(Restraint);

impl Formula for Restraint {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let offset = sites.offset(self.atoms[0], self.centre);
        let force = -offset.weighted(self.k);
        sites.push(self.atoms[0], force);
        sites.add_virial(offset, force);
        offset.dot(force).times(-0.5)
    }
}

impl Term for Restraint {
    const PART: Part = Part::Slow;
    const COST: usize = 20;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.restraints
    }

    fn strain(&self, _: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        // Its force cannot be told from separations, and is too soft to be what blew up.
        Strain {
            atoms: self.atoms.into(),
            description: "the restraint on",
            force: 0.0,
            geometry: Geometry::Apart(0.0),
        }
    }
}
