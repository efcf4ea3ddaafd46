//! What `stability` reports. Its JSON form is described in `docs/output.md`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::candidate::Candidate;
use super::criteria::Criteria;
use super::errors::Quantities;
use super::point::Point;
use super::spectrum::Carrier;
use crate::base::Units;
use crate::base::statistics::{Estimate, finite};

/// The fastest frequency, each integrator's limits, and what to use. Every limit is a step size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stability {
    /// The units of all numbers here.
    pub units: Units,
    /// The number of atoms; 0 for a model problem.
    pub atoms: usize,
    /// 2 or 3. In two, a volume is an area.
    #[serde(default = "crate::base::three_dimensions")]
    pub dimensions: usize,
    /// Of the prepared starting state, in radians per time.
    pub omega_max: f64,
    /// 2π over that; `None` if it is zero.
    pub period: Option<f64>,
    /// The highest along a short trajectory.
    pub omega_max_seen: f64,
    /// The atoms that carry the fastest vibration.
    pub mode: Vec<Carrier>,
    /// The drift allowed over the run, as a share of the kinetic energy.
    pub tolerance: f64,
    /// `NVE`, `NVT` or `NPT`: the one that the probes ran in.
    #[serde(default)]
    pub ensemble: String,
    /// The errors allowed in the averages.
    #[serde(default)]
    pub bounds: Quantities<f64>,
    /// The averages in the limit of zero step.
    #[serde(default)]
    pub zero_step: Quantities<Estimate>,
    /// By name.
    pub integrators: BTreeMap<String, Limits>,
    /// `None` without a scan, or if no step passed.
    pub recommendation: Option<Recommendation>,
    /// What the reader should know.
    pub notes: Vec<String>,
    /// The other constraints and masses that were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variants: Vec<Variant>,
}

/// What other constraints or heavier hydrogen would buy, and what they would change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variant {
    /// Its `forcefield.constraints`, if it has that key.
    pub constraints: Option<String>,
    /// Likewise its `forcefield.hydrogen_mass`.
    pub hydrogen_mass: Option<f64>,
    /// Its fastest frequency; `None` if it could not be scanned.
    pub omega_max: Option<f64>,
    /// `None` without a scan, or if no step passed.
    pub recommendation: Option<Recommendation>,
    /// Its simulated time for one evaluation of the force, over that of the input as it is.
    pub gain: Option<f64>,
    /// Its averages in the limit of zero step.
    pub zero_step: Quantities<Estimate>,
    /// What it changes beside the step, or why it could not be scanned.
    pub notes: Vec<String>,
}

/// One integrator on this system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limits {
    /// `None` if there is none.
    pub linear_limit: Option<f64>,
    /// By n, the step of the n:1 resonance; `None` if there is none below the limit.
    pub resonances: BTreeMap<u32, Option<f64>>,
    /// Where survival ends; `None` if it did not within the scan.
    pub measured_limit: Option<f64>,
    /// The largest step that passed.
    pub recommended_dt: Option<f64>,
    /// The simulated time for the cost of one evaluation of the force, at that step.
    pub time_per_evaluation: Option<f64>,
    /// By rising step.
    pub scan: Vec<Trial>,
}

/// The probes of one step size. The numbers are means over those that survived.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// The step.
    pub dt: f64,
    /// For `respa`, `respa3` and `molly`.
    pub substeps: Option<usize>,
    /// The length of each probe.
    pub steps: u64,
    /// The number of probes.
    pub replicas: usize,
    /// Whether all of them survived.
    pub survived: bool,
    /// Of the highest shadow order, or else of the total energy; energy per time.
    pub drift: Option<f64>,
    /// Its standard error.
    pub drift_error: Option<f64>,
    /// The standard deviation of the total energy.
    pub fluctuation: Option<f64>,
    /// The RMS gap between the total and the shadow energy, over the kinetic energy.
    pub bias: Option<f64>,
    /// A high estimate of the change that the run's verdict will judge, over the kinetic energy.
    pub forecast: Option<f64>,
    /// Whether the step is on a resonance.
    pub resonant: bool,
    /// How far the averages are from their limits at zero step.
    #[serde(default)]
    pub errors: Quantities<Estimate>,
    /// Under `hmc`, the share of trajectories that were accepted.
    #[serde(default)]
    pub acceptance: Option<f64>,
    /// The first test that the step fails: `survival`, `acceptance`, `drift`, `bias`, or the name of an average.
    #[serde(default)]
    pub fails: Option<String>,
}

