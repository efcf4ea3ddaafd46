//! The account of a blow-up, which errors and summaries both carry.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How a simulation blew up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instability {
    /// `equilibrate` or `run`.
    pub phase: String,
    /// The step at which it was noticed.
    pub step: u64,
    /// What was noticed.
    pub symptom: String,
    /// The atoms at the heart of it, numbered as in the structure file.
    pub atoms: Vec<u64>,
    /// What was acting between them.
    pub interaction: Option<String>,
    /// The step that the simulation has been put back to.
    pub last_good_step: u64,
    /// A step size that should hold.
    pub suggested_dt: f64,
}

impl fmt::Display for Instability {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { phase, step, symptom, suggested_dt, .. } = self;
        write!(out, "the simulation became unstable at step {step} of [{phase}]: {symptom}.")?;
        if let Some(interaction) = &self.interaction {
            write!(out, " The strongest force is {interaction}.")?;
        }
        let overlap = if *step <= 2 && !self.atoms.is_empty() {
            ", or [minimize] if the atoms start too close"
        } else {
            ""
        };
        write!(out, " Try `{phase}.dt = {suggested_dt}`{overlap}")
    }
}
