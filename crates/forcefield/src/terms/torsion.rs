//! Periodic torsions. Several on the same atoms make any Fourier or Ryckaert-Bellemans series.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::dihedral::{self, Dihedral};
use super::{Formula, OnAtoms, Scalar, Sites, Strain, Term};
use crate::{Energies, Part};

/// `constant` + `cosine`·cos nφ + `sine`·sin nφ, where n is the `multiplicity`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Torsion {
    pub atoms: [u32; 4],
    pub multiplicity: u32,
    pub constant: f64,
    pub cosine: f64,
    pub sine: f64,
}

on_atoms!(Torsion);

impl Formula for Torsion {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let angle = Dihedral::of(self.atoms, sites);
        let (mut cosine, mut sine) = (angle.cosine.constant(1.0), angle.cosine.constant(0.0));
        for _ in 0..self.multiplicity {
            (cosine, sine) =
                (cosine * angle.cosine - sine * angle.sine, sine * angle.cosine + cosine * angle.sine);
        }
        angle
            .turn((sine.times(self.cosine) - cosine.times(self.sine)).times(self.multiplicity.into()), sites);
        cosine.affine(self.cosine, self.constant) + sine.times(self.sine)
    }
}

impl Term for Torsion {
    const PART: Part = Part::Fast;
    const COST: usize = 120;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.torsions
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let n = f64::from(self.multiplicity);
        dihedral::strain(self.atoms, between, |phi| {
            n * (self.cosine * (n * phi).sin() - self.sine * (n * phi).cos())
        })
    }
}
