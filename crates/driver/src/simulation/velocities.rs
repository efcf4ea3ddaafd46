//! Temperature, pressure, and the drawing of velocities.

use glam::DVec3;
use shadowmd_integrator::Stream;

use super::Simulation;
use crate::input::ThermostatKind;

impl Simulation {
    /// 3N, less the three of the total momentum where that is conserved.
    pub(crate) fn freedom(&self) -> f64 {
        let Some(blueprint) = self.blueprint() else { return self.integrator.state().positions.len() as f64 };
        let pushed =
            blueprint.settings.sphere.is_some() || self.phase.thermostat == Some(ThermostatKind::Langevin);
        (3 * blueprint.atoms - if pushed { 0 } else { 3 }) as f64
    }

    pub(crate) fn temperature(&self, kinetic: f64) -> f64 {
        if self.freedom() > 0.0 {
            2.0 * kinetic / (self.freedom() * self.input.units().boltzmann())
        } else {
            0.0
        }
    }

    /// `None` without a cell, and for a caller's potential that reports no virial.
    pub(super) fn pressure(&self, kinetic: f64, virial: f64) -> Option<f64> {
        let volume = self.cell().volume().filter(|_| virial != 0.0 || !self.has_foreign_forces())?;
        Some((2.0 * kinetic + virial) / (3.0 * volume) * self.input.units().pressure())
    }

    /// Draws Maxwell velocities, and scales them to exactly this temperature.
    pub(crate) fn draw_velocities(&mut self, temperature: f64, seed: u64) {
        self.integrator.state_mut().mix_in_noise(0.0, 1.0, seed, Stream::Velocities, 0);
        self.stop_centre_of_mass();
        let drawn = self.temperature(self.integrator.kinetic_energy(&self.forces));
        let factor = if drawn > 0.0 && self.atoms() > 1 { (temperature / drawn).sqrt() } else { 0.0 };
        self.integrator.state_mut().momenta.iter_mut().for_each(|p| *p *= factor);
    }

    pub(super) fn stop_centre_of_mass(&mut self) {
        if self.blueprint.is_none() {
            return;
        }
        let state = self.integrator.state_mut();
        let masses = state.inverse_masses.iter().step_by(3).map(|inverse| inverse.recip());
        let momentum: DVec3 = state.momenta.as_chunks().0.iter().map(|&p| DVec3::from_array(p)).sum();
        let mut totals = momentum.extend(masses.clone().sum()).to_array();
        self.world.sum(&mut totals);
        let velocity = DVec3::from_slice(&totals) / totals[3];
        for (p, mass) in state.momenta.as_chunks_mut().0.iter_mut().zip(masses) {
            *p = (DVec3::from_array(*p) - mass * velocity).into();
        }
    }
}
