//! Shear viscosity by Green and Kubo's integral, η = (V/kT) ∫⟨P_xy(0) P_xy(t)⟩ dt, with a multiple-tau correlator.
//!
//! Each level correlates means over blocks twice as long as those of the level below. Summed up to a lag, the
//! correlation of block means is the integral itself, with its end smoothed over one block. So coarse levels lose nothing.

use shadowmd_forcefield::internals::Symmetric;

use super::Measurement;
use super::gauge::{Gauge, MeanState, Tally, columns};
use crate::base::statistics::Estimate;
use crate::base::{Batches, Resampled, Table, Units};
use crate::engine::Engine;

const LAGS: usize = 16;
const LEVELS: usize = 20;
/// The independent shear components in three dimensions.
const SHEARS: usize = 5;
const BATCHES: u64 = 64;
/// The points of the curve over which the lag doubles.
const OCTAVE: usize = LAGS / 2;
/// The integral has levelled off at a lag that is this many times the mean of its correlation's.
const RELAXATION_TIMES: f64 = 5.0;
/// It is read this many doublings of the lag later. With fewer, a faint slow tail is missed by more than the error.
const DOUBLINGS: usize = 3;
/// The run must be this many times as long as any lag, at which the error is some 18%.
const LAGS_IN_A_RUN: f64 = 25.0;

pub(super) struct Viscosity {
    pub(super) units: Units,
    pub(super) dimensions: usize,
    /// The time between samples.
    pub(super) spacing: f64,
}

/// The integral up to the middle of a lag of one level.
#[derive(Clone, Copy)]
struct Point {
    level: usize,
    lag: usize,
}

impl Point {
    /// Like the next, in samples.
    fn time(self) -> f64 {
        (self.lag as f64 + 0.5) * f64::from(1 << self.level)
    }

    fn integral(self, means: &[f64]) -> f64 {
        let lags = &means.as_chunks().0[self.level * LAGS..][..=self.lag];
        let correlation = |[products, count]: &[f64; 2]| products / count;
        (lags.iter().map(correlation).sum::<f64>() - 0.5 * correlation(&lags[0])) * f64::from(1 << self.level)
    }
}

impl Viscosity {
    /// Scaled so that their squares add up to the mean square of one.
    fn shears(&self, Symmetric([xx, yy, zz, xy, xz, yz]): Symmetric) -> [f64; SHEARS] {
        match self.dimensions {
            2 => [xy, 0.5 * (xx - yy), 0.0, 0.0, 0.0].map(|shear| shear / 2f64.sqrt()),
            _ => [xy, 0.5 * (xx - yy), xz, yz, (xx + yy - 2.0 * zz) / 12f64.sqrt()]
                .map(|shear| shear / 5f64.sqrt()),
        }
    }

    /// A batch has the sum of products and their number, for each level and lag.
    fn add(Tally { batches, recent }: &mut Tally, mut newest: [f64; SHEARS]) {
        let mut count = batches.samples() as usize + 1;
        let sums = batches.next_sample().as_chunks_mut::<2>().0;
        for (ring, sums) in recent.as_chunks_mut().0.chunks_exact_mut(LAGS).zip(sums.chunks_exact_mut(LAGS)) {
            ring[count % LAGS] = newest;
            for (lag, [products, pairs]) in sums.iter_mut().enumerate().take(count) {
                *products += newest.iter().zip(ring[(count - lag) % LAGS]).map(|(a, b)| a * b).sum::<f64>();
                *pairs += 1.0;
            }
            if count % 2 == 1 {
                break;
            }
            newest = std::array::from_fn(|k| 0.5 * (newest[k] + ring[(count - 1) % LAGS][k]));
            count /= 2;
        }
    }

