//! Pairs with parameters of their own, such as scaled 1-4 pairs. They are added to whatever the atoms have as
//! an ordinary pair, so they usually go with an exclusion.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::law::Pair;
use crate::settings::coefficients;
use crate::{Energies, Part};

/// 4ε[(σ/r)¹² − (σ/r)⁶] between two atoms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct LennardJonesPair {
    pub atoms: [u32; 2],
    pub sigma: f64,
    pub epsilon: f64,
    /// If it is cut off and smoothed as ordinary pairs are, its share of their cutoff.
    pub reach: Option<f64>,
}

/// `strength`/r between two atoms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct CoulombPair {
    pub atoms: [u32; 2],
    pub strength: f64,
    /// Whether it has the cutoff and the smoothing of ordinary pairs.
    pub is_cut: bool,
}

on_atoms!(LennardJonesPair);
on_atoms!(CoulombPair);

impl Formula for LennardJonesPair {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        // A pair with a shorter cutoff is an ordinary one in a smaller unit of length.
        let (laws, reach) = (sites.laws, self.reach.unwrap_or(1.0));
        let (coefficients, scale) = (coefficients(self.sigma / reach, self.epsilon), reach.powi(-2));
        sites.radial(self.atoms, |r2| {
            let Pair { energy, force } =
                laws.at(self.reach.is_some(), r2.times(scale), Some(coefficients), 0.0);
            Pair { energy, force: force.times(scale) }
        })
    }
}

impl Formula for CoulombPair {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let laws = sites.laws;
        sites.radial(self.atoms, |r2| laws.at(self.is_cut, r2, None, self.strength))
    }
}

impl Term for LennardJonesPair {
    const PART: Part = Part::Slow;
    const COST: usize = 30;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.lennard_jones
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let r = between(self.atoms[0], self.atoms[1]).length();
        let power = (self.sigma / r).powi(6);
        let force = (24.0 * self.epsilon * power * (2.0 * power - 1.0) / r).abs();
        Strain {
            atoms: self.atoms.into(),
            description: "the Lennard-Jones force between",
            force,
            geometry: Geometry::Apart(r),
        }
    }
}

impl Term for CoulombPair {
    const PART: Part = Part::Slow;
    const COST: usize = 25;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.coulomb
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let r = between(self.atoms[0], self.atoms[1]).length();
        let force = (self.strength / (r * r)).abs();
        Strain {
            atoms: self.atoms.into(),
            description: "the Coulomb force between",
            force,
            geometry: Geometry::Apart(r),
        }
    }
}
