//! Harmonic impropers.

use std::f64::consts::TAU;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::dihedral::{self, Dihedral};
use super::{Formula, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// ½k(φ − radians)², with the difference taken the short way round.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Improper {
    pub atoms: [u32; 4],
    pub k: f64,
    pub radians: f64,
    /// Whether |φ| stands in the place of φ, as in LAMMPS.
    pub is_unsigned: bool,
}

on_atoms!(Improper);

impl Improper {
    /// The angle at rest that is nearest to `phi`.
    fn rest_near(&self, phi: f64) -> f64 {
        let rest = if self.is_unsigned && phi < 0.0 { -self.radians } else { self.radians };
        rest + TAU * ((phi - rest) / TAU).round()
    }
}

impl Formula for Improper {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let angle = Dihedral::of(self.atoms, sites);
        let phi = angle.radians();
        let twist = phi - phi.constant(self.rest_near(phi.value()));
        angle.turn(twist.times(-self.k), sites);
        twist.times(0.5 * self.k) * twist
    }
}

impl Term for Improper {
    const PART: Part = Part::Fast;
    const COST: usize = 160;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.torsions
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        dihedral::strain(self.atoms, between, |phi| self.k * (phi - self.rest_near(phi)))
    }
}
