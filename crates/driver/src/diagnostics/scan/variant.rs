//! A scan of the same system with other constraints or masses, set beside the input's own.

use serde::{Deserialize, Serialize};

use super::errors::Quantities;
use super::results::{Recommendation, Stability};
use crate::base::statistics::Estimate;
use crate::input::{ConstraintKind, ForceFieldInput};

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

const HEAVY_HYDROGEN: &str =
    "Heavy hydrogen keeps every average at equilibrium, but changes rates, diffusion and spectra.";
const CONSTRAINTS: &str = "Other constraints make another model: a fixed bond has no vibration, no energy and no stretch from its \
                           neighbours, so the potential energy, the heat capacity and the spectrum change, and the density may.";

impl Variant {
    /// Before it is scanned. `own` is the input's force field.
    pub(crate) fn of(changed: &ForceFieldInput, own: &ForceFieldInput) -> Self {
        let changes = [
            (CONSTRAINTS, changed.constraints != own.constraints),
            (HEAVY_HYDROGEN, changed.hydrogen_mass != own.hydrogen_mass),
        ];
        Self {
            constraints: changed.constraints.map(ConstraintKind::name).map(String::from),
            hydrogen_mass: changed.hydrogen_mass,
            notes: changes.into_iter().filter(|change| change.1).map(|change| change.0.into()).collect(),
            ..Self::default()
        }
    }

    /// Takes in its scan, and compares that with the input's `own`.
    pub(crate) fn record(&mut self, found: Stability, own: &Stability) {
        self.gain =
            found.best_time_per_evaluation().zip(own.best_time_per_evaluation()).map(|(new, old)| new / old);
        (self.omega_max, self.zero_step, self.recommendation) =
            (Some(found.omega_max), found.zero_step, found.recommendation);
        self.notes.extend(found.notes.into_iter().filter(|note| !own.notes.contains(note)));
    }

    /// Its keys, as they are written under `[forcefield]`.
    pub(crate) fn keys(&self) -> String {
        let constraints = self.constraints.iter().map(|kind| format!("constraints = \"{kind}\""));
        constraints
            .chain(self.hydrogen_mass.map(|mass| format!("hydrogen_mass = {mass}")))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Stability {
    fn best_time_per_evaluation(&self) -> Option<f64> {
        self.integrators.get(&self.recommendation.as_ref()?.integrator)?.time_per_evaluation
    }
}
