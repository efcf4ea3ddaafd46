//! L-BFGS with a cap on each coordinate's move, so that overlapping atoms part without flying apart.

use std::collections::VecDeque;

use crate::error::require;
use crate::potential::total;
use crate::vectors::{add_scaled, assign, dot, update};
use crate::{Error, Potential};

/// The number of past steps that model the curvature.
const MEMORY: usize = 6;

/// Where a minimisation ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    /// The steps taken; fewer than allowed if no step could lower the energy further.
    pub steps: u64,
    /// The energy at the start.
    pub initial: f64,
    /// The energy at the end.
    pub energy: f64,
}

/// A step s, the fall y of the force over it, and s·y.
struct Secant(Vec<f64>, Vec<f64>, f64);

/// Lowers the energy for up to `steps` steps, none of which moves a coordinate by more than `max_move`.
/// `proceed` is told the steps taken so far, and ends the search by returning false.
pub fn minimize(
    potential: &mut dyn Potential,
    positions: &mut [f64],
    steps: u64,
    max_move: f64,
    mut proceed: impl FnMut(u64) -> bool,
) -> Result<Minimum, Error> {
    require(max_move > 0.0, "the largest move must be positive")?;
    let count = total(potential, positions.len() as f64);
    let (mut forces, mut direction) = (vec![0.0; positions.len()], Vec::new());
    let (mut trial, mut trial_forces) = (forces.clone(), forces.clone());
    let initial = evaluate(potential, positions, &mut forces)?;
    require(initial.is_finite(), "the energy is not finite where the minimisation starts")?;
    let mut result = Minimum { steps: 0, initial, energy: initial };
    let mut secants: VecDeque<Secant> = VecDeque::new();

    while result.steps < steps && proceed(result.steps) {
        let rms_force = (total(potential, dot(&forces, &forces)) / count).sqrt();
        if rms_force == 0.0 {
            break;
        }
        assign(&mut direction, [&forces], |[force]| force);
        apply_inverse_hessian(potential, &secants, &mut direction, 0.5 * max_move / rms_force);
        update(&mut direction, [], |step, []| step.clamp(-max_move, max_move));

        let slope = total(potential, dot(&direction, &forces));
        let mut accepted = None;
        for fraction in (0..20).map(|halvings| 0.5f64.powi(halvings)).take_while(|_| slope > 0.0) {
            assign(&mut trial, [positions, &direction], |[q, step]| q + fraction * step);
            let energy = evaluate(potential, &mut trial, &mut trial_forces)?;
            // A steep wall gives far less than its slope promises, so any fall will do.
            if energy < result.energy {
                accepted = Some(energy);
                break;
            }
        }
        match accepted {
            Some(energy) => (result.energy, result.steps) = (energy, result.steps + 1),
            None if secants.is_empty() => break,
            None => {
                secants.clear();
                continue;
            }
        }

        let recycled = (secants.len() == MEMORY).then(|| secants.pop_front()).flatten();
        let Secant(mut s, mut y, _) = recycled.unwrap_or(Secant(Vec::new(), Vec::new(), 0.0));
        assign(&mut s, [&trial, positions], |[after, before]| after - before);
        assign(&mut y, [&forces, &trial_forces], |[before, after]| before - after);
        let curvature = total(potential, dot(&s, &y));
        if curvature > 0.0 {
            secants.push_back(Secant(s, y, curvature))
        } else {
            secants.clear()
        }
        positions.copy_from_slice(&trial);
        std::mem::swap(&mut forces, &mut trial_forces);
    }
    Ok(result)
}

/// The energy and its forces on the constraints, onto which `positions` are first moved. It is infinite if they
/// are too far off for that.
fn evaluate(potential: &mut dyn Potential, positions: &mut [f64], forces: &mut [f64]) -> Result<f64, Error> {
    if potential.constraints().is_some_and(|constraints| constraints.place(positions, potential).is_err()) {
        return Ok(f64::INFINITY);
    }
    let energy = potential.energy_and_forces(positions, forces)?;
    if let Some(constraints) = potential.constraints() {
        constraints.project(positions, forces);
    }
    Ok(energy)
}

/// Nocedal's two loops; without a secant, a multiplication by `scale`.
fn apply_inverse_hessian(
    potential: &dyn Potential,
    secants: &VecDeque<Secant>,
    vector: &mut [f64],
    scale: f64,
) {
    let mut weights = [0.0; MEMORY];
    for (Secant(s, y, curvature), weight) in secants.iter().zip(&mut weights).rev() {
        *weight = total(potential, dot(s, vector)) / curvature;
        add_scaled(vector, -*weight, y);
    }
    let scale =
        secants.back().map_or(scale, |Secant(_, y, curvature)| curvature / total(potential, dot(y, y)));
    update(vector, [], |value, []| scale * value);
    for (Secant(s, y, curvature), weight) in secants.iter().zip(weights) {
        add_scaled(vector, weight - total(potential, dot(y, vector)) / curvature, s);
    }
}
