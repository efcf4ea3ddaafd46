//! Means over the rows, free of the step's bias, and whether they are what was asked for.

use serde::{Deserialize, Serialize};

use crate::base::statistics::{Estimate, mean, standard_error};
use crate::base::{Table, rounded};
use crate::engine::{Coupling, EDGES, Engine, TRANSLATIONAL_TEMPERATURE, TRUE_PRESSURE, TRUE_TEMPERATURE};
use crate::input::ToleranceInput;

/// Two rows are a start and an end, and no average.
const LEAST_ROWS: usize = 3;
/// Error bars from fewer rows are too rough to warn by.
const LEAST_ROWS_TO_WARN: usize = 16;
/// A difference of temperatures is worth a warning beyond this many errors.
const ERRORS_TO_WARN: f64 = 4.0;
/// The same for the pressure, whose error a short run gives too small because the volume is slow.
const PRESSURE_ERRORS_TO_WARN: f64 = 6.0;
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
    /// The lengths of the cell's edges, if a barostat changes its shape.
    #[serde(default)]
    pub edges: Vec<Estimate>,
}

fn average(values: &[f64]) -> Option<Estimate> {
    Estimate::of(values).filter(|_| values.len() >= LEAST_ROWS)
}

/// The mean of an `unbiased` column. A row that lacks it, as the first does, counts with its `whole_step`
/// value and the mean difference between the two. If all do, a warning says so.
fn true_average(table: &Table, unbiased: &str, whole_step: &str) -> Option<Estimate> {
    let differences: Vec<f64> =
        table.pairs(unbiased, whole_step).iter().map(|(unbiased, whole)| unbiased - whole).collect();
    if differences.is_empty() {
        return average(table.column(whole_step));
    }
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

/// With an error no smaller than a thermostat's own noise makes it, which blocks cannot see in a short run.
///
/// By the balance of energy, the relative variance of the mean over a time t is (2/N)·τ/t under friction
/// with the time constant τ, and twice that under rescaling. That of a single moment is 2/N.
fn with_bath_noise(temperature: Estimate, engine: &Engine) -> Estimate {
    let memory = engine.ensemble().bath.map_or(0.0, |bath| match bath.coupling {
        Coupling::Csvr => 2.0 * bath.damping,
        Coupling::Langevin | Coupling::Hybrid => bath.damping,
    });
    let share = (memory / (engine.steps() as f64 * engine.integrator().dt())).min(1.0);
    let least = temperature.mean * (2.0 * share / engine.thermal_degrees_of_freedom().max(1.0)).sqrt();
    Estimate { error: temperature.error.map(|error| error.max(least)), ..temperature }
}

/// The translational and the internal temperature in each row that has them.
fn temperatures_by_motion(engine: &Engine, table: &Table) -> Vec<[f64; 2]> {
    let Some((system, _)) = engine.problem().atoms() else { return Vec::new() };
    let internal_share =
        (system.mobility.freedom() - system.mobility.of_centres) as f64 / engine.thermal_degrees_of_freedom();
    let rows =
        table.pairs(TRUE_TEMPERATURE, TRANSLATIONAL_TEMPERATURE).into_iter().filter(|_| internal_share > 0.0);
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
            temperature: true_average(table, TRUE_TEMPERATURE, "temperature")
                .map(|found| with_bath_noise(found, engine)),
            pressure: true_average(table, TRUE_PRESSURE, "pressure"),
            density: of_cell(&volumes.iter().map(|volume| mass / volume).collect::<Vec<_>>()),
            volume: of_cell(volumes),
            translational_temperature,
            internal_temperature,
            edges: EDGES.iter().filter_map(|edge| average(table.column(edge))).collect(),
        }
    }

    /// Says where the run is not in the state that it seems to be.
    pub(super) fn warnings(&self, engine: &Engine, table: &Table, tolerance: ToleranceInput) -> Vec<String> {
        if let Some(warning) = older_rows_warning(engine, table) {
            return vec![warning];
        }
        let Some(temperature) = self.temperature.filter(|_| table.column("step").len() >= LEAST_ROWS_TO_WARN)
        else {
            return Vec::new();
        };
        let allowed = tolerance.temperature * temperature.mean;
        let found = [
            missed_temperature(engine, temperature, allowed),
            self.missed_pressure(engine, tolerance.pressure),
            self.split_temperature(engine, table, allowed),
        ];
        found.into_iter().flatten().collect()
    }

    /// `share` is the miss allowed, of the thermal energy over the volume.
    fn missed_pressure(&self, engine: &Engine, share: f64) -> Option<String> {
        let target =
            engine.ensemble().pressure.filter(|_| engine.ensemble().has_free_volume(engine.dimensions()))?;
        let (found, units) = (self.pressure?, engine.problem().units());
        let allowed = share * 2.0 * self.kinetic?.mean / self.volume?.mean * units.pressure();
        stands_out(found, target, PRESSURE_ERRORS_TO_WARN, allowed).then(|| {
            format!(
                "the pressure is {} {unit}, and misses its target of {target} {unit}. If the volume is still changing, add or \
                 lengthen [equilibrate] at this pressure; otherwise lower `run.dt`",
                rounded(found.mean, 3),
                unit = units.label_in("pressure", engine.dimensions())
            )
        })
    }

    fn split_temperature(&self, engine: &Engine, table: &Table, allowed: f64) -> Option<String> {
        let by_motion = temperatures_by_motion(engine, table);
        let gaps: Vec<f64> =
            by_motion.iter().map(|[translational, internal]| translational - internal).collect();
        let (translational, internal) = (self.translational_temperature?, self.internal_temperature?);
        stands_out(average(&gaps)?, 0.0, ERRORS_TO_WARN, allowed).then(|| {
            format!(
                "the molecules' translation is at {} {unit} and their internal motion at {} {unit}, so the system has no one \
                 temperature. If the run began out of equilibrium, add or lengthen [equilibrate]; otherwise lower `run.dt`",
                rounded(translational.mean, 4),
                rounded(internal.mean, 4),
                unit = engine.problem().units().label("temperature")
            )
        })
    }
}

