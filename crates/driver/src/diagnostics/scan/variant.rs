//! A scan of the same system with other constraints or masses, set beside the input's own.

use super::results::{Stability, Variant};
use crate::input::{ConstraintKind, ForceFieldInput};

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
    /// Says that this scan was made with a mass of hydrogen that the user's input does not have.
    pub(crate) fn rests_on_hydrogen_of(&mut self, mass: f64) {
        self.recommendation.iter_mut().for_each(|best| best.hydrogen_mass = Some(mass));
        self.notes.insert(
            0,
            format!("These steps hold only with `forcefield.hydrogen_mass = {mass:?}`. {HEAVY_HYDROGEN}"),
        );
    }

    fn best_time_per_evaluation(&self) -> Option<f64> {
        self.integrators.get(&self.recommendation.as_ref()?.integrator)?.time_per_evaluation
    }
}
