//! Sums over a series of any length in bounded memory, and the error of any function of their means.

use super::statistics::{Estimate, finite, mean};

/// The scatter of fewer batches says nothing.
const LEAST_FOR_AN_ERROR: usize = 4;
/// Nor does the correlation between fewer than these.
const LEAST_FOR_CORRELATION: usize = 16;

/// Sums over consecutive stretches of a series. When there are too many, neighbours are joined.
#[derive(Clone, Debug)]
pub(crate) struct Batches {
    /// The number of sums in a batch.
    width: usize,
    /// The most batches; an even number.
    capacity: u64,
    samples: u64,
    sums: Vec<f64>,
}

impl Batches {
    pub(crate) fn new(width: usize, capacity: u64) -> Self {
        Self { width, capacity, samples: 0, sums: Vec::new() }
    }

    /// The samples in a full batch.
    fn length(&self) -> u64 {
        self.samples.div_ceil(self.capacity).next_power_of_two()
    }

    pub(crate) fn count(&self) -> usize {
        self.samples.div_ceil(self.length()) as usize
    }

    pub(crate) fn samples(&self) -> u64 {
        self.samples
    }

    pub(crate) fn sums(&self) -> &[f64] {
        &self.sums
    }

    /// Takes back what was stored. Returns whether it has this shape.
    pub(crate) fn restore(&mut self, samples: u64, sums: Vec<f64>) -> bool {
        (self.samples, self.sums) = (samples, sums);
        self.sums.len() == self.count() * self.width
    }

    /// Counts a sample, and gives the sums that its values are to be added to.
    pub(crate) fn next_sample(&mut self) -> &mut [f64] {
        let (before, width) = (self.length(), self.width);
        self.samples += 1;
        if self.length() > before {
            let joined = |pair: &[f64]| Vec::from_iter(pair.iter().zip(&pair[width..]).map(|(a, b)| a + b));
            self.sums = self.sums.chunks_exact(2 * width).flat_map(joined).collect();
        }
        let end = self.count() * width;
        self.sums.resize(end, 0.0);
        &mut self.sums[end - width..]
    }

    pub(crate) fn add(&mut self, values: impl IntoIterator<Item = f64>) {
        self.next_sample().iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    }

    pub(crate) fn resampled(&self) -> Resampled {
        self.first(self.count())
    }

    /// The same for so many of the first batches.
    pub(crate) fn first(&self, count: usize) -> Resampled {
        let (length, batches) = (self.length(), self.sums.chunks_exact(self.width).take(count));
        let samples = self.samples.min(count as u64 * length);
        let mut totals = vec![0.0; self.width];
        batches.clone().for_each(|batch| totals.iter_mut().zip(batch).for_each(|(total, sum)| *total += sum));
        let without = |(index, batch): (u64, &[f64])| {
            let rest = (samples - length.min(samples - index * length)) as f64;
            (
                rest / samples as f64,
                totals.iter().zip(batch).map(|(total, sum)| (total - sum) / rest).collect(),
            )
        };
        let without = (0..).zip(batches).map(without).collect();
        Resampled { samples, means: totals.iter().map(|total| total / samples as f64).collect(), without }
    }
}

/// The means of a series, with each batch left out in turn: the jackknife.
pub(crate) struct Resampled {
    pub(crate) samples: u64,
    pub(crate) means: Vec<f64>,
    /// For each batch, the share of the samples that the others have, and their means.
    without: Vec<(f64, Vec<f64>)>,
}

impl Resampled {
    /// A function of the means, with an error that allows for the correlation between batches.
    pub(crate) fn estimate(&self, function: impl Fn(&[f64]) -> f64) -> Option<Estimate> {
        let influences = self.influences(&function);
        let freedom = independent(&influences) - 1.0;
        let variance =
            influences.iter().map(|part| part * part).sum::<f64>() * influences.len() as f64 / freedom;
        // Student's t, so that two errors cover as much when they are themselves uncertain.
        let error = variance.sqrt() * (1.0 + 1.25 / freedom + 2.0 / (freedom * freedom));
        Some(Estimate {
            mean: finite(function(&self.means))?,
            error: finite(error).filter(|_| influences.len() >= LEAST_FOR_AN_ERROR),
        })
    }

    /// The number of independent batches that this function's series is worth.
    pub(crate) fn independent(&self, function: impl Fn(&[f64]) -> f64) -> f64 {
        independent(&self.influences(&function))
    }

    /// What each batch adds to the function, less the mean of that.
    fn influences(&self, function: &dyn Fn(&[f64]) -> f64) -> Vec<f64> {
        let whole = function(&self.means);
        let parts: Vec<f64> =
            self.without.iter().map(|(share, means)| share * (whole - function(means))).collect();
        let centre = mean(&parts);
        parts.into_iter().map(|part| part - centre).collect()
    }
}

/// Sums the correlation in pairs of lags for as long as those are positive (Geyer's initial positive sequence).
fn independent(deviations: &[f64]) -> f64 {
    let (count, at) = (deviations.len(), |lag: usize| {
        deviations.iter().zip(&deviations[lag..]).map(|(a, b)| a * b).sum::<f64>()
    });
    if count < LEAST_FOR_CORRELATION {
        return count as f64;
    }
    let pairs = (0..count / 2).map(|pair| at(2 * pair) + at(2 * pair + 1)).take_while(|&pair| pair > 0.0);
    count as f64 / (2.0 * pairs.sum::<f64>() / at(0) - 1.0).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::synthetic::{assert_covers, noise};

    #[test]
    fn joined_batches_keep_the_mean() {
        let mut batches = Batches::new(2, 8);
        for k in 1..=1001 {
            batches.add([f64::from(k), 1.0]);
            assert!(batches.count() <= 8);
        }
        assert_eq!((batches.resampled().means, batches.first(1).means), (vec![501.0, 1.0], vec![64.5, 1.0]));
    }

    #[test]
    fn two_errors_cover_a_mean_from_few_batches_and_from_correlated_ones() {
        for (samples, memory) in [(4, 1e-3), (3000, 3.0), (3000, 60.0)] {
            let given = assert_covers(0.0, 400, |seed| {
                let (mut batches, mut next) = (Batches::new(1, 128), noise(seed, 0, memory));
                (0..samples).for_each(|_| batches.add([next()]));
                batches.resampled().estimate(|means| means[0])
            });
            assert_eq!(given, 1.0);
        }
    }
}
