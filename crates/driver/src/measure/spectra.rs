//! The vibrational density of states and the infrared spectrum, on an axis that is free of the step's shift.

use std::f64::consts::{PI, TAU};

use glam::DVec3;
use shadowmd_integrator::{Method, Random, Stream};

use super::Measurement;
use super::channels::Channels;
use super::dipole::dipole_and_current;
use super::gauge::{Gauge, MeanState, Tally, columns};
use super::peaks::Curve;
use super::step_response::{Response, responses};
use super::welch::Welch;
use crate::base::{Resampled, Result, Table, Units, rounded};
use crate::engine::Engine;
use crate::input::Input;

/// The samples in a stretch: by default, at least and at most.
const LENGTH: usize = 1024;
const LENGTHS: [usize; 2] = [64, 16384];
/// The atoms of a channel are mixed into this many vectors.
const MIXTURES: usize = 16;
/// In Å/fs.
const SPEED_OF_LIGHT: f64 = 2_997.924_58;

/// What the two spectra share.
struct Spectrum {
    welch: Welch,
    method: Method,
    units: Units,
    dt: f64,
    /// Steps between samples.
    every: u64,
}

impl Spectrum {
    fn new(input: &Input, engine: &Engine, every: u64, shape: [usize; 2], overlaps: bool) -> Result<Self> {
        let (method, dt) = (engine.integrator().method().clone(), engine.integrator().dt());
        let spacing = every as f64 * dt;
        let length = input
            .document()
            .measure
            .window
            .map_or(LENGTH, |window| 2 * (0.5 * window / spacing).round().min(1e9) as usize);
        if !(LENGTHS[0]..=LENGTHS[1]).contains(&length) {
            let ([least, most], unit) =
                (LENGTHS.map(|length| rounded(length as f64 * spacing, 4)), input.units().label("time"));
            return Err(input.error(
                "measure.window",
                format!("at this step `measure.window` must be from {least} to {most} {unit}"),
            ));
        }
        Ok(Self { welch: Welch::new(shape, length, overlaps), method, units: input.units(), dt, every })
    }

    /// The number of samples before this step's, if it has one.
    fn index(&self, engine: &Engine) -> Option<u64> {
        engine.steps().is_multiple_of(self.every).then(|| engine.steps() / self.every - 1)
    }

    /// The length of a stretch in time.
    fn window(&self) -> f64 {
        (self.welch.length as u64 * self.every) as f64 * self.dt
    }

    /// The angle by which a step turns the motion in this bin.
    fn angle(&self, bin: usize) -> f64 {
        TAU * bin as f64 * self.dt / self.window()
    }

    fn responses(&self) -> Vec<Response> {
        responses(&self.method, (0..self.welch.bins()).map(|bin| self.angle(bin)))
    }

    /// `gains` take each bin's mean to the spectrum's unit, and `names` are those of the channels.
    fn finish(
        &self,
        mut found: Measurement,
        all: &Resampled,
        (responses, gains): (&[Response], &[f64]),
        names: &[String],
    ) -> (Measurement, Table) {
        let (stride, to_frequency) = (self.welch.bins(), self.units.frequency() / (TAU * self.dt));
        let corrected: Vec<f64> = responses.iter().map(|response| response.x * to_frequency).collect();
        let uncorrected: Vec<f64> = (0..gains.len()).map(|bin| self.angle(bin) * to_frequency).collect();
        let total = |means: &[f64], bin: usize| gains[bin] * means[bin..].iter().step_by(stride).sum::<f64>();
        match (Curve { frequencies: [&corrected, &uncorrected], value: &total }).peaks(all) {
            Some(peaks) => found.peaks = peaks,
            None => found.too_short(format!(
                "its bands are not clear of the noise after {} stretches of {} {}; run longer, or shorten `measure.window`",
                all.samples,
                rounded(self.window(), 3),
                self.units.label("time")
            )),
        }
        let curve = |name: &str, value: &dyn Fn(&[f64], usize) -> f64| {
            columns(
                name,
                &Vec::from_iter((0..gains.len()).map(|bin| all.estimate(|means| value(means, bin)))),
            )
        };
        let mut table =
            vec![("frequency".to_owned(), corrected), ("uncorrected_frequency".to_owned(), uncorrected)];
        table.extend(curve("value", &total));
        for (channel, name) in names.iter().enumerate().filter(|_| names.len() > 1) {
            table.extend(curve(&format!("value_{name}"), &|means, bin| {
                gains[bin] * means[channel * stride + bin]
            }));
        }
        (found, Table::from_columns(table))
    }
}

