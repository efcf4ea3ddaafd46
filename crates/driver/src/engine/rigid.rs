//! The motions of the whole system that its forces conserve. They carry kinetic energy, but no heat.

use glam::{DMat3, DVec3};
use shadowmd_forcefield::World;
use shadowmd_integrator::State;
use shadowmd_parallel::Threads;

use crate::system::{Anchors, Mobility, System};

/// Added to the moments of inertia, relatively, so that a straight molecule's can be inverted.
const STRAIGHT: f64 = 1e-12;
/// The atoms in a piece of parallel work.
const CHUNK: usize = 1024;

#[derive(Clone, Copy)]
enum Rotation {
    None,
    /// About this unit vector, along which a wire repeats, a plane faces, or two fixed atoms lie.
    Axis(DVec3),
    Free,
}

#[derive(Clone, Copy)]
pub(super) struct Symmetries {
    /// Along each axis.
    translation: [bool; 3],
    rotation: Rotation,
    /// What it turns about, if not its centre of mass: the centre of a sphere, or a fixed atom.
    pivot: Option<DVec3>,
    /// The atoms, and a pivot that is none of them.
    points: usize,
    /// Of all atoms, in the internal unit.
    mass: f64,
}

/// The mass, position and momentum of each atom in one chunk. An atom that cannot move has no mass here.
fn atoms(state: &State, chunk: usize) -> impl Iterator<Item = (f64, DVec3, DVec3)> {
    let [positions, momenta, inverse_masses] = [&state.positions, &state.momenta, &state.inverse_masses]
        .map(|all| &all.as_chunks().0[chunk * CHUNK..]);
    positions.iter().zip(momenta).zip(inverse_masses).take(CHUNK).map(|((&q, &p), &[x, y, z])| {
        let inverse = if x > 0.0 { x } else { y.max(z) };
        (if inverse > 0.0 { inverse.recip() } else { 0.0 }, DVec3::from_array(q), DVec3::from_array(p))
    })
}

/// The sums over all ranks' atoms of what `terms` makes of each one's mass, position and momentum.
fn sums<const N: usize>(
    state: &State,
    world: &World,
    terms: impl Fn(f64, DVec3, DVec3) -> [DVec3; N] + Sync,
) -> [DVec3; N]
where
    [DVec3; N]: Default,
{
    let add = |mut sums: [DVec3; N], more: [DVec3; N]| {
        for k in 0..N {
            sums[k] += more[k];
        }
        sums
    };
    let of_chunk = |chunk: usize, _: &mut [()]| {
        let mut sums = [DVec3::ZERO; N];
        for (mass, position, momentum) in atoms(state, chunk) {
            sums = add(sums, terms(mass, position, momentum));
        }
        sums
    };
    let count = state.positions.len() / 3;
    let own = Threads::for_light_work(count).reduce_chunks(&mut vec![(); count], CHUNK, &of_chunk, &add);
    let mut all = own.map(<[f64; 3]>::from);
    world.sum(all.as_flattened_mut());
    all.map(DVec3::from)
}

/// Takes away the total momentum along these `axes`.
pub(super) fn stop_centre_of_mass(state: &mut State, axes: [bool; 3], world: &World) {
    let [mass, momentum] = sums(state, world, |mass, _, momentum| [DVec3::new(mass, 0.0, 0.0), momentum]);
    let velocity = momentum / mass.x;
    for (p, inverse) in
        state.momenta.as_chunks_mut::<3>().0.iter_mut().zip(state.inverse_masses.as_chunks::<3>().0)
    {
        (0..3)
            .filter(|&axis| axes[axis] && inverse[axis] > 0.0)
            .for_each(|axis| p[axis] -= inverse[axis].recip() * velocity[axis]);
    }
}

