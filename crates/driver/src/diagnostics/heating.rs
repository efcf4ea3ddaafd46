//! How fast the integrator heats the system.
//!
//! A thermostat hides that from the run's own energies. So now and then a copy of the run takes a few steps
//! at constant energy, and the change of its shadow energy is tallied.

use serde::{Deserialize, Serialize};

use super::Trend;
use super::standard::{ERRORS_TO_SHOW, LEAST_PROBES, PROBE_EVERY, PROBE_GAPS, PROBE_SPACING};
use crate::base::statistics::finite;
use crate::base::{Result, Units};
use crate::engine::{Engine, Phase, StepFailure};
use crate::input::Input;

/// From this many probes on, their scatter alone gives the error.
const ENOUGH_PROBES: u64 = 10;
const FS_PER_NS: f64 = 1e6;
/// 1 kcal/mol/fs in meV/ps.
const MEV_PER_PS: f64 = 43_364.104;

/// The drift that the verdict rests on, in the units that people quote.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Heating {
    /// Energy per time.
    pub rate: f64,
    /// Its standard error.
    pub error: f64,
    /// Whether it is more than three of those.
    pub significant: bool,
    /// The time over which the verdict holds it against 0.1% of the kinetic energy.
    pub span: f64,
    /// The time in which it changes the energy by 1% of the kinetic energy; `None` unless it is significant.
    pub time_to_one_percent: Option<f64>,
    /// In kT for each degree of freedom: per ns in real units, and otherwise per unit of time.
    pub kt_per_degree_of_freedom: Option<f64>,
    /// In real units: the same times the temperature.
    pub kelvin_per_ns: Option<f64>,
    /// In real units.
    pub mev_per_atom_per_ps: Option<f64>,
}

impl Heating {
    /// `kinetic` is the mean kinetic energy.
    pub(super) fn of(trend: Trend, span: f64, kinetic: f64, engine: &Engine) -> Option<Self> {
        let (rate, error, units) = (trend.drift?, trend.drift_error?, engine.problem().units());
        let (significant, is_real) = (rate.abs() > ERRORS_TO_SHOW * error, units == Units::Real);
        // The thermal energy, kT for each degree of freedom, is twice the kinetic.
        let relative = rate / (2.0 * kinetic) * if is_real { FS_PER_NS } else { 1.0 };
        Some(Self {
            rate,
            error,
            significant,
            span,
            time_to_one_percent: finite(0.01 * kinetic / rate.abs()).filter(|_| significant),
            kt_per_degree_of_freedom: finite(relative).filter(|_| engine.problem().is_thermal()),
            kelvin_per_ns: finite(relative * engine.temperature(kinetic)).filter(|_| is_real),
            mev_per_atom_per_ps: finite(rate * MEV_PER_PS / engine.atom_count() as f64).filter(|_| is_real),
        })
    }
}

/// What the probes of a run have shown so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HeatingTally {
    /// Those that came to their end.
    pub(crate) probes: u64,
    pub(crate) blow_ups: u64,
    /// For the highest order and the next: the sums of each probe's change, of its square, and of the
    /// squares of the changes between its values.
    pub(crate) sums: [[f64; 3]; 2],
}

/// The orders that probes are judged by, ascending; none for a method whose total energy must serve.
pub(super) fn probed_orders<'a>(engine: &Engine, input: &'a Input) -> &'a [u32] {
    let orders = &input.document().shadow.orders;
    if engine.integrator().method().has_shadow() { &orders[orders.len().saturating_sub(2)..] } else { &[] }
}

/// Hybrid Monte Carlo has no need of probes, and they are off when monitoring is.
pub(super) fn is_probed(engine: &Engine, input: &Input) -> bool {
    let (ensemble, document) = (engine.ensemble(), input.document());
    ensemble.bath.is_some()
        && !ensemble.is_hybrid()
        && !document.shadow.orders.is_empty()
        && document.output.thermo_every > 0
}

impl HeatingTally {
    pub(crate) fn probe_if_due(&mut self, engine: &Engine, input: &Input) -> Result<()> {
        if !engine.steps().is_multiple_of(PROBE_EVERY) || !is_probed(engine, input) {
            return Ok(());
        }
        let (orders, integrator) = (probed_orders(engine, input), engine.integrator());
        // Just enough steps on either side for the windows of the first and last values.
        let margin = orders.last().map_or(0, |&order| integrator.shadow_delay(order));
        let mut copy = engine.fork()?;
        copy.begin(&Phase {
            first_step: PROBE_SPACING - margin - 1,
            row_every: Some(PROBE_SPACING),
            shadow_orders: orders.to_vec(),
            ..Phase::plain(integrator.method().clone(), integrator.dt())
        })?;
        while copy.steps() < (PROBE_GAPS as u64 + 1) * PROBE_SPACING + margin {
            match copy.advance() {
                Ok(()) => {}
                Err(StepFailure::Other(error)) => return Err(error),
                Err(StepFailure::Unstable(_)) => {
                    self.blow_ups += 1;
                    return Ok(());
                }
            }
        }
        let (table, mut orders) = (copy.rows.table(), orders.iter().rev());
        for sums in &mut self.sums {
            let values =
                table.column(&orders.next().map_or("total".into(), |order| format!("shadow_{order}")));
            let change = values[PROBE_GAPS] - values[0];
            let roughness: f64 = values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
            *sums = [sums[0] + change, sums[1] + change * change, sums[2] + roughness];
        }
        self.probes += 1;
        Ok(())
    }

    /// The drifts of the highest order and the next; `None` with too few probes.
    pub(super) fn trends(&self, dt: f64) -> Option<[Trend; 2]> {
        let (count, gaps) = (self.probes as f64, PROBE_GAPS as f64);
        let time = gaps * PROBE_SPACING as f64 * dt;
        let trend = |[changes, squares, roughness]: [f64; 3]| {
            let mean = changes / count;
            let scatter = (squares - count * mean * mean) / (count - 1.0);
            // A few probes can agree by chance; the gaps within them are a second opinion.
            let from_gaps = gaps * (roughness - count * mean * mean / gaps) / (count * gaps - 1.0);
            let variance = if self.probes < ENOUGH_PROBES { scatter.max(from_gaps) } else { scatter };
            Trend {
                fluctuation: None,
                drift: finite(mean / time),
                drift_error: finite((variance.max(0.0) / count).sqrt() / time),
            }
        };
        (self.probes >= LEAST_PROBES).then(|| self.sums.map(trend))
    }
}
