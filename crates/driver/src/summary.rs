//! What a run came to: `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::simulation::Simulation;
use crate::statistics::{Drift, Estimate, deviation, finite, mean};
use crate::verdict::{Verdict, advice, judge, unseen_trouble};
use crate::{Instability, Table, Units};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It took all its steps.
    Completed,
    /// It was asked to stop, and can be resumed.
    Interrupted,
    /// It blew up.
    Unstable,
}

/// The total energy over the rows of `thermo.csv`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TotalEnergy {
    /// In the first row.
    pub initial: Option<f64>,
    /// In the last row.
    pub r#final: Option<f64>,
    /// The largest distance from the first.
    pub max_deviation: Option<f64>,
    /// How it moved.
    #[serde(flatten)]
    pub trend: Trend,
}

/// How an energy that should be constant moved. Each is `None` if there are too few values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trend {
    /// The standard deviation over the rows.
    pub fluctuation: Option<f64>,
    /// Energy per time.
    pub drift: Option<f64>,
    /// The standard error of that.
    pub drift_error: Option<f64>,
}

impl Trend {
    fn of(table: &Table, column: &str) -> Self {
        let points = table.pairs("time", column);
        let (values, drift): (Vec<f64>, _) =
            (points.iter().map(|point| point.1).collect(), Drift::of(&points));
        let fluctuation = finite(deviation(&values));
        Self {
            fluctuation,
            drift: drift.map(|drift| drift.rate),
            drift_error: drift.map(|drift| drift.error),
        }
    }
}

/// Means over the rows; `None` where a system has no such quantity.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Averages {
    /// The potential energy.
    pub potential: Option<Estimate>,
    /// The kinetic energy.
    pub kinetic: Option<Estimate>,
    /// The temperature.
    pub temperature: Option<Estimate>,
    /// The pressure.
    pub pressure: Option<Estimate>,
    /// Mass per volume.
    pub density: Option<Estimate>,
    /// The volume.
    pub volume: Option<Estimate>,
}

/// The last point of a model problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PhasePoint {
    /// Positions.
    pub q: Vec<f64>,
    /// Momenta.
    pub p: Vec<f64>,
}

/// The result of a run. Its JSON form is described in `docs/output.md`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// How it ended.
    pub status: Status,
    /// The units of all numbers here.
    pub units: Units,
    /// The number of atoms; 0 for a model problem.
    pub atoms: usize,
    /// The method's name.
    pub integrator: String,
    /// The step size.
    pub dt: f64,
    /// The steps taken.
    pub steps: u64,
    /// The evaluations of the whole or slow force that they took.
    pub force_evaluations: u64,
    /// The time that `[run]` took, with its output.
    pub seconds: f64,
    /// The total energy.
    pub energy: TotalEnergy,
    /// Means with their errors.
    pub averages: Averages,
    /// The shadow Hamiltonians by order.
    pub shadow: BTreeMap<u32, Trend>,
    /// Why there are none, if there are none.
    pub monitoring_off: Option<String>,
    /// `None` under a thermostat.
    pub verdict: Option<Verdict>,
    /// Likely causes of trouble, and the keys to change.
    pub advice: Vec<String>,
    /// For model problems.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub r#final: Option<PhasePoint>,
    /// What happened, if the run blew up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instability: Option<Instability>,
}

impl Summary {
    /// `omega` is the fastest frequency that is known of.
    pub(crate) fn new(simulation: &Simulation, table: &Table, omega: f64) -> Self {
        let (integrator, units, totals) =
            (&simulation.integrator, simulation.input().units(), table.column("total"));
        let energy = TotalEnergy {
            initial: totals.first().copied().and_then(finite),
            r#final: totals.last().copied().and_then(finite),
            max_deviation: totals
                .iter()
                .map(|total| (total - totals[0]).abs())
                .reduce(f64::max)
                .and_then(finite),
            trend: Trend::of(table, "total"),
        };
        let mass =
            simulation.blueprint().map_or(f64::NAN, |blueprint| blueprint.total_mass * units.density());
        let average = |column: &str| Estimate::of(table.column(column));
        let averages = Averages {
            potential: average("potential"),
            kinetic: average("kinetic"),
            temperature: average("temperature"),
            pressure: average("pressure"),
            density: Estimate::of(
                &table.column("volume").iter().map(|volume| mass / volume).collect::<Vec<_>>(),
            ),
            volume: average("volume"),
        };
        let trend_of = |order: u32| (order, Trend::of(table, &format!("shadow_{order}")));
        let state = integrator.state();
        let mut summary = Self {
            status: Status::Completed,
            units,
            atoms: simulation.atoms(),
            integrator: integrator.method().name().to_owned(),
            dt: integrator.dt(),
            steps: integrator.steps(),
            force_evaluations: integrator.work().forces,
            seconds: 0.0,
            energy,
            averages,
            shadow: table.shadow_orders().into_iter().map(trend_of).collect(),
            monitoring_off: simulation.monitoring_off(),
            verdict: None,
            advice: Vec::new(),
            r#final: simulation
                .blueprint()
                .is_none()
                .then(|| PhasePoint { q: state.positions.clone(), p: state.momenta.clone() }),
            instability: None,
        };
        if simulation.phase.temperature.is_none() {
            let duration = summary.dt * summary.steps as f64;
            let allowed_rate = 1e-3 * mean(table.column("kinetic")) / duration;
            let unseen = unseen_trouble(table, simulation.step_share(omega));
            summary.verdict = Some(match judge(&summary, allowed_rate) {
                Verdict::Conserved if unseen.is_some() => Verdict::Inconclusive,
                verdict => verdict,
            });
            summary.advice =
                unseen.map_or_else(|| advice(&summary, simulation, allowed_rate, omega), |line| vec![line]);
        }
        summary
    }
}
