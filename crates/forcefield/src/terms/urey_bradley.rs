//! Urey-Bradley springs, between the ends of an angle.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Bond, Formula, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// ½k(r − length)². It counts as part of the angle, and is no bond.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct UreyBradley {
    pub atoms: [u32; 2],
    pub k: f64,
    pub length: f64,
}

on_atoms!(UreyBradley);

impl UreyBradley {
    fn spring(&self) -> Bond {
        Bond { atoms: self.atoms, k: self.k, length: self.length }
    }
}

impl Formula for UreyBradley {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> [N; 2] {
        self.spring().apply(sites)
    }
}

impl Term for UreyBradley {
    const PART: Part = Part::Fast;
    const COST: usize = 15;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.angles
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        Strain { description: "the Urey-Bradley spring between", ..self.spring().strain(between) }
    }
}
