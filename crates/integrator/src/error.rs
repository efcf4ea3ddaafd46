//! What can go wrong in integrating.

/// Why a method could not be set up or a step not be taken.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range, or the method does not suit the potential.
    #[error("{0}")]
    Invalid(String),
    /// The equations of an implicit step have no solution that could be found.
    #[error("the implicit solve did not converge: its last correction was {correction:.3e}")]
    NotConverged {
        /// The length of the last Newton correction.
        correction: f64,
    },
    /// The potential's own error, unchanged.
    #[error(transparent)]
    Potential(#[from] Box<dyn std::error::Error + Send + Sync>),
    /// No positions could be found that meet the constraints.
    #[error("a constraint cannot be met")]
    #[doc(hidden)]
    ConstraintFailed {
        /// Its points, if it is one of this process's.
        points: Option<[u32; 2]>,
    },
}

/// Fails with `reason` unless `condition` holds.
pub(crate) fn require(condition: bool, reason: impl Into<String>) -> Result<(), Error> {
    if condition { Ok(()) } else { Err(Error::Invalid(reason.into())) }
}
