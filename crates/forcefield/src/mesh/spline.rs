//! Cardinal B-splines, with all the weights of one axis in the lanes of a vector.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;

use crate::number::Real;
use crate::simd::Lanes;

/// The lanes of [`Lanes::Row`], and so the highest order.
pub(super) const ROW: usize = 8;

/// Lane k is the weight of the k-th mesh point as a polynomial in the offset t ∈ [0, 1).
pub(super) struct Spline<L: Lanes> {
    /// By derivative, then by power.
    coefficients: [[L::Row; ROW]; 3],
}

impl<L: Lanes> Spline<L> {
    pub(super) fn new(lanes: L, order: usize) -> Self {
        // From order n to n + 1: w_k ← ((t + n − k)·w_{k−1} + (k + 1 − t)·w_k)/n.
        let mut weights = [[0.0; ROW]; ROW];
        weights[0][0] = 1.0;
        for n in 1..order {
            let lower = weights;
            let at = |k: usize, power: usize| {
                lower.get(k).and_then(|weight| weight.get(power)).copied().unwrap_or(0.0)
            };
            for (k, weight) in weights.iter_mut().enumerate().take(n + 1) {
                for (power, coefficient) in weight.iter_mut().enumerate() {
                    let (before, less) = (k.wrapping_sub(1), power.wrapping_sub(1));
                    let constant = (n - k) as f64 * at(before, power) + (k + 1) as f64 * at(k, power);
                    *coefficient = (constant + at(before, less) - at(k, less)) / n as f64;
                }
            }
        }
        let coefficient = |derivative: usize, power: usize| {
            let falling: f64 = (power + 1..=power + derivative).map(|factor| factor as f64).product();
            let lane = |k: usize| weights[k].get(power + derivative).map_or(0.0, |weight| falling * weight);
            L::Row::from_fn(lanes.token(), |k| Real::of(lane(k)))
        };
        Self {
            coefficients: [0, 1, 2]
                .map(|derivative| std::array::from_fn(|power| coefficient(derivative, power))),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(super) fn at(&self, order: usize, derivative: usize, t: L::Real) -> L::Row {
        let coefficients = &self.coefficients[derivative];
        let mut sum = coefficients[order - 1];
        for power in (0..order - 1).rev() {
            sum = sum.mul_add(t, coefficients[power]);
        }
        sum
    }
}

/// For each mode of an axis, U₀²/(ΣU_m²)² over its aliases m, with U the spline's transform: the factor
/// that undoes spreading and gathering with the least error. The unpaired highest mode is dropped.
pub(super) fn deconvolution(order: usize, size: usize) -> Vec<f64> {
    let factor = |mode: usize| {
        let phase = TAU * mode.min(size - mode) as f64 / size as f64;
        let own = if mode == 0 { 1.0 } else { ((0.5 * phase).sin() / (0.5 * phase)).powi(2 * order as i32) };
        let aliases =
            [-2.0, -1.0, 1.0, 2.0].map(|turns| (phase / (phase + turns * TAU)).powi(2 * order as i32));
        if 2 * mode == size { 0.0 } else { 1.0 / (own * (1.0 + aliases.iter().sum::<f64>()).powi(2)) }
    };
    (0..size).map(factor).collect()
}
