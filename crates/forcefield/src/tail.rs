//! What the cutoff leaves out of the Lennard-Jones energy and virial of a uniform fluid.

use std::f64::consts::PI;

use crate::{Settings, Smoothing};

/// (d − 1)π Σ N_a N_b ∫(u − smoothed u) r^(d−1) dr in d = 2 or 3 dimensions, which over the volume is the missing energy.
///
/// For a continuous smoothed energy the missing virial is d times the missing energy, by parts.
/// `Truncate` has the forces of `Shift`, and so its virial.
pub(crate) fn integral(settings: &Settings, counts: &[f64], cutoff: f64, smoothing: Smoothing) -> f64 {
    let (table, dimensions) = (&settings.lennard_jones, settings.dimensions);
    let [repulsion, dispersion] =
        [12, 6].map(|n| missing_from_power(n, dimensions, cutoff, smoothing) / f64::from(n));
    let with_kind = |kind: usize| -> f64 {
        let of_pair = |(other, ([a, b], count)): (usize, (&[f64; 2], &f64))| {
            let shortened = |n: i32| table.reach(kind, other).powi(dimensions - n);
            count * (a * repulsion * shortened(12) - b * dispersion * shortened(6))
        };
        table.row(kind).iter().zip(counts).enumerate().map(of_pair).sum()
    };
    f64::from(dimensions - 1)
        * PI
        * counts.iter().enumerate().map(|(kind, count)| count * with_kind(kind)).sum::<f64>()
}

/// ∫₀^∞ (u − smoothed u) r^(d−1) dr for u = r⁻ⁿ.
fn missing_from_power(n: i32, dimensions: i32, cutoff: f64, smoothing: Smoothing) -> f64 {
    let (scale, d) = (cutoff.powi(dimensions - n), f64::from(dimensions));
    let inside = match smoothing {
        Smoothing::Truncate => 0.0,
        Smoothing::Shift => scale / d,
        Smoothing::ForceShift => scale * (1.0 / d + f64::from(n) / (d * (d + 1.0))),
        Smoothing::Switch { from } => simpson(|t| {
            let removed = t.powi(3) * (10.0 - 15.0 * t + 6.0 * t * t);
            (cutoff - from) * removed * (from + t * (cutoff - from)).powi(dimensions - 1 - n)
        }),
        Smoothing::Taper { from } => simpson(|t| {
            let removed = t.powi(5) * (126.0 + t * (-420.0 + t * (540.0 + t * (-315.0 + t * 70.0))));
            let span = cutoff * cutoff - from * from;
            0.5 * span * removed * (from * from + t * span).sqrt().powi(dimensions - 2 - n)
        }),
    };
    inside + scale / f64::from(n - dimensions)
}

/// ∫₀¹ f.
fn simpson(f: impl Fn(f64) -> f64) -> f64 {
    const PANELS: u32 = 1000;
    let at = |half_steps: u32| f(f64::from(half_steps) / f64::from(2 * PANELS));
    (0..PANELS).map(|k| at(2 * k) + 4.0 * at(2 * k + 1) + at(2 * k + 2)).sum::<f64>() / f64::from(6 * PANELS)
}
