//! The fastest vibration of a state, by Lanczos iteration on the mass-weighted Hessian.
//!
//! With constraints the Hessian is that of the motion along them, to which their tensions add.

use nalgebra::DMatrix;

use crate::error::require;
use crate::potential::total;
use crate::vectors::{assign, dot, update};
use crate::{Error, Potential, Request, State, Stream};

/// The top of the spectrum is looked at after every so many products.
const CHECK_EVERY: usize = 5;

/// The top eigenpair of M^(−1/2)·H·M^(−1/2).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mode {
    /// The angular frequency; zero if nothing curves upwards. An unconverged one is too low.
    pub omega: f64,
    /// The mass-weighted displacement of each of this process's coordinates; of unit length over all.
    pub shape: Vec<f64>,
}

/// Iterates until ω² has gained less than the fraction `tolerance` over the last ten products, or for
/// `max_products`. The evaluations leave no trace on the potential.
pub fn fastest_mode(
    potential: &mut dyn Potential,
    state: &State,
    tolerance: f64,
    max_products: usize,
) -> Result<Mode, Error> {
    // The basis serves only to give the shape, for which `f32` is plenty.
    let mut basis: Vec<Vec<f32>> = Vec::new();
    let keep = |vector: &[f64]| basis.push(vector.iter().map(|&value| value as f32).collect());
    let eigen = iterate(potential, state, tolerance, max_products, keep)?.symmetric_eigen();
    let (top, value) = eigen.eigenvalues.argmax();
    let mut shape = vec![0.0; state.positions.len()];
    for (vector, weight) in basis.iter().zip(eigen.eigenvectors.column(top)) {
        shape.iter_mut().zip(vector).for_each(|(sum, &value)| *sum += weight * f64::from(value));
    }
    let length = total(potential, dot(&shape, &shape)).sqrt();
    update(&mut shape, [], |value, []| value / length);
    Ok(Mode { omega: value.max(0.0).sqrt(), shape })
}

/// The frequency of [`fastest_mode`] alone, which needs the memory of only a few vectors.
pub fn fastest_frequency(
    potential: &mut dyn Potential,
    state: &State,
    tolerance: f64,
    max_products: usize,
) -> Result<f64, Error> {
    Ok(iterate(potential, state, tolerance, max_products, |_| {})?
        .symmetric_eigenvalues()
        .max()
        .max(0.0)
        .sqrt())
}

/// Shows each basis vector to `keep`, and returns the Hessian in that basis.
fn iterate(
    potential: &mut dyn Potential,
    state: &State,
    tolerance: f64,
    max_products: usize,
    mut keep: impl FnMut(&[f64]),
) -> Result<DMatrix<f64>, Error> {
    state.check()?;
    let mut start =
        State { momenta: state.momenta.clone(), labels: state.labels.clone(), ..State::default() };
    start.inverse_masses = vec![1.0; state.positions.len()];
    start.mix_in_noise(0.0, 1.0, 0, Stream::Lanczos, 0);
    let (mut next, mut current, mut before) = (start.momenta, start.inverse_masses, Vec::new());
    current.fill(0.0);
    let tensions = tensions(potential, state)?;
    keep_tangent(potential, state, &mut next);
    let mut length = total(potential, dot(&next, &next)).sqrt();

    let (mut diagonal, mut beside, mut tops, mut weighted) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    loop {
        std::mem::swap(&mut before, &mut current);
        assign(&mut current, [&next], |[value]| value / length);
        keep(&current);
        assign(&mut weighted, [&current, &state.inverse_masses], |[value, inverse]| value * inverse.sqrt());
        potential.hessian_product(&state.positions, &weighted, &mut next, Request::OBSERVATION)?;
        for &([a, b], tension) in &tensions {
            for (a, b) in (0..3).map(|axis| (3 * a as usize + axis, 3 * b as usize + axis)) {
                let pull = tension * (weighted[a] - weighted[b]);
                (next[a], next[b]) = (next[a] + pull, next[b] - pull);
            }
        }
        update(&mut next, [&state.inverse_masses, &before], |value, [inverse, before]| {
            value * inverse.sqrt() - length * before
        });
        let rayleigh = total(potential, dot(&next, &current));
        update(&mut next, [&current], |value, [current]| value - rayleigh * current);
        keep_tangent(potential, state, &mut next);
        length = total(potential, dot(&next, &next)).sqrt();
        require(length.is_finite(), "the Hessian is not finite")?;
        diagonal.push(rayleigh);
        beside.push(length);

        let scale = diagonal.iter().fold(0.0, |scale: f64, value| scale.max(value.abs()));
        if length <= 1e-10 * scale || diagonal.len() >= max_products {
            break;
        }
        if diagonal.len().is_multiple_of(CHECK_EVERY) {
            tops.push(tridiagonal(&diagonal, &beside).symmetric_eigenvalues().max());
            if matches!(tops[..], [.., earlier, _, top] if top - earlier <= tolerance * top.abs()) {
                break;
            }
        }
    }

    Ok(tridiagonal(&diagonal, &beside))
}

fn tensions(potential: &mut dyn Potential, state: &State) -> Result<Vec<([u32; 2], f64)>, Error> {
    let mut forces = Vec::new();
    if potential.constraints().is_some() {
        forces.resize(state.positions.len(), 0.0);
        potential.evaluate(&state.positions, &mut forces, Request::OBSERVATION)?;
    }
    Ok(potential
        .constraints()
        .map(|constraints| constraints.tensions(&state.positions, &mut forces))
        .unwrap_or_default())
}

/// Projects a mass-weighted displacement, which is a momentum over √m.
fn keep_tangent(potential: &dyn Potential, state: &State, vector: &mut [f64]) {
    let Some(constraints) = potential.constraints() else { return };
    update(
        vector,
        [&state.inverse_masses],
        |value, [inverse]| if inverse > 0.0 { value / inverse.sqrt() } else { 0.0 },
    );
    constraints.project(&state.positions, vector);
    update(vector, [&state.inverse_masses], |value, [inverse]| value * inverse.sqrt());
}

fn tridiagonal(diagonal: &[f64], beside: &[f64]) -> DMatrix<f64> {
    DMatrix::from_fn(diagonal.len(), diagonal.len(), |row, column| match row.abs_diff(column) {
        0 => diagonal[row],
        1 => beside[row.min(column)],
        _ => 0.0,
    })
}
