//! What a run came to: `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use shadowmd_forcefield::Precision;
use shadowmd_integrator::Error as IntegratorError;

use super::advice::{Case, advice};
use super::averages::acceptance_warning;
use super::heating::{is_probed, probed_orders};
use super::standard::span_under_thermostat;
use super::step_size::{share_of_limit, step_warning};
use super::verdict::{Witnesses, change_at_the_ends, linear_growth};
use super::{Averages, Heating, HeatingTally, Trend, Verdict};
use crate::base::statistics::{finite, mean};
use crate::base::{Collective, Instability, Result, Table, Units};
use crate::engine::Engine;
use crate::input::{Input, Stage};
use crate::measure::Measurement;

/// The `monitoring_off` of every run under a thermostat, stored ones included.
pub(crate) const THERMOSTAT_HIDES_SHADOWS: &str =
    "a thermostat exchanges energy with the system, so nothing is conserved";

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
    /// 2 or 3. In two, a volume is an area.
    #[serde(default = "crate::base::three_dimensions")]
    pub dimensions: usize,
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
    /// What `[measure]` asks for, by its keys.
    #[serde(default)]
    pub measured: BTreeMap<String, Measurement>,
    /// The shadow Hamiltonians by order.
    pub shadow: BTreeMap<u32, Trend>,
    /// Why there are none, if there are none.
    pub monitoring_off: Option<String>,
    /// `None` under `hmc`, and under another thermostat unless heating has been measured.
    pub verdict: Option<Verdict>,
    /// The drift that the verdict rests on.
    #[serde(default)]
    pub heating: Option<Heating>,
    /// Under `hmc`, the share of its trajectories that were accepted.
    #[serde(default)]
    pub acceptance: Option<f64>,
    /// `double` or `mixed`: the arithmetic of the built-in forces at the end.
    #[serde(default)]
    pub precision: Option<String>,
    /// Why the averages may not be what was asked for.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// Likely causes of trouble, and the keys to change.
    pub advice: Vec<String>,
    /// For model problems.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub r#final: Option<PhasePoint>,
    /// What happened, if the run blew up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instability: Option<Instability>,
}

/// What is known of a run beside its rows.
pub(crate) struct Evidence {
    /// The fastest frequency when `[run]` began, while that is under way.
    pub(crate) omega: Option<f64>,
    pub(crate) heating: HeatingTally,
    pub(crate) monitoring_off: Option<String>,
    pub(crate) measured: BTreeMap<String, Measurement>,
}

/// The summary of the root's `table`, on all ranks.
pub(crate) fn summarise(
    engine: &mut Engine,
    input: &Input,
    table: &Table,
    evidence: Evidence,
) -> Result<Summary> {
    let Evidence { omega, heating, monitoring_off, measured } = evidence;
    let mut summary = Summary { monitoring_off, measured, ..Summary::of_rows(engine, table) };
    // A chain that hardly moves explains any other miss.
    let is_chain = engine.ensemble().is_hybrid() && summary.steps > 0;
    summary.warnings = match acceptance_warning(summary.acceptance).filter(|_| is_chain) {
        Some(warning) => vec![warning],
        None => summary.averages.warnings(engine, table, input.document().tolerance.unwrap_or_default()),
    };
    summary.judge(engine, input, table, &heating, omega.unwrap_or(0.0));
    if let Some(omega) =
        omega.filter(|_| engine.world().any(engine.world().is_root() && !summary.advice.is_empty()))
    {
        // Advice on the step must heed the collisions of now; a crystal at the start had none.
        let now = match engine.fastest_frequency(1e-2, 20) {
            Err(error @ IntegratorError::Potential(_)) => return Err(error.into()),
            found => found.unwrap_or(0.0),
        };
        summary.judge(engine, input, table, &heating, omega.max(now));
    }
    // It was given as the run began, but a script reads only this.
    let doubt = omega.filter(|_| summary.verdict != Some(Verdict::Conserved));
    summary.warnings.extend(doubt.and_then(|omega| step_warning(engine.integrator(), omega, Stage::Run)));
    summary.warnings.extend(summary.measured.values().flat_map(|measurement| measurement.warnings.clone()));
    // JSON carries the optional fields that the binary encoding cannot.
    let text = engine.world().broadcast(serde_json::to_string(&summary).ok())?;
    Ok(serde_json::from_str(&text).ok().filter(|_| !engine.world().is_root()).unwrap_or(summary))
}

