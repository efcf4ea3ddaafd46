//! Harmonic angles, differentiated through c = cos θ.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::{Formula, Geometry, OnAtoms, Scalar, Sites, Strain, Term};
use crate::arithmetic::Vector;
use crate::{Energies, Part};

/// An angle is taken to be at least this far from straight, where dθ/dc has no limit.
const NEARLY_STRAIGHT: f64 = 1e-8;
/// Beyond this |cos θ| the arc cosine, which is the quicker way to θ, loses digits.
const MAX_PLAIN_COSINE: f64 = 0.9;

/// The angle ½k(θ − radians)².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Angle {
    /// The three atoms, counted from 0, with the vertex in the middle.
    pub atoms: [u32; 3],
    /// The stiffness, per square radian.
    pub k: f64,
    /// The angle at rest.
    pub radians: f64,
}

on_atoms!(Angle);

/// The two arms from a vertex.
pub(super) struct Arms<N> {
    atoms: [u32; 3],
    arms: [Vector<N>; 2],
    unit: [Vector<N>; 2],
    /// One over each length.
    inverse: [N; 2],
    pub(super) cosine: N,
}

impl<N: Scalar> Arms<N> {
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn of(atoms: [u32; 3], sites: &Sites<'_, N>) -> Self {
        let arms = [sites.separation(atoms[0], atoms[1]), sites.separation(atoms[2], atoms[1])];
        let inverse = [arms[0].length_at_least(1e-100).recip(), arms[1].length_at_least(1e-100).recip()];
        let unit = [arms[0] * inverse[0], arms[1] * inverse[1]];
        Self { atoms, arms, unit, inverse, cosine: unit[0].dot(unit[1]) }
    }

    /// Pushes the atoms by `pull`, which is −dU/dc, times ∂c/∂arm for each arm.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn push(&self, pull: N, sites: &mut Sites<'_, N>) {
        let Self { atoms: [first, vertex, last], arms, unit, inverse, cosine } = *self;
        let on_first = (unit[1] - unit[0] * cosine) * (pull * inverse[0]);
        let on_last = (unit[0] - unit[1] * cosine) * (pull * inverse[1]);
        sites.push(first, on_first);
        sites.push(last, on_last);
        sites.push(vertex, -(on_first + on_last));
        sites.add_virial(arms[0], on_first);
        sites.add_virial(arms[1], on_last);
    }
}

impl Formula for Angle {
    #[cfg_attr(optimized, inline(always))]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let arms = Arms::of(self.atoms, sites);
        let Arms { unit, cosine, .. } = arms;
        let (sine, theta) = if cosine.value().abs() < MAX_PLAIN_COSINE {
            ((cosine.constant(1.0) - cosine * cosine).sqrt(), cosine.acos())
        } else {
            let sine = unit[0].cross(unit[1]).length_at_least(NEARLY_STRAIGHT);
            (sine, sine.atan2(cosine))
        };
        let bend = theta - theta.constant(self.radians);
        arms.push(bend.times(self.k).over(sine), sites);
        bend.times(0.5 * self.k) * bend
    }
}

impl Term for Angle {
    const PART: Part = Part::Fast;
    const COST: usize = 100;

    fn energy_in(energies: &mut Energies) -> &mut f64 {
        &mut energies.angles
    }

    fn strain(&self, between: &dyn Fn(u32, u32) -> DVec3) -> Strain {
        let [first, last] = [0, 2].map(|end| between(self.atoms[end], self.atoms[1]));
        let theta = first.angle_between(last);
        Strain {
            atoms: self.atoms.into(),
            description: "the angle of",
            force: (self.k * (theta - self.radians) / first.length()).abs(),
            geometry: Geometry::Radians(theta),
        }
    }
}
