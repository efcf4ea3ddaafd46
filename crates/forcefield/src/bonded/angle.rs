//! Harmonic angles, U = ½k(θ − θ₀)², differentiated through c = cos θ.

use std::f64::consts::PI;

use glam::DVec3;

use super::{Atoms, difference};
use crate::Angle;
use crate::evaluation::Task;

/// An angle is taken to be at least this far from straight, where dθ/dc has no limit.
const NEARLY_STRAIGHT: f64 = 1e-8;

/// Returns the energy.
pub(super) fn add(angles: &[Angle], atoms: &mut Atoms<'_>) -> f64 {
    let mut energy = 0.0;
    for &Angle { atoms: [first, vertex, last], k, radians } in angles {
        let arms = [atoms.separation(first, vertex), atoms.separation(last, vertex)];
        let inverse = arms.map(|arm| arm.length().max(1e-100).recip());
        let unit = [arms[0] * inverse[0], arms[1] * inverse[1]];
        let cosine = unit[0].dot(unit[1]);
        // The arc cosine is the quicker, but loses digits near a straight angle.
        let (sine, theta) = if cosine.abs() < 0.9 {
            ((1.0 - cosine * cosine).sqrt(), cosine.acos())
        } else {
            let sine = unit[0].cross(unit[1]).length().max(NEARLY_STRAIGHT);
            (sine, sine.atan2(cosine).min(PI))
        };
        let bend = theta - radians;
        energy += 0.5 * k * bend * bend;

        // −dU/dc, and for each arm ∂c/∂arm = across/|arm|.
        let pull = k * bend / sine;
        let across = [unit[1] - cosine * unit[0], unit[0] - cosine * unit[1]];
        let forces: [DVec3; 2] = match atoms.assembly.task {
            Task::Response(directions) => {
                let motion = [first, last].map(|end| difference(directions, end, vertex));
                let growth = [0, 1].map(|arm| unit[arm].dot(motion[arm]) * inverse[arm]);
                let turn = [0, 1].map(|arm| motion[arm] * inverse[arm] - growth[arm] * unit[arm]);
                let cosine_rate = turn[0].dot(unit[1]) + turn[1].dot(unit[0]);
                let pull_rate = -k * (sine - bend * cosine) / sine.powi(3) * cosine_rate;
                [0, 1].map(|arm| {
                    let across_rate = turn[1 - arm] - cosine_rate * unit[arm] - cosine * turn[arm];
                    inverse[arm] * (pull * across_rate + (pull_rate - pull * growth[arm]) * across[arm])
                })
            }
            _ => [pull * inverse[0] * across[0], pull * inverse[1] * across[1]],
        };
        atoms.push(first, forces[0]);
        atoms.push(last, forces[1]);
        atoms.push(vertex, -(forces[0] + forces[1]));
    }
    energy
}
