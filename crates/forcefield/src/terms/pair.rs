//! Pairs with parameters of their own, such as scaled 1-4 pairs. They are added to whatever the atoms have as
//! an ordinary pair, so they usually go with an exclusion.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::law::{Law, Pair, Wanted};
use crate::{Energies, Part, Smoothing};

/// 4ε[(σ/r)¹² − (σ/r)⁶] between two atoms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct LennardJonesPair {
    pub atoms: [u32; 2],
    pub sigma: f64,
    pub epsilon: f64,
    /// Whether it has the cutoff and the smoothing of ordinary pairs.
    pub is_cut: bool,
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

/// The pair law without a cutoff, and with one. Neither is screened for an Ewald sum.
pub(crate) struct DirectLaws([Law<f64>; 2]);

impl DirectLaws {
    pub(crate) fn new(cutoff: Option<f64>, smoothing: Smoothing) -> Self {
        Self([None, cutoff].map(|cutoff| Law::new(cutoff, smoothing, None)))
    }

    /// Either term alone: that of the `coefficients` if there are any, else that of `strength`.
    #[cfg_attr(optimized, inline(always))]
    fn at<N: Scalar>(&self, is_cut: bool, r2: N, coefficients: Option<[f64; 2]>, strength: f64) -> Pair<N> {
        let (law, zero) = (&self.0[usize::from(is_cut)], r2.constant(0.0));
        if r2.value() >= law.cutoff_squared {
            return Pair { energy: zero, force: zero };
        }
        let wanted = Wanted {
            lennard_jones: coefficients.is_some(),
            coulomb: coefficients.is_none(),
            energy: true,
            shape: law.shape,
        };
        let terms = law.evaluate(
            wanted,
            r2,
            coefficients.unwrap_or_default().map(|c| r2.constant(c)),
            r2.constant(strength),
        );
        Pair { energy: terms.lennard_jones + terms.coulomb, force: terms.force }
    }
}

impl Formula for LennardJonesPair {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> [N; 2] {
        let (laws, coefficients) = (sites.laws, crate::settings::coefficients(self.sigma, self.epsilon));
        sites.radial(self.atoms, |r2| laws.at(self.is_cut, r2, Some(coefficients), 0.0))
    }
}

impl Formula for CoulombPair {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> [N; 2] {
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
