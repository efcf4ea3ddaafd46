//! Calculus on values at equal spacing.

use std::f64::consts::PI;

/// The difference of this order leaves 1e-18 of a vibration that turns by a quarter of a radian in a step, and all of
/// white noise.
pub(super) const ROUGH_ORDER: usize = 20;
/// The work of a step is integrated through this many points, half on either side of it.
pub(super) const STENCIL: usize = 12;
/// The slowest waves that measure a random walk. More would be less noisy, and take in more of what only oscillates.
const TAPERS: usize = 5;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// Zero for no values.
pub(super) fn rms(values: &[f64]) -> f64 {
    norm(values) / (values.len().max(1) as f64).sqrt()
}

pub(super) fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Σ weight·(vector − origin). The origin keeps a large common part from rounding the sum.
pub(super) fn combined<'a>(
    weights: &[f64],
    vectors: impl IntoIterator<Item = &'a [f64]>,
    origin: &[f64],
) -> Vec<f64> {
    let mut sum = vec![0.0; origin.len()];
    for (weight, vector) in weights.iter().zip(vectors) {
        sum.iter_mut()
            .zip(vector.iter().zip(origin))
            .for_each(|(sum, (value, origin))| *sum += weight * (value - origin));
    }
    sum
}

/// The weights of the difference of this order, scaled so that white noise keeps its size.
pub(super) fn difference(order: usize) -> Vec<f64> {
    let next = |&(k, weight): &(usize, f64)| {
        (k < order).then(|| (k + 1, -weight * (order - k) as f64 / (k + 1) as f64))
    };
    let weights: Vec<f64> = std::iter::successors(Some((0, 1.0)), next).map(|(_, weight)| weight).collect();
    let length = norm(&weights);
    weights.into_iter().map(|weight| weight / length).collect()
}

/// That difference of each window of `values`.
pub(super) fn differences(values: &[f64], order: usize) -> Vec<f64> {
    let weights = difference(order);
    let of = |window: &[f64]| {
        window.iter().zip(&weights).map(|(value, weight)| weight * (value - window[0])).sum()
    };
    values.windows(order + 1).map(of).collect()
}

/// The coefficients, by rising power, of Lagrange's polynomials through `count` points a unit apart and centred on zero.
fn lagrange(count: usize) -> Vec<Vec<f64>> {
    let node = |index: usize| index as f64 - 0.5 * (count - 1) as f64;
    let polynomial = |own: usize| {
        (0..count).filter(|&other| other != own).fold(vec![1.0], |factors: Vec<f64>, other| {
            let term = |power: usize| {
                let lower = power.checked_sub(1).map_or(0.0, |lower| factors[lower]);
                (lower - node(other) * factors.get(power).unwrap_or(&0.0)) / (node(own) - node(other))
            };
            (0..=factors.len()).map(term).collect()
        })
    };
    (0..count).map(polynomial).collect()
}

/// The weights that interpolate so many points, at a place that is counted from their middle.
pub(super) fn interpolation(count: usize, place: f64) -> Vec<f64> {
    lagrange(count)
        .iter()
        .map(|factors| factors.iter().rfold(0.0, |sum, factor| sum * place + factor))
        .collect()
}

/// W such that ∫F·dx over the middle interval of [`STENCIL`] points is Σ Wᵢⱼ Fᵢ·xⱼ.
pub(super) fn work_weights() -> Vec<Vec<f64>> {
    let polynomials = lagrange(STENCIL);
    let integral = |power: usize| {
        if power.is_multiple_of(2) { 0.5f64.powi(power as i32) / (power + 1) as f64 } else { 0.0 }
    };
    let entry = |of_force: &[f64], of_position: &[f64]| {
        let terms = of_force.iter().enumerate().flat_map(|(m, a)| {
            of_position.iter().enumerate().skip(1).map(move |(n, b)| a * b * n as f64 * integral(m + n - 1))
        });
        terms.sum::<f64>()
    };
    polynomials.iter().map(|row| polynomials.iter().map(|column| entry(row, column)).collect()).collect()
}

pub(super) fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() / 2).copied().unwrap_or_default()
}

/// The variance that each of these increments adds to their sum in the long run: their spectrum at zero frequency,
/// by the sine tapers of Riedel and Sidorenko (1995).
pub(super) fn wandering(increments: &[f64]) -> f64 {
    low_spectrum(increments, TAPERS)
}

/// The same from a band of so many tapers. More scatter less, and see less far in time.
pub(super) fn low_spectrum(increments: &[f64], tapers: usize) -> f64 {
    let length = (increments.len() + 1) as f64;
    let power = |taper: usize| {
        let terms =
            increments.iter().zip(1..).map(|(value, k)| value * (PI * (taper * k) as f64 / length).sin());
        2.0 / length * terms.sum::<f64>().powi(2)
    };
    (1..=tapers).map(power).sum::<f64>() / tapers as f64
}

/// The indices of the highest scores, from the top down, no two of them within `apart` of each other.
pub(super) fn peaks(scores: &[f64], apart: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scores.len()).collect();
    order.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    let mut is_near = vec![false; scores.len() + apart];
    order.retain(|&index| {
        let is_peak = !is_near[index];
        if is_peak {
            is_near[index.saturating_sub(apart)..=index + apart].fill(true);
        }
        is_peak
    });
    order
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::statistics::mean;
    use crate::base::synthetic::noise;

    /// Of unit variance, with this correlation between neighbours.
    fn series(seed: u64, count: usize, correlation: f64) -> Vec<f64> {
        std::iter::repeat_with(noise(seed, 0, -correlation.ln().recip())).take(count).collect()
    }

    #[test]
    fn the_work_along_a_vibration_is_the_fall_of_its_energy() {
        let x: Vec<f64> = (0..STENCIL).map(|k| (0.25 * k as f64 + 0.3).sin()).collect();
        let work: f64 = work_weights().iter().zip(&x).map(|(row, here)| -here.powi(3) * dot(row, &x)).sum();
        assert!((work + 0.25 * (x[6].powi(4) - x[5].powi(4))).abs() < 1e-7);
        assert!((dot(&interpolation(11, 0.4), &x) - (0.25 * 5.4f64 + 0.3).sin()).abs() < 1e-9);
    }

    #[test]
    fn noise_keeps_its_size_and_a_vibration_vanishes() {
        let wave: Vec<f64> = (0..100).map(|k| (0.25 * f64::from(k)).sin()).collect();
        assert!(rms(&differences(&wave, ROUGH_ORDER)) < 1e-14);
        assert!((rms(&differences(&series(1, 20_000, 1e-9), ROUGH_ORDER)) - 1.0).abs() < 0.05);
        // With a correlation of ½, each adds (1 + ½)/(1 − ½).
        let walks: Vec<f64> = (0..10_000).map(|seed| wandering(&series(seed, 300, 0.5))).collect();
        assert!((mean(&walks) / 3.0 - 1.0).abs() < 0.03, "{}", mean(&walks));
    }
}
