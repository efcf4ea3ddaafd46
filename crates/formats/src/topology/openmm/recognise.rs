//! Tells from a function's values which known form it has. That does not depend on how its formula is spelled.
//!
//! Each form is fitted at a few points, and must then hold at many others. Functions take and give OpenMM's units.

use std::f64::consts::{PI, TAU};

use glam::{DMat3, DVec3};

use crate::terms::{Bend, KILOJOULE, NANOMETRE, Stretch, Twist};

/// The share of the largest value within which a form must hold.
const AGREEMENT: f64 = 1e-9;
/// Force fields write π with as few as five digits, which shows where an improper's two branches meet.
const WITH_ROUNDED_PI: f64 = 1e-4;
const CHECKS: u32 = 12;
/// An improper has steps by right, so it is checked densely, up to both sides of the seam at ±π.
const TORSION_CHECKS: u32 = 359;
const HARMONICS: u32 = 6;

pub(super) type Function<'a> = dyn FnMut(f64) -> Option<f64> + 'a;

/// The function as a sum of three others over this range, if it is one.
fn fit(
    function: &mut Function<'_>,
    [low, high]: [f64; 2],
    basis: impl Fn(f64) -> [f64; 3],
) -> Option<[f64; 3]> {
    // A formula with a step may turn into anything beyond the points that are tried.
    function(f64::NAN)?;
    let points = [0.1, 0.3, 0.8].map(|share| low + share * (high - low));
    let values = DVec3::new(function(points[0])?, function(points[1])?, function(points[2])?);
    let weights = DMat3::from_cols_array_2d(&points.map(&basis)).transpose().inverse() * values;
    let holds = |check: u32| {
        let x = low + f64::from(check) / f64::from(CHECKS) * (high - low);
        let terms = weights * DVec3::from(basis(x));
        function(x).is_some_and(|value| {
            (value - terms.element_sum()).abs()
                <= AGREEMENT * terms.abs().element_sum().max(values.abs().min_element())
        })
    };
    let is_noise = weights.abs().cmplt(DVec3::splat(1e-3 * AGREEMENT * weights.abs().max_element()));
    (0..=CHECKS).all(holds).then(|| DVec3::select(is_noise, DVec3::ZERO, weights).into())
}

/// k and x₀ of c₀ + c₁x + c₂x², if that is ½k(x − x₀)².
fn square([c0, c1, c2]: [f64; 3]) -> Option<[f64; 2]> {
    let rest = if c2 == 0.0 { 0.0 } else { -0.5 * c1 / c2 };
    ((c0 - c2 * rest * rest).abs() <= 1e3 * AGREEMENT * c0.abs() && (c2 != 0.0 || c1 == 0.0))
        .then_some([2.0 * c2, rest])
}

/// A, B and C of A/r¹² − B/r⁶ + C/r, in Å and kcal/mol.
pub(super) fn pair(function: &mut Function<'_>) -> Option<[f64; 3]> {
    const SIZE: f64 = 0.35;
    let [a, b, c] = fit(function, [0.2, 1.5], |r| [12, 6, 1].map(|power| (SIZE / r).powi(power)))?;
    Some(
        [(a, 12), (-b, 6), (c, 1)].map(|(weight, power)| weight * KILOJOULE * (SIZE * NANOMETRE).powi(power)),
    )
}

pub(super) fn bond(function: &mut Function<'_>) -> Option<Stretch> {
    let range = [0.02, 1.0];
    if let Some([k, length]) = fit(function, range, |r| [1.0, r, r * r]).and_then(square) {
        return Some(Stretch::Harmonic { k: k * KILOJOULE / NANOMETRE.powi(2), length: length * NANOMETRE });
    }
    let [k, squared] =
        square(fit(function, range, |r| [1.0, r * r, r.powi(4)])?).filter(|found| found[1] >= 0.0)?;
    Some(Stretch::Gromos { k: 2.0 * k * KILOJOULE / NANOMETRE.powi(4), length: squared.sqrt() * NANOMETRE })
}

pub(super) fn angle(function: &mut Function<'_>) -> Option<Bend> {
    match fit(function, [0.0, PI], |theta| [1.0, theta, theta * theta]).and_then(square) {
        Some([k, radians]) => Some(Bend::harmonic(k * KILOJOULE, radians.to_degrees())),
        None => fit(function, [0.0, PI], |theta| [1.0, theta.cos(), theta.cos().powi(2)])
            .map(|weights| Bend::Cosine(weights.map(|c| c * KILOJOULE))),
    }
}

pub(super) fn torsion(function: &mut Function<'_>) -> Option<Vec<Twist>> {
    let wrapped = |phi: f64| phi - TAU * (phi / TAU).round();
    // An odd offset keeps the points off any seam.
    let angles: Vec<f64> =
        (0..4 * HARMONICS).map(|k| wrapped(0.1 + TAU * f64::from(k) / f64::from(4 * HARMONICS))).collect();
    let values = angles.iter().map(|&phi| function(phi)).collect::<Option<Vec<f64>>>()?;
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let mut holds = |form: &dyn Fn(f64) -> f64, share: f64| {
        (0..=TORSION_CHECKS)
            .map(|check| (PI - 1e-9) * (2.0 * f64::from(check) / f64::from(TORSION_CHECKS) - 1.0))
            .all(|phi| function(phi).is_some_and(|value| (value - form(phi)).abs() <= share * largest))
    };

    let weight = |n: u32, wave: fn(f64) -> f64| {
        let sum: f64 = angles.iter().zip(&values).map(|(phi, value)| value * wave(f64::from(n) * phi)).sum();
        Some(sum / values.len() as f64 * if n == 0 { 1.0 } else { 2.0 })
            .filter(|weight| weight.abs() > 1e-3 * AGREEMENT * largest)
            .unwrap_or(0.0)
    };
    let series: Vec<(u32, f64, f64)> =
        (0..=HARMONICS).map(|n| (n, weight(n, f64::cos), weight(n, f64::sin))).collect();
    if holds(
        &|phi| {
            series
                .iter()
                .map(|&(n, c, s)| c * (f64::from(n) * phi).cos() + s * (f64::from(n) * phi).sin())
                .sum()
        },
        AGREEMENT,
    ) {
        let twist = |(multiplicity, c, s): (u32, f64, f64)| Twist::Periodic {
            multiplicity,
            constant: 0.0,
            cosine: c * KILOJOULE,
            sine: s * KILOJOULE,
        };
        return Some(series.into_iter().map(twist).collect());
    }
    // A parabola through the lowest point and its neighbours.
    let (lowest, count, step) = (
        (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b]))?,
        values.len(),
        TAU / values.len() as f64,
    );
    let [before, here, after] = [count - 1, 0, 1].map(|shift| values[(lowest + shift) % count]);
    let k = (before - 2.0 * here + after) / (step * step);
    let radians = angles[lowest] - (after - before) / (2.0 * step * k);
    holds(&|phi| 0.5 * k * wrapped(phi - radians).powi(2), WITH_ROUNDED_PI)
        .then(|| vec![Twist::Harmonic { k: k * KILOJOULE, radians, is_unsigned: false }])
}
