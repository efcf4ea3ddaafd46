//! The adaptive integration approach of Fernández-Pendás, Akhmatskaya and Sanz-Serna: the two-stage
//! splitting with the least expected energy error over the frequencies that the system has.

use std::f64::consts::SQRT_2;

/// The step is made safe for frequencies this many times the fastest, to stay clear of resonances.
pub(super) const SAFETY: f64 = SQRT_2;

/// The outer kick b that minimises the largest ρ(h, b) over 0 < h < `reach`.
pub(super) fn outer_kick(reach: f64) -> f64 {
    if reach >= 2.0 * SQRT_2 {
        return 0.25;
    }
    let worst =
        |b: f64| (1..=1000).map(|k| error_bound(reach * f64::from(k) / 1000.0, b)).fold(0.0, f64::max);
    // A smaller b would be unstable within the range.
    let (mut low, mut high) = ((0.5 - 2.0 / (reach * reach)).max(0.19), 0.25);
    for _ in 0..60 {
        let third = (high - low) / 3.0;
        if worst(low + third) < worst(high - third) { high -= third } else { low += third }
    }
    0.5 * (low + high)
}

fn error_bound(h: f64, b: f64) -> f64 {
    let (h2, inner) = (h * h, 0.5 - b);
    let top = h2 * (2.0 * b * b * inner * h2 + 4.0 * b * b - 6.0 * b + 1.0);
    top * top / (8.0 * (2.0 - b * h2) * (2.0 - inner * h2) * (1.0 - b * inner * h2))
}

#[cfg(test)]
mod tests {
    #[test]
    fn published_kicks() {
        for (reach, b) in [(1.0, 0.195368), (2.0, 0.211781), (2.5, 0.229282), (2.83, 0.25), (3.9, 0.25)] {
            assert!((super::outer_kick(reach) - b).abs() < 1e-6, "{reach}");
        }
    }
}
