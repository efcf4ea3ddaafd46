//! The motions of the whole system that its forces conserve. They carry kinetic energy, but no heat.

use glam::{DMat3, DVec3};
use shadowmd_forcefield::World;
use shadowmd_integrator::State;

use crate::system::System;

/// Added to the moments of inertia, relatively, so that a straight molecule's can be inverted.
const STRAIGHT: f64 = 1e-12;

#[derive(Clone, Copy)]
enum Rotation {
    None,
    /// About this unit vector, along which a wire repeats.
    Axis(DVec3),
    Free,
}

#[derive(Clone, Copy)]
pub(super) struct Symmetries {
    /// Without it, as within a sphere, rotation is about the origin and not the centre of mass.
    translation: bool,
    rotation: Rotation,
}

/// Each atom's mass, position and momentum.
fn atoms(state: &State) -> impl Iterator<Item = (f64, DVec3, DVec3)> {
    let vectors = state.positions.as_chunks().0.iter().zip(state.momenta.as_chunks().0);
    vectors
        .zip(state.inverse_masses.iter().step_by(3))
        .map(|((&q, &p), inverse)| (inverse.recip(), DVec3::from_array(q), DVec3::from_array(p)))
}

/// The mass of all ranks' atoms, and the position and velocity of its centre.
pub(super) fn centre_of_mass(state: &State, world: &World) -> (f64, DVec3, DVec3) {
    let (mass, moment, momentum) = atoms(state)
        .fold((0.0, DVec3::ZERO, DVec3::ZERO), |sums, (m, q, p)| (sums.0 + m, sums.1 + m * q, sums.2 + p));
    let mut sums = [[mass; 3], moment.into(), momentum.into()];
    world.sum(sums.as_flattened_mut());
    let mass = sums[0][0];
    (mass, DVec3::from(sums[1]) / mass, DVec3::from(sums[2]) / mass)
}

impl Symmetries {
    pub(super) fn of(system: &System) -> Self {
        let (periodic, translation) = (system.cell.periodic(), system.settings.sphere.is_none());
        let mut repeats =
            system.cell.rows().into_iter().flatten().zip(periodic).filter(|&(_, periodic)| periodic);
        let rotation = match (repeats.next(), repeats.next()) {
            (None, _) => Rotation::Free,
            (Some((edge, _)), None) => Rotation::Axis(DVec3::from(edge).normalize()),
            _ => Rotation::None,
        };
        Self { translation, rotation }
    }

    /// The degrees of freedom that they take from so many atoms.
    pub(super) fn count(self, atoms: usize) -> usize {
        // The centre of the rotation is as good as an atom, unless it is the atoms' own.
        let points = atoms + usize::from(!self.translation);
        let rotations = match (self.rotation, points) {
            (Rotation::None, _) | (_, ..=1) => 0,
            (Rotation::Axis(_), _) => 1,
            (Rotation::Free, 2) => 2,
            (Rotation::Free, _) => 3,
        };
        rotations + if self.translation { 3 } else { 0 }
    }

    pub(super) fn motion(self, state: &State, world: &World) -> RigidMotion {
        let (mass, centre, velocity) =
            if self.translation { centre_of_mass(state, world) } else { Default::default() };
        let mut motion = RigidMotion {
            centre,
            velocity,
            spin: DVec3::ZERO,
            kinetic: 0.5 * mass * velocity.length_squared(),
        };
        if matches!(self.rotation, Rotation::None) {
            return motion;
        }
        let (mut inertia, mut angular) = (DMat3::ZERO, DVec3::ZERO);
        for (mass, position, momentum) in atoms(state) {
            let arm = position - centre;
            let outer = DMat3::from_cols(arm * arm.x, arm * arm.y, arm * arm.z);
            inertia += (DMat3::IDENTITY * arm.length_squared() - outer) * mass;
            angular += arm.cross(momentum - mass * velocity);
        }
        let mut sums = [inertia.x_axis, inertia.y_axis, inertia.z_axis, angular].map(<[f64; 3]>::from);
        world.sum(sums.as_flattened_mut());
        let (inertia, angular) = (DMat3::from_cols_slice(sums.as_flattened()), DVec3::from(sums[3]));
        let floor = STRAIGHT * (inertia.x_axis.x + inertia.y_axis.y + inertia.z_axis.z);
        let spin = match self.rotation {
            Rotation::Axis(axis) => axis * (angular.dot(axis) / (axis.dot(inertia * axis) + floor)),
            _ => (inertia + DMat3::IDENTITY * floor).inverse() * angular,
        };
        // A lone atom has no inertia at all.
        motion.spin = if spin.is_finite() { spin } else { DVec3::ZERO };
        motion.kinetic += 0.5 * motion.spin.dot(angular);
        motion
    }
}

/// The velocity field `velocity` + `spin` × (r − `centre`).
pub(super) struct RigidMotion {
    centre: DVec3,
    velocity: DVec3,
    spin: DVec3,
    /// On all ranks.
    pub(super) kinetic: f64,
}

impl RigidMotion {
    /// Sets `momenta` to those that the atoms of `state` have from this motion.
    pub(super) fn momenta(&self, state: &State, momenta: &mut [f64]) {
        for ((mass, position, _), momentum) in atoms(state).zip(momenta.as_chunks_mut().0) {
            *momentum = (mass * (self.velocity + self.spin.cross(position - self.centre))).into();
        }
    }
}
