//! Harmonic springs that are no chemical bonds, and so are never fixed or given heavy hydrogen.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Bond, Formula, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// ½k(r − length)². It counts among the angles if it is `IN_ANGLE`, and otherwise among the bonds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Spring<const IN_ANGLE: bool> {
    pub atoms: [u32; 2],
    pub k: f64,
    pub length: f64,
}

/// A spring between the ends of an angle.
#[doc(hidden)]
pub type UreyBradley = Spring<true>;
/// Any other, such as a restraint on a distance.
#[doc(hidden)]
pub type Tether = Spring<false>;

on_atoms!(UreyBradley);
on_atoms!(Tether);

impl<const IN_ANGLE: bool> Spring<IN_ANGLE> {
    fn as_bond(&self) -> Bond {
        Bond { atoms: self.atoms, k: self.k, length: self.length }
    }
}

impl<const IN_ANGLE: bool> Formula for Spring<IN_ANGLE> {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        self.as_bond().apply(sites)
    }
}

impl<const IN_ANGLE: bool> Term for Spring<IN_ANGLE>
where
    Self: OnAtoms,
{
    const PART: Part = Part::Fast;
    const COST: usize = 15;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        if IN_ANGLE { &mut energies.angles } else { &mut energies.bonds }
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let description = if IN_ANGLE { "the Urey-Bradley spring between" } else { "the spring between" };
        Strain { description, ..self.as_bond().strain(between) }
    }
}