/// Whether a mean is farther from `target` than so many of its `errors`, and than is `allowed`.
fn stands_out(found: Estimate, target: f64, errors: f64, allowed: f64) -> bool {
    found.error.is_some_and(|error| (found.mean - target).abs() > (errors * error).max(allowed))
}

fn missed_temperature(engine: &Engine, found: Estimate, allowed: f64) -> Option<String> {
    let target = engine.ensemble().bath.map(|bath| bath.temperature).filter(|&target| target > 0.0)?;
    stands_out(found, target, ERRORS_TO_WARN, allowed).then(|| {
        format!(
            "the temperature is {} {unit}, and misses its target of {target} {unit}. If the run began elsewhere, add or \
             lengthen [equilibrate]; if the integrator heats or cools it, lower `run.dt` or `run.damping`",
            rounded(found.mean, 4),
            unit = engine.problem().units().label("temperature")
        )
    })
}

/// Says if the averages take in rows that the first release wrote, which have no true values.
fn older_rows_warning(engine: &Engine, table: &Table) -> Option<String> {
    let (values, steps) = (table.column(TRUE_TEMPERATURE), table.column("step"));
    match values.iter().position(|value| !value.is_nan()) {
        None if values.len() >= LEAST_ROWS => Some(
            "these rows are from a release that recorded no true temperature and pressure, so the averages are of the \
             whole-step values, which are too low at a large step"
                .into(),
        ),
        Some(first @ 2..) if engine.ensemble().bath.is_some() => Some(format!(
            "the rows before step {} are from a release with another thermostat and no true temperature. They count in the \
             averages, except those of translation and internal motion; at a large step, average the later rows alone",
            steps[first]
        )),
        _ => None,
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
