//! Means over the rows, free of the step's bias, and whether they are what was asked for.

use serde::{Deserialize, Serialize};

use crate::base::statistics::{Estimate, mean, standard_error};
use crate::base::{Table, rounded};
use crate::engine::{Engine, TRANSLATIONAL_TEMPERATURE, TRUE_PRESSURE, TRUE_TEMPERATURE};

/// Two rows are a start and an end, and no average.
const LEAST_ROWS: usize = 3;
/// Error bars from fewer rows are too rough to warn by.
const LEAST_ROWS_TO_WARN: usize = 16;
/// A difference is worth a warning beyond this many errors, which blocking gives too small for a short run.
const ERRORS_TO_WARN: f64 = 4.0;
/// Hybrid Monte Carlo hardly moves below this acceptance.
const LOW_ACCEPTANCE: f64 = 0.2;

/// Means over the rows; `None` where a system has no such quantity, or there are fewer than three rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Averages {
    /// The potential energy.
    pub potential: Option<Estimate>,
    /// The kinetic energy at whole steps.
    pub kinetic: Option<Estimate>,
    /// The true temperature.
    pub temperature: Option<Estimate>,
    /// The true pressure.
    pub pressure: Option<Estimate>,
    /// Mass per volume.
    pub density: Option<Estimate>,
    /// The volume.
    pub volume: Option<Estimate>,
    /// The temperature of the molecules' centres of mass.
    #[serde(default)]
    pub translational_temperature: Option<Estimate>,
    /// The temperature of their rotation and vibration.
    #[serde(default)]
    pub internal_temperature: Option<Estimate>,
}

fn average(values: &[f64]) -> Option<Estimate> {
    Estimate::of(values).filter(|_| values.len() >= LEAST_ROWS)
}

/// The mean of an `unbiased` column. A row that lacks it, as the first does, counts with its `whole_step`
/// value and the mean difference between the two.
fn true_average(table: &Table, unbiased: &str, whole_step: &str) -> Option<Estimate> {
    let differences: Vec<f64> =
        table.pairs(unbiased, whole_step).iter().map(|(unbiased, whole)| unbiased - whole).collect();
    let (correction, rows) =
        (mean(&differences), table.column(unbiased).iter().zip(table.column(whole_step)));
    let filled: Vec<f64> = rows
        .map(|(&unbiased, whole)| if unbiased.is_nan() { whole + correction } else { unbiased })
        .collect();
    let from_filling = (1.0 - differences.len() as f64 / filled.len() as f64) * standard_error(&differences);
    let found = average(&filled)?;
    Some(Estimate {
        error: found.error.map(|error| error.hypot(from_filling)).filter(|error| error.is_finite()),
        ..found
    })
}

/// The translational and the internal temperature in each row that has them.
fn temperatures_by_motion(engine: &Engine, table: &Table) -> Vec<[f64; 2]> {
    let Some((system, _)) = engine.problem().atoms() else { return Vec::new() };
    let internal_share = 3.0 * (system.atoms - system.molecules) as f64 / engine.thermal_degrees_of_freedom();
    let rows = table.pairs(TRUE_TEMPERATURE, TRANSLATIONAL_TEMPERATURE).into_iter();
    rows.map(|(all, translational)| [translational, translational + (all - translational) / internal_share])
        .collect()
}

impl Averages {
    pub(super) fn of(engine: &Engine, table: &Table) -> Self {
        let (units, volumes) = (engine.problem().units(), table.column("volume"));
        let mass =
            engine.problem().atoms().map_or(f64::NAN, |(system, _)| system.total_mass * units.density());
        // A fixed volume is known from any row.
        let of_cell = |values: &[f64]| {
            if engine.ensemble().pressure.is_some() { average(values) } else { Estimate::of(values) }
        };
        let by_motion = temperatures_by_motion(engine, table);
        let [translational_temperature, internal_temperature] =
            [0, 1].map(|motion| average(&by_motion.iter().map(|row| row[motion]).collect::<Vec<_>>()));
        Self {
            potential: average(table.column("potential")),
            kinetic: average(table.column("kinetic")),
            temperature: true_average(table, TRUE_TEMPERATURE, "temperature"),
            pressure: true_average(table, TRUE_PRESSURE, "pressure"),
            density: of_cell(&volumes.iter().map(|volume| mass / volume).collect::<Vec<_>>()),
            volume: of_cell(volumes),
            translational_temperature,
            internal_temperature,
        }
    }

    /// Says where the run is not at the temperature that it seems to be. `tolerance` is a share of it.
    pub(super) fn warnings(&self, engine: &Engine, table: &Table, tolerance: f64) -> Vec<String> {
        let (unit, mut warnings) = (engine.problem().units().label("temperature"), Vec::new());
        let Some(temperature) = self.temperature.filter(|_| table.column("step").len() >= LEAST_ROWS_TO_WARN)
        else {
            return warnings;
        };
        let stands_out = |Estimate { mean, error }: Estimate| {
            error.is_some_and(|error| mean.abs() > (ERRORS_TO_WARN * error).max(tolerance * temperature.mean))
        };
        let target = engine.ensemble().bath.map(|bath| bath.temperature).filter(|&target| target > 0.0);
        if let Some(target) =
            target.filter(|target| stands_out(Estimate { mean: temperature.mean - target, ..temperature }))
        {
            warnings.push(format!(
                "the temperature is {} {unit}, and misses its target of {target} {unit}. If the run began elsewhere, add or \
                 lengthen [equilibrate]; if the integrator heats or cools it, lower `run.dt` or `run.damping`",
                rounded(temperature.mean, 4)
            ));
        }
        let gaps: Vec<f64> = temperatures_by_motion(engine, table)
            .iter()
            .map(|[translational, internal]| translational - internal)
            .collect();
        if let (Some(translational), Some(internal), true) = (
            self.translational_temperature,
            self.internal_temperature,
            average(&gaps).is_some_and(stands_out),
        ) {
            warnings.push(format!(
                "the molecules' translation is at {} {unit} and their internal motion at {} {unit}, so the system has no one \
                 temperature. If the run began out of equilibrium, add or lengthen [equilibrate]; otherwise lower `run.dt`",
                rounded(translational.mean, 4),
                rounded(internal.mean, 4)
            ));
        }
        warnings
    }
}

/// Says if hybrid Monte Carlo has hardly sampled anything.
pub(super) fn acceptance_warning(acceptance: Option<f64>) -> Option<String> {
    match acceptance {
        None => Some(
            "`hmc` has tried no trajectory, so nothing has moved: the run is shorter than `run.damping`"
                .into(),
        ),
        Some(share) if share < LOW_ACCEPTANCE => Some(format!(
            "`hmc` accepted only {:.0}% of its trajectories, so the averages rest on few states: lower `run.dt`, or try \
             `run.integrator = \"bcss3\"`",
            100.0 * share
        )),
        Some(_) => None,
    }
}
