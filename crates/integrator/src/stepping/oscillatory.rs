//! Methods for q″ + Ω²q = g(q) that treat the diagonal frequencies Ω apart from the rest.

use super::Step;
use crate::methods::{Filter, Force, sinc};
use crate::vectors::{add_scaled, update};
use crate::{Error, Part, Potential, Progress, Request};

fn frequencies(potential: &dyn Potential, count: usize) -> Result<&[f64], Error> {
    let frequencies = potential.frequencies().filter(|frequencies| frequencies.len() == count);
    frequencies.ok_or_else(|| Error::Invalid("there must be one frequency for each coordinate".into()))
}

impl Step<'_> {
    /// A filtered half kick, the exact rotation, and the other half kick.
    pub(super) fn exponential(&mut self, filter: Filter) -> Result<(), Error> {
        self.filtered_kick(filter)?;
        let (state, h) = (&mut self.progress.state, self.dt);
        let frequencies = frequencies(self.system.potential, state.positions.len())?;
        let coordinates = state.positions.iter_mut().zip(&mut state.momenta).zip(&state.inverse_masses);
        for (((q, p), inverse_mass), omega) in coordinates.zip(frequencies) {
            let (sine, cosine) = (h * omega).sin_cos();
            (*q, *p) = (
                cosine * *q + h * sinc(h * omega) * *p * inverse_mass,
                cosine * *p - omega * sine * *q / inverse_mass,
            );
        }
        self.progress.positions_moved();
        self.filtered_kick(filter)
    }

    fn filtered_kick(&mut self, filter: Filter) -> Result<(), Error> {
        let Progress { state, cached: [cached, ..], .. } = &mut *self.progress;
        let (h, count) = (self.dt, state.positions.len());
        if cached.force != Some(Force::Slow) {
            let filtered = self.scratch.array(count);
            let inputs = [&state.positions, frequencies(self.system.potential, count)?];
            update(filtered, inputs, |_, [q, omega]| filter.at(h * omega).1 * q);
            cached.values.resize(count, 0.0);
            self.system.forces(filtered, &mut cached.values, Request::of(Part::Slow, false))?;
            (cached.force, cached.energy) = (Some(Force::Slow), None);
        }
        let inputs = [&cached.values, frequencies(self.system.potential, count)?];
        update(&mut state.momenta, inputs, |p, [force, omega]| p + 0.5 * h * filter.at(h * omega).0 * force);
        Ok(())
    }

    /// Verlet with each mass raised by the factor 1 + α(hω)².
    pub(super) fn imex(&mut self, alpha: f64) -> Result<(), Error> {
        let h = self.dt;
        self.cache(Force::Whole, false)?;
        let Progress { state, cached, .. } = &mut *self.progress;
        add_scaled(&mut state.momenta, 0.5 * h, &cached[0].values);
        let inputs = [
            &state.momenta,
            &state.inverse_masses,
            frequencies(self.system.potential, state.positions.len())?,
        ];
        update(&mut state.positions, inputs, |q, [p, inverse, omega]| {
            q + h * p * inverse / (1.0 + alpha * (h * omega).powi(2))
        });
        self.progress.positions_moved();
        self.cache(Force::Whole, self.energy_follows)?;
        add_scaled(&mut self.progress.state.momenta, 0.5 * h, &self.progress.cached[0].values);
        Ok(())
    }
}
