//! What can go wrong in setting up or evaluating a force field.

/// Why a force field could not be built or evaluated.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range or does not fit the others.
    #[error("{reason}")]
    Setting {
        /// The setting to change: `cell`, or a field of [`Settings`](crate::Settings).
        key: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// The arrays given do not describe one and the same set of atoms.
    #[error("{0}")]
    Topology(String),
    /// A coordinate is not finite, or too large for distances to mean anything.
    #[error("an atom has left the range of usable coordinates")]
    Runaway,
    /// The atoms are so crowded that their pairs would not fit in memory.
    #[error("too many pairs of atoms lie within the cutoff; use a shorter cutoff")]
    TooManyPairs,
}

impl Error {
    pub(crate) fn setting(key: &'static str, reason: impl Into<String>) -> Self {
        Self::Setting { key, reason: reason.into() }
    }
}