    /// The point to read, which is well past the first from which the integral does not change beyond its noise.
    fn plateau(all: &Resampled, points: &[Point]) -> Option<Point> {
        let (mut area, mut before) = (0.0, (0.0, 0.0));
        for (index, point) in points.iter().enumerate() {
            let (time, value) = (point.time(), point.integral(&all.means));
            area += 0.5 * (value + before.1) * (time - before.0);
            before = (time, value);
            let read = *points.get(index + DOUBLINGS * OCTAVE)?;
            // The many far lags get more room, or one of them would always fail by chance.
            let is_level_to = |(doublings, later): (usize, &Point)| {
                let rise = all.estimate(|means| later.integral(means) - point.integral(means));
                rise.is_some_and(|rise| rise.is_noise(if doublings <= DOUBLINGS { 2.0 } else { 3.0 }))
            };
            let mut later = points[index..].iter().step_by(OCTAVE).enumerate().skip(1);
            // By parts, ∫t·C dt / ∫C dt is t − ∫η dt / η.
            let has_relaxed = value > 0.0 && RELAXATION_TIMES * (time - area / value) <= time;
            if index >= OCTAVE && has_relaxed && later.all(is_level_to) {
                return Some(read);
            }
        }
        None
    }
}

impl Gauge for Viscosity {
    fn blank(&self) -> Tally {
        Tally::new(Batches::new(2 * LEVELS * LAGS, BATCHES), LEVELS * LAGS * SHEARS)
    }

    fn observe(&self, engine: &Engine, tally: &mut Tally) {
        if let Some(sample) = engine.sample {
            Self::add(tally, self.shears(sample.pressure));
        }
    }

    fn read(&self, tally: &Tally, state: MeanState) -> (Measurement, Table) {
        let all = tally.batches.resampled();
        let of_level =
            |level| (if level == 0 { 0 } else { OCTAVE }..LAGS).map(move |lag| Point { level, lag });
        let fits = |point: &Point| point.time() <= all.samples as f64 / LAGS_IN_A_RUN;
        let points: Vec<Point> = (0..LEVELS).flat_map(of_level).take_while(fits).collect();
        let scale = state.volume / state.thermal_energy * self.spacing * self.units.viscosity();
        let at = |point: Point| all.estimate(|means| scale * point.integral(means));

        let mut found = Measurement::of("viscosity", self.units.label_in("viscosity", self.dimensions));
        match Self::plateau(&all, &points) {
            Some(point) => (found.value, found.lag) = (at(point), Some(point.time() * self.spacing)),
            None => found.too_short(format!("its integral has not levelled off within 1/{} of the run, as in a solid or a slab it never does", LAGS_IN_A_RUN * f64::from(1 << DOUBLINGS))),
        }
        let curve: Vec<Option<Estimate>> = points.iter().copied().map(at).collect();
        let lags = ("lag".to_owned(), points.iter().map(|point| point.time() * self.spacing).collect());
        (found, Table::from_columns([lags].into_iter().chain(columns("value", &curve)).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::synthetic::{assert_covers, correlation_time, noise};

    /// Of a stress that is a sum of parts, each with its variance and its memory.
    fn measured(parts: &[(f64, f64)], samples: usize, seed: u64) -> Measurement {
        let gauge = Viscosity { units: Units::Reduced, dimensions: 3, spacing: 1.0 };
        let mut sources: [Vec<_>; SHEARS] = std::array::from_fn(|k| {
            (0..)
                .zip(parts)
                .map(|(part, &(variance, memory))| {
                    ((variance / 5.0).sqrt(), noise(seed, 8 * part + k as u64, memory))
                })
                .collect()
        });
        let mut tally = gauge.blank();
        for _ in 0..samples {
            Viscosity::add(
                &mut tally,
                sources.each_mut().map(|parts| parts.iter_mut().map(|(size, next)| *size * next()).sum()),
            );
        }
        gauge.read(&tally, MeanState { thermal_energy: 1.0, volume: 1.0, height: 1.0 }).0
    }

    #[test]
    fn two_errors_cover_the_integral_with_and_without_a_faint_slow_tail() {
        for (parts, samples) in [
            (&[(1.0, 4.0)][..], 12_000),
            (&[(1.0, 1.0), (0.03, 30.0)], 30_000),
            (&[(1.0, 2.0), (0.01, 40.0)], 30_000),
        ] {
            let exact = parts.iter().map(|(variance, memory)| variance * correlation_time(*memory)).sum();
            assert!(assert_covers(exact, 100, |seed| measured(parts, samples, seed).value) > 0.9);
        }
    }

    #[test]
    fn a_stress_that_outlasts_the_lags_gives_no_number() {
        for seed in 0..20 {
            let found = measured(&[(1.0, 1.0), (0.3, 100.0)], 5000, seed);
            assert!(found.value.is_none() && found.warnings[0].contains("too short"), "{found:?}");
        }
    }
}
