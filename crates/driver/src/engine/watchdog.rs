//! Notices a run-away energy within a step, from the kinetic energy alone.
//!
//! True motion has no more kinetic energy than it started with plus the potential energy released and the
//! work done on it. Only when the kinetic energy reaches a new height is the potential energy looked at.

/// How many times the kinetic energy may exceed what can be accounted for.
const MARGIN: f64 = 4.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Watchdog {
    /// With all the work done since.
    pub(crate) starting_potential: f64,
    /// The starting kinetic energy, or what a thermostat may give.
    pub(crate) supplied: f64,
    pub(crate) released: f64,
    /// The kinetic energy above which to look.
    pub(crate) alert: f64,
}

impl Watchdog {
    /// `bath` is k_B·T and the number of degrees of freedom.
    pub(super) fn new(kinetic: f64, potential: f64, bath: Option<(f64, f64)>) -> Self {
        let from_bath = bath.map_or(0.0, |(thermal_energy, degrees)| (0.5 * degrees + 10.0) * thermal_energy);
        // The floor lets a system at rest get going.
        let supplied = kinetic.max(from_bath).max(1e-3 * potential.abs()).max(1e-30);
        Self { starting_potential: potential, supplied, released: 0.0, alert: 1.5 * supplied }
    }

    /// Accounts for work that a barostat has done on the system, which may become kinetic energy.
    pub(super) fn add_work(&mut self, work: f64) {
        self.starting_potential += work;
    }

    pub(super) fn wants_a_look(&self, kinetic: f64) -> bool {
        kinetic > self.alert
    }

    /// Whether the energy has run away.
    pub(super) fn look(&mut self, kinetic: f64, potential: f64) -> bool {
        self.released = self.released.max(self.starting_potential - potential);
        let allowed = MARGIN * (self.supplied + self.released);
        self.alert = (1.25 * kinetic).min(allowed);
        kinetic > allowed
    }
}
