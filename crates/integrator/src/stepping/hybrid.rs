//! Hybrid Monte Carlo. A whole trajectory is taken within one step, so that the state between steps is
//! always one of the Markov chain and never a proposal.

use super::Step;
use crate::constraints::make_tangent;
use crate::methods::Scheme;
use crate::potential::total;
use crate::{Bath, Error, Random, Stream};

/// A trajectory has blown up when its kinetic energy is this many kT for each coordinate.
const RUNAWAY: f64 = 100.0;

impl Step<'_> {
    pub(super) fn hybrid(&mut self, scheme: &Scheme, bath: Bath) -> Result<(), Error> {
        let (step, length) = (self.progress.step, (bath.damping / self.dt).round().max(1.0));
        if !(step + 1).is_multiple_of(length as u64) {
            return Ok(());
        }
        let mut random = Random::new(bath.seed, Stream::Hybrid, step, u64::MAX);
        // With a fixed length, a mode whose period divides it would never move.
        let steps = (length * (0.5 + random.uniform())).round().max(1.0) as u64;
        let state = &mut self.progress.state;
        state.mix_in_noise(0.0, bath.thermal_energy.sqrt(), bath.seed, Stream::Hybrid, step);
        make_tangent(self.system.potential, state);
        self.scratch.thermostat[0].clone_from(&state.positions);
        self.scratch.thermostat[1].clone_from(&state.momenta);

        let before = self.total_energy()?;
        let after = match self.follow(scheme, steps, bath.thermal_energy) {
            Err(error) if self.system.potential.is_runaway(&error) => f64::INFINITY,
            Err(Error::ConstraintFailed { .. }) => f64::INFINITY,
            after => after?,
        };
        let accepted = random.uniform().ln() < (before - after) / bath.thermal_energy;
        self.system.work.trajectories += 1;
        self.system.work.accepted += u64::from(accepted);
        if !accepted {
            std::mem::swap(&mut self.progress.state.positions, &mut self.scratch.thermostat[0]);
            std::mem::swap(&mut self.progress.state.momenta, &mut self.scratch.thermostat[1]);
            self.progress.positions_moved();
        }
        Ok(())
    }

    /// The total energy after so many steps; infinite if they blow up. The reverse trajectory would be
    /// given up alike, so detailed balance holds.
    fn follow(&mut self, scheme: &Scheme, steps: u64, thermal_energy: f64) -> Result<f64, Error> {
        let ceiling =
            RUNAWAY * thermal_energy * total(self.system.potential, self.progress.state.momenta.len() as f64);
        self.energy_follows = false;
        for _ in 0..steps {
            let kinetic = match self.integrate(scheme)? {
                Some(own) => total(self.system.potential, own),
                None => self.progress.state.kinetic_energy(self.system.potential),
            };
            if kinetic.is_nan() || kinetic > ceiling {
                return Ok(f64::INFINITY);
            }
        }
        self.total_energy()
    }

    fn total_energy(&mut self) -> Result<f64, Error> {
        let state = &self.progress.state;
        let potential = self
            .system
            .potential
            .continuous_energy(&state.positions, self.scratch.array(state.positions.len()))?;
        Ok(potential + state.kinetic_energy(self.system.potential))
    }
}