impl Symmetries {
    pub(super) fn of(system: &System) -> Self {
        let (periodic, has_sphere) = (system.cell.periodic(), system.settings.sphere.is_some());
        let Mobility { dimensions, can_shift, anchors, sites, .. } = system.mobility;
        let mut repeats =
            system.cell.rows().into_iter().flatten().zip(periodic).filter(|&(_, periodic)| periodic);
        let rotation = match (repeats.next(), repeats.next(), anchors) {
            (.., Anchors::Many) => Rotation::None,
            (.., Anchors::Point(_) | Anchors::Line(_)) if has_sphere => Rotation::None,
            (None, ..) if dimensions == 2 => Rotation::Axis(DVec3::Z),
            (None, _, Anchors::Line([a, b])) => Rotation::Axis((DVec3::from(a) - DVec3::from(b)).normalize()),
            (None, ..) => Rotation::Free,
            (Some((edge, _)), None, Anchors::None | Anchors::Point(_)) if dimensions == 3 => {
                Rotation::Axis(DVec3::from(edge).normalize())
            }
            _ => Rotation::None,
        };
        let pivot = match anchors {
            Anchors::Point(point) | Anchors::Line([point, _]) => Some(point.into()),
            Anchors::None | Anchors::Many => has_sphere.then_some(DVec3::ZERO),
        };
        let points =
            system.atoms - sites + usize::from(has_sphere) - usize::from(matches!(anchors, Anchors::Line(_)));
        let mass = system.total_mass * system.units.mass();
        Self { translation: can_shift.map(|free| free && !has_sphere), rotation, pivot, points, mass }
    }

    /// The degrees of freedom that the total momentum takes.
    pub(super) fn translations(self) -> usize {
        self.translation.iter().filter(|&&conserved| conserved).count()
    }

    /// Those that all of them take.
    pub(super) fn count(self) -> usize {
        let rotations = match (self.rotation, self.points) {
            (Rotation::None, _) | (_, ..=1) => 0,
            (Rotation::Axis(_), _) => 1,
            (Rotation::Free, 2) => 2,
            (Rotation::Free, _) => 3,
        };
        rotations + self.translations()
    }

    pub(super) fn motion(self, state: &State, world: &World) -> RigidMotion {
        let (mass, shifts) = (self.mass, self.translations() > 0);
        let [momentum] = if shifts { sums(state, world, |_, _, momentum| [momentum]) } else { [DVec3::ZERO] };
        let velocity = DVec3::select(self.translation.into(), momentum / mass, DVec3::ZERO);
        let kinetic = 0.5 * mass * velocity.length_squared();
        let mut motion =
            RigidMotion { centre: self.pivot.unwrap_or_default(), velocity, spin: DVec3::ZERO, kinetic };
        if matches!(self.rotation, Rotation::None) {
            return motion;
        } else if shifts {
            motion.centre = sums(state, world, |mass, position, _| [mass * position])[0] / mass;
        }
        let [x, y, z, angular] = sums(state, world, |mass, position, momentum| {
            let arm = position - motion.centre;
            let outer = DMat3::from_cols(arm * arm.x, arm * arm.y, arm * arm.z);
            let inertia = (DMat3::IDENTITY * arm.length_squared() - outer) * mass;
            [inertia.x_axis, inertia.y_axis, inertia.z_axis, arm.cross(momentum - mass * velocity)]
        });
        let inertia = DMat3::from_cols(x, y, z);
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
    pub(super) velocity: DVec3,
    spin: DVec3,
    /// On all ranks.
    pub(super) kinetic: f64,
}

impl RigidMotion {
    /// Sets `momenta` to those that the atoms of `state` have from the spin; to none if there is no spin.
    pub(super) fn turning(&self, state: &State, momenta: &mut Vec<f64>) {
        momenta.resize(if self.spin == DVec3::ZERO { 0 } else { state.momenta.len() }, 0.0);
        let momenta = momenta.as_chunks_mut().0;
        Threads::for_light_work(momenta.len()).chunks(momenta, CHUNK, |chunk, momenta| {
            for ((mass, position, _), momentum) in atoms(state, chunk).zip(momenta) {
                *momentum = (mass * self.spin.cross(position - self.centre)).into();
            }
        });
    }
}
