//! What a measurement comes to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::base::statistics::Estimate;

/// One of the properties that `[measure]` asks for. Its curve is in a table of its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// What it is, in words.
    pub title: String,
    /// That of its value, its parts and its curve.
    pub unit: String,
    /// `None` if it is no single number, or if the run is too short for one.
    pub value: Option<Estimate>,
    /// Its other numbers, such as a tensor's components.
    pub parts: BTreeMap<String, Estimate>,
    /// A spectrum's bands, from the lowest frequency up.
    pub peaks: Vec<Peak>,
    /// The lag at which an integral was read.
    pub lag: Option<f64>,
    /// Why a number is missing, or may not be what is wanted.
    pub warnings: Vec<String>,
}

/// A band of a spectrum. Frequencies are in cm⁻¹, or in reduced units in cycles per unit of time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Peak {
    /// The centre of the part that is above half its height and above its valleys, without the step's shift.
    pub frequency: Estimate,
    /// Where it is in the trajectory itself.
    pub uncorrected: f64,
    /// The spectrum's highest value there.
    pub height: f64,
}

impl Measurement {
    pub(super) fn of(title: &str, unit: &str) -> Self {
        Self { title: title.into(), unit: unit.into(), ..Self::default() }
    }

    pub(super) fn too_short(&mut self, reason: impl AsRef<str>) {
        self.warnings.push(format!("the run is too short for the {}: {}", self.title, reason.as_ref()));
    }
}
