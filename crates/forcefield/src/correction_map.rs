//! An energy that is tabulated over two dihedral angles, and interpolated between.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::arithmetic::Scalar;

/// Bicubic patches, whose slopes at the grid's points are those of periodic cubic splines (MacKerell and others, 2004).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct CorrectionMap {
    size: usize,
    /// At each point [[E, ∂E/∂ψ], [∂E/∂φ, ∂²E/∂φ∂ψ]], with the grid's spacing as the unit of angle.
    points: Vec<[[f64; 2]; 2]>,
}

impl CorrectionMap {
    /// From a square of energies by φ and then ψ, both from −π. `None` if they make no square.
    pub fn new(energies: &[f64]) -> Option<Self> {
        let size = Some(energies.len().isqrt()).filter(|&size| size >= 2 && size * size == energies.len())?;
        let by_psi = slopes(energies, size, 1);
        let [by_phi, by_both] = [energies, &by_psi].map(|values| slopes(values, size, size));
        let points =
            (0..energies.len()).map(|at| [[energies[at], by_psi[at]], [by_phi[at], by_both[at]]]).collect();
        Some(Self { size, points })
    }

    /// The energy, and its derivatives by each angle.
    pub(crate) fn at<N: Scalar>(&self, angles: [N; 2]) -> [N; 3] {
        let (per_radian, zero) = (self.size as f64 / TAU, angles[0].constant(0.0));
        let [(row, along_phi), (column, along_psi)] = angles.map(|angle| {
            let place = angle.affine(per_radian, PI * per_radian);
            let cell = place.value().floor();
            (cell as usize, hermite(place - place.constant(cell)))
        });
        let mut sums = [zero; 3];
        for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
            let point = self.points[(row + a / 2) % self.size * self.size + (column + b / 2) % self.size];
            let ([u, du], [v, dv]) =
                (along_phi[a].map(|weight| weight.times(point[a % 2][b % 2])), along_psi[b]);
            sums = [sums[0] + u * v, sums[1] + du * v, sums[2] + u * dv];
        }
        [sums[0], sums[1].times(per_radian), sums[2].times(per_radian)]
    }
}

/// The weights of the value and the slope at 0, and of those at 1, each with its derivative.
fn hermite<N: Scalar>(t: N) -> [[N; 2]; 4] {
    let cubics = [[2.0, -3.0, 0.0, 1.0], [1.0, -2.0, 1.0, 0.0], [-2.0, 3.0, 0.0, 0.0], [1.0, -1.0, 0.0, 0.0]];
    cubics.map(|[a, b, c, d]| [t.polynomial(&[a, b, c, d]), t.polynomial(&[3.0 * a, 2.0 * b, c])])
}

/// Along the axis with this `stride`, solves s₋ + 4s + s₊ = 3(y₊ − y₋). Each sweep halves the error.
fn slopes(values: &[f64], size: usize, stride: usize) -> Vec<f64> {
    let beside =
        |at: usize, step: usize| at - at / stride % size * stride + (at / stride + step) % size * stride;
    (0..f64::MANTISSA_DIGITS).fold(vec![0.0; values.len()], |slopes, _| {
        let improved = |at: usize| {
            let [before, after] = [beside(at, size - 1), beside(at, 1)];
            (3.0 * (values[after] - values[before]) - slopes[before] - slopes[after]) / 4.0
        };
        (0..values.len()).map(improved).collect()
    })
}
