//! The angle between the planes of four atoms, with its gradient as Blondel and Karplus (1996) give it.

use glam::DVec3;

use super::chunk::Sites;
use super::{Geometry, Strain};
use crate::arithmetic::{Scalar, Vector};

/// Three atoms span no plane if the squared sine of their angle is below this.
const IN_A_LINE: f64 = 1e-20;

/// 0 for cis, and positive if the far bond is turned clockwise, as IUPAC has it.
pub(super) struct Dihedral<N> {
    pub(super) cosine: N,
    pub(super) sine: N,
    atoms: [u32; 4],
    /// From the second atom to the first, from the third to the second, and from the third to the last.
    arms: [Vector<N>; 3],
    /// Its gradient with respect to each of these.
    gradients: [Vector<N>; 3],
}

impl<N: Scalar> Dihedral<N> {
    /// Where the angle has no meaning it is 0, with no gradient.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn of(atoms: [u32; 4], sites: &Sites<'_, N>) -> Self {
        let [i, j, k, l] = atoms;
        let [f, g, h] = [sites.separation(i, j), sites.separation(j, k), sites.separation(l, k)];
        let (a, b) = (f.cross(g), h.cross(g));
        let [a2, b2, g2] = [a.dot(a), b.dot(b), g.dot(g)];
        let least = |arm: Vector<N>| IN_A_LINE * arm.dot(arm).value() * g2.value() + 1e-100;
        if a2.value() <= least(f) || b2.value() <= least(h) {
            let zero = g2.constant(0.0);
            return Self {
                cosine: g2.constant(1.0),
                sine: zero,
                atoms,
                arms: [f, g, h],
                gradients: [g * zero; 3],
            };
        }
        let (over_g, over_both) = (g2.rsqrt(), (a2 * b2).rsqrt());
        let (along_a, along_b) = (a * over_g.over(a2), b * over_g.over(b2));
        let (first, last, shared) = (-(along_a * g2), along_b * g2, along_a * f.dot(g) - along_b * h.dot(g));
        Self {
            cosine: a.dot(b) * over_both,
            sine: b.cross(a).dot(g) * over_both * over_g,
            atoms,
            arms: [f, g, h],
            gradients: [first, shared, last],
        }
    }

    /// From −π to π.
    pub(super) fn radians(&self) -> N {
        self.sine.atan2(self.cosine)
    }

    /// Pushes the atoms for an energy that falls with the angle at this rate.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn turn(&self, torque: N, sites: &mut Sites<'_, N>) {
        let [first, shared, last] = self.gradients;
        for (atom, gradient) in self.atoms.into_iter().zip([first, shared - first, -(shared + last), last]) {
            sites.push(atom, gradient * torque);
        }
        for (arm, gradient) in self.arms.into_iter().zip(self.gradients) {
            sites.add_virial(arm, gradient * torque);
        }
    }
}

/// The state of a term whose `torque` is this function of the angle.
pub(super) fn strain(
    atoms: [u32; 4],
    between: &dyn Fn(u32, u32) -> DVec3,
    torque: impl Fn(f64) -> f64,
) -> Strain {
    let [f, g, h] = [between(atoms[0], atoms[1]), between(atoms[1], atoms[2]), between(atoms[3], atoms[2])];
    let (a, b) = (f.cross(g), h.cross(g));
    let radians = b.cross(a).dot(g.normalize_or_zero()).atan2(a.dot(b));
    let force = torque(radians).abs() * g.length() / a.length().min(b.length());
    Strain { atoms: atoms.into(), description: "the torsion of", force, geometry: Geometry::Radians(radians) }
}
