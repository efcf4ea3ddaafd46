//! The spherical wall, U = ½k(r − radius)² beyond the radius.

use glam::DVec3;

use super::Atoms;
use crate::Sphere;
use crate::evaluation::Task;

/// Returns the energy.
pub(super) fn add(Sphere { radius, k }: Sphere, atoms: &mut Atoms<'_>) -> f64 {
    let mut energy = 0.0;
    for atom in atoms.first..atoms.first + atoms.forces.len() {
        let position = DVec3::from(atoms.assembly.positions[atom]);
        let r = position.length();
        if r <= radius {
            continue;
        }
        energy += 0.5 * k * (r - radius).powi(2);
        let force_over_r = k * (radius / r - 1.0);
        let force = match atoms.assembly.task {
            Task::Response(directions) => {
                let motion = DVec3::from(directions[atom]);
                force_over_r * motion - k * radius / r.powi(3) * position.dot(motion) * position
            }
            _ => force_over_r * position,
        };
        atoms.push(atom as u32, force);
    }
    energy
}
