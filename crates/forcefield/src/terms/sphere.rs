//! The spherical wall, U = ½k(r − radius)² beyond the radius.

use super::{Chunk, Formula, Scalar, Sites};
use crate::Sphere;

struct Wall {
    sphere: Sphere,
    atom: u32,
}

impl Formula for Wall {
    #[inline]
    fn apply<N: Scalar>(&self, sites: &mut Sites<'_, N>) -> N {
        let (Sphere { radius, k }, position) = (self.sphere, sites.position(self.atom));
        let r = position.dot(position).sqrt();
        if r.value() <= radius {
            return r.constant(0.0);
        }
        sites.push(self.atom, position * (r.constant(radius).over(r) - r.constant(1.0)).times(k));
        let beyond = r - r.constant(radius);
        // It has no part in the virial, which is that of the atoms on each other.
        (beyond * beyond).times(0.5 * k)
    }
}

/// Applies the wall to each atom of the chunk that is no site, and returns the energy.
pub(crate) fn add_wall(sphere: Sphere, is_site: impl Fn(u32) -> bool, chunk: &mut Chunk<'_>) -> f64 {
    let atoms = chunk.first as u32..(chunk.first + chunk.forces.len()) as u32;
    chunk.add(atoms.filter(|&atom| !is_site(atom)).map(|atom| Wall { sphere, atom })).0
}
