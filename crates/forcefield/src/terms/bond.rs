//! Harmonic bonds.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::law::Pair;
use crate::{Energies, Part};

/// The bond ½k(r − length)².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bond {
    /// The two atoms, counted from 0.
    pub atoms: [u32; 2],
    /// The stiffness.
    pub k: f64,
    /// The length at rest.
    pub length: f64,
}

on_atoms!(Bond);

impl Formula for Bond {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        sites.radial(self.atoms, |r2| {
            let inverse = r2.at_least(1e-200).rsqrt();
            let stretch = r2.mul_sub(inverse, r2.constant(self.length));
            Pair {
                energy: (stretch * stretch).times(0.5 * self.k),
                force: inverse.affine(self.k * self.length, -self.k),
            }
        })
    }
}

impl Term for Bond {
    const PART: Part = Part::Fast;
    const COST: usize = 15;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.bonds
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let now = between(self.atoms[0], self.atoms[1]).length();
        Strain {
            atoms: self.atoms.into(),
            description: "the bond between",
            force: (self.k * (now - self.length)).abs(),
            geometry: Geometry::Length { now, at_rest: self.length },
        }
    }
}
