//! Means and drifts of correlated series, with error bars that allow for the correlation.

use serde::{Deserialize, Serialize};

/// A drift needs this many values.
const LEAST_FOR_DRIFT: usize = 6;
/// A series is averaged into at most this many blocks before its increments are taken.
const DRIFT_BLOCKS: usize = 32;

pub(crate) fn mean(values: &[f64]) -> f64 {
    let first = values.first().copied().unwrap_or(f64::NAN);
    first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64
}

/// The standard deviation about the mean.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The standard error of the mean of independent values.
pub(crate) fn standard_error(values: &[f64]) -> f64 {
    deviation(values) / (values.len() as f64 - 1.0).sqrt()
}

pub(crate) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// A mean with its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// Its standard error; `None` for a single value.
    pub error: Option<f64>,
}

impl Estimate {
    /// In another unit.
    pub(crate) fn times(self, factor: f64) -> Self {
        Self { mean: factor * self.mean, error: self.error.map(|error| factor.abs() * error) }
    }

    /// Whether it is within so many of its errors of zero.
    pub(crate) fn is_noise(self, errors: f64) -> bool {
        self.error.is_some_and(|error| self.mean.abs() <= errors * error)
    }

    /// Blocks are doubled (Flyvbjerg and Petersen) until their length B has B³ > 2n·(error over the
    /// naive error)⁴, the rule of Lee and others. If that never happens, the largest error stands.
    pub(crate) fn of(values: &[f64]) -> Option<Self> {
        let (naive, count) = (standard_error(values), values.len() as f64);
        let (mut blocks, mut length, mut error) = (values.to_vec(), 1.0f64, naive);
        while blocks.len() >= 8 && length.powi(3) <= 2.0 * count * (error / naive).powi(4) {
            blocks = blocks.as_chunks().0.iter().map(|[a, b]| 0.5 * (a + b)).collect();
            (length, error) = (2.0 * length, error.max(standard_error(&blocks)));
        }
        Some(Self { mean: finite(mean(values))?, error: finite(error) })
    }
}

/// The rate of change of a series that may wander like a random walk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Drift {
    pub(crate) rate: f64,
    pub(crate) error: f64,
    /// The variance that the wandering adds in unit time.
    pub(crate) diffusion: f64,
}

impl Drift {
    /// From the increments between block means, which average away noise that does not accumulate. A
    /// least-squares slope would claim far too small an error for a random walk.
    pub(crate) fn of(points: &[(f64, f64)]) -> Option<Self> {
        let (count, blocks) = (points.len(), points.len().min(DRIFT_BLOCKS));
        if count < LEAST_FOR_DRIFT {
            return None;
        }
        let block_mean = |block: usize| {
            let (times, values): (Vec<f64>, Vec<f64>) =
                points[block * count / blocks..(block + 1) * count / blocks].iter().copied().unzip();
            (mean(&times), mean(&values))
        };
        let means: Vec<(f64, f64)> = (0..blocks).map(block_mean).collect();
        let span = means[blocks - 1].0 - means[0].0;
        let rate = (means[blocks - 1].1 - means[0].1) / span;
        let surprises =
            means.windows(2).map(|pair| (pair[1].1 - pair[0].1 - rate * (pair[1].0 - pair[0].0)).powi(2));
        let variance = surprises.sum::<f64>() / (blocks as f64 - 2.0);

        // For a walk with unit steps, means over L steps that lie n blocks apart differ by a variance
        // of nL − (L² − 1)/3L.
        let length = count as f64 / blocks as f64;
        let apart = |n: f64| n * length - (length * length - 1.0) / (3.0 * length);
        let error = (variance * apart(blocks as f64 - 1.0) / apart(1.0)).sqrt() / span;
        (rate.is_finite() && error.is_finite()).then_some(Self {
            rate,
            error,
            diffusion: error * error * span,
        })
    }
}

#[cfg(test)]
mod tests {
    use shadowmd_integrator::{Random, Stream};

    use super::*;

    /// x ← memory·x + noise.
    fn series(seed: u64, count: usize, memory: f64) -> Vec<f64> {
        let (mut random, mut x) = (Random::new(seed, Stream::Seeds, 0, 0), 0.0);
        let mut next = || {
            x = memory * x + random.normal();
            x
        };
        (0..count).map(|_| next()).collect()
    }

    #[test]
    fn the_error_of_a_mean_allows_for_correlation() {
        let exact = 1.0 / (1.0 - 0.9) / 20_000f64.sqrt();
        let errors: Vec<f64> =
            (0..50).map(|seed| Estimate::of(&series(seed, 20_000, 0.9)).unwrap().error.unwrap()).collect();
        assert!((mean(&errors) / exact - 1.0).abs() < 0.1);
    }

    #[test]
    fn the_error_of_a_drift_is_that_of_a_random_walk() {
        for count in [10, 50, 1000] {
            let drift_of = |seed| {
                let points: Vec<_> = (0..)
                    .map(f64::from)
                    .zip(series(seed, count, 1.0))
                    .map(|(t, x)| (t, x + 0.3 * t))
                    .collect();
                Drift::of(&points).unwrap()
            };
            let drifts: Vec<Drift> = (0..2000).map(drift_of).collect();
            let rates: Vec<f64> = drifts.iter().map(|drift| drift.rate).collect();
            let claimed = mean(&drifts.iter().map(|drift| drift.error.powi(2)).collect::<Vec<_>>()).sqrt();
            let bias = (mean(&rates) - 0.3) / standard_error(&rates);
            assert!(
                bias.abs() < 3.0 && (claimed / deviation(&rates) - 1.0).abs() < 0.1,
                "{count}: {bias} {claimed} {}",
                deviation(&rates)
            );
            assert!(drifts.iter().filter(|drift| (drift.rate - 0.3).abs() > 3.0 * drift.error).count() < 50);
        }
    }
}