/// The setting with the most simulated time per cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// The integrator's name.
    pub integrator: String,
    /// The step.
    pub dt: f64,
    /// For `respa`, `respa3` and `molly`.
    pub substeps: Option<usize>,
    /// For `respa3`.
    #[serde(default)]
    pub near_steps: Option<usize>,
    /// The `forcefield.hydrogen_mass` that the step needs, if the scan chose one.
    #[serde(default)]
    pub hydrogen_mass: Option<f64>,
    /// The length of the probes that it rests on.
    pub probe_steps: u64,
    /// False if they were too short to rule out, by direct measurement, a drift beyond the tolerance.
    pub certain: bool,
    /// The lines to paste into `[run]`.
    pub toml: String,
}

impl Recommendation {
    /// All the lines to paste into the input, under the headings of their tables.
    pub fn lines(&self) -> String {
        let masses = self.hydrogen_mass.map(|mass| format!("[forcefield]\nhydrogen_mass = {mass:?}\n\n"));
        format!("{}[run]\n{}", masses.unwrap_or_default(), self.toml)
    }
}

impl Limits {
    pub(super) fn of(candidate: &Candidate, criteria: &Criteria) -> Self {
        let as_step = |place: f64| finite(place / criteria.spectrum.omega);
        let mut resonances = BTreeMap::from([(3, None), (4, None)]);
        resonances.extend(candidate.resonances.iter().map(|&(n, place)| (n, as_step(place))));
        let trial = |point: &Point| Trial {
            dt: point.setting.dt,
            substeps: point.setting.method.substeps(),
            steps: point.setting.steps,
            replicas: point.outcomes.len(),
            survived: point.survived(),
            drift: finite(point.drift().0),
            drift_error: finite(point.drift().1),
            fluctuation: finite(point.mean(|outcome| outcome.fluctuation)),
            bias: finite(point.bias()),
            forecast: finite(point.forecast(criteria)),
            resonant: candidate.is_resonant(point.setting.dt, &criteria.spectrum),
            errors: point.errors,
            acceptance: point.acceptance(),
            fails: point.failure(criteria).map(String::from),
        };
        let best = candidate.best(criteria);
        Self {
            linear_limit: as_step(candidate.limit),
            resonances,
            measured_limit: candidate.measured_limit(),
            recommended_dt: best.map(|point| point.setting.dt),
            time_per_evaluation: best.map(Point::efficiency),
            scan: candidate.points.iter().map(trial).collect(),
        }
    }
}

impl Stability {
    pub(crate) fn write_csv(&self, out: &mut impl Write) -> io::Result<()> {
        let errors =
            Quantities::<()>::NAMES.map(|(name, _)| format!("{name}_error,{name}_uncertainty")).join(",");
        writeln!(
            out,
            "integrator,dt,substeps,steps,replicas,survived,drift,drift_error,fluctuation,bias,forecast,resonant,{errors},acceptance,fails"
        )?;
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
        for (name, limits) in &self.integrators {
            for trial in &limits.scan {
                let setting = (name, trial.dt, trial.substeps, trial.steps, trial.replicas, trial.survived);
                let energy = (
                    trial.drift,
                    trial.drift_error,
                    trial.fluctuation,
                    trial.bias,
                    trial.forecast,
                    trial.resonant,
                );
                let errors = trial
                    .errors
                    .values()
                    .map(|error| (error.map(|error| error.mean), error.and_then(|error| error.error)));
                writer.serialize((setting, energy, errors, trial.acceptance, &trial.fails))?;
            }
        }
        writer.flush()
    }
}
