//! The split of 1/r into a short and a long range.
//!
//! Ewald's Gaussian is replaced by a polynomial window g(x) of x = r/c that ends at the cutoff c. The
//! long-range potential is (∫₀ˣ g)/r, which is a polynomial in r² within the cutoff and exactly 1/r
//! beyond it. So the real-space sum has no truncation error and needs no erfc, and it meets zero as
//! smoothly as g does. The long-range potential transforms to 4π ĝ(kc)/k², with ĝ(s) = ∫₀¹ g cos(sx) dx.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

/// The highest power of w = 1 − x² in a window.
pub(crate) const MAX_DEGREE: usize = 20;

/// g = Σ weights[m]·wᵐ/∫₀¹wᵐ, with weights that sum to 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Splitting {
    pub cutoff: f64,
    pub weights: Vec<f64>,
    /// c times the long-range potential, by powers of w.
    potential: Vec<f64>,
}

impl Splitting {
    pub(super) fn new(cutoff: f64, weights: Vec<f64>) -> Self {
        // By parts, ∫₀ˣ wᵐ / (x ∫₀¹ wᵐ) = Σ_{j ≤ m} binomial(2j, j)(w/4)ʲ.
        let mut binomial = 1.0;
        let potential = (0..weights.len()).map(|j| {
            let coefficient = binomial * weights[j..].iter().sum::<f64>();
            binomial *= (2 * j + 1) as f64 / (2 * j + 2) as f64;
            coefficient
        });
        Self { cutoff, potential: potential.collect(), weights }
    }

    /// The window w^`power`.
    pub(crate) fn of_power(cutoff: f64, power: usize) -> Self {
        Self::new(cutoff, (0..=power).map(|m| f64::from(u8::from(m == power))).collect())
    }

    pub(crate) fn potential(&self) -> &[f64] {
        &self.potential
    }

    /// The long-range potential at r = 0.
    pub(crate) fn self_potential(&self) -> f64 {
        self.potential.iter().sum::<f64>() / self.cutoff
    }

    /// The short-range potential's integral over space, 2πc² ∫ g x² dx.
    pub(crate) fn short_range_integral(&self) -> f64 {
        let moment: f64 =
            self.weights.iter().enumerate().map(|(m, weight)| weight / (2 * m + 3) as f64).sum();
        TAU * self.cutoff.powi(2) * moment
    }

    /// The transform φ of the long-range potential at the wave number √k2, and (dφ/dk)/k. A mode with
    /// the energy φ has the virial φ·1 + (dφ/dk)/k · k ⊗ k.
    pub(crate) fn transform(&self, k2: f64) -> [f64; 2] {
        Self::from_window(self.window_transform(k2.sqrt() * self.cutoff), k2)
    }

    /// The same from [`Self::window_transform`].
    #[inline]
    pub(super) fn from_window([value, with_slope]: [f64; 2], k2: f64) -> [f64; 2] {
        let bare = 2.0 * TAU / k2;
        [value * bare, (with_slope - 3.0 * value) * (bare * bare * (0.5 / TAU))]
    }

    /// ĝ(s), and ĝ + s dĝ/ds.
    pub(super) fn window_transform(&self, s: f64) -> [f64; 2] {
        let (s2, terms) = (s * s, window_transforms(s, self.weights.len()));
        let (mut value, mut slope) = (0.0, 0.0);
        for (m, weight) in self.weights.iter().enumerate() {
            value += weight * terms[m];
            slope -= weight * terms[m + 1] * s2 / (2 * m + 3) as f64;
        }
        [value, value + slope]
    }
}

/// F_m(s) = ∫₀¹ wᵐ cos(sx) dx / ∫₀¹ wᵐ dx = ₀F₁(; m + 3/2; −s²/4) for m up to `last`.
pub(super) fn window_transforms(s: f64, last: usize) -> [f64; MAX_DEGREE + 2] {
    let mut terms = [0.0; MAX_DEGREE + 2];
    // F_{m−1} = F_m − s² F_{m+1}/((2m + 1)(2m + 3)), which is stable upwards only while m < s.
    let coupling = |m: usize| s * s / ((2 * m + 1) * (2 * m + 3)) as f64;
    if s > last as f64 + 1.0 {
        let (sine, cosine) = s.sin_cos();
        (terms[0], terms[1]) = (sine / s, 3.0 * (sine - s * cosine) / s.powi(3));
        for m in 1..last {
            terms[m + 1] = (terms[m] - terms[m - 1]) / coupling(m);
        }
        return terms;
    }
    // Start high enough for the power series to have little cancellation.
    let top = last.max((s * s / 6.0) as usize);
    let series = |m: usize| {
        (1..=20).rev().fold(1.0, |tail, k| 1.0 - tail * s * s / (2 * k * (2 * (m + k) + 1)) as f64)
    };
    let (mut current, mut above) = (series(top), series(top + 1));
    for m in (0..=top).rev() {
        if m <= last {
            terms[m] = current;
        }
        (current, above) = (current - coupling(m) * above, current);
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn window_transforms_match_quadrature() {
        let integral = |m: i32, s: f64| -> f64 {
            // x = sin θ makes the integrand smooth enough for the midpoint rule.
            let angles = (0..40_000).map(|k| (f64::from(k) + 0.5) / 40_000.0 * TAU / 4.0);
            angles.map(|angle| angle.cos().powi(2 * m + 1) * (s * angle.sin()).cos()).sum()
        };
        for s in [0.0, 0.3, 4.0, 11.0, 21.9, 22.1, 60.0] {
            let terms = window_transforms(s, MAX_DEGREE + 1);
            for m in [1, 2, 7, 21] {
                let expected = integral(m, s) / integral(m, 0.0);
                assert!((terms[m as usize] - expected).abs() < 1e-13, "m {m}, s {s}");
            }
        }
    }
}
