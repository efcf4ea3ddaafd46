//! The one standard for drift. The verdict applies it to a run, and the scan to its forecast of that run.

/// The change of energy that is allowed, as a share of the mean kinetic energy.
pub(crate) const TOLERANCE: f64 = 1e-3;
/// A drift is real beyond this many standard errors.
pub(super) const ERRORS_TO_SHOW: f64 = 3.0;
/// A drift is ruled out if it stays within the tolerance with this many standard errors added.
pub(super) const ERRORS_TO_RULE_OUT: f64 = 2.0;
/// A real drift must keep within the tolerance for this many steps, however short the run that showed it.
pub(super) const LONG_RUN: f64 = 1e5;

/// Under a thermostat, steps between the probes that measure heating.
pub(super) const PROBE_EVERY: u64 = 1000;
/// Steps between a probe's values,
pub(super) const PROBE_SPACING: u64 = 16;
/// and how many such gaps it has.
pub(super) const PROBE_GAPS: usize = 3;
/// A verdict needs this many probes.
pub(super) const LEAST_PROBES: u64 = 2;
/// A thermostat has taken away the heat of this many damping times ago.
const DAMPING_TIMES: f64 = 10.0;

/// The time over which heating under a thermostat must keep within the tolerance. At constant energy that
/// time is the whole run.
pub(super) fn span_under_thermostat(dt: f64, damping: f64, duration: f64) -> f64 {
    (DAMPING_TIMES * damping).min(duration).max(PROBE_EVERY as f64 * dt)
}
