//! Finds the bands of a spectrum.

use std::ops::Range;

use super::Peak;
use crate::base::Resampled;

const MOST: usize = 8;
/// A band must reach this share of the highest.
const LEAST_HEIGHT: f64 = 0.03;
/// A height with a larger relative error may be that of noise.
const MOST_NOISE: f64 = 0.15;

/// A spectrum as a function of the means of a tally, with each bin's frequency after and before its correction.
pub(super) struct Curve<'a> {
    pub(super) frequencies: [&'a [f64]; 2],
    pub(super) value: &'a dyn Fn(&[f64], usize) -> f64,
}

impl Curve<'_> {
    /// The bins around `top` that are above half its height.
    fn band(&self, means: &[f64], top: usize) -> Range<usize> {
        let (half, bins) = (0.5 * (self.value)(means, top), self.frequencies[0].len());
        let is_below = |bin: &usize| (self.value)(means, *bin) <= half;
        (0..top).rfind(is_below).map_or(0, |bin| bin + 1)..(top..bins).find(is_below).unwrap_or(bins)
    }

    /// Each bin of the band counts by how far it is above that half.
    fn centre(&self, means: &[f64], top: usize, frequencies: &[f64]) -> f64 {
        let excess = |bin: usize| (self.value)(means, bin) - 0.5 * (self.value)(means, top);
        let band = self.band(means, top);
        band.clone().map(|bin| excess(bin) * frequencies[bin]).sum::<f64>() / band.map(excess).sum::<f64>()
    }

    /// Those that fall to half their height on both sides before they meet a higher one. `None` if the highest
    /// value is still too noisy.
    pub(super) fn peaks(&self, all: &Resampled) -> Option<Vec<Peak>> {
        let (bins, height) = (self.frequencies[0].len(), |bin: usize| (self.value)(&all.means, bin));
        let is_clear = |bin: usize| {
            all.estimate(|means| (self.value)(means, bin))
                .is_some_and(|found| found.error.is_some() && !found.is_noise(MOST_NOISE.recip()))
        };
        let mut order: Vec<usize> = (0..bins).collect();
        order.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
        let highest = order.first().copied().filter(|&bin| is_clear(bin))?;
        let is_summit = |&top: &usize| {
            let mut band = self.band(&all.means, top);
            band.start > 0 && band.end < bins && band.all(|bin| height(bin) <= height(top)) && is_clear(top)
        };
        let peak = |top: usize| {
            let frequency = all.estimate(|means| self.centre(means, top, self.frequencies[0]))?;
            Some(Peak {
                frequency,
                uncorrected: self.centre(&all.means, top, self.frequencies[1]),
                height: height(top),
            })
        };
        let tall = order.into_iter().take_while(|&bin| height(bin) > LEAST_HEIGHT * height(highest));
        let mut peaks: Vec<Peak> = tall.filter(is_summit).filter_map(peak).take(MOST).collect();
        peaks.sort_by(|a, b| a.frequency.mean.total_cmp(&b.frequency.mean));
        Some(peaks)
    }
}
