//! What a run came to: `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use shadowmd_integrator::Error as IntegratorError;

use super::advice::{Case, advice};
use super::step_size::share_of_limit;
use super::verdict::{Witnesses, allowed_change, unseen_trouble};
use super::{Trend, Verdict};
use crate::base::statistics::{Estimate, finite};
use crate::base::{Collective, Instability, Result, Table, Units};
use crate::engine::Engine;
use crate::input::Input;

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

/// The summary of the root's `table`, on all ranks. `omega` is the fastest frequency when `[run]` began,
/// if it has.
pub(crate) fn summarise(
    engine: &mut Engine,
    input: &Input,
    table: &Table,
    omega: Option<f64>,
    monitoring_off: Option<String>,
) -> Result<Summary> {
    let mut summary = Summary { monitoring_off, ..Summary::measured(engine, table) };
    if engine.ensemble().bath.is_none() {
        summary.judge(engine, input, table, omega.unwrap_or(0.0));
    }
    if let Some(omega) =
        omega.filter(|_| engine.world().any(engine.world().is_root() && !summary.advice.is_empty()))
    {
        // Advice on the step must heed the collisions of now; a crystal at the start had none.
        let now = match engine.fastest_frequency(1e-2, 20) {
            Err(error @ IntegratorError::Potential(_)) => return Err(error.into()),
            found => found.unwrap_or(0.0),
        };
        summary.judge(engine, input, table, omega.max(now));
    }
    // JSON carries the optional fields that the binary encoding cannot.
    let text = engine.world().broadcast(serde_json::to_string(&summary).ok())?;
    Ok(serde_json::from_str(&text).ok().filter(|_| !engine.world().is_root()).unwrap_or(summary))
}

impl Summary {
    /// The figures, with no verdict.
    fn measured(engine: &Engine, table: &Table) -> Self {
        let (integrator, units, totals) =
            (engine.integrator(), engine.problem().units(), table.column("total"));
        let system = engine.problem().atoms().map(|(system, _)| system);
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
        let mass = system.map_or(f64::NAN, |system| system.total_mass * units.density());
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
        Self {
            status: Status::Completed,
            units,
            atoms: engine.atom_count(),
            integrator: integrator.method().name().to_owned(),
            dt: integrator.dt(),
            steps: integrator.steps(),
            force_evaluations: integrator.work().forces,
            seconds: 0.0,
            energy,
            averages,
            shadow: table.shadow_orders().into_iter().map(trend_of).collect(),
            monitoring_off: None,
            verdict: None,
            advice: Vec::new(),
            r#final: system
                .is_none()
                .then(|| PhasePoint { q: state.positions.clone(), p: state.momenta.clone() }),
            instability: None,
        }
    }

    /// Sets the verdict and the advice. `omega` is the fastest frequency that is known of.
    fn judge(&mut self, engine: &Engine, input: &Input, table: &Table, omega: f64) {
        let witnesses = Witnesses::new(
            &self.shadow,
            self.energy.trend,
            allowed_change(table),
            self.dt * self.steps as f64,
        );
        let step_share = share_of_limit(engine.integrator(), omega);
        let unseen = unseen_trouble(table, step_share);
        let verdict = match witnesses.verdict() {
            Verdict::Conserved if unseen.is_some() => Verdict::Inconclusive,
            verdict => verdict,
        };
        let case = Case { verdict, witnesses, total: self.energy.trend, step_share, engine, input };
        (self.verdict, self.advice) =
            (Some(verdict), unseen.map_or_else(|| advice(&case), |line| vec![line]));
    }
}