impl Summary {
    /// The figures, with no verdict.
    fn of_rows(engine: &Engine, table: &Table) -> Self {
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
        let trend_of = |order: u32| (order, Trend::of(table, &format!("shadow_{order}")));
        let state = integrator.state();
        Self {
            status: Status::Completed,
            units,
            atoms: engine.atom_count(),
            dimensions: engine.dimensions(),
            integrator: integrator.method().name().to_owned(),
            dt: integrator.dt(),
            steps: integrator.steps(),
            force_evaluations: integrator.work().forces,
            seconds: 0.0,
            energy,
            averages: Averages::of(engine, table),
            measured: BTreeMap::new(),
            shadow: table.shadow_orders().into_iter().map(trend_of).collect(),
            monitoring_off: None,
            verdict: None,
            heating: None,
            acceptance: finite(integrator.work().accepted as f64 / integrator.work().trajectories as f64),
            precision: engine
                .problem()
                .field()
                .map(|field| if field.precision() == Precision::Mixed { "mixed" } else { "double" }.into()),
            warnings: Vec::new(),
            advice: Vec::new(),
            r#final: system
                .is_none()
                .then(|| PhasePoint { q: state.positions.clone(), p: state.momenta.clone() }),
            instability: None,
        }
    }

    /// Sets the verdict and the advice. `omega` is the fastest frequency that is known of.
    fn judge(&mut self, engine: &Engine, input: &Input, table: &Table, heating: &HeatingTally, omega: f64) {
        let step_share = share_of_limit(engine.integrator(), omega);
        let Some(witnesses) = self.witnesses(engine, input, table, heating) else { return };
        // What would make `conserved` a claim that the run itself contradicts.
        let objection = match engine.ensemble().bath {
            None => linear_growth(table, step_share)
                .or_else(|| change_at_the_ends(table, &witnesses, engine.rows.earliest_shadow))
                .or_else(|| witnesses.drift_beyond_the_run(self.dt)),
            Some(_) => (heating.blow_ups > 0)
                .then(|| "The run blows up when its thermostat is taken away: lower `run.dt`.".into()),
        };
        let measured = witnesses.verdict();
        let verdict = if objection.is_some() && measured == Verdict::Conserved {
            Verdict::Inconclusive
        } else {
            measured
        };
        let case = Case { verdict: measured, witnesses, total: self.energy.trend, step_share, engine, input };
        self.advice = objection.into_iter().chain(advice(&case)).collect();
        self.heating = Heating::of(witnesses.highest, witnesses.span, witnesses.kinetic, engine);
        self.verdict = Some(verdict);
    }

    /// `None` if a thermostat leaves nothing to judge by.
    fn witnesses(
        &self,
        engine: &Engine,
        input: &Input,
        table: &Table,
        heating: &HeatingTally,
    ) -> Option<Witnesses> {
        let (kinetic, duration) = (mean(table.column("kinetic")), self.dt * self.steps as f64);
        let Some(bath) = engine.ensemble().bath else {
            let mut trends = self.shadow.values().rev().copied();
            let (highest, lower) = (trends.next().unwrap_or(self.energy.trend), trends.next());
            return Some(Witnesses {
                highest,
                lower,
                order: self.shadow.keys().next_back().copied(),
                kinetic,
                span: duration,
            });
        };
        let trends = heating.trends(self.dt).or((heating.blow_ups > 0).then(Default::default));
        let ([highest, lower], orders) =
            (trends.filter(|_| is_probed(engine, input))?, probed_orders(engine, input));
        let span = span_under_thermostat(self.dt, bath.damping, duration);
        Some(Witnesses {
            highest,
            lower: (orders.len() > 1).then_some(lower),
            order: orders.last().copied(),
            kinetic,
            span,
        })
    }
}
