//! Why a step failed.

use crate::base::Error;

pub(crate) enum StepFailure {
    /// With the symptom.
    Unstable(String),
    Other(Error),
}

impl From<shadowmd_forcefield::Error> for StepFailure {
    fn from(error: shadowmd_forcefield::Error) -> Self {
        match error {
            // Only the barostat changes what the settings were checked against.
            shadowmd_forcefield::Error::Setting { reason, .. } => {
                Self::Other(Error::Other(format!("the system cannot be held at this `pressure`: {reason}")))
            }
            other => Self::Unstable(other.to_string()),
        }
    }
}

impl From<shadowmd_integrator::Error> for StepFailure {
    fn from(error: shadowmd_integrator::Error) -> Self {
        match error {
            shadowmd_integrator::Error::NotConverged { .. }
            | shadowmd_integrator::Error::ConstraintFailed { .. } => Self::Unstable(error.to_string()),
            shadowmd_integrator::Error::Potential(source) if source.is::<shadowmd_forcefield::Error>() => {
                Self::Unstable(source.to_string())
            }
            other => Self::Other(other.into()),
        }
    }
}
