//! Finds the bands of a spectrum.

use super::Peak;
use crate::base::Resampled;
use crate::base::statistics::Estimate;

const MOST: usize = 8;
/// A band must reach this share of the highest.
const LEAST_HEIGHT: f64 = 0.03;
/// If the highest value has a larger relative error, the run is too short.
const MOST_NOISE: f64 = 0.15;
/// Before it meets a higher band, a band must fall by this share of its height, and by this many errors.
const LEAST_FALL: f64 = 0.2;
const LEAST_FALL_IN_ERRORS: f64 = 4.0;
/// The points between two bins at which the curve is summed.
const FINE: u32 = 8;
/// The share of a bin by which their spacing may move a centre.
const GRID_ERROR: f64 = 0.05;

/// A spectrum as a function of the means of a tally, with each bin's frequency after and before its correction.
pub(super) struct Curve<'a> {
    pub(super) frequencies: [&'a [f64]; 2],
    pub(super) value: &'a dyn Fn(&[f64], usize) -> f64,
}

/// Bins: a band's highest, and the lowest between that and each of its neighbours.
#[derive(Clone, Copy)]
struct Band {
    top: usize,
    valleys: [usize; 2],
}

impl Curve<'_> {
    /// Each frequency counts by how far the curve is above half the band's height, and above both valleys.
    fn centre(&self, means: &[f64], Band { top, valleys }: Band, frequencies: &[f64]) -> f64 {
        let height = |bin: usize| (self.value)(means, bin);
        let floor = valleys.map(height).into_iter().fold(0.5 * height(top), f64::max);
        let (mut area, mut moment) = (0.0, 0.0);
        for bin in valleys[0]..valleys[1] {
            for share in (0..FINE).map(|point| f64::from(point) / f64::from(FINE)) {
                let excess = ((1.0 - share) * height(bin) + share * height(bin + 1) - floor).max(0.0);
                area += excess;
                moment += excess * ((1.0 - share) * frequencies[bin] + share * frequencies[bin + 1]);
            }
        }
        moment / area
    }

    /// `None` if the highest value is still too noisy.
    pub(super) fn peaks(&self, all: &Resampled) -> Option<Vec<Peak>> {
        let [corrected, uncorrected] = self.frequencies;
        let heights: Vec<f64> = (0..corrected.len()).map(|bin| (self.value)(&all.means, bin)).collect();
        let lower = |a: &usize, b: &usize| heights[*a].total_cmp(&heights[*b]);
        let exceeds = |found: Option<Estimate>, errors: f64| {
            found.is_some_and(|found| found.error.is_some() && !found.is_noise(errors))
        };
        let highest = (0..heights.len()).max_by(lower)?;
        if !exceeds(all.estimate(|means| (self.value)(means, highest)), MOST_NOISE.recip()) {
            return None;
        }
        let stands_out = |&top: &usize| {
            let is_below = |bin: &usize| heights[*bin] <= heights[top];
            let sides = [
                (0..top).rev().take_while(is_below).min_by(lower),
                (top + 1..heights.len()).take_while(is_below).min_by(lower),
            ];
            let falls_to = |low: usize| {
                heights[low] < (1.0 - LEAST_FALL) * heights[top]
                    && exceeds(
                        all.estimate(|means| (self.value)(means, top) - (self.value)(means, low)),
                        LEAST_FALL_IN_ERRORS,
                    )
            };
            heights[top] > LEAST_HEIGHT * heights[highest]
                && sides.into_iter().all(|low| low.is_some_and(falls_to))
        };
        let tops: Vec<usize> =
            [0].into_iter().chain((0..heights.len()).filter(stands_out)).chain([heights.len() - 1]).collect();
        let peak = |tops: &[usize]| {
            let band = Band {
                top: tops[1],
                valleys: [(tops[0]..tops[1]).min_by(lower)?, (tops[1] + 1..=tops[2]).min_by(lower)?],
            };
            let Estimate { mean, error } = all.estimate(|means| self.centre(means, band, corrected))?;
            let frequency = Estimate { mean, error: Some(error?.hypot(GRID_ERROR * corrected[1])) };
            Some(Peak {
                frequency,
                uncorrected: self.centre(&all.means, band, uncorrected),
                height: heights[band.top],
            })
        };
        let mut peaks: Vec<Peak> = tops.windows(3).filter_map(peak).collect();
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        peaks.truncate(MOST);
        peaks.sort_by(|a, b| a.frequency.mean.total_cmp(&b.frequency.mean));
        Some(peaks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Batches;
    use crate::base::synthetic::noise;

    /// Water's two stretches are such a pair, with their valley near half the height.
    #[test]
    fn two_bands_stay_apart_whether_their_valley_is_below_half_their_height_or_above() {
        let frequencies: Vec<f64> = (0..60).map(f64::from).collect();
        for width in [2.5, 3.0, 3.3] {
            let (mut batches, mut next) = (Batches::new(60, 32), noise(1, 0, 1e-3));
            let shape = |x: f64| {
                [25.3, 35.3].map(|centre| (-0.5 * ((x - centre) / width).powi(2)).exp()).iter().sum::<f64>()
            };
            (0..32).for_each(|_| batches.add(frequencies.iter().map(|&x| shape(x) * (1.0 + 0.05 * next()))));
            let peaks = Curve { frequencies: [&frequencies; 2], value: &|means, bin| means[bin] }
                .peaks(&batches.resampled())
                .unwrap();
            let centres: Vec<f64> = peaks.iter().map(|peak| peak.frequency.mean).collect();
            assert!(
                centres.len() == 2 && (centres[0] - 25.3).abs() < 0.5 && (centres[1] - 35.3).abs() < 0.5,
                "{centres:?}"
            );
        }
    }
}