/// The spectrum of the velocities weighted by mass, with an integral of 1.
///
/// To bound the memory, the atoms' velocities are added up with random signs into a few series. The signs change with
/// each stretch, so the products of different atoms are noise, which the error includes.
pub(super) struct DensityOfStates {
    spectrum: Spectrum,
    channels: Channels,
}

impl DensityOfStates {
    pub(super) fn new(input: &Input, engine: &Engine, every: u64) -> Result<Self> {
        let channels = Channels::of(engine);
        Ok(Self {
            spectrum: Spectrum::new(input, engine, every, [channels.names.len(), 3 * MIXTURES], false)?,
            channels,
        })
    }
}

impl Gauge for DensityOfStates {
    fn blank(&self) -> Tally {
        self.spectrum.welch.blank(0)
    }

    fn observe(&self, engine: &Engine, tally: &mut Tally) {
        let (Some(index), Some((_, atoms))) = (self.spectrum.index(engine), engine.problem().atoms()) else {
            return;
        };
        let (state, stretch) = (engine.state(), index / self.spectrum.welch.length as u64);
        self.spectrum.welch.add(tally, index, |series| {
            let vectors =
                state.momenta.chunks_exact(3).zip(&atoms.masses).zip(state.labels.iter().zip(&atoms.names));
            for ((momentum, mass), (&label, &species)) in vectors.filter(|((_, mass), _)| **mass > 0.0) {
                let bits = Random::new(0, Stream::Measuring, stretch, label.into()).bits() as usize;
                let mixture = self.channels.of_species[species as usize] * MIXTURES + bits / 2 % MIXTURES;
                let weight = (1.0 - 2.0 * (bits % 2) as f64) / mass.sqrt();
                series[3 * mixture..].iter_mut().zip(momentum).for_each(|(sum, p)| *sum += weight * p);
            }
            engine.world().sum(series);
        });
    }

    fn read(&self, tally: &Tally, _: MeanState) -> (Measurement, Table) {
        let (spectrum, all, responses) =
            (&self.spectrum, tally.batches.resampled(), self.spectrum.responses());
        let power = |(bin, response): (usize, &Response)| {
            let width = if bin == 0 { 0.5 } else { 1.0 };
            width * all.means[bin..].iter().step_by(spectrum.welch.bins()).sum::<f64>() / response.shares[1]
        };
        let integral = responses.iter().enumerate().map(power).sum::<f64>() * spectrum.units.frequency()
            / spectrum.window();
        let gains: Vec<f64> =
            responses.iter().map(|response| response.slope / (response.shares[1] * integral)).collect();
        let found = Measurement::of("density of states", spectrum.units.pick("cm", "τ"));
        spectrum.finish(found, &all, (&responses, &gains), &self.channels.names)
    }
}

/// The absorption coefficient times the refractive index, αn = 4πσ/c, with the conductivity
/// σ(ω) = ∫₀^∞ ⟨Ṁ(0)·Ṁ(t)⟩ cos ωt dt / 3VkT. That has the harmonic quantum correction built in.
pub(super) struct Infrared(Spectrum);

impl Infrared {
    pub(super) fn new(input: &Input, engine: &Engine, every: u64) -> Result<Self> {
        Spectrum::new(input, engine, every, [1, 3], true).map(Self)
    }

    /// Ṁ is the change of the dipole between two samples, with their mean current. The tally keeps the last of both.
    fn add(&self, tally: &mut Tally, index: u64, [dipole, current]: [DVec3; 2]) {
        let start = tally.recent.len() - 6;
        let last = &mut tally.recent[start..];
        let rate = (dipole - DVec3::from_slice(last)) / (self.0.every as f64 * self.0.dt)
            + 0.5 * (current + DVec3::from_slice(&last[3..]));
        last.copy_from_slice([dipole, current].map(<[f64; 3]>::from).as_flattened());
        if index > 0 {
            self.0.welch.add(tally, index - 1, |series| rate.write_to_slice(series));
        }
    }
}

