//! The likely cause of what a check found, and what to bear in mind.

use super::noise::Noise;
use super::outlook::share_of_noise;
use super::path::Path;
use super::result::{Check, Defect, Finding};
use crate::base::rounded;
use crate::diagnostics::advice::rough_forces;
use crate::engine::Engine;
use crate::input::Input;

/// The path's temperature is remarked on beyond this factor from the one that was asked for.
const FAR: f64 = 1.4;

pub(super) struct Case<'a> {
    pub(super) check: &'a Check,
    pub(super) path: &'a Path,
    pub(super) noise: &'a Noise,
    pub(super) has_curl: bool,
    /// The temperature.
    pub(super) asked: f64,
    /// A step that blew up, or that was given and would have.
    pub(super) refused_dt: Option<f64>,
}

impl Case<'_> {
    pub(super) fn advice(&self, engine: &Engine, input: &Input) -> Vec<String> {
        let (Check { defects, temperature, units, .. }, mut advice) = (self.check, Vec::new());
        if let Some(defect) = defects.first() {
            advice = rough_forces(engine, input);
            if advice.is_empty() {
                advice.push(self.cause(defect).into());
            }
        }
        if share_of_noise(self.path, defects).is_some() {
            advice.push("The force is far rougher from step to step than its noise explains, so it has bends that are smooth but narrow. A smaller step cures their heating.".into());
        }
        advice.extend(
            self.refused_dt
                .map(|dt| format!("A step of {dt} {} is too long for `verlet` here.", units.label("time"))),
        );
        if !(1.0 / FAR..FAR).contains(&(temperature / self.asked)) {
            let [had, asked] = [*temperature, self.asked]
                .map(|it| format!("{} {}", rounded(it, 3), units.label("temperature")));
            advice.push(format!("The path was at {had}, and not at {asked}, so a run may meet other defects. Start from a state at equilibrium, or allow more calls."));
        }
        advice
    }

    fn cause(&self, defect: &Defect) -> &'static str {
        match (defect.kind, &*defect.quantity) {
            (Finding::Kinks, _) => {
                "Kinks usually come from a cutoff function whose curvature jumps, or from a linear table of the force. Halving the step cuts their heating 16 times."
            }
            (Finding::Jumps, "force") => {
                "Jumps usually come from a cutoff that is not smoothed, a limit on the number of neighbours, or a ReLU. Halving the step cuts their heating 4 times."
            }
            (Finding::Jumps, _) => {
                "An energy jumps at a cutoff where it is not shifted to zero, or where a solve changes its state. Dynamics does not feel that, but minimisers and Monte Carlo moves do."
            }
            (Finding::Noisy, _) if self.noise.is_unrepeatable() && self.check.drift.is_measured => {
                "The force lags behind the atoms, as that of a solve does which starts from its last result and stops early. That is a friction, which may cool or heat. Tighten the convergence threshold."
            }
            (Finding::Noisy, _) => {
                "Noise usually comes from single precision, from numbers that pass through text, or from a loose convergence threshold. Halving the step at best halves its heating, so tighten those."
            }
            _ if self.has_curl => {
                "Forces that are predicted apart from the energy, or that lack a term, have no energy to conserve. No step is small enough to cure that."
            }
            _ => {
                "The force is the gradient of another energy than the one that is reported, so dynamics conserves that other one. Look for a wrong unit, a missing term, or an energy in place of the free energy."
            }
        }
    }
}
