//! Power spectra of a few series, from transforms of one stretch after another (Welch's method).

use std::f64::consts::PI;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::gauge::Tally;
use crate::base::Batches;

const BATCHES: u64 = 32;

pub(super) struct Welch {
    /// The spectra, and the series that are summed into each.
    pub(super) channels: usize,
    series: usize,
    /// The samples in a stretch, and from the start of one to that of the next.
    pub(super) length: usize,
    hop: usize,
    /// Hann's window, scaled so that the sum of a spectrum is its series' mean square.
    window: Vec<f64>,
    transform: Arc<dyn Fft<f64>>,
}

impl Welch {
    pub(super) fn new([channels, series]: [usize; 2], length: usize, overlaps: bool) -> Self {
        // The mean of sin⁴ is 3/8, and the upper half of the frequencies mirrors the lower.
        let scale = (2.0 / 0.375f64).sqrt() / length as f64;
        let window = (0..length).map(|k| scale * (PI * k as f64 / length as f64).sin().powi(2)).collect();
        let (hop, transform) =
            (if overlaps { length / 2 } else { length }, FftPlanner::new().plan_fft_forward(length));
        Self { channels, series, length, hop, window, transform }
    }

    /// The frequencies of a spectrum, the k-th of which has k cycles in a stretch.
    pub(super) fn bins(&self) -> usize {
        self.length / 2
    }

    /// Its `recent` values are a ring of samples, and then so many that are the caller's.
    pub(super) fn blank(&self, extra: usize) -> Tally {
        Tally::new(
            Batches::new(self.channels * self.bins(), BATCHES),
            self.length * self.channels * self.series + extra,
        )
    }

    /// Takes the sample with this `index`, which `fill` writes over zeros.
    pub(super) fn add(
        &self,
        Tally { batches, recent }: &mut Tally,
        index: u64,
        fill: impl FnOnce(&mut [f64]),
    ) {
        let (width, count) = (self.channels * self.series, index as usize + 1);
        let sample = &mut recent[index as usize % self.length * width..][..width];
        sample.fill(0.0);
        fill(sample);
        if count < self.length || !count.is_multiple_of(self.hop) {
            return;
        }
        let sums = batches.next_sample();
        for series in 0..width {
            let windowed = |(k, weight): (usize, &f64)| {
                Complex64::from(weight * recent[(count + k) % self.length * width + series])
            };
            let mut modes: Vec<Complex64> = self.window.iter().enumerate().map(windowed).collect();
            self.transform.process(&mut modes);
            let own = &mut sums[series / self.series * self.bins()..][..self.bins()];
            own.iter_mut().zip(modes).for_each(|(sum, mode)| *sum += mode.norm_sqr());
        }
    }
}
