//! Terms on fixed sets of atoms. Each kind is one file here and one line of the table in `topology.rs`.

/// Implements [`OnAtoms`] for a struct with the field `atoms`.
macro_rules! on_atoms {
    ($type:ty) => {
        impl OnAtoms for $type {
            fn atoms(&self) -> &[u32] {
                &self.atoms
            }

            fn atoms_mut(&mut self) -> &mut [u32] {
                &mut self.atoms
            }
        }
    };
}
pub(crate) use on_atoms;

mod angle;
mod anharmonic_bond;
mod bond;
mod chunk;
mod cmap;
mod cosine_angle;
mod dihedral;
mod direct;
mod excluded;
mod improper;
mod lists;
mod pair;
mod restraint;
mod sphere;
mod spring;
mod torsion;

use glam::DVec3;

pub use self::angle::Angle;
pub use self::anharmonic_bond::{AnharmonicBond, Stretch};
pub use self::bond::Bond;
pub(crate) use self::chunk::Chunk;
use self::chunk::Sites;
pub use self::cmap::Cmap;
pub use self::cosine_angle::CosineAngle;
pub(crate) use self::direct::DirectLaws;
pub(crate) use self::excluded::{ExcludedPair, add_ewald_corrections};
pub use self::improper::Improper;
pub(crate) use self::lists::{ByChunk, CHUNK, ChunkedTerms};
pub use self::pair::{CoulombPair, LennardJonesPair};
pub use self::restraint::Restraint;
pub(crate) use self::sphere::add_wall;
pub use self::spring::{Tether, UreyBradley};
pub use self::torsion::Torsion;
use crate::arithmetic::Scalar;
use crate::{Energies, Part};

/// Something that names a few atoms, each of which is near the one before it.
pub(crate) trait OnAtoms: Copy {
    fn atoms(&self) -> &[u32];
    fn atoms_mut(&mut self) -> &mut [u32];
}

impl<const N: usize> OnAtoms for [u32; N] {
    fn atoms(&self) -> &[u32] {
        self
    }

    fn atoms_mut(&mut self) -> &mut [u32] {
        self
    }
}

/// An interaction, written once. In plain numbers it gives forces, and in dual numbers a Hessian product.
pub(crate) trait Formula {
    /// Pushes the atoms, counts their virial, and returns the energy.
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N;
}

/// A kind of term that a [`Topology`](crate::Topology) lists.
pub(crate) trait Term: OnAtoms + Formula + Send + Sync + 'static {
    /// The part of a multiple time step that suits its frequency.
    const PART: Part;
    /// CPU cycles for one term.
    const COST: usize;

    /// Where its energy is reported.
    fn energy_in(energies: &mut Energies) -> &mut f64;

    /// How far it is from rest. `between(a, b)` is the vector from b to a.
    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain;
}

/// One term's state, for the message about a blow-up.
#[doc(hidden)]
pub struct Strain {
    pub atoms: Vec<u32>,
    /// Words that the atoms' names can follow, such as "the bond between".
    pub description: &'static str,
    /// The size of its force.
    pub force: f64,
    pub geometry: Geometry,
}

/// The coordinate that a term acts on.
#[doc(hidden)]
pub enum Geometry {
    Length { now: f64, at_rest: f64 },
    Apart(f64),
    Radians(f64),
}
