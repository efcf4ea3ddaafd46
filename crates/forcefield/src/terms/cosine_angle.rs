//! Angles that are polynomials in their cosine, as those of GROMOS and of stiff polymers are.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::angle::Arms;
use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// c₀ + c₁ cos θ + c₂ cos² θ, with the vertex in the middle.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct CosineAngle {
    pub atoms: [u32; 3],
    pub coefficients: [f64; 3],
}

on_atoms!(CosineAngle);

impl Formula for CosineAngle {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let (arms, [c0, c1, c2]) = (Arms::of(self.atoms, sites), self.coefficients);
        arms.push(arms.cosine.affine(-2.0 * c2, -c1), sites);
        arms.cosine.polynomial(&[c2, c1, c0])
    }
}

impl Term for CosineAngle {
    const PART: Part = Part::Fast;
    const COST: usize = 50;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.angles
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let [first, last] = [0, 2].map(|end| between(self.atoms[end], self.atoms[1]));
        let (theta, [_, c1, c2]) = (first.angle_between(last), self.coefficients);
        let force = ((c1 + 2.0 * c2 * theta.cos()) * theta.sin() / first.length()).abs();
        Strain {
            atoms: self.atoms.into(),
            description: "the angle of",
            force,
            geometry: Geometry::Radians(theta),
        }
    }
}