impl Gauge for Infrared {
    fn blank(&self) -> Tally {
        self.0.welch.blank(6)
    }

    fn observe(&self, engine: &Engine, tally: &mut Tally) {
        if let Some(index) = self.0.index(engine) {
            self.add(tally, index, dipole_and_current(engine));
        }
    }

    fn read(
        &self,
        tally: &Tally,
        MeanState { thermal_energy, volume, .. }: MeanState,
    ) -> (Measurement, Table) {
        let (spectrum, responses, units) = (&self.0, self.0.responses(), self.0.units);
        // Without a volume it is the cross-section of the whole. Reduced units have no speed of light, and keep σ.
        let (unit, scale) = match volume.is_finite() {
            true => (units.pick("cm⁻¹", "1/τ"), units.pick(4e8 * PI / SPEED_OF_LIGHT, 1.0) / volume),
            false => (units.pick("Å²", "σ³/τ"), units.pick(4.0 * PI / SPEED_OF_LIGHT, 1.0)),
        };
        // A bin's power times the window is the one-sided density, which is four times the integral.
        let scale = scale * units.coulomb_constant() * spectrum.window() / (12.0 * thermal_energy);
        let gain = |(bin, response): (usize, &Response)| {
            let (steps, Response { x, slope, shares }) = (spectrum.every as f64, *response);
            let by_difference =
                if bin == 0 { 1.0 } else { 2.0 * (0.5 * steps * spectrum.angle(bin)).sin() / (steps * x) };
            scale * slope / (shares[0] * by_difference * by_difference)
        };
        let gains: Vec<f64> = responses.iter().enumerate().map(gain).collect();
        spectrum.finish(
            Measurement::of("infrared spectrum", unit),
            &tally.batches.resampled(),
            (&responses, &gains),
            &[],
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::statistics::Estimate;
    use crate::base::synthetic::{assert_covers, noise};

    /// A dipole that turns by 1 radian in a sample, with a slowly changing amplitude of unit variance along each axis. A
    /// method of high order at a small step leaves nothing to correct.
    fn measured(seed: u64) -> (Measurement, Table) {
        let (method, welch) = (Method::named("yoshida6").unwrap(), Welch::new([1, 3], 256, true));
        let gauge = Infrared(Spectrum { welch, method, units: Units::Reduced, dt: 1.0 / 64.0, every: 64 });
        let (mut tally, mut amplitudes): (_, [_; 6]) =
            (gauge.blank(), std::array::from_fn(|k| noise(seed, k as u64, 20.0)));
        for index in 0..16_000 {
            let (now, (sine, cosine)) = (amplitudes.each_mut().map(|next| next()), (index as f64).sin_cos());
            gauge.add(
                &mut tally,
                index,
                [DVec3::from_slice(&now) * cosine + DVec3::from_slice(&now[3..]) * sine, DVec3::ZERO],
            );
        }
        gauge.read(&tally, MeanState { thermal_energy: 1.0, volume: 1.0, height: 1.0 })
    }

    /// σ(ω) for that dipole, whose correlation along each axis is exp(−t/20)·cos t at whole t.
    fn exact(omega: f64) -> f64 {
        let line = |offset: f64| 0.05f64.sinh() / (0.05f64.cosh() - offset.cos());
        omega * omega * 0.25 * (line(omega - 1.0) + line(omega + 1.0))
    }

    #[test]
    fn two_errors_cover_a_bands_centre_and_a_spectrums_value() {
        let trials: Vec<_> = (0..100).map(measured).collect();
        let grid = || (0..100_000).map(|k| 0.5 + 1e-5 * f64::from(k));
        let half = 0.5 * grid().map(exact).fold(0.0, f64::max);
        let excess = |omega: f64| (exact(omega) - half).max(0.0);
        let centre = grid().map(|omega| omega * excess(omega)).sum::<f64>() / grid().map(excess).sum::<f64>();
        assert!(
            assert_covers(centre / TAU, 100, |seed| Some(trials[seed as usize].0.peaks.first()?.frequency))
                > 0.9
        );
        assert_covers(exact(TAU * 60.0 / 256.0), 100, |seed| {
            let table = &trials[seed as usize].1;
            Some(Estimate { mean: table.column("value")[60], error: Some(table.column("error_value")[60]) })
        });
    }
}
